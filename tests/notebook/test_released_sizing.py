import math
import warnings
from types import SimpleNamespace

import numpy as np
import pytest

import hnoma_core as hn
from hnoma_lab.lessons.sizing import fading_blocks, for_searches, least_meeting, verdict


def test_only_a_rough_estimate_near_the_target_is_made_afresh_and_warns():
    calls = []

    def rough(_, value, reuse):
        calls.append((value, reuse and reuse.value))
        warnings.warn("This mean rests on an effective 9 frames", RuntimeWarning, stacklevel=1)
        return SimpleNamespace(value=value, effective_sample_size=9)

    estimate = for_searches(rough, 1e-5)
    with pytest.warns(RuntimeWarning) as caught:
        assert [estimate(hn.Scenario(), x).value for x in (1e-9, 2e-5, 1e-9)] == [1e-9, 2e-5, 1e-9]
    assert calls == [(1e-9, None), (2e-5, 1e-9), (2e-5, None)] and len(caught) == 1
    estimate(hn.Scenario(blocks=16), 2e-5)
    assert calls[3:] == [(2e-5, 2e-5)]


def test_the_search_finds_the_root_of_any_power_law_from_any_start():
    rng = np.random.default_rng(0)
    for _ in range(200):
        root, start = 10 ** rng.uniform(-2, 2, 2)
        power = rng.uniform(1, 12)

        def loss(x, root=root, power=power):
            return min(1e-5 * (root / x) ** power, 1)

        assert least_meeting(loss, 1e-5, start, (1e-3, 1e3)) == pytest.approx(root, rel=0.02)


def test_the_search_takes_two_losses_when_it_knows_the_slope():
    tried = []
    least_meeting(lambda x: tried.append(x) or x**-4, 1e-8, 3, (1, 1e4), slope=4, reach=1000)
    assert tried == pytest.approx([3, 100])


def test_the_search_finds_a_cliff_and_stops_at_its_limits():
    def cliff(x):
        return float(x < 7)

    assert least_meeting(cliff, 1e-5, 1, (0.1, 100)) == pytest.approx(7, rel=0.02)
    assert least_meeting(cliff, 1e-5, 50, (9, 100)) == 9
    assert least_meeting(cliff, 1e-5, 1, (0.1, 6)) == math.inf


@pytest.mark.parametrize("product", [0.4, 0.8, 2.0])  # Each just earns another block.
def test_the_count_of_blocks_is_cautious_against_a_multipath_channel(product):
    rng, frames, snr = np.random.default_rng(1), 40_000, 30

    def low_capacity(channels):
        return np.quantile(np.log2(1 + snr * abs(channels) ** 2).mean(1), 2e-3)

    def gaussian(count):
        return rng.normal(size=(frames, 2 * count)).view(complex) / np.sqrt(2)

    delays = np.arange(0.125, 8, 0.25)  # In delay spreads.
    echoes = gaussian(len(delays)) * np.sqrt(np.exp(-delays) / np.exp(-delays).sum())
    band = (np.arange(16) + 0.5) / 16 * product
    true = low_capacity(echoes @ np.exp(-2j * np.pi * np.outer(delays, band)))
    modelled = low_capacity(gaussian(fading_blocks(product * 1e7, 1e-7)))
    assert true - 0.8 < modelled < true


def test_a_delay_spread_in_nanoseconds_is_refused():
    with pytest.raises(ValueError, match=r"delay_spread_s.*seconds"):
        fading_blocks(1e6, 100)


def causes(fading, cap, short):
    return {"fading": fading, "the rate cap": cap, "the short blocklength": short}


def test_the_verdict_names_the_cause_whose_removal_saves_the_most():
    text = verdict(1.0, causes(0.98, 0.8, 0.99))
    assert text.startswith("**The rate cap costs the most") and "20%" in text
    assert "antennas" not in text
    assert verdict(2.0, causes(0.8, 1.8, 1.9)).startswith("**Fading costs the most")


def test_the_verdict_does_not_choose_between_savings_within_the_noise():
    assert "Fading and the rate cap cost the most" in verdict(1.0, causes(0.8, 0.79, 1))
    assert "No single cause" in verdict(1.0, causes(0.99, 0.98, 1.01))
