"""Findings on the choice of basis: skewed errors, and windows that could not be calibrated."""

import numpy as np
import polars as pl

from mlv.findings import findings, gather, listed, shown
from mlv.stats.grouped import integers, moments, to_series
from mlv.windows.sorted_values import SortedValues
from mlv.windows.tails import FEWEST_ERRORS, FEWEST_LABS
from schemas.qc_tests import RECOVERY_TESTS
from schemas.settings import Settings

# Skew is plain where the median analyte has this much, and the mean is this many standard errors
# from zero.
_PLAIN_SKEWNESS = 0.3
_STANDARD_ERRORS = 4
_FEWEST_RESULTS = 12
_ANALYTE = ["test", "medium", "analyte"]


def review_basis(finals: pl.DataFrame, qc_sets: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    return _not_calibrated(finals) if settings.basis == "calibrated" else _skewed(qc_sets)


def _not_calibrated(finals: pl.DataFrame) -> pl.DataFrame:
    fell_back = finals.filter(
        "for_medium",
        pl.col("test").is_in(RECOVERY_TESTS),
        pl.col("upper").is_not_null(),
        pl.col("override_reason").is_null(),
        metric="recovery",
        derived_from="protocol",
    )
    return findings(
        fell_back.group_by("test", "matrix").agg(names="analyte"),
        "warning",
        "basis_not_calibrated",
        pl.format(
            "There is too little data to calibrate the {} windows of {}, so they take the "
            "`protocol` basis.",
            "test",
            listed(pl.col("names")),
        ),
        f"The `calibrated` basis needs {FEWEST_LABS} labs, and at least {FEWEST_ERRORS} results "
        "from all the test's analytes together. With a small `simultaneous_failure_pct` it "
        "needs more.",
    )


def _skewed(qc_sets: pl.DataFrame) -> pl.DataFrame:
    sets = qc_sets.filter(
        pl.col("test").is_in(RECOVERY_TESTS),
        pl.col("n_results") > 0,
        metric="recovery",
        role="target",
    )
    if sets.is_empty():
        return gather([])
    analytes = _skewness(sets).filter(pl.col("n") >= _FEWEST_RESULTS).drop_nulls("skewness")
    median = pl.col("skewness").median()
    tests = moments(analytes, ["test", "medium"], "skewness", median.alias("median")).filter(
        pl.col("median").abs() >= _PLAIN_SKEWNESS,
        pl.col("n") > 2,
        pl.col("mean").abs() > _STANDARD_ERRORS * pl.col("sd") / pl.col("n").sqrt(),
    )
    words = pl.format("{} ({})", "test", shown("median", 2))
    return findings(
        tests.group_by(matrix="medium").agg(tests=words),
        "info",
        "errors_skewed",
        pl.format(
            "The recoveries are skewed, so a symmetric window fails good results too often on one "
            "side. The median skewness, which is 0 for normal errors, is given for each test: {}.",
            listed(pl.col("tests")),
        ),
        f'With {FEWEST_LABS} labs or more, `basis = "calibrated"` in study.toml takes the '
        "multipliers from the study's own errors.",
    )


@np.errstate(all="ignore")
def _skewness(sets: pl.DataFrame) -> pl.DataFrame:
    """Computes m3 / m2^1.5 of each analyte's recoveries in a test and medium."""
    groups = sets.group_by(_ANALYTE).agg(n=pl.sum("n_results")).with_row_index("group")
    group = sets.select(_ANALYTE).join(groups, on=_ANALYTE, maintain_order="left")["group"]
    values = SortedValues.of(sets["values"])
    of_value, n = np.repeat(integers(group), values.sizes), integers(groups["n"])
    deviation = values.values - (np.bincount(of_value, values.values) / n)[of_value]
    square = deviation * deviation
    m2, m3 = (np.bincount(of_value, power) / n for power in (square, square * deviation))
    return groups.with_columns(skewness=to_series(np.where(m2 > 1e-12, m3 / m2**1.5, np.nan)))
