"""Chooses the working for a table, and puts an explanation together."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import polars as pl

from mlv.explain import (
    accuracy,
    calibration,
    collaborative,
    detection,
    evidence,
    fits,
    method_criteria,
    overview,
    precision,
    qc_sets,
    recovery,
    reporting_levels,
    rounds,
    scores,
    screens,
    verdicts,
    verification,
    windows,
)
from mlv.explain.case import Case, OtherLayoutError, Working, cell
from mlv.explain.choice import find_rows
from mlv.explain.explanation import Explanation
from mlv.explain.findings import findings_listing
from mlv.explain.generic import generic
from mlv.explain.sources import source_listings
from mlv.release import Release
from mlv.release.names import find_table
from mlv.release.tables import damage_explained, release_tables
from mlv.rounding import significant
from mlv.version import __version__
from schemas.registry import TABLES
from schemas.table import Table

WORKINGS: dict[str, Callable[[Case], Working]] = {
    "ICAL_calibration": calibration.lab_calibration,
    "AverageRF_ICAL_results": calibration.pooled_calibration,
    "MDL_lab_results": detection.lab_mdl,
    "MDL_results": detection.pooled_mdl,
    "MB_results": detection.method_blanks,
    "LOQVER_results": recovery.lab_recovery,
    "Recovery_lab_results": recovery.lab_recovery,
    "Matrix_sample_lab_results": recovery.lab_recovery,
    "Matrix_compiled_lab_results": recovery.lab_recovery,
    **dict.fromkeys(recovery.POOLED, recovery.pooled_recovery),
    "Measurements": recovery.measurement,
    "Summary": overview.summary,
    "Laboratories": overview.laboratory,
    "QC_sets": qc_sets.qc_set,
    "Pooled_QC_results": windows.pooled_qc,
    "Acceptance_windows": windows.window,
    "Method_criteria": method_criteria.method_criteria,
    "Window_evidence": evidence.window_evidence,
    "Simultaneous_failure": evidence.simultaneous_failure,
    "Further_matrices": evidence.further_matrix,
    "Replicate_lab_results": precision.lab_replicates,
    "Precision_results": precision.precision,
    "Collaborative_results": collaborative.harmonised,
    "Youden_pairs": collaborative.youden_pair,
    "Precision_by_level": collaborative.by_level,
    "Robust_results": scores.robust,
    "Lab_scores": scores.lab_score,
    "Accuracy_profile": accuracy.accuracy,
    "Uncertainty_results": accuracy.uncertainty,
    "MRL_confirmation": reporting_levels.mrl,
    "LCMRL_results": reporting_levels.lcmrl,
    "Outlier_flags": screens.outlier_flag,
    "Completeness": screens.completeness,
    "MDL_rounds": rounds.mdl_round,
    "MDL_verification": verification.mdl_verification,
    "Storage_stability": verification.storage_stability,
    **dict.fromkeys(("ICAL_verdicts", "MDL_verdicts", "DPR_verdicts"), verdicts.verdict),
    "ICAL_curves": verdicts.curve,
    "ICAL_fits": fits.fit,
    "ICAL_readback": fits.read_back,
}
_GUARD_DIGITS = 2
_IN_NOTES = ("formula", "note")


def explain(
    release: Release,
    table_name: str,
    analyte: str | None = None,
    *,
    where: Mapping[str, str] | None = None,
    limit: int | None = None,
    every_row: bool = False,
    figures: int | None = None,
) -> list[Explanation]:
    """Works out each row of a table that matches, from the release alone.

    `analyte` may be any name that the method's catalogue knows. `where` narrows by other columns,
    as in `{"matrix": "WW", "lab": "3"}`. Final windows and whole media come first, and `limit`
    keeps the first few. `every_row` lists every source row and shortens nothing. `figures` is the
    working's significant figures, by default two more than the study publishes.

    Raises `StudyError`, naming what is nearest, if nothing matches.
    """
    table = find_table(release, table_name)
    with damage_explained(release):
        rows = find_rows(release, table, analyte, where or {}).slice(0, limit).collect()
        return explain_rows(release, table, rows, every_row=every_row, figures=figures)


def explain_rows(
    release: Release, table: Table, rows: pl.DataFrame, *, every_row: bool, figures: int | None
) -> list[Explanation]:
    figures = figures or min(_published_figures(release) + _GUARD_DIGITS, 15)
    shared = Case(release, table, {}, figures, every_row)
    return [_explanation(replace(shared, row=row)) for row in rows.iter_rows(named=True)]


def _published_figures(release: Release) -> int:
    return int(release.manifest.settings["significant_figures"])


def _explanation(case: Case) -> Explanation:
    table, working = case.table, _working(case)
    values = {name: value for name, value in case.row.items() if value is not None}
    key = {name: cell(values[name], case.figures) for name in table.key if name in values}
    figures = _published_figures(case.release)
    if (made_by := case.release.manifest.software_version) != __version__:
        working.notes.append(
            f"The values are those that mlv {made_by} stored. The formulas are {__version__}'s."
        )
    sources, source_rows, left_out = source_listings(case, working.sources)
    return Explanation(
        table=table.name,
        key=key,
        title=": ".join(filter(None, [table.name, ", ".join(map(" ".join, key.items()))])),
        citation=table.citation,
        published={
            name: significant(value, figures) if isinstance(value, float) else cell(value, figures)
            for name, value in values.items()
            if name not in key and name not in _IN_NOTES
        },
        equations=tuple(working.equations),
        notes=tuple(working.notes),
        details=tuple(listing for listing in working.details if listing.rows),
        sources=sources,
        source_rows=source_rows,
        left_out=left_out,
        findings=findings_listing(case, working),
    )


def _working(case: Case) -> Working:
    name = case.table.name
    if name not in WORKINGS:
        return generic(case)
    try:
        return WORKINGS[name](case)
    except (OtherLayoutError, KeyError, pl.exceptions.ColumnNotFoundError) as error:
        if not isinstance(error, OtherLayoutError) and _has_every_column(case.release):
            raise
    working = generic(case)
    working.notes.append(
        "This release lacks something that the full working needs. "
        f"mlv {case.release.manifest.software_version}, which made it, can show more."
    )
    return working


def _has_every_column(release: Release) -> bool:
    stored = release_tables(release).values()
    return all({*TABLES.get(table.name, table).schema} <= {*table.schema} for table in stored)
