"""What the statistics may take for granted about a row that counts, as pandera checks."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING

import polars as pl

from mlv.reading.kinds import TABLES
from mlv.reading.reconcile.statuses import is_counted
from schemas.input_fields import Kind
from schemas.table import passes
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


def _holds(rule: pl.Expr) -> pl.Expr:
    return pl.col("_counts").not_() | rule.fill_null(False)


@cache
def _counted_rows(kind: Kind) -> pa.DataFrameSchema:
    import pandera.polars as pa

    def check(name: str, rule: pl.Expr) -> pa.Check:
        return pa.Check(lambda data: data.lazyframe.select(_holds(rule)), name=name)

    checks = [check(name, rule) for name, rule in _RULES[kind].items()]
    return pa.DataFrameSchema(checks=checks, name=TABLES[kind].name)


def deciding_rows(kind: Kind, rows: pl.DataFrame) -> pl.DataFrame:
    """A few rows that pass `validate_rows` only if all do, as pandera is slow on millions.

    Every rule is applied to every row, and for each rule the first row that breaks it is kept.
    """
    worst = [(~_holds(rule)).arg_max() for rule in _RULES[kind].values()]
    for column in TABLES[kind].columns:
        worst += [(~rule).arg_max() for rule in column.rules.values()]
        if not column.nullable:
            worst.append(pl.col(column.name).is_null().arg_max())
    places = (
        rows.with_columns(_counts=is_counted)
        .select(place.alias(str(n)) for n, place in enumerate(worst))
        .row(0)
    )
    return rows[sorted(set(places) - {None})]


def validate_rows(kind: Kind, rows: pl.DataFrame) -> None:
    TABLES[kind].validate(rows)
    rows = rows.with_columns(_counts=is_counted)
    if not passes(pl.all_horizontal(map(_holds, _RULES[kind].values())), rows):
        _counted_rows(kind).validate(rows)
