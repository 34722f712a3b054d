"""`make evidence`: the checks that are too long for the test suite."""

from functools import partial

import numpy as np
from cases import ipopt_where_it_converges, random_case, small_integer_case, tolerance
from exhaustive import best_of_all_lengths, best_of_all_modes
from measuring import peak_memory, report, seconds

import hnoma_core as hn


def agree(found, expected):
    return np.isclose(found, expected, rtol=0, atol=tolerance(expected))


def convergence():
    for scheme in ("hybrid", "tdma"):
        results = (hn.minimize_error(*random_case(seed, 240), scheme) for seed in range(600))
        status = np.concatenate([result.status for result in results])
        counts = f"{np.sum(status == 'unconverged')} of {np.sum(status != 'empty'):,}"
        report(f"{scheme}: unconverged frames in 600 random scenarios", counts, "none")
    matches = []
    for seed in range(200):
        gains, scenario = random_case(seed, 12)
        scheme = ("hybrid", "tdma")[seed % 2]
        expected = ipopt_where_it_converges(gains, scenario, scheme)
        found = hn.minimize_error(gains, scenario, scheme).log_max_error
        matches.extend(agree(found, expected)[~np.isnan(expected)])
    what = "within the tolerance of Ipopt, where that converged on 2,400"
    report(what, f"{sum(matches)} of {len(matches)}", "all")


def searches():
    for groups, target in ((2, "all"), (3, "all"), (5, "99%")):
        cases = [random_case(seed, 60, groups) for seed in range(50)]
        found = [hn.minimize_error(*case, "adaptive").log_max_error for case in cases]
        same = agree(found, np.array([best_of_all_modes(*case) for case in cases]))
        report(
            f"adaptive equals enumeration, {groups} groups", f"{same.sum()} of {same.size}", target
        )
    matches = []
    for seed in range(150):
        gains, scenario, scheme = small_integer_case(seed)
        found = hn.minimize_error(gains, scenario, scheme, integer=True).log_max_error
        matches.extend(agree(found, [best_of_all_lengths(z, scenario, scheme) for z in gains]))
    report(
        "integer=True equals brute force, up to 3 slots", f"{sum(matches)} of {len(matches)}", "99%"
    )


def coverage():
    for pairs in (1, 3, 5):
        estimate = partial(hn.average_error, hn.Scenario(350 * pairs, 350 * pairs), pairs)
        truth = estimate(frames=2_000_000, seed=1000, n_jobs=2).value

        def run(seed, estimate=estimate, truth=truth):
            mean = estimate(seed=seed)
            return {"covers": mean.low <= truth <= mean.high, "width": mean.high / mean.value - 1}

        rows = hn.sweep(run, seed=range(100), n_jobs=2)
        widths = [row["width"] for row in rows]
        width = f"±{np.median(widths):.1%} (widest ±{max(widths):.1%})"
        what = f"{pairs} pairs: mean {truth:.3g}, {width}, covered in"
        report(what, f"{sum(row['covers'] for row in rows)} of 100 seeds", "at least 88")


def scale():
    estimate = partial(hn.average_error, hn.Scenario(1750, 1750), 5, frames=500_000)
    one, two = seconds(partial(estimate, n_jobs=1), partial(estimate, n_jobs=2), repeats=2)
    report(
        "average_error, 500,000 frames of 5 pairs, two workers",
        f"{one / two:.2f}× one",
        "at least 1.6×",
    )
    for frames in (10**5, 10**7):
        memory = peak_memory(
            f"hn.average_error(hn.Scenario(1750, 1750), 5, frames={frames}, n_jobs=2)"
        )
        report(
            f"average_error, {frames:,} frames, all processes",
            f"{memory:,.0f} MB",
            "under 1,000 MB",
        )


if __name__ == "__main__":
    report("", "measured", "target")
    for section in (convergence, searches, coverage, scale):
        section()
