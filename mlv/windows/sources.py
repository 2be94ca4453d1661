"""Which sets of results each window is made from.

Every function gives one row per window and set, with the window's key, `form`, `source_table`
and `note`.
"""

import polars as pl

from mlv.stats.scopes import per_matrix, per_matrix_and_medium, per_medium
from schemas.criteria import WINDOW_KEY
from schemas.qc_tests import CONTROL_SAMPLES, QC_TESTS, QcTest
from schemas.settings import Settings

MATRIX_IPR_NOTE = "It is made from the IPR in a sample matrix."
POOLED_SOURCE = "IPR_results + OPR_results"
FEWEST_LABS_FOR_MATRIX = 3
# A lab with this many OPR results has as good a measure of their spread as its IPR gives.
_OPRS_TO_STAND_ALONE = 4

_IN_MEDIUM = ["medium", "analyte"]
_IN_MATRIX = ["matrix", "analyte"]
_PLACE = ["matrix", "medium", "analyte"]
_NO_FORMULA = "The protocol gives no formula for this test, so that of matrix spikes is used."
_OPR_UNUSED = (
    "It is made from the IPR results alone, as protocol section 9.3.1.4 asks of one lab. The "
    "lab's OPR results are not used."
)


def window_sources(sets: pl.DataFrame, tier: int, settings: Settings) -> pl.DataFrame:
    recoveries = sets.filter(metric="recovery")

    def own(test: QcTest) -> pl.DataFrame:
        rows = recoveries.filter(test=test.name)
        rows = per_matrix_and_medium(rows) if test.by_medium else per_matrix(rows)
        note = None if test.name in CONTROL_SAMPLES else _NO_FORMULA
        return _link(rows, test.name, "recovery", str(test.form), str(test.table), note)

    calibrations = sets.filter(test="ICAL")
    return pl.concat(
        [
            _link(calibrations, "ICAL", "rsd", "calibration", "AverageRF_ICAL_results"),
            _link(calibrations, "CCV", "recovery", "verification", "AverageRF_ICAL_results"),
            *_initial_and_ongoing(recoveries, settings),
            *_matrix_spikes(recoveries, tier),
            *(own(test) for test in QC_TESTS.values() if test.form),
            *_blanks(sets, settings),
            *(_link(sets.filter(test=t), t, "time", "retention", "QC_sets") for t in ("RT", "RRT")),
        ]
    )


def _link(
    rows: pl.DataFrame, test: str, metric: str, form: str, table: str, note: str | None = None
) -> pl.DataFrame:
    labelled = rows.with_columns(
        test=pl.lit(test),
        metric=pl.lit(metric),
        form=pl.lit(form),
        source_table=pl.lit(table),
        note=pl.lit(note, pl.String),
    )
    return labelled.select(*WINDOW_KEY, "medium", "form", "source_table", "note", "set")


def _nearest(places: pl.DataFrame, rows: pl.DataFrame, *widening: list[str]) -> pl.DataFrame:
    """Finds each place's sets: those of its own matrix, else the first of a wider match."""
    found = []
    for candidates, on in [(per_matrix(rows), _IN_MATRIX), *((rows, on) for on in widening)]:
        found.append(places.join(candidates.select(*on, "set"), on=on))
        places = places.join(candidates, on=on, how="anti")
    return pl.concat(found)


def _places(*rows: pl.DataFrame) -> pl.DataFrame:
    return per_matrix_and_medium(pl.concat(rows).select(_PLACE).unique()).unique()


