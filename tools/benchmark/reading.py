"""Reading ten times the size should take about ten times the time and memory."""

import tracemalloc
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from measuring import report, seconds
from samples import workbook

import hnoma_core as hn

FRAMES, USERS = 2000, 8
LOG = {"user_column": "node", "time_column": "time", "frame_length": 60}


def jobs(folder, frames):
    """A call that reads the same readings from each kind of file."""
    rssi = np.random.default_rng(1).normal(-70, 5, (frames, USERS)).round(2)
    times = pd.date_range("2024-01-01", periods=frames, freq="min", name="time")
    wide = pd.DataFrame(rssi, times, pd.Index([f"n{k}" for k in range(USERS)], name="node"))
    paths = [Path(folder, f"{frames}{end}") for end in (".csv", ".csv.gz", ".xlsx")]
    wide.to_csv(paths[0], index=False)
    wide.stack().rename("rssi").to_csv(paths[1])
    paths[2].write_bytes(workbook([list(wide), *rssi.tolist()]))
    read = partial(hn.load_gains, unit="dB")
    found = {
        "a wide CSV file": partial(read, paths[0]),
        "a packed log with dates": partial(read, paths[1], **LOG),
        "a workbook": partial(read, paths[2]),
    }
    assert all(np.allclose(hn.linear_to_db(job()), rssi) for job in found.values())
    return found


def peak_bytes(job):
    """What Python and NumPy allocate; the workbook reader's own grid is not counted."""
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def reading():
    with TemporaryDirectory() as folder:
        usual, tenfold = jobs(folder, FRAMES), jobs(folder, 10 * FRAMES)
        for name in usual:
            short, long = seconds(usual[name], tenfold[name], repeats=3)
            memory = peak_bytes(tenfold[name]) / peak_bytes(usual[name])
            report(f"reading {name}, {FRAMES:,} frames of {USERS} users", f"{short * 1e3:.0f} ms")
            ratios = f"{long / short:.1f}× time, {memory:.1f}× memory"
            report("  ten times the frames", ratios, "about 10×")


SECTIONS = [reading]
