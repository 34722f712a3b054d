"""Bounds that exclude choices of modes without solving them.

At any prices, each group has a cheapest way to do its job in each mode. A choice of modes whose
cheapest costs add up to more than the frame can afford cannot beat the best choice so far: that is
the cut (23) of docs/appendix/solver.md.

An *excess* is one reason to exclude choices, as (frames, groups, modes). It excludes those whose
modes' entries add up to more than 0.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..support.records import PerFrame
from ..support.validation import Floats, Mask
from .choices import EXCLUDED, Modes
from .problem import Goal, Problem, Solution

# A cut needs only lower bounds on the costs, and rough ones are nearly as good. But far below this
# SINR the energy hardly depends on the length, and a rough solve can stop on that plateau.
CUT_TOLERANCE = 5e-4
LOW_SINR = 0.1


@dataclass
class Cut(PerFrame):
    """What each mode costs at one `price`, for the job that beats the cost `to_beat`."""

    price: Floats
    to_beat: Floats
    cost: Floats  # (frames, groups, modes); NaN, which excludes nothing, where a solve failed
    slope: Floats  # like cost: by ln of the job's margins

    @classmethod
    def at(
        cls, problem: Problem, modes: Modes, trial: Solution, best: Solution, excesses: list[Floats]
    ) -> Self:
        """The cut at the trial's prices. Modes that `excesses` already exclude are not solved."""
        job, _ = problem.goal.to_beat(best, trial.price)
        rough = problem.scenario.min_sinr >= LOW_SINR
        priced = replace(
            problem,
            goal=job,
            price=trial.price,
            tolerance=CUT_TOLERANCE if rough else problem.tolerance,
        )
        # A trial that is not the best understates its own costs, which leaves the cut valid.
        choice = modes.choice_in(trial, problem.served)
        known = choice[..., None] == np.arange(modes.count)
        known &= trial.feasible[:, None, None]
        hopeless = _hopeless(modes, excesses)

        cost, slope = _least_costs(priced, modes, ~(known | hopeless))
        cost[hopeless] = EXCLUDED
        return cls(
            price=trial.price,
            to_beat=best.cost,
            cost=np.where(known, trial.group_cost[..., None], cost),
            slope=np.where(known, trial.group_slope[..., None], slope),
        )

    def excess(self, goal: Goal, best: Solution) -> Floats:
        """Each mode's part in (23) for the present best choice, with the costs raised by (24)."""
        growth = goal.growth(self.to_beat, best.cost)
        cost = self.cost + self.slope * growth[:, None, None]
        _, affordable = goal.to_beat(best, self.price)
        return _excess(cost, affordable)


def excesses_of(problem: Problem, modes: Modes, cuts: list[Cut], best: Solution) -> list[Floats]:
    """Those of the cuts, and that of the shortest slots, which must fit into the frame."""
    excesses = [cut.excess(problem.goal, best) for cut in cuts]
    if np.any(problem.min_blocklength):
        symbols = modes.side_by_side(problem).least_symbols()
        symbols = symbols.reshape(modes.shared.shape)
        excesses.append(EXCLUDED * _excess(symbols, problem.scenario.total_blocklength))
    return excesses


def _excess(cost: Floats, affordable: Floats | float) -> Floats:
    """Each mode's cost less an equal part of what the frame can afford, relative to the total."""
    cheapest = cost.min(-1)
    scale = np.abs(cheapest).sum(-1) + 1e-100
    part = affordable / cost.shape[1]
    relative = (cost.T - part) / scale
    return relative.T - 1e-11


def _hopeless(modes: Modes, excesses: list[Floats]) -> Mask:
    """The modes that are excluded even with all other groups at their cheapest."""
    hopeless = modes.repeats.copy()
    for excess in excesses:
        least = excess.min(-1, keepdims=True)
        of_frame = least.sum(1, keepdims=True)
        hopeless |= excess - least + of_frame > 0
    return hopeless


def _least_costs(priced: Problem, modes: Modes, wanted: Mask) -> tuple[Floats, Floats]:
    """F of (23) and its slope for the `wanted` modes, with each slot solved on its own."""
    wide = modes.side_by_side(priced)
    leaders = wide.leaders & wanted.reshape(*wide.shared.shape, 1)
    slots = wide.slots_as_frames(leaders).solve()
    unreachable = slots.cost == np.inf

    def by_mode(per_slot: Floats, if_unreachable: float) -> Floats:
        """Add up the slots of each mode."""
        per_slot = np.where(unreachable, if_unreachable, per_slot)
        per_user = np.zeros(leaders.shape)
        per_user[leaders] = np.where(slots.converged, per_slot, np.nan)
        return per_user.sum(-1).reshape(wanted.shape)

    cost = by_mode(slots.group_cost[:, 0], EXCLUDED)
    slope = by_mode(slots.group_slope[:, 0], 0)
    return cost, slope
