"""The answer that `hnoma compare` prints in a terminal."""

import math
import re
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from project.checkout import ROOT
from samples import DATA
from scipy.optimize import brentq

import hnoma_core as hn
from hnoma_lab.command.cures import as_typed
from hnoma_lab.command.parameters import parse
from hnoma_lab.compare import noise
from hnoma_lab.compare.costs import enough

SNR = {"unit": "dB", "noise_power": 1}
NEAR_AND_FAR = DATA / "owners/near_near_far_far.csv"
UNHEARD = DATA / "owners/weak_user_unheard.csv"
LOG = SNR | {"columns": "snr", "missing_is_lost": True}
FREE = hn.Scenario(700, math.inf, noise_power=1, min_sinr=0)
ALL_CELLS = ("opening", "verdict", "rest", "needs", "details", "queues", "files")
BRIEF = ("opening", "verdict")
# The command adds two lines of its own, and four for the files.
LINES = 26


def flat(text):
    return " ".join(text.split())


def ninety(values):
    return np.sort(values)[math.ceil(0.9 * len(values)) - 1]


def test_a_better_grouping_is_found_unless_one_is_named(compare):
    users = 10 ** (pd.read_csv(NEAR_AND_FAR).to_numpy() / 10)

    def energy(method, scheme):
        gains = hn.group_users(users, 2, method)
        return ninety(hn.minimize_energy(gains, FREE, scheme, target_error=1e-4).energy_used)

    tdma, given = energy("given", "tdma"), energy("given", "hybrid")
    saved = 1 - energy("strongest_weakest", "hybrid") / tdma
    done = compare(NEAR_AND_FAR, **SNR)
    shown = flat(done.terminal)
    assert re.search("Choose NOMA with grouping=strongest_weakest .*: it wins on the dead", shown)
    assert "wins on the deadline and the energy." in shown
    assert f"Energy: NOMA needs {saved:.0%} less (" in shown
    assert re.search(rf"^NOMA +\d+ +{(1 - saved) * tdma:.0f} ", done.terminal, re.M)
    assert f"which the saved files keep, NOMA's energy is {given:.0f}." in shown
    assert done.summary.energy_needed[0] == pytest.approx(given, rel=1e-6)
    assert "strongest_weakest" not in compare(NEAR_AND_FAR, **SNR, grouping="given").notebook


def test_a_lead_that_is_bought_with_energy_is_called_so(compare):
    shown = flat(compare("a,b\n" + "0,-3\n" * 10, **SNR, min_sinr=0).terminal)
    gains, long = [[1, 10**-0.3]], replace(FREE, total_blocklength=1e5)
    tdma = hn.minimize_latency(gains, long, "tdma", target_error=1e-4).symbols_used[0]
    held = hn.minimize_latency(gains, replace(long, energy_budget=tdma), target_error=1e-4)
    saved = 1 - tdma / held.symbols_used[0]
    assert re.search("NOMA leads on the deadline if [^,]*it may spend more energy", shown)
    assert f"At equal energy, TDMA needs {saved:.0%} less." in shown


def pairs(near, far, frames=30):
    """SNRs in dB that vary a little, as a table."""
    snrs = np.random.default_rng(0).normal([near, far], 0.3, (frames, 2))
    return pd.DataFrame(snrs, columns=["a", "b"]).to_csv(index=False)


def headline(done):
    return flat(done.terminal.split("\n", 1)[1].split("\n\n")[0].split("WARNING")[0])


def test_the_residual_at_which_the_lead_is_gone_is_where_the_costs_cross(compare):
    done = compare(ROOT / "notebooks/sample_gains.csv", BRIEF, noise_power=0.005)
    gains = hn.group_users(done.channels.gains)
    long = replace(FREE, total_blocklength=1e5, noise_power=0.005)

    def deadline(scheme, residual):
        scenario = replace(long, sic_residual=residual)
        return ninety(hn.minimize_latency(gains, scenario, scheme, target_error=1e-4).symbols_used)

    tdma = deadline("tdma", 0)
    crossing = brentq(lambda residual: deadline("hybrid", residual) - tdma, 1e-3, 0.1, rtol=1e-3)
    shown = float(re.search(r"gone at sic_residual=(\S+) on the deadline", done.terminal)[1])
    assert shown == pytest.approx(crossing, rel=0.02)
    assert headline(done) == (
        f"Choose NOMA if cancellation leaves less than {100 * shown:g}% behind: it wins on the "
        "deadline and the energy."
    )
    assert len(done.terminal.splitlines()) <= LINES

    done = compare(ROOT / "notebooks/sample_gains.csv", BRIEF, noise_power=0.005, sic_residual=0.01)
    assert re.search(rf"^NOMA +{deadline('hybrid', 0.01):.0f} ", done.terminal, re.M)
    assert re.fullmatch(
        "It depends .* energy .* and TDMA may lead on the deadline.", headline(done)
    )
    assert f"leave 1% behind. NOMA's lead is gone at sic_residual={shown:g} " in done.terminal


