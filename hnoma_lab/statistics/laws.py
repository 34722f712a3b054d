"""The slips in a fading law of the user's own that would falsify a mean without a sign."""

import numpy as np
from scipy import special

from hnoma_core.channels.fading import Fading
from hnoma_core.channels.multipath import Multipath
from hnoma_core.support.validation import Refusal, warn_of_slip

# Normal deviates, whose probabilities reach far enough into both tails to give a law's mean.
_DEVIATES = np.linspace(-7, 7, 281)
_PROBED = np.array([1e-6, 1e-3, 0.1, 0.5, 0.9])
_TOLERANCE = 0.05


def check_law(fading: object) -> None:
    """Refuse what is no fading law, and warn of one that seems not to be what its author meant."""
    if not isinstance(fading, Fading):
        cure = "pass Rayleigh(), Rician(k), Nakagami(m) or an instance of your subclass of Fading"
        raise TypeError(f"fading is {fading!r:.60}; {cure}.")
    if type(fading).__module__ not in (Fading.__module__, Multipath.__module__):
        _check_mean(fading)
        _check_inverse(fading)
        _check_draws(fading)


def _check_mean(fading: Fading) -> None:
    name, probability = type(fading).__name__, special.ndtr(_DEVIATES)
    gains = np.asarray(fading.quantile(probability))
    if gains.shape != probability.shape:
        raise Refusal(
            f"{name}.quantile returned the shape {gains.shape} for probabilities of shape "
            f"{probability.shape}; return one gain for each."
        )
    if (bad := ~np.isfinite(gains) | (gains < 0)).any():
        raise Refusal(
            f"{name}.quantile({probability[bad][0]:.12g}) is {gains[bad][0]:g}; return a finite, "
            "linear power gain for every probability between 0 and 1."
        )
    mean = np.average(gains, weights=np.exp(-(_DEVIATES**2) / 2))
    if abs(mean - 1) > _TOLERANCE:
        warn_of_slip(
            f"The law {name} has a mean of {mean:.3g}, so its gains are that many times mean_gain. "
            "Scale its cdf and quantile to a mean power gain of 1."
        )


def _check_inverse(fading: Fading) -> None:
    gains = fading.quantile(_PROBED)
    # A measured law has steps, so the probability need only lie within the step at its gain.
    below, above = fading.cdf(gains * (1 - 1e-6)), fading.cdf(gains * (1 + 1e-6))
    below = np.where(gains > 0, below, 0)
    agree = (below <= _PROBED * (1 + _TOLERANCE)) & (above >= _PROBED * (1 - _TOLERANCE))
    if not agree.all():
        worst = agree.argmin()
        warn_of_slip(
            f"In the law {type(fading).__name__}, cdf(quantile({_PROBED[worst]:g})) is "
            f"{above[worst]:.3g}. The gains follow quantile; define both, each the other's inverse."
        )


def _check_draws(fading: Fading) -> None:
    for draw in ("gains", "channels"):
        if getattr(type(fading), draw) not in (getattr(Fading, draw), getattr(Multipath, draw)):
            warn_of_slip(
                f"The law {type(fading).__name__} has its own {draw}(), which the averages do not "
                "call: they draw independent gains through quantile. Put the law into cdf and "
                "quantile, or average the designs' results on your own draws."
            )
