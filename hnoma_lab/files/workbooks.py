"""A sheet of a workbook as text, so that it is read by the same rules as a CSV file."""

import csv
import io
import re
import zipfile
from typing import IO, Any

from hnoma_core.support.validation import Refusal, one_of, whole_number

from .array_files import reading
from .options import Options
from .table import NUMBER, Table, cell_text
from .text_table import MAX_TEXT_CELLS, TextReader, require_text_size

MAX_WORKBOOK_BYTES = 500_000_000
CELL_ADDRESS = re.compile(rb"""\sr=["']([A-Z]+)(\d+)["'][^<>/]*>""")
ERROR_CELL = re.compile(rb"""\st=["']e["']([^<>/]*>(?:(?![/:]c>).)*?<(?:\w+:)?v>)[^<]*""", re.S)


def read_workbook(file: IO[bytes], calamine: Any, options: Options) -> Table:
    marked = with_errors_as_text(file) if file.read(2) == b"PK" else None
    file.seek(0)
    try:
        book = calamine.CalamineWorkbook.from_filelike(marked or file)
        name = choose_sheet(book, options.sheet)
        rows = rows_of(book, name)
    except calamine.CalamineError as error:
        raise Refusal(f"it is not a sound workbook ({error}); save it again.") from None
    decimal = options.decimal or "."
    # CSV text that was pasted into the first column is still to be split.
    if any(cell != "" for row in rows for cell in row[1:]):
        text, options.delimiter = io.StringIO(), "\t"
        writer = csv.writer(text, delimiter="\t")
        writer.writerows([cell_text(cell, decimal) for cell in row] for row in rows)
    else:
        text = io.StringIO("\n".join(cell_text(row[0], decimal) for row in rows))
    table = TextReader(options, name).read(text.getvalue())
    table.notes.append(f"the sheet is {name!r}")
    blank = [n for n in range(table.lines[0], len(rows) + 1) if set(rows[n - 1]) == {""}]
    if not marked and (blank := sorted(set(blank).difference(table.lines, options.skip_lines))):
        cure = f"keep_lines={blank[:50]} if they are frames, or skip_lines={blank[:50]}"
        table.doubts.append(f"rows that are blank or hold only #N/A were left out; pass {cure}.")
    return table


def with_errors_as_text(file: IO[bytes]) -> IO[bytes] | None:
    """A copy of an .xlsx file with #N/A as text in its error cells, which calamine reads as blank.
    None for an .ods file. Sizes are checked on the way, since a sheet is loaded as a full grid."""
    archive, copy = zipfile.ZipFile(file), io.BytesIO()
    size = sum(member.file_size for member in archive.infolist())
    require_text_size("bytes when unpacked", size, MAX_WORKBOOK_BYTES)
    if "xl/workbook.xml" not in archive.namelist():
        return None
    with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for name in archive.namelist():
            with reading("workbook"):
                xml = archive.read(name)
            if "worksheets/" in name:
                height = max((int(found[2]) for found in CELL_ADDRESS.finditer(xml)), default=0)
                for letters in {found[1] for found in CELL_ADDRESS.finditer(xml)}:
                    width = sum((c - 64) * 26**k for k, c in enumerate(letters[::-1]))
                    require_text_size("cells up to the last one", height * width, MAX_TEXT_CELLS)
                xml = ERROR_CELL.sub(rb' t="str"\1#N/A', xml)
            target.writestr(name, xml)
    copy.seek(0)
    return copy


def rows_of(book: Any, name: str) -> list[list[Any]]:
    """From row 1, so that lines are the sheet's rows, and from the first column that is used."""
    sheet = book.get_sheet_by_name(name)
    if sheet.start is None:
        return []
    require_text_size("cells", sheet.height * sheet.width, MAX_TEXT_CELLS)
    return [[""]] * sheet.start[0] + sheet.to_python()


def choose_sheet(book: Any, sheet: str | int | None) -> str:
    names = book.sheet_names
    if isinstance(sheet, str) or str(sheet) in names:
        return one_of("sheet", str(sheet), names)
    if sheet is not None:
        return names[whole_number("sheet", sheet, -len(names), len(names) - 1)]

    def has_numbers(name: str) -> bool:
        return any(NUMBER.fullmatch(cell_text(cell)) for row in rows_of(book, name) for cell in row)

    filled = list(filter(has_numbers, names)) if len(names) > 1 else names
    if len(filled) != 1:
        raise Refusal(f"it has the sheets {filled or names!r:.400}; pick one with sheet=.")
    return filled[0]
