"""The proposal for several blocks: its weights, its symmetry and its pilot."""

from dataclasses import replace

import numpy as np
import pytest
from evidence.blocks import GROUPED, cell

import hnoma_core as hn
from hnoma_lab.statistics.mixture import Mixture, first_mixture
from hnoma_lab.statistics.sampler import Sampler


def sampler_of(scenario, groups, size, fading):
    return Sampler(scenario, groups, size, fading, "given", 100, 0, 1, False)


@pytest.mark.parametrize("fading", [hn.Rayleigh(), hn.Multipath(1e-7, 5e6, k_factor=1)])
def test_the_weights_restore_the_true_law(fading):
    sampler, rng = sampler_of(cell(300, 3, 6), 1, 2, fading), np.random.default_rng(1)
    first = sampler.first_proposal()
    shares = rng.dirichlet(np.full(len(first.parts.shift), 3))
    mixture = Mixture(first.blocks, replace(first.parts, shares=shares))
    drawn, features = mixture.draw(rng.random((20_000, mixture.dimensions)), rng)
    weight = np.exp(-mixture.log_density(features))
    gains = np.asarray(sampler.gains(drawn, rng)).reshape(len(weight), -1)
    assert gains.mean() < 0.9 and weight.mean() == pytest.approx(1, abs=0.04)
    np.testing.assert_allclose(weight @ fading.cdf(gains) / weight.sum(), 0.5, atol=0.015)


@pytest.mark.parametrize("antennas", [1, 2])
def test_each_tilt_of_a_band_draws_from_the_density_that_it_claims(antennas):
    law, rng = hn.Multipath(1e-7, 20e6, k_factor=0.5), np.random.default_rng(1)
    blocks = sampler_of(cell(300, 10, 8, antennas=antennas), 1, 1, law).blocks
    ordinary = blocks.draw(np.zeros((20_000, 1, 2)), None, rng)[1][:, 0]
    for number, (_, step) in enumerate(blocks.laws):
        if step == 1:
            own = blocks.draw(np.tile(blocks.shifts[number], (2000, 1, 1)), None, rng)[1][:, 0]
            # Either law's draws give the overlap of the two, if the ratio is right.
            ends = [1 / (1 + np.exp(x)) for x in (own[:, number], -ordinary[:, number])]
            error = np.hypot(*(x.std() / len(x) ** 0.5 for x in ends))
            assert abs(ends[0].mean() - ends[1].mean()) < 4 * error


@pytest.mark.parametrize(
    ("kinds", "count"), [([[0] * 4], 24), ([[0, 0]] * 2, 8), ([[0, 1], [2, 2], [0, 1]], 4)]
)
def test_swaps_exchange_only_like_users_and_keep_the_groups(kinds, count):
    kinds = np.array(kinds)
    blocks = sampler_of(cell(300, 10, 2), *kinds.shape, hn.Rayleigh()).blocks
    swaps = first_mixture(blocks, kinds, False, np.random.default_rng(1)).parts.swaps
    assert len(swaps) == count and (kinds.ravel()[swaps] == kinds.ravel()).all()
    assert not np.ptp(swaps.reshape(-1, kinds.shape[1]) // kinds.shape[1], axis=1).any()


def test_each_of_many_like_users_gets_every_part():
    swaps = sampler_of(cell(300, 10, 2), 20, 2, hn.Rayleigh()).first_proposal().parts.swaps
    assert (np.sort(swaps, 0) == np.arange(40)[:, None]).all()


def test_grouped_users_who_fade_mildly_together_are_found():
    """The truth is from a mixture over all subsets of the users; one at a time gives 5e-10."""
    with pytest.warns(RuntimeWarning, match="rests on an effective"):
        mean = hn.average_loss(cell(250, 20.5, 8), 2, frames=2048, seed=17, **GROUPED)
    assert 2e-9 < mean.value < 8e-9 and mean.low < 4.6e-9 and mean.high > 3.4e-9


@pytest.mark.filterwarnings("ignore:.*rests on an effective")
def test_an_overloaded_cell_does_not_hide_the_fades_of_the_next():
    options = {"groups": 1, "frames": 1024, "fading": hn.Multipath(5e-8, 1e6, k_factor=4)}
    overloaded, roomy = (cell(symbols, 40, 5, max_rate=4) for symbols in (120, 150))
    earlier = hn.average_loss(overloaded, scheme="tdma", shed=True, **options)
    reused, fresh = (
        hn.average_loss(roomy, scheme="tdma", shed=True, reuse=reuse, **options)
        for reuse in (earlier, None)
    )
    assert earlier.value > 0.4 and reused.value == fresh.value < 1e-4


def test_a_reused_mixture_follows_the_outage_to_its_new_depth():
    options = {"groups": 1, "group_size": 1, "frames": 1024}
    earlier = hn.average_loss(cell(300, 26, 2), **options)
    reused = hn.average_loss(cell(300, 46, 2), **options, reuse=earlier)
    assert reused.value == pytest.approx(earlier.value * 1e-4, rel=0.1)
    assert reused.effective_sample_size > earlier.effective_sample_size / 2
