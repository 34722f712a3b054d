"""Simulated arrays, and refusals that are followed to their end, from Python and as typed."""

import ast
import re
import shlex
import subprocess
import sys
import textwrap

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

import hnoma_core as hn
from hnoma_lab.command.cures import as_typed
from hnoma_lab.command.parameters import parse
from hnoma_lab.compare import noise, read_channels
from hnoma_lab.files import loading

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
# Frames, users, and the rows and columns of a panel.
PANEL = np.random.default_rng(5).normal(size=(20, 4, 2, 2, 2)) @ [1, 1j]
H = PANEL[:, :, 0, 0]
PARTS = np.stack([H.real, H.imag], -1)
BRIEF = ("opening", "verdict", "rest")
OF_LOGS = r"\blog\b|heard|unknown|time_column"


@pytest.fixture
def npy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def save(array):
        np.save(tmp_path / "h.npy", array)
        return tmp_path / "h.npy"

    return save


def refusal(call, *args, **options):
    with pytest.raises(hn.Refusal) as caught:
        call(*args, **options)
    return str(caught.value)


def offered(message, name):
    """An option as the message spells it for Python. The command must read its own form alike."""
    value = ast.literal_eval(re.search(rf"\b{name}=(\[.*?\]|\d+)", message)[1])
    typed = re.search(rf"\b{name}=\d(,\d)*", as_typed(message))[0]
    assert parse("", {"read_options": {}}, shlex.split(typed)) == {"read_options": {name: value}}
    return {name: value}


def run_lines(message, **names):
    lines = message.partition("\n")[2]
    assert as_typed(message).endswith(lines)
    exec(textwrap.dedent(lines), {"np": np, "pd": pd, "scipy": scipy, "h5py": h5py} | names)


@pytest.mark.parametrize(
    "tried",
    [
        {},
        {"combine": "sum"},
        {"combine": "sum", "unit": "real_imaginary"},
        {"combine": "mean", "unit": "real_imaginary"},
        {"antenna_axis": 2},
        {"block_axis": 2},
    ],
)
def test_every_message_on_real_and_imaginary_parts_leads_to_parts_axis(npy, tried):
    message = refusal(hn.load_gains, npy(PARTS), **tried)
    assert not re.search("(pass|,) unit='real_imaginary'", message)
    kept = {name: value for name, value in tried.items() if not name.endswith("axis")}
    assert_allclose(hn.load_gains("h.npy", **kept, **offered(message, "parts_axis")), abs(H) ** 2)


@pytest.mark.parametrize(("shape", "users"), [((1, 2, 2), {}), ((2, 2), {"user_axis": 0})])
def test_neighbouring_users_are_never_merged(npy, shape, users):
    options = users | {"combine": "sum", "unit": "real_imaginary"}
    message = refusal(hn.load_gains, npy(np.reshape([[3, 4], [0, -1]], shape)), **options)
    assert hn.load_gains("h.npy", **options, **offered(message, "parts_axis")).tolist() == [[25, 1]]


def test_parts_that_alternate_along_the_users_are_still_joined(npy):
    three = np.repeat(PARTS.reshape(20, 8, 1), 3, -1)
    assert_allclose(hn.load_gains(npy(three), unit="real_imaginary", combine="mean"), abs(H) ** 2)
    with pytest.warns(UserWarning, match="pairs neighbours.*parts_axis=2"):
        two = hn.load_gains(npy(three[..., :2]), unit="real_imaginary", antenna_axis=2)
    assert_array_equal(two[..., 1], H)


@pytest.mark.parametrize("axis", range(5))
def test_the_parts_may_lie_on_any_axis(npy, axis):
    parts = np.stack([PANEL.real, PANEL.imag], axis)
    rows, columns = [k for k in range(5) if k != axis][2:]
    read = hn.load_gains(npy(parts), parts_axis=axis, block_axis=rows, antenna_axis=columns)
    assert_array_equal(read, PANEL)


def test_whole_numbers_are_squared_without_overflow(npy):
    assert hn.load_gains(npy(np.int8([[100, -100]])), parts_axis=1).tolist() == [[20_000]]


@pytest.mark.parametrize(
    ("array", "options", "message"),
    [
        (PANEL[..., 0], {"parts_axis": 2}, "complex already; leave out parts_axis="),
        (PARTS, {"parts_axis": 1}, "pass the axis of length 2"),
        (PARTS, {"parts_axis": 2, "unit": "dB"}, "unit is 'dB'; leave it out"),
        (PARTS, {"parts_axis": 2, "antenna_axis": [2]}, "both axis 2"),
        (PANEL, {"user_column": 0, "combine": "sum"}, "leave out user_column="),
    ],
)
def test_a_slip_in_the_axes_is_named(npy, array, options, message):
    assert re.search(message, refusal(hn.load_gains, npy(array), **options))


