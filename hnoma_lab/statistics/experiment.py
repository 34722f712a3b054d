"""Schemes on a sampler's frames, and the means of what becomes of the users."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from hnoma_core.admission import admit
from hnoma_core.channels.grouping import users_of
from hnoma_core.reliability import minimize_error
from hnoma_core.schemes import Scheme
from hnoma_core.support.validation import Array, Floats, Mask, slips_already_named

from .policies import Policy, name_of, run_policy
from .proposal import TIE, Drawing, LogTerms, log_sum, true_law
from .reuse import Learnt, Memory, outline
from .sampler import Aim, Sampler
from .sampling import Mean

COMMON = 0.03  # Even points alone estimate a share above this better than weights do.
PROBE_FRAMES = 2000


class Column(IntEnum):
    """What is noted of each frame. From LOSS on come the mean loss and then each user's."""

    ERROR, INFEASIBLE, UNCONVERGED, BELOW_FLOOR, SERVED_UNADMITTED, UNSERVED, LOSS = range(7)


@dataclass(eq=False)
class Experiment:
    """Some schemes on the same random frames.

    Admission needs no solver, so the dropped users get a cheap run of their own. With
    `admitted_only` the solved frames then count, and look for, only the rest of the loss.
    `memory` starts with the proposals of earlier calls, and gains those of this one.
    """

    sampler: Sampler
    schemes: list[Scheme | Policy]
    options: dict[str, Any]  # of minimize_error
    memory: Memory
    reused: bool = False
    promised: bool = False
    admitted_only: bool = True

    def dropped(self) -> Mean:
        """The share of users who are dropped, and then each user's chance of it."""
        sampler = self.sampler
        if not sampler.has_floor:
            none = np.full(1 + sampler.users, -np.inf)
            return Mean(none[None], none, np.zeros(none.shape, int), sampler.frames)
        proposal: Drawing
        common = np.clip(200 / sampler.frames, COMMON, 0.5)
        if sampler.scenario.blocks == 1 and sampler.outage[0].min() > common:
            proposal = true_law(sampler.columns)
        else:
            proposal = self._proposal(
                "dropped",
                self._log_dropped,
                lambda terms: sampler.by_kind(terms[:, 1:]),
                np.ones(sampler.kind.max() + 1),
                stream=1,
            )
        return sampler.sample(self._log_dropped, proposal, 1)

    def outcomes(self, aim: Aim | None, priority: Floats) -> Mean:
        """Means as (schemes, columns), sampled for the sake of `aim(terms)`, or else plainly."""
        names = [name_of(scheme) for scheme in self.schemes]
        purpose = repr((names, self.options, self.promised, self.admitted_only))
        proposal = None if aim is None else self._proposal(purpose, self._terms, aim, priority, 0)
        return self.sampler.sample(self._terms, proposal, 0)

    def overrules_admission(self) -> bool:
        """Whether a policy serves users who are not admitted, in frames with many of them."""
        if not any(map(callable, self.schemes)) or not self.sampler.has_floor:
            return False
        first, rng = self.sampler.first_proposal(), np.random.default_rng([self.sampler.seed, 2])
        drawn, _ = first.draw(rng.random((PROBE_FRAMES, first.dimensions)), rng)
        return bool((self._terms(drawn, rng)[..., Column.SERVED_UNADMITTED] == 0).any())

    def of_all(self, outcome: Mean, dropped: Mean) -> Mean:
        """A mean from `outcomes`, with the dropped users added if it left them out."""
        return outcome + dropped if self.admitted_only else outcome

    def _proposal(
        self, purpose: str, log_terms: LogTerms, aim: Aim, priority: Floats, stream: int
    ) -> Drawing:
        """One from an earlier call if it fits, and else a new one."""
        sampler = self.sampler
        key = (purpose, *outline(sampler))
        if key in self.memory and (proposal := self.memory[key].for_use_by(sampler)):
            self.reused = True
            return proposal
        proposal = sampler.learn(log_terms, aim, priority, stream)
        self.memory[key] = Learnt.by(sampler, proposal)
        return proposal

    def _log_dropped(self, drawn: Array, rng: np.random.Generator) -> Floats:
        gains = self.sampler.gains(drawn, rng)
        return self._overall_and_per_user(_log(~admit(gains, self.sampler.scenario)), gains)

    def _terms(self, drawn: Array, rng: np.random.Generator) -> Floats:
        """ln of every column, as (frames, schemes, columns)."""
        gains = self.sampler.gains(drawn, rng)
        with slips_already_named():
            return np.stack([self._columns(gains, scheme) for scheme in self.schemes], 1)

    def _columns(self, gains: Array, scheme: Scheme | Policy) -> Floats:
        if isinstance(scheme, str):
            result = minimize_error(gains, self.sampler.scenario, scheme, n_jobs=1, **self.options)
        else:
            result = run_policy(scheme, gains, self.sampler.scenario)
        log_error = result.promised_log_max_error if self.promised else result.log_max_error
        events = [
            log_error > -TIE,  # Whether a certain error comes to exactly 1 is up to rounding.
            result.status == "unconverged",
            np.full(len(gains), callable(scheme) and "min_sinr" in result.broken_limits()),
            (result.served & ~result.admitted).any((1, 2)),
        ]
        counted = result.admitted | (not self.admitted_only)
        unserved = self._overall_and_per_user(_log(counted & ~result.served), gains)[:, 0]
        losses = self._overall_and_per_user(np.where(counted, result.log_loss, -np.inf), gains)
        return np.column_stack([log_error, *_log(np.array(events)), unserved, losses])

    def _overall_and_per_user(self, log_values: Floats, gains: Array) -> Floats:
        user = users_of(gains, gains.shape[:3]).reshape(len(gains), -1)
        per_user = np.empty(user.shape)
        np.put_along_axis(per_user, user, log_values.reshape(user.shape), 1)
        per_user = per_user[:, : self.sampler.users]
        return np.column_stack([log_sum(per_user, 1) - np.log(self.sampler.users), per_user])


def _log(happened: Mask) -> Floats:
    return np.where(happened, 0.0, -np.inf)
