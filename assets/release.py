"""Publishes the tables and the report."""

from typing import Any

import dagster as dg
import polars as pl

from assets.figures import figure_assets
from assets.graph import STEPS
from assets.metadata import first_rows, plain_text
from assets.studies import Studies, progress
from mlv.diff.attention import needs_attention
from mlv.diff.movement import readable, readable_verdicts, since_previous
from mlv.errors import StudyError
from mlv.notify import forget_fault, report_mirror, report_success
from mlv.release import Release
from mlv.release.mirror import MirrorError, update_mirror
from mlv.release.publish import publish
from mlv.report import HTML_FILE
from mlv.report.figures.store import FIGURE_SETS
from mlv.study import Study

RELEASE = "Release"
_MOVES_SHOWN = 25


def release_assets(partitions: dg.PartitionsDefinition[str]) -> list[dg.AssetsDefinition]:
    @dg.asset(
        name=RELEASE,
        group_name="release",
        description="A numbered folder under out/ with every table, the report and a manifest. It "
        "cannot be made while a table is stale. No new release is made if nothing has changed.",
        deps=[*(step.table.name for step in STEPS), *(figures.name for figures in FIGURE_SETS)],
        partitions_def=partitions,
        kinds={"parquet"},
    )
    def release(context: dg.AssetExecutionContext, studies: Studies) -> dg.MaterializeResult[None]:
        progress.info("release")
        with studies.use(context.partition_key) as (study, warehouse):
            report = None
            if studies.report:
                from mlv.report.write import plan_report  # --no-report loads none of its writers.

                report = plan_report(study, warehouse)
            published = publish(
                STEPS, study, warehouse, skip_bad_rows=studies.skip_bad_rows, report=report
            )
            if studies.reports_news:
                new = published.release if published.is_new else None
                report_success(study.root, new, studies.tell)
            else:
                forget_fault(study.root, "run", studies.tell)
            mirrored = _mirror(study, studies) if study.settings.mirror else {}
        manifest = published.release.manifest
        return dg.MaterializeResult(
            data_version=dg.DataVersion(manifest.release),
            metadata={
                "release": manifest.release,
                "is_new": published.is_new,
                **mirrored,
                **_report(published.release),
                **(_overview(published.release) if studies.overview else {}),
                "folder": dg.MetadataValue.path(published.release.folder),
                "files": len(manifest.outputs),
                "simulated": manifest.simulated,
            },
        )

    return [figure_assets(partitions), release]


def _mirror(study: Study, studies: Studies) -> dict[str, Any]:
    """Brings the mirror up to date. The release stands if that fails, and so does the run."""
    progress.info("Copying to the mirror")
    fault = None
    try:
        update_mirror(study)
    except MirrorError as error:
        fault = error
        studies.warn_of_mirror(error)
    if studies.reports_news:
        report_mirror(study.root, fault, studies.tell)
    elif fault is None:
        forget_fault(study.root, "mirror", studies.tell)
    if fault or not study.settings.mirror:
        return {"mirror_fault": plain_text(fault)}
    return {"mirror": plain_text(study.settings.mirror.to)}


def _report(release: Release) -> dict[str, Any]:
    if HTML_FILE not in release.manifest.outputs:
        return {"report": plain_text("This release was published without a report.")}
    return {"report": dg.MetadataValue.path(release.folder / HTML_FILE)}


def _overview(release: Release) -> dict[str, Any]:
    """What needs attention in the release, and what moved since the one before."""
    shown: dict[str, Any] = {}
    try:
        if lines := needs_attention(release):
            shown["needs_attention"] = first_rows(pl.DataFrame({"what": lines}))
        compared = since_previous(release)
    except StudyError as error:
        return {**shown, "moved": plain_text(error)}
    if compared is None:
        return {**shown, "moved": plain_text("There is no earlier release to compare it with.")}
    old, moved = compared
    shown["moved"] = plain_text(f"Since {old.folder.name}: {moved}")
    figures = release.manifest.settings["significant_figures"]
    tables = {
        "limits_moved": readable(moved.limits[:_MOVES_SHOWN], figures),
        "verdicts_moved": readable_verdicts(moved.verdicts[:_MOVES_SHOWN]),
    }
    return shown | {name: first_rows(rows) for name, rows in tables.items() if rows.height}
