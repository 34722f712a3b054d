"""Each cure is copied out of its message, as a user would, and must give the right gains."""

import ast
import json
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import DATA, saved

import hnoma_core as hn

NAN = np.nan
DB = {"unit": "dB"}
MESH = DB | {"columns": "rssi", "user_column": "src", "time_column": "time"}
TIMED = {"time_column": "t", "frame_length": 86400}
HEARD = [[-88, -91], [-84, -90], [-84, -87], [-88, -87]]
ROWS = "a,b\n" + "".join(f"{a},{b}\n" for a, b in HEARD)
LONG_MARK = "no_reading_because_the_receiver_was_busy_with_another_packet"
LITERAL = r"(\[[^]]*\]|\{[^}]*\}|'[^']*'|True|\d+)"


def sample(name):
    return (DATA / "logs" / name).read_bytes()


def decibels(gains):
    return 10 * np.log10(gains)


CURES = [
    *(
        (f"{ROWS}{mark},-91\n", DB, ["missing"], [*HEARD, [NAN, -91]])
        for mark in (-2147483648, 2147483647, -999.9999999, 123.456789, -1.7976931348623157e308)
    ),
    *(
        (f"{ROWS}-91,{mark}\n", DB, ["missing"], [*HEARD, [-91, NAN]])
        for mark in (LONG_MARK, "it's off", "-Infinity", "#DIV/0!")
    ),
    (saved(np.save, np.float32([*HEARD, [-999.9, -91]])), DB, ["missing"], [*HEARD, [NAN, -91]]),
    ("a,b\n10,-1234567.5\n", {}, ["missing"], [[10, NAN]]),
    (f"{ROWS}boot,again\n-1,-2\n", DB, ["skip_lines"], [*HEARD, [-1, -2]]),
    (f"{ROWS}-80\n", DB, ["keep_lines"], [*HEARD, [-80, NAN]]),
    (f"{ROWS}-80\n", DB, ["skip_lines"], HEARD),
    (f"{ROWS}-80\n", DB, ["skip_ragged"], HEARD),
    (f'{ROWS}"-80,-1\n', DB, ["skip_lines"], HEARD),
    (f"{ROWS}-344,-355\n", DB, ["skip_lines"], HEARD),
    ("a,b\n1,2\n4,1\n2,5\n7,8\n", DB, ["keep_lines"], [[1, 2], [4, 1], [2, 5], [7, 8]]),
    ("0,1\n-3.5,2\n", DB, ["header_line"], [[-3.5, 2]]),
    ("time,b\n7,2\n", DB, ["columns"], [[7, 2]]),
    ("a;b\n1,234;2\n", DB, ["decimal"], [[1.234, 2]]),
    ("0,5\n1,2\n", DB, ["delimiter"], [[0, 5], [1, 2]]),
    ("t,a\n01/02/2024,1\n03/02/2024,2\n", DB | TIMED, ["date_order"], [[1], [NAN], [2]]),
    (sample("underscore_time.csv"), DB | {"time_column": "time"}, ["date_format"], HEARD[:3]),
    (sample("two_receivers.csv"), MESH, ["where"], HEARD),
    (sample("two_receivers.csv"), MESH | {"time_column": None}, ["where"], HEARD),
    (
        sample("two_receivers.csv"),
        DB | {"columns": "rssi", "where": {"dst": "hub"}},
        ["user_column"],
        HEARD,
    ),
    (
        sample("counter_gaps.csv"),
        DB | {"columns": "rssi", "user_column": "node"},
        ["time_column", "frame_length"],
        [HEARD[0], *[[NAN, NAN]] * 2, *HEARD[1:3], *[[NAN, NAN]] * 2, HEARD[3]],
    ),
    (saved(np.save, np.full((1, 9), 2.0)), DB, ["frame_axis"], [[2]] * 9),
    (saved(np.save, np.ones((2, 2))), {"combine": "sum"}, ["user_axis"], decibels([[2, 2]])),
    ("a,b\n-3,-4\n", {"unit": "path_loss_dB"}, ["unit"], [[-3, -4]]),
    ("3,4\n0.6,0.8\n", {"unit": "complex"}, ["unit"], decibels([[25], [1]])),
]


@pytest.mark.parametrize(("content", "options", "names", "expected"), CURES, ids=range(len(CURES)))
def test_a_cure_works_as_it_is_printed(load, content, options, names, expected):
    with pytest.raises((ValueError, UserWarning)) as caught:
        load(content, **options)
    message = str(caught.value)
    cure = {n: ast.literal_eval(re.search(rf"\b{n}={LITERAL}", message)[1]) for n in names}
    assert_allclose(decibels(load(content, **options | cure)), expected, atol=1e-5)


@pytest.mark.parametrize("name", ["positive_snr.csv", "one_row_of_losses.csv"])
@pytest.mark.parametrize("unit", ["dB", "path_loss_dB", "linear"])
def test_a_doubtful_unit_is_settled_by_naming_it(load, name, unit):
    load(sample(name), warns=f"unit='{unit}'")
    if (name, unit) != ("one_row_of_losses.csv", "dB"):
        first = {"positive_snr.csv": 20.5, "one_row_of_losses.csv": 107.5}[name]
        right = {"dB": 10 ** (first / 10), "path_loss_dB": 10 ** (-first / 10), "linear": first}
        assert load(sample(name), unit=unit)[0, 0] == pytest.approx(right[unit], rel=1e-9, abs=0)


RECORDS = [{"node": "n0", "rssi": -88.0}, {"node": "n1", "rssi": -91.0}]


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(RECORDS),
        json.dumps(RECORDS * 300, indent=1),
        json.dumps({"packets": RECORDS}, indent=2).encode("utf-16"),
        "\n".join(map(json.dumps, RECORDS)),
        "".join(f"10:00:0{k} {json.dumps(record)}\n" for k, record in enumerate(RECORDS)),
        json.dumps(HEARD),
        json.dumps(HEARD * 100, indent=1),
        json.dumps([0.5, 1.5]),
    ],
    ids=range(8),
)
def test_json_is_called_by_its_name(load, content):
    with pytest.raises(ValueError, match="JSON.*DataFrame"):
        load(content)


def test_json_can_come_as_a_dataframe_or_above_a_table(load):
    frame = pd.read_json(DATA / "logs/packets.json")
    assert_allclose(decibels(hn.load_gains(frame, **DB, user_column="node")), [[-88, -91]])
    assert_allclose(decibels(load('{"site": "hall"}\n' + ROWS, **DB)), HEARD)


@pytest.mark.parametrize("cell", ["[-88, -91]", "[-88 -91]", "(-88, -91)", "-88|-91"])
def test_a_list_in_a_cell_is_not_offered_as_a_mark(load, cell):
    for first in ("-70", cell):
        with pytest.raises(ValueError, match="a list.*In pandas") as caught:
            load(f'node,n,rssi\na,1,"{first}"\nb,2,"{cell}"\n', "rssi", "dB")
        assert "missing=" not in str(caught.value)
