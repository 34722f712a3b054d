"""Bookkeeping for the lesson on real codes: counting failures, and reading curves in dB."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.stats import binomtest

from hnoma_core.channels.units import db_to_linear
from hnoma_core.support.validation import Array, Refusal, real_array, real_number, whole_number

from ..checks.bounds import achievable_bits, converse_bits

__all__ = ["bounds_db", "crossing_db", "detours", "measure", "needed_db"]

_SEARCH_DB = (-19.0, 40.0)
# Few enough packets that a decoder is done before its progress bar would appear.
_BATCH = 500


def measure(
    failures: Callable[[float, int], int], snr_db: ArrayLike, packets: ArrayLike
) -> tuple[Array, Array, Array]:
    """At each SNR, the share of packets lost and the ends of its exact 95% interval.

    `failures(snr, packets)` sends that many packets at a linear SNR and counts the lost ones. The
    number of packets is fixed beforehand, since stopping at a count of failures biases the share.
    """
    rows = []
    for level, count in np.broadcast(snr_db, packets):
        sent, snr = whole_number("packets", count), float(db_to_linear(level))
        lost = sum(failures(snr, min(_BATCH, sent - start)) for start in range(0, sent, _BATCH))
        rows.append([lost / sent, *binomtest(int(lost), sent).proportion_ci()])
    share, low, high = np.transpose(rows)
    return share, low, high


def needed_db(error_at: Callable[[float], ArrayLike], target: float) -> float:
    """The SNR in dB at which a falling function of the linear SNR comes down to `target`.

    >>> round(needed_db(lambda snr: 1 / snr, 0.01), 6)
    20.0
    """
    target = real_number("target", target, 0, 1, strict=True)
    return _root_db(lambda snr: target - np.asarray(error_at(snr)), f"an error of {target:g}")


def bounds_db(symbols: int, bits: int, errors: ArrayLike) -> tuple[Array, Array]:
    """For each error, the SNR in dB below which no code reaches it, and one at which some does."""

    def solve(bound: Callable[..., Array], error: float) -> float:
        return _root_db(lambda snr: bound(snr, symbols, error) - bits, f"{bits} bits")

    no_code, some_code = (
        np.array([solve(bound, error) for error in np.ravel(errors)])
        for bound in (converse_bits, achievable_bits)
    )
    return no_code, some_code


def crossing_db(snr_db: ArrayLike, errors: ArrayLike, target: float) -> float:
    """Where measured errors first fall through `target`, interpolated in their logarithm.

    >>> round(crossing_db([1, 2], [1e-2, 1e-4], 1e-3), 6)
    1.5
    """
    levels, shares = real_array("snr_db", snr_db), real_array("errors", errors, 0, 1)
    steps = np.flatnonzero((shares[:-1] >= target) & (shares[1:] <= target) & (shares[1:] > 0))
    if not steps.size:
        raise Refusal(
            f"No two neighbouring errors above 0 lie either side of {target:g}; "
            "measure at more SNRs, or send more packets."
        )
    around = [steps[0] + 1, steps[0]]
    return float(np.interp(np.log(target), np.log(shares[around]), levels[around]))


def detours(generators: Sequence[int], heaviest: int = 24) -> Array:
    """How many wrong paths of a convolutional code branch off at one step, by their distance.

    Entry w counts the paths that leave the all-zero state and first return to it after sending
    w ones. Each generator's binary digits are the taps of one output.

    >>> detours([0b111, 0b101], heaviest=8)
    array([0., 0., 0., 0., 0., 1., 2., 4., 8.])
    """
    states = 1 << (max(generators).bit_length() - 1)
    registers = range(2 * states)
    ones = [sum((taps & register).bit_count() % 2 for taps in generators) for register in registers]
    paths, returned = np.zeros((states, heaviest + 1)), np.zeros(heaviest + 1)
    paths[1, ones[1]] = 1
    # A path that adds no one in `states` steps is in a loop, and could stay there for ever.
    for _ in range(states * (heaviest + 1)):
        later = np.zeros_like(paths)
        for register, added in enumerate(ones):
            later[register % states, added:] += paths[register >> 1, : heaviest + 1 - added]
        returned += later[0]
        later[0] = 0
        paths = later
        if not paths.any():
            return returned
    raise Refusal(
        f"The generators {[oct(taps) for taps in generators]} make a catastrophic code, with "
        "endless paths of finite distance; choose polynomials with no common factor."
    )


def _root_db(excess: Callable[[float], Array], goal: str) -> float:
    def at(snr_db: float) -> float:
        return float(excess(float(db_to_linear(snr_db))))

    low, high = _SEARCH_DB
    if not at(low) < 0 < at(high):
        raise Refusal(f"The SNR for {goal} is not from {low:g} to {high:g} dB; ask for another.")
    return float(brentq(at, low, high, xtol=1e-7))
