"""The effective capacity over a fading law, rare fades included."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from hnoma_core.channels.fading import Fading, Rayleigh
from hnoma_core.channels.grouping import METHODS, Grouping
from hnoma_core.channels.multipath import Multipath
from hnoma_core.evaluation import require_capacity_support
from hnoma_core.queue_design import QueueDesign
from hnoma_core.queues import QueueKind
from hnoma_core.released import Summarized
from hnoma_core.scenario import Scenario
from hnoma_core.schemes import Scheme
from hnoma_core.solver.capacity.tariff import Tariff
from hnoma_core.support.validation import Floats, Refusal, one_of

from .queue_experiment import Outcomes, QueueExperiment, QueueSampler

TRUSTED_SAMPLE_SIZE = 30
TRUSTED_MISS = 0.05  # of the energy budget
# A queue has no packet size. The sampler's bins reach down to a frame that carries about this.
FEWEST_BITS = 20


@dataclass(frozen=True, repr=False, eq=False)
class AverageCapacity(Summarized):
    """What a scheme's policy delivers over the fading.

    Attributes:
        value, low, high: The sum of the effective capacities over `total_blocklength`, in bits per
            symbol, and its 95% interval. The interval also covers the value at exactly the
            energy budget, which the policy misses a little.
        per_user, per_user_low, per_user_high: Each queue's effective capacity in bits per frame,
            and its 95% interval under this policy, as (groups, group_size). The queues are in the
            order of `mean_gain`, or for `queues="role"` weakest first. An empty place has NaN.
        energy_used: The mean Σ m·p of a frame, in watt-symbols.
        dropped_share: The share of the users that admission drops.
        effective_sample_size: (Σx)²/Σx² of the terms x of a queue's mean; the least of all queues.
        warning: Why the estimate cannot be trusted; empty if it can.
    """

    scenario: Scenario
    scheme: str
    queues: QueueKind
    frames: int
    value: float
    low: float
    high: float
    per_user: Floats
    per_user_low: Floats
    per_user_high: Floats
    energy_used: float
    dropped_share: float
    effective_sample_size: float
    warning: str

    @property
    def energy_joules(self) -> float:
        """`energy_used` in joules, for a scenario with a bandwidth."""
        return float(self.scenario.seconds(np.asarray(self.energy_used)))


def average_effective_capacity(
    scenario: Scenario,
    groups: int = 5,
    scheme: Scheme = "hybrid",
    frames: int = 20_000,
    seed: int = 0,
    *,
    group_size: int = 2,
    fading: Fading | None = None,
    qos_exponent: ArrayLike = 1e-3,
    target_error: ArrayLike = 1e-4,
    queues: QueueKind = "user",
    min_blocklength: float = 50,
    integer: bool = False,
    grouping: Grouping = "given",
    n_jobs: int | None = None,
    progress: bool = True,
) -> AverageCapacity:
    """Estimate the effective capacity that the design's policy delivers over a fading law,

        R = −ln(E[(1−ε̄)·exp(−θ·m·r) + ε̄]) / θ   for each queue.

    Rare deep fades decide this mean when a queue is strict, and `maximize_effective_capacity`
    overstates it on frames that lack them. Here importance sampling draws the fades often and
    weighs them back, as in `average_loss`. The policy's queue weights and energy price are fitted
    to pilot frames, and it is then scored on `frames` fresh ones, each allocated on its own. It
    warns (RuntimeWarning) when the estimate cannot be trusted.

    Args:
        qos_exponent, target_error, queues, min_blocklength, integer: As in
            `maximize_effective_capacity`.
        fading, grouping, n_jobs, progress: As in `average_loss`.

    >>> mean = average_effective_capacity(Scenario(), groups=2, frames=2000)
    >>> print(f"{mean.value:.1f}", mean.per_user.shape)
    3.4 (2, 2)
    """
    require_capacity_support(scenario)
    law = Rayleigh() if fading is None else fading
    if isinstance(law, Multipath) and law.enough_blocks > 1:
        raise Refusal(
            f"fading is a Multipath whose band needs {law.enough_blocks} blocks, but the effective "
            f"capacity takes one; for a flat channel pass Rician({law.k_factor:g}), with the same "
            "mean_gain, or use average_loss."
        )
    grouping = one_of("grouping", grouping, METHODS)
    without_packets = replace(scenario, packet_bits=FEWEST_BITS)
    sampler = QueueSampler(
        without_packets, groups, group_size, law, grouping, frames, seed, n_jobs, progress
    )
    training = sampler.plain_users()
    design = QueueDesign.of(
        training, scheme, qos_exponent, target_error, queues, min_blocklength, integer
    )
    experiment = QueueExperiment(sampler, design)
    tariff, proposal = experiment.learn(training)
    estimate = _estimate(scenario, experiment, tariff, experiment.outcomes(tariff, proposal))
    if estimate.warning:
        warnings.warn(estimate.warning, RuntimeWarning, stacklevel=2)
    return estimate


def _estimate(
    scenario: Scenario, experiment: QueueExperiment, tariff: Tariff | None, means: Outcomes
) -> AverageCapacity:
    queues, symbols = experiment.design.queues, scenario.total_blocklength
    # The mean D is taken as A/(A + B), from the means A of D and B of 1 − D. Their errors then
    # stay small beside D for a strict queue, and beside 1 − D for a loose one.
    log_decay = -np.logaddexp(0, means.relief.log_mean - means.decay.log_mean)
    capacity = np.abs(log_decay) / queues.theta
    # The delta method: a queue's capacity moves by its slope times the relative error of B/A.
    slope = np.abs(np.expm1(log_decay)) / queues.theta
    errors = means.relief.relative - means.decay.relative
    spread = slope * means.decay.spread(errors)

    def interval_of_sum(bits: float, batch_errors: Floats) -> list[float]:
        reach = slope.sum() * means.decay.spread(batch_errors / (slope.sum() or 1))
        return [float(bits - reach), float(bits + reach)]

    total = float(capacity.sum())
    ends = interval_of_sum(total, errors @ slope)
    energy = float(np.exp(means.energy.log_mean - means.one.log_mean))
    spent = energy / scenario.energy_budget
    if tariff is not None and tariff.prices.budget_binds:
        # To first order, each budget that the policy overspends adds its price to the capacity.
        price = tariff.prices.energy
        spent_errors = spent * (means.energy.relative - means.one.relative)
        ends += interval_of_sum(total - price * (spent - 1), errors @ slope - price * spent_errors)

    def per_queue(bits: Floats) -> Floats:
        possible = np.clip(bits, 0, -np.log(queues.error) / queues.theta)
        listed = np.where(experiment.has_members, possible, np.nan)
        return listed.reshape(experiment.sampler.means.shape)

    size = float(means.decay.effective_size.min())
    return AverageCapacity(
        scenario=scenario,
        scheme=experiment.design.scheme,
        queues=queues.kind,
        frames=experiment.sampler.frames,
        value=total / symbols,
        low=max(min(ends), 0) / symbols,
        high=max(ends) / symbols,
        per_user=per_queue(capacity),
        per_user_low=per_queue(capacity - spread),
        per_user_high=per_queue(capacity + spread),
        energy_used=energy,
        dropped_share=float(np.exp(means.dropped.log_mean - means.one.log_mean)),
        effective_sample_size=size,
        warning=_warning(means, size, spent, tariff),
    )


def _warning(means: Outcomes, size: float, spent: float, tariff: Tariff | None) -> str:
    if not means.relief.hits.any():
        return "No frame carried any bits; check noise_power, the budgets and the mean gains."
    if failed := means.unallocated.hits:
        return (
            f"{failed} frames did not converge or had no room for their slots, and count as "
            "carrying no bits; try another min_blocklength, or smaller groups."
        )
    if size < TRUSTED_SAMPLE_SIZE:
        return (
            f"A queue's capacity rests on an effective {size:.0f} frames, under "
            f"{TRUSTED_SAMPLE_SIZE}, so it and its interval may be far too high; use more frames."
        )
    if tariff is not None and tariff.miss(spent) > TRUSTED_MISS:
        return f"The policy spends {spent:.0%} of the energy budget; use more frames."
    return ""
