"""Finds the final windows that owe their width to a gross result."""

import numpy as np
import polars as pl

from mlv.stats.grouped import integers, to_series
from mlv.stats.weights import Weights, leaving_one_out
from mlv.windows import formulas
from mlv.windows.batches import Batch, batches
from mlv.windows.design import Design
from mlv.windows.forms import RECOVERY_FORMS
from schemas.settings import Settings

WIDENING = 1.5
HALF_WIDTHS = 3
LEAST_DISTANCE_PCT = 20

_PLACE = ["test", "matrix", "analyte"]
_FOUND = pl.Schema(
    {
        "window": pl.UInt32(),
        "gross_lab": pl.String(),
        "n_gross": pl.Int64(),
        "gross_recovery_pct": pl.Float64(),
        "lower_without_lab": pl.Float64(),
        "upper_without_lab": pl.Float64(),
    }
)


def gross_results(
    design: Design, choices: pl.DataFrame, finals: pl.DataFrame, settings: Settings
) -> pl.DataFrame:
    """Finds each final `window` that a lab with a gross recovery makes half as wide again.

    `choices` is from `final_choices`, and `finals` holds the limits before any override.
    """
    recoveries = choices.filter(pl.col("form").is_in(RECOVERY_FORMS))
    if recoveries.is_empty():
        return _FOUND.to_frame()
    left_out = leaving_one_out(design.most_labs)
    gross = _gross_recoveries(design, Batch(design, recoveries, settings), left_out)
    if gross.is_empty():
        return _FOUND.to_frame()
    # The limit on precision is made from the same results as that on recovery.
    suspects = choices.join(gross, on=_PLACE, how="semi")
    without = pl.concat(
        _without_each_lab(batch, str(basis), left_out)
        for (basis,), chosen in suspects.partition_by("derived_from", as_dict=True).items()
        for batch in batches(design, chosen, settings)
    )

    def width(lower: str, upper: str) -> pl.Expr:
        return pl.col(upper) - pl.col(lower).fill_null(0).clip(lower_bound=0)

    widening = width("lower", "upper") / width("lower_without_lab", "upper_without_lab")
    return (
        without.join(gross, on=[*_PLACE, "lab"])
        .join(finals.select("window", "lower", "upper"), on="window")
        .filter(widening >= WIDENING)
        .sort(-widening, "lab")
        .unique("window", keep="first")
        .rename({"lab": "gross_lab"})
        .select(_FOUND.names())
        .cast(_FOUND)
    )


@np.errstate(all="ignore")
def _gross_recoveries(design: Design, batch: Batch, left_out: Weights) -> pl.DataFrame:
    """Finds the recoveries that lie over three half-widths from the mean of the other labs.

    The half-width is that of their window for one result. A few labs may agree closely by chance,
    so it is taken as no less than its median over the test's analytes.
    """
    rule = formulas.Rule(np.full((1, 1), formulas.PROTOCOL_ALPHA))
    others = formulas.matrix_recovery(batch.pooled(left_out), rule)
    cell = integers(batch.members["row"]), integers(batch.members["slot"])
    half, centre = pl.col("half"), pl.col("centre")
    usual = half.median().over("test", "matrix", "role", "lab")
    reach = HALF_WIDTHS * pl.when(half.is_not_null()).then(pl.max_horizontal(half, usual))
    sets = (
        batch.members.select("set", "lab")
        .hstack(batch.windows.select(*_PLACE, "role")[batch.members["row"]])
        .with_columns(
            centre=to_series(others.centre[cell]),
            half=to_series((others.upper - others.centre)[cell]),
        )
        .with_columns(reach=reach.clip(lower_bound=LEAST_DISTANCE_PCT))
    )
    lowest, highest = design.values.ends(integers(sets["set"]))
    furthest = pl.max_horizontal(centre - pl.Series(lowest), pl.Series(highest) - centre)
    sets = sets.filter(furthest > pl.col("reach"))
    distance = (pl.col("values") - centre).abs()
    return (
        sets.with_columns(design.with_values(sets["set"])["values"])
        .explode("values")
        .filter(distance > pl.col("reach"))
        .sort(distance, "values")
        .group_by(*_PLACE, "lab")
        .agg(n_gross=pl.len(), gross_recovery_pct=pl.col("values").last())
    )


def _without_each_lab(batch: Batch, basis: str, left_out: Weights) -> pl.DataFrame:
    limits = batch.limits(basis, left_out, batch.column("alpha"))
    labs = batch.members.select("window", "lab", "row", "slot").unique()
    cell = integers(labs["row"]), integers(labs["slot"])
    return labs.hstack(batch.windows.select(_PLACE)[labs["row"]]).with_columns(
        lower_without_lab=to_series(np.broadcast_to(limits.lower, limits.upper.shape)[cell]),
        upper_without_lab=to_series(limits.upper[cell]),
    )
