"""NOMA against TDMA on a user's channels: who wins, under which grouping, and for what cause."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from hnoma_core import ErrorResult, group_users, minimize_error
from hnoma_core.channels.grouping import METHODS, Grouping
from hnoma_core.scenario import Scenario
from hnoma_core.schemes import OPTIMAL_SCHEMES, Scheme
from hnoma_core.support.validation import Array

from ...compare.noise import Estimate, beats, estimate
from ...files.channels import Channels
from ...plots.plotting import RANKING_ONLY
from .losses import missing_share, with_lost
from .needs import enough, fastest, for_everyone, heard_frames, least_energy, needs

Goal = Literal["deadline", "energy", "loss"]
GOALS: tuple[Goal, ...] = ("deadline", "energy", "loss")
RIVALS: tuple[Scheme, ...] = ("hybrid", "tdma")
Costs = dict[Goal, Estimate]


@dataclass(frozen=True)
class Cause:
    """One goal's costs for NOMA and for TDMA, with a possible cause of the lead taken away."""

    goal: Goal
    change: str
    noma: Estimate
    tdma: Estimate


@dataclass(frozen=True)
class Verdict:
    """The costs by grouping and scheme. The first grouping is that of the run and its files.

    Attributes:
        shares_slots: Whether a group ever holds two users; if not, the schemes are the same.
        needs_more_energy: At equal energy, NOMA keeps under half of its lead on the deadline.
    """

    costs: dict[Grouping, dict[Scheme, Costs]]
    frame_share: float
    target_error: float
    shares_slots: bool
    causes: list[Cause] = field(default_factory=list)
    needs_more_energy: bool = False

    @property
    def grouping(self) -> Grouping:
        return next(iter(self.costs))

    def improved_by(self, grouping: Grouping) -> list[Goal]:
        """The goals in which NOMA does better under this grouping than under the run's."""
        return wins(self.costs[grouping]["hybrid"], self.costs[self.grouping]["hybrid"])

    @property
    def best_grouping(self) -> Grouping:
        """The run's, unless another improves more of NOMA's goals than it worsens."""
        own = self.costs[self.grouping]["hybrid"]

        def balance(grouping: Grouping) -> int:
            return len(self.improved_by(grouping)) - len(wins(own, self.costs[grouping]["hybrid"]))

        return max(self.costs, key=balance)


def wins(ours: Costs, theirs: Costs, sure: bool = True) -> list[Goal]:
    return [goal for goal in GOALS if beats(ours[goal], theirs[goal], sure)]


