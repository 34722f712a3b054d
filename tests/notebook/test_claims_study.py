"""The sentences of the claims study and of docs/paper.md are true of the study's stored files."""

import numpy as np
import pytest
from quotations import cells, printed, table
from quoted_paper import (
    ALGORITHM,
    FULL,
    IBL,
    OPTIMUM,
    OURS,
    SPREAD,
    STUDY,
    at_best,
    errors,
    factor,
    fall,
    judged,
    leads,
)

from hnoma_lab.paper.statements import READINGS

USERS = [f"{users} users" for users in (2, 4, 6, 8, 10)]


def rows_of(words, reading=None):
    rows = judged(reading)
    rows = rows[rows.claim.str.contains(words)].fillna("")
    assert len(rows) == 8
    return rows


def held(words, cases, reading=None):
    """The cases that hold, in each setting."""
    rows = rows_of(words, reading).itertuples()
    return [
        set(cases) if row.verdict == "holds" else {*row.condition.split("; ")} - {""}
        for row in rows
    ]


def by_users(scheme, reference, figure=3):
    return (errors(figure)[scheme] / errors(figure)[reference]).unstack()


def test_four_verdicts_depend_on_the_reading_of_tdma():
    for reading in READINGS:
        claims = judged(reading).claim.unique()
        assert len(claims) == 4 and all("TDMA" in claim for claim in claims)


def test_no_verdict_hangs_on_the_rounding_of_a_capacity():
    assert "verdicts that move: []" in str([cell.get("outputs") for cell in cells(STUDY)])


def test_the_lead_in_a_growing_frame_comes_from_the_power():
    for own in held("growing frame", USERS, "full power"):
        assert own >= {"2 users", "8 users", "10 users"}
    assert held("growing frame", USERS, "spread energy") == [{"2 users"}] * 8
    assert (by_users(FULL, ALGORITHM).loc[:, 4:].diff(axis=1).dropna(axis=1) > 0).all(axis=None)
    assert all("6 to 8 users" in own for own in held("widens", [], "full power"))
    assert factor(SPREAD, OPTIMUM).loc[6:].between(0.7, 1.4).all()
    assert (by_users(SPREAD, OPTIMUM).drop(OURS).loc[:, 6:] < 0.5).all(axis=1).mean() > 0.5


def test_the_lead_at_every_size_of_a_fixed_frame_needs_a_tdma_that_drops_nobody():
    assert (by_users(FULL, SPREAD, 4) == 1).all(axis=None)
    assert max(map(len, held("fixed frame", USERS, "full power"))) == 1
    assert sum(map(len, held("fixed frame", USERS, "full power, nobody dropped"))) >= 36
    raised = factor(FULL, OPTIMUM, 4, (0.01, 1, 5))
    assert raised.index[raised > 1].tolist() == [8]


def test_algorithm_2_against_each_reading():
    def ahead_and_level(words, reading=None):
        level = [len(own.split("; ")) * bool(own) for own in rows_of(words, reading).too_close]
        return sum(map(len, held(words, range(14), reading))), sum(level)

    assert sum(ahead_and_level("capacity than TDMA", "full power")) == 8 * 14
    assert ahead_and_level("capacity than TDMA", "spread energy")[0] > 4 * 14
    ahead, level = ahead_and_level("capacity than IBL")
    assert ahead > 4 * 14 and ahead + level > 0.95 * 8 * 14
    strict = "M = 700 at θ = 0.01"
    rows = rows_of("capacity than TDMA", "full power, nobody dropped")
    assert np.mean([strict not in own for own in rows.condition + rows.too_close]) > 0.5


def test_what_the_lead_in_capacity_rests_on():
    lead = leads()
    assert lead["... with slots from 10 symbols"].abs().max() < 6
    assert lead["... with slots from 10 symbols"][400] < lead["TDMA at full power"][400] / 2
    assert (lead["... with a queue per user"].loc[700:] > 2).all()


def test_the_fall_needs_both_causes_but_its_first_step_only_sharing():
    error, dropped = fall(), fall("dropped_share")["Both causes"]
    ends_higher = error.loc[10] > error.loc[2]
    assert ends_higher[ends_higher].index.tolist() == ["One pair, without sharing", "One z_min"]
    assert error["350 of energy per pair"].is_monotonic_decreasing
    assert error["Both causes"][4] < error["Both causes"][2] < error["One pair, without sharing"][4]
    assert dropped[4] == pytest.approx(dropped[2], rel=0.05)


def test_where_the_other_statements_hold_in_part():
    assert rows_of("error falls").query("verdict == 'holds'").min_gain_factor.min() > 1
    assert (by_users(IBL, ALGORITHM).xs(5, level="min_sinr_db") < 1).mean(axis=None) > 0.5
    overtakes = rows_of("IBL overtakes").query("verdict == 'holds'")
    assert {*zip(overtakes.noise_power, overtakes.min_sinr_db, strict=True)} == {(0.01, 5)}
    assert sum(map(len, held("curves' trends", ["Fig. 3", "Fig. 4"]))) == 15
    for own in held("the capacity falls as", []):
        assert own >= {"M = 700 to 1400", "M = 1400 to 2800"}
    lemmas = table(STUDY, "kind == 'lemma' and verdict != 'holds'")
    assert lemmas.source.value_counts().to_dict() == {f"Lemma {n}": 8 for n in (1, 4, 5)}


def test_the_causes_that_the_study_names():
    assert at_best(4)["TDMA, full power"][2] < at_best(4)["Hybrid optimum"][2] / 1000
    with_it, without = printed(STUDY, r"(?s)with the threshold: \de-{}.*threshold: \de-{}")
    assert without > with_it + 2
    sums = table(f"{STUDY}_capacity_fall")
    sums = sums.pivot(index="curve", columns="qos_exponent", values="capacity")
    assert (sums.loc["... with all three"] > 1.01 * sums.loc["700 symbols"]).all()
    assert sums.filter(like="the same", axis=0).idxmax().tolist() == [
        "... with the same energy per symbol",
        "... with the same θ·M",
    ]
    low, high, library = printed(STUDY, r"starts: {} to {}\nthe library: {}")
    assert high - 0.02 <= low <= library + 0.02 <= high + 0.04


def test_the_sentences_of_algorithm_1():
    study = "studies/algorithm_1"
    assert 2 < printed(study, r"SLSQP entries grow as N\^{}")[0] < 2.8
    assert printed(study, r"library entries grow as N\^{}")[0] < 1.3
    assert factor(ALGORITHM, OPTIMUM)[6] > 10 * factor(ALGORITHM, OPTIMUM, 3, (0.01, 1, 5))[6]
