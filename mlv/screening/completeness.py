"""The study against Tables 4 and 5 of EPA 821-B-98-003. Each medium is validated on its own."""

import polars as pl

from mlv.findings import findings, listed
from mlv.stats.grouped import aggregated
from mlv.stats.tier import LABS_FOR_TIER, study_tier
from schemas.screening import COMPLETENESS
from schemas.settings import DEFAULT_SETTINGS, Settings

_MATRIX_TYPES_FOR_TIER = {1: 1, 2: 1, 3: 9}
_WATER_SYSTEMS = 3
_ANALYSES = {"ipr_reference": 4, "ipr_matrix": 4, "ms_msd": 2, "mdl": 7, "calibration": 1}
_WORDS = {
    "labs": "lab(s)",
    "matrix_types": "matrix type(s) or facilities",
    "ipr_reference": "IPR result(s) in a reference matrix",
    "ipr_matrix": "IPR result(s) in a sample matrix",
    "ms_msd": "MS or MSD result(s)",
    "mdl": "MDL spike(s)",
    "calibration": "multi-point calibration(s)",
}
_OWNER = ["medium", "lab", "requirement"]
_SAMPLE = ["matrix", "material"]


def completeness(
    qc_sets: pl.DataFrame,
    detection_limits: pl.DataFrame,
    laboratories: pl.DataFrame,
    calibrations: pl.DataFrame,
    settings: Settings = DEFAULT_SETTINGS,
) -> pl.DataFrame:
    """Makes `Completeness`.

    An analysis counts if it gave a numerical result, for each target analyte
    that any lab reported in the medium. Every lab of the study is held to every medium.
    """
    tier = study_tier(laboratories, settings)
    counts = analysis_counts(qc_sets, detection_limits, calibrations)
    if counts.is_empty():
        return COMPLETENESS.empty()
    labs = laboratories.filter("participates").select("lab")
    rows = pl.concat(
        [_of_study(counts, tier), _of_labs(counts, labs, tier)], how="diagonal_relaxed"
    )
    owed = (pl.col("n_required") - pl.col("n_found")).clip(lower_bound=0)
    words = pl.concat_str(
        pl.format("{} more {}", owed, pl.col("requirement").replace_strict(_WORDS)),
        "concerning",
        separator=", for ",
        ignore_nulls=True,
    )
    return COMPLETENESS.conform(
        rows.with_columns(
            tier=tier, n_owed=owed, complete=owed == 0, owed=pl.when(owed > 0).then(words)
        )
    )


def analysis_counts(
    qc_sets: pl.DataFrame, detection_limits: pl.DataFrame, calibrations: pl.DataFrame
) -> pl.DataFrame:
    """Gives the size `n` of each replicate set, with the requirement that it serves."""
    ipr = pl.when("matrix_ipr").then(pl.lit("ipr_matrix")).otherwise(pl.lit("ipr_reference"))
    spiked = qc_sets.filter(metric="recovery", role="target")
    parts = [
        spiked.filter(test="IPR").with_columns(requirement=ipr, n="n_results"),
        spiked.filter(test="MS")
        .select(
            "medium",
            "lab",
            "matrix",
            "analyte",
            material="replicate_materials",
            n="replicate_sizes",
        )
        .explode("material", "n")
        .with_columns(requirement=pl.lit("ms_msd")),
        detection_limits.with_columns(
            requirement=pl.lit("mdl"), n="n_spikes", material=pl.lit(None, pl.String)
        ),
    ]
    counts = pl.concat(part.select(*_OWNER, *_SAMPLE, "analyte", "n") for part in parts)
    # A calibration serves every medium in which its analyte was measured (section 3.5.3).
    curves = (
        calibrations.filter(pl.col("n_points") > 1)
        .group_by("lab", "analyte")
        .agg(n=pl.len().cast(pl.Int64))
        .join(counts.select("medium", "analyte").unique(), on="analyte")
    )
    return pl.concat(
        [counts, curves.with_columns(requirement=pl.lit("calibration"))], how="diagonal"
    )


