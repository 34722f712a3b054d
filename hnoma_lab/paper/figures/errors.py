"""Figures 3 and 4: the rows of their tables, and their further CSV files."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

import hnoma_core as hn
from hnoma_core.support.validation import real_number
from hnoma_lab.paper.grid_check import check_on_grid
from hnoma_lab.paper.setting import (
    SETTING,
    blocklength_floor,
    paper_scenario,
    shortest_slot,
    with_admission,
)
from hnoma_lab.plots import plotting

from .curves import Curve, plain_rows
from .page import DROPPED

# The columns stay in this order, for programs that read a column by its place.
ERROR = ["users", "scheme", "error", "low", "high"]
SHARES, LOSS = ["dropped_share", "infeasible_share"], ["loss", "loss_low", "loss_high"]
SHORT = [*ERROR, *SHARES, *LOSS]
CHECKED = [*ERROR, "plain_error", *SHARES, "error_on_grid_frames", "grid_search_error"]
FULL = [*CHECKED, *LOSS, "grid_ratio"]
LEAST_FURTHER_FRAMES = 500
# A reading with a handicapped TDMA. Its file is written only for a run that passes one of these.
FIT = {
    "fit_min_gain_factor": 2,
    "fit_min_blocklength": 141,
    "fit_tdma_min_blocklength": 141,
    "fit_tdma_energy_share": 0.5,
}


def error_row(curve: Curve, pairs: int, mean: hn.AverageError) -> dict[str, Any]:
    """A mean as a point of a curve. It refuses one that a logarithmic axis cannot show."""
    if not mean.effective_sample_size:
        raise hn.Refusal(DROPPED)
    if mean.low < 1e-300:
        raise hn.Refusal("The error is below 1e-300; raise packet_bits.")
    return _row(curve.kind, pairs, mean) | {"curve": curve.label}


def _row(kind: str, pairs: int, mean: hn.AverageError) -> dict[str, Any]:
    names = ["low", "high", *SHARES, *LOSS * (kind != "promised")]  # A promise loses no packets.
    row = {"users": 2 * pairs, "scheme": kind, "error": mean.value}
    return row | {name: getattr(mean, name) for name in names}


class ErrorFiles:
    """Adds schemes, checks and side settings to the `drawn` rows, and writes them as CSV files.

    `parameters` holds the notebook's parameters by their names. With too few `further_frames`
    each file has just the drawn rows that belong in it, so none is left from an earlier run.
    """

    def __init__(
        self, drawn: pd.DataFrame, curves: Sequence[Curve], parameters: Mapping[str, Any]
    ) -> None:
        self.drawn, self.plain = drawn, plain_rows(drawn, curves)
        self.given = SimpleNamespace(**parameters)
        self.setting = {name: parameters[name] for name in SETTING}
        self.fit = {name: parameters[name] for name in FIT if parameters[name] is not None}
        self.pairs = sorted(set(drawn.users // 2))
        self.further = self.pairs if self.given.further_frames >= LEAST_FURTHER_FRAMES else []

    def growing_frame(self) -> None:
        """Figure 3's files, with an energy that grows too, and with one z_min for all frames."""
        name, given = "fig03_error_growing_frame", self.given
        frames = {n: paper_scenario(given.symbols_per_pair * n, **self.setting) for n in self.pairs}
        more, growing, held = self._all_schemes(frames), [], []
        for n in self.further:
            setting = self.setting | {"energy_budget": given.energy_per_pair * n}
            rich = paper_scenario(given.symbols_per_pair * n, **setting)
            growing += [self._checked(rich, n, kind) for kind in self._kinds()]
            strict = replace(frames[n], min_gain=frames[self.pairs[-1]].min_gain)
            kinds = ("hybrid", "hybrid_approx", "tdma_fixed_power")
            held += [self._mean(strict, n, kind) for kind in kinds]
        fixed = more.assign(energy="fixed")
        grown = pd.DataFrame(growing, columns=FULL).assign(energy="growing")
        own = self.drawn.drop(self.plain.index).assign(energy="fixed")
        columns = [*CHECKED, "energy", *LOSS, "grid_ratio", "curve"]
        self._save([fixed, own, grown], columns, name)
        self._save([fixed], [*FULL, "energy"], f"{name}_exact")
        self._save([grown], [*FULL, "energy"], f"{name}_growing_energy")
        self._save([pd.DataFrame(held)], SHORT, f"{name}_same_admission")
        self._save_fit(frames, name)

    def fixed_frame(self) -> None:
        """Figure 4's files. At the raised SINR threshold, (15) holds for any number of users."""
        name, frame = "fig04_error_fixed_frame", self.given.total_blocklength
        frames = dict.fromkeys(self.pairs, paper_scenario(frame, **self.setting))
        more = self._all_schemes(frames)
        raised = paper_scenario(frame, **self.setting | {"min_sinr_db": self.given.raised_sinr_db})
        rows = [
            self._mean(raised, n, kind, blocklength_floor(raised))
            for n in self.further
            for kind in ("hybrid", "hybrid_approx", "hybrid_ibl", "tdma_fixed_power")
        ]
        self._save([more, self.drawn.drop(self.plain.index)], [*FULL, "curve"], name)
        self._save([more], FULL, f"{name}_exact")
        self._save([pd.DataFrame(rows)], SHORT, f"{name}_raised_floor")
        self._save_fit(frames, name)

    def _kinds(self) -> list[str]:
        kinds = [*hn.SCHEMES, "promised"]
        return [kind for kind in kinds if kind != "adaptive" or self.given.adaptive_frames]

    def _all_schemes(self, frames: Mapping[int, hn.Scenario]) -> pd.DataFrame:
        """The plain drawn rows and those of the other schemes, with their checks."""
        rows = {(row["users"] // 2, row["scheme"]): row for row in self.plain.to_dict("records")}
        for n in self.further:
            for kind in self._kinds():
                rows[n, kind] = self._checked(frames[n], n, kind, rows.pop((n, kind), None))
        return pd.DataFrame(rows.values())

    def _mean(
        self, scenario: hn.Scenario, n: int, kind: str, wanted: float | None = None
    ) -> dict[str, Any]:
        given = self.given
        # Each pair can fade, so larger frames need more draws.
        count = max(given.frames // 2, given.further_frames, 512 * n)
        count = given.adaptive_frames if kind == "adaptive" else count
        scheme, promised = _scheme(kind), kind == "promised"
        slot = shortest_slot(scenario, n, scheme, wanted or given.min_blocklength)
        mean = hn.average_error(
            scenario, n, scheme, count, given.seed, min_blocklength=slot, promised=promised
        )
        return _row(kind, n, mean)

    def _checked(self, scenario: hn.Scenario, n: int, kind: str, row: Any = None) -> dict[str, Any]:
        """A mean, with a plain average and a search on a grid if they are asked for."""
        given, row = self.given, row or self._mean(scenario, n, kind)
        slot = shortest_slot(scenario, n, _scheme(kind), given.min_blocklength)
        if given.plain_frames:
            gains = hn.rayleigh_gains(given.plain_frames, n, seed=given.seed)
            best = hn.minimize_error(gains, scenario, _scheme(kind), min_blocklength=slot)
            log_errors = best.promised_log_max_error if kind == "promised" else best.log_max_error
            row["plain_error"] = np.exp(log_errors).mean()
        if given.grid_frames and kind == "hybrid" and n <= 3:
            row |= check_on_grid(scenario, n, given.grid_frames, given.seed, slot)
        return row

    def _save_fit(self, frames: Mapping[int, hn.Scenario], name: str) -> None:
        if not self.fit:
            return
        factor, hybrid_slot, tdma_slot, share = (FIT | self.fit).values()
        real_number("fit_tdma_energy_share", share, 0.001, 1, cure="It is a share: 50% is 0.5.")
        rows = []
        for n, frame in frames.items():
            whole = with_admission(frame, factor)
            part = replace(whole, energy_budget=share * whole.energy_budget)
            for kind, scenario, slot in [
                ("hybrid_approx", whole, hybrid_slot),
                ("tdma_fixed_power", part, tdma_slot),
                ("hybrid_ibl", whole, 0),
            ]:
                count, seed = max(self.given.frames, 384 * n), self.given.seed
                mean = hn.average_error(
                    scenario, n, _scheme(kind), count, seed, min_blocklength=slot
                )
                rows.append(_row(kind, n, mean) | {"panel": "fit", "min_blocklength": slot})
        self._save([pd.DataFrame(rows)], [*SHORT, "panel", "min_blocklength"], f"{name}_fit")

    def _save(self, parts: list[pd.DataFrame], columns: list[str], name: str) -> None:
        table = pd.concat([part for part in parts if len(part)] or parts).reindex(columns=columns)
        plotting.save_table(table.sort_values("users", kind="stable"), self.given.output_dir, name)


def _scheme(kind: str) -> Any:
    return "hybrid_approx" if kind == "promised" else kind
