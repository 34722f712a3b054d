"""The verdicts of Figures 5 to 9 follow their tables, and what cannot be drawn says why."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import hnoma_core as hn
from hnoma_lab.claims import capacity_statements as statements
from hnoma_lab.claims import fit_elsewhere, one_pair, reasons, verdicts
from hnoma_lab.claims.paper_setting import paper_scenario
from hnoma_lab.plots import feasible_set, plotting


def over_lengths(scheme, **by_theta):
    return pd.DataFrame(
        {"scheme": scheme, "qos_exponent": {"loose": 1e-3, "strict": 1e-2}[theta]}
        | {"total_blocklength": 100 * n, "capacity": capacity}
        for theta, curve in by_theta.items()
        for n, capacity in enumerate(curve, 1)
    )


@pytest.mark.parametrize(
    ("strict", "depends"), [([3, 2, 1], True), ([1, 2, 1], False), ([2, 1.999, 1], False)]
)
def test_the_exponent_matters_only_if_it_clearly_turns_a_step_around(strict, depends):
    table = over_lengths("hybrid_approx", loose=[4, 5, 3], strict=strict)
    assert statements.depends_on_exponent(table)[0] == {"": depends}
    cases, number = statements.falls_with_length(table, 1e-3)
    assert list(cases.values()) == [False, True] and number.endswith("M = 200")


def test_a_lead_counts_only_where_both_are_drawn_and_at_its_own_exponent():
    own = over_lengths("hybrid_approx", loose=[5, 5, 5, 5], strict=[2, 2, 2, 2])
    both = pd.concat([own, over_lengths("tdma", loose=[4, 6.25, 5.01], strict=[2, 2, 2])])
    cases, number = statements.beats(both, "tdma", 1e-3)
    assert cases == {100: True, 200: False, 300: None} and number == "its lead is -20% to 25%"
    assert verdicts.along("M = ", statements.beats(both, "tdma", 1e-2)[0]) == "level"
    assert statements.beats(own, "tdma", 1e-3) == statements.NOT_DRAWN


def test_figure_9_names_the_targets_at_which_tdma_is_ahead():
    targets = {"target_error": [1e-8, 1e-6, 1e-2, 0.5], "rate": [1, 2, 3, 2]}
    own = pd.DataFrame(targets | {"scheme": "hybrid_approx", "capacity": [3.6, 3.9, 5, 2]})
    rival = own.assign(scheme="tdma_fixed_power", capacity=[4, 4, 4, 1])
    rate, capacity, lead = statements.figure_9(pd.concat([own, rival]))
    assert rate[1] is False and capacity[1:] == (True, "it is highest at a target of 0.01")
    assert lead[1] == "holds at 0.01 to 0.5; does not hold at 1e-08 to 1e-06"
    assert lead[2] == "TDMA leads by up to 11.1%"
    assert statements.figure_9(own[:3])[1][1] is None


@pytest.mark.parametrize("scheme", hn.SCHEMES)
def test_a_frame_has_room_just_where_the_library_finds_it(scheme):
    fits = 200 if "tdma" in scheme else 100
    reasons.require_room(scheme, 2, 50, fits)
    hn.maximize_effective_capacity([[1, 2], [1, 2]], paper_scenario(fits), scheme)
    with pytest.raises(ValueError, match=f"need a frame of {fits}; lower min_blocklength"):
        reasons.require_room(scheme, 2, 50, fits - 1)
    with pytest.raises(ValueError, match="do not fit"):
        hn.maximize_effective_capacity([[1, 2], [1, 2]], paper_scenario(fits - 1), scheme)


def test_the_fit_widens_the_lead_through_tdmas_energy_alone():
    readings = {share: fit_elsewhere.Reading(2, 141, share) for share in (0.5, 1)}
    half, whole = fit_elsewhere.compare(readings, frames=30).itertuples()
    assert min(half.least_lead_8, half.least_lead_9) > 0.15 > whole.most_lead_8
    assert half.crossing_7 == whole.crossing_7


def pair_curves(**setting):
    scenario, pair = paper_scenario(350, **setting), one_pair.Pair(paper_scenario, points=40)
    return pd.concat([pair.curve(scenario, s) for s in ("hybrid", "tdma")], ignore_index=True)


@pytest.mark.parametrize(
    "setting", [{}, {"min_sinr_db": 5}, {"min_sinr_db": None, "min_gain_factor": 0}]
)
def test_figure_7_starts_where_a_pair_is_admitted_and_its_enlargement_is_never_empty(setting):
    rows = pair_curves(**setting)
    scenario, least = paper_scenario(350, **setting), rows.weak_gain.min()
    assert hn.admit([[least, 2]], scenario).all()
    assert hn.admit([[0.99 * least, 2]], scenario).all() == (not scenario.min_sinr)
    left, right, bottom, _ = one_pair.low_end(rows)
    seen = rows[rows.log10_error.between(bottom, -1)]
    assert set(seen.scheme[(10 * np.log10(seen.weak_gain)).between(left, right)]) == {*rows.scheme}


def test_figure_7s_verdicts_turn_with_its_curves():
    rows = pair_curves()
    assert [truth for _, truth, _ in one_pair.findings(rows, 1, 1e-5)] == ["holds"] * 3
    swapped = rows.assign(scheme=rows.scheme.map({"hybrid": "tdma", "tdma": "hybrid"}))
    assert [truth for _, truth, _ in one_pair.findings(swapped, 1, 1e-5)[1:]] == [
        "does not hold"
    ] * 2


def test_a_short_frame_that_carries_nothing_says_so(tmp_path, capsys):
    pair = one_pair.Pair(lambda symbols: paper_scenario(symbols, noise_power=0.05), points=3)
    pair.save(tmp_path, 350, 100, 1e-5, 1e-3)
    assert "No scheme can carry both packets in 100 symbols. Raise" in capsys.readouterr().out


def test_an_empty_slice_names_the_constraints_in_its_way():
    def excess(m, _):
        return {"minimum blocklength": 400 - m, "blocklength budget": m - 350, "power limit": -1}

    with pytest.raises(ValueError, match="lower packet_bits.*raise total_blocklength") as refusal:
        feasible_set.Region(excess, [300, 450, 0, 1]).chords_leaving(seed=1)
    assert "power" not in str(refusal.value)


@pytest.mark.parametrize("scheme", ["hybrid", "tdma"])
def test_a_pairs_number_stands_above_its_slots(scheme):
    best = hn.minimize_error([[1, 2], [1e-4, 1], [0.5, 3]], hn.Scenario(), scheme)
    ax = Figure().subplots()
    plotting.plot_frame(ax, best)
    plotting.label_pairs(ax, best)
    (above,), end = ax.child_axes, ax.patches[2].get_x()
    assert [label.get_text() for label in above.get_xticklabels()] == ["pair 1", "pair 3"]
    assert above.get_xticks() == pytest.approx([end / 2, (end + 700) / 2], rel=1e-4)
