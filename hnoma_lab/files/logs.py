"""A log with a row per reading, sorted into frames and users."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np

from hnoma_core.support.validation import Array, Refusal, require_size

from . import dates
from .columns import COUNTER_NAME, INDEX_NAME
from .options import Options
from .table import NUMBER, Table, is_missing, plain_label

DURATION = re.compile(r"([-+]?\d+(?:\.\d*)?(?:e[-+]?\d+)?) ?(min|[mµun]?s)")  # as ns-3 prints
SECONDS = {"min": 60, "s": 1, "ms": 1e-3, "µs": 1e-6, "us": 1e-6, "ns": 1e-9}
NO_TIME = (
    "which is no time like the others, or in a form that is open to doubt. Spell out its form in "
    "the codes of strptime, such as date_format='%Y.%m.%d_%H.%M.%S' or '%b %d %H:%M:%S'."
)
SAMPLED_ROWS = 1000
SERIAL_DAYS = (40_000, 50_000)  # 2009 to 2036, as spreadsheets count


def place_readings(table: Table, gains: Array, frame: Array, user: Array) -> tuple[Array, Array]:
    """(frames, users, ...) from the readings in each row of the table, and a mask of the padding:
    the frames before a user's first row and after its last."""
    column = user[:, None] + np.arange(gains.shape[1])  # A row holds one user, or all of them.
    shape = (int(frame.max()) + 1, int(column.max()) + 1)
    cure = "pass time_column= and a larger frame_length=, in the unit of that column"
    require_size("its frames", shape[0] * shape[1] * gains[0, 0].size, cure=cure)
    place, heard = frame.astype(int)[:, None] * shape[1] + column, ~np.isnan(gains)
    total = np.zeros((shape[0] * shape[1], *gains.shape[2:]), gains.dtype)
    count = np.zeros(total.shape)
    np.add.at(total, place.ravel(), np.where(heard, gains, 0).reshape(-1, *gains.shape[2:]))
    np.add.at(count, place.ravel(), heard.astype(float).reshape(-1, *gains.shape[2:]))
    readings = count.reshape(len(count), -1).max(1)
    if shared := int(readings[readings > 1].sum()):
        if np.iscomplexobj(gains):
            raise Refusal(
                f"{shared:,} readings share frames, but the coefficients of antennas cannot be "
                "averaged; pass a shorter frame_length=, or leave out time_column=."
            )
        table.notes.append(f"{shared:,} readings share frames; averaging them hides fast fading")
    logged = np.zeros(shape, bool)
    logged.flat[place] = True
    within = np.maximum.accumulate(logged) & np.maximum.accumulate(logged[::-1])[::-1]
    mean = np.where(count, total / count.clip(1), np.nan)
    return mean.reshape(*shape, *gains.shape[2:]), ~within


def time_columns(table: Table, used: list[int], user: Array) -> list[str | int]:
    """The unused columns that may place the readings, by name or else by position: those that
    mostly rise or fall along each user's rows, and then those that are named like a time."""
    rows = np.argsort(user[:SAMPLED_ROWS], kind="stable")
    same_user = np.diff(user[rows]) == 0
    ordered: list[str | int] = []
    named: list[str | int] = []
    for column, name in enumerate(table.names[:100]):
        if column in used or not (name or table.lines or user.any()):  # An array's are users.
            continue
        # Digits are compared as numbers, which puts most dates and clocks in order too.
        cells = table.texts(column, SAMPLED_ROWS)
        keys = [[*map(float, re.findall(r"\d+(?:\.\d+)?", cells[row][:40]))] for row in rows]
        steps = np.array([(a < b) - (a > b) for a, b in pairwise(keys)])[same_user]
        is_reading = any(cell.startswith("-") for cell in cells)
        if abs(steps.sum()) > max(0.8 * np.count_nonzero(steps), 1) and not is_reading:
            ordered.append(name or column)
        elif steps.any() and (INDEX_NAME.fullmatch(name) or COUNTER_NAME.search(name)):
            named.append(name)
    return ordered + named


def joined_texts(table: Table, columns: list[int], what: str) -> list[str]:
    texts = [table.texts(column) for column in columns]
    for column, cells in zip(columns, texts, strict=True):
        if "" in cells:
            raise table.refusal(cells.index(""), column, f"is blank; fill in its {what}.")
    return [" ".join(" ".join(cells).split()) for cells in zip(*texts, strict=True)]


