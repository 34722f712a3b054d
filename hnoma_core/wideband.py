"""Packets that are coded across several fading blocks, such as the parts of a wide band.

A decoding has an SINR γ_l in each block. Its effective SINR γ = exp(mean ln(1 + γ_l)) − 1 has the
same capacity, and stands for it everywhere. Under a `max_rate` a block's worth saturates, as
`effective_sinr` has it.
"""

import math

import numpy as np

from .decodings import Decodings, IteratedDecodings, one_block
from .link import LN2
from .scenario import Scenario
from .support.validation import Array, Floats, Ints, gains_of

BALANCING_STEPS = 4
UNREACHED_RATE = 100  # bits per symbol. No admitted SNR comes near it, and 16 to it is finite.
FAINT_SINR = 0.01  # Below this in every block, the capped mean needs a form that keeps its digits.


class WidebandDecodings(IteratedDecodings):
    """The decodings of each block, as those of so many slots, joined by the effective SINR.

    `snr` is the mean over the blocks. `channels` spreads it over them: it holds power gains as
    (size, slots, blocks), or complex channels as (size, slots, blocks, antennas).
    """

    def __init__(self, scenario: Scenario, snr: Floats, every: bool, channels: Array) -> None:
        # A downlink's user who is stronger in the mean can still hear a packet worse.
        every |= scenario.link == "downlink"
        super().__init__(scenario, snr, every)
        self.blocks, self.proportional = scenario.blocks, False
        self.max_rate = scenario.max_rate
        self.own_is_worst = scenario.link == "uplink"

        by_block = channels.swapaxes(1, 2)
        gains = gains_of(by_block) if scenario.antennas > 1 else by_block
        mean = gains.mean(1, keepdims=True)
        block_snr = snr[:, None] * np.divide(gains, mean, out=np.ones(gains.shape), where=mean > 0)
        directions = None
        if scenario.antennas > 1:
            directions = by_block.reshape(len(snr), -1, scenario.antennas)
        self.each: Decodings = one_block(
            scenario, block_snr.reshape(len(snr), -1), every, directions
        )

    def keep(self, slots: Ints) -> None:
        """Forget all slots but these, in every block."""
        first_of_block = self.strength.shape[1] * np.arange(self.blocks)
        self.each.keep(np.add.outer(first_of_block, slots).ravel())
        super().keep(slots)

    def hear(self, power: Floats) -> tuple[Floats, Floats]:
        """The effective SINRs, and the shares π that give their slopes the form of (2)."""
        block_sinr, block_share = map(self._by_block, self.each.hear(np.tile(power, self.blocks)))
        sinr = effective_sinr(block_sinr, self.max_rate)
        # By how much ln γ rises with each block's ln γ_l.
        weight = block_sinr / (1 + block_sinr)
        weight *= ((1 + sinr) / (sinr * self.blocks))[:, None]
        if self.max_rate < UNREACHED_RATE:
            block_room, room = _room(block_sinr, self.max_rate), _room(sinr, self.max_rate)
            weight *= block_room / (1 + block_room) * (1 + 1 / room)[:, None]
        share = np.einsum("dln,duln->dun", weight, block_share)
        # Over unequal blocks γ rises more slowly than the packet's power, as if that interfered.
        share[np.arange(len(sinr)), self.packet] = 1 - weight.sum(1)
        return sinr, share

    def sinr(self, power: Floats) -> Floats:
        """The SINRs of `hear` alone."""
        block_sinr = self._by_block(self.each.sinr(np.tile(power, self.blocks)))
        return effective_sinr(block_sinr, self.max_rate)

    def bend(self, share: Floats) -> Floats | float:
        """Where the live blocks saturate, γ nears its ceiling as power⁻⁴, not as power⁻¹.

        A packet's own share is then near 1. Without this, Newton's steps would overshoot.
        """
        if self.max_rate >= UNREACHED_RATE:
            return 1.0
        return 1 + 3 * share[np.arange(len(share)), self.packet] ** 3

    def first_powers(self, share: Floats, min_sinr: float) -> Floats:
        """Nearly the highest that are allowed, after some are moved to the lower SINRs.

        Under a cap, an SINR that is 5% lower can lie on a level stretch at a far lower power.
        """
        power = np.ones(self.strength.shape)
        for _ in range(BALANCING_STEPS):
            power /= np.sqrt(self._hardest_sinr(power))
            power *= 0.95 / np.maximum(self.load(power), (share * power).sum(0) / 1.05)
        if not min_sinr:
            return power
        enough = self._hardest_sinr(power).min(0) >= min_sinr
        return power if enough.all() else np.where(enough, power, self.power_for(min_sinr))

    def _hardest_sinr(self, power: Floats) -> Floats:
        sinr = self.sinr(power)
        return self.at_hardest(sinr, sinr)

    def _by_block(self, values: Floats) -> Floats:
        """Split the last axis into (blocks, slots)."""
        return values.reshape(*values.shape[:-1], self.blocks, -1)


def effective_sinr(block_sinr: Floats, max_rate: float = math.inf) -> Floats:
    """From SINRs as (..., blocks, slots): the γ with ln(1 + u(γ)) = mean ln(1 + u(γ_l)).

    For Q = `max_rate`, u(γ) = (16^Q − 1)/(1 + γ)⁴. That is a smooth form of the mutual-information
    mapping (MIESM), and as Q grows it tends to the mean of ln(1 + γ_l).

    >>> blocks = np.array([[1e9], [0], [0], [0]])
    >>> [round(float(np.log2(1 + effective_sinr(blocks, q)[0])), 2) for q in (2, math.inf)]
    [0.5, 7.47]
    """
    if max_rate >= UNREACHED_RATE:
        return np.expm1(np.log1p(block_sinr).mean(-2))
    room = np.expm1(np.log1p(_room(block_sinr, max_rate)).mean(-2))
    sinr = np.sqrt(np.sqrt(_room(0.0, max_rate) / room)) - 1
    faint = block_sinr.max(-2) < FAINT_SINR
    if faint.any():
        # The same equation in ln((1 + u(γ))/(1 + u(0))), which is near 0 here.
        part = -math.expm1(-4 * LN2 * max_rate)
        capacity = np.log1p(block_sinr.swapaxes(-1, -2)[faint])
        mean = np.log1p(part * np.expm1(-4 * capacity)).mean(-1)
        sinr[faint] = np.expm1(-np.log1p(np.expm1(mean) / part) / 4)
    return sinr


def _room(sinr: Floats | float, max_rate: float) -> Floats:
    """u(γ), which falls to 0 as a block saturates."""
    return math.expm1(4 * LN2 * max_rate) / np.square(np.square(1 + sinr))
