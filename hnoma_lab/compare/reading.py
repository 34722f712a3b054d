"""What was read from a user's file, and whether the link that is assumed suits it."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from hnoma_core import admit
from hnoma_core.channels.units import linear_to_db, watts_to_dbm
from hnoma_core.scenario import MAX_BLOCKS, UNREAL_SNR_DB, Scenario
from hnoma_core.support.validation import Array, Refusal
from hnoma_lab.reports.display import format_share

from ..command.cures import as_typed
from ..files.channels import Channels
from .losses import missing_share, never_heard
from .text import counted, listed, wrapped

HIGHEST_SNR_DB = 50
LISTED_USERS = 40
MANY_BLOCKS = 64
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
AS_RSSI = "unit=dBm, and the power that was sent as both transmit_dbm= and power_dbm="


def median_snrs_db(gains: Array, scenario: Scenario) -> Array:
    """Each user's median SNR at full power, NaN for a user without readings."""
    medians = pd.DataFrame(gains).median().to_numpy()
    return linear_to_db(medians * np.ravel(scenario.max_power) / scenario.noise_power)


def axes_of(channels: Channels, link: str) -> dict[str, int]:
    """The fields of a scenario that the file sets."""
    if np.isnan(channels.mean_gains).all():
        raise Refusal(
            "Every reading lacks some of its blocks or antennas; choose the blocks that were "
            "measured with keep_blocks=."
        )
    if channels.blocks > MAX_BLOCKS:
        raise Refusal(
            f"The file has {channels.blocks:,} blocks, over the limit of {MAX_BLOCKS:,}; thin them "
            f"with keep_blocks=::{channels.blocks // MANY_BLOCKS}."
        )
    if channels.antennas > 1 and link == "downlink":
        raise Refusal(
            f"The file has {channels.antennas} antennas, but only an uplink's receiver can have "
            "several; pass link=uplink, or combine=sum in place of antenna_axis=."
        )
    return {"blocks": channels.blocks, "antennas": channels.antennas}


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


def shown_names(channels: Channels) -> list[str]:
    return [name if name.isprintable() else repr(name) for name in channels.names]


def user_table(channels: Channels, scenario: Scenario) -> str:
    missing = never_heard(channels)
    logged = missing | ~np.isnan(channels.mean_gains)
    shares = missing.sum(0) / np.maximum(logged.sum(0), 1)
    table = pd.DataFrame(
        {
            "user": range(len(shares)),
            "name": shown_names(channels),
            "missing" if channels.placed_by == "steps" else "blank": [
                "< 0.1%" if 0 < share < 1e-3 else format_share(share) for share in shares
            ],
            "median SNR (dB)": median_snrs_db(channels.mean_gains, scenario).round(1),
        }
    )
    if not logged.all():
        table.insert(2, "frames", logged.sum(0))
    return table.to_string(index=False, max_rows=LISTED_USERS, na_rep="-")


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


def link_doubts(
    channels: Channels, scenario: Scenario, transmit_dbm: float | None, noise_dbm: float | None
) -> Iterator[str]:
    """Warnings of a power or noise that does not suit the file; a sure mistake is raised."""
    power = float(np.max(scenario.max_power))
    power_dbm, by_default = float(watts_to_dbm(power)), power == Scenario.max_power
    unsure = channels.unit == "dB" and channels.quantity in ("", "power")
    if unsure and noise_dbm is not None and not math.isclose(power, 1e-3):
        message = (
            "unit=dB takes the numbers as gains. If they are received powers in dBm (RSSI), the "
            f"SNRs with noise_dbm come out {power_dbm:+.3g} dB off; pass {AS_RSSI}."
        )
        if channels.quantity == "power" and by_default:
            raise Refusal(f"The columns are named as received powers, but {message}")
        yield message
    if transmit_dbm is not None and by_default and transmit_dbm != power_dbm:
        yield (
            f"The SNRs differ by {power_dbm - transmit_dbm:+.3g} dB from those measured, because "
            f"the design sends 30 dBm by default; pass power_dbm={transmit_dbm:g} to keep them."
        )
    if channels.quantity == "ratio" and not math.isclose(power, scenario.noise_power, rel_tol=1e-5):
        yield f"The file seems to hold SNRs; pass noise_power={power:g} to keep them as they are."
    snrs = median_snrs_db(channels.mean_gains, scenario)
    peak = linear_to_db(np.nanmax(channels.mean_gains) * power / scenario.noise_power)
    check = "Check unit=, power_dbm= and noise_dbm=."
    if high := np.sum(snrs > HIGHEST_SNR_DB):
        yield (
            f"The median SNR is above {HIGHEST_SNR_DB} dB for {high} of {len(snrs)} users, more "
            f"than most radios can use. {check}"
        )
    elif peak > UNREAL_SNR_DB:
        yield f"A reading has an SNR of {peak:.0f} dB; if that is a mark, pass missing=."
    threshold = float(linear_to_db(scenario.min_sinr or 0.01))
    if low := np.sum(snrs < threshold):
        yield (
            f"The median SNR is below {threshold:.3g} dB for {low} of {len(snrs)} users, so they "
            f"can seldom be served. {check}"
        )


def require_users(channels: Channels, gains: Array, scenario: Scenario) -> None:
    if admit(gains, scenario).any():
        return
    if scenario.order == "none" and admit(gains, replace(scenario, order="gain")).any():
        raise Refusal(
            "Nobody is admitted: with order=none, the users of a slot cannot all reach "
            f"min_sinr={scenario.min_sinr:g}. Pass min_sinr=0."
        )
    cure = "Pass your receiver's noise as noise_dbm=, and the users' power as power_dbm=."
    if channels.unit == "dB":
        cure += f" If the numbers are received powers (RSSI), pass {AS_RSSI}."
    best = np.nanmax(median_snrs_db(channels.mean_gains, scenario))
    if scenario.min_sinr:
        cure += (
            f" If the SNRs are right, pass min_sinr=0: its {scenario.min_sinr:g} drops them all."
        )
    raise Refusal(f"Nobody is admitted: the best user's median SNR is {best:.0f} dB. {cure}")
