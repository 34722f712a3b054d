"""Means of rare, positive terms with their intervals, in logarithms and in constant memory.

Frames come in lots of quasi-random points, which cover the cube more evenly than random ones.
Each lot has its own random shift, so lots are unbiased and independent, and their scatter
gives the interval.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy.special import stdtrit

from hnoma_core.support.parallel import stream
from hnoma_core.support.validation import Array, Floats, Ints

from .proposal import Drawing, LogTerms, log_sum

BATCHES = 32
_BITS = 30


@dataclass(frozen=True, eq=False)
class Mean:
    """Estimates of some means. Indexing picks among them.

    Attributes:
        log_batches: ln of the estimate from each independent batch, which is the first axis.
        log_squares: ln of the sum of the squares of each frame's part in the estimate.
        hits: How many frames had a term above 0.
        cautious: Whether the interval is at least as wide as independent frames would make it.
    """

    log_batches: Floats
    log_squares: Floats
    hits: Ints
    frames: int
    cautious: bool = False

    def __getitem__(self, key: Any) -> "Mean":
        batches = np.moveaxis(np.moveaxis(self.log_batches, 0, -1)[key], -1, 0)
        return Mean(batches, self.log_squares[key], self.hits[key], self.frames, self.cautious)

    def __add__(self, other: "Mean") -> "Mean":
        return Mean(
            np.logaddexp(self.log_batches, other.log_batches),
            np.logaddexp(self.log_squares, other.log_squares),
            self.hits + other.hits,
            self.frames,
            self.cautious,
        )

    @property
    def log_value(self) -> Floats:
        """Capped at 0, for a mean that is a probability."""
        return np.minimum(self.log_mean, 0)

    @property
    def value(self) -> Floats:
        return np.exp(self.log_value)

    @property
    def effective_size(self) -> Floats:
        """(Σx)²/Σx²: how many equal terms would be as good."""
        return np.exp(2 * self.log_mean - np.where(self.hits, self.log_squares, 0))

    def interval(self) -> tuple[Floats, Floats]:
        """The 95% interval. It is symmetric in ln, as a mean of positive terms is skewed."""
        spread = self.spread(self.relative)
        if self.cautious:
            variance = 1 / np.maximum(self.effective_size, 1) - 1 / self.frames
            spread = np.maximum(spread, 1.96 * np.sqrt(variance.clip(0)))
        high = np.exp(np.minimum(self.log_value + spread, 0))
        return np.exp(self.log_value - spread), np.where(self.hits, high, 1.0)

    def ratio_to(self, other: "Mean") -> Floats:
        """The ratio of two means from the same frames, then the ends of its 95% interval."""
        spread = self.spread(self.relative - other.relative)
        with np.errstate(over="ignore"):
            return np.exp(self.log_value - other.log_value + spread * np.array([0, -1, 1]))

    @property
    def log_mean(self) -> Floats:
        """ln of the estimate, not capped."""
        return log_sum(self.log_batches) - math.log(len(self.log_batches))

    @property
    def relative(self) -> Floats:
        """Each batch's estimate over their mean."""
        return np.exp(self.log_batches - np.where(self.hits, self.log_mean, 0))

    def spread(self, relative: Floats) -> Floats:
        """The half-width of the 95% interval of the batches' mean."""
        count = len(relative)
        scatter = stdtrit(count - 1, 0.975) * relative.std(0, ddof=1) / math.sqrt(count)
        # Even points can make all batches agree, yet they resolve no less than a frame.
        return np.hypot(scatter, 1 / self.frames)


def sample_means(
    log_terms: LogTerms,
    ordinary: Callable[[int, np.random.Generator], Array],
    proposal: Drawing | None,
    frames: int,
    chunk: int,
    seed: list[int],
    n_jobs: int | None,
    progress: bool,
) -> Mean:
    """The means of exp(log_terms(drawn, rng)), over the law of `ordinary(frames, rng)`.

    Without a `proposal` this is plain Monte Carlo. At most `chunk` frames are worked on at a time.
    The workers do not change the result.
    """
    batches = min(BATCHES, frames)
    lots = batches * -(-frames // (batches * chunk))
    longest = -(-frames // lots)
    net = None if proposal is None else _sobol(proposal.dimensions, longest, seed)

    def run(piece: range) -> Mean:
        """What these lots add to the means."""
        rng = np.random.default_rng([*seed, 1, piece.start])
        sizes = [frames * (lot + 1) // lots - frames * lot // lots for lot in piece]
        if proposal is None or net is None:
            terms = log_terms(ordinary(sum(sizes), rng), rng)
        else:
            shifts = rng.integers(2**_BITS, size=(len(sizes), net.shape[1]))
            points = [net[:size] ^ shift for size, shift in zip(sizes, shifts, strict=True)]
            quantile, places = proposal.draw((np.concatenate(points) + 0.5) / 2**_BITS, rng)
            terms = (log_terms(quantile, rng).T - proposal.log_density(places)).T
        sums = np.full((batches, *terms.shape[1:]), -np.inf)
        for lot, own in zip(piece, np.split(terms, np.cumsum(sizes)[:-1]), strict=True):
            part = log_sum(own) - math.log(len(own) * lots / batches)
            sums[lot % batches] = np.logaddexp(sums[lot % batches], part)
        squares = log_sum(2 * (terms - math.log(frames)))
        return Mean(sums, squares, (terms > -np.inf).sum(0), frames)

    count = -(-lots // (chunk // longest))
    pieces = (range(lots * i // count, lots * (i + 1) // count) for i in range(count))
    return reduce(Mean.__add__, stream(run, pieces, count, n_jobs, progress))


def _sobol(dimensions: int, count: int, seed: list[int]) -> Ints:
    from scipy.stats import qmc  # Slow to import, and needed nowhere else.

    engine = qmc.Sobol(dimensions, bits=_BITS, rng=np.random.default_rng([*seed, 2]))
    return (engine.random_base2((count - 1).bit_length())[:count] * 2**_BITS).astype(int)
