"""Both designs in cvxpy, each as a sequence of convex programs.

cvxpy cannot state Q, so what it cannot state is replaced by its tangent at the last solution,
until the solution stops improving. The budgets and the SINR are exact in every program.
"""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.special import ndtri

from hnoma_core.channels.grouping import users_of
from hnoma_core.link import LN2, channel_dispersion
from hnoma_core.scenario import Scenario
from hnoma_core.support.validation import Array, Refusal, per_user

from .decodings import Decodings, frame_decodings
from .model import CapacityCheck, Queues, ReliabilityCheck, dispersion_slope, form_slots, log_hazard
from .scope import GENERAL_SLOT, checked_gains

MAX_USERS = 200
MAX_CAPACITY_GAINS = 20_000
MAX_PROGRAMS = 300
TOLERANCE = 1e-6
# Clarabel aims at 1e-8. These are the least that it may settle for as "inaccurate".
_ACCURACY = dict(reduced_tol_gap_abs=1e-6, reduced_tol_gap_rel=1e-6, reduced_tol_feas=1e-6)


def cvxpy_minimize_error(
    gains: ArrayLike, scenario: Scenario, scheme: str = "hybrid"
) -> ReliabilityCheck:
    """The reliability design, frame by frame, for "hybrid" or "tdma" and up to 200 users a frame.

    It models both links, both kinds of access, `sic_residual` and values per user.
    `reliability_program` states the problem. Raises RuntimeError if a frame does not converge.
    """
    values = checked_gains(gains, scenario, scheme, MAX_USERS, GENERAL_SLOT)
    user = users_of(gains, values.shape)
    bits = per_user("packet_bits", scenario.packet_bits, values, user)
    limit = per_user("max_power", scenario.max_power, values, user)
    blocklength, power = np.zeros(values.shape), np.zeros(values.shape)
    log_max_error = np.full(len(values), -np.inf)
    for i in range(len(values)):
        if (frame := frame_decodings(values[i], bits[i], limit[i], scenario, scheme)) is None:
            continue
        symbols, watts = _most_reliable(frame)
        log_max_error[i] = frame.log_max_error(symbols, watts)
        if log_max_error[i] > -LN2:
            log_max_error[i] = 0
            continue
        places = tuple(np.transpose([served.place for served in frame.users]))
        blocklength[i][places], power[i][places] = symbols[frame.slot], watts
    return ReliabilityCheck(blocklength, power, log_max_error)


def reliability_program(frame: Decodings, last_m: Array, last_power: Array, *, fit: bool) -> Any:
    """The reliability design in ln m, ln p, ln γ and ln ω, made convex around the last solution.

    Every tangent errs on the safe side, so each solution is at least as good as the last.
    With `fit`, find instead how far the budgets must stretch for an error of 0.5.
    """
    cp, scenario, last_sinr = _import_cvxpy(), frame.scenario, frame.sinr(last_power)
    # Decodings far safer than the worst would give tangents too steep for Clarabel.
    last_margin = np.maximum(frame.margins(last_m, last_power), 1e-6)
    last_margin = np.minimum(last_margin, np.hypot(last_margin.min(), 6))
    # The variables are the steps from the last solution, which keeps them all near 0.
    log_m = np.log(last_m) + cp.Variable(last_m.size, name="m_step")
    log_power = np.log(last_power) + cp.Variable(last_power.size, name="power_step")
    log_sinr = np.log(last_sinr) + cp.Variable(last_sinr.size, name="sinr_step")
    log_margin = np.log(last_margin) + cp.Variable(last_sinr.size, name="margin_step")
    stretch = cp.Variable(name="stretch") if fit else 0.0
    log_total, log_energy = np.log(scenario.total_blocklength), log_m[frame.slot] + log_power

    limits = [cp.log_sum_exp(log_m) <= log_total + stretch]
    if np.isfinite(scenario.energy_budget):
        limits.append(cp.log_sum_exp(log_energy) <= np.log(scenario.energy_budget) + stretch)
    # A slot that is a part of the band lasts the whole frame, so its power counts as m·p/M.
    in_band = scenario.access == "frequency"
    sent = log_energy - log_total - stretch if in_band else log_power
    rows, max_power = frame.transmitters(in_band)
    sender, user = np.nonzero(rows)
    load = sent[user] - np.log(max_power[sender])
    limits.append(load <= 0 if sender.size == len(rows) else _sums(sender) @ cp.exp(load) <= 1)
    if scenario.min_sinr > 0:
        limits.append(log_sinr >= np.log(scenario.min_sinr))

    # γ·(noise + interference) is at most the signal.
    per_signal = log_sinr - log_power[frame.packet] - np.log(frame.signal)
    decoding, source = np.nonzero(frame.interference)
    clutter = cp.exp(per_signal)
    if decoding.size:
        heard = np.log(frame.interference[decoding, source]) + log_power[source]
        clutter += _sums(decoding, last_sinr.size) @ cp.exp(per_signal[decoding] + heard)
    limits.append(clutter <= 1)

    # Rate plus back-off fit under capacity: d·ln2/m + ω·√(V/m) ≤ ln(1 + γ).
    step, log_symbols = log_sinr - np.log(last_sinr), log_m[frame.slot[frame.packet]]
    capacity = np.log1p(last_sinr) + cp.multiply(last_sinr / (1 + last_sinr), step)
    last_v = channel_dispersion(last_sinr, scenario.dispersion)
    log_v = np.log(last_v) + cp.multiply(dispersion_slope(last_sinr, scenario.dispersion), step)
    rate = cp.exp(np.log(frame.bits * LN2) - log_symbols)
    link = rate + cp.exp(log_margin + (log_v - log_symbols) / 2) <= capacity

    # A packet arrives only if all the decodings it needs succeed, so hazards −ln(1 − ε) add up.
    value, slope = log_hazard(last_margin)
    hazard = value + cp.multiply(slope * last_margin, log_margin - np.log(last_margin))
    scale = max(1, -value.max())  # Keeps the objective near 1, however small the error is.
    worst = np.log(LN2) if fit else value.max() + scale * cp.Variable(name="worst")
    errors = frame.needs.astype(float) @ cp.exp(hazard - worst) <= 1

    return cp.Problem(cp.Minimize(stretch if fit else worst / scale), [*limits, link, errors])


