"""The checks' own account of the paper's uplink: who is served, in which slot, and how well.

Arrays over users are (frames, slots, slot_size), weakest user first and empty places before
that. Arrays over slots are (frames, slots, 1).
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.special import log_ndtr, logsumexp

from hnoma_core.channels.grouping import users_of
from hnoma_core.link import LN2, coding_rate, margin
from hnoma_core.scenario import Scenario
from hnoma_core.support.validation import Array, Refusal, one_of, per_user, real_array, real_number

from .scope import checked_gains


@dataclass(frozen=True, eq=False)
class ReliabilityCheck:
    """An allocation, shaped and ordered like the gains and 0 for the unserved, and its ln ε.

    `log_max_error` is 0.0 for an infeasible frame and -inf for one that admits nobody.
    """

    blocklength: Array
    power: Array
    log_max_error: Array


@dataclass(frozen=True, eq=False)
class CapacityCheck:
    """An allocation as in `ReliabilityCheck`, and its effective capacity in bits per symbol."""

    blocklength: Array
    power: Array
    normalized_sum: float


@dataclass(frozen=True, eq=False)
class Slots:
    scenario: Scenario
    served: Array
    noise: Array  # σ²/gain, the power that gives an SNR of 1; 0 for the unserved.
    order: Array  # (frames, groups, group_size): the caller's place of each sorted user.
    user: Array  # Like `order`: who that user is.

    @property
    def used(self) -> Array:
        return np.asarray(self.served.any(axis=-1, keepdims=True))

    def frame(self, index: int) -> "Slots":
        one = slice(index, index + 1)
        return Slots(
            self.scenario, self.served[one], self.noise[one], self.order[one], self.user[one]
        )

    def incidence(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """0/1 matrices over the served: user i is in used slot j; user j interferes with user i."""
        _, slot = np.unique(
            np.flatnonzero(self.served) // self.served.shape[-1], return_inverse=True
        )
        in_slot = sparse.csr_array((np.ones(slot.size), (np.arange(slot.size), slot)))
        return in_slot, sparse.csr_array(sparse.tril(in_slot @ in_slot.T, -1))

    def power(self, sinr: Array) -> Array:
        return self.noise * sinr * np.cumprod(1 + sinr * self.served, axis=-1) / (1 + sinr)

    def sinr(self, power: Array) -> Array:
        snr = np.divide(power, self.noise, out=np.zeros(power.shape), where=self.served)
        weaker = np.zeros(snr.shape)
        weaker[..., 1:] = np.cumsum(snr[..., :-1], axis=-1)
        return snr / (1 + weaker)

    def within_limits(self, sinr: Array) -> Array:
        """The powers for `sinr`, once it is clipped to the SINR floor and the power limit."""
        floor, limit = self.scenario.min_sinr, self.scenario.max_power
        clipped = floor * self.served.astype(float)
        for k in range(sinr.shape[-1]):
            # A user may rise until it, or a stronger one on the floor, is at the power limit.
            clipped[..., k] = 0
            stronger = self.power(clipped)[..., k:].max(axis=-1)
            own = self.noise[..., k] * np.prod(1 + clipped[..., :k], axis=-1)
            with np.errstate(divide="ignore"):
                highest = np.minimum(limit / own, limit / stronger - 1)
            clipped[..., k] = np.maximum(np.minimum(sinr[..., k], highest), floor)
            clipped[..., k] *= self.served[..., k]
        return self.power(clipped)

    def within_budgets(
        self, blocklength: Array, sinr: Array, min_blocklength: float = 0
    ) -> tuple[Array, Array]:
        """Blocklengths and powers that keep every limit, with the energy as a mean over frames.

        Solvers overstep by their tolerance; this retreats towards the floors just far enough.
        """
        shortest = min_blocklength * self.used
        extra = np.maximum(blocklength - shortest, 0) * self.used
        spare = self.scenario.total_blocklength - shortest.sum(axis=1, keepdims=True)
        extra *= np.minimum(1, spare / np.maximum(extra.sum(axis=1, keepdims=True), 1e-200))
        power, lowest = self.within_limits(sinr), self.within_limits(np.zeros(sinr.shape))
        spent, least = np.sum((shortest + extra) * power), np.sum(shortest * lowest)
        budget = self.scenario.energy_budget * len(power)
        kept = (budget - least) / (spent - least) if spent > budget else 1.0
        return shortest + kept * extra, lowest + kept * (power - lowest)

    def log_max_error(self, blocklength: Array, power: Array) -> Array:
        """A slot's weakest user fares worst: it needs every decoding in the slot to succeed."""
        symbols, scenario = np.where(blocklength > 0, blocklength, 1), self.scenario
        omega = margin(self.sinr(power), symbols, scenario.packet_bits, scenario.dispersion)
        omega = np.where(self.served, omega, np.inf)
        log_error = np.full(omega.shape[:-1], -np.inf)
        for user in np.moveaxis(omega, -1, 0):
            log_error = np.logaddexp(log_ndtr(-user), log_ndtr(user) + log_error)
        return log_error.max(axis=-1)

    def unsorted(self, values: Array) -> Array:
        values = (values * self.served).reshape(self.order.shape)
        return np.take_along_axis(values, np.argsort(self.order, axis=-1), axis=-1)

    def reliability(self, blocklength: Array, power: Array) -> ReliabilityCheck:
        log_error = self.log_max_error(blocklength, power)
        feasible = log_error <= -LN2
        kept = feasible[:, None, None]
        return ReliabilityCheck(
            self.unsorted(blocklength * kept),
            self.unsorted(power * kept),
            np.where(feasible, log_error, 0.0),
        )


