"""Brings the [[sop]] entries of study.toml to the rows that they are for."""

import polars as pl

from schemas.settings import Settings
from schemas.settings.single_lab import Sop

SELECTORS = ("lab", "analyte", "medium")

_TEXT_KEYS = (
    "model",
    "weighting",
    "calibration_design",
    "calibration_unit",
    "ccv_basis",
    "analytical_method",
    "preparation_method",
    "technology",
    "unit",
)
_TYPES: dict[str, pl.DataType] = {
    **dict.fromkeys(_TEXT_KEYS, pl.String()),
    **dict.fromkeys(("initial_study_end", "last_verified"), pl.Date()),
    **dict.fromkeys(("bracketing", "frozen", "acidified", "of_concern"), pl.Boolean()),
}


def with_sop(rows: pl.DataFrame, settings: Settings, *keys: str) -> pl.DataFrame:
    """Adds a column for each key, null where no entry gives it."""
    return _with_values(rows, settings, {key: (key, key) for key in keys})


def with_sop_pair(
    rows: pl.DataFrame, settings: Settings, key: str, companion: str, prefix: str = ""
) -> pl.DataFrame:
    """Adds `key`, and as `key_companion` the value beside it in the same entry, as a unit is."""
    name = prefix + key
    return _with_values(rows, settings, {name: (key, key), f"{name}_{companion}": (key, companion)})


def matches(entry: Sop) -> pl.Expr:
    named = [pl.col(name).is_in(getattr(entry, name)) for name in _selectors_of(entry)]
    return pl.all_horizontal(named) if named else pl.lit(True)


def _selectors_of(entry: Sop) -> list[str]:
    return [name for name in SELECTORS if getattr(entry, name)]


def _with_values(
    rows: pl.DataFrame, settings: Settings, columns: dict[str, tuple[str, str]]
) -> pl.DataFrame:
    """Fills each column with the second key of the foremost entry that gives the first."""
    on = [name for name in SELECTORS if name in rows.columns]
    usable = [entry for entry in settings.sop if set(_selectors_of(entry)) <= set(on)]
    foremost_last = sorted(usable, key=lambda entry: len(_selectors_of(entry)))
    values = {}
    for column, (given, taken) in columns.items():
        dtype = _TYPES.get(taken, pl.Float64())
        value = pl.lit(None, dtype)
        for entry in foremost_last:
            if getattr(entry, given) is not None:
                own = pl.lit(getattr(entry, taken), dtype)
                value = pl.when(matches(entry)).then(own).otherwise(value)
        values[column] = value
    return rows.with_columns(**values)
