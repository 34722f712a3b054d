"""From a path or a DataFrame to a table: unpacking, and telling the formats apart."""

import bz2
import gzip
import importlib
import lzma
import re
import zipfile
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePath
from tempfile import TemporaryFile
from typing import IO, Any

import numpy as np

from hnoma_core.support.validation import Refusal, require_size

from .array_files import array_table, list_npy, list_npz, reading
from .axes import checked_axes
from .columns import INDEX_NAME, USER_NAME, choose_rows
from .matlab_files import list_hdf5, list_mat, list_octave
from .options import Options, as_list
from .table import NUMBER, OR_PANDAS, Table, cell_text, is_missing
from .text_table import TextReader, decode, require_text_size
from .workbooks import read_workbook

MAX_TEXT_BYTES = 50_000_000
MAX_BINARY_BYTES = 1_000_000_000
# Content counts before the suffix.
SIGNATURES = {
    rb"MATLAB 7\.3|\x89HDF": "HDF5",
    rb"MATLAB 5\.0 MAT": "MATLAB",
    rb"\x93NUMPY": ".npy",
    rb"PK\x03\x04": ".zip",
    rb"\x1f\x8b": ".gz",
    rb"BZh\d1AY": ".bz2",
    rb"\xfd7zXZ": ".xz",
    rb"\xd0\xcf\x11": "workbook",
    rb"\x80[\x04\x05]|PAR1|%PDF|Octave-1-|7z\xbc|Rar!|.{257}ustar": "foreign",
    rb"(...)?# Created by Octave|# name: \w+\s+# type: [\w ]*(matrix|struct|cell)\s+#": "Octave",
}
SUFFIXES = {".npy": ".npy", ".npz": ".npz", ".mat": "MATLAB"}
STREAMS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}


