"""Whether a difference between two schemes stands out from the noise of a file's frames."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtrit

from hnoma_core.support.validation import Array

RESAMPLES = 400
VALUES_AT_ONCE = 2_000_000
FEWEST_FRAMES = 10  # Resampling fewer says too little.
TIE = 0.01


@dataclass(frozen=True)
class Estimate:
    """A cost on a file's frames, and on resamples of them that all estimates have in common."""

    value: float
    resampled: Array
    frames: int


def run_length(frames: int) -> int:
    return round(frames ** (1 / 3))


def estimate(statistic: Callable[[Array], Array], frames: int, distinct: int = 0) -> Estimate:
    """`statistic` takes the numbers of frames along its last axis.

    Neighbouring frames of a log are alike, so they are drawn in runs: a circular block bootstrap.
    Frames that repeat the one before them add nothing, so only the `distinct` ones are counted.
    """
    distinct = distinct or frames
    random, run = np.random.default_rng(0), round(run_length(distinct) * frames / distinct)
    batch, resampled = max(VALUES_AT_ONCE // frames, 1), []
    for done in range(0, RESAMPLES, batch):
        starts = random.integers(frames, size=(min(batch, RESAMPLES - done), -(-frames // run), 1))
        drawn = (starts + np.arange(run)).reshape(len(starts), -1)[:, :frames] % frames
        resampled.append(statistic(drawn))
    return Estimate(float(statistic(np.arange(frames))), np.concatenate(resampled), distinct)


@dataclass(frozen=True)
class Saving:
    """The share of the higher of two costs that the lower one saves, with its 95% interval."""

    share: float
    low: float
    high: float
    frames: int

    @property
    def is_tie(self) -> bool:
        return self.share < TIE

    @property
    def is_sure(self) -> bool:
        return not self.is_tie and self.low > 0 and self.frames >= FEWEST_FRAMES


def saving(first: Estimate, second: Estimate) -> Saving:
    lower, higher = sorted((first, second), key=lambda cost: cost.value)

    def share(ours: Array | float, theirs: Array | float) -> Array:
        with np.errstate(invalid="ignore"):  # Two targets that are not met are a tie.
            return np.where(ours == theirs, 0, 1 - np.divide(ours, theirs))

    resampled = share(lower.resampled, higher.resampled)
    # Resamples of few runs vary too little, so the interval is widened as Student's t widens one.
    runs = max(lower.frames / run_length(lower.frames), 2)
    tail = ndtr(stdtrit(runs - 1, 0.025) * np.sqrt(runs / (runs - 1)))
    low, high = np.quantile(resampled, [tail, 1 - tail], method="inverted_cdf")
    return Saving(float(share(lower.value, higher.value)), float(low), float(high), lower.frames)


def beats(first: Estimate, second: Estimate, sure: bool = True) -> bool:
    """Whether the first cost is lower by more than a tie, and if `sure`, than the noise."""
    saved = saving(first, second)
    return first.value < second.value and (saved.is_sure if sure else not saved.is_tie)
