"""Pilots, codewords and noise, sent symbol by symbol to a decoder that trusts its estimate.

No bound is used. The codebook is i.i.d. Gaussian and far too large to search, so for each packet we
compute the chance that one wrong codeword is nearer than the true one, and from it that any is.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr

from hnoma_core.link import LN2
from hnoma_core.support.validation import (
    Array,
    Refusal,
    flag,
    real_array,
    real_number,
    require_size,
    whole_number,
)


def simulated_errors(
    snrs: Sequence[float],
    symbols: int,
    bits: float,
    blocks: int,
    pilots: int,
    *,
    rayleigh: bool = False,
    frames: int = 4000,
    seed: int = 0,
) -> Array:
    """Each user's mean error in a shared slot, in which the last user is decoded first.

    Each block has `pilots` symbols of orthogonal pilots, and then data. Its gain is 1, or fades if
    `rayleigh`, and its phase is random. A packet is subtracted with its estimated channel, and a
    failure loses the packets that were still to be decoded.
    """
    snr = real_array("snrs", snrs, 0, strict=True).reshape(-1, 1, 1, 1)
    real_number("bits", bits, 1)
    if whole_number("symbols", symbols) % whole_number("blocks", blocks):
        raise Refusal(f"symbols is {symbols}; pass a multiple of blocks, which is {blocks}.")
    users, data = len(snr), symbols // blocks - pilots
    whole_number("pilots", pilots, users, symbols // blocks - 1)
    require_size("the simulation", users * whole_number("frames", frames) * symbols)
    random = np.random.default_rng(seed)

    def gaussian(*shape: int) -> Array:
        return random.normal(scale=0.5**0.5, size=(*shape, 2)).view(complex)[..., 0]

    fade = gaussian(users, frames, blocks, 1)
    channel = np.sqrt(snr) * (fade if flag("rayleigh", rayleigh) else fade / abs(fade))
    sequences = np.exp(2j * np.pi * np.outer(range(users), range(pilots)) / pilots)[:, None, None]
    sounded = (channel * sequences).sum(0) + gaussian(frames, blocks, pilots)
    estimate = (sounded * sequences.conj()).sum(-1, keepdims=True) * snr / (1 + pilots * snr)
    codeword = gaussian(users, frames, blocks, data)
    received = (channel * codeword).sum(0) + gaussian(frames, blocks, data)

    arrives, errors = np.ones(frames), np.zeros(users)
    for user in reversed(range(users)):
        weight = 1 / (1 + (abs(estimate[:user, ..., 0]) ** 2).sum(0))
        rest = received - estimate[user] * codeword[user]
        log_nearer = log_chance_nearer(
            (weight * (abs(rest) ** 2).sum(-1)).sum(-1),
            weight * (abs(received) ** 2).sum(-1),
            weight * abs(estimate[user, ..., 0]) ** 2,
            data,
        )
        log_rivals = bits * LN2 + np.log1p(-(2.0**-bits))
        arrives *= np.exp(-np.exp(np.minimum(log_rivals + log_nearer, 50)))
        errors[user], received = 1 - arrives.mean(), rest
    return errors


def log_chance_nearer(distance: Array, energy: Array, gain: Array, symbols: int) -> Array:
    """ln P[Σ |y − ĥ·x|² ≤ distance] for a random codeword x, by Barndorff-Nielsen's formula.

    `energy` is Σ |y|² and `gain` is |ĥ|², both as (frames, blocks), with `symbols` in each block.
    """
    low, high = np.full((2, len(distance), 1), [[[-20.0]], [[20.0]]])
    for _ in range(40):  # Bisection for the tilt under which the mean distance is `distance`.
        middle = (low + high) / 2
        shrink = 1 / (1 + np.exp(middle) * gain)
        beyond = (shrink * (symbols * gain + energy * shrink)).sum(-1) > distance
        low, high = np.where(beyond[:, None], [middle, high], [low, middle])
    tilt = np.exp(middle[:, 0])
    exponent = (symbols * np.log(shrink) - tilt[:, None] * energy * shrink).sum(
        -1
    ) + tilt * distance
    variance = (gain * shrink**2 * (symbols * gain + 2 * energy * shrink)).sum(-1)
    # A true codeword that is no nearer than the average one is lost whatever the exact chance.
    root = np.sqrt(np.maximum(-2 * exponent, 1e-6))
    correction = np.log(np.maximum(tilt * np.sqrt(variance), 1e-3) / root) / root
    return log_ndtr(-root - correction)
