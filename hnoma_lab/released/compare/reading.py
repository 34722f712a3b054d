"""What was read from a user's file, and whether the link that is assumed suits it."""

from collections.abc import Iterator

import numpy as np

from hnoma_core.channels.units import watts_to_dbm
from hnoma_core.scenario import Scenario
from hnoma_lab.reports.display import format_share

from ...command.cures import as_typed
from ...compare.doubts import median_snrs_db
from ...compare.remarks import UNITS
from ...compare.tables import shown_names, user_table
from ...compare.text import wrapped
from ...files.channels import Channels
from ...reports.text import counted, listed
from .losses import missing_share


def describe_file(channels: Channels, scenario: Scenario) -> str:
    frames, users = channels.mean_gains.shape
    further = {"fading block": channels.blocks, "antenna": channels.antennas}
    extras = [counted(number, thing) for thing, number in further.items() if number > 1]
    if channels.placed_by == "steps":
        extras.append(f"{format_share(missing_share(channels))} of the readings missing")
    power, noise = watts_to_dbm([np.max(scenario.max_power), scenario.noise_power])
    return (
        f"Read {counted(frames, 'frame')} of {counted(users, 'user')} as {UNITS[channels.unit]}"
        f"{', with ' * bool(extras)}{listed(extras)}. The SNRs assume a power of {power:.3g} dBm "
        f"and noise of {noise:.4g} dBm{', and add up the antennas' * (channels.antennas > 1)}."
    )


def describe_unplaced(channels: Channels) -> Iterator[str]:
    """Only the steps of a time or a counter show every packet that left no reading."""
    if channels.placed_by == "steps":
        return
    known = missing_share(channels)
    unknown = "How many readings are missing is unknown"
    unknown += f" (at least {format_share(known)})" * bool(known)
    step = "frame_length=, the step between a user's packets (1 for a counter)"
    if channels.placed_by == "times":
        yield f"{unknown}: a time at which nobody was heard shows only with {step}."
    elif offered := [as_typed(f"time_column={[name]}") for name in channels.time_columns[:3]]:
        yield f"{unknown}. To find out, pass {listed(offered, 'or')} with {step}."
    else:
        yield f"{unknown}, since no time or counter places them."


def list_snrs(channels: Channels, scenario: Scenario) -> str:
    """One sentence in place of the table of users."""
    snrs, names = median_snrs_db(channels.mean_gains, scenario), shown_names(channels)
    low, high = (
        f"{snrs[k]:.1f} dB ({names[k][:24] or f'user {k}'})"
        for k in (np.nanargmin(snrs), np.nanargmax(snrs))
    )
    return f"Their medians run from {low} to {high}." if low != high else f"The median is {low}."


def describe_reading(channels: Channels, scenario: Scenario) -> str:
    notes = [f"Note: {note}." for note in channels.notes]
    opening = [describe_file(channels, scenario), *describe_unplaced(channels), *notes]
    return wrapped([*opening, user_table(channels, scenario)])
