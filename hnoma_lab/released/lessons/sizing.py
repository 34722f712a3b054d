"""What sizing a link takes besides the designs: searches, a count of blocks, and a verdict."""

import math
import warnings
from collections.abc import Callable, Mapping
from functools import cache

from scipy.optimize import brentq

from hnoma_core.scenario import Scenario
from hnoma_core.support.validation import real_number
from hnoma_lab.statistics.average import TRUSTED_SAMPLE_SIZE
from hnoma_lab.statistics.estimates import AverageLoss

__all__ = ["NOISE", "fading_blocks", "for_searches", "least_meeting", "verdict"]

# Two deadlines that rest on estimated losses may differ by this share through chance alone.
NOISE = 0.03

_CURES = {
    "fading": "More fading blocks, more antennas or more power help.",
    "the rate cap": "The channels could carry more than the radio can send, so raise `max_rate`.",
    "the short blocklength": "No code wins that back, but more bandwidth helps.",
}


def for_searches(estimate: Callable[..., AverageLoss], target: float) -> Callable[..., AverageLoss]:
    """`estimate(scenario, ..., reuse=...)` with a memory, for searches for the loss `target`.

    Each call reuses what the last one learnt about the rare fades. A rough estimate is enough far
    from the target. Within a factor of ten of it, a rough one is made afresh, and warns if it is
    still rough.
    """
    last: AverageLoss | None = None

    @cache
    def remembered(scenario: Scenario, *arguments: object) -> AverageLoss:
        nonlocal last
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* rests on an effective")
            last = estimate(scenario, *arguments, reuse=last)
        # Diversity makes the loss steep, so that its error moves a search's answer less.
        enough = TRUSTED_SAMPLE_SIZE / (scenario.blocks * scenario.antennas) ** 2
        if last.effective_sample_size < enough and 0.1 < last.value / target < 10:
            with warnings.catch_warnings():
                # The users with the lowest losses are the roughest, and decide nothing.
                warnings.filterwarnings("ignore", "The loss of user")
                last = estimate(scenario, *arguments, reuse=None)
        return last

    return remembered


def least_meeting(
    loss_at: Callable[[float], float],
    target: float,
    start: float,
    limits: tuple[float, float],
    *,
    slope: float = 1,
    reach: float = 4,
    within: float = 0.02,
) -> float:
    """The least value within `limits` at which a falling loss meets `target`; inf if none does.

    Each loss is costly, so the search steps from `start` as if the loss fell with the power
    `slope` of the value, by at most the factor `reach`. `within` is the relative tolerance.

    >>> round(least_meeting(lambda snr: snr**-2, 1e-4, 50, (1, 1e6), slope=2))
    100
    """
    lowest, highest = map(math.log, limits)
    tolerance, longest = math.log1p(within), math.log(reach)

    @cache
    def shortfall(log_value: float) -> float:
        excess = math.log(max(loss_at(math.exp(log_value)), 1e-300) / target) / slope
        return 0.0 if abs(excess) < tolerance / 2 else excess

    here = min(max(math.log(start), lowest), highest)
    while step := shortfall(here):
        step = math.copysign(min(max(abs(step), tolerance), longest), step)
        there = min(max(here + step, lowest), highest)
        if there == here:
            return math.inf if step > 0 else limits[0]
        if shortfall(there) * step < 0:
            return math.exp(brentq(shortfall, here, there, xtol=tolerance))
        here = there
    return math.exp(here)


def fading_blocks(bandwidth_hz: float, delay_spread_s: float) -> int:
    """A cautious count of the independent fading blocks in a band: 1 + ⌊2.5·B·τ⌋.

    τ is the RMS delay spread of echoes whose power decays exponentially with their delay. The
    count takes one more block for every two coherence bandwidths, of 1/(5τ) each.

    >>> fading_blocks(20e6, 100e-9)
    6
    """
    band = real_number("bandwidth_hz", bandwidth_hz, 0, strict=True)
    spread = real_number("delay_spread_s", delay_spread_s, 0, 1e-3, cure="It is in seconds.")
    return 1 + math.floor(round(2.5 * band * spread, 9))


def verdict(deadline: float, without: Mapping[str, float]) -> str:
    """Which cause costs the most, from the shortest deadline with each of them taken away.

    The causes are "fading", "the rate cap" and "the short blocklength".
    """
    saving = {cause: 1 - shorter / deadline for cause, shorter in without.items()}
    best = max(saving.values())
    if best <= NOISE:
        return (
            "**No single cause decides this deadline:** taking any one away saves no more than "
            f"{NOISE:.0%}. More bandwidth helps."
        )
    causes = [cause for cause in saving if saving[cause] > max(best - NOISE, NOISE)]
    named = " and ".join(causes)
    amounts = " and ".join(f"{saving[cause]:.0%}" for cause in causes)
    verb, which = ("costs", "it") if len(causes) == 1 else ("cost", "each in turn")
    return (
        f"**{named.capitalize()} {verb} the most:** without {which}, the deadline would be "
        f"{amounts} shorter. {' '.join(_CURES[cause] for cause in causes)}"
    )
