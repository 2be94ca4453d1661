import os
import signal
import sys
from functools import partial

import duckdb
import pytest
from mlv.process_pool import ProcessPool, WorkerLostError

from mlv.reading.files.problems import check_limit
from mlv.warehouse.access import storage_faults

# Stands in for a kill that falls between two writes of a long answer.
DIE_WHILE_ANSWERING = """
import os, signal
from multiprocessing.connection import Connection
def half(pipe, answer):
    os.write(pipe.fileno(), (1000).to_bytes(4, "big") + b"half")
    os.kill(os.getpid(), signal.SIGKILL)
Connection.send_bytes = half
"""


@pytest.fixture
def pool():
    started = ProcessPool()
    started.start(1, 1, [])
    yield started
    started.end()


def test_a_job_runs_elsewhere_and_its_fault_comes_back(pool):
    assert pool.run(os.getpid) != os.getpid()
    with pytest.raises(ValueError, match="invalid literal"):
        pool.run(partial(int, "x"))
    with pytest.raises(RuntimeError, match="It has 2 rows"):  # Its class cannot be unpickled.
        pool.run(partial(check_limit, "rows", 2, 1))
    with pytest.raises(TypeError, match="cannot pickle"):
        pool.run(partial(eval, "__import__('threading').Lock()"))
    assert pool.run(partial(sum, [1, 2])) == 3


@pytest.mark.skipif(sys.platform == "win32", reason="writes to the pipe's descriptor")
def test_a_worker_killed_in_mid_answer_is_not_waited_for(pool):
    pool.run(partial(exec, DIE_WHILE_ANSWERING, {}))  # This answer's method is already looked up.
    with pytest.raises(WorkerLostError):
        pool.run(os.getpid)


def test_ctrl_c_within_duckdb_is_an_interrupt(tmp_path):
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    with duckdb.connect(config={"threads": 1}) as db:  # Another thread would see the query out.
        try:
            with pytest.raises(KeyboardInterrupt), storage_faults(tmp_path):
                signal.setitimer(signal.ITIMER_REAL, 0.1)
                db.execute("SELECT sum(hash(n)) FROM range(2_000_000_000) AS numbers(n)")
        finally:
            signal.signal(signal.SIGALRM, previous)
