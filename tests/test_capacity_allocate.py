"""`allocate` where a price alone does not do: frames that tie, crowd or overspend."""

import pickle
import warnings

import numpy as np
import pytest
from capacity_cases import bits_per_frame
from scipy.optimize import minimize_scalar

import hnoma_core as hn

pytestmark = pytest.mark.filterwarnings("error")

CELL = hn.Scenario.from_link_budget(
    bandwidth_hz=1e6,
    deadline_s=0.1,
    power_dbm=10,
    noise_figure_db=7,
    packet_bits=256,
    energy_joules=5e-7,
)
MEANS = 1e-12 * np.array([[1, 2], [1.5, 3]])


def static(frames):
    return np.tile(MEANS, (frames, 1, 1))


def spent(result):
    return result.energy_used.mean() / result.scenario.energy_budget


@pytest.fixture(scope="module")
def on_static():
    return hn.maximize_effective_capacity(static(100), CELL)


def test_gains_in_whole_decibels():
    gains = hn.Rician(10, mean_gain=MEANS).gains(600, 2, seed=1)
    logged = hn.db_to_linear(hn.linear_to_db(gains).round())
    design = hn.maximize_effective_capacity(logged, CELL)
    again = design.allocate(logged)
    assert bits_per_frame(again) == pytest.approx(bits_per_frame(design), rel=0.01)
    assert spent(again) == pytest.approx(1, abs=0.003)


def test_a_static_channel_saves_its_energy_for_some_of_the_frames(on_static):
    def negative_capacity(share):
        """The best user sends in this share of the frames, in as long a slot as there is."""
        m = CELL.total_blocklength - 50
        snr = MEANS.max() * CELL.energy_budget / share / m / CELL.noise_power
        bits = m * hn.coding_rate(snr, m, 1e-4)
        return np.log1p(share * (1 - 1e-4) * np.expm1(-1e-3 * bits)) / 1e-3

    by_turns = -minimize_scalar(negative_capacity, bounds=(0.01, 1)).fun
    assert by_turns > -1.5 * negative_capacity(1)
    assert bits_per_frame(on_static) == pytest.approx(by_turns, rel=0.002)


@pytest.mark.parametrize("frames", [100, 1000])
def test_equal_frames_take_turns(on_static, frames):
    fresh = pickle.loads(pickle.dumps(on_static)).allocate(static(frames))
    assert bits_per_frame(fresh) == pytest.approx(bits_per_frame(on_static), rel=0.03)
    assert spent(fresh) == pytest.approx(1, abs=0.03) and not fresh.broken_limits()
    assert np.diff(np.flatnonzero(fresh.bits.any((1, 2)))).max() <= 8


def test_single_frames_take_their_turns_by_number(on_static):
    together = on_static.allocate(static(12), first_frame=0)
    alone = [on_static.allocate(MEANS, first_frame=n).energy_used[0] for n in range(12)]
    np.testing.assert_allclose(alone, together.energy_used, 1e-6)
    with pytest.warns(UserWarning, match="first_frame"):
        on_static.allocate(MEANS)
    with pytest.raises(ValueError, match="first_frame"):
        on_static.allocate(MEANS, first_frame=-1)


def test_a_price_that_misses_the_budget_is_warned_of():
    gains = np.full((20, 2, 2), 1e-12)  # Their energy is enough for less than one ideal packet.
    design = hn.maximize_effective_capacity(gains, CELL)
    with pytest.warns(UserWarning, match="0% of the energy budget.*more frames") as caught:
        design.allocate(gains)
    assert caught[0].filename == __file__


def test_energy_that_buys_nothing_is_left_in_silence():
    gains = hn.rayleigh_gains(100, 2, seed=1)
    assert (
        spent(hn.maximize_effective_capacity(gains, hn.Scenario(700, 5000)).allocate(gains)) < 0.3
    )


def test_an_overspend_shows_although_the_design_had_few_frames():
    fading = hn.Rayleigh(mean_gain=1e-12)
    design = hn.maximize_effective_capacity(fading.gains(200, 2, seed=5), CELL)
    with pytest.warns(UserWarning, match=r"spends 11\d% of the energy budget on these 4,000"):
        fresh = design.allocate(fading.gains(4000, 2, seed=100))
    assert fresh.broken_limits() == ["energy_budget"]
    assert f"{spent(fresh):.0%} of the budget" in repr(fresh)


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("scheme", hn.SCHEMES)
def test_a_crowded_frame_is_infeasible_and_the_others_go_on(scheme, integer):
    gains = 1 + hn.rayleigh_gains(12, 3, seed=1)
    roomy = gains.copy()
    roomy[:, 2] = np.nan
    scenario = hn.Scenario(250 if "tdma" in scheme else 130, 220 if "full" in scheme else 100)
    design = hn.maximize_effective_capacity(roomy, scenario, scheme, integer=integer)
    mixed = roomy.copy()
    mixed[3] = gains[3]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "allocate spends")
        fresh, others = design.allocate(mixed), design.allocate(roomy)
        assert design.allocate(gains[3]).status.tolist() == ["infeasible"]
    assert np.flatnonzero(fresh.status == "infeasible").tolist() == [3]
    assert not fresh.served[3].any() and "in infeasible frames" in repr(fresh)
    np.testing.assert_allclose(np.delete(fresh.bits, 3, 0), np.delete(others.bits, 3, 0), 1e-6)
    with pytest.raises(ValueError, match="do not fit"):
        hn.maximize_effective_capacity(mixed, scenario, scheme)
