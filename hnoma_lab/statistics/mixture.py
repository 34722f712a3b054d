"""Where importance sampling looks for bad frames when packets span several blocks.

Over many blocks no fade is deep, and a frame fails as easily when several things go a little wrong
together. So each part of this proposal moves any number of users at once, each by its own shift.
A shift is measured in normal deviates: one of length 4.3 leads to frames as rare as 1e-5. Scouts
are parts with random shifts. They look for the ways to fail that the pilot has missed.
"""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from hnoma_core.support.validation import Array, Floats, Ints

from .proposal import log_sum

SCOUTS = 24
SWAPS = (32, 256)  # One for each place, within these limits.
_AT_ONCE = 2**16  # densities


class Blocks(Protocol):
    """The users' channels, and how shifts of shape (parts, places, columns) move them.

    A place's first column shifts its capacity, and by `depth` down to its outage. Each place of a
    frame has some `features`, from which the density of any shift follows, and whose means give
    the shift that fits some frames best.
    """

    depth: Floats

    def scouts(self, fades: Floats, rng: np.random.Generator) -> Floats: ...

    def draw(
        self, shift: Floats, points: Floats, rng: np.random.Generator
    ) -> tuple[Array, Floats]: ...

    def log_ratios(self, shift: Floats, features: Floats) -> Floats: ...

    def fitted(self, mean_features: Floats, frames: Floats) -> Floats: ...

    def ordinary(self, frames: int, rng: np.random.Generator) -> Array: ...

    def users(self, drawn: Array, rng: np.random.Generator) -> Array: ...


@dataclass(frozen=True, eq=False)
class Parts:
    """Shifts and their shares. Each is drawn with like users exchanged by any of the `swaps`."""

    shift: Floats
    shares: Floats
    swaps: Ints  # (swaps, places), each an order of the places
    depth: Floats
    kinds: Ints
    strong: bool

    @property
    def swapped(self) -> Floats:
        """Every shift under every swap, as (parts × swaps, places, columns)."""
        return self.shift[:, self.swaps].reshape(-1, *self.shift.shape[1:])

    def moved_to(self, depth: Floats) -> "Parts":
        """These parts for a cell whose outages lie at another depth."""
        shift = self.shift.copy()
        shift[..., 0] *= depth / self.depth
        return replace(self, shift=shift, depth=depth)


@dataclass(frozen=True, eq=False)
class Mixture:
    """The `Drawing` that some parts make of some blocks."""

    blocks: Blocks
    parts: Parts

    @property
    def dimensions(self) -> int:
        """Uniform numbers per frame: for the part, the swap, the distance and each column."""
        return 3 + self.parts.shift[0].size

    def draw(self, points: Floats, rng: np.random.Generator) -> tuple[Array, Floats]:
        """Frames as `Blocks.users` takes them, and their features."""
        parts = self.parts
        part = np.searchsorted(parts.shares.cumsum()[:-1], points[:, 1])
        swap = parts.swaps[(points[:, 2] * len(parts.swaps)).astype(int)]
        return self.blocks.draw(parts.shift[part[:, None], swap], np.delete(points, [1, 2], 1), rng)

    def log_density(self, features: Floats) -> Floats:
        """Against the true law, so a frame's weight is exp(−log_density)."""
        shift = self.parts.swapped
        step = max(_AT_ONCE // len(shift), shift[0].size)
        pieces = np.split(features, range(step, len(features), step))
        return np.concatenate([log_sum(self.log_terms(shift, piece)) for piece in pieces])

    def joined(self, more: Parts, share: float) -> "Mixture":
        """With further parts, which get this share of the frames."""
        shift = np.vstack([self.parts.shift, more.shift])
        shares = np.append((1 - share) * self.parts.shares, share * more.shares)
        return Mixture(self.blocks, replace(more, shift=shift, shares=shares))

    def log_terms(self, swapped: Floats, features: Floats) -> Floats:
        """The terms of the density, as (parts × swaps, frames)."""
        count = len(self.parts.swaps)
        log_shares = np.log(self.parts.shares / count).repeat(count)
        return log_shares[:, None] + self.blocks.log_ratios(swapped, features)


def first_mixture(blocks: Blocks, kinds: Ints, strong: bool, rng: np.random.Generator) -> Mixture:
    """Scouts at every depth. `kinds` is (groups, group_size), and equal for users who are alike.

    With `strong`, they also look at users who are stronger than usual.
    """
    radius = blocks.depth.min() * rng.uniform(0.3, 1.2, (2 * SCOUTS, 1))
    alone = np.diag(-blocks.depth)[np.unique(kinds, return_index=True)[1]]
    alone = np.vstack([alone * factor for factor in (0, 0.6, 0.8, 1)])[len(alone) - 1 :]
    shift = blocks.scouts(np.vstack([alone, fades_at(radius, kinds, strong, rng)]), rng)
    shares = np.full(len(shift), 1 / len(shift))
    return Mixture(blocks, Parts(shift, shares, _swaps(kinds, rng), blocks.depth, kinds, strong))


def fades_at(radius: Floats, kinds: Ints, strong: bool, rng: np.random.Generator) -> Floats:
    """Shifts of these lengths, as (len(radius), places), in which a few or many users fade."""
    count, (groups, size) = len(radius), kinds.shape
    # Half of them keep a group's users together.
    turn = rng.random((count, groups, size))
    turn[::2] += groups * size * rng.random((count, groups, 1))[::2]
    rank = turn.reshape(count, -1).argsort().argsort()
    fading = rank < (kinds.size + 1) ** ((np.arange(count)[:, None] + 0.5) / count)
    fades = -rng.uniform(0.5, 1, rank.shape) * fading
    if strong:
        fades[(rank == 1) & (rng.random((count, 1)) < 0.5)] = 0.6
    return radius * fades / np.linalg.norm(fades, axis=1, keepdims=True)


def _swaps(kinds: Ints, rng: np.random.Generator) -> Ints:
    """Orders of the places that only exchange like users of a group, or like groups.

    Where there are too many, rotations of a few random ones give every user the same chance.
    """
    (groups, size), places = kinds.shape, kinds.size
    cycles = -(-SWAPS[0] // places)
    count = min(cycles * places, SWAPS[1])
    cycle, turn = np.divmod(np.arange(16 * count), places)

    def rotated(labels: Ints, turns: Ints) -> Ints:
        length = labels.shape[-1]
        start = rng.random((16 * cycles, *labels.shape)).argsort()[cycle]
        order = np.argsort(length * labels + (start.T + turns).T % length)
        return np.take_along_axis(order, labels.argsort(kind="stable").argsort()[None], -1)

    alike = np.unique(kinds, axis=0, return_inverse=True)[1].ravel()
    swaps = size * rotated(alike, turn)[..., None] + rotated(kinds, turn // groups)
    swaps = swaps.reshape(-1, places)
    return swaps[np.sort(np.unique(swaps, axis=0, return_index=True)[1])[:count]]
