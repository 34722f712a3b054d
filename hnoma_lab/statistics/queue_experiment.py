"""The capacity design over a fading law: fitting its prices, and noting what it then delivers."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from hnoma_core.channels.grouping import users_of
from hnoma_core.queue_design import QueueDesign
from hnoma_core.solver.capacity.pool import Pool
from hnoma_core.solver.capacity.response import Frames, Prices, Responder, modes_of, silence
from hnoma_core.solver.capacity.tariff import Tariff, calibrated
from hnoma_core.support.validation import Array, Floats, Ints, Mask
from hnoma_core.users import Users

from .proposal import Drawing, Proposal, first_proposal, log_sum
from .sampler import Sampler, kinds_of
from .sampling import Mean

PLAIN_FRAMES = 256  # for the first prices
WEIGHT_FRAMES = 1024
PRICE_FRAMES = (2048, 8192)  # Half of the run's frames, within these limits.
PRICE_ROUNDS = 12
STEEPEST_FALL = 3  # of the price in one round
PRICE_OF_FAIRNESS = 3e-3  # the share of the pilot's capacity that equal weights may cost
# The streams of random numbers.
FINAL, PLAIN, FIRST_PILOT, WEIGHTS, PRICE = range(5)
# Of the pilot's frames, the shares that serve the queues' means, the bits and the energy.
PRIORITIES = (0.7, 0.15, 0.15)


class QueueSampler(Sampler):
    """It hands its frames over with their admission, as the capacity design takes them."""

    def first_proposal(self) -> Proposal:
        """Scarce energy goes to the rare high gains, so under a budget those get bins too."""
        strong = self._drowns or self.scenario.energy_budget < np.inf
        return first_proposal(self.boundaries, self.means.shape, self.has_floor, strong)

    def users_at(self, quantile: Array, rng: np.random.Generator) -> Users:
        gains = self.gains(quantile, rng)
        return Users.of(np.asarray(gains), users_of(gains, gains.shape), self.scenario)

    def plain_users(self) -> Users:
        """A few frames of the true law."""
        rng = np.random.default_rng([self.seed, PLAIN])
        return self.users_at(rng.random((PLAIN_FRAMES, self.columns)), rng)

    def weighted_users(self, proposal: Drawing, frames: int, stream: int) -> tuple[Users, Floats]:
        """Frames of the proposal, a power of two of them, and each one's part in a true mean."""
        from scipy.stats import qmc  # Slow to import.

        rng = np.random.default_rng([self.seed, stream])
        points = qmc.Sobol(proposal.dimensions, rng=rng).random_base2(frames.bit_length() - 1)
        quantile, places = proposal.draw(points, rng)
        log_weight = -proposal.log_density(places)
        return self.users_at(quantile, rng), np.exp(log_weight - log_sum(log_weight))


@dataclass(frozen=True)
class Outcomes:
    """Means over the fading. The first two have an entry for each queue."""

    decay: Mean  # of D, as in (C2) of docs/capacity.md
    relief: Mean  # of 1 − D
    energy: Mean
    dropped: Mean  # of the share of a frame's users
    unallocated: Mean
    one: Mean  # of the frames' weights alone


