"""Calibration data and limits that come more than once."""

import polars as pl

from mlv.findings import findings, gather
from mlv.reading.kinds import amounts
from mlv.reading.reconcile.statuses import is_counted, place, summarised, with_status
from mlv.units import convert, power_between
from schemas.input_fields import Kind

_CURVE = ["lab", "calibration", "analyte"]
_KEYS_AND_FIGURES = {
    "calibration_summaries": (_CURVE, ["n_points", "mean_rf", "sd_rf", "rsd_pct", "rse_pct"]),
    "limits": (["lab", "matrix", "analyte"], ["existing_mdl", "loq"]),
}
_SUPERSEDE = "If one file replaces the other, say so with [[supersede]]."


def _copies(rows: pl.DataFrame, same: list[str]) -> pl.DataFrame:
    repeated = rows.filter(pl.len().over(same) > 1)
    return repeated.with_columns(reason="The same as " + place().first().over(same)).filter(
        pl.col("_row") != pl.col("_row").first().over(same)
    )


def _counted_once(copies: pl.DataFrame) -> pl.DataFrame:
    return summarised(
        copies,
        ["source_file"],
        "info",
        "counted_once",
        pl.format(
            "{} row(s), from this one on, repeat others and count once. {}.", "len", "reason"
        ),
        "If they belong to another calibration, give it another name.",
    )


def settle_figures(kind: Kind, rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A summary or a limit has one value. An equal one counts once, and another is an error."""
    key, figures = _KEYS_AND_FIGURES[kind]
    copies = _copies(rows.filter(is_counted), [*key, *figures])
    rows = with_status(rows, copies, "superseded")
    differ = pl.any_horizontal(pl.col(n).drop_nulls().n_unique().over(key) > 1 for n in figures)
    is_first = pl.col("_row") == pl.col("_row").first().over(key)
    other = pl.when(is_first).then(place().last().over(key)).otherwise(place().first().over(key))
    conflicts = rows.filter(is_counted).filter(differ)
    conflicts = conflicts.with_columns(
        reason=other + f" has other figures for this {key[1]} and analyte."
    )
    remedy = f"{_SUPERSEDE} Otherwise [[exclude]] the wrong row."
    errors = findings(conflicts, "error", "conflicting_results", pl.col("reason"), remedy)
    return with_status(rows, conflicts, "rejected"), gather([_counted_once(copies), errors])


def settle_points(rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    rows, errors = _one_unit_a_curve(rows)
    # A timed injection is itself under any name: each batch's export repeats its calibration.
    is_timed = pl.col("analyzed") != pl.col("analyzed").dt.truncate("1d")
    point = ["lab", "analyte", "peak", "concentration", "response", "is_response", "analyzed"]
    counted = rows.filter(is_counted).with_columns(
        _curve=pl.when(~is_timed.fill_null(False)).then("calibration")
    )
    # Equal points within one file are replicates, so the nth in a file copies the nth in another.
    nth = pl.int_range(pl.len()).over(*point, "_curve", "source_file", "source_sheet")
    copies = _copies(counted.with_columns(_nth=nth), [*point, "_curve", "_nth"])
    rows = with_status(rows, copies, "superseded")
    level = [*_CURVE, "peak", "concentration"]
    twice = rows.filter(is_counted, pl.col("role") == "target").filter(
        pl.col("source_file").n_unique().over(level) > 1
    )
    remark = summarised(
        twice,
        ["calibration"],
        "warning",
        "standard_repeated",
        pl.format(
            "{} points of {} are at a level that another file also gives. All count.",
            "len",
            "calibration",
        ),
        f"{_SUPERSEDE} If they are two calibrations, name them apart.",
    )
    return rows, gather([errors, _counted_once(copies), remark])


def _one_unit_a_curve(rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    if rows["unit"].drop_nulls().n_unique() < 2:
        return rows, gather([])
    rows = rows.with_columns(_unit=pl.col("unit").filter(is_counted).min().over(_CURVE))
    pairs = rows.select("unit", "_unit").unique().drop_nulls()
    powers = pl.Series([power_between(*pair) for pair in pairs.rows()], dtype=pl.Int64)
    rows = rows.join(
        pairs.with_columns(_power=powers), on=["unit", "_unit"], how="left", maintain_order="left"
    )
    clashes = rows.filter(is_counted, pl.col("unit") != pl.col("_unit"), pl.col("_power").is_null())
    clashes = clashes.with_columns(
        reason=pl.format("{} does not convert to {}, the unit of other standards.", "unit", "_unit")
    )
    rows = convert(rows, amounts("calibration_points"), pl.col("_power")).with_columns(
        unit=pl.when(pl.col("_power").is_not_null()).then("_unit").otherwise("unit")
    )
    remedy = "Correct the unit under `values` in [[source]]."
    errors = findings(
        clashes,
        "error",
        "unit_mismatch",
        pl.col("reason"),
        remedy,
        source_column=pl.lit("unit"),
        value=pl.col("unit"),
    )
    return with_status(rows, clashes, "rejected"), errors
