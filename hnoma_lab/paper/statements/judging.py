"""The record of a statement, how its cases become a verdict, and how verdicts are shown."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hnoma_lab.plots import plotting
from hnoma_lab.reports.text import counted, markdown_table

from .conditions import Setting

# Whether a statement is true in one case; None if that is too close to call.
Outcome = bool | np.bool_ | None
# The outcome of each case by its name, and the numbers behind them.
Finding = tuple[Mapping[str, Outcome], Iterable[float]]

HOLDS, PARTLY, FAILS, UNDECIDED = "holds", "holds under a condition", "does not hold", "undecided"
# The files keep the names above. A reader gets these, in this order.
SHOWN = {HOLDS: "Holds", PARTLY: "In part", UNDECIDED: "Too close to call", FAILS: "Not reproduced"}


@dataclass(frozen=True)
class Statement:
    """Something that the paper says, in our words, with its test.

    Attributes:
        source: Where the paper says it.
        measure: What the test's numbers are.
        style: Their format; by default they get two digits.
    """

    source: str
    words: str
    test: Callable[[Setting], Finding]
    measure: str
    style: str = ""

    def written(self, number: float) -> str:
        return f"{number:{self.style}}" if self.style else f"{float(f'{number:.2g}'):g}"


def verdict(outcomes: Iterable[Outcome]) -> str:
    """
    >>> verdict([True, True]), verdict([True, None]), verdict([False, None])
    ('holds', 'holds under a condition', 'does not hold')
    """
    seen = set(outcomes)
    if True in seen:
        return HOLDS if len(seen) == 1 else PARTLY
    return FAILS if False in seen else UNDECIDED


def judge(statements: Sequence[Statement], settings: Sequence[Setting]) -> pd.DataFrame:
    """A row for each statement in each setting, with its cases and its numbers."""
    rows = []
    for statement, setting in product(statements, settings):
        cases, numbers = statement.test(setting)
        rows.append(
            {
                **setting.open_values,
                "source": statement.source,
                "claim": statement.words,
                "measure": statement.measure,
                "numbers": ", ".join(map(statement.written, numbers)),
                "cases": {name: None if own is None else bool(own) for name, own in cases.items()},
            }
        )
    return pd.DataFrame(rows)


def _outcomes(judged: pd.DataFrame) -> pd.Series:
    """Each statement's outcomes in all settings, in one list."""
    lists = judged.cases.map(lambda cases: [*cases.values()])
    return lists.groupby(judged.claim, sort=False).sum()


def overall(judged: pd.DataFrame) -> pd.Series:
    """Each statement's verdict over all settings."""
    return _outcomes(judged).map(verdict).map(SHOWN)


def stored(judged: pd.DataFrame, kind: str) -> pd.DataFrame:
    """The rows of `judge` as the study's CSV files have them."""

    def named(outcome: Outcome) -> pd.Series:
        return judged.cases.map(lambda cases: "; ".join(n for n in cases if cases[n] is outcome))

    verdicts = judged.cases.map(lambda cases: verdict(cases.values()))
    rows = judged[["noise_power", "source", "claim"]].assign(
        verdict=verdicts,
        condition=named(True).where(verdicts == PARTLY, ""),
        evidence=judged.measure + ": " + judged.numbers,
        kind=kind,
    )
    return rows.join(judged[["min_gain_factor", "min_sinr_db"]]).assign(too_close=named(None))


def verdict_table(columns: Mapping[str, pd.DataFrame]) -> str:
    """Results of `judge` side by side, in Markdown, with the numbers of their first setting."""

    def cells(judged: pd.DataFrame) -> Iterable[str]:
        numbers = judged.groupby("claim").numbers.first()
        for claim, own in _outcomes(judged).items():
            tally = f"{own.count(True)} of {counted(len(own), 'case')}"
            close = f", {own.count(None)} too close to call" * (None in own)
            yield f"**{SHOWN[verdict(own)]}:** {tally}{close}<br>{numbers[claim]}"

    named = next(iter(columns.values())).drop_duplicates("claim")
    statements = named.claim + " (" + named.source + ")<br>*" + named.measure + "*"
    rows = zip(statements, *map(cells, columns.values()), strict=True)
    return markdown_table(["Statement", *columns], rows)


def verdict_map(judged: pd.DataFrame, marked: Iterable[str] = ()) -> Figure:
    """The cases that hold, with a row per statement and a column per setting.

    The `marked` statements are set in bold.
    """
    setting = ["noise_power", "min_gain_factor", "min_sinr_db"]
    wide = judged.pivot_table("cases", ["claim", "source"], setting, aggfunc="first", sort=False)
    outcomes = wide.map(lambda cases: [*cases.values()])
    shares = outcomes.map(lambda own: own.count(True) / len(own)).to_numpy()

    figure, ax = plotting.panels(wide=True, height=0.7 + 0.17 * len(wide))
    ax.pcolormesh(shares, cmap="Blues", vmin=-0.05, vmax=1.3, edgecolors="white")
    for (row, column), own in np.ndenumerate(outcomes.to_numpy()):
        colour = "white" if shares[row, column] > 0.7 else "0.1"
        text = f"{own.count(True)}/{len(own)}" + " ?" * (None in own)
        label = ax.text(column + 0.5, row + 0.53, text, size=6.5, color=colour, in_layout=False)
        label.set(ha="center", va="center")
    labels = [f"{claim} ({source})" for claim, source in wide.index]
    ax.set_yticks(np.arange(len(wide)) + 0.5, labels, size=7.5)
    for label, (claim, _) in zip(ax.get_yticklabels(), wide.index, strict=True):
        label.set_fontweight("bold" if claim in marked else "normal")
    settings = ["{:g} W\nk = {:g}\n{:g} dB".format(*values) for values in wide]
    ax.set_xticks(np.arange(len(settings)) + 0.5, settings, size=7)
    ax.tick_params(length=0, labeltop=True, labelbottom=False)
    ax.set_xlabel("cases that hold / cases tested (?: some are too close to call)", size=7.5)
    ax.set(ylim=(len(wide), 0), frame_on=False)
    ax.grid(False)
    return figure
