"""The paper's lemmas, tested on random chords above its SINR threshold and minimum blocklength."""

from collections.abc import Callable, Sequence

import numpy as np

from hnoma_core import Refusal, coding_rate, error_probability, margin
from hnoma_core.link import Dispersion
from hnoma_core.support.validation import Array

from ..setting import blocklength_floor
from .conditions import Setting
from .judging import Finding, Statement
from .on_capacity import higher

CHORDS = 20_000
DISPERSIONS: dict[str, Dispersion] = {"the paper's dispersion": "shell", "i.i.d. codes": "iid"}


def broken_chords(
    function: Callable[..., Array], low: Sequence[float], high: Sequence[float], seed: int
) -> float:
    """The share of chords in a box that pass below the function, which is NaN off its domain.

    A convex function has none, so one is a disproof, while none is only evidence.

    >>> broken_chords(np.square, [-1], [1], 0), broken_chords(np.sqrt, [1], [2], 0) > 0.9
    (0.0, True)
    """
    rng = np.random.default_rng(seed)
    start = rng.uniform(low, high, (CHORDS, len(low)))
    end = np.clip(start + 0.1 * rng.normal(size=start.shape) * np.subtract(high, low), low, high)
    ends, middle = (function(*start.T) + function(*end.T)) / 2, function(*(start + end).T / 2)
    inside = ~np.isnan(ends + middle)
    if not inside.any():
        raise Refusal(f"No chord from {low} to {high} is in the domain; choose another box.")
    return float(np.mean((middle > ends + 1e-9 * abs(ends))[inside]))


def _convex(shares: dict[str, float]) -> Finding:
    return {name: share == 0 for name, share in shares.items()}, shares.values()


def _error(sinr: Array | float, m: Array | float, dispersion: Dispersion = "shell") -> Array:
    """The error of 320 bits where the proof assumes it, at a margin above 1.25; NaN elsewhere."""
    found = margin(sinr, m, 320, dispersion)
    inside = (found > 1.25) & (found < 35)  # Beyond 35 the error underflows.
    return np.where(inside, error_probability(sinr, m, 320, dispersion), np.nan)


def _least(setting: Setting) -> tuple[float, float]:
    """The minimum blocklength and the SINR threshold."""
    scenario = setting.scenario(700)
    return blocklength_floor(scenario), scenario.min_sinr


def _capacity(m: Array, sinr: Array) -> Array:
    """Equation (22) over two equally likely frames, of which the second is held fixed."""
    bits = m * coding_rate(sinr, m, 1e-4), 350 * coding_rate(3, 350, 1e-4)
    return -np.log((1 - 1e-4) * sum(np.exp(-1e-3 * b) for b in bits) / 2 + 1e-4) / 1e-3


def problem_is_convex(setting: Setting) -> Finding:
    m, sinr = _least(setting)
    anywhere = [4, 1, 0.1], [12, 9, 5]
    allowed = [np.cbrt(m), 1 / (3 * sinr)], [np.cbrt(2 * m), 1 / sinr]
    shares = [
        broken_chords(lambda a, b1, b2: a**3 * (1 + 1 / b2) / b1, *anywhere, setting.seed),
        broken_chords(lambda a, b1, b2: 1 / (b1 * b2), *anywhere, setting.seed),
        broken_chords(lambda a, b: _error(1 / b, a**3), *allowed, setting.seed),
    ]
    return {"": not any(shares)}, shares


def chords_in_logarithms(setting: Setting) -> float:
    """The same region in (ln m, ln γ), where the error is proved to be convex."""
    m, sinr = _least(setting)
    low, high = np.log([[m, sinr], [2 * m, 3 * sinr]])
    return broken_chords(lambda x, y: _error(np.exp(y), np.exp(x)), low, high, setting.seed)


def error_is_convex_in_each(setting: Setting) -> Finding:
    m, sinr = _least(setting)

    def either(dispersion: Dispersion) -> float:
        return max(
            broken_chords(lambda x: _error(1.2 * sinr, x, dispersion), [m], [3 * m], setting.seed),
            broken_chords(lambda x: _error(x, m, dispersion), [sinr], [4 * sinr], setting.seed),
        )

    return _convex({name: either(dispersion) for name, dispersion in DISPERSIONS.items()})


def time_sharing(setting: Setting) -> Finding:
    low, middle, high = (
        setting.capacity(1400, "hybrid", energy_budget=energy).normalized_sum
        for energy in (400, 1000, 1600)
    )
    return {"": higher(setting, middle, (low + high) / 2)}, [low, middle, high]


def rate_is_concave(setting: Setting) -> Finding:
    _, sinr = _least(setting)
    box = [50, sinr], [3000, 30 * sinr]

    def share(dispersion: Dispersion) -> float:
        return broken_chords(lambda m, g: -coding_rate(g, m, 1e-4, dispersion), *box, setting.seed)

    return _convex({name: share(dispersion) for name, dispersion in DISPERSIONS.items()})


def capacity_is_concave(setting: Setting) -> Finding:
    m, sinr = _least(setting)
    box = [m, sinr], [2 * m, 10 * sinr]
    return _convex({"": broken_chords(lambda *point: -_capacity(*point), *box, setting.seed)})


def subproblem_is_convex(setting: Setting) -> Finding:
    m, sinr = _least(setting)
    noise, price = setting.noise_power, setting.capacity(1400, "hybrid").energy_price

    def lagrangian(a: Array, b: Array) -> Array:
        """The weaker user's part, at gain 1, in one of two frames."""
        return price * a**3 / b / 2 - _capacity(a**3, 1 / (b * noise))

    box = [np.cbrt(m), 1], [np.cbrt(2 * m), 1 / (sinr * noise)]
    return _convex({"": broken_chords(lagrangian, *box, setting.seed)})


BROKEN = "Chords that break it"
FOR_BOTH_CODES = f"{BROKEN}, with the paper's dispersion and with i.i.d. codes"
LEMMAS = [
    Statement(
        "Lemma 1",
        "The reliability problem is convex in (a, b).",
        problem_is_convex,
        f"{BROKEN} in the energy, the power and the error",
        ".1%",
    ),
    Statement(
        "Remark 1",
        "The error is convex in blocklength alone, and in power alone.",
        error_is_convex_in_each,
        FOR_BOTH_CODES,
        ".1%",
    ),
    Statement(
        "Lemma 2",
        "The best capacity is concave in the energy.",
        time_sharing,
        "The capacity at E = 400, 1000 and 1600",
        ".1f",
    ),
    Statement(
        "Lemma 3",
        "The rate is concave in blocklength and SINR together.",
        rate_is_concave,
        FOR_BOTH_CODES,
        ".1%",
    ),
    Statement(
        "Lemma 4",
        "The effective capacity is concave in blocklength and SINR.",
        capacity_is_concave,
        BROKEN,
        ".1%",
    ),
    Statement(
        "Lemma 5",
        "A frame's subproblem, with energy priced, is convex in (a, b).",
        subproblem_is_convex,
        BROKEN,
        ".0%",
    ),
]