def test_tdma_is_chosen_if_cancellation_is_poor(compare):
    done = compare(pairs(25, 20), BRIEF, **SNR, sic_residual=0.1)
    assert headline(done) == "Choose TDMA: it wins on the deadline and the energy."
    assert "Deadline: TDMA needs " in done.terminal


def test_the_choice_depends_on_the_goal_if_each_scheme_wins_one(compare):
    # With equal gains and a long frame, sharing is faster at full power, and takes more energy.
    done = compare(pairs(10, 10), BRIEF, **SNR, total_blocklength=2000)
    gains = hn.group_users(done.channels.gains)
    for design, used, winner in [
        (hn.minimize_latency, "symbols_used", 0),
        (hn.minimize_energy, "energy_used", 1),
    ]:
        scenario = replace(FREE, total_blocklength=2000)
        results = (design(gains, scenario, name, target_error=1e-4) for name in ("hybrid", "tdma"))
        assert np.argmin([ninety(getattr(result, used)) for result in results]) == winner
    assert re.fullmatch(
        "It depends on your goal: NOMA leads on the deadline if .*, and TDMA leads on the energy.",
        headline(done),
    )


def test_a_choice_that_a_real_code_overturns_says_so(compare):
    # TDMA's lower loss is no help once a real code cannot carry the packets at all.
    setting = SNR | {"total_blocklength": 205}
    ideal, real = (compare(pairs(10, 10), BRIEF, **setting, code_efficiency=e) for e in (1, 0.82))
    assert ideal.verdict.choice.winners != real.verdict.choice.winners
    assert ideal.verdict.with_real_code == real.verdict.choice
    assert "only for an ideal code" in headline(ideal) and "verdict holds" not in ideal.terminal
    assert "ideal" not in real.terminal


def test_at_equal_energy_noma_gets_what_tdma_spends_by_its_deadline(compare):
    done = compare(pairs(10, 8), BRIEF, **SNR)
    gains, long = hn.group_users(done.channels.gains), replace(FREE, total_blocklength=1e5)
    # At 1 W, TDMA's energy is its number of symbols.
    tdma = ninety(hn.minimize_latency(gains, long, "tdma", target_error=1e-4).symbols_used)
    held = hn.minimize_latency(gains, replace(long, energy_budget=tdma), target_error=1e-4)
    assert done.verdict.at_equal_energy.noma.value == pytest.approx(ninety(held.symbols_used), 1e-3)


def test_a_grouping_that_trades_one_goal_for_another_is_named_but_not_taken(compare):
    snrs = pd.DataFrame(np.random.default_rng(0).normal([20, 19, 3, 2], 0.3, (20, 4)))
    text = snrs.add_prefix("u").to_csv(index=False)
    done = compare(text, (*BRIEF, "rest"), **SNR, total_blocklength=1400, min_sinr=0)
    assert "grouping" not in headline(done)
    trade = r"grouping=strongest_weakest NOMA's energy is \d+, but another cost rises"
    assert re.search(trade, flat(done.notebook))


def test_few_frames_decide_nothing(compare):
    shown = flat(compare(DATA / "logs/hidden_budget.csv", **SNR).terminal)
    assert "No clear winner" in shown and "within the noise of 4 frames" in shown
    assert "A limit decides it: with energy_budget=inf, NOMA loses" in shown


@pytest.mark.parametrize("frames", [10, 30, 200])
def test_noise_alone_seldom_wins_and_a_steady_lead_always_does(frames):
    def need(values):
        return noise.estimate(lambda drawn: enough(values[drawn], 0.9), frames)

    random, false_wins = np.random.default_rng(frames), 0
    for _ in range(100):
        first, second = random.lognormal(size=frames) * random.lognormal(0, 0.2, (2, frames))
        false_wins += noise.saving(need(first), need(second)).is_sure
    assert false_wins <= 10
    assert noise.beats(need(0.97 * first), need(first))
    assert not noise.beats(need(0.995 * first), need(first))


def test_one_user_gets_one_row(compare):
    done = compare(NEAR_AND_FAR, **SNR, columns=0)
    assert "no scheme to choose" in done.terminal and done.terminal.count("Any scheme") == 1
    assert not re.search("NOMA|TDMA|Hybrid", done.terminal)


def test_readings_that_nothing_places_are_not_said_to_be_complete(compare):
    log = {"user_column": "src"}
    done = compare(UNHEARD, **LOG, read_options=log)
    assert not re.search(
        "No reading is missing|changes nothing|0% of the readings", flat(done.notebook)
    )
    assert "no trace is unknown. To find out, pass time_column=time " in flat(done.terminal)
    assert re.search(r"^TDMA .* unknown$", done.terminal, re.M)
    assert "the lowest loss is 0.375" in flat(done.terminal)
    assert not done.summary.missing_is_known.any()

    done = compare(UNHEARD, **LOG, read_options=log | {"time_column": "time"})
    assert re.search(r"^TDMA .* ≥ 0.324$", done.terminal, re.M)
    done = compare(UNHEARD, **LOG, read_options=log | {"time_column": "time", "frame_length": 1})
    assert "unknown" not in done.notebook and "a radio's frame number" in flat(done.terminal)
    assert done.summary.loss.to_numpy() == pytest.approx(12 / 37)


