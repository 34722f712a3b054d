"""`hnoma compare`: the notebook's cells run here directly, and once through make."""

import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from project.checkout import cells, succeed
from samples import DATA
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import norm

import hnoma_core as hn
from hnoma_lab.compare import Comparison, read_channels, summarize

RSSI = "rssi_a,rssi_b\n-70,-80\n-69,-81\n-71,-79\n"


@pytest.fixture
def read(compare):
    """The notebook's table of users and its doubts, without solving anything."""

    def run(text, **parameters):
        done = compare(text, ["opening", "reading"], **parameters)
        return "\nWARNING: ".join([done.notebook, *done.doubts])

    return run


@pytest.fixture
def answer(compare):
    """The notebook up to its queues: what it prints, on one line, and its summary."""

    def run(file, **parameters):
        done = compare(file, **{"unit": "dB", "noise_power": 1} | parameters)
        return " ".join(done.notebook.split()), done.summary.set_index("scheme")

    return run


def error(sinr, symbols, bits=320):
    spread = math.sqrt(symbols * (1 - (1 + sinr) ** -2))
    return norm.sf((symbols * math.log1p(sinr) - bits * math.log(2)) / spread)


def least_symbols(snr, target, bits=320):
    def excess(m):
        spread = math.sqrt(m * (1 - (1 + snr) ** -2))
        return m * math.log1p(snr) - bits * math.log(2) - spread * norm.isf(target)

    return brentq(excess, 1, 1e7)


def test_a_log_gets_an_answer_from_plainly_typed_options(tmp_path):
    options = (
        "columns=rssi user_column=node missing=100,ERR unit=dBm transmit_dbm=14 power_dbm=14 "
        "noise_dbm=-95 bandwidth_hz=1e5 frame_share=1"
    )
    file = DATA / "row_per_reading.csv"
    shown = succeed("make", "compare", f"FILE={file}", f"PARAMS={options}", f"OUT={tmp_path}")
    log = pd.read_csv(file)
    assert "12 frames of 3 users" in shown and "WARNING" not in shown
    assert len(shown.splitlines()) <= 32 and str(tmp_path) in shown
    assert re.search("^(Choose|No clear winner)", "\n".join(shown.splitlines()[:5]), re.M)
    outputs = [o for cell in cells(tmp_path / "own_channels.ipynb", "code") for o in cell.outputs]
    details = "".join(output.get("text", "") for output in outputs)
    for node, rssi in log.groupby("node").rssi:
        median = re.search(rf"^ +\d +{node} +0% +(\S+)$", details, re.M)[1]
        assert float(median) == pytest.approx(rssi.median() + 95, abs=0.2)

    symbols = log.rssi.map(lambda rssi: least_symbols(10 ** ((rssi + 95) / 10), 1e-4))
    longest = symbols.groupby(log.groupby("node").cumcount()).sum().max()
    summary = pd.read_csv(tmp_path / "own_channels.csv", index_col="scheme")
    assert summary.symbols_needed.tdma == pytest.approx(longest, rel=1e-4)
    assert re.search(r"TDMA, exact optimum +< 1e-9 +0% +0% +100%", details)
    assert re.search(rf"^TDMA +{longest / 100:.3g} ", shown, re.M)
    assert "A log holds only the packets that arrived" in details
    released = ["median_log10_error", "worst_log10_error", "infeasible", "dropped"]
    assert list(summary)[:5] == [*released, "bit_per_symbol"]


def test_following_the_messages_gives_the_measured_snr(read):
    with pytest.raises(ValueError, match="unit='dBm' with transmit_dbm="):
        read(RSSI)
    for options in ({}, {"noise_dbm": -95}):
        with pytest.raises(ValueError, match="unit=dBm.*transmit_dbm= and power_dbm="):
            read(RSSI, unit="dB", **options)
    assert "+30 dB off" in read(RSSI.replace("rssi_", ""), unit="dB", noise_dbm=-95)
    for sent in (0, 14):
        options = {"unit": "dBm", "transmit_dbm": sent, "noise_dbm": -95}
        assert f"pass power_dbm={sent} " in read(RSSI, **options)
        shown = read(RSSI, **options, power_dbm=sent)
        assert re.search(r"rssi_a +0% +25\.0", shown) and "WARNING" not in shown
    assert re.search(r"rssi_a +0% +25\.0", read(RSSI, unit="dB", noise_power=3.16e-10))


