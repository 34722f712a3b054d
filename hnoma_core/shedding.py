"""Serving as many users as possible in frames that cannot serve all."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from .frame import Layout
from .link import blocklength_for, channel_dispersion
from .results import ErrorResult
from .support.validation import Floats, Mask
from .users import Users


def symbols_alone(users: Users, target_error: ArrayLike) -> Floats:
    """Each user's need: the symbols that it would take alone, at full power, to meet its target."""
    scenario, shape = users.scenario, users.gains.shape
    apart, no_order = np.zeros(shape[:2], bool), np.zeros(shape, np.int8)
    alone = Layout(scenario, users.gains, apart, no_order, users.channels)
    snr = np.maximum(alone.own_sinr(users.max_power), 1e-100)
    bits = users.each("packet_bits", scenario.packet_bits)
    margin = -ndtri(users.each("target_error", target_error))
    deviation = np.sqrt(channel_dispersion(snr, scenario.dispersion))
    symbols = blocklength_for(np.log1p(snr), deviation * margin, bits * scenario.nats_per_bit)
    # Of users whom the rate cap makes alike, the weaker needs more.
    return np.maximum(symbols, bits / scenario.max_rate) + 1e-9 * symbols


def shed_users(
    allocate: Callable[[Users, Mask], ErrorResult],
    users: Users,
    result: ErrorResult,
    need: Floats,
    monotone: bool,
) -> ErrorResult:
    """Mend a `result` whose frames are all infeasible, so that no shed user would still fit.

    The neediest users leave until the rest can be served, and then those who fit come back, the
    least needy first. Under a `monotone` scheme one more user never makes a frame easier, so
    whoever did not fit is not tried again when others have come back.
    """
    last_out = np.zeros_like(result.shed)
    while (frames := np.flatnonzero(_overloaded(result))).size:
        wanted = users.admitted[frames] & ~result.shed[frames]
        last_out[frames] = _highest(need[frames], wanted)
        shed = result.shed[frames] | last_out[frames]
        result.put(frames, replace(allocate(users[frames], wanted & ~shed), shed=shed))

    untried = result.shed & ~last_out
    while (frames := np.flatnonzero(untried.any((1, 2)) & (result.status != "unconverged"))).size:
        returning = _highest(-need[frames], untried[frames])
        untried[frames] &= ~returning
        shed = result.shed[frames] & ~returning
        trial = replace(allocate(users[frames], users.admitted[frames] & ~shed), shed=shed)
        # A solve that fails is taken over too, since nobody knows whether that user would fit.
        taken = ~_overloaded(trial)
        result.put(frames[taken], trial[taken])
        if not monotone:
            untried[frames[taken]] = shed[taken]
    return result


def _overloaded(result: ErrorResult) -> Mask:
    """The frames that were solved, and have no slot for someone who is neither dropped nor shed."""
    waiting = result.admitted & ~result.shed & ~result.served
    return waiting.any((1, 2)) & (result.status != "unconverged")


def _highest(values: Floats, among: Mask) -> Mask:
    """In each frame, the one user `among` these with the highest value."""
    place = np.where(among, values, -np.inf).reshape(len(values), -1).argmax(-1)
    return (np.arange(values[0].size) == place[:, None]).reshape(values.shape)
