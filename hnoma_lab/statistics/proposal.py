"""Where importance sampling looks for bad frames.

A user's gain is drawn through its quantile u, which is uniform under the true law whatever that
is, from a histogram whose bins crowd towards the gains at which things go wrong. A frame can go
bad in several ways, and the proposal is a mixture with a part for each. Frames are on the last
axis here, as sums over a few users are much faster that way. With several antennas the quantiles
are lengths and angles (see `antennas`), and each counts as a user here.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from hnoma_core.support.validation import Array, Floats, Ints

LEAST_QUANTILE = 1e-100
# Numbers this close count as equal. A choice that rounding decides would change all later frames.
TIE = 1e-9
BINS_BETWEEN_BOUNDARIES, BINS_PER_DECADE, BINS_ABOVE = 6, 4, (24, 160)
# What is left above each edge within the top bin, where that is split.
STRONG_TAIL = np.geomspace(0.3, 1e-9, 18)
# From what a proposal drew, and a generator for all that is not steered, to ln of some terms.
LogTerms = Callable[[Array, np.random.Generator], Floats]


class Drawing(Protocol):
    """What sampling needs of a proposal: frames from points of the unit cube, and their density."""

    @property
    def dimensions(self) -> int: ...

    def draw(self, points: Floats, rng: np.random.Generator, /) -> tuple[Array, Any]: ...

    def log_density(self, drawn: Any, /) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Part:
    """The users are cut into equal cells, and each cell into equal units, of which one fades.

    Attributes:
        choice: (cells, units), the chance that a unit is the one.
        mass: (2, users, bins), a user's histogram when it is not in that unit, and when it is.
    """

    choice: Floats
    mass: Floats

    def draw(self, for_users: Floats, for_cells: Floats) -> tuple[Ints, Floats]:
        """Each user's bin and how far into it, from uniform numbers."""
        users, cells = len(for_users), len(self.choice)
        size, span = users // cells, users // self.choice.size
        unit, _ = _invert(self.choice, np.arange(cells)[:, None], for_cells[:cells])
        # The fade takes its cell's first coordinates, where quasi-random points are most even.
        turn = (np.arange(size)[:, None] - span * unit[:, None]) % size
        uniform = np.take_along_axis(for_users.reshape(turn.shape), turn, 1)
        rows = np.arange(users).reshape(cells, size, 1) + users * (turn < span)
        bins, within = _invert(self.mass.reshape(2 * users, -1), rows, uniform)
        return bins.reshape(for_users.shape), within.reshape(for_users.shape)

    def log_chance(self, places: Ints) -> tuple[Floats, Floats]:
        """ln of the chance of each frame's bins, and the chance that each unit was the one."""
        calm, faded = self._log_mass
        odds = (faded - calm).take(places).reshape(*self.choice.shape, -1, places.shape[1]).sum(2)
        peak = odds.max(1, keepdims=True)
        odds = np.exp(odds - peak) * self.choice[..., None]
        total = odds.sum(1, keepdims=True)
        return calm.take(places).sum(0) + (peak + np.log(total)).sum((0, 1)), odds / total

    @cached_property
    def _log_mass(self) -> Floats:
        return np.log(self.mass)


@dataclass(frozen=True, eq=False)
class Proposal:
    """A mixture of `parts`. A frame's `places` are its users' bins, as flat indices."""

    edges: Floats  # (users, bins + 1)
    parts: list[Part]
    shares: Floats

    @property
    def natural(self) -> Floats:
        """The histograms of the true law."""
        return np.maximum(np.diff(self.edges), 1e-300)  # Edges next to 1 can round alike.

    @property
    def dimensions(self) -> int:
        """Uniform numbers per frame: one for the part, then one per user and one per cell."""
        return 1 + len(self.edges) + max(len(part.choice) for part in self.parts)

    def draw(self, points: Floats, _: object = None) -> tuple[Floats, Ints]:
        """Quantiles as (frames, users) and places as (users, frames), from the unit cube."""
        users, count = self.natural.shape
        chosen = np.searchsorted(self.shares.cumsum()[:-1], points[:, 0])
        bins, within = np.empty((users, len(points)), int), np.empty((users, len(points)))
        for number, part in enumerate(self.parts):
            own = np.flatnonzero(chosen == number)
            bins[:, own], within[:, own] = part.draw(*np.split(points[own, 1:].T, [users]))
        places = bins + count * np.arange(users)[:, None]
        quantile = self.edges[:, :-1].take(places) + within * self.natural.take(places)
        return np.minimum(quantile, np.nextafter(1, 0)).T, places

    def log_density(self, places: Ints) -> Floats:
        """Against the true law, so a frame's weight is exp(−log_density)."""
        chances = np.array([part.log_chance(places)[0] for part in self.parts])
        mixture = log_sum(np.log(self.shares)[:, None] + chances)
        return mixture - np.log(self.natural).take(places).sum(0)

    def moved_to(self, boundaries: Floats) -> "Proposal":
        """This proposal with its bins at other `boundaries`, of the same shape as its own."""
        lower = _lower_edges(boundaries)
        upper = self.edges[:, lower.shape[1] - 1 :]
        # A power of the quantiles moves the last boundary into place, and leaves 1 where it is.
        power = np.log(lower[:, -1:]) / np.log(upper[:, :1])
        moved = replace(self, edges=np.hstack([lower, upper[:, 1:] ** power]))
        growth = moved.natural / self.natural
        parts = []
        for part in self.parts:
            # What a histogram has beyond the true law is learnt, and stays with its bin.
            ordinary = np.minimum(part.mass, self.natural)
            mass = part.mass - ordinary + ordinary * growth
            parts.append(Part(part.choice, mass / mass.sum(-1, keepdims=True)))
        return replace(moved, parts=parts)


