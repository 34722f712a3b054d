"""The further CSV files of Figures 3 and 4: more schemes, checks and side settings, undrawn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from hnoma_core import SCHEMES, Scenario, db_to_linear
from hnoma_lab.plots import plotting

from ..plots import user_curves
from ..plots.user_curves import COLUMNS, ESTIMATE
from .error_statements import ALGORITHM, IBL, OPTIMUM, TDMA
from .paper_setting import blocklength_floor

LEAST_FRAMES = 500
FRAMES_PER_PAIR = 512  # Each pair can fade, so larger frames need more draws.
ScenarioOf = Callable[[int], Scenario]


@dataclass(frozen=True)
class FurtherFiles:
    """Adds to the `drawn` rows of the stated setting. The other fields are a notebook's parameters.

    With too few `further_frames` nothing is computed, and each file has just the drawn rows that
    belong in it, so that none is left over from an earlier run.
    """

    drawn: pd.DataFrame
    frames: int
    further_frames: int
    adaptive_frames: int | None
    plain_frames: int | None
    grid_frames: int | None
    seed: int
    folder: plotting.Folder

    def __post_init__(self) -> None:
        if self.further_frames < LEAST_FRAMES:
            print("The further files get no rows of their own; pass further_frames=1024 for those.")

    def growing_frame(self, name: str, scenario_of: ScenarioOf, growing_of: ScenarioOf) -> None:
        """Figure 3's files. In `growing_of` each pair brings its own energy."""
        fixed = self._stated(scenario_of).assign(energy="fixed")
        growing = self._stated(scenario_of, growing_of).assign(energy="growing")
        both = pd.concat([fixed, growing]).sort_values("users", kind="stable")
        self._save(user_curves.loss_last(both), name)
        self._save(fixed, f"{name}_exact")
        self._save(growing, f"{name}_growing_energy")
        least = max((scenario_of(n).min_gain for n in self._shortest), default=0)
        held = [
            self._side(replace(scenario_of(n), min_gain=least), n, slot, [OPTIMUM, ALGORITHM, TDMA])
            for n, slot in self._shortest.items()
        ]
        self._save(_joined(held, ESTIMATE), f"{name}_same_admission")

    def fixed_frame(self, name: str, scenario: Scenario, raised_sinr_db: float) -> None:
        """Figure 4's files. At the raised SINR threshold, (15) holds for any number of users."""
        stated = self._stated(lambda n: scenario)
        self._save(stated, name)
        self._save(stated, f"{name}_exact")
        raised = replace(scenario, min_sinr=float(db_to_linear(raised_sinr_db)))
        slot, curves = blocklength_floor(raised), [OPTIMUM, ALGORITHM, IBL, TDMA]
        parts = [self._side(raised, n, slot, curves) for n in self._shortest]
        self._save(_joined(parts, ESTIMATE), f"{name}_raised_floor")

    @property
    def _shortest(self) -> dict[Any, float]:
        """The hybrid design's minimum blocklength, by the numbers of pairs that are to be run."""
        if self.further_frames < LEAST_FRAMES:
            return {}
        hybrid = self.drawn[self.drawn.scheme == OPTIMUM]
        return dict(zip(hybrid.users // 2, hybrid.min_blocklength, strict=True))

    def _frames(self, pairs: int) -> int:
        return max(self.frames // 2, self.further_frames, FRAMES_PER_PAIR * pairs)

    def _stated(self, drawn_of: ScenarioOf, scenario_of: ScenarioOf | None = None) -> pd.DataFrame:
        """Every curve with its checks, in the drawn scenarios or in others."""
        curves = [s for s in (*SCHEMES, "promised") if s != "adaptive" or self.adaptive_frames]
        not_run = self.drawn[~(self.drawn.users // 2).isin(self._shortest)]
        parts = [] if scenario_of or not_run.empty else [not_run]
        for n, slot in self._shortest.items():
            scenario = (scenario_of or drawn_of)(n)
            drawn = self.drawn[(self.drawn.users == 2 * n) & (scenario == drawn_of(n))]
            part = user_curves.measure(
                scenario,
                n,
                self._frames(n),
                self.plain_frames or 0,
                self.grid_frames or 0,
                self.seed,
                loss=True,
                min_blocklength=slot,
                curves=curves,
                adaptive_frames=self.adaptive_frames,
                known=drawn.set_index("scheme").to_dict("index"),
            )
            parts.append(part)
        return _joined(parts, COLUMNS)

    def _side(self, scenario: Scenario, n: int, slot: float, curves: list[str]) -> pd.DataFrame:
        options: dict[str, Any] = {"loss": True, "min_blocklength": slot, "curves": curves}
        return user_curves.measure(scenario, n, self._frames(n), 0, 0, self.seed, **options)

    def _save(self, table: pd.DataFrame, name: str) -> None:
        plotting.save_table(table, self.folder, name)


def _joined(parts: Sequence[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    return (pd.concat(parts) if parts else pd.DataFrame()).reindex(columns=columns)
