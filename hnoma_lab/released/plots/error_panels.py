"""The picture of Figures 3 and 4: a fit to the paper's description, beside its stated setting."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hnoma_core import AverageError, Scenario
from hnoma_core.support.validation import Refusal
from hnoma_lab.plots import plotting

from .user_curves import estimate

LABELS = {
    "hybrid_approx": "Hybrid NOMA-TDMA, paper's algorithm",
    "hybrid": "Hybrid NOMA-TDMA, exact optimum",
    "tdma_fixed_power": "TDMA, fixed power",
    "hybrid_ibl": "Hybrid, equal shares (IBL)",
}
LOWEST = 1e-12  # The axis goes lower only to show half of each curve.


def row(
    panel: str, scenario: Scenario, pairs: int, slot: float, mean: AverageError
) -> dict[str, Any]:
    """One point of a panel, with the minimum blocklength `slot`. It refuses an empty point."""
    if not mean.effective_sample_size:
        raise Refusal(
            "Nobody is ever admitted; lower noise_power, min_sinr_db or the panel's "
            "min_gain_factor, or raise max_power."
        )
    name = LABELS[mean.scheme]
    if slot > scenario.total_blocklength:
        raise Refusal(
            f"The minimum blocklength of “{name}”, {slot:g}, is longer than the frame; lower the "
            "panel's min_blocklength, or lengthen the frame."
        )
    if mean.low < 1e-300:
        raise Refusal(f"The error of “{name}” is below 1e-300; raise packet_bits.")
    return estimate(mean, pairs) | {"panel": panel, "min_blocklength": slot}


def draw(
    table: pd.DataFrame,
    setting: Mapping[str, Any],
    frame: str,
    tdma_energy_share: float,
    min_gain_factors: Mapping[str, float],
) -> Figure:
    """The two panels, from the rows of `row`. The other arguments go into the titles.

    Args:
        setting: The parameters that both panels share.
        frame: Its length and energy, in words.
        min_gain_factors: By the panel.
    """
    share = f"{100 * tdma_energy_share:g}%"
    titles = {
        "fit": f"Our choices, fitted to the paper's description:\nTDMA gets {share} of the energy",
        "stated": "The stated setting:\nTDMA has the whole energy budget",
    }
    figure, axes = plotting.panels(2, wide=True, height=3.8, sharex=True, sharey=True)
    for ax, (panel, title) in zip(axes, titles.items(), strict=True):
        rows = table[table.panel == panel]
        _curves(ax, rows)
        ax.set_title(title, pad=14, weight="bold")
        choices = f"gains ≥ {min_gain_factors[panel]:g}·σ²M/E; {_slots(rows)}"
        ax.text(0.5, 1.02, choices, transform=ax.transAxes, ha="center", size=6.5, color="0.25")
        ax.set(xlabel="users", xticks=table.users.unique())
    lowest = min(LOWEST, table.groupby(["panel", "scheme"]).error.median().min() / 10)
    axes[0].update_datalim([(table.users.min(), table.low.min()), (table.users.max(), 1)])
    plotting.probability_axis(axes[0], "largest error, mean over the fading", lowest)
    for ax, panel in zip(axes, titles, strict=True):
        _note(ax, table[table.panel == panel])
    plotting.legend(figure, columns=3)
    figure.supxlabel(f"{frame}; {_in_words(setting)}", size=7, color="0.25")
    return figure


def _curves(ax: Axes, rows: pd.DataFrame) -> None:
    for scheme, label in LABELS.items():
        curve = rows[rows.scheme == scheme]  # An empty curve still keeps its place in the legend.
        band = curve.low, curve.high
        plotting.plot_scheme(ax, scheme, curve.users, curve.error, band, label=label)
    dropped = rows.groupby("users").dropped_share.first()
    if dropped.any():
        look: dict[str, Any] = {
            "color": "0.78",
            "linewidth": 3,
            "marker": "s",
            "markersize": 2.2,
            "zorder": 1.5,
        }
        ax.plot(dropped, label="Share of users dropped (not in the error)", **look)


def _note(ax: Axes, rows: pd.DataFrame) -> None:
    note, bottom = "", ax.get_ylim()[0]
    if bottom < plotting.RANKING_ONLY / 2:
        ax.axhspan(bottom, plotting.RANKING_ONLY, color="0.95", zorder=0)
        note = "below $10^{-9}$: a ranking, not a prediction"
    if rows.empty:
        note = "Every point is left out."
    elif (rows.groupby("scheme").infeasible_share.min() > 0.5).any():
        note = (
            "A curve near 1 has mostly infeasible frames. Shorten the packet\n"
            "or the minimum blocklength, or raise the frame or its energy."
        )
    ax.text(0.5, 0.025, note, transform=ax.transAxes, ha="center", size=7, color="0.25")


def _slots(rows: pd.DataFrame) -> str:
    """Who keeps a minimum blocklength, and up to how many users."""
    parts = []
    for scheme, name in {"hybrid_approx": "hybrid", "tdma_fixed_power": "TDMA"}.items():
        curve = rows[rows.scheme == scheme]
        if len(kept := curve[curve.min_blocklength > 0]):
            limit = f" (up to {kept.users.max()} users)" * (len(kept) < len(curve))
            parts.append(f"{name} {np.max(kept.min_blocklength):.0f}{limit}")
    return f"min. blocklength: {', '.join(parts) or 'none'}"


def _in_words(setting: Mapping[str, Any]) -> str:
    decibels = setting["min_sinr_db"]
    return (
        f"packets of {setting['packet_bits']:g} bits; at most {setting['max_power']:g} W; "
        f"noise σ² = {setting['noise_power']:g} W; "
        + ("no SINR threshold" if decibels is None else f"SINR threshold {decibels:g} dB")
        + "; i.i.d. codes" * (setting["dispersion"] == "iid")
    )
