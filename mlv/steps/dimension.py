"""The steps that list every analyte and matrix that the other tables name."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from mlv.fingerprint import fingerprint
from mlv.stats.dimensions import analytes, matrices
from mlv.steps.table_check import validate_table
from mlv.study import Study
from mlv.warehouse import Warehouse
from mlv.warehouse.database import quoted
from schemas.findings import FINDINGS
from schemas.star import ANALYTES, MATRICES, column_for
from schemas.table import Table


@dataclass(frozen=True)
class Dimension:
    table: Table
    dependencies: Sequence[Table]
    reads_exports: ClassVar[bool] = False

    def own_fingerprint(self, study: Study) -> str:
        return fingerprint(study.catalogue.fingerprint, study.settings.matrices)

    def make(self, study: Study, warehouse: Warehouse, made_from: str, *, reuse: bool) -> None:
        named = warehouse.database.query(self._names_in_use(warehouse))
        if self.table is ANALYTES:
            frame = analytes(named, study.catalogue)
        else:
            frame = matrices(named, study.settings)
        validate_table(self.table, frame)
        warehouse.write(self.table, frame, FINDINGS.empty(), made_from)

    def _names_in_use(self, warehouse: Warehouse) -> str:
        """A query for each key in the tables, with what the labs' own rows say about it."""
        (key,) = self.table.key
        queries = ["SELECT NULL::VARCHAR AS role, NULL::VARCHAR AS cas WHERE false"]
        for table in self.dependencies:
            columns = [f"{quoted(str(column_for(table, self.table)))} AS {key}"]
            if self.table is ANALYTES and "status" in table.schema:
                columns += [name for name in ("role", "cas") if name in table.schema]
            if warehouse.require(table).n_rows or len(queries) == 1:
                queries.append(f"SELECT DISTINCT {', '.join(columns)} FROM {quoted(table.name)}")
        return f"FROM ({' UNION ALL BY NAME '.join(queries)}) WHERE {key} IS NOT NULL"


def dimension_steps(tables: Sequence[Table]) -> list[Dimension]:
    """The steps of `Analytes` and `Matrices`, each below all of these tables that join to it."""
    return [
        Dimension(dimension, [table for table in tables if column_for(table, dimension)])
        for dimension in (ANALYTES, MATRICES)
    ]
