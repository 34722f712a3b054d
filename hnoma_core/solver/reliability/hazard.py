"""The exponent H(ω) = −ln(1 − Q(ω)) and its hazard h = −(ln H)′.

They are those of (19) in docs/appendix/solver.md.
"""

import math

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from ...support.validation import Floats

LOG_PDF_AT_ZERO = -0.5 * math.log(2 * math.pi)


def exponent_at(margin: Floats) -> tuple[Floats, Floats]:
    """ln H at this margin, and the hazard there."""
    log_exponent = log_ndtr(-margin)
    log_density = LOG_PDF_AT_ZERO - margin * margin / 2
    error = _unless_negligible(log_exponent)
    if error is not None:
        exponent = -np.log1p(-error)
        log_exponent += np.log(exponent / error)
        log_density += exponent
    hazard = np.exp(log_density - log_exponent)
    return log_exponent, hazard


def margin_at(log_exponent: Floats) -> tuple[Floats, Floats]:
    """The margin that has this ln H, and the hazard there."""
    log_error = log_exponent
    log_scale = LOG_PDF_AT_ZERO - log_exponent
    exponent = _unless_negligible(log_exponent)
    if exponent is not None:
        ratio = np.expm1(-exponent) / -exponent
        log_error = log_exponent + np.log(ratio)
        log_scale += exponent
    margin = -ndtri_exp(log_error)
    hazard = np.exp(log_scale - margin * margin / 2)
    return margin, hazard


def _unless_negligible(logarithm: Floats) -> Floats | None:
    """H or Q from its logarithm, or None where all are so small that the two agree to rounding."""
    if not np.count_nonzero(logarithm > -36):
        return None
    return np.exp(np.maximum(logarithm, -40))
