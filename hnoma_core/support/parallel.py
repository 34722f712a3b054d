"""Long jobs in pieces, through joblib, with a progress bar."""

import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from functools import partial
from typing import Any

from .. import released
from .validation import Refusal, flag, whole_number

QUIET_SECONDS = 2
PIECES_PER_ROUND = 4  # For each worker.
_inside_a_piece = ContextVar("inside_a_piece", default=False)
__getattr__ = partial(released.attribute, __name__)  # `sweep` was released from here too.


def stream(
    work: Callable[[Any], Any], pieces: Iterable, count: int, n_jobs: int | None, progress: bool
) -> Iterator:
    """work(piece) for each piece, in order, with only a few in memory at a time."""
    flag("progress", progress)
    if n_jobs is not None and whole_number("n_jobs", n_jobs, -1024) == 0:
        raise Refusal("n_jobs is 0; pass a number of workers, or -1 for one per core.")
    if count == 1 or _inside_a_piece.get():
        return map(work, pieces)
    from tqdm.auto import tqdm

    results = _on_workers(work, pieces, n_jobs)
    # tqdm's notebook bar overlooks this switch of its own.
    if not progress or os.environ.get("TQDM_DISABLE"):
        return results
    return iter(tqdm(results, total=count, unit="chunk", delay=QUIET_SECONDS, leave=False))


def _on_workers(work: Callable[[Any], Any], pieces: Iterable, n_jobs: int | None) -> Iterator:
    from joblib import Parallel, delayed, effective_n_jobs, wrap_non_picklable_objects
    from joblib.parallel import get_active_backend

    # Each piece travels inside its task. As an argument, Dask would keep its only copy on one
    # worker, and could not repeat the task if that worker died.
    tasks = (partial(_run, work, piece) for piece in pieces)
    if get_active_backend()[0].supports_return_generator:
        return Parallel(n_jobs, return_as="generator")(delayed(task)() for task in tasks)

    def in_rounds() -> Iterator:
        """For the multiprocessing backend, which neither streams results nor pickles closures."""
        size = PIECES_PER_ROUND * effective_n_jobs(n_jobs)
        with Parallel(n_jobs) as pool:
            while batch := list(itertools.islice(tasks, size)):
                yield from pool(delayed(wrap_non_picklable_objects(task))() for task in batch)

    return in_rounds()


def _run(work: Callable[[Any], Any], piece: Any) -> Any:
    token = _inside_a_piece.set(True)
    try:
        return work(piece)
    finally:
        _inside_a_piece.reset(token)
