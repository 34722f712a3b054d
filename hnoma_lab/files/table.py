"""What every format is read into, and its cells as numbers."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any
from unicodedata import normalize

import numpy as np

from hnoma_core.support.validation import Array, Refusal

from .recipes import unpacked_lists

MISSING_MARKS = {"", "-", "--", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none"}
# The `hnoma` command leaves this cure out, since it cannot be typed there.
OR_PANDAS = ", or read it with pandas and pass the DataFrame to load_gains"
PLAIN_SIGNS = str.maketrans("−–—‐‑－＋．", "------+.", "\0\ufeff\x1a")
DIGITS = r"\d+(?:[.,]\d+|\.)?|[.,]\d+|\d{1,3}(?:[.,]\d{3})+(?:[.,]\d+)?"
REAL = rf"(?:(?:{DIGITS})(?:e[-+]?\d+)?|inf|infinity|nan)"
COMPLEX = rf"[-+]?(?:{REAL} *[-+] *)?{REAL}[ij]"
NUMBER = re.compile(rf"[-+]?{REAL}|{COMPLEX}|\({COMPLEX}\)", re.I)
LIST_SEPARATOR = re.compile(r"[ ,;|]+")
BRACKETED = re.compile(r"""(\w+\()?[\[{][ \[(]*([-+'"\d]|\.\d|nan\b|np\.)|\(.+, .+\)$""")
THOUSANDS = {m: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{m}]\d{{3}})+([^\d{m}]\d+)?") for m in ".,"}


@dataclass
class Table:
    """Named columns of equal length.

    Attributes:
        columns: Each an array of numbers or a sequence of texts. An array file gives one array
            of shape (columns, rows, ...), whose further axes are antennas or subcarriers.
        names: "" where a column has none.
        units: From a row of units below the header.
        title: What the file says of all columns, such as a variable's name.
        lines, rows: Where each row stands in a text or a sheet; in an array, if some were left out.
        padded: Columns of unequal length were filled up with NaN.
        notes, doubts: What was chosen or left out in reading, and what may have been misread.
        is_array: It comes from a file of arrays, not from a text, a sheet or a DataFrame.
        source: The call of pandas that reads a text or a sheet.
        parts_cure, one_antenna: How to have real and imaginary parts joined, and one antenna kept.
    """

    columns: Any
    names: list[str]
    units: Sequence[str] = ()
    title: str = ""
    lines: Sequence[int] = ()
    rows: Sequence[int] = ()
    padded: bool = False
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    is_array: bool = False
    source: str = ""
    parts_cure: str = "unit='real_imaginary' for real and imaginary parts in turn"
    one_antenna: str = "keep one of them with columns=."

    def label(self, column: int) -> str:
        return f"{self.names[column]} {self.units[column] if self.units else ''}".strip()

    def column_label(self, column: int) -> str:
        return f"column {column}" + (f" ({self.names[column]!r:.40})" if self.names[column] else "")

    def refusal(self, row: int, column: int, problem: str) -> Refusal:
        place = f"row {self.rows[row] if self.rows else row}"
        if self.lines:
            place = f"line {self.lines[row]}"
            problem += f" If the line is not data, pass skip_lines=[{self.lines[row]}]."
        return Refusal(f"{place}, {self.column_label(column)} {problem}")

    def texts(self, column: int, rows: int | None = None) -> list[str]:
        cells = self.columns[column][:rows]
        return list(map(cell_text, cells.tolist()) if isinstance(cells, np.ndarray) else cells)

    def is_margin(self, column: int) -> bool:
        """Whether a column under a header is empty throughout, its name included."""
        return not self.names[column] and any(self.names) and not any(self.texts(column))

    def numbers(self, chosen: list[int], decimal: str | None, missing: Collection[str]) -> Array:
        """(rows, chosen, ...) of real or complex numbers, NaN where a cell marks no reading."""
        if isinstance(self.columns, np.ndarray):
            return self.columns.swapaxes(0, 1).take(chosen, axis=1)
        decimal = decimal or self.detect_decimal(chosen)
        try:
            return np.stack([self.parse(column, decimal, missing) for column in chosen], 1)
        except Refusal:
            self.refuse_lists(chosen, missing)
            raise

    def refuse_lists(self, columns: list[int], missing: Collection[str]) -> None:
        """Where a reading fails, lists are the cause to name, whatever text stands before them."""
        for column in columns:
            cells = self.columns[column]
            for row, cell in enumerate(() if isinstance(cells, np.ndarray) else cells):
                if is_list(cell) and not is_missing(cell, missing):
                    problem = f"holds {cell!r:.40}, which is a list, but a cell holds one number."
                    cure = unpacked_lists(self.source, column)
                    raise Refusal(f"{self.refusal(row, column, problem)} {cure}") from None

    def parse(self, column: int, decimal: str, missing: Collection[str]) -> Array:
        cells = self.columns[column]
        if isinstance(cells, np.ndarray):
            return cells.astype(complex if np.iscomplexobj(cells) else float)
        values = list(map(lru_cache(1000)(lambda cell: parse_cell(cell, decimal, missing)), cells))
        if None not in values:
            return np.array(values)
        cell = cells[row := values.index(None)]
        problem = f"not a number with decimal={decimal!r}. Choose the gains with columns= and, in "
        problem += f"a log, user_column=, or pass missing=[{cell!r:.200}] if it marks no reading."
        raise self.refusal(row, column, f"holds {cell!r:.40}, which is {problem}")

    def detect_decimal(self, chosen: list[int]) -> str:
        def marked(mark: str, columns: Iterable[int]) -> Iterator[tuple[int, int, str]]:
            textual = (k for k in columns if not isinstance(self.columns[k], np.ndarray))
            cells = ((row, k, cell) for k in textual for row, cell in enumerate(self.columns[k]))
            return (found for found in cells if mark in found[2] and NUMBER.fullmatch(found[2]))

        def proven(mark: str, columns: Iterable[int]) -> bool:
            return any(not THOUSANDS[mark].fullmatch(cell) for *_, cell in marked(mark, columns))

        comma, point = (next(marked(mark, chosen), None) for mark in ",.")
        anywhere = range(len(self.names))
        if not comma and (not point or proven(".", chosen) or not proven(",", anywhere)):
            return "."
        if not point and proven(",", anywhere):
            return ","
        row, column, cell = next(filter(None, (comma, point)))
        problem = f"holds {cell!r}, whose mark may be for decimals or for thousands"
        raise self.refusal(row, column, f"{problem}; pass decimal=',' or decimal='.'.")


def is_missing(cell: str, missing: Collection[str] = ()) -> bool:
    return cell.lower() in MISSING_MARKS or cell.lower() in missing


def is_list(cell: str) -> bool:
    """Whether a cell holds several numbers. Its first twenty tell."""
    parts = LIST_SEPARATOR.split(cell, maxsplit=20)[:20]
    several = len(parts) > 1 and all(map(NUMBER.fullmatch, parts))
    return bool((several or BRACKETED.match(cell)) and not NUMBER.fullmatch(cell))


def plain_label(text: str) -> str:
    """One spelling for labels that are the same, such as 7 and 7.0."""
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", normalize("NFKC", text))


def parse_cell(cell: str, decimal: str, missing: Collection[str]) -> complex | None:
    """The cell's value, or None if it is no number."""
    if is_missing(cell, missing):
        return np.nan
    grouping = "," if decimal == "." else "."
    if grouping in cell and THOUSANDS[grouping].fullmatch(cell):
        cell = cell.replace(grouping, "")
    if not NUMBER.fullmatch(cell) or grouping in cell or re.search(r"[.,]\d+[.,]", cell):
        return None
    cell = cell.replace(decimal, ".").strip("()")
    return complex(cell[:-1].replace(" ", "") + "j") if cell[-1] in "ijIJ" else float(cell)


def cell_text(value: object, decimal: str = ".") -> str:
    """A typed cell, from a sheet or a DataFrame, as a text file would hold it."""
    if isinstance(value, float):
        return str(value).removesuffix(".0").replace(".", decimal) if value == value else ""
    return " ".join(str(value).translate(PLAIN_SIGNS).split())
