"""The files that describe the package."""

import re
import sys
import tomllib

import measure
import numpy as np
import pytest
from checkout import ROOT, python_blocks, succeed
from packaging.requirements import Requirement

import hnoma_core as hn

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]
EXAMPLES = [page for page in PAGES if python_blocks(page.read_text())]


def test_the_pins_meet_the_requirements():
    pins = [Requirement(line) for line in (ROOT / "requirements.txt").read_text().splitlines()]
    versions = {pin.name: str(pin.specifier).removeprefix("==") for pin in pins}
    wanted = PROJECT["dependencies"] + sum(PROJECT["optional-dependencies"].values(), [])
    for requirement in map(Requirement, wanted):
        assert requirement.name == "hnoma" or versions[requirement.name] in requirement.specifier


def test_the_citation_names_this_version():
    assert f"\nversion: {hn.__version__}\n" in (ROOT / "CITATION.cff").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert not [target for target in targets if not (page.parent / target).exists()]


@pytest.mark.parametrize("page", EXAMPLES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_the_examples_run(page, tmp_path):
    (tmp_path / "trial.csv").write_text("time,RSSI_a,RSSI_b\n1,-100,-96\n2,-99,-101\n")
    channels = hn.Rayleigh().channels(3, 1, 2, antennas=2, blocks=4, seed=1)
    np.savez(tmp_path / "ofdm.npz", h=channels.transpose(0, 1, 4, 2, 3)[..., None, None, :])
    code = "\n".join(python_blocks(page.read_text()))
    succeed(
        sys.executable, "-W", "error::RuntimeWarning", "-c", code, cwd=tmp_path, MPLBACKEND="agg"
    )


def test_every_public_name_is_documented():
    text = (ROOT / "docs/interface.md").read_text()
    assert not [name for name in hn.__all__ if not re.search(rf"\b{name}\b", text)]


@pytest.mark.parametrize("folder", ["benchmark", "evidence"])
def test_every_measurement_loads_and_lists_its_sections(folder):
    assert all(map(callable, measure.sections(folder, [])))


def test_one_file_or_one_function_can_be_measured_alone():
    chosen = measure.sections("evidence", ["shedding", "designs.searches"])
    assert [section.__name__ for section in chosen] == ["shedding", "searches"]
    with pytest.raises(SystemExit, match="no 'sheding'. Choose from .*shedding"):
        measure.sections("evidence", ["sheding"])


def test_the_map_of_the_code_names_what_there_is_and_nothing_else():
    text = (ROOT / "CONTRIBUTING.md").read_text("utf-8").partition("## A map of the code")[2]
    named = set(re.findall(r"`(\w+\.py|\w+/)`", text))
    core, lab = ROOT / "hnoma_core", ROOT / "hnoma_lab"
    files = [*core.glob("*.py"), *core.glob("solver/**/*.py"), *lab.glob("*.py")]
    rooms = [path.parent for path in ROOT.glob("hnoma_*/*/__init__.py")]
    wanted = {path.name for path in files} | {f"{room.name}/" for room in rooms}
    assert wanted - named == {"__init__.py", "version.py"}
    present = [*core.rglob("*"), *lab.rglob("*"), *ROOT.iterdir()]
    assert named <= {path.name + "/" * path.is_dir() for path in present}
