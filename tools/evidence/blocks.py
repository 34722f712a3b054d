"""The long check of the averages over blocks: do their intervals cover independent truths?

No truth comes from the sampler that is checked. `SEEDS=20` in the environment shortens the run.
"""

import os
import warnings
from functools import partial

import numpy as np
from measuring import report
from receiver_truths import (
    capacity_law,
    full_power,
    loss_of_tdma,
    mmse_cdf,
    over_blocks,
    scenario_of,
)
from scipy import special, stats

import hnoma_core as hn
from hnoma_core.wideband import effective_sinr

FRAMES, SEEDS, WORKERS = 2048, int(os.environ.get("SEEDS", 100)), int(os.environ.get("WORKERS", 2))
BITS = 256
QPSK = {"max_rate": 2, "code_efficiency": 0.82}
GROUPED = {"grouping": "strongest_weakest"}


def cell(symbols, snr_db, blocks, **fields):
    noise = 10 ** (-snr_db / 10)
    return hn.Scenario(symbols, np.inf, 1, noise, BITS, min_sinr=0, blocks=blocks, **fields)


def independent(blocks):
    """Echoes that make the blocks independent, so that correlated ones share their truths."""
    return hn.Multipath(1e-6, 1e6, (range(blocks), [0] * blocks))


def check(what, truth, scenario, groups, scheme="hybrid", frames=FRAMES, doubt=0, **options):
    """`doubt` is the truth's own 95% half-width, as a share of it."""

    def measure(seed):
        warnings.simplefilter("ignore", RuntimeWarning)
        mean = hn.average_loss(scenario, groups, scheme, frames, seed, progress=False, **options)
        warned = "effective" in mean.warning or "converge" in mean.warning
        return {"row": (mean.value, np.log(mean.high / mean.low) / 2, warned)}

    rows = hn.sweep(measure, seed=range(SEEDS), n_jobs=WORKERS)
    value, width, warned = np.transpose([row["row"] for row in rows])
    covers = abs(np.log(value / truth)) <= np.hypot(width, doubt)
    found, silent = value.mean() / truth, (value / truth)[warned == 0]
    worst = f", the others {silent.min():.2f} to {silent.max():.2f} of it" if silent.size else ""
    report(
        f"{what}: {truth:.3g} ± {doubt:.1%}; found {found:.3f} of it, ±{np.median(width):.1%}",
        f"{covers.sum()} of {SEEDS} cover; {warned.sum():.0f} warn{worst}",
        "90%",
    )


