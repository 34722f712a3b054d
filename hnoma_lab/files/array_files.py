"""One numeric array from a file that may hold many, never through pickle."""

import fnmatch
import lzma
import math
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from tokenize import TokenError
from typing import IO, NamedTuple

import numpy as np
from numpy.lib import format as npy
from scipy.io.matlab import MatReadError

from hnoma_core.support.validation import Array, Refusal, one_of, require_size

from . import recipes
from .axes import arranged, checked_axes, of_length_two, refuse_unnamed_axes, with_parts_joined
from .options import Options, as_list
from .table import Table


class Stored(NamedTuple):
    """An array whose shape is known before it is unpacked."""

    shape: tuple[int, ...]
    load: Callable[[], Array]
    nested: bool = False  # inside a struct or a cell
    padded: bool = False  # made of vectors that may differ in length
    problem: str = ""  # why its parts make no array


Catalog = dict[str, Stored]


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """Turn the many ways in which a reader fails on a damaged file into one."""
    damage = (ValueError, OSError, EOFError, LookupError, TypeError, RuntimeError, OverflowError)
    try:
        yield
    except Refusal:
        raise
    except (
        *damage,
        zlib.error,
        zipfile.BadZipFile,
        lzma.LZMAError,
        MatReadError,
        TokenError,
    ) as error:
        raise Refusal(f"it is not a sound {kind} file ({error}); save it again.") from None


def list_npy(file: IO[bytes], name: str = "the array") -> Catalog:
    major, _ = npy.read_magic(file)
    shape, _, dtype = (npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(file)
    file.seek(0)
    load = partial(npy.read_array, file, allow_pickle=False)
    return {name: Stored(shape, load)} if dtype.kind in "iufc" else {}


def list_npz(file: IO[bytes]) -> Catalog:
    archive, catalog = zipfile.ZipFile(file), Catalog()
    for member in fnmatch.filter(archive.namelist(), "*.npy"):
        catalog |= list_npy(archive.open(member), member.removesuffix(".npy"))
    return catalog


def side_by_side(named: list[tuple[str, Stored]]) -> Stored:
    """Arrays of one shape along a new last axis. Vectors, one per user, are padded with NaN."""
    parts = [part for _, part in named]
    if len(parts) == 1:
        return parts[0]
    shapes: dict[tuple[int, ...], str] = {}
    for name, part in named:
        if 0 not in part.shape:
            shapes.setdefault(tuple(n for n in part.shape if n != 1), f"{name!r} is {part.shape}")
    shape = max(shapes, default=(0,))
    problem = next((part.problem for part in parts if part.problem), "")
    if len(shapes) > 1 and any(len(shape) > 1 for shape in shapes):
        problem = problem or ", but ".join([*shapes.values()][:2])

    def load() -> Array:
        flat, size = (part.load().ravel() for part in parts), math.prod(shape)
        padded = [np.append(array, np.full(size - array.size, np.nan)) for array in flat]
        return np.stack(padded, -1).reshape(*shape, -1)

    return Stored((*shape, len(parts)), load, True, len(shapes) > 1, problem)


def array_table(catalog: Catalog, kind: str, options: Options) -> Table:
    """The chosen array with a column per user. Its size is checked before it is unpacked."""
    names = [choose_variable(catalog, variable) for variable in as_list(options.variable) or [None]]
    name, stored = ", ".join(names), side_by_side([(name, catalog[name]) for name in names])
    if stored.problem:
        raise Refusal(uneven(name, stored))
    require_size(name, math.prod(shape := stored.shape), cure="save fewer frames in a file")
    axes, loading = checked_axes(name, shape, options), recipes.loading(name, kind, options)
    with reading(kind):
        array = stored.load()
    array = array.reshape(shape if len(shape) > 1 else (-1, 1))
    if axes.parts:
        array = with_parts_joined(name, array, axes.parts[0])
    refuse_unnamed_axes(name, shape, np.iscomplexobj(array), axes, options, loading)
    is_matrix = array.ndim == 2 and not axes.parts  # It keeps its columns, like a table.
    if not (is_matrix and options.has_further_axes):
        array = arranged(array, axes, options)
    if not options.has_further_axes and (not options.combine or options.is_log or is_matrix):
        array = array.reshape(array.shape[:2])
    array = array.astype(complex if array.dtype.kind == "c" else float, copy=False).swapaxes(0, 1)
    table = Table(array, [""] * len(array), title=name, padded=stored.padded, is_array=True)
    if len(catalog) > 1 and options.variable is None:
        table.notes.append(f"the array is {name}, of shape {shape}")
    largest = max(catalog, key=lambda other: math.prod(catalog[other].shape))
    if options.variable is None and math.prod(catalog[largest].shape) > math.prod(shape):
        table.doubts.append(f"{name!r} was read, but {largest!r} is larger; pass variable=.")

    picking = recipes.code(loading, recipes.one_antenna(shape, axes.antennas))
    table.one_antenna = f"save one of them with NumPy:{picking}"
    pairs = of_length_two(shape, axes.blocks + axes.antennas + axes.others)
    if pairs and np.isrealobj(array):
        table.parts_cure = f"parts_axis={pairs[-1]} if that axis holds real and imaginary parts"
        if options.unit == "real_imaginary":
            pairing = "unit='real_imaginary' pairs neighbours along the users' axis"
            table.doubts.append(f"{pairing}. In its place, pass {table.parts_cure}.")
    return table


def uneven(name: str, stored: Stored) -> str:
    return (
        f"{stored.problem}. So the arrays of {name!r} differ in shape; list vectors or arrays of "
        "one shape in variable=, or save the packets of one shape as one array."
    )


def choose_variable(catalog: Catalog, variable: str | None) -> str:
    if not catalog:
        raise Refusal("it holds no numeric array; save the gains as a plain matrix.")
    if variable is not None:
        # A long cell array is offered as a whole, not element by element.
        return variable if variable in [*catalog] else one_of("variable", variable, [*catalog][:40])
    sound = [name for name in catalog if not catalog[name].problem]
    arrays = [name for name in sound if math.prod(catalog[name].shape) > 1] or sound
    whole = [name for name in arrays if not {*name} & {*"{("}] or arrays
    plain = [name for name in whole if not catalog[name].nested]
    if len(plain) != 1 and len(whole) > 1:
        listing = ", ".join(f"{name!r} {catalog[name].shape}" for name in whole[:40])
        several = f"holds several arrays, {listing}; pick one with variable=."
        if cause := next((name for name in catalog if catalog[name].problem), None):
            raise Refusal(f"{uneven(cause, catalog[cause])} The file {several}")
        raise Refusal(f"it {several}")
    return (plain or whole)[0]
