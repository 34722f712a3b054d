"""The table that closes a figure notebook: the paper's statements, judged on this run."""

from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import Any

import numpy as np
from IPython.display import Markdown

from .claims import FAILS, HOLDS, verdict
from .wording import series

Row = tuple[str, Any, str]
HEADER = ("Statement", "Verdict", "In this run")


def table(rows: Iterable[Row]) -> Markdown:
    """Each row is a statement, whether it is true, and one number in words.

    Its truth is one value or one for each case, and None where that is too close to call. It can
    also be a verdict in words, as from `along`.

    >>> print(table([("It rises.", [True, False], "by 3%")]).data)
    | Statement | Verdict                 | In this run |
    | :-------- | :---------------------- | :---------- |
    | It rises. | holds under a condition | by 3%       |
    """
    lines = [HEADER, *((statement, _verdict(truth), number) for statement, truth, number in rows)]
    # Aligned, since the terminal shows this text as it is.
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    header, *body = ([*map(str.ljust, line, widths)] for line in lines)
    rule = [":".ljust(width, "-") for width in widths]
    return Markdown("\n".join(f"| {' | '.join(line)} |" for line in (header, rule, *body)))


def along(axis: str, cases: Mapping[Any, Any]) -> str:
    """A verdict that names where on an axis it holds. A case is a point, or the two ends of a step.

    >>> along("M = ", {400: True, 700: True, 1400: None, 2800: True})
    'holds at M = 400 to 700 and 2800; level at 1400'
    >>> along("M = ", {(200, 400): False, (400, 700): True, (700, 1400): True})
    'holds at M = 400 to 1400; does not hold at 200 to 400'
    """
    outcomes = {HOLDS: True, "level": None, FAILS: False}
    stretches: dict[bool | None, list[str]] = {}
    for truth, run in groupby(sorted(cases), cases.get):
        places = np.ravel(list(run))
        ends = dict.fromkeys(f"{end:g}" for end in (places[0], places[-1]))
        stretches.setdefault(truth, []).append(" to ".join(ends))
    found = [(words, stretches[truth]) for words, truth in outcomes.items() if truth in stretches]
    if len(found) < 2:
        return found[0][0] if found else _verdict(None)
    said = "; ".join(f"{words} at {series(places)}" for words, places in found)
    return said.replace(" at ", f" at {axis}", 1)


def _verdict(truth: Any) -> str:
    if isinstance(truth, str):
        return truth
    cases = enumerate(np.ravel(truth))
    return verdict({str(case): None if true is None else bool(true) for case, true in cases})