def test_a_part_of_zero_is_no_missing_reading(npy, load):
    parts, gains = [[[0, -1], [0, 0], [-99, 2], [3, 4]]], [[1, np.nan, np.nan, 25]]
    assert_allclose(hn.load_gains(npy(parts), parts_axis=2, missing=[0, -99]), gains)
    assert_allclose(load("0,-1,0,0,-99,2,3,4\n", unit="real_imaginary", missing=[0, -99]), gains)


@pytest.mark.parametrize("tried", [{}, {"antenna_axis": 2}, {"antenna_axis": 3, "combine": "sum"}])
def test_a_panel_is_led_to_a_list_of_axes(npy, tried):
    message = refusal(hn.load_gains, npy(PANEL), **tried)
    assert "parts_axis" not in message and ("combine=" in message) == (not tried)
    read = hn.load_gains("h.npy", **tried | offered(message, "antenna_axis"))
    assert_array_equal(read, PANEL.reshape(20, 4, 4))


def test_powers_are_not_sent_to_antenna_axis(npy):
    assert "antenna_axis" not in refusal(hn.load_gains, npy(abs(PANEL)))


def save_hdf5(name, arrays):
    with h5py.File(name, "w") as file:
        file["run/H"] = arrays["H"]


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("it's.npy", lambda name, arrays: np.save(name, arrays["H"])),
        ("h.npz", lambda name, arrays: np.savez(name, **arrays)),
        ("h.mat", scipy.io.savemat),
        ("h.h5", save_hdf5),
    ],
)
@pytest.mark.parametrize("in_parts", [False, True])
def test_the_lines_of_numpy_pick_an_antenna_or_make_subcarriers(npy, name, save, in_parts):
    taps, options = PANEL[:, :, 0], {"parts_axis": 3} if in_parts else {}
    save(name, {"H": np.stack([taps.real, taps.imag], -1) if in_parts else taps})
    run_lines(message := refusal(hn.load_gains, name, **options))
    assert_allclose(hn.load_gains("one_antenna.npy", **options), abs(H) ** 2)
    delay = np.exp(-2j * np.pi * np.arange(64) / 64)
    response = taps[..., :1] + taps[..., 1:] * delay
    read = hn.load_gains("subcarriers.npy", **offered(message, "block_axis"))
    assert_allclose(read, abs(response) ** 2)


def test_a_downlink_with_antennas_has_two_ends(npy, compare):
    panel = {"link": "downlink", "read_options": {"antenna_axis": [2, 3]}}
    message = refusal(compare, npy(PANEL), BRIEF, **panel)
    run_lines(message)
    picked = compare(npy(np.load("one_antenna.npy")), BRIEF, **panel)
    assert_allclose(picked.channels.mean_gains, abs(H) ** 2)

    assert "combine=sum in place of antenna_axis=" in message
    summed = {"read_options": {"combine": "sum"}}
    assert "antenna_axis" not in compare(npy(PANEL), BRIEF, link="downlink", **summed).notebook
    assert "understate NOMA; antenna_axis=" in compare(npy(PANEL), BRIEF, **summed).notebook


def test_the_command_prints_lines_that_run_and_then_answers(npy):
    def hnoma(*words):
        command = [sys.executable, "-m", "hnoma_lab.command", "compare", *words]
        return subprocess.run(command, capture_output=True, text=True, encoding="utf-8")

    options = ("link=downlink", "antenna_axis=2,3")
    run_lines(hnoma(str(npy(PANEL)), *options).stderr.rstrip())
    done = hnoma("one_antenna.npy", *options, "sic_residual=0.5", "code_efficiency=0.82")
    lines = done.stdout.splitlines()
    assert len(lines) <= 32 and any(line.startswith("Choose TDMA") for line in lines[:5])
    assert done.returncode == 0 and "UserWarning" not in done.stderr


