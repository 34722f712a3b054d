"""The tables that a design's result shows when it is printed, each with its header first."""

import numpy as np
from numpy.typing import ArrayLike

from hnoma_core.allocation import Allocation
from hnoma_core.channels.units import linear_to_db, watts_to_dbm
from hnoma_core.order import PERMUTED_USERS
from hnoma_core.results import ErrorResult
from hnoma_core.scenario import Scenario
from hnoma_core.support.validation import Floats, Ints, Mask

from .display import Table, format_log, format_share
from .text import counted

TITLES = {
    "error": "Reliability design",
    "latency": "Least latency",
    "energy": "Least energy",
    "cost": "Least cost",
}
BITS_OF_256_QAM = 8


def reliability_tables(result: ErrorResult) -> list[Table]:
    """The loss comes first, since it counts every user."""
    title, frames = TITLES[result.goal], len(result.gains)
    if not frames:
        return [[[title, "no frames"]]]
    where = "this frame" if frames == 1 else "these frames"
    rows = [["loss", f"{format_log(result.log_mean_loss)} of the packets in {where}"]]
    rows.append(unserved(result, result.shed))
    if (busy := np.flatnonzero(result.served.any((1, 2)))).size:
        rows.append(largest_error(result.log_max_error[busy], frames))
        if hasattr(result, "cost"):
            median, worst = (f"{cost:.4g}" for cost in np.quantile(result.cost[busy], [0.5, 1]))
            rows.append(["cost", _spread(median, worst, frames)])
        if result.goal != "error" or result.scenario.bandwidth_hz:
            rows += resources(result, busy)
    first = summary(result, title, rows) + _error_hints(result)
    return [first] if frames > 1 else [first, by_user(result)]


def _error_hints(result: ErrorResult) -> Table:
    # Shedding needs someone to be left, and does not go with a shared energy budget.
    stuck = (result.status == "infeasible") & (result.admitted.sum((1, 2)) > 1)
    lost = result._share_of(stuck[:, None, None] & result.admitted & ~result.shed)
    sheddable = result.energy == "frame" and lost > result.mean_loss / 2
    size, targets = result.gains.shape[-1], result.target_error
    return hints(result.scenario, result.scheme, size, sheddable, targets)


def hints(
    scenario: Scenario, scheme: str, group_size: int, sheddable: bool, targets: ArrayLike = 0
) -> Table:
    """Options that may do better. `sheddable` says that infeasible frames make most of the loss."""
    rows = []
    if sheddable:
        cure = "shed=True would leave out their neediest users, and serve the rest"
        rows.append(["hint", f"Most of the loss is in infeasible frames; {cure}."])
    unlike = any(np.ptp(limit) for limit in (scenario.max_power, scenario.packet_bits, targets))
    shares = group_size > 1 and scheme in ("hybrid", "adaptive")
    if unlike and scenario.order == "gain" and shares:
        cure = 'order="best" in the scenario may beat decoding by gain'
        rows.append(["hint", f"Power limits, packets or targets differ by user; {cure}."])
    if scenario.order == "best" and group_size > PERMUTED_USERS and shares:
        tried = f"In groups of over {PERMUTED_USERS} users, only some orders of decoding were tried"
        rows.append(["hint", f"{tried}, so another may be better."])
    if scenario.sic_residual == 1 and scenario.order != "none" and shares:
        cure = 'order="none" is the receiver that cancels nothing'
        rows.append(["hint", f"With sic_residual=1 a user still needs earlier decodings; {cure}."])
    # N antennas cannot give K users more than this in Σ γ/(1+γ), at any powers.
    crowded = group_size * scenario.min_sinr >= scenario.antennas * (1 + scenario.min_sinr)
    if scenario.order == "none" and crowded:
        cause = f"Without cancellation, {group_size} users seldom all reach min_sinr"
        rows.append(["hint", f"{cause}, which admission asks for in every scheme; lower it."])
    return rows


