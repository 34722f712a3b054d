"""The solver's searches, and what it leaves alone."""

import ast
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from evidence.solver import large_group_case, order_gaps
from invariants import value, worse

import hnoma_core as hn
from hnoma_core import design
from hnoma_core.order import MOVED_USERS, nearby_orders
from hnoma_core.solver.capacity import joint


def test_a_mode_search_that_runs_out_of_rounds_is_not_optimal(monkeypatch):
    gains, scenario = hn.rayleigh_gains(60, 5, seed=1), hn.Scenario(1750, 1750)
    complete = hn.minimize_error(gains, scenario, "adaptive")
    monkeypatch.setattr(design, "search_modes", partial(design.search_modes, rounds=1))
    with pytest.warns(RuntimeWarning, match="did not converge"):
        cut_short = hn.minimize_error(gains, scenario, "adaptive")
    optimal = cut_short.status == "optimal"
    assert optimal.any() and "unconverged" in cut_short.status
    np.testing.assert_allclose(value(cut_short)[optimal], value(complete)[optimal], 1e-6)


@pytest.mark.parametrize("seed", [0, 2, 7, 9])
def test_the_best_order_of_five_users_equals_enumeration(seed):
    gaps = order_gaps(*large_group_case(seed, frames=4, size=5))
    assert gaps.size and (np.abs(gaps) < 1e-4).all()


def test_moving_single_users_improves_on_the_orders_that_are_tried_first(monkeypatch):
    function, gains, scenario = large_group_case(0, frames=4, size=5)
    searched = value(function(gains, scenario))
    monkeypatch.setattr("hnoma_core.order.MOVED_USERS", 1)
    assert worse(value(function(gains, scenario)), searched, "latency").any()


def test_adaptive_is_no_worse_than_hybrid_in_large_groups():
    function, gains, scenario = large_group_case(0, frames=6, size=4)
    scenario = replace(scenario, max_power=scenario.max_power * 2, packet_bits=256)
    gains = gains.reshape(3, 2, 4)
    adaptive, hybrid = (function(gains, scenario, scheme) for scheme in ("adaptive", "hybrid"))
    assert hybrid.served.any() and not worse(value(adaptive), value(hybrid), "latency").any()


@pytest.mark.parametrize("size", [4, 6, MOVED_USERS + 3])
def test_nearby_orders_are_all_single_moves_once(size):
    turns = np.random.default_rng(size).permutation(size)
    found = [np.argsort(order).tolist() for order in nearby_orders(turns, np.ones(size, bool))]
    sequence, movable = np.argsort(turns).tolist(), min(size, MOVED_USERS)
    expected = set()
    for old in range(movable):
        rest = sequence[:old] + sequence[old + 1 :]
        expected |= {(*rest[:new], sequence[old], *rest[new:]) for new in range(movable)}
    assert found[0] == sequence and sorted(map(tuple, found)) == sorted(expected)


def test_a_joint_run_that_stalls_is_given_up(monkeypatch):
    steps = []

    def stuck(method, progress):
        steps.append(method.iterations)
        method.iterations += 1

    monkeypatch.setattr(joint.JointMethod, "iterate", stuck)
    with pytest.raises(RuntimeError, match="did not converge"):
        hn.maximize_effective_capacity([[0.5, 1.5]], hn.Scenario(min_sinr=0), "hybrid_approx")
    assert max(steps) + 1 == joint.PATIENCE < joint.MAX_ITERATIONS


def test_importing_the_solver_only_defines_things():
    for path in Path(hn.__file__).parent.glob("solver/**/*.py"):
        statements = [n for n in ast.parse(path.read_text()).body if isinstance(n, ast.Expr)]
        assert all(isinstance(statement.value, ast.Constant) for statement in statements), path
