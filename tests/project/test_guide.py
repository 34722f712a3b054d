"""The pages directly in docs/ are what every user is asked to read."""

from checkout import ROOT


def test_the_guide_stays_short():
    words = {page.name: len(page.read_text("utf-8").split()) for page in ROOT.glob("docs/*.md")}
    assert 0 < sum(words.values()) <= 17_000, words
