"""Seeded link budgets for the capacity design, and changes whose effect is known beforehand."""

from dataclasses import dataclass, replace

import numpy as np
from priced_search import priced_search

import hnoma_core as hn
from hnoma_core.schemes import pose
from hnoma_core.solver.problem import Goal

SHAPES = [(1, 1), (1, 2), (2, 2), (2, 2), (4, 2), (2, 3), (2, 4), (1, 5), (1, 8)]


@dataclass(frozen=True)
class Case:
    gains: np.ndarray
    scenario: hn.Scenario
    scheme: str
    options: dict

    def solve(self):
        return hn.maximize_effective_capacity(
            self.gains, self.scenario, self.scheme, **self.options
        )

    def changed(self, **fields):
        return replace(self, scenario=replace(self.scenario, **fields))


def wide_case(seed, frames=None, shapes=SHAPES, plain=False):
    """20 to 100,000 symbols, mean gains of 1e-14 to 1e-5, and a thousandth of the energy or more.

    A `plain` case has real lengths, time access and `hybrid` or `tdma`.
    """
    rng = np.random.default_rng([seed, 17])

    def between(low, high, size=None):
        return np.exp(rng.uniform(np.log(low), np.log(high), size))

    def one_of(*values):
        return values[rng.integers(len(values))]

    shape, symbols, link = one_of(*shapes), round(between(20, 1e5)), one_of("uplink", "downlink")
    mean_gain = between(1e-14, one_of(1e-11, 1e-5))
    gains = rng.exponential(mean_gain, (frames or one_of(20, 60, 200), *shape))
    gains *= between(0.1, 10, shape) ** one_of(0, 1)
    gains[4::12][rng.random(gains[4::12].shape) < one_of(0, 0.3)] = np.nan
    uplink, users = link == "uplink", gains[0].size
    scenario = hn.Scenario.from_link_budget(
        bandwidth_hz=1e6,
        deadline_s=symbols / 1e6,
        power_dbm=rng.uniform(0, 23, one_of(None, None, shape if uplink else None)),
        noise_figure_db=7,
        packet_bits=256,
        min_sinr_db=one_of(None, None, None, -10, 0),
        link=link,
        sic_residual=one_of(0, 0, 0, 0.001, 0.03),
        dispersion=one_of("shell", "iid"),
        admission=one_of("user", "user", "group"),
        access=one_of("time", "time", "frequency") if uplink and not plain else "time",
        order=one_of("gain", "gain", "given") if uplink and not plain else "gain",
    )
    shortest = max(min(one_of(50, 50, 10), symbols // (2 * users)), 1)
    theta = between(*one_of((1e-6, 0.1), (1e-6, 0.1), (1e-6, 0.1), (1e-9, 10)))
    options = {
        "qos_exponent": theta * between(0.1, 1, shape) ** one_of(0, 0, theta > 1e-8),
        "target_error": between(1e-9, 1e-2),
        "min_blocklength": shortest,
        "queues": one_of("user", "user", "role"),
        "integer": one_of(False, False, False, not plain),
    }
    full = symbols * np.max(scenario.max_power)
    scarce = min(full, 1e4 * scenario.noise_power / mean_gain)
    energy = one_of(scarce, scarce, full, np.inf) * between(1e-3, 1)
    # The floors' energy comes on top, so that the budget can always pay them.
    energy += 1.05 * shortest * _floor_power(gains, scenario)
    drawn = [name for name in hn.SCHEMES if name != "tdma_full_power"]
    others = () if plain else ("adaptive", "adaptive", *drawn)
    scheme = one_of("hybrid", "hybrid", "hybrid", "tdma", *others)
    if scheme == "tdma_fixed_power" and seed % 2:
        scheme = "tdma_full_power"
        energy += shortest * np.broadcast_to(scenario.max_power, shape).sum()
    return Case(gains, replace(scenario, energy_budget=energy), scheme, options)


def strict_case(seed):
    """A wide case of 40 frames whose strictest queue has a θ from 0.01 to 10."""
    case, strictest = wide_case(seed, frames=40), 10 ** np.random.default_rng(seed).uniform(-2, 1)
    theta = case.options["qos_exponent"]
    return replace(case, options=case.options | {"qos_exponent": strictest * theta / theta.max()})


def case_like_the_paper(seed):
    """A wide case of 40 frames with a floor of 0 dB, perfect cancellation and ample energy."""
    case = wide_case(seed, frames=40).changed(min_sinr=1, sic_residual=0, order="gain")
    scenario, shortest = case.scenario, case.options["min_blocklength"]
    ample = scenario.total_blocklength * np.max(scenario.max_power) * (1 + seed % 3) / 10
    return case.changed(energy_budget=ample + shortest * _floor_power(case.gains, scenario))


def crowded_case(seed, frames=200):
    """The paper's cell with slots so short that many users carry nothing: far from convex."""
    rng = np.random.default_rng([seed, 19])
    symbols, noise = int(rng.choice([200, 300, 400, 1000])), rng.choice([0.003, 0.01, 0.05])
    scenario = hn.Scenario(
        total_blocklength=symbols, noise_power=noise, min_gain=noise * symbols / 700
    )
    options = {"qos_exponent": rng.choice([1e-4, 1e-3, 1e-2]), "min_blocklength": 10}
    scheme = ("hybrid", "hybrid_approx")[seed % 2]
    return Case(hn.rayleigh_gains(frames, 4, seed=seed), scenario, scheme, options)


def moved_by_rounding(case):
    """The share by which the capacity moves when the noise moves by 1e-14 of itself."""
    nudged = case.changed(noise_power=case.scenario.noise_power * (1 + 1e-14))
    both = [bits_per_frame(each.solve()) for each in (case, nudged)]
    return np.ptp(both) / (max(both) or 1)


def _floor_power(gains, scenario):
    """The mean watts of a frame in which every admitted user is at the floor."""
    power = np.broadcast_to(scenario.max_power, gains.shape)
    admitted = np.where(hn.admit(gains, scenario), gains, np.nan)
    return pose(Goal(), admitted, power, scenario, "hybrid", 1).floor_power().sum() / len(gains)


def with_more(case):
    """The case with more power, time or energy, wherever that admits the same users."""
    scenario = case.scenario
    more = {
        "power": case.changed(max_power=2 * np.array(scenario.max_power)),
        "time": case.changed(total_blocklength=2 * scenario.total_blocklength),
        "energy": case.changed(energy_budget=1.2 * scenario.energy_budget),
    }
    if (hn.admit(case.gains, more["power"].scenario) != hn.admit(case.gains, scenario)).any():
        del more["power"]
    if scenario.energy_budget == np.inf:
        del more["energy"]
    return more


def restated(case):
    """The same case in other units, and with its frames, groups and users listed backwards."""
    scenario, theta = case.scenario, case.options["qos_exponent"]
    in_units = case.changed(
        max_power=1e3 * np.array(scenario.max_power),
        energy_budget=1e3 * scenario.energy_budget,
        noise_power=3e12 * scenario.noise_power,
    )
    users = np.s_[::-1, :: 1 if scenario.order == "given" else -1]
    queues = np.s_[::-1] if case.options["queues"] == "role" else users
    power = np.array(scenario.max_power)
    listed = replace(
        case.changed(max_power=power[users] if power.ndim else power),
        gains=case.gains[::-1, *users],
        options=case.options | {"qos_exponent": theta[queues]},
    )
    return {"units": replace(in_units, gains=3e9 * case.gains), "listing": listed}


def searched_on_a_grid(case):
    """The independent search's answer to a `plain` case."""
    options = {name: value for name, value in case.options.items() if name != "integer"}
    return priced_search(case.gains, case.scenario, case.scheme, **options)


def bits_per_frame(result):
    return result.effective_capacity.sum()
