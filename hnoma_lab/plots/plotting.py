"""Plots in the project's style. Needs matplotlib, which `import hnoma_core` does not."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cbook import normalize_kwargs
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullLocator
from numpy.typing import ArrayLike

from hnoma_core.results import Allocation
from hnoma_core.support.validation import one_of
from hnoma_lab.paths import project_path
from hnoma_lab.reports.export import replacing

__all__ = [
    "NAMES",
    "error_axis",
    "footnote",
    "label_pairs",
    "legend",
    "log10",
    "panels",
    "plot_frame",
    "plot_scheme",
    "probability_axis",
    "save_figure",
    "use_style",
]

NAMES = {
    "hybrid": "Hybrid, exact optimum",
    "hybrid_approx": "Hybrid, paper's algorithm",
    "promised": "Paper's algorithm, predicted",
    "hybrid_ibl": "Hybrid, equal shares (IBL)",
    "tdma_full_power": "TDMA, full power",
    "tdma_fixed_power": "TDMA, fixed power",
    "tdma": "TDMA, exact optimum",
    "adaptive": "Adaptive NOMA or TDMA",
    "grid_search": "Hybrid, grid search",
}
# The capacity design is not convex, so its optima are only known to be local ones.
CAPACITY_NAMES = NAMES | {"hybrid": "Hybrid, local optimum", "tdma": "TDMA, local optimum"}


def _look(color: str, marker: str, size: float, dashes: Any, **more: Any) -> dict[str, Any]:
    return {"color": color, "marker": marker, "markersize": size, "linestyle": dashes, **more}


# Okabe and Ito's colours. Markers and dashes tell the schemes apart in grey. Curves that coincide
# stay visible: small solid markers nest in large hollow ones, over adaptive's wide pale line.
LOOKS: dict[str, dict[str, Any]] = {
    "hybrid": _look("#0072B2", "o", 3, "-", zorder=2.4),
    "hybrid_approx": _look("#3C9BD6", "s", 5.5, "--", fillstyle="none"),
    "promised": _look("#3C9BD6", "+", 6, ":"),
    "hybrid_ibl": _look("#B8578D", "D", 4.5, "-.", fillstyle="none"),
    "tdma_full_power": _look("#00805C", "*", 5.5, (0, (4, 1.5, 1, 1.5, 1, 1.5)), zorder=2.3),
    "tdma_fixed_power": _look("#D18F00", "v", 6.5, (0, (6, 3)), fillstyle="none"),
    "tdma": _look("#C24E00", "^", 3.8, (0, (2.5, 1.2)), zorder=2.2),
    "adaptive": _look("#8FD6C0", "", 7, "-", linewidth=4, zorder=1.8),
    "grid_search": _look("black", "x", 6, "none", zorder=2.6),
}
# The widths of one column and of both in an IEEE journal, in inches.
COLUMN, PAGE = 3.5, 7.16
# Below this error the model orders allocations, but says nothing about a real link.
RANKING_ONLY = 1e-9
# Where files go; None is the project's figures/.
Folder = str | os.PathLike[str] | None
_CSV = {"index": False, "float_format": "%.6g", "lineterminator": "\n"}


def use_style() -> None:
    """Make the project's look matplotlib's default. Type has the size it will have in print."""
    mpl.rc("figure", figsize=(5.6, 3.2), dpi=150)
    mpl.rc("figure.constrained_layout", use=True)
    mpl.rc("font", size=8)
    mpl.rc("axes", grid=True, axisbelow=True, titlesize=8, linewidth=0.6)
    mpl.rc("axes", prop_cycle=cycler(color=["0.1", "#8E44AD", "#A6761D", "0.55"]))
    mpl.rc("axes.spines", top=False, right=False)
    mpl.rc("grid", color="0.9", linewidth=0.5)
    mpl.rc("lines", markersize=4, linewidth=1.1, markeredgewidth=0.8)
    mpl.rc("legend", fontsize=7, title_fontsize=7, edgecolor="none", handlelength=2.6)
    mpl.rc("legend", columnspacing=1, handletextpad=0.5, labelspacing=0.35)
    mpl.rc("pdf", fonttype=42)


def panels(
    count: int = 1,
    *,
    wide: bool = False,
    width: float | None = None,
    height: float | None = None,
    **options: Any,
) -> tuple[Figure, Any]:
    """`pyplot.subplots` at the size of print: one column wide, with the panels stacked.

    With `wide` they stand side by side across the page. `width` and `height` are in inches.
    """
    from matplotlib import pyplot  # It picks a backend, which the explorer has no use for.

    rows, columns = (1, count) if wide else (count, 1)
    size = (width or (PAGE if wide else COLUMN), height or 1.1 + 1.7 * rows)
    return pyplot.subplots(rows, columns, figsize=size, **options)


def legend(figure: Figure, columns: int | None = None, title: str | None = None) -> None:
    """One legend above all panels, where it hides no curve, with each label once."""
    entries = {
        label: handle
        for ax in figure.axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    columns = columns or max(int(figure.get_figwidth() / 1.7), 1)
    layout: dict[str, Any] = {"ncols": columns, "borderpad": 0.1, "title": title}
    figure.legend(entries.values(), entries, loc="outside upper center", **layout)


def footnote(figure: Figure, *lines: str) -> None:
    """Small print below all panels."""
    figure.supxlabel("\n".join(lines), size=7, color="0.25")


def log10(log_error: ArrayLike) -> Any:
    """A natural logarithm as the decimal one that `error_axis` shows."""
    return np.asarray(log_error) / math.log(10)


def probability_axis(ax: Axes, label: str = "loss", lowest: float = RANKING_ONLY) -> None:
    """A logarithmic y axis for plain probabilities, over the decades in use. Call it last.

    It ends at `lowest`, so that errors which no link could show do not squeeze the others.
    """
    ax.set_yscale("log")
    least, most = ax.dataLim.minposy, ax.dataLim.y1
    if not 0 < least <= most:
        least, most = lowest, 1
    bottom = max(math.floor(math.log10(least) - 0.05), math.log10(lowest))
    top = max(min(math.ceil(math.log10(most)), 0), bottom + 1)
    ax.set(ylabel=label, ylim=(10**bottom, 10 ** (top + 0.03 * (top - bottom))))
    ax.yaxis.set_major_locator(LogLocator(numticks=8))
    ax.yaxis.set_minor_locator(NullLocator())
    if top - bottom <= 2 and bottom >= -4:  # Powers of ten alone would be too few to read from.
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=9))
        ax.yaxis.set_major_formatter("{x:g}")


def error_axis(ax: Axes, label: str = "largest error probability") -> None:
    """Label a y axis of log10 values, which can go far below the smallest float. Call it last."""
    bottom, top = ax.get_ylim()
    ranking_only = bottom < math.log10(RANKING_ONLY) - 0.5
    lowest = min(panel.dataLim.y0 for panel in ax.get_shared_y_axes().get_siblings(ax))
    if ranking_only and lowest > bottom:
        bottom = min(bottom, lowest - 0.14 * (top - lowest))  # room for the note
    ax.set(ylabel=label, ylim=(bottom, min(top, -0.03 * bottom) if bottom < 0 else top))
    ax.yaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"$10^{{{y:g}}}$" if y else "1"))
    if ranking_only:
        # Not axhspan: its band would count as data for the next panel on a shared axis.
        band = Rectangle((0, bottom), 1, math.log10(RANKING_ONLY) - bottom, color="0.95", zorder=0)
        ax.add_artist(band).set_transform(ax.get_yaxis_transform())
        note = "below $10^{-9}$: a ranking, not a prediction"
        ax.text(0.5, 0.03, note, transform=ax.transAxes, ha="center", size=7, color="0.3")


def thin_tick_labels(figure: Figure) -> None:
    """Hide each tick label that would touch an earlier one. Call it on the finished figure."""
    figure.draw_without_rendering()
    gap = 1.5 * figure.dpi / 72
    for axis in figure.findobj(Axis):
        low, high = sorted(axis.get_view_interval())
        slack = 1e-9 * (high - low)
        kept: list[Any] = []
        for tick in [*axis.get_major_ticks(), *axis.get_minor_ticks()]:
            label = tick.label1 if tick.label1.get_visible() else tick.label2
            in_view = low - slack <= tick.get_loc() <= high + slack
            if not (in_view and label.get_visible() and label.get_text()):
                continue
            box = label.get_window_extent().padded(gap, 0)
            if box.count_overlaps(kept):
                label.set_visible(False)
                # A later drawing must not move other ticks into the hidden places.
                axis.set_major_locator(FixedLocator(axis.get_majorticklocs().tolist()))
            else:
                kept.append(box)


def plot_scheme(
    ax: Axes,
    scheme: str,
    x: ArrayLike,
    y: ArrayLike,
    band: tuple[ArrayLike, ArrayLike] | None = None,
    **options: Any,
) -> None:
    """A curve in the scheme's own colour and marker, with its interval as a band."""
    look = LOOKS[one_of("scheme", scheme, LOOKS)]
    ax.plot(x, y, **{"label": NAMES[scheme], **look, **normalize_kwargs(options, Line2D)})
    if band is not None:
        ax.fill_between(x, *band, color=look["color"], alpha=0.2, linewidth=0)


