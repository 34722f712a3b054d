"""The make targets and the runner, mostly on a small checkout whose notebooks take no time."""

import os
import signal
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest
from checkout import HNOMA, cells, copy_from_checkout, environment, run, succeed, write_notebook

PRODUCTS = [f"figures/fig01_small.{suffix}" for suffix in ("png", "pdf", "csv")]
FURTHER = "figures/fig01_small_further.csv"
SAVE = f"""
from pathlib import Path
from hnoma_lab.paths import project_path
for name in {[*PRODUCTS, FURTHER]}:
    Path(output_dir or project_path("figures"), Path(name).name).write_text(text)
"""
PARAMETERS = "text = 'new'\noutput_dir = None"
WAIT = """
import os, time
from pathlib import Path
Path("../waiting").write_text(str(os.getpid()))
for _ in range(1200):
    if not Path("../waiting").exists():
        break
    time.sleep(0.1)
"""
# Takes the kernel's own port before the kernel can, on the first few starts.
PORT_TAKER = """
import json, socket, sys
from pathlib import Path

starts = Path(__file__).with_name("starts")
with starts.open("a") as file:
    file.write(".")
taken = socket.socket()
if len(starts.read_text()) <= {failures}:
    connection = Path(sys.argv[sys.argv.index("-f") + 1])
    taken.bind(("127.0.0.1", json.loads(connection.read_text())["shell_port"]))
    taken.listen()
from ipykernel import kernelapp
kernelapp.launch_new_instance()
"""


@pytest.fixture
def small(tmp_path):
    """The Makefile and the command, in the tests' own environment, with set-up left out."""
    copy_from_checkout(tmp_path, "Makefile", "requirements.txt", "hnoma_lab", "tools/restore.sh")
    copy_from_checkout(tmp_path, "notebooks/.checkout")
    for name in ("tools/setup.sh", "hnoma_lab/plots/more/deep.py", "hnoma_core/a.py", *PRODUCTS):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("# committed")
    (tmp_path / ".venv").symlink_to(sys.prefix)
    return tmp_path