def form_slots(gains: ArrayLike, scenario: Scenario, scheme: str, max_users: int) -> Slots:
    """Admit users, and give a slot to each group ("hybrid") or to each user ("tdma")."""
    values = checked_gains(gains, scenario, scheme, max_users)
    frames, groups, size = values.shape
    if np.isinf(scenario.energy_budget):  # No allocation can spend more than this.
        most = scenario.total_blocklength * scenario.max_power * size
        scenario = replace(scenario, energy_budget=most)
    order = np.argsort(np.nan_to_num(values, nan=-1), axis=-1, kind="stable")
    ranked = np.take_along_axis(values, order, axis=-1)
    with np.errstate(over="ignore"):  # An infinite need is simply never met.
        needed = scenario.min_sinr * (1 + scenario.min_sinr) ** np.arange(size, dtype=float)
    needed *= 1 - 1e-12  # A gain on the boundary is admitted whichever way it was rounded.
    absent = np.isnan(ranked).sum(axis=-1)
    served = np.zeros(values.shape, dtype=bool)
    for weakest in range(size):
        rest = ranked[..., weakest:]
        reach = rest * scenario.max_power / scenario.noise_power >= needed[: size - weakest]
        admitted = (reach & (rest >= scenario.min_gain) & (rest > 0)).all(axis=-1)
        if scenario.admission == "group":
            admitted &= absent == weakest
        served[..., weakest:] |= np.expand_dims(admitted, -1)
    noise = scenario.noise_power / np.where(served, ranked, np.inf)
    user = np.take_along_axis(users_of(gains, values.shape), order, axis=-1)
    shape = values.shape if scheme == "hybrid" else (frames, groups * size, 1)
    return Slots(scenario, served.reshape(shape), noise.reshape(shape), order, user)


