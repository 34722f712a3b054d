"""Where each number on the two pages on the paper comes from; see `quotations.faults`."""

import numpy as np
from quotations import parameter, printed, table, written

import hnoma_core as hn
from hnoma_lab.paper import blocklength_floor, paper_scenario
from hnoma_lab.paper.statements import Setting, on_errors

STUDY = "studies/paper_claims"
OPTIMUM, ALGORITHM, IBL = "hybrid", "hybrid_approx", "hybrid_ibl"
FULL, SPREAD = "tdma_full_power", "tdma_fixed_power"
OPEN = ["noise_power", "min_gain_factor", "min_sinr_db"]
OURS = (0.01, 1, 0)


def judged(reading=None):
    """The study's rows on all results, or on those that depend on TDMA under one reading."""
    if reading:
        return table(f"{STUDY}_tdma", f"reading == '{reading}'")
    return table(STUDY, "kind == 'result'")


def verdicts(reading=None):
    def overall(own):
        if (own == "holds").all():
            return "Holds"
        return "In part" if own.str.startswith("holds").any() else "Not reproduced"

    return judged(reading).groupby("claim", sort=False).verdict.agg(overall)


def verdict_counts():
    counts = verdicts().value_counts()
    return counts.sum(), *counts[["Holds", "In part", "Not reproduced"]]


def errors(figure=3):
    """A column per scheme, by the setting and the users."""
    rows = table(f"{STUDY}_errors{'_fixed_frame' * (figure == 4)}")
    return rows.pivot(index=[*OPEN, "users"], columns="scheme", values="error")


def factor(scheme, reference, figure=3, setting=OURS):
    own = errors(figure).loc[setting]
    return own[scheme] / own[reference]


def fall(column="error"):
    return table(f"{STUDY}_fall").pivot(index="users", columns="curve", values=column)


def at_best(figure):
    rows = table(f"{STUDY}_at_best", f"figure == {figure}")
    return rows.pivot(index="users", columns="scheme", values="error")


def leads():
    """Algorithm 2's over TDMA in percent, by the frame's length."""
    rows = table(f"{STUDY}_leads").eval("lead = 100 * (capacity / benchmark - 1)")
    return rows.pivot(index="symbols", columns="curve", values="lead")


def _on_tdma():
    lead, crowded = leads(), at_best(4)["... with optimized powers"] / at_best(4)["Hybrid optimum"]
    frame = paper_scenario(700)
    return [
        ("spent after {} symbols", frame.energy_budget / frame.max_power),
        ("With 10 users, TDMA at full power has about {} times", factor(FULL, ALGORITHM)[10]),
        ("With 2 users TDMA has about {} times", factor(FULL, OPTIMUM)[2]),
        (
            "only half the energy there; at equal energy the factor is about {}",
            errors().loc[OURS][FULL][2] / fall()["350 of energy per pair"][2],
        ),
        (
            "about {} times the optimum's error with 6 users and about {} times with 10",
            *crowded[[6, 10]],
        ),
        (
            "at θ = 0.001, Algorithm 2 leads TDMA at full power by about {}% in 1400 symbols and "
            "about {}% in 2800",
            *lead["TDMA at full power"][[1400, 2800]],
        ),
        (
            "at most {}% is left from 700 symbols on",
            lead["TDMA spreads its energy"].loc[700:].max(),
        ),
        ("lead of {}% in 400 symbols", lead["TDMA at full power"][400]),
    ]


def _other_results():
    scan = table(f"{STUDY}_noise", f"scheme == '{ALGORITHM}'")
    scan = scan.pivot(index="noise_power", columns="users", values="error")
    return [
        ("such as {} W", scan.index[scan[10] < scan[2]].max()),
        ("falls, from about {} to about {}", *fall()["Both causes"][[2, 10]]),
        (
            "drops {}% of 2 users and {}% of 10",
            *100 * fall("dropped_share")["Both causes"][[2, 10]],
        ),
        ("by a factor of up to about {}", factor(IBL, ALGORITHM).max()),
        (
            "With 6 users it has about {} times the optimum's error at a threshold of 0 dB, "
            "and about {} times at 5 dB",
            factor(ALGORITHM, OPTIMUM)[6],
            factor(ALGORITHM, OPTIMUM, setting=(0.01, 1, 5))[6],
        ),
        ("delivers {}% of the optimum", *printed("studies/algorithm_2", "as printed: {}%")),
        ("without, and {}% with", *printed("studies/algorithm_2", "with weights: {}%")),
    ]


