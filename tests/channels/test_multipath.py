"""Correlated blocks against their closed forms."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import hnoma_core as hn


def lags_hz(law, blocks):
    return np.subtract.outer(np.arange(blocks), np.arange(blocks)) * law.bandwidth_hz / blocks


@pytest.mark.parametrize("blocks", [1, 2, 24, 273])
@pytest.mark.parametrize("spread_s", [0, 1e-9, 1e-7, 3e-7, 1e-5])
def test_the_exponential_profile_has_its_covariance(spread_s, blocks):
    law = hn.Multipath(spread_s, 20e6)
    _, echoes = law.paths(blocks)
    exact = 1 / (1 + 2j * np.pi * spread_s * lags_hz(law, blocks))
    np.testing.assert_allclose(echoes @ echoes.conj().T, exact, rtol=0, atol=1e-11)


@pytest.mark.parametrize("profile", ["TDL-A", "TDL-C"])
def test_the_standard_profiles_have_the_delay_spread_that_is_asked_for(profile):
    # Over a narrow band, 1 − |covariance|² is (2π·τ·Δf)² for any profile of rms delay spread τ.
    _, echoes = hn.Multipath(1e-7, 2e4, profile).paths(2)
    spread = np.sqrt(1 - abs(echoes[0] @ echoes[1].conj()) ** 2) / (2 * np.pi * 1e4)
    assert spread == pytest.approx(1e-7, rel=1e-3)


def test_draws_have_the_covariance_of_their_echoes_and_direct_path():
    law = hn.Multipath(1e-7, 2e6, ([0, 2], [0, -3.0103]), 1.5, [1, 9])
    channels = law.channels(20_000, 1, antennas=2, blocks=6, seed=1)[:, 0] / [[[1]], [[3]]]
    columns = channels.swapaxes(-1, -2).reshape(20_000, -1)
    echoes = 2 / 3 + np.exp(-2j * np.pi * 2e-7 * lags_hz(law, 6)) / 3
    exact = np.kron(np.eye(4), 0.6 + 0.4 * echoes)  # Users and antennas are independent.
    np.testing.assert_allclose(columns.T @ columns.conj() / 20_000, exact, atol=0.03)
    assert abs(columns.mean(0)).max() < 0.03


@pytest.mark.parametrize("k_factor", [0, 4])
def test_each_block_is_rician(k_factor):
    law = hn.Multipath(1e-7, 5e6, "TDL-C", k_factor)
    gains = law.gains(4000, 1, 1, seed=1, blocks=12)[:, 0, 0, 7]
    rician = stats.ncx2(2, 2 * k_factor, scale=0.5 / (1 + k_factor))
    assert stats.kstest(gains, rician.cdf).pvalue > 1e-3
    np.testing.assert_allclose(law.cdf(rician.ppf([1e-6, 0.5])), [1e-6, 0.5], 1e-6)
    np.testing.assert_allclose(law.quantile(np.array([1e-6, 0.5])), rician.ppf([1e-6, 0.5]), 1e-6)


def test_it_draws_the_shapes_of_the_other_laws_and_can_be_varied_and_stored():
    flat = hn.Multipath(0, 1e6, mean_gain=[1, 2, 3])
    other = hn.Rayleigh(mean_gain=[1, 2, 3])
    for blocks in (1, 4):
        for draw in ("gains", "channels"):
            own, like = (getattr(law, draw)(5, 2, seed=1, blocks=blocks) for law in (flat, other))
            np.testing.assert_array_equal(np.isnan(own), np.isnan(like), strict=True)
    law = pickle.loads(pickle.dumps(replace(flat, delay_spread_s=1e-7)))
    assert (law.delay_spread_s, law.mean_gain) == (1e-7, [1, 2, 3])


def test_too_few_blocks_earn_a_warning_that_names_enough():
    law = hn.Multipath(300e-9, 20e6, "TDL-A")
    with pytest.warns(UserWarning, match=f"blocks is 8, too few.*blocks={law.enough_blocks} is"):
        law.gains(2, 1, blocks=8)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        law.channels(2, 1, blocks=law.enough_blocks)
    # A profile of one's own counts with its true spread, here three times delay_spread_s.
    assert hn.Multipath(100e-9, 20e6, ([0, 6], [0, 0])).enough_blocks == law.enough_blocks


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((100, 20e6), "delay_spread_s is 100.*in seconds"),
        ((1e-7, 20), "bandwidth_hz is 20.*in hertz"),
        ((1e-7, 20e6, "TDL-B"), "TDL-B.*TDL-A"),
        ((1e-7, 20e6, [0, 1, 2]), r"pair \(delays, powers_db\)"),
        ((1e-7, 20e6, ([0, 1], [0])), "different lengths"),
        ((1e-7, 20e6, ([0, -3], [0, 1])), "units of delay_spread_s"),
        ((1e-7, 20e6, ([0, 2e-7], [0, -3])), "as if in seconds"),
        ((1e-7, 20e6, "TDL-A", -3), "k_factor is -3"),
        ((1e-7, 20e6, "TDL-A", 0, -80), "mean_gain is -80"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(hn.Refusal, match=message):
        hn.Multipath(*arguments)
