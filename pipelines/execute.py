"""Runs a study's assets in this process."""

import difflib
import os
from collections.abc import Sequence
from pathlib import Path

import dagster as dg

from assets.selection import RECOMPUTE_TAG
from mlv.errors import StudyError
from mlv.study import Study
from pipelines.build import STUDY_JOB, build_definitions, partition_keys
from schemas.table import Table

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
    notify: bool = False,
    overview: bool = True,
) -> dg.ExecuteInProcessResult:
    """Materialises the selected assets, or all. Raises `StudyError` if the study is at fault.

    A name that starts with `+` also selects whatever is stale above that asset. With `notify` the
    run reports as an unattended one does. Without `overview` it leaves out what only the UI would
    show: the assets' checks and previews. pandera validates every table either way.

    With `processes` the report is made in worker processes. Each of those imports the calling
    script again, which must then keep its work under `if __name__ == "__main__":`.
    """
    definitions = build_definitions(
        [Path(folder)],
        selection=None if overview else dg.AssetSelection.all().without_checks(),
        skip_bad_rows=skip_bad_rows,
        report=report,
        workers=workers,
        processes=processes,
        notify=notify,
        overview=overview,
    )
    named = [_asset_key(name.removeprefix("+"), definitions) for name in select]
    keys = set(named)
    if tips := [key for name, key in zip(select, named, strict=True) if name.startswith("+")]:
        keys |= (
            dg.AssetSelection.assets(*tips).upstream().resolve(definitions.resolve_asset_graph())
        )
    forced = ",".join(key.to_user_string() for key in named)
    return _execute(definitions, Path(folder), list(keys) or None, {RECOMPUTE_TAG: forced})


def run_trial(trial: Study, tables: Sequence[Table], *, skip_bad_rows: bool) -> None:
    """Brings these tables up to date in the trial's own warehouse. Nobody would see its checks."""
    definitions = build_definitions(
        [trial.root],
        selection=dg.AssetSelection.assets(*(table.name for table in tables)).without_checks(),
        trials=dict.fromkeys(partition_keys([trial.root]), trial),
        skip_bad_rows=skip_bad_rows,
        report=False,
        overview=False,
    )
    _execute(definitions, trial.root, None, {RECOMPUTE_TAG: ""})


def _execute(
    definitions: dg.Definitions, folder: Path, keys: list[dg.AssetKey] | None, tags: dict[str, str]
) -> dg.ExecuteInProcessResult:
    os.environ.setdefault("DAGSTER_DISABLE_TELEMETRY", "1")
    (partition,) = partition_keys([folder])
    job = definitions.resolve_job_def(STUDY_JOB)
    try:
        with dg.DagsterInstance.ephemeral() as instance:
            return job.execute_in_process(
                _QUIET, instance, partition_key=partition, asset_selection=keys, tags=tags
            )
    except dg.Failure as failure:
        if isinstance(failure.__cause__, StudyError):
            raise failure.__cause__ from None
        raise
    except dg.DagsterExecutionInterruptedError:
        raise KeyboardInterrupt from None


def _asset_key(name: str, definitions: dg.Definitions) -> dg.AssetKey:
    keys = {key.to_user_string().lower(): key for key in definitions.resolve_all_asset_keys()}
    if name.lower() in keys:
        return keys[name.lower()]
    (nearest,) = difflib.get_close_matches(name.lower(), keys, n=1, cutoff=0)
    raise UnknownAssetError(f"no asset is called {name!r}. The nearest is {keys[nearest].path[0]}.")
