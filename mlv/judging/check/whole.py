"""A whole check: every verdict, and all that is derived from them."""

from dataclasses import dataclass

import polars as pl

from mlv.judging.batches.outcomes import field_outcomes
from mlv.judging.batches.placing import Placed
from mlv.judging.check.passed_over import passed_over
from mlv.judging.check.standard import Standard
from mlv.judging.check.summary import summarise
from mlv.judging.check.unreported import unreported_of_concern
from mlv.judging.check.verdicts import Submission, judge_qc
from mlv.reading.standalone import Input
from schemas.calibration_checks import SAMPLE_OUTCOMES
from schemas.criteria import METRICS
from schemas.settings import DEFAULT_SETTINGS, Settings


@dataclass(frozen=True)
class Checked:
    """The tables that `mlv check` writes, and the rows and runs that they speak of."""

    results: pl.DataFrame
    summary: pl.DataFrame
    outcomes: pl.DataFrame
    unreported: pl.DataFrame
    passed_over: pl.DataFrame
    placed: Placed

    @property
    def has_qc(self) -> bool:
        """Whether anything but field results was sent. They alone give only what is missing."""
        of_qc = self.results.filter(
            pl.col("metric").is_in([*METRICS, "gap"]), pl.col("test") != "HOLDING"
        )
        return not of_qc.is_empty()


def check_batches(
    read: Input,
    standard: Standard,
    settings: Settings = DEFAULT_SETTINGS,
    *,
    retention: bool = False,
) -> Checked:
    """Judges what `read_input` gave by every rule of the standard, as `mlv check` does."""
    submission = Submission(
        read.measurements,
        read.calibration_points,
        read.calibration_summaries,
        read.limits_in_force,
        settings,
    )
    results, placed = judge_qc(submission, standard, retention=retention)
    unreported = unreported_of_concern(results, standard, settings)
    outcomes = SAMPLE_OUTCOMES.empty()
    if standard.method:
        outcomes = field_outcomes(
            placed, results, standard.rules, standard.catalogue, standard.name
        )
    return Checked(
        results,
        summarise(results, placed, unreported, standard),
        outcomes,
        unreported,
        passed_over(submission, placed, results, standard),
        placed,
    )
