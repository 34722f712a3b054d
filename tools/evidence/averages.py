"""The long checks of the averages: do their intervals cover, and do long runs scale?"""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np
from measuring import peak_memory, report, seconds
from receiver_truths import (
    alone,
    first_decoded,
    full_power,
    outshone,
    scenario_of,
)
from scipy import integrate, stats

import hnoma_core as hn

FRAMES, SEEDS, WORKERS = 8192, 100, 2
# With true 95% intervals, fewer than 88 of 100 cover once in 700 runs.
ENOUGH = "at least 88"


def report_coverage(what, truth, intervals):
    """`intervals` has a row of (low, high) per seed."""
    low, high = np.transpose(intervals)
    widths = np.sqrt(high / low) - 1
    covered = np.mean((low <= truth) & (truth <= high))
    width = f"±{np.median(widths):.1%} (widest ±{widths.max():.1%})"
    report(f"{what}: {np.max(truth):.3g}, {width}", f"{100 * covered:.0f} of 100 cover", ENOUGH)


def over_seeds(estimate, frames):
    def measure(seed):
        # The highest SNRs are meant, and each worker has filters of its own.
        warnings.filterwarnings("ignore", ".*which no radio has")
        return {"mean": estimate(frames=frames, seed=seed)}

    rows = hn.sweep(measure, seed=range(SEEDS), n_jobs=WORKERS)
    return [row["mean"] for row in rows]


def equal_slots(gains, scenario):
    return hn.evaluate_error(gains, scenario, scenario.total_blocklength / gains[0].size, 1, False)


