"""Channel gains from the user's own files."""

import inspect
import os
import re
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hnoma_core.support.validation import Array, Refusal

from . import doubts, logs
from .axes import arranged, checked_axes, odd_blocks
from .channels import Channels, mean_gains
from .columns import choose_columns, complex_pairs, foreign_columns
from .options import COEFFICIENTS, DECIBELS, RECEIVED_POWERS, Columns, Options
from .sources import read_table
from .table import Table, cell_text
from .text_table import SAYS_DB, check_last_row

FOREIGN = (
    f"in a column that looks like a timestamp, a counter or other data. {doubts.TAKE_ALL} "
    "If each row is one reading, pass user_column= and time_column=."
)
NEGATIVE = (
    f"but a linear gain is never negative. {doubts.PASS_A_UNIT}, unit='amplitude' for real "
    "coefficients, {}, or missing=[{{}}] for a mark."
)


def load_gains(
    path: str | os.PathLike[str] | Any,
    columns: Columns = None,
    unit: str | None = None,
    *,
    variable: str | list[str] | None = None,
    transmit_dbm: float | None = None,
    missing: str | float | Iterable[str | float] = (),
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_line: int | None = None,
    skip_lines: int | Iterable[int] = (),
    keep_lines: int | Iterable[int] = (),
    skip_ragged: bool = False,
    sheet: str | int | None = None,
    user_column: Columns = None,
    time_column: Columns = None,
    frame_length: float | None = None,
    date_order: str | None = None,
    frame_axis: int | None = None,
    user_axis: int | None = None,
    combine: str | None = None,
    where: Mapping[Any, Any] | None = None,
    date_format: str | None = None,
    block_axis: int | Iterable[int] | None = None,
    antenna_axis: int | Iterable[int] | None = None,
    keep_blocks: Columns = None,
    parts_axis: int | None = None,
) -> Array:
    """Linear power gains of shape (frames, users), NaN where a reading is missing.

    Reads text tables, workbooks, NumPy, MATLAB, Octave and HDF5 files, any of them packed, and a
    pandas DataFrame in place of `path`. By default a row is a frame and a column is a user.

    With `block_axis` the gains are (frames, users, blocks). With `antenna_axis` they are the
    file's complex coefficients, unscaled, with the antennas on one more axis at the end.

    Args:
        columns: A name, a pattern such as "RSSI_*", a position from 0, a slice, or a list of these.
        unit: "linear"; "dB" (10^(x/10)); "path_loss_dB" (10^(-x/10)); "dBm", a received power,
            from which `transmit_dbm` is subtracted; "unsigned_dBm", the same without its minus
            sign; or coefficients, which are squared: "complex", "amplitude", "real_imaginary".
            Without it, complex values are coefficients and non-negative reals are linear.
        variable, sheet: The array ("H", "out.H", "runs{2}", or a list, one per user) or the sheet.
        where: Keep only the rows with these values, such as {"dst": "hub", "node": [3, 7]}.
        missing: Further marks or numbers that stand for no reading, such as "ERR" or -999.
        delimiter, decimal, encoding, header_line: Override what is detected in text.
        skip_lines, keep_lines: Lines, counted from 1, that are not or are frames.
        skip_ragged: Leave out every line that has too few or too many cells.
        user_column: In a log with a row per reading, the column that names the user. Users come
            sorted by name, and a user's k-th reading is in frame k unless there is a time.
        time_column, frame_length: Each distinct time is a frame, or each `frame_length` (seconds,
            for dates). Readings that share a frame are averaged as linear gains.
        date_order, date_format: "dmy", "mdy" or "ymd" for 01/02/24; or any form of `strptime`.
        frame_axis, user_axis: The axes of frames and users, from 0.
        block_axis: The axis of the fading blocks, such as subcarriers, or a list of such axes.
        antenna_axis: The axis of the receiver's antennas, or a list, as for a panel's rows and
            columns.
        parts_axis: An axis of length 2 that holds the real and the imaginary part.
        keep_blocks: The blocks to keep: positions, slices, or slices as text, such as "::64".
        combine: "sum" or "mean" of the power gains over the axes that are not named.

    An ambiguous file raises a `Refusal` that names the place and the cure. A reading that is
    possible but unlikely to be meant gives a warning.
    """
    channels = read_channels(**locals())
    for doubt in channels.doubts:
        warnings.warn(doubt, stacklevel=2)
    return channels.gains


