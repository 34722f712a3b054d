"""Speed and memory on one core, beside other solvers at equal accuracy."""

import tracemalloc
from dataclasses import replace
from functools import partial

import numpy as np
from cases import tolerance
from measuring import peak_memory, report, seconds
from rivals import IpoptCapacity, IpoptReliability, SlsqpReliability

import hnoma_core as hn
from hnoma_lab import checks
from hnoma_lab.widgets.explorer import Explorer


def job(design, frames, pairs, **options):
    # Each pair brings the same budgets, so that larger problems are equally hard.
    budget = pairs * (350 if design is hn.minimize_error else 175)
    return partial(
        design, hn.rayleigh_gains(frames, pairs, seed=1), hn.Scenario(budget, budget), **options
    )


def timed_once(run):
    results = []
    return *seconds(lambda: results.append(run()), repeats=1), results[0]


def reliability():
    ours = job(hn.minimize_error, 2000, 5)
    (gains, scenario), expected = ours.args, ours().log_max_error
    (time,) = seconds(ours)
    report("reliability, 2,000 frames of 5 pairs", f"{time / 2000 * 1e6:.0f} µs per frame")
    rivals = {
        "Ipopt": (IpoptReliability(scenario, 5), 2000, "at least 120×, aim 200×"),
        "SLSQP": (SlsqpReliability(scenario), 300, ""),
        "cvxpy": (lambda z: checks.cvxpy_minimize_error(z, scenario).log_max_error, 30, ""),
    }
    for name, (rival, frames, target) in rivals.items():
        theirs, found = timed_once(partial(rival, gains[:frames]))
        gap = np.max(abs(found - expected[:frames]) / tolerance(found))
        what = f"  {name}, {frames} frames; they differ by {gap:.2f} of the tolerance"
        report(what, f"{theirs / frames / time * 2000:,.0f}× our time", target)
    channels = hn.Rayleigh().channels(2000, 5, 2, 4, seed=1)
    wideband = hn.Rayleigh().gains(2000, 5, seed=1, blocks=8)
    capped = replace(scenario, blocks=8, max_rate=4)
    variants = {
        "downlink": (partial(ours.func, gains, replace(scenario, link="downlink")), 3),
        "minimize_latency": (partial(hn.minimize_latency, gains, scenario), 2),
        "minimize_energy": (partial(hn.minimize_energy, gains, scenario), 2),
        'order="best"': (partial(ours.func, gains, replace(scenario, order="best")), 5),
        "four antennas": (partial(ours.func, channels, replace(scenario, antennas=4)), 6),
        "eight blocks": (partial(ours.func, wideband, replace(scenario, blocks=8)), 4),
        "eight blocks with max_rate=4": (partial(ours.func, wideband, capped), 3),
        "adaptive": (partial(ours, "adaptive"), 4),
        "integer=True": (partial(ours, integer=True), 8),
    }
    plain, *times = seconds(ours, *(run for run, _ in variants.values()), repeats=9)
    for (name, (_, most)), time in zip(variants.items(), times, strict=True):
        report(f"  {name}", f"{time / plain:.1f}× the above", f"at most {most}×")
    large = job(hn.minimize_error, 200, 50)
    plain, adaptive = seconds(large, partial(large, "adaptive"), repeats=2)
    report(
        "  adaptive, 200 frames of 50 pairs",
        f"{adaptive / plain:.1f}×, {adaptive * 5:.1f} ms per frame",
    )
    pairs = [(partial(ours.func, z, scenario), partial(rivals["Ipopt"][0], z)) for z in gains[:50]]
    alone, theirs = np.mean([seconds(*pair, repeats=10) for pair in pairs], axis=0)
    what = f"  one frame a call, {alone * 1e3:.1f} ms; Ipopt called likewise"
    report(what, f"{theirs / alone:.2f}× our time", "above 1×")


