"""The readings of the paper's TDMA, against values that owe nothing to the solver or sampler."""

import pytest
from tdma_truths import mean_error

import hnoma_core as hn
from hnoma_lab.paper import paper_scenario
from hnoma_lab.paper.statements import READINGS, Setting, alone

# Figure 3 for 1 to 5 pairs by the noise power, from `tdma_truths` with four times its bins.
FULL_POWER = {
    0.01: [4.17e-3, 6.37e-5, 4.43e-4, 5.53e-3, 6.17e-2],
    0.003: [7.54e-4, 2.28e-6, 5.69e-6, 5.00e-5, 7.07e-4],
}


def by_quadrature(reading, noise, symbols, pairs):
    z_min = noise * symbols / 700
    least = (max(z_min, noise), max(z_min, 2 * noise))  # For SINRs of 0 dB in a shared slot.
    if reading == "spread energy":
        return mean_error(pairs, symbols, min(1, 700 / symbols) / noise, least)
    least = least if reading == "full power" else (0, 0)
    return mean_error(pairs, min(symbols, 700), 1 / noise, least)


@pytest.mark.parametrize("noise", FULL_POWER)
def test_the_quadrature_has_converged(noise):
    found = [by_quadrature("full power", noise, 350 * pairs, pairs) for pairs in range(1, 6)]
    assert found == pytest.approx(FULL_POWER[noise], rel=0.005)


@pytest.mark.parametrize("reading", READINGS)
@pytest.mark.parametrize(
    ("figure", "pairs", "noise"), [(3, 1, 0.01), (3, 3, 0.003), (3, 5, 0.01), (4, 4, 0.01)]
)
def test_each_reading_has_the_error_of_the_quadrature(reading, figure, pairs, noise):
    setting = Setting(noise, **READINGS[reading])
    mean = setting.error(figure, pairs, setting.tdma)
    truth = by_quadrature(reading, noise, 350 * pairs if figure == 3 else 700, pairs)
    assert abs(mean.value - truth) < mean.high - mean.low < 0.5 * truth


def test_the_hybrid_curves_have_the_errors_of_a_quadrature():
    # Over both gains of a pair, with IBL's SINR in closed form and the optimum by a search.
    setting = Setting()
    found = setting.error(3, 3, "hybrid_ibl"), *(alone(setting, n, "hybrid") for n in (1, 5))
    for mean, truth in zip(found, [8.63e-3, 9.44e-5, 7.77e-3], strict=True):
        assert abs(mean.value - truth) < mean.high - mean.low < 0.5 * truth


@pytest.mark.parametrize(("symbols", "truth"), [(1000, 3.96), (2800, 1.41)])
def test_the_capacity_at_full_power_is_that_of_another_solver(symbols, truth):
    # By L-BFGS over the blocklengths of 4,000 other frames, with 700 symbols in the mean.
    gains, scenario = hn.rayleigh_gains(1000, 4, seed=1), paper_scenario(symbols)
    best = hn.maximize_effective_capacity(
        gains, scenario, "tdma_full_power", queues="role", min_blocklength=50
    )
    assert best.normalized_sum == pytest.approx(truth, rel=0.02)
