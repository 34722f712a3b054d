"""Our setting for the paper's figures, and the rules that the paper derives from a setting.

The paper gives the frame, the energy, the peak power and the packet. It gives no noise power, and
only lower bounds for the SINR threshold and the least admitted gain, so those three are ours.
"""

import math
from dataclasses import replace
from typing import Any

from hnoma_core import Scenario
from hnoma_core.link import Dispersion
from hnoma_core.support.validation import real_number

__all__ = [
    "FLOORED_SCHEMES",
    "blocklength_floor",
    "fitting_floor",
    "paper_scenario",
    "shortest_slot",
    "with_admission",
]

# The arguments of `paper_scenario` that the figures have as parameters.
SETTING = (
    "energy_budget",
    "noise_power",
    "max_power",
    "packet_bits",
    "min_sinr_db",
    "min_gain_factor",
    "dispersion",
)
# The minimum blocklength is a rule of the paper's own design, and not of its benchmarks.
FLOORED_SCHEMES = ("hybrid", "hybrid_approx")


def paper_scenario(
    total_blocklength: float,
    energy_budget: float = 700,
    *,
    noise_power: float = 0.01,
    max_power: float = 1,
    packet_bits: float = 320,
    min_sinr_db: float | None = 0,
    min_gain_factor: float = 1,
    dispersion: Dispersion = "shell",
    **more: Any,
) -> Scenario:
    """A frame in our setting for the paper, from the parameters of the figure notebooks.

    Args:
        min_sinr_db: The SINR threshold; None for no threshold.
        min_gain_factor: As in `with_admission`.
        more: Other fields of `Scenario`, such as `sic_residual`.

    >>> frame = paper_scenario(1400, min_sinr_db=10)
    >>> frame.min_sinr, frame.min_gain
    (10.0, 0.02)
    """
    threshold = 0.0
    if min_sinr_db is not None:
        threshold = 10 ** (real_number("min_sinr_db", min_sinr_db, -100, 100) / 10)
    plain = Scenario(
        total_blocklength,
        energy_budget,
        max_power=real_number("max_power", max_power, 0, strict=True, cure="It is in watts."),
        noise_power=noise_power,
        packet_bits=real_number("packet_bits", packet_bits, 1, 1e9),
        min_sinr=threshold,
        dispersion=dispersion,
    )
    return replace(with_admission(plain, min_gain_factor), **more)


def with_admission(scenario: Scenario, factor: float = 1) -> Scenario:
    """The scenario with the paper's least admitted gain, z_min = `factor` · σ²M/E.

    The paper allows any factor from 1 up; 0 leaves admission to the SINR threshold alone.

    >>> with_admission(Scenario(1400, 700, noise_power=0.01)).min_gain
    0.02
    """
    least = scenario.noise_power * scenario.total_blocklength / scenario.energy_budget
    return replace(scenario, min_gain=real_number("min_gain_factor", factor, 0) * least)


def blocklength_floor(scenario: Scenario) -> float:
    """The paper's minimum blocklength (15), d / log2(1 + γ_th); 0 with no SINR threshold.

    >>> blocklength_floor(Scenario(packet_bits=320, min_sinr=3))
    160.0
    """
    return scenario.packet_bits / math.log2(1 + scenario.min_sinr) if scenario.min_sinr else 0.0


def fitting_floor(scenario: Scenario, pairs: int) -> float:
    """That minimum blocklength if the frame has room for it in every pair's slot, and 0 if not.

    >>> [fitting_floor(Scenario(total_blocklength=700), pairs) for pairs in (2, 3)]
    [320.0, 0.0]
    """
    floor = blocklength_floor(scenario)
    return floor if pairs * floor <= scenario.total_blocklength else 0.0


def shortest_slot(scenario: Scenario, pairs: int, scheme: str, wanted: float | None) -> float:
    """A scheme's minimum blocklength: `wanted`, or if that is None the `fitting_floor`.

    >>> [shortest_slot(Scenario(700), 2, scheme, None) for scheme in ("hybrid", "tdma")]
    [320.0, 0.0]
    """
    if scheme not in FLOORED_SCHEMES:
        return 0.0
    return fitting_floor(scenario, pairs) if wanted is None else wanted