def capacity():
    design = hn.maximize_effective_capacity
    rivals = {
        "Ipopt": (2000, lambda z, s: IpoptCapacity(s)(z), "at least 50×"),
        "cvxpy": (
            200,
            lambda z, s: checks.cvxpy_maximize_effective_capacity(z, s).normalized_sum,
            "",
        ),
    }
    for name, (frames, rival, target) in rivals.items():
        ours = job(design, frames, 4)
        (time,) = seconds(ours)
        theirs, found = timed_once(partial(rival, *ours.args))
        report(f"effective capacity, {frames:,} frames of 4 pairs", f"{time:.2f} s")
        lead = ours().normalized_sum / found - 1
        what = f"  {name} with its model building; our optimum leads by {lead:+.0e}"
        report(what, f"{theirs / time:,.0f}× our time", target)
    ours = job(design, 2000, 4)
    plain, adaptive = seconds(ours, partial(ours, "adaptive"), repeats=2)
    report("  adaptive, 2,000 frames", f"{adaptive / plain:.1f}× hybrid")


def scaling():
    for design, pairs in ((hn.minimize_error, 5), (hn.maximize_effective_capacity, 4)):
        sizes = [(2000, pairs), (20_000, pairs), (2000, 10 * pairs)]
        base, frames, users = seconds(*(job(design, *size) for size in sizes), repeats=3)
        report(
            f"{design.__name__}, ten times the frames",
            f"{frames / base:.1f}× the time",
            "at most 12×",
        )
        report(
            f"{design.__name__}, ten times the users",
            f"{users / base:.1f}× the time",
            "at most 12×",
        )
    draw = "gains = hn.rayleigh_gains(10**6, 5, seed=1); scenario = hn.Scenario(1750, 1750)"
    before = peak_memory("import numpy, time; gains = numpy.ones((10**6, 5, 2)); time.sleep(0.2)")
    peak = peak_memory(f"{draw}; hn.minimize_error(gains, scenario)")
    sample = job(hn.minimize_error, 1000, 5)().arrays().values()
    result = sum(array.nbytes for array in sample if array.strides[0]) / 1000
    what = f"a million frames: {peak:.0f} MB, beyond {before:.0f} MB of Python and input"
    report(what, f"{(peak - before) / result:.2f}× the result's {result:.0f} MB", "little above 1×")


def wideband_memory():
    """What a call needs beyond its input, of which its result keeps one copy."""
    cell = hn.Scenario(700, 70, noise_power=0.01, min_sinr=0, blocks=273, antennas=4)
    jobs = {
        "evaluate_error": partial(hn.evaluate_error, blocklength=350, power=0.1),
        'energy="mean"': partial(hn.minimize_error, energy="mean"),
    }
    for frames in (100, 1000):
        channels = hn.Rayleigh().channels(frames, 2, 2, 4, seed=1, blocks=273)
        for name, run in jobs.items():
            tracemalloc.start()
            run(channels, cell)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            what = f"{name}, 273 blocks, 4 antennas, {frames:,} frames"
            report(what, f"{peak / 1e6:.0f} MB, {peak / channels.nbytes:.1f}× the input")


def interactive():
    for bound in (hn.converse_bits, hn.achievable_bits):
        (time,) = seconds(partial(bound, 10.0, 350, 1e-6))
        report(f"{bound.__name__}, one point", f"{time * 1e3:.1f} ms", "aim 10 ms")
    explorer = Explorer()
    # A frame with room for eight users, so that there is something to draw.
    for name, value in {
        "noise_power": 0.05,
        "total_blocklength": 700,
        "energy_budget": 700,
    }.items():
        explorer.controls[name].value = value
    for scheme, users in (("hybrid", 4), ("adaptive", 8)):
        explorer.controls["scheme"].value, explorer.controls["users"].value = scheme, users
        (time,) = seconds(explorer.update)
        report(
            f"explorer, {scheme} with {users} users: solve and draw",
            f"{time * 1e3:.0f} ms",
            "at most 300 ms",
        )


SECTIONS = [reliability, capacity, scaling, wideband_memory, interactive]
