"""The fading of several blocks, from the one quantile that decides a packet's fate.

A packet is lost when the sum of ln(1 + γ) over its blocks is low, which need not be rare in any
one block. So sampling steers the quantile of that sum, and the blocks are drawn to match it.

Each block's share is rounded to a whole score. The law of a sum of scores is then a convolution,
and so is exact, as is the law of each score given the sum. A uniform quantile of the sum therefore
gives independent blocks with uniform quantiles. The rounding only blurs where sampling looks.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from hnoma_core.support.validation import Floats, Ints

from .proposal import LEAST_QUANTILE

# The scores of all blocks together, and the fewest and the most of one block.
ALL_SCORES, SCORES = 2048, (16, 512)
# The scores tell a block's quantiles apart up to this close to 1, and at least as close to 0.
TAIL = 1e-5


@dataclass(frozen=True, eq=False)
class BlockSum:
    """The law of a rising function of a block's quantile, summed over independent blocks.

    Attributes:
        edges: The quantiles at which a block's score rises by one, from 0 to 1.
        values: The function's values there, which are evenly spaced.
    """

    blocks: int
    edges: Floats
    values: Floats

    @classmethod
    def of(cls, function: Callable[[Floats], Floats], blocks: int) -> "BlockSum":
        lowest = min(LEAST_QUANTILE ** (1 / blocks), TAIL)
        log_odds = np.arange(np.log(lowest), -np.log(TAIL), 0.25)
        curve = function(special.expit(log_odds))
        scores = np.clip(ALL_SCORES // blocks, *SCORES)
        values = np.linspace(curve[0], curve[-1], scores + 1)
        inner = special.expit(np.interp(values[1:-1], curve, log_odds))
        return cls(blocks, np.concatenate([[0], inner, [1]]), values)

    def cdf(self, mean: Floats) -> Floats:
        """About the chance that the function's mean over the blocks is below `mean`."""
        below = self._laws()[-1].cumsum()
        # A score stands for the middle of its step.
        score = np.interp(mean, self.values, np.arange(len(self.values))) - 0.5
        return np.interp(score * self.blocks + 0.5, np.arange(1, len(below) + 1), below)

    def blocks_at(self, quantile: Floats, shape: Floats, rng: np.random.Generator) -> Floats:
        """Each block's own quantile, on a new last axis, where the sum has this `quantile`.

        The last axis of `shape` has the quantile of each score but one, given the sum that is left.
        """
        *fewer, whole = self._laws()
        below = whole.cumsum()
        left = np.searchsorted(below, np.maximum(quantile.ravel() * below[-1], 1e-300))
        scores = np.empty((len(left), self.blocks), int)
        for block in range(self.blocks - 1):
            scores[:, block] = self._score_given(left, fewer[-1 - block], shape[..., block].ravel())
            left -= scores[:, block]
        scores[:, -1] = left
        own = self.edges[scores] + (1 - rng.random(scores.shape)) * np.diff(self.edges)[scores]
        return np.minimum(own, np.nextafter(1, 0)).reshape(*quantile.shape, self.blocks)

    def _laws(self) -> list[Floats]:
        """The chance of each sum of the scores of 0, 1, 2, ... blocks."""
        chance = np.diff(self.edges)
        laws: list[Floats] = [np.ones(1)]
        for _ in range(self.blocks):
            laws.append(np.convolve(laws[-1], chance))  # An FFT would drown the rare sums in noise.
        return laws

    def _score_given(self, total: Ints, others: Floats, quantile: Floats) -> Ints:
        """Draw a block's score, given its `total` with a sum whose law is `others`."""
        chance = np.diff(self.edges)
        totals, row = np.unique(total, return_inverse=True)
        rest = totals[:, None] - np.arange(len(chance))
        below = (chance * np.pad(others, len(chance))[rest + len(chance)]).cumsum(1)
        drawn = np.maximum(quantile, 1e-20) * below[row, -1]
        score = np.zeros(len(total), int)
        for step in 2 ** np.arange(len(chance).bit_length())[::-1]:  # bisection
            score += step * (below[row, np.minimum(score + step, len(chance)) - 1] < drawn)
        return score


def shapes_at(spread: Floats, blocks: int, rng: np.random.Generator) -> Floats:
    """The `shape` of `blocks_at`, which is uniform if `spread` is. It is low for uneven blocks."""
    length = np.sqrt(2 * special.gammainccinv((blocks - 1) / 2, spread))
    return special.ndtr(length[..., None] * _unit(rng.standard_normal((*spread.shape, blocks - 1))))


def orders_at(likeness: Floats, size: int, blocks: int, rng: np.random.Generator) -> Ints:
    """Which of its blocks, from the weakest up, each user of a group has in each part of the band.

    `likeness` is (..., size − 1), and low where a user fades in the same parts as the one before
    it. It sets the angle between two random vectors, whose ranks are independent if it is uniform.
    """
    keys: Floats = rng.standard_normal((*likeness.shape[:-1], size, blocks))
    keys = _unit(keys - keys.mean(-1, keepdims=True))
    for user in range(1, size):
        own, mate, angle = keys[..., user, :], keys[..., user - 1, :], likeness[..., user - 1, None]
        if blocks == 2:
            own[:] = np.where(angle < 0.5, mate, -mate)
        else:
            cosine = 1 - 2 * special.betaincinv(blocks / 2 - 1, blocks / 2 - 1, angle)
            across = _unit(own - mate * (mate * own).sum(-1, keepdims=True))
            own[:] = cosine * mate + np.sqrt(1 - cosine**2) * across
    return keys.argsort().argsort()


def _unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
