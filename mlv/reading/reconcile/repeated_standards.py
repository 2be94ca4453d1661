"""Calibration data and limits that come more than once."""

import polars as pl

from mlv.findings import findings, gather
from mlv.reading.kinds import amounts
from mlv.reading.reconcile.curves import CURVE, part_curves, review_curves
from mlv.reading.reconcile.statuses import is_counted, place, summarised, with_status
from mlv.units import convert, power_between
from schemas.columns import SOURCE_KEY
from schemas.input_fields import Kind

_COPY = ("_row", "lab", "analyte", *SOURCE_KEY, "reason")
_KEYS_AND_FIGURES = {
    "calibration_summaries": (CURVE, ["n_points", "mean_rf", "sd_rf", "rsd_pct", "rse_pct"]),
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
    remedy = f"{_SUPERSEDE} Otherwise leave the wrong row out with [[exclude]]."
    errors = findings(conflicts, "error", "conflicting_results", pl.col("reason"), remedy)
    return with_status(rows, conflicts, "rejected"), gather([_counted_once(copies), errors])


def settle_points(rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    rows, on_parts = part_curves(rows)
    rows, errors = _one_unit_a_curve(rows)
    # A timed injection is itself under any name: each batch's export repeats its calibration.
    is_timed = pl.col("analyzed") != pl.col("analyzed").dt.truncate("1d")
    point = ["lab", "analyte", "peak", "concentration", "response", "is_response", "analyzed"]
    counted = rows.filter(is_counted).with_columns(
        _curve=pl.when(~is_timed.fill_null(False)).then("calibration")
    )
    # Equal points within one file are replicates, so the nth in a file copies the nth in another.
    nth = pl.int_range(pl.len()).over(*point, "_curve", "source_file", "source_sheet")
    counted = counted.with_columns(_nth=nth).with_columns(
        _point=pl.struct(*point, "_curve", "_nth").hash()
    )
    copies = _copied_points(counted, rows.filter(~pl.col("used")))
    rows = with_status(rows, copies, "superseded")
    return rows, gather([errors, on_parts, _counted_once(copies), review_curves(rows)])


def _copied_points(counted: pl.DataFrame, removed: pl.DataFrame) -> pl.DataFrame:
    """Finds the copies within a curve, and the curves that another holds whole.

    A curve that differs from the other in any point keeps all of them.
    """
    within = _copies(counted, ["_point", "calibration"])
    points = counted.join(within, on="_row", how="anti").with_columns(
        _size=pl.len().over(CURVE), _start=pl.col("_row").min().over(CURVE)
    )
    shared = points.filter(pl.col("_point").is_duplicated())
    if shared.is_empty():
        return within.select(_COPY)
    # Equal curves are merged first, so that a hundred exports of one cost no more than two.
    whole = [pl.col("_size"), pl.col("_point").sum().over(CURVE), pl.len().over(CURVE)]
    is_first = pl.col("_start") == pl.col("_start").min().over("_whole")
    originals = shared.with_columns(_whole=pl.struct(*whole).hash()).filter(is_first)
    holders = originals.select("_point", _holder="_start", _room="_size", _place=place())
    is_prior = (pl.col("_room") == pl.col("_size")) & (pl.col("_holder") < pl.col("_start"))
    # A curve from which the lab took a standard is its own, though the other has all its points.
    pruned = removed.select(CURVE).unique().with_columns(_pruned=True)
    is_part = (pl.col("_room") > pl.col("_size")) & pl.col("_pruned").is_null()
    held = (
        shared.join(pruned, on=CURVE, how="left")
        .join(holders, on="_point")
        .filter(is_prior | is_part)
        .filter(pl.len().over("_start", "_holder") == pl.col("_size"))
        .sort("_room", "_holder", descending=[True, False])
        .unique("_row", keep="first")
        .with_columns(reason="The same as " + pl.col("_place"))
    )
    return pl.concat([within.select(_COPY), held.select(_COPY)])


def _one_unit_a_curve(rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    if rows["unit"].drop_nulls().n_unique() < 2:
        return rows, gather([])
    rows = rows.with_columns(_unit=pl.col("unit").filter(is_counted).min().over(CURVE))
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