@pytest.mark.parametrize(
    ("text", "options", "warning"),
    [
        ("a,b\n60,3\n", {"unit": "dB"}, "above 50 dB for 1 of 2 users"),
        ("a,b,c\n0.001,2,1\n", {}, "below 0 dB for 1 of 3 users"),
        ("snr_a,snr_b\n6,3\n", {"unit": "dB"}, "hold SNRs; pass noise_power=1 "),
        ("a,b\n1,2\n-200,3\n2,5\n-200,1\n", {"unit": "dB"}, "missing=[-200]"),
    ],
)
def test_implausible_snrs_are_warned_of(read, text, options, warning):
    assert warning in read(text, **options)


def test_no_need_looks_smaller_for_a_user_who_is_left_out():
    users = read_channels(pd.DataFrame([[9, 20], [0.2, 20], [0, 20], [np.nan, np.nan]]))
    scenario = hn.Scenario(700, 1e-3, noise_power=1)
    comparison = Comparison(users, scenario, target_error=1e-5, frame_share=0.5)
    assert hn.admit(comparison.gains, scenario).sum() == 2
    both = [least_symbols(weak, 1e-5) + least_symbols(20, 1e-5) for weak in (9, 0.2)]
    assert comparison.needs("deadline", "tdma") == pytest.approx([*both, math.inf], rel=1e-5)
    assert np.isfinite(comparison.needs("energy", "tdma")).tolist() == [True, False, False]
    row = summarize(comparison).set_index("scheme").loc["tdma"]
    found = row[["symbols_needed", "energy_needed", "frames_on_target", "highest_rate"]].tolist()
    assert found == pytest.approx([both[1], math.inf, 1 / 3, 320 / least_symbols(20, 1e-5)], 1e-5)


def test_a_real_code_needs_the_symbols_of_a_longer_packet(answer):
    shown, summary = answer("a,b\n20,10\n", code_efficiency=0.8)
    alone = sum(least_symbols(snr, 1e-4, bits=400) for snr in (100, 10))
    assert summary.symbols_needed.tdma == pytest.approx(alone, rel=1e-5)
    assert "ideal" not in shown and "Code: taken as ideal" in answer("a,b\n20,10\n")[0]


def test_a_budget_that_decides_the_loss_is_named_with_the_loss_without_it(answer):
    shown, summary = answer(DATA / "logs/hidden_budget.csv")
    assert "for the loss energy_budget=350 " in shown
    assert "Hybrid, exact optimum 1 0% 100% 0% " in shown

    def least_loss(near, far):
        """The near user sends at full power, and the far one's power is searched."""

        def errors(power):
            first, second = error(near / (1 + power * far), 350), error(power * far, 350)
            return first, first + second - first * second

        search = {"bounds": (0.8, 1), "options": {"xatol": 1e-10}}
        return np.mean(errors(minimize_scalar(lambda p: np.log(errors(p)[1]), **search).x))

    frames = 10 ** (np.loadtxt(DATA / "logs/hidden_budget.csv", delimiter=",", skiprows=1) / 10)
    without = summary.loss_without_energy_budget.hybrid
    assert without == pytest.approx(np.mean([least_loss(*frame) for frame in frames]), rel=1e-3)
    assert f"A limit decides it: with energy_budget=inf, NOMA loses {without:.3g} and" in shown


@pytest.mark.parametrize(
    ("text", "options", "cure"),
    [
        ("a,b\n20,-2\n20,9\n", {"total_blocklength": 2000}, {"min_sinr": 0}),
        ("a,b\n30,20\n", {"max_rate": 0.5}, {"max_rate": math.inf}),
        ("a,b\n30,4\n", {"total_blocklength": 100}, {"shed": True}),
    ],
)
def test_lifting_a_named_limit_gives_the_promised_loss(answer, text, options, cure):
    shown, summary = answer(text, **options)
    ((name, value),) = cure.items()
    promised = summary["loss_with_shed" if name == "shed" else f"loss_without_{name}"]
    assert f"A limit decides it: with {name}={value}, " in shown
    assert answer(text, **options | cure)[1].loss.tolist() == pytest.approx(promised.tolist())


