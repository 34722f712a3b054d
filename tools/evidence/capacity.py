"""The capacity design's part of `make evidence`: link budgets far from the paper's setting."""

import warnings
from collections import Counter, defaultdict
from unittest.mock import patch

import numpy as np
from capacity_cases import (
    bits_per_frame,
    case_like_the_paper,
    crowded_case,
    moved_by_rounding,
    restated,
    searched_on_a_grid,
    strict_case,
    wide_case,
    with_more,
)
from measuring import report

from hnoma_core.schemes import OPTIMAL_SCHEMES
from hnoma_core.solver.capacity import queue_policy

WIDE, STRICT, COMPARED = range(130), range(1000, 1035), range(100)  # seeds
MANY_SENDERS = 100  # With fewer, one packet more or less moves `allocate` by over 1%.


def ratios_of(case, counts):
    """By name, the case's capacity after each change over that before it."""

    def solved(case):
        counts["runs"] += 1
        try:
            best = case.solve()
        except RuntimeError:
            counts["unconverged"] += 1
            return None
        counts["unconverged"] += case.scheme != "hybrid_ibl" and "evaluated" in best.status
        counts["broken"] += case.scheme in OPTIMAL_SCHEMES and bool(best.broken_limits())
        return best

    best = solved(case)
    if best is None or not bits_per_frame(best):
        return {}
    changes = restated(case) | (with_more(case) if case.scheme in OPTIMAL_SCHEMES else {})
    found = {name: solved(changed) for name, changed in changes.items()}
    if np.count_nonzero(best.bits) >= MANY_SENDERS:
        found["allocate"] = again = best.allocate(case.gains)
        counts["unconverged"] += (again.status == "unconverged").any()
    return {
        name: bits_per_frame(result) / bits_per_frame(best)
        for name, result in found.items()
        if result is not None
    }


def report_losses(what, ratios, target="none"):
    ratios = np.array(ratios)
    measured = f"{np.sum(ratios < 0.99)} of {len(ratios)}; worst {1 - min(*ratios, 1):.2%}"
    report(f"capacity: {what}", measured, target)


def search_changes(case):
    """In a case that may skip the search, its capacity over that with the search forced."""
    with patch.object(queue_policy, "MOST", 1):
        searched = case.solve().promised_normalized_sum
    return [case.solve().promised_normalized_sum / searched] if searched else []


def capacity():
    counts, wide, strict, grid, skipped = Counter(), defaultdict(list), defaultdict(list), [], []
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*SNR")  # The highest gains are meant.
        warnings.filterwarnings("ignore", ".*Rare fades|allocate spends")
        for ratios, cases in ((wide, map(wide_case, WIDE)), (strict, map(strict_case, STRICT))):
            for case in cases:
                for name, ratio in ratios_of(case, counts).items():
                    ratios[name].append(ratio)
        for seed in COMPARED:
            case = wide_case(seed, frames=40, plain=True)
            if rival := bits_per_frame(searched_on_a_grid(case)):
                grid.append(bits_per_frame(case.solve()) / rival)
            skipped += search_changes(case_like_the_paper(seed))

    measured = f"{counts['unconverged']} of {counts['runs']:,}; {counts['broken']}"
    report("capacity: unconverged runs; runs that break a limit", measured, "none")
    report_losses("over 1% below the priced grid search", grid)
    report("  its median lead over that search", f"{np.median(grid) - 1:.2%}")
    report_losses("loses over 1% by skipping its search", skipped)
    for label, ratios in (("", wide), ("strict θ, ", strict)):
        more = ratios["power"] + ratios["time"] + ratios["energy"]
        same = np.maximum(ratios["units"] + ratios["listing"], 1e-100)
        report_losses(f"{label}loses over 1% to more power, time or energy", more)
        report_losses(f"{label}moves over 1% with units or listing", np.minimum(same, 1 / same))
        report_losses(f"{label}allocate over 1% below the design", ratios["allocate"], "")


def rounding():
    kinds = {
        "short slots in the paper's cell": map(crowded_case, COMPARED),
        "link budgets": map(wide_case, COMPARED),
        "strict θ": map(strict_case, STRICT),
    }
    for label, cases in kinds.items():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*SNR|.*Rare fades")
            moves = np.array([moved_by_rounding(case) for case in cases])
        measured = f"{np.sum(moves > 1e-4)} of {len(moves)}; worst {moves.max():.1e}"
        report(f"capacity: rounding moves it over 1e-4, {label}", measured)


SECTIONS = [capacity, rounding]
