"""The paper's statements on the reliability design: its Figures 3 to 7."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise

import numpy as np

import hnoma_core as hn
from hnoma_core import AverageError
from hnoma_core.schemes import Scheme
from hnoma_core.support.validation import Array

from ..figures import Region
from ..setting import blocklength_floor
from .conditions import IBL, PAIRS, Setting
from .judging import Finding, Outcome, Statement

# The paper puts no number on "nearly optimal" or on a level curve. These factors are ours.
NEAR, LEVEL = 10, 2


def below(first: AverageError, second: AverageError, factor: float = 1) -> Outcome:
    """Whether the first is less than `factor` times the second, by their 95% intervals."""
    if first.high < factor * second.low:
        return True
    return False if first.low > factor * second.high else None


def ratio(first: AverageError, second: AverageError) -> float:
    return math.exp(first.log_value - second.log_value)


def _all(*outcomes: Outcome) -> Outcome:
    return False if False in outcomes else None if None in outcomes else True


def _rises(curve: Sequence[AverageError]) -> Outcome:
    """Whether it ends above its start, with no step that clearly goes down."""
    dips = any(below(after, before) for before, after in pairwise(curve))
    return False if dips else below(curve[0], curve[-1])


def falls(setting: Setting) -> Finding:
    curve = setting.curve(3, setting.design)
    return {"": _rises(curve[::-1])}, [point.value for point in curve]


def alone(setting: Setting, pairs: int, scheme: Scheme) -> AverageError:
    """One pair of Figure 3 that keeps to an equal share of the frame, under the frame's z_min."""
    frame = setting.scenario(350 * pairs)
    share = frame.energy_budget / pairs
    return setting.error(3, 1, scheme, energy_budget=share, min_gain=frame.min_gain)


def sharing_helps(setting: Setting) -> Finding:
    """With equal shares, the largest error of five pairs is on average 1 to 5 times one's."""
    shared, own = setting.error(3, 5, setting.design), alone(setting, 5, setting.design)
    helps = below(shared, own) or (False if below(own, shared, 1 / 5) else None)
    return {"": helps}, [shared.value, own.value]


def beats(figure: int, rival: Scheme | None, setting: Setting) -> Finding:
    """With no `rival`, it is the setting's TDMA."""
    curves = setting.curve(figure, setting.design), setting.curve(figure, rival or setting.tdma)
    points = {f"{2 * pairs} users": both for pairs, *both in zip(PAIRS, *curves, strict=True)}
    cases = {name: below(own, other) for name, (own, other) in points.items()}
    return cases, [ratio(other, own) for own, other in points.values()]


def lead_widens(setting: Setting) -> Finding:
    """A case for each added pair: afterwards there is a lead, and it is larger than before."""
    points = list(
        zip(setting.curve(3, setting.design), setting.curve(3, setting.tdma), strict=True)
    )
    cases = {}
    for pairs, ((own, tdma), (next_own, next_tdma)) in enumerate(pairwise(points), 1):
        larger = next_tdma.low * own.low > tdma.high * next_own.high
        smaller = next_tdma.high * own.high < tdma.low * next_own.low
        grows = larger if larger or smaller else None
        cases[f"{2 * pairs} to {2 * pairs + 2} users"] = _all(grows, below(next_own, next_tdma))
    return cases, [ratio(tdma, own) for own, tdma in points]


def ibl_is_level(setting: Setting) -> Finding:
    curve = setting.curve(3, IBL)
    least, *_, most = sorted(curve, key=lambda point: point.value)
    return {"": below(most, least, LEVEL)}, [point.value for point in curve]


def nearly_optimal(setting: Setting) -> Finding:
    """Up to the six users at which the paper's exhaustive search ends."""
    points = {
        f"{2 * pairs} users": [setting.error(3, pairs, own) for own in (setting.design, "hybrid")]
        for pairs in PAIRS[:3]
    }
    cases = {name: below(own, best, NEAR) for name, (own, best) in points.items()}
    return cases, [ratio(*both) for both in points.values()]


