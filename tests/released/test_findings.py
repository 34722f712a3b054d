"""The figures' computed sentences say what their numbers show, whatever the parameters."""

import numpy as np
import pandas as pd
import pytest

import hnoma_core as hn
from hnoma_lab.claims import findings_capacity, findings_error
from hnoma_lab.plots import feasible_set


def errors(**curves):
    """Rows like those of `user_curves.measure`, with intervals of a tenth each way."""
    rows = pd.DataFrame(
        {"scheme": scheme, "users": 2 * n, "error": error}
        for scheme, values in curves.items()
        for n, error in enumerate(values, 1)
    )
    return rows.assign(low=0.9 * rows.error, high=1.1 * rows.error)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([4, 2, 1], "falls from 4.0e+00 at 2 users to 1.0e+00 at 6 users"),
        ([1, 2, 1.9], "rises from 1.0e+00 at 2 users to 2.0e+00 at 4 users, and then stays level"),
        ([1, 1.1, 1], "stays level, from 1.0e+00 at 2 users to 1.0e+00 at 6 users"),
        ([1, 1.2, 1.4], "rises from 1.0e+00 at 2 users to 1.4e+00 at 6 users"),
        ([1], "is 1.0e+00 at 2 users"),
    ],
)
def test_a_curve_rises_or_falls_only_beyond_its_intervals(values, words):
    assert findings_error.course(errors(hybrid=values), "hybrid") == words


def test_a_lower_error_is_ahead_and_an_overlap_is_level():
    table = errors(hybrid=[1, 1, 1, 1], tdma=[2, 1.1, 0.5, 3])
    assert findings_error.standing(table, "hybrid", "tdma", "TDMA") == (
        "ahead of TDMA at 2 and 8 users, level with it at 4 users, and behind it at 6 users"
    )


def test_the_capacitys_findings_follow_the_table():
    sums = {
        "hybrid": [5, 6],
        "hybrid_approx": [4, 6],
        "tdma_fixed_power": [5, 5],
        "hybrid_ibl": [4.01, 3],
    }
    table = pd.DataFrame(sums, index=pd.Index([400, 800], name="total_blocklength"))
    table = table.melt(var_name="scheme", value_name="capacity", ignore_index=False).reset_index()
    text = findings_capacity.frame_length(table.assign(qos_exponent=0.01))
    assert "rises from 4.00 bit/symbol at 400 symbols to 6.00 at 800" in text
    assert "ahead of its TDMA at 800 symbols, and behind it at 400" in text
    assert "ahead of IBL at 800 symbols, and level with it at 400" in text
    assert "by up to 20.0%, at 400 symbols" in text


def test_a_peak_is_named_at_its_highest_point():
    curve = pd.Series([1, 2, 2.001, 1], np.array([1e-6, 1e-4, 1e-2, 0.5]))
    assert "to 2.00 at 0.01, and then falls" in findings_capacity.course(curve, "{:g}")


@pytest.mark.parametrize(
    ("energy", "shape"), [(700, "not convex"), (1680, "convex"), (99, "empty")]
)
def test_a_slice_is_not_convex_only_where_the_energy_budget_cuts_it(energy, shape):
    # Its corner of 700 symbols and 1 W needs 2·700·1.2 = 1680, and the opposite one over 170.
    scenario = hn.Scenario(1400, energy, noise_power=0.01)
    slice_ = (lambda m, p2: (m, 0.2, p2), [250, 780, 0, 1.2])
    assert feasible_set.shape(scenario, [0.5, 1.5], *slice_, seed=1) == shape
