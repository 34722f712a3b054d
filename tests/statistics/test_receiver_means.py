"""The means with several antennas, a fixed or chosen order, and a rate cap."""

from dataclasses import replace

import numpy as np
import pytest
from receiver_truths import alone, first_decoded, full_power, outshone, scenario_of
from scipy import special, stats

import hnoma_core as hn
from hnoma_lab.statistics.antennas import channels_at

# A mean that is near its truth needs no excuse for having rested on few frames.
pytestmark = pytest.mark.filterwarnings("ignore:.*rests on an effective")


def assert_first_user_loses(mean, truth, width):
    """Within twice the half-width of an interval that is no wider than `width`."""
    spread = np.log(mean.per_user_high.flat[0] / mean.per_user_low.flat[0]) / 2
    assert abs(np.log(mean.per_user.flat[0] / truth)) < 2 * spread < 2 * width


@pytest.mark.parametrize("fading", [hn.Rayleigh(), hn.Rician(6), hn.Nakagami(0.6)])
@pytest.mark.parametrize(("size", "grouping"), [(2, "neighbours"), (4, "given")])
def test_uniform_quantiles_give_the_fading_law(fading, size, grouping):
    rng, means = np.random.default_rng(1), np.ones((4 // size, size))
    quantile = rng.random((3000, 4, 2))
    table = channels_at(quantile, fading, means, grouping, hn.Scenario(antennas=3), rng)
    plain = fading.channels(3000, 1, 4, 3, seed=2)[:, 0]
    for feature in (
        lambda h: abs(h[:, 1, 2]),
        lambda h: np.angle(h[:, 0, 0] * h[:, 1, 1] / h[:, 0, 1] / h[:, 1, 0]),
        lambda h: np.linalg.norm(h[:, 3], axis=-1),
        lambda h: abs((h[:, 0] * h[:, 1].conj()).sum(-1)),
        lambda h: abs(np.linalg.det(h[:, :3])),
    ):
        assert stats.ks_2samp(feature(table), feature(plain)).pvalue > 1e-4


@pytest.mark.parametrize(
    ("fading", "summed"),
    [
        (hn.Rayleigh(), stats.gamma(4)),
        (hn.Rician(4), stats.ncx2(8, 32, scale=0.1)),
        (hn.Nakagami(0.5), stats.gamma(2, scale=2)),
    ],
)
def test_all_antennas_of_one_user_fade_together(fading, summed):
    scenario = scenario_of(30, antennas=4)
    mean = hn.average_loss(scenario, 1, full_power, 2048, group_size=1, fading=fading)
    assert_first_user_loses(mean, alone(30, summed), 0.05)


@pytest.mark.parametrize(("antennas", "size", "snr_db"), [(2, 2, 70), (4, 2, 35), (4, 3, 45)])
def test_nearly_parallel_channels_are_found(antennas, size, snr_db):
    scenario = scenario_of(snr_db, antennas=antennas, order="given")
    truth = first_decoded(snr_db, antennas, size - 1)
    assert 1e-6 > truth > 100 * alone(snr_db, stats.gamma(antennas))
    mean = hn.average_loss(scenario, 1, full_power, 4096, group_size=size)
    assert_first_user_loses(mean, truth, 0.2)


def test_parallel_channels_with_a_line_of_sight_follow_the_slope_from_plain_frames():
    fading, scenario = hn.Rician(4), scenario_of(25, antennas=2, order="given")
    plain = full_power(fading.channels(40_000, 1, seed=1), scenario).loss[:, 0, 0].mean()
    # One of two antennas nulls the other user, so the loss falls as 1/SNR.
    quiet = replace(scenario, noise_power=scenario.noise_power / 1e4)
    mean = hn.average_loss(quiet, 1, full_power, 4096, fading=fading)
    assert mean.per_user[0, 0] == pytest.approx(plain / 1e4, rel=0.2)


@pytest.mark.parametrize(("m", "ratio"), [(1, 1e7), (50, 10)])
def test_a_fixed_order_fails_when_the_wrong_user_is_strong(m, ratio):
    fading = hn.Nakagami(m, mean_gain=[1, 1 / ratio])
    mean = hn.average_loss(scenario_of(95, order="given"), 1, full_power, 4096, fading=fading)
    assert_first_user_loses(mean, outshone(m, ratio), 0.2)


def test_a_gain_floor_drops_users_by_their_summed_gain():
    scenario = hn.Scenario(min_sinr=0, min_gain=0.02, admission="user", antennas=4)
    mean = hn.average_error(scenario, 1, "tdma", 2048)
    assert mean.dropped_share == pytest.approx(special.gammainc(4, 0.02), rel=0.02)


@pytest.mark.parametrize(
    ("fields", "grouping"),
    [
        ({"antennas": 2, "min_sinr": 0}, "strongest_weakest"),
        ({"antennas": 3, "min_sinr": 12, "admission": "user"}, "given"),
        ({"order": "given", "link": "downlink"}, "given"),
        ({"order": "best", "max_rate": 2.5, "max_power": [0.2, 1, 1]}, "given"),
        ({"blocks": 4, "min_sinr": 0}, "given"),
        ({"blocks": 2, "link": "downlink", "admission": "user"}, "neighbours"),
        ({"blocks": 2, "antennas": 2, "min_sinr": 0, "packet_bits": 480}, "strongest_weakest"),
        ({"blocks": 3, "order": "none", "min_sinr": 0.3, "packet_bits": 130}, "given"),
        ({"order": "none", "link": "downlink", "min_sinr": 0.2, "packet_bits": 100}, "given"),
    ],
)
def test_the_optimum_agrees_with_plain_frames(fields, grouping):
    scenario, frames = hn.Scenario(300, 300, noise_power=0.15, **fields), 3000
    fading = hn.Nakagami(1.5, mean_gain=[2, 0.7, 1])
    table = fading.channels(frames, 3, 1, scenario.antennas, 5, blocks=scenario.blocks)[:, :, 0]
    table = table if scenario.antennas > 1 else abs(table[..., 0]) ** 2
    best = hn.minimize_error(hn.group_users(table, 2, grouping), scenario)
    loss = best.by_user(best.loss)[:, :3]
    mean = hn.average_loss(scenario, 2, frames=1024, fading=fading, grouping=grouping)
    own = (mean.per_user_high - mean.per_user_low).ravel()[:3] / 4
    error = np.hypot(loss.std(0) / frames**0.5, own)
    assert (abs(mean.per_user.ravel()[:3] - loss.mean(0)) < 4 * error).all()
    assert (error < 0.25 * loss.mean(0)).all()


def test_a_policy_is_decoded_in_its_own_order():
    def near_user_first(gains, scenario):
        return hn.evaluate_error(gains, scenario, 200, 1.0, order=[0, 1])

    fading = hn.Rayleigh(mean_gain=[1, 0.1])
    own, fixed, by_gain = (
        hn.average_loss(
            scenario_of(40, order=order), 1, policy, 2000, fading=fading, method="plain"
        )
        for policy, order in (
            (near_user_first, "gain"),
            (full_power, "given"),
            (full_power, "gain"),
        )
    )
    assert own.value == fixed.value > 1.05 * by_gain.value


def test_a_policy_must_keep_the_rate_cap_and_answer_for_its_channels():
    with pytest.raises(ValueError, match=r"slots of \[200, 200\] symbols.*max_rate=1.5"):
        hn.average_loss(scenario_of(20, max_rate=1.5), 1, full_power, 100)
    with pytest.raises(ValueError, match="returned a result for"):
        hn.average_loss(scenario_of(20, antennas=2), 1, lambda h, s: full_power(h.conj(), s), 100)


def test_workers_do_not_change_a_mean_over_channels():
    from joblib import parallel_config

    def estimate():
        return hn.average_loss(scenario_of(20, antennas=2), 1, full_power, 14_000, progress=False)

    with parallel_config(backend="threading", n_jobs=2):
        threaded = estimate()
    assert threaded.value == estimate().value