def all_rise(setting: Setting) -> Finding:
    schemes: dict[str, Scheme] = {"hybrid": setting.design, "IBL": IBL, "TDMA": setting.tdma}
    cases = {name: _rises(setting.curve(4, scheme)) for name, scheme in schemes.items()}
    return cases, [point.value for point in setting.curve(4, setting.design)]


def ibl_overtakes(setting: Setting) -> Finding:
    (*_, own_8, own_10), (*_, ibl_8, ibl_10) = (setting.curve(4, s) for s in (setting.design, IBL))
    overtakes = _all(below(own_8, ibl_8), below(ibl_10, own_10))
    return {"": overtakes}, [ratio(ibl_8, own_8), ratio(ibl_10, own_10)]


def lower_bound(setting: Setting) -> Finding:
    scenario, shortest = setting.scenario(1050), setting.shortest_slot(1050, 3)
    # Weak gains, as the frames that decide the mean error have them.
    rng = np.random.default_rng(setting.seed)
    gains = scenario.min_gain * (1 + rng.exponential(5, (300, 3, 2)))
    promised, best = (
        hn.minimize_error(gains, scenario, scheme, min_blocklength=shortest).promised_log_max_error
        for scheme in ("hybrid_approx", "hybrid")
    )
    kept = (promised <= best) | np.isclose(promised, best, rtol=1e-4)
    return {"": kept.all()}, [1 - kept.mean()]


def same_trend(setting: Setting) -> Finding:
    cases, promises = {}, []
    for figure in (3, 4):
        few, many = (setting.error(figure, n, "hybrid_approx", promised=True) for n in (1, 5))
        best_few, *_, best_many = setting.curve(figure, "hybrid")
        trends = below(few, many), below(best_few, best_many)
        cases[f"Fig. {figure}"] = None if None in trends else trends[0] == trends[1]
        promises += [few.value, many.value]
    return cases, promises


def _chords_leaving(setting: Setting, to_point: Callable[..., tuple], box: list[float]) -> float:
    """In a slice of the feasible set of two equal pairs, with gains 0.5 and 1.5 and p₁ = 0.4 W."""
    scenario, p1 = setting.scenario(1400), 0.4

    def excess(x: Array, y: Array) -> dict[str, Array]:
        m, p2 = to_point(x, y, p1)
        return {
            "energy budget": 2 * m * (p1 + p2) - 900,
            "blocklength budget": 2 * m - scenario.total_blocklength,
            "minimum blocklength": blocklength_floor(scenario) - m,
            "power limit": p2 - scenario.max_power,
            "user 2's SINR threshold": (0.5 * p1 + scenario.noise_power) * scenario.min_sinr
            - 1.5 * p2,
        }

    return Region(excess, box).chords_leaving(setting.seed)


def set_is_not_convex(setting: Setting) -> Finding:
    share = _chords_leaving(setting, lambda m, p2, p1: (m, p2), [150, 780, 0, 1])
    return {"": share > 0}, [share]


def substituted_set_is_convex(setting: Setting) -> Finding:
    share = _chords_leaving(setting, lambda a, b2, p1: (a**3, p1 / b2), [5, 9.2, 0.3, 3])
    return {"": share == 0}, [share]


@cache
def one_pair(setting: Setting, power: float, points: int = 60) -> tuple[Array, Array, Array]:
    """Figure 7: the weak gain from admission up to the strong one, and NOMA's and TDMA's ln ε."""
    scenario = setting.scenario(350)
    least = max(scenario.min_gain, scenario.min_sinr * scenario.noise_power / power)
    weak = np.geomspace(1.1 * least, 2, points)
    gains = np.stack([weak, np.full_like(weak, 2)], -1)[:, None]

    def log_error(scheme: Scheme) -> Array:
        own = replace(setting.scenario(350, scheme), max_power=power)
        shortest = setting.shortest_slot(350, 1, scheme)
        return hn.minimize_error(gains, own, scheme, min_blocklength=shortest).log_max_error

    return weak, log_error("hybrid"), log_error(setting.tdma)


