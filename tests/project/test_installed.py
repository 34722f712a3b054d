"""The package as users get it from a wheel or a git URL, far from any checkout."""

import json
import shlex
import shutil
import sys
import sysconfig

import pandas as pd
import pytest
from checkout import NOTEBOOKS, ROOT, copy_from_checkout, run, succeed

UV = (sys.executable, "-m", "uv", "-q")
SOURCES = ("hnoma_core", "hnoma_lab", "notebooks", "docs", "pyproject.toml", "README.md")
SOLVE_BOTH = """
import importlib.util, hnoma_core as hn
gains = [[0.5, 1.5], [0.5, 1.5]]
assert abs(hn.minimize_error(gains, hn.Scenario()).log_max_error[0] + 165.136545) < 1e-3
assert hn.maximize_effective_capacity(gains, hn.Scenario()).status[0] == "optimal"
assert "site-packages" in hn.__file__
assert not any(map(importlib.util.find_spec, ["jupyterlab", "matplotlib", "cvxpy", "pandas"]))
"""


def install(source, folder):
    """The bare package in a new environment. What it was installed from is then deleted."""
    copy = folder / "source"
    copy_from_checkout(copy, *SOURCES, ".gitignore")
    (copy / "notebooks/.ipynb_checkpoints").mkdir(exist_ok=True)
    (copy / "notebooks/.ipynb_checkpoints/start-checkpoint.ipynb").touch()
    if source == "wheel":
        succeed(*UV, "build", "--wheel", "--out-dir", copy / "dist", copy)
        (target,) = copy.glob("dist/*.whl")
    else:
        git = ("git", "-C", copy, "-c", "user.name=test", "-c", "user.email=test@example.invalid")
        for step in (["init", "-q"], ["add", "."], ["commit", "-qm", "test", "--no-gpg-sign"]):
            succeed(*git, *step)
        target = f"git+{copy.as_uri()}"
    succeed(*UV, "venv", "--python", sys.executable, folder / "env")
    succeed(*UV, "pip", "install", "-p", folder / "env", "-c", ROOT / "requirements.txt", target)
    shutil.rmtree(copy)
    (packages,) = folder.glob("env/lib/python*/site-packages")
    return packages


def files_in(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc")
    return {path.relative_to(folder): path.read_bytes() for path in files}


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_package_solves_names_its_missing_extra_and_then_draws(source, tmp_path):
    packages, hnoma = install(source, tmp_path), tmp_path / "env/bin/hnoma"
    succeed(tmp_path / "env/bin/python", "-c", SOLVE_BOTH, cwd=tmp_path)
    as_installed = files_in(packages / "hnoma_lab")
    shipped = files_in(packages / "hnoma_lab/shipped")
    assert {ROOT / name for name in shipped if name.suffix == ".ipynb"} == set(NOTEBOOKS)
    assert all((ROOT / name).read_bytes() == content for name, content in shipped.items())
    assert "hnoma[notebooks]" in succeed(hnoma, "notebooks", "mine", cwd=tmp_path)
    assert len(list(tmp_path.glob("mine/**/*.ipynb"))) == len(NOTEBOOKS)

    refused = run(hnoma, "figures", cwd=tmp_path)
    assert refused.returncode == 1 and "hnoma[notebooks]" in refused.stderr
    installer, *line = shlex.split(refused.stderr.splitlines()[-1])
    plan = run(sys.executable, "-m", installer, *line, "--dry-run", cwd=tmp_path)
    assert plan.returncode == 0, plan.stderr
    assert all(
        f"+ {name}==" in plan.stderr for name in ("papermill", "cvxpy", "jupyterlab", "h5py")
    )

    # Installing the extra would take a minute, so the tests' own packages stand in for it.
    (packages / "extra.pth").write_text(sysconfig.get_path("purelib"))
    # The user's own kernel of the usual name is another Python, which lacks hnoma.
    (tmp_path / "kernels/python3").mkdir(parents=True)
    other = {"argv": ["false"], "display_name": "Other", "language": "python"}
    (tmp_path / "kernels/python3/kernel.json").write_text(json.dumps(other))
    succeed(hnoma, "figure", "1", cwd=tmp_path, JUPYTER_PATH=str(tmp_path))
    drawn, stored = (
        folder / "fig01_system.csv" for folder in (tmp_path / "results", ROOT / "figures")
    )
    pd.testing.assert_frame_equal(pd.read_csv(drawn), pd.read_csv(stored), rtol=1.001e-5)
    assert drawn.with_suffix(".png").stat().st_size > 10_000
    assert files_in(packages / "hnoma_lab") == as_installed
