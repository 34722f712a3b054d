"""A primal-dual interior-point method for many frames at once.

Each Newton step eliminates the slots, solves a tiny system per frame for its prices, and
substitutes back: linear in users and frames. Every frame has its own barrier and step length.
Equations and names are those of docs/appendix/solver.md. `run` is the place to start reading.
"""

from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np

from ..support.algebra import diagonal, dot, eliminate, keep_last_axis, make_room, substitute
from ..support.records import chunk_slices
from ..support.validation import Floats, Ints, Mask
from .block import Block
from .problem import ENERGY, SYMBOLS, Problem, Solution
from .steps import Point, Progress, Slopes, SlotSystem

FEASIBILITY = 1e-3  # Limits are kept to this share of the tolerance.
MAX_ITERATIONS = 120
TO_BOUNDARY = 0.999
SHORTEST_STEP = 1e-5  # A bold run whose steps are this short is stuck, and gives the frame up.
WORTH_DROPPING = 0.1  # the share of finished frames from which it pays to forget them
# First guesses, on the scale where budgets and cost are about 1.
FIRST_SLACK = 0.1
FIRST_PRICE = 0.6
# The first run is bold. Frames that it fails get a second one, this many times as cautious,
# which starts from an allocation that keeps all limits if one is known.
CAUTIONS = (1, 5)

AnyBlock = TypeVar("AnyBlock", bound=Block)


