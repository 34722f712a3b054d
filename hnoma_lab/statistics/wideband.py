"""Independent blocks, as the `Blocks` of a mixture.

A user has a few normal deviates, and its blocks are built to match them. The first steers the
capacity that it would have alone. Where antennas can tell users apart, the second steers the
capacity that is left once another user is nulled. The last two steer how uneven its blocks are,
and whether a group mate fades in the same ones.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special
from scipy.linalg import helmert

from hnoma_core.channels.fading import Fading
from hnoma_core.channels.grouping import Grouping, group_users, users_of
from hnoma_core.link import LN2
from hnoma_core.scenario import Scenario
from hnoma_core.support.validation import Array, Floats, Ints

from .antennas import channels_at, length_at
from .blocks import BlockSum, orders_at, shapes_at
from .proposal import LEAST_QUANTILE

# How far frames scatter along a shift. The rarer a failure, the closer they lie to its edge. That
# edge is sharp where one user's capacity decides, and blurred where several things do.
SCATTER, BLUR = 1.6, 0.4


@dataclass(eq=False)
class IndependentBlocks:
    """The blocks of a cell's users, whose `means` are (groups, group_size).

    Attributes:
        steered: A user's quantiles in each block.
        kind, snr, needed: Per place: the same number for like users, the mean SNR of one antenna at
            full power, and the gain at unit mean below which it is in outage.
    """

    scenario: Scenario
    fading: Fading
    means: Floats
    grouping: Grouping
    steered: int
    kind: Ints
    snr: Floats
    needed: Floats

    def __post_init__(self) -> None:
        self.size = self.means.shape[1]
        self.columns = self.steered + 1 + (self.size > 1)
        gains: list[Callable[[int, Floats], Floats]]
        gains = [partial(_by_length, self.fading), _by_angle]
        self.sums = [
            [self._sum_of(gain, snr) for gain in gains[: self.steered]]
            for snr in self.snr[np.unique(self.kind, return_index=True)[1]]
        ]
        worths = zip(self.kind, self._worth(self.snr * self.needed), strict=True)
        outage = [self.sums[kind][0].cdf(worth) for kind, worth in worths]
        self.depth = -special.ndtri(np.clip(outage, LEAST_QUANTILE, 0.2))

    def scouts(self, fades: Floats, rng: np.random.Generator) -> Floats:
        """Shifts as long as these (parts, places) ones, of which some also use other columns."""
        shape = (*fades.shape, self.columns)
        shift = -abs(fades[..., None]) * rng.random(shape) * (rng.random(shape) < 0.4)
        shift[..., 0] = fades
        return _direction(shift)[0] * np.linalg.norm(fades, axis=1)[:, None, None]

    def draw(self, shift: Floats, points: Floats, _: object) -> tuple[Array, Floats]:
        """Deviates that are normal across each shift, and along it follow Student's t(2)."""
        direction, length, scatter = _direction(shift)
        deviates = special.ndtri(points[:, 1:]).reshape(shift.shape)
        uniform = points[:, :1, None]
        along = length + scatter * (2 * uniform - 1) / np.sqrt(2 * uniform * (1 - uniform))
        deviates += direction * (along - (direction * deviates).sum((1, 2), keepdims=True))
        return deviates, deviates

    def log_ratios(self, shift: Floats, features: Floats) -> Floats:
        """The density of each shift over the true one, as (parts, frames)."""
        direction, length, scatter = (x.reshape(len(shift), -1) for x in _direction(shift))
        along = direction @ features.reshape(len(features), -1).T
        student = -1.5 * np.log(2 + ((along - length) / scatter) ** 2)
        return student + along**2 / 2 + np.log(np.sqrt(2 * np.pi) / scatter)

    def fitted(self, mean_features: Floats, frames: Floats) -> Floats:
        """The mean deviates, without those that so few frames could show by chance."""
        noise = np.log(4 + mean_features[0].size) / frames[:, None, None]
        return mean_features * (1 - noise / np.maximum(mean_features**2, noise))

    def ordinary(self, frames: int, rng: np.random.Generator) -> Array:
        """Deviates of the true law."""
        return rng.standard_normal((frames, len(self.depth), self.columns))

    def users(self, drawn: Array, rng: np.random.Generator) -> Array:
        """Gains as (frames, places, blocks), or channels with a further axis of antennas."""
        steered, blocks = self.steered, self.scenario.blocks
        deviates = np.asarray(drawn, float)
        quantile = _quantile(deviates[..., :steered])
        shape = rng.random((*quantile.shape, blocks - 1))
        shape[:, :, 0] = shapes_at(_quantile(deviates[..., steered]), blocks, rng)
        own = np.empty((*quantile.shape, blocks))
        for kind, sums in enumerate(self.sums):
            for column, law in enumerate(sums):
                at = np.s_[:, self.kind == kind, column]
                own[at] = law.blocks_at(quantile[at], shape[at], rng)
        if self.size > 1:
            own = self._aligned(own, deviates[..., -1], rng)
        own = np.moveaxis(own, -1, 1).reshape(-1, *quantile.shape[1:])
        rows = channels_at(own, self.fading, self.means, self.grouping, self.scenario, rng)
        return rows.reshape(-1, blocks, *rows.shape[1:]).swapaxes(1, 2)

    def _aligned(self, own: Floats, likeness: Floats, rng: np.random.Generator) -> Floats:
        """The blocks' (frames, places, steered, blocks) quantiles, in an order for each user."""
        gains = self.fading.quantile(own[:, :, 0]).mean(-1) * self.means.ravel()
        groups = group_users(gains, self.size, self.grouping)
        mates = np.arange(len(own))[:, None, None], users_of(groups, groups.shape)
        # Like users may be swapped, so all of a group take part in the likeness of its first two.
        shared = likeness[mates] @ helmert(self.size, full=True)[:-1].T
        ranks = np.empty(own[:, :, 0].shape, int)
        ranks[mates] = orders_at(_quantile(shared), self.size, own.shape[-1], rng)
        order = np.take_along_axis(own[:, :, 0].argsort(), ranks, -1)
        return np.take_along_axis(own, order[:, :, None], -1)

    def _sum_of(self, gain: Callable[[int, Floats], Floats], snr: float) -> BlockSum:
        antennas, blocks = self.scenario.antennas, self.scenario.blocks
        return BlockSum.of(lambda quantile: self._worth(snr * gain(antennas, quantile)), blocks)

    def _worth(self, snr: Floats) -> Floats:
        """About a block's capacity under the rate cap, up to a constant.

        It goes on rising above the cap, as interference or a lower power may take a block below.
        """
        cap, capacity = LN2 * min(self.scenario.max_rate, 40), np.log1p(snr)
        capped = [-np.logaddexp(0, 4 * (cap - np.log1p(snr / loss))) / 4 for loss in (1, 6)]
        share = 0.3 if self.size > 1 and cap < 40 * LN2 else 0
        return (1 - share) * capped[0] + share * capped[1] + 0.01 * capacity


def _direction(shift: Floats) -> tuple[Floats, Floats, Floats]:
    """Each shift's direction and length, and the scatter along it."""
    shift = shift.copy()
    shift[:, 0, 0] -= 1e-6  # No shift at all still needs a direction.
    length = np.linalg.norm(shift, axis=(1, 2), keepdims=True)
    direction = shift / length
    blur = 1 - direction[..., :1].min(1, keepdims=True) ** 2
    return direction, length, np.minimum(SCATTER / length + BLUR * blur, 1)


def _quantile(deviates: Floats) -> Floats:
    return special.ndtr(np.clip(deviates, -30, 8))


def _by_length(fading: Fading, antennas: int, quantile: Floats) -> Floats:
    return fading.quantile(quantile) if antennas == 1 else length_at(fading, quantile, antennas)


def _by_angle(antennas: int, quantile: Floats) -> Floats:
    """For a channel of ordinary length, whose squared sine has the law Beta(antennas − 1, 1)."""
    return antennas * quantile ** (1 / (antennas - 1))
