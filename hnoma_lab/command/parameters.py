"""name=value text, as typed after `hnoma` or PARAMS=, turned into a notebook's parameters."""

import ast
import inspect
import math
import re
import shlex
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from hnoma_core.support.validation import Refusal, one_of

from .catalogue import tagged_source

PATHS = ("output_dir", "gains_file")
# In quotes these stay text, so that sheet='2024' is a name and sheet=1 a position.
LABELS = ("sheet", "user_column", "time_column", "variable")
LIMITS = ("energy_budget", "max_rate")
WORDS = {"true": True, "false": False, "True": True, "False": False, "None": None}
PIECE = re.compile(r"""\\.|'[^']*'|"(?:\\.|[^"\\])*"|.""", re.S)


def defaults_of(notebook: Path) -> dict[str, Any]:
    """The parameters cell, and the dictionary that opens a cell tagged `further-parameters`."""
    sources = [tagged_source(notebook, tag) for tag in ("parameters", "further-parameters")]
    try:
        lines: list[Any] = ast.parse(sources[0]).body
        further: list[Any] = ast.parse(sources[1]).body
        shown = {line.targets[0].id: ast.literal_eval(line.value) for line in lines}
        return shown | (ast.literal_eval(further[0].value) if further else {})
    except (AttributeError, SyntaxError, ValueError) as error:
        raise Refusal(
            f"the parameters cell of {notebook.name} may hold only lines such as `frames = 100`; "
            "move what it imports or computes to the next cell."
        ) from error


def parse(typed: str, defaults: dict[str, Any], words: Iterable[str] = ()) -> dict[str, Any]:
    """Parameters of the same kind as their defaults. Quotes and brackets hold a value together.

    `typed` is one text, as in PARAMS, and `words` are name=value words that a shell has split.
    A notebook with the parameter `read_options` also takes every option of `load_gains` by name.
    """
    parameters: dict[str, Any] = {}
    options: dict[str, Any] = {}
    from_shell = [(name, requoted(name, text)) for name, text in paired(words)]
    for name, text in from_shell + assignments(typed):
        chosen = parameters if name in defaults else options
        if name not in defaults:
            known = [*defaults, *(reading_options() if "read_options" in defaults else [])]
            if not known:
                raise Refusal(f"this notebook has no parameters; leave out {name}=.")
            one_of("a parameter", name, dict.fromkeys(known))
        if name == "where" and text != "None":
            chosen[name] = (chosen.get(name) or {}) | conditions(text)
        else:
            chosen[name] = value_of(name, text, defaults.get(name))
    if options:
        earlier = without_tuples((defaults | parameters)["read_options"])
        parameters["read_options"] = earlier | options
    return parameters


def paired(words: Iterable[str]) -> list[tuple[str, str]]:
    """Names and values. A shell splits `a=[1, 2]` at the space, so such words are joined again."""
    pairs: list[tuple[str, str]] = []
    for word in words:
        if re.match(r"[\w.-]+=", word):
            name, _, text = word.partition("=")
        elif pairs and pairs[-1][1].endswith((",", ":")):
            name, text = pairs.pop()
            text += word
        else:
            raise Refusal(f"{word!r} is no name=value; quote values that hold spaces.")
        pairs.append((name, text))
    return pairs


def requoted(name: str, text: str) -> str:
    """A value that a shell has unquoted. Only a quote at the start of an item still is one."""
    if name in PATHS or text.isspace():
        return shlex.quote(text)
    if re.search(r"""(^|[,:=[({])\s*['"]""", text):
        return text
    return re.sub(r"""['"\\]""", r"\\\g<0>", text)


def assignments(typed: str) -> list[tuple[str, str]]:
    pairs: list[tuple[str, str]] = []
    for word in filter(None, split(typed, " \t\n")):
        if re.match(r"[\w.-]+=", word):
            name, _, text = word.partition("=")
        elif pairs and pairs[-1][1].endswith(","):
            name, text = pairs.pop()
            text += word
        elif "=" in word:
            name, _, text = unquoted(word).partition("=")
            text = shlex.quote(text)
        else:
            raise Refusal(f"{word!r} is no name=value; quote values that hold spaces.")
        pairs.append((name, text))
    return pairs


def reading_options() -> list[str]:
    # Most runs name no such option, and need not wait for the readers to load.
    from ..files.loading import load_gains

    return list(inspect.signature(load_gains).parameters)[1:]


