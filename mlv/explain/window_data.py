"""What a window was made from, found by the code that made it."""

from dataclasses import dataclass

import polars as pl

from mlv.errors import StudyError
from mlv.explain.calibration import calibration_sources, pooled_calibrations
from mlv.explain.case import WHY, Case, OtherLayoutError, Sources, matching
from mlv.explain.detection import RESULT_COLUMNS, mdl_sources
from mlv.explain.recovery import recovery_sources
from mlv.explain.sources import having, in_scope, measured, together
from mlv.release.tables import release_catalogue
from mlv.stats.scopes import IS_NON_DETECT, counted
from mlv.windows.batches import Batch
from mlv.windows.borrowing import as_lent
from mlv.windows.calibrated import with_errors
from mlv.windows.design import Design, design_windows
from mlv.windows.qc_sets import RETENTION_TESTS, with_retention
from schemas.calibration import ICAL_CALIBRATION
from schemas.criteria import ACCEPTANCE_WINDOWS, QC_SETS, WINDOW_KEY
from schemas.detection import MDL_LAB_RESULTS
from schemas.inputs import MEASUREMENTS
from schemas.overview import LABORATORIES


@dataclass(frozen=True)
class WindowData:
    """One window and its own `sets`, in the order of `batch.members`."""

    design: Design
    batch: Batch
    sets: pl.DataFrame

    @property
    def form(self) -> str:
        return str(self.batch.windows["form"][0])

    def given(self, name: str) -> float | None:
        value: float | None = self.batch.windows[name][0]
        return value


def window_data(case: Case) -> WindowData:
    # Only a calibrated window depends on other analytes' results.
    scope = case.about(case.table, {}) if case.settings.basis == "calibrated" else case
    design = scope.remembered("design", lambda: _design(scope))
    windows = as_lent(design.windows) if _borrows(case) else design.windows
    window = windows.filter(matching(case.key(*WINDOW_KEY)))
    if window.is_empty():
        raise OtherLayoutError
    batch = Batch(design, window, case.settings)
    return WindowData(design, batch, design.with_values(batch.members["set"]))


def _borrows(case: Case) -> bool:
    if case.row.get("basis") != "final":
        return False
    stored = case.read(ACCEPTANCE_WINDOWS, **case.key(*ACCEPTANCE_WINDOWS.key))
    return "borrowed_from" in stored.columns and stored["borrowed_from"].count() > 0


def _design(case: Case) -> Design:
    """Designs the windows of the case's analyte, or of all if it names none."""
    settings = case.settings
    try:
        design = design_windows(
            case.read(QC_SETS),
            case.read(ICAL_CALIBRATION),
            case.read(MDL_LAB_RESULTS),
            case.read(LABORATORIES),
            settings,
            release_catalogue(case.release),
        )
    except StudyError as error:
        raise OtherLayoutError from error
    return with_errors(design, settings)


def set_sources(case: Case, sets: pl.DataFrame) -> list[Sources]:
    """Finds the source rows of some sets, beside their tests' other rows in the same place."""
    tests = sets["test"].unique().sort().to_list()
    if tests == ["ICAL"]:
        return calibration_sources(case, pooled_calibrations(case)[0])
    if tests == ["MDL"]:
        return [mdl_sources(case)]
    parts = []
    for test in tests:
        own = sets.filter(test=test)
        # Another test, or another matrix, may lend its results to a window.
        is_own_place = test == case.row["test"] and test != "SRM"
        places = {*own["matrix"], *([case.row["matrix"]] if is_own_place else [])}
        on = ["lab", *(["matrix"] if test not in RETENTION_TESTS else [])]
        on += ["material"] if test in ("IPR", "SRM") else []
        for place in sorted(places, key=str):
            found = _of_test(case, test, place)
            used = found.used.join(own, on=on, how="semi", nulls_equal=True)
            why = pl.coalesce(WHY, pl.lit("It belongs to a set that does not count here"))
            considered = found.considered.with_columns(why.alias(WHY))
            parts.append(Sources(used, considered, found.columns))
    return together(parts)


def _of_test(case: Case, test: str, matrix: str | None) -> Sources:
    key = case.key("lab", *(("material",) if case.row.get("material") else ()))
    if test in RETENTION_TESTS:
        column = RETENTION_TESTS[test][0]
        rows = case.read(MEASUREMENTS).filter(
            in_scope(matrix), having(**key), pl.col(column).is_not_null()
        )
        no_peak = pl.lit("No peak was found").alias(WHY)
        no_peak = pl.when((pl.col(column) <= 0) | IS_NON_DETECT).then(no_peak)
        columns = ("sample_id", "sample_type", column)
        return Sources(with_retention(rows, column), rows.with_columns(no_peak), columns)
    if test in ("MB", "SRM"):
        rows = measured(case, [test], in_scope(matrix), having(**key))
        undetected = pl.when(IS_NON_DETECT).then(pl.lit("Not detected")).alias(WHY)
        used = counted(rows, test).drop_nulls("result")
        return Sources(used, rows.with_columns(undetected), RESULT_COLUMNS)
    return recovery_sources(case, test, matrix, **key)
