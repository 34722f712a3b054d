"""The few ways in which the lab joins words and writes Markdown."""

from collections.abc import Iterable, Sequence


def listed(items: Iterable[object], word: str = "and") -> str:
    """A list as it is written in a sentence.

    >>> listed([2, 4, 6]), listed("ab", "or"), listed([2])
    ('2, 4 and 6', 'a or b', '2')
    """
    *most, last = [*map(str, items)] or [""]
    return f"{', '.join(most)} {word} {last}" if most else last


def counted(number: int, thing: str) -> str:
    """
    >>> counted(1, "frame"), counted(2000, "frame")
    ('1 frame', '2,000 frames')
    """
    return f"{number:,} {thing}{'s' * (number != 1)}"


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    r"""
    >>> print(markdown_table(["gain"], [["|h|²"]]))
    | gain |
    | --- |
    | \|h\|² |
    """
    lines = [header, ["---"] * len(header), *rows]
    cells = ([str(cell).replace("|", r"\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)
