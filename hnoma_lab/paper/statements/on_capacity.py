"""The paper's statements on the effective-capacity design: its Figures 8 and 9."""

import math
from collections.abc import Iterable
from functools import partial
from itertools import combinations, pairwise, product

from hnoma_core import CapacityResult
from hnoma_core.schemes import Scheme

from .conditions import IBL, LENGTHS, TARGETS, Setting
from .judging import Finding, Outcome, Statement
from .on_errors import ratio

LOOSE, STRICT = EXPONENTS = (1e-3, 1e-2)  # The two of the paper's Figure 8.


def higher(setting: Setting, first: float, second: float) -> Outcome:
    """Whether the first is the higher one; None if the two are level."""
    return None if math.isclose(first, second, rel_tol=setting.tie) else first > second


def ahead(setting: Setting, first: CapacityResult, second: CapacityResult) -> Outcome:
    """`higher` for two capacities; None as well if one of them rests on too few frames."""
    if first.warning or second.warning:
        return None
    return higher(setting, first.normalized_sum, second.normalized_sum)


def sum_rate(best: CapacityResult) -> float:
    return float(best.bits.sum((1, 2)).mean() / best.scenario.total_blocklength)


def _by_length(setting: Setting, theta: float) -> dict[int, CapacityResult]:
    return {m: setting.capacity(m, setting.design, theta) for m in LENGTHS}


def _by_target(setting: Setting, theta: float) -> list[CapacityResult]:
    return [setting.capacity(1400, setting.design, theta, target) for target in TARGETS]


def gain(first: CapacityResult, second: CapacityResult) -> float:
    return first.normalized_sum / second.normalized_sum - 1


def depends_on_exponent(setting: Setting) -> Finding:
    """True if some longer frame is better than a shorter one at one θ, and worse at the other."""
    curves = [_by_length(setting, theta) for theta in EXPONENTS]
    opposite = any(
        {ahead(setting, curve[long], curve[short]) for curve in curves} == {True, False}
        for short, long in combinations(LENGTHS, 2)
    )
    return {"": opposite}, [gain(curve[700], curve[200]) for curve in curves]


def falls_with_length(setting: Setting) -> Finding:
    curve = _by_length(setting, LOOSE)
    cases = {f"M = {m} to {n}": ahead(setting, curve[m], curve[n]) for m, n in pairwise(curve)}
    return cases, [best.normalized_sum for best in curve.values()]


def beats(rival: Scheme | None, setting: Setting) -> Finding:
    """With no `rival` it is the setting's TDMA, whose eight slots need 400 symbols.

    The paper claims the lead in every setting, so against TDMA the targets of Figure 9 count too.
    """
    lengths: Iterable[int] = LENGTHS if rival else [m for m in LENGTHS if m >= 400]
    points = {
        f"M = {m} at θ = {theta:g}": (m, theta, 1e-4) for theta, m in product(EXPONENTS, lengths)
    }
    if not rival:
        points |= {f"target {own:g}": (1400, LOOSE, own) for own in TARGETS if own != 1e-4}
    schemes = setting.design, rival or setting.tdma
    designs = {
        name: [setting.capacity(m, scheme, theta, target) for scheme in schemes]
        for name, (m, theta, target) in points.items()
    }
    cases = {name: ahead(setting, *both) for name, both in designs.items()}
    leads = [gain(*designs[f"M = {m} at θ = {LOOSE:g}"]) for m in (400, 700, 1400, 2800)]
    return cases, leads


def smaller_differences(setting: Setting) -> Finding:
    """Against IBL, with 8 users in 1400 symbols."""
    in_capacity = 1 + gain(setting.capacity(1400, setting.design), setting.capacity(1400, IBL))
    in_error = ratio(setting.error(3, 4, IBL), setting.error(3, 4, setting.design))
    smaller = higher(setting, *(max(own, 1 / own) for own in (in_error, in_capacity)))
    return {"": smaller}, [in_capacity, in_error]


def rate_rises(setting: Setting) -> Finding:
    cases, ends = {}, []
    for theta in EXPONENTS:
        rates = list(map(sum_rate, _by_target(setting, theta)))
        dips = any(higher(setting, before, after) for before, after in pairwise(rates))
        cases[f"θ = {theta:g}"] = False if dips else higher(setting, rates[-1], rates[0])
        ends += [rates[0], rates[-1]]
    return cases, ends


def capacity_turns(setting: Setting) -> Finding:
    cases, ends = {}, []
    for theta in EXPONENTS:
        *others, last = _by_target(setting, theta)
        peak = max(others, key=lambda best: best.normalized_sum)
        cases[f"θ = {theta:g}"] = ahead(setting, peak, last)
        ends += [peak.normalized_sum, last.normalized_sum]
    return cases, ends


LEADS = "Its lead in 400, 700, 1400 and 2800 symbols at θ = 0.001"
ON_CAPACITY = [
    Statement(
        "Fig. 8",
        "Whether a longer frame helps depends on θ.",
        depends_on_exponent,
        "The change from 200 to 700 symbols at θ = 0.001 and 0.01",
        "+z.0%",
    ),
    Statement(
        "Fig. 8",
        "At θ = 0.001 the capacity falls as the frame grows.",
        falls_with_length,
        "The capacity in 200, 300, 400, 500, 700, 1400 and 2800 symbols",
        ".1f",
    ),
    Statement(
        "Fig. 8",
        "Algorithm 2 has a higher capacity than IBL.",
        partial(beats, IBL),
        LEADS,
        "+z.0%",
    ),
    Statement(
        "Fig. 8",
        "Algorithm 2 has a higher capacity than TDMA.",
        partial(beats, None),
        LEADS,
        "+z.0%",
    ),
    Statement(
        "Fig. 8",
        "The schemes differ less in capacity than they do in error.",
        smaller_differences,
        "The factor between hybrid and IBL with 8 users, in capacity and in error",
    ),
    Statement(
        "Fig. 9",
        "The sum rate rises with the target error.",
        rate_rises,
        "The rate at targets of 1e-6 and 0.5, for θ = 0.001 and then 0.01",
        ".1f",
    ),
    Statement(
        "Fig. 9",
        "The effective capacity falls at large target errors.",
        capacity_turns,
        "Its peak and its value at a target of 0.5, for θ = 0.001 and then 0.01",
        ".1f",
    ),
]
