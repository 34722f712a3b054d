"""Whole blocklengths, from the optimum in real ones.

Unless they are part of a problem or a solution, lengths here lie on the slots' leaders alone.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...link import blocklength_for, channel_dispersion
from ...support.records import PerFrame
from ...support.validation import Floats, Ints, Mask
from ..problem import ENERGY, LEAST_SNR, Problem, Solution
from .apportion import among_largest, apportion, per_frame
from .highest_level import level_of
from .least_error import LeastError
from .margins import Packets

ROUNDS = 200
NEGLIGIBLE_GAIN = 1e-6
PLENTY = 1e3  # budgets of energy
# Prices that count only one of the budgets.
OF_SYMBOLS = [1.0, 0.0]
OF_ENERGY = [0.0, 1.0]


@dataclass
class _Search(PerFrame):
    """The frames whose search goes on."""

    problem: Problem
    frames: Ints  # their numbers among all the frames
    bound: Floats  # the cost of the real optimum
    shortest: Floats  # the shortest whole lengths for the real optimum's targets
    lengths: Floats
    untried: Mask  # The lengths promise a lower cost, and are yet to be solved.


@dataclass
class _Challenge(PerFrame):
    """What it takes to beat the best lengths so far."""

    job: Problem  # with the targets that every slot must meet
    symbols: Floats  # the whole symbols to do it with
    energy: Floats  # and the share of the budget


@dataclass
class _Exchange:
    """The outcome of moving single symbols between slots."""

    lengths: Floats
    energy: Floats  # the share of the budget that they take; NaN where a solve failed
    saved: Mask  # That is less than before.


def round_to_nearest(problem: Problem, blocklength: Floats) -> Floats:
    """Round by largest remainder, so that each frame keeps its length to the nearest symbol."""
    real = blocklength * problem.leaders
    most = math.floor(problem.scenario.total_blocklength)
    total = np.minimum(np.round(per_frame(real)), most)
    whole = apportion(real, np.floor(real), total)
    return problem.to_sharers(whole)


def round_exactly(problem: Problem[Packets], real: Solution) -> Solution:
    """The best whole blocklengths for an error, latency or energy. Frames with none cost inf.

    To beat the best lengths so far, every slot must meet certain targets. For those it has a
    shortest length, and above it a least energy that is convex in the length. So moving single
    symbols to where they save most finds the least energy, and shows whether the budget has it.
    """
    problem = replace(problem, shared=real.shared, order=real.order)
    best = problem.unallocated()
    best.cost[problem.busy] = np.inf
    best.converged[:] = real.converged
    frames = np.flatnonzero(real.converged & real.blocklength.any((1, 2)))
    if not frames.size:
        return best

    if problem.full_power and ENERGY in problem.limits:
        lengths = _longest_at_full_power(problem[frames], level_of(real)[frames])
        best.put(frames, replace(problem[frames], blocklength=lengths).solve())
        return best

    search = _first_guess(problem[frames], real[frames], frames)
    for attempt in range(ROUNDS):
        # A frame's search ends with a false hope, or as close to the real optimum as matters.
        going = _try_lengths(search, best) | (attempt == 0)
        wanted = _just_better(search.problem, best[search.frames])
        going &= wanted.cost > search.bound
        going = _move_symbols(search, _challenge(search.problem, wanted), going, best)
        if not going.any():
            return best
        search = search[going]
    best.converged[search.frames] = False
    return best


def _longest_at_full_power(problem: Problem[Packets], real_level: Floats) -> Floats:
    """The whole lengths for the highest margin that both budgets allow, by bisection.

    At a fixed power a longer slot only costs energy, so there is nothing to exchange.
    """
    snr = np.maximum(problem.own_sinr(problem.max_power), LEAST_SNR)
    deviation = np.sqrt(channel_dispersion(snr, problem.scenario.dispersion))
    nats = problem.goal.bits * problem.scenario.nats_per_bit

    def lengths_for(level: Floats) -> Floats:
        """The shortest whole lengths that reach this margin."""
        spread = deviation * level[:, None, None]
        return _rounded_up(blocklength_for(np.log1p(snr), spread, nats), problem)

    low, high = np.zeros(len(real_level)), 1.01 * real_level
    for _ in range(40):
        middle = (low + high) / 2
        too_long = replace(problem, blocklength=lengths_for(middle)).unfit()
        low, high = np.where(too_long, low, middle), np.where(too_long, middle, high)
    return lengths_for(low)


def _first_guess(problem: Problem, real: Solution, frames: Ints) -> _Search:
    """Round the real lengths, but up wherever a slot is at its power limit and cannot shrink."""
    lengths = real.blocklength * problem.leaders
    symbols = problem.scenario.total_blocklength
    targets, _ = problem.goal.to_beat(real, real.price)
    job = replace(problem, goal=targets)
    shortest, slope = _shortest(job, job.leaders)
    shortest = np.fmin(shortest, lengths)  # A slot with no margin to spare may find no other.
    least = shortest
    if isinstance(problem.goal, LeastError):
        least = _shrunk_to_fit(shortest, slope, level_of(real), symbols)
    least = _rounded_up(least, job)
    total = np.ceil(per_frame(lengths) - 1e-6)
    total = np.maximum(total, per_frame(least))
    total = np.minimum(total, math.floor(symbols))
    return _Search(
        problem=problem,
        frames=frames,
        bound=real.cost,
        shortest=_rounded_up(shortest, job),
        lengths=apportion(lengths, least, total),
        untried=np.ones(len(frames), bool),
    )


def _shrunk_to_fit(shortest: Floats, slope: Floats, level: Floats, symbols: float) -> Floats:
    """Lower the margin, along the slope of each slot's length, until whole lengths would fit."""
    high = np.minimum(level, 2 + level / 10)[:, None, None]
    low = np.zeros(high.shape)
    for _ in range(20):
        middle = (low + high) / 2
        whole = np.ceil(shortest - slope * middle)
        too_long = whole.sum((1, 2), keepdims=True) > symbols
        low = np.where(too_long, middle, low)
        high = np.where(too_long, high, middle)
    return shortest - slope * high


