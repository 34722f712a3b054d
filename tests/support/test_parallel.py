import ast
import os
import re
from functools import partial
from pathlib import Path

import dask
import joblib
import numpy as np
import psutil
import pytest
from benchmark.cluster import CURE, LOOPBACK
from distributed import Client, LocalCluster, SchedulerPlugin
from tqdm import tqdm

import hnoma_core as hn
from hnoma_core import reliability


def estimate(**options):
    return hn.average_error(hn.Scenario(), 3, frames=10_000, **options)


def test_workers_do_not_change_the_result():
    assert estimate(n_jobs=2) == estimate(n_jobs=1)
    gains = hn.rayleigh_gains(5000, 3, seed=1)
    one, two = (hn.minimize_error(gains, hn.Scenario(), n_jobs=jobs) for jobs in (1, 2))
    np.testing.assert_array_equal(one.power, two.power)
    np.testing.assert_array_equal(two.gains, gains)


def test_the_same_calls_run_on_a_dask_cluster():
    def where(point):
        from distributed import get_worker

        return {"worker": get_worker().address, "error": estimate(seed=point).value}

    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster), joblib.parallel_config(backend="dask"):
        on_cluster, rows = estimate(), hn.sweep(where, point=[0, 1])
    assert on_cluster == estimate()
    assert rows[0]["error"] == on_cluster.value
    assert all("127.0.0.1" in row["worker"] for row in rows)


def test_the_manuals_line_lets_dask_workers_keep_their_memory(monkeypatch):
    page = (Path(__file__).parents[2] / "docs/running.md").read_text("utf-8")
    (line,) = re.findall(r"dask.config.set\((.*)\)", page)
    assert ast.literal_eval(line) == CURE
    # An earlier cluster leaves the variable in this process.
    monkeypatch.delenv("MALLOC_TRIM_THRESHOLD_", raising=False)
    one_worker = partial(LocalCluster, n_workers=1, **LOOPBACK)
    with dask.config.set(CURE), one_worker() as cluster, Client(cluster) as client:
        assert client.submit(os.getenv, "MALLOC_TRIM_THRESHOLD_").result() is None


def test_a_sweep_keeps_its_order():
    rows = hn.sweep(lambda a, b: {"sum": a + b}, a=[1, 2], b=range(0, 30, 10), n_jobs=2)
    assert [row["sum"] for row in rows] == [1, 11, 21, 2, 12, 22]


def test_a_long_run_shows_a_bar(monkeypatch, capsys):
    monkeypatch.delenv("TQDM_DISABLE", raising=False)
    monkeypatch.setattr("hnoma_core.support.parallel.QUIET_SECONDS", 0)
    monkeypatch.setattr("tqdm.auto.tqdm", partial(tqdm, disable=False))
    hn.sweep(lambda a: {}, a=range(3), progress=False)
    assert not capsys.readouterr().err
    hn.sweep(lambda a: {}, a=range(3))
    assert "0/3" in capsys.readouterr().err


def test_an_interrupt_stops_a_huge_run_and_leaves_the_library_usable(monkeypatch):
    solve, calls = reliability.Design.run_piece, []

    def interrupted(*args, **options):
        calls.append(1)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return solve(*args, **options)

    monkeypatch.setattr(reliability.Design, "run_piece", interrupted)
    with pytest.raises(KeyboardInterrupt):
        hn.average_error(hn.Scenario(), frames=10**10, method="plain")
    assert len(calls) == 3
    assert estimate().value == pytest.approx(0.06, rel=0.1)


def test_a_killed_dask_worker_costs_no_result(monkeypatch):
    monkeypatch.setattr("hnoma_core.support.records.CHUNK_USERS", 600)
    gains, killed = hn.rayleigh_gains(3000, 3, seed=1), []

    class KillOneWorker(SchedulerPlugin):
        """Strikes a worker that has pieces waiting, once the run is under way."""

        finished = 0

        def transition(self, key, start, finish, *args, **details):
            self.finished += finish == "memory"
            busy = [w for w in cluster.scheduler.workers.values() if w.processing]
            if self.finished > 8 and busy and not killed:
                killed.append(pids[busy[0].address])
                psutil.Process(killed[0]).kill()

    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster) as client, joblib.parallel_config(backend="dask"):
        pids = client.run(os.getpid)
        cluster.scheduler.add_plugin(KillOneWorker())
        survived = hn.minimize_error(gains, hn.Scenario())
    assert killed
    np.testing.assert_array_equal(survived.power, hn.minimize_error(gains, hn.Scenario()).power)


@pytest.mark.parametrize("backend", ["multiprocessing", "threading"])
def test_joblibs_other_backends_give_the_same_results(backend, monkeypatch):
    monkeypatch.setattr("hnoma_core.support.records.CHUNK_USERS", 600)
    gains = hn.rayleigh_gains(300, 3, seed=1)
    with joblib.parallel_config(backend=backend, n_jobs=2):
        best = hn.minimize_error(gains, hn.Scenario())
        rows = hn.sweep(lambda a: {"square": a * a}, a=range(20))
        with pytest.raises(ZeroDivisionError):
            hn.sweep(lambda a: {"inverse": 1 / a}, a=[1, 0])
    np.testing.assert_array_equal(best.power, hn.minimize_error(gains, hn.Scenario()).power)
    assert [row["square"] for row in rows] == [a * a for a in range(20)]