def test_empty_frames_are_said_to_dilute_the_capacity(compare):
    steps = {"read_options": {"time_column": "frame", "frame_length": 1}}
    done = compare("frame,a\n0,20\n9,20\n", ("opening", "details", "queues"), **SNR, **steps)
    assert "80.0% of the frames are empty, which dilutes the capacity" in done.notebook


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_capacity_that_the_frames_cannot_support_is_doubted_once_in_the_notebook(compare):
    done = compare("a\n" + "30\n31\n" * 6, ("opening", "details", "queues"), **SNR, qos_exponent=1)
    assert flat(done.notebook).count("Rare fades") == 1 and "Rare fades" not in done.terminal


@pytest.mark.parametrize("users", [3, 6, 45])
def test_the_terminal_gets_few_lines_and_the_notebook_every_doubt(compare, users):
    random = np.random.default_rng(users)
    rows = [
        f"{seq},node_{node},{gateway},{random.uniform(-110, -40):.0f}\n"
        for node in range(users)
        for seq in (0, 1, 4)[: 3 - node % 2]
        for gateway in "xy"
    ]
    options = {"columns": "rssi", "unit": "dBm", "transmit_dbm": 14, "noise_dbm": -110}
    log = {"user_column": "node", "time_column": "seq"}
    done = compare("seq,node,gw,rssi\n" + "".join(rows), **options, read_options=log)
    assert len(done.doubts) >= 3 and len(done.terminal.splitlines()) <= LINES
    assert all(f"{goal}" in done.terminal for goal in ("Deadline:", "Energy:", "Loss if"))
    assert all(flat(as_typed(doubt)) in flat(done.notebook) for doubt in done.doubts)
    assert re.search(r"The notebook has \d more warning", done.terminal)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("blocks", "antennas"), [(1000, 2), (4, 1), (1, 2), (1, 1)])
def test_the_files_axes_set_the_scenario(compare, tmp_path, blocks, antennas):
    h = np.random.default_rng(1).normal(size=(2, 2, blocks, antennas, 2)) @ [2, 2j]
    np.save(tmp_path / "h.npy", h)
    axes = {"read_options": {"block_axis": 2, "antenna_axis": 3}}
    done = compare(tmp_path / "h.npy", ALL_CELLS, noise_power=1, frame_share=1, **axes)
    assert (done.scenario.blocks, done.scenario.antennas) == (blocks, antennas)

    # Alone in its slot, a user adds up its antennas, and its capacity is the mean over the blocks.
    nats = np.log1p((abs(h) ** 2).sum(-1)).mean(-1)
    half = 3.7190165 * np.sqrt(1 - np.exp(-2 * nats)) / 2
    symbols = ((half + np.sqrt(half**2 + nats * 320 * math.log(2))) / nats) ** 2
    summary = pd.read_csv(tmp_path / "own_channels.csv", index_col="scheme")
    assert summary.symbols_needed.tdma == pytest.approx(symbols.sum(1).max(), rel=1e-4)
    is_plain = blocks == antennas == 1
    assert ("Left out" not in done.notebook) == ("hybrid_approx" in summary.index) == is_plain
    assert (tmp_path / "allocation_capacity.csv").exists() == is_plain
    assert ("With order=none" in flat(done.terminal)) == (antennas > 1)


def test_slots_that_are_too_short_for_queues_leave_the_answer_standing(compare):
    done = compare("a,b\n30,20\n", ALL_CELLS, **SNR, total_blocklength=90)
    assert "pass min_blocklength=45." in flat(done.terminal)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("where", {"dst": "hub"}),
        ("where", {"rx node": "it's $5", "mac": "0a:1b"}),
        ("where", {"node": "007"}),
        ("skip_lines", [3, 4]),
        ("missing", ["inf", "-inf"]),
        ("missing", ["#DIV/0!", "a, b", "x]"]),
        ("time_column", ["date", "Time (s)"]),
        ("time_column", ["2024", "x"]),
        ("keep_blocks", ["6:32", "33:59"]),
    ],
)
def test_a_cure_is_shown_as_one_word_that_a_shell_passes_on(name, value):
    typed = as_typed(f"{name}={value!r}")
    assert not re.search(r"[][{}() $*]", re.sub(r"'[^']*'|\"[^\"$]*\"", "", typed))
    assert parse("", {name: None}, shlex.split(typed)) == {name: value}


@pytest.mark.parametrize(
    "slip",
    [
        lambda: hn.load_gains(DATA / "logs/packets.json"),
        lambda: hn.Scenario(max_power=-10),
        lambda: hn.Scenario(min_sinr=-3),
    ],
)
def test_the_command_offers_no_python(slip):
    with pytest.raises(ValueError, match="pandas|_to_") as caught:
        slip()
    assert not re.search("pandas|load_gains|_to_", as_typed(str(caught.value)))


def test_a_position_can_be_typed_in_where(load):
    where = parse("where=0:a", {"where": None})
    assert load("a,2\nb,3\na,5\n", 1, **where).tolist() == [[2], [5]]
