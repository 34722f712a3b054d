"""What results say of themselves: hints, the order of decoding, and broken limits."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import hnoma_core as hn
from hnoma_core.own_goal import Term, minimize_cost

CELL = hn.Scenario.from_link_budget(
    bandwidth_hz=1e6, deadline_s=1e-3, power_dbm=20, noise_figure_db=7, packet_bits=256
)
GAINS = hn.path_gain([[50, 60], [65, 70]])
OVERLOADED = replace(CELL, packet_bits=[12_000, 64, 64, 64])


def test_a_goal_of_one_s_own_prints_and_exports_its_cost():
    best = minimize_cost([[0.5, 1.5]], hn.Scenario(), [Term(2.0, length=1)])
    assert f"{best.cost[0]:.4g}" in next(row for row in str(best).splitlines() if row[:4] == "cost")
    assert best.table()["cost"].tolist() == [best.cost[0]] * 2


def test_shedding_is_suggested_where_infeasible_frames_make_the_loss():
    assert "shed=True" in repr(hn.minimize_latency(GAINS, OVERLOADED))
    shed = hn.minimize_latency(GAINS, OVERLOADED, shed=True)
    assert shed.mean_loss < 0.26 and "shed=True" not in repr(shed)
    assert "shed=True" not in repr(hn.minimize_error(GAINS, CELL))
    assert "shed=True" not in repr(hn.minimize_error([[1e-18]], CELL))  # Nobody would be left.
    dropped = hn.minimize_error([[[0.01, 0.01]]] * 3 + [[[0.1, 0.2]]], hn.Scenario(100))
    assert dropped.infeasible_share == 0.25 and "shed=True" not in repr(dropped)


@pytest.mark.filterwarnings("ignore:.*rests on an effective")
def test_the_means_give_the_same_hints():
    options = dict(groups=2, frames=256, fading=hn.Rayleigh(mean_gain=GAINS))
    for average in (hn.average_loss, hn.average_error):
        text = repr(average(OVERLOADED, **options))
        assert "shed=True" in text and 'order="best"' in text
    assert "hint" not in repr(hn.average_loss(OVERLOADED, scheme="tdma", shed=True, **options))


def test_the_best_order_is_suggested_where_limits_differ():
    unlike = replace(CELL, max_power=hn.dbm_to_watts([0, 23]))
    gains, hint = [[2e-10, 1e-10]], 'order="best"'
    by_gain, best = (hn.minimize_latency(gains, replace(unlike, order=o)) for o in ("gain", "best"))
    assert best.symbols_used < by_gain.symbols_used
    assert hint in repr(by_gain) and hint not in repr(best)
    assert hint in repr(hn.minimize_latency(gains, CELL, target_error=[1e-2, 1e-9]))
    assert hint not in repr(hn.minimize_latency(gains, unlike, "tdma"))
    assert hint not in repr(hn.minimize_latency(gains, replace(CELL, max_power=[0.1, 0.1])))


def test_a_search_that_leaves_orders_out_says_so():
    for size in (3, 4):
        best = hn.minimize_latency(
            hn.path_gain([range(50, 50 + size)]), replace(CELL, order="best")
        )
        assert ("only some orders" in repr(best)) == (size == 4)


def test_a_receiver_without_cancellation_is_pointed_to_its_option_and_its_threshold():
    assert 'order="none"' in repr(hn.minimize_error(GAINS, replace(CELL, sic_residual=1)))
    assert "hint" not in repr(hn.minimize_error(GAINS, replace(CELL, sic_residual=1, order="none")))
    for threshold, dropped in ((1.0, True), (0.9, False)):
        best = hn.minimize_error([[1.0, 2.0]], hn.Scenario(order="none", min_sinr=threshold))
        assert bool(best.dropped_share) == ("reach min_sinr" in repr(best)) == dropped


def test_a_link_budget_names_a_rate_that_no_modulation_carries():
    near = hn.path_gain([[5, 8]])
    fast = hn.minimize_latency(near, CELL, "tdma")
    assert f"{256 / fast.blocklength.min():.3g} bit/symbol, above the 8 that 256-QAM" in repr(fast)
    assert "256-QAM" in repr(hn.maximize_effective_capacity(near, CELL, "tdma", qos_exponent=1e-6))
    assert "QAM" not in repr(hn.minimize_latency(near, replace(CELL, max_rate=8), "tdma"))
    assert "QAM" not in repr(hn.minimize_latency(near, replace(CELL, bandwidth_hz=0), "tdma"))


def test_one_frame_shows_the_order():
    gains, length = [[1.0, 3.0], [2.0, 1.0]], [[100, 100], [100, 0]]
    for order, turns in ((None, ["1", "0"]), ([0, 1], ["0", "1"])):
        text = repr(hn.evaluate_error(gains, hn.Scenario(), length, 1, order=order))
        last = [line.split()[-1] for line in text.splitlines()[-5:]]
        assert last == ["order", *turns, "alone", "none"]


def test_exports_hold_the_order_its_rule_and_the_channels(tmp_path):
    channels = hn.group_users(hn.Rayleigh().channels(3, 3, 1, seed=1)[:, :, 0], 2, "neighbours")
    best = hn.minimize_error(channels, hn.Scenario(antennas=2, order="best", max_rate=4))
    best.to_csv(tmp_path / "out.csv")
    best.to_mat(tmp_path / "out.mat")
    table, saved = (
        pd.read_csv(tmp_path / "out.csv"),
        loadmat(tmp_path / "out.mat", simplify_cells=True),
    )
    assert table["order"].tolist() == best.order[~np.isnan(best.gains)].tolist()
    assert table["order"].max() == 1 and (table.format_version == 1).all()
    for settings in (table.iloc[0], saved["settings"]):
        assert [settings[name] for name in ("order_rule", "max_rate", "antennas")] == ["best", 4, 2]
    np.testing.assert_array_equal(saved["order"], best.order)
    np.testing.assert_array_equal(saved["channels"], channels)


def test_a_slot_too_short_for_the_rate_cap_is_named():
    scenario = hn.Scenario(packet_bits=[100, 400], max_rate=4, min_sinr=0)
    for length, broken in (([25, 100], []), ([100, 99], ["max_rate"]), ([25, 0], [])):
        assert hn.evaluate_error([[1, 2]], scenario, length, 1, False).broken_limits() == broken


def test_the_floor_is_judged_at_every_receiver():
    # The weak user hears its own packet at 0.4/0.4, but the first only at 0.6/(0.4 + 0.4).
    scenario = hn.Scenario(link="downlink", order="given", noise_power=0.1, min_sinr=1)
    own = hn.evaluate_error([[10.0, 0.25]], scenario, 300, [0.6, 0.4])
    assert own.sinr.min() >= 1 and own.broken_limits() == ["min_sinr"]
    assert not hn.evaluate_error(
        [[10.0, 0.25]], replace(scenario, min_sinr=0.7), 300, [0.6, 0.4]
    ).broken_limits()


def test_a_power_at_a_limit_of_0_dbm_reads_as_0():
    cell = hn.Scenario.from_link_budget(
        bandwidth_hz=1e6, deadline_s=1e-3, power_dbm=0, noise_figure_db=7, packet_bits=256
    )
    row = repr(hn.minimize_latency([[2e-10]], cell)).splitlines()[-1].split()
    assert row[-3] == "0"
