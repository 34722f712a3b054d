"""Figures 5 and 6: slices through the paper's feasible set, for two equal pairs."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from hnoma_core import Scenario
from hnoma_core.support.validation import Array
from hnoma_lab.paper.figures import slices
from hnoma_lab.paper.figures.slices import _samples, blocklengths, pair_gains  # noqa: F401
from hnoma_lab.paper.setting import blocklength_floor

# From a point (x, y) of the picture to the blocklength, user 1's power and user 2's.
Slice = Callable[[Array, Array], tuple[Array, Array | float, Array]]

SLICES = {"paper": "the paper's slice", "fixed_weak_power": "our slice"}


class Region(slices.Region):
    """A region whose boundaries can also be labelled along their lines."""

    def draw(self, ax: Axes, *, shade: bool = True, legend: bool = True) -> None:
        """Shade the region, and label each boundary for a legend or else along its line."""
        earlier, excess = len(ax.lines), self._grid[2]
        super().draw(ax, shade=shade)
        if legend:
            return
        for drawn in ax.lines[earlier:]:
            drawn.remove()
        for name, line in self._lines():
            colour, width = ("#8E44AD", 2) if name == "energy budget" else ("0.25", 1)
            ax.plot(*line.T, color=colour, linewidth=width)
            above = excess[name][-1].mean() < excess[name][0].mean()
            _label(ax, name, _samples(line), colour, feasible_above=above)


def excesses(scenario: Scenario, gains: list[float], point: tuple) -> dict[str, Array]:
    """How far each of the paper's constraints is broken; at most 0 where it holds."""
    (m, weak, strong), (z1, z2) = np.broadcast_arrays(*point), sorted(gains)
    threshold, noise = scenario.min_sinr, scenario.noise_power
    return {
        "blocklength budget": 2 * m - scenario.total_blocklength,
        "energy budget": 2 * m * (weak + strong) - scenario.energy_budget,
        "minimum blocklength": blocklength_floor(scenario) - m,
        "power limit": np.maximum(weak, strong) - scenario.max_power,
        "user 1's SINR threshold": threshold * noise - z1 * weak,
        "user 2's SINR threshold": threshold * (z1 * weak + noise) - z2 * strong,
    }


def _region(scenario: Scenario, gains: list[float], to_point: Slice, box: list[float]) -> Region:
    return Region(lambda x, y: excesses(scenario, gains, to_point(x, y)), box)


def chords_leaving(
    scenario: Scenario, gains: list[float], to_point: Slice, box: list[float], seed: int
) -> float:
    """The share of random chords between feasible points whose midpoint is not: 0 if convex."""
    leaving = _region(scenario, gains, to_point, box).chords(seed)
    return float(leaving.mean()) if leaving.size else 0.0


def shape(
    scenario: Scenario, gains: list[float], to_point: Slice, box: list[float], seed: int
) -> str:
    """What random chords show the slice to be: "empty", "convex" or "not convex"."""
    leaving = _region(scenario, gains, to_point, box).chords(seed)
    return "not convex" if leaving.any() else "convex" if leaving.size else "empty"


def draw(
    ax: Axes,
    scenario: Scenario,
    gains: list[float],
    to_point: Slice,
    box: list[float],
    *,
    legend: bool = False,
) -> pd.DataFrame:
    """Shade the feasible set in `box` and label each boundary. Returns points on the boundaries.

    With `legend` the labels are left to a legend, as a narrow picture has no room for them.
    """
    region = _region(scenario, gains, to_point, box)
    region.draw(ax, legend=legend)
    return region.boundaries()


def _label(ax: Axes, name: str, path: Array, colour: str, feasible_above: bool) -> None:
    """Along the line: a level one on its forbidden side, any other above it or to its left."""
    (x, y), (dx, dy) = path[10], path[11] - path[9]
    level = abs(dy) < 1e-9
    if level:
        x = path[13, 0]
    elif abs(dx) < 1e-9:
        y = path[12, 1]  # clear of the energy budget's curve
    ax.text(
        x,
        y,
        f"\n{name}" if level and feasible_above else f"{name}\n",
        color=colour,
        size=8.5,
        ha="center",
        va="center",
        linespacing=1.7,
        rotation=np.degrees(np.arctan2(dy, dx)),
        rotation_mode="anchor",
        transform_rotates_text=True,
    )
