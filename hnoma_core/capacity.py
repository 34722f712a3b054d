"""The effective-capacity design: the highest arrival rates that the queues can bear."""

from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from .channels.grouping import users_of
from .evaluation import require_capacity_support, with_capacities
from .queue_design import QueueDesign
from .queues import QueueKind
from .results import FRAMES_FOR_A_MEAN, CapacityResult
from .scenario import Scenario
from .schemes import Scheme
from .solver.capacity.queue_policy import QueuePolicy
from .solver.capacity.tariff import TOLERATED_MISS, Tariff
from .support.validation import Floats, Refusal, frames_of_gains, warn_if_unconverged, warn_of_slip
from .users import Users

# Unlike the other jobs this one holds all its frames in the solver at once.
MAX_JOINT_VALUES = 4_000_000
MAX_QUEUES = 2_000


def maximize_effective_capacity(
    gains: ArrayLike,
    scenario: Scenario,
    scheme: Scheme = "hybrid",
    *,
    qos_exponent: ArrayLike = 1e-3,
    target_error: ArrayLike = 1e-4,
    queues: QueueKind = "user",
    min_blocklength: float = 50,
    integer: bool = False,
) -> CapacityResult:
    """Over all frames together, maximize Σ_queues R / M, where

        R = −ln(mean over frames of [(1−ε̄)·exp(−θ·m·r) + ε̄]) / θ,

    subject to Σ m ≤ M in each frame, mean energy ≤ energy_budget, p ≤ max_power, γ ≥ min_sinr
    and m ≥ min_blocklength. Each rate r follows from the SINR of the user's own packet, so
    `packet_bits` plays no part.

    The problem is not convex. The design searches for who should send in each frame, and returns
    the best local optimum that it finds. A user who stays silent keeps its shortest slot and its
    SINR threshold, and has 0 `bits`. docs/capacity.md has the method and its measured accuracy.

    The result is the capacity of these frames. Rare deep fades decide that of a strict queue, and
    a sample that lacks them overstates it; the design then warns (UserWarning). For the capacity
    over a fading law, use `average_effective_capacity`.

    All frames are in memory at once. That takes 1.2 to 2 kB per gain in groups of up to 8, or 5 to
    8 GB at the limit of 4 million gains, and more in larger groups.

    Args:
        gains, scheme, integer: As in `minimize_error`.
        qos_exponent: θ per bit, from 1e-9 to 10; larger is stricter. One number or one per queue.
        target_error: ε̄, from 1e-30 to 0.5. One number or one per queue.
        queues: "user" for a queue per physical user; "role" for the paper's, one per rank in
            each group.
        min_blocklength: The fewest symbols of any admitted slot.

    >>> gains = [[[0.5, 1.5]], [[2.0, 0.3]]]
    >>> round(maximize_effective_capacity(gains, Scenario()).normalized_sum, 2)
    4.21
    """
    require_capacity_support(scenario)
    cure = "each needs 1.2 to 2 kB of memory, so optimize on fewer frames, and allocate() the rest"
    z = frames_of_gains(gains, MAX_JOINT_VALUES, cure)
    if z[0].size > MAX_QUEUES:
        raise Refusal(
            f"gains has {z[0].size:,} users, over the limit of {MAX_QUEUES:,}; pass fewer."
        )
    users = Users.of(z, users_of(gains, z.shape), scenario)
    design = QueueDesign.of(
        users, scheme, qos_exponent, target_error, queues, min_blocklength, integer
    )
    policy = design.policy(users)
    allocation, price = design.optimum(users, policy)
    best = replace(
        with_capacities(allocation, design.queues, price),
        min_blocklength=design.min_blocklength,
        _allocate=partial(_allocate, policy),
    )
    best._warn_if_overstated()
    return best._traced_like(gains)


def _allocate(
    policy: QueuePolicy, trained: CapacityResult, gains: ArrayLike, first_frame: int | None
) -> CapacityResult:
    """`trained.allocate(gains)`: the policy's answer for new frames, scored on those frames."""
    z = frames_of_gains(gains)
    if z.shape[1:] != trained.gains.shape[1:]:
        raise Refusal(
            f"gains has frames of shape {z.shape[1:]}; pass {trained.gains.shape[1:]}, "
            "for which the prices were found."
        )
    users = Users.of(z, users_of(gains, z.shape), trained.scenario)
    scheme = cast(Scheme, trained.scheme)
    design = QueueDesign(scheme, policy.queues, trained.min_blocklength, trained.integer)
    tariff = policy.tariff if design.optimizes else None
    allocation = design.allocate(users, tariff, first_frame or 0)
    warn_if_unconverged(allocation.status)

    budget = trained.scenario.energy_budget
    chance = _chance_in_mean(allocation.energy_used, trained.energy_used, budget)
    fresh = replace(
        with_capacities(allocation, policy.queues),
        energy_price=trained.energy_price,
        weights=trained.weights,
        min_blocklength=trained.min_blocklength,
        _allocate=trained._allocate,
        _mean_energy=max(allocation.energy_used.mean() - chance, 0.0),
    )
    fresh._warn_if_overstated()
    if tariff is not None:
        _warn_if_budget_is_missed(tariff, fresh, chance)
        few = len(z) < min(FRAMES_FOR_A_MEAN, len(policy.training.gains))
        if tariff.discount_share and few and first_frame is None:
            warn_of_slip(
                "The design's frames tie, so new ones keep the energy budget by taking turns. Pass "
                "first_frame, the number of frames allocated so far, or every call starts the "
                "turns anew."
            )
    return fresh._traced_like(gains)


def _chance_in_mean(new: Floats, old: Floats, budget: float) -> float:
    """How far the mean of new frames' energies may lie from the budget without being held to it.

    That is four standard errors of the difference between both samples. But the old frames' error
    stays with the price, so among many new frames it excuses no more than 5%.
    """
    if len(new) < FRAMES_FOR_A_MEAN:
        return np.inf
    variance = max(new.var(), old.var())
    standard_error = np.sqrt(variance / len(new) + variance / len(old))
    excused_share = max(3 / np.sqrt(len(new)), 0.05)
    return float(min(4 * standard_error, excused_share * budget))


def _warn_if_budget_is_missed(tariff: Tariff, fresh: CapacityResult, chance: float) -> None:
    """On the design's own frames, or else by more than chance on the new ones."""
    budget = fresh.scenario.energy_budget
    spent = fresh.energy_used.mean() / budget
    if tariff.miss(tariff.spent) > TOLERATED_MISS:
        warn_of_slip(
            f"allocate spends {tariff.spent:.0%} of the energy budget on the design's own frames, "
            "as no price of energy fits it; design on more frames, enough for a hundred packets."
        )
    elif budget < np.inf and tariff.miss(spent) > max(chance / budget, TOLERATED_MISS):
        warn_of_slip(
            f"allocate spends {spent:.0%} of the energy budget on these {len(fresh.gains):,} "
            "frames; design on more frames, or on frames that are drawn like these."
        )
