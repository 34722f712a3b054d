"""Figures 7 to 9 under the reading that was fitted to the paper's Figures 3 and 4."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from hnoma_core import Scenario, maximize_effective_capacity, minimize_error, rayleigh_gains
from hnoma_core.support.validation import Floats

from .capacity_statements import ALGORITHM, TDMA
from .claims_capacity import LENGTHS, TARGETS
from .one_pair import weak_gains
from .paper_setting import paper_scenario, with_energy_share
from .wording import span


@dataclass(frozen=True)
class Reading:
    """The open choices. The defaults are the stated setting, with Figure 8's shortest slots."""

    min_gain_factor: float = 1
    min_blocklength: float = 50
    tdma_energy_share: float = 1
    tdma_min_blocklength: float = 50

    def scenarios(self, symbols: float, noise_power: float) -> tuple[Scenario, Scenario]:
        """The hybrid scheme's and TDMA's, which admit the same users."""
        own = paper_scenario(symbols, noise_power=noise_power, min_gain_factor=self.min_gain_factor)
        return own, with_energy_share(own, self.tdma_energy_share)


def compare(
    readings: Mapping[str, Reading], noise_power: float = 0.01, frames: int = 300, seed: int = 1
) -> pd.DataFrame:
    """A row per reading: where Figure 7's curves cross, and Algorithm 2's lead over TDMA.

    The leads are at θ = 0.001, in the frames that have room for both schemes' slots.
    """
    gains, rows = rayleigh_gains(frames, 4, seed=seed), []
    for name, reading in readings.items():
        shortest = max(4 * reading.min_blocklength, 8 * reading.tdma_min_blocklength)
        lengths = [symbols for symbols in LENGTHS if symbols >= shortest]
        points = {"8": product(lengths, [1e-4]), "9": product({1400} & {*lengths}, TARGETS)}
        row = {"reading": name, "crossing_7": _crossing(reading, noise_power)}
        row["shortest_8"] = shortest
        for figure, places in points.items():
            leads = pd.Series([_lead(gains, reading, noise_power, *place) for place in places])
            row |= {f"least_lead_{figure}": leads.min(), f"most_lead_{figure}": leads.max()}
        rows.append(row)
    return pd.DataFrame(rows)


def in_words(table: pd.DataFrame) -> list[list[str]]:
    """`compare` as a header and rows of text."""
    header = ["Reading", "Fig. 7: TDMA leads above", "Fig. 8: lead over TDMA", "Fig. 9: the same"]
    return [header] + [
        [
            row.reading,
            f"z₁ = {row.crossing_7:.2f}",
            span([row.least_lead_8, row.most_lead_8], "z.0%") + f", from M = {row.shortest_8:g}",
            span([row.least_lead_9, row.most_lead_9], "z.0%"),
        ]
        for row in table.itertuples()
    ]


def _crossing(reading: Reading, noise_power: float) -> float:
    """The highest gain of user 1 at which NOMA leads, at 1 W."""
    own, rival = reading.scenarios(350, noise_power)
    weak = weak_gains(own, 2, 200)
    gains = np.column_stack([weak, np.full_like(weak, 2)])[:, None]
    noma = minimize_error(gains, own, min_blocklength=reading.min_blocklength)
    tdma = minimize_error(gains, rival, TDMA, min_blocklength=reading.tdma_min_blocklength)
    return float(weak[noma.log_max_error < tdma.log_max_error].max(initial=0))


def _lead(gains: Floats, reading: Reading, noise: float, symbols: float, target: float) -> float:
    own, rival = reading.scenarios(symbols, noise)
    design = partial(maximize_effective_capacity, gains, target_error=target, queues="role")
    hybrid = design(own, ALGORITHM, min_blocklength=reading.min_blocklength)
    tdma = design(rival, TDMA, min_blocklength=reading.tdma_min_blocklength)
    return hybrid.normalized_sum / tdma.normalized_sum - 1
