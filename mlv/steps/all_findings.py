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
from schemas.table import Table
from schemas.vocabulary import SEVERITIES


@dataclass(frozen=True)
class AllFindings:
    dependencies: Sequence[Table]
    table: Table = FINDINGS
    reads_exports: ClassVar[bool] = False

    def own_fingerprint(self, study: Study) -> str:
        return fingerprint(study.settings.simulated)

    def make(self, study: Study, warehouse: Warehouse, made_from: str, *, reuse: bool) -> None:
        found = [warehouse.findings(*self.dependencies)]
        if study.settings.simulated:
            found.append(finding("info", "simulated", "This study's data is simulated."))
        gravest_first = pl.col("severity").cast(pl.Enum(SEVERITIES))
        frame = FINDINGS.conform(gather(found)).sort(gravest_first, maintain_order=True)
        validate_table(FINDINGS, frame)
        warehouse.write(FINDINGS, frame, FINDINGS.empty(), made_from)
