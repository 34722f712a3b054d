"""Means over the fading, rare frames included: of the loss, and of a frame's largest error."""

import math
import warnings
from dataclasses import replace
from typing import Any, Literal, get_args

import numpy as np

from hnoma_core.channels.fading import Fading, Rayleigh
from hnoma_core.channels.grouping import METHODS, Grouping
from hnoma_core.channels.multipath import Multipath
from hnoma_core.scenario import Scenario
from hnoma_core.schemes import SCHEMES, Scheme
from hnoma_core.support.validation import Floats, Refusal, flag, one_of

from .estimates import Average, AverageError, AverageLoss
from .experiment import Column, Experiment
from .policies import Policy, name_of
from .reuse import Memory
from .sampler import Sampler
from .sampling import Mean

Method = Literal["importance", "plain"]

TRUSTED_SAMPLE_SIZE, TRUSTED_PER_USER = 100, 10
NEGLIGIBLE = 1e-3  # of a mean
_DEFAULTS = {"integer": False, "target_error": 0.5, "shed": False, "min_blocklength": 0}


def average_loss(
    scenario: Scenario,
    groups: int = 5,
    scheme: Scheme | Policy = "hybrid",
    frames: int = 20_000,
    seed: int = 0,
    *,
    against: Scheme | Policy | None = None,
    group_size: int = 2,
    fading: Fading | None = None,
    grouping: Grouping = "given",
    integer: bool = False,
    target_error: float = 0.5,
    shed: bool = False,
    min_blocklength: float = 0,
    method: Method = "importance",
    n_jobs: int | None = None,
    progress: bool = True,
    reuse: AverageLoss | None = None,
) -> AverageLoss:
    """Estimate the mean over the fading of `minimize_error(...).loss`, overall and per user.

    This is the share of packets that do not arrive: a user who is dropped, shed or in an
    infeasible frame counts as 1. Rare deep fades decide it, and a plain average misses them.
    Importance sampling learns on pilot frames where they lie, then draws `frames` fresh ones there
    and weighs them back, which is unbiased. It warns (RuntimeWarning) when the estimate cannot be
    trusted.

    Args:
        scheme: One of `SCHEMES`, or a function `policy(gains, scenario)` that returns a result
            such as `evaluate_error`'s. It gets (frames, groups, group_size) gains with far more
            fades than is natural, so it must treat each frame on its own, within the budgets.
            With several blocks or antennas it gets what the designs take. It is decoded in its
            result's `order`.
        against: A second scheme or policy, which is scored on the same frames.
        fading: `Rayleigh()` (the default), `Rician(...)`, `Nakagami(...)`, `Multipath(...)`
            or a `Fading` of your own, with its mean gains.
        grouping: The `method` of `group_users`.
        integer, target_error, shed, min_blocklength: As in `minimize_error`; not for a policy.
        method: "importance", or "plain" for Monte Carlo, whose frames depend on the seed alone.
        n_jobs, progress: As in `minimize_error`. The workers do not change the result.
        reuse: An earlier result, such as that of the last step of a search. If it or one before it
            learnt where to look in a similar cell, this call skips its pilot. It stays unbiased.

    >>> mean = average_loss(Scenario(1000, 1000, noise_power=3e-5), groups=2, frames=2000)
    >>> print(f"{mean.value:.0e}", mean.per_user.shape)
    6e-05 (2, 2)
    """
    schemes = [_scheme("scheme", scheme)]
    if against is not None:
        schemes.append(_scheme("against", against))
    options = dict(
        integer=integer, target_error=target_error, shed=shed, min_blocklength=min_blocklength
    )
    for name, value in options.items():
        if all(map(callable, schemes)) and not np.array_equal(value, _DEFAULTS[name]):
            raise Refusal(f"{name} is {value!r}, but a policy takes no options; apply it in there.")
    law = Rayleigh() if fading is None else fading
    users = (groups, group_size, law, one_of("grouping", grouping, METHODS))
    sampler = Sampler(scenario, *users, frames, seed, n_jobs, progress)
    experiment = Experiment(sampler, schemes, options, _memory_of(reuse, AverageLoss))

    def aim(terms: Floats) -> Floats:
        kinds = sampler.by_kind(terms[..., Column.LOSS + 1 :])
        return np.dstack([terms[..., [Column.LOSS, Column.INFEASIBLE]], kinds]).reshape(
            len(terms), -1
        )

    kinds = np.bincount(sampler.kind) / sampler.means.size
    priority = np.tile([0.2, 0.05, *0.75 * kinds], len(schemes))
    if _is_plain(method) or experiment.overrules_admission():
        experiment.admitted_only = False
    means = experiment.outcomes(None if _is_plain(method) else aim, priority)
    if experiment.admitted_only and means.hits[:, Column.SERVED_UNADMITTED].any():
        experiment.admitted_only = False  # The probe missed it.
        means = experiment.outcomes(aim, priority)

    dropped = experiment.dropped()
    estimate, *rival = (
        _loss_estimate(own, method, experiment, means[i], dropped) for i, own in enumerate(schemes)
    )
    if rival:
        own, other = (experiment.of_all(means[i, Column.LOSS], dropped[0]) for i in (0, 1))
        ratio, low, high = own.ratio_to(other).tolist()
        estimate = replace(estimate, against=rival[0], ratio=ratio, ratio_low=low, ratio_high=high)
        estimate = replace(estimate, warning=estimate.warning or rival[0].warning)
    if estimate.warning:
        warnings.warn(estimate.warning, RuntimeWarning, stacklevel=2)
    return estimate


