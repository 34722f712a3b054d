import bz2
import gzip
import io
import lzma
import re
import sys
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from samples import DATA, saved, workbook, zipped

import hnoma_core as hn
from hnoma_lab.files import matlab_files, sources, workbooks
from hnoma_lab.files.loading import read_channels

NAN = np.nan
GAINS = np.array([[4, 2], [1, 5], [3, NAN]])
TEXT = b"a,b\n4,2\n1,5\n3,\n"
# Users, antennas, frames. The same arrays are in nested_7_3.mat, which hdf5storage wrote.
AMPLITUDES = np.arange(1, 25).reshape(2, 3, 4) ** 2 % 23 + 1
H = AMPLITUDES * (0.6 + 0.8j)
NESTED = {
    "out": {"H": H, "note": "hall"},
    "runs": np.array([np.array([4.0, 1, 3]), np.array([2.0, 5])], object),
    "ue": np.array([(np.array([4.0, 1, 3]),), (np.array([2.0, 5, 7]),)], [("h", object)]),
}


def octave_row(name, values):
    return (
        f"# name: {name}\n# type: matrix\n# rows: 1\n# columns: {len(values.split())}\n {values}\n"
    )


def octave_cell(name, *rows):
    elements = "\n".join(octave_row("<cell-element>", row) for row in rows)
    return f"# name: {name}\n# type: cell\n# rows: 1\n# columns: {len(rows)}\n{elements}\n"


OCTAVE = (
    "# Created by Octave 8.4.0\n# name: out\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 2\n"
    "# name: note\n# type: string\n# elements: 1\n# length: 4\nhall\n\n"
    "# name: H\n# type: complex matrix\n# ndims: 3\n 2 3 4\n"
    + "".join(f" ({h.real},{h.imag})\n" for h in H.ravel("F"))
    + octave_cell("runs", "4 1 3", "2 5 NA")
    + "# name: ue\n# type: struct\n# ndims: 2\n 1 2\n# length: 1\n"
    + octave_cell("h", "4 1 3", "2 5 7")
)


@pytest.mark.parametrize(
    "content",
    [
        saved(scipy.io.savemat, NESTED, do_compression=True),
        (DATA / "nested_7_3.mat").read_bytes(),
        OCTAVE,
        gzip.compress(OCTAVE.encode("utf-8-sig")),
    ],
    ids=["v7", "v7.3", "Octave", "Octave -zip"],
)
def test_structs_and_cells(load, content):
    def read(variable, **options):
        return load(content, name="g.mat", variable=variable, **options)

    with pytest.raises(ValueError, match=r"'out.H' \(2, 3, 4\), 'runs' \(3, 2\), 'ue.h'"):
        read(None)
    with pytest.raises(ValueError, match="frame_axis=.*user_axis=.*combine="):
        read("out.H")
    power = (AMPLITUDES**2).sum(1).T
    assert_allclose(read("out.H", frame_axis=2, user_axis=0, combine="sum"), power)
    assert_allclose(read("out.H", frame_axis=-1, combine="mean", columns=1), power[:, 1:] / 3)
    assert_array_equal(read("runs"), GAINS)
    assert_array_equal(read("runs{1}"), [[4, 1, 3]])
    assert_array_equal(read("ue.h"), [[4, 2], [1, 5], [3, 7]])
    assert_array_equal(read("ue(2).h").ravel(), [2, 5, 7])


def test_a_plain_matrix_goes_before_what_is_nested(load):
    beside = {"g": GAINS, "runs": NESTED["runs"], "settings": {"powers": [1, 2]}}
    assert_array_equal(load(saved(scipy.io.savemat, beside), name="g.mat"), GAINS)
    content = saved(scipy.io.savemat, {"g": GAINS, "out": NESTED["out"]})
    assert_array_equal(load(content, name="g.mat", warns="'out.H' is larger"), GAINS)


def test_decibels_are_combined_as_powers_over_the_readings_there_are(load):
    content = saved(np.save, [[[0, 10, NAN], [NAN, NAN, NAN]]])
    assert_allclose(load(content, unit="dB", combine="sum"), [[11, NAN]])
    assert_allclose(load(content, unit="dB", combine="mean"), [[5.5, NAN]])
    with pytest.raises(ValueError, match="both axis 2"):
        load(content, frame_axis=2, user_axis=-1)


