import math
import warnings
from types import SimpleNamespace

import numpy as np
import pytest

from hnoma_lab.lessons import for_searches, least_meeting, most_meeting


def searched(size):
    """An estimator whose loss is its argument, and the (loss, reused loss) of each of its calls."""
    calls = []

    def estimate(value, reuse):
        calls.append((value, reuse and reuse.per_user.max()))
        doubt = "rough" * (size < 100)
        if doubt:
            warnings.warn(doubt, RuntimeWarning, stacklevel=1)
        per_user = np.array([[value / 10, value]])
        return SimpleNamespace(per_user=per_user, effective_sample_size=size, warning=doubt)

    return for_searches(estimate, 1e-5), calls


def test_only_a_rough_estimate_near_the_target_is_made_afresh_and_warns():
    estimate, calls = searched(size=30)
    with pytest.warns(RuntimeWarning, match="rough") as caught:
        for value in (1e-9, 5e-5, 8e-6, 1e-9):
            estimate(value)
    assert calls == [(1e-9, None), (5e-5, 1e-9), (8e-6, 5e-5), (8e-6, None)] and len(caught) == 1


def test_nothing_is_learnt_from_an_overloaded_cell():
    estimate, calls = searched(size=1000)
    for value in (2e-5, 0.1, 1e-6):
        estimate(value)
    assert calls[-1] == (1e-6, 2e-5)


def test_other_warnings_reach_the_user():
    def estimate(reuse):
        warnings.warn("the gains lack their path loss", stacklevel=1)
        return SimpleNamespace(per_user=np.ones((1, 2)), effective_sample_size=500, warning="")

    with pytest.warns(UserWarning, match="path loss"):
        for_searches(estimate, 1e-5)()


def test_the_search_finds_the_root_of_any_power_law_from_any_start():
    rng = np.random.default_rng(0)
    for _ in range(200):
        root, start = 10 ** rng.uniform(-2, 2, 2)
        power = rng.uniform(0.2, 12)

        def loss(x, root=root, power=power):
            return min(1e-5 * (root / x) ** power, 1)

        found = least_meeting(loss, 1e-5, start, (1e-3, 1e3))
        assert found == pytest.approx(root, rel=max(0.02, 0.0101 / power))


def test_the_search_finds_a_cliff_and_stops_at_its_limits():
    def cliff(x):
        return float(x < 7)

    assert least_meeting(cliff, 1e-5, 1, (0.1, 100)) == pytest.approx(7, rel=0.02)
    assert least_meeting(cliff, 1e-5, math.inf, (9, 100)) == 9
    assert least_meeting(cliff, 1e-5, 1, (0.1, 6)) == math.inf


@pytest.mark.parametrize("likely", [(0, 0), (2.5, 9.1), (9, 3), (15, 40), (0, math.inf)])
def test_the_count_is_right_wherever_it_was_expected(likely):
    for fitting in range(19):
        found = most_meeting(lambda n, last=fitting: float(n > last), 0.5, likely, most=16)
        assert found == min(fitting, 16)
