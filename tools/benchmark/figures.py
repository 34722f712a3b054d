"""The figures should be fast enough to play with. Both sides of a ratio run here and now."""

import compileall
import io
import os
import resource
import shutil
import subprocess
import sys
import tarfile
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from measuring import report

from hnoma_lab.command import catalogue

ROOT = Path(__file__).parents[2]
RELEASE = "6e832b3"
PARTS = ("Makefile", "requirements.txt", "hnoma_core", "hnoma_lab", "notebooks", "tools")


def cost(command, folder, **variables):
    """The seconds on the clock, and those of the processor, which a busy machine distorts less."""

    def now():
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        return np.array([time.perf_counter(), used.ru_utime + used.ru_stime])

    own = {name: value for name, value in os.environ.items() if not name.startswith("MAKE")}
    start = now()
    subprocess.run(command, cwd=folder, env=own | variables, check=True, stdout=subprocess.DEVNULL)
    return now() - start


def ratio(measured, base):
    clock, processor = measured / base
    return f"{clock:.2f}× ({processor:.2f}× in CPU)"


def quick_figures(folder):
    def quick(number):
        command = [sys.executable, "-m", "hnoma_lab.command", "figure", str(number), "--quick"]
        return cost(command, folder)

    # The first round also fills the caches of bytecode and fonts.
    numbers = list(catalogue.figures())
    rounds = [[quick(number) for number in numbers] for _ in range(2)]
    costs = dict(zip(numbers, np.min(rounds, 0), strict=True))
    base = costs.pop(2)
    for number, own in costs.items():
        what = f"hnoma figure {number} --quick, against {base[0]:.1f} s of Figure 2"
        report(what, ratio(own, base), "at most 2.5×")


def make_figures(checkout):
    """In a copy, which uses this environment and so has nothing to set up."""
    (checkout / "tools/setup.sh").write_text("")
    (checkout / ".venv").symlink_to(sys.prefix)
    for package in ("hnoma_core", "hnoma_lab"):
        compileall.compile_dir(checkout / package, quiet=1)
    return cost(["make", "figures"], checkout, PYTHONPATH=str(checkout))


def against_the_release(folder):
    what = f"make figures, against release {RELEASE}"
    git = ["git", "archive", RELEASE, *PARTS]
    archive = shutil.which("git") and subprocess.run(git, cwd=ROOT, capture_output=True).stdout
    if not archive:
        report(what, "not measured: it needs a clone with the whole git history")
        return
    released, current = Path(folder, "released"), Path(folder, "current")
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(released, filter="data")
    current.mkdir()
    for name in PARTS:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, current / name)
    before, after = make_figures(released), make_figures(current)
    report(f"{what}: {after[0]:.0f} s for {before[0]:.0f} s", ratio(after, before))


def figures():
    with TemporaryDirectory() as folder:
        quick_figures(folder)
        against_the_release(folder)


SECTIONS = [figures]
