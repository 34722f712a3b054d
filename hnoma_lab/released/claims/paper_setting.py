"""The paper's setting under its released path, and the fit's share of the energy."""

from dataclasses import replace

from hnoma_core import Scenario
from hnoma_core.support.validation import real_number
from hnoma_lab.paper.setting import (
    FLOORED_SCHEMES,
    blocklength_floor,
    fitting_floor,
    paper_scenario,
    with_admission,
)

__all__ = [
    "FLOORED_SCHEMES",
    "blocklength_floor",
    "fitting_floor",
    "paper_scenario",
    "with_energy_share",
    "with_admission",
]


def with_energy_share(scenario: Scenario, share: float) -> Scenario:
    """The scenario with a share of its energy budget. It admits the same users.

    >>> halved = with_energy_share(paper_scenario(700), 0.5)
    >>> halved.energy_budget, halved.min_gain
    (350.0, 0.01)
    """
    real_number("fit_tdma_energy_share", share, 0.001, 1, cure="It is a share: 50% is 0.5.")
    return replace(scenario, energy_budget=share * scenario.energy_budget)