def average_error(
    scenario: Scenario,
    groups: int = 5,
    scheme: Scheme = "hybrid",
    frames: int = 20_000,
    seed: int = 0,
    *,
    group_size: int = 2,
    fading: Fading | None = None,
    grouping: Grouping = "given",
    integer: bool = False,
    target_error: float = 0.5,
    min_blocklength: float = 0,
    promised: bool = False,
    method: Method = "importance",
    n_jobs: int | None = None,
    progress: bool = True,
    reuse: AverageError | None = None,
) -> AverageError:
    """Estimate the mean over the fading of `minimize_error(...).max_error`, the paper's measure.

    It leaves out the dropped users, so it can fall as a link gets worse. The result therefore
    also has the `loss`, which counts them. The method and arguments are those of `average_loss`.

    Args:
        promised: Average what the scheme promised; that differs only for `hybrid_approx`.

    >>> mean = average_error(Scenario(700, 700), groups=2, frames=5000)
    >>> print(f"{mean.loss:.0e}", f"{mean.value:.0e}")
    1e-01 3e-03
    """
    schemes: list[Scheme | Policy] = [one_of("scheme", scheme, SCHEMES)]
    options = dict(integer=integer, target_error=target_error, min_blocklength=min_blocklength)
    law = Rayleigh() if fading is None else fading
    users = (groups, group_size, law, one_of("grouping", grouping, METHODS))
    sampler = Sampler(scenario, *users, frames, seed, n_jobs, progress)
    experiment = Experiment(sampler, schemes, options, _memory_of(reuse, AverageError))
    experiment.promised = flag("promised", promised)
    # The admitted users' loss is within a factor of their number of the largest error, so the
    # same frames serve both, unless the error is only a promise.
    priority = np.array([0.9, 0.05, 0.1 if promised else 0.01])
    columns = [Column.ERROR, Column.INFEASIBLE, Column.LOSS]
    aim = None if _is_plain(method) else lambda terms: terms[:, 0, columns]
    means, dropped = experiment.outcomes(aim, priority)[0], experiment.dropped()
    loss = means[Column.LOSS] + dropped[0]
    low, high = map(float, loss.interval())
    estimate = AverageError(
        **_fields(scheme, method, experiment, means[Column.ERROR], means, dropped),
        loss=float(loss.value),
        loss_low=low,
        loss_high=high,
        log_loss=float(loss.log_value),
        **_for_hints(experiment, scheme, means[Column.UNSERVED].value, loss),
    )
    if estimate.warning:
        warnings.warn(estimate.warning, RuntimeWarning, stacklevel=2)
    return estimate


def _scheme(name: str, scheme: Scheme | Policy) -> Scheme | Policy:
    if callable(scheme):
        return scheme
    if not isinstance(scheme, str):
        raise TypeError(
            f"{name} is {scheme!r:.60}; pass one of SCHEMES, or a function policy(gains, scenario)."
        )
    return one_of(name, scheme, SCHEMES)


