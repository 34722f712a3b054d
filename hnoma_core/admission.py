"""Who may be served. Every scheme uses this one rule, so all are compared on the same users."""

from contextlib import nullcontext

import numpy as np
from numpy.typing import ArrayLike

from .channels.further_axes import with_mean_gains
from .channels.grouping import users_of
from .decodings import Decodings
from .frame import Layout
from .order import allowed_orders
from .scenario import Scenario, require_scenario
from .support.validation import (
    Array,
    Floats,
    Mask,
    Refusal,
    frames_of_gains,
    per_user,
    slips_already_named,
)

# A gain computed to lie on the admission boundary is admitted whichever way it was rounded.
_ROUNDING = 1e-12
MAX_SNR = 1e20


def gains_and_channels(value: ArrayLike, scenario: Scenario) -> tuple[Floats, Array | None]:
    """Checked gains as (frames, groups, group_size), and with blocks or antennas the channels."""
    counts = {"blocks": require_scenario(scenario).blocks, "antennas": scenario.antennas}
    axes = {name: count for name, count in counts.items() if count > 1}
    if not axes and getattr(value, "ndim", 0) > 3 and not np.iscomplexobj(value):
        raise Refusal(
            f"gains has shape {np.shape(value)}; pass (frames, groups, group_size), or if the "
            "last axis holds fading blocks, give their number as the scenario's blocks."
        )
    if not axes:
        return frames_of_gains(value), None
    _require_axes(np.asarray(value), axes)
    gains, channels = with_mean_gains("gains", value, "blocks" in axes)
    with slips_already_named() if hasattr(value, "user") else nullcontext():
        gains = frames_of_gains(gains, further=tuple(axes.values()))
    return gains, np.array(channels.reshape(*gains.shape, *axes.values()), order="C")


def _require_axes(channels: Array, axes: dict[str, int]) -> None:
    """Refuse channels that lack the scenario's axes, or are complex without antennas."""
    lengths, is_complex = tuple(axes.values()), "antennas" in axes
    fits = channels.ndim - len(axes) in (2, 3) and channels.shape[-len(axes) :] == lengths
    if fits and np.iscomplexobj(channels) == is_complex:
        return
    setting = " and ".join(f"{name} is {count}" for name, count in axes.items())
    kind = "complex channel coefficients" if is_complex else "power gains abs(h)**2"
    raise Refusal(
        f"gains holds {channels.dtype} values of shape {channels.shape}, but {setting}; pass "
        f"{kind} as (frames, groups, group_size, {', '.join(map(str, lengths))}), such as a "
        f"fading law's {'channels' if is_complex else 'gains'}() draws."
    )


def admit(gains: ArrayLike, scenario: Scenario) -> Mask:
    """Which users may be served, as (frames, groups, group_size).

    A group is admitted when each gain is at least `min_gain`, and all its users can reach
    `min_sinr` in a shared slot within `max_power`, in an order that the scenario allows. In the
    paper's uplink the k-th weakest then has gain·max_power/noise ≥ γ_th·(1+γ_th)^k. Under
    `admission="user"` a group that fails loses its weakest users by gain·max_power, one by one,
    until the rest passes.

    >>> admit([[0.01, 1.0], [0.5, 1.0]], Scenario()).tolist()
    [[[False, False], [True, True]]]
    """
    z, channels = gains_and_channels(gains, scenario)
    max_power = per_user("max_power", scenario.max_power, z, users_of(gains, z.shape))
    return admitted_of(z, max_power, scenario, channels)


def admitted_of(
    gains: Floats, max_power: Floats, scenario: Scenario, channels: Array | None = None
) -> Mask:
    """`admit` for checked gains, with `max_power` like them."""
    snr = gains * max_power / scenario.noise_power
    if (snr > MAX_SNR).any():
        raise Refusal(
            f"gains reach {np.nanmax(gains):g}, an SNR above 200 dB at noise_power="
            f"{scenario.noise_power:g}; pass linear gains and the noise in watts."
        )
    too_low, together = gains < scenario.min_gain, np.ones(gains.shape[:2], bool)
    waiting = np.where(too_low & (scenario.admission == "user"), np.nan, gains)
    while True:
        present = ~np.isnan(waiting)
        passes = (too_low & present) @ np.ones(gains.shape[-1]) == 0
        if scenario.min_sinr:
            orders = allowed_orders(waiting, max_power, scenario)
            layouts = (Layout(scenario, waiting, together, order, channels) for order in orders)
            load = np.fmin.reduce([layout.floor_load(max_power) for layout in layouts])
            passes &= load <= 1 + _ROUNDING
        if scenario.admission == "group" or passes.all():
            return present & passes[..., None]
        waiting[~passes, np.where(present, snr, np.inf)[~passes].argmin(-1)] = np.nan


def least_gains(scenario: Scenario, size: int) -> Floats:
    """The gain that each user of a shared slot needs whatever the others have, weakest first.

    It is (size,), or (size, users) with a `max_power` per user.
    """
    snr = Decodings(scenario, np.ones((size, 1))).power_for(scenario.min_sinr)[::-1, 0]
    if scenario.link == "downlink":
        # The power is linear in the users' 1/gain, and the weaker ones have at least as much.
        alone = Decodings(scenario, np.ones((size, size)))
        alone.noise = np.triu(alone.noise)
        snr = alone.power_for(scenario.min_sinr).sum(0)
    reachable = np.divide.outer(
        snr * scenario.noise_power, np.squeeze(np.ravel(scenario.max_power))
    )
    return np.maximum(reachable * (1 - _ROUNDING), scenario.min_gain)