def test_plain_hdf5_keeps_its_axes_and_stays_in_its_file(load, tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as other:
        other["g"] = 2 * GAINS
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file["run/g"] = GAINS
        file["linked"] = h5py.ExternalLink(tmp_path / "other.h5", "g")
        file.create_dataset("outside", (9, 9), "u1", external=[(tmp_path / "other.h5", 0, 81)])
    assert_array_equal(load(buffer.getvalue(), name="g.h5"), GAINS)


@pytest.mark.parametrize("block", [512, 1024, 65_536])
@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda data: zipped({"g": data})])
def test_hdf5_may_follow_a_block_of_text(load, block, pack):
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", userblock_size=block) as file:
        file["g"] = GAINS
    content = TEXT.ljust(block) + buffer.getvalue()[block:]
    assert_array_equal(load(pack(content), name="g.dat"), GAINS)


def test_hdf5_files_are_closed_even_if_they_are_refused(monkeypatch):
    opened = []

    class Kept(h5py.File):
        def __init__(self, *args, **options):
            super().__init__(*args, **options)
            opened.append(self)

    monkeypatch.setattr(h5py, "File", Kept)
    hn.load_gains(DATA / "version_7_3.mat")
    with pytest.raises(ValueError, match="several arrays"):
        hn.load_gains(DATA / "nested_7_3.mat")
    assert [bool(file) for file in opened] == [False, False]


