"""Shedding against the enumeration of who is served."""

import itertools
import warnings
from collections import Counter

import numpy as np
from cases import link_budget_case, wideband_case
from measuring import report


def against_enumeration(design, gains, cell, options):
    """Per frame that sheds: the users served, the most possible, and whether one more fits."""
    best = design(gains, cell, **options | {"shed": True})
    frames = best.shed.any((1, 2))
    if not frames.any():
        return np.zeros((3, 0), int)
    best, gains = best[frames], gains[frames]
    masks = list(itertools.product([False, True], repeat=best.gains[0].size))
    wanted = np.reshape(masks, (-1, 1, *best.gains.shape[1:])) & best.admitted
    subsets = np.where(np.expand_dims(wanted, tuple(range(4, gains.ndim + 1))), gains, np.nan)
    each = design(subsets.reshape(-1, *gains.shape[1:]), cell, **options | {"shed": False})
    served = each.served.reshape(wanted.shape)
    count, ours = served.sum((2, 3)), best.served.sum((1, 2))
    one_more = (served >= best.served).all((2, 3)) & (count == ours + 1)
    return np.array([ours, count.max(0), one_more.any(0)])


def shedding(seeds=400, frames=20):
    counts = Counter()
    for seed in range(seeds):
        design, gains, cell, options = (wideband_case if seed % 4 == 3 else link_budget_case)(
            seed, frames
        )
        if not 2 <= np.prod(gains.shape[1:3]) <= 6:
            continue
        with warnings.catch_warnings(action="ignore"):
            ours, most, fits = against_enumeration(
                design, gains, cell, options | {"integer": False}
            )
        counts.update(shed=len(ours), same=np.sum(ours == most), fits=fits.sum())
        counts.update(some=np.sum(most > 0), same_of_some=np.sum((ours == most) & (most > 0)))
    share = f"{counts['same']:,} of {counts['shed']:,}"
    report("shedding serves as many as enumeration, with up to six users", share, "96%")
    share = f"{counts['same_of_some']:,} of {counts['some']:,}"
    report("  the same among the frames in which someone can be served", share, "96%")
    report("  frames in which a shed user would still fit", f"{counts['fits']}", "none")


SECTIONS = [shedding]
