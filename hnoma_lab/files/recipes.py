"""Lines of NumPy and pandas that a refusal offers where no option of the reader can serve."""

import os
from collections.abc import Collection
from pathlib import Path

from .options import Options

# A list's entries, without the names of types; NumPy may put spaces before an imaginary part.
ENTRIES = r"[^][(),;|'\s]+(?![\w.]*\()(?: +[-+][\d.]+j)?"
FEWEST_SUBCARRIERS = 64


def code(*lines: str) -> str:
    return "".join(f"\n    {line}" for line in lines)


def loading(name: str, kind: str, options: Options) -> str:
    """The line that makes `h` of the array in a file."""
    path = os.fspath(Path(options.path).expanduser())
    suffix = Path(path).suffix.lower()
    if suffix == ".npy":
        return f"h = np.load({path!r})"
    if suffix == ".npz" and ", " not in name:
        return f"h = np.load({path!r})[{name!r}]"
    if kind == "MATLAB" and suffix == ".mat" and name.isidentifier():
        return f"h = scipy.io.loadmat({path!r})[{name!r}]"
    if kind == "HDF5" and suffix in (".h5", ".hdf5") and ", " not in name:
        return f"h = h5py.File({path!r})[{name.replace('.', '/')!r}][()]"
    return f"h = ...  # Load {name} here, with its axes in the order of that shape."


def one_antenna(shape: tuple[int, ...], axes: Collection[int]) -> str:
    """The axes stay, at a length of 1, so that the new file takes the same options."""
    index = ", ".join(":1" if axis in axes else ":" for axis in range(len(shape)))
    return f"np.save('one_antenna.npy', h[{index}])"


def subcarriers(shape: tuple[int, ...], axis: int, parts: list[int]) -> str:
    taps = f"h.take([0], {parts[0]}) + 1j * h.take([1], {parts[0]})" if parts else "h"
    response = f"np.fft.fft({taps}, {max(shape[axis], FEWEST_SUBCARRIERS)}, axis={axis})"
    return f"np.save('subcarriers.npy', {response})  # Read it with block_axis={axis}."


def reading_text(options: Options, sheet: str, delimiter: str, line: int, has_header: bool) -> str:
    """The call of pandas that reads a text or a sheet from this line on."""
    named: dict[str, object] = {"skiprows": line - 1} if line > 1 else {}
    if not has_header:
        named["header"] = None
    if sheet:
        named |= {"sheet_name": sheet, "engine": "calamine"}
    elif delimiter != "," or options.encoding:
        named |= {"sep": delimiter, "encoding": options.encoding}
    # With spaces around the signs, the command does not take these for options of its own.
    arguments = "".join(f", {name} = {value!r}" for name, value in named.items())
    return f"pd.read_{'excel' if sheet else 'csv'}({os.fspath(options.path)!r}{arguments})"


def unpacked_lists(source: str, column: int) -> str:
    """`source` is the call that reads the table, or "" for a DataFrame."""
    cells = f"cells = table.pop(table.columns[{column}])"
    if source:
        cells = f"table = {source}; {cells}"
    else:  # A DataFrame's cell may hold a list, an array, or the text of one.
        cells += ".map(lambda cell: ' '.join(map(str, np.ravel(cell))))"
    return (
        "In pandas, the first line and one of the others save it with a row per reading, or with "
        "a column per subcarrier:"
    ) + code(
        f'{cells}.str.findall(r"{ENTRIES}")',
        "table.join(cells.explode()).to_csv('rows.csv', index=False)",
        "table.join(cells.apply(pd.Series).add_prefix('h')).to_csv('columns.csv', index=False)",
    )
