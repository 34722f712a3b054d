"""The site's table of contents and its gallery of figures, from whatever pages there are."""

import re
from pathlib import Path

import nbformat

from .pages import alt_texts, bring_along, with_site_links

GUIDE = "running model paper interface averages capacity files own_goal benchmark *"
APPENDIX = "solver capacity *"
STUDIES = "when_noma_pays paper_claims *"
# In each part, the pages that are named come first, and those that the patterns find follow.
PARTS = {
    "Use it": ["notebooks/start.ipynb", "notebooks/[!f]*.ipynb"],
    "The paper's figures": ["gallery.md", "notebooks/fig*.ipynb"],
    "Lessons": ["notebooks/lessons/*.ipynb"],
    "Studies": [f"notebooks/studies/{name}.ipynb" for name in STUDIES.split()],
    "Guide": [f"docs/{name}.md" for name in GUIDE.split()],
    "Appendix": [*(f"docs/appendix/{name}.md" for name in APPENDIX.split()), "CONTRIBUTING.md"],
    "Reference": ["reference/*.rst"],
    "More": ["notebooks/**/*.ipynb"],
}
GALLERIES = {"The paper's figures": "fig*.ipynb", "Studies": "studies/*.ipynb"}
GALLERY_OPENING = """# Gallery

Each picture is drawn by one notebook. Follow its title to see the question that it asks and how to
read it. The PDF is made for print, and the CSV holds the plotted numbers.
"""


def write_contents(root: Path, source: Path) -> None:
    (source / "gallery.md").write_text(gallery(root, source), "utf-8")
    listed: set[Path] = set()
    with (source / "index.md").open("a", encoding="utf-8") as index:
        for caption, patterns in PARTS.items():
            found = dict.fromkeys(page for glob in patterns for page in sorted(source.glob(glob)))
            names = [
                page.relative_to(source).with_suffix("") for page in found if page not in listed
            ]
            listed.update(found)
            if names:
                lines = ["```{toctree}", ":hidden:", f":caption: {caption}", *names, "```"]
                print("", *lines, sep="\n", file=index)


def gallery(root: Path, source: Path) -> str:
    parts = [GALLERY_OPENING]
    for heading, pattern in GALLERIES.items():
        cards = [card(page, root, source) for page in sorted(root.glob(f"notebooks/{pattern}"))]
        if any(cards):
            parts += [f"## {heading}", "::::{container} gallery", *cards, "::::"]
    return "\n\n".join(parts) + "\n"


def card(page: Path, root: Path, source: Path) -> str:
    """A notebook's main picture, its title, and links to its files."""
    name = "figures" / page.relative_to(root / "notebooks").with_suffix("")
    if not (root / f"{name}.png").exists():
        return ""
    cells = nbformat.read(page, 4).cells
    title = cells[0].source.splitlines()[0].removeprefix("# ")
    address = page.relative_to(root)
    bring_along(f"{name}.png", root, source)
    files = with_site_links(
        f"[PDF]({name}.pdf) · [CSV]({name}.csv)", root / "README.md", root, source
    )
    # The picture is that of the cell which saves it under the notebook's name.
    drawing = sorted(filter(alt_texts, cells), key=lambda cell: f'"{page.stem}"' not in cell.source)
    alt = re.sub(r"\W", lambda m: f"&#{ord(m[0])};", alt_texts(drawing[0])[0] if drawing else title)
    picture = f"[![{alt}]({name}.png)]({address})"
    return "\n\n".join([":::{container}", picture, f"**[{title}]({address})**", files, ":::"])
