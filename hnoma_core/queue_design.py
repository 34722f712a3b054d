"""What a capacity design is asked for, and how it puts any frames to the solver."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .allocation import Allocation
from .queues import QueueKind, Queues, queues_of
from .scenario import Scenario
from .schemes import SCHEMES, TRAITS, Scheme, pose, share_equally
from .solver.capacity.backlog import LeastBacklog
from .solver.capacity.queue_policy import QueuePolicy
from .solver.capacity.response import Frames
from .solver.capacity.tariff import Tariff
from .solver.problem import ENERGY
from .support.validation import Ints, Mask, Refusal, flag, one_of, real_number
from .users import Users


@dataclass(frozen=True)
class QueueDesign:
    """The checked options of `maximize_effective_capacity`."""

    scheme: Scheme
    queues: Queues
    min_blocklength: float
    integer: bool

    @classmethod
    def of(
        cls,
        users: Users,
        scheme: Scheme,
        qos_exponent: ArrayLike,
        target_error: ArrayLike,
        queues: QueueKind,
        min_blocklength: float,
        integer: bool,
    ) -> Self:
        """From the caller's arguments."""
        return cls(
            one_of("scheme", scheme, SCHEMES),
            queues_of(users.gains, users.user, queues, qos_exponent, target_error),
            real_number("min_blocklength", min_blocklength, 1),
            flag("integer", integer),
        )

    @property
    def optimizes(self) -> bool:
        """Equal shares follow a rule, and need no prices."""
        return not TRAITS[self.scheme].equal_shares

    def policy(self, users: Users) -> QueuePolicy:
        """What is to be learnt from these frames, all of which must have room for their slots."""
        problem, crowded = self.pose(users)
        if crowded.any():
            slots = self._slots(users).max()
            symbols = users.scenario.total_blocklength
            raise Refusal(
                f"{slots} slots of min_blocklength={self._shortest:g} do not fit into "
                f"total_blocklength={symbols:g}; lower min_blocklength to {symbols // slots:g}, "
                "raise total_blocklength, or serve fewer users."
            )
        adaptive = TRAITS[self.scheme].chooses_mode
        like_the_paper = _like_the_paper(users.scenario, self.min_blocklength)
        return QueuePolicy(problem, self.queues, adaptive, self.integer, like_the_paper)

    def optimum(self, users: Users, policy: QueuePolicy) -> tuple[Allocation, float]:
        """The allocation of the policy's own frames, and the bits that a watt-symbol buys there."""
        problem = policy.training
        solution = policy.optimum if self.optimizes else share_equally(problem, self.integer)
        price = solution.price[0, ENERGY] / problem.scenario.energy_budget
        return users.given(solution, self.scheme, self.integer), float(price)

    def allocate(self, users: Users, tariff: Tariff | None, first_frame: int = 0) -> Allocation:
        """New frames, each on its own: by the tariff, or without one in equal shares."""
        problem, crowded = self.pose(users)
        if tariff is None:
            solution = share_equally(problem, self.integer)
        else:
            solution = tariff.solve(problem, first_frame)
        allocation = users.given(solution, self.scheme, self.integer)
        return replace(allocation, status=np.where(crowded, "infeasible", allocation.status))

    def pose(self, users: Users) -> tuple[Frames, Mask]:
        """The admitted users' frames, and which are left empty because their slots do not fit."""
        scenario = users.scenario
        if scenario.link == "downlink" and scenario.access == "frequency":
            raise Refusal(
                'The capacity design has no downlink with access="frequency"; pass access="time".'
            )
        queue = self.queues.members(users.gains, users.user)
        goal = LeastBacklog(
            queue=queue,
            theta=self.queues.theta[queue],
            error=self.queues.error[queue],
            weight=np.ones(queue.shape),
            unit=self.queues.ceiling(scenario.total_blocklength),
        )
        crowded = self._slots(users) * self._shortest > scenario.total_blocklength
        gains = np.where(users.admitted & ~crowded[:, None, None], users.gains, np.nan)
        return pose(goal, gains, users.max_power, scenario, self.scheme, self._shortest), crowded

    @property
    def _shortest(self) -> float:
        return math.ceil(self.min_blocklength) if self.integer else self.min_blocklength

    def _slots(self, users: Users) -> Ints:
        """The fewest that each frame needs."""
        if TRAITS[self.scheme].splits:
            return users.admitted.sum((1, 2))
        return users.admitted.any(-1).sum(-1)


def _like_the_paper(scenario: Scenario, shortest: float) -> bool:
    """The paper's receiver, and at least 0 dB, 10 symbols and a tenth of full power's energy."""
    full_energy = scenario.total_blocklength * np.max(scenario.max_power)
    ample = scenario.energy_budget >= full_energy / 10
    receiver = scenario.order == "gain" and not scenario.sic_residual
    return bool(scenario.min_sinr >= 1 and shortest >= 10 and receiver and ample)
