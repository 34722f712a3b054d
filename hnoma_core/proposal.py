"""Where importance sampling looks for bad frames, learnt by the cross-entropy method.

A user's gain is drawn through its quantile u, which is uniform under the true law whatever that
is. The proposal is a histogram in u for each user: one bin for outage, then bins that widen
geometrically from the admission boundary, next to which the worst frames lie.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import logsumexp, softmax

from .validation import Array

BINS = 48
# This share of the frames follows the true law, so no weight is above its inverse.
DEFENSIVE_SHARE = 0.1
PILOT_FRAMES, PILOT_ROUNDS, PILOT_SAMPLE_SIZE = 1500, 12, 100


@dataclass(frozen=True, eq=False)
class Proposal:
    edges: Array  # (users, BINS + 1)
    mass: Array  # (users, BINS)

    def draw(self, rng: np.random.Generator, frames: int) -> tuple[Array, Array, Array]:
        """Quantiles and their bins as (frames, users), and each frame's ln weight."""
        quantile = rng.random((frames, len(self.mass)))
        tilted = rng.random(frames) >= DEFENSIVE_SHARE
        bins, log_density = np.empty(quantile.shape, int), np.zeros(frames)
        for user, (edges, mass) in enumerate(zip(self.edges, self.mass, strict=True)):
            cumulative = np.append(0, mass.cumsum())
            quantile[tilted, user] = np.interp(quantile[tilted, user], cumulative, edges)
            bins[:, user] = found = np.searchsorted(edges[1:-1], quantile[:, user], "right")
            log_density += np.log(mass[found] / np.diff(edges)[found])
        mixture = np.logaddexp(np.log(DEFENSIVE_SHARE), np.log1p(-DEFENSIVE_SHARE) + log_density)
        return np.minimum(quantile, np.nextafter(1, 0)), bins, -mixture


def learn_proposal(
    log_error: Callable[[Array], Array], outage: Array, kind: Array, rng: np.random.Generator
) -> tuple[Proposal, bool]:
    """A proposal for the mean of exp(log_error(quantiles)), and whether it settled.

    `outage` is each user's quantile of the admission boundary. Users of one `kind` have the same
    law, and pool what is learnt.
    """
    outage = np.clip(outage, 1e-15, 1 - 1e-6)[:, None]
    narrowest = 1e-3 * np.minimum(outage, 0.1)
    offsets = narrowest ** np.linspace(1, 0, BINS - 1)
    edges = np.hstack([0 * outage, outage, outage + (1 - outage) * offsets])
    natural = np.diff(edges)
    proposal = Proposal(edges, 0.6 * natural + 0.4 / BINS)

    settled = 0
    for _ in range(PILOT_ROUNDS):
        quantile, bins, log_weight = proposal.draw(rng, PILOT_FRAMES)
        log_target = log_weight + log_error(quantile)
        if np.isneginf(log_target).all():
            return proposal, False
        # While a few frames carry all the weight, flatten it: that takes a partial step.
        for power in 0.7 ** np.arange(60):
            weight = softmax(power * log_target)
            if effective_size(power * log_target) >= PILOT_SAMPLE_SIZE:
                break
        found = np.array([np.bincount(column, weight, BINS) for column in bins.T])
        found = np.array([found[kind == own].mean(0) for own in kind])
        found[:, 1:] = gaussian_filter1d(found[:, 1:], 0.6)
        # The old proposal and the true law keep some mass, lest a bin be closed for good.
        keep = 0.2 / max(len(kind), 2)
        proposal = replace(proposal, mass=(1 - 2 * keep) * found + keep * (proposal.mass + natural))
        settled += power == 1
        if settled == 2:
            break
    return proposal, settled > 0


def effective_size(log_terms: Array) -> float:
    """(Σ x)² / Σ x²: how many equal terms would be as good."""
    return float(np.exp(2 * logsumexp(log_terms) - logsumexp(2 * log_terms)))
