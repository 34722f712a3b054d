"""A buffer behind a link, to test what the effective capacity promises (Wu and Negi, 2003).

When bits arrive at the effective capacity for the exponent θ, P(backlog > q) decays as exp(−θq).
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from hnoma_core.support.validation import (
    Array,
    Refusal,
    real_array,
    require_broadcast,
    require_size,
    whole_number,
)

_MAX_BITS = 1e100  # Keeps the running sums finite.
_MIN_FRAMES = 1000
_MIN_BUSY_PERIODS = 10


def simulate_queue(
    service_bits: ArrayLike,
    arrival_rate: ArrayLike,
    *,
    error: ArrayLike = 0.0,
    frames: int | None = None,
    seed: int = 0,
) -> Array:
    """The backlog in bits after each frame, (frames, ...), of queues that start empty.

    Lindley's recursion (1952): Q[t] = max(0, Q[t−1] + a − s[t]), with a = `arrival_rate` bits per
    frame and s = `service_bits`, (frames, ...). With probability `error`, independently for each
    frame and queue, s[t] is 0 and the bits wait. `arrival_rate` and `error` broadcast with the
    queue axes. The rows play in order or, given `frames`, that many are drawn with replacement.

    >>> simulate_queue([0, 1, 9, 2], arrival_rate=3)
    array([3., 5., 0., 1.])
    """
    service = real_array("service_bits", service_bits, 0, _MAX_BITS, cure="Use 0 for no service.")
    arrivals = real_array("arrival_rate", arrival_rate, 0, _MAX_BITS)
    failure = real_array("error", error, 0, 1)
    if service.ndim == 0 or service.size == 0:
        raise Refusal(f"service_bits has shape {service.shape}; pass (frames, ...), not empty.")
    require_broadcast(queues=service[0], arrival_rate=arrivals, error=failure)
    queues = np.broadcast_shapes(service.shape[1:], arrivals.shape, failure.shape)
    count = len(service) if frames is None else whole_number("frames", frames)
    require_size("the backlog", count * max(1, math.prod(queues)))
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    if frames is not None:
        service = service[rng.integers(len(service), size=count)]
    service = np.expand_dims(service, tuple(range(1, len(queues) + 2 - service.ndim)))
    walk = np.cumsum(arrivals - service * (rng.random((count, *queues)) >= failure), axis=0)
    # The recursion unrolled: the backlog is the walk's height over its lowest point so far.
    return walk - np.minimum(np.minimum.accumulate(walk, axis=0), 0)


def tail_exponent(backlog: ArrayLike) -> Array:
    """θ per bit in P(Q > q) ∝ exp(−θq), for each queue of `backlog`, (frames, ...).

    A line through ln P(Q > q), weighted by sample count, for P(Q > q | Q > 0) from 0.1 to 0.001.
    Neighbouring frames are alike, so only levels that 10 separate busy periods pass are used; a
    ValueError asks for more frames unless three or more are left and they reach down to 0.01.
    A queue that never empties in the second half of the run counts as growing, and gets 0.0.
    The fit scatters by a few percent on a million frames, and can miss a slope that rare events
    set further out.

    >>> backlog = simulate_queue([0, 2, 2, 2], arrival_rate=1, frames=1_000_000)  # θ = ln 3
    >>> round(float(tail_exponent(backlog)), 1)
    1.1
    """
    bits = real_array("backlog", backlog, 0, _MAX_BITS)
    if bits.ndim == 0 or len(bits) < _MIN_FRAMES:
        raise Refusal(f"backlog has shape {bits.shape}; pass at least {_MIN_FRAMES} frames.")
    exponents = np.zeros(bits.shape[1:])
    for queue in np.ndindex(exponents.shape):
        history = bits[:, *queue]
        if history[len(history) // 2 :].min() == 0:
            exponents[queue] = _fit_tail(history, f"queue {list(queue)}" if queue else "the queue")
    return exponents[()]


def _fit_tail(history: Array, name: str) -> float:
    busy = np.sort(history[history > 0])
    peaks = np.sort(np.maximum.reduceat(history, np.flatnonzero(history == 0)))
    ranks = (len(busy) * (1 - np.geomspace(0.1, 0.001, 41))).astype(int)
    # The nudge keeps together backlogs that differ only by rounding.
    levels = busy[ranks] * (1 + 1e-6) if len(busy) else busy
    levels = levels[len(peaks) - np.searchsorted(peaks, levels) >= _MIN_BUSY_PERIODS]
    counts, distinct = np.unique(len(busy) - np.searchsorted(busy, levels), return_index=True)
    if len(counts) < 3 or counts[0] > 0.01 * len(busy):
        raise Refusal(
            f"The tail of {name} has too few samples to fit ({np.count_nonzero(peaks):,} busy "
            "periods); simulate more frames, or raise the arrival rate if it is seldom busy."
        )
    return -float(np.polyfit(levels[distinct], np.log(counts), 1, w=np.sqrt(counts))[0])
