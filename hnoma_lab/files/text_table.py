"""Text tables as people save them. What cannot be told from the file is an error, not a guess."""

import codecs
import csv
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, takewhile
from statistics import multimode
from typing import NamedTuple

import numpy as np

from hnoma_core.support.validation import Array, Refusal

from .columns import choose_columns, choose_rows
from .options import Options, as_list
from .recipes import reading_text
from .table import NUMBER, OR_PANDAS, PLAIN_SIGNS, Table, is_list, is_missing

MAX_TEXT_CELLS = 5_000_000
MAX_TEXT_LINES = 1_000_000
LONGEST_CELL = 50_000_000  # A cell may hold a long list, in a column that is not chosen.
SAMPLE_ROWS = 200
TITLE_ROWS = 10
LISTED_LINES = 50
STRAY_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}

STAMP = re.compile(r"^[-+(<>~]* ?\d|\d:\d\d|\d[-/.]\d+[-/.]\d")
# A spreadsheet error such as #N/A or #DIV/0! starts a row of data, not a comment.
COMMENT = re.compile(r"\s*(#(?!N/A|NV\b|[A-Z/0]+[!?])|%|//|```)")
# It opens with a bracket, alone or with a bracket or a quote in the last line too.
JSON = re.compile(r'\s*[\[{]\s*([\[{"]|[-.\de]+\s*,).*[]}"][^\n]*$|\s*[\[{]\s*\n', re.S)
# One whole JSON object, also after a spreadsheet has cut it into quoted cells.
SETTINGS = re.compile(r"""[\s"]*\{\s*["'][^:]*:.*\}[\s",;]*""")
WRAPPED_LIST = re.compile(r"(\w+\()?\[.*[])]", re.S)  # as NumPy prints a long array
TITLE_SAYS_DB = re.compile(r"(\bin |\bunits?\W+|[(\[])db[mw]?\b", re.I)
SAYS_DB = re.compile(r"(?i:(?<![a-z])db[mw]?(?![a-z]))|dBm?(?![a-z])")
UNIT = re.compile(r"[(\[]?(dB\w?|lin(ear)?|m?W)[)\]]?|\[-\]", re.I)
SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average|avg|median|min|max|std|count)\W*", re.I
)


class Row(NamedTuple):
    line: int
    cells: list[str]


def decode(data: bytes, encoding: str | None) -> str:
    if encoding is None:
        even, odd = data[:4000:2].count(0), data[1:4000:2].count(0)
        if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
            encoding = "utf-32"
        elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            encoding = "utf-16"
        elif abs(even - odd) > len(data[:4000]) / 4:
            encoding = "utf-16-le" if odd > even else "utf-16-be"
        else:  # code pages agree on digits, so a wrong one can spoil only a name
            return data.decode("utf-8", "surrogateescape").translate(STRAY_BYTES)
    try:
        return data.decode(encoding)
    except (UnicodeError, LookupError, TypeError) as error:
        raise Refusal(f"cannot read it as {encoding} ({error}); pass encoding=.") from None


def filled(cells: Iterable[str]) -> int:
    return sum(map(bool, cells))


def extent(cells: list[str]) -> int:
    """The number of cells without the blank ones at the end."""
    return next((k for k in range(len(cells), 0, -1) if cells[k - 1]), 0)


def cells_in(rows: list[Row], column: int) -> list[str]:
    return [cells[column] if column < len(cells) else "" for _, cells in rows]


def either_way(line: int) -> str:
    return f"Pass skip_lines=[{line}] to leave it out, or keep_lines=[{line}] if it is a frame."