def _initial_and_ongoing(recoveries: pl.DataFrame, settings: Settings) -> list[pl.DataFrame]:
    """Chooses the results of the IPR and OPR windows, as `ipr_opr` says.

    The protocol pools them, and so does `auto` unless more than half of the labs have four OPR
    results or more. With one lab the IPR stands alone.
    """
    every_ipr, opr = recoveries.filter(test="IPR"), recoveries.filter(test="OPR")
    ipr = every_ipr.filter(~pl.col("matrix_ipr"))
    usage = (
        pl.concat([ipr, opr])
        .filter(pl.col("n_results") > 0)
        .group_by(*_IN_MEDIUM, "lab")
        .agg(pl.col("n_results").filter(test=t).sum().alias(t) for t in ("IPR", "OPR"))
        .group_by(_IN_MEDIUM)
        .agg(
            pl.col("IPR", "OPR").max(),
            n_labs=pl.len(),
            n_with_many=(pl.col("OPR") >= _OPRS_TO_STAND_ALONE).sum(),
        )
        .filter(pl.col("IPR") > 0, pl.lit(settings.ipr_opr != "separate"))
    )
    automatic = pl.lit(settings.ipr_opr == "auto")
    alone = (pl.col("OPR") == 0) | (automatic & (pl.col("n_labs") == 1) & (pl.col("IPR") > 1))
    from_ipr = usage.filter(alone)
    pooled = usage.filter(~alone, ~automatic | (2 * pl.col("n_with_many") <= pl.col("n_labs")))

    def of(rows: pl.DataFrame, groups: pl.DataFrame) -> pl.DataFrame:
        return rows.join(groups, on=_IN_MEDIUM, how="semi")

    def with_opr(rows: pl.DataFrame) -> pl.DataFrame:
        added = rows.select(_PLACE).unique().join(opr.select(*_IN_MEDIUM, "set"), on=_IN_MEDIUM)
        return pl.concat([rows.select(added.columns), added])

    def initial(rows: pl.DataFrame, table: str, note: str) -> list[pl.DataFrame]:
        return [
            _link(rows, "IPR", "recovery", "initial_recovery", table, note),
            _link(rows, "IPR", "rsd", "initial_precision", table, note),
        ]

    def ongoing(rows: pl.DataFrame, table: str, note: str) -> pl.DataFrame:
        return _link(rows, "OPR", "recovery", "ongoing_recovery", table, note)

    together = (POOLED_SOURCE, "IPR and OPR results are pooled.")
    ipr_alone = ("IPR_results", "It is made from the IPR results alone.")
    lent = _nearest(_places(ipr, opr), ipr, _IN_MEDIUM)
    reference = pl.concat([per_matrix(ipr), per_medium(of(ipr, _scattered(ipr)))])
    in_sample = per_matrix(every_ipr.filter("matrix_ipr")).join(reference, on=_PLACE, how="anti")
    own_opr = opr.join(pl.concat([pooled, from_ipr]), on=_IN_MEDIUM, how="anti")
    return [
        *initial(with_opr(of(reference, pooled)), *together),
        *initial(reference.join(pooled, on=_IN_MEDIUM, how="anti"), *ipr_alone),
        *initial(in_sample, "IPR_results", MATRIX_IPR_NOTE),
        ongoing(with_opr(of(lent, pooled)), *together),
        ongoing(of(lent, from_ipr.filter(OPR=0)), *ipr_alone),
        ongoing(of(lent, from_ipr.filter(pl.col("OPR") > 0)), "IPR_results", _OPR_UNUSED),
        ongoing(
            per_matrix_and_medium(own_opr), "OPR_results", "It is made from the OPR results alone."
        ),
    ]


def _scattered(ipr: pl.DataFrame) -> pl.DataFrame:
    """Finds where labs made their IPRs in different matrices, which leaves some matrix too few."""
    n_labs = pl.col("lab").n_unique()
    enough = n_labs.over(_IN_MEDIUM).clip(upper_bound=FEWEST_LABS_FOR_MATRIX)
    return per_matrix(ipr).filter(n_labs.over(_IN_MATRIX) < enough)


def _matrix_spikes(recoveries: pl.DataFrame, tier: int) -> list[pl.DataFrame]:
    """Chooses the results of the MS windows. At tier 1 they are the IPR in a sample matrix."""
    spikes = recoveries.filter(test="MS")
    ipr = recoveries.filter("matrix_ipr", pl.col("n_results") > 0, role="target")
    if tier > 1:
        labs = pl.concat([ipr, spikes]).group_by(_IN_MEDIUM).agg(pl.col("lab").n_unique())
        ipr = ipr.join(labs.filter(lab=1), on=_IN_MEDIUM, how="semi")
    widening = [_IN_MEDIUM, ["analyte"]] if tier == 1 else [_IN_MEDIUM]
    lent = _nearest(_places(ipr, spikes), ipr, *widening)
    own = per_matrix_and_medium(spikes).join(lent, on=_PLACE, how="anti")
    return [
        _link(lent, "MS", "recovery", "matrix_recovery", "IPR_results", MATRIX_IPR_NOTE),
        _link(lent, "MS", "rpd", "duplicate_precision", "IPR_results", MATRIX_IPR_NOTE),
        _link(own, "MS", "recovery", "matrix_recovery", "Matrix_compiled_results"),
        _link(own, "MS", "rpd", "duplicate_precision", "Matrix_sample_lab_results"),
    ]


def _blanks(sets: pl.DataFrame, settings: Settings) -> list[pl.DataFrame]:
    blanks = sets.filter(pl.lit(settings.blank_limit == "mean_plus_2sd"), test="MB")
    enough = per_matrix_and_medium(blanks).filter(pl.col("n_results").sum().over(_PLACE) > 1)
    limits = sets.filter(test="MDL").join(enough, on=_IN_MEDIUM, how="anti")
    note = "It is made from the blanks that have a numerical result."
    return [
        _link(enough, "MB", "concentration", "blank_level", "MB_results", note),
        _link(limits, "MB", "concentration", "minimum_level", "MDL_results"),
    ]
