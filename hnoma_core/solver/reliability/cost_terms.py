"""A cost that is a sum of terms w·mᵃ·pᵇ over users or slots, as in (22), and its derivatives.

Each term is an exponential in the solver's variables, so the sum is convex whatever its exponents.
Equations and names are those of docs/appendix/solver.md.
"""

from dataclasses import dataclass

import numpy as np

from ...support.algebra import diagonal
from ...support.records import PerFrame
from ...support.validation import Floats, Ints
from ..problem import Problem
from ..steps import Point
from .margin_block import MarginBlock, Margins, MarginSlopes, Requirement


@dataclass
class CostTerms(PerFrame):
    """Each served user adds weight·(m/total_blocklength)ᵃ·(p/max_power)ᵇ for each term.

    A term that is `per_slot` is added once for each slot, at the highest weight of its users.
    """

    weight: Floats  # like gains, with a last axis of terms
    length_exponents: tuple[float, ...]
    power_exponents: tuple[float, ...]
    per_slot: tuple[bool, ...]


class CostBlock(MarginBlock):
    """Slots whose goal has `terms`."""

    weight: Floats  # (terms, size, slots)

    def __init__(self, problem: Problem, place: Ints, tied: bool) -> None:
        super().__init__(problem, place, tied)
        self.terms: CostTerms = problem.goal.terms
        by_user = self.terms.weight.reshape(problem.gains.size, -1)
        self.weight = by_user.T.take(place, 1)
        once = np.array(self.terms.per_slot)
        self.weight[once] = self.weight[once].max(1, keepdims=True) / self.size

    def derivative(self, point: Point[Margins], by_x: int = 0, by_u: int = 0) -> Floats:
        """Each user's cost, differentiated so often by x and by its own u."""
        links = point.links
        frame_share = links.m / self.problem.scenario.total_blocklength
        exponents = zip(self.terms.length_exponents, self.terms.power_exponents, strict=True)
        total = np.zeros(self.place.shape)
        for weight, (a, b) in zip(self.weight, exponents, strict=True):
            term = weight * frame_share**a * links.power**b
            total += a**by_x * b**by_u * term
        return total

    def cost(self, point: Point[Margins]) -> Floats:
        """The sum over each slot's users."""
        return self.derivative(point).sum(0)

    def slopes(self, point: Point[Margins], price: Floats, own: Requirement) -> MarginSlopes:
        """Add the cost's slopes to the gradient (9)."""
        slopes = super().slopes(point, price, own)
        slopes.gradient[:-1] += self.derivative(point, by_u=1)
        slopes.gradient[-1] += self.derivative(point, by_x=1).sum(0)
        return slopes

    def add_hessian(self, matrix: Floats, slopes: MarginSlopes) -> None:
        """Add the cost's second derivatives to (13)."""
        super().add_hessian(matrix, slopes)
        size = self.size
        point = slopes.point
        by_ux = self.derivative(point, by_x=1, by_u=1)
        diagonal(matrix)[:size] += self.derivative(point, by_u=2)
        matrix[:size, size] += by_ux
        matrix[size, :size] += by_ux
        matrix[size, size] += self.derivative(point, by_x=2).sum(0)
