"""Which sums over the blocks a user's quantiles steer, and the blocks that they give."""

from functools import partial

import numpy as np

from hnoma_core.channels.fading import Fading
from hnoma_core.scenario import Scenario
from hnoma_core.support.validation import Floats, Ints, Refusal

from .antennas import length_at
from .blocks import BlockSum, shapes_at

MAX_BLOCKS = 1024


class Wideband:
    """The blocks of a cell's users.

    A user's first quantile steers the capacity that it would have alone at full power. With
    `angles`, its second steers the capacity that is left once another user is nulled. `snr` is the
    mean SNR of one antenna at full power, and both it and `kind` have an entry per place.
    """

    def __init__(
        self, scenario: Scenario, fading: Fading, snr: Floats, kind: Ints, angles: bool
    ) -> None:
        if scenario.blocks > MAX_BLOCKS:
            raise Refusal(
                f"blocks is {scenario.blocks}, but the averages take at most {MAX_BLOCKS}. They "
                "let each block fade on its own, which neighbouring subcarriers do not; pass the "
                "bandwidth divided by the coherence bandwidth."
            )
        self.blocks, self.snr, self.kind = scenario.blocks, snr, kind
        capacities = [partial(_by_length, fading, scenario.antennas)]
        if angles:
            capacities.append(partial(_by_angle, scenario.antennas))
        _, first_of_kind = np.unique(kind, return_index=True)
        self.sums = [
            [BlockSum.of(partial(capacity, own), self.blocks) for capacity in capacities]
            for own in snr[first_of_kind]
        ]

    def quantile_of(self, gain: Floats) -> Floats:
        """Each place's first quantile, were this its `gain` in every block, at unit mean."""
        capacity = np.log1p(self.snr * gain)
        return np.array([self.sums[k][0].cdf(x) for k, x in zip(self.kind, capacity, strict=True)])

    def row_per_block(self, quantile: Floats, further: Floats, rng: np.random.Generator) -> Floats:
        """From the sums' quantiles, as (frames, places, 1 or 2), to a row of them for each block.

        `further` is (frames, groups, columns). Unless it is empty, it has the `spread` and then the
        `likeness` of `shapes_at`.
        """
        if further.size:
            spread, likeness = np.dsplit(further, [len(self.kind) // further.shape[1]])
            shape = shapes_at(spread, likeness, self.blocks, rng).reshape(*quantile.shape, -1)
        else:
            shape = rng.random((*quantile.shape, self.blocks - 1))
        own = np.empty((*quantile.shape, self.blocks))
        for kind, sums in enumerate(self.sums):
            for column, law in enumerate(sums):
                at = np.s_[:, self.kind == kind, column]
                own[at] = law.blocks_at(quantile[at], shape[at], rng)
        return np.moveaxis(own, -1, 1).reshape(-1, *quantile.shape[1:])


def _by_length(fading: Fading, antennas: int, snr: float, quantile: Floats) -> Floats:
    gain = fading.quantile(quantile) if antennas == 1 else length_at(fading, quantile, antennas)
    return np.log1p(snr * gain)


def _by_angle(antennas: int, snr: float, quantile: Floats) -> Floats:
    """For a channel of ordinary length, whose squared sine has the law Beta(antennas − 1, 1)."""
    return np.log1p(snr * antennas * quantile ** (1 / (antennas - 1)))
