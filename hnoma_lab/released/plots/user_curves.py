"""Every scheme's mean error against the number of users, with its loss and its checks."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib.figure import Figure, SubFigure

from hnoma_core import (
    SCHEMES,
    AverageError,
    ErrorResult,
    Scenario,
    average_error,
    minimize_error,
    rayleigh_gains,
)
from hnoma_core.schemes import Scheme
from hnoma_lab.paper.grid_check import check_on_grid
from hnoma_lab.plots.plotting import (
    NAMES,
    error_axis,
    legend,
    panels,
    plot_scheme,
    probability_axis,
)
from hnoma_lab.reports.display import format_share

from ..claims.paper_setting import FLOORED_SCHEMES

# The curves of the paper's own figures, and the optima that we add.
PAPERS = ("hybrid_approx", "promised", "grid_search", "hybrid_ibl", "tdma_fixed_power")
OURS = ("hybrid", "tdma", "adaptive")
LOSS = ["loss", "loss_low", "loss_high"]
ESTIMATE = ["users", "scheme", "error", "low", "high", "dropped_share", "infeasible_share", *LOSS]
# In the order of the CSV files, for programs that read a column by its place.
COLUMNS = [
    *ESTIMATE[:5],
    "plain_error",
    *ESTIMATE[5:7],
    "error_on_grid_frames",
    "grid_search_error",
]
COLUMNS += [*LOSS, "grid_ratio"]


def estimate(mean: AverageError, pairs: int) -> dict[str, Any]:
    """A mean as a row of a table."""
    renamed = {"users": 2 * pairs, "error": mean.value}
    return {name: renamed[name] if name in renamed else getattr(mean, name) for name in ESTIMATE}


def measure(
    scenario: Scenario,
    pairs: int,
    frames: int,
    plain_frames: int,
    grid_frames: int,
    seed: int,
    *,
    loss: bool = False,
    min_blocklength: float = 0,
    curves: Sequence[str] = (*SCHEMES, "promised"),
    adaptive_frames: int | None = None,
    known: Mapping[Any, Mapping[Any, Any]] | None = None,
) -> pd.DataFrame:
    """A row per curve: the estimate and its interval, a plain average, and the grid's check.

    `loss` adds the loss and its interval. `min_blocklength` binds the paper's hybrid design alone.
    With 0 `plain_frames` or `grid_frames` that part is left out. `adaptive` costs as much as all
    other schemes together, so it can be given its own number of frames. `known` has the rows
    of `estimate` that need not be computed again, by the curve.
    """
    gains, rows = rayleigh_gains(max(plain_frames, 1), pairs, seed=seed), []
    floors = {scheme: min_blocklength * (scheme in FLOORED_SCHEMES) for scheme in SCHEMES}

    @cache
    def plain(scheme: Scheme) -> ErrorResult:
        return minimize_error(gains, scenario, scheme, min_blocklength=floors[scheme])

    for curve in curves:
        promised = curve == "promised"
        scheme = cast(Scheme, "hybrid_approx" if promised else curve)
        count = adaptive_frames if adaptive_frames and scheme == "adaptive" else frames
        if known and curve in known:
            row = dict(known[curve])
        else:
            options: dict[str, Any] = {"promised": promised, "min_blocklength": floors[scheme]}
            row = estimate(average_error(scenario, pairs, scheme, count, seed, **options), pairs)
        row["scheme"] = curve
        if plain_frames:
            best = plain(scheme)
            log_errors = best.promised_log_max_error if promised else best.log_max_error
            row["plain_error"] = np.exp(log_errors).mean()
        if curve == "hybrid" and pairs <= 3 and grid_frames:
            row |= check_on_grid(scenario, pairs, grid_frames, seed, min_blocklength)
        if promised or not loss:  # A prediction loses no packets.
            row = {name: value for name, value in row.items() if name not in LOSS}
        rows.append(row)
    return pd.DataFrame(rows).filter(COLUMNS)


def loss_last(table: pd.DataFrame) -> pd.DataFrame:
    """For programs that read the other columns of a CSV file by their places."""
    last = [*LOSS, "grid_ratio"]
    return table[[*table.columns.difference(last, sort=False), *table.filter(last)]]


def loss_and_error(table: pd.DataFrame, curves: Sequence[str] | None = None) -> Figure:
    """The loss above the paper's error, both against the users, from the rows of `measure`.

    `curves` chooses among the table's schemes, and "grid_search" adds the grid's mean error.
    """
    figure, (loss, error) = panels(2, sharex=True, height=5, height_ratios=[2, 3])
    for scheme in table.scheme.unique() if curves is None else curves:
        rows = table[table.scheme == scheme]
        if scheme == "grid_search" and "grid_ratio" in table:
            rows = table.dropna(subset="grid_ratio")
            plot_scheme(error, scheme, rows.users, (rows.error * rows.grid_ratio).clip(upper=1))
        elif len(rows):
            plot_scheme(error, scheme, rows.users, rows.error, (rows.low, rows.high))
            if scheme != "promised":
                plot_scheme(loss, scheme, rows.users, rows.loss, (rows.loss_low, rows.loss_high))
    error.set(xlabel="users", xticks=table.users.unique())
    probability_axis(loss, "loss, over all users")
    probability_axis(error, "largest error of an admitted user")
    legend(figure)
    return figure


def summary(table: pd.DataFrame) -> str:
    """The rows of `measure` as text, the loss first."""

    def by_users(column: str) -> pd.DataFrame:
        wide = table.pivot(index="scheme", columns="users", values=column)
        return wide.reindex(table.scheme.unique()).dropna(how="all").rename(NAMES)

    loss = by_users("loss")
    loss.loc["Dropped users alone"] = by_users("dropped_share").iloc[0]
    error = by_users("error")
    checks = {
        "plain_error": "Plain average",
        "error_on_grid_frames": "In the frames that decide it",
        "grid_search_error": "Grid search in those frames",
    }
    optimum = (
        table[table.scheme == "hybrid"].set_index("users").filter(checks).rename(columns=checks)
    )
    parts = {
        "Loss": loss.map(format_share),
        "Error": error.map("{:.1e}".format),
        "Checks of the exact hybrid optimum's error": optimum.T.map(
            "{:.1e}".format, na_action="ignore"
        ),
    }
    return "\n\n".join(
        f"{title}, by the number of users:\n"
        + part.rename_axis(index=None, columns=None).to_string(na_rep="")
        for title, part in parts.items()
        if len(part)
    )


def draw(figure: Figure | SubFigure, table: pd.DataFrame, title: str) -> list:
    """The curves, the shares and the grid's check. Returns the handles for a legend."""
    layout = [["error", "shares"], ["error", "grid"]]
    axes = figure.subplot_mosaic(layout, width_ratios=[1.7, 1])  # type: ignore[arg-type]
    main, shares, grid = axes["error"], axes["shares"], axes["grid"]
    least = table.low[table.low > 0].min()
    lowest = np.log10(np.clip(table.plain_error.min(), least / 300, least))
    for scheme, rows in table.groupby("scheme", sort=False):
        numbers = rows.select_dtypes("number")
        log = np.log10(numbers.where(numbers > 0))
        plot_scheme(main, scheme, rows.users, log.error, (log.low, log.high))
        plain = log.plain_error.fillna(lowest).clip(lower=lowest)
        plot_scheme(main, scheme, rows.users + 0.16, plain, linestyle="none", alpha=0.35, label="")
        if scheme != "promised":
            plot_scheme(shares, scheme, rows.users, log.infeasible_share, linewidth=1)
        if scheme == "hybrid":
            shares.plot(
                rows.users,
                log.dropped_share,
                color="0.4",
                linewidth=3,
                alpha=0.6,
                label="dropped users",
            )
            plot_scheme(grid, scheme, rows.users, log.error_on_grid_frames)
            plot_scheme(grid, "grid_search", rows.users, log.grid_search_error)
    main.plot([], [], "o", color="0.5", alpha=0.4, label="faint: plain average")
    for ax in axes.values():
        ax.set(xlabel="users", xticks=table.users.unique())
    main.set(title=title, ylim=(lowest - 0.3, 1))
    shares.set_title("Infeasible frames and dropped users")
    shares.set_ylim(max(shares.get_ylim()[0], -9), 1)
    grid.set(title="Grid search, on a few common frames", xticks=[2, 4, 6], xlim=(1.6, 6.4))
    error_axis(main, "mean of the largest error probability")
    error_axis(shares, "share")
    error_axis(grid, "mean error")
    return [*main.get_legend_handles_labels()[0], grid.lines[-1], shares.lines[1]]
