"""Random frames of a cell's users, drawn where they matter to a mean and weighed back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hnoma_core.admission import least_gains
from hnoma_core.channels.fading import Fading
from hnoma_core.channels.grouping import Grouping, group_users
from hnoma_core.scenario import Scenario, require_scenario, warn_if_unreal
from hnoma_core.support.records import CHUNK_USERS
from hnoma_core.support.validation import (
    MAX_GROUP_SIZE,
    Array,
    Floats,
    Ints,
    per_user,
    unwrap_numbers,
    whole_number,
)

from .antennas import channels_at, length_quantile
from .laws import check_law
from .normal_parts import NormalMixture, learn_normal_parts, with_shared_fade
from .pilot import learn_proposal, with_blurred_parts
from .proposal import TIE, Drawing, LogTerms, Proposal, first_proposal, log_sum
from .sampling import Mean, sample_means
from .wideband import Wideband

# From the ln of a frame's terms to the ln of those that sampling should serve.
Aim = Callable[[Floats], Floats]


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

    def gains(self, quantile: Floats, rng: np.random.Generator) -> Array:
        """Grouped gains or channels, as the designs take them, at (frames, columns) quantiles.

        A proposal from `completed` adds further columns, for the shapes of the users' blocks.
        """
        scenario, means = self.scenario, self.means
        quantile, further = np.hsplit(quantile, [self.columns])
        quantile = quantile.reshape(len(quantile), means.size, -1)
        if scenario.blocks > 1:
            further = further.reshape(len(further), self.groups, -1)
            quantile = self._wideband.row_per_block(quantile, further, rng)
        users: Array
        if scenario.antennas == 1:
            users = self.fading.quantile(quantile[..., 0]) * means.ravel()
        else:
            users = channels_at(quantile, self.fading, means, self.grouping, scenario, rng)
        if scenario.blocks > 1:
            users = users.reshape(-1, scenario.blocks, *users.shape[1:]).swapaxes(1, 2)
        return group_users(users, self.group_size, self.grouping)

    def learn(self, log_terms: LogTerms, aim: Aim, priority: Floats, stream: int) -> Proposal:
        """A proposal for the means of `aim(log_terms)`, from pilot frames."""
        first, rng = self.first_proposal(), np.random.default_rng([self.seed, stream, 3])
        kinds = (self.kind[:, None] * self._steered + np.arange(self._steered)).ravel()
        frames, diagonal = self.frames, self._steered > 1 or self._drowns
        found = learn_proposal(first, lambda *at: aim(log_terms(*at)), priority, kinds, frames, rng)
        return with_blurred_parts(found) if diagonal else found

    def completed(self, learnt: Proposal) -> Drawing:
        """What `learn` gave, with the part that several blocks add where groups stay the same."""
        if self.scenario.blocks == 1 or (self.grouping != "given" and self.groups > 1):
            return learnt
        further = 2 * self.group_size - 1 if self.scenario.antennas == 1 else 0
        return with_shared_fade(learnt, self.groups, further, np.random.default_rng([self.seed, 4]))

    def refined(
        self, first: Drawing, log_terms: LogTerms, aim: Aim, priority: Floats, stream: int
    ) -> Drawing | None:
        """A better proposal than that of `completed`, if it needs one."""
        if not isinstance(first, NormalMixture):
            return None
        kinds = self.kind.reshape(self.means.shape)
        alike = np.unique(kinds, axis=0, return_inverse=True)[1]
        mirror, rng = self._mirror(first.layout), np.random.default_rng([self.seed, stream, 4])
        return learn_normal_parts(
            first, lambda *at: aim(log_terms(*at)), priority, alike, mirror, self.frames, rng
        )

    def sample(self, log_terms: LogTerms, proposal: Drawing | None, stream: int) -> Mean:
        """The means of exp(`log_terms`). Without a `proposal` this is plain Monte Carlo."""
        seed = [self.seed, stream]
        chunk = max(CHUNK_USERS // (self.columns * math.ceil(self.scenario.blocks / 8)), 1)
        return sample_means(
            log_terms, self.columns, proposal, self.frames, chunk, seed, self.n_jobs, self.progress
        )

    def first_proposal(self) -> Proposal:
        """The broad proposal from which learning starts."""
        return first_proposal(self.boundaries, self.means.shape, self.has_floor, self._drowns)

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
        return self.means.size * self._steered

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
        """The quantiles below which each user is lost, as a group's weakest, second weakest, ..."""
        scenario = self.scenario
        if scenario.blocks > 1:
            # Unequal blocks that reach min_gain in the mean carry less than equal ones.
            scenario = replace(scenario, min_gain=scenario.min_gain / 4)
        flat = scenario.antennas == scenario.blocks == 1
        ranks = least_gains(scenario, min(self.group_size, 3) if flat else 1)
        if scenario.admission == "user":
            ranks[0] = least_gains(scenario, 1)[0]
        needed = ranks.reshape(len(ranks), -1).take(self._drawn_like, 1, mode="clip")
        if not self.has_floor:
            # With no floor, a user is still lost where the frame's capacity is under its packet.
            nats = self.each("packet_bits") * np.log(2) / scenario.total_blocklength
            snr = np.expm1(np.minimum(nats, 100))
            needed = snr[None] * scenario.noise_power / self.each("max_power")
        needed = np.minimum(needed / self.mean_gain, 1e3 * scenario.antennas)
        if flat:
            return self.fading.cdf(needed)
        if scenario.blocks > 1:
            return self._wideband.quantile_of(needed[0])[None]
        return length_quantile(self.fading, needed, scenario.antennas)

    @property
    def boundaries(self) -> Floats:
        """`outage` for every column, angles included."""
        boundaries = self.outage.repeat(self._steered, 1)
        if self._steered > 1:  # A small angle is likelier than a fade that does as much harm.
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

    def _mirror(self, layout: Ints) -> Ints:
        """The columns with each group's users in reverse, where that only swaps like users."""
        kinds, size = self.kind.reshape(self.means.shape), self.group_size
        mirror = np.arange(layout.size)
        for columns in layout[(kinds == kinds[:, ::-1]).all(1)]:
            sums, spread, likeness = np.split(
                columns, [size * self._steered, size * (self._steered + 1)]
            )
            mirror[columns] = [*sums.reshape(size, -1)[::-1].flat, *spread[::-1], *likeness[::-1]]
        return mirror

    @cached_property
    def _wideband(self) -> Wideband:
        snr = self.mean_gain * self.each("max_power") / self.scenario.noise_power
        return Wideband(self.scenario, self.fading, snr, self.kind, angles=self._steered > 1)

    @property
    def _drowns(self) -> bool:
        """Whether a user can do harm by being strong, as it is not cancelled first for that."""
        return self.scenario.order in ("given", "none")

    @property
    def _steered(self) -> int:
        """Quantiles per user: of its gain, and of an angle if antennas can tell users apart."""
        return min(self.group_size, self.scenario.antennas, 2)

    @property
    def _drawn_like(self) -> Ints:
        """An empty place is drawn like the last user, and the draw is not used."""
        return np.minimum(np.arange(self.means.size), self.users - 1)
