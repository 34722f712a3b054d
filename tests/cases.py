"""Seeded random scenarios, far beyond the paper's, with the awkward frames built in."""

import numpy as np

import hnoma_core as hn


def random_case(seed, frames=60, groups=None, group_size=None):
    """SNR from 3 to 60 dB, packets of 32 to 4,000 bits, gains down to 1e-12, either budget slack."""
    rng = np.random.default_rng(seed)
    groups = groups or int(rng.choice([1, 1, 2, 3, 5, 10]))
    size = group_size or int(rng.choice([1, 2, 2, 2, 2, 3, 4, 6]))
    bits = round(32 * 125 ** rng.random())
    snr, mean_gain, max_power = 10 ** rng.uniform([0.3, -12, -2], [6, 0, 1])
    symbols = max(groups * size * bits / np.log2(1 + snr) * 0.3 * 50 ** rng.random(), 2)
    scenario = hn.Scenario(
        total_blocklength=symbols,
        energy_budget=symbols * max_power * 10 ** rng.uniform(-2, 1),
        max_power=max_power,
        noise_power=max_power * mean_gain / snr,
        packet_bits=bits,
        min_sinr=float(rng.choice([1, 1, 1, 2, 0.5, 0.1, 0, 10])),
        dispersion=str(rng.choice(["shell", "iid"])),
        admission=str(rng.choice(["group", "user"])),
    )
    shape = (frames, groups, size)
    spread = 10 ** (rng.uniform(-1, 1, shape) * rng.choice([0, 1, 2]))
    gains = rng.exponential(mean_gain, shape) * spread
    gains[0::12] = gains[0::12, :1, :1]
    if scenario.min_sinr:
        boundary = scenario.min_sinr * (1 + scenario.min_sinr) ** np.arange(size) * mean_gain / snr
        gains[1::12, 0] = boundary
        gains[2::12, 0, 0] = boundary[0]
        gains[3::12, 0] = boundary * (1 + 10 ** rng.uniform(-12, -2, (len(gains[3::12]), 1)))
    gains[4::12][rng.random(gains[4::12].shape) < 0.3] = np.nan
    return gains, scenario


def tolerance(log_error):
    """The promised accuracy of ln ε."""
    return 1e-4 + 1e-6 * np.abs(np.nan_to_num(log_error, neginf=0))
