"""Fading blocks, and the receiver that cancels nothing. test_receiver.py has their optima."""

import tracemalloc
import warnings
from dataclasses import replace

import numpy as np
import pytest
from cases import random_channels, wideband_case
from exhaustive import best_of_all_orders
from invariants import breaks_a_limit, changes, value, worse
from scipy.io import loadmat
from scipy.optimize import brentq

import hnoma_core as hn
from hnoma_core.wideband import WidebandDecodings

DESIGNS = {"error": hn.minimize_error, "latency": hn.minimize_latency, "energy": hn.minimize_energy}
FREE = hn.Scenario(min_sinr=0)
SETTINGS = [
    {},
    {"link": "downlink", "sic_residual": 0.02},
    {"antennas": 2},
    {"antennas": 2, "order": "none"},
    {"order": "none", "min_sinr": 0.2, "packet_bits": 64},
]
SMALL = [seed for seed in range(24) if np.prod(wideband_case(seed, 1)[1].shape[1:3]) <= 4]


def drawn(shape, antennas=1, seed=1):
    channels = random_channels(np.ones(shape), antennas, np.random.default_rng(seed))
    return channels if antennas > 1 else abs(channels[..., 0]) ** 2


def assert_same(found, expected, goal):
    assert np.isfinite(expected).any()
    assert not (worse(found, expected, goal) | worse(expected, found, goal)).any()


@pytest.mark.parametrize("goal", DESIGNS)
@pytest.mark.parametrize("fields", SETTINGS, ids=str)
def test_equal_blocks_are_one_block(goal, fields):
    scenario = hn.Scenario(**fields)
    gains = drawn((20, 2, 2), scenario.antennas)
    gains[::5, 0, 1] = np.nan
    one = DESIGNS[goal](gains, scenario, "adaptive")
    three = DESIGNS[goal](np.stack([gains] * 3, 3), replace(scenario, blocks=3), "adaptive")
    np.testing.assert_array_equal(three.admitted, one.admitted)
    assert_same(value(three), value(one), goal)


@pytest.mark.parametrize("fields", SETTINGS, ids=str)
def test_the_effective_sinr_has_the_mean_capacity_of_the_blocks(fields):
    scenario = replace(hn.Scenario(order="given"), **fields)
    gains, sent = drawn((5, 2, 3, 4), scenario.antennas), (200, [0.5, 0.2, 0.1], [True, False])
    each = [hn.evaluate_error(gains[:, :, :, block], scenario, *sent).sinr for block in range(4)]
    wide = hn.evaluate_error(gains, replace(scenario, blocks=4), *sent)
    np.testing.assert_allclose(1 + wide.sinr, np.prod(1 + np.array(each), 0) ** 0.25, 1e-12)


@pytest.mark.parametrize("fields", SETTINGS, ids=str)
def test_the_shares_are_the_slopes_of_the_effective_sinr(fields):
    scenario, snr = hn.Scenario(blocks=4, **fields), 30 * drawn((3, 6))
    slots = WidebandDecodings(scenario, snr, True, drawn((3, 6, 4), scenario.antennas))
    power = drawn((3, 6), seed=2)
    for user, step in enumerate(np.exp(1e-6 * np.eye(3))[..., None]):
        slope = np.log(slots.sinr(power * step) / slots.sinr(power / step)) / 2e-6
        expected = (slots.packet == user)[:, None] - slots.hear(power)[1][:, user]
        np.testing.assert_allclose(slope, expected, atol=1e-7)


def test_admission_ends_where_the_effective_sinr_meets_the_threshold():
    # Over gains of 0 and 1, √(1 + p/σ²) − 1 reaches 1 at p = 3σ².
    scenario = hn.Scenario(blocks=2, max_power=0.15)
    assert hn.admit([[[0.0, 1.0]]], scenario).all()
    assert not hn.admit([[[0.0, 1.0]]], replace(scenario, max_power=0.1499)).any()
    assert not hn.admit([[[0.0, 0.0]]], scenario).any()


