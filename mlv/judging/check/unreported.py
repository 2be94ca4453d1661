"""The analytes that a lab left out of a test that it sent."""

import polars as pl

from mlv.judging.check.standard import Standard
from mlv.judging.sop import with_sop
from schemas.checks import CHECK_UNREPORTED
from schemas.criteria import METRICS
from schemas.settings import Settings
from schemas.settings.criteria import INSTRUMENT_TESTS

_PLACE = ["test", "scope"]


def unreported_analytes(results: pl.DataFrame, standard: Standard) -> pl.DataFrame:
    """Makes `Check_unreported` from the `Check_results` that `check_qc` gave for this standard."""
    test = pl.col("test")

    def scope(material: str) -> pl.Expr:
        by_medium = ~test.is_in(INSTRUMENT_TESTS)
        return pl.when(test == "SRM").then(material).when(by_medium).then("medium")

    of_results = results.filter(pl.col("metric").is_in([*METRICS, "sd"])).drop_nulls("analyte")
    sent = of_results.select("lab", "test", "analyte", scope=scope("material")).unique()
    # An NIS is judged as such in every sample, and so never counts towards a CCV.
    limited = (
        standard.limits.filter((test != "CCV") | pl.col("role").ne_missing("NIS"), basis="final")
        .drop_nulls("upper")
        .select("test", "analyte", scope=scope("matrix"))
        .unique()
    )
    return CHECK_UNREPORTED.conform(
        sent.select("lab", *_PLACE)
        .unique()
        .join(limited, on=_PLACE, nulls_equal=True)
        .join(sent, on=CHECK_UNREPORTED.key, how="anti", nulls_equal=True)
    )


def unreported_of_concern(
    results: pl.DataFrame, standard: Standard, settings: Settings
) -> pl.DataFrame:
    """`unreported_analytes`, without those that the lab's [[sop]] says are of no concern."""
    unreported = unreported_analytes(results, standard)
    with_choices = with_sop(unreported.with_columns(medium="scope"), settings, "of_concern")
    return unreported.filter(with_choices["of_concern"].fill_null(True))
