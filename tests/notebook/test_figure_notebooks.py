"""The nine figure notebooks: their form, their promises, and what a student may change in them."""

import ast
import json
import re

import numpy as np
import pandas as pd
import pytest
from figure_runs import FIGURES, ROOT, cells, from_the_parameters, run, tagged

import hnoma_core as hn
from hnoma_lab.command.parameters import defaults_of
from hnoma_lab.paper import figures, paper_scenario
from hnoma_lab.paper.setting import SETTING

RELEASED = json.loads((ROOT / "tests/data/released_figures.json").read_text())
DOORS = {"hnoma_core", "hnoma_lab.paper", "hnoma_lab.paper.figures", "hnoma_lab.plots.plotting"}
# The capacity design has no packet, and a constraint no error. Figure 7 has `max_powers`.
NO_BEARING = {5: "dispersion", 6: "dispersion", 7: "max_power", 8: "packet_bits", 9: "packet_bits"}
ERRORS = {"pairs": [1, 2], "frames": 1024, "further_frames": 0}
SMALL = {
    3: ERRORS,
    4: ERRORS,
    7: {"points": 8, "max_powers": [1]},
    8: {"frames": 40, "pairs": 1, "total_blocklengths": [200, 900], "qos_exponents": [0.001]},
    9: {"frames": 40, "pairs": 1, "target_errors": [1e-4, 0.1]},
}
each_figure = pytest.mark.parametrize("number", FIGURES)


def code_of(some_cells):
    return ast.parse("\n".join(cell.source for cell in some_cells if cell.cell_type == "code"))


def pictures_of(cell):
    data = [output.get("data", {}) for output in cell.get("outputs", [])]
    return [own["image/png"] for own in data if "image/png" in own]


@each_figure
def test_a_figure_opens_with_its_question_and_the_picture_that_it_draws(number):
    opening, top, *rest = cells(number)
    assert re.fullmatch(rf"# Figure {number}: .*\?", opening.source.splitlines()[0])
    assert len(opening.source.split()) <= 200
    (drawing,) = (cell for cell in rest if "page.show(" in cell.source)
    assert pictures_of(top) == pictures_of(drawing) != []
    assert any("show_numbers(" in cell.source for cell in rest[rest.index(drawing) :])


@each_figure
def test_a_figure_takes_the_whole_setting_and_uses_it(number):
    first, *rest = from_the_parameters(number)
    shown = {line.targets[0].id for line in code_of([first]).body}
    used = {node.id for node in ast.walk(code_of(rest)) if isinstance(node, ast.Name)}
    assert set(SETTING) - {NO_BEARING.get(number)} <= shown & used
    assert number not in (3, 4) or len(shown) <= 14


def test_the_figures_import_from_four_documented_modules():
    modules = set()
    for node in ast.walk(code_of([cell for number in FIGURES for cell in cells(number)])):
        if isinstance(node, ast.Import):
            modules |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                path = ROOT / whole.replace(".", "/")
                is_module = path.is_dir() or path.with_suffix(".py").exists()
                modules.add(whole if is_module else node.module)
    assert {name for name in modules if name.startswith("hnoma")} == DOORS
    manual = (ROOT / "docs/interface.md").read_text("utf-8")
    assert not [door for door in DOORS if not re.search(rf"{door}(?![.\w])", manual)]


@each_figure
def test_the_released_parameters_are_still_taken_and_keep_their_defaults(number):
    now, released = defaults_of(FIGURES[number]), RELEASED["parameters"][FIGURES[number].stem]
    assert released.keys() <= now.keys()
    now |= figures.errors.FIT | {"fixed_energy": now["energy_budget"]}
    now["schemes"] = [name for name in now.get("schemes", []) if name != "tdma_full_power"]
    assert {name: now[name] for name in released} == released


@pytest.mark.parametrize("name", [name for name in RELEASED["columns"] if "_fit" not in name])
def test_a_released_file_keeps_its_columns_in_their_places(name):
    heading = ",".join(pd.read_csv(ROOT / "figures" / f"{name}.csv"))
    assert heading.removesuffix(",curve") == RELEASED["columns"][name]


def test_the_gallery_shows_each_picture_with_its_notebook():
    text = (ROOT / "figures/README.md").read_text("utf-8")
    for part, path in zip(text.split("\n## ")[1:], FIGURES.values(), strict=True):
        assert f"]({path.stem}.png)" in part and f"](../notebooks/{path.name})" in part


@pytest.mark.parametrize("number", [1, 2, 5, 6])
def test_a_figure_runs_from_its_parameters_downward(number, tmp_path):
    run(number, tmp_path)
    name = f"{FIGURES[number].stem}.csv"
    fresh, stored = (pd.read_csv(folder / name) for folder in (tmp_path, ROOT / "figures"))
    pd.testing.assert_frame_equal(fresh, stored, rtol=1e-3)


