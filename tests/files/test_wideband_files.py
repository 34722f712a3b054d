"""Arrays and logs with fading blocks and antennas."""

import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from samples import saved

import hnoma_core as hn
from hnoma_lab.files.loading import read_channels

NAN = np.nan
# Frames, users, blocks, antennas.
H = np.random.default_rng(3).normal(size=(5, 3, 4, 2, 2)) @ [1, 1j]
POWER = abs(H) ** 2
SIONNA = H.transpose(0, 3, 1, 2)[:, None, :, :, None, None, :]
NAMES = ("frame_axis", "user_axis", "block_axis", "antenna_axis")
ALL_NAMED = dict(zip(NAMES, range(4), strict=True))


def npy(array):
    return saved(np.save, array)


@pytest.mark.parametrize("save", [npy, lambda array: saved(scipy.io.savemat, {"H": array})])
def test_axes_in_any_order_come_back_unscaled(load, save):
    for order in itertools.permutations(range(4)):
        axes = {name: order.index(k) for k, name in enumerate(NAMES)}
        assert_array_equal(load(save(H.transpose(order)), **axes), H)


def test_axes_of_length_one_need_no_name(load):
    axes = {"user_axis": 3, "block_axis": -1, "antenna_axis": 2}
    assert_array_equal(load(npy(SIONNA), **axes), H)
    assert_array_equal(load(npy(SIONNA), **axes, columns=[2, 0]), H[:, [2, 0]])
    assert_array_equal(load(npy(SIONNA[..., :1]), user_axis=3, antenna_axis=2), H[:, :, 0])


def test_without_antennas_the_values_are_power_gains(load):
    assert_allclose(load(npy(H[..., 0]), block_axis=2), POWER[..., 0])
    assert_allclose(load(npy(10 * np.log10(POWER[..., 0])), unit="dB", block_axis=2), POWER[..., 0])
    assert_allclose(load(npy(H), block_axis=2, combine="sum"), POWER.sum(-1))
    assert_allclose(load(npy(H), block_axis=[2, 3]), POWER.reshape(5, 3, 8))


def test_frames_or_users_without_an_axis_are_one(load):
    assert_array_equal(load(npy(H[:, 0]), block_axis=1, antenna_axis=2), H[:, :1])
    assert_array_equal(load(npy(H[0, :, 0].T), user_axis=1, antenna_axis=0), H[:1, :, 0])
    assert_allclose(load(npy(H[0, 0, :, 0]), block_axis=0), POWER[:1, :1, :, 0])


@pytest.mark.parametrize(
    ("keep", "kept"),
    [("::2", [0, 2]), (slice(1, None), [1, 2, 3]), ([-1, "0:2", 1], [0, 1, 3]), (range(1), [0])],
)
def test_blocks_can_be_thinned(load, keep, kept):
    assert_array_equal(load(npy(H), **ALL_NAMED, keep_blocks=keep), H[:, :, kept])


def test_a_log_has_its_blocks_or_antennas_in_columns(load):
    rows = H[:, :, 0].reshape(15, 2)
    log = pd.DataFrame({"t": np.repeat(range(5), 3), "node": [*"abc"] * 5})
    for k in range(2):
        log[f"h{k}_re"], log[f"h{k}_im"] = rows[:, k].real, rows[:, k].imag
    text, keys = log.drop(4).to_csv(index=False), {"user_column": "node", "time_column": "t"}
    expected = H[:, :, 0].copy()
    expected[1, 1] = NAN
    assert_allclose(load(text, **keys, antenna_axis=1), expected)
    assert_allclose(load(text, **keys, block_axis=1), abs(expected) ** 2)
    assert_allclose(hn.load_gains(log.drop(index=4), **keys, antenna_axis=1), expected)
    pooled = load(text, **keys, block_axis=1, frame_length=3)
    assert_allclose(pooled[0], np.nanmean(abs(expected[:3]) ** 2, 0))
    with pytest.raises(ValueError, match="cannot be averaged"):
        load(text, **keys, antenna_axis=1, frame_length=3)


@pytest.mark.parametrize(
    ("array", "options", "message"),
    [
        (SIONNA, {}, r"Name its axes, counted from 0: block_axis= .* antenna_axis= .* combine="),
        (SIONNA, {"block_axis": 6, "antenna_axis": 2}, "axis 3 is left over"),
        (H, {"antenna_axis": 3, "combine": "mean"}, "block_axis=.*loses the phases"),
        (POWER, ALL_NAMED, "needs complex coefficients.*combine='sum'"),
        (H, {"block_axis": 2, "antenna_axis": -2}, "block_axis and antenna_axis are both axis 2"),
        (H, {"block_axis": 4}, "block_axis is 4"),
        (H, {"keep_blocks": 1}, "pass block_axis= as well"),
        (H, ALL_NAMED | {"keep_blocks": "::0"}, "start:stop:step"),
        (H, ALL_NAMED | {"keep_blocks": "9:"}, "none of its 4 blocks"),
        (H, ALL_NAMED | {"keep_blocks": 4}, "keep_blocks is 4"),
        (H[..., 0], {"block_axis": 2, "user_column": 0}, "a log has a row per reading"),
    ],
)
def test_a_refusal_names_its_cure(load, array, options, message):
    with pytest.raises(ValueError, match=message):
        load(npy(array), **options)


def test_what_a_design_would_misread_is_warned_of(load):
    load(npy(H * [[0], [1], [1], [1]]), **ALL_NAMED, warns=r"such as \[0\].*keep_blocks=")
    load(npy(abs(H)), unit="amplitude", **ALL_NAMED, warns="no phases")


def test_a_reading_that_lacks_a_part_is_missing_to_the_designs(tmp_path):
    gapped = H.copy()
    gapped[2, 1, 3, 0] = NAN
    np.save(tmp_path / "h.npy", gapped)
    found = read_channels(tmp_path / "h.npy", **ALL_NAMED)
    assert_array_equal(found.gains, gapped)
    assert "lack some of their blocks" in found.doubts[0]
    gapped[2, 1] = NAN
    assert_array_equal(found.for_designs(), gapped)
    assert_allclose(found.mean_gains, (abs(gapped) ** 2).sum(3).mean(2))


def test_a_sum_over_subcarriers_says_how_far_off_it_is(tmp_path):
    np.save(tmp_path / "h.npy", np.ones((3, 2, 56)))
    assert "17.5 dB too high" in read_channels(tmp_path / "h.npy", combine="sum").notes[-1]
