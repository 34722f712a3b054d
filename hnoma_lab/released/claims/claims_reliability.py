"""The paper's statements on the reliability design, its Figures 3 to 7, in any setting."""

import math
import warnings
from dataclasses import replace
from functools import cache
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from hnoma_core import AverageError, Scenario, average_error, minimize_error
from hnoma_core.schemes import Scheme
from hnoma_core.support.validation import Array
from hnoma_lab.reports.display import format_share

from ..plots import feasible_set
from . import error_statements
from .claims import Cases, Claims, Finding, Setting, Test, listed
from .error_statements import ALGORITHM, IBL, OPTIMUM, STATEMENTS, TDMA
from .paper_setting import blocklength_floor

CLAIMS = Claims()
PAIRS = (1, 2, 3, 4, 5)
# The statements that are about the design, and so can be judged on its exact optimum too.
ON_THE_OPTIMUM = Claims()


class Bounds(NamedTuple):
    low: float
    high: float


def shortest_slot(scenario: Scenario, pairs: int, scheme: str = "hybrid") -> float:
    """The minimum blocklength (15), which the paper puts on its design and not on the benchmarks.

    Its Figure 4 serves four pairs in 700 symbols. A minimum too long for that cannot be the one
    that it used, so we lift it from frames that it would overfill.
    """
    floor = blocklength_floor(scenario)
    overfills = min(pairs, 4) * floor > scenario.total_blocklength
    return 0 if scheme in (TDMA, IBL) or overfills else floor


