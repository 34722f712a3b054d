"""Fading blocks that are correlated across a band, as those of a multipath channel are."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, cast, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..support.validation import (
    Complex,
    Floats,
    Refusal,
    one_of,
    real_array,
    real_number,
    require_size,
    warn_of_slip,
    whole_number,
)
from .fading import Fading, Rayleigh, Rician, Seed, generator

ProfileName = Literal["exponential", "TDL-A", "TDL-C"]
Profile = ProfileName | tuple[ArrayLike, ArrayLike]

# The taps' delays, in units of the delay spread, and their powers in dB: 3GPP TR 38.901, 7.7.2.
# fmt: off
_TAPS = {
    "TDL-A": (
        [0, 0.3819, 0.4025, 0.5868, 0.461, 0.5375, 0.6708, 0.575, 0.7618, 1.5375, 1.8978, 2.2242,
         2.1718, 2.4942, 2.5119, 3.0582, 4.081, 4.4579, 4.5695, 4.7966, 5.0066, 5.3043, 9.6586],
        [-13.4, 0, -2.2, -4, -6, -8.2, -9.9, -10.5, -7.5, -15.9, -6.6, -16.7,
         -12.4, -15.2, -10.8, -11.3, -12.7, -16.2, -18.3, -18.9, -16.6, -19.9, -29.7],
    ),
    "TDL-C": (
        [0, 0.2099, 0.2219, 0.2329, 0.2176, 0.6366, 0.6448, 0.656, 0.6584, 0.7935, 0.8213, 0.9336,
         1.2285, 1.3083, 2.1704, 2.7105, 4.2589, 4.6003, 5.4902, 5.6077, 6.3065, 6.6374, 7.0427,
         8.6523],
        [-4.4, -1.2, -3.5, -5.2, -2.5, 0, -2.2, -3.9, -7.4, -7.1, -10.7, -11.1,
         -5.1, -6.8, -8.7, -13.2, -13.9, -13.9, -15.8, -17.1, -16, -15.7, -21.6,
         -22.8],
    ),
}
# fmt: on
_LAST_ECHO = 32  # delay spreads, after which an exponential profile has 1e-14 of its power left
# Blocks that keep the SNR for a loss of 1e-5 within about 0.2 dB of that of the whole band: this
# many, and more for each unit of bandwidth × delay spread. Below the last number a band is flat.
_FEWEST_BLOCKS, _BLOCKS_PER_SPREAD, _FLAT = 4, 6, 5e-4
_NEARLY_ENOUGH = 0.8  # This share of them costs up to about 0.5 dB, and earns no warning.
_DRAWN_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False, init=False)
class Multipath(Fading):
    """A channel's response at the centres of equal parts of a band, at unit mean power.

    Two blocks Δf apart have the covariance Σ P·exp(−j·2π·t·Δf), over echoes of power P and delay t.
    Each block alone follows `Rician(k_factor)`. Users and antennas are independent. Too few blocks
    hide some of the band's diversity, and earn a warning; see `enough_blocks`.

    Attributes:
        delay_spread_s: The rms delay spread of the echoes.
        bandwidth_hz: The band across which a packet is coded.
        profile: How the echoes' power falls with their delay: "exponential", "TDL-A" or "TDL-C" of
            3GPP TR 38.901, or a pair (delays, powers_db) with delays in units of `delay_spread_s`.
        k_factor: The power of a direct path over that of the echoes, linear. The direct path has a
            uniform phase, and is the same in all blocks.
        mean_gain: Per block and antenna: one number, or one per user.

    >>> law = Multipath(100e-9, 20e6, "TDL-A")
    >>> law.gains(frames=100, groups=3, blocks=24, seed=1).shape
    (100, 3, 2, 24)
    """

    delay_spread_s: float
    bandwidth_hz: float
    profile: Profile
    k_factor: float

    # A generated one would not take `mean_gain` last and by position.
    def __init__(
        self,
        delay_spread_s: float,
        bandwidth_hz: float,
        profile: Profile = "exponential",
        k_factor: float = 0,
        mean_gain: ArrayLike = 1.0,
    ) -> None:
        vars(self).update(
            delay_spread_s=real_number(
                "delay_spread_s", delay_spread_s, 0, 1e-3, cure="It is in seconds: 100 ns is 1e-7."
            ),
            bandwidth_hz=real_number("bandwidth_hz", bandwidth_hz, 1e3, cure="It is in hertz."),
            profile=_checked(profile),
            k_factor=Rician(k_factor).k_factor,
            mean_gain=mean_gain,
        )
        self.__post_init__()

    def cdf(self, gain: Floats) -> Floats:
        return self._one_block.cdf(gain)

    def quantile(self, probability: Floats) -> Floats:
        return self._one_block.quantile(probability)

    @property
    def enough_blocks(self) -> int:
        """How many blocks stand for the whole band, to about 0.2 dB of the SNR a link needs."""
        spread = self.bandwidth_hz * self.delay_spread_s
        if not isinstance(self.profile, str):
            delays, powers = self._taps(1)
            spread = self.bandwidth_hz * math.sqrt(powers @ (delays - powers @ delays) ** 2)
        if spread < _FLAT:
            return 1
        return _FEWEST_BLOCKS + math.ceil(round(_BLOCKS_PER_SPREAD * spread, 6))

    def doubt_about(self, blocks: int) -> str:
        """Why so many blocks are too few for this band; empty if they are enough."""
        if blocks >= round(_NEARLY_ENOUGH * self.enough_blocks):
            return ""
        return (
            f"blocks is {blocks}, too few for a band of {self.bandwidth_hz / 1e6:g} MHz with a "
            f"delay spread of {self.delay_spread_s * 1e9:g} ns, so the link looks worse than it "
            f"is; blocks={self.enough_blocks} is enough."
        )

    def paths(self, blocks: int) -> tuple[float, Complex]:
        """The direct path's amplitude, and each echo's in each block, as (blocks, echoes).

        A channel is the first plus the second times independent CN(0, 1) numbers, at any phase.
        """
        delays, powers = self._taps(blocks)
        require_size("blocks × echoes", blocks * len(delays))
        frequencies = self.bandwidth_hz * np.arange(blocks) / blocks
        turns = np.exp(-2j * np.pi * np.outer(frequencies, delays))
        scattered = 1 / (1 + self.k_factor)
        return math.sqrt(1 - scattered), turns * np.sqrt(scattered * powers)

    def gains(
        self, frames: int, groups: int, group_size: int = 2, seed: Seed = None, *, blocks: int = 1
    ) -> Floats:
        """Draw gains as (frames, groups, group_size), with a last axis for several `blocks`."""
        return abs(self._responses(frames, groups, group_size, 1, seed, blocks)[..., 0]) ** 2

    def channels(
        self,
        frames: int,
        groups: int,
        group_size: int = 2,
        antennas: int = 2,
        seed: Seed = None,
        *,
        blocks: int = 1,
    ) -> Complex:
        """Draw complex channels h as (frames, groups, group_size, blocks, antennas).

        One block has no axis. `mean_gain` is per antenna.
        """
        return self._responses(frames, groups, group_size, antennas, seed, blocks)

    def _responses(
        self, frames: int, groups: int, group_size: int, antennas: int, seed: Seed, blocks: int
    ) -> Complex:
        sizes = dict(frames=frames, groups=groups, group_size=group_size, antennas=antennas)
        shape = [whole_number(name, size) for name, size in (sizes | {"blocks": blocks}).items()]
        require_size(f"gains of {' × '.join(sizes)} × blocks", math.prod(shape))
        amplitude = np.sqrt(self.means(*shape[1:3]))[..., None, None]
        if doubt := self.doubt_about(blocks):
            warn_of_slip(doubt)
        rng, (direct, echoes) = generator(seed), self.paths(blocks)
        responses = np.empty((math.prod(shape[:-1]), blocks), complex)
        rows = max(_DRAWN_AT_ONCE // echoes.shape[1], 1)
        for piece in np.split(responses, range(rows, len(responses), rows)):
            drawn = complex_normal(rng, len(piece), 1 + echoes.shape[1])
            piece[:] = direct * drawn[:, :1] / abs(drawn[:, :1]) + drawn[:, 1:] @ echoes.T
        responses = responses.reshape(shape).swapaxes(-1, -2)
        responses *= amplitude
        return responses if blocks > 1 else responses[..., 0, :]

    def _taps(self, blocks: int) -> tuple[Floats, Floats]:
        """Delays in seconds, and powers that add up to 1."""
        if self.profile == "exponential":
            # Gauss-Legendre nodes give the covariance to rounding. The blocks cannot tell delays
            # apart that differ by blocks/bandwidth, and the later echoes fall off as the first do.
            spread = self.bandwidth_hz * self.delay_spread_s
            last = min(_LAST_ECHO, blocks / max(spread, 1e-300))
            nodes, weights = special.roots_legendre(24 + int(0.6 * math.pi * last * spread))
            delays = last * (nodes + 1) / 2
            powers = weights * np.exp(-delays)
        else:
            taps = _TAPS[self.profile] if isinstance(self.profile, str) else self.profile
            delays, powers_db = np.array(taps, float)
            powers = 10 ** (powers_db / 10)
        return delays * self.delay_spread_s, powers / powers.sum()

    @cached_property
    def _one_block(self) -> Fading:
        return Rician(self.k_factor) if self.k_factor else Rayleigh()


def complex_normal(rng: np.random.Generator, *shape: int) -> Complex:
    """Independent CN(0, 1) numbers."""
    return rng.normal(0, math.sqrt(0.5), (*shape, 2)).view(np.complex128)[..., 0]


def _checked(profile: Profile) -> Profile:
    if isinstance(profile, str):
        return one_of("profile", profile, get_args(ProfileName))
    taps = real_array("profile", cast(ArrayLike, profile))
    if taps.ndim != 2 or len(taps) != 2 or taps.size == 0:
        raise Refusal(
            f"profile has shape {taps.shape}; pass one of {get_args(ProfileName)}, or a pair "
            "(delays, powers_db) of lists with an entry for each echo."
        )
    cure = "They are in units of delay_spread_s."
    real_array("the profile's delays", taps[0], 0, 1e3, cure=cure)
    real_array("the profile's powers_db", taps[1], -300, 300)
    if 0 < taps[0].max() < 1e-3:
        raise Refusal(
            f"The profile's delays reach only {taps[0].max():g}, as if in seconds. {cure}"
        )
    return tuple(taps[0].tolist()), tuple(taps[1].tolist())
