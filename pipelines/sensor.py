"""The sensor that runs a study when its files have changed and then lain still."""

import json
import time
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dagster as dg

from assets.studies import STUDY_AT_FAULT_TAG, UNATTENDED_TAG
from mlv.errors import StudyError
from mlv.safe_text import for_terminal
from mlv.study import Study
from mlv.study.input_state import input_state

SENSOR = "study_changed"

_INTERVAL_SECONDS = 10
# Dagster gives a tick 60 s. Studies that are not reached come first in the next tick.
_TICK_SECONDS = 30
_RETRY_AFTER_SECONDS = (60, 600, 3600)
_FAULTS_SHOWN = 5


@dataclass
class _Seen:
    """What the cursor keeps of a study. `run_key` is set while a run's outcome is awaited."""

    fingerprint: str = ""
    since: float = 0
    looked_at: float = 0
    attempts: int = 0
    run_key: str | None = None


def change_sensor(studies: Mapping[str, Path], job: str) -> dg.SensorDefinition:
    @dg.sensor(
        name=SENSOR,
        job_name=job,
        minimum_interval_seconds=_INTERVAL_SECONDS,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Runs a study when its exports or settings have changed and copying has ended.",
    )
    def study_changed(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        kept = _read_cursor(context.cursor)
        seen = {key: kept.get(key, _Seen()) for key in studies}
        deadline = time.monotonic() + _TICK_SECONDS
        requests, faults = [], []
        for key in sorted(seen, key=lambda key: seen[key].looked_at):
            if time.monotonic() > deadline:
                break
            seen[key].looked_at = time.time()
            try:
                if _is_due(Study.open(studies[key]), seen[key], context):
                    requests.append(_request(key, seen[key]))
            except Exception as error:  # Whatever is wrong with one study, the others run.
                faults.append(f"{key} is passed over: {for_terminal(error)}")
        reason = " ".join(["No study needs a run.", *faults[:_FAULTS_SHOWN]])
        return dg.SensorResult(
            run_requests=requests,
            skip_reason=None if requests else reason,
            cursor=json.dumps({key: list(vars(study).values()) for key, study in seen.items()}),
        )

    return study_changed


def _read_cursor(cursor: str | None) -> dict[str, _Seen]:
    """A cursor can be edited in the UI. Forgetting it costs each study a run that skips all."""
    try:
        kept: dict[str, list[Any]] = dict(json.loads(cursor or "{}"))
        return {key: _Seen(*values) for key, values in kept.items()}
    except (ValueError, TypeError):
        return {}


def _is_due(study: Study, seen: _Seen, context: dg.SensorEvaluationContext) -> bool:
    if not study.settings.watch.enabled:
        return False
    state = input_state(study)
    if state.fingerprint != seen.fingerprint:
        seen.fingerprint, seen.since = state.fingerprint, time.time()
        seen.attempts, seen.run_key = 0, None
    if state.unfinished:
        raise StudyError(f"{state.unfinished[0]} has not finished copying.")
    if seen.attempts == 0:
        return time.time() - seen.since >= study.settings.watch.quiet_seconds
    return seen.run_key is not None and _needs_retry(seen, context.instance)


def _needs_retry(seen: _Seen, instance: dg.DagsterInstance) -> bool:
    """A full disk, a warehouse held open or a crash may pass. Bad data waits for a change."""
    of_request = dg.RunsFilter(tags={"dagster/run_key": seen.run_key or ""})
    records = instance.get_run_records(of_request, limit=1)
    if not records or not records[0].dagster_run.is_finished:
        return False
    run = records[0].dagster_run
    may_pass = run.status == dg.DagsterRunStatus.FAILURE and STUDY_AT_FAULT_TAG not in run.tags
    if not may_pass or seen.attempts > len(_RETRY_AFTER_SECONDS):
        seen.run_key = None
        return False
    return time.time() - (records[0].end_time or 0) >= _RETRY_AFTER_SECONDS[seen.attempts - 1]


def _request(key: str, seen: _Seen) -> dg.RunRequest:
    seen.attempts += 1
    seen.run_key = uuid.uuid4().hex[:16]
    return dg.RunRequest(seen.run_key, partition_key=key, tags={UNATTENDED_TAG: "sensor"})
