"""Reads a block's columns of numbers, with one decision on the decimal mark for each."""

from collections import Counter

import numpy as np
import polars as pl

from mlv.reading.cells.numbers import (
    AMBIGUOUS_POINT,
    LARGEST,
    SMALLEST,
    Reading,
    dilution_factor,
    marks_shown,
    parse_number,
)
from mlv.reading.cleaning.draft import Draft, lookup
from mlv.reading.files.problems import CellError
from mlv.reading.files.sheet import tidy
from mlv.units import PERCENT, parse_unit
from schemas.input_fields import FIELDS, NUMBER_FIELDS

# Where `<0.5` or `ND` means something. Elsewhere it is an error.
_MAY_BE_BELOW = {"result", "native", "recovery_pct", "reporting_limit", "response"}
_MAY_BE_BELOW |= {"calculated_concentration", "retention_time", "relative_retention_time"}
_MAY_BE_BELOW |= {"ion_ratio", "peak_area", "quantitation_limit", "detection_limit"}
_MAY_HAVE_UNIT = {"result", "spike", "native", "reporting_limit", "existing_mdl", "loq"}
_MAY_HAVE_UNIT |= {"quantitation_limit", "detection_limit"}
_MAY_HAVE_UNIT |= {"concentration", "is_concentration", "calculated_concentration"}


def read_numbers(draft: Draft) -> None:
    """Reads columns as floats. `_x_below`, `_x_flags` and `_x_unit` keep what else they said."""
    fields = [name for name in NUMBER_FIELDS if name in FIELDS[draft.block.kind]]
    given = [name for name in fields if draft.has(name)]
    draft.set(**{name: pl.lit(None, pl.Float64) for name in fields if name not in given})
    plain, odd = {}, {}
    for name in given:
        plain[name], odd[name] = _plain_and_odd(draft.rows[name])
    if "dilution" in odd:
        odd["dilution"] = {cell: dilution_factor(text) for cell, text in odd["dilution"].items()}
    stated = draft.context.source.decimal
    marks: dict[str, str | None] = dict.fromkeys(given, stated or ".")
    if stated is None and any("," in cell for cells in odd.values() for cell in cells):
        marks = _decide_marks(draft, odd)
    if "," in marks.values():
        draft.notes.append("decimal commas")
    for name in given:
        if marks[name] != "." and not draft.block.typed:
            cells = draft.rows[name]
            doubtful = cells.filter(
                cells.str.contains("." if stated else AMBIGUOUS_POINT, literal=bool(stated))
            )
            odd[name] |= {cell: tidy(cell) for cell in doubtful.unique()}
        _read_column(draft, name, plain[name], odd[name], marks[name])


def _plain_and_odd(cells: pl.Series) -> tuple[pl.Series, dict[str, str]]:
    """Separates the plain numbers from the other cells, each with its tidied text."""
    number = cells.cast(pl.Float64, strict=False)
    size = np.abs(number.to_numpy())
    is_plain = (size == 0) | ((size > SMALLEST) & (size < LARGEST))
    if np.count_nonzero(is_plain) == len(cells) - cells.null_count():
        return number, {}
    index = (pl.Series(~is_plain) & cells.is_not_null()).arg_true()
    return number.scatter(index, None), {cell: tidy(cell) for cell in cells[index].unique()}


def _decide_marks(draft: Draft, odd: dict[str, dict[str, str]]) -> dict[str, str | None]:
    """Decides each column's decimal mark.

    A column's own cells decide, else the other columns'. Disagreement decides nothing.
    """
    fields = list(odd)
    # A stored number shows nothing about how the text beside it was written.
    cells = {
        name: [tidy(cell) for cell in (odd[name] if draft.block.typed else draft.distinct(name))]
        for name in fields
    }
    shown = {name: marks_shown(cells[name]) for name in fields}
    overall = sum(shown.values(), Counter()) or marks_shown(f.text for f in draft.block.figures)
    marks: dict[str, str | None] = {}
    for name in fields:
        evidence = shown[name] or overall
        marks[name] = next(iter(evidence)) if len(evidence) == 1 else None
        pointed = pl.Series(cells[name], dtype=pl.String).str.contains(AMBIGUOUS_POINT).sum()
        if not any("," in cell for cell in cells[name]) and overall[","] <= overall["."]:
            marks[name] = "."
        elif marks[name] == "," and pointed >= overall[","] and not draft.block.typed:
            marks[name] = None  # One stray 0,5 must not turn every 1.234 into a thousand.
    return marks


def _read_column(
    draft: Draft, name: str, plain: pl.Series, odd: dict[str, str], mark: str | None
) -> None:
    readings: dict[str, Reading] = {}
    errors: dict[str, CellError] = {}
    stated = draft.context.source.decimal is not None
    for cell, text in odd.items():
        try:
            readings[cell] = _fitting(name, parse_number(text, mark, stated=stated))
        except CellError as error:
            errors[cell] = error
    draft.refuse_cells(name, errors)
    cells = draft.rows[name]
    columns = {name: plain}
    if odd:
        index = cells.is_in(list(odd)).arg_true()
        values = {cell: reading.value for cell, reading in readings.items()}
        plain.scatter(index, lookup(cells[index], values, pl.Float64()))
    for part, dtype in (("below", pl.Boolean()), ("flags", pl.String()), ("unit", pl.String())):
        if said := {cell: value for cell, r in readings.items() if (value := getattr(r, part))}:
            columns[f"_{name}_{part}"] = lookup(cells, said, dtype)
    draft.set(**columns)


def _fitting(name: str, reading: Reading) -> Reading:
    unit = parse_unit(reading.unit)
    if unit and unit.name == PERCENT and name.endswith("_pct"):
        return reading._replace(unit=None)
    if (reading.below and name not in _MAY_BE_BELOW) or (unit and name not in _MAY_HAVE_UNIT):
        raise CellError(
            "not_a_number",
            f"The column `{name}` must hold a plain number.",
            "Ask the lab for the value, map it under `values` in [[source]], or leave the row out "
            "with [[exclude]].",
        )
    return reading
