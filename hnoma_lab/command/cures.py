"""The library's cures, which are Python, as they can be typed in a shell."""

import ast
import re
from contextlib import suppress
from typing import Any

from hnoma_core.support.validation import Refusal

from ..files.table import OR_PANDAS
from .parameters import parse
from .terminal import quoted

PYTHON_ONLY = {
    OR_PANDAS: "",
    "convert dBm with dbm_to_watts": "x dBm are 10^(x/10 - 3) watts",
    "convert dB with db_to_linear": "x dB are 10^(x/10)",
}
QUOTED = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
# Shells give brackets, braces and spaces meanings of their own, and cmd ignores single quotes.
COLLECTION = rf"""\[(?:{QUOTED}|[^]'"])*\]|\{{(?:{QUOTED}|[^}}'"])*\}}"""
OPTION = re.compile(rf"\b(\w+)=({COLLECTION}|{QUOTED})")


def as_typed(message: str) -> str:
    """
    >>> as_typed("Pass where={'dst': 'hub'}, or skip_lines=[3, 4] for these.")
    'Pass where=dst:hub, or skip_lines=3,4 for these.'
    >>> as_typed("Pass sheet='trial 2' unit='dB'.")
    'Pass sheet="trial 2" unit=dB.'
    """
    for python, typed in PYTHON_ONLY.items():
        message = message.replace(python, typed)
    return OPTION.sub(one_word, message)


def one_word(found: re.Match[str]) -> str:
    """A value without its brackets or quotes, if the command reads that as the same."""
    name, text = found.groups()
    try:
        value: Any = ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return found[0]
    items = [f"{k}:{v}" for k, v in value.items()] if isinstance(value, dict) else map(str, value)
    plain = value if isinstance(value, str) else ",".join(items)
    with suppress(Refusal):
        read = parse("", {name: None}, [f"{name}={plain}"])[name]
        if value in (read, [read]) and plain.isprintable():
            return f"{name}={quoted(plain)}"
    return f"{name}={quoted(text)}"
