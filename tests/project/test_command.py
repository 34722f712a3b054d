"""The `hnoma` command. What needs no kernel is called in this process."""

import io
import re
import shlex
import subprocess
import sys

import nbformat
import pytest
from checkout import (
    HNOMA,
    LESSONS,
    NOTEBOOKS,
    ROOT,
    cells,
    copy_from_checkout,
    environment,
    run,
    solutions,
    succeed,
    write_notebook,
)

from hnoma_lab.command import actions, copies, extras, terminal
from hnoma_lab.command.main import SUMMARIES, main


@pytest.fixture
def hnoma(tmp_path, monkeypatch, capsys):
    """Calls the command in an empty folder, and returns what it prints."""
    monkeypatch.chdir(tmp_path)

    def call(*words):
        monkeypatch.setattr(sys, "argv", ["hnoma", *map(str, words)])
        main()
        return capsys.readouterr().out

    return call


@pytest.fixture
def asked(monkeypatch):
    """The runs that the command asks for, none of which is carried out."""
    runs = []
    monkeypatch.setattr(actions, "execute", lambda *request, show: runs.append(request))
    return runs


def test_help_lists_the_figures_and_a_notebooks_parameters(hnoma):
    assert all(f"usage: hnoma {command}" in hnoma(command, "--help") for command in SUMMARIES)
    assert all(f"Figure {number}:" in hnoma("figure", "-h") for number in range(1, 10))
    assert "noise_power = 0.01" in hnoma("figure", 7, "--help")
    assert re.search(r"group_size = 2.*user_column", hnoma("compare", "--help"), re.S)


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["a b.csv", "unit=dB"], {"gains_file": "a b.csv", "unit": "dB"}),
        (["unit=dB"], {"unit": "dB"}),
        (["snr=5.csv"], {"gains_file": "snr=5.csv"}),
        (
            ["a.csv", "--out", "b", "unit=dB"],
            {"gains_file": "a.csv", "output_dir": "b", "unit": "dB"},
        ),
        (
            ["output_dir=b", "missing=-1,", "0"],
            {"output_dir": "b", "read_options": {"missing": [-1, 0]}},
        ),
    ],
)
def test_compare_tells_its_file_from_its_parameters(words, expected, hnoma, asked, tmp_path):
    for name in ("a b.csv", "a.csv", "snr=5.csv"):
        (tmp_path / name).touch()
    hnoma("compare", *words)
    expected = {"output_dir": "results"} | expected
    paths = {
        name: str(tmp_path / expected[name]) for name in {"gains_file", "output_dir"} & {*expected}
    }
    executed = tmp_path / expected["output_dir"] / "own_channels.ipynb"
    assert asked == [(ROOT / "notebooks/own_channels.ipynb", expected | paths, executed)]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["figure", "10"], "the figure is '10'"),
        (["figure", "7", "noise=1"], "Did you mean 'noise_power'"),
        (["figure", "7", "0.02"], "'0.02' is no name=value"),
        (["figure", "7", "--out", "file/below"], "is a file; name a folder"),
        (["figures", "noise_powr=1"], "Did you mean 'noise_power'"),
        (["figures", "frames=many"], "like its default"),
        (["compare", "trial.csv"], "there is no file .*trial.csv"),
        (["run", "relay"], "file, or .*relaying"),
        (["run", "file"], "is no Jupyter notebook"),
        (["run", "start", "a=1"], "has no parameters"),
        (["run", "start", "--save-as", "."], "is a folder"),
        (["notebooks", "file"], "is a file; name a folder"),
    ],
)
def test_a_slip_is_refused_before_anything_is_written(words, message, hnoma, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(SystemExit, match=message):
        hnoma(*words)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_results_do_not_take_the_place_of_a_users_own_notebook(hnoma, asked, tmp_path):
    mine = tmp_path / "fig07_noma_against_tdma.ipynb"
    write_notebook(mine, "points = 3")
    for words in (["figure", 7], ["figures"], ["run", mine]):
        with pytest.raises(SystemExit, match="would be overwritten"):
            hnoma(*words, "--out", ".")
    earlier_run = nbformat.read(mine, 4)
    earlier_run.cells[0].metadata.tags = ["injected-parameters"]
    nbformat.write(earlier_run, mine)
    hnoma("figure", 7, "--out", ".")
    assert len(asked) == 1


def test_figures_share_out_the_parameters_and_go_on_after_a_failure(tmp_path):
    copy_from_checkout(tmp_path, "hnoma_lab")
    write_notebook(tmp_path / "notebooks/fig01_a.ipynb", "output_dir = None", "1 / 0")
    save = "open(f'{output_dir}/b.csv', 'w', buffering=1).write(f'{noise} {frames}\\n')"
    parameters = "noise = 1\nframes = 50\noutput_dir = None"
    write_notebook(tmp_path / "notebooks/fig02_b.ipynb", parameters, save)
    (tmp_path / "results").mkdir()
    words = ("figures", "noise=0.5", "--quick", "--jobs", "1")
    done = run(*HNOMA, *words, cwd=tmp_path, PYTHONPATH=str(tmp_path))
    assert done.returncode == 1 and "ZeroDivisionError" in done.stderr
    assert done.stderr.endswith("these figures were not drawn: fig01_a.\n")
    assert (tmp_path / "results/b.csv").read_text() == "0.5 5\n"
    assert done.stdout.endswith("  b.csv\n  fig02_b.ipynb\n")


def test_a_package_that_only_one_notebook_needs_is_named_with_the_install_line(monkeypatch):
    from hnoma_lab.command.runner import cure

    monkeypatch.setitem(sys.modules, "komm", None)
    assert cure("No module named 'komm'").endswith(extras.install_line())
    assert not cure("No module named 'my_helpers'")
    assert " komm " in extras.install_line() and "hnoma[" not in extras.install_line()


def test_a_copy_is_whole_and_its_links_lead_somewhere(hnoma, tmp_path):
    hnoma("notebooks", "mine")
    texts = {page: page.read_text("utf-8") for page in tmp_path.glob("mine/**/*.md")}
    for original in NOTEBOOKS:
        copy = tmp_path / "mine" / original.relative_to(ROOT / "notebooks")
        assert cells(copy, "code") == cells(original, "code")
        assert len(solutions(copy)) == len(solutions(original))
        texts[copy] = "\n".join(cell.source for cell in cells(copy, "markdown"))
    links = [
        page.parent / match["target"].partition("#")[0]
        for page, text in texts.items()
        for match in copies.CODE_OR_LINK.finditer(text)
        if match["target"]
    ]
    assert {".md", ".ipynb"} <= {link.suffix for link in links}
    assert not [link for link in links if not link.exists()]
    assert (tmp_path / "mine/sample_gains.csv").exists()


def test_copying_again_adds_what_is_missing_and_keeps_the_users_work(hnoma, tmp_path):
    hnoma("notebooks", ".")
    (tmp_path / "start.ipynb").write_text("my work")
    (tmp_path / "explorer.ipynb").unlink()
    shown = hnoma("notebooks", ".")
    assert (tmp_path / "start.ipynb").read_text() == "my work"
    assert (tmp_path / "explorer.ipynb").exists()
    assert "Wrote 1 file " in shown and "left as they are:\n  start.ipynb\nOpen" in shown
    with pytest.raises(SystemExit, match="holds solutions"):
        hnoma("notebooks", ".", "--students")


@pytest.mark.filterwarnings("error::nbformat.warnings.DuplicateCellId")
def test_students_get_an_empty_cell_in_place_of_each_solution(hnoma, tmp_path):
    hnoma("notebooks", "full")
    hnoma("notebooks", "class", "--students")
    for lesson in LESSONS:
        full, copy = (tmp_path / folder / "lessons" / lesson.name for folder in ("full", "class"))
        nbformat.validate(nbformat.read(copy, 4))
        code = cells(copy, "code")
        assert [cell for cell in code if cell.source] == cells(full, "code")
        assert sum(not cell.source for cell in code) == len(solutions(full)) >= 3
        expected, text = ("".join(c.source for c in cells(p, "markdown")) for p in (full, copy))
        for solution in solutions(full):
            expected = expected.replace(f"<summary>Solution</summary>{solution}</details>", "")
        assert "".join(re.sub("<details>", "", text).split()) == "".join(
            re.sub("<details>", "", expected).split()
        )


def test_the_empty_cell_stands_where_the_solution_stood_and_a_hint_stays():
    hint = "<details><summary>Hint</summary>h</details>"
    solution = "<details>\n<summary>Solution</summary>s</details>"
    cell = {"cell_type": "markdown", "id": "a", "source": f"One {hint}\n{solution}\nTwo{solution}"}
    parts = list(copies.unsolved(cell))
    assert [part["source"] for part in parts] == [f"One {hint}", "", "Two", ""]
    assert len({part["id"] for part in parts}) == 4


def test_a_quiet_run_still_says_what_was_left_out(capsys):
    from hnoma_lab.command.runner import print_omissions

    output = nbformat.v4.new_output("stream", text="3 points\nLeft out: 5 pairs do not fit.\n")
    code = nbformat.v4.new_code_cell(outputs=[output])
    print_omissions(nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell(), code]), "fig")
    assert capsys.readouterr().out == "fig: Left out: 5 pairs do not fit.\n"


