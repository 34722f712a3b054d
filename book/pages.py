"""The README, the manual and the notebooks, copied and made ready for Sphinx."""

import os
import re
import shutil
from base64 import b64encode
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import nbformat

from hnoma_lab.command.copies import CODE_OR_LINK, encoded, has_solutions, without_solutions

PAGES = (
    "README.md",
    "CONTRIBUTING.md",
    "docs/**/*.md",
    "notebooks/*.ipynb",
    "notebooks/[a-z]*/*.ipynb",
)
# Files of the checkout that have a page of another name in the site.
STAND_INS = {"README.md": "index.md", "figures": "gallery.md"}
# Sphinx makes no pages of the notebooks in this folder.
DOWNLOADS = "_notebooks"
WIDGET_NOTE = """```{note}
The controls need a running notebook, so this page has only a still picture of how they start.
To move them, download this notebook and run it in JupyterLab.
```"""


def copy_pages(root: Path, source: Path) -> None:
    for page in (path for pattern in PAGES for path in root.glob(pattern)):
        name = page.relative_to(root).as_posix()
        copy = source / STAND_INS.get(name, name)
        copy.parent.mkdir(parents=True, exist_ok=True)
        if page.suffix == ".md":
            copy.write_text(with_site_links(page.read_text("utf-8"), page, root, source), "utf-8")
        else:
            nbformat.write(site_notebook(page, root, source), copy)


def with_site_links(markdown: str, page: Path, root: Path, source: Path) -> str:
    """Point links at the site's pages, and bring along the other files that they name."""

    def mend(match: re.Match[str]) -> str:
        if not match["target"]:
            return match[0]
        address, mark, heading = match["target"].partition("#")
        target = (page.parent / unquote(address)).resolve()
        if address and target.is_relative_to(root):
            name = target.relative_to(root).as_posix()
            if name in STAND_INS:
                address = os.path.relpath(root / STAND_INS[name], page.parent)
            elif target.is_dir():
                return match["text"][1:-1]
            elif target.is_file() and target.suffix not in (".md", ".ipynb"):
                bring_along(name, root, source)
        # Jupyter keeps the capitals of a heading in its anchor, and MyST does not.
        return f"{match['image']}{match['text']}({address}{mark}{heading.lower()})"

    for address in re.findall(r'<img [^>]*src="([^":]+)"', markdown):
        picture = (page.parent / address).resolve()
        if picture.is_file() and picture.is_relative_to(root):
            bring_along(picture.relative_to(root).as_posix(), root, source)
    return CODE_OR_LINK.sub(mend, markdown)


def bring_along(name: str, root: Path, source: Path) -> None:
    (source / name).parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(root / name, source / name)


def site_notebook(page: Path, root: Path, source: Path) -> Any:
    notebook = nbformat.read(page, 4)
    # Stored widget state would make the page load scripts from the internet.
    notebook.metadata.pop("widgets", None)
    notebook.metadata.language_info = {"name": "python"}
    cells = []
    for cell in notebook.cells:
        tags = cell.metadata.setdefault("tags", [])
        if cell.cell_type == "markdown":
            cell.source = with_site_links(cell.source, page, root, source)
        outputs = cell.get("outputs", [])
        sentences = [output.data for output in outputs if "text/markdown" in output.get("data", {})]
        for data in sentences:
            data["text/markdown"] = with_site_links(data["text/markdown"], page, root, source)
        # The code that only words a computed sentence would say it twice.
        if 0 < len(sentences) == len(outputs) or cell.metadata.get("jupyter", {}).get(
            "source_hidden"
        ):
            tags.append("hide-input")
        if "skip-execution" in tags:
            cell.outputs = (
                [explorer_picture(cell.metadata.get("alt", ""))]
                if "Explorer()" in cell.source
                else []
            )
            tags += [] if cell.outputs else ["remove-cell"]
            cells += [cell, nbformat.v4.new_markdown_cell(WIDGET_NOTE)]
        else:
            cells += with_alt_text(cell)
    title, _, opening = cells[0].source.partition("\n")
    cells[0].source = f"{title}\n\n{downloads(page, root, source)}\n\n{opening}"
    notebook.cells = cells
    notebook.nbformat_minor = max(notebook.nbformat_minor, 5)
    return notebook


def downloads(page: Path, root: Path, source: Path) -> str:
    """Links to the notebook as it is in the checkout, and to a lesson without its solutions."""
    versions = {"notebook": ("Download this notebook", page.read_bytes())}
    if has_solutions(page):
        versions["students"] = ("without its solutions", encoded(without_solutions(page)))
    links = []
    for folder, (text, content) in versions.items():
        file = source / DOWNLOADS / folder / page.relative_to(root)
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content)
        links.append(f"{{download}}`{text} </{file.relative_to(source).as_posix()}>`")
    return " · ".join(links)


def alt_texts(cell: Any) -> list[str]:
    alt = cell.metadata.get("alt", [])
    return [alt] if isinstance(alt, str) else alt


def with_alt_text(cell: Any) -> list[Any]:
    """MyST-NB takes one text for a cell, so each further picture gets a cell without code."""
    parts, texts = [cell], iter(alt_texts(cell))
    outputs = list(cell.get("outputs", []))
    cell.get("outputs", []).clear()
    for output in outputs:
        if any(kind.startswith("image/") for kind in output.get("data", {})):
            if "mystnb" in parts[-1].metadata:
                parts.append(nbformat.v4.new_code_cell(metadata={"tags": ["remove-input"]}))
            parts[-1].metadata["mystnb"] = {"image": {"alt": next(texts, "")}}
        parts[-1].outputs.append(output)
    return parts


def explorer_picture(alt: str) -> Any:
    """The explorer as it starts. Other notebooks store a picture before their widget."""
    from hnoma_lab.widgets.explorer import Explorer

    explorer = Explorer()
    picture = b64encode(explorer.picture.value).decode()
    image = f'<img alt="{escape(alt)}" src="data:image/png;base64,{picture}">'
    html = f"<p>{explorer.message.value}</p>{image}"
    return nbformat.v4.new_output("display_data", {"text/html": html})