FORMS = {
    "list": lambda h: h.tolist(),
    "printed": lambda h: h,
    "repr": repr,
    "scalars": list,
    "spaces": lambda h: " ".join(map(str, h)),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("separator", [",", ";", None])
def test_the_lines_of_pandas_unpack_lists(npy, form, is_complex, separator):
    h = np.random.default_rng(1).uniform(0.1, 2, (4, 40, 2)).round(2) @ [1, 1j if is_complex else 0]
    h, log = h.round(2), {"user_column": "node"}
    table = source = pd.DataFrame({"node": [*"abab"], "csi": map(FORMS[form], h)})
    if separator:
        with open(source := "lists.csv", "w") as file:
            file.write("Trial 2\n" + table.to_csv(sep=separator, index=False))
    message = refusal(hn.load_gains, source, "csi", **log)
    assert "is a list" in message
    run_lines(message, table=table)
    gains = (abs(h) ** 2 if is_complex else h).reshape(2, 2, -1)
    assert_allclose(hn.load_gains("columns.csv", "h*", **log, block_axis=1), gains)
    assert_allclose(hn.load_gains("rows.csv", "csi", **log), gains.swapaxes(1, 2).reshape(-1, 2))


@pytest.mark.parametrize("entry", ["0.25", "(0.5+1j)", "[3, 4]", "nan", "np.float64(0.5)"])
def test_a_long_list_is_no_stray_quote_and_other_columns_can_be_read(load, entry):
    text = "gain,csi\n" + f'0.5,"[{", ".join([entry] * 30_000)}]"\n' * 2
    assert "is a list" in refusal(load, text, "csi")
    assert load(text, "gain").tolist() == [[0.5], [0.5]]


def test_a_bug_in_the_reader_is_no_refusal(npy, monkeypatch):
    monkeypatch.setattr(loading, "mean_gains", lambda gains: np.ones(2) + np.ones(3))
    with pytest.raises(ValueError, match="broadcast") as caught:
        hn.load_gains(npy(H))
    assert not isinstance(caught.value, hn.Refusal)


def turned(channels, times):
    """Each frame several times over, at other phases, and rounded as in a file."""
    channels = np.repeat(channels, times, 0)
    phases = np.random.default_rng(2).random(channels.shape[:2])
    return (channels.T * np.exp(2j * np.pi * phases).T).T.round(4)


def test_one_channel_is_called_so_and_gets_no_interval(npy, compare):
    shown = compare(npy(turned(3 * H[:1], 14)), BRIEF).notebook
    assert "This is one channel" in shown and not re.search("interval|Choose|noise of 1 ", shown)
    assert not re.search(OF_LOGS, shown)
    shown = " ".join(compare(npy(turned(3 * H[:3], 14)), BRIEF).notebook.split())
    assert "noise of 3 different frames" in shown and "interval" not in shown


def test_an_array_of_received_powers_is_taken_for_a_measurement(npy):
    levels = 20 * np.log10(abs(H)) - 70
    assert read_channels(npy(levels), unit="dBm", transmit_dbm=0).may_hide_readings
    assert not read_channels(npy(levels), unit="dB").may_hide_readings


def test_only_a_change_of_the_channel_counts_as_a_new_frame(npy):
    def distinct(array, **options):
        return read_channels(npy(array), **options).distinct_frames

    assert distinct(turned(PANEL[:5], 3), block_axis=2, antenna_axis=3) == 5
    # A direct path that turns keeps every antenna's gain, and a slow drift adds up.
    assert distinct(np.exp(1j * np.outer(range(6), range(4)))[:, None], antenna_axis=2) == 6
    assert distinct(np.geomspace(1, 2, 1000) + 0j, columns="*") > 100


def test_repeated_frames_do_not_narrow_an_interval():
    values = np.random.default_rng(0).lognormal(size=30)
    often = np.repeat(values, 14)
    once = noise.estimate(lambda frames: values[frames].mean(-1), 30)
    repeated = noise.estimate(lambda frames: often[frames].mean(-1), 420, 30)
    assert repeated.resampled.std() == pytest.approx(once.resampled.std(), rel=0.2)


@pytest.mark.parametrize("frames", [1, 5])
def test_gains_of_zero_are_named_with_their_cure(npy, compare, frames):
    paths = 5 * H
    paths[2 : 2 + frames, 1] = 0
    shown = " ".join(compare(npy(paths), BRIEF).terminal.split())
    assert re.search(f"exactly 0 in {frames} readings?, first for user 1 in frame 2", shown)
    assert ("Too many frames hold a gain of 0" in shown) == (frames == 5)
    assert not re.search("(?i)(raise|pass) total_blocklength", shown)
    done = compare(npy(paths), BRIEF, read_options=offered(shown, "missing"))
    assert not re.search("WARNING|not met", done.terminal) and "loss if heard" in done.terminal
    assert f"the lowest loss is {frames / 80:g}." in " ".join(done.terminal.split())
