"""Schedulers that know only the statistics of the channels, or an outdated estimate.

Each is a policy for `average_loss`. The estimates are for Rayleigh fading: a channel h of unit mean
power has the estimate ρ·h + √(1 − ρ²)·w, where ρ is the correlation and w is distributed like h.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from hnoma_core.channels.fading import Rayleigh
from hnoma_core.channels.units import db_to_linear
from hnoma_core.order import ranks
from hnoma_core.reliability import minimize_error
from hnoma_core.results import ErrorResult
from hnoma_core.scenario import Scenario
from hnoma_core.support.validation import Array, Refusal, real_array
from hnoma_lab.statistics.policies import Policy

from .pair_cell import PairCell

_STEPS_PER_PAIR = 20  # A pair's symbols are a multiple of this part of an equal share.


def best_fixed_share(cell: PairCell) -> tuple[float, float]:
    """The share with the lowest mean loss when all pairs have equal slots, and that loss."""
    symbols = cell.scenario.total_blocklength / cell.pairs

    def loss(log_odds: float, cell: PairCell = cell) -> float:
        chances = [np.diff(cell.fading.cdf(edges[:-1]), append=1)[None] for edges in cell.edges]
        terms = cell.lost_packets(symbols, special.expit(log_odds), near_first=False)
        return _expected(terms, chances).item() / 2

    start = min(np.arange(-12, 12.1, 0.5), key=loss)  # The loss can have several dips.
    near = optimize.minimize_scalar(
        loss, bounds=(start - 0.5, start + 0.5), options={"xatol": 0.01}
    )
    # The search favours a share at which its grid steps over two packets of equal received power.
    return float(special.expit(near.x)), loss(near.x, replace(cell, step_db=cell.step_db / 5))


def fixed_policy(cell: PairCell, share: float) -> Policy:
    def fixed(gains: Array, scenario: Scenario) -> ErrorResult:
        return cell.send(gains, scenario.total_blocklength / cell.pairs, share)

    return fixed


def fade_margin_policy(
    cell: PairCell, correlation: float, margins_db: Sequence[float], seed: int
) -> Policy:
    """`minimize_error` on the predicted gains, lowered by the largest margin that serves all."""
    _require_estimates(cell, correlation)
    random = np.random.default_rng(seed)

    def fade_margin(gains: Array, scenario: Scenario) -> ErrorResult:
        estimate = _estimate(gains / cell.mean_gain, correlation, random)
        predicted = cell.mean_gain * (correlation**2 * estimate + 1 - correlation**2)
        length, power, order = (np.zeros(gains.shape, kind) for kind in (float, float, int))
        waiting = np.arange(len(gains))
        for db in sorted({0, *margins_db}, reverse=True):
            cautious = predicted[waiting] / db_to_linear(db)
            plan = minimize_error(cautious, scenario, cell.scheme, shed=db == 0, progress=False)
            length[waiting], power[waiting] = plan.blocklength, plan.power
            order[waiting] = ranks(plan.order.astype(float))
            waiting = waiting[plan.status == "infeasible"]
            if not waiting.size:
                break
        return cell.receive(gains, length, power, order)

    return fade_margin


@dataclass(frozen=True)
class LeastExpectedLoss:
    """The plan with the fewest lost packets, on average over the gains that an estimate allows.

    The tables are by a pair's steps of symbols, and the levels of user 1's and user 2's estimate.
    """

    cell: PairCell
    correlation: float
    lost: Array  # The pair's expected lost packets,
    option: Array  # under this row of `_options`.

    def policy(self, seed: int) -> Policy:
        random = np.random.default_rng(seed)
        shares, near_first = _options(self.cell)

        def least_expected_loss(gains: Array, scenario: Scenario) -> ErrorResult:
            where = self._plan(_estimate(gains / self.cell.mean_gain, self.correlation, random))
            symbols, option = _lengths(self.cell)[where[0]], self.option[where]
            return self.cell.send(gains, symbols, shares[option], near_first[option])

        return least_expected_loss

    def expected_loss(self, estimate: Array) -> Array:
        """What it expects in each frame, for estimated gains over their means."""
        return self.lost[self._plan(estimate)].mean(1) / 2

    def mean_loss(self, frames: int, seed: int) -> dict[str, float]:
        """The mean of that over the estimates, with its 95% interval.

        Only the estimates are sampled. That is far less noisy than `average_loss` on `policy`,
        which seeks out bad channels but not bad estimates.
        """
        estimates, weight = faded_frames(self.cell, frames, seed)
        terms = weight * self.expected_loss(estimates)
        mean, half = terms.mean(), 1.96 * terms.std(ddof=1) / np.sqrt(frames)
        return {"loss": mean, "low": mean - half, "high": mean + half}

    def _plan(self, estimate: Array) -> tuple[Array, Array, Array]:
        one, two = (np.searchsorted(self.cell.edges[k][1:], estimate[..., k]) for k in (0, 1))
        return best_division(self.lost[:, one.T, two.T]).T, one, two


def least_expected_loss(cell: PairCell, correlations: Sequence[float]) -> list[LeastExpectedLoss]:
    """A scheduler for each correlation, from a search over a grid of plans. 1 is the true gain."""
    _require_estimates(cell, correlations)
    chances = [
        [_given_estimate(*own, correlation) for own in zip(cell.edges, cell.levels, strict=True)]
        for correlation in correlations
    ]
    lengths = _lengths(cell)
    lowest = np.full((len(correlations), len(lengths), *map(len, cell.levels)), np.inf)
    best = np.zeros(lowest.shape, np.int8)
    for option, (share, near_first) in enumerate(zip(*_options(cell), strict=True)):
        terms = cell.lost_packets(lengths, share, near_first)
        for own_chances, own_lowest, own_best in zip(chances, lowest, best, strict=True):
            lost = _expected(terms, own_chances)
            own_best[lost < own_lowest] = option
            np.minimum(lost, own_lowest, out=own_lowest)
    return [LeastExpectedLoss(cell, *own) for own in zip(correlations, lowest, best, strict=True)]


def best_division(cost: Array) -> Array:
    """The steps of each pair, (pairs, frames), with the least summed `cost[steps, pair, frame]`.

    They add up to the last index of `cost`. Dynamic programming takes one pair after another.
    """
    count, pairs, frames = cost.shape
    total, taken = cost[:, 0], []
    for pair in range(1, pairs):
        before, total, steps = total, np.zeros_like(total), np.zeros(total.shape, int)
        for used in range(count) if pair < pairs - 1 else [count - 1]:
            sums = before[used::-1] + cost[: used + 1, pair]
            total[used], steps[used] = sums.min(0), sums.argmin(0)
        taken.append(steps)
    division = np.full((pairs, frames), count - 1)
    for pair in range(pairs - 1, 0, -1):
        division[pair] = taken[pair - 1][division[0], np.arange(frames)]
        division[0] -= division[pair]
    return division


def faded_frames(cell: PairCell, frames: int, seed: int) -> tuple[Array, Array]:
    """Rayleigh gains of unit mean with far more deep fades than is natural, and frames' weights."""
    faded, depth, plain = np.random.default_rng(seed).random((3, frames, cell.pairs, 2))
    chance, deepest = 0.5 / cell.pairs, np.log([edges[1] / 10 for edges in cell.edges])
    quantile = np.where(faded < chance, np.exp(deepest * depth), plain)
    likelier = 1 - chance + chance * (np.log(quantile) > deepest) / (-deepest * quantile)
    return -np.log1p(-quantile), 1 / likelier.prod((1, 2))


