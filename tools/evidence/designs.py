"""The long checks of the designs: do they converge, and do their searches find the best?"""

import warnings
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
from cases import (
    general_case,
    ipopt_where_it_converges,
    link_budget_case,
    radio_case,
    random_case,
    small_integer_case,
    tolerance,
    wideband_case,
)
from exhaustive import best_of_all_lengths, best_of_all_modes
from invariants import breaks_a_limit, changes
from measuring import report

import hnoma_core as hn
from hnoma_core.schemes import OPTIMAL_SCHEMES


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


def designs(target):
    return {
        "error": hn.minimize_error,
        "latency": partial(hn.minimize_latency, target_error=target),
        "energy": partial(hn.minimize_energy, target_error=target),
    }


def general_convergence():
    for goal in ("error", "latency", "energy"):
        frames = unconverged = broken = 0
        for seed in range(600):
            gains, scenario, target = general_case(seed, 120)
            for scheme in ("hybrid", "tdma"):
                best = designs(target)[goal](gains, scenario, scheme)
                missed = (best.loss > np.resize(best.target_error, gains.shape))[best.served]
                frames += np.sum(best.status != "empty")
                unconverged += np.sum(best.status == "unconverged")
                broken += bool(best.broken_limits()) or missed.any()
        what = f"general slot, {goal}: unconverged frames; runs that break a limit"
        report(what, f"{unconverged} of {frames:,}; {broken}", "none")


def one_link_budget(seed, case=link_budget_case):
    """Counts of solves and of faults. Larger frames take longer, so they get fewer draws."""
    users = np.prod(link_budget_case(seed, 1)[1].shape[1:3])
    frames = min(4800 // users**2 + 12, 600)
    design, gains, cell, options = case(seed, frames if case is link_budget_case else frames // 4)
    counts = Counter()
    with warnings.catch_warnings(action="ignore"):
        for name, result, at_fault in changes(design, gains, cell, options):
            if name == "as given":
                shed = result.shed.sum((1, 2))
            if name.startswith("more"):  # Shedding is greedy, and may then choose other users.
                sheds_more = at_fault & (result.shed.sum((1, 2)) > shed)
                counts["frames that shed more users with more of a resource"] += sheds_more.sum()
                at_fault = at_fault & ~sheds_more
            counts["solves"] += len(gains)
            counts["of them with an allocation"] += np.sum(result.served.any((1, 2)))
            counts["unconverged"] += np.sum(result.status == "unconverged")
            counts["runs that break a limit or miss a target"] += (broken := breaks_a_limit(result))
            counts[f"frames at fault: {name}"] += at_fault.sum()
            if broken or at_fault.any() or (result.status == "unconverged").any():
                print(f"  seed {seed}, {name}: frames {np.flatnonzero(at_fault)[:5]}", flush=True)
    return counts


def link_budgets(title="link budgets", case=link_budget_case, seeds=820):
    totals = Counter()
    for row in hn.sweep(partial(one_link_budget, case=case), seed=range(seeds), n_jobs=-1):
        totals.update({name: count for name, count in row.items() if name != "seed"})
    for name, count in totals.items():
        report(f"{title}: {name}", f"{count:,}")


def wideband():
    link_budgets('blocks and order="none"', wideband_case, seeds=300)


def real_radio():
    link_budgets("capped blocks and a real code", radio_case, seeds=300)


def carried_energy():
    counts = Counter()
    for seed in range(60):
        _, gains, cell, options = link_budget_case(seed, 40)
        if (cell.link, cell.access) == ("downlink", "frequency") or gains.shape[2] > 4:
            continue
        scheme = options["scheme"] if options["scheme"] in OPTIMAL_SCHEMES else "hybrid"
        budget = min(cell.energy_budget, cell.total_blocklength * np.max(cell.max_power) / 10)
        with warnings.catch_warnings(record=True, action="always") as caught:
            best = hn.minimize_error(
                gains, replace(cell, energy_budget=budget), scheme, energy="mean"
            )
        counts["runs"] += 1
        counts["unconverged frames"] += np.sum(best.status == "unconverged")
        counts["runs that break a limit"] += breaks_a_limit(best)
        counts["runs that warn"] += any(w.category is RuntimeWarning for w in caught)
    for name, count in counts.items():
        report(f'link budgets, energy="mean": {name}', f"{count:,}")


def general_searches():
    def same(best, expected):
        if best.goal == "error":
            return agree(best.log_max_error, expected)
        used = best.symbols_used if best.goal == "latency" else best.energy_used
        return np.isclose(np.where(best.status == "infeasible", np.inf, used), expected, 1e-5, 0)

    for goal in ("error", "latency", "energy"):
        modes, lengths = [], []
        for seed in range(50):
            gains, scenario, target = general_case(seed, 24, groups=4)
            best = designs(target)[goal](gains, scenario, "adaptive")
            modes.extend(same(best, best_of_all_modes(gains, scenario, goal, target)))
            gains, scenario, scheme = small_integer_case(6 * (seed // 5) + seed % 5)
            scenario = replace(scenario, link=("uplink", "downlink")[seed % 2], sic_residual=0.01)
            best = designs(1e-2)[goal](gains, scenario, scheme, integer=True)
            brute = [best_of_all_lengths(z, scenario, scheme, goal, 1e-2) for z in gains]
            lengths.extend(same(best, np.array(brute)))
        counts = f"{sum(modes)} of {len(modes)}; {sum(lengths)} of {len(lengths)}"
        report(f"general slot, {goal}: adaptive; integer=True equal enumeration", counts, "99%")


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


SECTIONS = [
    convergence,
    general_convergence,
    link_budgets,
    wideband,
    real_radio,
    carried_energy,
    searches,
    general_searches,
]
