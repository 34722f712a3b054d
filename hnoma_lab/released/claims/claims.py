"""How the claims study turns tests of the paper's statements into verdicts, tables and a map.

The tests themselves are in the other `claims_*` modules. They serve that one notebook, and are no
stable interface.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from hnoma_core import Scenario
from hnoma_core.support.validation import real_number

from .paper_setting import paper_scenario
from .wording import two_digits

HOLDS, PARTLY, FAILS, UNDECIDED = "holds", "holds under a condition", "does not hold", "undecided"
# What the paper leaves open, and how to write a value of each.
OPEN = {
    "noise_power": "σ² = {:g} W",
    "min_gain_factor": "k = {:g}",
    "min_sinr_db": "threshold {:g} dB",
}
MOST_CASES_NAMED = 6  # A longer list is left to the CSV file.
# By the name of each case, whether the statement is true in it; None if that is too close to call.
Cases = dict[str, bool | np.bool_ | None]
Finding = tuple[Cases, str]


@dataclass(frozen=True)
class Setting:
    """One choice of the values that the paper leaves open, and the effort of testing it."""

    noise_power: float = 0.01
    min_gain_factor: float = 1
    min_sinr_db: float = 0
    frames: int = 2048
    capacity_frames: int = 300
    seed: int = 1

    def __post_init__(self) -> None:
        cure = "The paper's statements are made for no lower value."
        real_number("min_gain_factor", self.min_gain_factor, 1, cure=cure)
        real_number("min_sinr_db", self.min_sinr_db, 0, cure=cure)

    def scenario(self, symbols: float, energy: float = 700) -> Scenario:
        return paper_scenario(symbols, energy, **{name: getattr(self, name) for name in OPEN})


Test = Callable[[Setting], Finding]


class Claims(dict[tuple[str, str], Test]):
    """Tests, by where the paper makes their statement and by our words for it."""

    def add(self, source: str, words: str) -> Callable[[Test], Test]:
        return lambda test: self.setdefault((source, words), test)


def verdict(cases: Cases) -> str:
    outcomes = set(cases.values())
    if True in outcomes:
        return HOLDS if len(outcomes) == 1 else PARTLY
    return FAILS if False in outcomes else UNDECIDED


def judge(claims: Claims, settings: Sequence[Setting], kind: str) -> pd.DataFrame:
    """A row for each claim in each setting."""
    rows = []
    for ((source, words), test), setting in product(claims.items(), settings):
        cases, evidence = test(setting)
        cases = {name: None if true is None else bool(true) for name, true in cases.items()}
        outcome = verdict(cases)
        held = [name for name, true in cases.items() if true and outcome == PARTLY]
        rows.append(
            {
                "noise_power": setting.noise_power,
                "source": source,
                "claim": words,
                "verdict": outcome,
                "condition": "; ".join(held),
                "evidence": evidence,
                "kind": kind,
                "min_gain_factor": setting.min_gain_factor,
                "min_sinr_db": setting.min_sinr_db,
                "too_close": "; ".join(name for name, true in cases.items() if true is None),
                "cases": cases,
            }
        )
    return pd.DataFrame(rows)


def overall(rows: pd.DataFrame) -> str:
    """One claim's verdict over all its settings."""
    return verdict({f"{i} {n}": true for i, c in enumerate(rows.cases) for n, true in c.items()})


def describe(settings: pd.DataFrame, chosen: Iterable[bool]) -> str:
    """The chosen rows of `settings` in few words, such as "k = 1, or threshold 5 dB"."""
    rows = settings[list(OPEN)].assign(chosen=list(chosen), covered=False)
    if rows.chosen.all():
        return "every setting"
    parts = []
    for size in range(1, len(OPEN) + 1):
        for names in combinations(OPEN, size):
            for values, block in rows.groupby(list(names)):
                if block.chosen.all() and not block.covered.all():
                    rows.loc[block.index, "covered"] = True
                    words = (OPEN[n].format(v) for n, v in zip(names, values, strict=True))
                    parts.append(" with ".join(words))
    return ", or ".join(parts)


