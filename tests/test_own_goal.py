"""Goals of one's own. tests/test_solver_pages.py holds them against SLSQP."""

import pickle
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from evidence.solver import code_of, cost_of

import hnoma_core as hn
from hnoma_core.own_goal import Term, minimize_cost
from hnoma_core.solver import interior_point
from hnoma_core.solver.problem import Problem

GAINS = hn.rayleigh_gains(12, 2, seed=1) + 0.1
SCARCE = hn.Scenario(total_blocklength=900, energy_budget=150, min_sinr=0)
WEIGHT = np.array([[9.0, 4.0], [1.0, 0.5]])


def cost(terms, result):
    return np.where(
        result.served.all((1, 2)), cost_of(terms, result.blocklength, result.power), np.inf
    )


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"link": "downlink", "max_rate": 2},
        {"access": "frequency"},
        {"order": "best"},
        {"order": "none", "blocks": 3, "packet_bits": 100},
    ],
)
def test_plain_weights_give_the_least_latency_and_energy(fields):
    scenario = replace(SCARCE, **fields)
    gains = hn.Rayleigh().gains(12, 2, seed=1, blocks=3) if scenario.blocks > 1 else GAINS
    latency = minimize_cost(gains, scenario, [Term(length=1)]).symbols_used
    energy = minimize_cost(gains, scenario, [Term(length=1, power=1)]).energy_used
    assert latency.any()
    np.testing.assert_allclose(latency, hn.minimize_latency(gains, scenario).symbols_used, 1e-5)
    np.testing.assert_allclose(energy, hn.minimize_energy(gains, scenario).energy_used, 1e-5)


@pytest.mark.parametrize(
    "terms",
    [
        [Term(WEIGHT, length=2)],
        [Term(WEIGHT, power=1)],
        [Term(WEIGHT, length=1, power=1), Term([0.2, 0, 0, 0.1], length=1)],
    ],
)
def test_other_terms_against_slsqp(terms):
    plain_solver = code_of("own_goal", blocks=2)["plain_solver"]
    fast = cost(terms, minimize_cost(GAINS[:1], SCARCE, terms))
    m, p = plain_solver(GAINS[0], SCARCE, lambda m, p: cost_of(terms, m, p[None]))
    np.testing.assert_allclose(fast, cost_of(terms, m, p[None]), 2e-5)


@pytest.mark.parametrize("scheme", ["hybrid", "adaptive"])
def test_the_unit_of_the_weights_changes_nothing(scheme):
    small, large = (
        minimize_cost(GAINS, SCARCE, [Term(unit * WEIGHT, length=1)], scheme)
        for unit in (1e-9, 1e9)
    )
    assert small.served.any()
    np.testing.assert_allclose(large.blocklength, small.blocklength, 1e-6)


@pytest.mark.parametrize("scheme", ["hybrid", "tdma", "adaptive"])
@pytest.mark.parametrize("fields", [{}, {"sic_residual": 0.03}, {"link": "downlink"}])
def test_equal_weights_per_slot_give_the_least_latency(scheme, fields):
    gains, scenario = GAINS.copy(), replace(SCARCE, energy_budget=400, **fields)
    gains[::3, 0, 1] = np.nan  # A slot of one user competes with a shared one.
    own = minimize_cost(gains, scenario, [Term(3, length=1, per="slot")], scheme)
    least = hn.minimize_latency(gains, scenario, scheme)
    assert least.served.any((1, 2)).sum() > 6
    np.testing.assert_allclose(own.symbols_used, least.symbols_used, 1e-5)
    np.testing.assert_allclose(
        own.cost, np.where(own.symbols_used, 3 * least.symbols_used, np.inf), 1e-5
    )


def test_a_slot_pays_its_highest_weight_and_a_user_its_own():
    plain_solver = code_of("own_goal", blocks=2)["plain_solver"]
    terms = [Term([[9, 0.1], [2, 2]], length=1, per="slot"), Term(WEIGHT, length=1, power=1)]

    def stated(m, p):
        return 9 * m[0, 0] + 2 * m[1, 0] + (WEIGHT * m * p).sum()

    best = minimize_cost(GAINS[:1], SCARCE, terms)
    m, p = plain_solver(GAINS[0], SCARCE, stated)
    np.testing.assert_allclose(best.blocklength[0, :, :1], m, 1e-3)
    assert best.cost[0] == pytest.approx(stated(m, p), rel=2e-5)


def test_the_weights_of_all_who_wait_give_the_weighted_times_of_arrival():
    weight, scenario = np.array([1.0, 5, 2, 1]), replace(SCARCE, energy_budget=400)
    waiting = Term(np.cumsum(weight[::-1])[::-1], length=1, per="slot")
    best = minimize_cost(GAINS, scenario, [waiting], "adaptive")
    best = best[best.status == "optimal"]
    assert best.shared.any() and not best.shared.all()
    advance = best.blocklength.copy()
    advance[best.shared, 1] = 0
    np.testing.assert_allclose(best.cost, advance.reshape(-1, 4).cumsum(1) @ weight)