def plot_frame(
    ax: Axes, result: Allocation, frame: int = 0, names: Sequence[str] | None = None
) -> None:
    """One frame: slots side by side, each with its users' powers stacked. Area is energy.

    In a shared slot the user who is decoded first lies on top, in the darkest shade. With
    frequency access the slots are parts of the band, and each lasts the whole frame.
    `names` has a short name for each user, in place of its number.
    """
    start, symbols = 0.0, result.scenario.total_blocklength
    length, power, user = result.blocklength[frame], result.power[frame], result.user[frame]
    inches = ax.bbox.width / ax.figure.dpi / symbols
    last_first = np.lexsort((result.gains[frame], -result.order[frame]))
    for group, order in enumerate(last_first):
        users = [k for k in order if result.served[frame, group, k]]
        shared = bool(result.shared[frame, group]) and len(users) > 1
        for slot in [users] if shared else [[k] for k in users]:
            bottom, width = 0.0, length[group, slot[0]]
            for rank, k in enumerate(slot):
                shade = mpl.colormaps["Blues"](0.2 + 0.3 * rank / max(len(slot) - 1, 1))
                look: dict[str, Any] = {"color": shade if shared else "#F5C9A6", "edgecolor": "0.2"}
                ax.bar(start, power[group, k], width, bottom, align="edge", linewidth=0.6, **look)
                name = str(user[group, k]) if names is None else names[user[group, k]]
                ax.text(
                    start + width / 2,
                    bottom + power[group, k] / 2,
                    f"user {name}" if width * inches > 0.4 else name,
                    ha="center",
                    va="center",
                    size=7,
                )
                bottom += power[group, k]
            start += width
    if not start:
        ax.text(0.5, 0.5, "nothing is allocated", transform=ax.transAxes, ha="center")
    ax.set_xlim(0, max(symbols, start))
    if result.scenario.access == "frequency":
        # A box's height is what the user would send if its slot filled the band.
        ax.set(xlabel="part of the band (symbols)", ylabel="power density (W per whole band)")
    else:
        ax.set(xlabel="time in the frame (symbols)", ylabel="transmit power (W)")
    ax.grid(False)