def where(rows: pd.DataFrame) -> list[str]:
    """Where one claim holds: a line for each set of cases that hold in the same settings."""
    if len(rows.cases.iloc[0]) > MOST_CASES_NAMED and overall(rows) == PARTLY:
        unbroken = describe(rows, (False not in cases.values() for cases in rows.cases))
        return [f"no case fails in: {unbroken}" if unbroken else "some case fails in every setting"]
    cases: dict[str, list[str]] = {}
    for name in rows.cases.iloc[0]:
        cases.setdefault(describe(rows, (bool(c[name]) for c in rows.cases)), []).append(name)
    if len(cases) == 1:
        return [place or "no setting" for place in cases]
    return [f"{'; '.join(names)}: {place or 'no setting'}" for place, names in cases.items()]


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, [":-"] * len(header), *rows])


def ranked(table: pd.DataFrame) -> pd.DataFrame:
    """The claims in order of the share of their cases that hold, highest first."""
    share = table.cases.map(lambda cases: np.mean([bool(true) for true in cases.values()]))
    order = np.argsort(-share.groupby(table.claim).transform("mean").round(9), kind="stable")
    return table.iloc[order]


def tally(rows: pd.DataFrame) -> str:
    outcomes = [true for cases in rows.cases for true in cases.values()]
    close = f", {outcomes.count(None)} too close to call" * (None in outcomes)
    return f"**{outcomes.count(True)} of {len(outcomes)} cases{close}**"


def verdict_table(table: pd.DataFrame, *outcomes: str) -> str:
    """The claims with these overall verdicts, with the evidence from the first setting."""
    lines = [
        (source, words, "<br>".join([tally(rows), *where(rows)]), rows.evidence.iloc[0])
        for (source, words), rows in ranked(table).groupby(["source", "claim"], sort=False)
        if overall(rows) in outcomes
    ]
    header = ("Where", "Statement", "Holds in", "In the first setting")
    return markdown_table(header, lines) if lines else "There is none."


def draw_map(ax: Axes, table: pd.DataFrame) -> None:
    """A row per claim and a column per setting, with a mark for each verdict."""
    marks = {
        HOLDS: ("Holds in every case", "o", "full"),
        PARTLY: ("Holds in some cases", "o", "left"),
        FAILS: ("Not reproduced", "o", "none"),
        UNDECIDED: ("Too close to call", "_", "full"),
    }
    table = ranked(table)
    y, claims = pd.factorize(table.claim + " (" + table.source + ")")
    x, settings = pd.factorize(pd.MultiIndex.from_frame(table[list(OPEN)]))
    for outcome, (label, marker, fill) in marks.items():
        if (found := (table.verdict == outcome).to_numpy()).any():
            look = {"marker": marker, "fillstyle": fill, "markersize": 6.5, "color": "#0072B2"}
            ax.plot(x[found], y[found], linestyle="", label=label, **look)  # type: ignore[arg-type]
    ax.set_yticks(range(len(claims)), claims, size=7)
    ax.set_xticks(range(len(settings)), ["\n".join(f"{v:g}" for v in s) for s in settings], size=7)
    ax.annotate(
        "noise power (W)\nadmission factor k\nSINR threshold (dB)",
        (0, 0),
        (-7, -7),
        xycoords="axes fraction",
        textcoords="offset points",
        ha="right",
        va="top",
        size=7,
        style="italic",
    )
    ax.set(xlim=(-0.6, len(settings) - 0.4), ylim=(len(claims) - 0.4, -0.6))
    ax.grid(False, axis="x")


def listed(values: Iterable[float], style: str = "") -> str:
    """In the given format, or else to two digits.

    >>> listed([0.0123, 123, 1.23e9])
    '0.012, 120, 1.2e+09'
    """
    return ", ".join(f"{v:{style}}" if style else two_digits(v) for v in values)
