import pickle
from dataclasses import replace

import mpmath
import numpy as np
import pytest
from scipy import special, stats

import hnoma_core as hn

LAWS = [
    (hn.Rayleigh(), stats.expon()),
    (hn.Rician(4), stats.ncx2(2, 8, scale=1 / 10)),
    (hn.Nakagami(0.7), stats.gamma(0.7, scale=1 / 0.7)),
]


@pytest.mark.parametrize(("fading", "law"), LAWS)
def test_each_antenna_fades_on_its_own_with_a_uniform_phase(fading, law):
    channels = fading.channels(4000, 1, 2, antennas=3, seed=1).reshape(4000, -1)
    gains, phases = abs(channels) ** 2, np.angle(channels)
    assert stats.kstest(gains.ravel(), law.cdf).pvalue > 1e-3
    assert stats.kstest(phases.ravel(), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 1e-3
    assert abs(np.corrcoef(np.hstack([gains, phases]).T) - np.eye(12)).max() < 4 / 4000**0.5


def test_the_mean_gain_is_per_antenna_and_a_spare_place_stays_empty():
    channels = hn.Rayleigh(mean_gain=[1, 10, 100]).channels(4000, 2, antennas=4, seed=1)
    np.testing.assert_allclose((abs(channels) ** 2).sum(-1).mean(0), [[4, 40], [400, np.nan]], 0.03)
    assert np.isnan(channels[:, 1, 1]).all()


def test_one_antenna_has_the_gains_of_the_same_seed():
    fading = hn.Rician(2)
    channels = fading.channels(5, 2, antennas=1, seed=7)
    np.testing.assert_allclose(abs(channels[..., 0]) ** 2, fading.gains(5, 2, seed=7))


@pytest.mark.parametrize(("fading", "law"), LAWS)
def test_each_block_fades_on_its_own(fading, law):
    gains = fading.gains(4000, 1, blocks=3, seed=1).reshape(4000, -1)
    assert stats.kstest(gains.ravel(), law.cdf).pvalue > 1e-3
    assert abs(np.corrcoef(gains.T) - np.eye(6)).max() < 4 / 4000**0.5


def test_blocks_come_before_antennas_and_each_has_the_mean_gain():
    fading = hn.Rayleigh(mean_gain=[1, 10, 100])
    gains, channels = (
        fading.gains(4000, 2, blocks=3, seed=1),
        fading.channels(4000, 2, blocks=3, seed=1),
    )
    assert (gains.shape, channels.shape) == ((4000, 2, 2, 3), (4000, 2, 2, 3, 2))
    means = np.repeat([[[1], [10]], [[100], [np.nan]]], 3, -1)
    np.testing.assert_allclose(gains.mean(0), means, 0.06)
    np.testing.assert_allclose((abs(channels) ** 2).mean((0, -1)), means, 0.06)
    with pytest.raises(ValueError, match="blocks is 0"):
        fading.gains(5, 2, blocks=0)


def test_one_block_has_no_axis_and_takes_the_seed_s_numbers_in_order():
    expected = stats.expon.ppf(np.random.default_rng(7).random((5, 3, 2)))
    np.testing.assert_allclose(hn.Rayleigh().gains(5, 3, seed=7, blocks=1), expected)
    assert hn.Rayleigh().channels(5, 3, antennas=4, blocks=1).shape == (5, 3, 2, 4)


TABULATED = [
    *((hn.Rician(k), stats.ncx2(2, 2 * k, scale=0.5 / (k + 1))) for k in (1e-3, 1, 4, 15, 40, 1e4)),
    *((hn.Nakagami(m), stats.gamma(m, scale=1 / m)) for m in (0.5, 1, 2.5, 60, 1e4)),
]


@pytest.mark.parametrize(("fading", "law"), TABULATED)
def test_the_quantile_has_a_tiny_relative_error_and_rises_through_the_ends_of_its_table(
    fading, law
):
    log_odds = np.append(np.random.default_rng(0).uniform(-60, 12, 2000), [-50, 10])
    probability = special.expit(np.sort(np.append(log_odds, log_odds - 1e-5)))
    gains = fading.quantile(probability)
    np.testing.assert_allclose(gains, law.ppf(probability), rtol=1e-10)
    assert (np.diff(gains) > 0).all()


@pytest.mark.parametrize("probability", [1e-150, 1e-30, 1e-21, 1e-12, 1e-5, 0.3, 0.9999])
def test_far_tails_give_their_probability_back_in_high_precision(probability):
    def below(shape, limit):
        return mpmath.gammainc(shape, 0, limit, regularized=True)

    gain = hn.Rician(4).quantile(probability)
    rician = sum(stats.poisson.pmf(j, 4) * below(j + 1, 5 * gain) for j in range(50))
    nakagami = below(2.5, 2.5 * hn.Nakagami(2.5).quantile(probability))
    np.testing.assert_allclose([float(rician), float(nakagami)], probability, rtol=1e-10)


@pytest.mark.parametrize("fading", [hn.Rician(4), hn.Nakagami(2)])
def test_the_quantile_takes_any_shape_and_the_ends_of_its_range(fading):
    np.testing.assert_equal(fading.quantile([0, 1, np.nan, -1]), [0, np.inf, np.nan, np.nan])
    assert isinstance(fading.quantile(0.5), float)
    assert fading.quantile(np.empty((0, 3))).shape == (0, 3)
    probability = np.random.default_rng(0).random((4, 5)).T ** 40
    singly = np.vectorize(fading.quantile)(probability)
    np.testing.assert_allclose(fading.quantile(probability), singly, rtol=1e-14)


def test_a_changed_or_stored_law_has_the_table_of_its_own_parameter():
    used = hn.Rician(4)
    median = used.quantile(0.5)
    assert replace(used, k_factor=0).quantile(0.5) == pytest.approx(np.log(2), rel=1e-10)
    assert pickle.loads(pickle.dumps(used)).quantile(0.5) == median
