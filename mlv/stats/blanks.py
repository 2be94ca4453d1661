"""What the method blanks held."""

import polars as pl

from mlv.stats.grouped import moments
from mlv.stats.scopes import IS_NON_DETECT, counted, per_matrix_and_medium
from schemas.detection import MB_RESULTS

BLANK_INPUT_COLUMNS = (*MB_RESULTS.key, "medium", "sample_type", "role", "result", "unit", "status")


def method_blanks(measurements: pl.DataFrame) -> pl.DataFrame:
    """Makes `MB_results`: each lab's counts and highest result, per matrix or medium."""
    rows = counted(measurements, "MB").filter(
        pl.col("result").is_not_null() | IS_NON_DETECT, role="target"
    )
    groups = moments(
        per_matrix_and_medium(rows),
        [*MB_RESULTS.key, "medium"],
        "result",
        pl.len().alias("n_blanks"),
        (pl.col("result") > 0).sum().alias("n_detected"),
        pl.col("unit").min(),
    )
    names = {"n": "n_numerical", "max": "max_result", "mean": "mean_result", "sd": "sd_result"}
    return MB_RESULTS.conform(groups.rename(names))
