"""A search on a grid, like the paper's exhaustive one, in the rare frames that decide a mean."""

import numpy as np

from hnoma_core import Scenario, minimize_error
from hnoma_core.support.validation import Array
from hnoma_lab.checks import grid_search

# A faded gain lies above the least admitted one by a share of it, log-uniform in this range.
EXCESS = (0.003, 30.0)
POOL = 8192


def weighted_frames(scenario: Scenario, pairs: int, seed: int) -> tuple[Array, Array]:
    """Frames in which half of the gains are in a fade, and the ln of their Rayleigh weights."""
    rng, shape = np.random.default_rng(seed), (POOL, pairs, 2)
    # With no SINR threshold, fades begin at the SNR that a packet needs if it has the whole frame.
    snr = scenario.min_sinr or 2 ** (np.max(scenario.packet_bits) / scenario.total_blocklength) - 1
    least = max(scenario.min_gain, snr * scenario.noise_power / np.max(scenario.max_power))
    low, high = np.log(EXCESS)
    faded = least * (1 + np.exp(rng.uniform(low, high, shape)))
    gains = np.where(rng.random(shape) < 0.5, faded, rng.exponential(size=shape))
    excess = gains / least - 1
    inside = (excess > EXCESS[0]) & (excess < EXCESS[1])
    faded_density = inside / (np.maximum(excess, EXCESS[0]) * least * (high - low))
    density = (faded_density + np.exp(-gains)) / 2
    return gains, (-gains - np.log(density)).sum((1, 2))


def deciding_frames(
    scenario: Scenario, pairs: int, count: int, seed: int, min_blocklength: float = 0
) -> Array:
    """Rayleigh frames, each of which stands for an equal part of the optimum's mean error.

    So if another method's error is divided by the optimum's in each of them, the mean of these
    ratios estimates the ratio of the two mean errors.
    """
    gains, log_weight = weighted_frames(scenario, pairs, seed)
    best = minimize_error(gains, scenario, min_blocklength=min_blocklength)
    log_part = log_weight + best.log_max_error
    if np.isneginf(log_part).all():  # Nobody is ever admitted.
        return gains[:count]
    parts = np.cumsum(np.exp(log_part - log_part.max()))
    return gains[np.searchsorted(parts, (np.arange(count) + 0.5) / count * parts[-1])]


def check_on_grid(
    scenario: Scenario, pairs: int, frames: int, seed: int, shortest: float
) -> dict[str, float]:
    """Both errors in the frames that decide the mean, and what the grid multiplies that mean by."""
    gains = deciding_frames(scenario, pairs, frames, seed, shortest)
    best = minimize_error(gains, scenario, min_blocklength=shortest).log_max_error
    found = grid_search(gains, scenario, min_blocklength=shortest).log_max_error
    gap = np.subtract(found, best, out=np.zeros(frames), where=found != best)
    return {
        "error_on_grid_frames": np.exp(best).mean(),
        "grid_search_error": np.exp(found).mean(),
        "grid_ratio": np.exp(gap).mean(),
    }
