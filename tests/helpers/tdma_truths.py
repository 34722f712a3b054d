"""The mean error of TDMA at one transmit power under Rayleigh fading, by quadrature.

It shares no code with the library. All users of a frame get the same margin ω, at which the error
is Q(ω), and the symbols that a user needs for a margin have a closed form. So the frame misses a
margin if the sum of those needs exceeds its symbols, and the law of that sum is a convolution.
"""

import numpy as np
from scipy.signal import fftconvolve
from scipy.stats import norm

BITS, BINS = 320, 2800
SNRS = np.geomspace(1e5, 1e-2, 4000)


def symbols_needed(snr, margin):
    """The root m of m·ln(1 + γ) − ω·√(m·V) = d·ln 2."""
    nats, spread = np.log1p(snr), margin * np.sqrt(1 - (1 + snr) ** -2)
    return ((spread + np.sqrt(spread**2 + 4 * nats * BITS * np.log(2))) / (2 * nats)) ** 2


def chance_of_missing(margin, pairs, symbols, mean_snr, least_gains):
    """A pair is served if its weaker and its stronger gain reach the two `least_gains`."""
    edges = (np.arange(BINS + 2) - 0.5) * symbols / BINS
    gain = np.exp(np.interp(edges, symbols_needed(SNRS, margin), np.log(SNRS))) / mean_snr

    def two_users(low, high):
        """The chances of the sum of their needs, with both gains in this range."""
        one = np.diff(np.exp(-np.clip(gain, low, high)))
        return fftconvolve(one, one)[: BINS + 1], (np.exp(-low) - np.exp(-high)) ** 2

    both, both_chance = two_users(least_gains[0], np.inf)
    too_weak, weak_chance = two_users(*least_gains)
    pair = both - too_weak
    pair[0] += 1 - both_chance + weak_chance  # A dropped pair needs nothing.
    frame = pair
    for _ in range(pairs - 1):
        frame = fftconvolve(frame, pair)[: BINS + 1]
    return 1 - frame.sum() + frame[-1] / 2


def mean_error(pairs, symbols, mean_snr, least_gains):
    """The mean of a frame's largest error, where a frame with a negative margin counts as 1."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    margins = 4 * (nodes + 1)
    at_zero, *missed = (
        chance_of_missing(margin, pairs, symbols, mean_snr, least_gains) for margin in [0, *margins]
    )
    return at_zero / 2 + 4 * weights @ (missed * norm.pdf(margins))
