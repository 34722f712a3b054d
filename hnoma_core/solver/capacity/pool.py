"""The allocations found so far for each frame, and the prices at which the best of them fit.

Equations are those of docs/appendix/capacity.md.
"""

from dataclasses import dataclass

import numpy as np

from ...queues import Queues
from ...support.validation import Floats, Ints
from ..problem import ENERGY, Solution
from .response import Frames, Prices, bits_of, energy_of
from .ties import in_turn

WEIGHT_ROUNDS = 30
SETTLED = 1e-4  # the relative change of the capacities that ends those rounds
LOG_PRICE_RANGE = (-30.0, 40.0)
BISECTIONS = 24


@dataclass(frozen=True)
class Picks:
    """The member of the pool that each frame takes, just above and just below a price of energy."""

    price: float
    within: Ints  # These keep the budget,
    beyond: Ints  # and these do not, if it binds.


class Pool:
    """Allocations of the same frames. A frame may take its own from any of them."""

    def __init__(self, problem: Frames, queues: Queues, share: Floats | None = None) -> None:
        """`share` is each frame's part in a mean, where the frames are not equally likely."""
        frames = len(problem.gains)
        self.problem = problem
        self.queues = queues
        self.share = np.full(frames, 1 / frames) if share is None else share
        self.members: list[Solution] = []
        self.decay = np.empty((0, frames, len(queues.theta)))  # D − 1 of (C2)
        self.energy = np.empty((0, frames))  # in budgets; inf where a solve failed

    def add(self, solution: Solution) -> None:
        """Keep an allocation, with what it carries and spends in each frame."""
        bits = bits_of(self.problem, self.queues, solution)
        decay = np.expm1(self.queues.log_decay(self.problem.goal.queue, bits))
        energy = energy_of(self.problem, solution) * (ENERGY in self.problem.limits)
        self.members.append(solution)
        self.decay = np.vstack([self.decay, decay[None]])
        self.energy = np.vstack([self.energy, np.where(solution.converged, energy, np.inf)])

    def balance(self, capacity: Floats, rounds: int = WEIGHT_ROUNDS) -> tuple[Prices, Picks]:
        """Alternate (C17) and the weights (C4), starting from those of `capacity`."""
        for _ in range(rounds):
            picks = self._picks(capacity)
            before = capacity
            capacity = self._mixed_capacity(picks)
            if np.abs(capacity - before).sum() <= SETTLED * capacity.sum():
                break
        return Prices(capacity, picks.price), picks

    def nearest_allocations(self, picks: Picks) -> tuple[Solution, Solution]:
        """Between the picks: the allocation that just keeps the budget, and the next dearer one."""
        within = self._of(self.energy, picks.within)
        beyond = self._of(self.energy, picks.beyond)
        spare = 1 - float(self.share @ within)
        frames, paid = in_turn(self.share * (beyond - within), spare)

        def with_dearer(chosen: Ints) -> Solution:
            """These frames take their dearer pick."""
            pick = picks.within.copy()
            pick[chosen] = picks.beyond[chosen]
            return self._allocation(pick)

        return with_dearer(frames[:paid]), with_dearer(frames[: paid + 1])

    def _picks(self, capacity: Floats) -> Picks:
        """(C17), with bisection for the price at which the picks just keep the budget."""
        theta = self.queues.theta
        cost = self.decay @ (np.exp(theta * capacity) / theta)

        def cheapest(log_price: float) -> Ints:
            """Each frame's pick at this price."""
            return (cost + np.exp(log_price) * self.energy).argmin(0)

        low, high = LOG_PRICE_RANGE
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            if self._mean(self.energy, cheapest(middle)) <= 1:
                high = middle
            else:
                low = middle
        return Picks(float(np.exp(high)), within=cheapest(high), beyond=cheapest(low))

    def _mixed_capacity(self, picks: Picks) -> Floats:
        """R of (C2), for the mixture of both picks that spends the budget."""
        less = self._mean(self.energy, picks.within)
        more = self._mean(self.energy, picks.beyond)
        dearer_part = np.clip((1 - less) / max(float(more - less), 1e-100), 0, 1)
        within = self._mean(self.decay, picks.within)
        beyond = self._mean(self.decay, picks.beyond)
        decay = 1 + (within + (beyond - within) * dearer_part)
        return -np.log(np.maximum(decay, self.queues.error)) / self.queues.theta

    def _of(self, values: Floats, pick: Ints) -> Floats:
        """Each frame's value in the member that it picked."""
        return values[pick, np.arange(len(pick))]

    def _mean(self, values: Floats, pick: Ints) -> Floats:
        """The mean of those over the frames."""
        return self.share @ self._of(values, pick)

    def _allocation(self, pick: Ints) -> Solution:
        """Each frame's allocation in the member that it picked."""
        allocation = self.members[0].map(np.copy)
        for index, member in enumerate(self.members):
            allocation.put(pick == index, member[pick == index])
        return allocation
