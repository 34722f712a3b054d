"""Seeded random scenarios, far beyond the paper's, with the awkward frames built in."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from rivals import IpoptReliability

import hnoma_core as hn


def random_case(seed, frames=60, groups=None, group_size=None):
    """SNR of 3 to 60 dB, packets of 32 to 4,000 bits, gains down to 1e-12, any budget slack."""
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


def small_integer_case(seed):
    """Up to three slots in a frame so short that every choice of lengths can be tried."""
    rng = np.random.default_rng(seed)
    layouts = [(1, 2, "hybrid"), (2, 2, "hybrid"), (3, 2, "hybrid"), (1, 2, "tdma"), (3, 1, "tdma")]
    groups, size, scheme = [*layouts, (1, 3, "tdma_fixed_power")][seed % 6]
    scenario = hn.Scenario(
        total_blocklength=int(rng.integers(20, 36)),
        energy_budget=40 * 10 ** rng.uniform(-1.3, 0.5),
        noise_power=10 ** rng.uniform(-2.5, -1),
        packet_bits=int(rng.integers(5, 16)),
        min_sinr=float(rng.choice([1, 1, 2, 0])),
    )
    return hn.rayleigh_gains(4, groups, size, seed), scenario, scheme


def assert_keeps_limits(result, mean_energy=False):
    """From the raw arrays, without the result's own bookkeeping."""
    scenario, length, power, kept = result.scenario, result.blocklength, result.power, 1 + 1e-9
    slots = np.where(result.shared, length.max(-1), length.sum(-1))
    energy = (length * power).sum((1, 2))
    assert slots.sum(-1).max() <= scenario.total_blocklength * kept
    assert (energy.mean() if mean_energy else energy.max()) <= scenario.energy_budget * kept
    assert 0 <= power.min() <= power.max() <= scenario.max_power
    assert not length[~result.served].any() and not power[~result.served].any()
    if result.scheme in ("hybrid", "tdma", "adaptive"):
        assert (result.sinr[result.served] * kept >= scenario.min_sinr).all()
    if result.integer:
        assert (length % 1 == 0).all()


def ipopt_where_it_converges(gains, scenario, scheme):
    """ln ε per frame, or NaN: a frame on the admission boundary can defeat Ipopt."""
    ipopt, found = IpoptReliability(scenario, *gains.shape[1:], scheme), np.full(len(gains), np.nan)
    for index, frame in enumerate(gains):
        with suppress(RuntimeError):
            (found[index],) = ipopt(frame)
    return found


def general_case(seed, frames=60, groups=None, group_size=None):
    """A random case with a random link, residual, access and unlike users, and target errors."""
    gains, scenario = random_case(seed, frames, groups, group_size)
    rng, users = np.random.default_rng([seed, 1]), gains[0].size

    def perhaps_unlike(value, decades):
        return value * 10 ** rng.uniform(-decades, 0, users if rng.random() < 0.4 else None)

    link = str(rng.choice(["uplink", "downlink"]))
    scenario = replace(
        scenario,
        link=link,
        sic_residual=float(rng.choice([0, 0, 0.001, 0.02, 0.3])),
        access=str(rng.choice(["time", "time", "frequency"])),
        packet_bits=perhaps_unlike(scenario.packet_bits, 1),
        max_power=perhaps_unlike(scenario.max_power, 1) if link == "uplink" else scenario.max_power,
    )
    return gains, scenario, perhaps_unlike(0.1, 9)


def random_channels(mean_gain, antennas, rng):
    """Rayleigh channels, with these mean gains at each antenna."""
    parts = rng.normal(size=(2, *mean_gain.shape, antennas))
    return (parts[0] + 1j * parts[1]) * np.sqrt(mean_gain / 2)[..., None]


def wideband_case(seed, frames=60):
    """A `link_budget_case` with fading blocks, without cancellation, or with both.

    Some frames have equal blocks, and some a block in which nothing is heard.
    """
    design, gains, cell, options = link_budget_case(seed, frames)
    rng = np.random.default_rng([seed, 3])
    blocks = int(rng.choice([1, 2, 2, 3, 4, 12]))
    if blocks == 1 or rng.random() < 0.25:
        cell = replace(cell, order="none")
    if options["scheme"] in ("hybrid_approx", "hybrid_ibl"):
        options["scheme"] = "hybrid"
    if blocks > 1:
        fades = random_channels(np.ones((*gains.shape[:3], blocks)), cell.antennas, rng)
        fades[::6] = 1
        fades[1::6, ..., 0, :] = 0
        one_antenna = cell.antennas == 1
        gains = gains[:, :, :, None] * (abs(fades[..., 0]) ** 2 if one_antenna else fades)
    return design, gains, replace(cell, blocks=blocks), options