def _sums(row: Array, rows: int | None = None) -> sparse.csr_array:
    """The matrix that adds term i to row[i]."""
    shape = (rows or row.max() + 1, row.size)
    return sparse.csr_array((np.ones(row.size), (row, np.arange(row.size))), shape)


def _most_reliable(frame: Decodings) -> tuple[Array, Array]:
    scenario, slots = frame.scenario, frame.slot.max() + 1
    # Start from the SINR that an equal share of the frame needs, and let the budgets stretch.
    nats = frame.bits.max() * LN2
    sinr = np.expm1(min(2 * nats * slots / scenario.total_blocklength, 1.0))
    while sinr > scenario.min_sinr and not frame.can_reach(sinr):
        sinr /= 2
    sinr = max(sinr, scenario.min_sinr)
    power = np.asarray(frame.raised_to(sinr))
    blocklength = np.full(slots, (np.sqrt(nats) + 3) ** 2 / np.log1p(sinr))

    fit, last = True, np.inf
    for _ in range(MAX_PROGRAMS):
        program = reliability_program(frame, blocklength, power, fit=fit)
        solution = _solve(program)
        blocklength = blocklength * np.exp(solution["m_step"])
        power = power * np.exp(solution["power_step"])
        allocation = frame.within_limits(blocklength, power)
        value = program.value if fit else frame.log_max_error(*allocation)
        if fit and value < 0:
            fit, value = False, np.inf
        elif abs(last - value) <= TOLERANCE * max(1, abs(value)):
            return allocation
        last = value
    raise RuntimeError(f"The error still moved after {MAX_PROGRAMS} convex programs.")


def cvxpy_maximize_effective_capacity(
    gains: ArrayLike,
    scenario: Scenario,
    scheme: str = "hybrid",
    *,
    qos_exponent: ArrayLike = 1e-3,
    target_error: ArrayLike = 1e-4,
    queues: str = "user",
    min_blocklength: float = 50,
) -> CapacityCheck:
    """A local optimum of the capacity design, for "hybrid" or "tdma" and up to 20,000 gains.

    It models the paper's uplink only. `capacity_program` states the problem.
    Raises RuntimeError if it does not converge.
    """
    slots = form_slots(gains, scenario, scheme, MAX_USERS)
    scenario, used, served = slots.scenario, slots.used, slots.served
    if served.size > MAX_CAPACITY_GAINS:
        raise Refusal(
            f"gains holds {served.size:,} values, over this check's limit of "
            f"{MAX_CAPACITY_GAINS:,}; pass fewer frames, or use the fast solver."
        )
    design = Queues(slots, qos_exponent, target_error, queues, min_blocklength)
    blocklength, power = design.equal_shares()
    value = design.capacity(blocklength, power).normalized_sum
    if not served.any():
        return design.capacity(blocklength, power)
    for _ in range(MAX_PROGRAMS):
        solution = _solve(capacity_program(design, blocklength, power))
        blocklength[used] = solution["share"] * scenario.total_blocklength
        power[served] = solution["energy"] * scenario.energy_budget
        sinr = slots.sinr(np.maximum(power, 0) / np.where(used, blocklength, 1))
        blocklength, power = slots.within_budgets(blocklength, sinr, design.min_blocklength)
        result = design.capacity(blocklength, power)
        if abs(result.normalized_sum - value) <= TOLERANCE * value:
            return result
        value = result.normalized_sum
    raise RuntimeError(f"The capacity still moved after {MAX_PROGRAMS} convex programs.")


