"""Each frame's own best allocation, at given queue weights and a given price of energy.

Equations are those of docs/appendix/capacity.md.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...queues import Queues
from ...support.records import chunk_slices
from ...support.validation import Floats
from ..modes import pure_modes, search_modes
from ..problem import ENERGY, SYMBOLS, Problem, Solution
from ..reliability.rounding import round_to_nearest
from .backlog import LeastBacklog
from .senders import coarse_choices

RESCALING = 1e3
NEGLIGIBLE_PRICE = 1e-3  # of the whole budget, as a share of the capacity

Frames = Problem[LeastBacklog]


@dataclass(frozen=True)
class Prices:
    """All that a frame needs to know of the other frames."""

    capacity: Floats  # R of each queue, from which its weight (C4) follows
    energy: float  # in bits per whole budget
    scale: float = 1.0  # U of (C4), in sums of the capacities

    @property
    def budget_binds(self) -> bool:
        """Whether more energy would buy a capacity worth speaking of."""
        return bool(self.energy > NEGLIGIBLE_PRICE * self.capacity.sum())

    def are_near(self, other: "Prices") -> bool:
        """Whether they differ by under 1% of the capacity, for a twentieth of the budget."""
        total = self.capacity.sum()
        change = abs(total - other.capacity.sum()) + abs(self.energy - other.energy) / 20
        return bool(change <= 0.01 * total)


@dataclass(frozen=True)
class Responder:
    """How a frame is solved.

    Attributes:
        adaptive: Each group's mode is chosen too.
        integer: The lengths are whole numbers.
        chooses_senders: Newton's method starts from the coarse search, not from even shares.
        most_energy: The budgets that the coarse search may give to one frame.
    """

    queues: Queues
    adaptive: bool
    integer: bool
    chooses_senders: bool
    most_energy: float

    def solve(self, problem: Frames, prices: Prices) -> Solution:
        """Each frame's own optimum of (C5).

        A strict queue's weight can make a deep fade cost 1e9 units or more, and rounding then hides
        the tolerance. A frame that fails is solved again in a larger unit, up to that weight.
        """
        solution = self._solve(problem, prices)
        largest_weight = np.exp(self.queues.theta * prices.capacity).max()
        while not solution.converged.all() and prices.scale * RESCALING <= largest_weight:
            prices = replace(prices, scale=prices.scale * RESCALING)
            failed = ~solution.converged
            solution.put(failed, self._solve(problem[failed], prices))
        return solution

    def _solve(self, problem: Frames, prices: Prices) -> Solution:
        """One attempt: senders, modes, lengths and powers, and then whole lengths."""
        priced = self.priced(problem, prices)
        if self.chooses_senders:
            solution = self.choose_senders(modes_of(problem, self.adaptive), prices)
            priced = starting_at(priced, solution)
        elif self.adaptive:
            starts = [mode.solve() for mode in pure_modes(priced)]
            solution = search_modes(priced, starts)
            priced.shared = solution.shared
        else:
            solution = priced.solve()
        if not self.integer:
            return solution
        whole = round_to_nearest(priced, solution.blocklength)
        return replace(priced, blocklength=whole).solve()

    def priced(self, problem: Frames, prices: Prices) -> Frames:
        """The frames' own problems (C5)."""
        unit = prices.scale * (prices.capacity.sum() or problem.goal.unit)
        weights = np.exp(self.queues.theta * prices.capacity) / unit
        goal = replace(problem.goal, weight=weights[problem.goal.queue], unit=unit)
        priced = problem.priced([0, prices.energy / unit], limits=(SYMBOLS,))
        return replace(priced, goal=goal)

    def choose_senders(self, modes: list[Frames], prices: Prices, refine: bool = True) -> Solution:
        """Each frame's best senders and modes, with the coarse search's or refined allocations."""
        budgeted = ENERGY in modes[0].limits
        modes = [self.priced(mode, prices) for mode in modes]
        whole = modes[0]
        solution = whole.unallocated()
        for part in chunk_slices(len(whole.gains), whole.weight):
            fitting, too_long = coarse_choices([mode[part] for mode in modes], self.most_energy)
            best = _refined(whole[part], fitting, too_long) if refine else fitting
            if budgeted:
                too_dear = energy_of(whole, best) > self.most_energy
                best.put(too_dear, fitting[too_dear])
            solution.put(part, best)
        return solution


def _refined(problem: Frames, fitting: Solution, too_long: Solution) -> Solution:
    """Newton's method from both of the coarse search's answers; each frame keeps the better."""
    best = starting_at(problem, fitting).solve()
    differ = np.flatnonzero((fitting.blocklength != too_long.blocklength).any((1, 2)))
    best.adopt(differ, starting_at(problem, too_long)[differ].solve())
    return best


def modes_of(problem: Frames, adaptive: bool) -> list[Frames]:
    """What each group may choose from."""
    return pure_modes(problem) if adaptive else [problem]


def starting_at(problem: Frames, start: Solution) -> Frames:
    """The problem in the modes of `start`, to be solved from there."""
    return replace(problem, shared=start.shared, goal=replace(problem.goal, start=start))


def silence(problem: Frames) -> Solution:
    """The shortest slots at the SINR threshold: the least energy that the frames can spend."""
    power = problem.floor_power()
    return replace(problem.unallocated(), blocklength=1.0 * problem.shortest, power=power)


def bits_of(problem: Frames, queues: Queues, solution: Solution) -> Floats:
    """The bits (C1), like gains, at the SINRs that the scheme plans with."""
    # Without noise, a user of no power would have an SINR of 0/0.
    gains = np.where(solution.power > 0, problem.gains, np.nan)
    sinr = replace(problem, gains=gains, shared=solution.shared).own_sinr(solution.power)
    return queues.bits(problem.goal.queue, sinr, solution.blocklength, problem.scenario)


def energy_of(problem: Problem, solution: Solution) -> Floats:
    """Each frame's energy, in budgets."""
    energy = (solution.blocklength * solution.power).sum((1, 2))
    return energy / problem.scenario.energy_budget


def least_energy(problem: Problem) -> float:
    """The mean energy, in budgets, that the shortest slots take at the SINR threshold."""
    if ENERGY not in problem.limits:  # The fixed powers keep the budget by themselves.
        return 0.0
    return float(problem.least_use()[:, ENERGY].mean())
