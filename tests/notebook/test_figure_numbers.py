"""What the figure notebooks write about their defaults agrees with their stored data.

Each function gives the ties of one figure; see `quotations.faults`. A passage that only says how
curves lie is given to `says`, with the condition under which it is true.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from figure_runs import FIGURES, ROOT, cells, run
from quotations import faults, prose

import hnoma_core as hn
from hnoma_lab.command.parameters import defaults_of
from hnoma_lab.paper import blocklength_floor, figures, paper_scenario

OPTIMUM, ALGORITHM, IBL = "hybrid", "hybrid_approx", "hybrid_ibl"
FULL, SPREAD = "tdma_full_power", "tdma_fixed_power"


def says(passage, *conditions):
    assert all(map(np.all, conditions)), f"This does not hold: {passage}"
    return (passage,)


def stored(number, ending=""):
    return pd.read_csv(ROOT / "figures" / f"{FIGURES[number].stem}{ending}.csv")


def default(number, name):
    return defaults_of(FIGURES[number])[name]


def by(rows, index, values="error"):
    return rows.pivot(index=index, columns="scheme", values=values)


def rises(curve):
    return np.diff(curve) > 0


def within(factor, one, other):
    return np.abs(np.log(one / other)) < np.log(factor)


def mean(scenario, pairs, scheme, **options):
    return hn.average_error(scenario, pairs, scheme, 2048, 1, **options).value


def symbols_at_full_power(number):
    return default(number, "energy_budget") / default(number, "max_power")


def figure_1(_):
    rows = stored(1)
    excess = hn.linear_to_db(rows.approximate_strong_sinr / rows.strong_sinr)
    factor = rows.approximate_strong_sinr / rows.strong_sinr
    return [
        ("22(5), 2023",),
        ("by at most {} dB", excess.max()),
        says(r"the factor $1 + 1/\gamma_1$", within(1.001, factor, 1 + 1 / rows.weak_sinr)),
        ("grows to {} dB when user 1 is at an SINR of 0 dB", hn.linear_to_db(2)),
    ]


def figure_2(_):
    rows = stored(2).assign(energy=lambda own: own.blocklength * own.power)
    pairs = rows.groupby("group").agg({"blocklength": "max", "energy": "sum", "gain": "max"})
    budgets = np.array([default(2, "total_blocklength"), default(2, "energy_budget")])
    weak = rows[rows.role == 1].log10_loss
    third = [pairs.gain.idxmin(), pairs.blocklength.idxmax(), pairs.energy.idxmax()]
    return [
        says("it uses up both budgets", within(1.001, pairs.sum().iloc[:2], budgets)),
        says("pair 3 has no strong channel, and so gets the longest", third == [2] * 3),
        says("ends up with the same error", np.ptp(weak) < 0.01),
        says("that error is below 1e-100", weak < -100),
    ]


def figure_3(_):
    e = by(stored(3, "_exact"), "users")
    lead, gap = e[FULL] / e[ALGORITHM], e[ALGORITHM] / e[OPTIMUM]
    same_admission = by(stored(3, "_same_admission"), "users")[OPTIMUM]
    # One pair with a fifth of the energy, under the z_min of five pairs.
    alone = replace(paper_scenario(1750), total_blocklength=350, energy_budget=140)
    one_pair = hn.minimize_error([[1, 2]], paper_scenario(350), FULL)
    return [
        ("adds {} symbols", default(3, "symbols_per_pair")),
        ("spent after {} symbols", symbols_at_full_power(3)),
        says(
            "further behind with every pair beyond 4 users", rises((e[FULL] / e[OPTIMUM]).loc[4:])
        ),
        says("exact optimum** from 6 users on", within(1.4, e[SPREAD], e[OPTIMUM]).loc[6:]),
        says("it does, from 4 users on", rises(lead.loc[4:])),
        says("behind at 4 users and about level at 6", lead[4] < 0.5, within(1.5, lead[6], 1)),
        says(
            "than 10 times better at 8 users, and more than 100 times at 10",
            lead.loc[8:] > [10, 100],
        ),
        says(
            "With 2 users TDMA trails, largely because one sender at a time can spend only half",
            lead[2] > 10,
            within(1.001, one_pair.energy_used, 350),
            mean(replace(paper_scenario(350), energy_budget=350), 1, OPTIMUM) > 10 * e[OPTIMUM][2],
        ),
        says("and the promised value do", ~rises(e[OPTIMUM]), ~rises(e["promised"])),
        says("stays between 1e-4 and 1e-3", e[ALGORITHM].between(1e-4, 1e-3)),
        says(
            "The fall needs two things together",
            same_admission[10] > 10 * same_admission[2],
            mean(alone, 1, OPTIMUM, min_blocklength=320) > 10 * e[OPTIMUM][2],
        ),
        says("With 2 users it is within a factor of 2", gap[2] < 2),
        says(
            "With 6 users, where the paper's search ends, its error is about 50 times",
            40 < gap[6] < 60,
        ),
        says("It is, from 4 users on", (e[IBL] > 4 * e[ALGORITHM]).loc[4:]),
        says("whereas ours rises", rises(e[IBL])),
        says("coincide at 2 and 4 users", within(1.01, e[FULL], e[SPREAD]).loc[:4]),
        says("with the optimum at 2 users", within(1.2, e["promised"][2], e[OPTIMUM][2])),
    ]


def figure_4(_):
    e, raised = by(stored(4, "_exact"), "users"), by(stored(4, "_raised_floor"), "users")
    lead, free = (e[FULL] / e[OPTIMUM]).loc[4:], paper_scenario(700, min_sinr_db=None)
    everybody = paper_scenario(700, min_sinr_db=None, min_gain_factor=0)
    weak = [[0.012, 0.021]]
    optimum, ibl = (hn.minimize_error(weak, paper_scenario(700), s) for s in (OPTIMUM, IBL))
    at_5_db = blocklength_floor(paper_scenario(700, min_sinr_db=default(4, "raised_sinr_db")))
    return [
        ("share {} symbols", default(4, "total_blocklength")),
        says("leads TDMA from 4 users on", lead > 1),
        says("catches up with TDMA at 10 users", e[ALGORITHM][10] < e[FULL][10]),
        says("coincide here", within(1.01, e[FULL], e[SPREAD])),
        says("Every error rises with the users.** It does", *(rises(e[name]) for name in e)),
        ("From 4 users on, TDMA has {} to {} times", lead.min(), lead.max()),
        says(
            "behind TDMA up to 8 users, and slightly ahead at 10",
            (e[ALGORITHM] > e[FULL]).loc[:8],
            within(1.3, e[ALGORITHM][10], e[FULL][10]),
        ),
        says(
            "Algorithm 1 beats that one at every size",
            e[ALGORITHM] < [mean(everybody, n, FULL) for n in range(1, 6)],
        ),
        says("after 8 users,** when", e[IBL][10] > e[ALGORITHM][10]),
        ("`min_sinr_db=5` and `min_blocklength={}`", at_5_db),
        says(
            "and IBL overtakes as the paper describes",
            4 * at_5_db <= 700 < 5 * at_5_db,
            raised[IBL][8] > raised[ALGORITHM][8],
            raised[IBL][10] < raised[ALGORITHM][10],
        ),
        says("IBL beat the optimum with 2 users", e[IBL][2] < e[OPTIMUM][2]),
        says("nearly full power from both users", optimum.power > 0.8, optimum.symbols_used < 400),
        says("at lower SINRs for the whole frame", ibl.sinr < 1, ibl.symbols_used > 699),
        says("the two are level", within(1.3, mean(free, 1, OPTIMUM), mean(free, 1, IBL))),
    ]


def chord_energies(made):
    """By the chord, from end to end."""
    chords = made["chords"].set_index(["chord", "along"])
    return 2 * chords.m * (made["weak_power"] + chords.p2)


def figure_5(folder):
    made = run(5, folder, until="page.table(")
    energy, budget = chord_energies(made), default(5, "energy_budget")
    edges = stored(5).query("slice == 'paper'").groupby("constraint").x.mean()
    return [
        says("and it stays inside", energy["after"] <= budget),
        ("keep the budget of {}, and its midpoint needs about {}", budget, energy["before", 0.5]),
        says("we find a rectangle", made["leaving"]["paper"] == 0),
        says(
            "falls on the blocklength",
            within(1.001, *edges[["energy budget", "blocklength budget"]]),
        ),
    ]


def figure_6(folder):
    made, before = (run(number, folder, until="page.table(") for number in (6, 5))
    energy = chord_energies(made)
    return [
        says("between the same two points", within(1.001, energy, chord_energies(before))),
        says("in both slices no chord leaves it", list(made["leaving"].values()) == [0, 0]),
        (
            "about {} before the substitution and {} after it, within the budget of {}",
            energy["before", 0.5],
            energy["after", 0.5],
            default(6, "energy_budget"),
        ),
    ]


def figure_7(_):
    rows = stored(7).query("max_power == 1")
    e = by(rows, "weak_gain", "log10_error")
    noma, tdma = (figures.needed(rows[rows.scheme == s], 1e-5) for s in (OPTIMUM, "tdma"))
    practical = e[e["tdma"].between(-9, -1)]
    full = hn.minimize_error([[[z, 2]] for z in practical.index], paper_scenario(350), FULL)
    falls = [np.diff(e[name]) < 1e-3 * np.abs(e[name].iloc[1:]) + 1e-9 for name in e]
    return [
        says("Both schemes improve with user 1's gain.** They do", *falls),
        (
            "at 1 W NOMA levels off near a gain of {}",
            e.index[e[OPTIMUM] < 0.99 * e[OPTIMUM].min()][0],
        ),
        (
            "At 1 W it reaches an error of 1e-5 with a channel that is {} dB",
            hn.linear_to_db(tdma / noma),
        ),
        ("At 1 W it leads above a gain of {}", e.index[e[OPTIMUM] < e["tdma"]][-1]),
        says("There NOMA is ahead throughout", practical[OPTIMUM] < practical["tdma"]),
        says("this same curve", within(1.01, full.log_max_error / np.log(10), practical["tdma"])),
    ]


def figure_8(_):
    rows = stored(8)
    loose, strict = (
        by(rows[rows.qos_exponent == theta], "total_blocklength", "capacity")
        for theta in (0.001, 0.01)
    )
    short = stored(8, "_leads").query(
        "scheme == 'hybrid_approx' and queues == 'role' and energy == 'budget' and M == 400"
    )
    lead = (short.capacity / short.benchmark).set_axis(short.shortest)
    over_ibl = loose[ALGORITHM] / loose[IBL]
    return [
        says(
            "first rises and then falls, and the stricter θ turns it sooner",
            200 < strict[ALGORITHM].idxmax() < loose[ALGORITHM].idxmax() < 2800,
        ),
        says(
            "leads a TDMA at full power",
            *((own[ALGORITHM] > own[FULL]).loc[400:] for own in (loose, strict)),
        ),
        ("its energy after {} symbols", symbols_at_full_power(8)),
        says("comes close to the hybrid", within(1.07, loose[SPREAD], loose[OPTIMUM]).loc[1000:]),
        says(
            "At θ = 0.001, Algorithm 2's capacity falls from 700 symbols on, and at θ = 0.01 "
            "from 400",
            ~rises(loose[ALGORITHM].loc[700:]),
            ~rises(strict[ALGORITHM].loc[400:]),
        ),
        (
            "At θ = 0.001 and 2800 symbols, Algorithm 2 has {} bit/symbol and TDMA at full power "
            "{}. The TDMA that spreads its energy has {}",
            *loose.loc[2800, [ALGORITHM, FULL, SPREAD]],
        ),
        says(
            "twice as many slots: with `min_blocklength=10` TDMA is ahead of Algorithm 2 at 400",
            lead[10] < 1 < lead[50],
        ),
        says("At θ = 0.001 it does in every frame, by less than 10%", over_ibl.between(1.01, 1.1)),
        says("At θ = 0.01 the two meet", within(1.01, strict[ALGORITHM][2800], strict[IBL][2800])),
        says("coincide up to 700", within(1.005, loose[FULL], loose[SPREAD]).loc[400:700]),
    ]


def figure_9(_):
    capacity, rate = (by(stored(9), "target_error", name) for name in ("capacity", "rate"))
    own, behind = capacity[ALGORITHM], capacity[SPREAD] / capacity[ALGORITHM]
    gains, scenario = hn.rayleigh_gains(2000, 4, seed=1), paper_scenario(1400)
    strict, loose = (
        hn.maximize_effective_capacity(
            gains, scenario, ALGORITHM, qos_exponent=0.01, target_error=target, queues="role"
        ).normalized_sum
        for target in (1e-8, 0.003)
    )
    return [
        says("sum rate keeps rising", rises(rate[ALGORITHM]), rises(rate[OPTIMUM])),
        says("peaks near a target of 0.003", own[0.003] > 0.997 * own.max()),
        says("well ahead of a TDMA at full power", own > 1.3 * capacity[FULL]),
        says("close to it at every target", within(1.07, behind, 1)),
        ("does, from {} to {} bit/symbol", *rate[ALGORITHM].iloc[[0, -1]]),
        says("TDMA's can dip", rate[SPREAD][0.5] < rate[SPREAD].max()),
        ("from {} bit/symbol at the peak to {} at a target of 0.5", own.max(), own[0.5]),
        says("a much stricter target costs little", own[1e-8] > 0.9 * own.max()),
        says("With `qos_exponent=0.01` a loose target gains nothing", loose < strict),
        says("is behind it at loose targets", behind.loc[0.003:] < 1),
        says("ahead at targets of 1e-6 and below", behind.loc[:1e-6] > 1),
        ("by up to {}%", 100 * (behind.max() - 1)),
    ]


def written(number):
    """The opening and the findings."""
    opening, *rest = (cell.source for cell in cells(number) if cell.cell_type == "markdown")
    (findings,) = (text for text in rest if text.startswith("## What the paper says"))
    return prose(f"{opening}\n{findings}")


@pytest.mark.parametrize("number", FIGURES)
def test_a_figures_sentences_are_true_at_its_defaults(number, tmp_path):
    text = written(number)
    names = [(name,) for name in set(re.findall(r"\b[Uu]ser [12]\b", text))]
    ties = globals()[f"figure_{number}"](tmp_path) + names
    assert not faults(text, ties)
    assert faults(f"{text} NOMA gains 3.5 dB.", ties)
