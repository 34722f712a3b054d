"""The deadline and the energy that bring every user of a frame to the target error.

There is no SINR threshold here, since it would drop the costly users and make a need look smaller.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hnoma_core import ErrorResult, minimize_energy, minimize_latency
from hnoma_core.scenario import Scenario
from hnoma_core.schemes import Scheme
from hnoma_core.support.validation import Array

from ...compare.costs import LONGEST_DEADLINE, enough


def needs(gains: Array, scenario: Scenario, scheme: Scheme, **options: Any) -> dict[str, Array]:
    """Per frame with a reading: the fewest symbols at any energy, and the least energy within the
    scenario's frame. Infinite where even one user is left out.

    With the fewest symbols come their energy, and their highest rate in bits per symbol.
    """
    fast = fastest(gains, scenario, scheme, **options)
    return {
        "symbols": for_everyone(fast, fast.symbols_used),
        "energy": least_energy(gains, scenario, scheme, **options),
        "rate": highest_rates(fast)[heard_frames(fast)],
        "energy_at_deadline": for_everyone(fast, fast.energy_used),
    }


def fastest(
    gains: Array, scenario: Scenario, scheme: Scheme, budget: float = math.inf, **options: Any
) -> ErrorResult:
    symbols = min(LONGEST_DEADLINE * scenario.total_blocklength, 1e9)
    long = replace(unlimited(scenario), total_blocklength=symbols, energy_budget=budget)
    return minimize_latency(gains, long, scheme, **options)


def least_energy(gains: Array, scenario: Scenario, scheme: Scheme, **options: Any) -> Array:
    lean = minimize_energy(gains, unlimited(scenario), scheme, **options)
    return for_everyone(lean, lean.energy_used)


def unlimited(scenario: Scenario) -> Scenario:
    return replace(scenario, energy_budget=math.inf, min_sinr=0.0, min_gain=0.0)


def heard_frames(result: ErrorResult) -> Array:
    return np.asarray(~np.isnan(result.gains).all((1, 2)))


def for_everyone(result: ErrorResult, used: Array) -> Array:
    everyone = (result.served | np.isnan(np.asarray(result.gains))).all((1, 2))
    return np.where(everyone, used, np.inf)[heard_frames(result)]


def highest_rates(result: ErrorResult) -> Array:
    bits = np.ravel(result.scenario.packet_bits).take(result.user, mode="clip")
    return (bits / np.where(result.served, result.blocklength, np.inf)).max((1, 2))


def summarize_needs(needed: Mapping[str, Array], frame_share: float) -> dict[str, float]:
    """What is enough in `frame_share` of the frames, and in how many the target is reached."""
    summary = {
        f"{name}_needed": float(enough(needed[name], frame_share)) for name in ("symbols", "energy")
    }
    summary["frames_on_target"] = float(np.isfinite(needed["energy"]).mean())
    return summary | {"highest_rate": float(needed["rate"].max())}


def axis_end(needs: Mapping[str, Mapping[str, Array]], name: str) -> float:
    """Where to end a plot of needs, so that a few deep fades do not squeeze the other frames."""
    values = np.concatenate([needed[name] for needed in needs.values()])
    values = values[np.isfinite(values)]
    return 1.4 * float(np.quantile(values, 0.95)) if values.size else 1.0
