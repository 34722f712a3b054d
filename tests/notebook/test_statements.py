"""The rules by which the claims study judges, and the solver and simulation behind its evidence."""

from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib import pyplot

import hnoma_core as hn
from hnoma_lab.paper import statements
from hnoma_lab.paper.statements import Setting, on_capacity, on_errors, on_lemmas
from hnoma_lab.paper.statements.judging import Statement

COLUMNS = "noise_power source claim verdict condition evidence kind min_gain_factor min_sinr_db"


def point(value):
    return SimpleNamespace(value=value, log_value=np.log(value), low=0.9 * value, high=1.1 * value)


def with_curves(**curves):
    """A stand-in for a setting, with these errors for 2, 4, ... users."""
    points = {scheme: list(map(point, values)) for scheme, values in curves.items()}
    return SimpleNamespace(design="own", tdma="tdma", curve=lambda figure, scheme: points[scheme])


@pytest.fixture
def judged():
    def test(setting):
        return {"a": np.True_, "b": setting.min_gain_factor == 3 or None}, [0.01234, 567]

    two = [
        Statement("Fig. 0", "It rises.", test, "Some numbers"),
        Statement("Fig. 0", "It falls.", lambda setting: ({"": False}, [0.5]), "A share", ".0%"),
    ]
    return statements.judge(two, [Setting(), Setting(min_gain_factor=3)])


def test_the_stored_rows_keep_their_columns_and_name_the_cases(judged):
    rows = statements.stored(judged, "result")
    assert list(rows) == [*COLUMNS.split(), "too_close"]
    assert rows.verdict.tolist() == ["holds under a condition", "holds", *["does not hold"] * 2]
    assert rows.condition.tolist() == ["a", "", "", ""]
    assert rows.too_close.tolist() == ["b", "", "", ""]
    assert rows.evidence[0] == "Some numbers: 0.012, 570"


def test_the_table_counts_the_cases_of_all_settings(judged):
    assert statements.overall(judged).tolist() == ["In part", "Not reproduced"]
    *_, rises, falls = statements.verdict_table({"Verdict": judged}).splitlines()
    assert "It rises." in rises and "**In part:** 3 of 4 cases, 1 too close to call<br>" in rises
    assert falls.endswith("**Not reproduced:** 0 of 2 cases<br>50% |")


def test_the_map_has_each_count_in_its_row_and_column(judged):
    figure = statements.verdict_map(judged, ["It falls."])
    pyplot.close(figure)
    (ax,) = figure.axes
    assert [text.get_text() for text in ax.texts] == ["1/2 ?", "2/2", "0/1", "0/1"]
    assert [label.get_fontweight() for label in ax.get_yticklabels()] == ["normal", "bold"]
    assert "k = 3" in ax.get_xticklabels()[1].get_text()


def test_overlapping_intervals_decide_nothing():
    setting = with_curves(own=[1, 1, 1, 1, 1], tdma=[0.5, 0.9, 1.1, 1.3, 9])
    cases, _ = on_errors.beats(3, None, setting)
    assert [*cases.values()] == [False, None, None, True, True]


def test_an_estimate_that_warns_gets_a_wider_interval():
    mean = Setting(frames=16).error(3, 5, "hybrid_ibl")
    assert mean.warning and mean.high > 10 * mean.value


def test_a_lag_that_narrows_is_no_lead_that_widens():
    setting = with_curves(own=[1, 1, 1, 1, 1], tdma=[30, 0.01, 0.1, 10, 11])
    assert [*on_errors.lead_widens(setting)[0].values()] == [False, False, True, None]


@pytest.mark.parametrize(
    ("curve", "falls"), [([9, 5, 5.2, 1], True), ([9, 2, 5, 1], False), ([1, 1.1], None)]
)
def test_a_curve_falls_only_without_a_clear_step_up(curve, falls):
    assert on_errors.falls(with_curves(own=curve))[0] == {"": falls}


