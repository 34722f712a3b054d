"""Files for other tools. Each appears whole or not at all."""

import csv
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from hnoma_core.results import CapacityResult, ErrorResult
from hnoma_core.support.validation import Array, Refusal
from hnoma_core.version import __version__

_STAMP = {"hnoma_version": __version__, "format_version": 1}
_ROWS_AT_A_TIME = 10_000

Result = ErrorResult | CapacityResult


def table(result: Result) -> dict[str, Array]:
    return tidy(_arrays(result))


def to_csv(result: Result, path: str | os.PathLike[str]) -> None:
    write_csv(path, table(result), _settings(result))


def to_mat(result: Result, path: str | os.PathLike[str]) -> None:
    channels = {} if result.channels is None else {"channels": np.asarray(result.channels)}
    write_mat(path, _arrays(result) | channels, _settings(result))


def _arrays(result: Result) -> dict[str, Array]:
    """The arrays of the stored format. A release may add to them, but never change one."""
    names = (
        "user gains admitted served shared blocklength power sinr status kkt_residual iterations"
    )
    if isinstance(result, ErrorResult):
        names += " loss log_error log_max_error promised_log_max_error shed order"
        return _named(result, names + " cost" * hasattr(result, "cost"))
    return _named(result, f"{names} bits queue order") | {
        "qos_exponent": result._queues.theta[result.queue],
        "target_error": result._queues.error[result.queue],
        "queue_capacity": result.effective_capacity.ravel()[result.queue],
    }


def _settings(result: Result) -> dict[str, Any]:
    settings = _named(result, "scheme integer") | asdict(result.scenario)
    settings["order_rule"] = settings.pop("order")  # The column `order` holds the turns.
    if isinstance(result, ErrorResult):
        return settings | _named(result, "goal target_error min_blocklength energy")
    settings["queues"] = result._queues.kind
    return settings | _named(result, "min_blocklength normalized_sum")


def _named(result: Result, names: str) -> dict[str, Any]:
    return {name: getattr(result, name) for name in names.split()}


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path, which takes the place of `path` only if the block succeeds."""
    target = Path(path).resolve()
    if not target.parent.is_dir() or target.is_dir():
        raise Refusal(f"path is {str(path)!r}; pass the name of a file in a folder that exists.")
    temporary = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        yield temporary
        if target.exists():
            temporary.chmod(target.stat().st_mode)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def tidy(arrays: Mapping[str, Array]) -> dict[str, Array]:
    """Arrays per frame, group or user as columns, with a row for each user who is present."""
    present = ~np.isnan(arrays["gains"])
    frame, group, _ = np.nonzero(present)
    columns = {"frame": frame, "group": group}
    for name, array in arrays.items():
        per_user = array.reshape(array.shape + (1,) * (3 - array.ndim))
        columns[name.replace("gains", "gain")] = np.broadcast_to(per_user, present.shape)[present]
    return columns


def write_csv(
    path: str | os.PathLike[str], columns: Mapping[str, Array], settings: Mapping[str, Any]
) -> None:
    """The settings are repeated in every row, so that files can be stacked and read by any tool.

    Of a setting that differs by user, each row has its own user's value.
    """
    columns = dict(columns)
    for name, value in {**settings, **_STAMP}.items():
        if isinstance(value, tuple):
            columns[name] = np.ravel(value).take(columns["user"])
        else:
            columns[name] = np.broadcast_to(np.array(value, object), len(columns["frame"]))
    with replacing(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        for start in range(0, len(columns["frame"]), _ROWS_AT_A_TIME):
            part = (column[start : start + _ROWS_AT_A_TIME].tolist() for column in columns.values())
            writer.writerows(zip(*part, strict=True))


def write_mat(
    path: str | os.PathLike[str], arrays: Mapping[str, Array], settings: Mapping[str, Any]
) -> None:
    from scipy.io import savemat

    def for_matlab(value: Any) -> Any:
        # Integers would make MATLAB's arithmetic round; text becomes a cell array.
        kind = getattr(value, "dtype", None) and value.dtype.kind
        if kind in ("i", "U"):
            return value.astype(float if kind == "i" else object)
        if isinstance(value, tuple):
            return np.array(value)
        return float(value) if type(value) is int else value

    content = {name: for_matlab(value) for name, value in {**arrays, **_STAMP}.items()}
    content["settings"] = {name: for_matlab(value) for name, value in settings.items()}
    with replacing(path) as temporary:
        savemat(temporary, content, appendmat=False, oned_as="column")
