"""Released copies of Figures 3 and 4: their statements, fit, picture and further files."""

from dataclasses import replace

import pandas as pd
import pytest
from matplotlib import pyplot

import hnoma_core as hn
from hnoma_lab.claims import claims_capacity, claims_reliability, error_statements
from hnoma_lab.claims.error_statements import ALGORITHM, IBL, OPTIMUM, STATEMENTS, TDMA
from hnoma_lab.claims.further_errors import FurtherFiles
from hnoma_lab.claims.paper_setting import paper_scenario, with_energy_share
from hnoma_lab.plots import error_panels

SETTING = {"packet_bits": 320, "max_power": 1, "noise_power": 0.01, "min_sinr_db": 0}
HEADING = "users scheme error low high plain_error dropped_share infeasible_share"
HEADING += " error_on_grid_frames grid_search_error loss loss_low loss_high grid_ratio"


def errors(curves):
    """Curves from 2 users on, with intervals of a tenth each way."""
    rows = pd.DataFrame(
        {"scheme": scheme, "users": 2 * n, "error": error}
        for scheme, values in curves.items()
        for n, error in enumerate(values, 1)
    )
    return rows.assign(low=0.9 * rows.error, high=1.1 * rows.error)


def outcome(test, curves):
    return list(test(errors(curves), ALGORITHM)[0].values())


@pytest.mark.parametrize(
    ("values", "falls"),
    [([8, 4, 1], True), ([8, 1, 4], False), ([1, 4, 8], False), ([1, 1.1], None), ([1], None)],
)
def test_a_curve_falls_only_beyond_its_intervals_and_with_no_step_up(values, falls):
    assert outcome(error_statements.falls, {ALGORITHM: values}) == [falls]


@pytest.mark.parametrize(
    ("tdma", "widens"), [([2, 9], True), ([9, 2], False), ([0.01, 0.1], False), ([5, 5], None)]
)
def test_a_lag_that_shrinks_is_no_lead_that_widens(tdma, widens):
    assert outcome(error_statements.lead_widens, {ALGORITHM: [1, 1], TDMA: tdma}) == [widens]


@pytest.mark.parametrize(
    ("ibl", "overtakes"),
    [([2, 2, 2, 2, 0.5], True), ([2] * 5, False), ([0.5] * 5, False), ([2] * 4, None)],
)
def test_ibl_overtakes_only_from_behind(ibl, overtakes):
    assert outcome(error_statements.ibl_overtakes, {ALGORITHM: [1] * 5, IBL: ibl}) == [overtakes]


def test_a_verdict_names_its_users_and_no_factor_is_below_1():
    rows = errors({ALGORITHM: [1, 1, 1], OPTIMUM: [0.5, 0.1, 0.01], TDMA: [3, 0.1, 0.004]})
    found = {words: rest for words, *rest in error_statements.findings(rows, 3)}
    assert found["Hybrid beats TDMA in a growing frame."] == [
        "holds at 2 users; does not hold at 4 to 6",
        "with 6 users hybrid has 250 times TDMA's error",
    ]
    assert found["Algorithm 1 is nearly optimal."][1].endswith("100 times the optimum's error")
    assert found["Hybrid has a lower error than IBL."] == ["undecided", error_statements.TOO_FEW]


def test_the_study_counts_each_statement_on_the_curves_once():
    counted = [words for _, words in claims_reliability.CLAIMS | claims_capacity.CLAIMS]
    assert all(counted.count(words) == 1 for own in STATEMENTS.values() for words in own)
    assert len([words for words in counted if "falls as users" in words]) == 1


def test_half_the_budget_halves_tdmas_energy_and_admits_the_same_users():
    scenario, gains = paper_scenario(1400, min_gain_factor=2), hn.rayleigh_gains(200, 4, seed=3)
    whole, half = (
        hn.minimize_error(gains, with_energy_share(scenario, share), TDMA) for share in (1, 0.5)
    )
    assert (whole.power.max(), half.power.max()) == pytest.approx((0.5, 0.25))
    assert whole.dropped_share == half.dropped_share > 0
    with pytest.raises(ValueError, match=r"50% is 0\.5"):
        with_energy_share(scenario, 50)


@pytest.fixture(scope="module")
def drawn():
    scenario = paper_scenario(350)
    return pd.DataFrame(
        error_panels.row("stated", scenario, 1, 0, hn.average_error(scenario, 1, scheme, 1024))
        for scheme in error_panels.LABELS
    )


@pytest.mark.filterwarnings("ignore:No frame admitted")
def test_an_empty_point_is_refused_with_its_cure():
    scenario = paper_scenario(350)
    deaf = replace(scenario, noise_power=1e3)
    with pytest.raises(ValueError, match="admitted; lower noise_power"):
        error_panels.row("fit", deaf, 1, 0, hn.average_error(deaf, 1, IBL, 512))
    with pytest.raises(ValueError, match="400, is longer than the frame"):
        error_panels.row("fit", scenario, 1, 400, hn.average_error(scenario, 1, IBL, 512))


def test_the_picture_says_what_is_fitted_and_what_is_missing(drawn):
    setting, factors = SETTING | {"dispersion": "shell"}, {"fit": 2, "stated": 1}
    figure = error_panels.draw(drawn, setting, "M = 350", 0.25, factors)
    pyplot.close(figure)
    left, right = figure.axes
    assert "fitted" in left.get_title() and "25%" in left.get_title()
    assert "Every point is left out." in [text.get_text() for text in left.texts]
    assert right.get_ylim()[0] < drawn.error.min()


@pytest.mark.parametrize("further_frames", [0, 1024])
def test_the_further_files_keep_their_columns_and_the_drawn_values(drawn, further_frames, tmp_path):
    further = FurtherFiles(drawn, 1024, further_frames, 1024, 100, 4, 1, tmp_path)
    further.growing_frame("f", lambda n: paper_scenario(350), lambda n: paper_scenario(350, 350))
    table = pd.read_csv(tmp_path / "f.csv")
    assert list(table) == HEADING.replace("search_error", "search_error energy").split()
    fixed, growing = (table[table.energy == e].set_index("scheme") for e in ("fixed", "growing"))
    assert fixed.error[drawn.scheme].tolist() == pytest.approx(drawn.error.tolist(), rel=1e-5)
    assert len(list(tmp_path.iterdir())) == 4
    if further_frames:
        assert set(fixed.index) == {*hn.SCHEMES, "promised"}
        assert fixed.grid_ratio[OPTIMUM] > 1 and fixed.plain_error.notna().all()
        assert growing.error[OPTIMUM] > 5 * fixed.error[OPTIMUM]  # It has half the energy.
