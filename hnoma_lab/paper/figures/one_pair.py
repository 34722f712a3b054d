"""Figure 7: one pair's error against the weaker user's gain, and the gain that it needs."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.figure import Figure

from hnoma_core import ErrorResult, Scenario, linear_to_db, minimize_error
from hnoma_core.schemes import Scheme
from hnoma_core.support.validation import Floats, Refusal, real_number, whole_number
from hnoma_lab.paper.setting import SETTING, paper_scenario, shortest_slot
from hnoma_lab.plots import plotting

NAMES: dict[Scheme, str] = {"hybrid": "NOMA", "tdma": "TDMA", "adaptive": "the adaptive scheme"}
CASES = ("equal peak power", "equal energy", "with a residual")
# Frames around the short one, as multiples of it.
STRETCHES = (0.98, 1, 1.1, 1.25, 1.5, 2)


def weak_gains(scenario: Scenario, strong_gain: float, points: int) -> Floats:
    """User 1's gains from the least that is admitted up to user 2's, finer where they are low."""
    noise = scenario.noise_power / scenario.max_power
    needed = max(scenario.min_sinr * (1 + scenario.min_sinr) * noise, scenario.min_gain)
    if real_number("strong_gain", strong_gain, 0, strict=True) <= needed:
        raise Refusal(
            f"strong_gain is {strong_gain:g}, but a pair needs more than {needed:.3g} to be "
            "admitted; raise it, or lower noise_power, min_sinr_db or min_gain_factor."
        )
    least = max(scenario.min_sinr * noise, scenario.min_gain) or min(noise, strong_gain) / 100
    ends = (least, strong_gain, whole_number("points", points, 2))
    return np.union1d(np.linspace(*ends), np.geomspace(*ends)[1:-1])


def pair_slot(scenario: Scenario, scheme: str, wanted: float | None) -> float:
    """One pair's minimum blocklength, which is lifted if the frame is shorter."""
    shortest = shortest_slot(scenario, 1, scheme, wanted)
    return shortest if shortest <= scenario.total_blocklength else 0


def pair_rows(weak: Floats, best: ErrorResult) -> pd.DataFrame:
    """A result at the `weak_gains`, as rows of Figure 7's table."""
    rows = {"max_power": best.scenario.max_power, "scheme": best.scheme, "weak_gain": weak}
    rows["log10_error"] = plotting.log10(best.log_max_error)
    rows["log10_loss"] = plotting.log10(best.log_loss.max((1, 2)))
    return pd.DataFrame(rows | {"energy": best.energy_used})


def needed(curve: pd.DataFrame, target_loss: float) -> float:
    """The gain from which a curve meets the target loss; NaN if it never does."""
    level = np.log10(real_number("target_loss", target_loss, 0, 0.5, strict=True))
    reached = np.flatnonzero(curve.log10_loss <= level)
    if not reached.size:
        return np.nan
    around = curve.iloc[[reached[0], max(reached[0] - 1, 0)]]
    return float(np.interp(level, around.log10_loss, around.weak_gain))


def low_end(rows: pd.DataFrame) -> tuple[float, float, float, float]:
    """Axis limits, in dB and log10, for the gains at which the errors are those of a real link.

    Where admission allows no gain that low, they span the first decibels that it allows.
    """
    gain_db, floor = linear_to_db(rows.weak_gain), np.log10(plotting.RANKING_ONLY)
    left = gain_db[rows.log10_error < 0].min() - 0.2
    right = max(gain_db[rows.log10_error > floor].max(initial=left) + 0.2, left + 3)
    shown = rows.log10_error[(left <= gain_db) & (gain_db <= right)]
    return left, right, floor if shown.max() > floor else shown.min(), 0.3


