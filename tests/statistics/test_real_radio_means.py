"""The means with a real code, a cap on each block, and correlated blocks."""

from dataclasses import replace

import numpy as np
import pytest
from evidence.blocks import QPSK, cell, independent, two_echoes, whole_frame
from receiver_truths import capacity_law, loss_of_tdma
from scipy import stats

import hnoma_core as hn

# The mean SNR in dB at which 256 bits in 300 symbols have a loss of 1e-5: with an ideal code, and
# with a code efficiency of 0.82 and QPSK. From a separate convolution, and for the correlated
# blocks from a separate importance sampler, to about 0.2 dB.
NEEDED_SNR_DB = [
    (1, hn.Rayleigh(), 49.26, 50.42),
    (2, hn.Rayleigh(), 26.23, 41.25),
    (3, hn.Rayleigh(), 18.8, 26.2),
    (4, hn.Rayleigh(), 15.06, 21.2),
    (6, hn.Rayleigh(), 11.3, 16.0),
    (12, hn.Rayleigh(), 7.31, 10.76),
    (24, hn.Multipath(30e-9, 1e6), 36.0, 37.9),
    (24, hn.Multipath(300e-9, 1e6), 21.5, 24.5),
    (24, hn.Multipath(100e-9, 5e6), 17.9, 20.6),
    (24, hn.Multipath(100e-9, 5e6, k_factor=4), 12.3, 14.5),
    (24, hn.Multipath(100e-9, 20e6, "TDL-A"), 12.3, 14.6),
    (24, hn.Multipath(300e-9, 20e6, "TDL-C"), 10.9, 13.0),
]


@pytest.mark.filterwarnings("ignore:blocks is 24, too few for a band of 20 MHz.*300 ns")
@pytest.mark.parametrize(("blocks", "fading", "ideal_db", "real_db"), NEEDED_SNR_DB)
def test_the_snr_that_a_link_needs_is_met_within_0_3_db(blocks, fading, ideal_db, real_db):
    for snr_db, radio in ((ideal_db, {}), (real_db, QPSK)):
        options = {"groups": 1, "group_size": 1, "frames": 4096, "fading": fading}
        below = hn.average_loss(cell(300, snr_db - 0.3, blocks, **radio), **options)
        above = hn.average_loss(cell(300, snr_db + 0.3, blocks, **radio), **options)
        assert above.value < 1e-5 < below.value


def test_notches_between_two_echoes_agree_with_quadrature():
    scenario, law = cell(300, 50, 6, **QPSK), hn.Multipath(3e-7, 1e6, ([0, 1], [0, 0]))
    mean = hn.average_loss(scenario, 1, whole_frame, 2048, group_size=1, fading=law)
    assert mean.value == pytest.approx(two_echoes(scenario, 2 * np.pi * 0.3 / 6), rel=0.1)


@pytest.mark.filterwarnings("ignore:blocks is .* too few")
@pytest.mark.parametrize(
    ("scenario", "users", "fading", "tolerance"),
    [
        (cell(250, 20.5, 8), 4, hn.Rayleigh(), 0.04),
        (cell(300, 15, 12, **QPSK), 1, independent(12), 0.15),
        (cell(300, 9, 4, antennas=2), 1, independent(4), 0.15),
    ],
)
def test_the_loss_under_tdma_agrees_with_convolution(scenario, users, fading, tolerance):
    gain = stats.gamma(scenario.antennas, scale=1 / scenario.noise_power)
    law = capacity_law(gain.cdf, scenario.blocks, scenario.max_rate, steps=1000)
    truth = loss_of_tdma(*law, users, scenario.total_blocklength, 256 / scenario.code_efficiency)
    options = {"group_size": min(users, 2), "fading": fading, "grouping": "neighbours"}
    # With no energy budget, full power is the best power.
    mean = hn.average_loss(scenario, -(-users // 2), "tdma_full_power", 2048, **options)
    assert mean.value == pytest.approx(truth, rel=tolerance)


@pytest.mark.parametrize("antennas", [1, 2])
def test_unlike_users_on_correlated_blocks_agree_with_plain_frames(antennas):
    law = hn.Multipath(1e-7, 3e6, "TDL-C", 1, [2, 0.7, 1])
    scenario = cell(400, 7 - 5 * antennas, 6, antennas=antennas, order="none", **QPSK)
    table = law.channels(6000, 3, 1, antennas, 5, blocks=6)[:, :, 0]
    table = table if antennas > 1 else abs(table[..., 0]) ** 2
    scenario = replace(scenario, packet_bits=100)

    def halves(gains, scenario):
        return hn.evaluate_error(gains, scenario, 200, 1.0)

    plain = halves(hn.group_users(table, 2, "neighbours"), scenario)
    loss = plain.by_user(plain.loss)[:, :3]
    for method in ("importance", "plain"):
        options = {"fading": law, "grouping": "neighbours", "method": method}
        mean = hn.average_loss(scenario, 2, halves, 4096, **options)
        own = (mean.per_user_high - mean.per_user_low).ravel()[:3] / 4
        error = np.hypot(loss.std(0) / 6000**0.5, own)
        assert (abs(mean.per_user.ravel()[:3] - loss.mean(0)) < 4 * error).all()
        assert (error < 0.2 * loss.mean(0)).all()


def test_too_few_blocks_are_named_in_the_result():
    law = hn.Multipath(300e-9, 20e6, "TDL-A")
    with pytest.warns(RuntimeWarning, match=f"blocks={law.enough_blocks} is enough"):
        mean = hn.average_error(cell(300, 15, 8), 1, frames=512, group_size=1, fading=law)
    assert "blocks is 8, too few" in repr(mean)


def test_the_named_number_of_blocks_is_enough():
    law = hn.Multipath(100e-9, 10e6, "TDL-C")
    options = {"groups": 1, "scheme": whole_frame, "frames": 2048, "group_size": 1, "fading": law}
    many = hn.average_loss(cell(300, 15, 40), **options)
    assert hn.average_loss(cell(300, 15.3, law.enough_blocks), **options).value < many.value


def test_the_capacity_takes_only_a_flat_band():
    with pytest.raises(hn.Refusal, match=r"needs 5 blocks.*Rician\(4\)"):
        hn.average_effective_capacity(hn.Scenario(), fading=hn.Multipath(1e-7, 1e6, k_factor=4))
    flat, alike = (
        hn.average_effective_capacity(hn.Scenario(), 1, "hybrid_ibl", 256, fading=law)
        for law in (hn.Multipath(0, 1e6, k_factor=4), hn.Rician(4))
    )
    assert flat.value == alike.value