@cache
def average(
    scenario: Scenario, pairs: int, scheme: str, floor: float, frames: int, seed: int
) -> AverageError:
    """`average_error`, computed once. The scheme "promised" is Algorithm 1's own prediction."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # `bounds` reads the result's warning.
        return average_error(
            scenario,
            pairs,
            "hybrid_approx" if scheme == "promised" else cast(Scheme, scheme),
            frames,
            seed,
            min_blocklength=floor,
            promised=scheme == "promised",
            progress=False,
        )


def mean_error(
    setting: Setting,
    figure: int,
    pairs: int,
    scheme: str = "hybrid",
    energy: float = 700,
    floor: bool = True,
    min_gain: float = 0,
) -> AverageError:
    """A point of Figure 3 (350 symbols per pair) or Figure 4 (700 symbols in all).

    `min_gain` raises the setting's z_min.
    """
    scenario = setting.scenario(350 * pairs if figure == 3 else 700, energy)
    scenario = replace(scenario, min_gain=max(scenario.min_gain, min_gain))
    # Settings that admit the same users share one estimate.
    if scenario.min_gain <= scenario.min_sinr * scenario.noise_power / scenario.max_power:
        scenario = replace(scenario, min_gain=0)
    shortest = floor * shortest_slot(scenario, pairs, scheme)
    return average(scenario, pairs, scheme, shortest, setting.frames, setting.seed)


def curve(setting: Setting, figure: int, scheme: str = "hybrid") -> list[AverageError]:
    return [mean_error(setting, figure, pairs, scheme) for pairs in PAIRS]


def bounds(mean: AverageError) -> Bounds:
    """The 95% interval, ten times wider each way where the estimate warns of too few frames."""
    return Bounds(mean.low / 10, mean.high * 10) if mean.warning else Bounds(mean.low, mean.high)


def below(first: AverageError, second: AverageError) -> bool | None:
    return error_statements.below(bounds(first), bounds(second))


def factors(setting: Setting, figure: int, scheme: str, rival: str) -> list[float]:
    """The rival's mean error over the scheme's, for 2 to 10 users."""
    both = zip(curve(setting, figure, scheme), curve(setting, figure, rival), strict=True)
    return [math.exp(theirs.log_value - ours.log_value) for ours, theirs in both]


def _judged(figure: int, words: str, design: str) -> Test:
    def test(setting: Setting) -> Finding:
        rows = pd.DataFrame(
            {"users": 2 * pairs, "scheme": scheme, "error": mean.value, **bounds(mean)._asdict()}
            for scheme in (ALGORITHM, OPTIMUM, TDMA, IBL)
            for pairs, mean in zip(PAIRS, curve(setting, figure, scheme), strict=True)
        )
        cases, evidence = STATEMENTS[figure][words](rows, design)
        return cases, f"{evidence[0].upper()}{evidence[1:]}."

    return test


for _figure, _statements in STATEMENTS.items():
    for _words, _test in _statements.items():
        CLAIMS[f"Fig. {_figure}", _words] = _judged(_figure, _words, ALGORITHM)
        if _test not in (error_statements.ibl_is_level, error_statements.nearly_optimal):
            ON_THE_OPTIMUM[f"Fig. {_figure}", _words] = _judged(_figure, _words, OPTIMUM)


@CLAIMS.add("Fig. 3", "The error's fall comes from sharing resources.")
def falls_with_the_same_admission(setting: Setting) -> Finding:
    """If so, it remains when every frame admits the same users."""
    # The longest frame's z_min is the least one that the paper allows for every frame.
    least = setting.scenario(350 * PAIRS[-1]).min_gain
    few, many = (mean_error(setting, 3, n, ALGORITHM, min_gain=least) for n in (1, PAIRS[-1]))
    evidence = (
        f"With z_min = {least:g} throughout, it is {few.value:.1e} with 2 users and "
        f"{many.value:.1e} with 10."
    )
    return {"": below(many, few)}, evidence


@CLAIMS.add("Figs. 3, 4", "The approximate SINR gives a lower bound on the error.")
def lower_bound(setting: Setting) -> Finding:
    scenario = setting.scenario(1050)
    # Weak gains, as the frames that decide the mean error have them.
    rng = np.random.default_rng(setting.seed)
    gains = scenario.min_gain * (1 + rng.exponential(5, (300, 3, 2)))
    floor = shortest_slot(scenario, 3)
    promised, best = (
        minimize_error(gains, scenario, scheme, min_blocklength=floor).promised_log_max_error
        for scheme in ("hybrid_approx", "hybrid")
    )
    kept = (promised <= best) | np.isclose(promised, best, rtol=1e-4)
    return {"": kept.all()}, f"It does so in {kept.sum()} of {kept.size} frames with weak gains."


@CLAIMS.add("Figs. 3, 4", "The approximate SINR keeps the curves' trends.")
def same_trend(setting: Setting) -> Finding:
    cases: Cases = {}
    for figure in (3, 4):
        exact, promised = (
            below(*(mean_error(setting, figure, pairs, scheme) for pairs in (1, 5)))
            for scheme in ("hybrid", "promised")
        )
        cases[f"Fig. {figure}"] = None if exact is None or promised is None else exact == promised
    first, last = (mean_error(setting, 3, pairs, "promised").value for pairs in (1, 5))
    return cases, f"In Fig. 3 its promise goes from {first:.1e} at 2 users to {last:.1e} at 10."


def _chords_leaving(setting: Setting, to_point: feasible_set.Slice, box: list[float]) -> float:
    scenario = setting.scenario(1400, 900)
    return feasible_set.chords_leaving(scenario, [0.5, 1.5], to_point, box, setting.seed)


@CLAIMS.add("Fig. 5", "The energy budget makes the feasible set non-convex.")
def set_is_not_convex(setting: Setting) -> Finding:
    share = _chords_leaving(setting, lambda m, p2: (m, 0.4, p2), [150, 780, 0, 1])
    return {"": share > 0}, f"With p₁ fixed, {format_share(share)} of its chords leave it."


@CLAIMS.add("Fig. 6", "The substitution makes the feasible set convex.")
def substituted_set_is_convex(setting: Setting) -> Finding:
    share = _chords_leaving(setting, lambda a, b2: (a**3, 0.4, 0.4 / b2), [5, 9.2, 0.3, 3])
    return {"": share == 0}, f"In (a, b), {format_share(share)} of its chords leave it."


def _one_pair(setting: Setting, power: float) -> tuple[Array, Array, Array]:
    """Figure 7: the weak gain from admission up to the strong one, and NOMA's and TDMA's ln ε."""
    scenario = replace(setting.scenario(350), max_power=power)
    least = max(scenario.min_gain, scenario.min_sinr * scenario.noise_power / power)
    weak = np.geomspace(1.1 * least, 2, 60)
    gains = np.stack([weak, np.full_like(weak, 2)], -1)[:, None]
    noma, tdma = (minimize_error(gains, scenario, s).log_max_error for s in ("hybrid", TDMA))
    return weak, noma, tdma


@CLAIMS.add("Fig. 7", "NOMA wins with unequal gains, and TDMA with similar ones.")
def noma_likes_unequal_gains(setting: Setting) -> Finding:
    cases: Cases = {}
    ends = []
    for power in (0.8, 1, 1.2):
        weak, noma, tdma = _one_pair(setting, power)
        cases[f"{power} W"] = noma[0] < tdma[0] and tdma[-1] < noma[-1]
        ends.append(weak[noma < tdma].max(initial=0))
    return cases, f"At 0.8, 1 and 1.2 W, NOMA leads up to a weak gain of about {listed(ends)}."


@CLAIMS.add("Fig. 7", "NOMA and TDMA both improve as the weak gain grows.")
def both_improve(setting: Setting) -> Finding:
    weak, noma, tdma = _one_pair(setting, 1)
    cases: Cases = {
        name: error[-1] < error[0] and (np.diff(error) < 1e-4 * abs(error[1:])).all()
        for name, error in {"NOMA": noma, "TDMA": tdma}.items()
    }
    level = weak[noma <= 0.99 * noma[-1]][0]
    return cases, f"Neither ever worsens. NOMA levels off from a weak gain of about {level:.2g}."
