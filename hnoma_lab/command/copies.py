"""Copies of the notebooks and the manual for a user to work on, or for a class."""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hnoma_core.support.validation import Refusal
from hnoma_lab.reports.export import replacing

from ..paths import SHIPPED
from . import catalogue

SOLUTION = re.compile(r"<details>\s*<summary>\s*Solution.*?</details>", re.S)
# Code is matched too, so that what looks like a link inside it is left alone.
CODE_OR_LINK = re.compile(
    r"```.*?```|`[^`\n]*`"
    r"|(?P<image>!?)(?P<text>\[(?:[^][]|\[[^][]*\])*\])\((?![a-z]+:)(?P<target>[^()\s]+)\)",
    re.S,
)


def write_copies(folder: Path, students: bool) -> tuple[list[Path], list[Path]]:
    """Add the files that the folder lacks. Returns those, and the ones that differ from ours."""
    places = {source: folder / place for source, place in layout().items()}
    solved = [place for place in places.values() if students and has_solutions(place)]
    if solved:
        raise Refusal(
            f"{str(solved[0])!r} holds solutions, and is never overwritten; "
            "name a new folder for the students."
        )
    written, kept = [], []
    for source, place in places.items():
        content = copy_of(source, places, students)
        if not os.path.lexists(place):
            place.parent.mkdir(parents=True, exist_ok=True)
            with replacing(place) as temporary:
                temporary.write_bytes(content)
            written.append(place)
        elif not place.is_file() or place.read_bytes() != content:
            kept.append(place)
    return written, kept


def layout() -> dict[Path, Path]:
    """Each file's place in the copy: the notebooks at the top, and the manual in docs/."""
    own = [*catalogue.notebooks().values(), *sorted(catalogue.FOLDER.rglob("[!.]*.csv"))]
    places = {path: path.relative_to(catalogue.FOLDER) for path in own}
    manual = sorted(SHIPPED.glob("docs/**/*.md"))
    return places | {path: path.relative_to(SHIPPED) for path in manual}


def has_solutions(path: Path) -> bool:
    is_notebook = path.suffix == ".ipynb" and path.is_file()
    return is_notebook and bool(re.search(rb"<summary>\s*Solution", path.read_bytes()))


def copy_of(source: Path, places: dict[Path, Path], students: bool) -> bytes:
    if source.suffix == ".md":
        return relinked(source.read_text("utf-8"), source, places).encode()
    if source.suffix != ".ipynb":
        return source.read_bytes()
    notebook = without_solutions(source) if students else catalogue.read(source)
    for cell in notebook["cells"]:
        if cell["cell_type"] == "markdown":
            cell["source"] = relinked(cell["source"], source, places)
    return encoded(notebook)


def without_solutions(source: Path) -> dict[str, Any]:
    notebook = catalogue.read(source)
    notebook["cells"] = [part for cell in notebook["cells"] for part in unsolved(cell)]
    return notebook


def encoded(notebook: dict[str, Any]) -> bytes:
    """The file as Jupyter would write it."""
    for cell in notebook["cells"]:
        cell["source"] = cell["source"].splitlines(keepends=True)
    return (json.dumps(notebook, indent=1, ensure_ascii=False, sort_keys=True) + "\n").encode()


def relinked(markdown: str, source: Path, places: dict[Path, Path]) -> str:
    """Point links at the copies. A link to a file that is not copied becomes plain text."""

    def mend(match: re.Match[str]) -> str:
        address, mark, heading = (match["target"] or "").partition("#")
        if not address:
            return match[0]
        target = Path(os.path.normpath(source.parent / address))
        if target not in places:
            return match["text"][1:-1]
        address = Path(os.path.relpath(places[target], places[source].parent)).as_posix()
        return f"{match['image']}{match['text']}({address}{mark}{heading})"

    return CODE_OR_LINK.sub(mend, markdown)


def unsolved(cell: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The cell's text, with an empty code cell in place of each solution."""
    if cell["cell_type"] != "markdown" or not SOLUTION.search(cell["source"]):
        yield cell
        return
    empty: dict[str, Any] = {
        "cell_type": "code",
        "execution_count": None,
        "metadata": {},
        "outputs": [],
    }
    for number, text in enumerate(SOLUTION.split(cell["source"])):
        parts = [empty | {"source": ""}] if number else []
        parts += [cell | {"source": text.strip()}] if text.strip() else []
        for part in parts:
            # Older notebooks have no ids, and in newer ones no two cells may share one.
            unique = f"{cell.get('id', '')[:48]}-{part['cell_type']}-{number}"
            yield part | ({"id": unique} if "id" in cell else {})
