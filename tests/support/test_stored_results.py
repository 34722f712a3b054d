"""Results that earlier releases pickled, with tests/helpers/store_results.py."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import hnoma_core as hn


def load(version):
    return pickle.loads((Path(__file__).parents[1] / f"data/pickles/{version}.pickle").read_bytes())


@pytest.fixture(params=["0.1.0", "0.2.0", "0.3.0", "0.4.0"])
def stored(request):
    return load(request.param)


def allocations(stored):
    results = stored["results"].values()
    found = [result for result in results if isinstance(result, hn.ErrorResult | hn.CapacityResult)]
    assert len(found) >= 6
    return found


def test_they_keep_their_numbers_and_print(stored):
    for name, result in stored["results"].items():
        for again in (result, pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
            for field, value in stored["numbers"][name].items():
                np.testing.assert_array_equal(getattr(again, field), value)
            assert repr(again) == repr(result)
    assert "loss" in repr(stored["results"]["error"][0])
    assert "<table>" in stored["results"]["average_error"]._repr_html_()


def test_they_export(stored, tmp_path):
    for result in allocations(stored):
        result.to_csv(tmp_path / "out.csv")
        result.to_mat(tmp_path / "out.mat")
        table = pd.read_csv(tmp_path / "out.csv")
        np.testing.assert_allclose(table.power, result.power.ravel())
        assert (table.order_rule == "gain").all() and (table.antennas == 1).all()
        np.testing.assert_array_equal(loadmat(tmp_path / "out.mat")["order"], result.order)


def test_they_get_the_order_that_gave_their_sinrs(stored):
    for result in allocations(stored):
        if result.scenario.blocks > 1:  # A result keeps only the mean gain over the blocks.
            continue
        sent = (result.blocklength, result.power, result.shared)
        gains = np.array(result.gains)
        again = hn.evaluate_error(gains, result.scenario, *sent, order=result.order)
        np.testing.assert_allclose(again.sinr, result.sinr, 1e-9)
        np.testing.assert_array_equal(again.order, result.order)


def test_a_capacity_design_still_allocates(stored):
    fresh = hn.rayleigh_gains(3, 2, seed=2)
    for name, bits in stored["allocated"].items():
        for _ in range(2):
            np.testing.assert_allclose(stored["results"][name].allocate(fresh).bits, bits, 0.02)
    with pytest.raises(ValueError, match="no prices"):
        stored["results"]["own_capacity"].allocate(fresh)


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0"])
def test_the_oldest_results_of_allocate_lack_their_training_frames(version):
    with pytest.raises(ValueError, match="run maximize_effective_capacity"):
        load(version)["results"]["online"].allocate(hn.rayleigh_gains(3, 2, seed=2))


@pytest.mark.parametrize(("version", "designs"), [("0.3.0", 6), ("0.4.0", 7)])
def test_later_designs_give_the_same_answers_and_can_be_stored_again(version, designs):
    stored, fresh = load(version), hn.rayleigh_gains(3, 2, seed=2)
    assert len(stored["allocated"]) == designs
    for name, bits in stored["allocated"].items():
        result = stored["results"][name]
        for again in (pickle.loads(pickle.dumps(result)), result):
            np.testing.assert_allclose(again.allocate(fresh).bits, bits, 1e-4)


@pytest.mark.parametrize("version", ["0.3.0", "0.4.0"])
def test_later_means_are_of_the_public_classes(version):
    results = load(version)["results"]
    assert isinstance(results["average_error"], hn.AverageError)
    assert isinstance(results["average_loss"].against, hn.AverageLoss)
    assert "loss of tdma" in repr(results["average_loss"])


def test_results_of_release_0_4_keep_their_blocks_and_their_capacity():
    results = load("0.4.0")["results"]
    assert isinstance(results["average_capacity"], hn.AverageCapacity)
    assert results["wideband"].scenario == hn.Scenario(900, 600, blocks=2, max_rate=4)


@pytest.mark.parametrize(("name", "groups"), [("average_loss", 2), ("wideband_loss", 1)])
def test_a_stored_mean_can_still_be_passed_as_reuse(name, groups):
    results = load("0.4.0")["results"]
    cell = results["error" if name == "average_loss" else "wideband"].scenario
    again = hn.average_loss(cell, groups, frames=2000, reuse=results[name])
    assert again.value == pytest.approx(results[name].value, rel=0.5)
