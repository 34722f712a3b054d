"""NOMA against TDMA on a user's own channels, as the notebook `own_channels` calls it.

A `Comparison` solves the frames, `judge` fills a record of who wins and on what that rests, and
`printout` words the record.
"""

from ..files.loading import read_channels
from .costs import Comparison
from .doubts import axes_of, checked
from .printout import opening, printout
from .summary import capacities, summarize
from .tables import axis_end, capacity_table, scheme_tables, user_table
from .text import scales
from .verdict import judge

__all__ = [
    "Comparison",
    "axes_of",
    "axis_end",
    "capacities",
    "capacity_table",
    "checked",
    "judge",
    "opening",
    "printout",
    "read_channels",
    "scales",
    "scheme_tables",
    "summarize",
    "user_table",
]
