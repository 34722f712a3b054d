"""The comparison's answer in a few lines, as the terminal shows it."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from hnoma_core.channels.grouping import Grouping
from hnoma_core.scenario import Scenario
from hnoma_core.schemes import Scheme

from ...command.cures import as_typed
from ...compare.doubts import MANY_BLOCKS
from ...compare.noise import FEWEST_FRAMES, Estimate, saving
from ...compare.tables import user_table
from ...compare.text import format_loss, format_need, wrapped
from ...files.channels import Channels
from ...plots.plotting import RANKING_ONLY
from ...reports.text import counted, listed
from .answer import (
    LIMITS,
    deciding_limits,
    describe_answer,
    describe_empty_frames,
    describe_high_rate,
    describe_missing,
    describe_unseen_fades,
)
from .reading import describe_file, describe_unplaced, list_snrs
from .text import scales
from .verdict import GOALS, RIVALS, Costs, Goal, Verdict, wins

# With the command's own lines and its list of files, the terminal shows at most 40.
LINES, OPENING_LINES, LINES_WITH_TABLE = 33, 14, 11
LABELS: dict[Scheme, str] = {"hybrid": "NOMA", "tdma": "TDMA", "adaptive": "Adaptive"}


def lines_of(parts: Iterable[str]) -> int:
    return wrapped(parts).count("\n") + 1


def fitted(parts: Sequence[str], room: int) -> str:
    """As many of the parts as fit, from the first on. The notebook's details repeat them all."""
    kept = list(parts)
    for cut in range(1, len(parts)):
        if lines_of(kept) <= room:
            break
        kept = [*parts[:-cut], f"The notebook has {counted(cut, 'more remark')}."]
    return wrapped(kept)


