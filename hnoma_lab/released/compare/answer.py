"""The comparison's limits and the details of its answer, in tables and in words."""

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from hnoma_core.channels.units import linear_to_db
from hnoma_core.results import CapacityResult
from hnoma_core.scenario import Scenario
from hnoma_core.schemes import OPTIMAL_SCHEMES
from hnoma_core.support.validation import Array
from hnoma_lab.reports.display import format_share

from ...compare.text import format_loss, format_need, wrapped
from ...plots.plotting import CAPACITY_NAMES, NAMES, RANKING_ONLY
from .losses import decides, with_lost
from .text import scales

HIGHEST_RATE = 8  # bits per symbol of 256-QAM
ORDERS = {
    "gain": "users are decoded in the order of their gains in each frame",
    "given": "a group's first user is decoded first",
    "best": "the order of decoding is optimized",
    "none": "no packet is cancelled, and each is decoded against all the others",
}
TOGETHER = "loss_without_limits"
# By the summary's column: what decides the loss, and the options that lift it.
LIMITS = {
    "loss_without_energy_budget": ("The energy budget decides", "energy_budget=inf"),
    "loss_without_min_sinr": ("The SINR threshold decides", "min_sinr=0"),
    "loss_without_max_rate": ("The cap on the rate decides", "max_rate=inf"),
    "loss_with_shed": ("Giving up whole frames decides", "shed=True"),
    TOGETHER: ("Together the limits decide", "all of these"),
}


def describe_limits(scenario: Scenario, group_size: int, grouping: str, shed: bool) -> str:
    """Every limit in force, under the name of the parameter that sets it."""
    symbols, energy = scenario.total_blocklength, scenario.energy_budget
    uplink, power = scenario.link == "uplink", np.max(scenario.max_power)

    def listed(values: object) -> str:
        return ",".join(f"{value:g}" for value in np.ravel(np.array(values)))

    def in_units(name: str, value: float) -> str:
        factor, unit = scales(scenario)[name]
        return f" ({factor * value:.3g} {unit})" if scenario.bandwidth_hz else ""

    budget, threshold, cap = (
        "no limit on a frame's energy",
        "no SINR threshold",
        "no cap on the rate",
    )
    if math.isfinite(energy):
        senders = energy / (symbols * power)
        budget = f"W·symbols per frame{in_units('energy', energy)}, enough for {senders:.3g} "
        budget += f"sender{'s' * (not math.isclose(senders, 1))} at full power"
    if scenario.min_sinr:
        threshold = f"every packet needs an SINR of {linear_to_db(scenario.min_sinr):.3g} dB"
    if math.isfinite(scenario.max_rate):
        cap = "bits per symbol, at most, for each user"
    limits = {
        f"link={scenario.link}": "users send to one receiver" if uplink else "one sender for all",
        f"packet_bits={listed(scenario.packet_bits)}": "in each user's packet, one per frame",
        f"total_blocklength={symbols:g}": f"symbols per frame{in_units('symbols', symbols)}",
        f"max_power={listed(scenario.max_power)}": f"W for each {'user' if uplink else 'slot'}",
        f"energy_budget={energy:g}": budget,
        f"min_sinr={scenario.min_sinr:g}": threshold,
        f"max_rate={scenario.max_rate:g}": cap,
        f"group_size={group_size} grouping={grouping}": "who may share a slot",
        f"order={scenario.order}": ORDERS[scenario.order],
        f"admission={scenario.admission}": "a user who cannot reach the threshold is dropped"
        + " with its group" * (scenario.admission == "group"),
        f"shed={shed}": "a frame that cannot serve all "
        + ("leaves out its neediest users" if shed else "serves nobody"),
    }
    width = min(max(map(len, limits)), 32)
    return "\n".join(["", "Limits in force:", *(f"  {k:<{width}}  {v}" for k, v in limits.items())])


def describe_answer(
    summary: pd.DataFrame, users: Array, scenario: Scenario, target_error: float, frame_share: float
) -> str:
    """The losses within the limits, what decides them, and what the target would need."""
    summary = summary.set_axis([NAMES[scheme] for scheme in summary.scheme])
    if users.shape[1] == 1 and "tdma" in summary.scheme.values:
        summary = summary[summary.scheme == "tdma"].set_axis(["Any scheme"])
    # A summary that says nothing of missing readings leaves them all out.
    unsaid = {"missing": np.isnan(users).mean(), "missing_is_lost": False, "below_floor": False}
    unsaid["missing_is_known"] = False
    summary = summary.assign(**{k: v for k, v in unsaid.items() if k not in summary})
    parts = [
        *describe_losses(summary, scenario, target_error),
        "",
        describe_unseen_fades(users),
        *describe_missing(summary, users),
        *describe_deciding_limits(summary, scenario),
        *describe_needs(summary, scenario, target_error, frame_share),
    ]
    return wrapped(parts)