@pytest.mark.parametrize("scheme", ["hybrid", "adaptive"])
def test_by_default_each_user_pays_and_the_result_holds_the_cost(scheme):
    terms = [Term(WEIGHT, 1), Term(7, 0.5, 2)]
    best = minimize_cost(GAINS, replace(SCARCE, max_power=0.5), terms, scheme)
    assert np.isfinite(best.cost).any() and np.isinf(best.cost).any()
    np.testing.assert_allclose(best.cost, cost(terms, best))
    assert pickle.loads(pickle.dumps(best))[3].cost == best.cost[3]


def test_only_those_who_are_served_add_to_the_cost():
    gains = [[[1e-6, 1e-6], [0.5, 2.0]], [[1e-6, 1e-6], [1e-6, 1e-6]]]
    best = minimize_cost(gains, hn.Scenario(), [Term(WEIGHT, length=1, per="slot")])
    assert best.status.tolist() == ["optimal", "empty"]
    np.testing.assert_allclose(best.cost, best.symbols_used)


def test_an_unconverged_frame_does_not_look_cheap(monkeypatch):
    monkeypatch.setattr(interior_point, "MAX_ITERATIONS", 0)
    with pytest.warns(RuntimeWarning, match="did not converge"):
        best = minimize_cost(GAINS[:1], SCARCE, [Term(length=1)])
    assert best.cost[0] == np.inf


@pytest.mark.parametrize("per", ["user", "slot"])
@pytest.mark.parametrize("budget", [150, 300])
def test_adaptive_equals_the_best_of_all_modes(monkeypatch, budget, per):
    # With imperfect cancellation, some groups do better to split.
    terms = [Term(WEIGHT, length=1, per=per)]
    scenario = replace(SCARCE, energy_budget=budget, sic_residual=0.1)
    adaptive = minimize_cost(GAINS, scenario, terms, "adaptive")
    each = []
    for modes in product([False, True], repeat=2):

        def in_these_modes(problem, modes=modes):
            return problem.goal.solve(replace(problem, shared=np.tile(modes, (len(GAINS), 1))))

        monkeypatch.setattr(Problem, "solve", in_these_modes)
        each.append(minimize_cost(GAINS, scenario, terms).cost)
    assert len(np.unique(adaptive.shared, axis=0)) > 1
    np.testing.assert_allclose(adaptive.cost, np.min(each, 0), 1e-5)


def test_a_weight_follows_its_user_through_the_grouping():
    gains, weight = np.array([[2.0, 0.3, 0.5, 1.0]]), np.array([9.0, 9.0, 1.0, 1.0])
    grouped, scenario = hn.group_users(gains, 2, "neighbours"), replace(SCARCE, energy_budget=220)
    by_user = minimize_cost(grouped, scenario, [Term(weight, length=1)])
    by_place = minimize_cost(
        np.asarray(grouped), scenario, [Term(weight[by_user.user[0]], length=1)]
    )
    assert by_user.served.all() and (by_user.user.ravel() != range(4)).any()
    np.testing.assert_allclose(by_user.blocklength, by_place.blocklength)
    np.testing.assert_allclose(by_user.cost, by_place.cost)


def test_an_infeasible_frame_says_so_and_can_shed():
    gains, scenario = [[0.01, 1.0], [0.5, 2.0]], replace(SCARCE, total_blocklength=400)
    terms = [Term(WEIGHT, length=1)]
    assert minimize_cost(gains, scenario, terms).status[0] == "infeasible"
    best = minimize_cost(gains, scenario, terms, shed=True)
    assert best.shed.ravel().tolist() == [True, False, False, False]
    assert "Least cost" in repr(best) and not best.broken_limits()


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (lambda: [Term(-1, length=1)], "weight"),
        (lambda: [Term(np.nan, length=1)], "weight"),
        (lambda: [Term([1, 2, 3], length=1)], "one per user"),
        (lambda: [Term([1, 0, 1, 1], length=1)], "user 1"),
        (lambda: [Term(1, length=-1)], "length"),
        (lambda: [Term(1)], "constant"),
        (lambda: [Term(1, length=1, per="group")], "per"),
        (lambda: [Term(1, power=1, per="slot")], "a power of its own"),
        (lambda: Term(1, length=1), "list"),
        (lambda: [], "list"),
    ],
)
def test_bad_terms_are_refused(terms, message):
    with pytest.raises((ValueError, TypeError), match=message):
        minimize_cost(GAINS, SCARCE, terms())
