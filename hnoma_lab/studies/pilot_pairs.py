"""The SNR that an uplink pair needs under NOMA and TDMA, when its channels are estimated.

User 1 is the weaker, and user 2's mean gain is higher by `gap_db`. Each result is user 1's SNR: at
the power limit for equal "peak" power, and at the frame's mean total power for equal "energy". Its
pilots are the symbols of each block that carry a pilot of either user.
"""

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.interpolate import PchipInterpolator

from hnoma_core.channels.units import db_to_linear, linear_to_db
from hnoma_core.support.validation import Array, Refusal, real_number

from .pilots import HIGHEST_SNR_DB, NEVER, Need, PilotLink

MEASURES = ("peak", "energy")
# The shares of user 1's error that may come from a failure to decode user 2 first.
_FIRST_SHARES = (0.01, 0.15, 0.5, 0.85, 0.99)


def noma_needs(link: PilotLink, gap_db: float) -> dict[str, Need]:
    """Both users send in all of `link`'s symbols, with orthogonal pilots in the same ones.

    User 2 is decoded first, and is subtracted with its estimated channel. User 1's error is at
    most the sum of both decodings' errors. Each user's pilots have the power of its own data.
    """
    _require_pair(link, gap_db)

    def powers(pilots: int, share: float) -> Array:
        # What the subtraction leaves grows only slightly with user 2's power, so take the highest.
        weaker = link.snr_db(pilots, (1 - share) * link.target, HIGHEST_SNR_DB, cancelled=True)
        stronger = link.snr_db(pilots, share * link.target, min(weaker, HIGHEST_SNR_DB))
        return 10 ** (np.array([weaker, stronger - gap_db]) / 10)

    @cache
    def choices(pilots: int) -> Array:
        return np.array([powers(pilots, share) for share in _FIRST_SHARES])

    def snr_db(equal: str, pilots: int) -> float:
        total = choices(pilots).max(1) if equal == "peak" else choices(pilots).sum(1)
        return 10 * math.log10(total.min())

    return {equal: link.best_pilots(partial(snr_db, equal), fewest=2) for equal in MEASURES}


def tdma_needs(link: PilotLink, gap_db: float) -> dict[str, Need]:
    """Each user has a part of every block, with pilots of its own, and the split is the best."""
    _require_pair(link, gap_db)

    @cache
    def alone(share: float) -> Need:
        return replace(link, symbols=float(share * link.symbols)).need()

    if (half := alone(0.5)) == NEVER:
        return dict.fromkeys(MEASURES, NEVER)
    # With fewer symbols, user 2 would need more transmit power than user 1 does in half the frame.
    highest_rate = math.log2(1 + db_to_linear(half.snr_db + gap_db))
    fewest = link.bits / highest_rate + link.blocks * (half.pilots > 0)
    smaller = np.geomspace(min(fewest / link.symbols, 0.49), 0.5, 6)
    shares = np.array([x for x in (*smaller, *(1 - smaller[-2::-1])) if alone(x) != NEVER])
    # In decibels, the SNR is nearly straight against the rate.
    curve = PchipInterpolator(-1 / shares, [alone(share).snr_db for share in shares])
    second = np.linspace(shares[0], 0.5, 2000)
    split = np.array([1 - second, second])
    power = db_to_linear(curve(-1 / split) - [[0], [gap_db]])

    def best(total: Array) -> Need:
        pilots = sum(alone(share).pilots for share in split[:, total.argmin()])
        return Need(float(linear_to_db(total.min())), pilots)

    return {"peak": best(power.max(0)), "energy": best((split * power).sum(0))}


def _require_pair(link: PilotLink, gap_db: float) -> None:
    real_number("gap_db", gap_db, 0, 60)
    if link.channel == "rayleigh":
        raise Refusal(
            'channel is "rayleigh", but a pair is planned for one frame\'s gains; '
            'choose "equal" or "uneven".'
        )
