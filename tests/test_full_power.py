"""The TDMA that sends at max_power, and stops when the energy is spent."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq, minimize
from scipy.special import log_ndtr

import hnoma_core as hn

FULL = "tdma_full_power"
SCARCE = hn.Scenario(1400, 700, noise_power=0.01)
UNLIKE = hn.Scenario(900, 500, [[1, 0.3], [0.5, 2]], 0.01, packet_bits=[[320, 100], [200, 320]])


def by_root_search(gains, scenario):
    """ln of the lowest largest error: every slot is just long enough for a common margin."""
    power = np.broadcast_to(scenario.max_power, gains.shape).ravel()
    bits = np.broadcast_to(scenario.packet_bits, gains.shape).ravel()
    snr = gains.ravel() * power / scenario.noise_power
    capacity, deviation = np.log1p(snr), np.sqrt(1 - (1 + snr) ** -2)

    def excess(margin):
        spread = margin * deviation
        m = ((spread + np.sqrt(spread**2 + 4 * capacity * bits * np.log(2))) / 2 / capacity) ** 2
        return max(m.sum() / scenario.total_blocklength, m @ power / scenario.energy_budget) - 1

    return log_ndtr(-brentq(excess, 0, 1e3)) if excess(0) < 0 else 0.0


@pytest.mark.parametrize("scenario", [SCARCE, UNLIKE, replace(SCARCE, energy_budget=1399.9)])
def test_the_lowest_error_is_that_of_a_root_search(scenario):
    scenario = replace(scenario, min_sinr=0)
    gains = hn.rayleigh_gains(100, 2, seed=4)
    best = hn.minimize_error(gains, scenario, FULL)
    expected = [by_root_search(np.asarray(frame), scenario) for frame in gains]
    assert best.log_max_error == pytest.approx(expected, rel=1e-5, abs=1e-5)
    assert (best.power == best.served * np.asarray(scenario.max_power)).all()
    assert best.broken_limits() == []


@pytest.mark.parametrize("power", [1.0, [[1.0, 0.4]], [[2.0, 0.7]]])
def test_whole_lengths_are_the_best_of_all(power):
    scenario = hn.Scenario(70, 45, power, 0.01, packet_bits=40, min_sinr=0)
    lengths = np.array(list(itertools.product(range(1, 70), repeat=2)))
    power = np.broadcast_to(power, (1, 2))[0]
    lengths = lengths[(lengths.sum(1) <= 70) & (lengths @ power <= 45 + 1e-9)]
    gains = hn.rayleigh_gains(60, 1, seed=2)
    best = hn.minimize_error(gains, scenario, FULL, integer=True)
    each = hn.log_error_probability(np.asarray(gains) * power / 0.01, lengths, 40).max(-1).min(-1)
    assert best.log_max_error == pytest.approx(np.where(each > np.log(0.5), 0, each), rel=1e-6)
    assert best.broken_limits() == []


def test_it_is_the_spreading_tdma_where_the_energy_lasts():
    gains, scenario = hn.rayleigh_gains(50, 2, seed=1), hn.Scenario(noise_power=0.01)
    for design in (hn.minimize_error, hn.maximize_effective_capacity):
        full, spread = (design(gains, scenario, name) for name in (FULL, "tdma_fixed_power"))
        assert np.array_equal(full.blocklength, spread.blocklength)


def test_the_capacity_is_that_of_slsqp():
    gains = np.asarray(hn.Rician(4).gains(6, 1, seed=3))
    scenario = replace(SCARCE, total_blocklength=800, energy_budget=600)
    best = hn.maximize_effective_capacity(gains, scenario, FULL)

    def lost(hundreds):
        m = 100 * hundreds.reshape(gains.shape)
        bits = m * hn.coding_rate(gains / 0.01, m, 1e-4)
        return np.log(((1 - 1e-4) * np.exp(-1e-3 * bits) + 1e-4).mean(0)).sum()

    limits = [lambda x: 8 - x.reshape(6, 2).sum(1), lambda x: 6 - x.sum() / 6]
    rival = minimize(
        lost,
        np.full(12, 3.0),
        bounds=[(0.5, 8)] * 12,
        constraints=[{"type": "ineq", "fun": limit} for limit in limits],
        tol=1e-12,
    )
    assert best.effective_capacity.sum() == pytest.approx(-1e3 * rival.fun, rel=1e-4)


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("min_sinr", [0, 1])
def test_new_frames_keep_the_mean_energy(integer, min_sinr):
    scenario = replace(SCARCE, min_sinr=min_sinr)
    gains = hn.rayleigh_gains(300, 2, seed=1)
    best = hn.maximize_effective_capacity(gains, scenario, FULL, integer=integer)
    assert best.broken_limits() == [] and (best.power == best.served).all()
    assert best.energy_used.mean() == pytest.approx(700, rel=5e-3)
    assert best.allocate(gains).energy_used.mean() == pytest.approx(700, rel=0.01)


def test_whole_lengths_keep_the_price_of_energy():
    gains = hn.rayleigh_gains(100, 2, seed=1)
    whole = hn.maximize_effective_capacity(gains, SCARCE, FULL, integer=True)
    less, more = (
        hn.maximize_effective_capacity(gains, replace(SCARCE, energy_budget=budget), FULL)
        for budget in (690, 710)
    )
    slope = (more.effective_capacity - less.effective_capacity).sum() / 20
    assert whole.energy_price == pytest.approx(slope, rel=0.01)


def test_where_the_energy_lasts_whole_slots_fill_the_frame():
    gains = hn.rayleigh_gains(20, 2, seed=1) + 1
    for shortest in (50, 175):
        best = hn.maximize_effective_capacity(
            gains, hn.Scenario(), "tdma_fixed_power", integer=True, min_blocklength=shortest
        )
        assert (best.symbols_used == 700).all()


def test_slots_that_the_energy_cannot_pay_are_refused():
    with pytest.raises(hn.Refusal, match="mean energy of 100, but energy_budget is 90"):
        hn.maximize_effective_capacity([[1, 2]], hn.Scenario(energy_budget=90), FULL)
