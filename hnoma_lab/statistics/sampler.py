"""Random frames of a cell's users, drawn where they matter to a mean and weighed back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hnoma_core.admission import least_gains
from hnoma_core.channels.fading import Fading
from hnoma_core.channels.grouping import Grouping, group_users
from hnoma_core.channels.multipath import Multipath
from hnoma_core.scenario import Scenario, require_scenario, warn_if_unreal
from hnoma_core.support.records import CHUNK_USERS
from hnoma_core.support.validation import (
    MAX_GROUP_SIZE,
    Array,
    Floats,
    Ints,
    Refusal,
    per_user,
    unwrap_numbers,
    whole_number,
)

from .antennas import channels_at, length_quantile
from .laws import check_law
from .mixture import Blocks, Mixture, first_mixture
from .mixture_pilot import learn_mixture
from .multipath import CorrelatedBlocks
from .pilot import learn_proposal, with_blurred_parts
from .proposal import TIE, Drawing, LogTerms, Proposal, first_proposal, log_sum
from .sampling import Mean, sample_means
from .wideband import IndependentBlocks

# From the ln of a frame's terms to the ln of those that sampling should serve.
Aim = Callable[[Floats], Floats]
MAX_BLOCKS = 1024


def kinds_of(traits: list[Array]) -> Ints:
    """The same number, from 0 up, for entries whose traits all agree but for rounding."""
    ranks = [np.searchsorted(np.sort(trait), trait * (1 - TIE)) for trait in traits]
    return np.unique(ranks, axis=1, return_inverse=True)[1].ravel()


@dataclass(eq=False)
class Sampler:
    """It knows the users and their fading, and nothing of schemes.

    A `stream` is a number that gives a run its own random numbers under the one `seed`.
    """

    scenario: Scenario
    groups: int
    group_size: int
    fading: Fading
    grouping: Grouping
    frames: int
    seed: int
    n_jobs: int | None
    progress: bool

    def __post_init__(self) -> None:
        unwrap_numbers(self)
        check_law(self.fading)
        size = whole_number("group_size", self.group_size, 1, MAX_GROUP_SIZE)
        whole_number("groups", self.groups, 1, 2000 // size)
        whole_number("frames", self.frames, 2, 10**10)
        whole_number("seed", self.seed, 0)
        warn_if_unreal(require_scenario(self.scenario), self.mean_gain)
        if self.scenario.blocks > MAX_BLOCKS:
            raise Refusal(
                f"blocks is {self.scenario.blocks}, but the averages take at most {MAX_BLOCKS}. "
                "Neighbouring subcarriers fade together, so far fewer blocks can stand for them: "
                "pass fading=Multipath(delay_spread_s, bandwidth_hz), and its enough_blocks."
            )

    def gains(self, drawn: Array, rng: np.random.Generator) -> Array:
        """Grouped gains or channels, as the designs take them, from what a proposal drew."""
        if self.scenario.blocks > 1:
            users = self.blocks.users(drawn, rng)
        else:
            quantile = np.reshape(drawn, (len(drawn), self.means.size, -1))
            users = channels_at(
                quantile, self.fading, self.means, self.grouping, self.scenario, rng
            )
        return group_users(users, self.group_size, self.grouping)

    def learn(
        self, log_terms: LogTerms, aim: Aim, priority: Floats, stream: int
    ) -> Proposal | Mixture:
        """A proposal for the means of `aim(log_terms)`, from pilot frames."""
        rng = np.random.default_rng([self.seed, stream, 3])

        def targets(drawn: Array, rng: np.random.Generator) -> Floats:
            return aim(log_terms(drawn, rng))

        first = self.first_proposal()
        if isinstance(first, Mixture):
            return learn_mixture(first, targets, priority, self.frames, rng)
        kinds = (self.kind[:, None] * self.steered + np.arange(self.steered)).ravel()
        found = learn_proposal(first, targets, priority, kinds, self.frames, rng)
        return with_blurred_parts(found) if self.steered > 1 or self._drowns else found

    def sample(self, log_terms: LogTerms, proposal: Drawing | None, stream: int) -> Mean:
        """The means of exp(`log_terms`). Without a `proposal` this is plain Monte Carlo."""
        chunk = max(CHUNK_USERS // (self.columns * math.ceil(self.scenario.blocks / 8)), 1)
        run = (self.frames, chunk, [self.seed, stream], self.n_jobs, self.progress)
        means = sample_means(log_terms, self.ordinary, proposal, *run)
        # Shared slots over blocks have minor ways to fail, which a run may happen to miss. Its even
        # points would then make the interval narrower than what was missed.
        return replace(means, cautious=self.scenario.blocks > 1 and self.group_size > 1)

    def ordinary(self, frames: int, rng: np.random.Generator) -> Array:
        """Frames of the true law, as `gains` takes them."""
        if self.scenario.blocks > 1:
            return self.blocks.ordinary(frames, rng)
        return rng.random((frames, self.columns))

    def first_proposal(self) -> Proposal | Mixture:
        """The broad proposal from which learning starts."""
        if self.scenario.blocks == 1:
            return first_proposal(self.boundaries, self.means.shape, self.has_floor, self._drowns)
        kinds = self.kind.reshape(self.groups if self.grouping == "given" else 1, -1)
        rng = np.random.default_rng([self.seed, 4])
        return first_mixture(self.blocks, kinds, self._drowns, rng)

    @cached_property
    def blocks(self) -> Blocks:
        """The users' channels over several blocks."""
        scenario, needed = self.scenario, self._needed[0]
        if isinstance(self.fading, Multipath):
            sizes = (scenario.blocks, scenario.antennas)
            return CorrelatedBlocks(self.fading, self.means.ravel(), *sizes, needed)
        snr = self.mean_gain * self.each("max_power") / scenario.noise_power
        users = (self.fading, self.means, self.grouping, self.steered, self.kind)
        return IndependentBlocks(scenario, *users, snr, needed)

    @cached_property
    def means(self) -> Floats:
        """(groups, group_size). Empty places are NaN, and come last."""
        return self.fading.means(self.groups, self.group_size)

    @cached_property
    def users(self) -> int:
        return int(np.isfinite(self.means).sum())

    @property
    def columns(self) -> int:
        """Quantiles per frame."""
        return self.means.size * self.steered

    @cached_property
    def kind(self) -> Ints:
        """Per place, the same number for users who are alike."""
        traits: list[Array] = [self.mean_gain, self.each("packet_bits"), self.each("max_power")]
        if self.scenario.order == "given" and self.grouping == "given":
            traits.append(self._drawn_like % self.group_size)
        return kinds_of(traits)

    def by_kind(self, log_terms: Floats) -> Floats:
        """Sums over the users of each kind, on the last axis."""
        kind = self.kind[: self.users]
        return np.stack([log_sum(log_terms[..., kind == k], -1) for k in range(kind.max() + 1)], -1)

    @property
    def has_floor(self) -> bool:
        return bool(self.scenario.min_sinr or self.scenario.min_gain)

    @cached_property
    def outage(self) -> Floats:
        """The quantiles of the `_needed` gains in one block."""
        if self.scenario.antennas == 1:
            return self.fading.cdf(self._needed)
        return length_quantile(self.fading, self._needed, self.scenario.antennas)

    @property
    def _needed(self) -> Floats:
        """The gains at unit mean below which each user is lost: as a group's weakest, and so on."""
        scenario = self.scenario
        flat = scenario.antennas == scenario.blocks == 1
        ranks = least_gains(scenario, min(self.group_size, 3) if flat else 1)
        if scenario.admission == "user":
            ranks[0] = least_gains(scenario, 1)[0]
        needed = ranks.reshape(len(ranks), -1).take(self._drawn_like, 1, mode="clip")
        if not self.has_floor:
            # With no floor, a user is still lost where the frame's capacity is under its packet.
            nats = self.each("packet_bits") * scenario.nats_per_bit / scenario.total_blocklength
            snr = np.expm1(np.minimum(nats, 100))
            needed = snr[None] * scenario.noise_power / self.each("max_power")
        return np.minimum(needed / self.mean_gain, 1e3 * scenario.antennas)

    @property
    def boundaries(self) -> Floats:
        """`outage` for every column, angles included."""
        boundaries = self.outage.repeat(self.steered, 1)
        if self.steered > 1:  # A small angle is likelier than a fade that does as much harm.
            boundaries[:, 1::2] = np.minimum(boundaries[:, 1::2], 1e-3)
        return boundaries

    @property
    def mean_gain(self) -> Floats:
        """Per place."""
        return self.means.take(self._drawn_like)

    def each(self, name: str) -> Floats:
        """A field of the scenario, with a value for each place."""
        place = self._drawn_like.reshape(1, *self.means.shape)
        return per_user(name, getattr(self.scenario, name), self.means[None], place).ravel()

    @property
    def _drowns(self) -> bool:
        """Whether a user can do harm by being strong, as it is not cancelled first for that."""
        return self.scenario.order in ("given", "none")

    @property
    def steered(self) -> int:
        """Quantiles per user: of its gain, and of an angle if antennas can tell users apart."""
        return min(self.group_size, self.scenario.antennas, 2)

    @property
    def _drawn_like(self) -> Ints:
        """An empty place is drawn like the last user, and the draw is not used."""
        return np.minimum(np.arange(self.means.size), self.users - 1)
