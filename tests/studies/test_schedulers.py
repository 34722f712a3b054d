"""The schedulers without true gains, against the evaluator, enumeration and quadrature."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import optimize, stats

import hnoma_core as hn
from hnoma_lab.studies import schedulers
from hnoma_lab.studies.pair_cell import PairCell

UPLINK = hn.Scenario.from_link_budget(
    bandwidth_hz=1e6, deadline_s=1e-3, power_dbm=10, noise_figure_db=7, packet_bits=256
)
FADING = hn.Rayleigh(mean_gain=hn.path_gain([90, 30], 3))
CELLS = {
    "uplink": PairCell(UPLINK, "hybrid", 2, FADING),
    "equal energy": PairCell(replace(UPLINK, energy_budget=10.0), "hybrid", 2, FADING),
    "downlink": PairCell(replace(UPLINK, link="downlink"), "hybrid", 2, FADING),
    "tdma": PairCell(UPLINK, "tdma", 2, FADING),
}


@pytest.mark.parametrize("name", CELLS)
@pytest.mark.parametrize(
    ("share", "near_first"), [(0.2, False), (0.9, True), (0, False), (1, True)]
)
def test_the_table_of_lost_packets_is_what_the_evaluator_finds(name, share, near_first):
    cell = CELLS[name]
    far, near = (levels * gain for levels, gain in zip(cell.levels, cell.mean_gain, strict=True))
    gains = np.stack(np.meshgrid(far[::4], near[::4], indexing="ij"), -1).reshape(-1, 1, 2)
    sent = cell.send(gains, 1000, share, near_first)
    table = sum(cell.lost_packets(1000, share, near_first))[0, ::4, ::4]
    np.testing.assert_allclose(table.ravel(), sent.loss.sum((1, 2)), rtol=1e-6, atol=1e-12)
    assert not sent.broken_limits()


@pytest.mark.parametrize("pairs", [1, 2, 4])
def test_the_frame_is_divided_as_by_enumeration(pairs):
    cost = np.random.default_rng(pairs).random((6, pairs, 30))
    ways = np.array([way for way in product(range(6), repeat=pairs) if sum(way) == 5])
    best = ways[cost[ways, range(pairs)].sum(1).argmin(0)]
    np.testing.assert_array_equal(schedulers.best_division(cost), best.T)


def test_a_tdma_plan_expects_what_a_search_over_the_rician_law_does():
    cell, correlation = replace(CELLS["tdma"], pairs=1), 0.95
    estimate = np.array([cell.levels[0][30], cell.levels[1][45]])
    deviation = ((1 - correlation**2) / 2) ** 0.5
    amplitude = np.geomspace(1e-5, 3, 4000)[:, None]
    density = stats.rice.pdf(amplitude, correlation * estimate**0.5 / deviation, scale=deviation)
    snr = amplitude**2 * cell.mean_gain * UPLINK.max_power / UPLINK.noise_power

    def loss(symbols):
        error = hn.error_probability(snr, [symbols, 1000 - symbols], 256)
        return np.trapezoid(error * density, amplitude, axis=0).mean()

    (planner,) = schedulers.least_expected_loss(cell, [correlation])
    lowest = optimize.minimize_scalar(loss, bounds=(1, 999)).fun
    assert planner.expected_loss(estimate[None, None]) == pytest.approx(lowest, rel=0.01)


# The values are from a separate implementation of the same scheduler.
@pytest.mark.parametrize(("name", "loss"), [("downlink", 0.00332), ("tdma", 0.00365)])
def test_the_least_expected_loss_at_a_correlation_of_0_9(name, loss):
    (planner,) = schedulers.least_expected_loss(CELLS[name], [0.9])
    assert planner.mean_loss(40_000, seed=1)["loss"] == pytest.approx(loss, rel=0.02)


def test_a_useless_estimate_leaves_the_fixed_schedule():
    (planner,) = schedulers.least_expected_loss(CELLS["downlink"], [0])
    _, fixed = schedulers.best_fixed_share(CELLS["downlink"])
    expected = planner.expected_loss(hn.rayleigh_gains(5, 2, seed=1))
    np.testing.assert_allclose(expected, fixed, rtol=0.01)


def test_a_perfect_estimate_with_no_margin_is_the_design_itself():
    cell = CELLS["downlink"]
    gains = cell.mean_gain * schedulers.faded_frames(cell, 50, seed=1)[0]
    planned = schedulers.fade_margin_policy(cell, 1, [0], seed=1)(gains, cell.scenario)
    designed = hn.minimize_error(gains, cell.scenario, shed=True)
    np.testing.assert_allclose(planned.loss, designed.loss, rtol=1e-3, atol=1e-12)


def test_faded_frames_are_weighted_back_to_rayleigh_fading():
    fades, weight = schedulers.faded_frames(CELLS["tdma"], 40_000, seed=1)
    for level in (1e-3, 1e-1, 1, np.inf):
        below = np.mean(weight * (fades < level).mean((1, 2)))
        assert below == pytest.approx(-np.expm1(-level), rel=0.06)


def test_what_the_schedulers_do_not_model_is_refused():
    cell = CELLS["uplink"]
    with pytest.raises(ValueError, match="sic_residual is 0.01, which"):
        replace(cell, scenario=replace(UPLINK, sic_residual=0.01))
    with pytest.raises(ValueError, match="mean_gain is 1.0; pass one for each"):
        replace(cell, fading=hn.Rayleigh())
    with pytest.raises(ValueError, match="need Rayleigh fading"):
        schedulers.least_expected_loss(replace(cell, fading=hn.Rician(4, mean_gain=[1, 2])), [0.9])
    with pytest.raises(ValueError, match="correlation is 1.5"):
        schedulers.fade_margin_policy(cell, 1.5, [0], seed=1)


@pytest.mark.parametrize("field", ["code_efficiency", "max_rate"])
def test_a_real_radio_is_refused_and_not_taken_for_an_ideal_one(field):
    with pytest.raises(hn.Refusal, match=f"{field} is 0.8"):
        replace(CELLS["tdma"], scenario=replace(UPLINK, **{field: 0.8}))


def test_a_fixed_uplinks_loss_counts_the_packets_that_arrive_with_equal_power():
    loaded = replace(UPLINK, total_blocklength=512 / 0.85, max_power=1.0)
    cell = replace(CELLS["uplink"], scenario=loaded)
    share, loss = schedulers.best_fixed_share(cell)
    # Quadrature over user 1's fade and, in fine steps, the ratio of the two fades.
    fade, ratio = np.meshgrid(np.exp(np.arange(-16, 3, 0.1)), np.exp(np.arange(-18, 16, 0.02)))
    fades = np.stack([fade, fade * ratio], -1).reshape(-1, 1, 2)
    fades = fades[fades.max((1, 2)) < 30]
    chance = 0.1 * 0.02 * (fades * np.exp(-fades)).prod((1, 2))
    sent = cell.send(fades * cell.mean_gain, loaded.total_blocklength / 2, share)
    assert loss == pytest.approx(chance @ sent.loss.mean((1, 2)), rel=0.02)