@pytest.mark.parametrize("number", SMALL)
def test_one_more_line_is_one_more_curve(number, tmp_path):
    lines = 'figures.Curve("Free", "adaptive"), figures.Curve("Leaky", "hybrid", sic_residual=0.1),'
    made = run(number, tmp_path, lines, **SMALL[number])
    table, ax = made["table"], made["figure"].axes[0]
    drawn = {line.get_label().partition(",")[0]: line for line in ax.lines}
    assert list(drawn)[-2:] == ["Free", "Leaky"] and len(drawn) == len(made["curves"])
    assert all((np.diff(line.get_xdata()) > 0).all() for line in drawn.values())
    plain = drawn[table[table.scheme == "hybrid"].curve.iloc[0]]
    assert drawn["Leaky"].get_color() != plain.get_color()
    worse = (drawn["Leaky"].get_ydata() - plain.get_ydata()) * (1 if number < 8 else -1)
    assert worse[-1] > 0.1
    saved = pd.read_csv(tmp_path / f"{FIGURES[number].stem}.csv")
    assert (saved.curve == "Leaky").sum() == len(worse)
    for further in tmp_path.glob("*_exact.csv"):
        assert not pd.read_csv(further).duplicated(["users", "scheme"]).any()


def test_a_curve_with_a_slip_is_refused_with_its_cure():
    with pytest.raises(hn.Refusal, match="Did you mean 'tdma'"):
        figures.Curve("TDMA", "tdmaa")
    with pytest.raises(hn.Refusal, match="Two curves have the label 'A'"):
        figures.looks([figures.Curve("A", "hybrid"), figures.Curve("A", "tdma")])


def test_a_curves_own_noise_moves_its_z_min_as_the_parameter_does():
    scenario = figures.Curve("Quiet", "hybrid", noise_power=0.003).scenario(700, {"max_power": 2})
    assert scenario == paper_scenario(700, noise_power=0.003, max_power=2)


def test_figure_8_draws_just_the_schemes_that_it_is_given(tmp_path):
    made = run(8, tmp_path, schemes=["hybrid", "tdma"], **SMALL[8])
    assert made["table"].scheme.unique().tolist() == ["hybrid", "tdma"]
    assert len(made["figure"].legends[0].texts) == 2


@pytest.mark.parametrize("number", [4, 8, 9])
def test_a_bug_in_a_scheme_stops_the_figure_and_no_file_is_written(number, tmp_path, monkeypatch):
    def broken(*_, **__):
        return np.ones(2) + np.ones(3)

    monkeypatch.setattr(hn.solver.problem.Problem, "unallocated", broken)
    with pytest.raises(ValueError, match="^operands could not be broadcast"):
        run(number, tmp_path, **SMALL[number])
    assert not list(tmp_path.iterdir())


def test_a_bug_stops_figure_8s_further_files_too(tmp_path, monkeypatch):
    monkeypatch.setattr(
        figures.capacity, "maximize_effective_capacity", lambda *_, **__: np.ones(2) + np.ones(3)
    )
    with pytest.raises(ValueError, match="^operands could not be broadcast"):
        run(8, tmp_path, **SMALL[8])


def test_figure_3_takes_its_energy_by_either_name(tmp_path):
    small = ERRORS | {"pairs": [1], "until": "page.table("}
    new, old, default = (
        run(3, tmp_path, **small, **energy)["table"].error
        for energy in ({"energy_budget": 400}, {"fixed_energy": 400}, {})
    )
    assert new.equals(old) and not new.equals(default)


@pytest.mark.parametrize("number", [3, 4])
def test_the_fit_is_written_only_when_one_of_its_parameters_is_passed(number, tmp_path):
    name, small = f"{FIGURES[number].stem}_fit", ERRORS | {"pairs": [1], "frames": 2048}
    assert not (ROOT / "figures" / f"{name}.csv").exists()
    run(number, tmp_path, **small, fit_min_gain_factor=2)
    fit = pd.read_csv(tmp_path / f"{name}.csv")
    assert ",".join(fit) == RELEASED["columns"][name]
    released = {3: [1.43e-4, 1.89e-2], 4: [7.37e-10, 3.11e-7]}  # From release 0.4.0's files.
    assert fit.error[:2].tolist() == pytest.approx(released[number], rel=0.2)


def test_the_further_parameters_fill_their_rows_and_columns(tmp_path):
    checks = {"adaptive_frames": 1024, "plain_frames": 100, "grid_frames": 4}
    made = run(3, tmp_path, pairs=[1], frames=1024, energy_per_pair=300, **checks)
    table = pd.read_csv(tmp_path / "fig03_error_growing_frame.csv")
    fixed, growing = (table[table.energy == e].set_index("scheme") for e in ("fixed", "growing"))
    assert set(fixed.index) == set(growing.index) == {*hn.SCHEMES, "promised"}
    drawn = made["table"].set_index("scheme").error
    assert fixed.error[drawn.index].tolist() == pytest.approx(drawn.tolist(), rel=1e-5)
    assert fixed.grid_ratio["hybrid"] > 1 and fixed.plain_error.notna().all()
    assert growing.error["hybrid"] > 5 * fixed.error["hybrid"]  # It has less than half the energy.
    assert np.isnan(fixed.loss["promised"]) and len(list(tmp_path.glob("*.csv"))) == 4


@pytest.mark.parametrize("number", [5, 6])
def test_a_convex_slice_has_no_chord_and_says_why(number, tmp_path, capsys):
    assert run(number, tmp_path, energy_budget=2000)["chords"] is None
    assert "Left out: the chords. No chord leaves our slice" in capsys.readouterr().out


def test_only_the_folded_cell_names_the_fit():
    for number in FIGURES:
        shown = [cell.source for cell in cells(number) if not tagged(cell, "further-parameters")]
        assert not re.search(r"\b(our|the) fit\b|fit_|stated setting", " ".join(shown), re.I)
