"""The precision that a plan assumes: stated, or taken from a pilot study's release."""

from math import isfinite, sqrt

import polars as pl

from mlv.collaborative.harmonised import retained
from mlv.errors import StudyError
from mlv.planning.designs import Precision
from mlv.release import Release
from mlv.release.names import as_spelt, find_analyte, some_of
from mlv.release.tables import damage_explained
from mlv.screening.precision import interlab_precision
from mlv.windows.multipliers import INTERLAB_VARIANCE_RATIO
from schemas.recovery import RECOVERY_LAB_RESULTS
from schemas.screening import REPLICATE_LAB_RESULTS

_TESTS = ("REPLICATE", "IPR", "OPR", "LLOPR")
_ASSUMED = f"s_L^2 taken as {INTERLAB_VARIANCE_RATIO} s_r^2, as in EPA's protocol"
_SIZES = (1e-30, 1e30)


def stated(
    repeatability: float, between_labs: float | None = None, reproducibility: float | None = None
) -> Precision:
    """Takes s_r with s_L or s_R. With neither, EPA's ratio of variances gives s_L."""
    given = [sd for sd in (repeatability, between_labs, reproducibility) if sd is not None]
    if not all(isfinite(sd) and 0 <= sd < _SIZES[1] for sd in given) or repeatability < _SIZES[0]:
        raise StudyError("Give a repeatability above zero, and no negative standard deviation.")
    if between_labs is not None and reproducibility is not None:
        raise StudyError("Give --between-labs or --reproducibility, not both.")
    if reproducibility is not None:
        if reproducibility < repeatability:
            raise StudyError("The reproducibility includes the repeatability, so cannot be less.")
        between_labs = sqrt(reproducibility**2 - repeatability**2)
    if between_labs is None:
        assumed = repeatability * sqrt(INTERLAB_VARIANCE_RATIO)
        return Precision(repeatability, assumed, source=f"s_r as stated, and {_ASSUMED}")
    return Precision(repeatability, between_labs)


def from_pilot(
    release: Release,
    analyte: str | None = None,
    test: str | None = None,
    material: str | None = None,
) -> Precision:
    """Takes the median s_r and s_R of a release's matching sets of results, in percent.

    REPLICATE results give RSDs, and recoveries give SDs in percentage points. `material` is a
    material of the first, or a matrix of the second. The default test is the first that has data.
    """
    with damage_explained(release):
        sets = _pilot_sets(release)
        if analyte is not None and sets.height:
            tables = [REPLICATE_LAB_RESULTS, RECOVERY_LAB_RESULTS]
            analyte = find_analyte(release, tables, analyte)
    pilot = f"Release {release.manifest.release}"
    if sets.is_empty():
        raise StudyError(
            f"{pilot} has no replicates that vary, among {', '.join(_TESTS)} results. "
            "State the precision with --repeatability instead."
        )
    for column, value in {"analyte": analyte, "test": test, "material": material}.items():
        if value is not None:
            present = sets[column].drop_nulls().unique().sort().to_list()
            if (found := as_spelt(value, present)) is None:
                raise StudyError(
                    f"{pilot} has no replicates of the {column} {value!r}. "
                    f"It has {some_of(present)}."
                )
            sets = sets.filter(pl.col(column) == found)
    test = next(name for name in _TESTS if name in sets["test"])
    sets = sets.filter(test=test)
    of_several_labs = sets.drop_nulls("s_big_r")
    sets = of_several_labs if of_several_labs.height else sets
    s_r, s_big_r, n_labs = sets.select(pl.median("s_r", "s_big_r"), pl.max("n_labs")).row(0)
    source = (
        f"the median of {sets.height} set(s) of {test} results, from up to {n_labs} lab(s), "
        f"in release {release.manifest.release}"
    )
    if test == "REPLICATE" and _is_retained(release):
        source += ", without the labs that the harmonised protocol removes"
    if s_big_r is None:
        source += f", with {_ASSUMED}"
    between = stated(s_r, reproducibility=s_big_r).between_labs
    return Precision(s_r, between, "%", source, release.manifest.simulated)


def _is_retained(release: Release) -> bool:
    return bool(release.manifest.settings.get("trial", {}).get("labs") == "retained")


def _pilot_sets(release: Release) -> pl.DataFrame:
    """Gives `s_r` and `s_big_r` in percent, for each test, material or matrix, and analyte."""
    recoveries = (
        release.scan(RECOVERY_LAB_RESULTS)
        .filter(pl.col("test").is_in(_TESTS), pl.col("matrix") != pl.col("medium"), role="target")
        .with_columns(material="test", unit=pl.lit("%"), mean="mean_pct", sd="sd_pct")
        .collect()
    )
    of_recoveries = interlab_precision(REPLICATE_LAB_RESULTS.select(recoveries)).select(
        "analyte",
        "n_labs",
        test="material",
        material="matrix",
        s_r="sd_repeatability",
        s_big_r="sd_reproducibility",
    )
    labs = release.scan(REPLICATE_LAB_RESULTS).collect()
    of_replicates = interlab_precision(retained(labs) if _is_retained(release) else labs).select(
        "analyte",
        "n_labs",
        test=pl.lit("REPLICATE"),
        material="material",
        s_r="rsd_repeatability_pct",
        s_big_r="rsd_reproducibility_pct",
    )
    return pl.concat([of_replicates, of_recoveries]).drop_nulls("s_r")
