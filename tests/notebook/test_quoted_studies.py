"""What the studies say of their default parameters agrees with their stored data and outputs."""

import re

import numpy as np
import pytest
from quotations import cells, ends, faults, parameter, printed, prose, table


def findings(study):
    """Each paragraph that names the default parameters, and each list of findings."""
    texts = ("".join(c["source"]) for c in cells(f"studies/{study}") if c["cell_type"] != "code")
    chosen = (
        paragraph
        for paragraph in "\n\n".join(texts).split("\n\n")
        if "default parameters" in paragraph or paragraph.startswith("- **")
    )
    return re.sub(r"[Uu]ser [12]", "a user", prose(" ".join(chosen)))


def about(*values):
    """To one digit, for what an importance sampler found."""
    return [float(f"{value:.0e}") for value in values]


def when_noma_pays():
    study = "studies/when_noma_pays"
    maps = table(study).pivot(index=["load", "gap_db"], columns="comparison", values="saving_db")
    level, imperfect = maps.xs(0, level="gap_db"), maps["imperfect cancellation"]
    top = level.loc[level["two antennas"].idxmax()]
    real = table(f"{study}_real_code").groupby(["comparison", "load"]).saving_db
    peak, energy = real.max()["equal peak power"], real.max()["equal energy"]
    assert (real.min()["equal energy"] < 0).all() and peak.is_monotonic_increasing
    assert peak[4] > maps["equal peak power"][4].max()
    assert real.max()["imperfect cancellation", 4] < imperfect[4].max()
    *median, worst, _ = printed(study, "-{} to {} dB in the median, -{} to {} dB")
    assert max(median) < 1
    return [
        ("up to a load of {}.", level.index[level["equal peak power"] > 0].max()),
        ("needs {} to {} dB more", *ends(-level["equal energy"])),
        ("up to {} dB over TDMA", top["two antennas"]),
        ("Of that, {} dB", top["two antennas, what SIC adds"]),
        ("adds at most {} dB", maps["two antennas, what SIC adds"].max()),
        ("leaves {}%", 100 * parameter(study, "sic_residual")),
        ("saves at most {} dB", imperfect.max()),
        ("from a load of {} on", imperfect.index[np.isinf(imperfect)].min()[0]),
        ("up to {} dB less", (maps["joint decoding"] - maps["equal peak power"]).max()),
        ("an efficiency of {}", parameter(study, "real_efficiency")),
        ("up to {} dB at a load of 2 and up to {} dB at a load of 4", peak[2], peak[4]),
        ("up to {} and {} dB", energy[2], energy[4]),
        ("the saving is {}.", *printed(study, r"a million bits(?: +\S+){3} +{}")),
        ("by less than 1 dB",),
        ("differ by up to {} dB", worst),
        ("error floor is {},", 10 ** table(f"{study}_floor").log10_loss_hybrid[0]),
        ("real 5G code",),
    ]


