"""The one judge of a lab's QC, which `mlv check` and `mlv run` both call."""

from dataclasses import dataclass, replace

import polars as pl

from mlv.judging.batches.blanks import blank
from mlv.judging.batches.context import Context, with_lab_limits
from mlv.judging.batches.evidence import absent_results, rows_in_evidence, with_rejections
from mlv.judging.batches.peaks import PEAK_MEASURES, with_area_recoveries
from mlv.judging.batches.placing import IS_ANALYSED, Placed, numbered, place
from mlv.judging.batches.samples import SAMPLE_MEASURES
from mlv.judging.batches.sequences import SEQUENCE_MEASURES
from mlv.judging.batches.verdicts import of_measure, verdicts
from mlv.judging.calibration.continuing import calibration_checks
from mlv.judging.calibration.curves import calibration_curves
from mlv.judging.calibration.fits import calibration_fits
from mlv.judging.calibration.levels import reference_peaks
from mlv.judging.calibration.standards import ANALYTE_KEY, IS_CALIBRATED
from mlv.judging.check.calibrations import check_results, curve_results
from mlv.judging.check.standard import Standard
from mlv.judging.check.windows import window_results
from schemas.checks import CHECK_RESULTS
from schemas.inputs import CALIBRATION_POINTS, CALIBRATION_SUMMARIES, LIMITS_IN_FORCE
from schemas.settings import DEFAULT_SETTINGS, Settings


@dataclass(frozen=True)
class Submission:
    """A lab's input tables, and its settings."""

    measurements: pl.DataFrame
    points: pl.DataFrame
    summaries: pl.DataFrame
    limits: pl.DataFrame
    settings: Settings = DEFAULT_SETTINGS


def check_qc(
    measurements: pl.DataFrame,
    standard: Standard,
    points: pl.DataFrame | None = None,
    summaries: pl.DataFrame | None = None,
    *,
    retention: bool = False,
    limits: pl.DataFrame | None = None,
    settings: Settings = DEFAULT_SETTINGS,
) -> pl.DataFrame:
    """Makes the rows of `Check_results` that are on single QC results and calibrations.

    `check_batches` adds the method's rules on samples, batches and sequences. A study's windows
    for retention times are judged only on request, as they hold for one set of conditions alone.
    """
    submission = Submission(
        measurements,
        CALIBRATION_POINTS.empty() if points is None else points,
        CALIBRATION_SUMMARIES.empty() if summaries is None else summaries,
        LIMITS_IN_FORCE.empty() if limits is None else limits,
        settings,
    )
    return judge_qc(submission, standard, retention=retention, batches=False)[0]


def judge_qc(
    submission: Submission, standard: Standard, *, retention: bool = False, batches: bool = True
) -> tuple[pl.DataFrame, Placed]:
    """Makes `Check_results`, and gives the rows and runs that it speaks of."""
    context, fits = arranged(submission, standard)
    points, rules, method = submission.points, standard.rules, standard.method
    # A method judges points by its rules on fits, and a study's windows by their RSD.
    by_rsd, summaries = (
        rows.join(fits, on=ANALYTE_KEY, how="anti").filter(IS_CALIBRATED | (method is None))
        for rows in (points, submission.summaries)
    )
    parts = [window_results(context, by_rsd, summaries, standard, retention=retention)]
    if method:
        curves = curve_results(context, points, fits, submission.limits, method)
        parts.append(curves if batches else curves.filter(metric="rsd"))
        parts += check_results(context, method)
        parts += [
            verdicts(context.placed.rows, name, rule, blank(context, rule))
            for name, rule in of_measure(rules, "blank")
        ]
        parts += [_of_batches(context, standard)] if batches else []
    results = with_rejections(pl.concat(parts), context.placed).with_columns(
        against=pl.lit(standard.name)
    )
    return CHECK_RESULTS.conform(results), context.placed


def arranged(submission: Submission, standard: Standard) -> tuple[Context, pl.DataFrame]:
    """Places the rows, and fits the calibrations as a run with the method's rules alone does."""
    method, catalogue, limits = standard.method, standard.catalogue, submission.limits
    settings = submission.settings.model_copy(update={"method": method, "rule_sets": None})
    points = submission.points if method else submission.points.clear()
    has_rules = any(of_measure(standard.rules, "rse", "re_above_loq", "r_squared", "re_low"))
    fits = calibration_fits(points if has_rules else points.clear(), settings, limits, catalogue)
    curves = calibration_curves(points, fits, settings, catalogue)
    rows = numbered(rows_in_evidence(submission.measurements, catalogue, settings))
    checks = calibration_checks(
        rows if method else rows.clear(), curves, limits, settings, [method or "tni"]
    ).sort("_row")
    placed = place(with_lab_limits(rows, limits, settings), curves, checks, standard.rules)
    context = Context(placed, curves, reference_peaks(points), checks, catalogue, settings)
    for _, rule in of_measure(standard.rules, "nis_recovery"):
        context = replace(context, placed=replace(placed, rows=with_area_recoveries(context, rule)))
    return context, fits.filter("selected")


def _of_batches(context: Context, standard: Standard) -> pl.DataFrame:
    """Judges samples, batches and sequences. Of QC sent alone, the summary says what is missing."""
    placed, parts = context.placed, [absent_results(context.placed)]
    for name, rule in standard.rules.items():
        measure = rule.measure or name
        if of_runs := SEQUENCE_MEASURES.get(measure):
            parts.append(verdicts(placed.rows, name, rule, of_runs(placed, rule)))
        elif of_rows := (PEAK_MEASURES | SAMPLE_MEASURES).get(measure):
            parts.append(verdicts(placed.rows, name, rule, of_rows(context, rule)))
    with_samples = pl.col("lab").is_in(placed.runs.filter(IS_ANALYSED)["lab"].unique().implode())
    return pl.concat(parts).filter(with_samples | (pl.col("verdict") != "not judged"))
