"""Where importance sampling looks for bad frames when packets span several blocks.

Over many blocks no fade is deep, and a frame fails as easily when several things go a little wrong
together. So each part of this proposal moves any number of users at once, each by its own shift.
A shift is measured in normal deviates: one of length 4.3 leads to frames as rare as 1e-5.
"""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from hnoma_core.support.validation import Array, Floats, Ints

from .pilot import effective_size, flattened, normalized
from .proposal import LogTerms, log_sum

ROUND_FRAMES, ROUNDS, FITS_PER_ROUND = 500, 10, 4
# The effective frames that a fit needs, and those that end the pilot of a short and a long run.
FIT_SIZE, SETTLED_SIZE = 70, (200, 800)
FITTED_PARTS, LEAST_SHARE, HEAVY_SHARE = 8, 0.2, 0.35
# Scouts are parts that are never fitted. They look for the ways to fail that the pilot has missed.
SCOUTS, SCOUT_SHARE = 24, (0.3, 0.12)  # of a pilot round's frames, and of the final ones
SWAPS = (32, 256)  # One for each place, within these limits.
_AT_ONCE = 2**16  # densities


class Blocks(Protocol):
    """The users' channels, and how shifts of shape (parts, places, columns) move them.

    A frame's `features` are (places, columns or more), and the density of any shift follows from
    them. A place's first column shifts its capacity, and `depth` takes that down to its outage.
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

    def log_terms(self, swapped: Floats, features: Floats) -> Floats:
        """The terms of the density, as (parts × swaps, frames)."""
        count = len(self.parts.swaps)
        log_shares = np.log(self.parts.shares / count).repeat(count)
        return log_shares[:, None] + self.blocks.log_ratios(swapped, features)


class Pilot:
    """The frames that matter from all rounds, as one sample from the sum of their proposals."""

    def __init__(self) -> None:
        self.sources: list[Mixture] = []

    def add(
        self, mixture: Mixture, log_targets: LogTerms, frames: int, rng: np.random.Generator
    ) -> None:
        drawn, features = mixture.draw(rng.random((frames, mixture.dimensions)), rng)
        targets, density = log_targets(drawn, rng), mixture.log_density(features)
        terms = (targets - density[:, None])[:, (targets > -np.inf).any(0)]
        kept = (flattened(terms, np.array(FIT_SIZE / 3)) > 0.01 / frames).any(1)
        features, targets = features[kept], targets[kept]
        earlier = [source.log_density(features) for source in self.sources]
        density = log_sum(np.array([density[kept], *earlier]))
        if self.sources:
            older = np.logaddexp(self.log_density, mixture.log_density(self.features))
            features, targets = (
                np.vstack([self.features, features]),
                np.vstack([self.log_targets, targets]),
            )
            density = np.append(older, density)
        self.features: Floats = features
        self.log_targets: Floats = targets
        self.log_density: Floats = density
        self.sources.append(mixture)


def first_mixture(blocks: Blocks, kinds: Ints, strong: bool, rng: np.random.Generator) -> Mixture:
    """Scouts at every depth. `kinds` is (groups, group_size), and equal for users who are alike.

    With `strong`, they also look at users who are stronger than usual.
    """
    radius = blocks.depth.min() * rng.uniform(0.3, 1.2, (2 * SCOUTS, 1))
    alone = np.diag(-blocks.depth)[np.unique(kinds, return_index=True)[1]]
    alone = np.vstack([alone * factor for factor in (0, 0.6, 0.8, 1)])[len(alone) - 1 :]
    shift = blocks.scouts(np.vstack([alone, _fades(radius, kinds, strong, rng)]), rng)
    shares = np.full(len(shift), 1 / len(shift))
    return Mixture(blocks, Parts(shift, shares, _swaps(kinds, rng), blocks.depth, kinds, strong))


def learn_mixture(
    first: Mixture,
    log_targets: LogTerms,
    priority: Floats,
    run_frames: int,
    rng: np.random.Generator,
) -> Mixture:
    """A proposal for the means of exp(`log_targets`), with the arguments of `learn_proposal`."""
    mixture = final = first
    blocks, kinds, strong = first.blocks, first.parts.kinds, first.parts.strong
    effort = min(kinds.max() + 1, 16) ** 0.5
    enough = np.clip(run_frames / 10, *SETTLED_SIZE)
    pilot, parts = Pilot(), FITTED_PARTS + min(kinds.max(), 60)
    for number in range(ROUNDS):
        pilot.add(mixture, log_targets, int(ROUND_FRAMES * effort), rng)
        seen = (pilot.log_targets > -np.inf).any(0)
        if not seen.any():
            if number == 2:
                break
            continue
        features, log_density = pilot.features, pilot.log_density
        log_terms = pilot.log_targets[:, seen] - log_density[:, None]
        share = priority[seen] / priority[seen].sum()
        needed = effort * np.sqrt(share)
        weights = flattened(log_terms, FIT_SIZE * needed) * share
        fit = _fitted(mixture, features, weights, parts, rng)
        # A minor way to fail gets no part from that, yet its frames decide the variance.
        log_squares = 2 * log_terms + (log_density - fit.log_density(features))[:, None]
        heavy = flattened(log_squares, FIT_SIZE * needed / 2) * share
        fit = _joined(fit, _fitted(mixture, features, heavy, parts, rng).parts, HEAVY_SHARE)
        rarity = np.average(log_density - np.log(number + 1), weights=weights.sum(1))
        radius = np.sqrt(2 * max(rarity, 0.5)) * rng.uniform(0.8, 1.1, (SCOUTS, 1))
        shift = blocks.scouts(_fades(radius, kinds, strong, rng), rng)
        scouts = replace(fit.parts, shift=shift, shares=np.full(SCOUTS, 1 / SCOUTS))
        mixture, final = (_joined(fit, scouts, share) for share in SCOUT_SHARE)
        settled = effective_size(normalized(log_terms)) >= enough * needed
        # The narrower the interval will be, the smaller the parts of the mean that must be found.
        if number >= 2 + run_frames // 4000 and share @ settled > 0.86:
            break
    return final


def _fitted(
    mixture: Mixture, features: Floats, weights: Floats, count: int, rng: np.random.Generator
) -> Mixture:
    """Parts that start at frames picked by their (frames, targets) weights, and settle by EM."""
    blocks, swaps, weight = mixture.blocks, mixture.parts.swaps, weights.sum(1)
    telling = np.flatnonzero(weight > 0.03 / len(weight))
    telling = telling[np.argsort(weights[telling].argmax(1), kind="stable")]
    features, weight = features[telling], weight[telling] / weight[telling].sum()
    seeds = np.searchsorted(weight.cumsum()[:-1], (np.arange(count) + rng.random()) / count)
    shift, shares = blocks.fitted(features[seeds], np.ones(count)), np.full(count, 1 / count)
    back = np.arange(len(swaps))[:, None], np.argsort(swaps)
    for step in range(FITS_PER_ROUND + 1):
        mixture = Mixture(blocks, replace(mixture.parts, shift=shift, shares=shares))
        if step == FITS_PER_ROUND:
            break
        part = normalized(mixture.log_terms(mixture.parts.swapped, features)) * weight + 1e-100
        sums = (part @ features.reshape(len(weight), -1)).reshape(count, -1, *features.shape[1:])
        part = part.reshape(count, len(swaps), -1).sum(1)
        shares = part.sum(1)
        means = sums[:, *back].sum(1) / shares[:, None, None]
        shift = blocks.fitted(means, effective_size(part.T / shares))
        shares = (1 - LEAST_SHARE) * shares + LEAST_SHARE / count
    return mixture


def _joined(mixture: Mixture, more: Parts, share: float) -> Mixture:
    shift = np.vstack([mixture.parts.shift, more.shift])
    shares = np.append((1 - share) * mixture.parts.shares, share * more.shares)
    return Mixture(mixture.blocks, replace(more, shift=shift, shares=shares))


def _fades(radius: Floats, kinds: Ints, strong: bool, rng: np.random.Generator) -> Floats:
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