class InteriorPoint(Generic[AnyBlock]):
    """Some frames on their way to the optimum.

    A goal supplies `form_blocks`, `first_lengths` and `slopes`. Every array that the method holds
    has the frames on its last axis, and is kept from step to step.
    """

    index: Ints  # each frame's number in the problem
    done: Mask
    slots: Floats  # how many the frame has
    count: Floats  # of its limits
    price: Floats  # (2, frames)
    spare: Floats  # (2, frames)
    length: Floats  # α of the last step

    def __init__(self, problem: Problem, caution: float) -> None:
        frames = len(problem.gains)
        make_room(frames * problem.weight)
        self.problem = problem
        self.caution = caution
        self.solution = problem.unallocated()
        self.iterations = 0
        self.index = np.arange(frames)
        self.done = np.zeros(frames, bool)
        self.length = np.full(frames, 0.8)
        self.spare = np.ones((2, frames))
        self.price = problem.price.T.copy()
        self.price[list(problem.limits)] = 0

        # The rows of the budgets that are limits. Fixed lengths have nothing to be kept from.
        budgets = list(problem.limits)
        if problem.blocklength is not None and SYMBOLS in budgets:
            budgets.remove(SYMBOLS)
        if problem.blocklength is not None and problem.full_power:
            budgets.clear()
        self.budgets = slice(budgets[0], budgets[-1] + 1) if budgets else slice(0)
        self.blocks = self.form_blocks()
        for block in self.blocks:  # Over fading blocks (13) is a guess, and it may have failed.
            block.measures_curvature = caution > 1 and problem.scenario.blocks > 1
        ones = [np.ones(len(block.frame)) for block in self.blocks]
        rows = [np.full(len(block.frame), block.limits.count) for block in self.blocks]
        self.slots = self.total(ones)
        self.count = self.total(rows) + len(budgets)

    @classmethod
    def solve(cls, problem: Problem) -> Solution:
        """Solve frames that do not depend on one another, in pieces that stay in the cache."""
        unfit = problem.unfit()
        busy = np.flatnonzero(problem.busy & ~unfit)
        pieces = chunk_slices(len(busy), problem.weight)
        if len(pieces) == 1 and len(busy) == len(unfit):  # Nothing needs to be copied.
            return cls.solve_piece(problem)
        solution = problem.unallocated()
        solution.cost[unfit] = np.inf
        solution.price[unfit] = 1
        for piece in pieces:
            frames = busy[piece]
            solution.put(frames, cls.solve_piece(problem[frames]))
        return solution

    @classmethod
    def solve_piece(cls, problem: Problem) -> Solution:
        """Run boldly, and for the frames where that fails, cautiously."""
        bold, cautious = CAUTIONS
        # A frame that breaks down is reported as unconverged, and must not stop the others.
        with np.errstate(all="ignore"):
            solution = cls(problem, bold).run()
            failed = np.flatnonzero(~solution.converged)
            if failed.size:
                solution.put(failed, cls(problem[failed], cautious).run())
        return solution

    def run(self) -> Solution:
        """Measure and step, until every frame has converged or is given up."""
        points = self.start()
        while True:
            progress = self.measure(points)
            converged = self.converged(progress)
            finished = (converged | self.given_up()) > self.done
            if np.count_nonzero(finished):
                self.record(progress, finished, converged)
                self.done |= finished
                if self.done.all():
                    return self.solution
            self.iterate(progress)
            del points, progress  # The next ones can have their memory.
            if np.count_nonzero(self.done) > WORTH_DROPPING * len(self.done):
                self.drop_done()
            points = self.evaluate()

    def form_blocks(self) -> list[AnyBlock]:
        """The goal's blocks, one for each size of slot."""
        raise NotImplementedError

    def first_lengths(self) -> list[Floats]:
        """For each block, the lengths that suit its first powers."""
        raise NotImplementedError

    def slopes(self, block: AnyBlock, point: Point, price: Floats) -> Slopes:
        """A block's gradient (9) at each slot's `price`, with the goal's part."""
        raise NotImplementedError

    def total(self, per_slot: Sequence[Floats], operation: np.ufunc = np.add) -> Floats:
        """Sum the blocks' values over each frame's slots; or join values ≥ 0 in another way."""
        if len(per_slot) == 1:
            return self.blocks[0].runs.join(per_slot[0], operation)
        leading = per_slot[0].shape[:-1]
        joined = np.zeros((*leading, len(self.index)))
        for block, values in zip(self.blocks, per_slot, strict=True):
            frames = block.runs.frames
            part = block.runs.join(values, operation)
            joined[..., frames] = operation(joined[..., frames], part)
        return joined

    def start(self) -> list[Point]:
        """Choose the first variables, slacks, duals and prices, and return the points there."""
        known = self.problem.known
        if self.caution > 1 and known is not None:
            self.start_from(known)
        else:
            self.start_evenly()
        points = self.evaluate()
        self.start_duals(points)
        return points

    def start_evenly(self) -> None:
        """Give each slot an equal SINR, at the power that spreads the energy evenly."""
        problem = self.problem
        symbols = problem.scenario.total_blocklength
        for block in self.blocks:
            block.start_spending(block.energy_per_symbol * symbols)
        for block, length in zip(self.blocks, self.first_lengths(), strict=True):
            if problem.blocklength is not None:
                length = problem.blocklength.take(block.place[0])
            length = np.maximum(length, block.shortest_length)
            block.variables[-1] = np.log(length)

    def start_from(self, known: Solution) -> None:
        """Take the variables of an allocation."""
        power = known.power / self.problem.max_power
        for block in self.blocks:
            length = known.blocklength.take(block.place[0])
            block.variables[:-1] = np.log(power.take(block.place))
            block.variables[-1] = np.log(length)

    def start_duals(self, points: list[Point]) -> None:
        """Choose slacks, duals and prices, with a gap in proportion to the size of the cost."""
        use = self.total([point.use for point in points])
        unit = self.unit(points, use)
        self.spare = np.maximum(1 - use, FIRST_SLACK)
        self.price[self.budgets] = FIRST_PRICE * unit
        slot_gap = FIRST_SLACK * unit / self.slots
        for block, point in zip(self.blocks, points, strict=True):
            block.slack = self.first_slack(block, point)
            block.dual = slot_gap[block.frame] / block.size / block.slack

    def first_slack(self, block: AnyBlock, point: Point) -> Floats:
        """Each limit's value, but well above 0 even where the limit is broken."""
        return np.maximum(point.value, FIRST_SLACK)

    def evaluate(self) -> list[Point]:
        """Each block's point."""
        return [block.evaluate() for block in self.blocks]

    def cost(self, points: list[Point], use: Floats) -> Floats:
        """What is minimized. This is the part that is paid for the budgets with a price."""
        priced = [row for row in (SYMBOLS, ENERGY) if row not in self.problem.limits]
        paid = self.price * use
        return np.add.reduce(paid.take(priced, 0))

    def slot_cost(self, points: list[Point]) -> Floats:
        """The part of the cost that the slots add."""
        pairs = zip(self.blocks, points, strict=True)
        return self.total([block.cost(point) for block, point in pairs])

    def unit(self, points: list[Point], use: Floats) -> Floats | float:
        """The size of the cost, to which the tolerance is relative."""
        return 1.0

    def measure(self, points: list[Point]) -> Progress:
        """The gradients at these points, and the two parts of the residual (16)."""
        all_slopes = []
        gaps = []
        imbalances = []
        for block, point in zip(self.blocks, points, strict=True):
            price = self.price.take(block.frame, 1)
            slopes = self.slopes(block, point, price)
            all_slopes.append(slopes)
            gaps.append(dot(block.dual, block.slack))
            imbalances.append(block.imbalance(slopes))

        use = self.total([point.use for point in points])
        left = 1 - use
        price = self.price[self.budgets]
        spare = self.spare[self.budgets]
        mismatch = np.abs(left[self.budgets] - spare)
        gap = self.total(gaps) + dot(price, spare)
        imbalance = self.total(imbalances) + dot(price, mismatch)
        return Progress(all_slopes, use, left, gap, imbalance, self.unit(points, use))

    def converged(self, progress: Progress) -> Mask:
        """The frames whose residual is within the tolerance, and which keep their limits."""
        close = progress.residual <= self.problem.tolerance
        if np.count_nonzero(close):
            close &= self.feasible(progress)
        return close

    def feasible(self, progress: Progress) -> Mask:
        """The frames that keep every limit, to a small share of the tolerance."""
        allowed = self.problem.tolerance * FEASIBILITY
        pairs = zip(self.blocks, progress.points, strict=True)
        excess = self.total([block.excess(point) for block, point in pairs], np.maximum)
        within_budgets = progress.left[self.budgets] >= -allowed
        return (excess <= allowed) & within_budgets.all(0)

    def given_up(self) -> Mask:
        """The frames whose last step was too short or not a number; all, once time is up."""
        if self.iterations >= MAX_ITERATIONS * self.caution:
            return np.ones_like(self.done)
        shortest = SHORTEST_STEP if self.caution == 1 else 0
        return ~(self.length > shortest)

    def iterate(self, progress: Progress) -> Floats:
        """Take one Newton step, and return the whole step of each frame's own unknowns."""
        least_gap = self.problem.tolerance / 10 * progress.unit
        barrier = self.next_barrier(progress, least_gap)
        systems = self.reduce(progress, barrier)
        step = self.frame_step(systems, progress, barrier)
        by_slot = [step.take(block.frame, 1) for block in self.blocks]
        self.advance(systems, by_slot, step[self.budgets], barrier)
        return step

    def next_barrier(self, progress: Progress, least_gap: Floats | float) -> Floats:
        """μ of (17)."""
        gap = progress.gap
        # A short step is a sign of trouble, and a barrier below the imbalance invites more.
        # Close to the optimum both matter less, and the gap can fall ever faster.
        distance = np.sqrt(gap / progress.unit)
        least_shrink = np.minimum(0.03, 0.1 * distance) * self.caution
        shrink = np.maximum((1 - self.length) ** 2, least_shrink)
        shrunk = np.minimum(shrink, 0.5) * gap
        lag = np.minimum(0.05, distance) * self.caution
        behind = np.minimum(lag * progress.imbalance, gap)
        next_gap = np.maximum(shrunk, behind)
        return np.maximum(next_gap, least_gap) / self.count

    def reduce(self, progress: Progress, barrier: Floats) -> list[SlotSystem]:
        """Each block's systems (12), with the slots' own variables eliminated."""
        systems = []
        for block, slopes in zip(self.blocks, progress.slopes, strict=True):
            systems.append(block.reduce(slopes, barrier[block.frame]))
        return systems

    def frame_system(self, reduced: list[Floats], progress: Progress, barrier: Floats) -> Floats:
        """Add up the slots' `reduced` parts to (14), each frame's system in the prices and t."""
        system = np.ascontiguousarray(self.total(reduced))
        rows = self.budgets
        price = self.price[rows]
        pivots = diagonal(system)
        moving = pivots[rows] - self.spare[rows] / price
        pivots[:2] = np.inf  # A price that is given stays as it is.
        pivots[rows] = moving
        system[rows, -1] += progress.left[rows] - barrier / price
        return system

    def frame_step(self, systems: list[SlotSystem], progress: Progress, barrier: Floats) -> Floats:
        """Solve (14), for the steps of the prices and of the goal's unknowns."""
        reduced = [system.reduced for system in systems]
        matrix = self.frame_system(reduced, progress, barrier)
        rows = len(matrix)
        signs = [-1.0, -1.0] + [1.0] * (rows - 2)
        eliminate(matrix, signs, 1e-300)
        step = np.empty((rows, len(self.index)))
        return substitute(matrix, step, rows)

    def advance(
        self,
        systems: list[SlotSystem],
        by_slot: list[Floats],
        price_step: Floats,
        barrier: Floats,
        longest: float = 1,
    ) -> None:
        """Take the fraction (15) of the step, which keeps every slack and dual positive.

        `by_slot` holds each block's view of its frames' steps, and `price_step` the steps of the
        prices of those budgets that are limits.
        """
        steps = []
        for block, system, frame_step in zip(self.blocks, systems, by_slot, strict=True):
            steps.append(block.propose(system, frame_step))
        price = self.price[self.budgets]
        spare = self.spare[self.budgets]
        price_growth = price_step / price
        spare_growth = barrier / (price * spare) - 1 - price_growth

        least_growth = np.minimum(price_growth, spare_growth)
        reach = self.total([step.reach for step in steps], np.maximum)
        reach = np.maximum(reach, -np.minimum.reduce(least_growth, initial=0))
        length = TO_BOUNDARY / np.maximum(reach, TO_BOUNDARY)
        length = np.minimum(length, longest) * ~self.done

        for block, step in zip(self.blocks, steps, strict=True):
            block.advance(step, length[block.frame])
        price *= 1 + length * price_growth
        spare *= 1 + length * spare_growth
        self.length = length
        self.iterations += 1

    def record(self, progress: Progress, frames: Mask, converged: Mask) -> None:
        """Write these frames to `solution`."""
        for block, slopes in zip(self.blocks, progress.slopes, strict=True):
            chosen = frames[block.frame].nonzero()[0]
            self.record_slots(block, slopes, chosen, progress)
        solution = self.solution
        index = self.index[frames]
        cost = self.cost(progress.points, progress.use)[frames]
        converged = converged[frames]
        solution.cost[index] = cost
        solution.price[index] = self.price.T[frames]
        solution.residual[index] = progress.residual[frames]
        solution.iterations[index] = self.iterations
        solution.converged[index] = converged
        unserved = index[(cost == np.inf) | ~converged]
        solution.blocklength[unserved] = 0
        solution.power[unserved] = 0

    def record_slots(
        self, block: AnyBlock, slopes: Slopes, chosen: Ints, progress: Progress
    ) -> None:
        """Write the chosen slots' lengths and powers, and add to their groups' costs of (23)."""
        problem = self.problem
        solution = self.solution
        point = slopes.point
        place = block.place.take(chosen, 1)
        power = point.links.power.take(chosen, 1)
        if problem.scenario.access == "time":
            load = power.sum(0) if block.limits.one_cap else power
            power /= np.maximum(load, 1)
        if problem.blocklength is None:
            length = np.maximum(point.links.m, block.shortest_length)[chosen]
        else:
            length = problem.blocklength.take(place)
        solution.power.ravel()[place] = power * problem.max_power.take(place)
        solution.blocklength.ravel()[place] = length

        # The dual bound, less an allowance for the gradient that is left.
        bound = block.cost(point) + dot(slopes.price, point.use)
        bound -= dot(block.dual, point.value)
        bound -= 5 * progress.imbalance[block.frame]
        group = place[0] // problem.gains.shape[-1]
        np.add.at(solution.group_cost.ravel(), group, bound[chosen])

    def drop_done(self) -> None:
        """Forget the frames that are `done`, so that later steps cost less."""
        going = ~self.done
        renumbered = np.cumsum(going) - 1
        for block in self.blocks:
            slots = going[block.frame].nonzero()[0]
            block.keep(slots, renumbered)
        self.blocks = [block for block in self.blocks if len(block.frame)]
        keep_last_axis(self, going.nonzero()[0])
