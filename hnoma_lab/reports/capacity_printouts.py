"""The tables that an effective capacity shows when it is printed."""

import numpy as np

from hnoma_core.results import CapacityResult
from hnoma_core.scenario import Scenario
from hnoma_lab.statistics.capacity import AverageCapacity

from .display import Table, format_share
from .printouts import shape_in_words, summary, unserved

QUEUES_SHOWN = 16


def capacity_tables(result: CapacityResult) -> list[Table]:
    capacity = result.effective_capacity
    rows = [
        ["normalized sum", f"{result.normalized_sum:.4g} bit/symbol"],
        ["95% interval", "{:.4g} to {:.4g}".format(*result.interval)],
        *_warning(result.warning),
        ["per queue", f"{capacity.min():.4g} to {capacity.max():.4g} bit/frame"],
        _energy(result.energy_used.mean(), result.scenario),
        unserved(result, np.zeros_like(result.served)),
    ]
    return [summary(result, "Effective-capacity design", rows)]


def mean_capacity_tables(mean: AverageCapacity) -> list[Table]:
    shape = shape_in_words(mean.scenario, mean.frames, *mean.per_user.shape)
    rows = [
        ["Effective capacity over the fading", f"{mean.scheme}: {shape}"],
        ["normalized sum", f"{mean.value:.4g} bit/symbol"],
        ["95% interval", f"{mean.low:.4g} to {mean.high:.4g}"],
        *_warning(mean.warning),
        _energy(mean.energy_used, mean.scenario),
        ["dropped users", format_share(mean.dropped_share)],
        ["effective sample size", f"{mean.effective_sample_size:,.0f}"],
    ]
    return [rows, _by_queue(mean)]


def _by_queue(mean: AverageCapacity) -> Table:
    bits, low, high = (a.ravel() for a in (mean.per_user, mean.per_user_low, mean.per_user_high))
    present = np.isfinite(bits).sum()
    shown = np.sort(np.argsort(bits)[: min(present, QUEUES_SHOWN)])
    title = "user" if mean.queues == "user" else "queue"
    if present > QUEUES_SHOWN:
        title = f"lowest {QUEUES_SHOWN} {title}s"
    rows = [[str(q), f"{bits[q]:.4g}", f"{low[q]:.4g} to {high[q]:.4g}"] for q in shown]
    return [[title, "bit/frame", "95% interval"], *rows]


def _energy(energy: float, scenario: Scenario) -> list[str]:
    """In joules where the scenario has a bandwidth, and beside its budget."""
    budget = scenario.energy_budget
    if not scenario.bandwidth_hz:
        return ["mean energy", f"{energy:.4g} of {budget:g}"]
    share = f", {energy / budget:.0%} of the budget" if budget < np.inf else ""
    return ["mean energy", f"{energy / scenario.bandwidth_hz:.4g} J{share}"]


def _warning(text: str) -> Table:
    return [["warning", text]] if text else []
