"""Figure 8: the frames that are too short, its axis of lengths, and its further files."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import product
from types import SimpleNamespace
from typing import Any

import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes

from hnoma_core import maximize_effective_capacity, rayleigh_gains
from hnoma_core.queues import QueueKind
from hnoma_core.schemes import Scheme
from hnoma_core.support.validation import Refusal, real_number, slips_already_named
from hnoma_lab.paper.setting import SETTING, paper_scenario
from hnoma_lab.plots import plotting

from .curves import Curve, plain_rows


def require_room(scheme: Scheme, pairs: int, min_blocklength: float, symbols: float) -> None:
    """Refuse a frame that is too short for the scheme's slots, in the same words at any length."""
    slots = 2 * pairs if scheme.startswith("tdma") else pairs
    if slots * min_blocklength > symbols:
        raise Refusal(
            f"{slots} slots of {min_blocklength:g} symbols need a frame of "
            f"{slots * min_blocklength:g}; lower min_blocklength or pairs."
        )


def save_capacity_files(
    drawn: pd.DataFrame, curves: Sequence[Curve], parameters: Mapping[str, Any]
) -> None:
    """Write Figure 8's further files. `parameters` holds the notebook's, by their names."""
    plain, folder = plain_rows(drawn, curves), parameters["output_dir"]
    plotting.save_table(leads(plain, parameters), folder, "fig08_capacity_blocklength_leads")
    save_gain(plain, folder)


def leads(drawn: pd.DataFrame, parameters: Mapping[str, Any]) -> pd.DataFrame:
    """The hybrid schemes beside the TDMA that spreads its energy, as three choices are changed.

    These are the minimum blocklength, the kind of queue, and whether the hybrid scheme may spend
    the "budget" or only an energy "equal" to TDMA's.
    """
    given = SimpleNamespace(**parameters)
    setting = {name: parameters[name] for name in SETTING if name != "packet_bits"}
    gains = rayleigh_gains(given.frames, given.pairs, seed=given.seed)
    theta, usual = given.qos_exponents[0], (given.min_blocklength, given.queues)
    known = drawn[drawn.qos_exponent == theta].set_index(["scheme", "total_blocklength"]).capacity

    @cache
    @slips_already_named()  # The figure says where its frames are too few.
    def solve(
        scheme: Scheme, length: float, energy: float, shortest: float, queues: QueueKind
    ) -> float:
        if (energy, (shortest, queues)) == (given.energy_budget, usual):
            with suppress(KeyError):
                return known[scheme, length]
        return maximize_effective_capacity(
            gains,
            replace(paper_scenario(length, **setting), energy_budget=energy),
            scheme,
            qos_exponent=theta,
            target_error=given.target_error,
            queues=queues,
            min_blocklength=shortest,
        ).normalized_sum

    low = given.low_min_blocklength
    real_number("low_min_blocklength", low, 1)
    other = "user" if given.queues == "role" else "role"
    choices = dict.fromkeys([usual, (low, given.queues), (low, other)])
    rows = []
    for (shortest, queues), length in product(choices, compared_lengths(drawn)):
        budget = given.energy_budget
        energies = {"budget": budget, "equal": min(budget, length * given.max_power)}
        schemes = ["hybrid", "hybrid_approx"] if queues == given.queues else ["hybrid_approx"]
        with suppress(Refusal):  # TDMA's slots do not fit, so there is no lead to give.
            benchmark = solve("tdma_fixed_power", length, budget, shortest, queues)
            for scheme, (name, energy) in product(schemes, energies.items()):
                capacity = solve(scheme, length, energy, shortest, queues)
                rows.append((scheme, queues, shortest, name, length, capacity, benchmark))
    columns = ["scheme", "queues", "shortest", "energy", "M", "capacity", "benchmark"]
    return pd.DataFrame(rows, columns=columns)


def compared_lengths(table: pd.DataFrame) -> list[float]:
    """Every other frame length in which Figure 8 has TDMA, and the longest."""
    lengths = sorted(set(table[table.scheme == "tdma_fixed_power"].total_blocklength))
    return sorted({*lengths[::2], *lengths[-1:]})


def length_axis(ax: Axes, lengths: Sequence[float]) -> None:
    """A logarithmic x axis with a tick at each frame length."""
    ax.set(xscale="log", xlabel="frame length $M$ (symbols)")
    ax.set_xticks(sorted(lengths), [f"{length:g}" for length in sorted(lengths)], size=7)
    ax.set_xticks([], minor=True)


def save_gain(table: pd.DataFrame, folder: plotting.Folder) -> None:
    """Write Figure 8 once more, with each curve as a gain over the TDMA that spreads its energy."""
    setting = ["qos_exponent", "total_blocklength"]
    benchmark = table[table.scheme == "tdma_fixed_power"].set_index(setting).capacity
    gain = table.join(benchmark.rename("benchmark"), on=setting, how="inner")
    if gain.empty:
        print("Left out: fig08_capacity_blocklength_gain. It needs a curve of tdma_fixed_power.")
        return
    figure, axes = plotting.panels(gain.qos_exponent.nunique(), wide=True, squeeze=False)
    for ax, (theta, curves) in zip(axes.flat, gain.groupby("qos_exponent"), strict=True):
        for scheme, rows in curves.groupby("scheme", sort=False):
            percent, name = 100 * (rows.capacity / rows.benchmark - 1), plotting.CAPACITY_NAMES
            plotting.plot_scheme(ax, scheme, rows.total_blocklength, percent, label=name[scheme])
        ax.set(title=f"θ = {theta:g} per bit", ylabel="gain over TDMA at fixed power (%)")
        length_axis(ax, gain.total_blocklength.unique())
    plotting.legend(figure)
    plotting.thin_tick_labels(figure)
    columns = [*setting, "scheme", "capacity", "benchmark"]
    plotting.save_figure(figure, gain[columns], folder, "fig08_capacity_blocklength_gain")
    pyplot.close(figure)
