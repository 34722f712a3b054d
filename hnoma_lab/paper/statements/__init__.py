"""The paper's statements, each with its test, for the claims study.

A `Statement` is tested in a `Setting`, which is one choice of what the paper leaves open. `judge`
fills a table with the outcomes, and `verdict_table` and `verdict_map` show it.
"""

from .conditions import LENGTHS, PAIRS, READINGS, Setting
from .fit import fit_tables
from .judging import judge, overall, stored, verdict_map, verdict_table
from .on_capacity import ON_CAPACITY, sum_rate
from .on_errors import ON_CURVES, ON_THE_DESIGN, ON_THE_METHOD, alone
from .on_lemmas import LEMMAS, chords_in_logarithms
from .side_checks import direct_capacity, information_variance, order_in_reliability

RESULTS = [*ON_CURVES, *ON_THE_METHOD, *ON_CAPACITY]

__all__ = [
    "LEMMAS",
    "LENGTHS",
    "ON_CAPACITY",
    "ON_THE_DESIGN",
    "PAIRS",
    "READINGS",
    "RESULTS",
    "Setting",
    "alone",
    "chords_in_logarithms",
    "direct_capacity",
    "fit_tables",
    "information_variance",
    "judge",
    "order_in_reliability",
    "overall",
    "stored",
    "sum_rate",
    "verdict_map",
    "verdict_table",
]
