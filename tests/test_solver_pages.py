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
    return code_of("own_goal", blocks=2)["plain_solver"]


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


@pytest.mark.parametrize(
    ("gains", "cost"), [([[0.3, 0.9], [0.5, 1.5]], "log"), ([[0.4, 0.6], [0.5, 1.5]], "plain")]
)
def test_no_small_step_lowers_the_weighted_sum_of_errors(plain_solver, gains, cost):
    scenario, weight = hn.Scenario(min_sinr=0, energy_budget=1e4), np.array([[100, 1], [1, 5]])

    def errors(m, p):
        return (weight * hn.evaluate_error(gains, scenario, m, p).loss).sum((1, 2))

    goal = errors if cost == "plain" else lambda m, p: np.log(errors(m, p))
    m, p = plain_solver(gains, scenario, goal, target_error=0.1)
    fair = hn.minimize_error(gains, scenario)
    assert errors(m, p) < 0.9 * errors(fair.blocklength, fair.power)

    rng = np.random.default_rng(1)
    near_m = m + rng.normal(0, 0.3, (4000, 1, 1)) * np.array([[1], [-1]])
    near_p = np.minimum(p * np.exp(rng.normal(0, 0.002, (4000, 2, 2))), 1)
    near = hn.evaluate_error(np.tile(gains, (4000, 1, 1)), scenario, near_m, near_p)
    assert (weight * near.loss).sum((1, 2)).min() > errors(m, p) * (1 - 1e-5)


def test_a_weighted_sum_of_errors_against_a_scan(plain_solver):
    # Two slots at full power leave one unknown. The least sum is near 1e-60.
    gains, weight = np.array([[0.5], [2.0]]), np.array([[1e6], [1]])
    scenario = hn.Scenario(total_blocklength=400)

    def errors(m, p=1):
        return (weight * hn.error_probability(gains * p / 0.05, m, 320)).sum(0)

    first = np.linspace(150, 300, 150_001)
    scan = errors(np.array([first, 400 - first]))
    m, p = plain_solver(gains, scenario, errors)
    assert m[0, 0] == pytest.approx(first[scan.argmin()], abs=0.01)
    assert errors(m, p) == pytest.approx(scan.min(), rel=1e-4, abs=0)


@pytest.mark.parametrize(
    "of_latency",
    [lambda m: -1 / m, lambda m: m - 500, lambda m: m - 700, lambda m: -1e-30 / m],
    ids=["negative", "changes its sign", "starts at 0", "tiny"],
)
def test_a_cost_may_have_any_sign(plain_solver, of_latency):
    gains, scenario = [[0.3, 0.9], [0.5, 1.5]], hn.Scenario()
    m, _ = plain_solver(gains, scenario, lambda m, p: of_latency(m.sum()))
    assert m.sum() == pytest.approx(hn.minimize_latency(gains, scenario).symbols_used[0], rel=1e-5)


@pytest.mark.parametrize("fields", [{"code_efficiency": 0.8}, {"max_rate": 1.2}])
def test_the_plain_solver_knows_the_code_and_the_cap(plain_solver, fields):
    gains, scenario = [[0.3, 0.9], [0.5, 1.5]], hn.Scenario(**fields)
    m, _ = plain_solver(gains, scenario, lambda m, p: m.sum())
    assert m.sum() == pytest.approx(hn.minimize_latency(gains, scenario).symbols_used[0], rel=1e-5)
    assert m.sum() > 1.05 * hn.minimize_latency(gains, hn.Scenario()).symbols_used[0]


@pytest.mark.parametrize(
    "fields", [{"link": "downlink"}, {"order": "none"}, {"blocks": 2}, {"packet_bits": [64, 320]}]
)
def test_the_plain_solver_refuses_what_it_does_not_model(plain_solver, fields):
    with pytest.raises(hn.Refusal, match=next(iter(fields))):
        plain_solver([[0.3, 0.9]], hn.Scenario(**fields))


def test_the_plain_solver_names_the_cause_of_a_failure(plain_solver):
    gains, short = [[0.3, 0.9]], hn.Scenario(total_blocklength=160)
    lowest = hn.minimize_error(gains, short).max_error[0]
    with pytest.raises(RuntimeError, match=f"the lowest error is {lowest:.2g}"):
        plain_solver(gains, short, lambda m, p: m.sum())
    with pytest.raises(RuntimeError, match="The frame is feasible"):
        plain_solver(gains, hn.Scenario(), lambda m, p: np.nan)


def test_the_pages_weighted_latency_is_the_plain_solvers():
    page = code_of("own_goal", blocks=2)
    gains, scenario, best = page["gains"], page["scarce"], page["best"]
    m, _ = page["plain_solver"](gains, scenario, lambda m, p: [10, 1] @ m)
    np.testing.assert_allclose(best.blocklength[0, :, :1], m, 1e-4)
    before, after = hn.minimize_latency(gains, scenario).blocklength[0, :, 0], m[:, 0]
    quoted = f"from {before[0]:.0f} symbols to {after[0]:.0f}, and the second pair's grows from "
    text = " ".join((ROOT / "docs/own_goal.md").read_text().split())
    assert f"{quoted}{before[1]:.0f} to {after[1]:.0f}." in text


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
