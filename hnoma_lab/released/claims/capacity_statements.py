"""The paper's statements on its Figures 8 and 9, judged on tables like those figures' own.

The figures and the claims study share these tests.
"""

import math
from itertools import combinations, pairwise, product
from typing import Any, Final

import pandas as pd

from .verdicts import Row, along
from .wording import series, span

ALGORITHM: Final = "hybrid_approx"
IBL: Final = "hybrid_ibl"
TDMA: Final = "tdma_fixed_power"
# Schemes are compared on the same frames; a lead below this is within the sampling noise.
TIE = 0.005
FALLING_EXPONENT = 1e-3  # The θ at which the paper says that the capacity falls.
# Whether it is true at each point or step of the axis, or under "" as a whole, and the number.
Judged = tuple[dict[Any, bool | None], str]
NOT_DRAWN: Judged = ({}, "this run lacks the curves")


def higher(first: float, second: float) -> bool | None:
    """Whether the first capacity is the higher one; None if the two are level."""
    return True if first > second * (1 + TIE) else False if first < second * (1 - TIE) else None


def _by_length(table: pd.DataFrame, scheme: str) -> pd.DataFrame:
    """A scheme's capacities, with a row per frame length and a column per θ."""
    rows = table[table.scheme == scheme]
    return rows.pivot(index="total_blocklength", columns="qos_exponent", values="capacity").dropna()


def depends_on_exponent(table: pd.DataFrame, scheme: str = ALGORITHM) -> Judged:
    """True if some longer frame is better than a shorter one at one θ, and worse at another."""
    curves = _by_length(table, scheme)
    if min(curves.shape) < 2:
        return {}, "it takes two frames and two θ"
    opposite = any(
        {True, False} <= set(map(higher, longer, shorter))
        for shorter, longer in combinations(curves.to_numpy(), 2)
    )
    best = series(f"{length:g} at θ = {theta:g}" for theta, length in curves.idxmax().items())
    return {"": opposite}, f"the best M is {best}"


def falls_with_length(table: pd.DataFrame, theta: float, scheme: str = ALGORITHM) -> Judged:
    curves = _by_length(table, scheme)
    if theta not in curves or len(curves) < 2:
        return NOT_DRAWN
    curve = curves[theta]
    cases = {(m, n): higher(curve[m], curve[n]) for m, n in pairwise(curve.index)}
    return cases, f"it is highest at M = {curve.idxmax():g}"


def beats(table: pd.DataFrame, rival: str, theta: float, scheme: str = ALGORITHM) -> Judged:
    """A case per frame length in which both are drawn."""
    rows = table[table.qos_exponent == theta].set_index("total_blocklength")
    ratios = (rows.capacity[rows.scheme == scheme] / rows.capacity[rows.scheme == rival]).dropna()
    if ratios.empty:
        return NOT_DRAWN
    cases = {length: higher(ratio, 1) for length, ratio in ratios.items()}
    return cases, f"its lead is {span(ratios - 1, 'z.0%')}"


def _by_target(table: pd.DataFrame, scheme: str, column: str) -> pd.Series:
    return table[table.scheme == scheme].set_index("target_error")[column].sort_index()


def rate_rises(table: pd.DataFrame, scheme: str = ALGORITHM) -> Judged:
    rates = _by_target(table, scheme, "rate")
    if len(rates) < 2:
        return NOT_DRAWN
    first, last = rates.iloc[[0, -1]]
    never_falls = all(higher(after, before) is not False for before, after in pairwise(rates))
    return {
        "": never_falls and higher(last, first)
    }, f"it goes from {first:.2f} to {last:.2f} bit/symbol"


def capacity_turns(table: pd.DataFrame, scheme: str = ALGORITHM) -> Judged:
    """A curve that ends before the loosest target, 0.5, may yet fall: that is undecided."""
    sums = _by_target(table, scheme, "capacity")
    if len(sums) < 2:
        return NOT_DRAWN
    falls = higher(sums.max(), sums.iloc[-1]) or (False if sums.index[-1] >= 0.5 else None)
    return {"": falls}, f"it is highest at a target of {sums.idxmax():g}"


def beats_at_every_target(table: pd.DataFrame, rival: str, scheme: str = ALGORITHM) -> Judged:
    ratios = (_by_target(table, scheme, "capacity") / _by_target(table, rival, "capacity")).dropna()
    if ratios.empty:
        return NOT_DRAWN
    cases = {target: higher(ratio, 1) for target, ratio in ratios.items()}
    if False not in cases.values():
        return cases, f"its lead is {span(ratios - 1, 'z.0%')}"
    return cases, f"TDMA leads by up to {1 / ratios.min() - 1:.1%}"


def figure_8(table: pd.DataFrame, leads: pd.DataFrame, queues: str, shortest: float) -> list[Row]:
    """The verdicts on Algorithm 2. The last is read from `Capacities.leads`, at `shortest`."""
    scheme, exponents = _judged(table), table.qos_exponent.unique()
    theta = min(exponents, key=lambda theta: abs(math.log(theta / FALLING_EXPONENT)))
    falls = falls_with_length(table, theta, scheme)
    findings = {
        "Whether a longer frame helps depends on θ.": depends_on_exponent(table, scheme),
        f"At θ = {theta:g} the capacity falls as M grows.": falls,
    }
    for (rival, name), own in product({IBL: "IBL", TDMA: "TDMA"}.items(), exponents):
        findings[f"At θ = {own:g} the hybrid scheme beats {name}."] = beats(
            table, rival, own, scheme
        )

    short = leads.query("queues == @queues and shortest == @shortest and energy == 'budget'")
    short = short[short.scheme == scheme].rename(columns={"M": "total_blocklength"})
    both = pd.concat([short, short.assign(scheme=TDMA, capacity=short.benchmark)])
    words = f"Our check: at θ = {exponents[0]:g} it beats TDMA with slots from {shortest:g}."
    findings[words] = beats(both.assign(qos_exponent=exponents[0]), TDMA, exponents[0], scheme)
    return _rows("M = ", findings)


def figure_9(table: pd.DataFrame) -> list[Row]:
    """The verdicts on Algorithm 2 against the paper's TDMA, or on what was drawn in their place."""
    scheme, rival = _judged(table), TDMA if TDMA in set(table.scheme) else "tdma"
    lead = beats_at_every_target(table, rival, scheme)
    return _rows(
        "",
        {
            "The sum rate rises with the target error.": rate_rises(table, scheme),
            "The effective capacity falls at loose targets.": capacity_turns(table, scheme),
            "The hybrid scheme beats TDMA at every target.": lead,
        },
    )


def _judged(table: pd.DataFrame) -> str:
    """Algorithm 2, or the hybrid optimum if only that is drawn."""
    return ALGORITHM if ALGORITHM in set(table.scheme) else "hybrid"


def _rows(axis: str, findings: dict[str, Judged]) -> list[Row]:
    return [
        (words, cases[""] if "" in cases else along(axis, cases), number)
        for words, (cases, number) in findings.items()
    ]
