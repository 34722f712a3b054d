"""Where each number in docs/paper.md comes from; see `quotations.faults`."""

import pandas as pd
from evidence import fit as evidence_fit
from hnoma_lab.claims import claims_capacity, error_statements, paper_setting
from quoted_figures import (
    ALGORITHM,
    DESIGN,
    IBL,
    TDMA,
    by_users,
    capacity_lead,
    ends,
    error_factor,
    parameter,
    printed,
    table,
    verdict_counts,
    written,
)

import hnoma_core as hn


def _only(values):
    (value,) = set(values)
    return value


def _ahead(errors, scheme, rival):
    return errors.index[errors[scheme] < errors[rival]]


def _growing_frame():
    third = table("fig03_error_growing_frame", "energy == 'fixed'")
    error, loss = by_users(third), 100 * by_users(third, "loss")
    held = by_users(table("fig03_error_growing_frame_same_admission"))
    growing = by_users(table("fig03_error_growing_frame_growing_energy"))
    scan = table("studies/paper_claims_noise").set_index(["scheme", "noise_power", "users"]).error
    falls = scan.xs(10, level="users") < scan.xs(2, level="users")
    return [
        ("goes from {} at 2 users to {} at 10", *error[ALGORITHM][[2, 10]]),
        ("such as {} W", falls[ALGORITHM][falls[ALGORITHM]].index.max()),
        ("falls from {} to {}, but", *error[DESIGN][[2, 10]]),
        ("rises at {} W and at a threshold of 5 dB", falls[DESIGN].idxmin()),
        ("the loss rises from {}% to {}%", *loss[DESIGN][[2, 10]]),
        ("error rises from {} to {}. Sharing", *held[DESIGN][[2, 10]]),
        ("| With {} users only", _only(_ahead(error, ALGORITHM, TDMA))),
        ("With 10 users Algorithm 1 has {} times", error[ALGORITHM][10] / error[TDMA][10]),
        (
            "has {} times the optimum's error with 2 users, but {} times at equal energy",
            error[TDMA][2] / error[DESIGN][2],
            growing[TDMA][2] / growing[DESIGN][2],
        ),
        ("With 4 users the factor is {}, and from 6 on", error[TDMA][4] / error[DESIGN][4]),
        (
            "With 3 times the least z_min, TDMA's error is {} to {} times lower than the optimum's "
            "from 4 users on, and at 5 dB",
            *ends(1 / error_factor(TDMA, k=3).loc[4:]),
        ),
        ("by a factor of up to {}. At 5 dB", (error[IBL] / error[ALGORITHM]).max()),
        (
            "From 4 to 10 users it has {} to {} times the optimum's error at a threshold of 0 dB, "
            "and {} to {} times at 5 dB",
            *ends(error_factor(ALGORITHM).loc[4:]),
            *ends(error_factor(ALGORITHM, floor=5).loc[4:]),
        ),
        ("has {}% to {}% more error", *printed("studies/paper_claims", "has {}% to {}% more")),
    ]


def _fixed_frame():
    low, high = (by_users(table(f"fig04_error_fixed_frame{end}")) for end in ("", "_raised_floor"))
    overtaken = table("studies/paper_claims", "verdict == 'holds'")
    overtaken = overtaken[overtaken.claim.str.startswith("IBL overtakes")]
    ahead = _ahead(low, DESIGN, TDMA)
    return [
        ("catches up only at {} users", _only(_ahead(low, ALGORITHM, TDMA))),
        (
            "leads from {} users on, by a factor of {} to {}",
            ahead.min(),
            *ends((low[TDMA] / low[DESIGN])[ahead]),
        ),
        (
            "At {} dB both lead with {} users only",
            parameter("fig04", "raised_sinr_db"),
            _only([*_ahead(high, DESIGN, TDMA), *_ahead(high, ALGORITHM, TDMA)]),
        ),
        ("after {} users", _ahead(high, ALGORITHM, IBL).max()),
        ("does at {} dB and {} W", _only(overtaken.min_sinr_db), _only(overtaken.noise_power)),
    ]


def _one_pair():
    needed = table("fig07_noma_against_tdma_needed_gain", "symbols == 350").iloc[0]
    return [
        (
            "For a loss of {} in 350 symbols, NOMA's weaker user may be {} dB",
            parameter("fig07", "target_loss"),
            hn.linear_to_db(needed.tdma_gain / needed.noma_gain),
        )
    ]


