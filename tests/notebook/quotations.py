"""Finding the numbers in a page of Markdown, and comparing them with the values they stand for."""

import json
import re
from decimal import Decimal
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).parents[2]
# A number after "about" may be off by this share, as a sampled one is from run to run.
ABOUT = 0.15
DIGITS = r"\d+(?:,\d{3})*(?:\.\d+)?(?:e-?\d+)?"
COUNTS = "two|three|four|five|six|seven|eight|nine|ten|twenty|hundred|thousand|million"
UNITS = "times|percent|orders|decibels?|dB|seconds|minutes"
NUMBER = re.compile(
    rf"(?<![\w.]){DIGITS}|\b(?:twice|half|a tenth|(?:{COUNTS}) (?:{UNITS}))\b", re.IGNORECASE
)
# What has digits and quotes nothing: code, addresses, and the numbers of figures and equations.
NO_QUOTATION = re.compile(
    r"`(?:hnoma|make) [^`]*`|\]\([^)]*\)|(?:src|width)=\"[^\"]*\"|\(\d{1,2}\)"
    r"|(?:Figs?\.|Figure|Lemmas?|Algorithms?|Remark|Lesson) \d(?:(?:,| and) \d(?![\d%]|\.\d))*"
)


def prose(markdown):
    """The page on one line. Of a block of code, only the comments are kept."""
    blocks = re.sub(
        r"```.*?```", lambda code: " ".join(re.findall("# .*", code[0])), markdown, flags=re.S
    )
    return " ".join(blocks.split())


def numbers(text):
    masked = NO_QUOTATION.sub(lambda found: " " * len(found[0]), text)
    return list(NUMBER.finditer(masked))


def last_place(quoted):
    """The worth of a number's last digit. Zeros at the end count only among the first two."""
    _, digits, exponent = Decimal(quoted.replace(",", "")).as_tuple()
    if quoted.replace(",", "").isdigit():
        exponent = len(digits) - max(len(quoted.replace(",", "").rstrip("0")), min(len(digits), 2))
    return 10.0**exponent


def slack(text, start, quoted):
    """How far from its value the number `quoted`, at this place in the text, may be."""
    rough = ABOUT * float(quoted.replace(",", "")) * text.endswith("about ", 0, start)
    # A little over half a unit, so that a value on the edge may be rounded either way.
    return max(0.6 * last_place(quoted), rough)


def faults(text, ties):
    """What is wrong with the numbers in `prose`.

    A tie is a passage with {} for each number that is measured, followed by their values. Numbers
    that stand in the passage itself say which data is meant, and must stay as they are.
    """
    found, tied = [], set()
    for passage, *values in ties:
        pattern = f"({DIGITS})".join(map(re.escape, passage.split("{}")))
        matches = list(re.finditer(rf"(?<![\d.]){pattern}(?!\d|[.,]\d)", text))
        if not matches:
            found.append(f"The passage {passage!r} is not on the page.")
        for match in matches:
            tied.update(range(*match.span()))
            found += [
                f"In {match[0]!r}, {quoted} stands for a stored {value:.4g}."
                for group, (quoted, value) in enumerate(zip(match.groups(), values, strict=True), 1)
                if not abs(value - float(quoted.replace(",", "")))
                <= slack(text, match.start(group), quoted)
            ]
    return found + [
        f"{number[0]} is tied to nothing, in {text[max(number.start() - 30, 0) : number.end()]!r}."
        for number in numbers(text)
        if not tied.issuperset(range(*number.span()))
    ]


def table(name, where=None):
    rows = pd.read_csv(ROOT / "figures" / f"{name}.csv")
    return rows.query(where) if where else rows


@cache
def cells(notebook):
    (path,) = ROOT.glob(f"notebooks/{notebook}*.ipynb")
    return json.loads(path.read_text("utf-8"))["cells"]


def parameter(notebook, name):
    (cell,) = (c for c in cells(notebook) if "parameters" in c["metadata"].get("tags", []))
    values = {}
    exec("".join(cell["source"]), values)
    return values[name]


def read(text, pattern):
    found = re.search(pattern.replace("{}", r"(\d[\d,]*(?:\.\d+)?)"), text)
    assert found, f"Nothing stored matches {pattern!r}."
    return [float(number.replace(",", "")) for number in found.groups()]


def printed(notebook, pattern):
    outputs = [output for cell in cells(notebook) for output in cell.get("outputs", [])]
    texts = (o.get("text") or o["data"].get("text/markdown", "") for o in outputs)
    return read("".join(map("".join, texts)), pattern)


def written(page, pattern):
    return read((ROOT / page).read_text("utf-8"), pattern)


def ends(values):
    return np.min(values), np.max(values)