class Pair:
    """One pair in frames of any length; `scenario_of` gives the scenario for a length."""

    def __init__(
        self,
        scenario_of: Callable[[float], Scenario],
        strong_gain: float = 2,
        points: int = 200,
        min_blocklength: float | None = None,
    ) -> None:
        self.scenario_of, self.strong_gain = scenario_of, strong_gain
        self.points, self.min_blocklength = points, min_blocklength

    def curve(self, scenario: Scenario, scheme: Scheme) -> pd.DataFrame:
        """The rows of Figure 7's table for one scheme."""
        weak = weak_gains(scenario, self.strong_gain, self.points)
        gains = np.column_stack([weak, np.full_like(weak, self.strong_gain)])[:, None]
        shortest = pair_slot(scenario, scheme, self.min_blocklength)
        return pair_rows(weak, minimize_error(gains, scenario, scheme, min_blocklength=shortest))

    def needed_gains(
        self, lengths: Iterable[float], target_loss: float = 1e-5, sic_residual: float = 1e-3
    ) -> pd.DataFrame:
        """The gain that user 1 needs under each scheme, by frame length and for each of `CASES`."""
        rows = []
        for symbols in sorted(set(lengths)):
            plain = self.scenario_of(symbols)
            tdma = needed(self.curve(plain, "tdma"), target_loss)
            variants = plain, _at_equal_energy(plain), replace(plain, sic_residual=sic_residual)
            for case, scenario in zip(CASES, variants, strict=True):
                noma = needed(self.curve(scenario, "hybrid"), target_loss)
                rows.append((symbols, case, noma, tdma))
        return pd.DataFrame(rows, columns=["symbols", "case", "noma_gain", "tdma_gain"])

    def short_frame(self, symbols: float) -> tuple[Figure, pd.DataFrame]:
        """The picture and table of the losses in a frame so short that they are a real link's."""
        scenario = self.scenario_of(symbols)
        curves = {scheme: self.curve(scenario, scheme) for scheme in NAMES}
        frugal = self.curve(_at_equal_energy(scenario), "hybrid")
        gain_db = linear_to_db(frugal.weak_gain / self.strong_gain)

        figure, ax = plotting.panels()
        for scheme, rows in curves.items():
            loss, name = 10**rows.log10_loss, NAMES[scheme].removeprefix("the ")
            plotting.plot_scheme(ax, scheme, gain_db, loss, label=name, marker="")
        ax.plot(gain_db, 10**frugal.log10_loss, "-.", color="0.1", label="NOMA at equal energy")
        ax.set_title(f"Two packets of {scenario.packet_bits:g} bits in {symbols:g} symbols")
        ax.set_xlabel("user 1's channel gain relative to user 2's (dB)")
        plotting.probability_axis(ax, "loss of the worse-off user")
        plotting.legend(figure)
        curves["hybrid"]["log10_loss_at_equal_energy"] = frugal.log10_loss
        return figure, pd.concat(curves.values())

    def save(
        self,
        folder: plotting.Folder,
        symbols: float,
        short_blocklength: float,
        target_loss: float,
        sic_residual: float,
    ) -> None:
        """Write Figure 7's further files, and say so if the short frame can carry nothing."""
        name = "fig07_noma_against_tdma"
        lengths = [round(stretch * short_blocklength) for stretch in STRETCHES]
        needs = self.needed_gains([*lengths, symbols], target_loss, sic_residual)
        plotting.save_table(needs, folder, f"{name}_needed_gain")
        figure, table = self.short_frame(short_blocklength)
        if not table.log10_loss.any():
            reason = (
                f"No scheme can carry both packets in {short_blocklength:g} symbols.\n"
                "Raise short_blocklength, or lower noise_power."
            )
            print(f"Left out: the curves of {name}_short_frame.", reason.replace("\n", " "))
            figure.clear()
            figure.text(0.5, 0.5, reason, ha="center", va="center")
        plotting.thin_tick_labels(figure)
        plotting.save_figure(figure, table, folder, f"{name}_short_frame")
        pyplot.close(figure)


def save_pair_files(drawn: pd.DataFrame, parameters: Mapping[str, Any]) -> None:
    """Write Figure 7's further files, and add the adaptive scheme to the `drawn` rows of its own.

    `parameters` holds the notebook's parameters by their names.
    """
    given, powers = SimpleNamespace(**parameters), drawn.max_power.unique()
    setting = {name: parameters[name] for name in SETTING if name != "max_power"}
    middle = powers[len(powers) // 2]
    scenario_of: Callable[..., Scenario] = partial(paper_scenario, max_power=middle, **setting)
    pair = Pair(scenario_of, given.strong_gain, given.points, given.min_blocklength)
    symbols, folder = given.total_blocklength, given.output_dir
    pair.save(folder, symbols, given.short_blocklength, given.target_loss, given.sic_residual)
    if "adaptive" not in set(drawn.scheme):
        more = [pair.curve(scenario_of(symbols, max_power=p), "adaptive") for p in powers]
        table = pd.concat([drawn, *more]).sort_values("max_power", kind="stable")
        plotting.save_table(table, folder, "fig07_noma_against_tdma")


def _at_equal_energy(scenario: Scenario) -> Scenario:
    """TDMA sends one user at a time, so it cannot spend more than M·P_max."""
    most = scenario.total_blocklength * scenario.max_power
    return replace(scenario, energy_budget=min(scenario.energy_budget, most))
