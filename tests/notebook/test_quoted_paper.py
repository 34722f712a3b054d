"""Every number that the README and the pages on the paper quote agrees with stored data."""

import pytest
from quotations import ROOT, faults, numbers, prose, slack
from quoted_paper import appendix, paper, verdicts
from quoted_readme import readme

from hnoma_lab.paper.statements import READINGS

TIES = {"README.md": readme, "docs/paper.md": paper, "docs/appendix/paper.md": appendix}


@pytest.fixture(scope="module", params=TIES)
def page(request):
    return prose((ROOT / request.param).read_text("utf-8")), TIES[request.param]()


def test_the_numbers_are_those_of_the_stored_data(page):
    found = faults(*page)
    assert not found, "\n".join([*found, "Correct the page, or its tie in quoted_*.py."])


def test_changing_any_number_is_noticed(page):
    text, ties = page
    known, quoted = set(faults(text, ties)), [n for n in numbers(text) if n[0][0].isdigit()]
    assert len(quoted) > 20
    for number in quoted:
        step = 4 * slack(text, number.start(), number[0])
        other = f"{float(number[0].replace(',', '')) + step:.6g}"
        changed = text[: number.start()] + other + text[number.end() :]
        assert set(faults(changed, ties)) - known, text[number.start() - 30 : number.end()]


@pytest.mark.parametrize("claim", ["NOMA gains 3 dB.", "It is ten times faster.", "Twice as good."])
def test_a_number_that_is_added_needs_a_tie(page, claim):
    text, ties = page
    assert len(faults(f"{text} {claim}", ties)) == len(faults(text, ties)) + 1


@pytest.mark.parametrize(
    ("quoted", "right", "wrong"),
    [("240", 236, 232), ("4.6", 4.57, 4.7), ("2e-6", 1.6e-6, 1e-6), ("10", 10.4, 12)],
)
def test_a_number_must_agree_to_its_last_digit(quoted, right, wrong):
    assert not faults(f"It is {quoted} in Fig. 3.", [("It is {} in", right)])
    assert faults(f"It is {quoted} in Fig. 3.", [("It is {} in", wrong)])


def test_a_number_after_about_may_be_off_a_little():
    ties = [("It is about {} times", 160)]
    assert not faults("It is about 150 times", ties) and faults("It is about 130 times", ties)


def test_the_page_on_the_paper_has_the_studys_verdict_for_each_result():
    page = (ROOT / "docs/paper.md").read_text("utf-8")
    lines = page[page.index("## Findings") : page.index("### Lemmas")].splitlines()
    rows = [line.strip("| ").split(" | ") for line in lines if line.startswith("| ")]
    rows = [row for row in rows if row[0] != "Statement"]
    on_tdma = verdicts("full power").index
    assert [row[1] for row in rows[len(on_tdma) :]] == verdicts().drop(on_tdma).tolist()
    for column, reading in enumerate(READINGS, 1):
        said = [row[column].partition(":")[0] for row in rows[: len(on_tdma)]]
        assert said == verdicts(reading).tolist()
