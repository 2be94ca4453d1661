"""Each result's recovery (IDA Product 3000051, section 2.C.2), and what is odd about it."""

import polars as pl

from mlv.findings import findings, gather, merge_analytes, shown
from mlv.stats.comparable import SAME_MATERIAL, background_links, background_rows
from mlv.stats.grouped import group_keys, moments
from mlv.stats.resolution import rounding_error
from mlv.stats.scopes import IS_NON_DETECT, counted, is_among
from schemas.settings import DEFAULT_SETTINGS, Settings
from schemas.vocabulary import MATRIX_SPIKES, REFERENCE_MATRICES, SPIKED_SAMPLE_TYPES

IMPLAUSIBLE_RECOVERY_PCT = 1000

_IS_TARGET = pl.col("role") == "target"
_IS_MATRIX_SPIKE = _IS_TARGET & is_among("sample_type", MATRIX_SPIKES)
_SAME_MEDIUM = ("lab", "medium", "analyte")
_IN_REFERENCE = pl.col("matrix").is_in(REFERENCE_MATRICES)
_MAY_HAVE_BACKGROUND = is_among("sample_type", ["IPR", "STABILITY"])
_IS_USED = pl.col("status") == "used"


def add_recoveries(
    measurements: pl.DataFrame, settings: Settings = DEFAULT_SETTINGS
) -> pl.DataFrame:
    """Fills `native_used`, `computed_recovery_pct`, `used_recovery_pct` and `recovery_source`.

    recovery = 100 (result - native) / spike. Native is the lab's own figure, else the mean of the
    parent sample's results or of the material's UNSPIKED ones, of the same measurand, a non-detect
    counting as zero. It is zero in a reference matrix and for labelled compounds. Where an input is
    missing the lab's own recovery serves.
    """
    rows = _with_backgrounds(measurements)
    is_in_sample = pl.col("material").is_not_null() | (
        pl.col("_has_ipr") & (pl.col("sample_type") == "IPR")
    )
    native = (
        pl.when(_IS_MATRIX_SPIKE)
        .then(pl.coalesce("native", "_background"))
        # These are in a clean matrix unless they name a material, or are a tier 1 matrix IPR.
        .when(_IS_TARGET & is_in_sample & _MAY_HAVE_BACKGROUND)
        .then(pl.coalesce("native", "_background", 0.0))
        .when(_IS_TARGET)
        .then(pl.coalesce("native", 0.0))
        .otherwise(0.0)
    )
    has_spike = _IS_USED & (pl.col("spike") > 0) & pl.col("result").is_not_null()
    computed = pl.col("computed_recovery_pct")
    reported = pl.when(_IS_USED).then("recovery_pct")
    prefer_reported = pl.lit(settings.recovery == "reported")
    takes_reported = reported.is_not_null() & (prefer_reported | computed.is_null())
    return (
        rows.with_columns(native_used=pl.when(has_spike).then(native))
        .with_columns(
            computed_recovery_pct=100 * (pl.col("result") - pl.col("native_used")) / pl.col("spike")
        )
        .with_columns(
            used_recovery_pct=pl.when(takes_reported).then(reported).otherwise(computed),
            recovery_source=pl.when(takes_reported)
            .then(pl.lit("reported"))
            .when(computed.is_not_null())
            .then(pl.lit("computed")),
        )
        .drop("_material", "_background", "_has_ipr")
    )


def _with_backgrounds(measurements: pl.DataFrame) -> pl.DataFrame:
    """Adds `_background`, and `_has_ipr` for a material that has one and is an IPR's matrix."""
    links = background_links(measurements)
    key = [*SAME_MATERIAL, *links]
    rows = measurements.with_columns(_material=group_keys(measurements, key))
    if links:
        wanting = rows.filter(_IS_MATRIX_SPIKE | (_IS_TARGET & _MAY_HAVE_BACKGROUND))
        spikes = wanting.select(*key, "medium", "_material").unique("_material")
        samples = background_rows(spikes, rows).with_columns(_material="_material_of_spike")
    else:
        samples = (
            counted(rows.lazy(), "UNSPIKED")
            .filter(_IS_TARGET)
            .select("_material", "result", "status")
            .collect()
        )
    unspiked = moments(
        samples.select("_material", "result", "status"),
        ["_material"],
        pl.when(IS_NON_DETECT).then(0.0).otherwise("result"),
    ).select(
        "_material",
        _background="mean",
        _has_ipr=pl.col("_material").is_in(_matrix_iprs(rows)["_material"].implode()),
    )
    return rows.join(unspiked, on="_material", how="left", maintain_order="left")


