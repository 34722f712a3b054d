"""A goal of your own for the fast solver: any sum of terms weight·mᵃ·pᵇ over users or slots."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from .design import Design
from .results import ErrorResult
from .scenario import Scenario
from .schemes import Scheme
from .solver.reliability.cost_terms import CostTerms
from .solver.reliability.least_use import LeastCost
from .support.validation import Floats, Refusal, number_or_table, one_of, per_user, real_number
from .users import Users

__all__ = ["CostResult", "Term", "minimize_cost"]

HIGHEST_EXPONENT = 3

Payer = Literal["user", "slot"]


@dataclass(frozen=True)
class Term:
    """Each served user adds `weight * m**length * p**power` to the cost.

    m is the length of the user's slot in symbols, and p its transmit power in watts. The weight is
    one number or one per user, and is at least 0. The exponents lie between 0 and 3.

    With `per="slot"`, each slot adds the term once, at the highest weight among its users. So
    `Term(weight, length=1, per="slot")` is a weighted latency, and with equal weights it is the
    goal of `minimize_latency`. By default a shared slot is charged once for each of its users.
    """

    weight: ArrayLike = 1.0
    length: float = 0
    power: float = 0
    per: Payer = "user"

    def __post_init__(self) -> None:
        object.__setattr__(self, "weight", number_or_table("weight", self.weight, 0))
        real_number("length", self.length, 0, HIGHEST_EXPONENT)
        real_number("power", self.power, 0, HIGHEST_EXPONENT)
        if not (self.length or self.power):
            raise Refusal(
                "length and power are both 0, so the term is a constant; pass length=1 and "
                'per="slot" for a latency, or length=1 and power=1 for an energy.'
            )
        if one_of("per", self.per, get_args(Payer)) == "slot" and self.power:
            raise Refusal(
                f'power is {self.power!r} with per="slot", but each user of a slot has a power of '
                'its own; pass per="user", or power=0.'
            )


@dataclass(frozen=True, repr=False, eq=False)
class CostResult(ErrorResult):
    """An `ErrorResult` with the cost that was minimized.

    Attributes:
        cost: Per frame, the sum of the terms, in the units of their weights. It is inf in a frame
            that is infeasible or unconverged. Dropped and shed users add nothing to it, so read
            it beside the loss.
    """

    cost: Floats = field(kw_only=True)


def minimize_cost(
    gains: ArrayLike,
    scenario: Scenario,
    terms: Sequence[Term],
    scheme: Scheme = "hybrid",
    *,
    target_error: ArrayLike = 1e-5,
    shed: bool = False,
    min_blocklength: float = 0,
    n_jobs: int | None = None,
    progress: bool = True,
) -> CostResult:
    """In each frame, minimize the sum of `terms`, with each user's error at most its target.

    The other arguments and the limits are those of `minimize_latency`. Such a sum is convex in the
    logarithms of m and p, so the answer can be trusted as far as that design's.

    >>> gains = [[0.292, 0.704], [0.346, 0.815]]
    >>> minimize_cost(gains, Scenario(), [Term(length=1, power=1)]).cost.round(1)
    array([290.9])
    """
    listed = isinstance(terms, Sequence) and all(isinstance(term, Term) for term in terms)
    if not listed or not terms:
        raise TypeError(f"terms is {terms!r:.60}; pass a list such as [Term(weight, length=1)].")
    design = _CostDesign(
        goal="cost",
        scenario=scenario,
        scheme=scheme,
        target_error=target_error,
        shed=shed,
        min_blocklength=min_blocklength,
        integer=False,
        terms=tuple(terms),
    )
    result = design.run(gains, n_jobs, progress)
    cost = np.sum([_value(term, result) for term in terms], 0)
    failed = np.isin(result.status, ["infeasible", "unconverged"])
    return CostResult(**vars(result), cost=np.where(failed, np.inf, cost))


def _value(term: Term, result: ErrorResult) -> Floats:
    """One term in each frame, from the allocation alone."""
    weight = per_user("weight", term.weight, result.gains, result.user)
    by_user = weight * result.blocklength**term.length * result.power**term.power
    charged_once = result.shared & (term.per == "slot")
    return np.where(charged_once, by_user.max(-1), by_user.sum(-1)).sum(-1)


@dataclass(frozen=True)
class _CostDesign(Design):
    """The design for the least latency, with another cost."""

    terms: tuple[Term, ...] = ()

    def aim(self, users: Users) -> LeastCost:
        """The same packets and targets, and the terms in the solver's units."""
        packets = super().aim(users)
        terms = CostTerms(
            weight=self._weights(users),
            length_exponents=tuple(term.length for term in self.terms),
            power_exponents=tuple(term.power for term in self.terms),
            per_slot=tuple(term.per == "slot" for term in self.terms),
        )
        return LeastCost(packets.bits, packets.margin, terms=terms)

    def _weights(self, users: Users) -> Floats:
        """Each term at the whole frame and at full power, relative to the largest in its frame."""
        symbols = float(self.scenario.total_blocklength)
        by_term = []
        for term in self.terms:
            scale = symbols**term.length * users.max_power**term.power
            by_term.append(users.each("weight", term.weight) * scale)
        weight = np.stack(by_term, -1)
        free = (weight == 0).all(-1) & ~np.isnan(users.gains)
        if free.any():
            raise Refusal(
                f"weight is 0 in every term for user {users.user[free][0]}, counted from 0, so "
                "nothing decides what it gets; give it a small positive weight."
            )
        largest = weight.max((1, 2, 3), keepdims=True)
        return weight / np.where(largest > 0, largest, 1)
