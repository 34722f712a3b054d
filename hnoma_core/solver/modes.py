"""How each group uses its slots: a search over its modes, guided by prices.

Each solved choice of modes gives new prices, and so one more cut (23) of docs/appendix/solver.md.
The search tries the most promising choices that no cut excludes, until none is left.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..order import PERMUTED_USERS, allowed_orders, nearby_orders, turns_of
from ..support.records import PerFrame
from ..support.validation import Floats, Ints, Mask
from .choices import NEGLIGIBLE_GAIN, Candidates, Modes
from .cuts import Cut, excesses_of
from .problem import Problem, Solution

ROUNDS = 64
LATE_WIDTH = 8  # the choices tried at once in later rounds


def pure_modes(problem: Problem) -> list[Problem]:
    """Every group shares; and every group splits, or as many as `min_blocklength` has room for."""
    together = replace(problem, shared=problem.can_share)
    apart = replace(problem, shared=np.zeros_like(problem.shared))
    if np.any(problem.min_blocklength):
        apart.shared = together.shared & _no_room_to_split(together, apart)
    return [together, apart]


def _no_room_to_split(together: Problem, apart: Problem) -> Mask:
    """The groups that are left over when those that save the most power split first."""
    saving = together.floor_power().sum(-1) - apart.floor_power().sum(-1)
    queue = np.argsort(-saving, -1, kind="stable")
    base = together.least_symbols()
    added = np.take_along_axis(apart.least_symbols() - base, queue, -1)
    symbols = added.cumsum(-1) + base.sum(-1, keepdims=True)
    left_over = np.zeros_like(together.shared)
    np.put_along_axis(left_over, queue, symbols > together.scenario.total_blocklength, -1)
    return left_over


def search_modes(
    problem: Problem, starts: list[Solution], rounds: int = ROUNDS, may_split: bool = True
) -> Solution:
    """The best modes found, never worse than any of `starts` or than splitting every group.

    A frame counts as unconverged if a choice that might have won could not be solved, or was
    still untried after all `rounds`.
    """
    orders = allowed_orders(problem.gains, problem.max_power, problem.scenario)
    modes = Modes.of(problem, orders, may_split)
    found = _search(problem, modes, starts, rounds)
    if modes.too_many and may_split:
        _try_splitting_all(problem, found)
    best = found.best
    best.converged &= found.trusted
    if problem.scenario.order == "best":
        _improve_orders(problem, best, may_split)
    return best


@dataclass
class _Found:
    """What a search has found so far, for all its frames."""

    best: Solution
    trusted: Mask  # No choice that might beat `best` has failed or been left untried.
    first_cut: Cut


@dataclass
class _Search(PerFrame):
    """The frames whose search goes on, with all that is known of them."""

    problem: Problem
    modes: Modes
    frames: Ints  # their numbers among all the frames
    trial: Solution  # the best of the last round, whose prices give the next cut
    leads: Mask  # That trial is also the best so far.
    guide: Floats  # the excess at the best choice's prices, which says who is in doubt
    tried: list[Ints]
    cuts: list[Cut]
    excesses: list[Floats]

    @classmethod
    def of(cls, problem: Problem, modes: Modes, starts: list[Solution], best: Solution) -> Self:
        """With only the `starts` tried, of which `best` holds each frame's best."""
        frames = np.arange(len(problem.gains))
        served = problem.served
        return cls(
            problem=problem,
            modes=modes,
            frames=frames,
            trial=best[frames],
            leads=np.ones(len(frames), bool),
            guide=np.zeros(modes.shared.shape),
            tried=[modes.choice_in(start, served) for start in starts],
            cuts=[],
            excesses=excesses_of(problem, modes, [], best),
        )

    def only(self, going: Mask) -> Self:
        """The search for some of its frames."""
        rest = self[going]
        rest.tried = [choice[going] for choice in self.tried]
        rest.cuts = [cut[going] for cut in self.cuts]
        rest.excesses = [excess[going] for excess in self.excesses]
        return rest

    def add_cut(self, best: Solution) -> Cut:
        """Add the cut at the last trial's prices, and return it."""
        best = best[self.frames]
        cut = Cut.at(self.problem, self.modes, self.trial, best, self.excesses)
        excess = cut.excess(self.problem.goal, best)
        self.cuts.append(cut)
        self.excesses.append(excess)
        self.guide[self.leads] = excess[self.leads]
        return cut

    def candidates(self) -> Candidates:
        """The choices that may be tried next, with every reason to exclude them."""
        reasons = self.excesses + self.modes.refusals(self.tried)
        return Candidates.of(self.modes, self.guide, reasons)

    def try_best(self, width: int, found: _Found) -> None:
        """Solve up to `width` choices in each frame, and hand any better one to `found`."""
        candidates = self.candidates()
        choices = candidates.best(width)
        hopeful = np.arange(choices.shape[1]) < candidates.hopes()[:, None]
        frame, rank = hopeful.nonzero()
        trials = self.modes.impose(self.problem, frame, choices[frame, rank]).solve()
        self.tried.extend(choices.swapaxes(0, 1))
        failed = frame[~trials.converged]
        found.trusted[self.frames[failed]] = False

        by_merit = np.lexsort((trials.cost, ~trials.converged, frame))
        tested, first = np.unique(frame[by_merit], return_index=True)
        cheapest = trials[by_merit[first]]
        self.trial = found.best[self.frames]
        self.trial.put(tested, cheapest)
        self.leads = np.zeros(len(self.frames), bool)
        self.leads[tested] = found.best.adopt(self.frames[tested], cheapest)

    def still_open(self, best: Solution) -> Mask:
        """Make every cut as strict as `best` allows, and say where choices are left."""
        self.excesses = excesses_of(self.problem, self.modes, self.cuts, best[self.frames])
        going = self.candidates().hopes() > 0
        if self.modes.too_many:  # New prices may put other groups in doubt.
            going |= self.leads
        return going


