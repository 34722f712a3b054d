"""A cell of like pairs, and what becomes of a plan that was made without the true gains.

In each pair user 1 is the far user, and user 2 the near one. A pair's plan is its number of
symbols and user 2's *share*: of those symbols under TDMA, and of the pair's power under NOMA.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from hnoma_core.channels.fading import Fading
from hnoma_core.evaluation import evaluate_error
from hnoma_core.link import LN2, error_probability
from hnoma_core.order import ranks
from hnoma_core.results import ErrorResult
from hnoma_core.scenario import Scenario
from hnoma_core.support.validation import Array, Refusal, one_of, whole_number
from hnoma_lab.checks.scope import require_modelled


@dataclass(frozen=True)
class PairCell:
    """`fading` has the two users' mean gains. An energy budget is spread evenly over the frame."""

    scenario: Scenario
    scheme: Literal["hybrid", "tdma"]
    pairs: int
    fading: Fading
    step_db: float = (
        0.5  # Of the gains: about the width of a packet's fall from failure to success.
    )

    def __post_init__(self) -> None:
        require_modelled(self.scenario, also=["link"])
        one_of("scheme", self.scheme, ("hybrid", "tdma"))
        whole_number("pairs", self.pairs)
        if np.shape(self.fading.mean_gain) != (2,):
            raise Refusal(f"mean_gain is {self.fading.mean_gain}; pass one for each of 2 users.")

    @cached_property
    def mean_gain(self) -> Array:
        return np.asarray(self.fading.mean_gain, float)

    @cached_property
    def edges(self) -> list[Array]:
        """For each user, the ends of narrow ranges of its gain over its mean gain.

        The first range is hopeless even with the whole frame, and the last holds all the rest.
        """
        scenario: Any = self.scenario
        needed = np.expm1(min(scenario.packet_bits * LN2 / scenario.total_blocklength, LN2))
        hopeless = needed / 4 * scenario.noise_power / (scenario.max_power * self.mean_gain)
        starts_db = 10 * np.log10(np.minimum(hopeless, 0.01))
        return [
            np.array([0, *10 ** (np.arange(db, 12, self.step_db) / 10), np.inf]) for db in starts_db
        ]

    @cached_property
    def levels(self) -> list[Array]:
        """The value that stands for each of those ranges."""
        half_step = 10 ** (self.step_db / 20)
        return [np.append(edges[1] / 2, edges[1:-1] * half_step) for edges in self.edges]

    def lost_packets(self, symbols: ArrayLike, share: float, near_first: bool) -> list[Array]:
        """Terms that add up to a pair's lost packets, as (symbols, user 1's level, user 2's).

        A term that does not depend on a user has an axis of length 1 for it.
        """
        scenario: Any = self.scenario
        length, power = self._slots(np.reshape(symbols, (-1, 1, 1)), np.asarray(share))
        heard = [
            x * gain / scenario.noise_power
            for x, gain in zip(self.levels, self.mean_gain, strict=True)
        ]
        snr = [heard[0][:, None], heard[1][None]]

        def error(sinr: Array, user: int = 0) -> Array:
            symbols = np.maximum(length[..., user], 1e-9)
            return error_probability(sinr, symbols, scenario.packet_bits, scenario.dispersion)

        own = [error(snr[user] * power[user], user) for user in (0, 1)]
        if self.scheme == "tdma":
            return own
        if scenario.link == "uplink":
            one, two = snr[0] * power[0], snr[1] * power[1]
            first = error(np.maximum(one, two) / (1 + np.minimum(one, two)))
            return [2 * first + (1 - first) * np.where(one < two, *own)]
        early, late = (1, 0) if near_first else (0, 1)
        first_at = [error(x * power[early] / (1 + x * power[late])) for x in snr]
        return [first_at[early], first_at[late] + (1 - first_at[late]) * own[late]]

    def send(
        self, gains: Array, symbols: ArrayLike, share: ArrayLike, near_first: ArrayLike = False
    ) -> ErrorResult:
        """Each pair's plan on the true gains. `near_first` is the order of a NOMA downlink."""
        order = np.where(np.asarray(near_first)[..., None], [1, 0], [0, 1])
        return self.receive(gains, *self._slots(np.asarray(symbols), np.asarray(share)), order)

    def receive(self, gains: Array, length: Array, power: Array, order: Array) -> ErrorResult:
        """An uplink's receiver knows the gains, and decodes the stronger arrival first."""
        if self.scenario.link == "uplink":
            order = ranks(-gains * power)
        shared = self.scheme == "hybrid"
        return evaluate_error(gains, self.scenario, length, power, shared, order=order)

    def _slots(self, symbols: Array, share: Array) -> tuple[Array, Array]:
        """Both users' symbols and powers, on a last axis."""
        scenario: Any = self.scenario
        shares = np.stack([1 - share, share], -1)
        mean_power = scenario.energy_budget / scenario.total_blocklength
        if self.scheme == "tdma":
            return symbols[..., None] * shares, np.full(2, min(scenario.max_power, mean_power))
        limited = shares.max(-1, keepdims=True) if scenario.link == "uplink" else 1
        total = np.minimum(scenario.max_power / limited, mean_power)
        return symbols[..., None] * np.ones(2), total * shares