def conditions(text: str) -> dict[Any, Any]:
    """`dst:hub,channel:11` as a dictionary. It may have braces, and `=` in place of `:`."""
    plain = unquoted(text)
    if len(split(text, ":=")) == 1 and plain != text:
        return conditions(plain)
    if isinstance(written := literal(text), dict):
        return written
    found = {}
    for part in split(text[1:-1] if text[:1] + text[-1:] == "{}" else text, ","):
        separator = "=" if len(split(part, "=")) > 1 else ":"
        column, *value = split(part, separator)
        if not column.strip() or not "".join(value).strip():
            raise Refusal(
                f"where is {plain!r}; write column:value, as in where=dst:hub or "
                "where=dst:hub,channel:11."
            )
        found[unquoted(column.strip())] = label(separator.join(value).strip())
    return found


def label(text: str) -> Any:
    """A cell's value, or a list of them. Names such as 007, 0x1A and 12e3 are not numbers."""
    if text[:1] + text[-1:] == "[]":
        return [label(part.strip()) for part in split(text[1:-1], ",")]
    return literal(text) if re.fullmatch(r"-?(0|[1-9]\d*)(\.\d*[1-9])?", text) else unquoted(text)


def value_of(name: str, text: str, default: Any) -> Any:
    plain = unquoted(text)
    if name in PATHS:
        return str(Path(plain).expanduser().resolve())
    if name == "delimiter" and plain in ("tab", r"\t"):
        return "\t"
    if isinstance(default, str) or (name in LABELS and plain != text and text[0] != "["):
        return plain
    if name == "date_format" and text != "None":
        return plain
    if name in LIMITS and plain == "inf":
        return math.inf
    value = item(text)
    if isinstance(value, str) and plain != text:
        value = literal(plain) if default is None else item(plain)
    try:
        return like(default, value)
    except (TypeError, ValueError):
        raise Refusal(f"{name} is {plain!r}; write it like its default, {default!r}.") from None


def item(text: str) -> Any:
    """A list, with or without brackets and quotes, or else a single value."""
    text = text.strip()
    parts = split(text, ",")
    if len(parts) == 1 and text[:1] + text[-1:] in ("[]", "()"):
        if (value := literal(text)) != text:
            return value
        parts = split(text[1:-1], ",")
    elif len(parts) == 1 or not any(parts):
        return unquoted(text) if text[:1] in "'\"" else literal(text, otherwise=unquoted(text))
    return [item(part) for part in parts if part.strip()]


def literal(text: str, otherwise: str | None = None) -> Any:
    """What the text means in Python, if that is a plain value."""
    if text in WORDS:
        return WORDS[text]
    # Python would read a column named 1_2 as twelve.
    if not re.fullmatch(r"[\d_]+_\d+", text):
        with suppress(ValueError, SyntaxError, TypeError):
            value = ast.literal_eval(text)
            if isinstance(value, int | float | str | list | tuple | dict):
                return without_tuples(value)
    return text if otherwise is None else otherwise


def without_tuples(value: Any) -> Any:
    """Lists at every depth, since papermill would hand a tuple to the notebook as text."""
    if isinstance(value, dict):
        return {key: without_tuples(entry) for key, entry in value.items()}
    return list(map(without_tuples, value)) if isinstance(value, list | tuple) else value


def like(default: Any, value: Any) -> Any:
    if default is None or value is None:
        return value
    if isinstance(default, list | tuple):
        numbers = default and all(isinstance(entry, int | float) for entry in default)
        kind = default[0] if numbers else None
        return [like(kind, entry) for entry in (value if isinstance(value, list) else [value])]
    if isinstance(default, dict) != isinstance(value, dict):
        raise TypeError
    if isinstance(value, list):
        return [like(default, entry) for entry in value]
    if isinstance(value, str):
        if isinstance(default, bool):
            raise TypeError
        return int(value) if value.replace("_", "").isdecimal() else float(value)
    return value


def split(text: str, separators: str) -> list[str]:
    """Split at the separators that are outside quotes and brackets."""
    parts, depth = [""], 0
    for piece in PIECE.findall(text):
        if piece in ("'", '"'):
            raise Refusal(f"{text!r} has a {piece} that is not closed; put it in other quotes.")
        depth += (piece in "([{") - (piece in ")]}" and depth > 0)
        if piece in separators and not depth:
            parts.append("")
        else:
            parts[-1] += piece
    if depth:
        raise Refusal(f"{text!r} has a bracket that is not closed; close it, or quote it.")
    return parts


def unquoted(text: str) -> str:
    """The text without its quotes and backslashes, as a shell would pass it."""
    words = shlex.shlex(text, posix=True)
    words.whitespace, words.commenters, words.whitespace_split = "", "", True
    try:
        return "".join(words)
    except ValueError:
        raise Refusal(f"{text!r} ends within quotes or on a backslash; put it in quotes.") from None
