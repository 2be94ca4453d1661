"""What the statistics may take for granted about a row that counts, as pandera checks."""

from __future__ import annotations

from copy import copy
from functools import cache
from typing import TYPE_CHECKING

import polars as pl

from mlv.reading.kinds import TABLES
from mlv.reading.reconcile.statuses import is_counted
from schemas.input_fields import Kind
from schemas.table import run_pandera
from schemas.vocabulary import ALL_LEVELS, SAMPLE_TYPES

if TYPE_CHECKING:
    import pandera.polars as pa


def _present(*names: str) -> dict[str, pl.Expr]:
    return {f"has_{name}": pl.col(name).is_not_null() for name in ("lab", "analyte", *names)}


_IS_NON_DETECT = pl.col("status") == "non_detect"
_RULES: dict[Kind, dict[str, pl.Expr]] = {
    "results": {
        **_present("sample_type", "matrix", "medium", "role"),
        "known_sample_type": pl.col("sample_type").is_in(SAMPLE_TYPES),
        "matrix_is_no_medium": pl.col("matrix") != pl.col("medium"),
        "spike_level_is_not_reserved": pl.col("spike_level").ne_missing(ALL_LEVELS),
        "non_detect_has_no_result": ~_IS_NON_DETECT | pl.col("result").is_null(),
        "has_a_value": _IS_NON_DETECT | pl.coalesce("result", "recovery_pct").is_not_null(),
    },
    "calibration_points": {
        **_present("calibration", "role", "concentration"),
        "kept_by_the_lab": pl.col("used"),
    },
    "calibration_summaries": _present("calibration", "role", "n_points"),
    "limits": {**_present(), "has_a_limit": pl.coalesce("existing_mdl", "loq").is_not_null()},
}


@cache
def _schema(kind: Kind) -> pa.DataFrameSchema:
    """The table's own pandera schema, with the rules for rows that count."""
    import pandera.polars as pa

    def check(name: str, rule: pl.Expr) -> pa.Check:
        holds = ~is_counted | rule.fill_null(False)
        return pa.Check(lambda data: data.lazyframe.select(holds), name=name)

    schema = copy(TABLES[kind].pandera)
    schema.checks = [check(name, rule) for name, rule in _RULES[kind].items()]
    return schema


def validate_rows(kind: Kind, rows: pl.DataFrame) -> None:
    """Has pandera check every row, and raises its error if one is not as declared."""
    run_pandera(_schema(kind), rows)
