"""The comparison's tables, as text."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hnoma_core.results import CapacityResult
from hnoma_core.scenario import Scenario
from hnoma_core.schemes import Scheme
from hnoma_core.support.validation import Array

from ..files.channels import Channels
from ..plots.plotting import CAPACITY_NAMES, NAMES
from ..reports.display import format_share
from .costs import Comparison
from .doubts import median_snrs_db
from .summary import TOGETHER, lifts
from .text import format_cost, format_loss, scales, typed, wrapped
from .verdict import Verdict

LISTED_USERS = 40
LABELS: dict[Scheme, str] = {"hybrid": "NOMA", "tdma": "TDMA", "adaptive": "Adaptive"}


def shown_names(channels: Channels) -> list[str]:
    return [name if name.isprintable() else repr(name) for name in channels.names]


def user_table(channels: Channels, scenario: Scenario) -> str:
    missing = channels.never_heard
    logged = missing | ~np.isnan(channels.mean_gains)
    shares = missing.sum(0) / np.maximum(logged.sum(0), 1)
    table = pd.DataFrame(
        {
            "user": range(len(shares)),
            "name": shown_names(channels),
            "missing" if channels.placed_by == "steps" else "blank": [
                "< 0.1%" if 0 < share < 1e-3 else format_share(share) for share in shares
            ],
            "median SNR (dB)": median_snrs_db(channels.mean_gains, scenario).round(1),
        }
    )
    if not logged.all():
        table.insert(2, "frames", logged.sum(0))
    return table.to_string(index=False, max_rows=LISTED_USERS, na_rep="-")


def cost_table(verdict: Verdict) -> str:
    comparison, channels = verdict.comparison, verdict.comparison.channels
    labels: dict[Scheme, str] = LABELS if verdict.choice else {"tdma": "Any scheme"}
    table = {
        f"{goal} ({unit})": [format_cost(comparison, goal, scheme) for scheme in labels]
        for goal, (_, unit) in scales(comparison.scenario).items()
    }
    losses = [format_cost(comparison, "loss", scheme) for scheme in labels]
    if comparison.missing_is_lost and channels.may_hide_readings:
        losses = [f"≥ {loss}" if channels.missing_share else "unknown" for loss in losses]
    counts_all = comparison.missing_is_lost or not (channels.may_be_log or channels.missing_share)
    table["loss" if counts_all else "loss if heard"] = losses
    widths = {title: len(title) + 2 for title in table}
    return pd.DataFrame(table, list(labels.values())).to_string(col_space=widths)


def scheme_tables(summary: pd.DataFrame, comparison: Comparison) -> str:
    """Every scheme within the limits, and its loss with each of them lifted."""
    summary = summary.set_axis([NAMES[scheme] for scheme in summary.scheme])
    within = {"loss": summary.loss.map(format_loss)}
    for name in ("dropped", "not_served", "on_target"):
        within[name.replace("_", " ")] = summary[name].map(format_share)
    within["below threshold"] = summary.below_floor.map({True: "yes", False: "no"})
    text = f"Within the limits:\n{pd.DataFrame(within).to_string(col_space=11)}"
    lifted = {
        "all of these" if column == TOGETHER else typed(changes): summary[column].map(format_loss)
        for column, changes in lifts(comparison).items()
    }
    if lifted:
        text += f"\n\nThe loss with:\n{pd.DataFrame(lifted).to_string(col_space=12)}"
    return text


def capacity_table(capacities: Mapping[Scheme, CapacityResult]) -> str:
    if not capacities:
        return "Left out: the effective capacity."
    parts = ["The sum of the effective capacities, in bits per symbol of the frame:"]
    for scheme, best in capacities.items():
        breach = "  (sends below the SINR threshold)" * ("min_sinr" in best.broken_limits())
        parts.append(f"{CAPACITY_NAMES[scheme]:<27}{best.normalized_sum:6.2f}{breach}")
    parts += [f"WARNING: {best.warning}" for best in capacities.values() if best.warning][:1]
    if empty := np.isnan(np.asarray(capacities["tdma"].gains)).all((1, 2)).mean():
        parts.append(f"{format_share(empty)} of the frames are empty, which dilutes the capacity.")
    return wrapped(parts)


def axis_end(needs: list[Array]) -> float:
    """Where to end a plot of needs, so that a few deep fades do not squeeze the other frames."""
    values = np.concatenate(needs)
    values = values[np.isfinite(values)]
    return 1.4 * float(np.quantile(values, 0.95)) if values.size else 1.0