def _search():
    choices, found = evidence_fit.CHOICES, pd.read_csv(evidence_fit.STORED)
    shares = found.drop(columns=[*choices, "score"])
    stated = found[found.energy == "fixed"]
    fair = found[(found.tdma_energy_share == 1) & ~found.tdma_keeps_min_blocklength]
    fit = {
        name: parameter("fig03", f"fit_{name}") for name in ("min_gain_factor", "min_blocklength")
    }
    sizes = len(parameter("fig03", "pairs"))
    return [
        (f"all {len(found)} combinations",),
        ("| {}, {} and {} W | {} W", *choices["noise_power"], parameter("fig03", "noise_power")),
        ("| {}, {} and {} dB | {} dB", *choices["min_sinr_db"], parameter("fig03", "min_sinr_db")),
        ("σ²M/E | {} and {} | {} |", *choices["min_gain_factor"], fit["min_gain_factor"]),
        ("or {} symbols, of which", choices["min_blocklength"][1]),
        ("five do not | {} symbols", fit["min_blocklength"]),
        (
            "| {}% and {}% | {}% |",
            *(100 * share for share in choices["tdma_energy_share"]),
            100 * parameter("fig03", "fit_tdma_energy_share"),
        ),
        ("the paper's {} statements about", shares.shape[1]),
        ("The fit scores {}", stated.score.max()),
        ("growing energy scores {}", found.score.max()),
        ("meets {} statements", table("studies/paper_claims_fit").held[0]),
        ("meets {} statements in full, which no reading", (shares == 1).sum(axis=1).max()),
        ("In the {} readings", len(fair)),
        ("than {} of the {} sizes", sizes * fair.filter(like="beats TDMA").max(axis=None), sizes),
    ]


def _fit():
    lead = table("studies/paper_claims_fit").set_index("reading").lead_10
    best = by_users(table("studies/paper_claims_at_best", "figure == 3")).loc[10]
    elsewhere = table("studies/paper_claims_fit_7_to_9")
    leads = 100 * elsewhere.filter(like="lead")
    return [
        ("has {} times Algorithm 1's error with 10 users", lead["The fit"]),
        ("blocklength it has {} times", lead["TDMA has no minimum blocklength"]),
        ("as well, Algorithm 1 has {} times", 1 / lead["TDMA has both"]),
        (
            "with 10 users in Fig. 3, TDMA with optimized powers has {} times",
            best["... with optimized powers"] / best["Adaptive"],
        ),
        ("at a gain of {} in place of {}", *elsewhere.crossing_7[[1, 0]]),
        ("a lead of {}% to {}% over TDMA", *ends(leads.iloc[1])),
        ("restored, {}% to {}% is left", *ends(leads.iloc[-1])),
    ]


def lead_with_short_slots(scheme, queues):
    where = (
        f"scheme == '{scheme}' and queues == '{queues}' and shortest == 10 and energy != 'equal'"
    )
    rows = table("fig08_capacity_blocklength_leads", where).set_index("M")
    return 100 * (rows.capacity / rows.benchmark - 1)


