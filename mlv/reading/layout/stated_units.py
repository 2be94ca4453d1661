"""Finds the unit of a table that gives it in a row of its own, a note or the analytes' names."""

import re
from collections.abc import Collection, Sequence

import polars as pl

from mlv.reading.cells.numbers import is_result
from mlv.reading.files.sheet import Sheet, tidy
from mlv.reading.layout.block import Block, Context
from mlv.reading.layout.column_contents import given_fields, is_concentration_unit
from mlv.reading.layout.headings import split_unit
from mlv.reading.layout.notes import lines_around
from mlv.units import PERCENT, is_money, parse_unit

_UNIT = re.compile(
    r"(?P<amount>\d ?)?(?P<unit>(?<![^\W\d])(?:\w?g ?/ ?\w{1,3}|\w?g[ .·]\w{1,2}-1|pp[mbt])\b"
    r"(?: \(?as [A-Z]\w*| (?:dry|wet)\b)?)"
)
_NAMES_NOTHING = re.compile(
    r"(?i)\W+|° ?[cf]|units?:?|text|number|date|time|min|days|[dmyhs]+([./: -][dmyhs]+)+"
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


def units_named(text: str) -> list[str]:
    """Gives the units that a text names, other than those of amounts, spikes and limits."""
    return [
        match["unit"].replace("(", "")
        for clause in re.split(r"[;.] ", text)
        for match in _UNIT.finditer(clause)
        if is_concentration_unit(match["unit"])
        and not (match["amount"] or _OF_SOMETHING_ELSE.search(clause))
    ]


def units_row(cells: Sequence[str], numeric: Collection[int]) -> dict[int, str]:
    """Reads the units by position, if the row under the header has units in place of numbers."""
    cells = [cell.strip("()[] ") for cell in cells]
    stated = {
        index: unit for index, cell in enumerate(cells) if (unit := parse_unit(cell, "aqueous"))
    }
    units = {
        index: cells[index]
        for index, unit in stated.items()
        if index in numeric and (unit.known or unit.name == PERCENT)
    }
    # A row of data that has slipped sideways would still name its sample or its analyte.
    names = [
        index
        for index, unit in stated.items()
        if index not in numeric
        and not (unit.known or is_money(cells[index]) or _NAMES_NOTHING.fullmatch(cells[index]))
    ]
    has_figures = any(is_result(cells[index]) for index in numeric)
    return units if (not names or 2 * len(units) >= len(stated)) and not has_figures else {}


def _from_notes(block: Block, sheet: Sheet) -> None:
    """Takes the only unit that the notes name."""
    stated = {
        parse_unit(unit, "aqueous"): (unit, number)
        for number, line in lines_around(sheet, block.cells["source_row"])
        for unit in units_named(line)
    }
    if len(stated) == 1:
        [(unit, number)] = stated.values()
        block.units = {**block.units, "result": unit}
        block.notes.append(f"unit = {unit}, as row {number} says")
