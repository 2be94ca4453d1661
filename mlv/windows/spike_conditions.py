"""Findings on spikes that are not at the levels which EPA 821-B-98-003 asks for.

Each level is set against a figure that is itself measured, and known only afterwards. So a spike
outside its range gets a warning where that figure's error cannot be the cause, and else a note.
"""

import polars as pl

from mlv.catalogue import Catalogue
from mlv.findings import findings, gather, listed, shown, warning_if
from mlv.stats.distributions import chi2_quantile
from mlv.stats.spike_levels import SAME_LEVEL_RATIO
from mlv.windows.given import compliance_levels
from schemas.settings import Settings
from schemas.vocabulary import REFERENCE_MATRICES

MOST_TIMES = 5
# A background comes from one analysis, and an ML moves in steps of up to 2.5 times.
_BACKGROUND_ERROR = 1.5
_ML_STEP = 2.5
# The share of studies with spikes at the limit in which chance alone brings a warning.
_MDL_FALSE_ALARMS = 0.005

_RATIO = pl.col("ratio")


def review_spike_levels(
    table: pl.DataFrame,
    detection_limits: pl.DataFrame,
    lab_limits: pl.DataFrame,
    recoveries: pl.DataFrame,
    matrix_spikes: pl.DataFrame,
    settings: Settings,
    catalogue: Catalogue,
) -> pl.DataFrame:
    """Checks the spikes behind `Method_criteria`.

    The other frames are `MDL_results`, `MDL_lab_results`, `Recovery_lab_results` and
    `Matrix_sample_lab_results`.
    """
    limits = table.drop_nulls("ml").select("medium", "analyte", "ml", "unit")
    limits = limits.join(
        compliance_levels(limits, settings, catalogue), on=["medium", "analyte"], how="left"
    )

    def beside_limits(sets: pl.DataFrame) -> pl.DataFrame:
        spiked = sets.filter(pl.col("min_spike") > 0, role="target")
        return spiked.join(limits, on=["medium", "analyte", "unit"], how="left", nulls_equal=True)

    ipr = beside_limits(recoveries.filter(test="IPR"))
    has_background = pl.col("max_native") > 0
    in_samples = pl.concat(
        [beside_limits(matrix_spikes), ipr.filter(~pl.col("matrix").is_in(REFERENCE_MATRICES))],
        how="diagonal",
    )
    return gather(
        [
            *_against_background(in_samples.filter(has_background)),
            _against_ml(ipr.filter(~has_background.fill_null(False))),
            _against_mdl(lab_limits, detection_limits),
        ]
    )


def _is_above(limit: pl.Expr) -> pl.Expr:
    """Tells whether a spike is above a limit, and above any compliance level, which is allowed."""
    allowed = pl.max_horizontal(limit, SAME_LEVEL_RATIO * pl.col("compliance_level"))
    return limit.is_not_null() & (pl.col("max_spike") > allowed * (1 + 1e-9))


def _report(rows: pl.DataFrame, code: str, words: str, remedy: str) -> pl.DataFrame:
    """Makes one finding for each matrix and severity, from rows with a `ratio` and `is_plain`."""

    def only(name: str) -> pl.Expr:
        return pl.when(pl.col(name).n_unique() == 1).then(pl.col(name).first())

    groups = rows.group_by("matrix", "is_plain").agg(
        only("lab"),
        only("analyte"),
        labs=pl.col("lab").unique(),
        names=pl.col("analyte").unique(),
        low=shown(_RATIO.min(), 3),
        high=shown(_RATIO.max(), 3),
    )
    low, high = pl.col("low"), pl.col("high")
    times = pl.when(low == high).then(low).otherwise(pl.format("{} to {}", low, high))
    message = pl.format(
        words + " This concerns {}, in {} lab(s).",
        times,
        listed(pl.col("names")),
        pl.col("labs").list.len(),
    )
    return findings(groups, warning_if(pl.col("is_plain")), code, message, remedy)


def _against_background(sets: pl.DataFrame) -> list[pl.DataFrame]:
    """Sections 3.5.5.1 and 9.2.8. The method may name a higher level, so that is only noted."""
    background = pl.col("max_native")
    low = sets.with_columns(ratio=pl.col("min_spike") / background).filter(_RATIO < 1 - 1e-9)
    high = sets.filter(_is_above(MOST_TIMES * pl.max_horizontal(background, "ml")))
    words = "Matrix spikes are at {} times their background, and the protocol asks for 1 to 5."
    return [
        _report(
            low.with_columns(is_plain=_RATIO < 1 / _BACKGROUND_ERROR),
            "spike_below_background",
            words,
            "The error of the background is large beside such a spike, and widens the MS window. "
            "Have the samples spiked higher, or remove them with [[exclude]].",
        ),
        _report(
            high.with_columns(ratio=pl.col("max_spike") / background, is_plain=False),
            "spike_far_above_background",
            words,
            "The protocol allows this where the method specifies that level. Check that it does.",
        ),
    ]


def _against_ml(ipr: pl.DataFrame) -> pl.DataFrame:
    """Sections 3.5.4 and 9.3.1."""
    ml = pl.col("ml")
    is_low = pl.col("min_spike") < ml / SAME_LEVEL_RATIO
    outside = ipr.filter(is_low | _is_above(MOST_TIMES * SAME_LEVEL_RATIO * ml)).with_columns(
        ratio=pl.when(is_low).then("min_spike").otherwise("max_spike") / ml
    )
    step = _ML_STEP * SAME_LEVEL_RATIO
    return _report(
        outside.with_columns(is_plain=~_RATIO.is_between(1 / step, MOST_TIMES * step)),
        "ipr_level_outside_range",
        "The IPR is spiked at {} times the ML, and the protocol asks for 1 to 5.",
        "Its limits hold at that level, and may not hold near the ML. Have it repeated, or give a "
        "[[compliance_level]] if that is why it is high.",
    )


def _against_mdl(lab_limits: pl.DataFrame, pooled: pl.DataFrame) -> pl.DataFrame:
    """Section 9.3.1.1. Seven results give a rough MDL, so a warning goes by its upper limit."""
    rows = lab_limits.drop_nulls(["spike", "mdl"]).join(
        pooled.select("matrix", "analyte", "pooled_sd", "df"), on=["matrix", "analyte"]
    )
    alpha = _MDL_FALSE_ALARMS / max(rows.height, 1)

    def upper_limit(mdl: pl.Expr, df: pl.Expr) -> pl.Expr:
        return mdl * (df / chi2_quantile(alpha, df)).sqrt()

    at_most = pl.min_horizontal(
        upper_limit(pl.col("mdl"), pl.col("n_replicates") - 1),
        upper_limit(pl.col("spike_t") * pl.col("pooled_sd"), pl.col("df")),
    )
    above = rows.with_columns(ratio=pl.col("spike") / pl.col("mdl")).filter(_RATIO > MOST_TIMES)
    if above.is_empty():
        return gather([])
    return _report(
        above.with_columns(is_plain=(pl.col("spike") > MOST_TIMES * at_most).fill_null(False)),
        "mdl_spike_too_high",
        "The MDL spikes are at {} times the lab's MDL, and the protocol allows at most 5.",
        "The protocol asks for the study to be repeated at a lower level. MDL_lab_results has each "
        "lab's spike and MDL.",
    )