@dataclass(frozen=True)
class Judge:
    """The settings of a comparison, under which it solves the frames again as it needs."""

    channels: Channels
    scenario: Scenario
    group_size: int
    grouping: Grouping | None
    frame_share: float
    target_error: float
    shed: bool
    missing_is_lost: bool
    integer: bool

    def verdict(
        self, errors: Mapping[Scheme, ErrorResult], needed: Mapping[Scheme, Mapping[str, Array]]
    ) -> Verdict:
        """From the results under the run's grouping. With none named, the others are tried too."""
        grouping = self.grouping or "given"
        costs = {grouping: {s: self.costs(errors[s], needed[s]) for s in OPTIMAL_SCHEMES}}
        shares_slots = bool((np.sum(~np.isnan(np.asarray(errors["tdma"].gains)), -1) > 1).any())
        if self.grouping is None and self.channels.gains.shape[1] > self.group_size > 1:
            costs |= {other: self.regrouped(other, needed["tdma"]) for other in METHODS[1:]}
        verdict = Verdict(costs, self.frame_share, self.target_error, shares_slots)
        if not shares_slots:
            return verdict
        tdma = costs[grouping]["tdma"]["deadline"]
        causes, is_uplink = list(self.causes(grouping, tdma)), self.scenario.link == "uplink"
        for name in dict.fromkeys([grouping, verdict.best_grouping]):
            noma = costs[name]["hybrid"]["deadline"]
            needs_more_energy = False
            if is_uplink and beats(noma, tdma, sure=False) and tdma.value < np.inf:
                held = self.deadline_at_tdmas_energy(name, needed["tdma"])
                needs_more_energy = held.value > (noma.value + tdma.value) / 2
                if name == grouping:
                    causes.insert(0, Cause("deadline", "At equal energy", held, tdma))
        return replace(verdict, causes=causes, needs_more_energy=needs_more_energy)

    @property
    def goal(self) -> dict[str, Any]:
        return {"target_error": self.target_error, "integer": self.integer}

    def gains(self, grouping: Grouping) -> Array:
        return group_users(self.channels.for_designs(), self.group_size, grouping)

    def need(self, per_frame: Array) -> Estimate:
        return estimate(lambda frames: enough(per_frame[frames], self.frame_share), len(per_frame))

    def costs(self, best: ErrorResult, needed: Mapping[str, Array]) -> Costs:
        loss = np.asarray(best.loss)[heard_frames(best)]
        lost, packets = np.nansum(loss, (1, 2)), np.sum(~np.isnan(loss), (1, 2))
        unheard = missing_share(self.channels) * self.missing_is_lost

        def mean_loss(frames: Array) -> Array:
            of_heard = lost[frames].sum(-1) / packets[frames].sum(-1)
            # Below this the model cannot tell two schemes apart.
            return np.maximum(with_lost(of_heard, unheard), np.nextafter(RANKING_ONLY, 0))

        return {
            "deadline": self.need(needed["symbols"]),
            "energy": self.need(needed["energy"]),
            "loss": estimate(mean_loss, len(lost)),
        }

    def regrouped(self, grouping: Grouping, tdma: Mapping[str, Array]) -> dict[Scheme, Costs]:
        """TDMA's needs know no groups, but its loss does, since a group is admitted as a whole."""
        gains, costs = self.gains(grouping), {}
        for scheme in RIVALS:
            best = minimize_error(
                gains, self.scenario, scheme, shed=self.shed, integer=self.integer
            )
            needed = tdma if scheme == "tdma" else needs(gains, self.scenario, scheme, **self.goal)
            costs[scheme] = self.costs(best, needed)
        return costs

    def deadline(
        self, gains: Array, scenario: Scenario, scheme: Scheme, **budget: float
    ) -> Estimate:
        fast = fastest(gains, scenario, scheme, **budget, **self.goal)
        return self.need(for_everyone(fast, fast.symbols_used))

    def deadline_at_tdmas_energy(self, grouping: Grouping, tdma: Mapping[str, Array]) -> Estimate:
        """Users who share an uplink's slot send at once, and can spend more than in TDMA."""
        in_time = tdma["symbols"] <= enough(tdma["symbols"], self.frame_share)
        spent = float(tdma["energy_at_deadline"][in_time].max())
        return self.deadline(self.gains(grouping), self.scenario, "hybrid", budget=spent)

    def causes(self, grouping: Grouping, tdmas_deadline: Estimate) -> Iterator[Cause]:
        gains, scenario = self.gains(grouping), self.scenario
        if scenario.antennas > 1 and scenario.order != "none":
            linear = self.deadline(gains, replace(scenario, order="none"), "hybrid")
            yield Cause("deadline", "With no cancellation (order=none)", linear, tdmas_deadline)
        if scenario.max_rate < np.inf:
            uncapped = replace(scenario, max_rate=np.inf)
            noma, rival = (self.deadline(gains, uncapped, scheme) for scheme in RIVALS)
            yield Cause("deadline", "With max_rate=inf", noma, rival)
        longer = replace(scenario, total_blocklength=min(2 * scenario.total_blocklength, 1e9))
        noma, rival = (self.need(least_energy(gains, longer, s, **self.goal)) for s in RIVALS)
        yield Cause("energy", "In a frame twice as long", noma, rival)
