"""The tables that a run makes with the judge of `mlv check`."""

import polars as pl

from mlv.catalogue import Catalogue
from mlv.judging.batches.outcomes import GRAVITY, field_outcomes
from mlv.judging.batches.placing import Placed
from mlv.judging.calibration.outcomes import sample_outcomes
from mlv.judging.check.standard import Standard, method_standard
from mlv.judging.check.summary import summarise
from mlv.judging.check.unreported import unreported_of_concern
from mlv.judging.check.verdicts import Submission, arranged, judge_qc
from mlv.rules.sets import TNI, chosen_rule_sets, method_rules
from schemas.calibration_checks import SAMPLE_OUTCOMES
from schemas.checks import CHECK_RESULTS, CHECK_SUMMARY
from schemas.inputs import CALIBRATION_SUMMARIES
from schemas.settings import Settings


def method_verdicts(
    measurements: pl.DataFrame,
    points: pl.DataFrame,
    summaries: pl.DataFrame,
    limits: pl.DataFrame,
    settings: Settings,
    catalogue: Catalogue,
) -> pl.DataFrame:
    """Makes `Check_results` by the rules of the study's method, for each lab with field samples."""
    labs = measurements.filter(sample_type="FIELD")["lab"].unique().implode()
    if catalogue.folder is None:
        return CHECK_RESULTS.empty()
    frames = (
        frame.filter(pl.col("lab").is_in(labs))
        for frame in (measurements, points, summaries, limits)
    )
    own, its_points, its_summaries, its_limits = frames
    submission = Submission(own, its_points, its_summaries, its_limits, settings)
    return judge_qc(submission, method_standard(catalogue.folder))[0]


def batch_verdicts(
    measurements: pl.DataFrame,
    points: pl.DataFrame,
    limits: pl.DataFrame,
    results: pl.DataFrame,
    settings: Settings,
    catalogue: Catalogue,
) -> pl.DataFrame:
    """Makes `Check_summary` for the labs in `Check_results`."""
    if catalogue.folder is None or results.is_empty():
        return CHECK_SUMMARY.empty()
    standard = method_standard(catalogue.folder)
    placed = _placed(measurements, points, limits, results, settings, standard)
    return summarise(results, placed, unreported_of_concern(results, standard, settings), standard)


def outcomes_by_all_rules(
    measurements: pl.DataFrame,
    points: pl.DataFrame,
    curves: pl.DataFrame,
    checks: pl.DataFrame,
    limits: pl.DataFrame,
    results: pl.DataFrame,
    settings: Settings,
    catalogue: Catalogue,
) -> pl.DataFrame:
    """Makes `Sample_outcomes`: the graver of TNI's outcome and the method's, as they are chosen."""
    sets, parts = chosen_rule_sets(settings, catalogue), [SAMPLE_OUTCOMES.empty()]
    if TNI in sets:
        parts.append(sample_outcomes(measurements, curves, checks, limits, settings, catalogue))
    if catalogue.folder and method_rules(settings, catalogue) in sets and results.height:
        standard = method_standard(catalogue.folder)
        placed = _placed(measurements, points, limits, results, settings, standard)
        parts.append(field_outcomes(placed, results, standard.rules, catalogue, standard.name))
    both = pl.concat(parts).sort(GRAVITY, "rule_set", maintain_order=True)
    result = (*SAMPLE_OUTCOMES.key, "sample_id")
    return both.filter(pl.col("rule_set") == pl.col("rule_set").first().over(result))


def _placed(
    measurements: pl.DataFrame,
    points: pl.DataFrame,
    limits: pl.DataFrame,
    results: pl.DataFrame,
    settings: Settings,
    standard: Standard,
) -> Placed:
    """Places the judged labs' rows in their batches and sequences, as they were for `results`."""
    own = measurements.join(results.select("lab").unique(), on="lab", how="semi")
    submission = Submission(own, points, CALIBRATION_SUMMARIES.empty(), limits, settings)
    return arranged(submission, standard)[0].placed
