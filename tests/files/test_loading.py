import io
import struct
import tracemalloc
import zipfile

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from samples import saved

from hnoma_core.support import validation
from hnoma_lab.files import sources, text_table

NAN = np.nan
GAINS = np.array([[0.5, 1.25], [2.0, NAN], [0.75, 0.125]])
CLEAN = "a,b\n0.5,1.25\n2,\n0.75,0.125\n"
BODY = CLEAN.removeprefix("a,b\n")
LOG = "time,Süd 1,Süd 2\n10:00,-10,-20.0\n10:01,,-30\n"


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        BODY,
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        BODY.replace(",", ";").replace(".", ","),
        BODY.replace(",", "\t").replace(".", ","),
        CLEAN.replace(",", " ,\t"),
        CLEAN.replace("\n", ",\n"),
        BODY.replace("\n", ",\n"),
        CLEAN.replace("\n", "\n\n,\n  \n"),
        "sep=|\n" + CLEAN.replace(",", "|"),
        "Field trial\n\n" + CLEAN,
        "Field trial,\n,\n" + BODY,
        "2024 trial\n" + CLEAN,
        '# he said, "go\n% more\n' + CLEAN + "# end\n",
        "```csv\n" + CLEAN + "```\n",
        "a,b\nlinear,linear\n" + BODY,
        '"a" , "b"\n"0,5","1,25"\n"2",""\n"0,75","0,125"',
        "  5.0e-01   1.25e+00\n  2.0e+00   NaN\n  7.5e-01   1.25e-01\n",
        *(CLEAN.replace("2,", f"2,{mark}") for mark in ("-", "–", "NA", "n/a", "NaN", "#N/A")),
    ],
)
def test_saved_forms_equal_the_clean_table(load, text):
    gains = load(text)
    assert type(gains) is np.ndarray and gains.dtype == float
    assert_array_equal(gains, GAINS)


@pytest.mark.parametrize(
    "content",
    [
        *map(LOG.encode, ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        LOG.replace("-", "−"),
        LOG.replace("-", "−").encode().replace("ü".encode(), b"\xfc"),
        LOG.replace("ü", "u\u0308").upper(),
        "Carrier,868\nSite,North\n" + LOG,
        "When,Readings,\n" + LOG,
        "# " + LOG,
        LOG.replace("10:00", '"2 Jan, 10:00\nrain"'),
        LOG.replace("\n", "\ns,dBm,dBm\n", 1),
    ],
)
def test_a_log_in_decibels(load, content):
    assert_allclose(load(content, "Süd *", "DB"), [[0.1, 0.01], [NAN, 0.001]], rtol=1e-14)


@pytest.mark.parametrize("header", ["", "time,a,b\n", "Trial\n"])
@pytest.mark.parametrize("blank", ["10:00,,", "10:00,-,NA", "1700000000,,", "Mon,-,-", "#N/A,-,-"])
def test_a_first_row_without_readings_is_a_frame(load, header, blank):
    later = "Tue" if blank.startswith("Mon") else "1700000060"
    gains = load(f"{header}{blank}\n{later},0.5,2\n{later},,\n", [1, 2])
    assert_array_equal(gains, [[NAN, NAN], [0.5, 2], [NAN, NAN]])


def test_bare_delimiters_are_a_frame_only_on_request(load):
    assert_array_equal(load("a,b\n1,2\n,\n4,3\n"), [[1, 2], [4, 3]])
    assert_array_equal(load("a,b\n1,2\n,\n4,3\n", keep_lines=3), [[1, 2], [NAN, NAN], [4, 3]])


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ("u2", [2]),
        ("U2", [2]),
        ("u*", [1, 2]),
        ("u[2-9]", [2]),
        ("gain [dB]", [3]),
        ("* [dB]", [3]),
        (-1, [4]),
        (["gain d", 0, "u2"], [4, 1, 2]),
        (range(2, 0, -1), [3, 2]),
        ([slice(2, None), range(1)], [3, 4, 1]),
        (np.array([1, 0]), [2, 1]),
    ],
)
def test_columns_come_in_the_order_asked(load, columns, expected):
    assert_array_equal(load("u1,u2,gain [dB],gain d\n1,2,3,4\n", columns, "linear"), [expected])


