"""The verdict in words, in the few lines that a terminal shows."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from ..command.cures import as_typed
from ..plots.plotting import RANKING_ONLY
from ..reports.text import counted, listed
from .costs import GOALS, Comparison, Goal
from .doubts import MANY_BLOCKS
from .noise import FEWEST_FRAMES, saving
from .remarks import UNITS, missing_readings, other_remarks, snrs, terms
from .tables import cost_table
from .text import format_cost, format_loss, typed, wrapped
from .verdict import LDPC_EFFICIENCY, Choice, Lead, Verdict

# With the command's own lines and its list of files, the terminal shows at most 32.
LINES, LINES_OF_WARNINGS = 26, 7


class Printout(NamedTuple):
    """What the terminal shows, and the remarks for which it has no room."""

    shown: str
    rest: str


def opening(comparison: Comparison) -> str:
    """What was read. It is printed before the solving starts."""
    channels = comparison.channels
    frames, users = channels.mean_gains.shape
    further = {"fading block": channels.blocks, "antenna": channels.antennas}
    sizes = [counted(users, "user"), *(counted(n, name) for name, n in further.items() if n > 1)]
    text = f"Read {counted(frames, 'frame')} of {listed(sizes)} as {UNITS[channels.unit]}."
    if (step := channels.blocks // MANY_BLOCKS) > 1:
        text += f" Many blocks are slow; keep_blocks=::{step} keeps one in {step}."
    return wrapped([text])


def printout(verdict: Verdict, doubts: Iterable[str]) -> Printout:
    """The parts stand in the order of their weight, and the last ones give way."""
    comparison = verdict.comparison
    warnings = [f"WARNING: {as_typed(doubt)}" for doubt in doubts]
    first = max(fitting(warnings, LINES_OF_WARNINGS), 1)
    parts = [
        headline(verdict) + " That holds only for an ideal code." * verdict.needs_ideal_code,
        *warnings[:first],
        f"\n{cost_table(verdict)}",
        *assumptions(verdict),
        *filter(None, (on_goal(verdict, goal) for goal in GOALS)),
        terms(comparison),
        snrs(comparison),
        *missing_readings(comparison),
        *on_grouping(verdict),
        *other_remarks(comparison),
    ]
    room = LINES - len(opening(comparison).splitlines())
    if fitting(parts, room) == len(parts) and len(warnings) <= first:
        return Printout(wrapped(parts), "")
    kept = fitting(parts, room - 1)
    left = {"more warning": len(warnings[first:]), "more remark": len(parts) - kept}
    more = f"The notebook has {listed(counted(n, name) for name, n in left.items() if n)}."
    return Printout(wrapped([*parts[:kept], more]), wrapped(warnings[first:] + parts[kept:]))


def fitting(parts: Sequence[str], room: int) -> int:
    """How many of the parts fit into so many lines."""
    return sum(end <= room for end in accumulate(wrapped([p]).count("\n") + 1 for p in parts))


def headline(verdict: Verdict) -> str:
    choice, comparison = verdict.choice, verdict.comparison
    if choice is None:
        return "No user has another to share a slot with, so there is no scheme to choose."
    if not (choice.noma.goals or choice.tdma.goals):
        if math.isinf(verdict.leads["deadline"].tdma.value):
            return "Neither NOMA nor TDMA can reach the target on these channels."
        return "No winner: NOMA and TDMA do equally well on these channels."
    noma = "NOMA" + f" with grouping={comparison.grouping}" * verdict.regrouped
    provided = f" if {listed(needed)}" if (needed := list(provisos(verdict, choice))) else ""
    leads = who_leads(verdict, choice, noma, provided)
    if comparison.channels.distinct_frames == 1:
        return f"This is one channel, which says nothing of others. On it, {leads}."
    if not any(choice.winners):
        return f"No clear winner: {leads}, but {noise_of(comparison)}."
    if not choice.tdma.goals:
        return f"Choose {noma}{provided}: it wins on {goals(choice.noma.goals)}."
    if not choice.noma.goals:
        return f"Choose TDMA: it wins on {goals(choice.tdma.goals)}."
    return f"It depends on your goal: {leads}."


def provisos(verdict: Verdict, choice: Choice) -> Iterator[str]:
    residuals = [verdict.fatal_residuals.get(goal, math.inf) for goal in choice.noma.goals]
    if (least := min(residuals, default=math.inf)) < math.inf:
        yield f"cancellation leaves less than {100 * least:.3g}% behind"
    if verdict.needs_more_energy and choice.noma.goals == ["deadline"]:
        yield "it may spend more energy"


def goals(won: Iterable[Goal]) -> str:
    return listed(f"the {goal}" for goal in won)


def who_leads(verdict: Verdict, choice: Choice, noma: str = "NOMA", provided: str = "") -> str:
    is_exact = verdict.comparison.channels.distinct_frames == 1
    first, *second = [
        f"{name} {'leads' if side.is_sure or is_exact else 'may lead'} on {goals(side.goals)}"
        for name, side in zip((noma, "TDMA"), choice, strict=True)
        if side.goals
    ] or ["neither leads"]
    return ", and ".join([first + provided, *second])


def noise_of(comparison: Comparison) -> str:
    distinct = comparison.channels.distinct_frames
    frames = counted(distinct, "different frame" if distinct < comparison.heard.sum() else "frame")
    return f"that {'may be' if distinct < FEWEST_FRAMES else 'is'} within the noise of {frames}"


def assumptions(verdict: Verdict) -> Iterator[str]:
    """What the receiver and the code are taken to do, and what happens if they do less."""
    scenario, real = verdict.comparison.scenario, verdict.with_real_code
    if math.isinf(min(verdict.leads["deadline"].values)):
        return
    if verdict.choice and scenario.order != "none":
        left = scenario.sic_residual
        text = f"taken to leave {100 * left:.3g}% behind" if left else "taken as perfect"
        gone = [f"{r:g} on the {goal}" for goal, r in verdict.fatal_residuals.items() if r <= 1]
        if gone:
            text += f". NOMA's lead is gone at sic_residual={listed(gone)}"
        if kept := [goal for goal, residual in verdict.fatal_residuals.items() if residual > 1]:
            text += f". NOMA leads on {goals(kept)} even at sic_residual=1"
        yield f"Cancellation: {text}."
    if scenario.code_efficiency == 1:
        outcome = "the needs are higher"
        if real:
            outcome = "the verdict holds" if real == verdict.choice else who_leads(verdict, real)
        yield f"Code: taken as ideal. With a 5G code, code_efficiency={LDPC_EFFICIENCY}, {outcome}."


def margin(lead: Lead, with_interval: bool = False) -> str:
    """A clause on who is ahead and by how much."""
    saved = saving(lead.noma, lead.tdma)
    winner = "NOMA" if lead.noma.value < lead.tdma.value else "TDMA"
    lower, higher = sorted(lead.values)
    if math.isinf(lower):
        return "neither meets the target"
    if lead.goal == "loss" and higher < RANKING_ONLY:
        return "both are below 1e-9"
    if saved.is_tie:
        return "the two are within 1% of each other"
    if math.isinf(higher):
        return f"only {winner} meets the target"
    if lead.goal == "loss" and saved.share > 0.9:
        return f"{winner} loses {format_loss(lower)} against {format_loss(higher)}"
    clause = f"{winner} {'loses' if lead.goal == 'loss' else 'needs'} {saved.share:.0%} less"
    if with_interval and saved.is_sure and saved.high - saved.low >= 1e-3:
        return f"{clause} (95% interval: {100 * saved.low:.1f} to {min(saved.high, 0.999):.1%})"
    return clause


def on_goal(verdict: Verdict, goal: Goal) -> str:
    comparison, lead, sentences = verdict.comparison, verdict.leads[goal], []
    if verdict.choice:
        saved = saving(lead.noma, lead.tdma)
        in_doubt = not (saved.is_sure or saved.is_tie) and saved.frames > 1
        sentences.append(f"{margin(lead, True)}{f', but {noise_of(comparison)}' * in_doubt}.")
    if goal == "deadline" and verdict.at_equal_energy:
        sentences.append(f"At equal energy, {margin(verdict.at_equal_energy)}.")
    if goal == "loss":
        sentences.append(cause_of_loss(verdict))
    elif math.isinf(min(lead.values)):
        sentences += cure_for_unmet(verdict, goal)
    else:
        variants = (variant for variant in verdict.variants if variant.goal == goal)
        sentences += [f"With {typed(one.changes)}, {margin(one)}." for one in variants]
    title = goal.capitalize()
    if goal == "loss" and comparison.channels.may_be_log and not comparison.of_all_packets(0):
        title = "Loss if heard"
    return f"{title}: {' '.join(sentences)}" if sentences else ""


def cure_for_unmet(verdict: Verdict, goal: Goal) -> Iterator[str]:
    deadline = verdict.leads["deadline"]
    if (symbols := max(deadline.values)) < math.inf:
        yield f"The frame is too short; pass total_blocklength={math.ceil(1.001 * symbols)}."
    elif goal == "deadline" and verdict.comparison.has_too_many_zeros:
        yield "Too many frames hold a gain of 0, which nothing can serve."
    elif goal == "deadline":
        yield "Raise total_blocklength= or lower frame_share=."


def cause_of_loss(verdict: Verdict) -> str:
    loss, lifted = verdict.leads["loss"], verdict.deciding_limit
    if max(loss.values) < RANKING_ONLY:
        return "Set total_blocklength= to your deadline in symbols."
    if verdict.comparison.of_all_packets(0) >= max(loss.values) / 2:
        return "The missing readings decide it."
    if lifted is None:
        return "Lifting the limits would not halve it."
    noma, tdma = format_loss(lifted.noma.value), format_loss(lifted.tdma.value)
    losses = f"NOMA loses {noma} and TDMA {tdma}" if noma != tdma else f"it is {tdma}"
    cause = "The limits decide" if len(lifted.changes) > 1 else "A limit decides"
    return f"{cause} it: with {typed(lifted.changes)}, {losses}."


def on_grouping(verdict: Verdict) -> Iterator[str]:
    if verdict.other_grouping is None:
        return
    other, differing = verdict.other_grouping
    costs = listed(f"{goal} is {format_cost(other, goal, 'hybrid')}" for goal in differing)
    if verdict.regrouped:
        yield f"Grouping: in the file's order, which the saved files keep, NOMA's {costs}."
    elif differing:
        yield f"Grouping: with grouping={other.grouping} NOMA's {costs}, but another cost rises."
    else:
        yield "Grouping: no other is clearly better for NOMA than the file's order."
