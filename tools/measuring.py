"""Time and memory, for the benchmark and the long checks."""

import subprocess
import sys
import time


def seconds(*jobs, repeats=5):
    """The best time of each job. The jobs take turns, so that a busy spell slows them alike."""
    times = [[] for _ in jobs]
    for _ in range(repeats):
        for job, record in zip(jobs, times, strict=True):
            start = time.perf_counter()
            job()
            record.append(time.perf_counter() - start)
    return [min(record) for record in times]


def peak_memory(statement):
    """Megabytes that a fresh Python needs at most for the statement, with its workers."""
    import psutil

    child = subprocess.Popen([sys.executable, "-c", f"import hnoma_core as hn; {statement}"])
    process, peaks = psutil.Process(child.pid), {}
    while child.poll() is None:
        try:
            for member in [process, *process.children(recursive=True)]:
                peaks[member.pid] = max(peaks.get(member.pid, 0), member.memory_info().rss)
        except psutil.NoSuchProcess:
            continue
        time.sleep(0.02)
    assert child.returncode == 0
    return sum(peaks.values()) / 1e6


def report(what, measured, target=""):
    print(f"{what:<66} {measured:<26} {target}", flush=True)
