"""Shedding serves whom it can. `make evidence` compares many more frames with enumeration."""

import numpy as np
import pytest
from evidence.shedding import against_enumeration

import hnoma_core as hn
from hnoma_core import shedding


def cell(**fields):
    return hn.Scenario.from_link_budget(
        bandwidth_hz=1e6, power_dbm=20, noise_figure_db=7, **{"packet_bits": 256, **fields}
    )


@pytest.mark.parametrize("design", [hn.minimize_error, hn.minimize_latency, hn.minimize_energy])
def test_partners_come_back_into_the_slots_that_fit(design):
    # At 2 bits per symbol, 500 symbols hold three slots of 128.
    gains = hn.path_gain([[15, 60], [20, 50], [18, 55], [22, 45]])
    scenario = cell(deadline_s=5e-4, max_rate=2)
    shared, apart = (design(gains, scenario, scheme, shed=True) for scheme in ("hybrid", "tdma"))
    assert (shared.served.sum(), apart.served.sum()) == (6, 3)
    assert (shared.shed == ~shared.served).all() and not shared.broken_limits()


def test_a_user_who_needs_more_symbols_but_less_energy_is_served():
    scenario = hn.Scenario(700, 10, max_power=[1, 0.01], noise_power=1, min_sinr=0)
    gains = [[10.0], [300.0]]  # The first user needs fewer symbols, and over 10 of energy.
    best = hn.minimize_latency(gains, scenario, shed=True)
    assert best.served.ravel().tolist() == [False, True]


@pytest.mark.parametrize("scheme", hn.SCHEMES)
def test_no_shed_user_would_still_fit(scheme):
    gains = hn.rayleigh_gains(12, 2, seed=1) * hn.path_gain([[60, 300], [100, 200]])
    scenario = cell(deadline_s=2e-4, max_rate=4, packet_bits=[64, 512, 256, 400])
    options = {"scheme": scheme, "target_error": 1e-5}
    ours, most, fits = against_enumeration(hn.minimize_error, gains, scenario, options)
    assert ours.size > 6 and not fits.any() and np.mean(ours == most) > 0.8


def test_the_least_needy_user_comes_back_first():
    # The first user alone overspends the energy, but needs few symbols, so all others leave first.
    # Of those, the two least needy fit together, and the neediest fits only alone.
    scenario = hn.Scenario(700, 8, [1, 0.01, 0.01, 0.01], 1, [320, 320, 320, 640], min_sinr=0)
    best = hn.minimize_latency([[10.0], [150.0], [150.0], [150.0]], scenario, shed=True)
    assert best.served.ravel().tolist() == [False, True, True, False]


@pytest.mark.parametrize("scheme", ["hybrid", "tdma", "adaptive", "tdma_full_power"])
@pytest.mark.parametrize("access", ["time", "frequency"])
def test_frames_that_plainly_overflow_shed_the_same_users_without_a_solve(
    scheme, access, monkeypatch
):
    gains = hn.rayleigh_gains(60, 3, seed=2) * hn.path_gain([[60, 300], [100, 200], [400, 90]])
    scenario = cell(deadline_s=3e-4, access=access)
    options = {"shed": True, "target_error": 1e-5}
    quick = hn.minimize_error(gains, scenario, scheme, **options)
    monkeypatch.setattr(shedding, "_cannot_fit", lambda need, *_: np.zeros(len(need), bool))
    solved = hn.minimize_error(gains, scenario, scheme, **options)
    assert quick.shed.sum() > 10 and np.array_equal(quick.shed, solved.shed)
    np.testing.assert_allclose(quick.log_max_error, solved.log_max_error, 1e-6)
