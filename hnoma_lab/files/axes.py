"""Which axes of an array are frames, users, fading blocks and antennas."""

import math
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from hnoma_core.support.validation import Array, Refusal, whole_number

from .options import Options, as_list

AXIS_OPTIONS = ("frame_axis", "user_axis", "block_axis", "antenna_axis")


class Axes(NamedTuple):
    """The axes in each role. A role that has none gets a new axis of length 1."""

    frames: list[int]
    users: list[int]
    blocks: list[int]
    antennas: list[int]
    others: list[int]


def checked_axes(name: str, shape: tuple[int, ...], options: Options) -> Axes:
    """Frames and users, if their axes are not given, take the first ones that are free."""
    if not shape or 0 in shape:
        raise Refusal(f"{name} has shape {shape}; save it as (frames, users).")
    count = max(len(shape), 2)
    named: dict[int, str] = {}
    for option in AXIS_OPTIONS:
        if (given := getattr(options, option)) is None:
            continue
        for axis in as_list(given) if option == "block_axis" else [given]:
            axis = whole_number(option, axis, -count, count - 1) % count
            if axis in named:
                problem = f"{named[axis]} and {option} are both axis {axis}"
                raise Refusal(f"{problem}; pass two that differ.")
            named[axis] = option
    free = [axis for axis in range(count) if axis not in named]
    for option in AXIS_OPTIONS[:2]:
        if free and option not in named.values():
            named[free.pop(0)] = option
    frames, users, blocks, antennas = ([a for a in named if named[a] == o] for o in AXIS_OPTIONS)
    axes = Axes(frames, users, blocks, antennas, free)
    refuse_unnamed_axes(name, shape, axes, options)
    return axes


def refuse_unnamed_axes(name: str, shape: tuple[int, ...], axes: Axes, options: Options) -> None:
    if options.is_log and options.has_further_axes and (len(shape) > 2 or axes.frames != [0]):
        raise Refusal(
            f"{name} has shape {shape}, but a log has a row per reading, and its blocks or its "
            "antennas in the columns; pass block_axis=1 or antenna_axis=1, or leave out "
            "user_column= and time_column=."
        )
    unnamed = [f"axis {axis}" for axis in axes.others if shape[axis] > 1]
    left = " and ".join(unnamed)
    if left and options.combine and axes.antennas:
        raise Refusal(
            f"{name} has shape {shape}, and combine= would join the powers over {left}, which "
            "loses the phases that antennas need. List subcarriers and OFDM symbols in "
            "block_axis=, or leave out antenna_axis=."
        )
    if left and (options.combine is None or options.is_log):
        raise Refusal(
            f"{name} has shape {shape}, more than (frames, users): {left} "
            f"{'is' if len(unnamed) == 1 else 'are'} left over. Name its axes, counted from 0: "
            "block_axis= for subcarriers, antenna_axis= for the receiver's antennas, and "
            "frame_axis= and user_axis=. For any other axis, "
            "combine='mean' or 'sum' joins the power gains."
        )


def arranged(array: Array, axes: Axes, options: Options) -> Array:
    """(frames, users, blocks, antennas, others), with the blocks that are to be kept."""
    lengths = [math.prod(array.shape[axis] for axis in role) for role in axes]
    array = array.transpose(*chain(*axes)).reshape(lengths)
    if options.keep_blocks is None:
        return array
    blocks = np.arange(array.shape[2])
    for part in options.keep_blocks:
        if not isinstance(part, slice):
            whole_number("keep_blocks", part, -len(blocks), len(blocks) - 1)
    kept = sorted({int(k) for part in options.keep_blocks for k in np.ravel(blocks[part])})
    if not kept:
        raise Refusal(f"keep_blocks= picks none of its {len(blocks):,} blocks; count from 0.")
    return array[:, :, kept]


def odd_blocks(channels: Array) -> Iterator[str]:
    """In (frames, users, blocks, antennas): what a design would refuse, or take for a fade."""
    lacking = np.isnan(channels)
    if partial := np.sum(lacking.any((2, 3)) != lacking.all((2, 3))):
        yield (
            f"{partial:,} readings lack some of their blocks or antennas. A design needs all, so "
            "the comparison counts these readings as missing."
        )
    empty = np.flatnonzero(~(abs(channels) > 0).any((0, 1, 3)))
    if 0 < empty.size < channels.shape[2]:
        yield (
            f"{empty.size:,} blocks, such as {empty[:8].tolist()}, are zero or missing throughout. "
            "If they are unused subcarriers, list the others, as in keep_blocks=['6:32', '33:59']."
        )
    if np.iscomplexobj(channels) and not np.any(abs(np.angle(channels)) > 0):
        yield (
            "its coefficients have no phases, without which antennas cannot tell users apart. If "
            "they are magnitudes, pass combine='sum' in place of antenna_axis=."
        )
