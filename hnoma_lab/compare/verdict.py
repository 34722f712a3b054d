"""The record of who wins, NOMA or TDMA, and of what that rests on. It holds no words."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from hnoma_core.channels.grouping import METHODS

from ..plots.plotting import RANKING_ONLY
from .costs import GOALS, Comparison, Goal, enough
from .noise import Estimate, beats
from .summary import TOGETHER, lifts

LDPC_EFFICIENCY = 0.82  # That of the 5G code on short packets.
# Every residual that has two digits, so that the one which is printed has been tried.
RESIDUALS = [0, *(float(f"{n}e{power}") for power in range(-10, -1) for n in range(10, 100)), 1]


class Lead(NamedTuple):
    """One goal's costs, under these changes to the comparison."""

    goal: Goal
    noma: Estimate
    tdma: Estimate
    changes: dict[str, Any]

    @property
    def values(self) -> tuple[float, float]:
        return self.noma.value, self.tdma.value


class Side(NamedTuple):
    """The goals that a scheme wins. If none stands out from the noise, those that it leads."""

    goals: list[Goal]
    is_sure: bool


class Choice(NamedTuple):
    noma: Side
    tdma: Side

    @property
    def winners(self) -> tuple[bool, bool]:
        return self.noma.is_sure, self.tdma.is_sure


@dataclass
class Verdict:
    """What `judge` found.

    Attributes:
        comparison: Under the grouping that suits NOMA best. All other fields are for that one.
        choice: None if no group ever holds two users, so that the schemes are the same.
        regrouped: The comparison's own grouping was not the best.
        other_grouping: The file's order and the goals in which it is worse for NOMA, if
            `regrouped`. Otherwise the next best grouping, and the goals in which it is better.
        at_equal_energy: The deadlines if NOMA may spend only what TDMA does.
        variants: Leads with a possible cause of theirs taken away.
        deciding_limit: The losses without the limit that decides them, if one does.
        fatal_residuals: The least `sic_residual` at which NOMA's lead is gone; inf if none is.
        with_real_code: The choice with a real code, if the comparison's is ideal.
    """

    comparison: Comparison
    leads: dict[Goal, Lead]
    choice: Choice | None = None
    regrouped: bool = False
    other_grouping: tuple[Comparison, list[Goal]] | None = None
    at_equal_energy: Lead | None = None
    variants: list[Lead] = field(default_factory=list)
    deciding_limit: Lead | None = None
    fatal_residuals: dict[Goal, float] = field(default_factory=dict)
    with_real_code: Choice | None = None

    @property
    def needs_more_energy(self) -> bool:
        """At equal energy, NOMA keeps under half of its lead on the deadline."""
        free, held = self.leads["deadline"], self.at_equal_energy
        return held is not None and held.noma.value > sum(free.values) / 2

    @property
    def needs_ideal_code(self) -> bool:
        """A real code has other winners."""
        ideal, real = self.choice, self.with_real_code
        return bool(ideal and real and any(ideal.winners) and ideal.winners != real.winners)


def judge(given: Comparison) -> Verdict:
    groupings = [given]
    if given.grouping is None and len(given.channels.names) > given.group_size > 1:
        groupings += [given.varied(grouping=method) for method in METHODS[1:]]
    best = max(groupings, key=lambda other: len(better(other, given)) - len(better(given, other)))
    verdict = Verdict(best, {goal: lead(best, goal) for goal in GOALS}, regrouped=best is not given)
    verdict.deciding_limit = deciding_limit(best, verdict.leads["loss"])
    if not np.any(np.sum(~np.isnan(np.asarray(best.least_error("tdma").gains)), -1) > 1):
        return verdict

    verdict.choice = choice_of(list(verdict.leads.values()))
    if verdict.regrouped:
        verdict.other_grouping = given, better(best, given)
    elif len(groupings) > 1:
        others = [(other, better(other, given)) for other in groupings[1:]]
        verdict.other_grouping = max(others, key=lambda other: len(other[1]))
    verdict.at_equal_energy = at_equal_energy(best, verdict.leads["deadline"])
    verdict.variants = list(variants(best))
    if best.scenario.order != "none":
        # A residual that is given may have cost NOMA a lead that it would otherwise have.
        lost: list[Goal] = ["deadline"] if best.scenario.sic_residual else []
        for goal in dict.fromkeys(lost + verdict.choice.noma.goals):
            if residual := fatal_residual(best, verdict.leads[goal]):
                verdict.fatal_residuals[goal] = residual
    if best.scenario.code_efficiency == 1:
        real = [lead(best, goal, code_efficiency=LDPC_EFFICIENCY) for goal in GOALS]
        verdict.with_real_code = choice_of(real)
    return verdict