def split_rows(
    lines: Iterable[tuple[int, str]], delimiter: str, keep: Collection[int] = ()
) -> Iterator[Row]:
    """The rows that are not empty; a quoted cell may span lines."""
    lines = iter(lines)
    for number, line in lines:
        if delimiter == " ":
            line = " ".join(line.split())
        cells = line.split(delimiter)
        if '"' in line:
            line = re.sub(r'" +(?=[,;\t]|$)', '"', line)
            record = (text + "\n" for _, text in chain([(number, line)], lines))
            reader = csv.reader(record, delimiter=delimiter, skipinitialspace=True, strict=True)
            usual_limit = csv.field_size_limit(LONGEST_CELL)
            try:
                cells = next(reader)
                wrapped = (c for c in cells if "\n" in c and not WRAPPED_LIST.fullmatch(c))
                if any(cell.count(delimiter) >= len(cells) - 1 for cell in wrapped):
                    raise csv.Error("it would swallow the next row")
            except csv.Error as error:
                problem = f"has a stray quote ({error}); remove it, or pass skip_lines=[{number}]"
                problem = f"holds JSON; save it as CSV{OR_PANDAS}" if '":' in line else problem
                raise Refusal(f"line {number} {problem}.") from None
            finally:
                csv.field_size_limit(usual_limit)
        cells = [cell.strip() for cell in cells]
        if any(cells) or number in keep:
            yield Row(number, cells)


def usual_width(rows: list[Row]) -> int:
    """The commonest number of cells in a row, without columns that are blank to the end."""
    return min(max(multimode(len(r.cells) for r in rows)), max(extent(r.cells) for r in rows))


def parts_lists(delimiter: str, sample: list[str]) -> bool:
    """Whether it parts a header, and then as many cells with a list among them. The spaces or
    commas of the lists would otherwise pass for the delimiter."""
    headers = set()  # by their widths
    for line in sample:
        line = re.sub(r'"[^"]*"', lambda quoted: quoted[0].replace(delimiter, " "), line)
        cells = [cell.strip(' "') for cell in line.split(delimiter)]
        if len(cells) in headers and any(map(is_list, cells)):
            return True
        if len(cells) > 1 and all(re.match(r"[^\W\d]", cell) for cell in cells):
            headers.add(len(cells))
    return False


def detect_delimiter(sample: list[str], decimal: str | None) -> str:
    def rows_of_numbers(delimiter: str) -> int:
        rows = ([c.strip(' "\t') for c in line.split(delimiter)] for line in sample)
        return sum(
            filled(cells) > 1
            and any(map(NUMBER.fullmatch, cells))
            and not any(re.fullmatch(r"[-+.\deE]+ *[,;]", cell) for cell in cells)
            for cells in rows
        )

    with_comma = [line.strip(' "\t;') for line in sample if "," in line]
    scores = {delimiter: rows_of_numbers(delimiter) for delimiter in "\t;, "}
    if scores[" "] < len(sample) / 2 and all(re.search("[\t;,]", line) for line in sample):
        scores[" "] = 0  # only a name such as "node 2" speaks for spaces
    best = max(scores.values())
    # A comma or space may also sit inside a cell, so the rarer characters go first.
    delimiter = next(d for d in scores if scores[d] > best / 2) if best else ","
    for rarer in {",": "\t;", " ": "\t;,"}.get(delimiter, ""):
        if parts_lists(rarer, sample):
            return rarer
    if delimiter == "," and all(re.fullmatch(r"[-+]?\d+,\d+([eE].*)?", s) for s in with_comma):
        if with_comma and decimal is None:
            cure = "pass delimiter=',' for two, or decimal=',' for one"
            raise Refusal(f"lines such as {with_comma[0]!r} are one number or two; {cure}.")
        if decimal == "," or not with_comma:
            return "\t" if any("\t" in line for line in sample) else ";"
    return delimiter


