"""The capacity design at given queue weights and a given energy price, frame by frame.

Each frame minimizes (C5): Σ weight·(1−ε̄)·(exp(−θ·bits) − 1)/θ plus the price of its energy.
Equations are those of docs/appendix/capacity.md.
"""

from dataclasses import dataclass

import numpy as np

from ...support.validation import Floats, Ints
from ..interior_point import InteriorPoint
from ..problem import SYMBOLS, Goal, Problem, Solution
from ..steps import Point
from .backlog_block import BacklogBlock, BacklogSlopes, Bits

# From a given start, the first duality gap and the least slack. More would wash the start out.
FIRST_GAP = 1e-2
LEAST_SLACK = 1e-2


@dataclass
class LeastBacklog(Goal):
    """The cost (C5).

    Attributes:
        queue, theta, error, weight: Like gains: each place's queue, and its θ, ε̄ and w of (C4).
        unit: U, the bits per frame that a cost of 1 stands for.
        start: Where Newton's method begins; whoever has no bits there does not send. Without it,
            all begin with even shares of both budgets.
    """

    queue: Ints
    theta: Floats
    error: Floats
    weight: Floats
    unit: float = 1.0
    start: Solution | None = None

    def solve(self, problem: Problem) -> Solution:
        """Each frame's local optimum."""
        return BacklogMethod.solve(problem)

    def to_beat(self, best: Solution, price: Floats) -> tuple[Goal, Floats]:
        """The slots keep their costs, and must undercut the best one with its symbols paid for."""
        return self, price[:, SYMBOLS] + best.cost


class BacklogMethod(InteriorPoint[BacklogBlock]):
    """The interior-point method on (C5), for frames that do not depend on one another."""

    def form_blocks(self) -> list[BacklogBlock]:
        """One block for each size of slot."""
        return [BacklogBlock(self.problem, place, self.caution) for place in self.problem.slots()]

    def first_lengths(self) -> list[Floats]:
        """Nearly even shares of the frame."""
        problem = self.problem
        even = problem.scenario.total_blocklength / self.slots
        length = 0.1 * problem.min_blocklength + 0.9 * even
        return [length[block.frame] for block in self.blocks]

    def slopes(self, block: BacklogBlock, point: Point[Bits], price: Floats) -> BacklogSlopes:
        """With those of the cost."""
        return block.cost_slopes(point, price)

    def cost(self, points: list[Point], use: Floats) -> Floats:
        """Each frame's (C5)."""
        return super().cost(points, use) + self.slot_cost(points)

    def start(self) -> list[Point]:
        """If the goal has a `start`, begin there, with slacks, duals and prices that suit it."""
        start = self.problem.goal.start
        if start is None:
            return super().start()
        for block in self.blocks:
            block.resume(start)
        points = self.evaluate()
        barrier = FIRST_GAP / self.count
        gains = []
        for block, point in zip(self.blocks, points, strict=True):
            block.slack = np.maximum(point.value, LEAST_SLACK)
            block.dual = barrier[block.frame] / block.slack
            slopes = block.cost_slopes(point, self.price.take(block.frame, 1))
            gains.append(np.maximum(-slopes.gradient[-1], 0))

        # The frame's first price is what its slots would gain by growing in proportion.
        use = self.total([point.use for point in points])
        self.spare = np.maximum(1 - use, LEAST_SLACK)
        price = self.total(gains) + barrier / self.spare
        self.price[self.budgets] = price[self.budgets]
        return points