def lead(comparison: Comparison, goal: Goal, **changes: Any) -> Lead:
    varied = comparison.varied(**changes) if changes else comparison
    return Lead(goal, varied.cost(goal, "hybrid"), varied.cost(goal, "tdma"), changes)


def choice_of(leads: list[Lead]) -> Choice:
    def side(costs: dict[Goal, tuple[Estimate, Estimate]]) -> Side:
        won = [goal for goal in costs if beats(*costs[goal])]
        return Side(won or [goal for goal in costs if beats(*costs[goal], sure=False)], bool(won))

    return Choice(
        side({lead.goal: (lead.noma, lead.tdma) for lead in leads}),
        side({lead.goal: (lead.tdma, lead.noma) for lead in leads}),
    )


def better(ours: Comparison, theirs: Comparison) -> list[Goal]:
    """The goals in which NOMA does clearly better under our grouping than under theirs."""
    return [goal for goal in GOALS if beats(ours.cost(goal, "hybrid"), theirs.cost(goal, "hybrid"))]


def at_equal_energy(comparison: Comparison, deadline: Lead) -> Lead | None:
    """Users who share an uplink's slot send at once, and can spend more than in TDMA."""
    is_ahead = beats(deadline.noma, deadline.tdma, sure=False) and deadline.tdma.value < math.inf
    if not is_ahead or comparison.scenario.link != "uplink":
        return None
    symbols = comparison.needs("deadline", "tdma")
    spent = comparison.on_target("deadline", "tdma").energy_used[comparison.heard]
    budget = float(spent[symbols <= enough(symbols, comparison.frame_share)].max())
    return deadline._replace(noma=comparison.cost("deadline", "hybrid", budget))


def variants(comparison: Comparison) -> Iterator[Lead]:
    scenario = comparison.scenario
    if scenario.antennas > 1 and scenario.order != "none":
        yield lead(comparison, "deadline", order="none")
    if scenario.max_rate < math.inf:
        yield lead(comparison, "deadline", max_rate=math.inf)
    yield lead(comparison, "energy", total_blocklength=min(2 * scenario.total_blocklength, 1e9))


def fatal_residual(comparison: Comparison, now: Lead) -> float:
    def is_gone(residual: float) -> bool:
        noma = comparison.varied(sic_residual=residual).cost(now.goal, "hybrid")
        return noma.value >= now.tdma.value

    return [*RESIDUALS, math.inf][bisect_left(RESIDUALS, True, key=is_gone)]


def deciding_limit(comparison: Comparison, loss: Lead) -> Lead | None:
    """The limit whose lifting saves most. All together are named only if no single one will do."""
    if max(loss.values) < RANKING_ONLY:
        return None
    lifted = {name: lead(comparison, "loss", **one) for name, one in lifts(comparison).items()}
    together = lifted.pop(TOGETHER, None)
    singles = [without for without in lifted.values() if decides(loss, without)]
    if not singles:
        return together if together and decides(loss, together) else None
    single = min(singles, key=lambda one: sorted(one.values))
    return together if together and saves(min(single.values), min(together.values)) else single


def decides(loss: Lead, without: Lead) -> bool:
    return any(map(saves, loss.values, without.values))


def saves(before: float, after: float) -> bool:
    """Whether a loss is halved, or 5% of all packets are saved."""
    return after <= max(before / 2, before - 0.05)
