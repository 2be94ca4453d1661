"""A method's published QC limits, in the form of `Acceptance_windows`."""

from pathlib import Path

import polars as pl

from mlv.catalogue.method_folder import built_in_methods, find_method
from mlv.rules.listed import listed_limits
from schemas.criteria import ACCEPTANCE_WINDOWS


def published_limits(method: str | Path | None) -> pl.DataFrame:
    """Reads the limits of a built-in method by name, or of a method's folder. Others have none."""
    if isinstance(method, str):
        method = find_method(method) if method.strip().lower() in built_in_methods() else None
    limits = listed_limits(method).with_columns(basis=pl.lit("final"))
    return ACCEPTANCE_WINDOWS.conform(ACCEPTANCE_WINDOWS.pad(limits))
