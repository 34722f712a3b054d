"""Serving as many users as possible in frames that cannot serve all."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from .frame import Layout
from .link import blocklength_for, channel_dispersion
from .results import ErrorResult
from .scenario import Scenario
from .schemes import Traits
from .support.validation import Floats, Ints, Mask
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
    allocate: Callable[[Users, Mask], ErrorResult], users: Users, need: Floats, traits: Traits
) -> ErrorResult:
    """Allocate, and in the infeasible frames shed users so that no shed user would still fit.

    The neediest users leave until the rest can be served, and then those who fit come back, the
    least needy first. Under an optimal scheme one more user never makes a frame easier, so
    whoever did not fit is not tried again when others have come back.
    """
    shed, last_out = np.zeros_like(users.admitted), np.zeros_like(users.admitted)

    def leave(frames: Ints) -> None:
        last_out[frames] = _highest(need[frames], users.admitted[frames] & ~shed[frames])
        shed[frames] |= last_out[frames]

    def without(shed: Mask, frames: Ints | slice) -> ErrorResult:
        return replace(allocate(users[frames], users.admitted[frames] & ~shed), shed=shed.copy())

    def too_long(shed: Mask, frames: Ints | slice) -> Mask:
        return _cannot_fit(need[frames] * (users.admitted[frames] & ~shed), users.scenario, traits)

    while (frames := np.flatnonzero(too_long(shed, slice(None)))).size:
        leave(frames)
    result = without(shed, slice(None))
    stuck = shed.any((1, 2)) | (result.status == "infeasible")
    while (frames := np.flatnonzero(stuck & _overloaded(result))).size:
        leave(frames)
        result.put(frames, without(shed[frames], frames))

    untried = shed & ~last_out
    while (frames := np.flatnonzero(untried.any((1, 2)) & (result.status != "unconverged"))).size:
        returning = _highest(-need[frames], untried[frames])
        untried[frames] &= ~returning
        fewer = result.shed[frames] & ~returning
        hopeful = ~too_long(fewer, frames)
        if not hopeful.any():
            continue
        frames, trial = frames[hopeful], without(fewer[hopeful], frames[hopeful])
        # A solve that fails is taken over too, since nobody knows whether that user would fit.
        taken = ~_overloaded(trial)
        result.put(frames[taken], trial[taken])
        if not traits.optimal:
            untried[frames[taken]] = trial.shed[taken]
    return result


def _cannot_fit(need: Floats, scenario: Scenario, traits: Traits) -> Mask:
    """The frames whose slots would be too long even with no interference, and need no solve."""
    # In frequency a user may concentrate its power, and then needs less. Equal shares leave a
    # group without a slot, not a frame infeasible.
    if scenario.access == "frequency" or traits.equal_shares:
        return np.zeros(len(need), bool)
    of_group = need.sum(-1) if traits.splits else need.max(-1)
    return of_group.sum(-1) > scenario.total_blocklength * (1 + 1e-6)


def _overloaded(result: ErrorResult) -> Mask:
    """The frames that were solved, and have no slot for someone who is neither dropped nor shed."""
    waiting = result.admitted & ~result.shed & ~result.served
    return waiting.any((1, 2)) & (result.status != "unconverged")


def _highest(values: Floats, among: Mask) -> Mask:
    """In each frame, the one user `among` these with the highest value."""
    place = np.where(among, values, -np.inf).reshape(len(values), -1).argmax(-1)
    return (np.arange(values[0].size) == place[:, None]).reshape(values.shape)
