"""Copies of released figures leave out what is refused, by them or by the library, and no bug."""

import numpy as np
import pytest

import hnoma_core as hn
from hnoma_lab.claims import capacity_questions, verdicts
from hnoma_lab.paper import paper_scenario
from hnoma_lab.plots import figure_page, plotting


@pytest.fixture
def page():
    with plotting.mpl.rc_context():
        yield figure_page.Page()


def broadcast(*_, **__):
    return np.ones(2) + np.ones(3)


def complain():
    raise ValueError("A check inside a library has failed.")


def test_a_cell_may_refuse_a_point_with_a_plain_value_error(page, capsys):
    with page.attempt("NOMA"):
        raise ValueError("It is dropped.")
    with page.attempt("TDMA"):
        hn.Scenario(-1)
    page.table([{"drawn": True}])
    printed = capsys.readouterr().out
    assert "Left out: NOMA. It is dropped." in printed and "Left out: TDMA." in printed


@pytest.mark.parametrize("bug", [broadcast, complain])
def test_a_bug_in_what_the_cell_calls_stops_it(page, bug):
    with pytest.raises(ValueError, match="broadcast|has failed"), page.attempt("IBL"):
        bug()


def test_a_bug_in_the_cell_itself_stops_it(page):
    with pytest.raises(ValueError, match="broadcast"), page.attempt("IBL"):
        np.ones(2) + np.ones(3)


def test_the_leads_leave_out_a_frame_that_is_too_short_but_no_bug(monkeypatch):
    gains = hn.rayleigh_gains(20, 1, seed=1)
    leads = capacity_questions.Capacities(gains, paper_scenario).leads([80], 1e-3, 10)
    assert set(leads.shortest) == {10}
    monkeypatch.setattr(capacity_questions, "maximize_effective_capacity", broadcast)
    with pytest.raises(ValueError, match="broadcast"):
        capacity_questions.Capacities(gains, paper_scenario).leads([400], 1e-3, 10)


def test_a_verdict_needs_every_case():
    truths = [np.True_, [True, False], np.array([False, False]), None, []]
    lines = verdicts.table(("It is so.", truth, "1") for truth in truths).data.splitlines()[2:]
    found = [line.split("|")[2].strip() for line in lines]
    assert found == ["holds", "holds under a condition", "does not hold", "undecided", "undecided"]
