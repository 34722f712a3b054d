"""The comparison of schemes on a user's own channels, as its notebook calls it."""

import math
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from hnoma_core import ErrorResult, admit, maximize_effective_capacity
from hnoma_core.results import CapacityResult
from hnoma_core.scenario import Scenario
from hnoma_core.schemes import OPTIMAL_SCHEMES, SCHEMES, Scheme
from hnoma_core.support.validation import Array, real_number, slips_already_named

from ...compare.doubts import axes_of, link_doubts, median_snrs_db, require_users
from ...files.channels import Channels
from ...plots.plotting import log10
from ...reports.text import listed
from .answer import describe_answer, describe_capacities, describe_limits
from .brief import describe_details, describe_opening, describe_verdict
from .losses import PAPERS_NOMA, least_error, losses_of, losses_without_limits, with_lost
from .needs import axis_end, needs, summarize_needs
from .reading import describe_reading
from .text import scales
from .verdict import Judge

__all__ = [
    "OPTIMA",
    "Judge",
    "axes_of",
    "axis_end",
    "capacity",
    "describe_answer",
    "describe_capacities",
    "describe_details",
    "describe_limits",
    "describe_opening",
    "describe_reading",
    "describe_verdict",
    "least_error",
    "link_doubts",
    "median_snrs_db",
    "needs",
    "possible_designs",
    "require_users",
    "scales",
    "summarize_errors",
    "summarize_needs",
]

OPTIMA = OPTIMAL_SCHEMES


class Designs(NamedTuple):
    """The schemes that a scenario allows, whether it has a capacity, and a word on the rest."""

    schemes: list[Scheme]
    has_capacity: bool
    remarks: list[str]


def possible_designs(gains: Array, scenario: Scenario, min_blocklength: float) -> Designs:
    further = [name for name in ("blocks", "antennas") if getattr(scenario, name) > 1]
    causes = [f"several {name}" for name in further] + ["order=none"] * (scenario.order == "none")
    schemes = [scheme for scheme in SCHEMES if not (causes and scheme in PAPERS_NOMA)]
    remarks = []
    if causes:
        left_out = ["the paper's algorithm", "equal shares"]
        left_out += ["the effective capacity"] * bool(further)
        remarks.append(
            f"Left out, as they do not allow {listed(causes, 'or')}: {listed(left_out)}."
        )
    slots = admit(gains, scenario).sum((1, 2)).max()
    fits = slots * real_number("min_blocklength", min_blocklength, 1) <= scenario.total_blocklength
    if not (fits or further):
        remarks.append(
            f"Left out: the effective capacity, as {slots} slots of its minimum blocklength do not "
            f"fit; pass min_blocklength={max(scenario.total_blocklength // slots, 1):g}."
        )
    return Designs(schemes, bool(fits and not further), remarks)


def summarize_errors(
    gains: Array,
    best: ErrorResult,
    channels: Channels,
    *,
    target_error: float,
    shed: bool,
    missing_is_lost: bool,
) -> dict[str, Any]:
    """A scheme's row of the summary, with NaN for its capacity and its needs."""
    log10_error = log10(best.log_max_error[best.status != "empty"])
    losses = losses_of(best, channels, target_error, missing_is_lost)
    lifted = losses_without_limits(gains, best, cast(Scheme, best.scheme), shed)
    lost = losses["missing"] * missing_is_lost
    # A program may rely on the order of the columns up to frames_on_target.
    return {
        "scheme": best.scheme,
        "median_log10_error": np.median(log10_error),
        "worst_log10_error": log10_error.max(),
        "infeasible": best.infeasible_share,
        "dropped": best.dropped_share,
        **dict.fromkeys(("bit_per_symbol", "loss", "not_served"), math.nan),
        **dict.fromkeys(("symbols_needed", "energy_needed", "frames_on_target"), math.nan),
        **losses,
        **{name: with_lost(loss, lost) for name, loss in lifted.items()},
        "missing_is_known": channels.placed_by == "steps",
    }


def capacity(gains: Array, scenario: Scenario, scheme: Scheme, **options: Any) -> CapacityResult:
    """The effective capacity, whose design has no cap on the rate and does not choose an order."""
    keeps_order = (scenario.link, scenario.order) == ("uplink", "given")
    plain = replace(scenario, max_rate=math.inf, order="given" if keeps_order else "gain")
    with slips_already_named():  # `describe_capacities` shows the results' warning, once.
        return maximize_effective_capacity(gains, plain, scheme, **options)
