"""Computes a study's limits and verdicts under other settings, and compares them with a release."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from assets.graph import INPUT_TABLES, STEPS
from mlv.diff.movement import Movement, has_outcomes, movement
from mlv.diff.releases import changed_findings, findings_of
from mlv.findings import gather
from mlv.release import Release, open_release
from mlv.release.publish import current_release
from mlv.steps.all_findings import no_result_counts
from mlv.steps.step import steps_up_to
from mlv.study import Study
from mlv.study.trial import Changes, trial_of
from mlv.warehouse.access import open_warehouse
from pipelines.execute import run_trial
from schemas.overview import LABORATORIES


@dataclass(frozen=True)
class Tried:
    """What the changes would do to `release`. Unless `is_current`, other changes are in it too."""

    release: Release
    is_current: bool
    moved: Movement
    more_excluded: int
    new_warnings: pl.DataFrame


def try_changes(folder: Path | str, changes: Changes) -> Tried:
    """Raises `StudyError` if the study has no release, or would not run with these changes."""
    study = Study.open(folder)
    release = open_release(study.root)
    wanted = [step.table for step in STEPS if has_outcomes(step.table)]
    made = [step.table for step in steps_up_to(STEPS, [t.name for t in (*wanted, *INPUT_TABLES)])]
    with trial_of(study, changes) as trial:
        as_it_is = Study(study.root, study.settings, trial.scratch)
        is_current = current_release(STEPS, as_it_is) is not None
        run_trial(trial, made, skip_bad_rows=release.manifest.skipped_rows > 0)
        with open_warehouse(trial) as warehouse:
            moved = movement(release, wanted, warehouse.read)
            old, new = (read(LABORATORIES)["n_excluded"] for read in (release.read, warehouse.read))
            raised = gather([no_result_counts(warehouse), warehouse.findings(*made)])
            found = changed_findings(findings_of(release), raised)
    warnings = found.filter(pl.col("severity") != "info", change="added")
    return Tried(release, is_current, moved, int(new.sum()) - int(old.sum()), warnings)
