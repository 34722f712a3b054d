"""The decodings in a slot: which packet is heard against what, and at which SINR.

A slot's users are numbered in the order of decoding. User r's packet arrives if packets 0 to r are
all decoded for it. Packet j meets the noise, all later packets, and the residual of the earlier
ones. With `order="none"` it meets all the others in full, and is the only one that its user needs.
Slots lie along the last axis of every array, and equations are those of docs/appendix/solver.md.
"""

import numpy as np

from .scenario import Scenario
from .support.algebra import eliminate, substitute
from .support.validation import Complex, Floats, Ints

NEWTON_STEPS = 60
LONGEST_STEP = 8.0  # in ln of a power
SETTLED = 1e-10  # in ln of an SINR
OUT_OF_REACH = 1e3  # Newton's method does not seek powers this far above their limits.


class Decodings:
    """The decodings in slots of one size: number i is of `packet[i]`, for the user `listener[i]`.

    Each user's own packet comes first; with `every`, the earlier packets that it needs follow.
    `snr` is (size, slots), each user's SNR at a power of 1, in whatever unit powers are given.
    `ignore_noise` is the paper's approximation: no noise wherever a later packet interferes.
    """

    per_slot: tuple[str, ...] = ("strength", "noise")

    def __init__(
        self, scenario: Scenario, snr: Floats, every: bool = False, ignore_noise: bool = False
    ) -> None:
        size, cancels = len(snr), scenario.order != "none"
        self.link = scenario.link
        self.residual = scenario.sic_residual if cancels else 1.0
        # A packet is hardest to decode for its own user, unless a downlink ignores the gains.
        self.own_is_worst = scenario.link == "uplink" or scenario.order in ("gain", "none")
        pairs = [(r, r) for r in range(size)]
        pairs += [(r, j) for r in range(size) for j in range(r) if every and cancels]
        self.listener, self.packet = np.array(pairs).T
        self.proportional = size == 1  # The SINR is in proportion to the user's own power.
        ahead = np.arange(size) - self.packet[:, None]
        self.leak = (ahead > 0) + self.residual * (ahead < 0)  # w of (1)
        noisy = (self.packet[:, None] == size - 1) | (not ignore_noise)
        # An uplink's receiver hears each packet through its sender's gain. A downlink's listener
        # hears all through its own, which comes to the same as a noise of its own.
        if scenario.link == "uplink":
            self.strength, self.noise = snr, noisy * np.ones(snr.shape[1])
        else:
            with np.errstate(divide="ignore"):  # A gain of 0 is an infinite noise.
                self.strength, self.noise = np.ones_like(snr), noisy / snr[self.listener]

    def keep(self, slots: Ints) -> None:
        """Forget all slots but these."""
        for name in self.per_slot:
            setattr(self, name, getattr(self, name).take(slots, -1))

    def hear(self, power: Floats) -> tuple[Floats, Floats]:
        """Each decoding's SINR (1), and each user's share π of what it is heard against (2).

        They are (decodings, slots) and (decodings, size, slots).
        """
        heard = self.strength * power
        inverse = 1 / (self.noise + self.leak @ heard)
        share = self.leak[:, :, None] * heard * inverse[:, None]
        return heard.take(self.packet, 0) * inverse, share

    def sinr(self, power: Floats) -> Floats:
        """The SINRs of `hear` alone. In a large group the shares would take far more memory."""
        heard = self.strength * power
        return heard[self.packet] / (self.noise + self.leak @ heard)

    def bend(self, share: Floats) -> Floats | float:
        """How much more each ln γ is curved than the shares of `hear` say, in (13)."""
        return 1.0

    def power_for(self, sinr: Floats | float) -> Floats:
        """The powers at which each packet's worst decoding has this SINR; inf if there are none."""
        size, residual = len(self.strength), self.residual
        gain = sinr / (1 + sinr * residual)

        def answer_to(noise: Floats) -> Floats:
            """From the last packet to the first, outshine the noise and all later packets."""
            heard = gain * noise
            for j in range(size - 1, 0, -1):
                heard[:j] += gain * (1 - residual) * heard[j]
            return heard

        noise = self.noise[:size]
        if not self.own_is_worst:  # Every later user must decode a packet too.
            noise = np.where(noise > 0, np.maximum.accumulate(noise[::-1])[::-1], 0)
        heard = answer_to(noise)
        if residual:  # It acts as more noise, in proportion to the slot's total.
            echo = answer_to(np.full_like(heard, residual))
            room = 1 - echo.sum(0)
            heard = heard + echo * heard.sum(0) / np.where(room > 0, room, 1)
            heard[:, room <= 0] = np.inf
        return heard / self.strength

    def load(self, power: Floats) -> Floats:
        """What the busiest transmitter of each slot sends, for (size, slots) powers."""
        return power.max(0) if self.link == "uplink" else power.sum(0)

    def first_powers(self, share: Floats, min_sinr: float) -> Floats:
        """Where the solver starts: at nearly the highest equal SINR, or at the threshold."""
        sinr = self.highest_equal_sinr(share, 1.05, steps=5)
        return self.power_for(np.maximum(0.95 * sinr, min_sinr))

    def highest_equal_sinr(
        self, share: Floats | float, total: Floats | float, steps: int
    ) -> Floats:
        """The highest SINR that all users of a slot can have at once, by bisection from below.

        No transmitter may exceed a power of 1, and Σ share·power is at most `total`.
        """
        size = len(self.strength)
        ceiling = np.minimum(total / share, 1) * np.ones_like(self.strength)
        # No user does better than alone, and all do as well as the weakest at equal powers heard.
        snr = (ceiling * self.strength / np.fmax(self.noise[:size], 1e-300)).min(0)
        if size == 1:
            return snr
        low = snr / (size * (1 + snr))
        ratio = snr / low
        for _ in range(steps):
            ratio = np.sqrt(ratio)
            power = self.power_for(low * ratio)
            fits = (self.load(power) <= 1) & ((share * power).sum(0) <= total)
            low = np.where(fits, low * ratio, low)
        return low


