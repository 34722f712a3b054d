"""Channels of several antennas, from the two quantiles per user that decide its fate.

A user is lost when all its antennas fade together, or when its channel lies so close to the span
of its group's others that no combiner separates them. Neither is rare in any one antenna's
quantile, so sampling steers a vector's length and its angle to that span instead.

A channel is built in three steps, each of which yields its law exactly:

1. A vector of N entries CN(0, 1). The squared sine of its angle to any span of k dimensions has
   the law Beta(N − k, k), independently of its length and its other directions.
2. Each entry keeps its phase, and gets the gain of the same quantile under a Nakagami law. The sum
   of those gains is gamma distributed and independent of their ratios, so it is set afresh.
3. The same change from that law to the true one, which it was chosen to resemble.

What is approximate below only says where sampling looks.
"""

import numpy as np
from scipy import special

from hnoma_core.channels.fading import Fading, Nakagami, Rayleigh
from hnoma_core.channels.grouping import Grouping, group_users, users_of
from hnoma_core.order import first_order
from hnoma_core.scenario import Scenario
from hnoma_core.support.validation import Array, Complex, Floats, gains_of

_GAUSSIAN = Rayleigh()
_RESCALINGS = 6
_DEVIATIONS = 5  # How rare a fade of all antennas is taken to be, as a normal deviate.


def length_quantile(fading: Fading, gain: Floats, antennas: int) -> Floats:
    """The quantile of the length at which equal antennas add up to `gain`, at unit mean."""
    base, m = _nakagami_like(fading, antennas)
    return special.gammainc(antennas * m, antennas * m * _carried(gain / antennas, fading, base))


def length_at(fading: Fading, quantile: Floats, antennas: int) -> Floats:
    """The inverse of `length_quantile`."""
    base, m = _nakagami_like(fading, antennas)
    return antennas * _carried(
        special.gammaincinv(antennas * m, quantile) / (antennas * m), base, fading
    )


def channels_at(
    quantile: Floats,
    fading: Fading,
    means: Floats,
    grouping: Grouping,
    scenario: Scenario,
    rng: np.random.Generator,
) -> Array:
    """A (frames, users, antennas) table, which follows `fading` if the quantiles are uniform.

    `means` is (groups, group_size). `quantile` is (frames, users, 2): each user's length, and its
    angle to those who are decoded after it. Users who have no group mates need only the length.
    With several blocks, a frame has a row for each, in `quantile` and in the table.
    One antenna gives (frames, users) gains.
    """
    if scenario.antennas == 1:
        return fading.quantile(quantile[..., 0]) * means.ravel()
    frames, size, antennas = len(quantile), means.shape[1], scenario.antennas
    base, m = _nakagami_like(fading, antennas)
    square = special.gammaincinv(antennas * m, quantile[..., 0]) / m
    level = _carried(square / antennas, base, fading)
    level = level.reshape(-1, scenario.blocks, means.size).mean(1).repeat(scenario.blocks, 0)
    # Groups and their order are guessed from the lengths alone, so the angles stay independent.
    guess = group_users(level * means.ravel(), size, grouping)
    # With nothing cancelled the weakest suffers most, so the angle to all others is its own.
    turn = (
        np.asarray(guess) if scenario.order == "none" else first_order(np.asarray(guess), scenario)
    )
    turn = np.where(np.isnan(guess), -np.inf, turn)
    user = np.take_along_axis(users_of(guess, guess.shape), np.argsort(-turn), -1)
    frame = np.arange(frames)[:, None, None]
    square, angle = square[frame, user], quantile[frame, user, -1]

    gaussian = rng.standard_normal((*user.shape, 2 * antennas)).view(complex) / np.sqrt(2)
    channels = np.empty_like(gaussian)
    for k in range(size):
        vector = gaussian[:, :, k]
        if 0 < k < antennas:
            length = gains_of(vector)
            span = _parallel_to(channels[:, :, :k], fading, base, square[..., k])
            basis = np.linalg.qr(_parallel_to(span, base, _GAUSSIAN, length).swapaxes(-1, -2)).Q
            inside = (basis @ (basis.conj().swapaxes(-1, -2) @ vector[..., None]))[..., 0]
            outside = length * special.betaincinv(antennas - k, k, angle[..., k])
            vector = _sized(inside, length - outside) + _sized(vector - inside, outside)
        vector = _sized(_recast(vector, _GAUSSIAN, base), square[..., k])
        channels[:, :, k] = _recast(vector, base, fading)
    table = np.empty((frames, means.size, antennas), complex)
    table[frame, user] = channels
    return table * np.sqrt(means).reshape(-1, 1)


def _nakagami_like(fading: Fading, antennas: int) -> tuple[Fading, float]:
    """The Nakagami law and its m that fades as steeply where all antennas' rare fades lie."""
    if type(fading) in (Rayleigh, Nakagami):  # A subclass may follow any law.
        return fading, getattr(fading, "m", 1)
    depth = special.ndtr(np.array([-1, 1]) - _DEVIATIONS / np.sqrt(antennas))
    m = np.geomspace(0.5, 1e4, 200)
    own, others = fading.quantile(depth), special.gammaincinv(m, depth[:, None])
    steepness = own[0] / own[1] if own[1] else 0  # A law with gains of 0 fades as hard as any.
    like = Nakagami(np.interp(steepness, others[0] / others[1], m))
    return like, like.m


def _parallel_to(channels: Complex, law: Fading, source: Fading, square: Floats) -> Complex:
    """Vectors of about this squared length under `source`, which `law` makes parallel to these."""
    antennas = channels.shape[-1]
    scale = level = _carried(square[..., None] / antennas, source, law)
    for _ in range(_RESCALINGS):
        vectors = _recast(_sized(channels, antennas * scale), law, source)
        reached = _carried(gains_of(vectors) / antennas, source, law)
        scale = scale * np.clip(level / np.maximum(reached, 1e-300), 0.1, 10)
    return vectors


def _sized(vectors: Complex, square: Floats) -> Complex:
    """The same directions, with these squared lengths."""
    return vectors * np.sqrt(square / np.maximum(gains_of(vectors), 1e-300))[..., None]


def _recast(channels: Complex, old: Fading, new: Fading) -> Complex:
    """The same phases, with each antenna's gain carried from one law to the other."""
    return np.sqrt(_carried(abs(channels) ** 2, old, new)) * np.exp(1j * np.angle(channels))


def _carried(gain: Floats, old: Fading, new: Fading) -> Floats:
    """The gain that has the same quantile under the new law."""
    if type(old) is type(new):
        return gain
    return new.quantile(np.minimum(old.cdf(gain), np.nextafter(1, 0)))
