"""The cheapest powers of a slot of a given length, with silence as one of each user's choices.

All users start at the SINR threshold. From the last decoded to the first, each tries some levels
while the others keep their SINRs, and a few of the partial choices go on to the next user: a beam
search. Arrays end in (choices, lengths, slots). Equations are those of docs/appendix/capacity.md.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ...decodings import Decodings
from ...link import Dispersion, channel_dispersion
from ...support.validation import Floats, Ints
from ..problem import ENERGY, Problem
from .backlog import LeastBacklog

LEVELS = np.array([0, 0.15, 0.35, 0.55, 0.75, 0.9, 1])  # of each user, from silence to (C15)
KEPT = 6  # partial choices in a slot, from the cheapest to the quietest
SATURATED = 3.0  # Bits are worthless once exp(−θ·bits) is this far below ε̄, in ln.
FIXED_POINT_STEPS = 4


@dataclass(frozen=True)
class Slots:
    """Slots of one size. `strength`, `noise`, `energy` and `cap` have a first axis of users."""

    decodings: Decodings
    m: Floats
    strength: Floats  # the received power at max_power
    noise: Floats
    energy: Floats  # the budgets that a received power of 1 takes
    cap: Floats  # the highest received power
    price: Floats  # of a whole budget
    most_energy: float
    full_power: bool


@dataclass(frozen=True)
class Sender:
    """The user whose turn it is, with its queue's θ, ε̄ and weight in each slot."""

    turn: int
    theta: Floats
    error: Floats
    weight: Floats
    dispersion: Dispersion
    nats_per_bit: float

    def penalty(self, capacity: Floats, m: Floats) -> Floats:
        """P of (C1): the bits that a finite length takes away."""
        variance = m * channel_dispersion(np.expm1(capacity), self.dispersion)
        return -ndtri(self.error) / self.nats_per_bit * np.sqrt(variance)

    def backlog(self, capacity: Floats, m: Floats) -> Floats:
        """Its term in the sum of (C5)."""
        bits = m * capacity / self.nats_per_bit - self.penalty(capacity, m)
        decay = np.expm1(-self.theta * np.maximum(bits, 0))
        return self.weight * (1 - self.error) * decay / self.theta


@dataclass(frozen=True)
class Choices:
    """Partial choices of a slot's powers, the cheapest first."""

    heard: Floats  # q of (C14), with a first axis of users
    backlog: Floats  # the sum in (C5), over the users who have had their turn
    cost: Floats  # the same with the price of the energy


@dataclass(frozen=True)
class Line:
    """(C14): how each choice changes as the sender's received power is raised by a step t."""

    own: Floats  # q_j
    met: Floats  # n_j
    echo: Floats  # n_j'
    rise: Floats  # v, with a first axis of users
    spent: Floats  # e
    dearer: Floats  # e'

    def capacity_at(self, step: Floats | float) -> Floats:
        """ln(1 + γ_j) after this step."""
        return np.log1p((self.own + step) / (self.met + step * self.echo))

    def step_to(self, capacity: Floats) -> Floats:
        """The inverse of `capacity_at`."""
        sinr = np.expm1(capacity)
        step = (sinr * self.met - self.own) / (1 - sinr * self.echo)
        return np.maximum(step, 0)


def cheapest_powers(
    problem: Problem[LeastBacklog], place: Ints, m: Floats, most_energy: float
) -> tuple[Floats, Floats]:
    """The least cost found for slots of the (lengths, slots) `m`, and their users' watts.

    No slot spends more than `most_energy` budgets.
    """
    goal = problem.goal
    with np.errstate(all="ignore"):  # A price of 0 allows any power.
        slots = _slots(problem, place, m, most_energy)
        choices = _silence(slots, problem.scenario.min_sinr)
        for turn in reversed(range(len(place))):
            sender = Sender(
                turn,
                theta=goal.theta.take(place[turn]),
                error=goal.error.take(place[turn]),
                weight=goal.weight.take(place[turn]),
                dispersion=problem.scenario.dispersion,
                nats_per_bit=problem.scenario.nats_per_bit,
            )
            choices = _after_turn(slots, choices, sender)
        share = np.minimum(choices.heard, slots.cap) / slots.strength
    return choices.cost[0], share[:, 0] * problem.max_power.take(place)[:, None]


def _slots(problem: Problem, place: Ints, m: Floats, most_energy: float) -> Slots:
    """What stays the same for all turns."""
    scenario = problem.scenario
    decodings = problem.decodings(place)
    strength = decodings.strength[:, None, None]
    energy_per_symbol = problem.max_power.take(place) / scenario.energy_budget
    concentration = scenario.total_blocklength / m if scenario.access == "frequency" else 1
    frame = place[0] // problem.gains[0].size
    return Slots(
        decodings,
        m,
        strength,
        noise=decodings.noise[:, None, None],
        energy=m * energy_per_symbol[:, None, None] / strength,
        cap=strength * concentration,
        price=problem.price[frame, ENERGY],
        most_energy=most_energy,
        full_power=problem.full_power,
    )


