"""What Dask's setting of the allocator costs a batch, on a local cluster of two workers."""

import os
import time
from unittest.mock import patch

import dask
import joblib
from distributed import Client, LocalCluster
from measuring import report

import hnoma_core as hn

# The line that docs/running.md gives.
CURE = {"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


def solve() -> None:
    hn.minimize_error(hn.rayleigh_gains(60_000, 5, seed=1), hn.Scenario(1750, 1750), progress=False)


def on_workers(settings: dict[str, None]) -> float:
    """The workers' seconds of CPU. Dask leaves its variables in this process, which is undone."""
    with (
        patch.dict(os.environ),
        dask.config.set(settings),
        LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        solve()
        start = sum(client.run(time.process_time).values())
        solve()
        end = sum(client.run(time.process_time).values())
    return end - start


def dask_workers() -> None:
    solve()
    start = time.process_time()
    solve()
    alone = time.process_time() - start
    report("60,000 frames of 5 pairs in this process", f"{alone:.1f} s of CPU")
    report("  on two Dask workers as Dask starts them", f"{on_workers({}) / alone:.1f}× the CPU")
    cured = on_workers(CURE) / alone
    report("  on two without MALLOC_TRIM_THRESHOLD_", f"{cured:.1f}× the CPU")


SECTIONS = [dask_workers]
