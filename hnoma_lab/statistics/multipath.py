"""The correlated blocks of `Multipath`, as the `Blocks` of a mixture.

No single quantile tells how well such a channel carries a packet. So a user is drawn from one of
many tilted laws, each of which has an exact density. They come in styles, for the ways in which a
band can fail, and each style has a ladder of depths. A user's shift is a depth and a style.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from hnoma_core.channels.multipath import Multipath, complex_normal
from hnoma_core.support.validation import Array, Complex, Floats, gains_of

from .proposal import log_sum

WIDTHS = np.array([1, 0.7, 0.45, 0.25, 0.1, 1e-9])  # of the band, for a stretch that fades
NOTCHES = np.array([2, 3.5, 6, 10, 16, 28, 48, 80])
STEP, MOST_STEPS = 1.0, 40  # between two depths, in standard deviations of what is tilted
_WHITE = 1e-14  # This much power of its own lets each block have an innovation.


@dataclass(frozen=True, eq=False)
class Band:
    """A channel is `direct` + `root` @ w, for w ~ CN(0, I). `root` is lower triangular.

    Channels are (draws, antennas, blocks) here.
    """

    direct: float
    root: Complex
    antennas: int


class Stretch:
    """The law tilted by exp(−b·Σ gains) over `width` neighbouring blocks, anywhere in the band.

    That keeps it Gaussian: along an eigenvector of the stretch's covariance, with eigenvalue λ,
    both the mean and the variance are divided by 1 + b·λ. A negative b makes a user strong.
    """

    def __init__(self, band: Band, width: int, deepest: float, strong: bool = False) -> None:
        self.band, self.width = band, width
        self.vectors, sizes, _ = np.linalg.svd(band.root[:width, :width])
        self.variances, self.mean = sizes**2, band.direct * self.vectors.conj().sum(0)
        b = np.append(0, np.geomspace(1e-3 / width, deepest, 300))
        if strong:
            b = (np.geomspace(1, 0.02, 300) - 1) / self.variances[0]
        spread = 1 + np.outer(b, self.variances)
        direct = abs(self.mean) ** 2 / spread
        log_norm = -band.antennas * (np.log(spread) + b[:, None] * direct).sum(1)
        energy = band.antennas * ((self.variances + direct) / spread).sum(1)
        distance = np.append(0, np.sqrt(abs(np.diff(energy) * np.diff(b))).cumsum())
        steps = np.unique(np.searchsorted(distance[:-1], STEP * np.arange(MOST_STEPS)))
        self.b, self.log_norm, self.gain = b[steps], log_norm[steps], energy[steps] / width
        self.radius = np.sqrt(2 * abs(b * energy + log_norm))[steps]

    def draw(self, step: int, white: Complex, rng: np.random.Generator) -> Complex:
        root, b = self.band.root, self.b[step]
        echoes = white @ root.T
        start = rng.integers(len(root) - self.width + 1, size=(len(white), 1, 1))
        stretch = start + np.arange(self.width)
        own = np.take_along_axis(echoes, stretch, -1) @ self.vectors.conj()
        shrink = np.sqrt(1 + b * self.variances)
        pull, pulls = b * (self.mean / shrink + own / (1 + shrink)) / shrink, np.zeros_like(echoes)
        np.put_along_axis(pulls, stretch, pull @ self.vectors.T, -1)
        return self.band.direct + echoes - pulls @ root.conj() @ root.T

    def log_ratio(self, step: int, gains: Floats, _: Floats) -> Floats:
        """From (blocks, draws) gains."""
        starts = np.arange(len(gains) - self.width + 1)[:, None]
        inside = np.arange(len(gains)) - starts
        energy = ((inside >= 0) & (inside < self.width)) @ gains
        return log_sum(-self.b[step] * energy) - np.log(len(starts)) - self.log_norm[step]


class Notches:
    """About `count` blocks fade, wherever they lie.

    The blocks are drawn one by one, each from its law given those before it, times
    1 + a·exp(−b·gain). That is a mixture of two Gaussian laws.
    """

    def __init__(self, band: Band, count: float, single: Stretch) -> None:
        self.band, self.variances = band, abs(band.root.diagonal()[:, None]) ** 2
        self.b = single.b[1:]
        self.a = count / (len(band.root) - count) / np.exp(np.maximum(single.log_norm[1:], -200))
        self.radius = np.sqrt(2 * count * np.log1p(self.a / np.e))

    def draw(self, step: int, white: Complex, rng: np.random.Generator) -> Complex:
        white, b = white.copy(), self.b[step]
        for block, (row, variance) in enumerate(zip(self.band.root, self.variances, strict=True)):
            expected = self.band.direct + white[..., :block] @ row[:block]
            odds = self._odds(step, gains_of(expected), variance)
            faded = rng.random(len(white)) * (1 + odds) < odds
            pull = b * row[block].conj() * expected[faded] / (1 + b * variance)
            white[faded, :, block] = white[faded, :, block] / np.sqrt(1 + b * variance) - pull
        return self.band.direct + white @ self.band.root.T

    def log_ratio(self, step: int, gains: Floats, expected: Floats) -> Floats:
        """`expected` has the gain of what the earlier blocks predict for each."""
        tilt = 1 + self.a[step] * np.exp(-np.minimum(self.b[step] * gains, 600))
        return np.log(tilt / (1 + self._odds(step, expected, self.variances))).sum(0)

    def _odds(self, step: int, expected: Floats, variance: Floats) -> Floats:
        spread = 1 + self.b[step] * variance
        exponent = self.b[step] / spread * expected + self.band.antennas * np.log(spread)
        return self.a[step] * np.exp(-np.minimum(exponent, 600))


class CorrelatedBlocks:
    """`needed` is the gain below which each place is in outage, at unit mean."""

    def __init__(
        self, law: Multipath, means: Floats, blocks: int, antennas: int, needed: Floats
    ) -> None:
        direct, echoes = law.paths(blocks)
        # A Cholesky factor of the covariance itself would lose twice as many digits.
        upper = np.linalg.qr(np.vstack([echoes.T, np.sqrt(_WHITE) * np.eye(blocks)])).R
        self.band = band = Band(direct, upper.T * np.sign(upper.diagonal().real), antennas)
        self.amplitude = np.sqrt(means)[:, None, None]
        deepest = np.clip(3 / needed.min(), 10, 1e11)
        widths = np.unique(np.ceil(WIDTHS * blocks)).astype(int)[::-1]
        whole, *stretches = (Stretch(band, width, deepest) for width in widths)
        self.depth = np.interp(-np.log(needed), -np.log(whole.gain), whole.radius).clip(0.85)
        notches = [Notches(band, count, stretches[-1]) for count in NOTCHES[0.7 * blocks > NOTCHES]]
        strong = Stretch(band, blocks, deepest, strong=True)
        self.styles: list[Stretch | Notches] = [strong, whole, *stretches, *notches]
        # Every tilted law, by its style and its step. The first is the true law.
        self.laws = [
            (number, step)
            for number, style in enumerate(self.styles)
            for step in range(max(np.searchsorted(style.radius, self.depth.max() + 1), 1))
        ]
        self.shifts = np.array(
            [(self.styles[s].radius[step] * (-1 if s else 1), s) for s, step in self.laws]
        )

    def scouts(self, fades: Floats, rng: np.random.Generator) -> Floats:
        """Shifts as deep as these (parts, places) ones, in styles of all kinds."""
        style = np.maximum(rng.integers(-1, len(self.styles), size=fades.shape), 1)
        return np.dstack([fades, style * (fades < 0)])

    def draw(self, shift: Floats, _: Floats, rng: np.random.Generator) -> tuple[Array, Floats]:
        """Channels of unit mean, and for each user ln of every law's density over the true one."""
        band, chosen = self.band, self._nearest(shift).ravel()
        channels = complex_normal(rng, len(chosen), band.antennas, len(band.root))
        for law in np.unique(chosen):
            (style, step), own = self.laws[law], chosen == law
            channels[own] = self.styles[style].draw(step, channels[own], rng)
        columns = channels.reshape(-1, len(band.root)).T
        white = solve_triangular(band.root, columns - band.direct, lower=True)
        gains, expected = (
            gains_of(x.reshape(len(x), -1, band.antennas))
            for x in (columns, columns - band.root.diagonal()[:, None] * white)
        )
        features = [self.styles[s].log_ratio(step, gains, expected) for s, step in self.laws]
        shape = shift.shape[:2]
        return channels.reshape(*shape, band.antennas, -1), np.stack(features, 1).reshape(
            *shape, -1
        )

    def log_ratios(self, shift: Floats, features: Floats) -> Floats:
        """The density of each shift over the true one, as (parts, frames)."""
        by_law = np.moveaxis(features, 0, -1).copy()
        return sum(own[law] for own, law in zip(by_law, self._nearest(shift).T, strict=True))

    def fitted(self, mean_features: Floats, frames: Floats) -> Floats:
        """Each user's likeliest law, unless so few frames could favour that by chance."""
        doubt = np.outer(np.log(4 + len(self.depth)) / frames, np.arange(len(self.laws)) > 0)
        return self.shifts[(mean_features - doubt[:, None]).argmax(-1)]

    def ordinary(self, frames: int, rng: np.random.Generator) -> Array:
        """Channels of the true law."""
        shape = (frames, len(self.depth), self.band.antennas, len(self.band.root))
        return self.band.direct + complex_normal(rng, *shape) @ self.band.root.T

    def users(self, drawn: Array, rng: np.random.Generator) -> Array:
        """Gains as (frames, places, blocks), or channels with a further axis of antennas."""
        if self.band.antennas == 1:
            return abs(drawn * self.amplitude)[:, :, 0] ** 2
        turn = np.exp(2j * np.pi * rng.random((*drawn.shape[:3], 1)))
        return (drawn * self.amplitude * turn).swapaxes(2, 3)

    def _nearest(self, shift: Floats) -> Array:
        """The law of each shift's style that lies closest to its depth."""
        apart = self.shifts[:, 0] + 1000 * self.shifts[:, 1]
        order = np.argsort(apart)
        middles = (apart[order][1:] + apart[order][:-1]) / 2
        return order[np.searchsorted(middles, shift[..., 0] + 1000 * shift[..., 1])]