def read_channels(path: Any, **options: Any) -> Channels:
    """`load_gains` with the users' names and a record of the reading, in place of warnings."""
    given = inspect.signature(load_gains).bind(path, **options)
    given.apply_defaults()
    if not (hasattr(path, "iloc") or isinstance(path, str | os.PathLike)):
        raise TypeError(f"path is {path!r:.60}; pass a file's name or a pandas DataFrame.")
    checked = Options(**given.arguments)
    name = "the DataFrame" if hasattr(path, "iloc") else Path(path).name
    try:
        channels = channels_of(read_table(path, checked), checked)
    except Refusal as error:
        raise Refusal(f"{name}: {error}") from None
    channels.doubts[:] = [f"{name}: {doubt}" for doubt in channels.doubts]
    return channels


def channels_of(table: Table, options: Options) -> Channels:
    users, times, filters = (
        [] if (key := getattr(options, name)) is None else choose_columns(key, table.names, name)
        for name in ("user_column", "time_column", "where")
    )
    keys = users + times + (filters if options.columns is None else [])
    chosen = [k for k in choose_columns(options.columns, table.names) if k not in keys]
    while options.columns is None and chosen and table.is_margin(chosen[0]):
        del chosen[0]
    if not chosen:
        raise Refusal("no column is left beside the user and the time; check columns=.")
    gains, names, unit, quantity = linear_gains(table, chosen, options)
    user, frame, is_matrix = np.zeros(len(gains), int), np.arange(len(gains)), gains.ndim == 2
    readings = gains.size
    gains, names = with_further_axes(table, gains, names, options)
    is_joined = options.combine is not None and gains.size < readings
    if users and gains.shape[1] > 1:
        raise Refusal(
            f"{len(names)} columns are chosen for a log's one reading; pick one with columns=, "
            "pass block_axis=1 for subcarriers or antenna_axis=1 for antennas, or join their "
            "powers with combine='sum' or 'mean'."
        )
    user, names = logs.number_users(table, users) if users else (user, names[: gains.shape[1]])
    if options.is_log:
        frame = logs.number_frames(table, times, user, options)
        gains, padding = logs.place_readings(table, gains, frame, user)
    absent = np.isnan(mean_gains(gains))
    if not options.is_log:
        padding = np.minimum.accumulate(absent[::-1])[::-1] & table.padded
    table.doubts += doubts.odd_frames(absent, names, options)
    if options.has_further_axes:
        table.doubts += odd_blocks(gains)
    offered: list[str | int] = []
    if is_matrix:
        shown = int(np.sum(absent & ~padding)) if options.frame_length else 0
        table.doubts += doubts.mixed_links(table, chosen, users + times + filters, user, frame)
        table.doubts += doubts.counter_gaps(table, chosen + users, user, shown)
        if not times:
            offered = logs.time_columns(table, chosen + users + filters, user)
    named = [True, True, options.block_axis is not None, options.antenna_axis is not None]
    gains = gains.reshape(np.compress(named, gains.shape)).copy("C")
    placed_by: Any = "steps" if options.frame_length else "times" if times else "rows"
    may_be_log = not table.is_array or table.padded or options.is_log or unit in RECEIVED_POWERS
    said = (table.notes, table.doubts, padding, placed_by, offered)
    return Channels(gains, names, unit, quantity, *said, may_be_log, is_joined, table.one_antenna)


def with_further_axes(
    table: Table, gains: Array, names: list[str], options: Options
) -> tuple[Array, list[str]]:
    """(rows, users, blocks, antennas) with any other axes joined, and the users' names."""
    if not options.has_further_axes:
        gains = combined(table, gains, options) if options.combine else gains
        return gains[..., None, None], names
    if gains.ndim == 2:
        axes = checked_axes("the table", gains.shape, options)
        gains = arranged(gains, axes, options)
        names = names if axes.users == [1] else [""] * gains.shape[1]
    return joined(table, gains, options) if gains.shape[-1] > 1 else gains[..., 0], names


