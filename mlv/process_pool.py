"""Worker processes, each on a pipe of its own.

The standard library's pool shares one pipe for all results. A worker that is killed while it
answers leaves half a message there, for whose end the pool then waits for ever.
"""

import gc
import importlib
import multiprocessing
import os
import pickle
import signal
import threading
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from queue import SimpleQueue
from typing import TypeVar, cast

from mlv.errors import StudyError
from mlv.startup import tune_process

_Result = TypeVar("_Result")


class WorkerLostError(StudyError):
    """A worker process was ended from outside."""


class ProcessPool:
    def __init__(self) -> None:
        self._workers: list[BaseProcess] = []
        self._idle: SimpleQueue[Connection] = SimpleQueue()

    def __len__(self) -> int:
        return len(self._workers)

    def start(self, count: int, threads: int, preload: Sequence[str]) -> None:
        """Returns at once, while the workers import the modules of `preload`."""
        variables = {
            "POLARS_MAX_THREADS": str(threads),
            "OPENBLAS_NUM_THREADS": "1",
            # glibc would hand each large array back to the system, and pay to fault in the next.
            "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
            "MALLOC_TRIM_THRESHOLD_": str(128 << 20),
            "PYTHONSAFEPATH": "1",  # No file in the working folder may pass for a module.
        }
        context = multiprocessing.get_context("spawn")  # polars does not survive a fork.
        with _environment(variables), _ignoring_interrupts():
            for _ in range(count):
                ours, theirs = context.Pipe()
                with theirs:
                    worker = context.Process(target=_serve, args=(theirs, preload), daemon=True)
                    worker.start()
                self._workers.append(worker)
                self._idle.put(ours)

    def run(self, job: Callable[[], _Result]) -> _Result:
        """Waits for a free worker, and then for what the job returns or raises there."""
        request = pickle.dumps(job)
        pipe = self._idle.get()
        try:
            pipe.send_bytes(request)
            answer = pipe.recv_bytes()
        except (EOFError, OSError) as error:
            raise WorkerLostError(
                "A worker process was ended, most likely for want of memory. Nothing was "
                "published. Run again, with fewer `--workers` if it recurs."
            ) from error
        finally:
            self._idle.put(pipe)
        result, fault = pickle.loads(answer)
        if fault is not None:
            raise fault
        return cast("_Result", result)

    def end(self) -> None:
        """At once. A job puts each of its files in place whole or not at all."""
        for worker in self._workers:
            worker.kill()
        for worker in self._workers:
            worker.join()


def _serve(pipe: Connection, preload: Sequence[str]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(5)  # Every worker waits while the run's own process does.
    tune_process()
    for module in preload:
        importlib.import_module(module)
    gc.freeze()
    with suppress(EOFError, OSError):
        while True:
            pipe.send_bytes(_answer(pipe.recv_bytes()))


def _answer(request: bytes) -> bytes:
    try:
        return pickle.dumps((pickle.loads(request)(), None))
    except BaseException as fault:  # A panic in polars is no Exception.
        where = traceback.format_exc()
        fault.add_note(f"In a worker process:\n{where}")
        with suppress(Exception):
            answer = pickle.dumps((None, fault))
            pickle.loads(answer)  # Some exceptions pickle, and yet cannot be made again.
            return answer
        return pickle.dumps((None, RuntimeError(where)))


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
