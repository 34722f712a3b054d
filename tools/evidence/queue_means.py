"""`average_effective_capacity` and the warning on given frames, against one user's quadrature."""

import warnings
from dataclasses import replace
from itertools import product

import numpy as np
from measuring import report
from queue_truths import at_full_power, within_the_budget

import hnoma_core as hn
from hnoma_lab.paper import paper_scenario

CELL = hn.Scenario.from_link_budget(
    bandwidth_hz=1e6, deadline_s=1e-3, power_dbm=20, noise_figure_db=7, packet_bits=256
)
GAIN = hn.path_gain(60)
THETAS = (1e-5, 1e-4, 1e-3, 1e-2, 0.1)
# The scenario, the law, the target error, and what gives the truth.
LINKS = {
    "Rayleigh": (CELL, hn.Rayleigh(mean_gain=GAIN), 1e-7, at_full_power),
    "Nakagami": (CELL, hn.Nakagami(2, mean_gain=GAIN), 1e-9, at_full_power),
    "SINR threshold": (
        hn.Scenario(700, np.inf, noise_power=1e-3),
        hn.Rayleigh(),
        1e-4,
        at_full_power,
    ),
    "energy budget": (
        replace(CELL, energy_budget=0.1),
        hn.Rayleigh(mean_gain=GAIN),
        1e-7,
        within_the_budget,
    ),
}
FRAMES = 4000


def means(seeds):
    for name, (scenario, fading, error, truth_of) in LINKS.items():
        misses, covered, spent = [], [], []
        for theta in THETAS:
            truth = truth_of(scenario, fading, theta, error) / scenario.total_blocklength
            options = dict(group_size=1, fading=fading, qos_exponent=theta, target_error=error)
            found = [
                hn.average_effective_capacity(scenario, 1, frames=FRAMES, seed=seed, **options)
                for seed in range(seeds)
            ]
            misses += [abs(mean.value / truth - 1) for mean in found]
            covered.append([mean.low <= truth <= mean.high for mean in found])
            spent += [mean.energy_used / scenario.energy_budget for mean in found]
        report(f"mean capacity, {name}: worst error", f"{max(misses):.2%}", "2%")
        by_theta = ", ".join(f"{share:.0%}" for share in np.mean(covered, 1))
        report("  intervals that cover; by θ", f"{np.mean(covered):.1%}; {by_theta}", "90%")
        if max(spent):
            report("  energy over the budget", f"{min(spent):.3f} to {max(spent):.3f}")


def given_frames(seeds):
    """The whole frame at full power on plain samples: is a wrong capacity warned of?"""
    laws = (hn.Rayleigh, lambda **mean: hn.Nakagami(2, **mean), lambda **mean: hn.Rician(4, **mean))
    scenario, rows = hn.Scenario(1000, np.inf, noise_power=1, min_sinr=0), []
    for law, snr, theta, frames in product(laws, (10, 1e3, 1e5), THETAS, (100, 2000)):
        fading = law(mean_gain=snr)
        truth = at_full_power(scenario, fading, theta, 1e-7) / 1000
        for seed in range(seeds):
            gains = fading.gains(frames, 1, 1, seed=seed)
            own = hn.evaluate_effective_capacity(
                gains, scenario, 1000, 1, qos_exponent=theta, target_error=1e-7
            )
            low, high = own.interval
            rows.append((bool(own.warning), low <= truth <= high, high > 0 and low > 1.1 * truth))
    warned, covered, far_off = np.transpose(rows)
    coverage = f"{covered[~warned].mean():.1%}; {covered[warned].mean():.1%}"
    report("given frames: intervals that cover, unwarned; warned", coverage)
    unwarned = f"{np.sum(far_off & ~warned)} of {far_off.sum()}"
    report("  unwarned among those over 10% too high", unwarned)


def figures():
    """Points of Figures 8 and 9: the design on 2,000 frames against the mean over the fading."""
    gains = hn.rayleigh_gains(2000, 4, seed=1)
    schemes = ("hybrid", "hybrid_approx", "hybrid_ibl", "tdma_fixed_power")
    points = {
        8: product(schemes, (400, 1000, 2800), (1e-3, 1e-2), [1e-4]),
        9: product(schemes, [1400], [1e-3], (1e-8, 1e-2, 0.5)),
    }
    for figure, settings in points.items():
        excess, overlaps, warned = {}, [], 0
        for scheme, symbols, theta, error in settings:
            scenario = paper_scenario(symbols)
            options = dict(qos_exponent=theta, target_error=error, queues="role")
            design = hn.maximize_effective_capacity(gains, scenario, scheme, **options)
            mean = hn.average_effective_capacity(scenario, 4, scheme, 2 * FRAMES, **options)
            excess.setdefault(theta, []).append(design.normalized_sum / mean.value - 1)
            overlaps.append(design.interval[0] <= mean.high and mean.low <= design.interval[1])
            warned += bool(design.warning)
        counts = f"{sum(overlaps)} of {len(overlaps)}; {warned}"
        report(f"Figure {figure}: intervals that meet the mean's; warnings", counts)
        for theta, values in excess.items():
            report(
                f"  above the mean at θ = {theta:g}", f"{min(values):+.1%} to {max(values):+.1%}"
            )


def queue_means(seeds=20):
    figures()
    means(seeds)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*Rare fades")
        given_frames(seeds)


SECTIONS = [queue_means]