def start_make(folder, *arguments):
    """Make as a terminal's foreground job, once its notebook has reached WAIT."""
    with (folder / "log").open("w") as log:
        job = subprocess.Popen(
            ["make", *arguments],
            cwd=folder,
            env=environment(),
            stdout=log,
            stderr=log,
            start_new_session=True,
            # A shell's background jobs ignore Ctrl-C, and so would make.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
    wait_for(lambda: (folder / "waiting").exists() or job.poll() is not None)
    assert job.poll() is None, (folder / "log").read_text()
    return job


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def texts(folder):
    return {(folder / name).read_text() for name in PRODUCTS}


def is_stale(folder):
    return "--save-as" in succeed("make", "-n", "build/fig01_small.ipynb", cwd=folder)


def test_a_failure_keeps_the_figures_and_leaves_them_stale(small):
    write_notebook(small / "notebooks/fig01_small.ipynb", PARAMETERS, SAVE, "1 / 0")
    done = run("make", "figures", cwd=small)
    assert done.returncode and "cell 4: ZeroDivisionError" in done.stderr
    assert texts(small) == {"# committed"} and is_stale(small)


def test_ctrl_c_keeps_the_figures_and_ends_the_kernel(small):
    write_notebook(small / "notebooks/fig01_small.ipynb", PARAMETERS, SAVE, WAIT)
    job = start_make(small, "figures")
    wait_for((small / "waiting").read_text)
    kernel = int((small / "waiting").read_text())
    os.killpg(job.pid, signal.SIGINT)
    assert job.wait(60) and not psutil.pid_exists(kernel)
    assert texts(small) == {"# committed"} and is_stale(small)
    assert "Traceback" not in (small / "log").read_text()


def test_a_figure_is_stale_after_a_change_at_any_depth_of_the_library(small):
    write_notebook(small / "notebooks/fig01_small.ipynb", PARAMETERS, SAVE)
    succeed("make", "figures", cwd=small)
    assert not is_stale(small)
    (small / "hnoma_lab/plots/more/deep.py").write_text("# changed")
    assert is_stale(small)


@pytest.mark.parametrize(("target", "room"), [("figures", "."), ("studies", "studies")])
def test_make_restores_what_another_run_overwrote_or_deleted(target, room, small):
    notebook, folder = small / "notebooks" / room / "fig01_small.ipynb", small / "figures" / room
    write_notebook(notebook, PARAMETERS, SAVE.replace('"figures"', f'"figures/{room}"'))
    succeed("make", target, cwd=small)
    further, picture = folder / "fig01_small_further.csv", folder / "fig01_small.png"
    papermill = [sys.executable, "-m", "papermill", notebook, "out.ipynb", "-p", "text", "mine"]
    succeed(*papermill, cwd=small)
    assert further.read_text() == picture.read_text() == "mine"
    (folder / "notes.txt").write_text("my own")
    assert "running" not in succeed("make", target, cwd=small)
    assert [path.read_text() for path in folder.glob("fig01*")] == ["new"] * 4
    further.unlink()
    assert succeed("make", target, cwd=small).split() == ["wrote", str(further.relative_to(small))]
    assert further.read_text() == "new" and (folder / "notes.txt").exists()


def test_make_test_runs_every_check_and_fails_if_one_does(small):
    python = small / "env/bin/python"
    python.parent.mkdir(parents=True)
    python.write_text('#!/bin/sh\necho "$*" >> calls\ncase "$*" in *"$FAILING"*) exit 1; esac\n')
    python.chmod(0o755)
    checks = ["ruff check", "ruff format", "mypy", "-m book", "-m browser", "not browser"]
    checks += ["--nbval-lax", "compare_figures"]
    succeed("make", "test", "ENV=env", cwd=small, FAILING="nothing")
    calls = (small / "calls").read_text()
    assert [calls.count(check) for check in checks] == [1] * len(checks)
    for check in checks:
        assert run("make", "test", "ENV=env", cwd=small, FAILING=check).returncode, check


def test_compare_shows_output_and_progress_while_it_runs_and_then_the_files(small):
    talk = """
from IPython.display import Markdown
from tqdm.auto import tqdm
print("read", columns)
list(tqdm(range(3), desc="solving", leave=False))
Markdown("The **loss** is small.")
"""
    save = "Path(output_dir, 'summary.csv').touch()"
    parameters = "columns = None\noutput_dir = None"
    write_notebook(small / "notebooks/own_channels.ipynb", parameters, talk, WAIT, save)
    (small / "results").mkdir()
    (small / "results/older.csv").touch()
    job = start_make(small, "compare", "PARAMS=columns=a,b")
    shown = (small / "log").read_text()
    (small / "waiting").unlink()
    assert job.wait(60) == 0
    assert "read ['a', 'b']" in shown and "solving:" in shown and "The loss is small." in shown
    listing = f"{small / 'results'}:\n  own_channels.ipynb\n  summary.csv\n"
    assert (small / "log").read_text().endswith(listing)
    stored = cells(small / "results/own_channels.ipynb", "code")
    assert not [o for cell in stored for o in cell.outputs if o.get("name") == "stderr"]


@pytest.mark.parametrize(
    ("tool", "failures", "starts"), [("runner", 1, 2), ("runner", 9, 3), ("nbval", 1, 2)]
)
def test_a_kernel_that_loses_its_port_is_started_again(tool, failures, starts, tmp_path):
    count, notebook = tmp_path / "starts", tmp_path / "small.ipynb"
    # Python finds a module in the kernel's folder before the installed one.
    (tmp_path / "ipykernel_launcher.py").write_text(PORT_TAKER.format(failures=failures))
    write_notebook(notebook, "frames = 1")
    commands = {
        "runner": [*HNOMA, "run", notebook, "--save-as", tmp_path / "out.ipynb"],
        "nbval": [sys.executable, "-m", "pytest", "-c", "pyproject.toml"]
        + ["-p", "project.nbval_additions", "--nbval-lax", "--nbval-current-env", notebook],
    }
    done = run(*commands[tool])
    assert len(count.read_text()) == starts
    if failures < starts:
        assert done.returncode == 0, done.stdout + done.stderr
    else:
        assert done.returncode and "failed to start 3 times" in done.stderr


def test_a_kernel_that_dies_in_a_cell_is_not_started_again(small):
    die = "import os\nopen('runs', 'a', buffering=1).write('run\\n')\nos._exit(1)"
    write_notebook(small / "notebooks/fig01_small.ipynb", "", die)
    done = run("make", "figures", cwd=small)
    assert done.returncode and "the kernel died" in done.stderr
    assert (small / "notebooks/runs").read_text() == "run\n"


def test_a_figure_with_other_parameters_goes_elsewhere_and_repeats_its_bytes(tmp_path):
    folders = [tmp_path / "plain", tmp_path / "it's $(HOME) `a` {b}"]
    for folder in folders:
        parameters = "PARAMS=max_powers=[2, 3] noise_power=1e-2 points=20"
        succeed("make", "figure", "FIG=07", parameters, f"OUT={folder}")
    assert set(pd.read_csv(folders[0] / "fig07_noma_against_tdma.csv").max_power) == {2, 3}
    for suffix in ("png", "pdf", "csv"):
        first, second = (folder / f"fig07_noma_against_tdma.{suffix}" for folder in folders)
        assert first.read_bytes() == second.read_bytes()


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        (["FIG=07", "PARAMS=noise_powr=1"], "Did you mean 'noise_power'"),
        (["FIG=7", "PARAMS=noise_power=-1"], "noise_power is -1"),
        (["FIG=11"], "the figure is '11'"),
    ],
)
def test_a_bad_request_is_an_error_and_writes_nothing(variables, words, tmp_path):
    done = run("make", "figure", *variables, f"OUT={tmp_path}")
    assert done.returncode and words in done.stderr
    assert not list(tmp_path.iterdir())


def test_compare_takes_a_file_of_rssi_to_tables(tmp_path):
    file = tmp_path / "my trial.csv"
    file.write_text("time;RSSI_a;RSSI_b;RSSI_c\n1;-100,5;-96;-104\n2;-99;-;-101\n", "utf-16")
    options = "columns=RSSI_* unit=dBm transmit_dbm=14 max_power=0.025 noise_dbm=-117 integer=true"
    succeed("make", "compare", f"FILE={file}", f"PARAMS={options}", f"OUT={tmp_path}")
    table = pd.read_csv(tmp_path / "allocation_reliability.csv")
    assert table.user.tolist() == [0, 1, 2, 0, 2]
    assert table.gain[0] == pytest.approx(10**-11.45, rel=1e-9, abs=0)
    assert table.served.all() and (table.blocklength % 1 == 0).all()