def largest_error(log_errors: Floats, frames: int) -> list[str]:
    errors = np.sort(log_errors)
    median, worst = format_log(errors[errors.size // 2]), format_log(errors[-1])
    return ["largest error", f"{_spread(median, worst, frames)} among the served users"]


def unserved(result: Allocation, shed: Mask) -> list[str]:
    left = result.admitted & ~result.served & ~shed
    infeasible = (result.status == "infeasible")[:, None, None]
    causes = {
        "dropped at admission": ~result.admitted & ~result.served,
        "shed": shed,
        "in infeasible frames": left & infeasible,
        "given no slot": left & ~infeasible,
    }
    shares = {cause: result._share_of(users) for cause, users in causes.items()}
    named = [f"{format_share(share)} {cause}" for cause, share in shares.items() if share]
    return ["users not served", ", ".join(named) or "none"]


def _spread(median: str, worst: str, frames: int) -> str:
    return worst if frames == 1 else f"median {median}, worst {worst}"


def resources(result: Allocation, busy: Ints) -> Table:
    scenario, symbols = result.scenario, result.symbols_used
    if scenario.access == "frequency":  # Every slot lasts the whole frame.
        used = [("band", 100 * symbols / scenario.total_blocklength, "%")]
    elif scenario.bandwidth_hz:
        used = [("latency", result.latency_s * 1e3, "ms")]
    else:
        used = [("latency", symbols, "symbols")]
    if scenario.bandwidth_hz:
        used.append(("energy", result.energy_joules, "J"))
    else:
        used.append(("energy", result.energy_used, "watt-symbols"))
    rows, note = [], " for the served users only" * bool(result.unserved_share)
    for name, values, unit in used:
        median, worst = (f"{value:.4g} {unit}" for value in np.quantile(values[busy], [0.5, 1]))
        rows.append([name, _spread(median, worst, len(values)) + note])
    if result.scenario.bandwidth_hz:
        rows.append(["highest power", f"{watts_to_dbm(result.power.max()):.1f} dBm"])
    return rows


def by_user(result: Allocation) -> Table:
    table = result.table()
    columns = {name: table[name] for name in ("gain", "blocklength", "power", "sinr")}
    if band := result.scenario.bandwidth_hz:
        slot, scale = "slot (ms)", 1e3 / band
        if result.scenario.access == "frequency":
            slot, scale = "band (kHz)", band / 1e3 / result.scenario.total_blocklength
        columns = {
            "gain (dB)": linear_to_db(table["gain"]),
            slot: table["blocklength"] * scale,
            # A power just under 1 mW must read 0, not -2e-08.
            "power (dBm)": watts_to_dbm(table["power"]).round(4) + 0,
            "SINR (dB)": linear_to_db(table["sinr"]).round(4) + 0,
        }
    sharers = (result.served.sum(-1) * result.shared)[0, table["group"]]
    turn = np.where(
        table["served"], np.where(sharers > 1, table["order"].astype(str), "alone"), "none"
    )
    rows = [["group", "user", "loss", *columns, "order"]]
    for row, log_loss in enumerate(table["log_error"]):
        who = (str(table[name][row]) for name in ("group", "user"))
        numbers = (f"{column[row]:.4g}".replace("-inf", "none") for column in columns.values())
        rows.append([*who, format_log(log_loss), *numbers, str(turn[row])])
    return rows


def shape_in_words(scenario: Scenario, frames: int, groups: int, group_size: int) -> str:
    """What a printout begins with, so that a forgotten axis is seen at once."""
    further = {"block": scenario.blocks, "antenna": scenario.antennas}
    parts = [
        counted(frames, "frame"),
        f"{counted(groups, 'group')} of {counted(group_size, 'user')}",
    ]
    return ", ".join(parts + [counted(n, axis) for axis, n in further.items() if n > 1])


def summary(result: Allocation, title: str, rows: Table) -> Table:
    names, counts = np.unique(result.status, return_counts=True)
    table = [
        [title, f"{result.scheme}: {shape_in_words(result.scenario, *result.gains.shape)}"],
        *rows,
        ["status", ", ".join(f"{n} {name}" for name, n in zip(names, counts, strict=True))],
    ]
    if (solved := result.status == "optimal").any():
        residual, steps = result.kkt_residual[solved].max(), result.iterations[solved].max()
        table.append(["KKT residual", f"at most {residual:.0e}, within {steps} iterations"])
    if result.scenario.bandwidth_hz and (rate := result._rates().max()) > BITS_OF_256_QAM * 1.001:
        beyond = f"above the {BITS_OF_256_QAM} that 256-QAM carries"
        cure = "; cap it with max_rate" * isinstance(result, ErrorResult)
        table.append(["highest rate", f"{rate:.3g} bit/symbol, {beyond}{cure}"])
    if broken := result.broken_limits():
        table.append(["limits not kept", ", ".join(broken)])
    return table
