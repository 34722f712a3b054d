"""Readings of the paper: choices for what it leaves open in Figures 3 and 4, and how they fit."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ..plots.user_curves import estimate
from .claims_reliability import PAIRS, average
from .error_statements import ALGORITHM, IBL, MOST_USERS_SEARCHED, OPTIMUM, STATEMENTS, TDMA
from .paper_setting import blocklength_floor, paper_scenario, with_energy_share


@dataclass(frozen=True)
class Choices:
    """One reading. "(15)" stands for the paper's minimum blocklength, even where it cannot fit."""

    noise_power: float
    min_sinr_db: float
    min_gain_factor: float
    energy: Literal["fixed", "growing"]
    min_blocklength: float | Literal["(15)"]
    tdma_energy_share: float
    tdma_keeps_min_blocklength: bool

    def curves(self, figure: int, frames: int, seed: int) -> pd.DataFrame:
        """The rows that the statements on Figure 3 or 4 need."""
        rows = []
        for pairs in PAIRS:
            symbols = 350 * pairs if figure == 3 else 700
            scenario = paper_scenario(
                symbols,
                symbols if self.energy == "growing" else 700,
                noise_power=self.noise_power,
                min_sinr_db=self.min_sinr_db,
                min_gain_factor=self.min_gain_factor,
            )
            slot = self.min_blocklength
            if slot == "(15)":
                slot = blocklength_floor(scenario)
            for_tdma = with_energy_share(scenario, self.tdma_energy_share)
            runs = [
                (ALGORITHM, scenario, slot),
                (IBL, scenario, 0),
                (TDMA, for_tdma, slot * self.tdma_keeps_min_blocklength),
            ]
            if figure == 3 and 2 * pairs <= MOST_USERS_SEARCHED:
                runs.append((OPTIMUM, scenario, slot))
            for scheme, own, shortest in runs:
                rows.append(estimate(average(own, pairs, scheme, shortest, frames, seed), pairs))
        return pd.DataFrame(rows)

    def shares(self, frames: int, seed: int) -> dict[str, float]:
        """For each of the paper's statements, the share of its cases that hold."""
        shares = {}
        for figure, statements in STATEMENTS.items():
            rows = self.curves(figure, frames, seed)
            for words, test in statements.items():
                cases, _ = test(rows, ALGORITHM)
                shares[words] = float(np.mean([bool(true) for true in cases.values()]))
        return shares
