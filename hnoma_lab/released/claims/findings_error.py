"""What Figures 3 and 4 show, in sentences computed from the rows of `user_curves.measure`."""

from typing import Any

import pandas as pd

from hnoma_core import format_share

from . import wording

TDMA, IBL = "tdma_fixed_power", "hybrid_ibl"


def _curve(table: pd.DataFrame, scheme: str) -> pd.DataFrame:
    return table[table.scheme == scheme].set_index("users").sort_index()


def _below(first: Any, second: Any) -> bool | None:
    """Whether the first row's error is the lower one; None if their intervals overlap."""
    return True if first.high < second.low else False if second.high < first.low else None


def course(table: pd.DataFrame, scheme: str) -> str:
    rows = list(_curve(table, scheme).itertuples())
    return wording.course(
        [row.error for row in rows],
        [f"{row.error:.1e} at {row.Index} users" for row in rows],
        lambda i, j: _below(rows[i], rows[j]) is not None,
    )


def standing(table: pd.DataFrame, scheme: str, rival: str, name: str) -> str:
    both = zip(_curve(table, scheme).itertuples(), _curve(table, rival).itertuples(), strict=True)
    return wording.standing({own.Index: _below(own, other) for own, other in both}, name, "users")


def loss(table: pd.DataFrame) -> str:
    rows = _curve(table, "hybrid")
    ends = rows.loc[rows.index[[0, -1]].unique()]
    losses = (f"{format_share(value)} at {users} users" for users, value in ends.loss.items())
    return (
        f"The optimum's loss is {wording.series(losses)}, where "
        f"{wording.series(map(format_share, ends.dropped_share))} of the users are dropped."
    )


def factors(table: pd.DataFrame, scheme: str, reference: str) -> str:
    """One scheme's error as a multiple of another's."""
    ratios = (_curve(table, scheme).error / _curve(table, reference).error).fillna(1)  # 0 and 0
    return wording.series(map(wording.two_digits, ratios))


def against_tdma(table: pd.DataFrame) -> str:
    return (
        f"The paper's algorithm is {standing(table, 'hybrid_approx', TDMA, 'its TDMA')}. "
        f"The exact optimum is {standing(table, 'hybrid', TDMA, 'that TDMA')}."
    )


def approximation(table: pd.DataFrame) -> str:
    words = (
        f"From the fewest users to the most, the paper's algorithm has "
        f"{factors(table, 'hybrid_approx', 'hybrid')} times the exact optimum's error."
    )
    if "grid_ratio" in table:
        ratios = wording.span(table.grid_ratio.dropna(), ".2f")
        words += f" The grid search has {ratios} times the optimum's error."
    return words


def growing_frame(table: pd.DataFrame) -> str:
    """The paper's statements on its Figure 3."""
    return wording.bullets(
        {
            "The paper says that the error falls as users are added.": (
                f"The error of the paper's algorithm {course(table, 'hybrid_approx')}. That of "
                f"the exact optimum {course(table, 'hybrid')}. {loss(table)}"
            ),
            "It says that the IBL design is much worse, and does not change with the users.": (
                f"The paper's algorithm is {standing(table, 'hybrid_approx', IBL, 'IBL')}. "
                f"IBL's error {course(table, IBL)}. The paper only cites this benchmark's power "
                "rule, so ours may differ from it."
            ),
            "It says that the hybrid design beats TDMA, by more as users are added.": (
                against_tdma(table)
            ),
            "It says that the approximate SINR costs little.": approximation(table),
        }
    )


def fixed_frame(table: pd.DataFrame) -> str:
    """The paper's statements on its Figure 4."""
    return wording.bullets(
        {
            "The paper says that the error rises with the users under every scheme.": (
                f"The error of the paper's algorithm {course(table, 'hybrid_approx')}. TDMA's "
                f"{course(table, TDMA)}. IBL's {course(table, IBL)}. {loss(table)}"
            ),
            "It says that the hybrid design beats TDMA for any number of users.": (
                against_tdma(table)
            ),
            "It says that the IBL design overtakes it after 8 users.": (
                f"The paper's algorithm is {standing(table, 'hybrid_approx', IBL, 'IBL')}."
            ),
            "It says that the approximate SINR costs little.": approximation(table),
        }
    )


def exact_schemes(table: pd.DataFrame) -> str:
    """How the three exact optima rank."""
    return (
        f"The exact hybrid optimum is {standing(table, 'hybrid', 'tdma', 'the exact TDMA')}. "
        f"The adaptive scheme is {standing(table, 'adaptive', 'hybrid', 'the hybrid optimum')}. "
        f"It is {standing(table, 'adaptive', 'tdma', 'the exact TDMA')}."
    )
