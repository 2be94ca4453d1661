"""A method's published QC limits, in the form of `Acceptance_windows`."""

import polars as pl

from mlv.catalogue import METHODS
from schemas.criteria import ACCEPTANCE_WINDOWS
from schemas.vocabulary import MEDIUM_OF_MATRIX

_FILE = "qc_limits.csv"


def methods_with_limits() -> list[str]:
    return sorted(path.parent.name for path in METHODS.glob(f"*/{_FILE}"))


def published_limits(method: str | None) -> pl.DataFrame:
    """Reads the limits of a built-in method, such as `epa-1633`. Any other method has none."""
    name = (method or "").strip().lower()
    if name not in methods_with_limits():
        return ACCEPTANCE_WINDOWS.empty()
    limits = pl.read_csv(METHODS / name / _FILE, infer_schema=False)
    # One printed table may hold for several tests and media.
    for column in ("test", "matrix"):
        limits = limits.with_columns(pl.col(column).str.split(" ")).explode(column)
    limits = limits.with_columns(
        basis=pl.lit("final"), unit=pl.lit("%"), medium=pl.col("matrix").replace(MEDIUM_OF_MATRIX)
    )
    return ACCEPTANCE_WINDOWS.conform(ACCEPTANCE_WINDOWS.pad(limits))