def cell_7_3(vectors):
    """A cell array as MATLAB saves it with -v7.3. An empty array holds its own shape."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", userblock_size=512) as file:
        parts = [
            file.create_dataset(f"#refs#/{k}", data=np.c_[vector] if len(vector) else [0, 0])
            for k, vector in enumerate(vectors)
        ]
        for part, vector in zip(parts, vectors, strict=True):
            part.attrs.update({"MATLAB_class": b"double"} | ({} if vector else {"MATLAB_empty": 1}))
        cell = file.create_dataset("runs", data=[[p.ref] for p in parts], dtype=h5py.ref_dtype)
        cell.attrs["MATLAB_class"] = b"cell"
    return buffer.getvalue()


@pytest.mark.parametrize(
    "write",
    [
        lambda rows: saved(scipy.io.savemat, {"runs": np.array([*map(np.array, rows)], object)}),
        cell_7_3,
        lambda rows: octave_cell("runs", *(" ".join(map(str, row)) for row in rows)).encode(),
    ],
    ids=["v7", "v7.3", "Octave"],
)
def test_a_cell_pads_a_scalar_and_an_empty_array(tmp_path, write):
    (tmp_path / "g.mat").write_bytes(write([[7.0], [4.0, NAN, 3.0], []]))
    found = read_channels(tmp_path / "g.mat")
    assert_array_equal(found.gains.T, [[7, NAN, NAN], [4, NAN, 3], [NAN, NAN, NAN]])
    assert_array_equal(found.padding.T, [[0, 1, 1], [0, 0, 0], [1, 1, 1]])


@pytest.mark.parametrize("name", ["g.npz", "g.mat"])
def test_a_list_of_variables_is_a_list_of_users(load, name):
    arrays = {"h2": np.array([2, 5]), "h1": np.array([4, 1, 3]), "both": GAINS}
    content = saved(np.savez, **arrays) if name == "g.npz" else saved(scipy.io.savemat, arrays)
    assert_array_equal(load(content, name=name, variable=["h1", "h2"]), GAINS)
    with pytest.raises(ValueError, match="differ in shape; list vectors"):
        load(content, name=name, variable=["h1", "both"])
    for wrong in (["h1", "h3"], [["h1"]], 3):
        with pytest.raises(ValueError, match="variable is .*choose from"):
            load(content, name=name, variable=wrong)


@pytest.mark.parametrize("content", [saved(np.save, GAINS), TEXT], ids=["array", "text"])
def test_combine_joins_the_axis_of_a_matrix_that_is_not_named(load, content):
    assert_array_equal(load(content, user_axis=1, combine="sum"), [[8, 7]])
    assert_array_equal(load(content, frame_axis=0, combine="mean"), [[3], [3], [3]])
    for axes in ({}, {"frame_axis": 0, "user_axis": 1}):
        assert_array_equal(load(content, **axes, combine="sum", warns="no axis to join"), GAINS)


def test_one_antenna_leaves_the_frames_apart(load):
    assert_array_equal(load(saved(np.save, GAINS[..., None]), user_axis=1, combine="sum"), GAINS)


def test_a_row_of_errors_in_a_sheet_is_a_frame(load):
    def errors(n, mark):
        cells = (f'<c r="{c}{n}" t="e"><f>1/0</f><v>{mark}</v></c>' for c in "AB")
        return f'<row r="{n}">{"".join(cells)}</row>'

    bare = '<row r="6"><c r="A6" t="e"></c><c r="B6"><v>5</v></c></row>'
    rows = [
        ["a", "b"],
        errors(2, "#N/A"),
        [4, 2],
        [],
        errors(5, "#DIV/0!"),
        bare,
        errors(7, "#REF!"),
    ]
    none = [NAN, NAN]
    assert_array_equal(load(workbook(rows[:5] + rows[6:])), [none, [4, 2], none, none])
    assert b"<v>5</v>" in workbooks.ERROR_CELL.sub(rb"\1", bare.encode())


def test_blank_rows_are_asked_about_where_errors_cannot_be_seen(load):
    def row(*values):
        number = '<table:table-cell office:value-type="float" office:value="{}"/>'
        cells = "".join(map(number.format, values)) or "<table:table-cell/>"
        return f"<table:table-row>{cells}</table:table-row>"

    with zipfile.ZipFile(DATA / "log.ods") as template:
        members = {name: template.read(name) for name in template.namelist()}
    rows = (row(4, 2) + row() + row(1, 5)).encode()
    members["content.xml"] = re.sub(rb"<table:table-row.*-row>", rows, members["content.xml"])
    content = zipped(members)
    assert len(load(content, warns=r"keep_lines=\[2\].*skip_lines=\[2\]")) == 2
    assert_array_equal(load(content, keep_lines=[2]), [[4, 2], [NAN, NAN], [1, 5]])
    assert_array_equal(load(content, skip_lines=[2]), [[4, 2], [1, 5]])


def test_text_that_resembles_another_format(load):
    assert_array_equal(load(b"# name: trial\n# type: indoor\n" + TEXT), GAINS)
    assert_array_equal(load(saved(np.savetxt, GAINS), name="g.mat"), GAINS)


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        bz2.compress,
        lzma.compress,
        lambda data: zipped({"run/": "", "run/g": data, "__MACOSX/run/._g": "x"}),
    ],
)
@pytest.mark.parametrize(
    "content",
    [TEXT, saved(np.save, GAINS), saved(scipy.io.savemat, {"g": GAINS})],
    ids=["text", "npy", "mat"],
)
def test_packed_files(load, pack, content):
    assert_array_equal(load(pack(content), name="g.packed"), GAINS)


@pytest.mark.parametrize(
    "rows",
    [
        [["a", "b"], [4, 2], [1, 5], [3]],
        [["Hall B"], [], [None, "a", "b"], [None, 4, "2"], [], [None, 1, 5], [None, 3, "n/a"]],
        [["a;b"], ["4,0;2"], ["1;5"], ["3;"]],
    ],
)
def test_layouts_of_a_sheet(load, rows):
    assert_array_equal(load(workbook(rows), name="g.xlsx", sheet=0), GAINS)


def test_a_decimal_comma_leaves_typed_numbers_alone(load):
    rows = [["a", "b"], [1.234, "2,5"]]
    for content in (workbook(rows), pd.DataFrame(rows[1:], columns=rows[0]).astype(object)):
        read = hn.load_gains if isinstance(content, pd.DataFrame) else load
        with pytest.raises(ValueError, match="decimal="):
            read(content)
        assert_array_equal(read(content, decimal=","), [[1.234, 2.5]])


def test_sheets_are_picked_and_their_rows_named(load):
    with pytest.raises(ValueError, match=r"\['trial 2', 'trial 3'\].*sheet="):
        hn.load_gains(DATA / "workbook.xlsx", unit="dB")
    with pytest.raises(ValueError, match="line 4, column 0"):
        hn.load_gains(DATA / "workbook.xlsx", sheet=1)
    with pytest.raises(ValueError, match="no workbook"):
        load(TEXT, sheet=1)


@pytest.mark.parametrize("text", ["ue,f1,f2,f3\n7,4,1,3\n9,2,5,\n", ",x,y,z\n7,4,1,3\n9,2,5,-\n"])
def test_a_table_with_a_row_per_user(tmp_path, text):
    (tmp_path / "g.csv").write_text(text)
    found = read_channels(tmp_path / "g.csv", user_axis=0)
    assert found.names == ["7", "9"]
    assert_array_equal(found.gains, GAINS)


def test_a_dataframe_is_read_and_left_as_it_was():
    frame = pd.DataFrame({"a": [4.0, 1, 3], "b": pd.array([2, 5, None]), "c": ["1", "ERR", None]})
    before = frame.copy()
    assert_array_equal(hn.load_gains(frame, ["a", "b"]), GAINS)
    assert_array_equal(hn.load_gains(frame, missing=["ERR", 4])[0], [NAN, 2, 1])
    assert_array_equal(hn.load_gains(frame.a), GAINS[:, :1])
    with pytest.raises(ValueError, match=r"the DataFrame: row 1, column 2 \('c'\) holds 'ERR'"):
        hn.load_gains(frame)
    pd.testing.assert_frame_equal(frame, before)
    dated = frame.set_index(pd.date_range("2024-01-01", periods=3, freq="s", name="when"))
    assert_array_equal(hn.load_gains(dated, "a", time_column="when", frame_length=2), [[2.5], [3]])


def test_ragged_lines_are_reported_together_and_skipped_together(load):
    text = "a,b\n4,2\n7\n1,5\n6,6,6\n3,\n8\n"
    message = r"line 3 has 1, line 5 has 3, line 7 has 1 .*3 such lines.*skip_ragged=True"
    with pytest.raises(ValueError, match=message):
        load(text)
    assert_array_equal(load(text, skip_ragged=True), GAINS)


@pytest.mark.parametrize(
    ("module", "limit", "content"),
    [
        (sources, "MAX_TEXT_BYTES", gzip.compress(TEXT * 10_000)),
        (sources, "MAX_TEXT_BYTES", zipped({"g.csv": TEXT * 10_000})),
        (sources, "MAX_BINARY_BYTES", gzip.compress(saved(np.save, np.zeros(10_000)))),
        (workbooks, "MAX_WORKBOOK_BYTES", workbook([[1.5] * 9] * 1000)),
        (
            matlab_files,
            "MAX_STRUCT_BYTES",
            saved(scipy.io.savemat, {"s": {"g": np.zeros(10_000)}}, do_compression=True),
        ),
    ],
    ids=["gz", "zip", "npy.gz", "xlsx", "struct"],
)
def test_limits_hold_for_the_unpacked_size(load, monkeypatch, module, limit, content):
    assert len(content) < 50_000
    monkeypatch.setattr(module, limit, 50_000)
    monkeypatch.delattr(scipy.io, "loadmat")
    with pytest.raises(ValueError, match="over the limit of 50,000"):
        load(content)


def test_declared_sizes_are_refused_before_memory_is_taken(load):
    stray = '<row r="9000"><c r="XFD9000"><v>1</v></c></row>'
    with pytest.raises(ValueError, match="147,456,000 cells up to the last one"):
        load(workbook([[4, 2], stray]))
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file.create_dataset("g", (10**7, 6), float, compression="gzip")
    with pytest.raises(ValueError, match="60,000,000 values"):
        load(buffer.getvalue())


def test_an_archive_must_hold_one_file(load):
    with pytest.raises(ValueError, match=r"\['a.csv', 'b.csv'\]; unpack it"):
        load(zipped({"a.csv": TEXT, "b.csv": TEXT}))
    with pytest.raises(ValueError, match="unpack it"):
        load(gzip.compress(gzip.compress(TEXT)))


def test_without_the_extra_the_missing_package_is_named(load, monkeypatch):
    for module in ("h5py", "python_calamine", "pandas"):
        monkeypatch.setitem(sys.modules, module, None)
    for name, package in {"version_7_3.mat": "h5py", "log.xlsx": "python-calamine"}.items():
        with pytest.raises(ImportError, match=f"pip install {package}"):
            hn.load_gains(DATA / name)
    assert_array_equal(load("t,a\n2024-01-01,2\n", time_column="t"), [[2]])
    assert_array_equal(load(TEXT), GAINS)
    assert_array_equal(load(saved(scipy.io.savemat, NESTED), variable="runs"), GAINS)
