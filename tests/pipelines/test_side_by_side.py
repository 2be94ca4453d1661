"""The order in which steps run, with stand-ins for the steps."""

import threading
from contextlib import closing
from types import SimpleNamespace

import pytest

from mlv import side_by_side
from mlv.errors import StudyError
from mlv.side_by_side import SideBySide


@pytest.fixture(autouse=True)
def _steps_do_their_own_work(monkeypatch):
    monkeypatch.setattr(side_by_side, "run_step", lambda step, *_: step.work())


def step(name, work, *above):
    tables = [other.table for other in above]
    return SimpleNamespace(table=SimpleNamespace(name=name), dependencies=tables, work=work)


def test_independent_steps_overlap_and_a_dependent_waits_for_both():
    meeting, done = threading.Barrier(2, timeout=30), []
    left, right = (step(name, lambda: done.append(meeting.wait())) for name in "LR")
    last = step("last", lambda: len(done), left, right)
    with closing(SideBySide([left, right, last], None, None)) as running:
        assert running.outcome(last) == 2


def test_a_failure_stops_its_dependents_and_nothing_else():
    def fail():
        raise StudyError("At fault")

    ran = []
    broken, sound = step("broken", fail), step("sound", lambda: True)
    below = step("below", lambda: ran.append("below"), broken)
    with closing(SideBySide([broken, below, sound], None, None)) as running:
        for failed in (broken, below):
            with pytest.raises(StudyError, match="At fault"):
                running.outcome(failed)
        assert running.outcome(sound)
    assert not ran


def test_closing_starts_no_further_step(monkeypatch):
    started, abandoned, ran = threading.Event(), threading.Event(), []
    monkeypatch.setattr(side_by_side, "abandon_jobs", abandoned.set)
    first = step("first", lambda: started.set() or ran.append(abandoned.wait(30)))
    running = SideBySide([first, step("second", lambda: ran.append("second"), first)], None, None)
    started.wait(30)
    running.close()
    assert ran == [True]
