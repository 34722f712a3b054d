"""The tables that a mean over the fading shows when it is printed."""

import numpy as np

from hnoma_lab.statistics.estimates import Average, AverageError, AverageLoss

from .display import Table, format_log, format_share
from .printouts import hints, shape_in_words

USERS_SHOWN = 16


def error_tables(mean: AverageError) -> list[Table]:
    loss = "unknown" if np.isnan(mean.log_loss) else format_log(mean.log_loss)
    rows = [
        ["Means over the fading", _subject(mean)],
        ["loss, of all users", _with_interval(loss, mean.loss_low, mean.loss_high)],
        ["largest error, of the served", _estimate(mean)],
    ]
    return [rows + _details(mean)]


def loss_tables(mean: AverageLoss) -> list[Table]:
    rows = [["Mean loss", _subject(mean)], ["loss, of all users", _estimate(mean)]]
    if mean.against is not None:
        ratio = _with_interval(f"{mean.ratio:.3g}", mean.ratio_low, mean.ratio_high)
        rows += [[f"loss of {mean.against.scheme}", _estimate(mean.against)]]
        rows += [["ratio, on the same frames", ratio]]
    loss, low, high = (a.ravel() for a in (mean.per_user, mean.per_user_low, mean.per_user_high))
    shown = np.sort(np.argsort(-loss[np.isfinite(loss)])[:USERS_SHOWN])
    title = "user" if loss.size <= USERS_SHOWN else f"worst {USERS_SHOWN} users"
    users = [
        [
            str(u),
            _with_interval(f"{loss[u]:.3g}" if loss[u] else "under 1e-308", low[u], high[u]),
        ]
        for u in shown
    ]
    rows += [["users not served", _seen(mean.unserved_share)], *_details(mean)]
    return [rows, [[title, "loss"], *users]]


def _subject(mean: Average) -> str:
    if mean._cell is None:  # A result that an earlier release stored.
        return f"{mean.scheme}: {mean.frames:,} frames"
    scenario, *sizes = mean._cell
    return f"{mean.scheme}: {shape_in_words(scenario, mean.frames, *sizes)}"


def _estimate(mean: Average) -> str:
    return _with_interval(format_log(mean.log_value), mean.low, mean.high)


def _details(mean: Average) -> Table:
    rows = [
        ["dropped users", format_share(mean.dropped_share)],
        ["infeasible frames", _seen(mean.infeasible_share)],
        ["sampling", mean.method],
        ["effective sample size", f"{mean.effective_sample_size:,.0f}"],
    ]
    rows += [["warning", mean.warning]] * bool(mean.warning)
    if mean._scenario is None:
        return rows
    return rows + hints(mean._scenario, mean.scheme, mean._group_size, mean._sheddable)


def _seen(share: float) -> str:
    """A sample cannot show that something never happens."""
    return format_share(share) if share else "none seen"


def _with_interval(estimate: str, low: float | None, high: float | None) -> str:
    return f"{estimate} (95% interval {low:.3g} to {high:.3g})" if high else estimate