def describe_breaches(
    merit: Mapping[str, float], below_floor: Iterable[str], names: Mapping[str, str] = NAMES
) -> Iterator[str]:
    """Where a simple scheme beats the optimum of its kind on unequal terms."""
    for scheme in below_floor:
        optimum = "tdma" if scheme.startswith("tdma") else "hybrid"
        if merit[scheme] > merit[optimum] + 1e-2 * abs(merit[optimum]):
            yield (
                f'"{names[scheme]}" beats "{names[optimum]}", but sends below the SINR threshold, '
                "which the optimum must keep."
            )


def describe_losses(summary: pd.DataFrame, scenario: Scenario, target: float) -> Iterator[str]:
    table = {"loss": summary.loss.map(format_loss)}
    for name in filter(summary.__contains__, ("not_served", "on_target")):
        table[name.replace("_", " ")] = summary[name].map(format_share)
    yield "\nWithin these limits:"
    yield pd.DataFrame(table).to_string(col_space=11) + "\n"
    yield (
        "Loss is the share of packets that do not arrive, with those that are not served. On "
        f"target is the share of frames in which every packet's error is at most {target:g}."
    )
    if dropped := summary.dropped.max():
        yield (
            f"Under every scheme, {format_share(dropped)} of the packets that were heard are "
            "dropped, since their own channel or a partner's cannot reach the SINR threshold."
        )
    merit = dict(zip(summary.scheme, -summary.loss.clip(RANKING_ONLY), strict=True))
    yield from describe_breaches(merit, summary.scheme[summary.below_floor])
    if scenario.order == "best" and "hybrid_approx" in merit:
        yield "The paper's algorithm and equal shares cannot choose an order, and go by the gains."
    if summary.loss.min() < RANKING_ONLY:
        yield "A loss below 1e-9 predicts nothing; compare the deadline and the energy instead."


def deciding_limits(summary: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, str]]:
    """Where lifting a limit decides a loss, and for those that are news, the options that do it."""
    lifted = summary[[name for name in LIMITS if name in summary]]
    decided = lifted.apply(lambda without: decides(summary.loss, without))
    cures = {name: LIMITS[name][1] for name in lifted if decided[name].any()}
    if cures.pop(TOGETHER, None):  # It is news only where no single limit does as much.
        singly = lifted.drop(columns=TOGETHER).min(axis=1)
        if len(cures) == 0 or (decided[TOGETHER] & decides(singly, lifted[TOGETHER])).any():
            cures[TOGETHER] = all_lifted(summary)
    return decided, cures


def all_lifted(summary: pd.DataFrame) -> str:
    return " ".join(LIMITS[name][1] for name in LIMITS if name in summary and name != TOGETHER)


def describe_deciding_limits(summary: pd.DataFrame, scenario: Scenario) -> Iterator[str]:
    if not all_lifted(summary) or summary.loss.max() < RANKING_ONLY:
        return
    decided, cures = deciding_limits(summary)
    if not cures:
        yield ""
        yield f"No limit decides the loss: {all_lifted(summary)} would not halve it."
        return
    table = summary[decided.columns].map(format_loss) + np.where(decided, " *", "  ")
    yield "\nThe loss with a limit lifted (* where that halves it, or saves 5% of all packets):"
    yield table.rename(columns=lambda name: LIMITS[name][1]).to_string(col_space=12) + "\n"
    for name, cure in cures.items():
        rows = summary[decided[name]]
        scheme = rows.index[rows.scheme.isin(OPTIMAL_SCHEMES).argmax()]
        yield (
            f'{LIMITS[name][0]} the loss of "{scheme}": it is {format_loss(rows.loss[scheme])}, '
            f"and {format_loss(rows[name][scheme])} with {cure}."
        )
        if name == "loss_without_energy_budget" and scenario.link == "uplink":
            yield (
                "With the budget, all schemes may spend the same energy. Without it they have the "
                "same peak power, and users who share a slot can spend more than in TDMA."
            )


def describe_unseen_fades(users: Array) -> str:
    return (
        "A log holds only the packets that arrived, so it may lack the deepest fades. Nor can "
        f"{np.sum(~np.isnan(users)):,} readings show fades that are too rare to occur among them."
    )


