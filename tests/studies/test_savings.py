"""The search for the least power, against the design for the lowest error in the true frame."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import hnoma_core as hn
from hnoma_lab.studies.savings import joint_db, needed_db

BASE = hn.Scenario(energy_budget=np.inf, noise_power=1, packet_bits=200, min_sinr=0)
LOAD, GAP_DB = np.array([1.0, 3.0, 5.0]), np.array([0.0, 20.0, 8.0])


@pytest.mark.parametrize("equal", ["peak", "energy"])
@pytest.mark.parametrize("scheme", ["hybrid", "tdma"])
def test_each_point_meets_the_target_on_its_own_blocks(scheme, equal):
    fades = np.random.default_rng(1).exponential(size=(3, 2, 4))
    shapes, scenario = fades / fades.mean(-1, keepdims=True), replace(BASE, blocks=4)
    found = needed_db(LOAD, GAP_DB, scenario, scheme, 1e-4, equal, shapes)
    for load, gap_db, snr_db, shape in zip(LOAD, GAP_DB, found, shapes, strict=True):
        limits = {"energy_budget": 400 / load, "max_power": 1e4} if equal == "energy" else {}
        frame = replace(scenario, total_blocklength=400 / load, **limits)
        gains = hn.db_to_linear([[snr_db], [snr_db + gap_db + 1e-9]]) * shape  # User 2 is first.
        best = hn.minimize_error(gains[None, None], frame, scheme)
        assert best.max_error[0] == pytest.approx(1e-4, rel=0.01)


def test_rounding_does_not_choose_the_order_of_users_with_equal_mean_gains():
    fades = np.random.default_rng(1).exponential(size=(3, 2, 4))
    shapes, scenario = fades / fades.mean(-1, keepdims=True), replace(BASE, blocks=4)
    above, below = (
        needed_db(LOAD, np.zeros(3), scenario, "hybrid", 1e-4, shapes=shapes * [[1], [1 + nudge]])
        for nudge in (1e-14, -1e-14)
    )
    np.testing.assert_allclose(above, below, atol=1e-4)


def test_no_power_is_enough_for_a_linear_receiver_with_one_antenna_at_a_high_load():
    found = needed_db(LOAD, GAP_DB, replace(BASE, order="none"), "hybrid", 1e-4)
    assert np.isfinite(found).tolist() == [True, False, False]


def test_joint_decoding_refuses_fading_blocks():
    assert np.isfinite(joint_db(LOAD, GAP_DB, BASE, 1e-4)).all()
    with pytest.raises(ValueError, match="blocks is 4"):
        joint_db(LOAD, GAP_DB, replace(BASE, blocks=4), 1e-4)


@pytest.mark.parametrize("equal", ["peak", "energy"])
def test_a_real_code_needs_what_an_ideal_one_does_for_a_larger_packet_in_the_same_frame(equal):
    real, larger = replace(BASE, code_efficiency=0.8), replace(BASE, packet_bits=250)
    for search in (joint_db, partial(needed_db, scheme="hybrid")):
        found = search(LOAD, GAP_DB, real, target=1e-4, equal=equal)
        expected = search(LOAD / 0.8, GAP_DB, larger, target=1e-4, equal=equal)
        np.testing.assert_allclose(found, expected, atol=1e-3)


def test_joint_decoding_refuses_a_cap_on_the_rate():
    with pytest.raises(hn.Refusal, match="max_rate is 2"):
        joint_db(LOAD, GAP_DB, replace(BASE, max_rate=2), 1e-4)
