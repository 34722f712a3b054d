"""The queues of the capacity design: their requirements, their members and their capacity."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from .link import coding_rate
from .order import ranks
from .scenario import Scenario
from .support.validation import Floats, Ints, Refusal, one_of, per_user, real_array

QueueKind = Literal["user", "role"]
QUEUES: tuple[QueueKind, ...] = get_args(QueueKind)
# A frame without bits adds 1 to a queue's sum of D, and none adds more. So a sum of this many is
# safe from the fades that a sample missed.
SILENT_FRAMES = 5
FEW_FRAMES = 100  # Below this effective number, (ΣD)²/ΣD², a mean's interval covers too seldom.
NEAR_CEILING = 0.8  # of the highest capacity that a target error allows, −ln(ε̄)/θ


@dataclass(frozen=True, eq=False)
class Queues:
    """One queue per place of a frame, with θ and ε̄ flattened in the same order."""

    kind: QueueKind
    theta: Floats
    error: Floats

    def members(self, gains: Floats, user: Ints) -> Ints:
        """The queue that each place serves in each frame."""
        return _members(self.kind, gains, user)

    def ceiling(self, symbols: float) -> float:
        """Bits per frame that can be hoped for. Costs in this unit make tolerances relative."""
        return float(min(symbols, (-np.log(self.error) / self.theta).sum()))

    def bits(self, queue: Ints, sinr: Floats, blocklength: Floats, scenario: Scenario) -> Floats:
        """η·m·r for each user, or 0 where the user is not served or the rate is negative."""
        length = np.where(blocklength > 0, blocklength, 1)
        rate = coding_rate(sinr, length, self.error[queue], scenario.dispersion)
        return scenario.code_efficiency * blocklength * np.maximum(rate, 0)

    def log_decay(self, queue: Ints, bits: Floats) -> Floats:
        """ln[(1−ε̄)·exp(−θ·bits) + ε̄] as (frames, queues). R is −ln(its exp's mean)/θ."""
        by_queue = np.empty((len(bits), len(self.theta)))
        np.put_along_axis(by_queue, queue.reshape(len(bits), -1), bits.reshape(len(bits), -1), -1)
        decay = np.logaddexp(np.log1p(-self.error) - self.theta * by_queue, np.log(self.error))
        return np.where(by_queue > 0, decay, 0)

    def capacity(self, queue: Ints, bits: Floats) -> Floats:
        """Each queue's effective capacity in bits per frame."""
        log_decay = self.log_decay(queue, bits)
        peak = log_decay.max(0)
        return np.abs(peak + np.log1p(np.expm1(log_decay - peak).mean(0))) / self.theta

    def doubt(self, queue: Ints, bits: Floats) -> str:
        """Why these frames say too little about some queue's mean D; empty if they say enough."""
        decay = np.exp(self.log_decay(queue, bits))
        frames = len(decay)
        total = decay.sum(0)
        effective_frames = total**2 / (decay**2).sum(0)
        at_ceiling = total / frames < self.error**NEAR_CEILING
        carried_by_few = effective_frames < min(FEW_FRAMES, frames / 4)
        doubtful = (total < SILENT_FRAMES) & (at_ceiling | carried_by_few)
        if frames == 1 or not doubtful.any():  # One frame claims no interval.
            return ""
        worst = np.where(doubtful, total, np.inf).argmin()
        if at_ceiling[worst]:
            return f"Queue {worst} sits at or near its ceiling of −ln(target_error)/qos_exponent"
        few = f"{effective_frames[worst]:.0f} of the {frames:,} frames"
        return f"The capacity of queue {worst} rests on an effective {few}"


def queues_of(
    gains: Floats, user: Ints, kind: QueueKind, qos_exponent: ArrayLike, target_error: ArrayLike
) -> Queues:
    """The queues of these frames' users, with their checked requirements."""
    kind, queue = one_of("queues", kind, QUEUES), np.arange(gains[0].size).reshape(gains[:1].shape)
    used = np.where(np.isin(queue, _members(kind, gains, user)[~np.isnan(gains)]), 1, np.nan)
    theta = real_array("qos_exponent", qos_exponent, 1e-9, 10)
    error = real_array("target_error", target_error, 1e-30, 0.5)
    return Queues(
        kind,
        per_user("qos_exponent", theta, used, queue, repeat=True).flatten(),
        per_user("target_error", error, used, queue, repeat=True).flatten(),
    )


def _members(kind: QueueKind, gains: Floats, user: Ints) -> Ints:
    _, groups, size = gains.shape
    if kind == "role":
        weakest_first = ranks(np.fmax(gains, -1.0))  # Empty places lead.
        return weakest_first + size * np.arange(groups)[:, None]
    if (np.sort(user.reshape(len(user), -1), -1) != np.arange(groups * size)).any():
        raise Refusal(
            "gains holds only some of the groups that group_users formed, so a queue has no "
            "fixed user; choose the columns first and group them afterwards."
        )
    return np.ascontiguousarray(user)
