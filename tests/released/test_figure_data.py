import math

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import hnoma_core as hn
from hnoma_lab.claims import deciding_frames, paper_setting
from hnoma_lab.plots import feasible_set, user_curves

SCENARIO = paper_setting.with_admission(hn.Scenario(1050, 700, noise_power=0.01))


@pytest.fixture(scope="module")
def rows():
    curves = ["hybrid", "tdma", "promised"]
    return user_curves.measure(
        SCENARIO, 3, 2048, 50, 12, 1, loss=True, min_blocklength=320, curves=curves
    )


def test_the_loss_counts_the_pairs_that_the_papers_rule_drops(rows):
    # Two unit exponentials both exceed z_min = 0.015 with probability exp(-0.03).
    assert rows.loss[0] == pytest.approx(-math.expm1(-0.03), rel=0.02)
    assert rows.error[0] < 0.01 * rows.loss[0]
    assert np.isnan(rows.loss[2])


def test_the_shortest_slot_binds_the_hybrid_design_and_not_tdma(rows):
    free = user_curves.measure(SCENARIO, 3, 2048, 50, 2, 1, curves=["hybrid", "tdma"])
    assert rows.plain_error[0] > free.plain_error[0]
    assert rows.error[1] == free.error[1]
    assert "loss" not in free


def test_the_earlier_columns_keep_their_places(rows):
    earlier = "users scheme error low high plain_error dropped_share infeasible_share"
    assert list(rows)[:10] == [*earlier.split(), "error_on_grid_frames", "grid_search_error"]
    assert list(rows)[10:13] == ["loss", "loss_low", "loss_high"]


def test_the_grid_is_checked_where_the_mean_is_decided_and_cannot_beat_the_optimum(rows):
    assert rows.error_on_grid_frames[0] > 1000 * rows.error[0]
    assert 1 < rows.grid_ratio[0] < 1.5


def test_the_frames_that_decide_a_mean_add_up_to_it(rows):
    gains, log_weight = deciding_frames.weighted_frames(SCENARIO, 3, seed=2)
    best = hn.minimize_error(gains, SCENARIO, min_blocklength=320)
    assert np.exp(log_weight).mean() == pytest.approx(1, rel=0.15)
    assert np.exp(log_weight + best.log_max_error).mean() == pytest.approx(rows.error[0], rel=0.25)


def test_with_no_floor_the_mean_is_decided_by_outage():
    scenario = hn.Scenario(350, noise_power=0.01, min_sinr=0)
    gains = deciding_frames.deciding_frames(scenario, 1, 20, seed=1)
    assert np.median(gains.min(-1)) < 0.01 * (2 ** (320 / 350) - 1)


def test_a_picture_has_only_the_curves_that_are_asked_for(rows):
    figure = user_curves.loss_and_error(rows, user_curves.PAPERS)
    pyplot.close(figure)
    labels = [text.get_text() for text in figure.legends[0].texts]
    assert labels == ["Paper's algorithm, predicted", "Hybrid, grid search"]


def test_the_summary_starts_with_the_loss_and_names_the_schemes_in_words(rows):
    text = user_curves.summary(rows)
    assert text.startswith("Loss") and "TDMA, exact optimum" in text
    assert "_" not in text and "nan" not in text


def test_a_boundary_lies_on_its_constraint_with_either_kind_of_label():
    arguments = (hn.Scenario(1400), [0.5, 1.5], lambda m, p2: (m, 0.2, p2), [250, 780, 0, 1.2])
    inline, with_legend = (
        feasible_set.draw(Figure().subplots(), *arguments, legend=legend)
        for legend in (False, True)
    )
    pd.testing.assert_frame_equal(inline, with_legend)
    energy = inline[inline.constraint == "energy budget"]
    assert (2 * energy.x * (0.2 + energy.y)).tolist() == pytest.approx([700] * 21, rel=1e-4)