def radio_case(seed, frames=60):
    """A `wideband_case` with a real code, and a modulation that caps each block."""
    design, gains, cell, options = wideband_case(seed, frames)
    rng = np.random.default_rng([seed, 4])
    # A cap that the packets cannot meet in the whole frame would leave nothing to solve.
    load = np.max(cell.packet_bits) * gains.shape[1] / cell.total_blocklength
    rate = max(float(rng.choice([1, 2, 2, 4, 6, 8])), np.ceil(1.2 * load))
    efficiency = float(rng.choice([0.5, 0.82, 1]))
    return design, gains, replace(cell, max_rate=rate, code_efficiency=efficiency), options


def link_budget_case(seed, frames=60):
    """A cell as an engineer states it, with any supported mix of options.

    Frames have 20 to 100,000 symbols, gains lie between 1e-14 and 1e-5, and groups have up to 8
    users. Returns the design, the gains, the scenario and the design's options.
    """
    rng = np.random.default_rng([seed, 2])

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    size = pick(1, 2, 2, 2, 2, 2, 3, 3, 4, 5, 8)
    groups = pick(1, 2, 2, 3, 4) if size < 5 else pick(1, 2)

    def perhaps_unlike(*choices):
        return rng.choice(choices, groups * size) if rng.random() < 0.4 else pick(*choices)

    link, band = pick("uplink", "downlink"), pick(2e5, 1e6, 2e7)
    powers = (0, 10, 14, 20, 23, 30)
    cell = hn.Scenario.from_link_budget(
        bandwidth_hz=band,
        deadline_s=round(20 * 5000 ** rng.random()) / band,
        power_dbm=perhaps_unlike(*powers) if link == "uplink" else pick(*powers),
        noise_figure_db=7,
        packet_bits=perhaps_unlike(32, 64, 256, 256, 1024, 12_000),
        min_sinr_db=pick(None, None, None, None, -10, 0, 5),
        link=link,
        access=pick("time", "time", "frequency"),
        sic_residual=pick(0, 0, 0, 0.001, 0.01, 0.05),
        dispersion=pick("shell", "iid"),
        admission=pick("user", "user", "group"),
        order=pick("gain", "gain", "given", "best"),
        max_rate=pick(np.inf, np.inf, np.inf, 7.4, 2),
        antennas=pick(1, 1, 2, 4) if link == "uplink" else 1,
    )
    if rng.random() < 0.4:
        full = cell.total_blocklength * np.max(cell.max_power)
        cell = replace(cell, energy_budget=full * 10 ** rng.uniform(-4, 0))

    shape, decades = (frames, groups, size), pick(0, 1, 2, 4)
    mean = 10 ** (rng.uniform(-13, -6, (frames, 1, 1)) + decades * rng.uniform(-0.5, 0.5, shape))
    gains = np.clip(mean * rng.exponential(1, shape), 1e-14, 1e-5)
    gains[4::12][rng.random(gains[4::12].shape) < 0.3] = np.nan
    if cell.antennas > 1:
        direction = random_channels(np.ones(shape), cell.antennas, rng)
        direction[::6] = direction[::6, :, :1] + 0.01 * direction[::6]  # nearly parallel
        gains = direction * np.sqrt(gains / (abs(direction) ** 2).sum(-1))[..., None]

    design = pick(hn.minimize_error, hn.minimize_latency, hn.minimize_energy)
    options = {
        "scheme": pick("hybrid", "hybrid", "hybrid", "tdma", "adaptive"),
        "integer": pick(False, False, True),
        "shed": pick(False, False, True),
        "min_blocklength": pick(0, 0, 0, 5, 50),
        "target_error": perhaps_unlike(1e-2, 1e-3, 1e-5, 1e-7, 1e-9),
    }
    if design is hn.minimize_error:
        options["target_error"] = pick(0.5, 0.5, 1e-5)
        if cell.antennas == 1 and cell.order != "best" and rng.random() < 0.2:
            options["scheme"] = pick("hybrid_approx", "hybrid_ibl", "tdma_fixed_power")
    return design, gains, cell, options