def _silence(slots: Slots, min_sinr: float) -> Choices:
    """The one choice before the first turn: everybody at the SINR threshold."""
    power = slots.decodings.power_for(min_sinr)[:, None, None]
    heard = power * slots.strength * np.ones(slots.m.shape)
    nothing = np.zeros(heard.shape[1:])
    return Choices(heard, backlog=nothing, cost=nothing)


def _after_turn(slots: Slots, choices: Choices, sender: Sender) -> Choices:
    """Try each of the sender's levels with each choice, and keep a few of the combinations."""
    line = _line(slots, choices.heard, sender.turn)
    capacity = _levels(slots, choices.heard, line, sender)
    step = line.step_to(capacity)
    backlog = choices.backlog + sender.backlog(capacity, slots.m)
    cost = backlog + slots.price * (line.spent + step * line.dearer)
    received = slots.noise.max(0) + choices.heard.sum(0) + step * line.rise.sum(0)

    count = KEPT if sender.turn else 1
    kept = _cheap_or_quiet(cost, np.log(received), count)
    level, parent = np.divmod(kept, len(choices.cost))
    length, slot = np.indices(slots.m.shape)
    combination = (level, parent, length, slot)
    heard = choices.heard[:, parent, length, slot]
    rise = line.rise[:, parent, length, slot]
    return Choices(heard + step[combination] * rise, backlog[combination], cost[combination])


def _line(slots: Slots, heard: Floats, turn: int) -> Line:
    """The terms of (C14) for the user of this turn."""
    leak = slots.decodings.leak
    met = slots.noise + np.tensordot(leak, heard, 1)
    rise = _rise(heard, met, slots.decodings.residual, turn)
    return Line(
        own=heard[turn],
        met=met[turn],
        echo=np.tensordot(leak[turn], rise, 1),
        rise=rise,
        spent=(slots.energy * heard).sum(0),
        dearer=(slots.energy * rise).sum(0),
    )


def _rise(heard: Floats, met: Floats, residual: float, turn: int) -> Floats:
    """v of (C14): what each user must add to keep its SINR when one is received stronger by 1."""
    gain = heard / (met + residual * heard)
    gain[turn] = 0
    direct = np.zeros(heard.shape)
    direct[turn] = 1
    # A residual acts as more noise, in proportion to the slot's total.
    echo = residual * gain
    for later in range(len(heard) - 1, 0, -1):
        answer = gain[:later] * (1 - residual)
        direct[:later] += answer * direct[later]
        echo[:later] += answer * echo[later]
    return direct + echo * direct.sum(0) / (1 - echo.sum(0))


def _longest_step(slots: Slots, heard: Floats, line: Line) -> Floats:
    """The t of (C14) at which a power limit or `most_energy` is reached."""
    if slots.decodings.link == "downlink":
        by_power = (1 - heard.sum(0)) / line.rise.sum(0)
    else:
        headroom = np.maximum(slots.cap - heard, 0)
        by_power = np.fmin.reduce(headroom / line.rise)
    by_energy = (slots.most_energy - line.spent) / line.dearer
    return np.maximum(np.minimum(by_power, by_energy), 0)


def _levels(slots: Slots, heard: Floats, line: Line, sender: Sender) -> Floats:
    """The values of C that the sender tries, on a new first axis."""
    if slots.full_power:
        return np.log1p(slots.strength[sender.turn] / line.met)[None]
    m = slots.m
    lowest = line.capacity_at(0)
    highest = line.capacity_at(_longest_step(slots, heard, line))
    bits_per_nat = m / sender.nats_per_bit
    steepness = sender.theta * bits_per_nat
    log_worth = np.log(sender.weight * bits_per_nat / (slots.price * line.dearer * line.met))
    # (C15), from above. Its right side rises more slowly than its left.
    for _ in range(FIXED_POINT_STEPS):
        lost = sender.theta * sender.penalty(highest, m)
        worthwhile = (log_worth + lost) / (1 + steepness)
        saturated = (SATURATED - np.log(sender.error) + lost) / steepness
        highest = np.clip(np.fmin(worthwhile, saturated), lowest, highest)
    return lowest + np.multiply.outer(LEVELS, highest - lowest)


def _cheap_or_quiet(cost: Floats, log_received: Floats, count: int) -> Ints:
    """The cheapest combination, then the cheapest under ever lower limits on the received power.

    The answer indexes the first two axes, flattened.
    """
    cost = cost.reshape(-1, *cost.shape[2:])
    log_received = log_received.reshape(cost.shape)
    of_cheapest = np.take_along_axis(log_received, cost.argmin(0)[None], 0)[0]
    limits = np.linspace(of_cheapest, log_received.min(0), count)[:, None]
    return np.where(log_received <= limits + 1e-12, cost, np.inf).argmin(1)
