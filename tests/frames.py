"""Small inline frames for unit tests."""

import numpy as np
import polars as pl

from mlv.stats.row_recovery import add_recoveries
from schemas.inputs import MEASUREMENTS
from schemas.settings import DEFAULT_SETTINGS
from schemas.vocabulary import MEDIUM_OF_MATRIX


def rows(sample_type, values, column="result", **shared):
    """One row per value. None is a non-detect."""
    return [
        {
            "sample_type": sample_type,
            column: value,
            "status": "non_detect" if value is None else "used",
            **shared,
        }
        for value in values
    ]


def with_moments(n, mean, sd):
    """Evenly spaced values that have exactly this mean and SD."""
    steps = np.arange(n)
    return (mean + sd * (steps - steps.mean()) / steps.std(ddof=1)).tolist()


def measurements(*groups, settings=DEFAULT_SETTINGS):
    """A Measurements frame from lists of partial rows."""
    defaults = {"lab": "A", "matrix": "RW", "analyte": "PFOA", "role": "target", "unit": "ng/L"}
    filled = [{**defaults, "status": "used", **row} for group in groups for row in group]
    for number, row in enumerate(filled, start=2):
        row.setdefault("medium", MEDIUM_OF_MATRIX[row["matrix"][:2]])
        row.setdefault("source_file", "results.csv")
        row.setdefault("source_row", number)
    frame = MEASUREMENTS.pad(pl.DataFrame(filled, infer_schema_length=None))
    return add_recoveries(frame, settings)
