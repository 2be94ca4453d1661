"""The one set of Dagster definitions that the command line, the UI and the tests all run."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import dagster as dg

from assets.graph import STAGES
from assets.release import release_assets
from assets.stage import stage_assets
from assets.studies import Studies
from pipelines.news_sensor import news_sensor
from pipelines.schedules import study_schedules
from pipelines.sensor import change_sensor
from pipelines.study_list import partition_keys

__all__ = ["STUDY_JOB", "build_definitions", "partition_keys"]

STUDY_JOB = "run_study"


def build_definitions(
    folders: Iterable[Path], *, selection: dg.AssetSelection | None = None, **options: Any
) -> dg.Definitions:
    """The assets, job, schedules and sensors of these studies.

    `selection` narrows the job, and `options` are those of `Studies`.
    """
    studies = partition_keys(folders)
    partitions = dg.StaticPartitionsDefinition(list(studies))
    stages = [stage_assets(stage, steps, partitions) for stage, steps in STAGES.items() if steps]
    job = dg.define_asset_job(
        STUDY_JOB,
        selection,
        description="Everything, from exports to release.",
        # A retry starts at the top, since the exports may have changed. What is fresh is skipped.
        run_tags={"dagster/retry_strategy": "ALL_STEPS"},
    )
    return dg.Definitions(
        assets=[*stages, *release_assets(partitions)],
        jobs=[job],
        schedules=list(study_schedules(studies, STUDY_JOB)),
        sensors=[change_sensor(studies, STUDY_JOB), news_sensor(studies)],
        resources={"studies": Studies(folders=studies, **{"trials": {}, **options})},
        # A process for each step would spend minutes on imports.
        executor=dg.in_process_executor,
    )
