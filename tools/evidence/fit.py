"""The search for the reading of the paper that fits its description of Figures 3 and 4 best.

Every combination of CHOICES is scored against the paper's statements. A statement scores the share
of its cases that hold. `make evidence ONLY=fit.search` writes tests/data/readings.csv again, which
takes some minutes.
"""

from itertools import product
from pathlib import Path

import pandas as pd
from hnoma_lab.claims.readings import Choices

STORED = Path(__file__).parents[2] / "tests/data/readings.csv"
FRAMES, SEED = 1024, 1
CHOICES = {
    "noise_power": [0.003, 0.01, 0.03],
    "min_sinr_db": [0, 2, 5],
    "min_gain_factor": [1, 2],
    "energy": ["fixed", "growing"],
    # The paper's (15), or the least whole slot of which five do not fit into 700 symbols.
    "min_blocklength": ["(15)", 141],
    "tdma_energy_share": [1, 0.5],
    "tdma_keeps_min_blocklength": [False, True],
}


def scores(reading):
    shares = Choices(**reading).shares(FRAMES, SEED)
    return {"score": sum(shares.values()), **shares}


def search():
    readings = [dict(zip(CHOICES, values, strict=True)) for values in product(*CHOICES.values())]
    table = pd.DataFrame(reading | scores(reading) for reading in readings)
    table = table.sort_values("score", ascending=False, kind="stable")
    table.to_csv(STORED, index=False, float_format="%.3g", lineterminator="\n")
    print(table.head(10).to_string(index=False))


# The search rewrites a stored file, so it runs only when it is named.
SECTIONS = []
