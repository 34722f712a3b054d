"""A code's efficiency, and the cap on each block. test_receiver.py has their reference optima."""

from dataclasses import replace

import mpmath
import numpy as np
import pandas as pd
import pytest
from cases import radio_case
from invariants import breaks_a_limit, value, worse
from scipy.io import loadmat

import hnoma_core as hn
from hnoma_core.shedding import symbols_alone
from hnoma_core.solver import interior_point
from hnoma_core.users import Users
from hnoma_core.wideband import WidebandDecodings, effective_sinr
from hnoma_lab.checks import grid_search

REAL = hn.Scenario(1400, 900, noise_power=0.01, code_efficiency=0.8)
IDEAL = replace(REAL, code_efficiency=1)
GAINS = hn.rayleigh_gains(40, 2, seed=3)


@pytest.mark.parametrize("scheme", hn.SCHEMES)
@pytest.mark.parametrize("integer", [False, True])
def test_a_real_code_has_the_error_of_a_longer_packet(scheme, integer):
    real = hn.minimize_error(GAINS, REAL, scheme, integer=integer, shed=True, target_error=1e-9)
    longer = replace(IDEAL, packet_bits=400)
    ideal = hn.minimize_error(GAINS, longer, scheme, integer=integer, shed=True, target_error=1e-9)
    assert np.array_equal(real.served, ideal.served)
    np.testing.assert_allclose(real.log_max_error, ideal.log_max_error, 1e-6)


@pytest.mark.parametrize("scheme", ["hybrid", "tdma", "tdma_full_power"])
@pytest.mark.parametrize("min_sinr", [0, 1])
def test_a_real_code_has_a_share_of_the_capacity_at_a_looser_exponent(scheme, min_sinr):
    real, ideal = (
        hn.maximize_effective_capacity(
            GAINS, replace(scenario, min_sinr=min_sinr), scheme, qos_exponent=theta
        )
        for scenario, theta in ((REAL, 1e-3), (IDEAL, 8e-4))
    )
    assert real.normalized_sum == pytest.approx(0.8 * ideal.normalized_sum, rel=1e-3)
    assert real.bits.sum() == pytest.approx(0.8 * ideal.bits.sum(), rel=3e-3)


def test_the_cap_on_the_rate_counts_data_bits():
    fast = replace(REAL, noise_power=1e-4, max_rate=2)
    assert hn.minimize_latency([[1.0]], fast).symbols_used[0] == pytest.approx(160)


def test_a_user_s_need_is_its_least_latency_alone():
    gains = np.array([[[0.2]], [[3.0]]])
    need = symbols_alone(Users.of(gains, np.zeros(gains.shape, int), REAL), 1e-5)
    alone = hn.minimize_latency(gains, REAL, target_error=1e-5)
    np.testing.assert_allclose(need.ravel(), alone.symbols_used, 1e-6)


def test_the_exports_hold_the_efficiency(tmp_path):
    best = hn.minimize_error(GAINS, REAL)
    best.to_csv(tmp_path / "best.csv"), best.to_mat(tmp_path / "best.mat")
    assert set(pd.read_csv(tmp_path / "best.csv")["code_efficiency"]) == {0.8}
    assert loadmat(tmp_path / "best.mat", simplify_cells=True)["settings"]["code_efficiency"] == 0.8


@pytest.mark.parametrize("efficiency", [0, -1, 82, np.nan])
def test_an_efficiency_is_a_share(efficiency):
    with pytest.raises(hn.Refusal, match="code_efficiency is .*such as 0.82"):
        hn.Scenario(code_efficiency=efficiency)


def test_a_check_of_the_ideal_code_refuses_a_real_one():
    with pytest.raises(hn.Refusal, match="code_efficiency is 0.8"):
        grid_search([[1, 2]], REAL)


@pytest.mark.parametrize("max_rate", [0.25, 2, 8, 60])
def test_the_capped_effective_sinr_keeps_its_digits(max_rate):
    rng = np.random.default_rng(1)
    blocks = 10 ** (rng.uniform(-14, 14, 60) + rng.uniform(-3, 3, (5, 60)))
    blocks[0, ::4] = 0
    with mpmath.workdps(200):
        full = mpmath.mpf(16) ** max_rate - 1

        def exact(sinrs):
            mean = sum(mpmath.log1p(full / (1 + mpmath.mpf(each)) ** 4) for each in sinrs) / 5
            return float(mpmath.root(full / mpmath.expm1(mean), 4) - 1)

        expected = [exact(sinrs) for sinrs in blocks.T]
    np.testing.assert_allclose(effective_sinr(blocks, max_rate), expected, 1e-10)


