"""The comparison of the figures' data, and the measured spread behind its tolerances."""

import json
import sys

import pandas as pd
import pytest
import spread
from checkout import ROOT, run, succeed
from compare_figures import RECORD, differences

ROW = {"users": 4, "error": 1.23456e-30, "rate": 2.5, "note": "NOMA leads by 1.2 dB", "gap": 0.0}


def write(folder, name="a.csv", **changes):
    folder.mkdir(exist_ok=True)
    pd.DataFrame([ROW, ROW | changes]).to_csv(folder / name, index=False)
    return folder


@pytest.mark.parametrize(
    ("change", "passes"),
    [
        ({"error": 1.23457e-30}, True),
        ({"gap": -0.0}, True),
        ({"note": "NOMA leads by 1.3 dB"}, True),
        ({"error": 1.23459e-30}, False),
        ({"error": 0.0}, False),
        ({"rate": None}, False),
        ({"rate": float("inf")}, False),
        ({"rate": "none"}, False),
        ({"users": 5}, False),
        ({"note": "TDMA leads by 1.2 dB"}, False),
        ({"more": 1}, False),
    ],
)
def test_data_may_differ_in_its_last_digit_alone(change, passes, tmp_path):
    assert passes != bool(differences(write(tmp_path / "old"), write(tmp_path / "new", **change)))


def test_a_file_that_one_side_lacks_is_named(tmp_path):
    found = differences(write(tmp_path / "old"), write(tmp_path / "new", "b.csv"))
    assert found == ["a.csv is not written", "b.csv is not stored"]


def test_only_the_column_that_was_seen_to_move_gets_a_wider_tolerance(tmp_path):
    (record := tmp_path / "spread.json").write_text("{}")
    old, other = write(tmp_path / "old"), write(tmp_path / "other", rate=2.5025, gap=1e-12)
    assert spread.record(spread.spreads([old, other]), record) == ["a.csv: gap"]
    assert json.loads(record.read_text()) == {"a.csv": {"rate": 1e-3}}
    assert not differences(old, write(tmp_path / "new", rate=2.51), record)
    for change in ({"rate": 2.53}, {"error": 1.235e-30}, {"gap": 1e-12}):
        assert differences(old, write(tmp_path / "new", **change), record)


def test_the_record_names_only_columns_that_exist():
    for name, columns in json.loads(RECORD.read_text()).items():
        assert set(columns) <= set(pd.read_csv(ROOT / "figures" / name))


def test_drawing_the_figures_first_does_not_hide_a_change(tmp_path):
    compare = (sys.executable, ROOT / "tools/compare_figures.py", "figures", "fresh")
    for folder in ("figures", "fresh"):
        write(tmp_path / folder)
    assert "git does not hold" in succeed(*compare, cwd=tmp_path)
    succeed("git", "init", "-q", cwd=tmp_path)
    succeed("git", "add", "figures", cwd=tmp_path)
    for folder in ("figures", "fresh"):
        write(tmp_path / folder, rate=2.6)
    assert "a.csv: rate" in run(*compare, cwd=tmp_path).stderr
    succeed("git", "add", "figures", cwd=tmp_path)
    assert "matches" in succeed(*compare, cwd=tmp_path)
