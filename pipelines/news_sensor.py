"""The sensor that reports what no run can: a run that died, broken settings, a task now due."""

import time
from collections.abc import Mapping
from pathlib import Path

import dagster as dg

from assets.studies import REPORTED_TAG, UNATTENDED_TAG
from mlv.errors import StudyError
from mlv.notify import report_due_tasks, report_failure
from mlv.notify.outbox import Log
from mlv.safe_text import for_terminal
from mlv.study import SETTINGS_FILE, Study

NEWS_SENSOR = "study_news"

_INTERVAL_SECONDS = 300
# Dagster gives a tick 60 s. The next tick starts with the studies that were not reached.
_TICK_SECONDS = 20
_DIED = (
    "The run ended without a result, as when it is killed, runs out of memory or time, or loses "
    "its machine. Earlier releases are intact. See the run in the UI, and run the study again."
)


def news_sensor(studies: Mapping[str, Path]) -> dg.SensorDefinition:
    @dg.sensor(
        name=NEWS_SENSOR,
        minimum_interval_seconds=_INTERVAL_SECONDS,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="For studies with [notify]: reports tasks that fall due and runs that died, "
        "and sends what could not be sent before.",
    )
    def study_news(context: dg.SensorEvaluationContext) -> dg.SkipReason:
        said: list[str] = []
        deadline = time.monotonic() + _TICK_SECONDS
        for key in sorted(studies, key=lambda key: (key <= (context.cursor or ""), key)):
            if time.monotonic() > deadline:
                break
            _look_at(key, studies[key], context.instance, said.append)
            last = key
        else:
            last = ""
        context.update_cursor(last)
        return dg.SkipReason(for_terminal(" ".join(dict.fromkeys(said))) or "Nothing to report.")

    return study_news


def _look_at(key: str, folder: Path, instance: dg.DagsterInstance, log: Log) -> None:
    try:
        if Study.open(folder).settings.notify is None:
            return
    except (StudyError, OSError) as error:
        if not _is_being_edited(folder / SETTINGS_FILE):
            report_failure(folder, error, log)
        return
    tags = {"dagster/partition": key, UNATTENDED_TAG: ["schedule", "sensor"]}
    for run in instance.get_runs(dg.RunsFilter(tags=tags), limit=1):
        if run.status == dg.DagsterRunStatus.FAILURE and REPORTED_TAG not in run.tags:
            report_failure(folder, StudyError(_DIED), log)
            instance.add_run_tags(run.run_id, {REPORTED_TAG: "true"})
    report_due_tasks(folder, log)


def _is_being_edited(path: Path) -> bool:
    try:
        return time.time() - path.stat().st_mtime < _INTERVAL_SECONDS
    except OSError:
        return False
