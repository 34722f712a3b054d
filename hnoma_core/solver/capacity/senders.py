"""Who sends in a frame: a coarse search of all lengths and powers, at given weights and prices.

A rate is negative until a slot gets some energy, so the cost (C5) is flat and then falls, and no
Newton step leads from silence to sending. This search compares the two, and its answer starts
Newton's method. Equations are those of docs/appendix/capacity.md.
"""

from dataclasses import dataclass

import numpy as np

from ...support.algebra import make_room
from ...support.records import chunk_slices
from ...support.validation import Floats, Ints
from ..problem import Problem, Solution
from .backlog import LeastBacklog
from .slot_powers import KEPT, cheapest_powers

LENGTHS = 14  # of each slot, in equal ratios
# The price of a symbol is sought this far, in ln, to each side of a frame's largest cost.
PRICE_RANGE = 25
BISECTIONS = 16


@dataclass(frozen=True)
class Table:
    """F(m) of (C16) with its allocations, as (modes, frames, groups, group_size, lengths).

    A slot's `cost` and its `frame_share` are divided evenly among its users.
    """

    cost: Floats
    frame_share: Floats
    length: Floats
    power: Floats


@dataclass(frozen=True)
class Pick:
    """One entry of a `Table` for each user."""

    mode: Ints  # (1, frames, groups, 1)
    length: Ints  # (modes, frames, groups, group_size, 1)

    def read(self, column: Floats) -> Floats:
        """The picked entries of one of the table's arrays, like gains."""
        in_each_mode = np.take_along_axis(column, self.length, -1)[..., 0]
        return np.take_along_axis(in_each_mode, self.mode, 0)[0]


def coarse_choices(
    modes: list[Problem[LeastBacklog]], most_energy: float
) -> tuple[Solution, Solution]:
    """Each frame's cheapest tabulated slots (C16), at two prices of a symbol.

    At the first price they just fit into the frame, and at the second they just fail to, if the
    frame's length binds. `modes` are the same frames with other groups sharing, and each group
    takes the cheapest. No slot spends more than `most_energy` budgets.
    """
    make_room(LENGTHS * modes[0].gains.size)
    table = _tabulate(modes, most_energy)
    largest_cost = np.abs(table.cost).max((0, 2, 3, 4))
    centre = np.log(largest_cost + 1e-200)
    low = centre - PRICE_RANGE
    high = centre + PRICE_RANGE
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        shares = _cheapest(table, middle).read(table.frame_share)
        fits = shares.sum((1, 2)) <= 1 + 1e-9
        low = np.where(fits, low, middle)
        high = np.where(fits, middle, high)
    fitting = _allocation(modes, table, _cheapest(table, high))
    too_long = _allocation(modes, table, _cheapest(table, low))
    return fitting, too_long


def _tabulate(modes: list[Problem[LeastBacklog]], most_energy: float) -> Table:
    """The cheapest powers of every slot, at every length and in every mode."""
    shape = (len(modes), *modes[0].gains.shape, LENGTHS)
    table = Table(np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape))
    for mode, problem in enumerate(modes):
        lengths = _lengths(problem)
        symbols = problem.scenario.total_blocklength
        for slots in problem.slots():
            size = len(slots)
            for part in chunk_slices(slots.shape[1], LENGTHS * KEPT * size):
                place = slots[:, part]
                frame, group, user = np.unravel_index(place, problem.gains.shape)
                m = lengths[:, frame[0]]
                cost, power = cheapest_powers(problem, place, m, most_energy)
                entries = (mode, frame, group, user)
                table.cost[entries] = cost.T / size
                table.frame_share[entries] = m.T / size / symbols
                table.length[entries] = m.T
                table.power[entries] = power.swapaxes(1, 2)
    return table


def _lengths(problem: Problem) -> Floats:
    """As (lengths, frames): from the shortest slot to the longest that leaves room for the rest."""
    shortest = problem.min_blocklength
    slots = problem.leaders.sum((1, 2))
    spare = problem.scenario.total_blocklength - shortest * slots
    return np.geomspace(shortest, shortest + np.maximum(spare, 0), LENGTHS)


def _cheapest(table: Table, log_price: Floats) -> Pick:
    """Each slot's length by (C16) and each group's mode, at each frame's price of its symbols."""
    price = np.exp(log_price)[:, None, None, None]
    priced = table.cost + price * table.frame_share
    group_cost = priced.min(-1).sum(-1, keepdims=True)
    return Pick(mode=group_cost.argmin(0, keepdims=True), length=priced.argmin(-1, keepdims=True))


def _allocation(modes: list[Problem[LeastBacklog]], table: Table, pick: Pick) -> Solution:
    """The picked lengths, powers and modes."""
    shared = np.stack([problem.shared for problem in modes])
    solution = modes[0].unallocated()
    solution.blocklength = pick.read(table.length)
    solution.power = pick.read(table.power)
    solution.shared = np.take_along_axis(shared, pick.mode[..., 0], 0)[0]
    return solution
