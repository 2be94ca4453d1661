import os
import signal
import threading
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mlv.workers import (
    WorkerLostError,
    Workers,
    batches,
    map_in_processes,
    map_in_threads,
    worker_processes,
)


@pytest.fixture
def processes():
    with worker_processes(2, int) as pool, Workers(2, pool).in_use():
        yield


def test_batches_keep_their_order_and_their_limit():
    with Workers(2).in_use():
        assert batches({"a": 4, "b": 4, "c": 30, "d": 1}, 10) == [["a", "b"], ["c"], ["d"]]
        assert batches(dict.fromkeys("abcd", 1), 10) == [["a", "b"], ["c", "d"]]
        assert batches(dict.fromkeys("abcd", 1), 10, least=5) == [list("abcd")]
        assert batches(dict.fromkeys("ab", 0), 10, least=5) == [["a", "b"]]


@given(st.lists(st.integers(0, 50), max_size=20), st.integers(1, 60), st.integers(1, 5))
def test_work_is_cut_in_order_with_nothing_lost(lengths, limit, count):
    sizes = dict(enumerate(lengths))
    with Workers(count).in_use():
        cut = batches(sizes, limit)
    assert all(cut)
    assert [item for piece in cut for item in piece] == list(sizes)
    assert all(len(piece) == 1 or sum(map(sizes.get, piece)) <= limit for piece in cut)


def test_threads_work_side_by_side_and_stay_close_to_the_reader():
    meeting, started = threading.Barrier(2, timeout=30), []

    def job(n):
        started.append(n)
        if n < 2:
            meeting.wait()
        return n

    with Workers(2).in_use():
        results = map_in_threads(job, range(100))
        assert next(results) == 0
        time.sleep(0.05)
        assert len(started) <= 3
        assert list(results) == list(range(1, 100))


def test_a_job_runs_in_another_process_and_its_fault_comes_back(processes):
    assert os.getpid() not in map_in_processes(eval, ["__import__('os').getpid()"] * 2)
    with pytest.raises(ValueError, match="invalid literal"):
        list(map_in_processes(int, ["x"]))
    assert list(map_in_processes(bytes, [3, 1 << 20])) == [bytes(3), bytes(1 << 20)]


def test_a_job_is_sent_as_it_was_when_it_was_given(processes):
    jobs = [[] for _ in range(20)]
    lengths = map_in_processes(len, jobs)
    for job in jobs:
        job.append("later")
    assert set(lengths) == {0}


def test_a_worker_killed_in_mid_answer_is_not_waited_for(processes):
    dying = f"""[bytes(1 << 22), type("Dies", (), {{
        "__reduce__": lambda self: __import__("signal").raise_signal({signal.SIGKILL:d})
    }})()]"""
    with pytest.raises(WorkerLostError):
        list(map_in_processes(eval, [dying]))
