"""The means over several fading blocks, and with a receiver that cancels nothing."""

from dataclasses import replace

import numpy as np
import pytest
from receiver_truths import first_decoded, full_power, mmse_cdf, over_blocks, scenario_of
from scipy import special, stats

import hnoma_core as hn
from hnoma_lab.statistics.sampler import Sampler


def assert_within(value, low, high, truth, width):
    """Within twice the half-width of an interval that is no wider than `width`."""
    spread = np.log(high / low) / 2
    assert abs(np.log(value / truth)) < 2 * spread < 2 * width


def first_user(mean):
    return mean.per_user.flat[0], mean.per_user_low.flat[0], mean.per_user_high.flat[0]


def sampler_of(scenario, groups, size, fading, grouping="given"):
    return Sampler(scenario, groups, size, fading, grouping, 100, 0, 1, False)


# From a separate convolution: the mean SNR at which 256 bits in 300 symbols have a loss of 1e-5.
@pytest.mark.parametrize(("blocks", "snr_db"), [(1, 49.26), (2, 26.23), (4, 15.06), (12, 7.31)])
def test_one_user_meets_the_known_values_in_both_averages(blocks, snr_db):
    scenario = hn.Scenario(300, np.inf, 1, 10 ** (-snr_db / 10), 256, min_sinr=0, blocks=blocks)
    loss = hn.average_loss(scenario, 1, frames=2048, group_size=1)
    error = hn.average_error(scenario, 1, "tdma", 2048, group_size=1)
    assert [loss.value, error.value, error.loss] == pytest.approx([1e-5] * 3, rel=0.025)


@pytest.mark.parametrize(
    ("fading", "gain", "antennas", "blocks", "snr_db"),
    [
        (hn.Rayleigh(), stats.expon(), 1, 2, 37),
        (hn.Rayleigh(), stats.expon(), 1, 3, 90),
        (hn.Rayleigh(), stats.expon(), 1, 16, 13.6),
        (hn.Nakagami(0.5), stats.gamma(0.5, scale=2), 1, 40, 15),
        (hn.Rician(4), stats.ncx2(2, 8, scale=0.1), 1, 4, 17),
        (hn.Rician(4), stats.ncx2(4, 16, scale=0.1), 2, 3, 11),
    ],
)
def test_a_rare_loss_of_one_user_agrees_with_convolution(fading, gain, antennas, blocks, snr_db):
    truth = over_blocks(lambda sinr: gain.cdf(sinr * 10 ** (-snr_db / 10)), blocks)
    assert truth < 1e-5
    scenario = scenario_of(snr_db, blocks=blocks, antennas=antennas)
    mean = hn.average_loss(scenario, 1, full_power, 2048, group_size=1, fading=fading)
    assert_within(*first_user(mean), truth, 0.05)


@pytest.mark.parametrize(
    ("antennas", "blocks", "snr_db", "bits", "order"),
    [(1, 8, 30, 30, "given"), (2, 2, 30, 400, "none")],
)
def test_a_user_who_is_drowned_by_another_agrees_with_convolution(
    antennas, blocks, snr_db, bits, order
):
    scenario = scenario_of(snr_db, blocks=blocks, antennas=antennas, order=order)
    truth = over_blocks(mmse_cdf(snr_db, antennas, 1), blocks, bits=bits)
    mean = hn.average_loss(replace(scenario, packet_bits=bits), 1, full_power, 4096)
    assert_within(*first_user(mean), truth, 0.15)


@pytest.mark.parametrize(("antennas", "size", "snr_db"), [(2, 2, 70), (4, 3, 45)])
def test_with_nothing_cancelled_every_user_fares_as_the_first_decoded(antennas, size, snr_db):
    scenario = scenario_of(snr_db, antennas=antennas, order="none")
    mean = hn.average_loss(scenario, 1, full_power, 4096, group_size=size)
    assert_within(mean.value, mean.low, mean.high, first_decoded(snr_db, antennas, size - 1), 0.15)


def test_a_policy_and_its_rival_share_their_blocks():
    scenario = scenario_of(15, blocks=3)
    mean = hn.average_loss(scenario, 1, hn.minimize_error, 512, against="hybrid")
    assert mean.ratio == pytest.approx(1, abs=1e-9)
    with pytest.raises(ValueError, match="returned a result for"):
        hn.average_loss(scenario, 1, lambda z, s: full_power(np.asarray(z)[..., ::-1], s), 100)
    with pytest.raises(ValueError, match=r"\(frames, groups, group_size, blocks\)"):
        hn.average_loss(scenario, 1, lambda z, s: full_power(z[:1], s), 100)


@pytest.mark.parametrize(("blocks", "least"), [(2, 1e-3), (16, 0.25)])
def test_a_least_gain_drops_users_by_their_mean_over_the_blocks(blocks, least):
    scenario = scenario_of(30, blocks=blocks, min_gain=least)
    mean = hn.average_loss(scenario, 1, "tdma", 8192, group_size=1)
    assert mean.dropped_share == pytest.approx(special.gammainc(blocks, blocks * least), rel=0.1)


@pytest.mark.parametrize(
    ("blocks", "antennas", "size"),
    [(2, 1, 3), (3, 1, 3), (9, 1, 3), (5, 1, 1), (3, 2, 3), (4, 1, 2)],
)
def test_ordinary_deviates_give_independent_blocks_of_the_fading_law(blocks, antennas, size):
    fading, rng = hn.Nakagami(0.7, mean_gain=[1, 0.01, 1]), np.random.default_rng(1)
    scenario = hn.Scenario(blocks=blocks, antennas=antennas, max_rate=4)
    sampler = sampler_of(scenario, -(-3 // size), size, fading, "neighbours")
    drawn = sampler.blocks.users(sampler.ordinary(6000, rng), rng)[:, :3]
    gains = (abs(drawn) ** 2 if antennas > 1 else drawn).reshape(6000, 3, -1)
    uniform = fading.cdf(gains / [[1], [0.01], [1]]).reshape(6000, -1)
    assert min(stats.kstest(column, "uniform").pvalue for column in uniform.T) > 1e-4
    for feature in (uniform, abs(uniform - 0.5)):
        assert abs(np.corrcoef(feature.T) - np.eye(uniform.shape[1])).max() < 4.5 / 6000**0.5


def test_like_users_who_fail_together_over_many_blocks_are_found():
    scenario = hn.Scenario(300, np.inf, 1, 10**-2.15, 256, min_sinr=0, blocks=16, order="none")
    assert hn.average_loss(scenario, 1, frames=2048).effective_sample_size > 100


def test_a_channel_that_does_not_fade_gives_its_one_error():
    class Steady(hn.Fading):
        def cdf(self, gain):
            return 1.0 * (gain >= 1)

        def quantile(self, probability):
            return np.ones_like(probability)

    scenario = scenario_of(6, blocks=4)
    mean = hn.average_loss(scenario, 1, full_power, 2048, group_size=1, fading=Steady())
    assert mean.value == pytest.approx(hn.error_probability(10**0.6, 200, 400), rel=0.02)


def test_subcarriers_are_not_taken_for_independent_blocks():
    with pytest.raises(ValueError, match="blocks is 3300.*Multipath"):
        hn.average_loss(hn.Scenario(blocks=3300))
