"""Meeting every target error at the lowest cost, in the frames where the targets can be met.

The cost is (22) of docs/appendix/solver.md: the budgets that have a price, and the goal's `terms`.
"""

from dataclasses import replace

import numpy as np

from ...support.validation import Floats, Mask
from ..problem import Problem, Solution
from ..steps import Point, Progress, SlotSystem
from .cost_terms import CostBlock
from .highest_level import HighestLevel
from .margin_block import MarginBlock
from .margins import MarginMethod

# Aiming this much above every margin keeps each error below its target, not just close to it.
CLEARANCE = 2e-7


class LowestCost(MarginMethod):
    """The method with t held at 0."""

    def __init__(self, problem: Problem, caution: float) -> None:
        super().__init__(problem, caution)
        self.level += CLEARANCE

    @property
    def tied(self) -> bool:
        """Whether a budget is a limit, and so ties the slots of a frame together."""
        return self.budgets.stop > 0

    def form_blocks(self) -> list[MarginBlock]:
        """One block for each size of slot."""
        problem = self.problem
        kind = MarginBlock if problem.goal.terms is None else CostBlock
        return [kind(problem, place, self.tied) for place in problem.slots()]

    def cost(self, points: list[Point], use: Floats) -> Floats:
        """Each frame's (22)."""
        paid = super().cost(points, use)
        if self.problem.goal.terms is None:
            return paid
        return paid + self.slot_cost(points)

    def unit(self, points: list[Point], use: Floats) -> Floats:
        """The cost can be of any size, so the residual is measured against it."""
        return self.cost(points, use)

    def frame_step(self, systems: list[SlotSystem], progress: Progress, barrier: Floats) -> Floats:
        """Where no budget is a limit, the frame has nothing to solve."""
        if not self.tied:
            return np.zeros((3, len(self.index)))
        return super().frame_step(systems, progress, barrier)

    def frame_system(self, reduced: list[Floats], progress: Progress, barrier: Floats) -> Floats:
        """An infinite pivot holds t still."""
        system = super().frame_system(reduced, progress, barrier)
        system[2, 2] = np.inf
        return system


class _CanReach(HighestLevel):
    """Raises t only until it is seen to be positive."""

    def converged(self, progress: Progress) -> Mask:
        """A frame is finished as soon as it keeps all limits with t above 0."""
        converged = super().converged(progress)
        positive = self.level > 1e-3
        if np.count_nonzero(positive):
            converged |= positive & self.feasible(progress)
        return converged


def if_within_reach(limited: Problem, priced: Problem) -> Solution:
    """Solve `priced` in the frames where `limited` can meet the targets. The others cost inf."""
    solution = _CanReach.solve(replace(limited, tolerance=Problem.tolerance))
    frames = np.flatnonzero(solution.converged & (solution.cost < -CLEARANCE))
    known = solution[frames]
    priced = replace(priced[frames], known=known)
    found = LowestCost.solve(priced)

    # A budget with a price is no limit, so the tolerance could carry a full frame beyond it.
    unguarded = [row for row in limited.limits if row not in priced.limits]
    use = priced.use(found.blocklength, found.power)
    overspent = (use[:, unguarded] > 1).any(1)
    found.blocklength[overspent] = known.blocklength[overspent]
    found.power[overspent] = known.power[overspent]

    solution.cost[limited.busy] = np.inf
    solution.blocklength[:] = 0
    solution.put(frames, found)
    return solution
