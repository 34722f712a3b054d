"""From blocklengths and powers to SINRs, errors and capacities. No scheme marks its own work."""

import numpy as np
from numpy.typing import ArrayLike

from .own_allocation import own_allocation
from .queues import QueueKind, Queues, queues_of
from .results import Allocation, CapacityResult, ErrorResult
from .scenario import Scenario, require_scenario, require_settings
from .schemes import TRAITS
from .support.validation import Floats, per_user


def evaluate_error(
    gains: ArrayLike,
    scenario: Scenario,
    blocklength: ArrayLike,
    power: ArrayLike,
    shared: ArrayLike = True,
    *,
    order: ArrayLike | None = None,
) -> ErrorResult:
    """The loss and errors of an allocation of your own; `broken_limits()` says if it is allowed.

    `blocklength` and `power` broadcast to the gains, and `shared` to (frames, groups).
    A blocklength of 0 leaves a user unserved, at a loss of 1.

    `order` broadcasts to the gains too, and holds each user's turn in its slot's decoding, from 0.
    Pass a design's own to score it on other gains than it was planned for. Without it the
    scenario's rule applies, and "best" takes each slot's order with the lowest largest error.

    >>> own = evaluate_error([[0.5, 1.5]], Scenario(), blocklength=350, power=[0.2, 1.0])
    >>> own.sinr.round(1).tolist(), own.broken_limits()
    ([[[2.0, 10.0]]], [])
    """
    own = own_allocation(gains, scenario, blocklength, power, shared, order)
    return with_errors(own)._traced_like(gains)


def evaluate_effective_capacity(
    gains: ArrayLike,
    scenario: Scenario,
    blocklength: ArrayLike,
    power: ArrayLike,
    shared: ArrayLike = True,
    *,
    qos_exponent: ArrayLike = 1e-3,
    target_error: ArrayLike = 1e-4,
    queues: QueueKind = "user",
) -> CapacityResult:
    """The effective capacities of an allocation of your own, given as for `evaluate_error`."""
    require_capacity_support(scenario)
    own = own_allocation(gains, scenario, blocklength, power, shared)
    checked = queues_of(own.gains, own.user, queues, qos_exponent, target_error)
    result = with_capacities(own, checked)
    result._warn_if_overstated()
    return result._traced_like(gains)


def require_capacity_support(scenario: Scenario) -> None:
    """Refuse the receivers that the effective capacity is not defined or optimized for."""
    link, instead = require_scenario(scenario).link, "minimize_error or another reliability goal"
    orders = ["gain", "given"] if link == "uplink" else ["gain"]
    who = f"the effective capacity of this {link}"
    require_settings(
        scenario, who, instead, order=orders, max_rate=[np.inf], antennas=[1], blocks=[1]
    )


def with_errors(allocation: Allocation) -> ErrorResult:
    """An allocation's exact errors, and those that its scheme expected."""
    scenario, served = allocation.scenario, allocation.served
    bits = per_user("packet_bits", scenario.packet_bits, allocation.gains, allocation.user)
    nobody = np.where(allocation.admitted.any((1, 2)) & ~served.any((1, 2)), 0, -np.inf)

    def largest(log_error: Floats) -> Floats:
        return np.maximum(np.where(served, log_error, -np.inf).max((1, 2)), nobody)

    sent = (allocation.blocklength, allocation.power, bits)
    promised = log_error = allocation._layout().log_errors(*sent)
    if _plans_without_noise(allocation):
        promised = allocation._layout(ignore_noise=True).log_errors(*sent)
    return ErrorResult(
        **vars(allocation),
        log_error=log_error,
        log_max_error=largest(log_error),
        promised_log_max_error=largest(promised),
        shed=np.zeros_like(served),
        blocklength_price=np.zeros(len(served)),
        energy_price=np.zeros(len(served)),
    )


def with_capacities(allocation: Allocation, queues: Queues, price: float = 0.0) -> CapacityResult:
    """An allocation's effective capacities. `price` is that of energy, in bits per watt-symbol."""
    scenario, gains, length = allocation.scenario, allocation.gains, allocation.blocklength
    queue = queues.members(gains, allocation.user)
    bits = queues.bits(queue, allocation.sinr, length, scenario)
    promised = capacity = queues.capacity(queue, bits)
    if _plans_without_noise(allocation):
        sinr = allocation._layout(ignore_noise=True).own_sinr(allocation.power)
        promised = queues.capacity(queue, queues.bits(queue, sinr, length, scenario))

    # The delta method: a frame moves the optimum by its part in each mean, energy included.
    relative_decay = np.exp(queues.log_decay(queue, bits) + queues.theta * capacity)
    influence = (relative_decay / queues.theta).sum(-1) + price * allocation.energy_used
    spread = 1.96 * influence.std(ddof=1) / len(gains) ** 0.5 if len(gains) > 1 else np.inf
    total, symbols = float(capacity.sum()), scenario.total_blocklength
    return CapacityResult(
        **vars(allocation),
        bits=bits,
        queue=queue,
        effective_capacity=capacity.reshape(gains.shape[1:]),
        normalized_sum=total / symbols,
        interval=(float(max(total - spread, 0) / symbols), float((total + spread) / symbols)),
        promised_normalized_sum=float(promised.sum() / symbols),
        energy_price=price,
        weights=np.exp(queues.theta * capacity).reshape(gains.shape[1:]),
        _queues=queues,
    )


def _plans_without_noise(allocation: Allocation) -> bool:
    """An allocation of the caller's own has no scheme, and promises nothing else."""
    return allocation.scheme in TRAITS and TRAITS[allocation.scheme].ignores_noise
