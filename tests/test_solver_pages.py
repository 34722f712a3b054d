"""The manual's account of the solver, held against the code."""

import ast
import re
from pathlib import Path

import numpy as np
import pytest
from evidence.solver import code_of, plain_gaps

import hnoma_core as hn

ROOT = Path(__file__).parents[1]
APPENDIX = ROOT / "docs/appendix"
SOURCES = [*sorted(ROOT.glob("hnoma_core/solver/**/*.py")), ROOT / "hnoma_core/decodings.py"]


@pytest.fixture(scope="module")
def plain_solver():
    return code_of("own_goal", blocks=1)["plain_solver"]


@pytest.mark.parametrize(
    ("size", "fields"),
    [
        (2, {}),
        (2, {"energy_budget": 300, "min_sinr": 0, "dispersion": "iid"}),
        (2, {"sic_residual": 0.02, "max_power": 0.5}),
        (3, {"total_blocklength": 1100, "noise_power": 0.01}),
    ],
)
def test_the_plain_solver_finds_what_the_fast_one_does(plain_solver, size, fields):
    gains, scenario = hn.rayleigh_gains(5, 2, size, seed=1) + 0.3, hn.Scenario(**fields)
    fast = hn.minimize_error(gains, scenario).log_max_error
    plain = [hn.evaluate_error(z, scenario, *plain_solver(z, scenario)) for z in gains]
    np.testing.assert_allclose([own.log_max_error[0] for own in plain], fast, 1e-5, 1e-3)


def test_a_limit_of_ones_own_acts_like_the_librarys(plain_solver):
    gains, scenario = [[0.3, 0.9], [5.0, 15.0]], hn.Scenario()
    own = hn.evaluate_error(
        gains, scenario, *plain_solver(gains, scenario, own_limits=lambda m, p: m / 300 - 1)
    )
    held = hn.minimize_error(gains, scenario, min_blocklength=300).log_max_error
    assert held > hn.minimize_error(gains, scenario).log_max_error + 1
    np.testing.assert_allclose(own.log_max_error, held, 1e-5)


def test_the_plain_solver_reaches_a_weighted_cost_in_frames_of_any_scale():
    gaps = plain_gaps(range(12), "cost")
    assert len(gaps) >= 8 and (np.abs(gaps) < 1e-4).all()


def test_the_plain_solver_refuses_an_infeasible_frame(plain_solver):
    with pytest.raises(RuntimeError, match="feasible"):
        plain_solver([[0.3, 0.9]], hn.Scenario(total_blocklength=100), lambda m, p: m.sum())


def test_the_largest_of_several_costs_is_minimized(plain_solver):
    gains, scenario = [[0.3], [3.0]], hn.Scenario(max_power=10, min_sinr=0)
    m, p = plain_solver(gains, scenario, lambda m, p: m * p)
    # The weak user gets all the symbols that the strong one can spare for the same energy.
    assert m.sum() == pytest.approx(700) and m[0] > 5 * m[1]
    np.testing.assert_allclose(m[0] * p[0], m[1] * p[1], 1e-5)


def test_the_pages_weighted_latency_is_the_plain_solvers(plain_solver):
    page = code_of("code")
    gains, scenario, weight = page["gains"], page["scenario"], np.array(page["weight"])
    m, _ = plain_solver(gains, scenario, lambda m, p: (weight * m).sum())
    np.testing.assert_allclose(page["best"].blocklength[0, :, :1], m, 1e-4)
    before, after = (page[name].blocklength[0, :, 0].round() for name in ("plain", "best"))
    quoted = f"from {before[0]:.0f} symbols to {after[0]:.0f}, and the second pair's grows from "
    assert f"{quoted}{before[1]:.0f} to {after[1]:.0f}." in (ROOT / "docs/code.md").read_text()


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: path.name)
def test_every_step_is_explained_and_cites_equations_that_exist(path):
    steps = [n for n in ast.walk(ast.parse(path.read_text())) if isinstance(n, ast.FunctionDef)]
    assert not [n.name for n in steps if not ast.get_docstring(n) and n.name != "__init__"]
    pages = "".join((APPENDIX / f"{name}.md").read_text() for name in ("solver", "capacity"))
    cited = set(re.findall(r"(?<![\w)\]])\((C?\d+)\)", path.read_text()))
    assert cited <= set(re.findall(r"\\tag\{(\w+)\}", pages))


def test_the_table_of_symbols_has_the_codes_names():
    table = (APPENDIX / "solver.md").read_text().split("### Symbols")[1].split("###")[0]
    names = set(re.findall(r"`(\w+)`", table))
    assert names and names <= set(re.findall(r"\w+", "".join(map(Path.read_text, SOURCES))))
