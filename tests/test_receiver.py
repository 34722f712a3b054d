"""The order of decoding, the cap on the rate, and several antennas."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from cases import random_channels, tolerance
from exhaustive import best_of_all_orders
from invariants import value
from reference import RADIO, RECEIVER, WIDEBAND

import hnoma_core as hn

DESIGNS = {"error": hn.minimize_error, "latency": hn.minimize_latency, "energy": hn.minimize_energy}
FREE = hn.Scenario(min_sinr=0)


def assert_same(found, expected, goal):
    rtol, atol = (1e-6, 1e-4) if goal == "error" else (1e-5, 0)
    np.testing.assert_allclose(found, expected, rtol, atol)


@pytest.mark.parametrize("case", RECEIVER + WIDEBAND + RADIO, ids=lambda case: case["name"])
def test_reference_values(case):
    scenario = hn.Scenario(**case["scenario"])
    gains = case.get("gains") or np.array(case["real"]) + 1j * np.array(case["imaginary"])
    for scheme in ("hybrid", "tdma"):
        for goal, expected in case[scheme].items():
            options = {} if goal == "error" else {"target_error": case["target_error"]}
            best = DESIGNS[goal](gains, scenario, scheme, **options)
            assert_same(value(best), expected, goal)
            assert not best.broken_limits() and (best.loss.ravel() <= best.target_error).all()


def test_a_fixed_downlink_schedule_loses_little_in_its_given_order():
    gains = hn.rayleigh_gains(200_000, 1, seed=1, mean_gain=[200.0**-4, 100.0**-4])
    scenario = hn.Scenario(300, noise_power=1e-13, packet_bits=256, min_sinr=0, link="downlink")
    by_gain, given = (
        hn.evaluate_error(gains, replace(scenario, order=order), 300, [0.95, 0.05]).mean_loss
        for order in ("gain", "given")
    )
    # The far user is the stronger in 1 frame of 17, and both packets are lost there.
    assert by_gain == pytest.approx(1 / 17, rel=0.03)
    # Outage at an SINR of 2^(256/300) − 1 gives 1.4e-4 for the far user and 1.6e-4 for the near.
    assert given == pytest.approx(1.5e-4, rel=0.4)


def test_the_best_order_overturns_a_loss_to_tdma():
    cell = hn.Scenario.from_link_budget(
        bandwidth_hz=1e6, deadline_s=1e-3, power_dbm=[0, 23], noise_figure_db=7, packet_bits=256
    )
    gains = [[2e-10, 1e-10]]
    best = hn.minimize_latency(gains, replace(cell, order="best"))
    rivals = [hn.minimize_latency(gains, cell, scheme) for scheme in ("hybrid", "tdma")]
    assert [round(each.symbols_used[0]) for each in (best, *rivals)] == [91, 179, 120]
    assert [each.order.ravel().tolist() for each in (best, *rivals)] == [[1, 0], [0, 1], [0, 0]]


@pytest.mark.parametrize("goal", DESIGNS)
@pytest.mark.parametrize(
    ("size", "fields"),
    [
        (3, {"max_power": [0.03, 1, 0.2, 1, 0.1, 0.5]}),
        (2, {"max_power": [0.03, 1, 1, 0.1], "min_sinr": 1.0, "max_rate": 3}),
        (2, {"link": "downlink", "packet_bits": [32, 500, 400, 64], "sic_residual": 0.01}),
        (2, {"antennas": 2, "packet_bits": [32, 500, 400, 64], "max_power": [0.03, 1, 1, 0.1]}),
    ],
)
def test_the_best_order_equals_the_best_of_all_given_ones(goal, size, fields):
    scenario = replace(FREE, noise_power=0.002, order="best", **fields)
    gains = hn.rayleigh_gains(6, 2, size, seed=3) + 0.1
    if scenario.antennas > 1:
        gains = random_channels(gains, 2, np.random.default_rng(1))
    best = DESIGNS[goal](gains, scenario)
    assert np.isfinite(value(best)).all()
    assert_same(value(best), best_of_all_orders(DESIGNS[goal], gains, scenario), goal)


def test_a_result_scores_the_same_again_in_its_own_order():
    gains = hn.rayleigh_gains(30, 2, 3, seed=1)
    gains[::4, 0, 1] = np.nan
    scenario = hn.Scenario(900, 900, [0.05, 1, 0.3] * 2, 0.002, order="best", admission="user")
    best = hn.minimize_error(gains, scenario, "adaptive")
    sent = (gains, scenario, best.blocklength, best.power, best.shared)
    np.testing.assert_array_equal(hn.evaluate_error(*sent, order=best.order).loss, best.loss)
    chosen = hn.evaluate_error(*sent).log_max_error
    assert (chosen <= best.log_max_error + tolerance(chosen)).all()


def test_evaluation_takes_the_order_with_the_lowest_largest_error():
    gains, power = hn.rayleigh_gains(20, 1, 4, seed=2), [1, 0.01, 0.1, 0.001]
    scenario = replace(FREE, noise_power=1e-4, order="best")
    each = [
        hn.evaluate_error(gains, scenario, 400, power, order=order).log_max_error
        for order in permutations(range(4))
    ]
    best = hn.evaluate_error(gains, scenario, 400, power)
    np.testing.assert_array_equal(best.log_max_error, np.min(each, 0))


@pytest.mark.parametrize("order", [[0, 0], [0.5, 1], [0, 2], [0, 1, 2]])
def test_an_unclear_order_is_refused(order):
    with pytest.raises(ValueError, match="order"):
        hn.evaluate_error([[1.0, 2.0]], FREE, 100, 1.0, order=order)


def test_in_a_given_downlink_the_floor_holds_at_the_weaker_receiver():
    # The weak user needs 0.05/0.2 W for itself, and twice that for the packet that comes before.
    scenario, gains = hn.Scenario(link="downlink", order="given", max_power=0.75), [[5.0, 0.2]]
    assert hn.admit(gains, scenario).all()
    assert not hn.admit(gains, replace(scenario, max_power=0.7499)).any()
    best = hn.minimize_energy(gains, replace(scenario, packet_bits=20), min_blocklength=200)
    np.testing.assert_allclose(best.power.ravel(), [0.5, 0.25], 1e-6)


def test_admission_takes_any_order_that_the_scenario_allows():
    scenario, gains = hn.Scenario(max_power=[0.06, 1], packet_bits=100), [[1.0, 0.2]]
    admitted = [
        hn.admit(gains, replace(scenario, order=o)).all() for o in ("gain", "given", "best")
    ]
    assert admitted == [False, False, True]
    best = hn.minimize_error(gains, replace(scenario, order="best"))
    assert best.status[0] == "optimal" and best.order.tolist() == [[[1, 0]]]


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("scheme", hn.SCHEMES)
def test_no_slot_is_shorter_than_the_rate_cap_allows(scheme, integer):
    bits = np.array([[74, 320], [500, 128]])
    scenario = hn.Scenario(150, 150, noise_power=1e-6, packet_bits=bits, max_rate=7.4)
    best = hn.minimize_error(hn.rayleigh_gains(20, 2, seed=1), scenario, scheme, integer=integer)
    assert best.served.any() and (best.blocklength >= bits / 7.4 - 1e-9)[best.served].all()


def test_a_frame_that_only_shared_slots_fit_into():
    scenario, gains = hn.Scenario(100, 100, noise_power=1e-6, max_rate=4), [[1.0, 2.0]]
    assert hn.minimize_latency(gains, scenario, "tdma").status[0] == "infeasible"
    for integer in (False, True):
        best = hn.minimize_latency(gains, scenario, "adaptive", integer=integer)
        assert best.symbols_used[0] == pytest.approx(80, rel=1e-6)


@pytest.mark.parametrize("residual", [0, 0.05])
@pytest.mark.parametrize(("size", "antennas"), [(2, 2), (3, 4), (5, 2)])
def test_sinrs_against_the_inverse_of_the_covariance(size, antennas, residual):
    rng = np.random.default_rng(size)
    h = random_channels(np.ones((1, 1, size)), antennas, rng)[0, 0]
    power = rng.random(size)
    scenario = replace(FREE, antennas=antennas, sic_residual=residual, order="given")
    sinr = hn.evaluate_error([h], scenario, 100, power).sinr.ravel()

    def covariance(weight):
        return np.eye(antennas) + (h.T * weight * power / 0.05) @ h.conj()

    for j in range(size):
        weight = np.array([residual] * j + [0] + [1] * (size - j - 1))
        expected = power[j] / 0.05 * h[j].conj() @ np.linalg.solve(covariance(weight), h[j])
        assert sinr[j] == pytest.approx(expected.real, rel=1e-11)
    if not residual:
        assert np.log1p(sinr).sum() == pytest.approx(np.linalg.slogdet(covariance(1))[1], rel=1e-12)


@pytest.mark.parametrize("goal", DESIGNS)
@pytest.mark.parametrize("fields", [{}, {"sic_residual": 0.1, "admission": "user"}])
def test_antennas_that_all_hear_alike_are_one_antenna(goal, fields):
    gains, scenario = hn.rayleigh_gains(40, 2, 3, seed=4), hn.Scenario(1500, 1500, 2, **fields)
    phases = np.exp(2j * np.pi * np.random.default_rng(1).random(gains.shape))
    channels = (np.sqrt(gains) * phases)[..., None] * [0.6, 0, 0.8j]
    one, three = (
        DESIGNS[goal](gains, scenario),
        DESIGNS[goal](channels, replace(scenario, antennas=3)),
    )
    np.testing.assert_array_equal(three.admitted, one.admitted)
    assert_same(value(three), value(one), goal)


@pytest.mark.parametrize("goal", DESIGNS)
def test_users_who_do_not_interfere_get_the_sum_of_their_gains(goal):
    channels = random_channels(np.ones((20, 2, 2)), 4, np.random.default_rng(2))
    summed, scenario = (abs(channels) ** 2).sum(-1), replace(FREE, antennas=4)
    apart = DESIGNS[goal](channels, scenario, "tdma")
    np.testing.assert_allclose(apart.gains, summed)
    assert_same(value(apart), value(DESIGNS[goal](summed, FREE, "tdma")), goal)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hn.Scenario(antennas=2, link="downlink"), "antennas=1"),
        (lambda: hn.minimize_error(np.ones((3, 2, 2)), hn.Scenario(antennas=2)), "complex"),
        (lambda: hn.minimize_error(np.ones((1, 2, 3), complex), hn.Scenario(antennas=2)), r"2\)"),
        (lambda: hn.admit([[[1j, np.nan]]], hn.Scenario(antennas=2)), "only some antennas"),
        (lambda: hn.minimize_error([[1, 2]], hn.Scenario(order="best"), "hybrid_ibl"), "hybrid"),
        (lambda: hn.minimize_error([[1, 2]], hn.Scenario(antennas=2), "hybrid_approx"), "hybrid"),
        (lambda: hn.evaluate_error([[1] * 7], hn.Scenario(order="best"), 9, 1), "order="),
        (lambda: hn.evaluate_effective_capacity([[1]], hn.Scenario(max_rate=8), 9, 1), "max_rate"),
    ],
)
def test_what_the_receiver_does_not_go_with_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("fields", [{}, {"energy_budget": 9000}, {"sic_residual": 0.2}])
def test_adaptive_with_many_groups_is_never_worse_than_either_pure_scheme(fields):
    gains = hn.rayleigh_gains(20, 9, seed=2) + 0.2
    gains[::3, 0, 0] = np.nan
    scenario = replace(FREE, total_blocklength=3000, energy_budget=3000)
    found = [
        hn.minimize_error(gains, replace(scenario, **fields), scheme).log_max_error
        for scheme in ("adaptive", "hybrid", "tdma")
    ]
    assert (found[0] <= np.minimum(*found[1:]) + tolerance(found[0])).all()
