"""The comparison's numbers and sentences as text."""

import math
import textwrap
from collections.abc import Iterable
from typing import Any

from hnoma_core.scenario import Scenario
from hnoma_core.schemes import Scheme

from ..plots.plotting import RANKING_ONLY
from .costs import Comparison, Goal

WIDTH = 96


def scales(scenario: Scenario) -> dict[Goal, tuple[float, str]]:
    """The factor and the unit in which a deadline and an energy are shown."""
    if not scenario.bandwidth_hz:
        return {"deadline": (1, "symbols"), "energy": (1, "W·symbols")}
    return {
        "deadline": (1e3 / scenario.bandwidth_hz, "ms"),
        "energy": (1e6 / scenario.bandwidth_hz, "µJ"),
    }


def format_loss(loss: float) -> str:
    return f"{loss:.3g}" if loss >= RANKING_ONLY else "< 1e-9"


def format_need(need: float) -> str:
    return f"{float(f'{need:.3g}'):,g}" if math.isfinite(need) else "not met"


def format_cost(comparison: Comparison, goal: Goal, scheme: Scheme) -> str:
    cost = comparison.cost(goal, scheme).value
    if goal == "loss":
        return format_loss(cost)
    return format_need(scales(comparison.scenario)[goal][0] * cost)


def typed(changes: dict[str, Any]) -> str:
    """
    >>> typed({"min_sinr": 0.0, "shed": True})
    'min_sinr=0 shed=True'
    """
    return " ".join(
        f"{name}={value if isinstance(value, str | bool) else format(value, 'g')}"
        for name, value in changes.items()
    )


def wrapped(parts: Iterable[str]) -> str:
    """Sentences broken into lines, but never inside an option that is to be typed. Tables and
    headings hold line breaks, and stay as they are."""
    lines = textwrap.TextWrapper(
        WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(part if "\n" in part else lines.fill(part) for part in parts)