def require_extra(module: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.replace("_", "-")
        cure = f"run `pip install {package}`, or install the extra hnoma[files]"
        raise ImportError(f"Reading {purpose} needs {package}; {cure}.") from None


def read_table(source: Any, options: Options) -> Table:
    if hasattr(source, "iloc"):
        refuse_foreign_options("DataFrame", options)
        return upright(kept_rows(frame_table(source, options), options), options)
    with Path(source).expanduser().open("rb") as file:
        kind = format_of(file, Path(source))
        if kind != ".zip" and kind not in STREAMS:
            return read_file(file, kind, options)
        with TemporaryFile() as unpacked:
            name = unpack(file, kind, Path(source), unpacked)
            return read_file(unpacked, format_of(unpacked, name), options)


def format_of(file: IO[bytes], name: PurePath) -> str:
    for power in range(9, file.seek(0, 2).bit_length()):  # HDF5 may follow a block of the user's.
        file.seek(2**power)
        if file.read(8) == b"\x89HDF\r\n\x1a\n" and not zipfile.is_zipfile(file):
            return "HDF5"
    file.seek(0)
    start, suffix = file.read(1024), name.suffix.lower()
    kind = next((kind for mark, kind in SIGNATURES.items() if re.match(mark, start, re.S)), None)
    if kind == ".zip":
        with reading(suffix):
            members = zipfile.ZipFile(file).namelist()
        if {"xl/workbook.xml", "content.xml"} & set(members):
            kind = "workbook"
        elif suffix == ".npz" or any(member.endswith(".npy") for member in members):
            kind = ".npz"
    elif kind is None and not re.fullmatch(rb"[ -~\s]+", start):  # as from `save -ascii`
        kind = SUFFIXES.get(suffix)
    file.seek(0)
    return kind or "text"


def unpack(file: IO[bytes], kind: str, name: PurePath, target: IO[bytes]) -> PurePath:
    """Copy the one file inside to `target`, no further than just past the limit; give its name."""
    if kind == ".zip":
        archive = zipfile.ZipFile(file)
        members = [m for m in archive.namelist() if not re.search(r"/$|(^|/)\.[^./]", m)]
        if len(members) != 1:
            raise Refusal(f"it holds the files {members!r:.400}; unpack it, and pass one.")
    with reading(kind), archive.open(members[0]) if kind == ".zip" else STREAMS[kind](file) as data:
        while target.tell() <= MAX_BINARY_BYTES:
            if not target.write(data.read(1_000_000)):
                return PurePath(members[0] if kind == ".zip" else name.stem)
    raise Refusal(f"unpacked, it is over the limit of {MAX_BINARY_BYTES:,} bytes; split it.")


def read_file(file: IO[bytes], kind: str, options: Options) -> Table:
    if kind in ("foreign", ".zip", *STREAMS):
        raise Refusal(f"this format is not read; unpack it, save it as CSV{OR_PANDAS}.")
    if kind == "Octave" and (options.skip_lines or options.keep_lines or options.header_line):
        kind = "text"
    refuse_foreign_options(kind, options)
    limit = {"text": MAX_TEXT_BYTES, "Octave": MAX_TEXT_BYTES, "MATLAB": MAX_BINARY_BYTES}
    require_text_size("bytes", file.seek(0, 2), limit.get(kind, np.inf))
    file.seek(0)
    if kind == "text":
        return upright(TextReader(options).read(decode(file.read(), options.encoding)), options)
    if kind == "workbook":
        calamine = require_extra("python_calamine", "a workbook")
        return upright(read_workbook(file, calamine, options), options)
    opened = ExitStack()
    listers: dict[str, Any] = {
        ".npy": list_npy,
        ".npz": list_npz,
        "MATLAB": partial(list_mat, variable=options.variable),
        "HDF5": lambda file: list_hdf5(file, require_extra("h5py", "MAT v7.3 or HDF5"), opened),
        "Octave": lambda file: list_octave(decode(file.read(), options.encoding)),
    }
    with opened:
        with reading(kind):
            catalog = listers[kind](file)
        return kept_rows(array_table(catalog, kind, options), options)


def kept_rows(table: Table, options: Options) -> Table:
    """`where` for arrays and DataFrames. In text it comes earlier, before the lines are judged."""
    if not options.where:
        return table
    rows = choose_rows(options.where, table.names, table.texts)
    kept = [c[rows] if isinstance(c, np.ndarray) else [c[k] for k in rows] for c in table.columns]
    return replace(table, columns=kept, rows=rows)


def refuse_foreign_options(kind: str, options: Options) -> None:
    if options.variable is not None and kind in ("text", "workbook", "DataFrame", ".npy"):
        raise Refusal("only .npz, .mat and HDF5 files have variables; leave out variable=.")
    if options.parts_axis is not None and kind in ("text", "workbook", "DataFrame"):
        cure = "pass unit='real_imaginary' in its place, for a row per frame with the parts in turn"
        raise Refusal(f"parts_axis is for arrays, but this is a table; {cure}.")
    if options.sheet is not None and kind != "workbook":
        raise Refusal("it is no workbook, so it has no sheets; leave out sheet=.")
    if kind == "DataFrame" and (options.skip_lines or options.header_line):
        raise Refusal("it has no lines; drop its rows with pandas instead.")


def frame_table(frame: Any, options: Options) -> Table:
    """A pandas DataFrame. A level of its index counts as a last column if an option names it."""
    require_size("it", frame.size, cure="pass fewer rows")
    frame = frame if frame.ndim == 2 else frame.to_frame()
    if frame.empty:
        raise Refusal("it holds no rows of data.")
    columns = [frame.iloc[:, k] for k in range(frame.shape[1])]
    names = [cell_text(column.name) for column in columns]
    if names == [str(k) for k in range(len(names))]:
        names = [""] * len(names)
    for name in (
        as_list(options.user_column) + as_list(options.time_column) + as_list(options.where)
    ):
        if isinstance(name, str) and name in frame.index.names and name not in names:
            columns.append(frame.index.get_level_values(name).to_series())
            names.append(name)

    def cells(column: Any) -> Any:
        column = column.dt.total_seconds() if column.dtype.kind == "m" else column
        if column.dtype.kind in "iufc":  # Whole numbers stay whole: they may be long addresses.
            return column.astype(float).to_numpy() if column.hasnans else column.to_numpy()
        values = column.astype(object).where(column.notna(), "")
        return [cell_text(value, options.decimal or ".") for value in values]

    return Table(list(map(cells, columns)), names)


def upright(table: Table, options: Options) -> Table:
    """A table with a row per user, turned so that it has a column per user."""
    shape = (len(table.columns[0]), len(table.names))
    if checked_axes("the table", shape, options).frames == [0] or options.has_further_axes:
        return table
    if options.where:
        raise Refusal("its rows are users; pick them with columns=, not with where=.")
    first, heading = table.texts(0), table.names[0]
    named = bool(INDEX_NAME.fullmatch(heading) or USER_NAME.fullmatch(heading))
    named |= not heading and any(table.names)
    named |= not any(NUMBER.fullmatch(cell) or is_missing(cell, options.missing) for cell in first)
    if named and shape[1] == 1:
        raise Refusal("it holds no readings beside the users' names.")
    values = table.numbers(list(range(named, shape[1])), options.decimal, options.missing)
    title = " ".join([table.title, table.label(shape[1] - 1)]).strip()
    names = first if named else [""] * shape[0]
    return replace(table, columns=values, names=names, units=(), title=title, lines=())
