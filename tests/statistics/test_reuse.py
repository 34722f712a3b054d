"""Reusing what an earlier call has learnt."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from receiver_truths import alone, full_power, scenario_of
from scipy import stats

import hnoma_core as hn

FRAMES = 1024
CELL = hn.Scenario(400, np.inf, noise_power=1e-6, min_sinr=0)


def run(scenario=CELL, groups=2, **options):
    """The mean, and whether a pilot was run for it."""
    sizes = []

    def equal_slots(gains, scenario):
        sizes.append(len(gains))
        symbols = scenario.total_blocklength / (gains.shape[1] * gains.shape[2])
        return hn.evaluate_error(gains, scenario, symbols, scenario.max_power, shared=False)

    return hn.average_loss(scenario, groups, equal_slots, FRAMES, **options), sum(sizes) > FRAMES


@pytest.fixture(scope="module")
def earlier():
    return run()[0]


@pytest.mark.parametrize(
    "change",
    [{"max_power": 0.4}, {"noise_power": 2e-8}, {"total_blocklength": 340}, {"packet_bits": 120}],
)
def test_a_similar_cell_needs_no_pilot_and_stays_precise(earlier, change):
    scenario = replace(CELL, **change)
    (reused, piloted), (fresh, _) = run(scenario, reuse=earlier), run(scenario)
    assert not piloted
    assert abs(reused.value - fresh.value) < reused.high - reused.low < 3 * (fresh.high - fresh.low)


@pytest.mark.parametrize(
    "options",
    [
        {"scenario": replace(CELL, max_power=0.1)},
        {"scenario": replace(CELL, total_blocklength=300)},
        {"scenario": replace(CELL, total_blocklength=4000)},
        {"scenario": replace(CELL, max_rate=8)},
        {"scenario": replace(CELL, order="given")},
        {"scenario": replace(CELL, code_efficiency=0.7)},
        {"groups": 3},
        {"fading": hn.Nakagami(2)},
        {"fading": hn.Rayleigh(mean_gain=[1, 2])},
    ],
)
def test_another_cell_gets_what_it_would_get_anyway(earlier, options):
    assert run(**options, reuse=earlier)[0] == run(**options)[0]


def test_a_hopeless_cell_has_nothing_to_teach():
    hopeless, _ = run(replace(CELL, noise_power=1))
    easier = replace(CELL, noise_power=0.01)
    assert run(easier, reuse=hopeless)[0] == run(easier)[0]


def test_more_blocks_narrow_the_range():
    wideband = replace(CELL, noise_power=0.02, blocks=8)
    earlier, _ = run(wideband, 1)
    assert not run(replace(wideband, max_power=2), 1, reuse=earlier)[1]
    assert run(replace(wideband, max_power=10), 1, reuse=earlier)[1]


def test_another_band_is_learnt_anew():
    wideband, band = replace(CELL, noise_power=0.01, blocks=6), hn.Multipath(1e-7, 1e6)
    earlier, _ = run(wideband, 1, fading=band)
    assert not run(wideband, 1, fading=band, reuse=pickle.loads(pickle.dumps(earlier)))[1]
    for other in (hn.Rayleigh(), replace(band, delay_spread_s=3e-7)):
        assert run(wideband, 1, fading=other, reuse=earlier)[1]


def test_a_result_passes_on_what_those_before_it_learnt_and_they_stay_as_they_were(earlier):
    later, _ = run(groups=1, reuse=earlier)
    again, piloted = run(reuse=pickle.loads(pickle.dumps(later)))
    assert not piloted and again.value == pytest.approx(earlier.value, rel=1e-9)
    assert run(groups=1, reuse=earlier)[1]


def test_the_estimates_stay_unbiased_and_their_intervals_cover():
    def step(snr_db, seed, reuse=None):
        return hn.average_loss(
            scenario_of(snr_db), 1, full_power, 256, seed, group_size=1, reuse=reuse
        )

    truth, runs = alone(70, stats.expon()), [step(70, s, step(55, s)) for s in range(25)]
    assert stats.ttest_1samp([run.value for run in runs], truth).pvalue > 1e-3
    assert sum(run.low <= truth <= run.high for run in runs) >= 21


def test_a_floor_s_boundaries_move_with_the_noise():
    first = hn.average_error(hn.Scenario(noise_power=1e-4), 2, frames=FRAMES)
    scenario = hn.Scenario(noise_power=1e-5)
    reused, fresh = (hn.average_error(scenario, 2, frames=FRAMES, reuse=r) for r in (first, None))
    assert reused.dropped_share == pytest.approx(2e-5, rel=0.03)
    assert 0 < abs(reused.value - fresh.value) < reused.high - reused.low < fresh.value / 2


def test_each_scheme_learns_for_itself():
    hybrid = hn.average_error(CELL, 1, frames=FRAMES)
    reused, fresh = (hn.average_error(CELL, 1, "tdma", FRAMES, reuse=r) for r in (hybrid, None))
    assert reused == fresh


def test_only_a_result_of_the_same_function_is_taken(earlier):
    with pytest.raises(TypeError, match="reuse is of type AverageLoss; pass the AverageError"):
        hn.average_error(CELL, reuse=earlier)
    with pytest.raises(TypeError, match="reuse is of type bool; pass the AverageLoss"):
        hn.average_loss(CELL, reuse=True)
