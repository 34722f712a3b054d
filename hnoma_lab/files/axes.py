"""Which axes of an array are frames, users, fading blocks and antennas."""

import math
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from hnoma_core.support.validation import Array, Refusal, whole_number

from . import recipes
from .options import COEFFICIENTS, Options, as_list

AXIS_OPTIONS = ("frame_axis", "user_axis", "block_axis", "antenna_axis", "parts_axis")
LISTS = ("block_axis", "antenna_axis")


class Axes(NamedTuple):
    """The axes in each role. A role that has none gets a new axis of length 1."""

    frames: list[int]
    users: list[int]
    blocks: list[int]
    antennas: list[int]
    others: list[int]
    parts: list[int]


def checked_axes(name: str, shape: tuple[int, ...], options: Options) -> Axes:
    """Frames and users, if their axes are not given, take the first ones that are free."""
    if not shape or 0 in shape:
        raise Refusal(f"{name} has shape {shape}; save it as (frames, users).")
    count = max(len(shape), 2)
    named: dict[int, str] = {}
    for option in AXIS_OPTIONS:
        if (given := getattr(options, option)) is None:
            continue
        for axis in as_list(given) if option in LISTS else [given]:
            axis = whole_number(option, axis, -count, count - 1) % count
            if axis in named:
                problem = f"{named[axis]} and {option} are both axis {axis}"
                raise Refusal(f"{problem}; pass two that differ.")
            named[axis] = option
    free = [axis for axis in range(count) if axis not in named]
    for option in AXIS_OPTIONS[:2]:
        if free and option not in named.values():
            named[free.pop(0)] = option
    *roles, parts = ([axis for axis in named if named[axis] == option] for option in AXIS_OPTIONS)
    frames, users, blocks, antennas = roles
    axes = Axes(frames, users, blocks, antennas, free, parts)
    if options.is_log and options.has_further_axes and frames != [0]:
        raise Refusal(
            f"{name} has shape {shape}, but a log has a row per reading, and its blocks or its "
            "antennas in the columns; pass block_axis=1 or antenna_axis=1, or leave out "
            "user_column= and time_column=."
        )
    refuse_mixed_users(name, shape, axes, options)
    return axes


def of_length_two(shape: tuple[int, ...], axes: list[int]) -> list[int]:
    """Those of the axes that may hold real and imaginary parts."""
    return [axis for axis in sorted(axes) if shape[axis : axis + 1] == (2,)]


def refuse_mixed_users(name: str, shape: tuple[int, ...], axes: Axes, options: Options) -> None:
    if options.unit != "real_imaginary" or not options.combine or options.is_log:
        return
    # In a matrix, naming the users alone joins the other axis.
    alone = len(shape) == 2 and options.user_axis is not None and options.frame_axis is None
    if pairs := of_length_two(shape, axes.frames if alone else axes.others):
        raise Refusal(
            f"{name} has shape {shape}, and unit='real_imaginary' would merge neighbouring users. "
            f"If axis {pairs[-1]} holds the real and imaginary parts, pass parts_axis={pairs[-1]} "
            f"in place of unit=. If they do alternate along axis {axes.users[0]}, name axis "
            f"{pairs[-1]} in antenna_axis= or block_axis=, in place of combine=."
        )


