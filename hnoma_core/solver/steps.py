"""What one stage of a Newton step hands to the next. Nothing here outlives its step.

For each block, a step goes from `Point` to `Slopes`, `SlotSystem` and `SlotStep`. Each record holds
the one that it was made from. Slots lie along the last axis, and equations and names are those of
docs/appendix/solver.md.
"""

from dataclasses import dataclass
from typing import Generic, TypeVar

from ..support.validation import Floats
from .links import Links

Terms = TypeVar("Terms")  # a goal's own part of a `Point`
Weights = TypeVar("Weights")  # a goal's own part of the `Slopes`


@dataclass(slots=True)
class Point(Generic[Terms]):
    """What follows from the variables of some slots."""

    links: Links
    use: Floats  # b of (6), as (2, slots)
    use_slope: Floats  # B, as (2, variables, slots)
    value: Floats  # c of (7), as (limits, slots)
    jacobian: Floats  # J, as (limits, variables, slots)
    own: Terms


@dataclass(slots=True)
class Slopes(Generic[Terms, Weights]):
    """What follows from a point together with the duals and the prices."""

    point: Point[Terms]
    price: Floats  # ν of each slot's frame, as (2, slots)
    spent: Floats  # Bᵀν
    gradient: Floats  # g of (9)
    own: Weights


@dataclass(slots=True)
class Curvature:
    """The derivatives of the goal's part of the Lagrangian that (13) needs."""

    y: Floats  # (decodings, slots), like the next two
    yy: Floats
    xy: Floats
    xx: Floats  # (slots,)


@dataclass(slots=True)
class Response:
    """How the duals move in a Newton step, by (11)."""

    stiffness: Floats
    centre: Floats
    shortfall: Floats

    def to(self, shortfall: Floats) -> Floats:
        """Δλ where the limits fall short of the central path by this much."""
        return self.stiffness * shortfall


@dataclass(slots=True)
class SlotSystem:
    """The Newton systems (12) of some slots, with their own variables eliminated.

    The rows of `matrix` are the variables, the two prices, then the goal's own unknowns. Its last
    column is the right-hand side.
    """

    slopes: Slopes
    response: Response
    matrix: Floats
    reduced: Floats  # what is left of the matrix for the frame's system (14)


@dataclass(slots=True)
class SlotStep:
    """A whole Newton step of some slots, of which a fraction will be taken."""

    variables: Floats  # Δz
    dual_growth: Floats  # Δλ/λ
    slack_growth: Floats  # Δs/s
    reach: Floats  # each slot's part of (15)


@dataclass(slots=True)
class Progress:
    """How far some frames are from their optimum. Here frames lie along the last axis."""

    slopes: list[Slopes]  # one for each block
    use: Floats  # Σ b, as (2, frames)
    left: Floats  # 1 − Σ b
    gap: Floats
    imbalance: Floats
    unit: Floats | float  # the size of the cost, to which the tolerance is relative

    @property
    def points(self) -> list[Point]:
        """One for each block."""
        return [slopes.point for slopes in self.slopes]

    @property
    def residual(self) -> Floats:
        """(16), relative to the size of the cost."""
        return (self.gap + self.imbalance) / self.unit
