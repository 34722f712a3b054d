"""What each scheme asks of the solver."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from .order import first_order
from .scenario import Scenario
from .solver.problem import ENERGY, SYMBOLS, AnyGoal, Problem, Solution
from .support.validation import Array, Floats

Scheme = Literal[
    "hybrid",
    "hybrid_approx",
    "hybrid_ibl",
    "tdma_fixed_power",
    "tdma",
    "adaptive",
    "tdma_full_power",
]


@dataclass(frozen=True)
class Traits:
    """How a scheme departs from `hybrid`: shared slots with optimal lengths and powers."""

    splits: bool = False  # Each user has a slot of its own.
    chooses_mode: bool = False  # Each group shares or splits, whichever is better.
    ignores_noise: bool = False  # It plans with the paper's approximate SINR.
    fixed_power: bool = False  # Only the lengths are optimized, with no SINR threshold.
    spreads_energy: bool = False  # That power is lowered until the energy lasts the whole frame.
    equal_shares: bool = False  # Nothing is optimized; see `share_equally`.

    @property
    def optimal(self) -> bool:
        """Whether both lengths and powers are optimized under the exact model."""
        return not (self.ignores_noise or self.fixed_power or self.equal_shares)


TRAITS: dict[Scheme, Traits] = {
    "hybrid": Traits(),
    "hybrid_approx": Traits(ignores_noise=True),
    "hybrid_ibl": Traits(equal_shares=True),
    "tdma_fixed_power": Traits(splits=True, fixed_power=True, spreads_energy=True),
    "tdma": Traits(splits=True),
    "adaptive": Traits(chooses_mode=True),
    "tdma_full_power": Traits(splits=True, fixed_power=True),
}
SCHEMES: tuple[Scheme, ...] = tuple(TRAITS)
OPTIMAL_SCHEMES: tuple[Scheme, ...] = tuple(name for name in TRAITS if TRAITS[name].optimal)


def pose(
    goal: AnyGoal,
    gains: Floats,
    max_power: Floats,
    scenario: Scenario,
    scheme: Scheme,
    min_blocklength: Floats | float,
    channels: Array | None = None,
) -> Problem[AnyGoal]:
    """`gains` is NaN for whoever is not to be served, and `max_power` is like it."""
    traits, symbols, energy = TRAITS[scheme], scenario.total_blocklength, scenario.energy_budget
    if scenario.link == "downlink" and scenario.access == "frequency":
        energy = min(energy, symbols * scenario.max_power)  # Its power limit is one more budget.
    # The solver needs a finite budget, and none can be spent beyond this.
    energy = min(energy, 2 * symbols * gains[0].size * np.max(scenario.max_power))
    problem = Problem(
        replace(scenario, energy_budget=energy) if energy < scenario.energy_budget else scenario,
        gains,
        shared=np.full(gains.shape[:2], not traits.splits),
        order=first_order(gains, scenario),
        channels=channels,
        ignore_noise=traits.ignores_noise,
        goal=goal,
        max_power=np.ascontiguousarray(max_power),
        price=np.zeros((len(gains), 2)),
        min_blocklength=min_blocklength,
    )
    if not traits.fixed_power:
        return problem
    energy_lasts = traits.spreads_energy or energy >= symbols * np.max(scenario.max_power)
    return replace(
        problem,
        scenario=replace(problem.scenario, min_sinr=0),
        max_power=np.minimum(max_power, energy / symbols) if energy_lasts else problem.max_power,
        full_power=True,
        limits=(SYMBOLS,) if energy_lasts else (SYMBOLS, ENERGY),
    )


def spend_the_rest(problem: Problem, solution: Solution) -> Solution:
    """`hybrid_approx`: give unspent energy to the users decoded first, who disturb nobody.

    That is the approximate problem's optimum too. There it gains too little for a solver to see,
    but it can decide the exact error.
    """
    scenario, headroom = problem.scenario, np.zeros(problem.gains.shape)
    if (scenario.link, scenario.access, scenario.sic_residual) != ("uplink", "time", 0):
        return solution
    for place in problem.slots():
        headroom.ravel()[place[0]] = (problem.max_power - solution.power).take(place[0])
    spent, room = ((solution.blocklength * p).sum((1, 2)) for p in (solution.power, headroom))
    share = np.clip((scenario.energy_budget - spent) / np.maximum(room, 1e-100), 0, 1)
    solution.power = np.minimum(solution.power + headroom * share[:, None, None], problem.max_power)
    return solution


def share_equally(problem: Problem, integer: bool) -> Solution:
    """`hybrid_ibl`: equal slots and energy for all groups, and in each the highest equal SINR."""
    scenario, solution = problem.scenario, problem.unallocated()
    groups = np.maximum(problem.leaders.sum((1, 2)), 1)
    length = scenario.total_blocklength / groups
    length = np.floor(length) if integer else length
    occupied = np.maximum(length, 1e-9)
    if scenario.access == "frequency":
        concentration = scenario.total_blocklength / occupied
        problem = replace(problem, max_power=problem.max_power * concentration[:, None, None])
    for place in problem.slots():
        frame, slots = place[0] // problem.gains[0].size, problem.decodings(place)
        limit, group_power = (
            problem.max_power.take(place),
            scenario.energy_budget / (groups * occupied),
        )
        sinr = slots.highest_equal_sinr(limit, group_power[frame], steps=42)
        solution.power.ravel()[place] = np.minimum(slots.power_for(sinr), 1) * limit
        long_enough = length[frame] >= problem.shortest.take(place[0])
        solution.blocklength.ravel()[place] = length[frame] * long_enough
    return solution