def describe_missing(summary: pd.DataFrame, users: Array) -> Iterator[str]:
    missing, is_lost = summary.missing.iloc[0], summary.missing_is_lost.iloc[0]
    lowest, absent = summary.get("loss_of_heard", summary.loss).min(), np.isnan(users)
    if missing and is_lost:
        yield (
            f"The missing readings, {format_share(missing)} of all, count as lost. That is right "
            "only if each user sent in every frame: a clock or a radio's frame number also runs "
            "while a user is silent."
        )
    elif missing:
        yield (
            f"The missing readings, {format_share(missing)} of all, count as no packet. If they "
            "were lost, pass missing_is_lost=True: the lowest loss is "
            f"{with_lost(lowest, missing):.3g}."
        )
    elif is_lost and summary.missing_is_known.iloc[0]:
        yield "No frame of a user's log lacks a reading, so missing_is_lost=True changes nothing."
    elif is_lost:
        yield "missing_is_lost=True counts nothing while the missing readings are unknown."
    if absent.mean() > missing + 1e-12:
        yield (
            "A user's log starts late or ends early, which never counts as lost. If the user was "
            f"sending then too, the lowest loss is {with_lost(lowest, absent.mean()):.3g}."
        )
    elif missing and (at_ends := unheard_at_the_ends(absent)) > missing / 2:
        yield (
            f"{format_share(at_ends / missing)} of the missing readings come before a user's first "
            "reading or after its last. If the user was not there then, they are no loss."
        )


def describe_empty_frames(gains: Array) -> Iterator[str]:
    if empty := np.isnan(np.asarray(gains)).reshape(len(gains), -1).all(1).mean():
        yield (
            f"{format_share(empty)} of the frames are empty and carry no bits, which dilutes the "
            "effective capacity."
        )


def describe_high_rate(summary: pd.DataFrame) -> Iterator[str]:
    if (rate := np.max(summary.get("highest_rate", 0))) > HIGHEST_RATE:
        yield (
            f"The deadlines take up to {rate:.3g} bits per symbol, more than 256-QAM carries; "
            "pass max_rate=."
        )


def unheard_at_the_ends(absent: Array) -> float:
    """The share of a table that lies outside its users' first and last readings."""
    before, after = np.minimum.accumulate(absent), np.minimum.accumulate(absent[::-1])[::-1]
    return float((before | after).mean())


def describe_needs(
    summary: pd.DataFrame, scenario: Scenario, target: float, frame_share: float
) -> Iterator[str]:
    optima, table = summary[summary.frames_on_target.notna()], {}
    for name, title in (("symbols", "deadline"), ("energy", "energy")):
        factor, unit = scales(scenario)[name]
        table[f"{title} ({unit})"] = [format_need(factor * n) for n in optima[f"{name}_needed"]]
    table["frames within reach"] = optima.frames_on_target.map(format_share)
    yield "\nWhat the target needs, with no energy budget and no SINR threshold:"
    yield pd.DataFrame(table, optima.index).to_string() + "\n"
    yield (
        f"Deadline and energy bring every packet that was heard to an error of {target:g} in "
        f"{100 * frame_share:g}% of the frames. They do not hold together: the deadline is at "
        "equal peak power and any energy, and the energy is for the whole frame. A frame is within "
        "reach if its length is enough for the target."
    )
    yield from describe_high_rate(optima)
    if np.isinf(optima[["symbols_needed", "energy_needed"]]).any(axis=None):
        yield "Where a need is not met, raise total_blocklength or lower frame_share."


def describe_capacities(capacities: Mapping[str, CapacityResult], scenario: Scenario) -> str:
    sums = {scheme: result.normalized_sum for scheme, result in capacities.items()}
    below_floor = [name for name, best in capacities.items() if "min_sinr" in best.broken_limits()]
    parts = [f"{CAPACITY_NAMES[scheme]:<27}{total:6.2f}" for scheme, total in sums.items()]
    parts += describe_breaches(sums, below_floor, CAPACITY_NAMES)
    parts += [f"WARNING: {best.warning}" for best in capacities.values() if best.warning][:1]
    parts += describe_empty_frames(capacities["hybrid"].gains)
    if (used := capacities["hybrid"].scenario) != scenario:
        parts.append(f"These are for order={used.order} and max_rate=inf, as this design requires.")
    heading = "\nWith queues, the sum of the effective capacities, in bits per symbol of the frame:"
    return wrapped([heading, *parts])
