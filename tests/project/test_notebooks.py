"""The notebooks' conventions, and that nbval has something to compare."""

import os
import re
import shutil
import sys

import nbformat
import pytest
from checkout import (
    LESSONS,
    NOTEBOOKS,
    ROOT,
    cells,
    copy_from_checkout,
    run,
    solutions,
    succeed,
    tagged,
    write_notebook,
)
from compare_figures import differences

from book.pages import alt_texts
from hnoma_lab.command.parameters import defaults_of
from hnoma_lab.paths import project_path

COMPUTING = [path for path in NOTEBOOKS if path.stem not in ("start", "explorer")]
DRAWN = [path for path in NOTEBOOKS if path.match("fig*") or path.match("studies/*")]
NBVAL = (sys.executable, "-m", "pytest", "--nbval-lax", "--nbval-current-env")


@pytest.mark.parametrize("path", COMPUTING, ids=lambda path: path.stem)
def test_outputs_are_stored_and_clean(path):
    code = [cell for cell in cells(path, "code") if not tagged(cell, "skip-execution")]
    outputs = [output for cell in code for output in cell.outputs]
    checked = [cell for cell in code if tagged(cell, "nbval-check-output")]
    assert all(cell.execution_count for cell in code)
    assert checked and all(cell.outputs for cell in checked)
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [o for o in outputs if o.output_type == "error" or o.get("name") == "stderr"]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_from_any_folder_and_on_any_machine(path):
    code = cells(path, "code")
    assert not [cell.source for cell in code if re.search(r"[\"']\.\./", cell.source)]
    assert not re.findall(r"(?<![\w/+.])/(?:home|root|tmp|Users|work)/\S*", path.read_text("utf-8"))
    assert not [cell for cell in code if tagged(cell, "injected-parameters")]
    assert all(tagged(cell, "skip-execution") for cell in code if "interact(" in cell.source)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_every_picture_has_an_alt_text_of_its_own(path):
    texts = []
    for cell in cells(path, "code"):
        if not tagged(cell, "skip-execution"):
            pictures = [output for output in cell.outputs if "image/png" in output.get("data", {})]
            assert len(alt_texts(cell)) == len(pictures), cell.source
            texts += alt_texts(cell)
    assert len(set(texts)) == len(texts)
    assert not [text for text in texts if len(text) < 40 or "$" in text]


@pytest.mark.parametrize("path", DRAWN, ids=lambda path: path.stem)
def test_a_figure_has_the_parameter_and_the_files_that_make_expects(path):
    assert defaults_of(path)["output_dir"] is None
    name = ROOT / "figures" / path.relative_to(ROOT / "notebooks")
    assert all(name.with_suffix(suffix).exists() for suffix in (".png", ".pdf", ".csv"))


@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_a_lesson_has_three_solutions_that_show_their_answers(path):
    found = solutions(path)
    assert (
        len(found) == sum(cell.source.count("<details>") for cell in cells(path, "markdown")) >= 3
    )
    assert all("```text" in solution for solution in found)


def test_the_start_page_links_every_notebook():
    text = "".join(cell.source for cell in cells(ROOT / "notebooks/start.ipynb", "markdown"))
    linked = {ROOT / "notebooks" / name for name in re.findall(r"\]\(([^)]*\.ipynb)", text)}
    assert linked == set(NOTEBOOKS) - {ROOT / "notebooks/start.ipynb"}


def test_a_project_path_is_the_same_from_every_folder_of_a_checkout(tmp_path, monkeypatch):
    for folder in (ROOT, ROOT / "notebooks", ROOT / "notebooks/studies"):
        monkeypatch.chdir(folder)
        assert project_path("figures") == ROOT / "figures"
    monkeypatch.chdir(tmp_path)
    assert project_path("figures") == tmp_path / "figures"


def test_the_sample_is_found_beside_a_copy_or_else_in_the_package(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert project_path("notebooks/sample_gains.csv") == ROOT / "notebooks/sample_gains.csv"
    (tmp_path / "sample_gains.csv").touch()
    assert project_path("notebooks/sample_gains.csv") == tmp_path / "sample_gains.csv"
    assert project_path("notebooks/new.csv") == tmp_path / "notebooks/new.csv"


def test_bare_papermill_from_the_root_writes_inside_the_project(tmp_path):
    root, notebook = tmp_path / "checkout", "notebooks/fig01_system.ipynb"
    copy_from_checkout(root, "notebooks/.checkout", notebook)
    succeed(sys.executable, "-m", "papermill", notebook, "out.ipynb", cwd=root)
    assert (root / "figures/fig01_system.png").exists() and list(tmp_path.iterdir()) == [root]


def test_a_wrong_solution_and_a_slider_that_breaks_at_its_end_fail_nbval(tmp_path):
    path = tmp_path / "lesson.ipynb"
    write_notebook(
        path, "x = 1", "from ipywidgets import interact\ninteract(lambda m: 1 / m, m=(0, 9));"
    )
    notebook = nbformat.read(path, 4)
    for code, answer in [
        ("y = x + 1\nprint(y, '')", "It prints:\n\n```text\n2\n```"),
        ("assert x == 2", ""),
        ("print(x)", "```text\n2\n```"),
        ("print(x)", ""),
        ("print(y)", "```text\n2\n```"),
    ]:
        text = (
            f"<details><summary>Solution</summary>\n\n```python\n{code}\n```\n\n{answer}</details>"
        )
        notebook.cells.append(nbformat.v4.new_markdown_cell(text))
    nbformat.write(notebook, path)
    done = run(*NBVAL, "-c", "pyproject.toml", "-p", "project.nbval_additions", path)
    failed = re.findall(r"FAILED .*::(\w+ \w+)", done.stdout)
    assert failed == ["Ends of", *(f"Solution {number}" for number in (2, 3, 4, 5))]


def test_a_changed_formula_fails_nbval_and_the_comparison_of_data(tmp_path):
    name = "fig07_noma_against_tdma"
    copy_from_checkout(
        tmp_path, "hnoma_core", "hnoma_lab", "notebooks/.checkout", f"notebooks/{name}.ipynb"
    )
    link = tmp_path / "hnoma_core/link.py"
    right = link.read_text()
    assert "fraction * (2 - fraction)" in right
    link.write_text(right.replace("fraction * (2 - fraction)", "fraction * (2.1 - fraction)"))
    (tmp_path / "committed").mkdir()
    for table in ROOT.glob(f"figures/{name}*.csv"):
        shutil.copy(table, tmp_path / "committed")
    path = os.pathsep.join([str(tmp_path), str(ROOT / "tests")])
    done = run(*NBVAL, "-p", "project.fast_start", "notebooks", cwd=tmp_path, PYTHONPATH=path)
    assert done.returncode == 1 and "Cell outputs differ" in done.stdout
    assert "is off by" in "".join(differences(tmp_path / "committed", tmp_path / "figures"))


def test_only_the_figures_go_elsewhere_under_make_lab(monkeypatch):
    monkeypatch.chdir(ROOT / "notebooks/studies")
    monkeypatch.setenv("HNOMA_FIGURES", "results")
    assert project_path("figures") == project_path("results") == ROOT / "results"
    assert project_path("figures/studies") == ROOT / "results/studies"
    assert project_path("notebooks/sample_gains.csv") == ROOT / "notebooks/sample_gains.csv"
