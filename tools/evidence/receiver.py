"""The long checks of the best order, and of the optimum with several antennas."""

from dataclasses import replace

import numpy as np
from cases import link_budget_case, random_channels, tolerance
from exhaustive import best_of_all_orders
from invariants import value, worse
from measuring import report
from scipy.optimize import minimize

import hnoma_core as hn


def orders():
    same = []
    for seed in range(250):
        design, gains, cell, options = link_budget_case(seed, 30)
        groups, size = gains.shape[1:3]
        if size not in (2, 3) or size**groups > 16:
            continue
        cell = replace(cell, order="best")
        options |= {"scheme": "hybrid", "integer": False, "shed": False}
        best = design(gains, cell, **options)
        expected = best_of_all_orders(design, gains, cell, **options)
        differs = worse(value(best), expected, best.goal) | worse(expected, value(best), best.goal)
        same.extend(~differs[best.admitted.all((1, 2))])
    report(
        'order="best" equals enumeration, pairs and triples', f"{sum(same)} of {len(same)}", "all"
    )


def slsqp_error(channels, scenario, rng):
    """One slot's lowest ln ε from a random start, with the SINRs from the matrix formula."""
    size, antennas = channels.shape
    weights = np.triu(np.ones((size, size)), 1) + scenario.sic_residual * np.tri(size, k=-1)
    h = channels / np.sqrt(scenario.noise_power)

    def log_error(log_power):
        power = np.exp(log_power)
        covariance = np.eye(antennas) + np.einsum("jk,ka,kb->jab", weights * power, h, h.conj())
        passed = (h.conj() * np.linalg.solve(covariance, h[..., None])[..., 0]).sum(-1).real
        return hn.log_error_probability(power * passed, scenario.total_blocklength, 256)

    found = minimize(
        lambda z: z[-1],
        [*rng.uniform(-8, 0, size), 0],
        method="SLSQP",
        bounds=[(-20, 0)] * size + [(None, None)],
        constraints={
            "type": "ineq",
            "fun": lambda z: z[-1] - np.arcsinh(np.logaddexp.reduce(log_error(z[:-1]))),
        },
    )
    return np.logaddexp.reduce(log_error(found.x[:-1]))


def antennas():
    rng, reached = np.random.default_rng(1), []
    for _ in range(300):
        size, count = rng.choice([2, 3, 4, 6]), rng.choice([2, 4])
        scenario = hn.Scenario(
            total_blocklength=rng.choice([100, 300, 1000]),
            energy_budget=np.inf,
            noise_power=10 ** rng.uniform(-4, -1),
            packet_bits=256,
            min_sinr=0,
            sic_residual=rng.choice([0, 0.01, 0.1]),
            order="given",
            antennas=count,
        )
        channels = random_channels(10 ** rng.uniform(-2, 0, size), count, rng)
        if (theirs := min(slsqp_error(channels, scenario, rng) for _ in range(4))) < -5:
            ours = hn.minimize_error([channels], scenario).log_max_error[0]
            reached.append(ours <= theirs + tolerance(theirs))
    report("antennas: as good as SLSQP's best of four starts", f"{sum(reached)} of {len(reached)}")


SECTIONS = [orders, antennas]
