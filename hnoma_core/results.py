"""What the designs return: an allocation with its errors, or with its effective capacities."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from .allocation import Allocation
from .queues import Queues
from .support.records import PerFrame
from .support.validation import Floats, Ints, Mask, Refusal, warn_of_slip, whole_number

# Fewer frames than this say too little about a mean, of the energy or of a queue's service.
FRAMES_FOR_A_MEAN = 30


@dataclass(frozen=True, repr=False, eq=False)
class ErrorResult(Allocation, PerFrame):
    """An `Allocation` and its errors. `result[i]` is frame i alone, and prints user by user.

    Read `loss` first: it counts every user, while the errors count only those who are served.

    Attributes:
        log_error: ln ε per user, with failed earlier decodings counted; 0 if it is not served.
        log_max_error: Per frame, over the served users; 0 if infeasible, -inf if empty.
        promised_log_max_error: What the scheme expected; it differs only for `hybrid_approx`.
        shed: Like gains: who was admitted, but left out so that the others could be served.
        blocklength_price, energy_price: Per frame, the fall in ln ε that one more symbol or one
            more watt-symbol would buy; 0 where that budget or the error is not optimized.
        goal: What was minimized: "error", "latency", "energy", or the "cost" of `minimize_cost`.
        target_error, min_blocklength, energy: As they were passed.
    """

    log_error: Floats
    log_max_error: Floats
    promised_log_max_error: Floats
    shed: Mask
    blocklength_price: Floats
    energy_price: Floats
    goal: Literal["error", "latency", "energy", "cost"] = "error"
    target_error: Any = 0.5
    min_blocklength: float = 0
    energy: Literal["frame", "mean"] = "frame"

    def __getitem__(self, frames: Any) -> Self:
        part = super().__getitem__(frames)
        if self.energy == "mean":  # The budget binds all frames together, and no part of them.
            vars(part)["_mean_energy"] = self._energy_against_budget()
        return part

    @property
    def loss(self) -> Floats:
        """Like gains: the chance that a user's packet is lost. It is the user's error if it is
        served, 1 if it is not, and NaN where there is no user."""
        return np.exp(self.log_loss)

    @property
    def log_loss(self) -> Floats:
        """ln `loss`, which does not underflow."""
        return np.where(np.isnan(self.gains), np.nan, self.log_error)

    @property
    def log_mean_loss(self) -> float:
        """ln `mean_loss`, which does not underflow."""
        terms = self.log_error[~np.isnan(self.gains)]
        return min(float(logsumexp(terms) - np.log(terms.size)), 0) if terms.size else -np.inf

    @property
    def mean_loss(self) -> float:
        """The share of these frames' packets that is lost. `average_loss` finds rarer losses."""
        return float(np.exp(self.log_mean_loss))

    @property
    def max_error(self) -> Floats:
        """Underflows to 0 below 1e-308, where `log_max_error` goes on."""
        return np.exp(self.log_max_error)

    @property
    def infeasible_share(self) -> float:
        """The share of the frames that admitted someone and could serve nobody."""
        return float(np.mean(self.status == "infeasible"))

    def _energy_against_budget(self) -> Floats | float:
        return self.energy_used if self.energy == "frame" else super()._energy_against_budget()


@dataclass(frozen=True, repr=False, eq=False)
class CapacityResult(Allocation):
    """An `Allocation` and the effective capacities that it gives.

    Attributes:
        bits: m·r per user and frame, like `gains`.
        queue: The queue that each place serves, an index into the flattened `effective_capacity`.
        effective_capacity: Bits per frame, as (groups, group_size). Flattened, the queues are in
            the order of the users' columns, or for `queues="role"` weakest first in each group.
        normalized_sum: Their sum over `total_blocklength`, in bits per symbol.
        interval: Its 95% interval, if the frames are independent draws and `warning` is empty.
        promised_normalized_sum: What the scheme expected; it differs only for `hybrid_approx`.
        energy_price: The bits per frame that one more watt-symbol of mean energy would buy.
        weights: exp(θ·R) per queue, which `allocate` uses beside the price.
    """

    bits: Floats
    queue: Ints
    effective_capacity: Floats
    normalized_sum: float
    interval: tuple[float, float]
    promised_normalized_sum: float
    energy_price: float
    weights: Floats
    _queues: Queues
    min_blocklength: float = 0
    _allocate: Callable[[Any, ArrayLike, int | None], Self] | None = None

    def allocate(self, gains: ArrayLike, *, first_frame: int | None = None) -> Self:
        """Allocate new frames, each without sight of the others, from this result's prices.

        The energy then matches the budget in the mean, as far as the new frames are drawn like the
        old ones, and a miss is warned of (UserWarning). No single frame is held to the budget. A
        frame whose admitted users' shortest slots do not fit is "infeasible", and gets nothing.

        Args:
            first_frame: How many frames were allocated before these. It matters only where the
                design's frames tie, as on a static channel: equal frames then take turns to send.
        """
        if self._allocate is None:
            raise Refusal("This result has no prices; get one from maximize_effective_capacity.")
        if first_frame is not None:
            first_frame = whole_number("first_frame", first_frame, 0, 10**18)
        return self._allocate(self, gains, first_frame)

    @property
    def warning(self) -> str:
        """Why these frames cannot support the capacity as that of their fading; empty if they can.

        Rare deep fades decide a strict queue's capacity, and a sample may hold few or none of them.
        """
        doubt = self._queues.doubt(self.queue, self.bits)
        return doubt and (
            f"{doubt}. Rare fades decide such a capacity, so it and its interval may be far too "
            "high; use average_effective_capacity for a fading law, or pass more frames."
        )

    def _warn_if_overstated(self) -> None:
        """A few frames are not meant as a sample, and only their printout warns."""
        if len(self.gains) >= FRAMES_FOR_A_MEAN and (warning := self.warning):
            warn_of_slip(warning)

    def _bits(self) -> Floats:
        return self.bits
