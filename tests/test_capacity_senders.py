"""The capacity design outside the paper's setting, where it chooses who sends in each frame."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from capacity_cases import (
    Case,
    bits_per_frame,
    crowded_case,
    moved_by_rounding,
    restated,
    searched_on_a_grid,
    strict_case,
    wide_case,
    with_more,
)
from scipy.optimize import minimize_scalar

import hnoma_core as hn
from hnoma_core.schemes import OPTIMAL_SCHEMES
from hnoma_core.solver.capacity import queue_policy, response

pytestmark = pytest.mark.filterwarnings("ignore:.*SNR", "ignore:.*Rare fades")

FADING = hn.Rayleigh(mean_gain=1e-12)
CELL = hn.Scenario.from_link_budget(
    bandwidth_hz=1e6,
    deadline_s=0.1,
    power_dbm=10,
    noise_figure_db=7,
    packet_bits=256,
    energy_joules=5e-6,
)
SCARCE = Case(FADING.gains(200, 2, seed=1), CELL, "hybrid", {})


@pytest.fixture(scope="module")
def scarce():
    return SCARCE.solve()


def test_scarce_energy_goes_to_few_users(scarce):
    # A priced search of 14 lengths by 27 energies per user allows 507 bits; all sending gives 357.
    assert bits_per_frame(scarce) >= 507
    assert scarce.broken_limits() == [] and set(scarce.status) == {"optimal"}
    silent = scarce.bits == 0
    assert silent.mean() > 0.5
    assert scarce.power[silent].max() < 1e-30 and scarce.blocklength.min() >= 50


def test_energy_for_one_packet_goes_to_the_best_frame():
    gains, scenario = (
        np.linspace(0.5, 1, 10).reshape(-1, 1, 1),
        hn.Scenario(10_000, 0.3, min_sinr=0),
    )
    best = hn.maximize_effective_capacity(gains, scenario, qos_exponent=1e-9)
    alone = minimize_scalar(
        lambda m: -m * hn.coding_rate(3 / m / scenario.noise_power, m, 1e-4), bounds=(50, 10_000)
    )
    np.testing.assert_allclose(best.bits.ravel(), [0] * 9 + [-alone.fun], rtol=1e-4)


def test_allocate_makes_the_same_choice(scarce):
    again = pickle.loads(pickle.dumps(scarce)).allocate(SCARCE.gains)
    assert ((again.bits > 0) != (scarce.bits > 0)).sum() <= 2
    assert bits_per_frame(again) == pytest.approx(bits_per_frame(scarce), rel=0.01)
    assert again.energy_used.mean() <= CELL.energy_budget * 1.002


def test_allocate_is_as_good_on_new_frames_as_a_design_for_them(scarce):
    new = FADING.gains(300, 2, seed=2)
    fresh = scarce.allocate(new)
    same_energy = replace(CELL, energy_budget=fresh.energy_used.mean())
    designed = hn.maximize_effective_capacity(new, same_energy)
    assert bits_per_frame(fresh) == pytest.approx(bits_per_frame(designed), rel=0.01)
    np.testing.assert_allclose(scarce.allocate(new[:7]).power, fresh.power[:7], 1e-6)


def test_the_energy_price_counts_new_senders(scarce):
    less, more = (bits_per_frame(SCARCE.changed(energy_budget=e).solve()) for e in (4.5, 5.5))
    assert scarce.energy_price == pytest.approx(more - less, rel=0.03)


@pytest.mark.parametrize("seed", range(8))
def test_no_priced_grid_search_is_better(seed):
    case = wide_case(seed, frames=20, plain=True)
    assert bits_per_frame(case.solve()) >= 0.99 * bits_per_frame(searched_on_a_grid(case))


# In 251, users at their power limit come before others in a slot of eight.
@pytest.mark.parametrize("seed", [*range(7), 251])
def test_more_never_hurts_and_units_and_listing_do_not_matter(seed):
    case = wide_case(seed, frames=None if seed == 251 else 20)
    before = bits_per_frame(case.solve())
    for same in restated(case).values():
        assert bits_per_frame(same.solve()) == pytest.approx(before, rel=0.005)
    for more in with_more(case).values() if case.scheme in OPTIMAL_SCHEMES else ():
        best = more.solve()
        assert bits_per_frame(best) >= 0.99 * before and best.broken_limits() == []


def test_strict_queues_keep_their_senders():
    # Here a few bits decide, and a Newton step can take a chosen sender below a rate of 0.
    case = strict_case(1018)
    longer = with_more(case)["time"]
    assert bits_per_frame(longer.solve()) >= 0.99 * bits_per_frame(case.solve())


def test_the_paper_s_setting_needs_no_search(monkeypatch):
    gains = hn.rayleigh_gains(100, 4, seed=1)
    skipped = hn.maximize_effective_capacity(gains, hn.Scenario())
    with monkeypatch.context() as patch:
        patch.setattr(queue_policy, "MOST", 1)
        searched = hn.maximize_effective_capacity(gains, hn.Scenario())
    assert skipped.normalized_sum == pytest.approx(searched.normalized_sum, rel=1e-3)
    monkeypatch.delattr(response, "coarse_choices")
    for scheme in hn.SCHEMES:
        hn.maximize_effective_capacity(gains[:20], hn.Scenario(), scheme).allocate(gains[20:25])
    # Fig. 8's shortest slots leave a sixth of the users without bits.
    short = hn.Scenario(400, noise_power=0.01)
    assert not hn.maximize_effective_capacity(gains, short, min_blocklength=10).bits.all()


@pytest.mark.parametrize("min_sinr", [0, 1])
def test_a_given_order_decodes_the_first_place_first(min_sinr):
    gains, by_gain = hn.rayleigh_gains(40, 2, seed=3), hn.Scenario(min_sinr=min_sinr)
    given = replace(by_gain, order="given")
    strongest_first = -np.sort(-gains, -1)
    same = (hn.maximize_effective_capacity(strongest_first, s) for s in (by_gain, given))
    assert next(same).normalized_sum == pytest.approx(next(same).normalized_sum, rel=2e-3)

    best = hn.maximize_effective_capacity(gains, given)
    for result in (best, best.allocate(gains)):
        first, second = np.moveaxis(gains * result.power, -1, 0)
        expected = np.stack([first / (0.05 + second), second / 0.05], -1)
        np.testing.assert_allclose(result.sinr, expected)
        assert (result.sinr[result.served] >= min_sinr * (1 - 1e-9)).all()
        assert result.normalized_sum == pytest.approx(best.normalized_sum, rel=0.01)


@pytest.mark.parametrize(
    ("fields", "cure"),
    [
        ({"order": "best"}, "order='gain'"),
        ({"order": "given", "link": "downlink"}, "order='gain'"),
        ({"max_rate": 7.4}, "max_rate=inf"),
        ({"antennas": 2}, "antennas=1"),
        ({"blocks": 2}, "blocks=1"),
        ({"order": "none"}, "order='gain'"),
    ],
)
def test_other_receivers_are_refused_with_the_cure(fields, cure):
    with pytest.raises(ValueError, match=f"pass {cure}"):
        hn.maximize_effective_capacity(hn.rayleigh_gains(5, 2, seed=1), hn.Scenario(**fields))


# With bold steps throughout, the first five move by 2e-4 to 9e-4.
@pytest.mark.parametrize("seed", [7, 12, 14, 15, 19, 20, 21, 22])
def test_rounding_does_not_choose_the_local_optimum(seed):
    assert moved_by_rounding(crowded_case(seed)) < 1e-4