@pytest.mark.parametrize("cell", ["0.3+0.4j", "(0.3-0.4j)", "-3e-1 + 4e-1i", "0,3+0,4i", "0.5j"])
def test_complex_text_is_a_coefficient(load, cell):
    assert_allclose(load(f"h1;h2\n{cell};-2\n"), [[0.25, 4]])


def test_received_power_becomes_a_gain(load):
    assert_allclose(load("a,b\n-56,4\n", unit="dbm", transmit_dbm=14), [[1e-7, 0.1]])


AMBIGUOUS = [
    ("a,b\n1,-10\n", r"line 2, column 1 \('b'\).*unit='dB'", {"unit": "dB"}, [[10**0.1, 0.1]]),
    ("a,b\n1,-999\n", "line 2.*missing=", {"missing": -999}, [[1, NAN]]),
    ("a_dB,b\n10,20\n", "a_dB.*unit='dB'", {"unit": "dB"}, [[10, 100]]),
    ("a,b\ndB,dB\n10,20\n", "a dB.*unit='dB'", {"unit": "dB"}, [[10, 100]]),
    ("Gains in dB\na,b\n10,20\n", "in dB.*unit='linear'", {"unit": "linear"}, [[10, 20]]),
    ("a,b\n1,inf\n", "line 2, column 1.*missing=", {"missing": ["inf", "-inf"]}, [[1, NAN]]),
    ("a,b\n#DIV/0!,2\n", "line 2, column 0.*missing=", {"missing": "#DIV/0!"}, [[NAN, 2]]),
    ("a,b\n1,2\n1_0,2\n", r"line 3.*skip_lines=\[3\]", {"skip_lines": [3]}, [[1, 2]]),
    ("a,b\n1,2\na,b\n", r"line 3.*skip_lines=\[3\]", {"skip_lines": [3]}, [[1, 2]]),
    ("a,b\n10:00,2\n", "line 2, column 0.*columns=", {"columns": "b"}, [[2]]),
    ("time,b\n7,2\n", "column 0.*timestamp.*columns=", {"columns": "b"}, [[2]]),
    (",b\n0,2.5\n", "column 0.*counter", {"columns": "b"}, [[2.5]]),
    ("1,.5\n2,.2\n3,.4\n", "column 0.*counter", {"columns": "*"}, [[1, 0.5], [2, 0.2], [3, 0.4]]),
    (".5,1700000000\n.2,1700000061\n", "column 1.*timestamp", {"columns": 0}, [[0.5], [0.2]]),
    ("a;b\n1,234;2\n", "line 2, column 0.*decimal=", {"decimal": ","}, [[1.234, 2]]),
    ("a;b\n1,234;2.5\n", "line 2, column 0.*decimal=", {"decimal": "."}, [[1234, 2.5]]),
    ("a;b\n1.234;2,5\n", "line 2.*decimal=", {"decimal": ","}, [[1234, 2.5]]),
    ("0,5\n1,25\n", "'0,5'.*decimal=','", {"decimal": ","}, [[0.5], [1.25]]),
    ("0,5\n1,25\n", "'0,5'.*delimiter=','", {"delimiter": ","}, [[0, 5], [1, 25]]),
    ("a,b\n1,2\n3\n", r"line 3 has 1.*keep_lines=\[3\]", {"keep_lines": [3]}, [[1, 2], [3, NAN]]),
    ("a,b\n1,2\n0,5,3\n", r"line 3 has 3.*skip_lines", {"skip_lines": 3}, [[1, 2]]),
    ('a,b\n1,"2\n3,4\n', "line 2 has a stray quote", {"skip_lines": 2}, [[3, 4]]),
    ("#1,2.5\n", "line 1 may be a comment", {"keep_lines": 1, "columns": 1}, [[2.5]]),
    ("0,1\n0.5,2.5\n", "line 1.*header_line=1", {"header_line": 1}, [[0.5, 2.5]]),
    ("a,b\n1,2\n4,1\n2,5\n7,8\n", "line 5 is the sum", {"skip_lines": 5}, [[1, 2], [4, 1], [2, 5]]),
]


