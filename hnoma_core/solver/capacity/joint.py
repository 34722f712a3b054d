"""The capacity design over all frames together.

Frames are tied only by the mean energy and by each queue's logarithm of a mean. So one more level
of elimination leaves a small system in the energy price and the queues' weights. Equations are
those of docs/appendix/capacity.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...queues import Queues
from ...support.records import chunk_slices
from ...support.validation import Floats, Ints
from ..interior_point import CAUTIONS, FIRST_PRICE, FIRST_SLACK, TO_BOUNDARY
from ..problem import ENERGY, SYMBOLS, Problem, Solution
from ..steps import Point, Progress, Response, SlotSystem
from .backlog import FIRST_GAP, LEAST_SLACK, BacklogMethod, LeastBacklog
from .backlog_block import BacklogBlock, BacklogSlopes

TOLERANCE = 1e-6
MAX_ITERATIONS = 300
PATIENCE = 150  # the steps after which a run is given up if its residual has not halved
HELD_BACK = 1e4  # the added caution once the cost has settled
# Bold steps that wander can multiply a rounding error tenfold each, until it decides which local
# optimum is found. So a run from even shares turns cautious if it is still this far off by then.
BOLD_STEPS = 7
WANDERING = 0.1


class JointBlock(BacklogBlock):
    """Adds an unknown per user: δ, the relative step of its queue's weight."""

    queue: Ints  # like place
    common: Ints  # where the block's rows after the symbol price lie in the common system

    def __init__(self, problem: Problem[LeastBacklog], place: Ints, caution: float) -> None:
        super().__init__(problem, place, caution)
        self.unknowns = self.size
        self.queue = problem.goal.queue.take(place)
        energy_row = np.zeros_like(self.frame)
        self.common = np.vstack([energy_row, 1 + self.queue])

    def build(self, slopes: BacklogSlopes, response: Response, pull: Floats) -> Floats:
        """Border the matrix by each user's −worth·∇bits of (C10)."""
        matrix = super().build(slopes, response, pull)
        point = slopes.point
        worth = slopes.own
        count = self.size + 1
        weights = slice(count + 2, len(matrix))
        border = matrix[weights, :count]
        by_y = -(worth * point.own.bits_y)
        border[:, :-1] = by_y[:, None] * point.links.y_u
        border[:, -1] = -worth * point.own.bits_x
        matrix[:count, weights] = border.swapaxes(0, 1)
        return matrix


@dataclass(slots=True)
class CommonSystem:
    """What is left once the slots and the frames' symbol prices are eliminated."""

    matrix: Floats  # [A | r] of (C12)
    response: Floats  # (frames, columns): how each symbol price follows from the common step

    def symbol_step(self, step: Floats) -> Floats:
        """Each frame's Δν of the symbols, for this common step."""
        return self.response[:, -1] - self.response[:, :-1] @ step


