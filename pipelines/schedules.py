"""A Dagster schedule for each study whose study.toml has a [schedule]."""

import logging
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path

import dagster as dg

from assets.studies import UNATTENDED_TAG
from mlv.errors import StudyError
from mlv.fingerprint import fingerprint
from mlv.safe_text import for_terminal
from mlv.study import Study
from schemas.settings.service import Schedule

_log = logging.getLogger("dagster.mlv")


def study_schedules(studies: Mapping[str, Path], job: str) -> Iterator[dg.ScheduleDefinition]:
    """A study whose settings cannot be read gets none, and costs the others nothing."""
    # A schedule's name may not hold a hyphen.
    names = {key: f"run_{key.replace('-', '_')}" for key in studies}
    counts = Counter(names.values())
    for key, folder in studies.items():
        name = f"{names[key]}_{fingerprint(key)[:6]}" if counts[names[key]] > 1 else names[key]
        try:
            if schedule := Study.open(folder).settings.schedule:
                yield _definition(name, key, folder, schedule, job)
        except Exception as error:  # Anything raised here would take every study off the UI.
            _log.warning("%s is not scheduled: %s", key, for_terminal(error))


def _definition(
    name: str, key: str, folder: Path, schedule: Schedule, job: str
) -> dg.ScheduleDefinition:
    def request(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        try:
            if Study.open(folder).settings.schedule is None:
                return dg.SkipReason("study.toml no longer has a [schedule].")
        except (StudyError, OSError):
            pass  # The run fails with the reason, where people look for failures.
        return dg.RunRequest(partition_key=key, tags={UNATTENDED_TAG: "schedule"})

    return dg.ScheduleDefinition(
        name=name,
        job_name=job,
        cron_schedule=schedule.cron,
        execution_timezone=schedule.timezone,
        execution_fn=request,
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description=f"Runs `{key}`. No release is made if nothing changed.",
    )
