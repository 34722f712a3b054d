"""Phrases that are chosen by the numbers, so that a notebook's findings follow its parameters."""

from collections.abc import Callable, Iterable, Mapping, Sequence


def series(items: Iterable[object]) -> str:
    """A list as it is written in a sentence.

    >>> series([2, 4, 6]), series([2])
    ('2, 4 and 6', '2')
    """
    *first, last = map(str, items)
    return f"{', '.join(first)} and {last}" if first else last


def two_digits(value: float) -> str:
    """
    >>> [two_digits(value) for value in (1.04, 238, 5.4e8)]
    ['1', '240', '5.4e+08']
    """
    return f"{float(f'{value:.2g}'):g}"


def span(values: Iterable[float], style: str = "") -> str:
    """From the least to the most, in the given format or else to two digits.

    >>> span([15.2, 238, 48]), span([0.031, 0.032], ".0%")
    ('15 to 240', '3%')
    """
    ordered = sorted(values)
    ends = (f"{end:{style}}" if style else two_digits(end) for end in (ordered[0], ordered[-1]))
    return " to ".join(dict.fromkeys(ends))


def standing(ahead: Mapping[float, bool | None], rival: str, unit: str) -> str:
    """Where a scheme is ahead of a rival (True), level with it (None) and behind it (False).

    >>> standing({2: True, 4: True, 6: False}, "TDMA", "users")
    'ahead of TDMA at 2 and 4 users, and behind it at 6 users'
    """
    parts: list[str] = []
    for outcome, words in {True: "ahead of", None: "level with", False: "behind"}.items():
        if places := [f"{place:g}" for place, own in ahead.items() if own is outcome]:
            parts.append(f"{words} {'it' if parts else rival} at {series(places)} {unit}")
    return ", and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def course(
    values: Sequence[float], labels: Sequence[str], distinct: Callable[[int, int], bool]
) -> str:
    """How a curve runs, naming its ends and the points at which it clearly turns.

    Args:
        labels: Each point in words.
        distinct: Whether the points of two indices differ by more than their uncertainty.

    >>> course([1, 5, 4, 3], ["A", "B", "C", "D"], lambda i, j: True)
    'rises from A to B, and then falls to D'
    """
    turns: list[tuple[str, int]] = []  # The verb of each stretch, and the point that ends it.
    for point in range(1, len(values)):
        verb, end = turns[-1] if turns else ("", 0)
        step = "rises" if values[point] > values[end] else "falls"
        if step == verb:
            turns[-1] = (verb, point)
        elif distinct(end, point):
            turns.append((step, point))
    if not turns:
        return f"stays level, from {labels[0]} to {labels[-1]}" if labels[1:] else f"is {labels[0]}"
    stretches = [f"{verb} to {labels[end]}" for verb, end in turns]
    stretches[0] = stretches[0].replace(" to ", f" from {labels[0]} to ", 1)
    return ", and then ".join(stretches + ["stays level"] * (turns[-1][1] < len(values) - 1))


def bullets(findings: Mapping[str, str]) -> str:
    """A Markdown list, with each of the paper's statements in bold before what we find."""
    return "\n".join(f"- **{statement}** {found}" for statement, found in findings.items())
