"""The options of `load_gains`, checked before a file is opened."""

import re
from collections.abc import Iterable, Mapping
from types import SimpleNamespace
from typing import Any

from hnoma_core.support.validation import Refusal, flag, one_of, real_number, whole_number

from .dates import ORDERS

Columns = str | int | slice | Iterable[str | int | slice | range] | None

RECEIVED_POWERS = ("dBm", "unsigned_dBm")
DECIBELS = ("dB", "path_loss_dB", *RECEIVED_POWERS)
COEFFICIENTS = ("complex", "amplitude", "real_imaginary")
UNITS = {unit.lower(): unit for unit in ("linear", *DECIBELS, *COEFFICIENTS)}
CHOICES = {"decimal": (".", ","), "date_order": ORDERS, "combine": ("sum", "mean")}


class Options(SimpleNamespace):
    """Every argument of `load_gains`, checked. `missing` becomes a list of texts in lower case."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.is_log = self.user_column is not None or self.time_column is not None
        unit, transmit_dbm = options["unit"], options["transmit_dbm"]
        if unit is not None:
            unit = self.unit = one_of("unit", UNITS.get(str(unit).lower(), unit), UNITS.values())
        if unit in RECEIVED_POWERS and transmit_dbm is None:
            raise Refusal(
                f"unit is {unit!r}, a received power, not a gain. Pass transmit_dbm=, the power "
                "that was sent during the measurement. If you do not know it, pass 0, and count "
                "every power of the design from there: 0 dBm, or 0.001 W, then stands for it."
            )
        if transmit_dbm is not None:
            real_number("transmit_dbm", transmit_dbm)
            if unit not in RECEIVED_POWERS:
                raise Refusal(f"transmit_dbm is given, but unit is {unit!r}; pass unit='dBm'.")
        if self.parts_axis is not None:
            if unit not in (None, *COEFFICIENTS):
                raise Refusal(f"parts_axis makes coefficients, but unit is {unit!r}; leave it out.")
            self.unit = "complex"
        self.date_format = options["date_format"] and str(options["date_format"])
        self.missing = [str(mark).strip().lower() for mark in as_list(options["missing"])]
        for name in ("skip_lines", "keep_lines"):
            if not isinstance(options[name], range):
                setattr(self, name, {whole_number(name, n) for n in as_list(options[name])})
        flag("skip_ragged", self.skip_ragged)
        self.where: Any = options["where"] or None
        if not isinstance(self.where, Mapping | None):
            raise TypeError(f"where is {self.where!r:.60}; pass a dict, such as {{'dst': 'hub'}}.")
        if (mark := self.delimiter) is not None and (not isinstance(mark, str) or len(mark) != 1):
            raise Refusal(f"delimiter is {mark!r}; pass one character, ' ' for any spaces.")
        for name, allowed in CHOICES.items():
            if getattr(self, name) is not None:
                one_of(name, getattr(self, name), allowed)
        if self.header_line is not None:
            whole_number("header_line", self.header_line)
        if self.frame_length is not None:
            real_number("frame_length", self.frame_length, 0, strict=True)
        if self.time_column is None and (self.frame_length or self.date_format):
            raise Refusal("frame_length or date_format is given; pass time_column= as well.")
        self.has_further_axes = self.block_axis is not None or self.antenna_axis is not None
        self.keep_blocks: Any = options["keep_blocks"]
        if self.keep_blocks is not None:
            if self.block_axis is None:
                raise Refusal("keep_blocks is given; pass block_axis= as well.")
            self.keep_blocks = [as_slice(part) for part in as_list(self.keep_blocks)]


def as_slice(part: Any) -> Any:
    """A slice as it is typed, such as "::64". Anything but text stays as it is."""
    if not isinstance(part, str):
        return part
    if not re.fullmatch(r"(-?\d+)?:(-?\d+)?(:[1-9]\d*)?", part.strip()):
        cure = "pass positions, or start:stop:step, as in keep_blocks='::64' for every 64th"
        raise Refusal(f"keep_blocks holds {part!r:.60}; {cure}.")
    return slice(*(int(end) if end else None for end in part.strip().split(":")))


def as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