def channel_knowledge():
    study = "studies/channel_knowledge"
    by = dict(list(table(study).groupby("scheduler")))
    fixed = by["fixed"].set_index("design").loss
    best, margin = (
        by[name].pivot(index="design", columns="correlation", values="loss")
        for name in ("least expected loss", "outdated")
    )
    saved, losses = 100 * (1 - best.div(fixed, axis=0)), best.assign(fixed=fixed)
    lead = (losses.loc["TDMA"] / losses).max(axis=1)
    assert saved[0.5].max() < 5 and margin[0.5]["NOMA downlink"] > 1.1 * fixed["NOMA downlink"]

    wide = table(f"{study}_blocks").set_index(["target_loss", "blocks"])
    factor, added = wide.factor[1e-4], wide.added_db[1e-4]
    assert wide.factor[1e-5, 8] > 1.5 * factor[8] and 4 < added[1] < 5
    assert added.is_monotonic_decreasing

    low, high, highest = (printed(study, f"{dbm} dBm" + " +{}" * 6) for dbm in (10, 30, 50))
    rates = np.array(parameter(study, "packet_rates"))
    assert rates[np.greater(highest, 1)].min() < rates[np.greater(high, 1)].min()
    return [
        ("by {} to {} on one", *ends(fixed / best[1])),
        (
            "loses 1e-4, the factor is about {} over four blocks and {} over",
            *about(*factor[[4, 8]]),
        ),
        ("loses {} to {} times", *ends(fixed / best[1])),
        (
            "saves {}% to {}% of the fixed schedule's loss at a correlation of 0.99",
            *about(*ends(saved[0.99])),
        ),
        ("{}% to {}% at 0.9. At 0.5", *about(*ends(saved[0.9]))),
        ("up to {} times as much as the best use", (margin / best).max(axis=None)),
        ("at a correlation of 0.5",),
        ("up to {} times as much as the NOMA", lead["NOMA uplink"]),
        ("up to {} times at equal", lead["NOMA uplink, equal energy"]),
        ("{} times in the downlink", lead["NOMA downlink"]),
        ("An SINR of 1 has a capacity of 1 bit",),
        ("and 30 dBm",),
        ("near {} bit", rates[np.greater(high, 1)].min()),
        ("At 10 dBm",),
        ("up to about {} bit", rates[np.less(low, 1)].max()),
        (
            "1e-4, the factor grows from about {} on one block to about {} over four and {}",
            *about(*factor[[1, 4, 8]]),
        ),
        ("from over 4 dB on one block to about {} dB", added[8]),
    ]


def pilots():
    study = "studies/pilots"
    symbols = parameter(study, "total_blocklength")
    rows = table(study).set_index(["case", "equal", "blocks"]).sort_index()
    fading, saved = rows.loc["Rayleigh fading", "peak"], rows.loc["TDMA"] - rows.loc["NOMA"]
    peak, energy = saved.loc["peak"], saved.loc["energy"]
    assert fading.snr_db.is_monotonic_decreasing
    return [
        ("{} to {} blocks", *ends(fading.index)),
        ("{} to {} dB** in Rayleigh", *ends(fading.added_db)),
        ("{} to {} dB** for a target", *ends(rows.loc["every frame"].added_db)),
        ("falls from {} to {} dB", *ends(fading.snr_db)[::-1]),
        ("at {} bits per symbol", 2 * parameter(study, "packet_bits") / symbols),
        ("NOMA saves {} to {} dB", *ends(peak.snr_db)),
        ("against {} dB without", peak.library_snr_db.mean()),
        ("it saves {} to {} dB, against {} dB", *ends(energy.snr_db), energy.library_snr_db.mean()),
        ("about $1/n$",),
    ]


def beyond_the_paper():
    by = table("studies/beyond_the_paper").set_index("change")
    loss = 100 * by.loss
    assert by.dropped_share["none"] > 0.95 * by.loss["none"] and by.error_high["adaptive"] < 1
    assert loss["adaptive"] == pytest.approx(loss["none"], rel=0.03)
    pairing = table("studies/beyond_the_paper_pairing", "rule != 'best pairing'")
    excess = 100 * (pairing.pivot(index="rule", columns="setting", values="ratio") - 1)
    assert excess["the paper's admission"].idxmin() == "neighbouring gains"
    assert excess["no SINR floor"].idxmax() == "neighbouring gains"
    return [
        ("loses about {}% of", *about(loss["none"])),
        ("lowers the loss to {}%", loss["drop only the user in outage"]),
        ("raises the loss to {}%", loss["no SINR floor"]),
        ("leaves about {}%", loss["no SINR floor, and shedding"]),
        ("Groups of 3 suffer",),
        ("loses {}% to {}% more", *ends(excess.to_numpy())),
    ]


def carried_energy():
    study = "studies/carried_energy"
    loss = 100 * table(study).pivot(index="energy_budget", columns="energy", values="loss")
    assert loss["frame, shedding"].iloc[0] < loss["mean"].iloc[0]
    _, needs, costliest = printed(study, r"\n70 +{} +{} +{}\n")
    return [
        ("E = 70, a budget in each frame loses {}% of the packets, or {}%", *loss.loc[70].iloc[:2]),
        ("carrying energy loses {}%", loss["mean"][70]),
        ("needs {} times", needs),
        ("draws {} times", costliest),
        ("the loss is {}%", *printed(study, "With no budget the loss is {}%")),
    ]