class JointMethod(BacklogMethod):
    """The interior-point method on (C3). Each frame keeps its own limit on the symbols.

    All frames finish together, so none is ever dropped.
    """

    blocks: list[JointBlock]  # type: ignore[assignment]

    def __init__(self, problem: Problem, caution: float, queues: Queues, frames: int) -> None:
        """`frames` counts those with nobody to serve too, in which the queues are `absent`."""
        super().__init__(replace(problem, limits=(SYMBOLS,)), caution)
        self.queues = queues
        self.frames = frames
        self.budgeted = ENERGY in problem.limits
        self.resumed = problem.goal.start is not None
        self.energy_price = FIRST_PRICE
        self.energy_spare = FIRST_SLACK
        if self.resumed:
            self.energy_price = problem.price[0, ENERGY] + FIRST_GAP / 10
            self.energy_spare = 3 * LEAST_SLACK
        if not self.budgeted:
            self.energy_price = 0.0
        present = [np.ones(block.queue.shape) for block in self.blocks]
        self.absent = frames - self.by_queue(present)

    def run(self) -> Solution:
        """Iterate until the mean residual is small and every limit is kept, or give up."""
        most_steps = MAX_ITERATIONS * (1 if self.resumed else self.caution)
        last_step = most_steps
        to_halve = np.inf
        points = self.start()
        while True:
            progress = self.measure(points)
            residual = self.mean_residual(progress)
            settled = residual <= TOLERANCE
            if settled or residual < to_halve / 2:
                to_halve = residual
                last_step = min(self.iterations + PATIENCE, most_steps)
            converged = settled and self.keeps_limits(progress)
            if converged or self.iterations >= last_step or not np.isfinite(residual):
                self.record(progress, ~self.done, np.full_like(self.done, converged))
                self.solution.residual[:] = residual
                return self.solution
            if not self.resumed and self.iterations >= BOLD_STEPS and residual > WANDERING:
                self.caution = max(CAUTIONS)
            # Once the cost has settled, a frame that still slides along a limit is held back.
            for block in self.blocks:
                block.caution = self.caution * (HELD_BACK if settled else 1)
            self.iterate(progress)
            del points, progress  # The next ones can have their memory.
            points = self.evaluate()

    def form_blocks(self) -> list[BacklogBlock]:
        """Blocks for each size of slot, in pieces that stay in the cache."""
        blocks: list[BacklogBlock] = []
        for place in self.problem.slots():
            size, slots = place.shape
            for part in chunk_slices(slots, size):
                blocks.append(JointBlock(self.problem, place[:, part], self.caution))
        return blocks

    def by_queue(self, per_user: Sequence[Floats]) -> Floats:
        """Sum each block's values over the users of each queue."""
        count = len(self.queues.theta)
        sums = []
        for block, values in zip(self.blocks, per_user, strict=True):
            sums.append(np.bincount(block.queue.ravel(), values.ravel(), count))
        return np.sum(sums, 0)

    def measure(self, points: list[Point]) -> Progress:
        """First set the weights (C4) from the bits, and give every frame the energy's price."""
        error = self.queues.error
        unserved = self.by_queue([point.own.unserved for point in points])
        unserved += self.absent * (1 - error)
        decay = error + unserved / self.frames
        weight = 1 / (self.problem.goal.unit * decay)
        for block in self.blocks:
            block.weight = weight[block.queue]
        self.price[ENERGY] = self.energy_price
        return super().measure(points)

    def energy_left(self, progress: Progress) -> float:
        """The share of the mean budget that is not spent."""
        return 1 - progress.use[ENERGY].sum() / self.frames

    def mean_residual(self, progress: Progress) -> float:
        """The frames' mean of (16), with the terms of the mean energy."""
        mismatch = abs(self.energy_left(progress) - self.energy_spare)
        of_energy = self.energy_price * (self.energy_spare + mismatch)
        return progress.residual.sum() / self.frames + of_energy

    def keeps_limits(self, progress: Progress) -> bool:
        """Whether the mean energy and all limits of every frame are kept."""
        if self.budgeted and self.energy_left(progress) < -1e-10:
            return False
        return bool(self.feasible(progress).all())

    def iterate(self, progress: Progress) -> Floats:
        """Take one Newton step in every frame, and in the energy's price and spare by (C11)."""
        gap = progress.gap.sum() / self.frames
        # No frame runs far ahead of the rest, or it could not follow the common price.
        barrier = self.next_barrier(progress, max(TOLERANCE / 10, 0.03 * gap))
        energy_barrier = max(TOLERANCE / 10, 0.1 * gap)
        systems = self.reduce(progress, barrier)
        common = self.common_system(systems, progress, barrier)
        if self.budgeted:
            wanted_spare = energy_barrier / self.energy_price
            common.matrix[0, 0] -= self.energy_spare / self.energy_price
            common.matrix[0, -1] += self.energy_left(progress) - wanted_spare
        step = self.common_step(common.matrix, progress)
        length = self.advance_energy(step[0], energy_barrier) if self.budgeted else 1.0

        symbol_step = common.symbol_step(step)
        by_slot = []
        for block in self.blocks:
            by_slot.append(np.vstack([symbol_step[block.frame], step[block.common]]))
        self.advance(systems, by_slot, symbol_step[None][self.budgets], barrier, length)
        return step

    def advance_energy(self, price_step: float, barrier: float) -> float:
        """Move the energy's price and spare as far as both stay positive, and return how far."""
        price = self.energy_price
        spare = self.energy_spare
        price_growth = price_step / price
        spare_growth = barrier / (price * spare) - 1 - price_growth
        length = TO_BOUNDARY / max(TO_BOUNDARY, -price_growth, -spare_growth)
        self.energy_price *= 1 + length * price_growth
        self.energy_spare *= 1 + length * spare_growth
        return length

    def common_system(
        self, systems: list[SlotSystem], progress: Progress, barrier: Floats
    ) -> CommonSystem:
        """Add up the slots' reduced systems, and eliminate each frame's symbol price."""
        rows = 1 + len(self.queues.theta)
        columns = rows + 1
        matrix = np.zeros((rows, columns))
        border = np.zeros((len(self.index), columns))  # each symbol price's row
        corners = []
        for block, system in zip(self.blocks, systems, strict=True):
            reduced = system.reduced
            corners.append(reduced[:2, [0, 1, -1]])
            in_border = block.frame * columns + block.common
            np.add.at(border.ravel(), in_border.ravel(), reduced[0, 1:-1].ravel())

            last_column = np.full_like(block.frame, rows)
            column = np.vstack([block.common, last_column])
            in_matrix = (block.common * columns)[:, None] + column
            sums = np.bincount(in_matrix.ravel(), reduced[1:, 1:].ravel(), matrix.size)
            matrix += sums.reshape(matrix.shape)

        symbols = self.frame_system(corners, progress, barrier)[SYMBOLS]
        border[:, -1] = symbols[-1]
        pivot = np.minimum(symbols[SYMBOLS], -1e-30)
        response = border / pivot[:, None]
        matrix -= border[:, :-1].T @ response
        return CommonSystem(matrix / self.frames, response)

    def common_step(self, matrix: Floats, progress: Progress) -> Floats:
        """Solve (C12) by (C13): the step of the energy price, then each queue's δ."""
        energy_row = np.zeros(len(matrix))
        if self.budgeted:
            energy_row = matrix[0, 1:] / matrix[0, 0]
        rest = matrix[1:, 1:] - np.outer(matrix[1:, 0], energy_row)

        # Scaled so, the matrix lies between 0 and the identity where the problem is convex.
        scale = np.sqrt(self.queues.theta * self.problem.goal.unit)
        scaled = rest[:, :-1] * np.outer(scale, scale)
        values, vectors = np.linalg.eigh(np.eye(len(scale)) + scaled)
        damping = (self.caution - 1) * progress.imbalance.sum() / self.frames
        least = max(1e-3, min(1, damping))
        values = np.maximum(np.abs(values), least)

        along_vectors = vectors.T @ (scale * rest[:, -1]) / values
        weights = scale * (vectors @ along_vectors)
        price_step = energy_row[-1] - energy_row[:-1] @ weights
        return np.append(price_step, weights)


def maximize_jointly(problem: Problem[LeastBacklog], queues: Queues) -> Solution:
    """A local optimum of (C3) in the problem's modes, with its prices in bits per whole budget.

    Either all frames converge, or all are left unallocated.
    """
    solution = problem.unallocated()
    busy = np.flatnonzero(problem.busy)
    if not busy.size:
        return solution
    for caution in CAUTIONS:
        with np.errstate(all="ignore"):
            method = JointMethod(problem[busy], caution, queues, len(problem.gains))
            found = method.run()
        if found.converged.all():
            break
    solution.put(busy, found)
    # Frames with nobody to serve share the evidence, and the price of energy.
    solution.converged[:] = found.converged.all()
    solution.residual[:] = found.residual[0]
    solution.iterations[:] = method.iterations
    solution.price[:, ENERGY] = method.energy_price
    solution.price = np.nan_to_num(solution.price) * problem.goal.unit
    return solution
