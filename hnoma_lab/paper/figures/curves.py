"""A figure's list of labelled curves, and the look of each."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from itertools import cycle
from typing import Any

import pandas as pd

from hnoma_core import SCHEMES, Scenario
from hnoma_core.schemes import Scheme
from hnoma_core.support.validation import Refusal, one_of
from hnoma_lab.paper.setting import SETTING, paper_scenario
from hnoma_lab.plots import plotting

CAPACITY_LABELS = {
    "hybrid": "Local hybrid optimum",
    "hybrid_approx": "Hybrid by Algorithm 2 (“hybrid optimal”)",
    "hybrid_ibl": "Hybrid with equal shares (“hybrid IBL”)",
    "tdma_full_power": "TDMA at full power (“TDMA optimal”)",
    "tdma_fixed_power": "TDMA that spreads its energy",
    "tdma": "TDMA with optimized powers",
    "adaptive": "Adaptive NOMA or TDMA",
}
# For a scheme's second and later curves. No scheme has these colours or markers.
SPARE_LOOKS = [
    {"color": color, "marker": marker, "linestyle": "-", "zorder": 2.5}
    for color, marker in [("black", "P"), ("#8E44AD", "X"), ("#7A4B1E", "p"), ("0.55", "<")]
]


class Curve:
    """One curve of a figure: its label, its scheme, and how it departs from the figure's setting.

    A keyword that is a parameter of the setting or a field of `Scenario` changes the curve's
    scenario. The other keywords are its `options`, which go to the library's function.

    >>> curve = Curve("Leaky", "hybrid", sic_residual=0.01, min_blocklength=100)
    >>> curve.scenario(700, {"noise_power": 0.02}).sic_residual, curve.options
    (0.01, {'min_blocklength': 100})
    """

    def __init__(self, label: str, scheme: Scheme, **keywords: Any) -> None:
        self.label, self.scheme = label, one_of("scheme", scheme, SCHEMES)
        known = {*SETTING, *(field.name for field in fields(Scenario))}
        self.changes = {name: value for name, value in keywords.items() if name in known}
        self.options = {name: value for name, value in keywords.items() if name not in known}
        # What a table calls it: the value that a scheme promises counts as a scheme of its own.
        self.kind = "promised" if keywords.get("promised") else scheme
        self.is_plain = keywords.keys() <= {"promised"}

    def scenario(self, total_blocklength: float, setting: Mapping[str, Any]) -> Scenario:
        """The curve's scenario, from a figure's arguments of `paper_scenario`."""
        return paper_scenario(**{"total_blocklength": total_blocklength, **setting, **self.changes})


def capacity_curves(schemes: Iterable[Scheme]) -> list[Curve]:
    """A curve for each scheme, with the label that it has in Figures 8 and 9."""
    return [Curve(CAPACITY_LABELS.get(name, name), name) for name in dict.fromkeys(schemes)]


def looks(curves: Sequence[Curve]) -> dict[str, dict[str, Any]]:
    """Arguments of matplotlib's `plot`, by label. A scheme's first curve has its usual look."""
    found: dict[str, dict[str, Any]] = {}
    unused, spare = dict(plotting.LOOKS), cycle(SPARE_LOOKS)
    for curve in curves:
        if curve.label in found:
            raise Refusal(f"Two curves have the label {curve.label!r}; give each its own.")
        found[curve.label] = dict(unused.pop(curve.kind, None) or next(spare))
    return found


def plain_rows(table: pd.DataFrame, curves: Sequence[Curve]) -> pd.DataFrame:
    """The rows of the curves that keep the figure's setting, with each scheme once."""
    labels = {curve.kind: curve.label for curve in reversed(curves) if curve.is_plain}
    return table[table.curve.isin(labels.values())]
