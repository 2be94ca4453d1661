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
    workers: int | None = None,
    processes: bool = False,
) -> dg.ExecuteInProcessResult:
    """Materialises the selected assets, or all. Raises `StudyError` if the study is at fault.

    With `processes` the report is made in worker processes. Each of those imports the calling
    script again, which must then keep its work under `if __name__ == "__main__":`.
    """
    os.environ.setdefault("DAGSTER_DISABLE_TELEMETRY", "1")
    (partition,) = partition_keys([Path(folder)])
    definitions = build_definitions(
        [Path(folder)],
        skip_bad_rows=skip_bad_rows,
        report=report,
        workers=workers,
        processes=processes,
    )
    job = definitions.resolve_job_def(STUDY_JOB)
    selection = [_asset_key(name, definitions) for name in select] or None
    try:
        with dg.DagsterInstance.ephemeral() as instance:
            return job.execute_in_process(
                _QUIET, instance, partition_key=partition, asset_selection=selection
            )
    except dg.Failure as failure:
        if isinstance(failure.__cause__, StudyError):
            raise failure.__cause__ from None
        raise


def _asset_key(name: str, definitions: dg.Definitions) -> dg.AssetKey:
    keys = {key.to_user_string().lower(): key for key in definitions.resolve_all_asset_keys()}
    if name.lower() in keys:
        return keys[name.lower()]
    (nearest,) = difflib.get_close_matches(name.lower(), keys, n=1, cutoff=0)
    raise UnknownAssetError(f"no asset is called {name!r}. The nearest is {keys[nearest].path[0]}.")
