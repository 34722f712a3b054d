"""Whether two printouts differ by no more than another processor's rounding can cause."""

import re
from decimal import Decimal

# A number stands alone, so the digits of `fig03` and `0.4.1` belong to words.
NUMBER = r"(?<![\w.])[-+−]?(?:\d{1,3}(?:,\d{3})+(?!\d)|\d+)(?:\.\d*)?(?:[eE][-+]?\d+)?(?!\.?\d)"
TOKEN = re.compile(rf"(?P<number>{NUMBER})|\w+|\S")
THINGS = r"(?:antenna|block|case|column|figure|frame|group|lemma|lesson|packet|pair|point|queue"
THINGS += r"|row|run|seed|slot|statement|user)s?"
LABEL_BEFORE = re.compile(rf"(?:\b(?:{THINGS}|algorithm|fig\.)|\d of) $", re.I)
COUNT_AFTER = re.compile(rf" (?:of (?:the )?\d|(?:[a-z]+ )?{THINGS}\b)")
UNIT_AFTER = re.compile(r" ?(?:[%×]|(?:dBm?|[mµ]?[sW]|bits?|symbols?|times)\b)")


def same_but_for_rounding(stored: str, fresh: str) -> bool:
    """Every word is the same, and each rounded number is off by one in its last digit at most."""
    old, new = (list(TOKEN.finditer(text)) for text in (stored, fresh))
    if len(old) != len(new):
        return False
    changed = [(a, b) for a, b in zip(old, new, strict=True) if a[0] != b[0]]
    if not changed:  # Padding may shift only where a number has changed.
        return lines(stored) == lines(fresh)
    return all(a["number"] and b["number"] and neighbours(a, b) for a, b in changed)


def lines(text: str) -> list[str]:
    return [line.rstrip() for line in text.strip().splitlines()]


def neighbours(first: re.Match[str], second: re.Match[str]) -> bool:
    a, b = (Decimal(found[0].replace(",", "").replace("−", "-")) for found in (first, second))
    if is_exact(first) and is_exact(second):
        return a == b
    # The finer of the two last digits counts, as between 9.9e-04 and 1.0e-03.
    place = min(int(a.as_tuple().exponent), int(b.as_tuple().exponent))
    return abs(a - b) <= Decimal(1).scaleb(place)


def is_exact(number: re.Match[str]) -> bool:
    """A whole number that looks like a count or a label, which no rounding changes."""
    digits = number[0].lstrip("-+−").rstrip(".").replace(",", "")
    before = number.string[: number.start()].rpartition("\n")[2]
    after = number.string[number.end() :]
    if not digits.isdecimal() or UNIT_AFTER.match(after):
        return False
    heads_a_row = not before.strip() or before.endswith("<th>")
    is_named = LABEL_BEFORE.search(before) or COUNT_AFTER.match(after)
    return bool(len(digits) == 1 or heads_a_row or is_named)
