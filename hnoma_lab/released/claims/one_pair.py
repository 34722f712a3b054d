"""Figure 7's verdicts, and how much weaker user 1's channel may be under NOMA than under TDMA."""

import pandas as pd

from hnoma_core import linear_to_db
from hnoma_lab.paper.figures.one_pair import (  # noqa: F401
    CASES,
    NAMES,
    Pair,
    low_end,
    needed,
    weak_gains,
)

from .verdicts import Row, along

# Logarithms of errors that differ by less than this share are equal, to the solver's accuracy.
TIE = 1e-4


def gain_in_words(noma_gain: float, tdma_gain: float) -> str:
    """NOMA's gain from the two `needed` gains, or which scheme alone meets the target.

    >>> gain_in_words(0.1, 0.2), gain_in_words(float("nan"), 0.2)
    ('3.0 dB', 'only TDMA')
    """
    noma, tdma = noma_gain > 0, tdma_gain > 0
    if noma_gain == tdma_gain:  # Both meet it from the least gain that is admitted.
        return "either scheme"
    if noma and tdma:
        return f"{linear_to_db(tdma_gain / noma_gain):z.1f} dB"
    return "only NOMA" if noma else "only TDMA" if tdma else "neither"


def findings(table: pd.DataFrame, power: float, target_loss: float) -> list[Row]:
    """The paper's statements, judged at every power limit, with the numbers of one."""
    errors = {
        # A curve that was left out has an error of 1.
        limit: rows.pivot(index="weak_gain", columns="scheme", values="log10_error").reindex(
            columns=["hybrid", "tdma"], fill_value=0
        )
        for limit, rows in table.groupby("max_power")
    }
    improve = {limit: _falls(own.hybrid) and _falls(own.tdma) for limit, own in errors.items()}
    leads = {limit: _lead(curves) for limit, curves in errors.items()}
    unequal = {p: lead[lead != 0].iloc[0] > 0 if lead.any() else None for p, lead in leads.items()}
    equal = {p: lead.iloc[-1] < 0 if lead.iloc[-1] else None for p, lead in leads.items()}

    noma, lead = errors[power].hybrid, leads[power]
    level = noma.index[noma <= 0.99 * noma.min()][0]
    floor = f"NOMA levels off at z₁ = {level:.2g}" if noma.any() else "NOMA always fails"
    if level > 0.8 * noma.index[-1]:
        floor = "NOMA improves up to equal gains"
    own = table[table.max_power == power]
    gain = gain_in_words(*(needed(own[own.scheme == name], target_loss) for name in errors[power]))
    gain = f"NOMA gains {gain}" if gain.endswith("dB") else f"{gain} meets the target"
    crossing = "TDMA does not lead there"
    if lead.iloc[-1] < 0:
        behind = lead.index[lead > 0]
        crossing = f"TDMA leads above z₁ = {behind[-1]:.2g}" if len(behind) else "TDMA always leads"
    rows: list[Row] = [
        ("Both schemes improve with user 1's gain.", improve, floor),
        (
            "NOMA is better when the gains differ.",
            unequal,
            f"at an error of {target_loss:g}, {gain}",
        ),
        ("TDMA is better when they are similar.", equal, crossing),
    ]
    return [(words, along("P_max = ", cases), number) for words, cases, number in rows]


def _falls(log_error: pd.Series) -> bool:
    never_rises = (log_error.diff().iloc[1:] <= TIE * log_error.abs().iloc[1:]).all()
    return bool(never_rises and log_error.iloc[-1] < log_error.iloc[0])


def _lead(errors: pd.DataFrame) -> pd.Series:
    """The decades by which NOMA's error is the lower one; 0 where the two are level."""
    lead = errors.tdma - errors.hybrid
    return lead.where(lead.abs() > TIE * errors.tdma.abs(), 0)


def gain_table(needs: pd.DataFrame) -> pd.DataFrame:
    """`Pair.needed_gains` in words, with a row per frame length and a column per case."""
    words = list(map(gain_in_words, needs.noma_gain, needs.tdma_gain))
    wide = needs.assign(gain=words).pivot(index="symbols", columns="case", values="gain")
    return wide[list(CASES)].rename_axis(columns=None).reset_index()