def _memory_of(earlier: Average | None, expected: type[Average]) -> Memory:
    if earlier is None:
        return {}
    if not isinstance(earlier, expected):
        raise TypeError(
            f"reuse is of type {type(earlier).__name__}; pass the {expected.__name__} that an "
            "earlier call of this function returned, or None."
        )
    return dict(earlier._memory or {})


def _is_plain(method: Method) -> bool:
    return one_of("method", method, get_args(Method)) == "plain"


def _for_hints(
    experiment: Experiment, scheme: Scheme | Policy, infeasible: Floats, loss: Mean
) -> dict[str, Any]:
    """`infeasible` is the share of all packets that is lost in infeasible frames."""
    if callable(scheme):
        return {}
    sampler = experiment.sampler
    sheddable = sampler.users > 1 and not experiment.options.get("shed")
    sheddable = sheddable and bool(infeasible > loss.value / 2)
    return dict(_scenario=sampler.scenario, _group_size=sampler.group_size, _sheddable=sheddable)


def _loss_estimate(
    scheme: Scheme | Policy, method: Method, experiment: Experiment, means: Mean, dropped: Mean
) -> AverageLoss:
    loss, shape = experiment.of_all(means[Column.LOSS :], dropped), experiment.sampler.means.shape
    fields, users = _fields(name_of(scheme), method, experiment, loss[0], means, dropped), loss[1:]
    sizes = users.effective_size
    if not fields["warning"] and sizes.min() < TRUSTED_PER_USER:
        what = f"The loss of user {sizes.argmin()}"
        fields["warning"] = _too_few(what, sizes.min(), TRUSTED_PER_USER, method, experiment)
    empty = np.full(math.prod(shape) - len(sizes), np.nan)
    value, low, high = (
        np.append(x, empty).reshape(shape) for x in (users.value, *users.interval())
    )
    unserved = experiment.of_all(means[Column.UNSERVED], dropped[0]).value
    return AverageLoss(
        **fields,
        unserved_share=float(unserved),
        per_user=value,
        per_user_low=low,
        per_user_high=high,
        **_for_hints(experiment, scheme, unserved - dropped[0].value, loss[0]),
    )


def _fields(
    scheme: str, method: Method, experiment: Experiment, mean: Mean, means: Mean, dropped: Mean
) -> dict[str, Any]:
    size, warning = float(mean.effective_size), ""
    if size == 0:
        warning = "No frame admitted anyone; check noise_power, min_sinr and the mean gains."
    elif means[Column.UNCONVERGED].value > NEGLIGIBLE * mean.value:
        warning = f"{means.hits[Column.UNCONVERGED]} frames did not converge and count as errors."
    elif means.hits[Column.BELOW_FLOOR]:
        warning = (
            f"The policy {scheme} serves users below min_sinr, which the optimum may not do; for a "
            "fair comparison give them a blocklength of 0, or set min_sinr=0."
        )
    elif size < TRUSTED_SAMPLE_SIZE:
        warning = _too_few("This mean", size, TRUSTED_SAMPLE_SIZE, method, experiment)
    sampler = experiment.sampler
    if isinstance(sampler.fading, Multipath):
        warning = f"{sampler.fading.doubt_about(sampler.scenario.blocks)} {warning}".strip()
    low, high = map(float, mean.interval())
    return {
        "scheme": scheme,
        "method": method,
        "frames": mean.frames,
        "value": float(mean.value),
        "low": low,
        "high": high,
        "log_value": float(mean.log_value),
        "effective_sample_size": size,
        "dropped_share": float(dropped[0].value),
        "infeasible_share": float(means[Column.INFEASIBLE].value),
        "warning": warning,
        "_cell": (sampler.scenario, sampler.groups, sampler.group_size),
        "_memory": experiment.memory,
    }


def _too_few(what: str, size: float, trusted: int, method: Method, experiment: Experiment) -> str:
    more = "more frames, or reuse=None" if experiment.reused else "more frames"
    cure = 'method="importance"' if method == "plain" else more
    return (
        f"{what} rests on an effective {size:.0f} frames, under {trusted}, "
        f"so it and its interval may be far too low; use {cure}."
    )
