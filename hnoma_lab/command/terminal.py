"""Text for the user's terminal, whatever its encoding and its shell."""

import codecs
import io
import re
import shlex
import subprocess
import sys
import unicodedata
from collections.abc import Sequence

WINDOWS = sys.platform == "win32"
SIGNS = {"−": "-", "≤": "<=", "≥": ">=", "≈": "~", "→": "->", "∞": "inf", "√": "sqrt", "⁻": "^-"}


def survive_any_encoding() -> None:
    """Windows encodes redirected output as cp1252, which has no θ."""
    codecs.register_error("hnoma", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="hnoma")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    sign = error.object[error.start]
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(sign, "")):
        text = greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    else:
        text = SIGNS.get(sign) or unicodedata.normalize("NFKC", sign)
    return text.encode("ascii", "backslashreplace").decode(), error.start + 1


def quoted(word: str) -> str:
    """One word, in double quotes where possible: POSIX shells, cmd and PowerShell all read them."""
    if re.fullmatch(r"[\w+=:,./\\-]+" if WINDOWS else r"[\w+=:,./-]+", word):
        return word
    if WINDOWS:
        # The space makes it quote the word, and is then taken out again.
        return '"' + subprocess.list2cmdline([f" {word}"])[2:]
    return f'"{word}"' if set(word).isdisjoint('"$`!\\') else shlex.quote(word)


def command_line(words: Sequence[str]) -> str:
    """An indented line to paste into a shell."""
    line = " ".join(map(quoted, words))
    if WINDOWS and line.startswith('"'):
        return f"  {line}\nor, in PowerShell:\n  & {line}"
    return f"  {line}"
