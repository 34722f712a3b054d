"""A table for a quantile function that is slow to evaluate.

Over the log-odds of the probability, the logarithm of a gain is smooth and in the lower tail nearly
straight. So short polynomials follow it closely, and their error is a relative one in the gain.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from ..support.validation import Floats

Quantile = Callable[[Floats], Floats]

# The log-odds that the table covers. Above them, floats are too coarse near 1 to place its nodes.
LOWEST, HIGHEST, STEP = -50, 10, 1 / 16
# The nodes through which the polynomial of one step runs, in steps from that step's start.
_NODES = np.arange(-2, 4)


def tabulate(quantile: Quantile) -> Floats:
    """The coefficients of ln(quantile), as (powers, steps), with the highest power first."""
    steps = round((HIGHEST - LOWEST) / STEP)
    log_odds = LOWEST + STEP * np.arange(_NODES[0], steps + _NODES[-1])
    log_gains = np.log(quantile(special.expit(log_odds)))
    return np.linalg.solve(np.vander(_NODES), sliding_window_view(log_gains, len(_NODES)).T)


def look_up(table: Floats, quantile: Quantile, probability: Floats) -> Floats:
    """`quantile(probability)` to 1e-10 of itself: from its table, and beyond that by calling it."""
    probability = np.asarray(probability, float)
    place = (special.logit(probability) - LOWEST) / STEP
    covered = (place >= 0) & (place < table.shape[1])
    place = np.where(covered, place, 0)
    step = place.astype(int)
    fraction = place - step
    log_gain = np.zeros(probability.shape)
    for coefficients in table:
        log_gain *= fraction
        log_gain += coefficients.take(step)
    gain = np.exp(log_gain, out=log_gain)
    gain[~covered] = quantile(probability[~covered])
    return gain[()]
