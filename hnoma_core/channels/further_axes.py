"""Channels with axes after the users': of fading blocks, of antennas, or of both in that order."""

import numpy as np
from numpy.typing import ArrayLike

from ..support.validation import Array, Floats, Refusal, channel_array, gain_array, gains_of


def with_mean_gains(name: str, value: ArrayLike, has_blocks: bool) -> tuple[Floats, Array]:
    """Each user's gain, summed over antennas and averaged over blocks, and the checked channels.

    Complex values have antennas on their last axis, and real ones are power gains.
    """
    if np.iscomplexobj(value):
        channels: Array = channel_array(name, value)
        gains = gains_of(channels)
    else:
        channels = gains = gain_array(name, value)
    if not has_blocks:
        return gains, channels
    missing = np.isnan(gains)
    if gains.size == 0 or (missing.any(-1) != missing.all(-1)).any():
        raise Refusal(
            f"{name} of shape {channels.shape} is empty, or has a user with NaN in only some "
            "blocks; pass 0 for a block in which nothing is heard, and NaN in all for no user."
        )
    return gains.mean(-1), channels
