"""The notebooks that come with the package, found by number or by name."""

import json
from pathlib import Path
from typing import Any

from hnoma_core.support.validation import Refusal

from ..paths import SHIPPED
from ..reports.text import listed

FOLDER = SHIPPED / "notebooks"


def notebooks() -> dict[str, Path]:
    paths = [*sorted(FOLDER.glob("*.ipynb")), *sorted(FOLDER.glob("[a-z]*/*.ipynb"))]
    return {path.stem: path for path in paths}


def figures() -> dict[int, Path]:
    return {int(path.name[3:5]): path for path in sorted(FOLDER.glob("fig[0-9][0-9]_*.ipynb"))}


def figure(number: str) -> Path:
    if number.isdecimal() and int(number) in figures():
        return figures()[int(number)]
    raise Refusal(f"the figure is {number!r}; pass the number of one of these:\n{figure_list()}")


def figure_list() -> str:
    return "\n".join(f"  {title(path)}" for path in figures().values())


def notebook(name: str) -> Path:
    """A file of the user's, or else the package's notebook of that name."""
    if Path(name).is_file():
        return Path(name)
    if name in notebooks():
        return notebooks()[name]
    raise Refusal(
        f"there is no notebook {name!r}; pass an .ipynb file, or {listed(notebooks(), 'or')}."
    )


def read(path: Path) -> dict[str, Any]:
    """A notebook as plain JSON with each cell's source in one string, which needs no extra."""
    try:
        content = json.loads(path.read_text("utf-8"))
        for cell in content["cells"]:
            cell["source"] = "".join(cell["source"])
    except (ValueError, KeyError, TypeError):
        raise Refusal(f"{str(path)!r} is no Jupyter notebook.") from None
    return content


def title(path: Path) -> str:
    return read(path)["cells"][0]["source"].splitlines()[0].removeprefix("# ")


def tagged_source(path: Path, tag: str) -> str:
    cells = read(path)["cells"]
    return "\n".join(cell["source"] for cell in cells if tag in cell["metadata"].get("tags", []))
