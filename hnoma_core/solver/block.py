"""Slots of one size inside the solver, and their part of a Newton step.

The variables are u = ln(p/max_power) for each user and x = ln m. In them every decoding's
y = ln γ is concave, and both budgets are convex.
Equations and names are those of docs/appendix/solver.md.
"""

from dataclasses import dataclass
from typing import Generic, Self

import numpy as np

from ..support.algebra import diagonal, dot, eliminate, gram, keep_last_axis, substitute
from ..support.validation import Floats, Ints
from .limits import Limits
from .links import LinkModel, Links
from .problem import ENERGY, SYMBOLS, Problem
from .steps import Curvature, Point, Response, Slopes, SlotStep, SlotSystem, Terms, Weights

LONGEST_STEP = 1.5
LEAST_PIVOT = 1e-3  # as a share of the barrier


@dataclass(slots=True)
class Runs:
    """Where the slots of each frame lie in a block, in which they follow one another."""

    frames: Ints  # those that have a slot here
    first: Ints  # the first slot of each
    run: Ints  # for each slot, its frame's number among them
    single: bool  # No frame has a second slot.

    @classmethod
    def of(cls, frame: Ints) -> Self:
        """From each slot's frame."""
        begins = np.ones(len(frame), bool)
        begins[1:] = frame[1:] != frame[:-1]
        first = begins.nonzero()[0]
        return cls(
            frames=frame[first],
            first=first,
            run=begins.cumsum() - 1,
            single=len(first) == len(frame),
        )

    def join(self, values: Floats, operation: np.ufunc) -> Floats:
        """Join the values of each frame's slots."""
        if self.single:
            return values
        return operation.reduceat(values, self.first, -1)


