"""What the averages return."""

from dataclasses import dataclass, field

import numpy as np

from hnoma_core.released import Summarized
from hnoma_core.scenario import Scenario
from hnoma_core.support.validation import Floats

from .reuse import Memory


@dataclass(frozen=True, repr=False)
class Average(Summarized):
    """An estimate of a mean over the fading.

    Attributes:
        value, low, high: The estimate and its 95% interval.
        log_value: ln `value`, which does not underflow.
        effective_sample_size: (Σx)²/Σx² of the terms x of the mean.
        dropped_share, infeasible_share: Of users and of frames, under the true fading law.
        warning: Why the estimate cannot be trusted; empty if it can.
    """

    scheme: str
    method: str
    frames: int
    value: float
    low: float
    high: float
    log_value: float
    effective_sample_size: float
    dropped_share: float
    infeasible_share: float
    warning: str
    # For the printout's first line: the scenario, the groups and their size.
    _cell: tuple[Scenario, int, int] | None = field(default=None, kw_only=True, compare=False)
    # For the printout's hints, which a policy does not get.
    _scenario: Scenario | None = field(default=None, kw_only=True, compare=False)
    _group_size: int = field(default=1, kw_only=True, compare=False)
    _sheddable: bool = field(default=False, kw_only=True, compare=False)
    # For a later call's `reuse`.
    _memory: Memory | None = field(default=None, kw_only=True, compare=False)


@dataclass(frozen=True, repr=False)
class AverageError(Average):
    """The mean largest error of the served users, with the fields of `Average`.

    Attributes:
        loss, loss_low, loss_high: The mean loss, which counts the dropped users too, and its
            95% interval. `log_loss` is its logarithm.
    """

    loss: float = np.nan
    loss_low: float = np.nan
    loss_high: float = np.nan
    log_loss: float = np.nan


@dataclass(frozen=True, repr=False)
class AverageLoss(Average):
    """The share of packets that are lost, for whatever reason, with the fields of `Average`.

    Attributes:
        per_user, per_user_low, per_user_high: Each user's mean loss and its 95% interval, as
            (groups, group_size) in the order of `mean_gain`, however the users were grouped.
            An empty place has NaN.
        unserved_share: The part of `value` from users who got no slot: dropped, shed, starved or
            in an infeasible frame. The rest is decoding errors.
        against: The rival's loss on the same frames, if one was named.
        ratio, ratio_low, ratio_high: This loss over the rival's, and its 95% interval.
    """

    per_user: Floats = field(compare=False)
    per_user_low: Floats = field(compare=False)
    per_user_high: Floats = field(compare=False)
    unserved_share: float
    against: "AverageLoss | None" = None
    ratio: float | None = None
    ratio_low: float | None = None
    ratio_high: float | None = None
