"""Fitting a proposal to pilot frames, by the cross-entropy method."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import convolve1d, gaussian_filter1d

from hnoma_core.support.validation import Floats, Ints

from .proposal import TIE, LogTerms, Part, Proposal, log_sum

PILOT_FRAMES, PILOT_ROUNDS, ROUNDS_KEPT, FITS_PER_ROUND = 500, 14, 4, 4
# The effective frames that a fit needs, and those that end the pilot of a short and a long run.
FIT_SIZE, SETTLED_SIZE = 30, (120, 350)
# The first part also stays in the mixture unfitted. That bounds every frame's weight.
FIXED_SHARE, LEAST_SHARE = 0.05, 0.02
BLUR_BINS, BLURRED_SHARE = 7, 0.4


def learn_proposal(
    first: Proposal,
    log_targets: LogTerms,
    priority: Floats,
    kind: Ints,
    run_frames: int,
    rng: np.random.Generator,
) -> Proposal:
    """A proposal for the means of exp(log_targets(quantiles, rng)), which is (frames, targets).

    Each target gets frames in proportion to its `priority`. Users of one `kind`, numbered from 0,
    are alike and pool what is learnt.
    """
    effort = min(kind.max() + 1, 16) ** 0.5  # More kinds of user mean more to learn.
    frames = int(PILOT_FRAMES * effort)
    enough = np.clip(run_frames / 20, *SETTLED_SIZE)
    # With a target for each kind of user, few frames serve each and its histogram has gaps to fill.
    gaps = bool(kind.any()) and len(priority) > 3
    learnt = proposal = first
    pilots: list[tuple[Proposal, Ints, Floats]] = []
    for _ in range(PILOT_ROUNDS):
        quantile, places = proposal.draw(rng.random((frames, proposal.dimensions)))
        pilots = [*pilots, (proposal, places, log_targets(quantile, rng))][-ROUNDS_KEPT:]
        sources, all_places, targets = zip(*pilots, strict=True)
        places, log_terms = np.hstack(all_places), np.vstack(targets)
        seen = (log_terms > -np.inf).any(0)
        if not seen.any():
            if len(pilots) == ROUNDS_KEPT:
                break
            continue
        # The rounds together are one sample from the mixture of their proposals.
        log_density = log_sum(np.array([source.log_density(places) for source in sources]))
        log_terms = log_terms[:, seen] - log_density[:, None]
        share = priority[seen] / priority[seen].sum()
        needed = effort * np.sqrt(share)
        weight = flattened(log_terms, FIT_SIZE * needed) @ share
        telling = weight > 0.01 / len(weight)
        for _ in range(FITS_PER_ROUND):
            learnt = _fitted(learnt, places[:, telling], weight[telling], kind, gaps)
        shares = np.append(FIXED_SHARE, (1 - FIXED_SHARE) * learnt.shares)
        proposal = replace(first, parts=first.parts[:1] + learnt.parts, shares=shares)
        settled = effective_size(normalized(log_terms)) >= enough * needed
        if len(pilots) > 1 and share @ settled > 0.85 + TIE:
            break
    return proposal


def with_blurred_parts(proposal: Proposal) -> Proposal:
    """The same mixture, with a wider copy of each fitted part.

    Where a product or a ratio of two quantiles decides, the bad frames lie along a diagonal.
    Histograms of single quantiles seldom reach its ends, where one frame then weighs too much.
    """
    parts, fitted = list(proposal.parts), proposal.shares[1:]
    for part in proposal.parts[1:]:
        faded = gaussian_filter1d(part.mass[1], BLUR_BINS)
        parts.append(Part(part.choice, np.array([part.mass[0], faded])))
    shares = [proposal.shares[:1], (1 - BLURRED_SHARE) * fitted, BLURRED_SHARE * fitted]
    return replace(proposal, parts=parts, shares=np.concatenate(shares))


def _fitted(proposal: Proposal, places: Ints, weight: Floats, kind: Ints, gaps: bool) -> Proposal:
    """One step of expectation-maximization towards the weighted frames."""
    natural = proposal.natural
    chances, units = zip(*(part.log_chance(places) for part in proposal.parts), strict=True)
    log_responsibility = np.log(proposal.shares)[:, None] + chances
    responsibility = normalized(log_responsibility) * weight / weight.sum()
    pooled = places + natural.shape[1] * (kind - np.arange(len(kind)))[:, None]
    parts = [
        _fitted_part(*each, pooled, kind, natural, gaps)
        for each in zip(proposal.parts, responsibility, units, strict=True)
    ]
    shares = responsibility.sum(1) + LEAST_SHARE
    return replace(proposal, parts=parts, shares=shares / shares.sum())


def _fitted_part(
    part: Part, weight: Floats, units: Floats, places: Ints, kind: Ints, natural: Floats, gaps: bool
) -> Part:
    (users, count), kinds = natural.shape, kind.max() + 1
    faded = np.repeat(units.reshape(part.choice.size, -1), users // part.choice.size, 0) * weight
    roles = (weight - faded, faded)
    found = np.array([np.bincount(places.ravel(), role.ravel(), kinds * count) for role in roles])
    found = found.reshape(2, kinds, count)[:, kind]
    kernel = [0.04, 0.1, 0.72, 0.1, 0.04] if gaps else [0.1, 0.8, 0.1]
    found[..., 1:] = convolve1d(found[..., 1:], kernel)
    # Few frames say mostly noise, so the true law and the old histogram count as some frames too.
    one_frame = weight @ weight / max(weight.sum(), 1e-300) + 1e-12
    mass = found + one_frame * np.array([10 * kinds * natural, 5 * part.mass[1]])
    # A bin that the true law would seldom have filled has not been shown to be harmless.
    expected = natural * mass.sum(-1, keepdims=True)
    doubt = one_frame * np.array([2, 0.2])[:, None, None]
    mass = np.maximum(mass, expected * doubt / (expected + doubt))
    mass /= mass.sum(-1, keepdims=True)
    mass[0] += 0.1 / users * (natural - mass[0])
    mass[1] += (0.08 if gaps else 0.02) * (1 / count - mass[1])
    choice = (found[1].sum(1) + one_frame) / np.bincount(kind)[kind]
    choice = choice.reshape(*part.choice.shape, -1).sum(-1)
    return Part(0.9 * choice / choice.sum(1, keepdims=True) + 0.1 / choice.shape[1], mass)


def flattened(log_terms: Floats, size: Floats) -> Floats:
    """Each column as weights. While a few frames carry them all, a root takes a partial step."""
    size = np.minimum(size, 0.5 * (log_terms > -np.inf).sum(0))
    weight, power = normalized(log_terms), 1.0
    while (peaked := effective_size(weight) < size - TIE).any():
        power *= 0.6
        weight[:, peaked] = normalized(power * log_terms[:, peaked])
    return weight


def normalized(log_terms: Floats) -> Floats:
    terms = np.exp(log_terms - log_terms.max(0))
    return terms / terms.sum(0)


def effective_size(weight: Floats) -> Floats:
    return 1 / (weight**2).sum(0)