def ofdma():
    study = "studies/ofdma"
    power = parameter(study, "limited_power")
    rows = table(study, f"max_power == {power}").set_index(["scheme", "access"])
    peak, equal, both = 100 * rows.loss, 100 * rows.loss_at_equal_energy, ["time", "frequency"]
    in_time, in_band = printed(study, r"NOMA-TDMA +{} .*\nHybrid NOMA-OFDMA +{} ")
    return [
        ("a limit of {} W", power),
        ("loss from {}% to {}%,", *peak["hybrid"][both]),
        ("from {} to {} symbols", *printed(study, r"in time: {} .*\n.*in frequency: {}")),
        ("spends {} times", in_band / in_time),
        ("goes from {}% to {}%", *equal["hybrid"][both]),
        ("loses {}%, or {}%", peak["tdma", "frequency"], equal["tdma", "frequency"]),
        ("A ratio above 1 is a gain for ln(error), which is negative, and a ratio below 1",),
    ]


def random_access():
    study = "studies/random_access"
    classic, uncancelled, ladder, scheduled = (
        printed(study, name + " +{}")[0]
        for name in ("slotted ALOHA", "No cancellation", "3 levels", "Scheduled")
    )
    return [
        ("a loss of {}", parameter(study, "target_loss")),
        ("carries {} users", classic),
        ("nothing carries {}", uncancelled),
        ("three levels {}, and a scheduler {}", ladder, scheduled),
        ("a further factor of about {} with", ladder / uncancelled),
    ]


def relaying():
    study = "studies/relaying"
    loss = 100 * table(study).pivot(index="position", columns="scheme", values="loss")
    assert (loss.hybrid < loss.tdma).all() and 0.4 <= loss.hybrid.idxmin() <= 0.6
    relayed, direct = printed(study, r"\n320 .*\n +2\.0 +{} +{}")
    assert relayed > direct
    return [
        ("the direct link loses {}%", loss.direct.min()),
        ("NOMA relaying loses {}% and TDMA relaying {}%", loss.hybrid.min(), loss.tdma.min()),
        ("exponent of 2 and packets of 320 bits",),
    ]


def queue_tails():
    slopes = table("studies/queue_tails").set_index("case").exponent_over_theta
    broken = slopes.pop("role design, users' queues")
    assert abs(slopes - 1).max() < 0.1 and broken.max() < 0.8
    return [("within a tenth of",)]


def normal_approximation():
    rows = table("studies/normal_approximation").set_index("where")
    real = rows.loc["reliability, above 1e-9"]
    assert 0.93 < real.lowest_achievable < real.highest_converse < 1.07
    assert rows.loc["reliability, below 1e-100"].median_achievable < 0.5
    return [("$10^{-9}$",), ("$10^{-100}$",)]


STUDIES = [
    beyond_the_paper,
    carried_energy,
    channel_knowledge,
    normal_approximation,
    ofdma,
    pilots,
    queue_tails,
    random_access,
    relaying,
    when_noma_pays,
]


@pytest.mark.parametrize("ties", STUDIES)
def test_the_findings_are_those_of_the_stored_data(ties):
    found = faults(findings(ties.__name__), ties())
    assert not found, "\n".join(found)


@pytest.mark.parametrize("study", [ties.__name__ for ties in STUDIES])
def test_a_study_has_one_door_and_composes_no_text(study):
    code = "\n".join("".join(c["source"]) for c in cells(f"studies/{study}") if "outputs" in c)
    modules = set(re.findall(r"^(?:from|import) (hnoma\S*)", code, re.MULTILINE))
    assert modules == {"hnoma_core", "hnoma_lab.plots", "hnoma_lab.studies"}
    assert "Markdown" not in code and "ValueError" not in code
