"""What the solver is asked, and what it answers."""

from dataclasses import dataclass, replace
from typing import Generic, Self, TypeVar

import numpy as np

from ..decodings import Decodings
from ..frame import Layout, weight_of_user
from ..support.records import PerFrame
from ..support.validation import Array, Floats, Ints, Mask

# The two budgets, and the columns of their prices.
SYMBOLS = 0
ENERGY = 1
MOST_USE = (1, 1 - 1e-9)  # Slots may just fill the frame, but the powers need some room.
LEAST_SNR = 1e-12  # A weaker link is hopeless, and is solved as if it were this weak.


class Goal(PerFrame):
    """What is to be minimized, with its data per user."""

    def solve(self, problem: "Problem") -> "Solution":
        """Each frame's optimum, for the problem's modes and orders."""
        raise NotImplementedError

    def to_beat(self, best: "Solution", price: Floats) -> tuple["Goal", Floats]:
        """A job for each slot, and the most that all may cost if a frame is to beat `best`."""
        raise NotImplementedError

    def growth(self, before: Floats, after: Floats) -> Floats:
        """ln of the factor by which that job's margins grow as the cost to beat falls."""
        return np.zeros(len(before))


AnyGoal = TypeVar("AnyGoal", bound=Goal)


@dataclass(kw_only=True)
class Problem(Layout, Generic[AnyGoal]):
    """Frames to allocate. Each budget is scaled to 1, and is either a limit or has a price."""

    goal: AnyGoal
    max_power: Floats  # like gains
    price: Floats  # (frames, 2), of the budgets that are not among the `limits`
    limits: tuple[int, ...] = (SYMBOLS, ENERGY)
    min_blocklength: Floats | float = 0.0  # of any slot, or like gains: of a slot with this user
    blocklength: Floats | None = None  # like gains: fixed, so that only the powers are optimized
    full_power: bool = False  # everyone at max_power, so that only the lengths are optimized
    tolerance: float = 1e-7  # of the KKT residual
    known: "Solution | None" = None  # one that keeps all limits, from which a cautious run starts

    def solve(self) -> "Solution":
        """The goal's optimum for these modes and orders."""
        return self.goal.solve(self)

    def unallocated(self) -> "Solution":
        """A solution that gives nobody anything, to be filled in."""
        return Solution.empty(self.gains.shape, self.shared, self.order)

    def priced(self, price: Floats | list[float], limits: tuple[int, ...] = ()) -> Self:
        """The same frames, with only these budgets as limits and the others at `price`."""
        return replace(self, price=np.zeros(self.price.shape) + price, limits=limits)

    @property
    def busy(self) -> Mask:
        """The frames that have someone to serve."""
        return np.asarray(self.served.any((1, 2)))

    @property
    def can_share(self) -> Mask:
        """The groups that have more than one user to serve."""
        return np.asarray(self.served.sum(-1) > 1)

    @property
    def weight(self) -> int:
        """What a frame takes in the solver's memory, as a number of users in pairs."""
        users = self.gains[:1].size * weight_of_user(self.scenario)
        group_size = self.gains.shape[-1]
        return users * max(group_size // 4, 1) ** 2

    @property
    def leaders(self) -> Mask:
        """One user of each slot, as a mask like gains."""
        served = self.served
        first = served.cumsum(-1) == 1
        alone = ~self.shared[..., None]
        return served & (alone | first)

    @property
    def shortest(self) -> Floats:
        """Like gains: the fewest symbols that each user's slot may have; 0 if it has no slot."""
        served = self.served
        own = served * self.min_blocklength
        if np.ndim(self.min_blocklength) == 0:
            return own
        of_group = own.max(-1, keepdims=True) * served
        return np.where(self.shared[..., None], of_group, own)

    @property
    def least_length(self) -> Floats:
        """Like gains: the fixed lengths, or else the `shortest`."""
        return self.shortest if self.blocklength is None else self.blocklength

    def least_symbols(self) -> Floats:
        """What each group's slots take at their shortest."""
        return (self.shortest * self.leaders).sum(-1)

    def to_sharers(self, by_leader: Floats) -> Floats:
        """Give each user its slot's value, from an array like gains that is 0 off the leaders."""
        whole_group = by_leader.sum(-1, keepdims=True) * self.served
        return np.where(self.shared[..., None], whole_group, by_leader)

    def decodings(self, place: Ints, every: bool = False) -> Decodings:
        """Those of some slots, with powers in units of max_power."""
        heard = self.gains.take(place) * self.max_power.take(place)
        snr = np.maximum(heard / self.scenario.noise_power, LEAST_SNR)
        return self.decodings_at(place, snr, every)

    def floor_power(self) -> Floats:
        """The watts that hold every SINR at its threshold, like gains; or else the fixed ones."""
        if self.full_power:
            return self.max_power * self.served
        power = np.zeros(self.gains.shape)
        threshold = self.scenario.min_sinr
        if not threshold:
            return power
        for place in self.slots_in_pieces():
            power.ravel()[place] = self.decodings(place).power_for(threshold)
        return power * self.max_power

    def use(self, blocklength: Floats, power: Floats) -> Floats:
        """The (frames, 2) shares of the budgets that an allocation takes."""
        symbols = (blocklength * self.leaders).sum((1, 2))
        energy = (blocklength * power).sum((1, 2))
        use = np.empty(self.price.shape)
        use[:, SYMBOLS] = symbols / self.scenario.total_blocklength
        use[:, ENERGY] = energy / self.scenario.energy_budget
        return use

    def least_use(self) -> Floats:
        """The `use` of the shortest slots at the SINR threshold."""
        if self.blocklength is None and not np.any(self.min_blocklength):
            return np.zeros(self.price.shape)
        return self.use(self.least_length, self.floor_power())

    def unfit(self) -> Mask:
        """The frames whose limits cannot all be kept, whatever the goal."""
        scenario = self.scenario
        too_much = self.least_use() > (1 + 1e-12 if self.full_power else MOST_USE)
        unfit = too_much[:, self.limits].any(1)
        if scenario.min_sinr and scenario.order == "best":
            # Admission found one order that reaches the thresholds, and this may be another.
            load = self.floor_load(self.max_power)
            if scenario.access == "frequency":
                length = np.maximum(self.least_length.max(-1), 1e-100)
                load *= length / scenario.total_blocklength
            within_reach = load <= 1 + 1e-11
            unfit |= ~within_reach.all(-1)
        return np.asarray(unfit)

    def slots_as_frames(self, leaders: Mask) -> Self:
        """The slots of the given leaders, each as a frame of its own that pays the same prices."""
        frame, group, leader = np.nonzero(leaders)
        groups, size = self.gains.shape[1:]
        index = frame * groups + group

        def of_groups(array: Array) -> Array:
            """From an array like gains, each slot's group as a frame."""
            if array.ndim <= 2:
                return array
            return array.reshape(-1, 1, *array.shape[2:]).take(index, 0)

        slots = self.map(of_groups)
        slots.shared = self.shared.reshape(-1, 1).take(index, 0)
        members = slots.shared | (np.arange(size) == leader[:, None])
        slots.gains = np.where(members[:, None], slots.gains, np.nan)
        slots.price = self.price.take(frame, 0)
        slots.limits = ()
        return slots


@dataclass
class Solution(PerFrame):
    """An allocation with the solver's evidence. The allocation is shaped like a `Layout`."""

    shared: Mask
    order: Ints
    blocklength: Floats
    power: Floats
    cost: Floats  # (frames,): the value of what was minimized; inf where the limits cannot be kept
    group_cost: Floats  # (frames, groups): a close lower bound on each one's cost at these prices
    group_slope: Floats  # (frames, groups): the slope of that cost by ln of all its margins
    price: Floats  # (frames, 2): the fall in cost that each whole budget would buy
    level_price: Floats  # (frames,): the rise in cost that a margin higher by 1 would bring
    residual: Floats  # of the KKT conditions, duality gap included
    iterations: Ints
    converged: Mask

    @classmethod
    def empty(cls, shape: tuple[int, ...], shared: Mask, order: Ints) -> Self:
        """Nothing allocated, at no cost."""
        frames = shape[0]
        return cls(
            shared=shared.copy(),
            order=order.copy(),
            blocklength=np.zeros(shape),
            power=np.zeros(shape),
            cost=np.zeros(frames),
            group_cost=np.zeros(shared.shape),
            group_slope=np.zeros(shared.shape),
            price=np.zeros((frames, 2)),
            level_price=np.zeros(frames),
            residual=np.zeros(frames),
            iterations=np.zeros(frames, int),
            converged=np.ones(frames, bool),
        )

    @property
    def feasible(self) -> Mask:
        """The frames that were solved, and keep their limits."""
        return self.converged & (self.cost < np.inf)

    def adopt(self, frames: Ints, trial: Self) -> Mask:
        """Take over the trial's frames where they cost less, and say where that was."""
        cheaper = trial.cost < self.cost[frames]
        better = trial.feasible & (cheaper | ~self.converged[frames])
        self.put(frames[better], trial[better])
        return better