@pytest.mark.parametrize(("text", "message", "cure", "expected"), AMBIGUOUS)
def test_ambiguity_is_refused_and_its_cure_works(load, text, message, cure, expected):
    with pytest.raises(ValueError, match=f"gains.csv: .*{message}"):
        load(text)
    assert_allclose(load(text, **cure), expected)


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("site,a,b\nNorth,.5,2\nTotal,.5,2\n", 3),
        ("time,a,b\n10:00,.5,2\nYhteensä,.5,2\n", 3),
        ("time,a,b\n,-,-\n10:00,.5,2\n", 2),
        ("time,101,205\n10:00,.5,2\n", 1),
        ("Trial,,\n10:00,.5,2\n", 1),
        ("10:00\n10:01,.5,2\n", 1),
        ("10:00,ERR,ERR\n10:01,.5,2\n", 1),
        ('time,a,b,note\n10:00,1,1,"\n10:01,.5,2,"x"\n', 2),
    ],
)
def test_a_doubtful_row_is_neither_read_nor_dropped_silently(load, text, line):
    with pytest.raises(ValueError, match=rf"line {line}\b.*skip_lines=\[{line}\]"):
        load(text, [1, 2])
    assert_array_equal(load(text, [1, 2], skip_lines=[line]), [[0.5, 2]])


def test_another_code_page_is_named_by_encoding(load):
    content = "узел,b\n3,4\n".encode("cp1251")
    with pytest.raises(ValueError, match="no column matches.*encoding="):
        load(content, "узел")
    assert_array_equal(load(content, "узел", encoding="cp1251"), [[3]])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "no rows"),
        ("a,b\n", {}, "no numbers"),
        ("a,b\n1,\n", {"columns": "b"}, "no readings"),
        ("a,a\n1,2\n", {"columns": "a"}, r"columns=\[0, 1\]"),
        (BODY, {"columns": "a"}, "no column names"),
        (CLEAN, {"columns": 2}, "from -2 to 1"),
        (CLEAN, {"columns": []}, "picks none"),
        (CLEAN, {"unit": "dBm"}, "transmit_dbm="),
        (CLEAN, {"unit": "dB", "transmit_dbm": 14}, "unit='dBm'"),
        (CLEAN, {"unit": "watts"}, "choose from"),
        (CLEAN, {"variable": "a"}, "leave out variable="),
        (CLEAN, {"encoding": "latin-99"}, "encoding="),
        ("a,b\n1,2j\n", {"unit": "dB"}, "line 2, column 1.*unit='complex'"),
        ("a,b\n1,4000\n", {"unit": "dB"}, "line 2, column 1.*too large"),
    ],
)
def test_wrong_requests(load, text, options, message):
    with pytest.raises(ValueError, match=message):
        load(text, **options)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("g.npy", lambda a: saved(np.save, a)),
        ("g.npz", lambda a: saved(np.savez_compressed, g=a, rate=5.0, note=np.array([{}]))),
        ("g.MAT", lambda a: saved(scipy.io.savemat, {"g": a, "rate": 5.0, "note": "trial"})),
        ("g.mat", lambda a: saved(scipy.io.savemat, {"g": a}, format="4")),
        ("g.txt", lambda a: saved(np.savetxt, a, header="a b")),
    ],
)
def test_array_files(load, name, write):
    assert_array_equal(load(write(GAINS), name=name), GAINS)
    assert_array_equal(load(write(GAINS.astype("f4")), [1, 0], name=name), GAINS[:, ::-1])
    assert_allclose(load(write(GAINS * (0.6 - 0.8j)), name=name), GAINS**2)