def test_capacities_decide_nothing_within_the_margin_or_on_too_few_frames():
    def ahead(value, warning=""):
        own, other = (SimpleNamespace(normalized_sum=v, warning=warning) for v in (value, 1))
        return on_capacity.ahead(Setting(), own, other)

    assert [ahead(value) for value in (0.98, 0.994, 1.006, 1.02)] == [False, None, None, True]
    assert ahead(2, "too few frames") is None


@pytest.mark.parametrize("outside", [{"min_gain_factor": 0}, {"min_sinr_db": -3}])
def test_no_verdict_is_given_outside_the_papers_conditions(outside):
    with pytest.raises(hn.Refusal, match=next(iter(outside))):
        Setting(**outside)


def test_the_minimum_blocklength_is_lifted_only_where_it_contradicts_the_papers_figure():
    low, high = Setting().shortest_slot, Setting(min_sinr_db=5).shortest_slot
    assert [low(700, pairs) for pairs in (2, 3)] == [320, 0]
    assert high(700, 5) == pytest.approx(155.5, abs=0.1)
    assert high(700, 2, "tdma_full_power") == high(700, 2, "hybrid_ibl") == 0


def test_only_tdma_serves_everybody_under_the_third_reading():
    setting = Setting(frames=512, tdma_serves_all=True)
    assert setting.error(3, 1, setting.tdma).dropped_share == 0
    assert setting.error(3, 1, "hybrid").dropped_share > 0.01


def test_the_fits_tables_keep_their_columns_and_follow_their_parameters():
    small = Setting(frames=16, capacity_frames=8)
    errors, capacities = statements.fit_tables(small, tdma_energy_share=0.4).values()
    assert " ".join(errors) == "reading held statements error_2 error_10 lead_2 lead_10"
    assert " ".join(capacities) == (
        "reading crossing_7 shortest_8 least_lead_8 most_lead_8 least_lead_9 most_lead_9"
    )
    assert capacities.shortest_8.tolist() == [400, 1128, 564, 564]
    assert capacities.least_lead_8[2] > 0.25 > capacities.most_lead_8[3]


def test_chords_find_a_saddle_that_is_convex_along_each_axis():
    def share(coupling):
        return on_lemmas.broken_chords(
            lambda x, y: x**2 + y**2 + coupling * x * y, [-1, -1], [1, 1], 0
        )

    assert share(1.9) == 0 < share(2.1)


@pytest.mark.parametrize("scheme", ["hybrid", "hybrid_approx"])
def test_the_direct_solver_agrees_with_the_library(scheme):
    gains, scenario = np.sort(hn.rayleigh_gains(6, 2, seed=2)), Setting(0.05).scenario(1400)
    assert not hn.admit(gains, scenario).all()
    best = hn.maximize_effective_capacity(gains, scenario, scheme, queues="role")
    found = statements.direct_capacity(gains, scenario, approximate=scheme != "hybrid")
    assert found == pytest.approx(best.normalized_sum, rel=1e-3)


def test_the_order_of_the_sinrs_gives_its_closed_form_in_one_frame():
    # Both at full power would give γ = (10, 200/11). In order, both get 10.
    gains, scenario = np.array([[[0.1, 2.0]]]), hn.Scenario(100, 1000, noise_power=0.01)
    bits = 100 * hn.coding_rate(10, 100, 1e-4)
    expected = -2 * np.log((1 - 1e-4) * np.exp(-1e-3 * bits) + 1e-4) / 1e-3 / 100
    found = statements.direct_capacity(gains, scenario, ordered=True)
    assert found == pytest.approx(expected, rel=1e-4)


def test_the_order_at_most_doubles_an_error():
    share, cost = statements.order_in_reliability(Setting(frames=200))
    assert share > 0 and 1 < cost <= 2 + 1e-6


@pytest.mark.parametrize("sinr", [0.5, 10])
def test_the_simulated_dispersion_is_the_librarys(sinr):
    expected = hn.channel_dispersion(sinr, "iid")
    assert statements.information_variance(sinr, 0) == pytest.approx(expected, rel=0.02)