def tdma(what, scenario, users, gain=None, **options):
    """The optimum's loss under TDMA, against a convolution over the blocks and then the users."""
    gain = gain or stats.gamma(scenario.antennas)
    law = capacity_law(
        lambda sinr: gain.cdf(sinr * scenario.noise_power), scenario.blocks, scenario.max_rate
    )
    truth = loss_of_tdma(*law, users, scenario.total_blocklength, BITS / scenario.code_efficiency)
    size = min(users, 2)
    check(what, truth, scenario, users // size, "tdma", group_size=size, **options)


def one_user():
    tdma("one user, 4 blocks", cell(300, 25, 4), 1)
    tdma("one user, 2 blocks, QPSK", cell(300, 41.25, 2, **QPSK), 1)
    tdma("one user, 12 blocks, QPSK", cell(300, 15, 12, **QPSK), 1)
    rician = {"gain": stats.ncx2(4, 16, scale=0.1), "fading": hn.Rician(4)}
    tdma("one Rician user, 3 blocks, 2 antennas", cell(300, 6, 3, antennas=2), 1, **rician)


def loaded_cells():
    tdma("TDMA, 4 users grouped, 8 blocks", cell(250, 20.5, 8), 4, **GROUPED)
    tdma("TDMA, 6 users, downlink, 16 blocks", cell(700, 11, 16, link="downlink"), 6)
    tdma("TDMA, 4 users grouped, 4 blocks, 2 antennas", cell(250, 15, 4, antennas=2), 4, **GROUPED)
    tdma("TDMA, 4 users grouped, 8 echoes", cell(250, 20.5, 8), 4, fading=independent(8), **GROUPED)


def grouped(frames=20_000):
    """The truths are from a mixture over all subsets of the users and ten tilts of their blocks."""
    what, options = f"{frames:,} frames, 4 users grouped", {"frames": frames, **GROUPED}
    check(f"{what}, 4 blocks", 7.43e-8, cell(200, 28, 4), 2, doubt=0.005, **options)
    check(f"{what}, 8 blocks", 4e-9, cell(250, 20.5, 8), 2, doubt=0.15, **options)


def shared_slots():
    grouped(FRAMES)
    # From 300,000 frames of the sampler of release 0.4.0, which rests on histograms.
    check("a downlink pair, 4 blocks", 9.7e-7, cell(300, 18.7, 4, link="downlink"), 1, doubt=0.008)
    check("an uplink pair, 16 blocks", 6.7e-7, cell(300, 8.1, 16), 1, doubt=0.015)
    truth = over_blocks(mmse_cdf(36, 2, 1), 2)
    uncancelled = scenario_of(36, blocks=2, antennas=2, order="none")
    check("nothing cancelled, 2 blocks, 2 antennas", truth, uncancelled, 1, full_power)


def two_echoes(scenario, turn):
    """The error of a user whose block l has a + b·exp(j·turn·l), by quadrature over a and b."""
    nodes, weights = special.roots_legendre(200)
    angle, phase = np.pi / 4 * (nodes[:, None] + 1), np.arange(400) * np.pi / 200
    weights = weights * np.pi / 4 * np.sin(2 * angle[:, 0])
    turns = np.exp(1j * (phase + turn * np.arange(scenario.blocks)[:, None]))
    shape = abs(np.cos(angle)[..., None] + np.sin(angle)[..., None] * turns) ** 2
    logs = np.linspace(-9, 3, 121) + np.log(1e3 * scenario.noise_power)
    bits, errors = BITS / scenario.code_efficiency, []
    for power in np.exp(logs):
        sinr = effective_sinr(shape * power / scenario.noise_power, scenario.max_rate)
        errors.append(
            weights @ hn.error_probability(sinr, scenario.total_blocklength, bits).mean(1)
        )
    power = stats.gamma(2, scale=0.5)
    return np.trapezoid(errors * power.pdf(np.exp(logs)) * np.exp(logs), logs)


def whole_frame(gains, scenario):
    return hn.evaluate_error(gains, scenario, scenario.total_blocklength, 1.0)


def by_energy(scenario, law, tilts, lots=100, frames=10_000):
    """One user's error and its 95% half-width, from laws tilted by exp(−b·Σ gains) alone."""
    vectors, sizes, _ = np.linalg.svd(law.paths(scenario.blocks)[1], full_matrices=False)
    shrink, rng, means = 1 + np.outer(tilts, sizes**2), np.random.default_rng(1), []
    for _ in range(lots):
        scale = (sizes / np.sqrt(2 * shrink))[np.arange(frames) % len(tilts)]
        parts = scale * rng.standard_normal((*scale.shape, 2)).view(complex)[..., 0]
        gains = abs(parts @ vectors.T) ** 2
        density = np.exp(np.log(shrink).sum(1) - np.outer(gains.sum(1), tilts)).mean(1)
        sinr = effective_sinr(gains.T / scenario.noise_power, scenario.max_rate)
        bits = BITS / scenario.code_efficiency
        means.append(
            np.mean(hn.error_probability(sinr, scenario.total_blocklength, bits) / density)
        )
    return np.mean(means), 1.96 * stats.sem(means) / np.mean(means)


def correlated_blocks():
    scenario, law = cell(300, 14.6, 24, **QPSK), hn.Multipath(1e-7, 20e6, "TDL-A")
    truth, doubt = by_energy(scenario, law, [0.3, 0.6, 1.2, 2.4])
    options = {"doubt": doubt, "group_size": 1, "fading": law}
    check("TDL-A, 24 blocks, QPSK", truth, scenario, 1, whole_frame, **options)
    scenario, law = cell(300, 50, 12, **QPSK), hn.Multipath(3e-7, 1e6, ([0, 1], [0, 0]))
    truth = two_echoes(scenario, 2 * np.pi * 0.3 / 12)
    check("two echoes, 12 blocks, QPSK", truth, scenario, 1, whole_frame, group_size=1, fading=law)
    tdma("one user, 12 echoes, QPSK", cell(300, 15, 12, **QPSK), 1, fading=independent(12))
    echoes = partial(check, fading=independent(4), doubt=0.008)
    echoes("a downlink pair, 4 echoes", 9.7e-7, cell(300, 18.7, 4, link="downlink"), 1)
    tdma("one user, 4 echoes, 2 antennas", cell(300, 9, 4, antennas=2), 1, fading=independent(4))


def reused():
    """At the ends of the range within which a proposal is reused."""
    for snr_db in (21.7, 14.8):
        earlier = hn.average_loss(cell(250, snr_db, 8), 2, "tdma", FRAMES, SEEDS, **GROUPED)
        what = f"TDMA, 4 users grouped, 8 blocks, learnt at {snr_db} dB"
        tdma(what, cell(250, 20.5, 8), 4, reuse=earlier, **GROUPED)


SECTIONS = [one_user, loaded_cells, shared_slots, grouped, correlated_blocks, reused]