def test_a_vector_is_one_user(load):
    assert_array_equal(load(saved(np.save, [3, 1]), name="g.npy"), [[3], [1]])


@pytest.mark.parametrize("name", ["g.npz", "g.mat"])
def test_variable_picks_among_arrays(load, name):
    arrays = {"up": GAINS, "down": 2 * GAINS}
    content = saved(np.savez, **arrays) if name == "g.npz" else saved(scipy.io.savemat, arrays)
    with pytest.raises(ValueError, match="'up'.*'down'.*variable="):
        load(content, name=name)
    assert_array_equal(load(content, name=name, variable="down"), 2 * GAINS)


def test_matlab_objects_beside_the_gains_are_passed_over(load):
    def element(kind, data):
        return struct.pack("=2I", kind, len(data)) + data + bytes(-len(data) % 8)

    opaque_class_flags = element(6, struct.pack("=2I", 17, 0))
    names = b"".join(element(1, name) for name in (b"note", b"MCOS", b"string"))
    reference = saved(scipy.io.savemat, {"r": np.ones((6, 1), "u4")})[128:]
    matlab_string = element(14, opaque_class_flags + names + reference)
    content = saved(scipy.io.savemat, {"g": GAINS})
    assert_array_equal(load(content[:128] + matlab_string + content[128:], name="g.mat"), GAINS)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("g.npy", saved(np.save, np.array([{}])), "no numeric array"),
        ("g.npy", saved(np.save, np.ones((2, 2, 2))), r"\(frames, users\)"),
        ("g.npy", saved(np.save, -GAINS), "row 0, column 0.*unit='dB'"),
        ("g.npy", saved(np.save, GAINS)[:-8], "not a sound"),
        ("g.npz", saved(np.savez, g=GAINS)[:-30], "not a sound"),
        ("g.npz", saved(np.savez, gain_db=GAINS), "gain_db.*unit="),
        ("g.mat", saved(scipy.io.savemat, {"g": GAINS})[:-8], "not a sound"),
        ("g.mat", saved(scipy.io.savemat, {"s": {"note": "trial"}}), "no numeric array"),
        ("g.mat", b"MATLAB 7.3 MAT-file".ljust(512), "not a sound"),
        ("g.mat", b"", "not a sound"),
        ("g.xlsx", b"PK\x03\x04", "not a sound"),
        ("g.csv.gz", b"\x1f\x8b\x08", "not a sound"),
        ("g.pkl", b"\x80\x04", "format is not read"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unreadable_files(load, name, content, message):
    with pytest.raises(ValueError, match=message):
        load(content, name=name)


def test_a_declared_size_is_refused_before_memory_is_taken(load):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**7, 6)}
    npy, npz = saved(np.lib.format.write_array_header_1_0, header), io.BytesIO()
    with zipfile.ZipFile(npz, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("g.npy", npy)
    tracemalloc.start()
    try:
        for name, content in (("g.npy", npy), ("g.npz", npz.getvalue())):
            with pytest.raises(ValueError, match="60,000,000 values"):
                load(content, name=name)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def test_a_compressed_mat_file_is_limited_by_what_it_expands_to(load, monkeypatch):
    content = saved(scipy.io.savemat, {"g": np.zeros((100, 100))}, do_compression=True)
    monkeypatch.setattr(validation, "MAX_VALUES", 9_999)
    monkeypatch.delattr(scipy.io, "loadmat")
    with pytest.raises(ValueError, match="10,000 values"):
        load(content, name="g.mat")


@pytest.mark.parametrize(
    ("module", "limit"),
    [(sources, "MAX_TEXT_BYTES"), (text_table, "MAX_TEXT_LINES"), (text_table, "MAX_TEXT_CELLS")],
)
def test_text_limits(load, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 3)
    with pytest.raises(ValueError, match="over the limit of 3"):
        load(CLEAN)
