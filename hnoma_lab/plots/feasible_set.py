"""Figures 5 and 6: slices through the paper's feasible set, for two equal pairs."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from contourpy import contour_generator
from matplotlib.axes import Axes

from hnoma_core import Scenario
from hnoma_core.support.validation import Array, Refusal, real_array

from ..released.claims.paper_setting import blocklength_floor
from ..released.claims.wording import series

# From a point (x, y) of the picture to the blocklength, user 1's power and user 2's.
Slice = Callable[[Array, Array], tuple[Array, Array | float, Array]]

SLICES = {"paper": "the paper's slice", "fixed_weak_power": "our slice"}
# The energy budget is wide and pale, so that a boundary which coincides with it stays visible.
BOUNDARIES: dict[str, dict[str, Any]] = {
    "energy budget": {"color": "#C39BD3", "linewidth": 3.5, "zorder": 1.5},
    "blocklength budget": {"color": "0.1", "linestyle": "-"},
    "minimum blocklength": {"color": "0.1", "linestyle": (0, (6, 3))},
    "power limit": {"color": "#A6761D", "linestyle": "-."},
    "user 1's SINR threshold": {"color": "#0072B2", "linestyle": ":"},
    "user 2's SINR threshold": {"color": "#0072B2", "linestyle": (0, (2.5, 1.2))},
}
# The tables keep the names under which these constraints were first stored.
STORED_NAMES = {
    "minimum blocklength": "blocklength floor",
    "user 1's SINR threshold": "weak user's SINR floor",
    "user 2's SINR threshold": "strong user's SINR floor",
}
OBSTACLES = {
    "energy budget": "the energy budget (raise energy_budget)",
    "blocklength budget": "the blocklength budget (raise total_blocklength)",
    "minimum blocklength": "the minimum blocklength (lower packet_bits)",
    "power limit": "the power limit (raise max_power, or lower weak_power)",
    "user 1's SINR threshold": "user 1's SINR threshold (lower noise_power, or raise weak_power)",
    "user 2's SINR threshold": "user 2's SINR threshold (lower min_sinr_db or weak_power)",
}


@dataclass(frozen=True)
class Region:
    """The points of a plane at which all constraints hold.

    Attributes:
        excess: From arrays x and y to how far each of `BOUNDARIES` is broken there.
        box: The picture's left, right, bottom and top.
    """

    excess: Callable[[Array, Array], dict[str, Array]]
    box: Sequence[float]

    def chords(self, seed: int) -> Array:
        """For random chords between feasible points, whether the midpoint is not feasible."""

        def feasible(points: Array) -> Array:
            return np.max([*self._excess_at(*points.T).values()], 0) <= 0

        points = np.random.default_rng(seed).uniform(self.box[::2], self.box[1::2], (200_000, 2))
        points = points[feasible(points)]
        return ~feasible((points[1:] + points[:-1]) / 2)

    def chords_leaving(self, seed: int) -> float:
        """The share of those chords that leave: 0 if the region is convex. Refuses an empty one."""
        leaving = self.chords(seed)
        if not leaving.size:
            raise Refusal(f"It is empty, because of {self._obstacles()}.")
        return float(leaving.mean())

    def boundaries(self) -> pd.DataFrame:
        """Points on each boundary that crosses the box."""
        rows = [
            (STORED_NAMES.get(name, name), *point)
            for name, line in self._lines()
            for point in _samples(line)
        ]
        return pd.DataFrame(rows, columns=["constraint", "x", "y"])

    def draw(self, ax: Axes, *, shade: bool = True, legend: bool = True) -> None:
        """Shade the region, and label each boundary for a legend or else along its line."""
        x, y, excess = self._grid
        worst = np.max([value / (np.ptp(value) or 1) for value in excess.values()], 0)
        centred: dict[str, Any] = {"ha": "center", "va": "center", "weight": "bold"}
        if shade and (worst <= 0).any():
            ax.contourf(x, y, worst, [-np.inf, 0], colors=["#CFE3F3"])
            ax.text(np.median(x[worst <= 0]), np.median(y[worst <= 0]), "feasible", **centred)
        else:
            ground = {"facecolor": "white", "edgecolor": "none"}
            ax.text(0.5, 0.5, "nothing is feasible", transform=ax.transAxes, bbox=ground, **centred)
        for name, line in self._lines():
            if legend:
                ax.plot(*line.T, label=name, **BOUNDARIES[name])
                continue
            colour, width = ("#8E44AD", 2) if name == "energy budget" else ("0.25", 1)
            ax.plot(*line.T, color=colour, linewidth=width)
            above = excess[name][-1].mean() < excess[name][0].mean()
            _label(ax, name, _samples(line), colour, feasible_above=above)
        left, right, bottom, top = self.box
        ax.set(xlim=(left, right), ylim=(bottom - 0.05 * (top - bottom), top))
        ax.grid(False)

    def _excess_at(self, x: Array, y: Array) -> dict[str, Array]:
        return {name: np.broadcast_to(value, x.shape) for name, value in self.excess(x, y).items()}

    @cached_property
    def _grid(self) -> tuple[Array, Array, dict[str, Array]]:
        left, right, bottom, top = self.box
        x, y = np.meshgrid(np.linspace(left, right, 400), np.linspace(bottom, top, 400))
        return x, y, self._excess_at(x, y)

    def _lines(self) -> Iterator[tuple[str, Array]]:
        x, y, excess = self._grid
        for name, value in excess.items():
            if value.min() < 0 < value.max():
                yield name, np.asarray(contour_generator(x, y, value).lines(0)[0])

    def _obstacles(self) -> str:
        """The constraints that fail where the fewest do, each with its cure."""
        broken = {name: value > 0 for name, value in self._grid[2].items()}
        count = np.sum([*broken.values()], 0)
        nearest = count == max(count.min(), 1)
        return series(OBSTACLES[name] for name, where in broken.items() if where[nearest].any())


def pair_gains(gains: Sequence[float]) -> list[float]:
    """A notebook's `gains`, checked, with user 1's first."""
    checked = real_array("gains", gains, 0)
    if checked.shape != (2,) or not checked.all():
        raise Refusal(f"gains is {gains!r:.60}; pass two positive gains, such as [0.5, 1.5].")
    return sorted(checked.tolist())


def blocklengths(scenario: Scenario, below: float, above: float) -> list[float]:
    """A picture's range of blocklengths: from the minimum to the budget, times these margins."""
    ends = sorted([blocklength_floor(scenario), scenario.total_blocklength / 2])
    return [below * ends[0], above * ends[1]]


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


def _samples(line: Array) -> Array:
    ordered = line[np.lexsort(line.round(9).T[::-1])]
    return ordered[np.linspace(0, len(line) - 1, 21).astype(int)]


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
