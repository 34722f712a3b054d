"""How a reliability design is carried out: pose the frames, solve them, judge, and shed."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfcx, ndtri

from .admission import gains_and_channels
from .channels.grouping import users_of
from .evaluation import with_errors
from .frame import weight_of_user
from .results import ErrorResult
from .scenario import Scenario, require_scenario, require_settings
from .schemes import OPTIMAL_SCHEMES, SCHEMES, TRAITS, Scheme, pose, share_equally, spend_the_rest
from .shedding import shed_users, symbols_alone
from .solver.modes import pure_modes, search_modes
from .solver.problem import ENERGY, SYMBOLS, Problem, Solution
from .solver.reliability.carried_energy import carry_energy
from .solver.reliability.highest_level import level_of
from .solver.reliability.least_error import LeastError
from .solver.reliability.least_use import LeastUse
from .solver.reliability.margins import Packets
from .solver.reliability.rounding import round_exactly
from .support.parallel import stream
from .support.records import chunk_slices
from .support.validation import (
    Array,
    Floats,
    Ints,
    Mask,
    Refusal,
    flag,
    number_or_table,
    one_of,
    real_number,
    warn_if_unconverged,
)
from .users import Users

Energy = Literal["frame", "mean"]


@dataclass(frozen=True)
class Design:
    """One of the three goals with its options. `allocate` is the method; the rest serves it."""

    goal: Literal["error", "latency", "energy", "cost"]
    scenario: Scenario
    scheme: Scheme
    target_error: Any
    shed: bool
    min_blocklength: float
    integer: bool
    energy: Energy = "frame"

    def allocate(self, users: Users, wanted: Mask) -> ErrorResult:
        """State the problem for the `wanted` users, solve it, and evaluate the answer exactly."""
        goal = self.aim(users)
        gains = np.where(wanted, users.gains, np.nan)
        shortest: Floats | float = self.min_blocklength
        if self.scenario.max_rate < math.inf:
            shortest = np.maximum(shortest, goal.bits / self.scenario.max_rate)
        if self.integer:  # 74 bits at 7.4 a symbol take 10, however the quotient was rounded.
            shortest = np.ceil(shortest * (1 - 1e-14))
        problem = pose(
            goal, gains, users.max_power, self.scenario, self.scheme, shortest, users.channels
        )

        shares_energy = self.energy == "mean"
        solution = carry_energy(problem, self.solve) if shares_energy else self.solve(problem)
        return self._judge(users, problem, solution)

    def aim(self, users: Users) -> Packets:
        """The goal, as the solver takes it."""
        bits = users.each("packet_bits", self.scenario.packet_bits)
        if self.goal == "error":
            return LeastError(bits, margin=np.zeros(bits.shape))
        margin = users.each("target_error", -ndtri(self.target_error))
        return LeastUse(bits, margin, budget=SYMBOLS if self.goal == "latency" else ENERGY)

    def solve(self, problem: Problem) -> Solution:
        """The scheme's allocation, in whole symbols if those are asked for."""
        traits = TRAITS[self.scheme]
        if traits.equal_shares:
            return share_equally(problem, self.integer)
        if traits.chooses_mode or (self.scenario.order == "best" and not traits.splits):
            return _choose_modes(problem, traits.chooses_mode, self.integer)
        solution = round_exactly(problem, problem.solve()) if self.integer else problem.solve()
        return spend_the_rest(problem, solution) if traits.ignores_noise else solution

    def __post_init__(self) -> None:
        """Check the options, and refuse those that do not go together."""
        scenario = require_scenario(self.scenario)
        one_of("scheme", self.scheme, SCHEMES if self.goal == "error" else OPTIMAL_SCHEMES)
        traits = TRAITS[self.scheme]
        if not (traits.optimal or traits.splits):
            who = f"the paper's {self.scheme}"
            require_settings(
                scenario, who, '"hybrid"', order=["gain", "given"], antennas=[1], blocks=[1]
            )
        cure = "It is a probability, such as 1e-5."
        target = number_or_table("target_error", self.target_error, 1e-300, 0.5, cure=cure)
        if self.goal == "error" and isinstance(target, tuple):
            raise Refusal(
                f"target_error is {target!r:.60}, but minimize_error treats all users alike; pass "
                "one number, or use minimize_latency or minimize_energy for one per user."
            )
        object.__setattr__(self, "target_error", target)
        real_number("min_blocklength", self.min_blocklength, 0, 1e9)
        extras = flag("shed", self.shed) | flag("integer", self.integer)
        if one_of("energy", self.energy, get_args(Energy)) == "frame":
            return
        one_of('with energy="mean", scheme', self.scheme, OPTIMAL_SCHEMES)
        if extras or target != 0.5 or (scenario.link, scenario.access) == ("downlink", "frequency"):
            raise Refusal(
                'energy="mean" does not go with integer, shed, target_error, or a downlink with '
                'access="frequency"; leave those out, or pass energy="frame".'
            )

    def run(self, gains: ArrayLike, n_jobs: int | None, progress: bool) -> ErrorResult:
        """All frames, in pieces unless they share their energy."""
        z, channels = gains_and_channels(gains, self.scenario)
        user = users_of(gains, z.shape)
        weight = z[0].size * weight_of_user(self.scenario)
        pieces = chunk_slices(len(z), weight) if self.energy == "frame" else [slice(0, len(z))]
        work = ((z[p], user[p], None if channels is None else channels[p]) for p in pieces)
        parts = stream(self.run_piece, work, len(pieces), n_jobs, progress)
        for piece, part in zip(pieces, parts, strict=True):
            del vars(part)["user"]  # With a user per place, a view serves all frames.
            if piece.start == 0:
                result = part.map(lambda array: np.empty((len(z), *array.shape[1:]), array.dtype))
            result.put(piece, part)
        warn_if_unconverged(result.status)
        return replace(result, user=user.astype(int, copy=False))._traced_like(gains)

    def run_piece(self, piece: tuple[Floats, Ints, Array | None]) -> ErrorResult:
        """Allocate some frames, and shed users from the infeasible ones if that is asked for."""
        gains, user, channels = piece
        users = Users.of(gains, user, self.scenario, channels)
        if not self.shed:
            return self.allocate(users, users.admitted)
        need = symbols_alone(users, self.target_error)
        return shed_users(self.allocate, users, need, TRAITS[self.scheme])

    def _judge(self, users: Users, problem: Problem, solution: Solution) -> ErrorResult:
        """Evaluate a solution, and take back what it gives to frames that miss the target."""
        result = with_errors(users.given(solution, self.scheme, self.integer))
        highest = math.log(self.target_error if self.goal == "error" else 0.5)
        infeasible = (result.log_max_error > highest) & solution.converged
        result.status[infeasible], result.log_max_error[infeasible] = "infeasible", 0
        for name in ("served", "blocklength", "power", "sinr", "order", "log_error"):
            getattr(result, name)[infeasible] = 0
        result.promised_log_max_error[result.promised_log_max_error > highest] = 0
        if self.goal == "error":
            priced = (solution.level_price > 0) & result.served.any((1, 2))
            # −d ln Q(t)/dt, times the rise in t that each whole budget would buy.
            hazard = math.sqrt(2 / math.pi) / erfcx(level_of(solution)[priced] / math.sqrt(2))
            price = solution.price[priced].T * hazard / solution.level_price[priced]
            result.blocklength_price[priced] = price[SYMBOLS] / self.scenario.total_blocklength
            if problem.scenario.energy_budget == self.scenario.energy_budget:
                result.energy_price[priced] = price[ENERGY] / self.scenario.energy_budget
        options = ("goal", "target_error", "min_blocklength", "energy")
        return replace(result, **{name: getattr(self, name) for name in options})


def _choose_modes(problem: Problem, may_split: bool, integer: bool) -> Solution:
    """Search each group's modes: its orders of decoding, and if it may, splitting its slot."""
    starts = pure_modes(problem)[: 1 + integer] if may_split else [problem]
    pure = [start.solve() for start in starts]
    real = search_modes(problem, pure, may_split=may_split)
    if not integer:
        return real
    best = round_exactly(problem, real)
    for rival in pure:  # Rounding can overturn a narrow lead.
        close = np.flatnonzero((real.cost < rival.cost) & (rival.cost < best.cost) & best.converged)
        rounded = round_exactly(problem[close], rival[close])
        best.adopt(close, rounded)
        best.converged[close] &= rounded.converged
    return best