@np.errstate(over="ignore")
def linear_gains(table: Table, chosen: list[int], options: Options) -> tuple[Array, list, str, str]:
    """The gains, or the coefficients of antennas, with their names, the unit that they had, and
    the quantity that the names speak of."""

    def refuse(bad: Array, problem: str) -> None:
        if bad.any():
            at = tuple(map(int, np.unravel_index(np.argmax(bad), bad.shape)))
            value = cell_text(values[at].item())
            raise table.refusal(at[0], chosen[at[1]], f"holds {value}, {problem.format(value)}")

    names, labels = [table.names[k] for k in chosen], [*map(table.label, chosen), table.title]
    order, pairs = complex_pairs(names, options.unit)
    # Whether a zero is a mark is left to `marked`.
    texts = [mark for mark in options.missing if not re.fullmatch(r"-?0[.0]*", mark)]
    values = table.numbers(chosen, options.decimal, texts)
    check_last_row(table, values, options.keep_lines)
    values[marked(values, order, options)] = np.nan
    refuse(np.isinf(values), "which is infinite; missing=['inf', '-inf'] reads it as NaN.")
    if by_default := options.columns is None and values.ndim == 2:
        refuse(foreign_columns(values, names)[None], FOREIGN)
    if np.isnan(values).all():
        raise Refusal("the chosen columns hold no readings; check columns=.")

    unit = options.unit or ("complex" if np.iscomplexobj(values) else "linear")
    for label in filter(SAYS_DB.search, labels if unit == "linear" and not options.unit else ()):
        raise Refusal(f"it says {label!r:.60}, but no unit is given. {doubts.PASS_A_UNIT}.")
    if unit not in COEFFICIENTS and np.iscomplexobj(values):
        refuse(abs(values.imag) > 0, "which is complex; pass unit='complex'.")
        values = values.real
    if by_default and options.user_column is None:
        table.doubts += doubts.stray_columns(table, chosen, values, unit)
    if order and (np.isrealobj(values) or unit == "real_imaginary"):
        unit, names = "real_imaginary", pairs
    if options.antenna_axis is not None and unit not in COEFFICIENTS:
        raise Refusal(
            f"antenna_axis needs complex coefficients, but its numbers are taken as {unit}. For "
            f"powers, pass combine='sum' in its place. Otherwise pass {table.parts_cure}."
        )
    if unit == "linear":
        refuse(values < 0, NEGATIVE.format(table.parts_cure))
    sign, sent = -1 if unit in ("path_loss_dB", "unsigned_dBm") else 1, options.transmit_dbm or 0
    gains = abs(values) ** 2 if unit in COEFFICIENTS else values
    gains = 10 ** ((sign * values - sent) / 10) if unit in DECIBELS else gains
    refuse(np.isinf(gains), f"too large for unit={unit!r}; pass missing=[{{}}] if it is a mark.")
    if options.antenna_axis is not None:
        in_parts = unit == "real_imaginary"
        gains = values[:, order[::2]] + 1j * values[:, order[1::2]] if in_parts else values + 0j
    elif unit == "real_imaginary":
        gains = gains[:, order[::2]] + gains[:, order[1::2]]
    quantity = doubts.quantity(labels[0]) or doubts.quantity(table.title)
    table.doubts += doubts.implausible_values(values, unit, quantity, options, table.parts_cure)
    return gains, names, unit, quantity


def marked(values: Array, order: list[int], options: Options) -> Array:
    """Where a number marks no reading. `order` pairs the columns of real and imaginary parts."""
    marks = []
    for mark in options.missing:  # A single-precision file holds a mark rounded.
        with suppress(ValueError):
            marks += [float(mark), float(np.float32(mark))]
    found = np.isin(values, marks)
    # A mark in one part spoils a coefficient, but a part of 0 is an ordinary number.
    if options.parts_axis is not None:
        others = [mark for mark in marks if mark]
        found |= np.isin(values.real, others) | np.isin(values.imag, others)
    elif order and 0 in marks and np.isrealobj(values):
        partner = np.reshape(order, (-1, 2))[:, ::-1].ravel()
        found[:, order] &= (values[:, order] != 0) | (values[:, partner] == 0)
    return found


def combined(table: Table, gains: Array, options: Options) -> Array:
    """(rows, users) with the other axes joined. In a matrix that is the axis that is not named."""
    frames_named, users_named = options.frame_axis is not None, options.user_axis is not None
    if gains.ndim == 2 and (options.user_column is not None or frames_named > users_named):
        gains = gains[:, None]
    elif gains.ndim == 2 and users_named > frames_named and not options.is_log:
        gains = gains.T[None]
    elif gains.ndim == 2:
        cure = "user_axis=1 alone for antennas × users, frame_axis=0 alone for frames × antennas"
        table.doubts.append(f"combine= found no axis to join; pass {cure}.")
        return gains
    return joined(table, gains.reshape(*gains.shape[:2], -1), options)


def joined(table: Table, gains: Array, options: Options) -> Array:
    """The sum or the mean over the last axis, of the gains that are not missing."""
    count, parts = np.sum(~np.isnan(gains), -1), gains.shape[-1]
    fault = "hides their fading"
    if options.combine == "sum":
        fault = f"is {10 * np.log10(parts):.1f} dB too high"
    if parts > 1:
        table.notes.append(
            f"each gain is the {options.combine} of {parts} gains. For subcarriers that {fault}, "
            "so pass block_axis="
        )
    return np.nansum(gains, -1) / np.where(count, count if options.combine == "mean" else 1, np.nan)
