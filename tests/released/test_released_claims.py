"""A copy of release 0.4.0's claims study still finds what it calls, with the verdicts it had."""

from matplotlib import pyplot

from hnoma_lab.released.claims import (
    claims,
    claims_capacity,
    claims_chart,
    claims_lemmas,
    claims_reliability,
)


def test_the_released_study_judges_and_prints_its_statements():
    settings = [claims.Setting(frames=256, capacity_frames=20)]
    results = claims.judge(claims_reliability.CLAIMS | claims_capacity.CLAIMS, settings, "result")
    lemmas = claims.judge(claims_lemmas.CLAIMS, settings, "lemma")
    pyplot.close(claims_chart.draw(results))
    assert len(results) == 23
    assert "The substitution makes" in claims.verdict_table(results, claims.HOLDS)
    failed = lemmas.source[lemmas.verdict == claims.FAILS]
    assert failed.tolist() == ["Lemma 1", "Lemma 4", "Lemma 5"]
