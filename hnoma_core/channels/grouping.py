"""Forming groups from a table of users, without losing track of who is who."""

from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from ..support.validation import (
    MAX_GROUP_SIZE,
    Array,
    Floats,
    Ints,
    Refusal,
    gain_array,
    one_of,
    whole_number,
)
from .further_axes import with_mean_gains
from .labelled import GroupedGains, agreed, labelled, labels_in, places

Grouping = Literal["given", "strongest_weakest", "neighbours"]
METHODS: tuple[Grouping, ...] = get_args(Grouping)
_grouped = labelled  # Stored pickles name it.


def group_users(users: ArrayLike, group_size: int = 2, method: Grouping = "given") -> GroupedGains:
    """Turn (frames, users) gains into (frames, groups, group_size), padded with NaN.

    `method` is "given" (columns in their order), or, anew in each frame, "strongest_weakest"
    (users are dealt to the groups back and forth by gain) or "neighbours" (similar gains together).
    Further axes are kept: power gains may be (frames, users, blocks), and complex channels h
    (frames, users, antennas) or (frames, users, blocks, antennas). Users are then grouped by their
    gain ‖h‖², in the mean over the blocks.

    The result remembers each gain's column, in `user`, through indexing, arithmetic, decibels,
    joining and shuffling. The designs refuse it after a step that mixes users, such as sorting.
    Whatever makes a plain array of it, as `np.array`, `rng.permutation` and files do, keeps the
    numbers alone, and each place is then one user. So shuffle the table, then group.

    >>> gains = group_users([[4.0, 1.0, 3.0, 2.0]], method="strongest_weakest")
    >>> gains.tolist(), gains.user.tolist()
    ([[[4.0, 1.0], [3.0, 2.0]]], [[[0, 1], [2, 3]]])
    """
    table, entries = _table_and_entries(users)
    size = whole_number("group_size", group_size, 1, MAX_GROUP_SIZE)
    one_of("method", method, METHODS)
    if table.ndim != 2 or table.size == 0:
        raise Refusal(f"users has shape {table.shape}; pass (frames, users), neither empty.")
    table = np.pad(table, ((0, 0), (0, -table.shape[1] % size)), constant_values=np.nan)
    frames, width = table.shape
    small: type[np.integer] = np.int16 if width < 2**15 else np.int32

    user: Ints
    if method == "given":
        user = np.tile(np.arange(width, dtype=small), (frames, 1))
    else:
        user = np.argsort(-table, -1, kind="stable").astype(small)  # Absent users come last.
    if method == "strongest_weakest":
        # Deal only to as many groups as the users present can fill.
        needed = -(-(~np.isnan(table)).sum(-1) // size)
        for groups in np.unique(needed):
            ranks = np.arange(groups * size).reshape(size, groups)
            ranks[1::2] = ranks[1::2, ::-1]
            user[needed == groups, : ranks.size] = user[needed == groups][:, ranks.T.ravel()]
    further = entries.shape[2:]
    entries = entries.reshape(*entries.shape[:2], -1)
    entries = np.pad(
        entries, ((0, 0), (0, width - entries.shape[1]), (0, 0)), constant_values=np.nan
    )
    entries = np.ascontiguousarray(np.take_along_axis(entries, user[..., None], 1))
    if (earlier := labels_in(users)) is not None and _changes(earlier.reshape(frames, -1)):
        # The table is itself made of grouped gains, so its columns are not its users.
        earlier = users_of(users, (frames, 1, earlier.size // entries[:, 0].size))[:, 0]
        padding = earlier.max() + 1 + np.arange(width - earlier.shape[1], dtype=small)
        user = np.take_along_axis(np.hstack([earlier, np.tile(padding, (frames, 1))]), user, -1)
    shape = (frames, -1, size, *further)
    return labelled(entries.reshape(shape), user.repeat(entries.shape[-1], 1).reshape(shape))


def users_of(gains: ArrayLike, shape: tuple[int, ...]) -> Ints:
    """Who is in each place: the columns that `group_users` noted, or else the places in order.

    `shape` is that of the gains, as (frames, groups, group_size), also for complex channels.
    """
    labels = labels_in(gains)
    if labels is None:
        return places(np.broadcast_to(0, shape))
    labels = agreed(labels.reshape(*shape, -1))
    ranked = np.sort(labels.reshape(shape[0], -1), -1)
    untraced = (ranked[:, 0] < 0) | (ranked[:, 1:] == ranked[:, :-1]).any(-1)
    if untraced.any():
        raise Refusal(
            f"gains came from group_users, but the users of frame {untraced.argmax()} cannot be "
            "traced: they were sorted, repeated or mixed with other gains. Change the table first "
            "and group it afterwards, or pass np.asarray(gains) for a user per place."
        )
    return labels


def _table_and_entries(users: ArrayLike) -> tuple[Floats, Array]:
    """The gain by which each user is grouped, and all that moves with that user."""
    try:
        is_complex, further = np.iscomplexobj(users), np.ndim(users) - 2
    except ValueError:  # Rows of different lengths get their message from `gain_array`.
        is_complex, further = False, 0
    if further not in (1, 1 + is_complex):
        table = np.atleast_2d(gain_array("users", users))
        return table, table
    labels = labels_in(users)
    if labels is not None and np.ptp(labels.reshape(*labels.shape[:2], -1), axis=-1).any():
        raise Refusal(
            f"users has shape {labels.shape}, and is grouped already; pass (frames, users)."
        )
    return with_mean_gains("users", users, has_blocks=further > is_complex)


def _changes(user: Ints) -> bool:
    """Whether some place has different users in different frames, or unknown ones."""
    return bool((user != user[0]).any() or user[0].min() < 0)
