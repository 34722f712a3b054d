"""The printout's sentences on the file and the settings."""

import math
from collections.abc import Iterator

import numpy as np

from hnoma_core.channels.units import watts_to_dbm
from hnoma_core.schemes import OPTIMAL_SCHEMES

from ..command.cures import as_typed
from ..files.channels import Channels
from ..reports.display import format_share
from ..reports.text import listed
from .costs import Comparison, with_lost
from .doubts import median_snrs_db
from .summary import longest_minimum
from .tables import shown_names

HIGHEST_RATE = 8  # bits per symbol of 256-QAM
UNITS = {
    "linear": "linear power gains",
    "dB": "power gains in dB",
    "path_loss_dB": "path losses in dB",
    "dBm": "received powers in dBm",
    "unsigned_dBm": "received powers in dBm, without their minus sign",
    "complex": "complex coefficients",
    "amplitude": "real coefficients",
    "real_imaginary": "real and imaginary parts of coefficients",
}


def snrs(comparison: Comparison) -> str:
    channels, scenario = comparison.channels, comparison.scenario
    medians, names = median_snrs_db(channels.mean_gains, scenario), shown_names(channels)
    ends = dict.fromkeys((np.nanargmin(medians), np.nanargmax(medians)))
    span = " to ".join(f"{medians[k]:.1f} dB ({names[k][:24] or f'user {k}'})" for k in ends)
    power, noise = watts_to_dbm([np.max(scenario.max_power), scenario.noise_power])
    whose = "Median SNRs" + " of all antennas" * (channels.antennas > 1)
    return f"{whose}: {span}, at {power:.3g} dBm and noise of {noise:.3g} dBm."


def terms(comparison: Comparison) -> str:
    scenario = comparison.scenario
    bits = ",".join(f"{bits:g}" for bits in np.ravel(scenario.packet_bits))
    return (
        f"Terms: target_error={comparison.target_error:g} in {100 * comparison.frame_share:g}% of "
        f"the frames, link={scenario.link} packet_bits={bits} "
        f"total_blocklength={scenario.total_blocklength:g}, and for the loss "
        f"energy_budget={scenario.energy_budget:g} min_sinr={scenario.min_sinr:g}."
    )


def unplaced(channels: Channels) -> str:
    """Only the steps of a time or a counter show every packet that left no reading."""
    unknown = "How many packets left no trace is unknown"
    step = "frame_length=, the step between a user's packets (1 for a counter)"
    if channels.placed_by == "times":
        return f"{unknown}: a time at which nobody was heard shows only with {step}."
    if offered := [as_typed(f"time_column={[name]}") for name in channels.time_columns[:3]]:
        return f"{unknown}. To find out, pass {listed(offered, 'or')} with {step}."
    return f"{unknown}, since no time or counter places them."


def missing_readings(comparison: Comparison) -> Iterator[str]:
    channels = comparison.channels
    missing, absent = channels.missing_share, np.isnan(channels.mean_gains)
    lowest = min(comparison.least_error(scheme).mean_loss for scheme in OPTIMAL_SCHEMES)
    counted = f"The missing readings, {format_share(missing)} of all, count as"
    if missing and not comparison.missing_is_lost:
        loss = with_lost(lowest, missing)
        yield f"{counted} no packet. With missing_is_lost=True the lowest loss is {loss:.3g}."
    elif missing and channels.may_be_log:
        yield (
            f"{counted} lost. That is right only if each user sent in every frame: a clock or a "
            "radio's frame number also runs while a user is silent."
        )
    elif missing:
        yield f"{counted} lost."
    if channels.may_hide_readings:
        yield unplaced(channels)
    before, after = np.minimum.accumulate(absent), np.minimum.accumulate(absent[::-1])[::-1]
    if absent.mean() > missing + 1e-12:
        yield (
            "A user's log starts late or ends early, which never counts as lost. If the user was "
            f"sending then too, the lowest loss is {with_lost(lowest, absent.mean()):.3g}."
        )
    elif channels.may_be_log and (at_ends := float(np.mean(before | after))) > missing / 2:
        yield (
            f"{format_share(at_ends / missing)} of the missing readings come before a user's first "
            "reading or after its last. If the user was not there then, they are no loss."
        )


def other_remarks(comparison: Comparison) -> Iterator[str]:
    channels, scenario = comparison.channels, comparison.scenario
    if (rate := max(map(comparison.highest_rate, OPTIMAL_SCHEMES))) > HIGHEST_RATE:
        yield (
            f"The deadlines take up to {rate:.3g} bits per symbol, more than 256-QAM carries; "
            "pass max_rate=."
        )
    yield from (f"Note: {note}." for note in channels.notes)
    if channels.is_joined and scenario.link == "uplink":
        yield "Joined powers of antennas understate NOMA; antenna_axis= takes their coefficients."
    if comparison.is_flat and comparison.min_blocklength > (fits := longest_minimum(comparison)):
        yield (
            "Left out: the effective capacity, whose slots do not fit; pass "
            f"min_blocklength={max(math.floor(fits), 1)}."
        )
    if channels.may_be_log:
        yield "A log holds only the packets that arrived, so it may lack the deepest fades."
