"""Inline calibrations, limits and settings."""

import polars as pl

from schemas.inputs import CALIBRATION_POINTS, LIMITS_IN_FORCE
from schemas.settings import Settings


def study(**keys):
    return Settings(name="test", **keys)


def curve(concentrations, responses=None, **shared):
    """One point per concentration. A list among `shared` gives each point its own value."""
    responses = [1000 * x for x in concentrations] if responses is None else responses
    return [
        {
            "concentration": float(x),
            "response": None if y is None else float(y),
            **{
                key: value[i] if isinstance(value, list) else value for key, value in shared.items()
            },
        }
        for i, (x, y) in enumerate(zip(concentrations, responses, strict=True))
    ]


def _frame(table, defaults, given):
    shared = {"lab": "A", "analyte": "PFOA", "unit": "ng/L", "status": "used", **defaults}
    filled = [
        {**shared, "source_file": "input.csv", "source_row": number, **row}
        for number, row in enumerate(given, start=2)
    ]
    return table.pad(pl.DataFrame(filled, infer_schema_length=None))


def points(*curves):
    defaults = {"calibration": "C1", "role": "target", "used": True}
    return _frame(CALIBRATION_POINTS, defaults, [row for rows in curves for row in rows])


def limits(*given):
    return _frame(LIMITS_IN_FORCE, {}, given)


def one(frame, **where):
    return frame.filter(**where).row(by_predicate=pl.lit(True), named=True)
