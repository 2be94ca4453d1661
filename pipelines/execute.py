"""Runs a study's assets in this process."""

import difflib
import os
from collections.abc import Sequence
from pathlib import Path

import dagster as dg

from mlv.errors import StudyError
from pipelines.build import STUDY_JOB, build_definitions, partition_keys

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


class UnknownAssetError(ValueError):
    """A selection names an asset that does not exist."""


def run_study(
    folder: Path | str,
    *,
    select: Sequence[str] = (),
    skip_bad_rows: bool = False,
    report: bool = True,
) -> dg.ExecuteInProcessResult:
    """Materialises the selected assets, or all. Raises `StudyError` if the study is at fault."""
    os.environ.setdefault("DAGSTER_DISABLE_TELEMETRY", "1")
    (partition,) = partition_keys([Path(folder)])
    definitions = build_definitions([Path(folder)], skip_bad_rows=skip_bad_rows, report=report)
    job = definitions.resolve_job_def(STUDY_JOB)
    selection = [_asset_key(name, definitions) for name in select] or None
    try:
        with _instance_without_history() as instance:
            return job.execute_in_process(
                _QUIET, instance, partition_key=partition, asset_selection=selection
            )
    except dg.Failure as failure:
        if isinstance(failure.__cause__, StudyError):
            raise failure.__cause__ from None
        raise


def _instance_without_history() -> dg.DagsterInstance:
    """The result holds the events. Filing them in a throwaway database takes seconds."""
    instance = dg.DagsterInstance.ephemeral()
    instance.should_store_event = _is_job_event  # type: ignore[method-assign]
    # Dagster would search that empty database for every input of every asset.
    no_events = dg.EventRecordsResult([], cursor="", has_more=False)
    instance.get_asset_records = lambda *_, **__: []  # type: ignore[method-assign]
    instance.fetch_observations = lambda *_, **__: no_events  # type: ignore[method-assign]
    return instance


def _is_job_event(event: dg.EventLogEntry) -> bool:
    return event.dagster_event is not None and event.dagster_event.is_job_event


def _asset_key(name: str, definitions: dg.Definitions) -> dg.AssetKey:
    keys = {key.to_user_string().lower(): key for key in definitions.resolve_all_asset_keys()}
    if name.lower() in keys:
        return keys[name.lower()]
    (nearest,) = difflib.get_close_matches(name.lower(), keys, n=1, cutoff=0)
    raise UnknownAssetError(f"no asset is called {name!r}. The nearest is {keys[nearest].path[0]}.")
