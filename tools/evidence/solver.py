"""The long checks of the plain solver, of goals of one's own, and of orders in large groups."""

import itertools
import re
from contextlib import redirect_stdout
from dataclasses import replace
from io import StringIO
from pathlib import Path

import numpy as np
from cases import random_channels
from invariants import value
from measuring import report

import hnoma_core as hn
from hnoma_core.channels.labelled import labelled
from hnoma_core.own_goal import Term, minimize_cost

DOCS = Path(__file__).parents[2] / "docs"


def code_of(page, blocks=None):
    """The names that a page's first Python blocks define."""
    names, text = {}, (DOCS / f"{page}.md").read_text()
    for code in re.findall(r"```python\n(.*?)```", text, re.S)[:blocks]:
        with redirect_stdout(StringIO()):
            exec(code, names)
    return names


def plain_case(seed):
    """One frame of up to four groups of up to three, at an SNR of 10 to 40 dB."""
    rng = np.random.default_rng(seed)
    shape = rng.choice([1, 2, 3, 4]), rng.choice([1, 2, 2, 2, 3])
    bits = int(rng.choice([32, 256, 320, 1000]))
    snr = 10 ** rng.uniform(1, 4)
    power, mean_gain = float(rng.choice([0.01, 1])), rng.choice([1, 1e-10])
    symbols = np.prod(shape) * bits / np.log2(1 + snr) * 10 ** rng.uniform(0.2, 1.3)
    scenario = hn.Scenario(
        total_blocklength=symbols,
        energy_budget=symbols * power * 10 ** rng.uniform(-1, 1),
        max_power=power,
        noise_power=power * mean_gain / snr,
        packet_bits=bits,
        min_sinr=float(rng.choice([0, 1])),
        sic_residual=float(rng.choice([0, 0, 0.01])),
        dispersion=str(rng.choice(["shell", "iid"])),
    )
    gains = rng.exponential(mean_gain, shape)
    term = Term(10 ** rng.uniform(-1, 1, shape), length=1, power=int(seed % 4 == 3))
    return gains, scenario, term, float(rng.choice([1e-3, 1e-5, 1e-9]))


def cost_of(terms, m, p):
    """Each frame's sum of the terms, for lengths and powers with a frame axis."""
    each = (np.resize(t.weight, p.shape) * m**t.length * p**t.power * (m > 0) for t in terms)
    return sum(each).sum((1, 2))


def plain_gaps(seeds, goal):
    """By how much the plain solver is worse than the fast one in feasible frames; NaN if it fails.

    The goal is "error", or "cost" for a weighted latency or energy.
    """
    plain_solver, gaps = code_of("own_goal", blocks=2)["plain_solver"], []
    for seed in seeds:
        gains, scenario, term, target = plain_case(seed)

        def cost(m, p, term=term):
            return cost_of([term], m, p[None])[0]

        fast = minimize_cost(gains, scenario, [term], target_error=target)
        if not fast.served.all():
            continue
        try:
            m, p = plain_solver(gains, scenario, cost if goal == "cost" else None, target)
        except RuntimeError:
            gaps.append(np.nan)
            continue
        if goal == "cost":
            gaps.append(cost(m, p) / cost(fast.blocklength, fast.power[0]) - 1)
        else:
            plain = hn.evaluate_error(gains, scenario, m, p).log_max_error[0]
            gaps.append(1 - plain / hn.minimize_error(gains, scenario).log_max_error[0])
    return np.array(gaps)


def plain_solver():
    for goal in ("cost", "error"):
        gaps = plain_gaps(range(160), goal)
        reached = f"{(abs(gaps) < 1e-4).sum()} of {len(gaps)}"
        report(f"the plain solver's {goal} is the fast one's to 1e-4", reached, "all")


def large_group_case(seed, frames, size):
    """One group of unlike users: by turns each goal, and four kinds of link."""
    rng = np.random.default_rng([seed, 3])
    design = (hn.minimize_latency, hn.minimize_energy, hn.minimize_error)[seed % 3]
    fields = [{}, {"link": "downlink", "max_power": 1}, {"antennas": 2}, {"sic_residual": 0.01}]
    scenario = hn.Scenario(
        total_blocklength=1500,
        energy_budget=np.inf,
        max_power=rng.choice([0.01, 0.1, 1], size),
        noise_power=1e-3,
        packet_bits=rng.choice([32, 64, 256, 1024], size),
        min_sinr=0,
        order="best",
    )
    scenario = replace(scenario, **fields[seed // 3 % 4])
    shape = (frames, 1, size)
    gains = rng.exponential(1, shape) * 10 ** rng.uniform(-1, 1, shape)
    if scenario.antennas > 1:
        gains = random_channels(gains, scenario.antennas, rng)
    return design, gains, scenario


def order_gaps(design, gains, scenario):
    """By how much order="best" is worse than the best of all given orders, in feasible frames."""
    frames, _, size = gains.shape[:3]
    listings = np.array(list(itertools.permutations(range(size))))
    # Labelled gains carry each user's own packet and power limit to its new place.
    listed = gains[:, 0, listings].reshape(-1, 1, *gains.shape[2:])
    user = np.tile(listings, (frames, 1))[:, None]
    every = design(labelled(listed, user), replace(scenario, order="given"))
    best = value(every).reshape(frames, -1).min(1)
    feasible = np.isfinite(best) & (best != 0)
    best, found = best[feasible], value(design(gains, scenario))[feasible]
    return (found - best) / abs(best)


def large_groups():
    gaps = np.concatenate([order_gaps(*large_group_case(seed, 10, 6)) for seed in range(24)])
    for share in (1e-2, 1e-4):
        what = f'order="best" is within {share:.2%} of enumeration in groups of six'
        report(what, f"{(gaps < share).sum()} of {len(gaps)}")
    report("  its largest shortfall", f"{gaps.max():.1%}")


SECTIONS = [large_groups, plain_solver]