def _matrix_iprs(measurements: pl.DataFrame) -> pl.DataFrame:
    """Selects the results of the IPRs that the windows take to be in a sample matrix."""
    ipr = counted(measurements, "IPR").filter(_IS_TARGET)
    has_reference = _IN_REFERENCE.any().over(_SAME_MEDIUM)
    return ipr.filter(~_IN_REFERENCE, pl.col("material").is_not_null() | has_reference)


def review_recoveries(measurements: pl.DataFrame) -> pl.DataFrame:
    """Finds the rows whose recovery is missing, implausible or unlike the lab's own."""
    recovery = pl.col("used_recovery_pct")
    return gather(
        [
            _disagreements(measurements),
            findings(
                measurements.filter(recovery > IMPLAUSIBLE_RECOVERY_PCT),
                "warning",
                "recovery_above_1000",
                pl.format("The {} recovery is {}%.", "sample_type", shown(recovery)),
                "It is kept in the statistics. Ask the lab to check the result, unit and spike, "
                "or remove it with [[exclude]].",
            ),
            _without_recovery(measurements),
            _without_background(measurements),
        ]
    )


def _without_background(measurements: pl.DataFrame) -> pl.DataFrame:
    iprs = _matrix_iprs(measurements).filter(pl.col("native").is_null(), recovery_source="computed")
    if iprs.is_empty():
        return gather([])
    key = [*SAME_MATERIAL, "medium", *background_links(measurements)]
    spikes = iprs.select(key).unique()
    corrected = background_rows(spikes, measurements).select(
        pl.col(f"{n}_of_spike").alias(n) for n in key
    )
    uncorrected = spikes.join(corrected, on=key, how="anti", nulls_equal=True)
    return merge_analytes(
        findings(
            uncorrected.select("lab", "matrix", "analyte").unique(),
            "warning",
            "native_taken_as_zero",
            "No background was given for the IPR in this sample matrix, so it is taken as zero.",
            "Give `native`, or an UNSPIKED result with the same `material`.",
        )
    )


def _disagreements(measurements: pl.DataFrame) -> pl.DataFrame:
    computed, spike = pl.col("computed_recovery_pct"), pl.col("spike")
    gap = (computed - pl.col("recovery_pct")).abs()
    explained = (
        100 * (rounding_error("result", 2) + rounding_error("native_used", 2)) / spike
        + computed.abs() * rounding_error("spike", 3) / spike
        + pl.when(pl.col("recovery_pct") % 1 == 0)
        .then(rounding_error("recovery_pct", 3).clip(lower_bound=0.5))
        .otherwise(rounding_error("recovery_pct", 2))
    )
    return findings(
        measurements.filter(gap > 0.05).filter(gap > explained * (1 + 1e-9)),
        "warning",
        "recovery_mismatch",
        pl.format(
            "The lab reports {}% for this {}, but 100 x ({} - {}) / {} is {}%. The {} one is used.",
            shown("recovery_pct"),
            "sample_type",
            shown("result"),
            shown("native_used"),
            shown(spike),
            shown(computed),
            "recovery_source",
        ),
        "Ask the lab which is right. `recovery` in study.toml chooses between them.",
    )


def _without_recovery(measurements: pl.DataFrame) -> pl.DataFrame:
    # An MDL needs no recovery, and its own review speaks of unknown spike levels.
    # So do the reviews of reporting levels.
    apart = ("MDL_SPIKE", "SRM", "MRL_SPIKE", "LCMRL")
    spiked = [kind for kind in SPIKED_SAMPLE_TYPES if kind not in apart]
    labelled_in_study_sample = ~_IS_TARGET & (pl.col("sample_type") == "UNSPIKED")
    lacking = (
        measurements.filter(
            _IS_USED,
            pl.col("used_recovery_pct").is_null(),
            pl.col("sample_type").is_in(spiked) | labelled_in_study_sample,
        )
        .with_columns(has_spike=(pl.col("spike") > 0).fill_null(False))
        .group_by("lab", "matrix", "analyte", "sample_type", "has_spike", "source_file")
        .agg(pl.len(), pl.col("source_row").min())
    )
    left_out = pl.format(
        "{} {} result(s), from this row on, have no recovery", "len", "sample_type"
    )
    return gather(
        [
            findings(
                lacking.filter(~pl.col("has_spike")),
                "warning",
                "spike_missing",
                left_out + " and are left out: there is no spike above zero.",
                "Give `spike` or `recovery_pct`.",
            ),
            findings(
                lacking.filter("has_spike"),
                "warning",
                "native_missing",
                left_out + " and are left out: the background is unknown.",
                "Give `native`, `recovery_pct`, or an UNSPIKED result with the same `material`, "
                "`fraction`, `basis` and `method`.",
            ),
        ]
    )