def _capacity():
    loose, strict = parameter("fig08", "qos_exponents")
    eighth = table("fig08_capacity_blocklength").set_index(["scheme", "qos_exponent"]).sort_index()
    curves = {
        key: rows.set_index("total_blocklength").capacity
        for key, rows in eighth.groupby(level=[0, 1])
    }
    ninth = table("fig09_capacity_target_error")
    ninth = ninth.pivot(index="target_error", columns="scheme", values="capacity")
    behind = 100 * (ninth[TDMA] / ninth[ALGORITHM] - 1)
    lead, short = capacity_lead(ALGORITHM, TDMA), -capacity_lead(ALGORITHM, DESIGN)
    sums = table("studies/paper_claims_capacities")
    return [
        ("the QoS exponent θ = {}", loose),
        (
            "peaks at {} symbols, and at {} for θ = {}",
            *(curves[ALGORITHM, theta].idxmax() for theta in (loose, strict)),
            strict,
        ),
        ("from {} bit/symbol at 200 symbols to {} at 400", *curves[DESIGN, loose][[200, 400]]),
        ("It leads by {}% to {}%. At", *ends(capacity_lead(ALGORITHM, IBL))),
        (
            "It leads by {}% in 400 symbols, and by {}% to {}% from 700 on",
            lead[400],
            *ends(lead.loc[700:]),
        ),
        (
            "with slots from 10 symbols it trails by up to {}% below 2800 symbols",
            -lead_with_short_slots(ALGORITHM, "role").loc[:2799].min(),
        ),
        ("it then leads by {}% to {}%", *ends(lead_with_short_slots(ALGORITHM, "user"))),
        (
            "errors of {} and below, TDMA is ahead by up to {}%",
            behind[behind > 0].index.max(),
            behind.max(),
        ),
        ("peaks at a target of {}", ninth[ALGORITHM].idxmax()),
        (
            "{}% to {}% short of the optimum up to 500 symbols, and at most {}% from 700 on",
            *ends(short.loc[:500]),
            short.loc[700:].max(),
        ),
        ("up to {}% short", 100 * (1 - sums[ALGORITHM] / sums[DESIGN]).max()),
        ("delivers {}% of the optimum", *printed("studies/algorithm_2", "it delivers {}% of")),
        ("delivers {}% there", *printed("studies/algorithm_2", "in turn delivers {}%")),
        (
            "from {} to {} bit/symbol, below TDMA's {}",
            *printed("studies/paper_claims", r"above: {} bit.*\s+{} with it, and {} for TDMA"),
        ),
    ]


def _setting():
    default, study = hn.Scenario(), "studies/paper_claims"
    noise, judged = parameter("fig03", "noise_power"), table(study)
    open_values = ["noise_power", "min_gain_factor", "min_sinr_db"]
    floor = paper_setting.blocklength_floor(default)
    return [
        ("in {} settings", len(judged.groupby(open_values))),
        (
            "Of {} results, {} hold in every setting, {} in part of the range, and {} we",
            *verdict_counts(),
        ),
        (
            "γ ≥ {} and the error is below {}",
            *written("docs/solver.md", r"(?s)(?=.*?at least (0\.7\d*))(?=.*?up to (0\.1\d*))"),
        ),
        ("within a factor of {}, up to", error_statements.NEAR),
        ("level curve as within a factor of {}", error_statements.LEVEL),
        ("by more than {}%", 100 * claims_capacity.TIE),
        ("It gets {} frames", parameter(study, "grid_frames")),
        ("d = {} bits, at most {} W", default.packet_bits, default.max_power),
        ("E = {} per frame", parameter("fig03", "fixed_energy")),
        ("M = {} symbols per pair", parameter("fig03", "symbols_per_pair")),
        ("and {} in all", parameter("fig04", "total_blocklength")),
        ("target error of {} and", parameter("fig08", "target_error")),
        ("exponent of θ = {}", parameter("fig09", "qos_exponent")),
        ("| {} W, a mean SNR of {} dB", noise, hn.linear_to_db(default.max_power / noise)),
        ("| {} and {} W |", *judged.noise_power.unique()),
        ("| {} and {} times that", *judged.min_gain_factor.unique()),
        (
            "| {} dB | {} and {} dB |",
            hn.linear_to_db(default.min_sinr),
            *judged.min_sinr_db.unique(),
        ),
        (
            "| {} symbols | {} and {} symbols |",
            *(parameter("fig08", f"{low}min_blocklength") for low in ("", "low_", "")),
        ),
        (
            "| None | {} symbols | {} symbols |",
            parameter("fig09", "total_blocklength"),
            claims_capacity.design.__defaults__[0],
        ),
        ("min({} W, E/M)", default.max_power),
        ("We chose {} W", noise),
        ("noise power of {} W and `min_gain={}`", default.noise_power, default.min_gain),
        ("which is {} symbols at 0 dB", floor),
    ]


# These are the paper's words, formulas and definitions, which no data could change.
GIVEN = [
    "22(5), 3006–3021, 2023",
    "their 95% intervals",
    "At least 0 dB",
    "d/log2(1+γ_th)",
    "At 0 dB we lift it",
    "Count as error 1",
    "is above 0.5",
    "1 − (1−ε₁)(1−ε₂)",
    "b₁ = 1/p₁",
    "Figures 3 and 4",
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
    parts = (_growing_frame, _fixed_frame, _one_pair, _capacity, _search, _fit, _setting)
    return [*(tie for part in parts for tie in part()), *((passage,) for passage in GIVEN)]
