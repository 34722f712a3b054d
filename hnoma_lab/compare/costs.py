"""What a scheme costs on a user's channels: its deadline, its energy and its loss."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from hnoma_core import ErrorResult, group_users, minimize_energy, minimize_error, minimize_latency
from hnoma_core.channels.grouping import Grouping
from hnoma_core.scenario import Scenario
from hnoma_core.schemes import SCHEMES, TRAITS, Scheme
from hnoma_core.support.validation import Array, flag, real_number, slips_already_named

from ..files.channels import Channels
from ..plots.plotting import RANKING_ONLY
from .noise import Estimate, estimate

Goal = Literal["deadline", "energy", "loss"]
GOALS: tuple[Goal, ...] = ("deadline", "energy", "loss")
LONGEST_DEADLINE = 100  # frames
# These know only the paper's receiver.
PAPERS_NOMA = [name for name in SCHEMES if TRAITS[name].ignores_noise or TRAITS[name].equal_shares]


@dataclass(frozen=True)
class Comparison:
    """A file's channels and the settings of the notebook. Each design is solved once, on demand."""

    channels: Channels
    scenario: Scenario
    group_size: int = 2
    grouping: Grouping | None = None
    target_error: float = 1e-4
    frame_share: float = 0.9
    min_blocklength: float = 50
    shed: bool = False
    missing_is_lost: bool = False
    integer: bool = False
    solved: dict[tuple, ErrorResult] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        real_number("frame_share", self.frame_share, 0, 1)
        real_number("target_error", self.target_error, 1e-30, 0.5)
        real_number("min_blocklength", self.min_blocklength, 1)
        flag("missing_is_lost", self.missing_is_lost)

    def varied(self, **changes: Any) -> Self:
        """With other values for its own fields, or for the scenario's."""
        of_link = {name: changes.pop(name) for name in [*changes] if hasattr(self.scenario, name)}
        return replace(self, scenario=replace(self.scenario, **of_link), **changes)

    @cached_property
    def gains(self) -> Array:
        return group_users(self.channels.for_designs(), self.group_size, self.grouping or "given")

    @cached_property
    def heard(self) -> Array:
        """Which frames hold a reading. Only those have a deadline, an energy or a loss."""
        return np.asarray(~np.isnan(self.channels.mean_gains).all(1))

    @property
    def is_flat(self) -> bool:
        return self.scenario.blocks == self.scenario.antennas == 1

    @property
    def has_too_many_zeros(self) -> bool:
        """Whether gains of 0 alone put the target out of reach."""
        has_zero = np.any(self.channels.mean_gains == 0, axis=1)[self.heard]
        return bool(enough(has_zero.astype(float), self.frame_share))

    @property
    def schemes(self) -> list[Scheme]:
        """Those that the scenario allows."""
        as_in_paper = self.is_flat and self.scenario.order != "none"
        return [scheme for scheme in SCHEMES if as_in_paper or scheme not in PAPERS_NOMA]

    def solve(
        self, design: Callable[..., ErrorResult], scenario: Scenario, scheme: Scheme, **options: Any
    ) -> ErrorResult:
        if (key := (design, scenario, scheme)) not in self.solved:
            with slips_already_named():  # The reader knows the shape, and `checked` the SNRs.
                self.solved[key] = design(
                    self.gains, scenario, scheme, integer=self.integer, **options
                )
        return self.solved[key]

    def least_error(self, scheme: Scheme) -> ErrorResult:
        """Within all limits. A scheme that cannot choose the best order goes by the gains."""
        scenario = self.scenario
        if scenario.order == "best" and scheme in PAPERS_NOMA:
            scenario = replace(scenario, order="gain")
        return self.solve(minimize_error, scenario, scheme, shed=self.shed)

    def on_target(self, goal: Goal, scheme: Scheme, budget: float = math.inf) -> ErrorResult:
        """The fastest or the leanest allocation that meets the target error.

        There is no SINR threshold, since it would drop costly users and make a need look smaller.
        """
        scenario = replace(self.scenario, energy_budget=budget, min_sinr=0.0, min_gain=0.0)
        if goal == "energy":
            return self.solve(minimize_energy, scenario, scheme, target_error=self.target_error)
        symbols = min(LONGEST_DEADLINE * scenario.total_blocklength, 1e9)
        long = replace(scenario, total_blocklength=symbols)
        return self.solve(minimize_latency, long, scheme, target_error=self.target_error)

    def needs(self, goal: Goal, scheme: Scheme, budget: float = math.inf) -> Array:
        """The deadline or the energy of each frame; infinite where even one user is left out."""
        best = self.on_target(goal, scheme, budget)
        everyone = (best.served | np.isnan(np.asarray(best.gains))).all((1, 2))
        used = best.energy_used if goal == "energy" else best.symbols_used
        return np.where(everyone, used, np.inf)[self.heard]

    def highest_rate(self, scheme: Scheme) -> float:
        """The most bits per symbol that a deadline takes."""
        fast = self.on_target("deadline", scheme)
        bits = np.ravel(self.scenario.packet_bits).take(fast.user, mode="clip")
        return float(np.max(bits / np.where(fast.served, fast.blocklength, np.inf)))

    def of_all_packets(self, share: Any) -> Any:
        """A share of the packets that were heard, with the missing ones if they count as lost."""
        return with_lost(share, self.channels.missing_share * self.missing_is_lost)

    def cost(self, goal: Goal, scheme: Scheme, budget: float = math.inf) -> Estimate:
        counts = int(self.heard.sum()), self.channels.distinct_frames
        if goal != "loss":
            needs = self.needs(goal, scheme, budget)
            return estimate(lambda frames: enough(needs[frames], self.frame_share), *counts)
        loss = np.asarray(self.least_error(scheme).loss)[self.heard]
        lost, packets = np.nansum(loss, (1, 2)), np.sum(~np.isnan(loss), (1, 2))

        def mean_loss(frames: Array) -> Array:
            mean = self.of_all_packets(lost[frames].sum(-1) / packets[frames].sum(-1))
            # Below this the model cannot tell two schemes apart.
            return np.maximum(mean, np.nextafter(RANKING_ONLY, 0))

        return estimate(mean_loss, *counts)


def with_lost(share: Any, missing: float) -> Any:
    """A share of the packets that were heard, as one of all packets if the missing are lost."""
    return missing + (1 - missing) * share


def enough(needed: Array, frame_share: float) -> Array:
    """What is enough in this share of the frames, which lie along the last axis."""
    return np.quantile(needed, frame_share, axis=-1, method="inverted_cdf")