def test_further_parameters_are_taken_but_not_listed(hnoma, tmp_path):
    path = tmp_path / "mine.ipynb"
    write_notebook(
        path, "frames = 1", "further = {'rare': 2}\nprint((further | globals())['rare'])"
    )
    notebook = nbformat.read(path, 4)
    notebook.cells[1].metadata.tags = ["further-parameters"]
    nbformat.write(notebook, path)
    assert "rare" not in hnoma("run", path, "--help")
    done = run(*HNOMA, "run", path, "rare=77", cwd=tmp_path)
    assert "\n77\n" in done.stdout and not done.stderr


@pytest.mark.parametrize(
    ("code", "is_bug"),
    [
        ("hn.Scenario(noise_power=-1)", False),
        ("hn.rayleigh_gains(2.5, 1)", False),
        ("hn.rayleigh_gains(2, 3) + [1, 2, 3]", True),
        ("hn.Scenario() + 1", True),
    ],
)
def test_a_refusal_is_one_line_and_a_bug_keeps_its_traceback(code, is_bug, hnoma, tmp_path):
    write_notebook(tmp_path / "mine.ipynb", "", f"import hnoma_core as hn\n{code}")
    with pytest.raises(SystemExit) as caught:
        hnoma("run", "mine.ipynb")
    shown = str(caught.value)
    assert "\x1b" not in shown
    assert ["Traceback" in shown, code in shown, "\n" in shown] == [is_bug] * 3


