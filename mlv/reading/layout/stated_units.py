"""Finds the unit of a table that gives it only in a title, a footnote or the analytes' names."""

import re

import polars as pl

from mlv.reading.files.sheet import Sheet, tidy
from mlv.reading.layout.block import Block, Context
from mlv.reading.layout.column_contents import given_fields, is_concentration_unit
from mlv.reading.layout.headings import split_unit
from mlv.reading.layout.notes import lines_around
from mlv.units import parse_unit

_UNIT = re.compile(
    r"(?P<amount>\d ?)?(?P<unit>(?<![^\W\d])(?:\w?g ?/ ?\w{1,3}|pp[mbt])\b"
    r"(?: \(?as [A-Z]\w*| (?:dry|wet)\b)?)"
)
_OF_SOMETHING_ELSE = re.compile(
    r"(?i)spik|fortif|stock|standard|calibrat|limit|\b(rl|lo[dq])s?\b|extract|except|unless"
)


def find_stated_units(block: Block, sheet: Sheet, context: Context) -> None:
    """Gives a plain table of results that has no unit the one that it states elsewhere."""
    if block.kind != "results" or block.format not in ("table", "one column per analyte"):
        return
    if "unit" in given_fields(block, context) or "unit" in block.defaults:
        return
    if not _from_names(block):
        _from_notes(block, sheet)


def _from_names(block: Block) -> bool:
    names = block.cells.get_column("analyte", default=pl.Series(dtype=pl.String))
    units = {
        name: unit
        for name in names.drop_nulls().unique()
        if (unit := split_unit(tidy(name))[1]) and is_concentration_unit(unit)
    }
    if units:
        block.cells = block.cells.with_columns(unit=names.replace_strict(units, default=None))
        block.notes.append("units in the analytes' names")
    return bool(units)


def _from_notes(block: Block, sheet: Sheet) -> None:
    """Takes the only unit that the notes name, other than those of spikes and limits."""
    stated = {
        parse_unit(match["unit"], "aqueous"): (match["unit"].replace("(", ""), number)
        for number, line in lines_around(sheet, block.cells["source_row"])
        for clause in re.split(r"[;.] ", line)
        for match in _UNIT.finditer(clause)
        if is_concentration_unit(match["unit"])
        and not (match["amount"] or _OF_SOMETHING_ELSE.search(clause))
    }
    if len(stated) == 1:
        [(unit, number)] = stated.values()
        block.units = {**block.units, "result": unit}
        block.notes.append(f"unit = {unit}, as row {number} says")
