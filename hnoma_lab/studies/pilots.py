"""The SNR that one packet needs when each block of its channel is estimated from pilots."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal, NamedTuple, get_args

import numpy as np
from scipy import optimize, special, stats

from hnoma_core.link import LN2, error_probability
from hnoma_core.support.validation import Array, Refusal, one_of, real_number, whole_number

from . import rcus

Channel = Literal["rayleigh", "equal", "uneven"]
Receiver = Literal["pilots", "known", "library", "error as noise"]

HIGHEST_SNR_DB = 150.0
# The numbers of pilots that are tried. The SNR hardly changes near the best one.
_PILOTS = np.unique(np.round(1.1 ** np.arange(120)).astype(int))
_NO_PILOTS = ("known", "library")
_WIDTHS = 4  # The pilots' noise is sampled from a mixture of this many normal laws.


class Need(NamedTuple):
    snr_db: float
    pilots: int  # in each block


# The pilots leave no room for the data, or no SNR up to HIGHEST_SNR_DB is enough.
NEVER = Need(math.inf, 0)


@dataclass(frozen=True)
class PilotLink:
    """A packet of `bits` in `symbols` symbols, pilots included, over `blocks` equal blocks.

    Pilots have the power of the data. The receiver knows the mean SNR, and forms the linear MMSE
    estimate of each block from that block's pilots alone. The error is a mean over the estimates,
    found by importance sampling on `frames` frames.

    Attributes:
        channel: "rayleigh" fades in each block on its own, and the error is a mean over that too.
            The other two are one frame's gains, with unknown phases: "equal" in all blocks, or
            "uneven" like the quantiles of Rayleigh fading, and in another order for another user.
        receiver: "pilots" is the RCUs bound with estimates, and "known" the same with the true
            channel and no pilots. "library" is the library's formula, with the effective SINR.
            "error as noise" is that formula with pilots, and the estimate's mean error as noise.

    >>> need = PilotLink(symbols=300, bits=256, blocks=4, target=1e-5, receiver="library").need()
    >>> print(f"{need.snr_db:.0f} dB with {need.pilots} pilots")
    15 dB with 0 pilots
    """

    symbols: float
    bits: float
    blocks: int
    target: float
    channel: Channel = "rayleigh"
    receiver: Receiver = "pilots"
    frames: int = 2048
    seed: int = 0

    def __post_init__(self) -> None:
        real_number("symbols", self.symbols, 0, 1e5, strict=True)
        real_number("bits", self.bits, 0, strict=True)
        whole_number("blocks", self.blocks, 1, 64)
        real_number("target", self.target, 1e-12, 0.1)
        one_of("channel", self.channel, get_args(Channel))
        one_of("receiver", self.receiver, get_args(Receiver))
        whole_number("frames", self.frames, 16, 2**16)
        whole_number("seed", self.seed, 0)

    def need(self) -> Need:
        """The least mean SNR that meets the target, with the best number of pilots."""
        return self.best_pilots(lambda pilots: self.snr_db(pilots, self.target))

    def best_pilots(self, snr_db: Callable[[int], float], fewest: int = 1) -> Need:
        """The pilots at which `snr_db` is lowest, by walking downhill from a rule of thumb."""
        if self.receiver in _NO_PILOTS:
            return Need(snr_db(0), 0)
        per_block = self.symbols / self.blocks
        allowed = _PILOTS[(fewest <= _PILOTS) & (per_block > _PILOTS)].tolist()
        if not allowed:
            return NEVER
        at = cache(lambda place: snr_db(allowed[place]) if 0 <= place < len(allowed) else math.inf)
        guess = per_block / math.sqrt(per_block + self.bits / self.blocks)
        place = int(np.searchsorted(allowed[:-1], 1.6 * guess))
        while place and at(place) == math.inf:
            place -= 1
        for step in (-1, 1):
            while at(place + step) < at(place):
                place += step
        return Need(at(place), allowed[place]) if at(place) < math.inf else NEVER

    def snr_db(
        self, pilots: int, target: float, other_db: float = -math.inf, cancelled: bool = False
    ) -> float:
        """The least mean SNR for the error `target`. The other arguments are those of `error`."""

        @cache
        def margin(snr_db: float) -> float:
            error = self.error(snr_db, pilots, other_db, cancelled)
            return special.ndtri(target) - special.ndtri(np.clip(error, 1e-300, 0.99))

        data = self._data_symbols(pilots)
        noise_db = 0 if cancelled else 10 * math.log10(1 + 10 ** (other_db / 10))
        shannon_db = 10 * math.log10(math.expm1(min(self.bits * LN2 / data, 50))) + noise_db
        fade_db = -10 * math.log10(target) / self.blocks * (self.channel == "rayleigh")
        near = min(shannon_db + fade_db + 3, HIGHEST_SNR_DB)
        step = -1.0 if margin(near) > 0 else 1.0
        while margin(near) * margin(near + step) > 0:
            near, step = near + step, 2 * step
            if near > HIGHEST_SNR_DB:
                return math.inf
        # With a looser tolerance, rounding would decide where the search stops.
        return optimize.brentq(margin, near, near + step, xtol=1e-7)

    def error(
        self, snr_db: float, pilots: int, other_db: float = -math.inf, cancelled: bool = False
    ) -> float:
        """The packet's mean error, with `pilots` pilots in each block.

        Another user may arrive with the SNR `other_db`, and with pilots that are orthogonal to
        these. Its data is noise or, if it was `cancelled`, leaves what its estimate has missed.
        """
        data, estimating = self._data_symbols(pilots), pilots > 0
        if other_db > -math.inf and self.channel == "rayleigh":
            raise Refusal(
                f"other_db is {other_db}, but the other user's fades are not sampled; "
                'choose the channel "equal" or "uneven".'
            )
        snr, other = 10 ** (snr_db / 10), 10 ** (other_db / 10)
        missed, other_missed = (x / (1 + pilots * x) * estimating for x in (snr, other))
        mean_sinr = (snr - missed) / (1 + missed)
        gain, weight = self._gains(mean_sinr, data)
        other_gain = gain[np.random.default_rng(0).permutation(self.blocks)]

        if self.receiver in ("library", "error as noise"):
            noise = 1 + missed + (other_missed if cancelled else other * other_gain)
            effective = np.expm1(np.log1p((snr - missed) * gain / noise).mean(0))
            error = error_probability(effective, data, self.bits)
            # The designs send nothing in a frame whose error would be above 0.5.
            return float(np.mean(weight * np.where(error > 0.5, 1, error)))

        channel, other_channel = np.sqrt(snr * gain), np.sqrt(other * other_gain)
        estimate, other_estimate = channel, other_channel
        if estimating:
            # Only the errors that can cause a failure are made large.
            slips, slip_weight = self._pilot_noise(widened=2 if cancelled else 1)
            estimate = pilots * missed * (channel + slips[0] / math.sqrt(pilots))
            other_estimate = pilots * other_missed * (other_channel + slips[1] / math.sqrt(pilots))
            weight = weight * slip_weight
        left = other_channel - other_estimate if cancelled else other_channel
        assumed_noise = 1 + rcus.power_of(other_estimate) * (not cancelled)
        reception = rcus.Reception.of(channel, estimate, 1 + rcus.power_of(left), assumed_noise)
        packet = (reception, data / self.blocks, self.bits)
        return float(
            np.mean(weight * np.exp(rcus.log_error_bound(*packet, rcus.choose_s(*packet))))
        )

    def _data_symbols(self, pilots: int) -> float:
        most = math.ceil(self.symbols / self.blocks) - 1
        whole_number("pilots", pilots, *((0, 0) if self.receiver in _NO_PILOTS else (1, most)))
        return self.symbols - self.blocks * pilots

    @cached_property
    def _uniform(self) -> Array:
        """Quasi-random numbers, (6, blocks, frames). All SNRs share them, for a smooth error."""
        sobol = stats.qmc.Sobol(6 * self.blocks, rng=np.random.default_rng(self.seed))
        points = sobol.random_base2(math.ceil(math.log2(self.frames)))[: self.frames]
        return np.ascontiguousarray(points.T).reshape(6, self.blocks, -1).clip(1e-12)

    @cached_property
    def _unit_noise(self) -> Array:
        size, phase = self._uniform[2::2], self._uniform[3::2]
        return np.sqrt(-np.log(size)) * np.exp(2j * np.pi * phase)

    def _pilot_noise(self, widened: int) -> tuple[Array, Array]:
        """Both users' noise on the pilots, widened for the first `widened`, and frames' weights."""
        count = widened * self.blocks
        widest = special.gammainccinv(count, self.target) / count
        # In fading, most failures come from a fade with an ordinary estimate.
        widths = np.geomspace(1, widest ** (0.5 if self.channel == "rayleigh" else 1), _WIDTHS)
        noise = self._unit_noise.copy()
        noise[:widened] *= np.sqrt(widths[(self._uniform[1, 0] * _WIDTHS).astype(int)])
        energy = rcus.power_of(noise[:widened]).sum((0, 1))
        likelier = np.exp(np.outer(1 - 1 / widths, energy) - count * np.log(widths)[:, None])
        return noise, 1 / likelier.mean(0)

    def _gains(self, sinr: float, data: float) -> tuple[Array, Array | float]:
        """The blocks' gains, (blocks, frames) or (blocks, 1), and the frames' weights."""
        if self.channel == "rayleigh":
            return _deep_fades(self._uniform[0], sinr, self.bits * LN2 / data)
        quantiles = -np.log((np.arange(self.blocks)[:, None] + 0.5) / self.blocks)
        gain = quantiles if self.channel == "uneven" else np.ones_like(quantiles)
        return gain / gain.mean(), 1.0


def _deep_fades(uniform: Array, sinr: float, rate: float) -> tuple[Array, Array]:
    """Rayleigh gains, tilted until their mean capacity is `rate` nats, and the frames' weights."""
    edges = np.append(0, np.geomspace(0.02 * min(rate, 1) / max(sinr, 1), 30, 120))
    widths, middles = np.diff(edges), (edges[1:] + edges[:-1]) / 2
    capacity = np.log1p(sinr * middles)

    def chances(tilt: float) -> Array:
        mass = widths * np.exp(-middles - tilt * (capacity - capacity[0]))
        return mass / mass.sum()

    def surplus(tilt: float) -> float:
        return chances(tilt) @ capacity - rate

    chance = chances(optimize.brentq(surplus, 0, 1e3 / rate, rtol=1e-4) if surplus(0) > 0 else 0)
    below = np.append(0, chance.cumsum())
    cell = np.searchsorted(below[1:-1], uniform)
    stretch = widths[cell] / chance[cell]
    gain = edges[cell] + (uniform - below[cell]) * stretch
    return gain, (stretch * np.exp(-gain)).prod(0)