class IteratedDecodings(Decodings):
    """Decodings whose powers for a given SINR have no closed form."""

    def at_hardest(self, sinr: Floats, values: Floats) -> Floats:
        """Of `values` per decoding, those of each packet's decoding with the lowest `sinr`."""
        size = len(self.strength)
        if self.own_is_worst:
            return values[:size]
        of_packet = self.packet == np.arange(size)[:, None]
        hardest = np.where(of_packet[..., None], sinr, np.inf).argmin(1)
        return np.take_along_axis(values, hardest if values.ndim == 2 else hardest[:, None], 0)

    def power_for(self, sinr: Floats | float) -> Floats:
        """Newton's method on ln γ = ln sinr in the logarithms of the powers, from below.

        Where ln γ is concave the steps rise to the solution. Combiners and capped blocks give it
        level stretches, so a step that overshoots by much is taken back and halved.
        """
        with np.errstate(all="ignore"):
            power = sinr * self.noise[: len(self.strength)] / self.strength
            start, step = power, np.zeros(power.shape)
            most_lack = most_excess = np.full(power.shape[1], np.inf)
            for _ in range(NEWTON_STEPS):
                reached, share = self.hear(power)
                lack = np.log(sinr / self.at_hardest(reached, reached))
                settled = (np.abs(lack) <= SETTLED).all(0)
                # Powers that all fall short lie below the solution, if there is one.
                hopeless = (lack > -SETTLED).all(0) & (power > OUT_OF_REACH).any(0)
                finished = settled | hopeless | ~np.isfinite(lack).all(0)
                if finished.all():
                    break
                short, excess = lack.max(0), -lack.min(0)
                kept = (excess <= most_excess + SETTLED) & (short <= most_lack)
                most_excess = np.where(kept, np.maximum(excess, short / 4), most_excess)
                most_lack = np.where(kept, np.where(excess > short, excess, np.inf), most_lack)
                start = np.where(kept, power, start)
                step = np.where(kept, _newton_step(lack, self.at_hardest(reached, share)), step / 2)
                power = np.where(finished, power, start * np.exp(step))
            return np.where(settled, power * np.exp(lack), np.inf)


class CombinedDecodings(IteratedDecodings):
    """Those of an uplink with several antennas, each with the combiner of the highest SINR (MMSE).

    `channels` is (size, slots, antennas). Only its directions count, as `snr` holds the gains.
    """

    per_slot = (*Decodings.per_slot, "direction")

    def __init__(self, scenario: Scenario, snr: Floats, every: bool, channels: Complex) -> None:
        super().__init__(scenario, snr, every)
        channels = np.ascontiguousarray(channels.swapaxes(1, 2))
        length = np.sqrt(_squared(channels).sum(1, keepdims=True))
        self.direction = np.where(length > 0, channels, 1) / np.where(length > 0, length, 1)

    def hear(self, power: Floats) -> tuple[Floats, Floats]:
        """As for one antenna, by (3)."""
        heard = self.strength * power
        passed, overlap = self._combine(heard)
        share = self.leak[: len(heard), :, None] * heard * overlap / passed[:, None]
        return (heard * passed)[self.packet], share[self.packet]

    def sinr(self, power: Floats) -> Floats:
        """The SINRs of `hear` alone."""
        heard = self.strength * power
        return (heard * self._combine(heard)[0])[self.packet]

    def _combine(self, heard: Floats) -> tuple[Floats, Floats]:
        """For each packet j, e_jᴴ R⁻¹ e_j and every |e_kᴴ R⁻¹ e_j|² of (3).

        Whitening one interferer at a time keeps twice the digits that inverting R would.
        """
        size = len(heard)
        passed, overlap = np.ones(heard.shape), np.zeros((size, *heard.shape))
        for j in np.flatnonzero(self.leak[:size].any(1)):
            white = self.direction
            for k in np.flatnonzero(self.leak[j]):
                along = np.einsum("an,uan->un", white[k].conj(), white)
                strength = self.leak[j, k] * heard[k]
                root = np.sqrt(1 + strength * along[k].real)
                white = white - (strength / (root * (root + 1)) * along)[:, None] * white[k]
            products = np.einsum("an,uan->un", white[j].conj(), white)
            passed[j], overlap[j] = products[j].real, _squared(products)
        return passed, overlap


def one_block(scenario: Scenario, snr: Floats, every: bool, channels: Complex | None) -> Decodings:
    """The decodings in one fading block, with `channels` for several antennas and None for one."""
    if channels is None or len(snr) == 1:  # A lone user's combiner adds up its gains.
        return Decodings(scenario, snr, every)
    return CombinedDecodings(scenario, snr, every, channels)


def _newton_step(lack: Floats, share: Floats) -> Floats:
    """The rise in each ln power that makes up this `lack` in each ln γ, by the slopes (2)."""
    size = len(lack)
    system = np.empty((size, size + 1, lack.shape[1]))
    system[:, :-1] = np.eye(size)[..., None] - share
    system[:, -1] = lack
    eliminate(system, [1.0] * size, 1e-14)
    step = substitute(system, np.empty(lack.shape), size)
    return step * np.minimum(LONGEST_STEP / np.abs(step).max(0), 1)


def _squared(values: Complex) -> Floats:
    """|values|², without the square root that abs would take."""
    return values.real**2 + values.imag**2