def refuse_unnamed_axes(
    name: str, shape: tuple[int, ...], is_complex: bool, axes: Axes, options: Options, loading: str
) -> None:
    """Only what would be accepted is offered. `loading` is the line that makes `h` of the array."""
    left = [axis for axis in axes.others if shape[axis] > 1]
    if options.is_log and (left or axes.parts or (options.has_further_axes and len(shape) > 2)):
        raise Refusal(
            f"{name} has shape {shape}, but a log has a row per reading and no further axis; "
            "leave out user_column= and time_column=."
        )
    if not left or (options.combine and not axes.antennas):
        return
    cures = ["block_axis= for subcarriers and OFDM symbols"]
    if is_complex or options.unit in COEFFICIENTS:
        cures.append("antenna_axis= for the receiver's antennas")
    if not is_complex and (pairs := of_length_two(shape, left)):
        cures.append(f"parts_axis={pairs[-1]} for real and imaginary parts")
    listing = ""
    if len(several := sorted(axes.antennas + left)) > 1:
        listing = f"Several make a list, as in {LISTS[is_complex]}={several}. "
    joining = "For any other axis, combine='mean' or 'sum' joins the power gains."
    if axes.antennas:
        joining = "Joining powers loses the phases that antennas need."
    raise Refusal(
        f"{name} has shape {shape}, more than (frames, users): "
        f"{' and '.join(f'axis {axis}' for axis in left)} {'is' if len(left) == 1 else 'are'} left "
        f"over. Name its axes, counted from 0: {', '.join(cures)}, and frame_axis= and user_axis=. "
        f"{listing}{joining} No option picks "
        "one transmit antenna, or turns the coefficients of delay taps, which are no blocks, into "
        f"subcarriers. For axis {left[-1]}, the first line of NumPy and one of the others do:"
        + recipes.code(
            loading,
            recipes.one_antenna(shape, left[-1:]),
            recipes.subcarriers(shape, left[-1], axes.parts),
        )
    )


def with_parts_joined(name: str, array: Array, axis: int) -> Array:
    """Complex numbers, with an axis of length 1 where their real and imaginary parts were."""
    if np.iscomplexobj(array):
        raise Refusal(f"{name} is complex already; leave out parts_axis=.")
    if array.shape[axis] != 2:
        raise Refusal(
            f"parts_axis is {axis}, but {name} has shape {array.shape}; pass the axis of length 2 "
            "that holds the real and imaginary parts. If they alternate along the users' axis, "
            "pass unit='real_imaginary' in its place."
        )
    pairs = np.ascontiguousarray(array.swapaxes(axis, -1), float)
    return pairs.view(complex).swapaxes(axis, -1)


def arranged(array: Array, axes: Axes, options: Options) -> Array:
    """(frames, users, blocks, antennas, others), with the blocks that are to be kept.

    Real and imaginary parts must have been joined.
    """
    lengths = [math.prod(array.shape[axis] for axis in role) for role in axes[:5]]
    array = array.transpose(*chain(*axes)).reshape(lengths)
    if options.keep_blocks is None:
        return array
    blocks = np.arange(array.shape[2])
    for part in options.keep_blocks:
        if not isinstance(part, slice):
            whole_number("keep_blocks", part, -len(blocks), len(blocks) - 1)
    kept = sorted({int(k) for part in options.keep_blocks for k in np.ravel(blocks[part])})
    if not kept:
        raise Refusal(f"keep_blocks= picks none of its {len(blocks):,} blocks; count from 0.")
    return array[:, :, kept]


def odd_blocks(channels: Array) -> Iterator[str]:
    """In (frames, users, blocks, antennas): what a design would refuse, or take for a fade."""
    lacking = np.isnan(channels)
    if partial := np.sum(lacking.any((2, 3)) != lacking.all((2, 3))):
        yield (
            f"{partial:,} readings lack some of their blocks or antennas. A design needs all, so "
            "the comparison counts these readings as missing."
        )
    empty = np.flatnonzero(~(abs(channels) > 0).any((0, 1, 3)))
    if 0 < empty.size < channels.shape[2]:
        yield (
            f"{empty.size:,} blocks, such as {empty[:8].tolist()}, are zero or missing throughout. "
            "If they are unused subcarriers, list the others, as in keep_blocks=['6:32', '33:59']."
        )
    if np.iscomplexobj(channels) and not np.any(abs(np.angle(channels)) > 0):
        yield (
            "its coefficients have no phases, without which antennas cannot tell users apart. If "
            "they are magnitudes, pass combine='sum' in place of antenna_axis=."
        )
