"""Argument checks. Every message names the argument, the value and the cure."""

import difflib
import math
import sys
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .slips import likely_slip

# What an array holds; docstrings give its shape. `Array` is for code that takes any of them.
Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Mask = NDArray[np.bool_]
Complex = NDArray[np.complexfloating]
Array = NDArray[Any]
Option = TypeVar("Option", bound=str)

MAX_VALUES = 50_000_000
MAX_GROUP_SIZE = 64
_already_warned = ContextVar("already_warned", default=False)
_FEWER = "work on fewer frames at a time (sweep and average_error stream in chunks)"


class Refusal(ValueError):
    """The library declines an input, and the message names the value and the cure.

    Catch this to skip a point of a sweep. Any other `ValueError` is a fault, and should stop it.
    """


def typed_array(value: ArrayLike) -> Array:
    """`np.asarray`, also for pandas' nullable columns, which NumPy alone takes for objects."""
    array, pandas = np.asarray(value), sys.modules.get("pandas")
    if array.dtype != object or pandas is None:
        return array
    cells = [math.nan if cell is pandas.NA else cell for cell in array.flat]
    kinds = {np.dtype(cell_type).kind for cell_type in set(map(type, cells))}
    return np.array(cells).reshape(array.shape) if kinds <= {*"iuf"} or kinds == {"b"} else array


def real_array(
    name: str,
    value: ArrayLike,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    strict: bool = False,
    allow_nan: bool = False,
    allow_minus_inf: bool = False,
    cure: str = "",
) -> Floats:
    """`value` as finite floats in [low, high], or in (low, high) when `strict`."""
    try:
        array = typed_array(value)
    except ValueError:
        raise Refusal(
            f"{name} has rows of different lengths; make it a rectangular array."
        ) from None
    if array.dtype.kind == "c":
        raise TypeError(
            f"{name} is complex; pass real numbers (for channel coefficients h, abs(h)**2). "
            "Channels with an axis of antennas need a scenario with that many antennas."
        )
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must hold numbers, got {value!r:.60}; pass ints or floats.")
    require_size(name, array.size)
    array = array.astype(float, copy=False)
    if isinstance(value, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(value), np.nan, array)
    inside = (array > low) & (array < high) if strict else (array >= low) & (array <= high)
    good = (inside & np.isfinite(array)) | (allow_nan & np.isnan(array))
    if allow_minus_inf:
        good |= array == -math.inf
    if not good.all():
        place = np.unravel_index(np.argmin(good), array.shape)
        index = f"[{', '.join(map(str, place))}]" if place else ""
        words = ("above", "below") if strict else ("at least", "at most")
        limits = [f"{w} {x:g}" for w, x in zip(words, (low, high), strict=True) if math.isfinite(x)]
        wanted = " and ".join(["finite", *limits])
        raise Refusal(f"{name}{index} is {array[place]:g}; it must be {wanted}. {cure}".strip())
    return array


def real_number(
    name: str,
    value: object,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    strict: bool = False,
    cure: str = "",
) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} is {value!r:.60}; pass one real number.")
    if not low < float(value) < high:
        real_array(name, float(value), low, high, strict=strict, cure=cure)
    return float(value)


def unwrap_numbers(record: object) -> None:
    """Turn the NumPy scalars among a record's fields into Python's, which cannot overflow."""
    fields = vars(record)
    fields.update({name: x.item() for name, x in fields.items() if isinstance(x, np.generic)})


def whole_number(name: str, value: object, low: int = 1, high: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} is {value!r:.60}; pass an int.")
    if not low <= int(value) <= high:
        wanted = f"from {low} to {high:,}" if math.isfinite(high) else f"of at least {low}"
        raise Refusal(f"{name} is {value}; pass a whole number {wanted}.")
    return int(value)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} is {value!r:.60}; pass True or False.")
    return bool(value)