def capacity_program(design: Queues, last_m: Array, last_power: Array) -> Any:
    """The capacity design in shares of M and E, where every budget is linear."""
    cp, slots = _import_cvxpy(), design.slots
    scenario, served, frames = slots.scenario, slots.served, len(last_m)
    total, budget = scenario.total_blocklength, scenario.energy_budget
    in_slot, weaker = slots.incidence()
    frame_of_slot = np.nonzero(slots.used)[0]
    share = cp.Variable(frame_of_slot.size, name="share")
    energy = cp.Variable(served.sum(), name="energy")
    in_frame = sparse.csr_array((np.ones(share.size), (frame_of_slot, np.arange(share.size))))

    # Received energies, in units of the noise in a whole frame: γ = signal / clutter.
    m = in_slot @ share
    signal = cp.multiply(budget / total / slots.noise[served], energy)
    clutter = m + weaker @ signal
    last_sinr, last_share = slots.sinr(last_power)[served], in_slot @ last_m[slots.used] / total
    last_level = 1 + weaker @ (last_power[served] / slots.noise[served])
    before = cp.multiply(1 / last_level, clutter)
    after = cp.multiply(1 / (last_level * (1 + last_sinr)), clutter + signal)
    budgets = [
        in_frame @ share <= 1,
        cp.sum(energy) <= frames,
        share >= design.min_blocklength / total,
        energy <= scenario.max_power * total / budget * m,
        cp.multiply(1 / last_level, signal) >= scenario.min_sinr * before,
    ]

    # m·ln(1 + γ) is a difference of two concave terms. The second becomes its tangent, as does
    # the spread √(m·V). A user whose rate was negative stays at 0 bits.
    queue, sending = design.index[served], design.bits(last_m, last_power)[served] > 0
    last_sinr = np.where(sending, last_sinr, 1)
    shannon = cp.multiply(np.log1p(last_sinr), m) - cp.rel_entr(m, after) - (before - m)
    last_v = channel_dispersion(last_sinr, scenario.dispersion)
    slope = dispersion_slope(last_sinr, scenario.dispersion) * (1 + last_sinr) / last_sinr
    growth = last_share + m + cp.multiply(slope, after - before)
    backoff = -ndtri(design.error[queue]) * np.sqrt(last_v / (last_share * total)) / 2
    bits = cp.multiply(sending * total / LN2, shannon - cp.multiply(backoff, growth))

    capacity = []
    for index in np.unique(queue):
        theta, error, mine = design.exponent[index], design.error[index], queue == index
        idle = error + (1 - error) * (1 - mine.sum() / frames)
        terms = cp.hstack([np.log((1 - error) / frames) - theta * bits[mine], np.log([idle])])
        capacity.append(-cp.log_sum_exp(terms) / theta)
    return cp.Problem(cp.Maximize(cp.sum(cp.hstack(capacity)) / total), budgets)


def _solve(program: Any) -> dict[str, Array]:
    cp = _import_cvxpy()
    # Clarabel now and then stalls on exponential cones; shorter steps get it through.
    for step in (0.9, 0.7, 0.5):
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                program.solve(solver=cp.CLARABEL, max_step_fraction=step, **_ACCURACY)
        except cp.SolverError:
            continue
        if program.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            return {variable.name(): variable.value for variable in program.variables()}
    raise RuntimeError("Clarabel could not solve a convex program, so there is no result to check.")


def _import_cvxpy() -> Any:
    try:
        import cvxpy
    except ImportError as error:
        raise ImportError(
            "This check needs cvxpy, which is part of the extra hnoma[cvxpy]; "
            "run `pip install cvxpy`."
        ) from error
    return cvxpy