def number_users(table: Table, columns: list[int]) -> tuple[Array, list[str]]:
    texts = joined_texts(table, columns, "user")
    plain = {text: plain_label(text) for text in set(texts)}
    names = sorted(set(plain.values()))
    if all(re.fullmatch(r"[-+]?\d+(\.\d+)?", name) for name in names):
        names.sort(key=float)
    number = {name: k for k, name in enumerate(names)}
    user = np.array([number[plain[text]] for text in texts])
    rows, spellings = np.bincount(user), Counter(name.casefold().lstrip("0") for name in names)
    rare = (rows == 1) & (rows.max() >= 5)
    twins = [spellings[name.casefold().lstrip("0")] > 1 for name in names]
    if odd := [name for k, name in enumerate(names) if rare[k] or twins[k] or is_missing(name)]:
        cure = "If they are slips, correct them, or list the right names in where="
        table.doubts.append(f"{odd!r:.200} occur once or look odd, but became users. {cure}.")
    return user, names


def number_frames(table: Table, columns: list[int], user: Array, options: Options) -> Array:
    if not columns:  # Without a time, a user's k-th reading is in frame k.
        order = np.argsort(user, kind="stable")
        return (np.arange(len(user)) - np.searchsorted(user[order], user[order]))[np.argsort(order)]

    def frames(times: Array) -> Array:
        if options.frame_length is None:
            return np.unique(times, return_inverse=True)[1]
        slack = 4 * np.spacing(abs(times).max())  # or 0.3 may round into the frame before its own
        return np.floor((times - times.min() + slack) / options.frame_length)

    readings = times_of(table, columns, texts := joined_texts(table, columns, "time"), options)
    valid = {way: frames(t) for way, t in readings.items() if not np.isnan(t).any()}
    if not valid:
        row = max((int(np.isnan(times).argmax()) for times in readings.values()), default=0)
        raise table.refusal(row, columns[0], f"holds {texts[row]!r:.60}, {NO_TIME}")
    way, frame = next(iter(valid.items()))
    if any((other != frame).any() for other in valid.values()):
        cure = " or ".join(f"date_order={order!r}" for order in valid)
        raise Refusal(f"{texts[0]!r} has day, month and year in no sure order; pass {cure}.")
    if dates.CLOCK.fullmatch(texts[0]) or not re.search("%[dj]", options.date_format or "%d"):
        dated = any(re.search(r"\b(dat(e|um)|day)\b", name, re.I) for name in table.names)
        if dated or np.diff(np.sort(readings[way])).max(initial=0) > dates.DAY / 2:
            cure = "if the log runs past midnight, pass both, as in time_column=['date', 'time']"
            table.doubts.append(f"its times have no date, so all count as one day; {cure}.")
    return frame


def times_of(table: Table, columns: list[int], texts: list[str], options: Options) -> dict:
    """Each way in which the times may be meant, with NaN where a text does not fit it."""
    if options.date_format:
        return {"": dates.formatted_seconds(texts, options.date_format)}
    if all(map(DURATION.fullmatch, texts)):
        parts = (DURATION.findall(text)[0] for text in texts)
        return {"": np.array([float(number) * SECONDS[unit] for number, unit in parts])}
    if not NUMBER.fullmatch(texts[0]):
        orders = [*dates.ORDERS] if any(map(dates.SLASHED.search, texts)) else ["dmy"]
        orders = [] if all(map(dates.DOTTED_CLOCK.fullmatch, texts)) else orders
        orders = [options.date_order] if options.date_order else orders
        return {order: dates.listed_seconds(texts, order) for order in orders}
    fits = [NUMBER.fullmatch(text) and not text[-1].isalpha() for text in texts]
    if not all(fits):
        return {"": np.array([0 if fit else np.nan for fit in fits])}
    times, length = table.numbers(columns, options.decimal, ())[:, 0].real, options.frame_length
    serial = SERIAL_DAYS[0] < times.min() < times.max() < SERIAL_DAYS[1] and (times % 1).any()
    if length and (length > np.ptp(times) > 0 or (serial and length >= 1)):
        cure = "If they are a spreadsheet's dates, which count days, divide it by 86400"
        table.doubts.append(f"its times span {np.ptp(times):g}, in frame_length's unit. {cure}.")
    return {"": times}