def _search(problem: Problem, modes: Modes, starts: list[Solution], rounds: int) -> _Found:
    """Alternate cuts and trials among these modes."""
    frames = np.arange(len(problem.gains))
    best = starts[0][frames]
    for start in starts[1:]:
        best.adopt(frames, start)
    trusted = np.all([start.converged for start in starts], 0)
    search = _Search.of(problem, modes, starts, best)
    found = _Found(best, trusted, first_cut=search.add_cut(best))

    # Once the prices have settled, one larger batch is cheaper than more rounds.
    narrow_rounds = 2 if modes.too_many else 1
    for attempt in range(rounds):
        if attempt:
            search.add_cut(best)
        search.try_best(1 if attempt < narrow_rounds else LATE_WIDTH, found)
        going = search.still_open(best)
        if not going.any():
            return found
        search = search.only(going)
    found.trusted[search.frames] = False
    return found


def _improve_orders(problem: Problem, best: Solution, may_split: bool) -> None:
    """Where a group is too large for all its orders, move single users as long as that helps."""
    large = problem.served.sum(-1) > PERMUTED_USERS
    frames = np.flatnonzero(large.any(-1) & best.converged)
    if may_split and frames.size:  # Where nobody splits, the moves may lead to a better order.
        together = pure_modes(problem[frames])[0]
        shared = search_modes(together, [together.solve()], may_split=False)
        best.adopt(frames, shared)
        best.converged[frames] &= shared.converged
        frames = frames[shared.converged]
    while frames.size:
        part = problem[frames]
        start = best[frames]
        turns = turns_of(start.order, part.served)
        modes = Modes.of(part, nearby_orders(turns, part.served), may_split)
        found = _search(part, modes, [start], ROUNDS)
        best.put(frames, found.best)
        best.converged[frames] &= found.trusted
        cost = found.best.cost
        gained = cost + NEGLIGIBLE_GAIN * np.abs(cost) < start.cost
        frames = frames[gained & found.trusted]


def _try_splitting_all(problem: Problem, found: _Found) -> None:
    """Solve the choice in which every group splits, unless the first cut excludes it."""
    excess = found.first_cut.excess(problem.goal, found.best)
    splitting = np.where(problem.can_share, excess[..., -1], excess[..., 0])
    excluded = splitting.sum(-1) > 0
    frames = np.flatnonzero(~excluded)
    apart = pure_modes(problem[frames])[1].solve()
    found.best.adopt(frames, apart)
    found.trusted[frames] &= apart.converged