def _try_lengths(search: _Search, best: Solution) -> Mask:
    """Solve the untried lengths for `best`. The mask is False where they did not improve on it."""
    untried = search.untried
    frames = search.frames[untried]
    lengths = search.problem.to_sharers(search.lengths)
    trial = replace(search.problem, blocklength=lengths)[untried].solve()
    has_other = best.cost[frames] < np.inf
    best.converged[frames] &= trial.converged | has_other
    hopeful = np.ones(len(untried), bool)
    hopeful[untried] = best.adopt(frames, trial)
    return hopeful


def _just_better(problem: Problem, best: Solution) -> Solution:
    """`best` with a cost that is lower by the least gain that matters."""
    logarithmic = isinstance(problem.goal, LeastError)
    scale = 1 if logarithmic else best.cost.clip(0, 1)
    return replace(best, cost=best.cost - NEGLIGIBLE_GAIN * scale)


def _challenge(problem: Problem, best: Solution) -> _Challenge:
    """What it takes to match the cost of `best`."""
    goal = problem.goal
    targets, frame_share = goal.to_beat(best, problem.priced(OF_SYMBOLS).price)
    _, energy = goal.to_beat(best, problem.priced(OF_ENERGY).price)
    if ENERGY not in problem.limits:
        energy = energy + PLENTY
    symbols = frame_share * problem.scenario.total_blocklength
    return _Challenge(
        job=replace(problem, goal=targets),
        symbols=np.floor(symbols + 1e-9),
        energy=energy,
    )


