"""The claims study's opening picture: how widely each of the paper's statements holds."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from hnoma_lab.plots import plotting

from .claims import FAILS, HOLDS, PARTLY, UNDECIDED, overall, ranked

HEADINGS = {
    HOLDS: "Hold in every setting",
    PARTLY: "Hold in part of the range",
    UNDECIDED: "Too close to call",
    FAILS: "Not reproduced",
}


def draw(table: pd.DataFrame) -> Figure:
    """A bar per statement, under the heading of its verdict, from the rows of `claims.judge`."""
    statements = [rows for _, rows in ranked(table).groupby("claim", sort=False)]
    labels: list[str] = []
    shares: list[float] = []
    for outcome, heading in HEADINGS.items():
        if group := [rows for rows in statements if overall(rows) == outcome]:
            labels.append(f"{heading}: {len(group)} of {len(statements)}")
            labels += [f"{rows.claim.iloc[0]} ({rows.source.iloc[0]})" for rows in group]
            shares += [np.nan, *map(_share, group)]
    figure, ax = plotting.panels(wide=True, height=0.6 + 0.15 * len(labels))
    places = np.flatnonzero(np.isfinite(shares))
    ax.barh(places, 1, 0.6, color="0.92")
    ax.barh(places, np.take(shares, places), 0.6, color="#0072B2")
    ax.set_yticks(range(len(labels)), labels, size=7.5)
    for label, share in zip(ax.get_yticklabels(), shares, strict=True):
        label.set_fontweight("bold" if np.isnan(share) else "normal")
    ax.set(xlim=(0, 1), ylim=(len(labels) - 0.4, -0.6), xlabel="cases that hold, over all settings")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    ax.grid(False)
    return figure


def _share(rows: pd.DataFrame) -> float:
    return float(np.mean([bool(true) for cases in rows.cases for true in cases.values()]))
