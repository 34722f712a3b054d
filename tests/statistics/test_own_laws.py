"""Fading laws of the user's own, whichever class they derive from."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import hnoma_core as hn
from hnoma_core.channels.fading import Fading

WEIBULL = stats.weibull_min(1.5)
GAIN_FLOOR = hn.Scenario(noise_power=1e-3, min_sinr=0, min_gain=0.3, antennas=2)


def law_of(distribution, base=Fading, *arguments, **methods):
    """A subclass of `base` whose gains follow a SciPy distribution."""
    mean = distribution.mean()
    own = {
        "cdf": lambda self, gain: distribution.cdf(gain * mean),
        "quantile": lambda self, probability: distribution.ppf(probability) / mean,
    }
    return type("Own", (base,), own | methods)(*arguments, mean_gain=mean)


def loss_of(fading):
    return hn.average_loss(GAIN_FLOOR, 1, frames=2048, group_size=1, fading=fading)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("base", [(Fading,), (hn.Rayleigh,), (hn.Rician, 4), (hn.Nakagami, 3)])
def test_two_weibull_antennas_fade_together_as_often_as_quadrature_says(base):
    truth, _ = integrate.quad(lambda z: WEIBULL.pdf(z) * WEIBULL.cdf(0.3 - z), 0, 0.3)
    assert truth == pytest.approx(0.0073, abs=5e-5)  # Rayleigh fading gives 0.0369.
    assert loss_of(law_of(WEIBULL, *base)).value == pytest.approx(truth, rel=0.02)


class Blocked(Fading):
    """One antenna in ten hears nothing."""

    def cdf(self, gain):
        return 0.1 - 0.9 * np.expm1(-0.9 * gain)

    def quantile(self, probability):
        return -np.log1p(-np.maximum(probability - 0.1, 0) / 0.9) / 0.9


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("size", "blocks"), [(1, 1), (2, 1), (2, 2)])
def test_a_law_may_have_gains_of_0(size, blocks):
    live = np.arange(1, 2 * blocks + 1)
    low = stats.binom.pmf(live, 2 * blocks, 0.9) @ stats.gamma.cdf(0.27 * blocks, live)
    scenario = replace(GAIN_FLOOR, blocks=blocks, admission="user")
    mean = hn.average_loss(scenario, 1, "tdma", 2048, group_size=size, fading=Blocked())
    assert mean.dropped_share == pytest.approx(0.01**blocks + low, rel=0.1)


def test_the_draws_follow_a_law_of_your_own():
    channels = law_of(WEIBULL, hn.Rayleigh).channels(500, 1, blocks=3, seed=1)
    assert stats.kstest(abs(channels.ravel()) ** 2, WEIBULL.cdf).pvalue > 1e-3


@pytest.mark.parametrize("distribution", [stats.lognorm(2.7), stats.randint(1, 30)])
def test_a_long_tail_or_steps_earn_no_warning(distribution):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        warnings.simplefilter("ignore", RuntimeWarning)
        mean = hn.average_loss(
            hn.Scenario(min_gain=2.5), 1, group_size=1, frames=512, fading=law_of(distribution)
        )
    assert mean.dropped_share == pytest.approx(distribution.cdf(2.5), rel=0.05)


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"cdf": hn.Rayleigh.cdf}, r"cdf\(quantile\(1e-06\)\) is 0.000111"),
        ({"cdf": WEIBULL.cdf, "quantile": WEIBULL.ppf}, "has a mean of 0.903"),
        ({"gains": lambda self, *sizes: np.ones(sizes)}, r"own gains\(\), which the averages"),
    ],
)
def test_a_slip_in_a_law_is_named(methods, message):
    with pytest.warns(UserWarning, match=message):
        loss_of(law_of(WEIBULL, **methods))


@pytest.mark.parametrize(
    ("fading", "error", "message"),
    [
        (hn.Rayleigh, TypeError, "an instance of your subclass"),
        (law_of(WEIBULL, cdf=Fading.cdf), NotImplementedError, "Own has no cdf; a subclass"),
        (law_of(WEIBULL, quantile=lambda self, p: 1.0), ValueError, "one gain for each"),
        (law_of(WEIBULL, quantile=lambda self, p: np.log(p)), ValueError, "linear power gain"),
    ],
)
def test_what_is_no_law_is_refused(fading, error, message):
    with pytest.raises(error, match=message):
        loss_of(fading)