def test_a_bug_in_the_command_itself_keeps_its_traceback(hnoma, monkeypatch):
    monkeypatch.setattr(actions, "figure", lambda arguments: int("planted"))
    with pytest.raises(ValueError, match="planted"):
        hnoma("figure", 7)


def test_a_run_survives_the_encoding_of_redirected_output_on_windows(tmp_path):
    code = "import sys\nprint('θ ≥ 10⁻⁵ × 2 µs, Σ', 'ж')\nprint('ε', file=sys.stderr)"
    write_notebook(tmp_path / "mine.ipynb", "frames = 1  # θ", code)
    options = {"cwd": tmp_path, "env": environment(PYTHONIOENCODING="cp1252"), "check": True}
    done = subprocess.run([*HNOMA, "run", "mine.ipynb"], capture_output=True, **options)
    assert "theta >= 10^-5 × 2 µs, Sigma \\u0436" in done.stdout.decode("cp1252")
    assert done.stderr.strip() == b"epsilon"
    assert "θ" in cells(tmp_path / "results/mine.ipynb", "code")[-1].outputs[0].text


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_every_help_survives_a_narrow_encoding(encoding, hnoma, monkeypatch):
    for notebook in NOTEBOOKS:
        monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding))
        hnoma("run", notebook.stem, "--help")
        stream.seek(0)
        assert f"parameters of {notebook.stem}" in stream.read()


def test_a_printed_command_comes_through_a_posix_shell():
    words = ["pandas>=2.2", "my folder/a.ipynb", "it's $5", 'a "b"', "a\\b", "RSSI_*", "~", ""]
    line = terminal.command_line(["printf", "%s\\n", *words])
    assert succeed("sh", "-c", line).splitlines() == words == shlex.split(line)[2:]


def test_on_windows_a_printed_command_has_no_single_quotes(monkeypatch):
    monkeypatch.setattr(terminal, "WINDOWS", True)
    words = [r"C:\env\python.exe", "pandas>=2.2", "D:\\my work\\", 'a "b"', "it's"]
    expected = r"""  C:\env\python.exe "pandas>=2.2" "D:\my work\\" "a \"b\"" "it's" """
    assert terminal.command_line(words) == expected.rstrip()
    # PowerShell takes a line that starts with a quote for a text, and cmd refuses the &.
    cmd, _, powershell = terminal.command_line([r"C:\Program Files\python.exe", "-V"]).splitlines()
    assert cmd == r'  "C:\Program Files\python.exe" -V' and powershell == f"  & {cmd.strip()}"


def test_help_loads_none_of_the_notebooks_packages():
    heavy = {"matplotlib", "pandas", "papermill", "nbformat", "cvxpy", "joblib"}
    done = run(sys.executable, "-X", "importtime", *HNOMA[1:], "--help")
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "hnoma_lab.command.main" in loaded and not loaded & heavy


def test_the_kernels_own_log_stays_out_of_the_terminal(tmp_path):
    code = "import tornado.log\ntornado.log.gen_log.error('socket closed')\nprint('answer')"
    write_notebook(tmp_path / "mine.ipynb", "", code)
    done = run(*HNOMA, "run", "mine.ipynb", cwd=tmp_path)
    assert "answer" in done.stdout and not done.stderr
