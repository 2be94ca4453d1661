"""What makes a release a star: its dimension tables, and what each table gains when published."""

from dataclasses import replace
from functools import cache

from schemas.columns import ANALYTE, MEDIUM, ROLE
from schemas.overview import LABORATORIES
from schemas.table import Table, count, text

MATRIX_KIND = text(
    "matrix_kind",
    "What the row stands for: one matrix, a matrix some of whose results also count "
    "under another, a sample that matrices share, or a medium's total. Do not add a "
    "medium's rows to the others, or results count twice",
    ("matrix", "matrix_with_shared", "shared", "medium", "other"),
)

ANALYTES = Table(
    "Analytes",
    "One row per compound that the method or any table names.",
    key=("analyte",),
    columns=(
        ANALYTE,
        text("name", "The catalogue's full name, or else the same as `analyte`").required(),
        ROLE,
        text("class", "The chemical class, from the catalogue"),
        text("cas", "The catalogue's CAS number, or else the one on which the labs agree"),
        count(
            "order", "The compound's place in the method's list. Others follow in order of name"
        ).required(),
    ),
)

MATRICES = Table(
    "Matrices",
    "One row per matrix, medium, shared set of matrices or reference material in any table.",
    key=("matrix",),
    columns=(
        text("matrix", "The code or name, as the other tables have it").required(),
        text("name", "The full name of the matrix or medium").required(),
        MEDIUM,
    ),
)

# The columns that hold a key of each dimension table.
DIMENSIONS = {ANALYTES: ("analyte",), MATRICES: ("matrix", "dataset"), LABORATORIES: ("lab",)}


def column_for(table: Table, dimension: Table) -> str | None:
    """The table's column that joins to the dimension's key, if it has one."""
    return next((name for name in DIMENSIONS[dimension] if name in table.schema), None)


@cache
def as_published(table: Table) -> Table:
    """The table as a release has it: one with a matrix ends with `matrix_kind`."""
    if column_for(table, MATRICES) is None or MATRIX_KIND.name in table.schema:
        return table
    return replace(table, columns=(*table.columns, MATRIX_KIND))
