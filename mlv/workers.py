"""Shares jobs out: to worker processes where a command has started some, else to threads.

Most of a run is short polars calls. Threads take turns at those, and polars spends longer waking
its own threads than computing. A process for each core, with one thread each, does neither.
"""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

from mlv.process_pool import ProcessPool

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")

_THREADS = 2
# Each holds a batch of labs in memory.
_MOST_BY_DEFAULT = 4

_processes = ProcessPool()


def has_processes() -> bool:
    return len(_processes) > 0


def n_workers() -> int:
    return len(_processes) or _THREADS


def hand_over(job: Callable[[], _Result]) -> _Result:
    """The result of one job, which leaves this process free meanwhile. Both must pickle."""
    return _processes.run(job) if has_processes() else job()


def map_jobs(function: Callable[[_Job], _Result], jobs: Iterable[_Job]) -> list[_Result]:
    """The results in order. No job outlasts the call, even if another fails."""
    # A further thread has the next job ready for the first process that comes free.
    with ThreadPoolExecutor(n_workers() + has_processes()) as threads:
        return list(threads.map(hand_over, (partial(function, job) for job in jobs)))


def abandon_jobs() -> None:
    """For a run that is ending. Every job from now on raises `WorkerLostError`."""
    _processes.end()


@contextmanager
def worker_processes(count: int | None, preload: Sequence[str]) -> Iterator[None]:
    """Starts `count` workers, by default one for each core, unless that is one.

    They import the modules of `preload` while this process does its own imports.
    """
    global _processes
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    count = count or min(cores, _MOST_BY_DEFAULT)
    try:
        if count > 1:
            _processes.start(count, max(cores // count, 1), preload)
        yield
    finally:
        _processes.end()
        _processes = ProcessPool()
