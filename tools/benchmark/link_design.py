"""Sizing a link, against the release. All the runs are made here and now, on one core each."""

import compileall
import io
import re
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
import numpy as np
from measuring import report

from .figures import cost, ratio

ROOT = Path(__file__).parents[2]
RELEASE = "6e832b3"
NOTEBOOK = "notebooks/design_a_link.ipynb"
PACKAGES = ("hnoma_core", "hnoma_lab")
# The release did not let max_rate cap a fading block, so its rows for several blocks are wrong.
SEVERAL_BLOCKS = re.compile(r"^[24] +1 +NOMA.*\n.*TDMA.*", re.M)


def run(notebook: Path, library: Path, folder: Path) -> tuple[np.ndarray, str]:
    """The cost of `hnoma run` on a copy of the notebook, and what it prints."""
    folder.mkdir()
    copy = shutil.copy(notebook, folder)
    for package in PACKAGES:
        compileall.compile_dir(library / package, quiet=1)
    command = [sys.executable, "-m", "hnoma_lab.command", "run", copy, "--save-as", copy]
    spent = cost(command, folder, PYTHONPATH=str(library))
    outputs = (
        output for cell in nbformat.read(copy, 4).cells for output in cell.get("outputs", [])
    )
    return spent, "".join(output.text for output in outputs if output.get("name") == "stdout")


def differences(printed: str, released: str) -> str:
    """The largest change among the deadlines, and among the powers."""
    new_ms, old_ms, new_dbm, old_dbm = (
        np.array(re.findall(rf"(-?[\d.]+) {unit}\b", SEVERAL_BLOCKS.sub("", text)), float)
        for unit in ("ms", "dBm")
        for text in (printed, released)
    )
    if (len(new_ms), len(new_dbm)) != (len(old_ms), len(old_dbm)):
        return "other lines are printed"
    return f"{abs(new_ms / old_ms - 1).max():.0%} and {abs(new_dbm - old_dbm).max():.0f} dB"


def link_design() -> None:
    git = ["git", "archive", RELEASE, NOTEBOOK, *PACKAGES]
    archive = shutil.which("git") and subprocess.run(git, cwd=ROOT, capture_output=True).stdout
    if not archive:
        missing = f"not measured: it needs git, and a clone whose history has commit {RELEASE}"
        report("design_a_link, against the release", missing)
        return
    with TemporaryDirectory() as folder:
        released = Path(folder, "released")
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(released, filter="data")
        base, answers = run(released / NOTEBOOK, released, Path(folder, "before"))
        report(f"design_a_link of release {RELEASE}", f"{base[0]:.0f} s ({base[1]:.0f} s of CPU)")
        spent, printed = run(released / NOTEBOOK, ROOT, Path(folder, "same"))
        report("  the same notebook on this library", ratio(spent, base), "at most 0.55×")
        changes = differences(printed, answers)
        report(
            "  its deadlines and powers on one block differ by at most",
            changes,
            "within 3% and 1 dB",
        )
        spent, _ = run(ROOT / NOTEBOOK, ROOT, Path(folder, "current"))
        report("  this release's notebook, for a real radio", ratio(spent, base), "at most 1×")


SECTIONS = [link_design]
