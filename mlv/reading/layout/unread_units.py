"""Columns that are not read, and that give a unit alone or within a description."""

import polars as pl

from mlv.reading.layout.column_contents import Unread, is_concentration_unit
from mlv.reading.layout.doubts import Doubt, Evidence, as_toml, quoted
from mlv.reading.layout.stated_units import units_named
from mlv.units import parse_unit

# Further from the end of a phrase, a unit is likely to be mentioned for another reason.
_ENDS_IN_UNIT = r"(?i)(g ?/ ?\w{1,3}|g[ .·]\w{1,2}-1|pp[mbt])( \(?as \w+| (dry|wet)( \w+)?)?\W*$"
_MOST_DESCRIPTIONS = 500


def doubt_units(column: Unread, evidence: Evidence) -> Doubt | None:
    if not column.holds_units:
        return None
    if evidence.lacks("unit"):
        return Doubt("unit", "units")
    if evidence.block.kind != "results" or column.is_descriptive:
        return None
    is_limit = column.is_limit or column.says(r"\brl\b")
    amounts = {"limit_unit": "reporting_limit"} | ({} if is_limit else {"spike_unit": "spike"})
    for cell in column.written(is_concentration_unit):
        rows = evidence.marked(column, [cell])
        differing = rows.filter(_has_other_unit(rows, cell))
        for name, amount in reversed(amounts.items()):
            if evidence.lacks(name) and differing[amount].count():
                return Doubt(name, "units other than those of the results")
    return None


def doubt_described_units(column: Unread, evidence: Evidence) -> Doubt | None:
    """Finds a unit within a phrase, such as `Cadmium by ICP (mg/L)`, that the rows do not have."""
    if evidence.block.kind != "results" or evidence.is_vendors or column.is_limit:
        return None
    if column.holds_units or column.says(r"spik|stock|standard|\bstd|solution|preserv|reagent"):
        return None
    named = {
        cell: units[0]
        for cell in column.matching(_ENDS_IN_UNIT)[:_MOST_DESCRIPTIONS]
        if len(units := units_named(cell)) == 1
    }
    if named and evidence.lacks("unit") and evidence.marked(column, list(named)).height:
        if len(named) == len(column.distinct):
            values = as_toml({cell.strip(): unit for cell, unit in named.items()})
            return Doubt("unit", "descriptions that name a unit", values)
        advice = (
            f"To read it, set columns.unit = {quoted(column.heading)} there, and map each of its "
            "values to a unit under `values.unit`."
        )
        return Doubt("unit", "descriptions that name a unit", advice=advice)
    for unit in dict.fromkeys(named.values()):
        rows = evidence.marked(column, [cell for cell in named if named[cell] == unit])
        # Recoveries in % have no bearing, and a wide row's unit may be meant for any analyte.
        rows = rows.filter(pl.col("result").is_not_null(), role="target")
        rows = rows.filter(_has_other_unit(rows, unit).all().over("source_row"))
        if rows.height:
            return Doubt(
                "unit",
                f"the unit {unit} beside results that are read in {rows['unit'][0]}",
                advice="Ask the lab which unit is right, and to correct the file if need be.",
            )
    return None


def _has_other_unit(rows: pl.DataFrame, written: str) -> pl.Expr:
    """Finds the rows whose unit is not this one, under any spelling."""
    own = parse_unit(written, "aqueous" if "aqueous" in rows["medium"] else "solid")
    others = [
        name
        for name in rows["unit"].drop_nulls().unique()
        if own and (unit := parse_unit(name)) and unit.scale != own.scale
    ]
    return pl.col("unit").is_in(others).fill_null(False)
