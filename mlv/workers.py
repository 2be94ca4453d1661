"""Shares jobs out: to worker processes where a command has started some, else to threads.

Most of a run is short polars calls. Threads take turns at those, and polars spends longer waking
its own threads than computing. A process for each core, with one thread each, does neither.
"""

import atexit
import gc
import importlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, nullcontext
from typing import TypeVar

from mlv.errors import StudyError
from mlv.startup import tune_process

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")

_THREADS = 2
# Each holds a batch of labs in memory.
_MOST_BY_DEFAULT = 4

_processes: ProcessPoolExecutor | None = None
_n_processes = 0


class WorkerLostError(StudyError):
    """A worker process was ended from outside."""


def has_processes() -> bool:
    return _processes is not None


def n_workers() -> int:
    return _n_processes or _THREADS


def share_out(function: Callable[[_Job], _Result], jobs: Iterable[_Job]) -> list[_Result]:
    """The results in order. Function, jobs and results must pickle. No job outlasts the call."""
    with nullcontext(_processes) if _processes else ThreadPoolExecutor(_THREADS) as pool:
        futures = []
        try:
            for job in jobs:
                futures.append(pool.submit(function, job))
            return [future.result() for future in futures]
        except BrokenProcessPool as error:
            raise WorkerLostError(
                "A worker process was ended, most likely for want of memory. Nothing was "
                "published. Run again, with fewer `--workers` if it recurs."
            ) from error
        finally:
            wait([future for future in futures if not future.cancel()])


def hand_over(job: Callable[[], _Result]) -> _Result:
    """The result of one job, which leaves this process free for others meanwhile."""
    return share_out(_call, [job])[0] if _processes else job()


def abandon_jobs() -> None:
    """For a run that is ending: the workers finish the jobs that they hold, and take no more."""
    if _processes:
        _processes.shutdown(cancel_futures=True)


def _call(job: Callable[[], _Result]) -> _Result:
    return job()


@contextmanager
def worker_processes(count: int | None, preload: Sequence[str]) -> Iterator[None]:
    """Starts `count` workers, by default one for each core, unless that is one.

    They import the modules of `preload` while this process does its own imports.
    """
    global _processes, _n_processes
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    count = count or min(cores, _MOST_BY_DEFAULT)
    pool = _start(count, max(cores // count, 1), preload) if count > 1 else None
    if pool is None:
        yield
        return
    _processes, _n_processes = pool, count
    try:
        with pool:
            yield
    finally:
        _processes, _n_processes = None, 0


def _start(count: int, threads: int, preload: Sequence[str]) -> ProcessPoolExecutor | None:
    variables = {
        "POLARS_MAX_THREADS": str(threads),
        "OPENBLAS_NUM_THREADS": "1",
        # glibc would hand each large array back to the system, and pay to fault the next one in.
        "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
        "MALLOC_TRIM_THRESHOLD_": str(128 << 20),
        "PYTHONSAFEPATH": "1",  # No file in the working folder may pass for a module.
    }
    context = multiprocessing.get_context("spawn")  # polars does not survive a fork.
    try:
        pool = ProcessPoolExecutor(count, context, _prepare, (preload,))
    except (OSError, NotImplementedError):  # The system has no semaphores.
        return None
    with _environment(variables), _ignoring_interrupts():
        for _ in range(count):  # A worker starts only when a job waits for it.
            pool.submit(os.getpid)
    return pool


def _prepare(preload: Sequence[str]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    atexit.register(os._exit, 0)  # Tearing the modules down takes longer than most jobs.
    if hasattr(os, "nice"):
        os.nice(5)  # Every worker waits while the run's own process does.
    tune_process()
    for module in preload:
        importlib.import_module(module)
    gc.freeze()


def _end_with_parent() -> None:
    """A run that is killed frees its study, so none of its workers may go on writing there."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            del os.environ[name]
        os.environ.update(before)


@contextmanager
def _ignoring_interrupts() -> Iterator[None]:
    """Children inherit this, which leaves Ctrl-C to the command."""
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