class TextReader:
    """The reading of a text table, as the options of `load_gains` steer it."""

    def __init__(self, options: Options, sheet: str = "") -> None:
        self.options, self.source = options, partial(reading_text, options, sheet)
        self.header_line, self.keep_lines = options.header_line, options.keep_lines

    def kind(self, cell: str) -> str:
        if is_missing(cell, self.options.missing):
            return "missing"
        if NUMBER.fullmatch(cell):
            return "number"
        return "stamp" if STAMP.search(cell) or re.fullmatch(r"#\S+[!?]", cell) else "word"

    def read(self, text: str) -> Table:
        text = text.translate(PLAIN_SIGNS).replace("\r\n", "\n").replace("\r", "\n")
        require_text_size("lines", text.count("\n"), MAX_TEXT_LINES)
        all_lines = text.split("\n")
        delimiter = self.options.delimiter
        if declared := re.match(r'"?sep=(.)', all_lines[0], re.I):
            delimiter, all_lines[0] = delimiter or declared[1], ""
        lines, comments = self.sort_lines(all_lines)
        settings = {number for number, line in lines[:SAMPLE_ROWS] if SETTINGS.fullmatch(line)}
        lines = [line for line in lines if line[0] not in settings]
        sample = [line for _, line in lines[: SAMPLE_ROWS - len(settings)]]
        if JSON.match("\n".join(sample)) or len(settings) > len(sample):
            raise Refusal(f"it is JSON, not a table; save it as CSV{OR_PANDAS}.")
        delimiter = delimiter or detect_delimiter(sample, self.options.decimal)
        cells = (len(s.split()) if delimiter == " " else s.count(delimiter) + 1 for _, s in lines)
        require_text_size("cells", sum(cells), MAX_TEXT_CELLS)

        rows = list(split_rows(lines, delimiter, self.keep_lines))
        try:
            table = self.table_of(rows, comments, delimiter)
        except Refusal:
            self.refuse_lists(rows, delimiter)
            raise
        if inside := sorted(number for number in settings if number > table.lines[0]):
            raise Refusal(f"line {inside[0]} holds JSON among rows; pass skip_lines={inside}.")
        said = TITLE_SAYS_DB.search("\n".join(all_lines[: table.lines[0] - 1]))
        if said and not any(map(SAYS_DB.search, [*table.names, *table.units])):
            table.title = said[0]
        return table

    def refuse_lists(self, rows: list[Row], delimiter: str) -> None:
        """Lists hide a header and make rows ragged, so look for them under any top row."""
        for top, (line, names) in enumerate(rows[:TITLE_ROWS]):
            chosen = []
            with suppress(Refusal):
                chosen = choose_columns(self.options.columns, names) if filled(names) > 1 else []
            if chosen:
                keys = as_list(self.options.user_column) + as_list(self.options.time_column)
                chosen = [k for k in chosen if k not in keys and names[k] not in keys]
                below = [row for row in rows[top + 1 :] if len(row.cells) >= len(names)]
                columns = [cells_in(below, k) for k in range(len(names))]
                table = Table(columns, names, lines=[row.line for row in below])
                table.source = self.source(delimiter, line, True)
                return table.refuse_lists(chosen, self.options.missing)

    def table_of(self, rows: list[Row], comments: list[tuple[int, str]], delimiter: str) -> Table:
        header, rows = self.split_header(rows)
        units = self.pop_units(rows) if header else []
        if not rows:
            raise Refusal("it holds no rows of data.")
        if header is None:
            self.check_first_row(rows)
            # numpy.savetxt writes its header as the last comment above the data.
            above = [(n, s) for n, s in comments if n < rows[0].line and s.count('"') % 2 == 0]
            fits = [len(row.cells) for row in rows if self.options.where] + [usual_width(rows)]
            header = next(split_rows(above[-1:], delimiter), None)
            header = header if header and extent(header.cells) in fits else None
        width, notes = extent(header.cells) if header else 0, []
        if self.options.where:
            names = header.cells if header else [""] * max(len(row.cells) for row in rows)
            kept = choose_rows(self.options.where, names, partial(cells_in, rows))
            rows = [rows[k] for k in kept]
            if (longest := max(len(row.cells) for row in rows)) < width:
                notes.append(f"the kept lines are short, and take the first {longest} names")
                width = longest
        width = width or usual_width(rows)
        # Columns under blank headings exist if the rows are as long as the header.
        length = max(multimode(len(row.cells) for row in rows[:SAMPLE_ROWS]))
        headed = min(len(header.cells), length) if header else 0
        rows = self.without_ragged(rows, width, headed, notes)
        if headed > width:
            width = max(width, *(extent(row.cells) for row in rows))
        self.check_summaries(rows, width)
        names, units = ((c + [""] * width)[:width] for c in (header.cells if header else [], units))
        columns = [cells_in(rows, k) for k in range(width)]
        table = Table(columns, names, units, lines=[row.line for row in rows], notes=notes)
        table.source = self.source(delimiter, (header or rows[0]).line, header is not None)
        return table

    def sort_lines(self, all_lines: list[str]) -> tuple[list[tuple[int, str]], ...]:
        """The numbered lines of the table, and those of the comments."""
        lines, comments = [], []
        for number, line in enumerate(all_lines, 1):
            skipped = number in self.options.skip_lines or number < (self.header_line or 0)
            if skipped or not (line.strip() or number in self.keep_lines):
                continue
            mark = None if number in self.keep_lines else COMMENT.match(line)
            if mark and number == self.header_line:
                lines.append((number, re.sub(r"^\s*[#%] *(?=\w)", "", line)))
            elif mark and re.match(r"\s*#\d+ *[,;\t]", line):
                raise Refusal(f"line {number} may be a comment or a row. {either_way(number)}")
            elif mark:
                comments.append((number, re.sub(r"^\s*[#%/]+ *(?=[^,;\t])", "", line)))
            else:
                lines.append((number, line))
        return lines, comments

    def split_header(self, rows: list[Row]) -> tuple[Row | None, list[Row]]:
        """The header, if any, and the rows below it; titles and settings above it are dropped."""
        if self.header_line is not None:
            if not rows or rows[0].line != self.header_line:
                raise Refusal(f"header_line is {self.header_line}, but that line is empty.")
            return rows[0], rows[1:]

        def may_precede_data(row: Row) -> bool:
            kinds = [self.kind(cell) for cell in row.cells]
            is_setting = kinds[0] == "word" and filled(row.cells) <= 2
            return row.line not in self.keep_lines and (is_setting or "number" not in kinds)

        def is_title(row: Row) -> bool:
            # Padded and above a column of labels, a word may be a frame without readings.
            alone = extent(row.cells) == 1 and (len(row.cells) == 1 or 0 in numeric)
            return alone and numeric != {0} and self.kind(row.cells[0]) == "word"

        def numbers_in(row: Row) -> set[int]:
            return {k for k, cell in enumerate(row.cells) if self.kind(cell) == "number"}

        top = list(takewhile(may_precede_data, rows))
        numeric = set().union(*map(numbers_in, rows[: len(top) + SAMPLE_ROWS][-SAMPLE_ROWS:]))
        if rows and not numeric:
            cure = f"Pass delimiter= or encoding={OR_PANDAS}"
            raise Refusal(f"no numbers found; it ends in {rows[-1].cells!r:.80}. {cure}.")
        naming = [
            row
            for row in top
            if not is_title(row)
            and not numbers_in(row)
            and self.kind(row.cells[0]) != "stamp"
            and any(self.kind(c) == "word" for k, c in enumerate(row.cells) if k in numeric)
        ]
        if not naming:
            return None, rows[len(list(takewhile(is_title, top))) :]
        named = [row for row in naming if not is_units(row.cells)] or naming
        header = max(named, key=lambda row: filled(row.cells))
        for row in top[: top.index(header)]:
            if numbers_in(row) and filled(row.cells) >= filled(header.cells):
                cure = f"pass header_line={header.line}, or skip_lines=[{header.line}]"
                raise Refusal(f"line {row.line} has numbers above the likely header; {cure}.")
        return header, rows[top.index(header) + 1 :]

    def pop_units(self, rows: list[Row]) -> list[str]:
        if not rows or rows[0].line in self.keep_lines:
            return []
        line, cells = rows[0]
        if is_units(cells):
            return rows.pop(0).cells
        if set(cells) == {"", "-"} and not cells[0] and all(row.cells[0] for row in rows[1:]):
            raise Refusal(f"line {line} may hold units or missing readings. {either_way(line)}")
        return []

    def check_first_row(self, rows: list[Row]) -> None:
        """Refuse a first row that may be a title, or a header with numbers for names."""
        line, cells = rows[0]
        below = [row.cells for row in rows[1:SAMPLE_ROWS]]
        if line in self.keep_lines or not below:
            return
        first_column = {self.kind(row[0]) for row in below}
        labelled = self.kind(cells[0]) == "word" and (
            "word" not in first_column or extent(cells) == 1 < extent(below[0])
        )
        numbers = [cell for cell in cells if NUMBER.fullmatch(cell)]
        counts = len(numbers) > 1 and any(
            numbers == [str(start + k) for k in range(len(numbers))] for start in (0, 1)
        )
        if labelled or (counts and not all(c.isdigit() for row in below for c in row if c)):
            cure = f"{either_way(line)} Pass header_line={line} if it names the columns."
            raise Refusal(f"line {line} ({cells!r:.60}) may be a header or a title. {cure}")

    def without_ragged(self, rows: list[Row], width: int, headed: int, notes: list) -> list[Row]:
        """Refuse or skip the rows of another width, but for the short ones that are to be kept.

        A row may fill `headed` columns, some under blank headings, if the columns are chosen.
        """
        unnamed = {line for line, cells in rows if len(cells) <= headed and extent(cells) > width}
        if unnamed and self.options.columns is None and not self.options.skip_ragged:
            problem = f"line {min(unnamed)} has a value under a blank heading"
            cure = f"choose the gains with columns=, or pass skip_lines={sorted(unnamed)[:1]}"
            raise Refusal(f"{problem}; {cure} if that line is at fault.")
        allowed = set() if self.options.columns is None else unnamed
        ragged = {
            line: len(cells)
            for line, cells in rows
            if (extent(cells) > width and line not in allowed)
            or (len(cells) < width and line not in self.keep_lines)
        }
        listed = list(ragged)[:LISTED_LINES]
        found = ", ".join(f"line {line} has {ragged[line]}" for line in listed)
        found += f" columns, where the table has {width} ({len(ragged):,} such lines in all)"
        if len(ragged) == len(rows):
            raise Refusal(f"{found}. Check delimiter= and header_line={OR_PANDAS}.")
        if ragged and not self.options.skip_ragged:
            short = [line for line in listed if ragged[line] < width]
            cure = f"keep_lines={short} where the last readings are missing"
            raise Refusal(
                f"{found}. Pass skip_ragged=True to leave out all of them, skip_lines={listed} for "
                f"these, or {cure if short else 'delimiter= or header_line= if those are off'}."
            )
        if ragged:
            notes.append(f"{len(ragged):,} of {len(rows):,} lines were ragged and are left out")
        return [row for row in rows if row.line not in ragged]

    def check_summaries(self, rows: list[Row], width: int) -> None:
        starts_with_words = self.kind(rows[0].cells[0]) == "word"
        for line, cells in rows:
            label = next(filter(None, cells), "")
            odd_end = line == rows[-1].line and not starts_with_words and width > 1
            is_footer = SUMMARY.fullmatch(label) or (odd_end and self.kind(cells[0]) == "word")
            if is_footer and line not in self.keep_lines:
                problem = f"line {line} starts with {label!r:.40}, like a totals row or a footer"
                raise Refusal(f"{problem}. {either_way(line)}")


@np.errstate(all="ignore")
def check_last_row(table: Table, values: Array, keep_lines: Collection[int]) -> None:
    """Refuse a totals row that has no label."""
    if len(table.lines) > 3 and values.shape[1] > 1 and (line := table.lines[-1]) not in keep_lines:
        sums = np.nansum(values[:-1], axis=0)
        if sums.any() and np.allclose(values[-1], sums, rtol=1e-4, atol=0):
            raise Refusal(f"line {line} is the sum of the others. {either_way(line)}")


def is_units(cells: list[str]) -> bool:
    others = [cell for cell in cells if not UNIT.fullmatch(cell)]
    return others != cells and all(re.fullmatch(r"\D{0,3}|[(\[]\D*[)\]]", c) for c in others)


def require_text_size(what: str, count: int, limit: float) -> None:
    if count > limit:
        cure = "split it, or save the gains alone as .npy"
        raise Refusal(f"it has {count:,} {what}, over the limit of {limit:,}; {cure}.")
