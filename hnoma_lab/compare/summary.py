"""Every scheme's row of own_channels.csv, and its effective capacity."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hnoma_core import admit, maximize_effective_capacity
from hnoma_core.results import CapacityResult
from hnoma_core.schemes import OPTIMAL_SCHEMES, Scheme
from hnoma_core.support.validation import slips_already_named

from ..plots.plotting import log10
from .costs import Comparison, enough

# The limits that can be lifted, each with the value that lifts it.
LIFTED = {"energy_budget": math.inf, "min_sinr": 0.0, "max_rate": math.inf}
TOGETHER = "loss_without_limits"


def lifts(comparison: Comparison) -> dict[str, dict[str, Any]]:
    """By the summary's column: the change that lifts a limit in force, and that which lifts all.

    Losing a whole frame for its neediest user counts as a limit too, which `shed` lifts.
    """
    changes: dict[str, dict[str, Any]] = {
        f"loss_without_{name}": {name: free}
        for name, free in LIFTED.items()
        if getattr(comparison.scenario, name) != free
    }
    if not comparison.shed:
        changes["loss_with_shed"] = {"shed": True}
    if len(changes) > 1:
        changes[TOGETHER] = dict(item for one in changes.values() for item in one.items())
    return changes


def summarize(comparison: Comparison) -> pd.DataFrame:
    return pd.DataFrame([row_of(comparison, scheme) for scheme in comparison.schemes])


def row_of(comparison: Comparison, scheme: Scheme) -> dict[str, Any]:
    best, channels = comparison.least_error(scheme), comparison.channels
    log10_error = log10(best.log_max_error[best.status != "empty"])
    lost = np.any(channels.never_heard & comparison.missing_is_lost, axis=1)
    late = np.any(best.loss > comparison.target_error, axis=(1, 2)) | lost
    # A program may rely on the order of the columns up to frames_on_target.
    row = {
        "scheme": scheme,
        "median_log10_error": np.median(log10_error),
        "worst_log10_error": log10_error.max(),
        "infeasible": best.infeasible_share,
        "dropped": best.dropped_share,
        "bit_per_symbol": math.nan,
        "loss": comparison.of_all_packets(best.mean_loss),
        "not_served": comparison.of_all_packets(best.unserved_share),
        **dict.fromkeys(("symbols_needed", "energy_needed", "frames_on_target"), math.nan),
        "on_target": 1 - late.sum() / np.sum(comparison.heard | lost),
        "missing": channels.missing_share,
        "missing_is_lost": comparison.missing_is_lost,
        "loss_of_heard": best.mean_loss,
        "below_floor": "min_sinr" in best.broken_limits(),
    }
    for column, changes in lifts(comparison).items():
        lifted = comparison.varied(**changes).least_error(scheme)
        row[column] = comparison.of_all_packets(lifted.mean_loss)
    row["missing_is_known"] = channels.placed_by == "steps"
    if scheme in OPTIMAL_SCHEMES:
        symbols, energy = comparison.needs("deadline", scheme), comparison.needs("energy", scheme)
        row["symbols_needed"] = enough(symbols, comparison.frame_share)
        row["energy_needed"] = enough(energy, comparison.frame_share)
        row["frames_on_target"] = np.isfinite(energy).mean()
        row["highest_rate"] = comparison.highest_rate(scheme)
    return row


def longest_minimum(comparison: Comparison) -> float:
    """The longest `min_blocklength` with which every admitted user can have a slot."""
    with slips_already_named():
        slots = admit(comparison.gains, comparison.scenario).sum((1, 2)).max()
    return float(comparison.scenario.total_blocklength / slots)


def capacities(comparison: Comparison, qos_exponent: float) -> dict[Scheme, CapacityResult]:
    """Empty if the design does not apply. It has no cap on the rate, and chooses no order."""
    if not comparison.is_flat or comparison.min_blocklength > longest_minimum(comparison):
        return {}
    scenario = comparison.scenario
    keeps_order = (scenario.link, scenario.order) == ("uplink", "given")
    plain = replace(scenario, max_rate=math.inf, order="given" if keeps_order else "gain")
    with slips_already_named():  # The table of capacities shows the results' warning, once.
        return {
            scheme: maximize_effective_capacity(
                comparison.gains,
                plain,
                scheme,
                qos_exponent=qos_exponent,
                target_error=comparison.target_error,
                min_blocklength=comparison.min_blocklength,
                integer=comparison.integer,
            )
            for scheme in comparison.schemes
        }
