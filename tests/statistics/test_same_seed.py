"""A mean moves by less than 1e-4 of itself when an input moves by 1e-14."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import hnoma_core as hn

pytestmark = pytest.mark.filterwarnings("ignore:.*rests on an effective")

CELL = hn.Scenario.from_link_budget(
    bandwidth_hz=1e6, deadline_s=1e-3, power_dbm=10, noise_figure_db=7, packet_bits=256
)
GAINS = hn.path_gain([90, 30, 90, 30])


def fixed_slots(gains, scenario):
    return hn.evaluate_error(gains, scenario, 500, np.array([1, 0.5]) * scenario.max_power)


def loss(scheme, law=hn.Rayleigh, grouping="given", **fields):
    def mean(nudge, seed):
        cell = replace(CELL, noise_power=CELL.noise_power * nudge[0], **fields)
        fading = law(mean_gain=GAINS * nudge[1:])
        return hn.average_loss(cell, 2, scheme, 256, seed, fading=fading, grouping=grouping)

    return mean


def paper(average, scheme, **options):
    def mean(nudge, seed):
        scenario = hn.Scenario(700 * nudge[0], 700, noise_power=0.01 * nudge[1], min_gain=0.01)
        fading = hn.Rayleigh(mean_gain=nudge[1:])
        return average(scenario, 2, scheme, 256, seed, fading=fading, **options)

    return mean


def reused(nudge, seed):
    """At the very end of the range within which a proposal is reused."""
    options = {"fading": hn.Rayleigh(mean_gain=GAINS), "frames": 256, "seed": seed}
    earlier = hn.average_loss(CELL, 2, fixed_slots, **options)
    harder = replace(CELL, packet_bits=320 * nudge[0])
    return hn.average_loss(harder, 2, fixed_slots, reuse=earlier, **options)


MEANS = {
    "a policy": loss(fixed_slots),
    "a scheme": loss("hybrid", grouping="strongest_weakest"),
    "antennas": loss(fixed_slots, partial(hn.Rician, 2), antennas=2),
    "blocks": loss(fixed_slots, blocks=3),
    "grouped blocks": loss("tdma", grouping="neighbours", blocks=2, max_rate=4),
    "multipath": loss(fixed_slots, partial(hn.Multipath, 3e-7, 1e6, k_factor=1), blocks=8),
    "the delay spread": lambda nudge, seed: loss(
        fixed_slots, partial(hn.Multipath, 3e-8 * nudge[0], 1e6), blocks=24
    )(nudge, seed),
    "reuse": reused,
    "the error": paper(hn.average_error, "hybrid_approx"),
    "the error of equal slots": paper(hn.average_error, "hybrid_ibl"),
    "the capacity": paper(hn.average_effective_capacity, "hybrid"),
}


@pytest.mark.parametrize("name", MEANS)
def test_the_last_bits_of_the_inputs_do_not_move_a_mean(name, seed=1):
    nudge = 1 + 1e-14 * np.random.default_rng(seed).uniform(0.2, 1, 5)
    exact, nudged = (MEANS[name](factors, seed).value for factors in (np.ones(5), nudge))
    assert nudged == pytest.approx(exact, rel=1e-4, abs=0)
