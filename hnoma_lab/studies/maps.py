"""Maps of the power that NOMA saves, over the load and the gap between two users' gains."""

from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

# Blue is NOMA's colour in every figure, and orange is TDMA's.
LEVELS = [-6, -3, -1, 1, 3, 6, 9]
COLOURS = ["#C24E00", "#E8935A", "#F8D5BB", "#F7F7F7", "#C6E0F2", "#7DB8DF", "#2F8AC4", "#0B5689"]


def saving_maps(table: Any, titles: Mapping[str, str]) -> Figure:
    """One map for each key of `titles`, three in a row, with type large enough for a slide.

    `table` has the columns comparison, load, gap_db and saving_db. A saving of -inf means that
    NOMA cannot meet the target at any power, and one of +inf that only its rival cannot.
    """
    from matplotlib import pyplot

    rows = -(-len(titles) // 3)
    # A kernel whose first figure is made inside rc_context shows no later one.
    figure = pyplot.figure(figsize=(8.4, 0.8 + 2.05 * rows))
    with mpl.rc_context({"font.size": 10, "axes.titlesize": 10, "axes.grid": False}):
        axes = figure.subplots(rows, 3, sharex=True, sharey=True)
        for ax, (comparison, title) in zip(axes.flat, titles.items(), strict=False):
            own = table[table.comparison == comparison]
            saving = own.pivot(index="gap_db", columns="load", values="saving_db")
            grid, never = (saving.columns, saving.index), np.isneginf(saving.to_numpy())
            drawn = (*grid, saving.clip(2 * LEVELS[0], 2 * LEVELS[-1]), LEVELS)
            filled = ax.contourf(*drawn, colors=COLOURS, extend="both")
            ax.contour(*drawn, colors="0.35", linewidths=0.4)
            if never.any():
                ax.contourf(*grid, never, [0.5, 1], colors="0.3")
                middle = [place[never].mean() for place in np.meshgrid(*grid)]
                ax.text(*middle, "NOMA fails", color="white", ha="center", va="center", rotation=90)
            ax.set_title(title)
            ax.spines[:].set_visible(True)
        figure.supxlabel("load (bits per symbol, both users together)", size=10)
        figure.supylabel("gap between the users' gains (dB)", size=10)
        bar = figure.colorbar(filled, ax=axes, aspect=25, pad=0.02)
        bar.set_label("← NOMA needs more power   (dB)   NOMA saves power →")
    return figure
