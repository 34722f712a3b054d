"""A file's channels, with a record of how they were read."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from hnoma_core.support.validation import Array, Mask

# Two frames hold the same channel if their coefficients agree this closely, but for a phase.
SAME_AMPLITUDE = 0.005


@dataclass(frozen=True)
class Channels:
    """What `read_channels` found.

    Attributes:
        gains: As `load_gains` returns them.
        names: Each user's name, "" where the file gives none.
        unit: The unit in which the numbers were taken.
        quantity: What the file's names speak of: a key of `doubts.QUANTITIES`, or "".
        notes, doubts: What was chosen, joined or left out, and what `load_gains` would warn of.
        padding: Where a NaN only fills up a user's log, before its start or after its end.
        placed_by: "steps" of a time or a counter, which bring out every missing reading; the
            distinct "times", which hide a frame in which nobody was heard; or the "rows" alone.
        time_columns: The file's unused columns that may serve as `time_column`.
        may_be_log: Whether packets that were not heard may have left no trace, as in a table.
        is_joined: Whether `combine` has joined several powers into each gain.
        one_antenna: How to keep only one of the file's antennas.
    """

    gains: Array
    names: list[str]
    unit: str
    quantity: str
    notes: list[str]
    doubts: list[str]
    padding: Array | bool = False
    placed_by: Literal["rows", "times", "steps"] = "rows"
    time_columns: list[str | int] = field(default_factory=list)
    may_be_log: bool = True
    is_joined: bool = False
    one_antenna: str = ""

    @property
    def antennas(self) -> int:
        return self.gains.shape[-1] if np.iscomplexobj(self.gains) else 1

    @property
    def blocks(self) -> int:
        return self.gains[0, 0].size // self.antennas

    @cached_property
    def mean_gains(self) -> Array:
        """(frames, users): the gain of all antennas together, in the mean over the blocks."""
        return mean_gains(self.gains.reshape(*self.gains.shape[:2], self.blocks, self.antennas))

    @property
    def never_heard(self) -> Mask:
        """(frames, users): the missing readings, without the padding of unequal logs."""
        return np.isnan(self.mean_gains) & ~np.asarray(self.padding)

    @property
    def missing_share(self) -> float:
        unheard = self.never_heard.sum()
        return float(unheard / (unheard + np.sum(~np.isnan(self.mean_gains))))

    @property
    def may_hide_readings(self) -> bool:
        """Whether more readings may be missing than `never_heard` shows."""
        return self.may_be_log and self.placed_by != "steps"

    @cached_property
    def distinct_frames(self) -> int:
        """The frames with a reading, not counting those that repeat the channel before them."""
        values = self.gains.reshape(*self.gains.shape[:2], self.blocks, self.antennas)
        values = np.nan_to_num(values[~np.isnan(self.mean_gains).all(1)])
        channels = values if np.iscomplexobj(values) else np.sqrt(values)
        powers, count, last = np.sum(abs(channels) ** 2, (2, 3)), 1, 0
        for frame, channel in enumerate(channels):
            overlap = abs(np.sum(channel * channels[last].conj(), -1)).sum(-1)
            squared_distance = powers[frame] + powers[last] - 2 * overlap
            if np.any(squared_distance > SAME_AMPLITUDE**2 * powers[last]):
                count, last = count + 1, frame
        return count

    def for_designs(self) -> Array:
        """The gains as `group_users` and the designs take them: with no axis for one block or one
        antenna, and NaN throughout a reading that lacks a part."""
        values = self.gains.reshape(*self.gains.shape[:2], self.blocks, self.antennas)
        values = abs(values) ** 2 if np.iscomplexobj(values) and self.antennas == 1 else values
        values = np.where(np.isnan(self.mean_gains)[..., None, None], np.nan, values)
        return values.reshape(*values.shape[:2], *(n for n in values.shape[2:] if n > 1))


def mean_gains(values: Array) -> Array:
    """Of power gains or complex channels as (frames, users, blocks, antennas)."""
    return (abs(values) ** 2 if np.iscomplexobj(values) else values).sum(3).mean(2)
