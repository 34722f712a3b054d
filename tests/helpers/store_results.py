"""Pickles results with a release's own code, for the tests of stored results.

    PYTHONPATH=<its checkout> python store_results.py data/pickles/<version>.pickle

Beside each result it stores plain numbers that the result must still give.
"""

import pickle
import sys
from copy import deepcopy

import numpy as np

import hnoma_core as hn
from hnoma_core import checks


def store(path):
    scenario = hn.Scenario(900, 600)
    table = hn.rayleigh_gains(6, 4, 1, seed=1)[..., 0]
    gains, fresh = (
        hn.group_users(table, method="strongest_weakest"),
        hn.rayleigh_gains(3, 2, seed=2),
    )
    results = {
        "error": hn.minimize_error(gains, scenario),
        "adaptive": hn.minimize_error(np.array(gains[:1]), scenario, "adaptive", integer=True),
        "own_error": hn.evaluate_error(gains, scenario, 300, 0.4),
        "capacity": hn.maximize_effective_capacity(gains, scenario, qos_exponent=[1e-3, 2e-3] * 2),
        "role_capacity": hn.maximize_effective_capacity(
            gains, scenario, "adaptive", queues="role", min_blocklength=120, integer=True
        ),
        "own_capacity": hn.evaluate_effective_capacity(gains, scenario, 300, 0.4),
        "average_error": hn.average_error(scenario, 2, frames=2000),
    }
    if hasattr(hn, "average_loss"):
        cell = hn.Scenario.from_link_budget(
            bandwidth_hz=1e6,
            deadline_s=1e-3,
            power_dbm=20,
            noise_figure_db=7,
            packet_bits=[64, 128, 256, 512],
            link="downlink",
        )
        results["latency"] = hn.minimize_latency(gains * 1e-11, cell, shed=True)
        results["average_loss"] = hn.average_loss(scenario, 2, frames=2000, against="tdma")

    designs = ["capacity", "role_capacity"]
    if hasattr(hn.Scenario(), "antennas"):
        scarce = hn.Scenario(900, 30, min_sinr=0)  # Here the design chooses who sends.
        many = hn.rayleigh_gains(40, 2, seed=3)
        results["searched"] = hn.maximize_effective_capacity(many, scarce)
        results["unused"] = hn.maximize_effective_capacity(gains, scenario, "tdma")
        results["equal_shares"] = hn.maximize_effective_capacity(gains, scenario, "hybrid_ibl")
        results["searched_online"] = results["searched"].allocate(fresh)
        designs += ["searched", "unused", "equal_shares", "searched_online"]

    if hasattr(hn, "average_effective_capacity"):
        wide = hn.Scenario(900, 600, blocks=2, max_rate=4)
        results["wideband"] = hn.minimize_error(hn.Rayleigh().gains(3, 2, seed=1, blocks=2), wide)
        results["wideband_loss"] = hn.average_loss(wide, 1, frames=2000)
        results["average_capacity"] = hn.average_effective_capacity(scenario, 2, frames=2000)
        results["static"] = hn.maximize_effective_capacity(np.full((4, 2, 2), 0.5), scarce)
        designs.append("static")

    results["online"] = results["capacity"].allocate(fresh)
    results["grid"] = checks.grid_search(gains[:2], scenario)
    results["convex"] = checks.cvxpy_maximize_effective_capacity(gains, scenario)
    numbers = {
        name: {
            field: np.array(value).tolist()
            for field, value in vars(result).items()
            if isinstance(value, np.ndarray | float)
        }
        for name, result in results.items()
    }
    # A copy allocates, so that some designs are stored before their first use.
    allocated = {name: deepcopy(results[name]).allocate(fresh).bits.tolist() for name in designs}
    with open(path, "wb") as file:
        pickle.dump({"results": results, "numbers": numbers, "allocated": allocated}, file)


if __name__ == "__main__":
    store(sys.argv[1])
