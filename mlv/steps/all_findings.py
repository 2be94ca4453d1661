"""The step that gathers what every other step raised."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import polars as pl

from mlv.findings import finding, gather
from mlv.fingerprint import fingerprint
from mlv.steps.table_check import validate_table
from mlv.study import Study
from mlv.warehouse import Warehouse
from schemas.findings import FINDINGS
from schemas.inputs import CALIBRATION_POINTS, CALIBRATION_SUMMARIES, MEASUREMENTS
from schemas.overview import LABORATORIES
from schemas.table import Table
from schemas.vocabulary import COUNTED_STATUSES, SEVERITIES

NO_RESULT_COUNTS = "no_result_counts"


@dataclass(frozen=True)
class AllFindings:
    dependencies: Sequence[Table]
    table: Table = FINDINGS
    reads_exports: ClassVar[bool] = False

    def own_fingerprint(self, study: Study) -> str:
        return fingerprint(study.settings.simulated)

    def make(self, study: Study, warehouse: Warehouse, made_from: str, *, reuse: bool) -> None:
        found = [no_result_counts(warehouse), warehouse.findings(*self.dependencies)]
        if study.settings.simulated:
            found.append(finding("info", "simulated", "This study's data is simulated."))
        gravest_first = pl.col("severity").cast(pl.Enum(SEVERITIES))
        frame = FINDINGS.conform(gather(found)).sort(gravest_first, maintain_order=True)
        # A file that gave no rows is put down to its folder, which need not be a lab.
        is_lab = pl.col("lab").is_in(warehouse.read(LABORATORIES)["lab"].to_list())
        frame = frame.with_columns(pl.when(is_lab).then("lab"))
        validate_table(FINDINGS, frame)
        warehouse.write(FINDINGS, frame, FINDINGS.empty(), made_from)


def no_result_counts(warehouse: Warehouse) -> pl.DataFrame:
    """Says that no statistic has a result to use. In a study of calibrations, that is a note."""
    query = (
        f"SELECT 1 FROM {MEASUREMENTS.name} WHERE list_contains(?, status) "
        "AND (sample_type <> 'FIELD' OR role <> 'target') LIMIT 1"
    )
    if warehouse.database.query(query, list(COUNTED_STATUSES)).height:
        return gather([])
    n_results, *n_others = (
        warehouse.require(table).n_rows
        for table in (MEASUREMENTS, CALIBRATION_POINTS, CALIBRATION_SUMMARIES)
    )
    reason = (
        f"Each of the {n_results:,} results is left out, or is of a field sample."
        if n_results
        else "No file was read as results."
    )
    return finding(
        "info" if any(n_others) and not n_results else "warning",
        NO_RESULT_COUNTS,
        f"No result counts, so there are no detection limits, recoveries or precision. {reason}",
        "`mlv validate` shows how each file was read, and why rows are left out.",
    )
