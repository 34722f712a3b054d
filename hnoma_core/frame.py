"""A frame's slots: who is in which, in what order, and the SINRs and errors that follow."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .decodings import Decodings, one_block
from .link import log_error_probability
from .order import turns_of
from .order import weakest_first as weakest_first  # released under this path
from .scenario import Scenario
from .support.records import PerFrame, chunk_slices
from .support.validation import Array, Floats, Ints, Mask
from .wideband import WidebandDecodings

CHANNELS_PER_USER = 4  # So many blocks or antennas take about as much memory as the rest of a user.


def weight_of_user(scenario: Scenario) -> int:
    """The memory that a user takes in a computation, in users of one block and one antenna."""
    return math.ceil(scenario.blocks * scenario.antennas / CHANNELS_PER_USER)


@dataclass
class Layout(PerFrame):
    """The slots of some frames, before they have lengths and powers.

    Attributes:
        gains: (frames, groups, group_size), with NaN for whoever has no slot.
        shared: (frames, groups). A group that does not share a slot has one for each user.
        order: Like gains. In a shared slot, lower numbers are decoded first.
        channels: Like gains with further axes of blocks and antennas, or None for one of each.
        ignore_noise: Use the paper's approximate SINR.
    """

    scenario: Scenario
    gains: Floats
    shared: Mask
    order: Ints
    channels: Array | None = None
    ignore_noise: bool = False

    @property
    def served(self) -> Mask:
        """Who has a slot, like gains."""
        return ~np.isnan(self.gains)

    def turns(self) -> Ints:
        """Each user's turn in its slot's decoding, from 0, which is 0 where nobody goes first."""
        waits = self.served & self.shared[..., None] & (self.scenario.order != "none")
        return turns_of(self.order, self.served) * waits

    def slots(self) -> Iterator[Ints]:
        """For each size of slot, its users' flat places in decoding order, as (size, slots)."""
        group_size = self.gains.shape[-1]
        present = self.served.reshape(-1, group_size)
        sharers = np.where(self.shared.ravel(), present @ np.ones(group_size, int), 1)
        for size in np.bincount(sharers).nonzero()[0].tolist():
            if size == 1 and (alone := np.flatnonzero(present & (sharers == 1)[:, None])).size:
                yield alone[None]
            elif size > 1:
                group = (sharers == size).nonzero()[0]
                order = np.where(present, self.order.reshape(present.shape), np.inf).take(group, 0)
                sequence = np.argsort(order, -1, kind="stable")[:, :size].T
                yield np.add(sequence, group_size * group, order="C")

    def slots_in_pieces(self) -> Iterator[Ints]:
        """`slots`, a few at a time, since each takes memory for all its blocks and antennas."""
        for place in self.slots():
            size, slots = place.shape
            for piece in chunk_slices(slots, size * weight_of_user(self.scenario)):
                yield place[:, piece]

    def decodings_at(self, place: Ints, snr: Floats, every: bool = False) -> Decodings:
        """Those of the slots in `place`, whose users have this `snr` at a power of 1."""
        if self.channels is None:
            return Decodings(self.scenario, snr, every, self.ignore_noise)
        channels = self.channels.reshape(-1, *self.channels.shape[3:]).take(place, 0)
        kind = one_block if self.scenario.blocks == 1 else WidebandDecodings
        return kind(self.scenario, snr, every, channels)

    def floor_load(self, max_power: Floats) -> Floats:
        """The share of a power limit that each group needs to hold every SINR at `min_sinr`."""
        load = np.zeros(self.shared.shape)
        for place in self.slots_in_pieces():
            snr = self.gains.take(place) * max_power.take(place) / self.scenario.noise_power
            with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
                slots = self.decodings_at(place, snr)
                needed = slots.load(slots.power_for(self.scenario.min_sinr))
                np.maximum.at(load.ravel(), place[0] // self.gains.shape[-1], needed)
        return load

    def own_sinr(self, power: Floats) -> Floats:
        """Each user's SINR for its own packet, like gains; 0 if it is not served."""
        own = np.zeros(self.gains.shape)
        for place, _, sinr in self._heard(power, every=False):
            own.ravel()[place] = sinr[: len(place)]
        return own

    def lowest_sinr(self, power: Floats) -> float:
        """The lowest SINR of any decoding at any receiver; inf if nobody is served."""
        return min((sinr.min() for _, _, sinr in self._heard(power, every=True)), default=np.inf)

    def log_errors(self, blocklength: Floats, power: Floats, bits: Floats) -> Floats:
        """ln of each user's error 1 − Π(1 − ε) over the decodings it needs; 0 if not served."""
        log_error, dispersion = np.zeros(self.gains.shape), self.scenario.dispersion
        bits = bits / self.scenario.code_efficiency
        for place, slots, sinr in self._heard(power, every=True):
            size, length = len(place), blocklength.take(place[0])
            each = log_error_probability(sinr, length, bits.take(place)[slots.packet], dispersion)
            total = each[:size]
            with np.errstate(divide="ignore"):  # An earlier decoding may be certain to fail.
                for user, earlier in zip(slots.listener[size:], each[size:], strict=True):
                    total[user] = np.logaddexp(earlier, total[user] + np.log1p(-np.exp(earlier)))
            log_error.ravel()[place] = np.minimum(total, 0)
        return log_error

    def _heard(self, power: Floats, every: bool) -> Iterator[tuple[Ints, Decodings, Floats]]:
        """Each size of slot's places, decodings and SINRs, for powers in watts."""
        for place in self.slots_in_pieces():
            snr = self.gains.take(place) / self.scenario.noise_power
            slots = self.decodings_at(place, snr, every)
            yield place, slots, slots.sinr(power.take(place))