def label_pairs(ax: Axes, result: Allocation, frame: int = 0) -> None:
    """Number the pairs of `plot_frame` from 1, above their slots."""
    lengths = result.blocklength[frame]
    widths = np.where(result.shared[frame], lengths.max(1), lengths.sum(1))
    middles, (served,) = widths.cumsum() - widths / 2, widths.nonzero()
    above = ax.secondary_xaxis("top")
    word = "pair " if len(served) <= 10 else ""
    above.set_xticks(middles[served], [f"{word}{pair + 1}" for pair in served])
    above.tick_params(length=0)
    above.spines["top"].set_visible(False)


def save_figure(figure: Figure, table: Any, folder: Folder, name: str) -> None:
    """Write `name`.png and .pdf, and the pandas `table` as .csv: the same bytes on every run."""
    folder = _made(folder)
    with (
        replacing(Path(folder, f"{name}.png")) as png,
        replacing(Path(folder, f"{name}.pdf")) as pdf,
        replacing(Path(folder, f"{name}.csv")) as csv,
    ):
        figure.savefig(png, dpi=300)
        figure.savefig(pdf, metadata={"CreationDate": None})
        table.to_csv(csv, **_CSV)


def save_table(table: Any, folder: Folder, name: str) -> None:
    """Write the pandas `table` as `name`.csv, for numbers that have no picture."""
    folder = _made(folder)
    with replacing(Path(folder, f"{name}.csv")) as csv:
        table.to_csv(csv, **_CSV)


def _made(folder: Folder) -> Path:
    path = project_path("figures") if folder is None else Path(folder)
    path.mkdir(parents=True, exist_ok=True)
    return path