@dataclass(frozen=True, eq=False)
class QueueExperiment:
    sampler: QueueSampler
    design: QueueDesign

    def learn(self, training: Users) -> tuple[Tariff | None, Drawing]:
        """The policy for the fading law, and where to draw the frames that score it.

        A design on plain frames gives the first prices. They overlook the rare fades, so they only
        show where those lie. On frames from there the weights and the price are fitted anew.
        """
        policy = self.design.policy(training)
        if not self.design.optimizes:
            return None, self._proposal(None, FINAL)
        responder = replace(policy.responder, most_energy=np.inf)
        proposal = self._proposal(Tariff(responder, policy.prices), FIRST_PILOT)
        problem, share = self._weighted_frames(proposal, WEIGHT_FRAMES, WEIGHTS)
        prices = _balanced(responder, problem, share, policy.prices, self._kind_of_queue())

        proposal = self._proposal(Tariff(responder, prices), FINAL)
        if self.sampler.scenario.energy_budget == np.inf:
            return Tariff(responder, prices), proposal
        frames = int(np.clip(self.sampler.frames // 2, *PRICE_FRAMES))
        problem, share = self._weighted_frames(proposal, frames, PRICE)
        return calibrated(responder, problem, prices, share), proposal

    def outcomes(self, tariff: Tariff | None, proposal: Drawing) -> Outcomes:
        """What the policy delivers and spends on fresh frames."""
        means = self.sampler.sample(partial(self._log_terms, tariff), proposal, FINAL)
        count = len(self.design.queues.theta)
        others = (means[2 * count + column] for column in range(4))
        return Outcomes(means[:count], means[count : 2 * count], *others)

    @cached_property
    def has_members(self) -> Mask:
        """Per queue: whether any user feeds it."""
        users = self.sampler.plain_users()
        queue = self.design.queues.members(users.gains, users.user)
        return np.isin(np.arange(queue[0].size), queue[~np.isnan(users.gains)])

    def _weighted_frames(
        self, proposal: Drawing, frames: int, stream: int
    ) -> tuple[Frames, Floats]:
        users, share = self.sampler.weighted_users(proposal, frames, stream)
        problem, _ = self.design.pose(users)
        return problem, share

    def _proposal(self, tariff: Tariff | None, stream: int) -> Drawing:
        """Queues that are alike are one target of the pilot, as each alone gets too few frames."""
        kind = self._kind_of_queue()
        count = len(kind)
        sizes = np.bincount(kind)

        def aim(terms: Floats) -> Floats:
            decays = [log_sum(terms[:, :count][:, kind == k], 1) for k in range(len(sizes))]
            relief = log_sum(terms[:, count : 2 * count], 1)
            return np.column_stack([*decays, relief, terms[:, 2 * count]])

        priority = np.append(PRIORITIES[0] * sizes / count, PRIORITIES[1:])
        return self.sampler.learn(partial(self._log_terms, tariff), aim, priority, stream)

    def _kind_of_queue(self) -> Ints:
        """Per queue, the same number for those that the same fades decide."""
        queues, size = self.design.queues, self.sampler.group_size
        traits: list[Array] = [queues.theta, queues.error, self.has_members]
        if queues.kind == "role":
            traits.append(np.arange(len(queues.theta)) % size)
        traits.append(self.sampler.kind)
        return kinds_of(traits)

    def _log_terms(
        self, tariff: Tariff | None, quantile: Array, rng: np.random.Generator
    ) -> Floats:
        """ln of each frame's terms, as (frames, columns) in the order of `Outcomes`."""
        users = self.sampler.users_at(quantile, rng)
        allocation = self.design.allocate(users, tariff)
        queues = self.design.queues
        queue = queues.members(users.gains, users.user)
        bits = queues.bits(queue, allocation.sinr, allocation.blocklength, users.scenario)
        log_decay = np.minimum(queues.log_decay(queue, bits), 0)
        dropped = ~users.admitted & ~np.isnan(users.gains)
        others = [
            allocation.energy_used,
            dropped.sum((1, 2)) / self.sampler.users,
            np.isin(allocation.status, ["unconverged", "infeasible"]),
            np.ones(len(bits)),
        ]
        with np.errstate(divide="ignore"):
            return np.column_stack([log_decay, np.log(-np.expm1(log_decay)), *np.log(others)])


def _balanced(
    responder: Responder, problem: Frames, share: Floats, prices: Prices, kind: Ints
) -> Prices:
    """The weights and the price that fit these frames, each of which has this `share` in a mean.

    The sum hardly depends on how it is split between queues of one `kind`, so chance would favour
    some of them. They get equal weights, unless that costs capacity.
    """
    pool = Pool(problem, responder.queues, share)
    pool.add(silence(modes_of(problem, responder.adaptive)[-1]))
    for _ in range(PRICE_ROUNDS):
        before = prices
        pool.add(responder.solve(problem, prices))
        prices, _ = pool.balance(prices.capacity)
        # A pool that lacks dearer allocations takes any spare energy to be worthless.
        prices = replace(prices, energy=max(prices.energy, before.energy / STEEPEST_FALL))
        steady = abs(prices.energy - before.energy) < 0.1 * prices.energy
        if prices.are_near(before) and (steady or not prices.budget_binds):
            break
    if kind.max() + 1 == len(kind):
        return prices
    even = (np.bincount(kind, prices.capacity) / np.bincount(kind))[kind]
    pool.add(responder.solve(problem, replace(prices, capacity=even)))
    evenly, _ = pool.balance(even, rounds=1)
    if evenly.capacity.sum() < (1 - PRICE_OF_FAIRNESS) * prices.capacity.sum():
        return prices
    return replace(prices, capacity=even)