def one_of(name: str, value: object, options: Collection[Option]) -> Option:
    if isinstance(value, str) and value in options:
        return cast(Option, value)
    close = difflib.get_close_matches(str(value), list(options), n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise Refusal(f"{name} is {value!r:.60}; choose from {', '.join(map(repr, options))}.{hint}")


def require_size(name: str, count: int, limit: int | None = None, cure: str = _FEWER) -> None:
    limit = limit or MAX_VALUES
    if count > limit:
        raise Refusal(f"{name} would hold {count:,} values, over the limit of {limit:,}; {cure}.")


def require_broadcast(**arrays: Array) -> None:
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise Refusal(f"The shapes of {shapes} do not broadcast; make them match.") from None
    require_size(" with ".join(arrays), math.prod(shape))


def gain_array(name: str, value: ArrayLike) -> Floats:
    """Linear power gains, NaN where there is no user."""
    cure = "Gains are linear powers: convert dB with db_to_linear, and mark no user with NaN."
    return real_array(name, value, 0, allow_nan=True, cure=cure)


def channel_array(name: str, value: ArrayLike) -> Complex:
    """Complex channels with the antennas on their last axis, NaN where there is no user."""
    for part in (np.real, np.imag):
        real_array(name, part(np.asarray(value)), allow_nan=True)
    channels = np.ma.filled(np.ma.asarray(value, complex), np.nan).view(np.ndarray)
    missing = np.isnan(channels)
    if channels.size == 0 or (missing.any(-1) != missing.all(-1)).any():
        raise Refusal(
            f"{name} of shape {channels.shape} is empty, or has a user with NaN on only some "
            "antennas; pass 0 for an antenna that hears nothing, and NaN on all for no user."
        )
    return channels


def gains_of(channels: Complex) -> Floats:
    """‖h‖², the power gain of all antennas together."""
    return (channels.real**2 + channels.imag**2).sum(-1)


def frames_of_gains(
    value: ArrayLike, limit: int | None = None, cure: str = _FEWER, further: tuple[int, ...] = ()
) -> Floats:
    """Gains as (frames, groups, group_size); one frame may come without its first axis.

    `further` has the lengths of the caller's axes of blocks and antennas, which are merged by now.
    """
    require_size("gains", getattr(value, "size", 0), limit, cure)  # before the checks take memory
    gains = gain_array("gains", value)
    require_size("gains", gains.size, limit, cure)
    if gains.ndim not in (2, 3) or gains.size == 0:
        raise Refusal(
            f"gains has shape {gains.shape}; pass (frames, groups, group_size), or "
            "(groups, group_size) for one frame, with no empty axis. "
            "group_users makes that from (frames, users)."
        )
    if gains.shape[-1] > MAX_GROUP_SIZE:
        raise Refusal(
            f"gains has groups of {gains.shape[-1]} users, over the limit of {MAX_GROUP_SIZE}; "
            "its last axis is the group, so form smaller ones with group_users. If that axis holds "
            "fading blocks, give their number as the scenario's blocks too."
        )
    if not hasattr(value, "user") and (slip := likely_slip(gains, further)):
        warn_of_slip(slip)
    return gains.reshape(-1, *gains.shape[-2:])


def number_or_table(name: str, value: Any, *limits: float, **options: Any) -> Any:
    """One number, or one per user as tuples, which can be hashed and compared."""
    array = real_array(name, value, *limits, **options)
    if array.ndim == 0:
        return int(array) if isinstance(value, Integral) else array.item()
    if array.ndim > 2 or array.size == 0:
        raise Refusal(f"{name} has shape {array.shape}; pass one number, or one per user.")
    return tuple(array.tolist() if array.ndim == 1 else map(tuple, array.tolist()))


def per_user(
    name: str, values: ArrayLike, gains: Floats, user: Ints, *, repeat: bool = False
) -> Floats:
    """One number, or one per user, like gains: each place gets the value of the user in it.

    With `repeat`, one group's values may stand for every group, and one per group for its users.
    """
    array, frame = np.asarray(values, float), gains.shape[1:]
    if array.ndim == 0:
        return np.broadcast_to(array, gains.shape)
    present, places = ~np.isnan(gains), math.prod(frame)
    # Beside an empty place, a list as long as a group may be one per user that is too short.
    one_short = array.ndim == 1 and 1 < array.size == present.sum((1, 2)).max() - 1
    if repeat and array.shape in [(1,), (1, 1), frame[1:], (1, frame[1]), (frame[0], 1)]:
        array = array if one_short else np.broadcast_to(array, frame)
    # A short list is right only if the places that it leaves out are padding.
    unlisted = (user >= array.size) & present
    flat = array.ndim == 1 and 0 < array.size <= max(places, user.max() + 1)
    if unlisted.any() or not (flat or array.shape == frame):
        raise Refusal(
            f"{name} has shape {array.shape}, but gains has {places} places for users; "
            f"pass one number, one per user, or shape {frame}."
        )
    return array.ravel().take(user, mode="clip")


def fitted(name: str, array: Array, shape: tuple[int, ...]) -> Array:
    """A copy of `array`, broadcast to `shape`."""
    try:
        return np.broadcast_to(array, shape).copy()
    except ValueError:
        raise Refusal(
            f"{name} has shape {array.shape}; pass one that broadcasts to {shape}."
        ) from None


def warn_of_slip(message: str) -> None:
    """Warn, at the caller's own line, of input that is allowed but seldom meant."""
    frame: Any = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("hnoma_"):
        frame, level = frame.f_back, level + 1
    if not _already_warned.get():
        warnings.warn(message, UserWarning, stacklevel=level)


@contextmanager
def slips_already_named() -> Iterator[None]:
    """For a call that has judged its own input, and then makes many calls of its own."""
    token = _already_warned.set(True)
    try:
        yield
    finally:
        _already_warned.reset(token)


def warn_if_unconverged(status: NDArray[np.str_]) -> None:
    if failed := np.count_nonzero(status == "unconverged"):
        message = f"{failed} frames did not converge; they are left unallocated, and count as lost."
        warnings.warn(message, RuntimeWarning, stacklevel=4)