def first_proposal(
    boundaries: Floats, shape: tuple[int, ...], floor: bool, strong: bool
) -> Proposal:
    """A proposal that looks at every depth of fade, in every pattern.

    `shape` is (groups, group_size), and each user has one quantile or two in a row.
    `boundaries`, as (ranks, quantiles), holds the quantiles below which a user is lost as a
    group's weakest, second weakest and so on. Without a `floor` the users below are not dropped,
    and so that one bin holds much of any mean. With `strong`, rare high gains get bins too.
    """
    edges = _edges(boundaries)
    if strong:
        tail = 1 - (1 - edges[:, -2:-1]) * STRONG_TAIL
        edges = np.hstack([edges[:, :-1], tail, edges[:, -1:]])
    natural = np.maximum(np.diff(edges), 1e-300)
    groups, size = shape
    broad = np.ones(natural.shape[1])
    broad[0] = 1 if floor else len(broad) / 5
    mass = np.array([natural, 0.3 * natural + 0.7 * broad / broad.sum()])
    # One quantile is low, or those of one user, one group, one user in every group, or everyone.
    patterns = [(1, len(edges)), (1, groups * size), (1, groups), (groups, size), (len(edges), 1)]
    parts = [Part(np.full(cut, 1 / cut[1]), mass) for cut in dict.fromkeys(patterns)]
    return Proposal(edges, parts, np.full(len(parts), 1 / len(parts)))


def true_law(users: int) -> Proposal:
    """The proposal that weighs every frame alike."""
    one_bin = Part(np.ones((1, 1)), np.ones((2, users, 1)))
    return Proposal(np.tile([0.0, 1.0], (users, 1)), [one_bin], np.ones(1))


def log_sum(log_terms: Floats, axis: int = 0) -> Floats:
    """SciPy's logsumexp, several times faster on small arrays."""
    peak = np.maximum(log_terms.max(axis, keepdims=True), -1e300)
    with np.errstate(divide="ignore"):
        return np.log(np.exp(log_terms - peak).sum(axis)) + peak.squeeze(axis)


def _invert(mass: Floats, rows: Ints, uniform: Floats) -> tuple[Ints, Floats]:
    """The bin that each uniform number picks in its row of `mass`, and how far into that bin."""
    starts = (np.minimum(mass.cumsum(1) - mass, 1) + 2 * np.arange(len(mass))[:, None]).ravel()
    shifted = uniform + 2 * rows
    place = np.searchsorted(starts, shifted, "right") - 1
    return place % mass.shape[1], np.clip((shifted - starts[place]) / mass.take(place), 1e-12, 1)


def _edges(boundaries: Floats) -> Floats:
    """One bin for outage, then bins that widen geometrically from each boundary."""
    lower = _lower_edges(boundaries)
    low = lower[:, -1:]
    narrowest = 3e-3 * np.minimum(low, 0.1)
    count = int(np.clip(-BINS_PER_DECADE * np.log10(narrowest.min()), *BINS_ABOVE))
    return np.hstack([lower, low + (1 - low) * narrowest ** np.linspace(1, 0, count)])


def _lower_edges(boundaries: Floats) -> Floats:
    """The edges from 0 up to the last boundary."""
    low = np.clip(boundaries[0], LEAST_QUANTILE, 1 - 1e-6)[:, None]
    edges = [0 * low, low]
    for boundary in boundaries[1:, :, None]:
        high = np.clip(boundary, low + 0.1 * np.minimum(low, 1 - low), (1 + low) / 2)
        edges.append(low + (high - low) * np.geomspace(3e-3, 1, BINS_BETWEEN_BOUNDARIES))
        low = high
    return np.hstack(edges)
