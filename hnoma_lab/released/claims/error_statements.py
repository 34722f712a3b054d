"""The paper's statements on the curves of its Figures 3 and 4, each with its test.

The figures, the claims study and the search for a fit all judge by these. A test takes the rows
of one figure, with the columns users, scheme, error, low and high, and the scheme that stands for
the paper's design. It returns a verdict for each case, and one number as evidence.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, Final

import numpy as np
import pandas as pd

from .claims import HOLDS, PARTLY, Cases, Finding, verdict
from .verdicts import Row, along
from .wording import series, two_digits

ALGORITHM: Final = "hybrid_approx"
OPTIMUM: Final = "hybrid"
TDMA: Final = "tdma_fixed_power"
IBL: Final = "hybrid_ibl"
NAMES = {ALGORITHM: "hybrid", OPTIMUM: "the optimum", TDMA: "TDMA", IBL: "IBL"}
# The paper puts no number on "nearly optimal" or on a level curve. These factors are ours.
NEAR, LEVEL = 10, 2
MOST_USERS_SEARCHED = 6  # The paper's exhaustive search ends here.
LAST_USERS_AHEAD = 8
TOO_FEW = "this run lacks the points"


def _curve(rows: pd.DataFrame, scheme: str) -> dict[int, Any]:
    own = rows[rows.scheme == scheme].sort_values("users")
    return {point.users: point for point in own.itertuples()}


def _ratios(rows: pd.DataFrame, scheme: str, reference: str) -> list[Any]:
    """One scheme's error over another's by the users, with the ends that their intervals allow."""
    own, other = (rows[rows.scheme == name].set_index("users") for name in (scheme, reference))
    ratios = {"error": own.error / other.error, "low": own.low / other.high}
    table = pd.DataFrame(ratios | {"high": own.high / other.low})
    return list(table.dropna().sort_index().itertuples())


def _above(ratio: Any, limit: float = 1) -> bool | None:
    return True if ratio.low > limit else False if ratio.high < limit else None


def below(first: Any, second: Any) -> bool | None:
    """Whether the first point is the lower one; None if their intervals overlap."""
    return True if first.high < second.low else False if second.high < first.low else None


def _rises(points: list[Any]) -> bool | None:
    """Whether a curve ends above its start, with no step that clearly goes down."""
    if len(points) < 2:
        return None
    steps = [below(*step) for step in pairwise(points)]
    return False if False in steps else below(points[0], points[-1])


def _from_to(points: list[Any]) -> str:
    ends = points[:1] + points[1:][-1:]
    return ", and ".join(f"{end.error:.1e} with {end.users} users" for end in ends) or TOO_FEW


def _factor(ratio: Any, name: str, reference: str) -> str:
    """A row of `_ratios` in words, with a factor of at least 1."""
    if _above(ratio) is None:
        return f"with {ratio.Index} users the two are level"
    worse, better = (name, reference) if ratio.error > 1 else (reference, name)
    return f"with {ratio.Index} users {worse} has {_times(ratio)} {better}'s error"


def _times(ratio: Any) -> str:
    return f"{two_digits(max(ratio.error, 1 / ratio.error))} times"


def falls(rows: pd.DataFrame, design: str) -> Finding:
    points = list(_curve(rows, design).values())
    return {"": _rises(points[::-1])}, _from_to(points)


def _beats(rival: str) -> Callable[[pd.DataFrame, str], Finding]:
    def test(rows: pd.DataFrame, design: str) -> Finding:
        ratios = _ratios(rows, rival, design)
        cases: Cases = {f"{ratio.Index} users": _above(ratio) for ratio in ratios}
        return cases, _factor(ratios[-1], NAMES[rival], NAMES[design]) if ratios else TOO_FEW

    return test


def lead_widens(rows: pd.DataFrame, design: str) -> Finding:
    leads = _ratios(rows, TDMA, design)
    if len(leads) < 2:
        return {"": None}, TOO_FEW

    def said(lead: Any) -> str:
        kinds = {
            True: f"a lead of {_times(lead)}",
            False: f"a lag of {_times(lead)}",
            None: "a tie",
        }
        return f"{kinds[_above(lead)]} with {lead.Index} users"

    first, last = leads[0], leads[-1]
    return {"": _all(below(first, last), _above(last))}, f"{said(first)}, and {said(last)}"


def ibl_is_level(rows: pd.DataFrame, design: str) -> Finding:
    ibl = rows[rows.scheme == IBL]
    if len(ibl) < 2:
        return {"": None}, TOO_FEW
    surely, surely_not = (
        ibl.high.max() < LEVEL * ibl.low.min(),
        ibl.low.max() > LEVEL * ibl.high.min(),
    )
    outcome = True if surely else False if surely_not else None
    return {"": outcome}, _from_to(list(_curve(rows, IBL).values()))


def nearly_optimal(rows: pd.DataFrame, design: str) -> Finding:
    ratios = _ratios(rows[rows.users <= MOST_USERS_SEARCHED], ALGORITHM, OPTIMUM)
    cases: Cases = {f"{ratio.Index} users": _not(_above(ratio, NEAR)) for ratio in ratios}
    return cases, _factor(ratios[-1], "Algorithm 1", NAMES[OPTIMUM]) if ratios else TOO_FEW


def all_rise(rows: pd.DataFrame, design: str) -> Finding:
    names = {design: "hybrid", IBL: "IBL", TDMA: "TDMA"}
    curves = {name: list(_curve(rows, scheme).values()) for scheme, name in names.items()}
    return {
        name: _rises(points) for name, points in curves.items()
    }, f"hybrid has {_from_to(curves['hybrid'])}"


def ibl_overtakes(rows: pd.DataFrame, design: str) -> Finding:
    ratios = _ratios(rows, IBL, design)
    before = [ratio for ratio in ratios if ratio.Index <= LAST_USERS_AHEAD]
    after = ratios[len(before) :]
    if not before or not after:
        return {"": None}, TOO_FEW
    overtaken = _all(_above(before[-1]), _not(_above(after[0])))
    return {"": overtaken}, _factor(after[0], NAMES[IBL], NAMES[design])


def _not(outcome: bool | None) -> bool | None:
    return None if outcome is None else not outcome


def _all(*outcomes: bool | np.bool_ | None) -> bool | None:
    return False if False in outcomes else None if None in outcomes else True


STATEMENTS: dict[int, dict[str, Callable[[pd.DataFrame, str], Finding]]] = {
    3: {
        "The error falls as users are added.": falls,
        "Hybrid beats TDMA in a growing frame.": _beats(TDMA),
        "Hybrid's lead over TDMA widens with the users.": lead_widens,
        "Hybrid has a lower error than IBL.": _beats(IBL),
        "IBL's error does not depend on the users.": ibl_is_level,
        "Algorithm 1 is nearly optimal.": nearly_optimal,
    },
    4: {
        "In a fixed frame every error rises.": all_rise,
        "Hybrid beats TDMA in a fixed frame.": _beats(TDMA),
        "IBL overtakes hybrid after 8 users.": ibl_overtakes,
    },
}


def findings(rows: pd.DataFrame, figure: int) -> list[Row]:
    """The rows of a figure's table: the paper's statements, and then the optimum against TDMA."""
    tests = [(words, test, ALGORITHM) for words, test in STATEMENTS[figure].items()]
    tests.append(("Our check: the exact optimum beats TDMA.", _beats(TDMA), OPTIMUM))
    found = ((words, *test(rows, design)) for words, test, design in tests)
    return [(words, _verdict(cases), evidence) for words, cases, evidence in found]


def _verdict(cases: Cases) -> str:
    """A verdict that names the cases in which it holds, unless it holds in all or in none."""
    held = [name for name, true in cases.items() if true]
    if verdict(cases) != PARTLY:
        return verdict(cases)
    if not held[0].endswith(" users"):
        return f"holds for {series(held)} only"
    by_users = {int(name.split()[0]): true for name, true in cases.items()}
    return along("", by_users).replace(";", " users;", 1)


def fit_in_words(rows: pd.DataFrame, figure: int) -> str:
    """How much of the paper's description these rows show."""
    found = {words: test(rows, ALGORITHM) for words, test in STATEMENTS[figure].items()}
    tested = {words: cases for words, (cases, evidence) in found.items() if evidence != TOO_FEW}
    missed = [words for words, cases in tested.items() if verdict(cases) != HOLDS]
    shown = f"{len(tested) - len(missed)} of the {len(tested)} statements that its curves can test"
    but = series(f"“{words.rstrip('.')}”" for words in missed) if missed else ""
    return f"The left panel meets {shown}." + f" It misses {but}." * bool(missed)
