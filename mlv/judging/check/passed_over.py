"""Counts the rows that no rule looked at, with the reason."""

import polars as pl

from mlv.judging.batches.placing import IS_FIELD, IS_TARGET, KIND, Placed
from mlv.judging.check.standard import Standard
from mlv.judging.check.verdicts import Submission
from mlv.judging.judged_rows import CALIBRATION_CHECKS
from schemas.checks import CHECK_PASSED_OVER
from schemas.columns import SOURCE_KEY
from schemas.vocabulary import COUNTED_STATUSES, EXTRACTED_ROLES, JUDGED_ONLY_TYPES

_IS_COUNTED = pl.col("status").is_in(COUNTED_STATUSES)
_WHY = pl.concat_str(
    pl.col("status").str.to_titlecase(),
    # Such a reason names the other row, and would differ for each.
    pl.when(pl.col("status") != "superseded").then("reason"),
    separator=": ",
    ignore_nulls=True,
)


def passed_over(
    submission: Submission, placed: Placed, results: pl.DataFrame, standard: Standard
) -> pl.DataFrame:
    """Makes `Check_passed_over`."""
    rows = placed.rows
    unread = submission.measurements.filter(~_IS_COUNTED).join(
        rows.filter(pl.col("reason").is_not_null()),
        on=[*SOURCE_KEY, "analyte"],
        how="anti",
        nulls_equal=True,
    )
    is_blank = pl.col("sample_type").is_in(list(JUDGED_ONLY_TYPES)) & (
        pl.col("status") == "ignored"
    )
    no_result = pl.format("The {} has no result that can be read", "sample_type")
    kinds = ("lab", "sample_type", "role")
    # A field result has an outcome, and a bile salt check or isomer standard is judged whole.
    is_used = (IS_FIELD & IS_TARGET | KIND.is_in(["BILE", "ISOMER"])) & bool(standard.rules)
    in_check = pl.col("sample_type").is_in(CALIBRATION_CHECKS) & pl.col("role").is_in(
        EXTRACTED_ROLES
    )
    in_check &= bool(standard.method)
    unjudged = rows.filter(~is_used, ~in_check).join(
        results.select(kinds).unique(), on=kinds, how="anti"
    )
    no_rule = pl.format(
        "No rule applies to {} compounds in samples of the type {}",
        "role",
        "sample_type",
    )
    unlimited = rows.filter(in_check).join(
        results.filter(metric="recovery"), on=[*SOURCE_KEY, "analyte"], how="anti", nulls_equal=True
    )
    no_limit = pl.format("The method sets no limit on {} recovery in the {}", "role", "sample_type")
    parts = [
        unread.with_columns(reason=pl.when(is_blank).then(no_result).otherwise(_WHY)),
        unjudged.with_columns(reason=no_rule),
        unlimited.with_columns(reason=no_limit),
        *(
            table.filter(~_IS_COUNTED).with_columns(reason=_WHY)
            for table in (submission.points, submission.summaries, submission.limits)
        ),
    ]
    return CHECK_PASSED_OVER.conform(
        pl.concat(part.select("source_file", "source_row", "reason") for part in parts)
        .group_by(CHECK_PASSED_OVER.key)
        .agg(pl.col("source_row").min(), n_rows=pl.len())
    )