def test_a_downlink_s_threshold_holds_where_the_stronger_user_hears_worse():
    # User 2 has the higher mean gain, but hears only one block, and needs 3σ²/4 for itself.
    scenario, gains = hn.Scenario(link="downlink", blocks=2), [[[1.0, 1.0], [4.0, 0.0]]]
    own = 3 * 0.05 / 4
    first = brentq(lambda p: np.sqrt(1 + 4 * p / (0.05 + 4 * own)) - 2, 0, 1)
    assert first > 0.05 + own  # which would do for user 1
    best = hn.minimize_energy(gains, replace(scenario, packet_bits=20), min_blocklength=200)
    np.testing.assert_allclose(best.power.ravel(), [first, own], 1e-6)


@pytest.mark.parametrize("link", ["uplink", "downlink"])
def test_without_cancellation_each_packet_stands_alone(link):
    gains, power = np.array([0.5, 1.0, 2.0]), np.array([0.5, 0.3, 0.2])
    scenario = replace(FREE, order="none", link=link, packet_bits=100)
    own = hn.evaluate_error([gains], scenario, 300, power)
    others = gains @ power - gains * power if link == "uplink" else gains * (1 - power)
    expected = hn.log_error_probability(gains * power / (0.05 + others), 300, 100)
    np.testing.assert_allclose(own.log_error.ravel(), expected, 1e-12)
    again = hn.evaluate_error([gains], scenario, 300, power, order=own.order)
    assert not own.order.any() and (again.loss == own.loss).all()


def test_without_cancellation_antennas_are_the_linear_mmse_receiver():
    h = drawn((3,), 4)
    sinr = hn.evaluate_error([h], replace(FREE, antennas=4, order="none"), 100, 1.0).sinr.ravel()
    mean_squared_error = np.linalg.inv(np.eye(3) + h.conj() @ h.T / 0.05).diagonal().real
    np.testing.assert_allclose(sinr, 1 / mean_squared_error - 1, 1e-11)


def test_the_best_order_over_blocks_equals_the_best_of_all_given_ones():
    scenario = replace(FREE, blocks=3, order="best", max_power=[0.03, 1, 1, 0.1], noise_power=0.002)
    gains, design = drawn((6, 2, 2, 3)), hn.minimize_latency
    assert_same(value(design(gains, scenario)), best_of_all_orders(design, gains, scenario), "")


@pytest.mark.filterwarnings("ignore:.*SNR:UserWarning")
@pytest.mark.parametrize("seed", SMALL)
def test_more_never_hurts_and_units_and_listings_change_nothing(seed):
    for name, result, at_fault in changes(*wideband_case(seed, 8)):
        assert "unconverged" not in result.status, name
        assert not at_fault.any() and not breaks_a_limit(result), name


@pytest.mark.parametrize("antennas", [1, 2])
def test_grouping_keeps_the_blocks_and_who_is_who(antennas, tmp_path):
    table = drawn((6, 3, 4), antennas)
    mean = (table if antennas == 1 else (abs(table) ** 2).sum(-1)).mean(-1)
    grouped = hn.group_users(table, method="strongest_weakest")
    scenario = replace(FREE, blocks=4, antennas=antennas, packet_bits=[64, 128, 256])
    best = hn.minimize_latency(grouped, scenario)
    np.testing.assert_array_equal(best.user, hn.group_users(mean, method="strongest_weakest").user)
    np.testing.assert_allclose(best.by_user(best.gains)[:, :3], mean)
    again = hn.evaluate_error(best.channels, scenario, best.blocklength, best.power)
    np.testing.assert_array_equal(again.loss, best.loss)

    best.to_mat(tmp_path / "best.mat")
    stored = loadmat(tmp_path / "best.mat", simplify_cells=True)
    np.testing.assert_array_equal(stored["channels"], np.asarray(grouped))
    assert stored["settings"]["blocks"] == 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: replace(s, blocks=0), "blocks is 0"),
        (lambda s: hn.minimize_error(np.ones((3, 2, 2)), s), r"group_size, 4\)"),
        (lambda s: hn.minimize_error(np.ones((1, 1, 2, 4), complex), s), r"abs\(h\)"),
        (lambda s: hn.admit(np.ones((1, 2, 2, 4), complex), replace(s, antennas=2)), r"4, 2\)"),
        (lambda s: hn.minimize_error(np.ones((3, 2, 2, 4)), FREE), "blocks"),
        (lambda s: hn.admit([[[1, 1, 1, np.nan]]], s), "only some blocks"),
        (lambda s: hn.minimize_error(np.ones((1, 2, 4)), s, "hybrid_ibl"), "blocks=1"),
        (lambda s: hn.minimize_error([[1, 2]], replace(FREE, order="none"), "hybrid_approx"), "hy"),
        (
            lambda s: hn.evaluate_error([[1, 2]], replace(FREE, order="none"), 9, 1, order=[0, 1]),
            "out",
        ),
        (lambda s: hn.group_users(hn.group_users(np.ones((3, 4)))), "grouped already"),
    ],
)
def test_what_does_not_go_with_them_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call(replace(FREE, blocks=4))


