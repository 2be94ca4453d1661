"""Which window stands for a medium, and which matrices have too few labs for their own."""

import polars as pl

from mlv.windows.sources import FEWEST_LABS_FOR_MATRIX, MATRIX_IPR_NOTE, POOLED_SOURCE
from schemas.vocabulary import REFERENCE_MATRICES

_SUBJECT = ["test", "metric", "medium", "analyte"]
# What says where a window's figures come from.
_ORIGIN = (
    *("form", "source_table", "note", "pooled_table", "pooled_matrix"),
    *("n_errors", "n_non_detects"),
)


def with_lenders(
    windows: pl.DataFrame, members: pl.DataFrame, sets: pl.DataFrame, n_study_labs: int
) -> pl.DataFrame:
    """Adds `for_medium`, and the `lender`: the window whose results make each final window.

    The window that stands for a medium is the one named for it. IPR and ML windows often have none
    so named, and then it is that of the matrix with the most labs.
    """
    # Every OPR of the medium joins a pooled window, and so says nothing about its matrix.
    is_lent = (pl.col("source_table") == POOLED_SOURCE) & (pl.col("test") == "OPR")
    behind = (
        members.hstack(sets.select("test")[members["set"]])
        .join(windows.select("window", "source_table"), on="window")
        .filter(~is_lent)
        .group_by("window")
        .agg(n_behind=pl.col("lab").n_unique())
    )
    n, matrix = pl.col("n_behind"), pl.col("matrix")
    is_named, is_given = matrix.eq_missing(pl.col("medium")), pl.col("source_table") == "study.toml"
    ranked = (
        windows.join(behind, on="window", how="left")
        .with_columns(n.fill_null(0).cast(pl.Int64))
        .sort(
            ~is_named,
            is_given,
            pl.col("note").eq_missing(MATRIX_IPR_NOTE),
            -n,
            ~matrix.is_in(REFERENCE_MATRICES),
            matrix,
        )
    )
    is_thin = n < min(FEWEST_LABS_FOR_MATRIX, n_study_labs)
    first = pl.col("window").first().over(_SUBJECT)
    can_lend = ((is_named | ~is_thin) & ~is_given).first().over(_SUBJECT)
    return (
        ranked.with_columns(
            for_medium=(pl.col("window") == first) & (pl.col("test") != "SRM"),
            lender=pl.when(is_thin & can_lend & ~is_given).then(first).otherwise("window"),
        )
        .drop("n_behind")
        .sort("window")
    )


def as_lent(windows: pl.DataFrame) -> pl.DataFrame:
    """Points each of a design's windows at its lender's results, and adds `borrowed_from`."""
    lender = pl.col("lender")
    return windows.with_columns(
        pl.col(_ORIGIN).gather(lender),
        source=lender,
        borrowed_from=pl.when(lender != pl.col("window")).then(pl.col("matrix").gather(lender)),
    )