def _lengths(cell: PairCell) -> Array:
    frame = cell.scenario.total_blocklength
    return (
        np.linspace(0, frame, _STEPS_PER_PAIR * cell.pairs + 1)
        if cell.pairs > 1
        else np.array([frame])
    )


def _options(cell: PairCell) -> tuple[Array, Array]:
    """The shares that are tried, with 0 and 1 to give a user up, and whether user 2 is first."""
    widest = 4 if cell.scheme == "tdma" else 9
    shares = np.array([*special.expit(np.linspace(-widest, widest, 37)), 0, 1])
    ordered = cell.scheme == "hybrid" and cell.scenario.link == "downlink"
    orders = [False, True] if ordered else [False]
    return np.tile(shares, len(orders)), np.repeat(orders, len(shares))


def _expected(terms: list[Array], chances: list[Array]) -> Array:
    """The terms' sum, averaged with each row of user 1's chances and each row of user 2's."""
    total = np.zeros(())
    for term in terms:
        term = chances[0] @ term if term.shape[1] > 1 else term
        total = total + (term @ chances[1].T if term.shape[2] > 1 else term)
    return total


def _given_estimate(edges: Array, levels: Array, correlation: float) -> Array:
    """The chance of each range of the gain (columns), for an estimate at each level (rows)."""
    if correlation == 1:
        return np.eye(len(levels))
    scale = 2 / (1 - correlation**2)
    below = special.chndtr(scale * edges[:-1], 2, scale * correlation**2 * levels[:, None])
    return np.maximum(np.diff(below, append=1), 0)


def _estimate(fade: Array, correlation: float, random: np.random.Generator) -> Array:
    w = random.normal(scale=0.5**0.5, size=(*fade.shape, 2)) @ [1, 1j]
    return abs(correlation * np.sqrt(fade) + np.sqrt(1 - correlation**2) * w) ** 2


def _require_estimates(cell: PairCell, correlations: float | Sequence[float]) -> None:
    real_array("correlation", correlations, 0, 1)
    if type(cell.fading) is not Rayleigh:
        raise Refusal(f"fading is {cell.fading!r}; outdated estimates need Rayleigh fading.")
