"""Which columns and rows of a table hold the channels."""

import fnmatch
import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from functools import cache
from numbers import Integral

import numpy as np

from hnoma_core.support.validation import Array, Refusal, whole_number

from .options import COEFFICIENTS, Columns, as_list
from .table import PLAIN_SIGNS, cell_text, plain_label

INDEX_NAME = re.compile(
    r"(?i)(t|n|nr|no|id|idx|index|row|frame|sample|seq|epoch|#)( ?[(\[].*|_(id|no|m?s))?\.?"
    r"|(time|date|unnamed).*"
)
USER_NAME = re.compile(
    r"(?i)(node|user|ue|imsi|rnti|dev(ice)?|mac|addr(ess)?|b?ssid|src|source|sender|tx|transmitter"
    r"|tag|sensor|mote|sta(tion)?|beacon|anchor|link|id|name)[ _-]?(id|no|name|addr(ess)?|eui|mac)?"
)
COUNTER_NAME = re.compile(r"(?i)seq|cnt|count|^(sn|packet|pkt|frame|msg)\W?(_?id|_?no|_?num.*)?$")
NO_CHANNEL = re.compile(
    r"(?i)(temp(eratur.?)?|hum(idity)?|pressure|batt(ery)?|volt(age)?|lat(itude)?|lon(gitude)?"
    r"|alt(itude)?|dist(ance)?|freq(uency)?|speed)( ?[(\[].*|_[a-z]{1,3})?"
)
# A word of a name ends at anything but a letter, or where a capital follows a small letter.
WORD = re.compile(r"[A-Z]?[^\W\d_A-Z]+|[A-Z]+(?![a-z])|\d+")
REAL_WORDS, IMAGINARY_WORDS = {"re", "real", "i"}, {"im", "imag", "imaginary", "q"}


def choose_columns(columns: Columns, names: list[str], option: str = "columns") -> list[int]:
    positions = range(len(names))
    chosen: list[int] = []
    for item in as_list(slice(None) if columns is None else columns):
        if option == "where" and str(item).isdecimal() and not any(names):
            item = int(str(item))  # In where=0:hub, the command cannot tell it from a name.
        if isinstance(item, str):
            chosen += match_name(item, names, option)
        elif isinstance(item, slice):
            chosen += positions[item]
        elif isinstance(item, range):
            chosen += choose_columns(item, names, option)
        elif isinstance(item, Integral) and not isinstance(item, bool):
            chosen.append(positions[whole_number(option, item, -len(names), len(names) - 1)])
        else:
            raise TypeError(f"{option} holds {item!r:.60}; pass names, patterns or positions.")
    if not chosen:
        raise Refusal(f"{option}={columns!r} picks none of its {len(names)} columns.")
    return chosen


def choose_rows(where: dict, names: list[str], texts: Callable[[int], list[str]]) -> list[int]:
    """The rows that hold one of the wanted values in each column of `where`."""
    matches = []
    for key, values in where.items():
        wanted = {plain_label(cell_text(value).casefold()) for value in as_list(values)}
        found = texts(choose_columns([key], names, "where")[0])
        cells = list(map(cache(plain_label), map(str.casefold, found)))
        if absent := wanted.difference(cells):
            raise Refusal(f"where= asks for {absent}; {key!r} has {sorted({*found})!r:.300}.")
        matches.append([cell in wanted for cell in cells])
    if not (rows := np.flatnonzero(np.all(matches, axis=0)).tolist()):
        raise Refusal(f"no row has all of where={where!r:.200}; ask for less.")
    return rows


def match_name(wanted: str, names: list[str], option: str) -> list[int]:
    """The strictest reading of `wanted` that matches: a name before a pattern, case before none."""
    if wanted != "*" and not any(names):
        cure = f"pass positions in {option}=, or header_line= for a text file that has a header"
        raise Refusal(f"no column names were found, so {wanted!r} matches nothing; {cure}.")
    for fold in (str, lambda name: unicodedata.normalize("NFKC", name).casefold()):
        folded, target = [fold(n) for n in names], fold(wanted.translate(PLAIN_SIGNS).strip())
        same = [k for k, name in enumerate(folded) if name == target]
        if len(same) > 1:
            raise Refusal(f"several columns are named {wanted!r}; pick from {option}={same}.")
        # Brackets are first taken literally, for names such as "gain [dB]".
        for pattern in (target.replace("[", "[[]"), target):
            found = same or [k for k, n in enumerate(folded) if fnmatch.fnmatchcase(n, pattern)]
            if found:
                return found
    cure = f"Change {option}=, or pass header_line=, delimiter= or encoding= if they look wrong"
    raise Refusal(f"no column matches {wanted!r} among the names {names!r:.400}. {cure}.")


def foreign_columns(values: Array, names: list[str]) -> Array:
    """Which columns are no channels by their name, or rise like a time or a counter."""
    suspect = np.array([bool(INDEX_NAME.fullmatch(n) or NO_CHANNEL.fullmatch(n)) for n in names])
    suspect[0] |= not names[0] and any(names)  # how pandas writes its index
    for k, column in enumerate(values[:1000].T):
        column = column.real[~np.isnan(column)]
        if len(column) < 2 or column.min() < 0:
            continue
        steps = np.diff(column)
        rising, falling = (steps >= 0).all(), (steps <= 0).all()
        counts = len(column) >= 3 and (steps == 1).all()
        even = len(column) >= 5 and np.allclose(steps, steps[0], rtol=1e-6, atol=0)
        # Random gains are hardly ever in order for long, and rarely as large as a date.
        telling = counts or even or np.count_nonzero(steps) >= 11 or column.min() > 3e4
        suspect[k] |= steps.any() and (rising or falling) and telling
    return suspect


def words(name: str) -> list[str]:
    return [word.lower() for word in WORD.findall(name)]


def complex_pairs(names: list[str], unit: str | None) -> tuple[list[int], list[str]]:
    """Where the names are those of real and imaginary parts, such as h0_re and h0_im: an order
    of the columns with each real part before its imaginary one, and each pair's name."""

    def parts(marks: set[str]) -> dict[tuple[str, int], int]:
        found, seen = {}, Counter[str]()  # A header may repeat: re, im, re, im.
        for k, said in enumerate(map(words, names)):
            if marks & set(said):
                stem = "".join(word for word in said if word not in marks)
                found[stem, seen[stem]] = k
                seen[stem] += 1
        return found

    real, imaginary = parts(REAL_WORDS), parts(IMAGINARY_WORDS)
    paired = [name for name in real if name in imaginary]
    order = [part[name] for name in paired for part in (real, imaginary)]
    if unit not in (None, *COEFFICIENTS):
        return [], []
    if len(order) == len(names):
        return order, [stem for stem, _ in paired]
    if unit == "real_imaginary" and len(names) % 2 == 0:
        return list(range(len(names))), names[::2]
    # Users who are merely lettered may include an I and a Q.
    if unit == "real_imaginary" or any(IMAGINARY_WORDS & {*words(names[k])} - {"q"} for k in order):
        alone = [name for k, name in enumerate(names) if k not in order][-1]
        problem = f"its {len(names)} columns are no pairs of a real and an imaginary part"
        raise Refusal(f"{problem}: {alone!r:.40} has no partner. Choose pairs with columns=.")
    return [], []
