"""What the gaps in the paper, and our departures from it, change in practice."""

import numpy as np
from scipy.optimize import minimize

from hnoma_core import (
    Scenario,
    admit,
    coding_rate,
    evaluate_effective_capacity,
    evaluate_error,
    minimize_error,
    rayleigh_gains,
)
from hnoma_core.support.validation import Array

from .conditions import Setting

THETA, TARGET = 1e-3, 1e-4


def order_in_reliability(setting: Setting, pairs: int = 3) -> tuple[float, float]:
    """How often the optimum has γ₂ > γ₁, and the most that forbidding it multiplies an error by.

    Turning p₂ down until γ₂ = γ₁ keeps every limit, so it bounds the ordered optimum from above.
    """
    scenario = setting.scenario(350 * pairs)
    gains = np.sort(rayleigh_gains(setting.frames, pairs, seed=setting.seed))
    shortest = setting.shortest_slot(350 * pairs, pairs)
    best = minimize_error(gains, scenario, min_blocklength=shortest)
    best = best[np.flatnonzero(best.status == "optimal")]
    served = best.served.all(-1)
    excess = np.ones(served.shape)
    excess[served] = np.maximum(best.sinr[served][:, 1] / best.sinr[served][:, 0], 1)
    power = best.power / np.stack([np.ones_like(excess), excess], -1)
    ordered = evaluate_error(best.gains, scenario, best.blocklength, power)
    cost = np.exp(ordered.log_max_error - best.log_max_error).max()
    return float(np.mean(excess[served] > 1 + 1e-6)), float(cost)


def direct_capacity(
    gains: Array,
    scenario: Scenario,
    *,
    shortest: float = 50,
    approximate: bool = False,
    ordered: bool = False,
    frame_by_frame: bool = False,
    seed: int = 0,
) -> float:
    """Problem (29) on a few frames, by SLSQP from a random start; scored with the exact SINR.

    Args:
        gains: As (frames, pairs, 2), the weaker user first.
        approximate: Optimize with the SINR of equation (2).
        ordered: Impose γ₁ ≥ γ₂.
        frame_by_frame: Maximize the mean of each frame's own effective capacity, which is the
            problem that Algorithm 2 solves if its frames are independent.
    """
    served = admit(gains, scenario).all(-1)
    frame, pair = np.nonzero(served)
    in_frame, in_pair = np.eye(len(gains))[frame], np.eye(gains.shape[1])[pair]
    noise = scenario.noise_power / gains[served].T
    symbols, count = scenario.total_blocklength, len(frame)

    def unpack(x: Array) -> tuple[Array, Array, Array]:
        """From rows of ln (m, γ₁, γ₂) to m, and the SINRs and powers with the user in front."""
        m, weak, strong = np.exp(x).reshape(len(x), 3, count).swapaxes(0, 1)
        power = np.array([weak * noise[0], strong * (weak + (not approximate)) * noise[1]])
        return m, np.array([weak, strong]), power

    def values(x: Array) -> Array:
        """For each row of x, the cost and then the slack of each limit."""
        m, sinr, power = unpack(x)
        decay = (1 - TARGET) * np.exp(-THETA * m * coding_rate(sinr, m, TARGET)) + TARGET
        if frame_by_frame:
            logs = np.log(decay) / len(gains)
        else:
            logs = np.log1p((decay - 1) @ in_pair / len(gains))
        energy = (m * power).sum((0, 2)) / len(gains)
        return np.column_stack(
            [
                logs.sum((0, 2)) * len(gains) / (THETA * symbols),
                1 - energy / scenario.energy_budget,
                1 - m @ in_frame / symbols,
                *np.log(scenario.max_power / power),
                *[np.log(sinr[0] / sinr[1])] * ordered,
            ]
        )

    def slopes(x: Array) -> Array:
        step = 1e-6 * np.eye(len(x))
        return np.ascontiguousarray((values(x + step) - values(x - step)).T / 2e-6)

    low = np.log(np.repeat([shortest, scenario.min_sinr, scenario.min_sinr], count))
    found = minimize(
        lambda x: values(x[None])[0, 0],
        low + np.random.default_rng(seed).uniform(0, 2.5, low.shape),
        jac=lambda x: slopes(x)[0],
        method="SLSQP",
        bounds=[(least, least + 20) for least in low],
        constraints={
            "type": "ineq",
            "fun": lambda x: values(x[None])[0, 1:],
            "jac": lambda x: slopes(x)[1:],
        },
        options={"ftol": 1e-6, "maxiter": 1000},
    )
    if not found.success:
        raise RuntimeError(f"SLSQP did not solve the capacity design: {found.message}")
    m, _, power = unpack(found.x[None])
    lengths, powers = np.zeros(gains.shape), np.zeros(gains.shape)
    lengths[served], powers[served] = m.T, power[:, 0].T
    return evaluate_effective_capacity(
        gains, scenario, lengths, powers, qos_exponent=THETA, target_error=TARGET, queues="role"
    ).normalized_sum


def information_variance(sinr: float, seed: int, symbols: int = 400_000) -> float:
    """The dispersion of i.i.d. Gaussian codes by simulation, in nats² per complex symbol."""
    sent, noise = np.random.default_rng(seed).normal(size=(2, symbols, 2)) @ [1, 1j] / np.sqrt(2)
    received = np.sqrt(sinr) * sent + noise
    # The information density ln p(y|x)/p(y), less its constant ln(1+γ).
    return float(np.var(abs(received) ** 2 / (1 + sinr) - abs(noise) ** 2))
