"""Recoveries whose row also gives the amounts that they were computed from."""

import polars as pl

from mlv.reading.layout.block import Block
from mlv.reading.layout.column_contents import is_concentration_unit
from mlv.units import PERCENT, parse_unit, power_between


def take_measured(block: Block, unit: str, where: pl.Expr) -> None:
    """Makes `_measured`, in the column `unit`'s unit, the result of rows whose result is in %.

    The percentage becomes the lab's own recovery, so that the two can be compared. A row stays as
    it is if that unit does not convert to its limit's, or to those of the analyte's other results.
    """
    needed = ("result", "unit", "spike", "_measured", "recovery_pct", "limit_unit", unit)
    absent = {name: pl.lit(None, pl.String) for name in needed if name not in block.cells.columns}
    cells = block.cells.with_columns(**absent)
    if not cells["_measured"].count():
        return
    percents = [u for u in cells["unit"].unique() if (p := parse_unit(u)) and p.name == PERCENT]
    in_percent = pl.col("unit").is_in(percents)
    units: dict[str, set[str]] = {}
    for analyte, own in cells.filter(~in_percent).select("analyte", "unit").unique().rows():
        units.setdefault(analyte, set()).add(own)

    def fits(analyte: str, own: str | None, limit: str | None) -> bool:
        def converts(other: str | None) -> bool:
            return power_between(own, other) is not None

        is_limit_idle = limit is None or limit in percents
        others = units.get(analyte, {own})
        return (
            is_concentration_unit(own or "")
            and (is_limit_idle or converts(limit))
            and any(map(converts, others))
        )

    key = ["analyte", "_own_unit", "limit_unit"]
    cells = cells.with_columns(_own_unit=unit)
    kinds = cells.filter(in_percent).select(key).unique()
    kinds = kinds.with_columns(_fits=pl.Series([fits(*k) for k in kinds.rows()], dtype=pl.Boolean))
    cells = cells.join(kinds, on=key, how="left", nulls_equal=True, maintain_order="left")
    amounts = (pl.col(n).cast(pl.Float64, strict=False) > 0 for n in ("spike", "_measured"))
    takes = pl.all_horizontal(in_percent, where, "_fits", *amounts).fill_null(False)
    changes = {
        "result": pl.col("_measured"),
        "unit": pl.col("_own_unit"),
        "recovery_pct": pl.coalesce("result", "recovery_pct"),
    }
    if "reporting_limit" in cells.columns:
        changes["reporting_limit"] = pl.when(pl.col("limit_unit").is_not_null()).then(
            "reporting_limit"
        )
    block.cells = cells.with_columns(
        pl.when(takes).then(new).otherwise(name).alias(name) for name, new in changes.items()
    ).drop("_own_unit", "_fits")
