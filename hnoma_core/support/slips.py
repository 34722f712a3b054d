"""Shapes of gains that are allowed, but likelier to come from a forgotten step than to be meant."""

import numpy as np
from numpy.typing import NDArray

LIKELY_GROUP_SIZE = 8
LIKELY_GROUPS = 5  # of a frame that comes without its first axis
LIKELY_PAIRS = 20  # the same for pairs on one block and one antenna
TELLING_SPREAD_DB = 10


def likely_slip(gains: NDArray[np.floating], further: tuple[int, ...]) -> str:
    """A warning for gains that did not come from `group_users`, or else an empty text."""
    shape, (groups, size) = gains.shape + further, gains.shape[-2:]
    most_groups = LIKELY_GROUPS if further or size > 2 else LIKELY_PAIRS
    if gains.ndim == 2 and (groups > most_groups or size > LIKELY_GROUP_SIZE):
        lacking = "If it lacks the axis of blocks or of antennas, add that. " * bool(further)
        return (
            f"gains has shape {shape}, which is taken as one frame of {groups} groups. {lacking}"
            "If it is a table of frames and users, pass group_users(gains); if one frame is "
            "meant, pass gains[None]."
        )
    if gains.ndim == 3 and not further and _looks_like_blocks(gains):
        return (
            f"gains has shape {shape}, which is taken as groups of {size} users. If it is a "
            f"(frames, users, blocks) table, pass group_users(gains) and set blocks={size} in the "
            f"scenario; if such groups are meant, pass group_users(table, {size})."
        )
    return ""


def _looks_like_blocks(gains: NDArray[np.floating]) -> bool:
    """Whether the last axis is long, or shares one path loss while those of its rows differ."""
    frames, groups, size = gains.shape
    if frames == 1 or groups == 1 or size <= 2:  # An axis of length 1 is added on purpose.
        return False
    if size > LIKELY_GROUP_SIZE:
        return True
    with np.errstate(divide="ignore", invalid="ignore"):
        mean_db = 10 * np.log10(gains[:1000].mean(0))
        within, between = np.ptp(mean_db, axis=1).max(), np.ptp(mean_db.mean(1))
    return bool(between > max(TELLING_SPREAD_DB, 2 * within))
