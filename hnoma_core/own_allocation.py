"""Taking in an allocation that the caller made, for the evaluator."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .admission import gains_and_channels
from .channels.grouping import users_of
from .frame import Layout
from .order import first_order, permuted, turns_of
from .results import Allocation
from .scenario import Scenario
from .solver.problem import Solution
from .support.validation import Ints, Refusal, fitted, real_array, typed_array
from .users import Users

# `evaluate_error` tries every order of this many users, which is 720 of them.
MAX_PERMUTED_USERS = 6


def own_allocation(
    gains: ArrayLike,
    scenario: Scenario,
    blocklength: ArrayLike,
    power: ArrayLike,
    shared: ArrayLike,
    order: ArrayLike | None = None,
) -> Allocation:
    """The caller's allocation, checked, with its order of decoding and its SINRs."""
    z, channels = gains_and_channels(gains, scenario)
    users = Users.of(z, users_of(gains, z.shape), scenario, channels)
    if typed_array(shared).dtype != bool:
        raise TypeError(f"shared is {shared!r:.60}; pass True, False, or one of them per group.")
    shared = fitted("shared", typed_array(shared), z.shape[:2])
    own = Solution.empty(z.shape, shared, first_order(z, scenario))
    length = fitted("blocklength", real_array("blocklength", blocklength, 0), z.shape)
    length[np.isnan(z)] = 0
    own.blocklength, own.power = length, fitted("power", real_array("power", power, 0), z.shape)
    uneven = own.shared & ((length > 0) & (length != length.max(-1, keepdims=True))).any(-1)
    if uneven.any():
        frame, group = np.argwhere(uneven)[0]
        raise Refusal(
            f"blocklength is {length[frame, group].tolist()} in the shared slot of frame {frame}, "
            f"group {group}; give its users one blocklength, or pass shared=False."
        )
    if order is not None and scenario.order == "none":
        cure = 'The scenario has order="none", so nobody waits for a turn; leave order out.'
        real_array("order", order, 0, 0, cure=cure)
    elif order is not None:
        own.order = _checked_order(order, own)
    elif scenario.order == "best":
        own.order = _best_order(users, own)
    return users.given(own, "own", integer=bool((length % 1 == 0).all()))


def _checked_order(order: ArrayLike, own: Solution) -> Ints:
    """The caller's turns, of which no two in a shared slot may be the same."""
    shape, cure = own.blocklength.shape, "It counts each user's turn in its slot, from 0."
    turn = fitted("order", real_array("order", order, 0, shape[-1] - 1, cure=cure), shape)
    in_slot = np.where((own.blocklength > 0) & own.shared[..., None], turn, np.nan)
    unclear = (np.diff(np.sort(in_slot)) == 0).any(-1) | (turn % 1 > 0).any(-1)
    if unclear.any():
        frame, group = np.argwhere(unclear)[0]
        raise Refusal(
            f"order is {turn[frame, group].tolist()} in frame {frame}, group {group}; give each "
            "user of a shared slot a whole turn of its own, such as [1, 0]."
        )
    return turn.astype(np.int8)


def _best_order(users: Users, own: Solution) -> Ints:
    """Each slot's order with the lowest largest error, and on a tie the earliest that is tried."""
    served, scenario = own.blocklength > 0, users.scenario
    sharers = int((served.sum(-1) * own.shared).max())
    if sharers > MAX_PERMUTED_USERS:
        raise Refusal(
            f'order is "best", but a slot has {sharers} users, and all orders are tried only up '
            f"to {MAX_PERMUTED_USERS}; pass the turns as evaluate_error(..., order=)."
        )
    heard = np.where(served, users.gains, np.nan)
    bits = users.each("packet_bits", scenario.packet_bits)
    layout = Layout(scenario, heard, own.shared, own.order, users.channels)
    best, lowest = own.order.copy(), np.full(own.shared.shape, np.inf)
    for order in permuted(turns_of(own.order, served), sharers):
        log_error = replace(layout, order=order).log_errors(own.blocklength, own.power, bits)
        largest = np.where(served, log_error, -np.inf).max(-1)
        best[largest < lowest], lowest = order[largest < lowest], np.minimum(largest, lowest)
    return best
