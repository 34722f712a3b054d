"""What the intervals and the printouts of the means hold."""

import re
from dataclasses import replace

import numpy as np
import pytest

import hnoma_core as hn
from hnoma_lab.statistics import experiment, queue_experiment

SCARCE = hn.Scenario(700, 100, min_sinr=0)


def test_each_user_s_value_lies_strictly_inside_its_interval():
    fading = hn.Rayleigh(mean_gain=[1, 3])
    for average in (hn.average_loss, hn.average_effective_capacity):
        mean = average(hn.Scenario(), 1, "hybrid_ibl", 512, fading=fading)
        assert (mean.per_user_low < mean.per_user).all()
        assert (mean.per_user < mean.per_user_high).all()


def test_shared_slots_over_blocks_get_at_least_the_interval_of_independent_frames():
    scenario = hn.Scenario(600, np.inf, noise_power=0.01, min_sinr=0, blocks=2)
    mean = hn.average_loss(scenario, 1, "tdma", 1024)
    independent = 1.96 * np.sqrt(1 / mean.effective_sample_size - 1 / 1024)
    assert np.log(mean.high / mean.value) == pytest.approx(independent)


@pytest.mark.parametrize(("gain", "warning"), [(1e-3, "did not converge"), (1.5e-5, "^$")])
@pytest.mark.filterwarnings("ignore:.*did not converge")
def test_unconverged_frames_earn_a_warning_if_they_could_matter(monkeypatch, gain, warning):
    def failing(gains, *arguments, **options):
        result = hn.minimize_error(gains, *arguments, **options)
        failed = np.asarray(gains)[:, 0, 0] < gain
        seen.append(failed.any())
        return replace(result, status=np.where(failed, "unconverged", result.status))

    seen = []
    monkeypatch.setattr(experiment, "minimize_error", failing)
    mean = hn.average_loss(hn.Scenario(min_sinr=0), 1, "tdma", 4096, group_size=1)
    assert re.search(warning, mean.warning) and seen[-1]


@pytest.mark.filterwarnings("ignore:The policy spends")
def test_the_interval_of_a_policy_that_overspends_reaches_down_to_the_budget(monkeypatch):
    def mean():
        return hn.average_effective_capacity(SCARCE, 1, "tdma", 1024)

    def too_cheap(*arguments):
        tariff = calibrated(*arguments)
        return replace(tariff, prices=replace(tariff.prices, energy=0.9 * tariff.prices.energy))

    exact, calibrated = mean(), queue_experiment.calibrated
    monkeypatch.setattr(queue_experiment, "calibrated", too_cheap)
    lavish = mean()
    assert lavish.energy_used > 1.05 * SCARCE.energy_budget
    assert lavish.low < exact.value < lavish.value
    assert lavish.high - lavish.value < (lavish.value - lavish.low) / 2


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_design_s_interval_is_that_of_the_jackknife():
    def design(gains):
        return hn.maximize_effective_capacity(gains, SCARCE, "tdma", qos_exponent=1e-4)

    gains = hn.rayleigh_gains(16, 1, 1, seed=1)
    without = np.array([design(np.delete(gains, frame, 0)).normalized_sum for frame in range(16)])
    low, high = design(gains).interval
    assert (high - low) / 2 == pytest.approx(1.96 * 15**0.5 * without.std(), rel=0.15)


@pytest.mark.filterwarnings("ignore:.*rests on an effective")
def test_a_printout_begins_with_the_shape():
    wide = hn.Scenario(blocks=3, antennas=2)
    for average in (hn.average_loss, hn.average_error):
        first = repr(average(wide, 1, "tdma", 64, method="plain")).splitlines()[0]
        assert first.endswith("tdma: 64 frames, 1 group of 2 users, 3 blocks, 2 antennas")
    capacity = hn.average_effective_capacity(hn.Scenario(), 3, "hybrid_ibl", 64, group_size=1)
    assert repr(capacity).splitlines()[0].endswith("64 frames, 3 groups of 1 user")
