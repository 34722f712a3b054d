"""Figures 5 and 6: slices through the paper's feasible set, and chords that test its convexity."""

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
from hnoma_lab.paper.setting import blocklength_floor
from hnoma_lab.reports.text import listed

# The energy budget is wide and pale, so that a boundary which coincides with it stays visible.
BOUNDARIES: dict[str, dict[str, Any]] = {
    "energy budget": {"color": "#C39BD3", "linewidth": 3.5, "zorder": 1.5},
    "blocklength budget": {"color": "0.1", "linestyle": "-"},
    "minimum blocklength": {"color": "0.1", "linestyle": (0, (6, 3))},
    "power limit": {"color": "#A6761D", "linestyle": "-."},
    "user 1's SINR threshold": {"color": "#0072B2", "linestyle": ":"},
    "user 2's SINR threshold": {"color": "#0072B2", "linestyle": (0, (2.5, 1.2))},
}
_CHORD = {"marker": "o", "markevery": 20, "markersize": 3.5, "linewidth": 1.3, "zorder": 3}
CHORD_LOOKS = {
    "before": _CHORD | {"color": "#C62828", "label": "chord in $(m, p_2)$"},
    "after": _CHORD | {"color": "#00805C", "label": "chord in $(a, b_2)$", "marker": "s"},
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
        excess: From arrays x and y to how far each constraint is broken there.
        box: The picture's left, right, bottom and top.
    """

    excess: Callable[[Array, Array], dict[str, Array]]
    box: Sequence[float]

    def chords(self, seed: int) -> Array:
        """For random chords between feasible points, whether the midpoint is not feasible."""
        return self._worst(self._ends(seed).mean(1)) > 0

    def chords_leaving(self, seed: int) -> float:
        """The share of those chords that leave: 0 if the region is convex. Refuses an empty one."""
        leaving = self.chords(seed)
        if not leaving.size:
            raise Refusal(f"The set is empty, because of {self._obstacles()}.")
        return float(leaving.mean())

    def farthest_chord(self, seed: int) -> Array:
        """The ends, left one first, of the chord whose midpoint breaks a constraint the most."""
        if not self.chords_leaving(seed):
            raise Refusal(
                "No chord leaves our slice, as the energy budget hardly cuts it; lower "
                "energy_budget, or raise frame_stretch."
            )
        ends = self._ends(seed)
        chord = ends[self._worst(ends.mean(1)).argmax()]
        return chord[chord[:, 0].argsort()]

    def boundaries(self) -> pd.DataFrame:
        """Points on each boundary that crosses the box."""
        rows = [
            (STORED_NAMES.get(name, name), *point)
            for name, line in self._lines()
            for point in _samples(line)
        ]
        return pd.DataFrame(rows, columns=["constraint", "x", "y"])

    def draw(self, ax: Axes, *, shade: bool = True) -> None:
        """Shade the region, and label each boundary for a legend."""
        x, y, excess = self._grid
        worst = np.max([value / (np.ptp(value) or 1) for value in excess.values()], 0)
        centred: dict[str, Any] = dict(ha="center", va="center", weight="bold", clip_on=True)
        if shade and (worst <= 0).any():
            ax.contourf(x, y, worst, [-np.inf, 0], colors=["#CFE3F3"])
            ax.text(np.median(x[worst <= 0]), np.median(y[worst <= 0]), "feasible", **centred)
        else:
            ground = {"facecolor": "white", "edgecolor": "none"}
            ax.text(0.5, 0.5, "nothing is feasible", transform=ax.transAxes, bbox=ground, **centred)
        for name, line in self._lines():
            ax.plot(*line.T, label=name, **BOUNDARIES.get(name, {}))
        left, right, bottom, top = self.box
        ax.set(xlim=(left, right), ylim=(bottom - 0.05 * (top - bottom), top))
        ax.grid(False)

    def _ends(self, seed: int) -> Array:
        points = np.random.default_rng(seed).uniform(self.box[::2], self.box[1::2], (200_000, 2))
        points = points[self._worst(points) <= 0]
        return np.stack([points[1:], points[:-1]], 1)

    def _worst(self, points: Array) -> Array:
        return np.max([*self._excess_at(*points.T).values()], 0)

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
        return listed(OBSTACLES.get(name, name) for name in broken if broken[name][nearest].any())


def two_chords(ends: Array, weak_power: float) -> pd.DataFrame:
    """Points between two `ends` (m, p2), on the straight line before and after the substitution.

    >>> chords = two_chords(np.array([[1, 1], [27, 0.2]]), weak_power=1)
    >>> chords[chords.along == 0.5][["m", "p2"]].round(2).values.tolist()
    [[14.0, 0.6], [8.0, 0.33]]
    """
    along = np.arange(41) / 40
    m, p2 = np.linspace(ends[0], ends[1], 41).T
    first, last = np.column_stack([np.cbrt(ends[:, 0]), weak_power / ends[:, 1]])
    a, b2 = np.linspace(first, last, 41).T
    lines = {"before": (m, p2), "after": (a**3, weak_power / b2)}
    return pd.concat(
        pd.DataFrame({"chord": name, "along": along, "m": m, "p2": p2})
        for name, (m, p2) in lines.items()
    )


def chord_table(chords: pd.DataFrame, weak_power: float) -> pd.DataFrame:
    """The ends and the two midpoints of `two_chords`, with the energy that two pairs need there."""
    before = chords[chords.chord == "before"]
    points = pd.concat([before.iloc[[0, -1]], chords[chords.along == 0.5]])
    columns = {
        "m (symbols)": points.m.map("{:.0f}".format),
        "p₂ (W)": points.p2.map("{:.2f}".format),
        "energy": (2 * points.m * (weak_power + points.p2)).map("{:.0f}".format),
    }
    names = ["left end", "right end", "midpoint in (m, p₂)", "midpoint in (a, b₂)"]
    return pd.DataFrame({name: values.to_numpy() for name, values in columns.items()}, index=names)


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


def _samples(line: Array) -> Array:
    ordered = line[np.lexsort(line.round(9).T[::-1])]
    return ordered[np.linspace(0, len(line) - 1, 21).astype(int)]