def noma_likes_unequal_gains(setting: Setting) -> Finding:
    cases, crossings = {}, []
    for power in (0.8, 1, 1.2):
        weak, noma, tdma = one_pair(setting, power)
        cases[f"{power} W"] = noma[0] < tdma[0] and tdma[-1] < noma[-1]
        crossings.append(weak[noma < tdma].max(initial=0))
    return cases, crossings


def both_improve(setting: Setting) -> Finding:
    weak, noma, tdma = one_pair(setting, 1)
    cases = {
        name: error[-1] < error[0] and (np.diff(error) < 1e-4 * abs(error[1:])).all()
        for name, error in {"NOMA": noma, "TDMA": tdma}.items()
    }
    return cases, [weak[noma <= 0.99 * noma[-1]][0]]


ON_CURVES = [
    Statement(
        "Fig. 3",
        "The error falls as users are added.",
        falls,
        "Hybrid's error with 2 to 10 users",
        ".0e",
    ),
    Statement(
        "Fig. 3",
        "Sharing resources between pairs lowers the error.",
        sharing_helps,
        "The error of five pairs that share, and of one pair with a fifth of the frame",
        ".0e",
    ),
    Statement(
        "Fig. 3",
        "Hybrid beats TDMA in a growing frame.",
        partial(beats, 3, None),
        "TDMA's error over hybrid's with 2 to 10 users",
    ),
    Statement(
        "Fig. 3",
        "Hybrid's lead over TDMA widens with the users.",
        lead_widens,
        "TDMA's error over hybrid's with 2 to 10 users",
    ),
    Statement(
        "Fig. 3",
        "Hybrid has a lower error than IBL.",
        partial(beats, 3, IBL),
        "IBL's error over hybrid's with 2 to 10 users",
    ),
    Statement(
        "Fig. 3",
        "IBL's error does not depend on the users.",
        ibl_is_level,
        "IBL's error with 2 to 10 users",
        ".0e",
    ),
    Statement(
        "Fig. 3",
        "Algorithm 1 is nearly optimal.",
        nearly_optimal,
        "Its error over the optimum's with 2 to 6 users",
    ),
    Statement(
        "Fig. 4",
        "In a fixed frame every error rises.",
        all_rise,
        "Hybrid's error with 2 to 10 users",
        ".0e",
    ),
    Statement(
        "Fig. 4",
        "Hybrid beats TDMA in a fixed frame.",
        partial(beats, 4, None),
        "TDMA's error over hybrid's with 2 to 10 users",
    ),
    Statement(
        "Fig. 4",
        "IBL overtakes hybrid after 8 users.",
        ibl_overtakes,
        "IBL's error over hybrid's with 8 and with 10 users",
    ),
]
# These can be judged with the exact optimum in the place of Algorithm 1.
ON_THE_DESIGN = [own for own in ON_CURVES if own.test not in (ibl_is_level, nearly_optimal)]
ON_THE_METHOD = [
    Statement(
        "Figs. 3, 4",
        "The approximate SINR gives a lower bound on the error.",
        lower_bound,
        "Frames with weak gains in which it does not",
        ".0%",
    ),
    Statement(
        "Figs. 3, 4",
        "The approximate SINR keeps the curves' trends.",
        same_trend,
        "The promised error with 2 and with 10 users in Fig. 3, and then in Fig. 4",
        ".0e",
    ),
    Statement(
        "Fig. 5",
        "The energy budget makes the feasible set non-convex.",
        set_is_not_convex,
        "Chords that leave a slice with p₁ fixed",
        ".1%",
    ),
    Statement(
        "Fig. 6",
        "The substitution makes the feasible set convex.",
        substituted_set_is_convex,
        "Chords that leave that slice in (a, b)",
        ".1%",
    ),
    Statement(
        "Fig. 7",
        "NOMA wins with unequal gains, and TDMA with similar ones.",
        noma_likes_unequal_gains,
        "The weak gain up to which NOMA leads at 0.8, 1 and 1.2 W",
    ),
    Statement(
        "Fig. 7",
        "NOMA and TDMA both improve as the weak gain grows.",
        both_improve,
        "The weak gain at which NOMA levels off",
    ),
]