class Block(Generic[Terms, Weights]):
    """What all goals share. A goal supplies `own_terms` and `goal_curvature`, and extends the rest.

    Every array that a block holds has the slots on its last axis, and is kept from step to step.
    Only `advance` moves the variables, the slacks and the duals.
    """

    place: Ints  # (size, slots): the users' flat places in the gains, in the order of decoding
    frame: Ints
    energy_per_symbol: Floats  # like place: a symbol's share of the budget at max_power
    shortest_length: Floats
    variables: Floats  # (size + 1, slots)
    slack: Floats  # (limits, slots)
    dual: Floats  # (limits, slots)

    tied = True  # whether anything ties the slots of a frame together
    unknowns = 0  # those of the goal, which several slots have in common
    measures_curvature = False  # that of the SINRs, in place of the form in (13)

    def __init__(
        self, problem: Problem, place: Ints, every: bool = False, own_limits: bool = False
    ) -> None:
        """With `every`, the decodings of other users' packets are included. With `own_limits`,
        each decoding gets one more row among the limits, which the goal fills.
        """
        scenario = problem.scenario
        size, slots = place.shape
        self.problem = problem
        self.size = size
        self.place = place
        self.frame = place[0] // problem.gains[0].size
        self.runs = Runs.of(self.frame)
        self.energy_per_symbol = problem.max_power.take(place) / scenario.energy_budget
        self.shortest_length = problem.shortest.take(place[0])
        self.decodings = problem.decodings(place, every)
        self.links = LinkModel(self.decodings, size, scenario.dispersion)

        length_moves = problem.blocklength is None
        first = size if problem.full_power else 0
        last = size + length_moves
        self.free = slice(first, last)
        self.fixed = [*range(first), *range(last, size + 1)]
        self.limits = Limits(
            problem,
            self.decodings,
            size,
            has_shortest=length_moves and bool(self.shortest_length.any()),
            own_rows=len(self.decodings.packet) if own_limits else 0,
        )
        self.variables = np.zeros((size + 1, slots))
        self.slack = np.ones((self.limits.count, slots))
        self.dual = self.slack.copy()

    def start_spending(self, share: Floats) -> None:
        """Take the first powers, if a frame at full power would take this share of the energy."""
        if self.problem.full_power:
            return
        power = self.decodings.first_powers(share, self.limits.min_sinr)
        self.variables[:-1] = np.log(power)

    def keep(self, slots: Ints, renumbered: Ints) -> None:
        """Forget all slots but these, whose frames get new numbers."""
        keep_last_axis(self, slots)
        self.decodings.keep(slots)
        self.frame = renumbered[self.frame]
        self.runs = Runs.of(self.frame)

    def evaluate(self) -> Point[Terms]:
        """All that follows from the variables."""
        links = self.links.at(self.variables)
        use_slope = self.use_slope(links)
        use = use_slope[:, -1]  # Both uses are in proportion to m.
        value = self.limits.values(self.variables, links, use[SYMBOLS], self.shortest_length)
        jacobian = self.limits.slopes(links)
        rows = self.limits.own
        own = self.own_terms(links, value[rows], jacobian[rows])
        return Point(links, use, use_slope, value, jacobian, own)

    def use_slope(self, links: Links) -> Floats:
        """B, the slopes of the budgets' shares (6)."""
        m = links.m
        slope = np.zeros((2, self.size + 1, len(m)))
        energy = links.power * self.energy_per_symbol * m
        slope[SYMBOLS, -1] = m / self.problem.scenario.total_blocklength
        slope[ENERGY, :-1] = energy
        slope[ENERGY, -1] = np.add.reduce(energy)
        return slope

    def own_terms(self, links: Links, value: Floats, jacobian: Floats) -> Terms:
        """The goal's part of a point. `value` and `jacobian` are its own rows, to be filled."""
        raise NotImplementedError

    def cost(self, point: Point[Terms]) -> Floats:
        """What each slot adds to its frame's cost, beside the budgets."""
        return np.zeros(len(self.frame))

    def excess(self, point: Point[Terms]) -> Floats:
        """By how much each slot breaks one of the limits (7)."""
        common = point.value[self.limits.common]
        return -common.min(0, initial=0)

    def slopes(self, point: Point[Terms], price: Floats, own: Weights) -> Slopes[Terms, Weights]:
        """The gradient (9) at each slot's `price`, without the slopes of the slot's `cost`."""
        spent = dot(price, point.use_slope)
        gradient = spent - dot(self.dual, point.jacobian)
        return Slopes(point, price, spent, gradient, own)

    def imbalance(self, slopes: Slopes[Terms, Weights]) -> Floats:
        """Each slot's part of the imbalance in (16)."""
        slope = np.abs(slopes.gradient[self.free])
        mismatch = np.abs(slopes.point.value - self.slack)
        return np.add.reduce(slope) + dot(self.dual, mismatch)

    def reduce(self, slopes: Slopes[Terms, Weights], barrier: Floats) -> SlotSystem:
        """Build each slot's system (12), and eliminate its own variables."""
        response = self.response(slopes, barrier)
        pull = response.to(response.shortfall)
        matrix = self.build(slopes, response, pull)
        for i in self.fixed:
            matrix[i, i] = np.inf
        count = self.size + 1
        rows = matrix if self.tied else matrix[:count]
        eliminate(rows, [1.0] * count, LEAST_PIVOT * barrier)
        return SlotSystem(slopes, response, matrix, matrix[count:, count:])

    def response(self, slopes: Slopes[Terms, Weights], barrier: Floats) -> Response:
        """The terms of (11)."""
        stiffness = self.dual / self.slack
        centre = barrier / self.dual
        shortfall = centre - slopes.point.value
        return Response(stiffness, centre, shortfall)

    def build(self, slopes: Slopes[Terms, Weights], response: Response, pull: Floats) -> Floats:
        """The matrix of (12). `pull` is the duals' response if the variables stood still."""
        point = slopes.point
        count = self.size + 1
        prices = slice(count, count + 2)
        rows = count + 2 + self.unknowns
        matrix = np.zeros((rows, rows + 1, len(self.frame)))
        np.subtract(dot(pull, point.jacobian), slopes.gradient, out=matrix[:count, -1])
        matrix[:count, :count] = gram(response.stiffness, point.jacobian)
        matrix[prices, :count] = point.use_slope
        matrix[:count, prices] = point.use_slope.swapaxes(0, 1)
        self.add_hessian(matrix, slopes)
        return matrix

    def goal_curvature(self, slopes: Slopes[Terms, Weights]) -> Curvature:
        """The goal's part of the Hessian, by each decoding's y and by x."""
        raise NotImplementedError

    def add_hessian(self, matrix: Floats, slopes: Slopes[Terms, Weights]) -> None:
        """Add W of (13) to the matrix."""
        size = self.size
        limits = self.limits
        links = slopes.point.links
        spent_u = slopes.spent[:-1]
        goal = self.goal_curvature(slopes)
        if self.decodings.proportional:  # Then y moves just as u does.
            by_uu: Floats = spent_u + goal.yy
            by_ux = spent_u + goal.xy
        else:
            by_y = goal.y
            if limits.min_sinr:
                by_y[limits.floored] -= self.dual[limits.floors]
            matrix[:size, :size] += gram(goal.yy, links.y_u)
            if self.measures_curvature:
                matrix[:size, :size] += self.links.measured_curvature(links, by_y)
                by_uu = spent_u.copy()
            else:
                share = links.interference_share
                by_y = by_y * self.decodings.bend(share)
                matrix[:size, :size] += gram(by_y, share)
                by_uu = spent_u - dot(by_y, share)
            by_ux = spent_u + dot(goal.xy, links.y_u)
        if limits.one_cap:
            by_uu += self.dual[0] * links.power
        diagonal(matrix)[:size] += by_uu
        matrix[:size, size] += by_ux
        matrix[size, :size] += by_ux
        matrix[size, size] += goal.xx + slopes.spent[-1]

    def limit_change(self, slopes: Slopes[Terms, Weights], step: Floats) -> Floats:
        """J·Δz: how far each limit moves in a step of the variables and the frame's unknowns."""
        variables = step[: self.size + 1]
        return np.einsum("lvn,vn->ln", slopes.point.jacobian, variables)

    def propose(self, system: SlotSystem, frame_step: Floats) -> SlotStep:
        """Complete the Newton step from that of each slot's frame."""
        count = self.size + 1
        step = np.empty((len(system.matrix), len(self.frame)))
        step[count:] = frame_step
        substitute(system.matrix, step, count)
        variables = step[:count]

        response = system.response
        shortfall = response.shortfall - self.limit_change(system.slopes, step)
        dual_growth = response.to(shortfall)
        dual_growth /= self.dual
        slack_growth = response.centre / self.slack
        slack_growth -= 1
        slack_growth -= dual_growth

        least_growth = np.minimum(dual_growth, slack_growth)
        to_boundary = -np.minimum.reduce(least_growth, initial=0)
        longest = np.maximum.reduce(np.abs(variables))
        reach = np.maximum(to_boundary, longest / LONGEST_STEP)
        return SlotStep(variables, dual_growth, slack_growth, reach)

    def advance(self, step: SlotStep, length: Floats) -> None:
        """Take this fraction of the step."""
        self.variables += length * step.variables
        self.dual *= 1 + length * step.dual_growth
        self.slack *= 1 + length * step.slack_growth