def _move_symbols(search: _Search, challenge: _Challenge, going: Mask, best: Solution) -> Mask:
    """Move the search's lengths towards the challenge, and say where that is worth going on with.

    Frames in which a solve fails are marked in `best` as unconverged.
    """
    job = challenge.job
    # The real optimum's targets are the strictest, so only slots near its limits need a look.
    near = job.leaders & (search.shortest > search.lengths - 3)
    near &= going[:, None, None]
    shortest, _ = _shortest(job, near)
    shortest = np.where(near, _rounded_up(shortest, job), search.shortest)
    needed = per_frame(shortest)
    best.converged[search.frames[np.isnan(needed)]] = False
    going = going & (needed <= challenge.symbols)

    challenge = challenge[going]
    exchange = _exchange(challenge, search.lengths[going], shortest[going])
    failed = np.isnan(exchange.energy)
    best.converged[search.frames[going][failed]] = False
    promising = exchange.energy < challenge.energy * (1 - NEGLIGIBLE_GAIN)
    search.lengths[going] = exchange.lengths
    search.untried[going] = promising
    going[going] = promising | exchange.saved
    return going


def _shortest(job: Problem, leaders: Mask) -> tuple[Floats, Floats]:
    """Some slots' least real lengths whatever the energy, and their slopes by the margin.

    Both are 0 off those leaders. A slot that has no such length gets too much, and one whose solve
    failed gets NaN.
    """
    priced = replace(job, min_blocklength=0).priced(OF_SYMBOLS)
    slots = priced.slots_as_frames(leaders).solve()
    share = np.zeros(leaders.shape)
    slope = np.zeros(leaders.shape)
    share[leaders] = np.where(slots.converged, slots.cost.clip(0, 2), np.nan)
    slope[leaders] = np.where(slots.converged, slots.level_price, 0)
    symbols = job.scenario.total_blocklength
    return share * symbols, slope * symbols


def _rounded_up(lengths: Floats, problem: Problem) -> Floats:
    """Whole lengths of at least one symbol, and of at least the minimum blocklength."""
    least = np.maximum(problem.shortest, 1)
    whole = np.ceil(np.maximum(lengths, least))
    return whole * problem.leaders


def _exchange(challenge: _Challenge, lengths: Floats, shortest: Floats) -> _Exchange:
    """Fit the lengths to the symbols, and within one symbol of those find the least energy."""
    centre = apportion(lengths, shortest, challenge.symbols)
    base = np.maximum(centre - 1, shortest)
    spare = challenge.symbols - per_frame(base)
    most_extra = np.minimum(centre + 1 - base, spare[:, None, None])
    energy = _energy_table(challenge.job, base, most_extra)
    savings = -np.diff(energy)
    added = among_largest(savings, spare).sum(-1)

    def energy_with(extra: Floats | Ints) -> Floats:
        """Each frame's energy with so many symbols above `base`."""
        column = extra.astype(int)[..., None]
        return np.take_along_axis(energy, column, -1).sum((1, 2, 3))

    least = energy_with(added)
    least[np.isnan(energy).any((1, 2, 3))] = np.nan
    before = energy_with(centre - base)
    return _Exchange(
        lengths=base + added,
        energy=least,
        saved=least < before * (1 - NEGLIGIBLE_GAIN),
    )


def _energy_table(job: Problem, base: Floats, most_extra: Floats) -> Floats:
    """Each slot's least energy with 0, 1 and 2 symbols above `base`, along a last axis.

    Symbols beyond `most_extra` save nothing.
    """
    leaders = job.leaders
    priced = job.priced(OF_ENERGY)
    energy = np.zeros((*base.shape, 3))
    for extra in range(3):
        allowed = leaders & (extra <= most_extra)
        lengths = job.to_sharers((base + extra) * leaders)
        slots = replace(priced, blocklength=lengths).slots_as_frames(allowed).solve()
        cost = np.minimum(slots.cost, PLENTY)
        energy[..., extra] = energy[..., extra - 1]
        energy[allowed, extra] = np.where(slots.converged, cost, np.nan)
    return energy
