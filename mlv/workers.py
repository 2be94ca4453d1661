"""Shares the jobs of one step among workers.

Files and labs go to threads, since polars and DuckDB release the interpreter and their rows would
be dear to copy. Figures and documents hold the interpreter, and so go to processes.
"""

import gc
import multiprocessing
import os
import pickle
import signal
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from mlv.errors import StudyError
from mlv.fingerprint import SOURCE_ROOT

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")

# Each worker holds a batch of labs in memory.
_MOST_BY_DEFAULT = 4


class WorkerLostError(StudyError):
    """A worker process was ended from outside."""


def default_count() -> int:
    """One worker for each core that this process may use, up to four."""
    affinity = getattr(os, "sched_getaffinity", None)
    return min(len(affinity(0)) if affinity else os.cpu_count() or 1, _MOST_BY_DEFAULT)


@dataclass(frozen=True)
class Workers:
    """How many jobs run at once, and the processes for those that need some."""

    count: int
    processes: Executor | None = None

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Makes these the workers of the `map_` functions."""
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)


_current: ContextVar[Workers | None] = ContextVar("workers", default=None)


def _workers() -> Workers:
    return _current.get() or Workers(default_count())


def n_workers() -> int:
    return _workers().count


def batches(sizes: Mapping[_Job, int], most: int, least: int = 0) -> list[list[_Job]]:
    """Cuts items into batches, in order. Only a single item makes a batch larger than `most`.

    Batches are smaller where that gives each worker one, but are not cut below `least` for it.
    """
    limit = min(most, max(sum(sizes.values()) / n_workers(), least))
    cut: list[list[_Job]] = []
    total = 0
    for item, size in sizes.items():
        if not cut or total >= limit or total + size > most:
            cut.append([])
            total = 0
        cut[-1].append(item)
        total += size
    return cut


def map_in_threads(
    function: Callable[[_Job], _Result], jobs: Sequence[_Job], alone: Sequence[_Job] = ()
) -> Generator[_Result]:
    """Yields each job's result in order. Few jobs run ahead of the reader, which bounds memory.

    The jobs in `alone` come first, one at a time. Closing the generator waits for running jobs.
    """
    yield from map(function, alone)
    count = min(n_workers(), len(jobs))
    if count <= 1:
        yield from map(function, jobs)
        return
    with ThreadPoolExecutor(count) as threads:
        running: deque[Future[_Result]] = deque()
        for job in jobs:
            running.append(threads.submit(function, job))
            if len(running) > count:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def map_in_processes(
    function: Callable[[_Job], _Result], jobs: Iterable[_Job]
) -> Generator[_Result]:
    """Starts the jobs in the run's processes, and gives their results in order.

    The function, the jobs and the results must pickle. A run without processes uses threads.
    """
    processes = _workers().processes
    if processes is None:
        return map_in_threads(function, list(jobs))
    folder = tempfile.TemporaryDirectory(prefix="mlv-", ignore_cleanup_errors=True)
    with _loss_explained():
        # The pool would pickle a job later, in another thread, while the caller changes its caches.
        running = [
            processes.submit(_save, pickle.dumps((function, job)), Path(folder.name, str(place)))
            for place, job in enumerate(jobs)
        ]

    def results() -> Generator[_Result]:
        with folder, _loss_explained():
            for future in running:
                yield pickle.loads(future.result().read_bytes())

    return results()


@contextmanager
def _loss_explained() -> Iterator[None]:
    try:
        yield
    except BrokenProcessPool as error:
        raise WorkerLostError(
            "A worker process was ended, most likely for want of memory. Nothing was "
            "published. Run again, with fewer `--workers` if it recurs."
        ) from error


def _save(request: bytes, path: Path) -> Path:
    """Runs a job, and leaves its result in a file.

    The pool would wait for ever for the rest of a long answer from a worker that was killed.
    """
    function, job = pickle.loads(request)
    path.write_bytes(pickle.dumps(function(job)))
    return path


@contextmanager
def worker_processes(count: int, warm_up: Callable[[], None]) -> Iterator[Executor | None]:
    """Starts processes that call `warm_up` while the run gets under way.

    There are none for a single worker, or within a daemon, which may not have children.
    """
    if count == 1 or multiprocessing.current_process().daemon:
        yield None
        return
    context = multiprocessing.get_context("spawn")  # polars does not survive a fork.
    with _safe_import_path():
        pool = ProcessPoolExecutor(count, context, _start_worker)
        with _interrupts_blocked():
            for _ in range(count):
                pool.submit(warm_up)  # The pool starts a process only when it has a job for it.
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(200_000, 50, 50)  # Imports make millions of lasting objects.
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """Ends this worker if its run is killed, since another run may then take the study."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@contextmanager
def _safe_import_path() -> Iterator[None]:
    """Makes new Python processes import this copy of mlv, and nothing from the working folder."""
    # Dagster has a checkout on the path only while it loads the definitions.
    if str(SOURCE_ROOT) not in sys.path:
        sys.path.insert(0, str(SOURCE_ROOT))
    was_set = "PYTHONSAFEPATH" in os.environ
    os.environ.setdefault("PYTHONSAFEPATH", "1")
    try:
        yield
    finally:
        if not was_set:
            os.environ.pop("PYTHONSAFEPATH", None)


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Leaves Ctrl-C to the run itself while its workers start, as they inherit the block."""
    block = getattr(signal, "pthread_sigmask", lambda how, signals: ())
    before = block(getattr(signal, "SIG_BLOCK", 0), {signal.SIGINT})
    try:
        yield
    finally:
        block(getattr(signal, "SIG_SETMASK", 0), before)
