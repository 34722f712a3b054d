"""What the notebooks need to reproduce the paper: our setting for it, and its rules."""

from hnoma_lab.paper.setting import (
    FLOORED_SCHEMES,
    blocklength_floor,
    fitting_floor,
    paper_scenario,
    shortest_slot,
    with_admission,
)

__all__ = [
    "FLOORED_SCHEMES",
    "blocklength_floor",
    "fitting_floor",
    "paper_scenario",
    "shortest_slot",
    "with_admission",
]