def coverage():
    for pairs in (1, 3, 5):
        estimate = partial(hn.average_error, hn.Scenario(350 * pairs, 350 * pairs), pairs)
        truth, runs = (
            estimate(frames=500_000, seed=1000, n_jobs=WORKERS),
            over_seeds(estimate, FRAMES),
        )
        report_coverage(f"error, {pairs} pairs", truth.value, [(r.low, r.high) for r in runs])
        report_coverage("  its loss", truth.loss, [(r.loss_low, r.loss_high) for r in runs])

    # Rare outage, against its closed form. The errors of the served users are near 1e-19.
    quiet = hn.Scenario(1000, 1000, noise_power=3e-5, packet_bits=256)
    runs = over_seeds(partial(hn.average_loss, quiet, 2), FRAMES // 4)
    outage = -np.expm1(-6e-5) + (np.exp(-3e-5) * np.expm1(-3e-5)) ** 2
    report_coverage("loss by outage, 2 pairs", outage, [(r.low, r.high) for r in runs])

    # No floor, so that deep fades make frames infeasible, and unlike users in Rician fading.
    # Its SNR is beyond any radio's on purpose, to make the losses rare.
    warnings.filterwarnings("ignore", ".*which no radio has")
    means, scenario = [1e-2, 1e-3, 1, 1e-1], hn.Scenario(800, 800, noise_power=1e-11, min_sinr=0)
    fading = hn.Rician(3, mean_gain=means)
    estimate = partial(hn.average_loss, scenario, 2, fading=fading, grouping="strongest_weakest")
    truth, runs = (
        estimate(frames=200_000, seed=1000, n_jobs=WORKERS),
        over_seeds(estimate, FRAMES // 4),
    )
    report_coverage("loss by deep fades, 2 pairs", truth.value, [(r.low, r.high) for r in runs])

    # A policy that gives each user a slot of its own, against quadrature.
    runs = over_seeds(partial(estimate, equal_slots), FRAMES // 2)
    for user, mean in enumerate(means):
        law = stats.ncx2(2, 6, scale=mean / 8 / scenario.noise_power)
        exact, _ = integrate.quad(
            lambda snr, law=law: hn.error_probability(snr, 200, 320) * law.pdf(snr), 0, 9, epsabs=0
        )
        intervals = [(r.per_user_low.flat[user], r.per_user_high.flat[user]) for r in runs]
        report_coverage(f"loss of a policy's user {user}", exact, intervals)


def first_user(what, truth, scenario, frames=FRAMES // 2, **options):
    runs = over_seeds(partial(hn.average_loss, scenario, 1, full_power, **options), frames)
    report_coverage(what, truth, [(r.per_user_low.flat[0], r.per_user_high.flat[0]) for r in runs])


def receiver_coverage():
    for fading, summed, snr_db in (
        (hn.Rician(4), stats.ncx2(8, 32, scale=0.1), 20),
        (hn.Nakagami(4), stats.gamma(16, scale=0.25), 6),
    ):
        what, scenario = (
            f"4 antennas fade, {type(fading).__name__}",
            scenario_of(snr_db, antennas=4),
        )
        first_user(what, alone(snr_db, summed), scenario, group_size=1, fading=fading)

    for antennas, size, snr_db in ((2, 2, 70), (4, 2, 35), (4, 3, 45)):
        scenario = scenario_of(snr_db, antennas=antennas, order="given")
        truth = first_decoded(snr_db, antennas, size - 1)
        first_user(f"parallel, {size} users, {antennas} antennas", truth, scenario, group_size=size)

    scenario, fading = scenario_of(25, antennas=4, order="given"), hn.Rician(4)
    truth = hn.average_loss(scenario, 1, full_power, 300_000, 1000, fading=fading, n_jobs=WORKERS)
    first_user("parallel, Rician, 4 antennas", truth.per_user.flat[0], scenario, fading=fading)

    fading, scenario = hn.Nakagami(8, mean_gain=[1, 0.01]), scenario_of(90, order="given")
    first_user("fixed order, the wrong user strong", outshone(8, 100), scenario, fading=fading)

    scenario = scenario_of(70, antennas=2, order="none")
    runs = over_seeds(partial(hn.average_loss, scenario, 1, full_power), FRAMES // 2)
    truth = first_decoded(70, 2, 1)
    report_coverage("nothing cancelled, 2 antennas", truth, [(r.low, r.high) for r in runs])

    # The optimum itself, in a cell whose users are unlike.
    cell = hn.Scenario.from_link_budget(
        bandwidth_hz=1e6, deadline_s=2e-4, power_dbm=0, noise_figure_db=7, packet_bits=256
    )
    fading = hn.Rayleigh(mean_gain=hn.path_gain([40, 50]))
    for fields in ({"antennas": 4}, {"order": "best", "max_rate": 4, "max_power": [1, 0.1]}):
        estimate = partial(hn.average_loss, replace(cell, **fields), 1, fading=fading)
        truth, runs = (
            estimate(frames=200_000, seed=1000, n_jobs=WORKERS),
            over_seeds(estimate, 2048),
        )
        what = f"optimum with {', '.join(fields)}"
        report_coverage(what, truth.value, [(r.low, r.high) for r in runs])


def reuse_coverage():
    """At the ends of the range within which a proposal is reused."""
    learnt_at = hn.Scenario(400, 400, noise_power=1e-5, min_sinr=0)
    for change in ({"total_blocklength": 325}, {"noise_power": 3e-5}, {"noise_power": 5e-8}):
        estimate = partial(hn.average_loss, replace(learnt_at, **change), 2)

        def second_step(estimate=estimate, **run):
            return estimate(reuse=hn.average_loss(learnt_at, 2, **run), **run)

        truth, runs = (
            estimate(frames=100_000, seed=1000, n_jobs=WORKERS),
            over_seeds(second_step, 2048),
        )
        report_coverage(f"reused at {change}", truth.value, [(r.low, r.high) for r in runs])


def scale():
    estimate = partial(hn.average_loss, hn.Scenario(1750, 1750), 5, frames=300_000)
    one, two = seconds(partial(estimate, n_jobs=1), partial(estimate, n_jobs=2), repeats=2)
    what = "average_loss, 300,000 frames of 5 pairs, two workers"
    report(what, f"{one / two:.2f}× one", "at least 1.6×")
    for name, frames in (("error", 10**5), ("loss", 10**5), ("loss", 3 * 10**6)):
        call = f"hn.average_{name}(hn.Scenario(1750, 1750), 5, frames={frames}, n_jobs=2)"
        what = f"average_{name}, {frames:,} frames, all processes"
        report(what, f"{peak_memory(call):,.0f} MB", "under 1,000 MB")


SECTIONS = [coverage, receiver_coverage, reuse_coverage, scale]
