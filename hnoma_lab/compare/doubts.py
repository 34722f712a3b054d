"""Whether the link that is assumed suits the file."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from hnoma_core import admit
from hnoma_core.channels.units import linear_to_db, watts_to_dbm
from hnoma_core.scenario import MAX_BLOCKS, UNREAL_SNR_DB, Scenario
from hnoma_core.support.validation import Array, Refusal, slips_already_named

from ..files.channels import Channels
from ..files.options import DECIBELS
from ..reports.text import counted
from .costs import Comparison

HIGHEST_SNR_DB = 50
MANY_BLOCKS = 64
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
            "several. If they are the base station's, pass link=uplink. If they are each user's, "
            "pass combine=sum in place of antenna_axis=, which is exact in a downlink. For a "
            f"downlink from the base station's, {channels.one_antenna}"
        )
    return {"blocks": channels.blocks, "antennas": channels.antennas}


def checked(
    comparison: Comparison, transmit_dbm: float | None, noise_dbm: float | None
) -> list[str]:
    """Every doubt about the file. If nobody can be served, they come with the refusal."""
    channels, scenario = comparison.channels, comparison.scenario
    doubts = [*channels.doubts, *zeros(channels)]
    doubts += link_doubts(channels, scenario, transmit_dbm, noise_dbm)
    try:
        with slips_already_named():
            require_users(channels, comparison.gains, scenario)
    except Refusal as refusal:
        raise Refusal("\nWARNING: ".join([str(refusal), *doubts])) from None
    return doubts


def zeros(channels: Channels) -> Iterator[str]:
    frames, users = np.nonzero(channels.mean_gains == 0)
    if frames.size and channels.unit not in DECIBELS:
        yield (
            f"The gain is exactly 0 in {counted(frames.size, 'reading')}, first for user "
            f"{users[0]} in frame {frames[0]}, as ray tracers write for no path. No scheme can "
            "serve them; missing=0 leaves them out."
        )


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
    if low := np.sum((snrs < threshold) & np.isfinite(snrs)):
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
