"""Fitting a mixture to pilot frames, by the cross-entropy method."""

from dataclasses import replace

import numpy as np

from hnoma_core.support.validation import Floats

from .mixture import SCOUTS, Mixture, fades_at
from .pilot import effective_size, flattened, normalized
from .proposal import LogTerms, log_sum

ROUND_FRAMES, ROUNDS, FITS_PER_ROUND, FITTED_PARTS = 500, 10, 4, 8
# The effective frames that a fit needs, and those that end the pilot of a short and a long run.
FIT_SIZE, SETTLED_SIZE = 70, (200, 800)
# Shares of the frames: what a fit's parts split evenly, and that of the fit to the heavy frames.
EVEN_SHARE, HEAVY_SHARE = 0.2, 0.35
SCOUT_SHARE = (0.3, 0.12)  # of a pilot round's frames, and of the final ones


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
            features = np.vstack([self.features, features])
            targets = np.vstack([self.log_targets, targets])
            density = np.append(older, density)
        self.features: Floats = features
        self.log_targets: Floats = targets
        self.log_density: Floats = density
        self.sources.append(mixture)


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
        fit = fit.joined(_fitted(mixture, features, heavy, parts, rng).parts, HEAVY_SHARE)
        rarity = np.average(log_density - np.log(number + 1), weights=weights.sum(1))
        radius = np.sqrt(2 * max(rarity, 0.5)) * rng.uniform(0.8, 1.1, (SCOUTS, 1))
        shift = blocks.scouts(fades_at(radius, kinds, strong, rng), rng)
        scouts = replace(fit.parts, shift=shift, shares=np.full(SCOUTS, 1 / SCOUTS))
        mixture, final = (fit.joined(scouts, share) for share in SCOUT_SHARE)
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
    mixture = Mixture(blocks, replace(mixture.parts, shift=shift, shares=shares))
    for _ in range(FITS_PER_ROUND):
        part = normalized(mixture.log_terms(mixture.parts.swapped, features)) * weight + 1e-100
        sums = (part @ features.reshape(len(weight), -1)).reshape(count, -1, *features.shape[1:])
        part = part.reshape(count, len(swaps), -1).sum(1)
        shares = part.sum(1)
        means = sums[:, *back].sum(1) / shares[:, None, None]
        shift = blocks.fitted(means, effective_size(part.T / shares))
        shares = (1 - EVEN_SHARE) * shares + EVEN_SHARE / count
        mixture = Mixture(blocks, replace(mixture.parts, shift=shift, shares=shares))
    return mixture
