"""The parts that all figure notebooks share."""

import warnings
from itertools import combinations

import numpy as np
import pytest
from IPython.display import DisplayHandle
from matplotlib.figure import Figure

import hnoma_core as hn
from hnoma_lab.paper.figures import Page
from hnoma_lab.paper.figures.page import WAITING
from hnoma_lab.plots import plotting


@pytest.fixture
def shown(monkeypatch):
    """What stands in each of the page's places, in their order."""
    places = {}
    for method in ("display", "update"):
        monkeypatch.setattr(
            DisplayHandle, method, lambda own, what: places.update({own: what.data})
        )
    with plotting.mpl.rc_context():
        yield places.values()


def loop(page, lengths):
    rows = []
    for symbols in lengths:
        with page.attempt(f"<{symbols}>"):
            hn.maximize_effective_capacity([[1, 2], [1, 2]], hn.Scenario(symbols))
            rows.append({"symbols": symbols})
    return page.table(rows)


def test_a_refused_point_is_named_with_its_cure_and_the_rest_is_drawn(shown, capsys, tmp_path):
    page = Page()
    table = loop(page, [80, 400])
    printed = capsys.readouterr().out
    assert table.symbols.tolist() == [400]
    assert printed.startswith("Left out: <80>. ") and "lower min_blocklength to 40" in printed

    page.show(plotting.panels()[0], table, tmp_path, "small")
    picture, caption = shown
    assert picture.startswith(b"\x89PNG") and "Left out: &lt;80&gt;." in caption

    page.show(plotting.panels()[0], loop(page, [400]), tmp_path, "small")
    assert list(shown)[1] == ""


def test_the_warnings_of_many_points_become_one_note(shown, capsys):
    page = Page()
    for at in "123":
        with page.attempt("TDMA", at):
            if at != "2":
                warnings.warn(f"Too few frames at {at}.", stacklevel=1)
    page.table([{"drawn": True}])
    note = "Drawn, but doubtful: TDMA at 1 and 3. The first warning is: Too few frames at 1.\n"
    assert capsys.readouterr().out == note


def test_with_every_point_left_out_no_earlier_picture_stays(shown, tmp_path):
    page = Page()
    page.show(plotting.panels()[0], loop(page, [400]), tmp_path, "small")
    with pytest.raises(ValueError, match="(?s)Nothing can be drawn.*lower min_blocklength"):
        loop(page, [80])
    assert list(shown) == [WAITING, ""]


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_no_two_tick_labels_touch(scale):
    def labels():
        figure.draw_without_rendering()
        return [label.get_window_extent() for label in ax.get_xticklabels()]

    figure = Figure(figsize=(2, 2))
    ax = figure.subplots()
    ax.set(xscale=scale, xlim=(0.02, 0.04), xticks=np.linspace(0.02, 0.04, 9))
    ax.set_xticks([], minor=True)
    ax.xaxis.set_major_formatter("{x:.4f}")
    assert any(a.overlaps(b) for a, b in combinations(labels(), 2))
    plotting.thin_tick_labels(figure)
    assert len(labels()) >= 2 and not any(a.overlaps(b) for a, b in combinations(labels(), 2))