class Queues:
    """The effective-capacity design on `slots`. `index` is the queue of each sorted user."""

    def __init__(
        self,
        slots: Slots,
        qos_exponent: ArrayLike,
        target_error: ArrayLike,
        queues: str,
        min_blocklength: float,
    ) -> None:
        self.slots = slots
        _, groups, size = slots.order.shape
        self.exponent = _per_queue("qos_exponent", qos_exponent, np.inf, (groups, size))
        self.error = _per_queue("target_error", target_error, 1, (groups, size))
        self.min_blocklength = real_number("min_blocklength", min_blocklength, 1)
        by_user = one_of("queues", queues, ("user", "role")) == "user"
        roles = size * np.arange(groups)[:, None] + np.sort(slots.order)
        self.index = (slots.user if by_user else roles).reshape(slots.served.shape)
        if self.index.max() >= groups * size:
            raise Refusal(
                "gains holds only some of the groups that group_users formed, so a queue has no "
                "fixed user; choose the columns first and group them afterwards."
            )

        shortest = self.min_blocklength * slots.used
        lowest = slots.within_limits(np.zeros(slots.served.shape))
        for budget, least in (
            ("total_blocklength", shortest.sum(axis=1).max()),
            ("energy_budget", np.sum(shortest * lowest) / len(lowest)),
        ):
            if least > getattr(slots.scenario, budget):
                raise Refusal(
                    f"min_blocklength is {min_blocklength:g}, so {budget} must be at least "
                    f"{least:g}; raise that budget, or lower min_sinr or min_blocklength."
                )

    def equal_shares(self) -> tuple[Array, Array]:
        """A start: equal slots, at powers that rise with the gain so that every user is heard."""
        slots, scenario = self.slots, self.slots.scenario
        level = min(scenario.max_power, scenario.energy_budget / scenario.total_blocklength)
        size = slots.served.shape[-1]
        sinr = slots.sinr(slots.served * level * 0.5 ** np.arange(size)[::-1])
        count = np.maximum(slots.used.sum(axis=1, keepdims=True), 1)
        return slots.within_budgets(scenario.total_blocklength / count, sinr, self.min_blocklength)

    def bits(self, blocklength: Array, power: Array) -> Array:
        symbols, dispersion = (
            np.where(blocklength > 0, blocklength, 1),
            self.slots.scenario.dispersion,
        )
        rate = coding_rate(self.slots.sinr(power), symbols, self.error[self.index], dispersion)
        return blocklength * np.maximum(rate, 0)

    def capacity(self, blocklength: Array, power: Array) -> CapacityCheck:
        frames = len(power)
        by_queue = np.argsort(self.index.reshape(frames, -1), axis=-1)
        bits = np.take_along_axis(self.bits(blocklength, power).reshape(frames, -1), by_queue, -1)
        terms = np.logaddexp(np.log1p(-self.error) - self.exponent * bits, np.log(self.error))
        capacity = np.where(bits.any(axis=0), np.log(frames) - logsumexp(terms, axis=0), 0)
        total = float(np.sum(capacity / self.exponent)) / self.slots.scenario.total_blocklength
        return CapacityCheck(self.slots.unsorted(blocklength), self.slots.unsorted(power), total)


def log_hazard(omega: Array) -> tuple[Array, Array]:
    """ln(−ln(1 − Q(ω))), which is ln ε in the tail, and its derivative."""
    log_success = log_ndtr(np.minimum(omega, 8))
    value = np.where(omega < 8, np.log(-log_success), log_ndtr(-omega))
    return value, -np.exp(-(omega**2) / 2 - log_success - value) / np.sqrt(2 * np.pi)


def dispersion_slope(sinr: Array, dispersion: str) -> Array:
    """d ln V / d ln γ."""
    return 2 / ((1 + sinr) * (2 + sinr)) if dispersion == "shell" else 1 / (1 + sinr)


def _per_queue(name: str, value: ArrayLike, high: float, shape: tuple[int, int]) -> Array:
    array, queue = real_array(name, value, 0, high, strict=True), np.arange(np.prod(shape))
    return per_user(
        name, array, np.ones((1, *shape)), queue.reshape(1, *shape), repeat=True
    ).ravel()
