"""Side questions of Figure 8: why the capacity falls, and what the lead over TDMA rests on."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import product

import pandas as pd

from hnoma_core import Scenario, maximize_effective_capacity
from hnoma_core.queues import QueueKind
from hnoma_core.schemes import Scheme
from hnoma_core.support.validation import Floats, Refusal, real_number, slips_already_named
from hnoma_lab.paper.figures.capacity import compared_lengths, length_axis, save_gain  # noqa: F401
from hnoma_lab.plots import plotting


class Capacities:
    """Sums of effective capacities on the same gains; `scenario_of` gives a length's scenario."""

    def __init__(
        self,
        gains: Floats,
        scenario_of: Callable[[float], Scenario],
        target_error: float = 1e-4,
        queues: QueueKind = "role",
        min_blocklength: float = 50,
    ) -> None:
        self.scenario_of, self.queues, self.min_blocklength = scenario_of, queues, min_blocklength

        @cache
        @slips_already_named()  # Figure 8 says where its frames are too few.
        def solve(
            scenario: Scenario, scheme: Scheme, theta: float, shortest: float, queues: QueueKind
        ) -> float:
            return maximize_effective_capacity(
                gains,
                scenario,
                scheme,
                qos_exponent=theta,
                target_error=target_error,
                queues=queues,
                min_blocklength=shortest,
            ).normalized_sum

        self._solve = solve

    def causes(self, short: float, long: float, exponents: Iterable[float]) -> pd.DataFrame:
        """The hybrid optimum in a long frame, with each difference from a short one undone."""
        before, after, stretch = self.scenario_of(short), self.scenario_of(long), long / short
        same_power = replace(after, energy_budget=stretch * before.energy_budget)
        cases = {  # The scenario, and what θ is divided by.
            f"{short:g} symbols": (before, 1),
            f"{long:g} symbols": (after, 1),
            "... with the same energy per symbol": (same_power, 1),
            "... with the same z_min": (replace(after, min_gain=before.min_gain), 1),
            "... with the same θ·M": (after, stretch),
            "... with all three": (replace(same_power, min_gain=before.min_gain), stretch),
        }
        choice = self.min_blocklength, self.queues
        return pd.DataFrame(
            {
                f"θ = {theta:g}": {
                    case: self._solve(scenario, "hybrid", theta / divisor, *choice)
                    for case, (scenario, divisor) in cases.items()
                }
                for theta in exponents
            }
        )

    def leads(self, lengths: Iterable[float], theta: float, low_minimum: float) -> pd.DataFrame:
        """The hybrid schemes beside the paper's TDMA, as three choices are changed in turn.

        These are the minimum blocklength, the kind of queue, and whether the hybrid scheme may
        spend the "budget" or only an energy "equal" to TDMA's.
        """
        real_number("low_min_blocklength", low_minimum, 1)
        other: QueueKind = "user" if self.queues == "role" else "role"
        choices = [(self.min_blocklength, self.queues), (low_minimum, self.queues)]
        rows = []
        for choice, length in product(dict.fromkeys([*choices, (low_minimum, other)]), lengths):
            scenario, (shortest, queues) = self.scenario_of(length), choice
            most = min(scenario.energy_budget, length * scenario.max_power)
            budgets = {"budget": scenario, "equal": replace(scenario, energy_budget=most)}
            schemes = ["hybrid", "hybrid_approx"] if queues == self.queues else ["hybrid_approx"]
            with suppress(Refusal):  # TDMA's slots do not fit, so there is no lead to give.
                benchmark = self._solve(scenario, "tdma_fixed_power", theta, *choice)
                for scheme, (energy, own) in product(schemes, budgets.items()):
                    capacity = self._solve(own, scheme, theta, *choice)
                    rows.append((scheme, queues, shortest, energy, length, capacity, benchmark))
        columns = ["scheme", "queues", "shortest", "energy", "M", "capacity", "benchmark"]
        return pd.DataFrame(rows, columns=columns)


def lead_table(leads: pd.DataFrame) -> pd.DataFrame:
    """`Capacities.leads` in whole percent, with a column per frame length."""
    percent = (100 * (leads.capacity / leads.benchmark - 1)).round().astype(int)
    case = ["scheme", "queues", "shortest", "energy"]
    wide = leads.assign(percent=percent).pivot(index=case, columns="M", values="percent")
    return wide.rename(plotting.CAPACITY_NAMES)
