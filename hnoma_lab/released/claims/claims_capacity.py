"""The paper's statements on the effective-capacity design: its Figures 8 and 9."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from itertools import product

import pandas as pd

from hnoma_core import CapacityResult, maximize_effective_capacity, rayleigh_gains
from hnoma_core.schemes import Scheme

from . import capacity_statements as statements
from .capacity_statements import ALGORITHM, IBL, TDMA
from .capacity_statements import TIE as TIE
from .claims import Cases, Claims, Finding, Setting, listed
from .claims_reliability import factors

CLAIMS = Claims()
LENGTHS, TARGETS = (200, 300, 400, 500, 700, 1400, 2800), (1e-6, 1e-4, 1e-2, 0.1, 0.5)
EXPONENTS = (1e-3, 1e-2)  # The two of the paper's Figure 8.


def design(
    setting: Setting,
    symbols: float = 1400,
    scheme: Scheme = "hybrid",
    theta: float = 1e-3,
    target: float = 1e-4,
    shortest: float = 50,
    energy: float = 700,
) -> CapacityResult:
    """Four pairs with the paper's queues. Admission stays that of the paper's energy, 700."""
    # The cache would tell a default from the same value passed by hand.
    return _design(setting, symbols, scheme, theta, target, shortest, energy)


@cache
def _design(
    setting: Setting,
    symbols: float,
    scheme: Scheme,
    theta: float,
    target: float,
    shortest: float,
    energy: float,
) -> CapacityResult:
    scenario = setting.scenario(symbols)
    return maximize_effective_capacity(
        rayleigh_gains(setting.capacity_frames, 4, seed=setting.seed),
        replace(scenario, energy_budget=energy),
        scheme,
        qos_exponent=theta,
        target_error=target,
        queues="role",
        min_blocklength=shortest,
    )


def sum_rate(best: CapacityResult) -> float:
    return float(best.bits.sum((1, 2)).mean() / best.scenario.total_blocklength)


def _over_lengths(setting: Setting, *schemes: Scheme) -> pd.DataFrame:
    """Like Figure 8's table. TDMA's eight slots do not fit into the shortest frames."""
    return pd.DataFrame(
        {"qos_exponent": theta, "scheme": scheme, "total_blocklength": symbols}
        | {"capacity": design(setting, symbols, scheme, theta).normalized_sum}
        for theta, scheme, symbols in product(EXPONENTS, schemes, LENGTHS)
        if TDMA not in schemes or symbols >= 400
    )


def _over_targets(setting: Setting, theta: float, schemes: Iterable[Scheme]) -> pd.DataFrame:
    """Like Figure 9's table."""
    points = {
        (scheme, target): design(setting, 1400, scheme, theta, target)
        for scheme, target in product(schemes, TARGETS)
    }
    rows = [(*point, best.normalized_sum, sum_rate(best)) for point, best in points.items()]
    return pd.DataFrame(rows, columns=["scheme", "target_error", "capacity", "rate"])


@CLAIMS.add("Fig. 8", "Whether a longer frame helps depends on θ.")
def depends_on_exponent(setting: Setting) -> Finding:
    cases, number = statements.depends_on_exponent(_over_lengths(setting, ALGORITHM))
    return {**cases}, f"For Algorithm 2 {number}."


@CLAIMS.add("Fig. 8", "At θ = 0.001 the capacity falls as the frame grows.")
def falls_with_length(setting: Setting) -> Finding:
    steps, number = statements.falls_with_length(_over_lengths(setting, ALGORITHM), EXPONENTS[0])
    return {f"M = {m} to {n}": true for (m, n), true in steps.items()}, f"For Algorithm 2 {number}."


def _beats(setting: Setting, rival: Scheme) -> Finding:
    """A case for each θ and frame length."""
    table, evidence = _over_lengths(setting, ALGORITHM, rival), []
    cases: Cases = {}
    for theta in EXPONENTS:
        lengths, number = statements.beats(table, rival, theta)
        cases |= {f"M = {m} at θ = {theta:g}": true for m, true in lengths.items()}
        evidence.append(f"At θ = {theta:g} {number}.")
    return cases, " ".join(evidence)


@CLAIMS.add("Fig. 8", "Algorithm 2 has a higher capacity than IBL.")
def beats_ibl(setting: Setting) -> Finding:
    return _beats(setting, IBL)


@CLAIMS.add("Fig. 8", "Algorithm 2 has a higher capacity than TDMA.")
def beats_tdma(setting: Setting) -> Finding:
    """The paper says so for every setting, so the target errors of its Figure 9 count too."""
    cases, evidence = _beats(setting, TDMA)
    table = _over_targets(setting, EXPONENTS[0], [ALGORITHM, TDMA])
    targets, number = statements.beats_at_every_target(table, TDMA)
    del targets[1e-4]  # That is the case of M = 1400.
    cases |= {f"target {target:g}": true for target, true in targets.items()}
    return cases, f"{evidence} Over the target errors {number}."


@CLAIMS.add("Fig. 8", "The schemes differ less in capacity than they do in error.")
def smaller_differences(setting: Setting) -> Finding:
    own, rival = (design(setting, 1400, scheme).normalized_sum for scheme in (ALGORITHM, IBL))
    here, there = own / rival, factors(setting, 3, ALGORITHM, IBL)[3]
    evidence = f"With 8 users the lead over IBL is a factor of {here:.2f}, not {listed([there])}."
    return {"": abs(math.log(here)) < abs(math.log(there))}, evidence


def _at_each_exponent(
    setting: Setting, test: Callable[[pd.DataFrame], statements.Judged]
) -> Finding:
    found = {
        f"θ = {theta:g}": test(_over_targets(setting, theta, [ALGORITHM])) for theta in EXPONENTS
    }
    cases: Cases = {name: own[""] for name, (own, _) in found.items()}
    return cases, " ".join(f"At {name}, {number}." for name, (_, number) in found.items())


@CLAIMS.add("Fig. 9", "The sum rate rises with the target error.")
def rate_rises(setting: Setting) -> Finding:
    return _at_each_exponent(setting, statements.rate_rises)


@CLAIMS.add("Fig. 9", "The effective capacity falls at large target errors.")
def capacity_peaks(setting: Setting) -> Finding:
    return _at_each_exponent(setting, statements.capacity_turns)
