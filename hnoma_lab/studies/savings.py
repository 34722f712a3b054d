"""The least power at which a pair meets its target, under NOMA and under its rivals.

User 1 is the weaker. The load is both packets' bits per symbol of the frame, and the gap is user
2's gain over user 1's. Each result is user 1's SNR in dB: at the power limit for equal "peak"
power, and at the frame's mean total power for equal "energy". It is infinite if none is enough.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, get_args

import numpy as np
from scipy.optimize.elementwise import find_root

from hnoma_core.channels.units import db_to_linear, linear_to_db
from hnoma_core.reliability import minimize_latency
from hnoma_core.scenario import Scenario
from hnoma_core.schemes import Scheme
from hnoma_core.support.validation import Array, one_of
from hnoma_lab.checks.joint_decoding import log_joint_error
from hnoma_lab.checks.scope import require_modelled

Equal = Literal["peak", "energy"]


def least_db(
    excess: Callable[..., Array], *cases: Any, searched: tuple[float, float] = (-15.0, 80.0)
) -> Array:
    """For each case, the decibels at which `excess` falls to 0; infinite if it never does."""
    with warnings.catch_warnings():  # The search's upper end is meant to be beyond any radio.
        warnings.filterwarnings("ignore", ".* which no radio has")
        found = find_root(excess, searched, args=cases, tolerances={"xatol": 1e-5})
    return np.where(found.success, found.x, np.inf)


def needed_db(
    load: Array,
    gap_db: Array,
    scenario: Scenario,
    scheme: Scheme,
    target: float,
    equal: Equal = "peak",
    shapes: Array | None = None,
) -> Array:
    """By `minimize_latency`, for each load and its gap. The scenario's noise and limit are 1.

    `shapes` are the pair's channels at a gain of 1, for a scenario with antennas or blocks: one
    (2, ...) array for each load, or one for all.
    """
    frame = 2 * np.asarray(scenario.packet_bits) / load
    # One long frame serves all loads at once: we ask at which SNR the least latency is `frame`.
    longest = 2 * frame.max()
    scenario = replace(scenario, total_blocklength=longest, energy_budget=np.inf)
    if one_of("equal", equal, get_args(Equal)) == "energy":
        scenario = replace(scenario, energy_budget=longest, max_power=1e4)
    # The long frame allows more energy, which lower gains take back.
    scale = frame / longest if equal == "energy" or scenario.access == "frequency" else 1
    gap_db = gap_db + 1e-9  # With no gap, rounding would choose who is decoded first.
    units = np.ones((1, 2)) if shapes is None else shapes

    def excess(snr_db: Array, frame: Array, gap_db: Array, scale: Array, case: Array) -> Array:
        gains = scale[:, None] * db_to_linear(np.stack([snr_db, snr_db + gap_db], -1))
        gains = np.expand_dims(gains, tuple(range(2, units.ndim)))
        channels = units[case.astype(int)] * (np.sqrt(gains) if scenario.antennas > 1 else gains)
        best = minimize_latency(
            channels[:, None], scenario, scheme, target_error=target, progress=False
        )
        return np.log(np.where(best.status == "optimal", best.symbols_used, longest) / frame)

    return least_db(excess, frame, gap_db, scale, np.arange(len(load)) % len(units))


def joint_db(
    load: Array, gap_db: Array, scenario: Scenario, target: float, equal: Equal = "peak"
) -> Array:
    """The same for joint decoding. At equal energy it tries 200 splits of the energy."""
    require_modelled(scenario, also=["code_efficiency"])
    bits: Any = scenario.packet_bits

    def excess(snr_db: Array, load: Array, gap_db: Array) -> Array:
        weaker, stronger = db_to_linear([snr_db, snr_db + gap_db])
        symbols, ideal_bits = 2 * bits / load, bits / scenario.code_efficiency
        log_error = log_joint_error(weaker, stronger, symbols, ideal_bits, scenario.dispersion)
        return log_error - np.log(target)

    if one_of("equal", equal, get_args(Equal)) == "peak":
        return least_db(excess, load, gap_db)
    received_db = np.linspace(0, 1.5 * load + 3, 200)  # User 2's received power over user 1's.
    mean_power_db = linear_to_db(1 + db_to_linear(received_db - gap_db))
    return (least_db(excess, load, received_db) + mean_power_db).min(0)
