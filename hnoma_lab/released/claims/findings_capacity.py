"""Figures 8 and 9 in sentences, for released copies of their notebooks."""

import pandas as pd

from hnoma_lab.plots.plotting import CAPACITY_NAMES

from . import wording
from .capacity_statements import higher


def course(curve: pd.Series, place: str) -> str:
    """How a curve in bit/symbol runs over its index, each value of which fills `place`."""
    curve = curve.sort_index()
    values = curve.tolist()
    labels = [f"{value:.2f} at {place.format(x)}" for x, value in curve.items()]
    labels[0] = labels[0].replace(" at ", " bit/symbol at ")
    return wording.course(values, labels, lambda i, j: higher(values[i], values[j]) is not None)


def _standing(curves: pd.DataFrame, scheme: str, rival: str, name: str) -> str:
    ahead = {m: higher(row[scheme], row[rival]) for m, row in curves.iterrows()}
    return wording.standing(ahead, name, "symbols")


def frame_length(table: pd.DataFrame) -> str:
    """The paper's statements on its Figure 8."""
    shapes, leads, costs = [], [], []
    for theta, rows in table.groupby("qos_exponent"):
        curves = rows.pivot(index="total_blocklength", columns="scheme", values="capacity")
        shape = course(curves.hybrid_approx, "{:g} symbols")
        shapes.append(f"At θ = {theta:g} the capacity of the paper's algorithm {shape}.")
        leads.append(
            f"At θ = {theta:g} the paper's algorithm is "
            f"{_standing(curves, 'hybrid_approx', 'tdma_fixed_power', 'its TDMA')}. It is "
            f"{_standing(curves, 'hybrid_approx', 'hybrid_ibl', 'IBL')}."
        )
        short = (1 - curves.hybrid_approx / curves.hybrid).fillna(0).clip(lower=0)
        costs.append(
            f"At θ = {theta:g} the paper's algorithm falls short of the hybrid optimum by up to "
            f"{short.max():.1%}, at {short.idxmax():g} symbols."
        )
    return wording.bullets(
        {
            "The paper says that a longer frame need not help, and that this depends on θ.": (
                " ".join(shapes)
            ),
            "It says that the hybrid design beats both benchmarks.": " ".join(leads),
            "It says that the approximate SINR costs little.": " ".join(costs),
        }
    )


def target_error(table: pd.DataFrame) -> str:
    """The paper's statements on its Figure 9."""

    def courses(column: str) -> str:
        schemes = table.set_index("target_error").groupby("scheme", sort=False)[column]
        return "".join(
            f"\n  - {CAPACITY_NAMES[scheme]}: it {course(curve, '{:g}')}."
            for scheme, curve in schemes
        )

    return wording.bullets(
        {
            "The paper says that the sum rate always grows with the target error.": courses("rate"),
            "It says that the effective capacity does not.": courses("capacity"),
        }
    )