def test_one_live_block_of_four_carries_a_quarter_of_the_cap():
    scenario = hn.Scenario(300, packet_bits=256, min_sinr=0, blocks=4, max_rate=2)
    gains = [[[1e6, 0, 0, 0]]]
    assert hn.evaluate_error(gains, scenario, 300, 1).mean_loss > 0.999
    assert hn.minimize_error(gains, scenario).status[0] == "infeasible"
    fits = hn.evaluate_error(gains, replace(scenario, packet_bits=151), 300, 1)
    assert fits.mean_loss == pytest.approx(0.5, abs=0.05)


def test_equal_blocks_are_one_block_under_a_cap():
    scenario = hn.Scenario(noise_power=0.003, max_rate=2)
    one = hn.minimize_energy(GAINS, scenario)
    three = hn.minimize_energy(np.stack([GAINS] * 3, 3), replace(scenario, blocks=3))
    assert np.array_equal(one.served, three.served) and one.served.any()
    np.testing.assert_allclose(three.energy_used, one.energy_used, 1e-5)


def capped_slots(link, slots, seed):
    rng = np.random.default_rng(seed)
    scenario = hn.Scenario(blocks=4, max_rate=2, link=link, sic_residual=0.002)
    fades = rng.exponential(1, (2, slots, 4)) * 10 ** rng.uniform(-3, 0, (2, slots, 4))
    fades[:, ::3, 0] = 0
    return WidebandDecodings(scenario, 10 ** rng.uniform(1, 6, (2, slots)), True, fades)


@pytest.mark.parametrize("link", ["uplink", "downlink"])
def test_the_shares_are_the_slopes_under_a_cap(link):
    slots, power = capped_slots(link, 30, 1), np.array([[1.0], [0.01]]) * np.ones(30)
    for user, step in enumerate(np.exp(1e-5 * np.eye(2))[..., None]):
        slope = np.log(slots.sinr(power * step) / slots.sinr(power / step)) / 2e-5
        expected = (slots.packet == user)[:, None] - slots.hear(power)[1][:, user]
        np.testing.assert_allclose(slope, expected, atol=1e-6)


@pytest.mark.parametrize("link", ["uplink", "downlink"])
@pytest.mark.parametrize("threshold", [0.5, 2.0])
def test_the_powers_for_a_threshold_are_found_wherever_plain_iteration_finds_them(link, threshold):
    slots = capped_slots(link, 300, 2)
    power = np.full((2, 300), 1e-8)
    for _ in range(400):  # Yates's iteration rises to the least powers, if there are any.
        sinr = slots.sinr(power)
        lack = threshold / slots.at_hardest(sinr, sinr)
        power = np.minimum(power * lack, 1e9)
    settled = ((abs(lack - 1) < 1e-9) & (power < 100)).all(0)
    found = slots.power_for(threshold)
    assert settled.sum() > 30
    np.testing.assert_allclose(found[:, settled], power[:, settled], 1e-5)
    assert (found.max(0) > 100)[power.max(0) > 1e3].all()


@pytest.mark.filterwarnings("ignore:.*SNR:UserWarning")
@pytest.mark.parametrize("seed", [34, 38, 80, 109, 180, 183, 192, 233, 421])
def test_frames_whose_live_blocks_saturate_converge_in_the_first_run(seed, monkeypatch):
    monkeypatch.setattr(interior_point, "CAUTIONS", (1, 1))
    design, gains, cell, options = radio_case(seed)
    options |= {"scheme": "hybrid", "integer": False, "shed": False}
    best = design(gains, cell, **options)
    assert "unconverged" not in best.status and not breaks_a_limit(best)
    monkeypatch.undo()
    more = design(gains, replace(cell, total_blocklength=2 * cell.total_blocklength), **options)
    assert not worse(value(more), value(best), best.goal).any()


def test_a_lone_user_on_a_level_stretch_is_still_served():
    scenario = hn.Scenario(
        300, np.inf, 1, 1e-4, 256, min_sinr=0, blocks=2, max_rate=2, code_efficiency=0.82
    )
    gains = 10 ** np.random.default_rng(0).uniform(-7, 0, (400, 1, 1, 2))
    at_full_power = hn.evaluate_error(gains, scenario, 300, 1).log_max_error
    expected = np.where(at_full_power > np.log(0.5), 0, at_full_power)
    np.testing.assert_allclose(hn.minimize_error(gains, scenario).log_max_error, expected, 1e-5)


def test_a_pair_on_which_the_guessed_curvature_crawls_converges():
    scenario = hn.Scenario(
        400, np.inf, 1, 1e-4, 256, min_sinr=0, blocks=4, max_rate=2, code_efficiency=0.82
    )
    gains = [[[1.289e-6, 4.996, 9.505, 1.723e-3], [3.564, 1.076e-6, 2.289e-6, 0.03565]]]
    powers = np.c_[np.ones(400), np.geomspace(1e-3, 1, 400)][:, None]
    grid = hn.evaluate_error([gains] * 400, scenario, 400, powers).log_max_error.min()
    assert hn.minimize_error(gains, scenario).log_max_error[0] == pytest.approx(grid, abs=1e-3)