def describe_opening(channels: Channels, scenario: Scenario, doubts: Iterable[str]) -> str:
    """What was read, and what is doubtful about it."""
    remarks = [f"WARNING: {as_typed(doubt)}" for doubt in doubts]
    remarks += describe_unplaced(channels)
    remarks += [f"Note: {note}." for note in channels.notes if " has shape " not in note]
    if (step := channels.blocks // MANY_BLOCKS) > 1:
        remarks.append(f"Many blocks are slow; keep_blocks=::{step} keeps one in {step}.")
    opening = describe_file(channels, scenario)
    whole = [opening, user_table(channels, scenario), *remarks]
    if lines_of(whole) <= LINES_WITH_TABLE:
        return wrapped(whole)
    return fitted([f"{opening} {list_snrs(channels, scenario)}", *remarks], OPENING_LINES)


def describe_verdict(
    verdict: Verdict,
    summary: pd.DataFrame,
    channels: Channels,
    scenario: Scenario,
    remarks: Iterable[str],
    after: str,
) -> str:
    """Who wins, by how much and why, in the lines that are left `after` the opening."""
    summary = summary.set_axis(summary.scheme)
    parts = [
        "",
        headline(verdict) + " Settle the warnings above first." * ("WARNING" in after),
        table_of_costs(verdict, summary, scenario) + "\n",
        *describe_goals(verdict, summary),
        *describe_groupings(verdict),
        *remarks,
        *describe_missing(summary, channels.mean_gains),
        describe_terms(verdict, scenario),
        *describe_high_rate(summary),
        *describe_empty_frames(channels.mean_gains),
        describe_unseen_fades(channels.mean_gains),
    ]
    return fitted(parts, LINES - after.count("\n") - 1)


def describe_details(
    verdict: Verdict,
    summary: pd.DataFrame,
    channels: Channels,
    scenario: Scenario,
    remarks: Iterable[str],
) -> str:
    """Every scheme and grouping, with all that the verdict may have had no room for."""
    users, goal = channels.mean_gains, (verdict.target_error, verdict.frame_share)
    parts = [*remarks, describe_answer(summary, users, scenario, *goal)]
    if len(verdict.costs) > 1:
        table = table_of_costs(verdict, summary, scenario, every_grouping=True)
        parts += [f"\nUnder each grouping:\n{table}\n", *describe_groupings(verdict)]
    return wrapped([*parts, *describe_empty_frames(users)])


def headline(verdict: Verdict) -> str:
    if not verdict.shares_slots and verdict.best_grouping == verdict.grouping:
        return "No user has another to share a slot with, so there is no scheme to choose."
    noma, tdma = (verdict.costs[verdict.best_grouping][scheme] for scheme in RIVALS)
    name = label("hybrid", verdict.best_grouping, verdict)

    def goals(ours: Costs, theirs: Costs, sure: bool) -> str:
        said = listed(f"the {goal}" for goal in wins(ours, theirs, sure))
        if verdict.needs_more_energy and ours is noma:
            return said.replace("deadline", "deadline (by spending more energy)")
        return said

    for sure in (True, False):
        ahead = {name: goals(noma, tdma, sure), "TDMA": goals(tdma, noma, sure)}
        ahead = {scheme: said for scheme, said in ahead.items() if said}
        leads = ", and ".join(f"{scheme} leads on {said}" for scheme, said in ahead.items())
        if ahead and not sure:
            return f"No clear winner: {leads}, but within the noise of {frames_of(noma['loss'])}."
        if len(ahead) == 2:
            return f"It depends on your goal: {leads}. Adaptive chooses for each group."
        for scheme, said in ahead.items():
            proviso = " if energy is no concern" * said.endswith("more energy)")
            return f"Choose {scheme}{proviso}: it wins on {said}."
    if math.isinf(noma["deadline"].value):
        return "Neither NOMA nor TDMA can reach the target on these channels."
    return "No winner: NOMA and TDMA do equally well on these channels."


def frames_of(cost: Estimate) -> str:
    return counted(cost.frames, "frame")


def label(scheme: Scheme, grouping: Grouping, verdict: Verdict) -> str:
    return LABELS[scheme] + f" with grouping={grouping}" * (grouping != verdict.grouping)


def table_of_costs(
    verdict: Verdict, summary: pd.DataFrame, scenario: Scenario, every_grouping: bool = False
) -> str:
    rows = {
        label(scheme, grouping, verdict): costs
        for grouping, schemes in verdict.costs.items()
        for scheme, costs in schemes.items()
        if every_grouping
        or (grouping == verdict.grouping and (verdict.shares_slots or scheme == "tdma"))
        or (grouping == verdict.best_grouping != verdict.grouping and scheme == "hybrid")
    }
    table = {}
    for goal, name in zip(GOALS, ("symbols", "energy"), strict=False):
        factor, unit = scales(scenario)[name]
        table[f"{goal} ({unit})"] = [format_need(factor * row[goal].value) for row in rows.values()]
    first = summary.iloc[0]
    losses = [format_loss(row["loss"].value) for row in rows.values()]
    if first.missing_is_lost and not first.missing_is_known:
        losses = [f"≥ {loss}" if first.missing else "unknown" for loss in losses]
    table["loss" if first.missing_is_lost else "loss if heard"] = losses
    names = list(rows) if len(rows) > 1 else ["Any scheme"]
    return pd.DataFrame(table, names).to_string(
        col_space={title: len(title) + 2 for title in table}
    )


def lead(goal: Goal, noma: Estimate, tdma: Estimate) -> str:
    """A clause on who is ahead and by how much."""
    saved, winner = saving(noma, tdma), "NOMA" if noma.value < tdma.value else "TDMA"
    lower, higher = sorted((noma.value, tdma.value))
    if math.isinf(lower):
        return "neither meets the target"
    if goal == "loss" and higher < RANKING_ONLY:
        return "both are below 1e-9"
    if saved.is_tie:
        return "the two are within 1% of each other"
    if math.isinf(higher):
        return f"only {winner} meets the target"
    if goal == "loss" and saved.share > 0.9:
        return f"{winner} loses {format_loss(lower)} against {format_loss(higher)}"
    return f"{winner} {'loses' if goal == 'loss' else 'needs'} {saved.share:.0%} less"


def lead_and_noise(goal: Goal, noma: Estimate, tdma: Estimate) -> str:
    saved, clause = saving(noma, tdma), lead(goal, noma, tdma)
    if not (saved.is_sure or saved.is_tie):
        verb = "may be" if saved.frames < FEWEST_FRAMES else "is"
        return f"{clause}, which {verb} within the noise of {frames_of(noma)}"
    if not clause.endswith("less"):
        return clause
    low, high = (min(100 * end, 99) for end in (saved.low, saved.high))
    loser = "TDMA" if noma.value < tdma.value else "NOMA"
    return f"{clause} than {loser} (95% interval: {low:.2g} to {high:.2g}%)"


def describe_goals(verdict: Verdict, summary: pd.DataFrame) -> Iterator[str]:
    noma, tdma = (verdict.costs[verdict.grouping][scheme] for scheme in RIVALS)
    for goal in GOALS:
        is_met = math.isfinite(min(noma[goal].value, tdma[goal].value))
        sentences = [f"{lead_and_noise(goal, noma[goal], tdma[goal])}."] * verdict.shares_slots
        for cause in verdict.causes:
            if cause.goal == goal:
                sentences.append(f"{cause.change}, {lead(goal, cause.noma, cause.tdma)}.")
        title = goal.capitalize()
        if goal == "loss":
            sentences += explain_loss(summary.loc[list(RIVALS)])
            if not (summary.missing_is_lost & (summary.missing > 0)).any():
                title = "Loss of the packets that were heard"
        elif not is_met:
            sentences.append("To meet the target, raise total_blocklength= or lower frame_share=.")
        if text := " ".join(sentences):
            yield f"{title}: {text if text[1].isupper() else text[0].lower() + text[1:]}"


def explain_loss(rivals: pd.DataFrame) -> Iterator[str]:
    def losses(column: str) -> str:
        noma, tdma = map(format_loss, rivals[column])
        return f"NOMA loses {noma} and TDMA {tdma}" if noma != tdma else f"it is {tdma}"

    if rivals.loss.max() < RANKING_ONLY:
        yield "The frame is lightly loaded; set total_blocklength= to your deadline in symbols."
    elif (rivals.loss_of_heard <= rivals.loss / 2).all():
        yield f"The missing readings decide it: without them {losses('loss_of_heard')}."
    elif cures := deciding_limits(rivals)[1]:
        name = min(cures, key=lambda name: sorted(rivals[name].clip(RANKING_ONLY)))
        yield f"{LIMITS[name][0]} it: with {cures[name]} {losses(name)}."
    else:
        yield "Lifting the limits would not halve it."


def describe_groupings(verdict: Verdict) -> Iterator[str]:
    """The other grouping that helps NOMA most, even if it costs in another goal."""
    if others := [grouping for grouping in verdict.costs if grouping != verdict.grouping]:
        best = max(others, key=lambda g: (g == verdict.best_grouping, len(verdict.improved_by(g))))
        noma, tdma = (verdict.costs[best][scheme] for scheme in RIVALS)
        leads = [
            f"on the {goal}, where {lead_and_noise(goal, noma[goal], tdma[goal])}"
            for goal in verdict.improved_by(best)
        ]
        if leads:
            yield (
                f"Grouping: this run groups the users in the file's order, but grouping={best} "
                f"makes NOMA better {', and '.join(leads)}."
            )
        else:
            yield f"Grouping: {listed(others)} are not clearly better than the file's order."


def describe_terms(verdict: Verdict, scenario: Scenario) -> str:
    bits = ",".join(f"{bits:g}" for bits in np.ravel(scenario.packet_bits))
    return (
        "The deadline (at equal peak power) and the energy each give an error of "
        f"{verdict.target_error:g} in "
        f"{100 * verdict.frame_share:g}% of the frames, for link={scenario.link} "
        f"packet_bits={bits}. Energy and loss assume total_blocklength="
        f"{scenario.total_blocklength:g}, and the loss also energy_budget="
        f"{scenario.energy_budget:g} min_sinr={scenario.min_sinr:g}."
    )