def test_gains_that_lack_their_blocks_are_not_quietly_taken_as_one_frame():
    with pytest.warns(UserWarning, match="lacks the axis of blocks"):
        hn.admit(hn.rayleigh_gains(100, 2, seed=1), hn.Scenario(blocks=2))


def test_a_downlink_s_admission_asks_what_every_listener_hears():
    # Just below this power the first packet reaches its own user, but not the second one.
    scenario, gains = hn.Scenario(link="downlink", blocks=2), [[[1.0, 1.0], [4.0, 0.0]]]
    own = 3 * 0.05 / 4
    needed = own + 3 * (0.05 + 4 * own) / 4
    assert hn.admit(gains, replace(scenario, max_power=needed * 1.001)).all()
    assert not hn.admit(gains, replace(scenario, max_power=needed * 0.999)).any()


@pytest.mark.parametrize(
    ("fields", "shape"),
    [
        ({"blocks": 2}, (12, 2, 2)),
        ({"antennas": 2}, (12, 4, 2)),
        ({"blocks": 3}, (6, 4, 3)),
        ({}, (12, 4)),
    ],
)
def test_a_small_trial_that_lacks_an_axis_or_its_grouping_is_named(fields, shape):
    gains = np.ones(shape, complex if "antennas" in fields else float)
    with pytest.warns(UserWarning, match=f"one frame of {shape[0]} groups.*group_users"):
        hn.admit(gains, hn.Scenario(**fields))
    with warnings.catch_warnings(action="error"):
        hn.admit(gains[None], hn.Scenario(**fields))
        hn.admit(gains[:3], hn.Scenario(**fields))


@pytest.mark.parametrize(("blocks", "mean_gain"), [(24, [1, 1, 1, 1]), (4, [1, 30, 2, 100])])
def test_a_table_of_blocks_is_not_quietly_taken_for_groups(blocks, mean_gain):
    table = drawn((12, 4, blocks)) * np.array(mean_gain)[:, None]
    with pytest.warns(UserWarning, match=f"group_users.*blocks={blocks}"):
        hn.admit(table, FREE)
    with warnings.catch_warnings(action="error"):
        hn.admit(hn.group_users(table), replace(FREE, blocks=blocks))
        hn.admit(table[:, :1], FREE)
        hn.admit(hn.group_users(table.reshape(12, -1), blocks), FREE)
        hn.admit(hn.rayleigh_gains(12, 2, 4, seed=1, mean_gain=mean_gain * 2), FREE)


def test_a_printout_begins_with_the_shape_that_was_understood():
    best = hn.minimize_error(drawn((3, 1, 2, 4), 2), replace(FREE, blocks=4, antennas=2))
    first_line = str(best).splitlines()[0]
    assert first_line.endswith("3 frames, 1 group of 2 users, 4 blocks, 2 antennas")


def test_many_blocks_are_evaluated_in_pieces_with_the_same_result():
    gains, scenario = drawn((40, 2, 2, 3000)), hn.Scenario(blocks=3000)
    tracemalloc.start()
    whole = hn.evaluate_error(gains, scenario, 300, [0.2, 1])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * gains.nbytes
    for frame in (0, 17, 39):
        alone = hn.evaluate_error(gains[frame], scenario, 300, [0.2, 1])
        np.testing.assert_allclose(whole.log_error[frame], alone.log_error[0], 1e-10)