def test_every_setting_reaches_the_design(answer):
    settings = {"link": "downlink", "order": "best", "max_rate": 4, "shed": True, "min_sinr": 0}
    shown, summary = answer("a,b\n30,20\n", **settings)
    assert "link=downlink" in shown and "With max_rate=inf, " in shown
    assert summary.symbols_needed.tdma == pytest.approx(2 * 320 / 4, rel=1e-5)
    settings |= {"max_rate": math.inf}
    gains, scenario = [[1000, 100]], hn.Scenario(10_000, math.inf, noise_power=1, min_sinr=0)
    downlink = hn.minimize_latency(gains, replace(scenario, link="downlink"), target_error=1e-4)
    uncapped, summary = answer("a,b\n30,20\n", **settings)
    assert summary.symbols_needed.hybrid == pytest.approx(downlink.symbols_used[0], rel=1e-4)
    assert "more than 256-QAM" not in shown and "more than 256-QAM" in uncapped


@pytest.mark.parametrize("missing_is_lost", [False, True])
def test_the_columns_of_a_row_agree(answer, missing_is_lost):
    random = np.random.default_rng(7)
    table = np.where(random.random((12, 3)) < 0.15, np.nan, random.uniform(-2, 16, (12, 3)))
    text = pd.DataFrame(table, columns=[*"abc"]).to_csv(index=False)
    _, summary = answer(text, missing_is_lost=missing_is_lost)
    assert summary.not_served.between(0.05, 0.95).all()
    assert (summary.not_served <= summary.loss + 1e-12).all()
    assert (summary.on_target <= 1 - summary.loss + 1e-4).all()
    optima = summary.loc[["hybrid", "tdma", "adaptive"]]
    assert (optima.on_target <= optima.frames_on_target + 1e-12).all()


def test_a_counters_gaps_count_as_lost_on_request_and_padding_never(answer):
    text = "seq,node,snr\n" + "".join(f"{n},a,30\n" for n in (1, 2, 4, 5)) + "1,b,25\n2,b,26\n"
    log = {"user_column": "node"}
    shown, summary = answer(text, columns="snr", read_options=log, missing_is_lost=True)
    assert "skips 1 of 7" in shown and "left no trace is unknown" in shown
    assert summary.loss.max() < 1e-9

    log |= {"time_column": "seq", "frame_length": 1}
    shown, summary = answer(text, read_options=log)
    assert summary.loss.max() < 1e-9 and "missing_is_lost=True the lowest loss is 0.143" in shown
    shown, summary = answer(text, read_options=log, missing_is_lost=True)
    assert summary[["loss", "not_served", "missing"]].to_numpy() == pytest.approx(1 / 7)
    assert summary.on_target.to_numpy() == pytest.approx(4 / 5)
    assert "TDMA, exact optimum 0.143 0% 14.3% 80.0%" in shown
    assert "sending then too, the lowest loss is 0.4." in shown


def test_the_hinted_noise_keeps_measured_snrs(read):
    text, options = "snr_a,snr_b\n6,3\n", {"unit": "dB", "power_dbm": 14}
    noise = float(re.search(r"noise_power=(\S+)", read(text, **options))[1])
    shown = read(text, **options, noise_power=noise)
    assert re.search(r"snr_a +0% +6\.0", shown) and "WARNING" not in shown


def test_a_floor_that_admits_nobody_is_named(read):
    options = {"unit": "dB", "noise_power": 1}
    with pytest.raises(ValueError, match="Nobody is admitted.*min_sinr=0"):
        read("a,b\n2,1\n", **options)
    assert "WARNING" not in read("a,b\n2,1\n", **options, min_sinr=0)


def test_the_notebook_of_release_0_4_still_runs(tmp_path, capsys):
    names = {"gains_file": DATA / "logs/hidden_budget.csv", "output_dir": tmp_path, "unit": "dB"}
    defaults, rest = (DATA.parent / "own_channels_0_4.txt").read_text().split("import warnings")
    exec(defaults, scope := {})
    exec(f"import warnings{rest}", scope | names | {"noise_power": 1})
    assert "The energy budget decides it" in " ".join(capsys.readouterr().out.split())
    assert (tmp_path / "own_channels.csv").exists()