def _setting():
    default, ours, values = hn.Scenario(), paper_scenario(700), judged()[OPEN]
    noise, _, threshold = values.iloc[0]
    return [
        ("in {} settings", len(values.drop_duplicates())),
        ("Of {} results, {} hold in every setting, {} in part, and {} we", *verdict_counts()),
        ("d = {} bits, at most {} W", ours.packet_bits, ours.max_power),
        ("E = {} per frame", ours.energy_budget),
        ("M = {} symbols per pair", parameter("fig03", "symbols_per_pair")),
        ("and {} in all", parameter("fig04", "total_blocklength")),
        ("target error of {} and", parameter("fig08", "target_error")),
        ("exponent of θ = {}", parameter("fig09", "qos_exponent")),
        (
            "| {} W, a mean SNR of {} dB at full power | {} W",
            noise,
            hn.linear_to_db(ours.max_power / noise),
            values.noise_power.max(),
        ),
        ("| {} times that", values.min_gain_factor.max()),
        ("| {} dB | {} dB |", threshold, values.min_sinr_db.max()),
        ("| {} symbols | 10 symbols |", parameter("fig08", "min_blocklength")),
        ("| None | {} symbols |", parameter("fig09", "total_blocklength")),
        ("We chose {} W", parameter("fig03", "noise_power")),
        ("noise power of {} W and `min_gain={}`", default.noise_power, default.min_gain),
        ("which is {} symbols at 0 dB", blocklength_floor(ours)),
    ]


# These say where a statement holds, which test_claims_study.py checks.
PLACES = [
    "with 2, 8 and 10 users in every setting",
    "with 2 users only",
    "from 6 users on",
    "at a threshold of 5 dB the optimum leads with 8 users only",
    "At 5 dB IBL mostly wins",
    "IBL overtakes hybrid after 8 users",
    "It does at 5 dB and 0.01 W",
    "It does from 700 symbols on",
]
# These are the paper's words, formulas and definitions, which no data could change.
GIVEN = [
    "22(5), 3006–3021, 2023",
    "At least 0 dB",
    "d/log2(1+γ_th)",
    "At 0 dB we lift it",
    "Count as error 1",
    "is above 0.5",
    "1 − (1−ε₁)(1−ε₂)",
    "2,000 plain frames",
    "γ/(1+γ) |",
    "has 2γ/(1+γ)",
    "both reach 0 dB",
    "p₂ = 1/(b₁b₁) | p₂ = 1/(b₁b₂)",
    "z ~ N(0, 1) | h ~ CN(0, 1)",
    "θ near 1 is a loose requirement | θ near 0 is",
    "at a target error of 1 | It does at 0.5",
]


def paper():
    return [*_on_tdma(), *_other_results(), *_setting(), *((own,) for own in PLACES + GIVEN)]


def appendix():
    sums = table(f"{STUDY}_capacities").set_index([*OPEN, "symbols"])
    short = 100 * (1 - sums[ALGORITHM] / sums[OPTIMUM])
    line = table(f"{STUDY}_lemma_1").error_in_ab
    return [
        ("their 95% intervals",),
        ("interval that is 10 times wider",),
        ("by more than {}%", 100 * Setting().tie),
        ("margins of {}% and {}%", *100 * (Setting().tie + np.array([-0.006, 0.006]))),
        ("within a factor of {}, up to", on_errors.NEAR),
        ("level curve as within a factor of {}", on_errors.LEVEL),
        ("at most five times as much",),
        ("It gets {} frames", parameter(STUDY, "grid_frames")),
        ("has {}% to {}% more error", *printed(STUDY, "has {}% to {}% more")),
        ("proportional to 1/b",),
        ("For 320 bits the error is {} at (m, γ) = (330, 1.7)", line[0]),
        ("and {} at (450, 1.15). Midway between them in (a, b) it is {}", *line[[100, 50]]),
        (
            "γ ≥ {} and the error is below {}",
            *written("docs/appendix/solver.md", r"(?s)(?=.*?least (0\.7\d*))(?=.*?to (0\.15\d*))"),
        ),
        ("At θ = 0.001 it is about {}% in the shortest", short.loc[OURS][200]),
        ("and about {}% in 1400 symbols", short.loc[OURS][1400]),
        ("up to about {}% in other", short.max()),
        ("from {} to {} bit/symbol", *printed(STUDY, "{} without the order, and {} with it")),
        ("has {} there at full power, and {}", *printed(STUDY, "has {} at full power, and {}")),
    ]
