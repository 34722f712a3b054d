"""What the reliability goals share: packets to deliver, and the method that keeps their margins.

Equations and names are those of docs/appendix/solver.md.
"""

from dataclasses import dataclass, field

import numpy as np

from ...link import blocklength_for
from ...support.algebra import dot
from ...support.validation import Floats, Ints, Mask
from ..interior_point import FIRST_SLACK, InteriorPoint
from ..problem import Goal, Problem
from ..steps import Point, Progress
from .cost_terms import CostTerms
from .margin_block import MarginBlock, Margins, MarginSlopes


@dataclass
class Packets(Goal):
    """A goal with a packet for each user."""

    bits: Floats  # like gains
    margin: Floats  # like gains: Q⁻¹(target error)
    terms: CostTerms | None = field(default=None, kw_only=True)  # a cost beside the budgets


class MarginMethod(InteriorPoint[MarginBlock]):
    """The interior-point method with a limit on each user's error. A goal says what t does."""

    level: Floats  # t

    def __init__(self, problem: Problem[Packets], caution: float) -> None:
        super().__init__(problem, caution)
        self.level = np.zeros(len(self.index))

    def first_lengths(self) -> list[Floats]:
        """Roughly the lengths at which the first powers reach t = 0, taking V as 1."""
        lengths = []
        for block in self.blocks:
            power = np.exp(block.variables[:-1])
            capacity = np.log1p(block.decodings.sinr(power))
            each = blocklength_for(capacity, block.decoding_targets(), block.nats)
            lengths.append(each.max(0))
        return lengths

    def first_slack(self, block: MarginBlock, point: Point[Margins]) -> Floats:
        """A margin's first slack is in proportion to the level that it must reach."""
        slack = super().first_slack(block, point)
        rows = block.limits.own
        wanted = block.decoding_targets() + self.level[block.frame]
        slack[rows] = FIRST_SLACK * np.sqrt(1 + wanted**2)
        if len(block.target) > 1:  # Another user's packet is often far easier than one's own.
            margin = point.own.margin
            slack[rows] += np.maximum(margin - margin[block.owners.row], 0)
        return slack

    def slopes(self, block: MarginBlock, point: Point[Margins], price: Floats) -> MarginSlopes:
        """First split the errors by (19), as the present duals and t have it."""
        requirement = block.require(point, self.level)
        return block.slopes(point, price, requirement)

    def feasible(self, progress: Progress) -> Mask:
        """Every margin must be reached too."""
        # A slot that costs next to nothing has duals too small for the residual to notice it.
        shortfalls = []
        for block, point in zip(self.blocks, progress.points, strict=True):
            value = point.value[block.limits.own]
            shortfalls.append(-value.min(0))
        allowed = self.problem.tolerance * (1 + abs(self.level))
        reached = self.total(shortfalls, np.maximum) <= allowed
        return super().feasible(progress) & reached

    def record_slots(
        self, block: MarginBlock, slopes: MarginSlopes, chosen: Ints, progress: Progress
    ) -> None:
        """Also add to the frames' prices of t, and to each group's slope of (24)."""
        super().record_slots(block, slopes, chosen, progress)
        solution = self.solution
        frame = block.frame[chosen]
        pressure = block.pressure(slopes).take(chosen, 1)
        np.add.at(solution.level_price, self.index[frame], pressure.sum(0))
        wanted = block.decoding_targets().take(chosen, 1) + self.level[frame]
        group = block.place[0, chosen] // self.problem.gains.shape[-1]
        np.add.at(solution.group_slope.ravel(), group, dot(pressure, wanted))
