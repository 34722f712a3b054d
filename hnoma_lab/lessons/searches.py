"""Searches for the deadline, the power or the number of users at which a loss meets its target."""

import math
import warnings
from bisect import bisect
from collections.abc import Callable
from functools import cache
from typing import Any

from scipy.optimize import brentq

from ..statistics.average import TRUSTED_SAMPLE_SIZE
from ..statistics.estimates import AverageLoss

# The effective frames that do for an estimate which lies far below the target.
ROUGH_SAMPLE_SIZE = 10


def for_searches(estimate: Callable[..., AverageLoss], target: float) -> Callable[..., AverageLoss]:
    """`estimate(..., reuse=...)` with a memory, for searches for the loss `target`.

    Each call reuses what earlier ones learnt about the rare fades. An estimate that is too rough
    to tell on which side of the target it lies is made afresh, and warns if it is still so.
    """
    learnt: AverageLoss | None = None

    def excess(mean: AverageLoss) -> float:
        return mean.per_user.mean(0).max() / target

    def undecided(mean: AverageLoss) -> bool:
        # A rough estimate tends to be too low, so one well above the target has decided.
        enough = TRUSTED_SAMPLE_SIZE if excess(mean) > 0.1 else ROUGH_SAMPLE_SIZE
        return excess(mean) < 2 and mean.effective_sample_size < enough

    @cache
    def remembered(*arguments: object) -> AverageLoss:
        nonlocal learnt
        mean = _without_its_warning(estimate, *arguments, reuse=learnt)
        if undecided(mean):
            mean = _without_its_warning(estimate, *arguments, reuse=None)
        if undecided(mean) and excess(mean) > 0.01:
            warnings.warn(mean.warning, RuntimeWarning, stacklevel=2)
        # Far above the target other frames make the loss, and hide those that decide at it.
        if excess(mean) < 30:
            learnt = mean
        return mean

    return remembered


def least_meeting(
    loss_at: Callable[[float], float],
    target: float,
    start: float,
    limits: tuple[float, float],
    *,
    slope: float = 1,
    reach: float = 1.05,
    within: float = 0.02,
) -> float:
    """The least value within `limits` at which a falling loss meets `target`; inf if none does.

    Each loss is costly, so the search steps from `start` as if the loss fell with the power
    `slope` of the value. The first step is at most the factor `reach`, and that limit is squared
    after each. `within` is the relative tolerance.

    >>> round(least_meeting(lambda snr: snr**-2, 1e-4, 50, (1, 1e6), slope=2))
    100
    """
    lowest, highest = map(math.log, limits)
    tolerance, longest = math.log1p(within), math.log(reach)

    @cache
    def shortfall(log_value: float) -> float:
        excess = math.log(max(loss_at(math.exp(log_value)), 1e-300) / target) / slope
        return 0.0 if abs(excess) < tolerance / 2 else excess

    here, shortest = min(max(math.log(start), lowest), highest), tolerance
    while step := shortfall(here):
        step = math.copysign(min(max(abs(step), shortest), longest), step)
        there = min(max(here + step, lowest), highest)
        if there == here:
            return math.inf if step > 0 else limits[0]
        if shortfall(there) * step < 0:
            return math.exp(brentq(shortfall, here, there, xtol=tolerance))
        here, shortest, longest = there, 2 * shortest, 2 * longest
    return math.exp(here)


def most_meeting(
    loss_at: Callable[[int], float], target: float, likely: tuple[float, float], most: int
) -> int:
    """The largest count from 0 to `most` at which a rising loss meets `target`.

    The search looks between the two `likely` values first, and goes beyond them if it must.

    >>> most_meeting(lambda users: users / 100, 0.075, (2, 5), most=16)
    7
    """

    @cache
    def misses(count: int) -> bool:
        return count > most or (count > 0 and loss_at(count) > target)

    low, high = (int(min(end, most)) for end in sorted(likely))
    count = bisect(range(most + 1), False, low + 1, high + 1, key=misses) - 1
    while misses(count):
        count -= 1
    while not misses(count + 1):
        count += 1
    return count


def _without_its_warning(
    estimate: Callable[..., AverageLoss], *arguments: object, **options: Any
) -> AverageLoss:
    """The estimate keeps its doubt in `.warning`. Any other warning is passed on."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mean = estimate(*arguments, **options)
    for other in caught:
        if str(other.message) != mean.warning:
            warnings.warn(other.message, stacklevel=3)
    return mean
