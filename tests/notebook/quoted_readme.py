"""Where each number in the README comes from; see `quotations.faults`."""

import numpy as np
from quotations import ends, parameter, table, written
from quoted_paper import ALGORITHM, OPTIMUM, at_best, factor, verdict_counts

from hnoma_lab.plots.plotting import RANKING_ONLY

STUDY = "studies/when_noma_pays"


def _savings(before, between, name, load):
    """The ranges at equal peak power and at equal energy, whose minus signs are in the passage."""
    rows = table(name, f"load == {load}").groupby("comparison").saving_db
    ranges = [ends(rows.get_group(name)) for name in ("equal peak power", "equal energy")]
    passage = between.join("−" * int(low < 0) + "{} to {} dB" for low, _ in ranges)
    return before + passage, *np.abs(ranges).ravel()


def readme():
    crowded = at_best(4).loc[6]
    return [
        ("packets of {} bits", parameter(STUDY, "packet_bits")),
        ("at an error of {}", parameter(STUDY, "target_error")),
        ("gains 0 to {} dB apart", parameter(STUDY, "highest_gap_db")),
        _savings("| 2 bits per symbol | ", " | ", STUDY, 2),
        _savings("| 4 bits per symbol | ", " | ", STUDY, 4),
        _savings("| 8 bits per symbol, the edge of our maps | ", " | ", STUDY, 8),
        ("a 5G code's efficiency of {}", parameter(STUDY, "real_efficiency")),
        _savings("the middle row reads ", " and ", f"{STUDY}_real_code", 4),
        ("Python {} or newer", *written("pyproject.toml", r'requires-python = ">={}"')),
        ("about {} times faster", *written("docs/benchmark.md", r"Lowest error, .*? \| {}×")),
        ("Commun.*, {}", *written("CITATION.cff", "year: {}")),
        (
            "Of {} [results that we tested](docs/paper.md), {} hold in every setting, {} in part, "
            "and {} we",
            *verdict_counts(),
        ),
        ("We chose {} W", parameter("fig03", "noise_power")),
        (
            "with 6 users, the best TDMA has about {} times",
            crowded["... with optimized powers"] / crowded["Hybrid optimum"],
        ),
        (
            "With 6 users, its Algorithm 1 has about {} times the optimum's error at an SINR "
            "threshold of 0 dB, and about {} times at 5 dB",
            factor(ALGORITHM, OPTIMUM)[6],
            factor(ALGORITHM, OPTIMUM, setting=(0.01, 1, 5))[6],
        ),
        ("Errors below {}", RANKING_ONLY),
    ]