def _of_study(counts: pl.DataFrame, tier: int) -> pl.DataFrame:
    """Counts each medium's labs and matrix types. A type is a spiked matrix and material."""
    done = pl.col("done")
    in_sample = done & pl.col("requirement").is_in(["ms_msd", "ipr_matrix"])
    counts = counts.filter(pl.col("requirement") != "calibration")
    kinds = aggregated(counts.with_columns(done=pl.col("n") > 0), [*_OWNER, *_SAMPLE, "done"])
    media = kinds.group_by("medium").agg(
        labs=pl.col("lab").filter(done).n_unique().cast(pl.Int64),
        types=pl.struct(_SAMPLE).filter(in_sample).n_unique().cast(pl.Int64),
        is_drinking_water=in_sample.any() & (pl.col("matrix").filter(in_sample) == "DW").all(),
    )
    by_table_5 = pl.col("is_drinking_water") & pl.lit(tier > 1)
    types = pl.when(by_table_5).then(_WATER_SYSTEMS).otherwise(_MATRIX_TYPES_FOR_TIER[tier])
    return pl.concat(
        media.select("medium", requirement=pl.lit(name), n_required=required, n_found=found)
        for name, required, found in (
            ("labs", pl.lit(LABS_FOR_TIER[tier]), "labs"),
            ("matrix_types", types, "types"),
        )
    )


def _of_labs(counts: pl.DataFrame, labs: pl.DataFrame, tier: int) -> pl.DataFrame:
    asked = ["calibration", "ipr_reference", "mdl", "ipr_matrix" if tier == 1 else "ms_msd"]
    wanted = labs.join(counts.select("medium").unique(), how="cross").join(
        pl.DataFrame({"requirement": asked, "n_required": [_ANALYSES[name] for name in asked]}),
        how="cross",
    )
    found = aggregated(counts, [*_OWNER, "analyte"], pl.col("n").max())
    analytes = found.select("medium", "analyte").unique()
    if tier == 1:
        further, pairs = _further_matrices(counts)
        wanted = pl.concat([wanted, further.select(wanted.columns)])
        found = pl.concat([found.filter(pl.col("requirement") != "ms_msd"), pairs])
    short = pl.col("n") < pl.col("n_required")
    n_short = pl.col("n_analytes_short")
    return (
        wanted.join(analytes, on="medium")
        .join(found, on=[*_OWNER, "analyte"], how="left")
        .with_columns(pl.col("n").fill_null(0))
        .group_by(*_OWNER, "n_required")
        .agg(
            n_found=pl.col("n").min(),
            n_analytes_short=short.sum(),
            names=pl.col("analyte").filter(short),
            n_analytes=pl.len(),
        )
        .with_columns(
            concerning=pl.when((n_short == pl.col("n_analytes")) & (n_short > 1))
            .then(pl.lit("every analyte"))
            .otherwise(listed(pl.col("names")))
        )
    )


def _further_matrices(counts: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Counts the pairs asked for and found at tier 1, one in each matrix type after the first."""
    pair = _ANALYSES["ms_msd"]
    first = counts.filter(requirement="ipr_matrix")
    spikes = counts.filter(requirement="ms_msd").join(
        first, on=["lab", *_SAMPLE], how="anti", nulls_equal=True
    )
    asked = spikes.group_by(_OWNER).agg(
        n_required=pair * pl.struct(_SAMPLE).n_unique().cast(pl.Int64)
    )
    found = (
        spikes.group_by(*_OWNER, *_SAMPLE, "analyte")
        .agg(pl.col("n").max().clip(upper_bound=pair))
        .group_by(*_OWNER, "analyte")
        .agg(pl.col("n").sum())
    )
    return asked, found


def review_completeness(table: pl.DataFrame) -> pl.DataFrame:
    owing = (
        table.filter(~pl.col("complete"))
        .sort("requirement")
        .group_by("medium", "lab", "tier")
        .agg(pl.col("owed").str.join("; "))
    )
    who = pl.when(pl.col("lab").is_null()).then(pl.lit("the study")).otherwise(pl.lit("this lab"))
    return findings(
        owing,
        "info",
        "study_incomplete",
        pl.format("For tier {}, {} still owes {}.", "tier", who, "owed"),
        "Completeness lists each requirement of the protocol's Tables 4 and 5.",
        matrix=pl.col("medium"),
    )
