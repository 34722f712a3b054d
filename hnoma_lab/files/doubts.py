"""Signs of a misread. Each yields a warning with its cure, or raises if the misread is sure."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from hnoma_core.support.validation import Array, Refusal

from .columns import COUNTER_NAME, INDEX_NAME, USER_NAME, words
from .options import DECIBELS, RECEIVED_POWERS, Options
from .table import Table, cell_text

QUANTITIES = {
    "power": {"rssi", "rss", "rsrp", "dbm"},
    "ratio": {"snr", "sinr", "snir", "cinr"},
    "loss": {"loss", "pathloss", "pl", "attenuation"},
    "gain": {"gain", "gains"},
    "phase": {"phase", "angle"},
    "quality": {"lqi", "cqi", "rsrq"},
}
LINK_NAME = re.compile(
    USER_NAME.pattern + "|(dst|dest(ination)?|to|rx|receiver|gateway|gw|cell|dir(ection)?)(.?id)?"
)
# It runs on while a user is silent, so its gaps are no lost packets. A "frame counter" does not.
RADIO_CLOCK = re.compile(r"(?i)^frame\W?(_?id|_?no|_?num.*)?$|sfn|sub.?frame|slot|\btti")
READING = re.compile(r"-[\d.,]+|\d*[.,]\d*[1-9]\d*")
PASS_A_UNIT = (
    "Pass unit='dBm' with transmit_dbm= for a received power such as an RSSI (unit='unsigned_dBm' "
    "without its sign), unit='dB' for a gain or an SNR, unit='path_loss_dB' for a loss, "
    "unit='linear' if they are no decibels"
)
TAKE_ALL = "Choose the gains with columns=, or pass columns='*' to take every column."


def quantity(label: str) -> str:
    """What a column's or a variable's name says that it holds, or ""."""
    said = {*words(label), *re.findall("[a-z]+", label.lower())}
    return next((kind for kind, marks in QUANTITIES.items() if marks & said), "")


def mixed_links(table: Table, chosen: list, keys: list, user: Array, frame: Array) -> Iterator[str]:
    """A column of recurring labels in which one user's rows differ. It must be named like an end
    of a link, or differ among averaged rows, or take turns where no column names the user."""
    stems = {re.sub(r"\d+", "", table.names[k]) for k in chosen} - {""}
    is_link = LINK_NAME.fullmatch

    def distinct(*columns: Iterable) -> int:
        return len(set(zip(*columns, strict=True)))

    for column, name in sorted(enumerate(table.names[:100]), key=lambda c: not is_link(c[1])):
        alike = column in chosen or re.sub(r"\d+", "", name) in stems or quantity(name)
        unlikely = alike or INDEX_NAME.fullmatch(name) or COUNTER_NAME.search(name)
        if column in keys or (unlikely and not is_link(name)):
            continue
        cells = [] if any(map(READING.fullmatch, table.texts(column, 200))) else table.texts(column)
        labels, named = Counter(cells), is_link(name)
        if not 1 < len(labels) <= len(cells) / (2 if named or max(labels, default="") > "9" else 4):
            continue
        averaged = distinct(user, frame, cells) > distinct(user, frame)
        turns = sum(map(str.__ne__, cells, cells[1:])) > len(cells) / 2
        evenly = np.median([*labels.values()]) >= max(labels.values()) / 2
        leads = not user.any() and column < min(chosen) and len(chosen) <= 2 and turns and evenly
        if averaged or leads or (named and distinct(user, cells) > distinct(user)):
            key, usual = name or column, labels.most_common(1)[0][0]
            users = f"add {key!r} to user_column" if user.any() else f"pass user_column={key!r}"
            yield (
                f"rows that differ in {table.column_label(column)}, which holds {[*labels]!r:.80}, "
                f"were {'averaged' if averaged else 'read as frames of the same user'}. To keep "
                f"one kind, pass where={{{key!r}: {usual!r}}}; if each is a user, {users}, "
                "with time_column= if there is a time."
            )
            return


def counts(cells: list[str]) -> Array:
    """Whole numbers, however they are written, and NaN for all else."""
    whole = (re.fullmatch(r"\d{1,15}([.,]0*)?|\d[.,]?\d*[eE]\+?0?\d", cell) for cell in cells)
    return np.array([float(found[0].replace(",", ".")) if found else np.nan for found in whole])


def counter_gaps(table: Table, used: list[int], user: Array, shown: int) -> Iterator[str]:
    """A packet counter that skips more packets than the `shown` missing readings account for."""
    may_be_log = table.lines or user.any()  # In a plain array, the other columns are users.
    for column, name in enumerate(table.names[:100]):
        unlikely = column in used or not (COUNTER_NAME.search(name) if name else may_be_log)
        if unlikely or RADIO_CLOCK.search(name) or np.isnan(counts(table.texts(column, 5))).all():
            continue
        count = counts(table.texts(column))
        logs = [count[user == k] for k in range(user.max() + 1)]
        steps = np.concatenate([np.diff(log) for log in logs])
        steps *= 1 if np.sum(steps > 0) >= np.sum(steps < 0) else -1  # The newest may come first.
        moves = steps[(steps != 0) & (steps > -10)]  # A long step back is a restart.
        lost = int(np.sum(moves - 1))
        rises = 5 * np.sum(moves == 1) > len(moves) > 5 * np.sum(steps < 0)
        if rises and 0.9 * lost > shown and (abs(np.diff(count)) != 1).any():
            cure = f"time_column={name or column!r}, frame_length=1"
            if (steps < -9).any() or np.ptp([log[0] for log in logs]) > 9:
                cure = "the clock as time_column= and the time between packets as frame_length="
            skips = (
                f"{table.column_label(column)} skips {lost:,} of {lost + len(moves) + len(logs):,}"
            )
            yield f"{skips} numbers. If it counts packets, bring out the lost ones: pass {cure}."


def odd_frames(absent: Array, names: list[str], options: Options) -> Iterator[str]:
    """Frames that nearly all hold one user, or far fewer frames than unnamed users."""
    (frames, users), heard = absent.shape, np.sum(~absent, 1)
    if options.time_column is not None and users > 1 and 10 * np.sum(heard > 1) < np.sum(heard > 0):
        cure = "pass a frame_length= in which each user is heard about once"
        yield f"only {np.sum(heard > 1):,} of its {frames:,} frames hold several users; {cure}."
    told = (options.frame_axis, options.user_axis, options.columns)
    if users > max(2 * frames, 8) and not any(names) and all(x is None for x in told):
        cure = "If it has a row per user, pass frame_axis=1; frame_axis=0 confirms this reading"
        yield f"it was read as {frames:,} frames of {users:,} users. {cure}."


def stray_columns(table: Table, chosen: list[int], values: Array, unit: str) -> Iterator[str]:
    """A column that was taken by default, but is unlike the others in its name or its level."""
    kinds = [quantity(table.names[k]) for k in chosen]
    odd = [kind != next(filter(None, kinds), "") for kind in kinds]
    if not any(odd) and unit in DECIBELS and len(values) >= 4:
        odd = (np.fmin.reduce(values) >= 0) & (np.fmax.reduce(values) < -30).any()
    for column in np.compress(odd, chosen)[:1]:
        yield f"{table.column_label(column)} is unlike the others, but became a user. {TAKE_ALL}"


def marks_among_decibels(levels: Array, counts: Array) -> Iterator[str]:
    """The lowest or highest value, if it stands far from the rest or is far more frequent."""
    for end, neighbour in ((-1, -2), (0, 1)) if len(levels) > 1 else ():
        gap, others = abs(levels[end] - levels[neighbour]), np.delete(counts, end)
        apart = others.sum() >= 4 and gap >= (15 if counts[end] > 1 else 30)
        heaped = len(others) >= 8 and counts[end] >= max(5 * others.max(), others.sum() / 20)
        if apart or heaped:
            mark, near = (cell_text(levels[k].item()) for k in (end, neighbour))
            message = f"{counts[end]:,} of its readings are {mark}, and the nearest others {near}. "
            message += f"If that marks a user who was not heard, pass missing=[{mark}]."
            if levels[end] >= 90 and levels[neighbour] <= 0:
                raise Refusal(message)
            yield message


def implausible_values(
    values: Array, unit: str, kind: str, options: Options, parts_cure: str
) -> Iterator[str]:
    """Numbers that do not suit their unit. `kind` is the quantity that their names speak of."""
    if unit == "complex" and np.isrealobj(values) and values.shape[1] % 2 == 0:
        cure = f"{parts_cure}, or unit='amplitude'"
        yield f"it holds no complex number, so each column became a user. Pass {cure}."
    if options.unit is None and unit == "linear":
        low, high = np.nanmin(values), np.nanmax(values)
        # No SNR in decibels reaches 100, but a simulator's linear ones do.
        if 30 <= low <= high <= 200 or kind in ("power", "loss") or kind == "ratio" and high < 100:
            yield f"it was read as linear, but its names or its range suggest dB. {PASS_A_UNIT}."
    if unit not in DECIBELS:
        return
    levels, counts = np.unique(values.real[~np.isnan(values)], return_counts=True)
    if marks := list(marks_among_decibels(levels, counts)):
        yield from marks
        return
    median = levels[np.searchsorted(counts.cumsum(), counts.sum() / 2)]
    said = f"its median is {median:+g} when read as {unit}"
    if unit in ("path_loss_dB", "unsigned_dBm"):
        if median < 0:
            signed = "dBm" if unit in RECEIVED_POWERS else "dB"
            yield f"{said}, which flips the sign; pass unit={signed!r} to keep the sign."
        return
    gain = median - (options.transmit_dbm or 0)
    passive = unit == "dBm" or kind in ("power", "loss")
    if gain > (0 if passive else 150 if kind == "ratio" else 40):
        message = f"{said}, so more power arrives than was sent. {PASS_A_UNIT}."
        if unit == "dBm" and min(gain, median) > 30:
            raise Refusal(message)
        yield message
