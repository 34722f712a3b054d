"""The two tables that the study writes for a caller who passes one of its `fit_` parameters.

They show a TDMA with less energy and a minimum blocklength. No verdict rests on them.
"""

from dataclasses import dataclass, replace
from itertools import product

import pandas as pd

from hnoma_core import Scenario
from hnoma_core.schemes import Scheme
from hnoma_core.support.validation import real_number

from .conditions import IBL, LENGTHS, TARGETS, Setting
from .on_capacity import gain
from .on_errors import ON_CURVES, one_pair, ratio, sharing_helps


@dataclass(frozen=True)
class Fit(Setting):
    tdma: Scheme = "tdma_fixed_power"
    slot: float = 50
    tdma_slot: float = 50
    tdma_energy_share: float = 1

    def scenario(self, symbols: float, scheme: Scheme = "hybrid") -> Scenario:
        scenario = super().scenario(symbols)
        share = self.tdma_energy_share if scheme == self.tdma else 1
        return replace(scenario, energy_budget=share * scenario.energy_budget)

    def shortest_slot(self, symbols: float, pairs: int, scheme: Scheme = "hybrid") -> float:
        return {IBL: 0, self.tdma: self.tdma_slot}.get(scheme, self.slot)

    def in_figures_3_and_4(self) -> dict[str, float]:
        tests = [own.test for own in ON_CURVES if own.test is not sharing_helps]
        row: dict[str, float] = {"held": sum(all(test(self)[0].values()) for test in tests)}
        row["statements"] = len(tests)
        own, tdma = self.curve(3, self.design), self.curve(3, self.tdma)
        row |= {"error_2": own[0].value, "error_10": own[-1].value}
        return row | {"lead_2": ratio(tdma[0], own[0]), "lead_10": ratio(tdma[-1], own[-1])}

    def in_figures_7_to_9(self) -> dict[str, float]:
        weak, noma, tdma = one_pair(self, 1, points=400)
        shortest = max(4 * self.slot, 8 * self.tdma_slot)
        row = {"crossing_7": weak[noma < tdma].max(initial=0), "shortest_8": shortest}
        for figure, points in {8: product(LENGTHS, [1e-4]), 9: product([1400], TARGETS)}.items():
            leads = pd.Series([self._lead(m, target) for m, target in points if m >= shortest])
            row |= {f"least_lead_{figure}": leads.min(), f"most_lead_{figure}": leads.max()}
        return row

    def _lead(self, symbols: float, target: float) -> float:
        own = self.capacity(symbols, self.design, target=target, shortest=self.slot)
        tdma = self.capacity(symbols, self.tdma, target=target, shortest=self.tdma_slot)
        return gain(own, tdma)


def fit_tables(
    setting: Setting,
    min_gain_factor: float = 2,
    min_blocklength: float = 141,
    tdma_energy_share: float = 0.5,
    tdma_keeps_min_blocklength: bool = True,
) -> dict[str, pd.DataFrame]:
    """The tables by the ends of their files' names. Each row undoes a part of the choices."""
    real_number("fit_tdma_energy_share", tdma_energy_share, 0.001, 1, cure="50% is 0.5.")
    plain = Fit(setting.noise_power, 1, 0, setting.frames, setting.capacity_frames, setting.seed)
    fit = replace(
        plain,
        min_gain_factor=min_gain_factor,
        slot=min_blocklength,
        tdma_slot=min_blocklength if tdma_keeps_min_blocklength else 0,
        tdma_energy_share=tdma_energy_share,
    )
    errors = {
        "The fit": fit,
        "TDMA has no minimum blocklength": replace(fit, tdma_slot=0),
        "TDMA has the whole energy": replace(fit, tdma_energy_share=1),
        "TDMA has both": replace(fit, tdma_slot=0, tdma_energy_share=1),
        "z_min is the paper's least": replace(fit, min_gain_factor=1),
    }
    capacities = {
        "The stated setting": plain,
        "The fit": replace(fit, tdma_slot=fit.tdma_slot or 50),
        "... with TDMA's slots from 50 symbols": replace(fit, tdma_slot=50),
        "... and with its whole energy": replace(fit, tdma_slot=50, tdma_energy_share=1),
    }
    return {
        "fit": pd.DataFrame(
            {"reading": n, **own.in_figures_3_and_4()} for n, own in errors.items()
        ),
        "fit_7_to_9": pd.DataFrame(
            {"reading": n, **own.in_figures_7_to_9()} for n, own in capacities.items()
        ),
    }
