"""Keys of study.toml that shape acceptance criteria."""

from collections import Counter
from collections.abc import Iterable
from typing import Annotated, Final, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from schemas.qc_tests import QC_TESTS
from schemas.settings.section import Section

METRICS_OF_TEST: Final = {name: test.metrics for name, test in QC_TESTS.items() if test.metrics}
INSTRUMENT_TESTS: Final = ("ICAL", "CCV")

_Words = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
_Positive = Annotated[float, Field(gt=0, strict=True)]


class Override(Section):
    """Each entry sets limits by judgement, which replace those of the final windows that it
    matches. Where several entries match, the last one holds.
    """

    test: _Words = Field(description=f"The test: one of {', '.join(METRICS_OF_TEST)}")
    metric: _Words | None = Field(
        None,
        description="Which of the test's limits to set: `rsd` for the precision of the IPR, "
        "or `rpd` "
        "for that of the MS and MSD. Default: the test's main limit, such as recovery",
    )
    matrix: _Words | None = Field(
        None,
        description="A matrix code, or the name of a medium, which also covers its matrices. "
        "Default: all",
    )
    analyte: _Words | None = Field(None, description="The compound. Default: all")
    lower: Annotated[float, Field(ge=0, strict=True)] | Literal["detected"] | None = Field(
        None, description="The lower limit, or `detected`. Default: as computed"
    )
    upper: _Positive | None = Field(None, description="The upper limit. Default: as computed")
    unit: _Words | None = Field(None, description="The unit of the limits, for MB and SRM")
    reason: _Words = Field(
        description="Why you set these limits. It appears beside the window in every output"
    )

    @property
    def limited_metric(self) -> str:
        return self.metric or METRICS_OF_TEST[self.test][0]

    @model_validator(mode="after")
    def _can_be_applied(self) -> Self:
        if self.test not in METRICS_OF_TEST:
            raise ValueError(f"`test` is {self.test!r}. Use one of {', '.join(METRICS_OF_TEST)}.")
        metric, known = self.limited_metric, METRICS_OF_TEST[self.test]
        if metric not in known:
            raise ValueError(f"{self.test} has no metric {metric!r}. Use {' or '.join(known)}.")
        if self.lower is None and self.upper is None:
            raise ValueError("give `lower`, `upper` or both.")
        if self.lower is not None and (metric in ("rsd", "rpd") or self.test == "MB"):
            raise ValueError(f"{self.test} {metric} has an upper limit only. Remove `lower`.")
        if self.lower == "detected" and metric != "recovery":
            raise ValueError("only a recovery can have `detected` as its lower limit.")
        if isinstance(self.lower, float) and self.upper is not None and self.lower >= self.upper:
            raise ValueError("`lower` must be below `upper`.")
        if self.matrix is not None and self.test in INSTRUMENT_TESTS:
            raise ValueError(f"{self.test} windows hold for every matrix. Remove `matrix`.")
        if (self.unit is None) == (metric == "concentration"):
            raise ValueError("give `unit` for a limit on concentration, and for no other.")
        return self


class ComplianceLevel(Section):
    """Each entry gives a regulatory limit. A blank may hold up to a third of it, where that is
    above the ML.
    """

    analyte: _Words = Field(description="The compound")
    level: _Positive = Field(description="The regulatory compliance level")
    unit: _Words = Field(description="The unit of `level`")
    medium: _Words = Field("aqueous", description="The medium to which the level applies")


class ReferenceSample(Section):
    """Each entry gives one certified value of a reference material, from which the window of its
    SRM results is made.
    """

    material: _Words = Field(description="The `material` that the SRM rows name")
    analyte: _Words = Field(description="The compound")
    value: _Positive = Field(description="The certified value")
    uncertainty: _Positive = Field(
        description="The error on the certificate. The window is `value` plus or minus this"
    )
    unit: _Words = Field(description="The unit of `value` and `uncertainty`")


class CriteriaSettings(Section):
    """Tier, multipliers and the basis of the final windows."""

    tier: Literal[1, 2, 3] | None = Field(
        None,
        description="The study's tier under EPA's protocol. Default: 1 for one or two labs, 2 for "
        "three to eight, and 3 for nine or more",
    )
    multipliers: Literal["exact", "printed"] = Field(
        "exact",
        description="Whether the factors that turn an SD into a limit are exact, or rounded to one "
        "decimal as the protocol prints them",
    )
    basis: Literal["protocol", "satterthwaite", "percentile", "calibrated"] = Field(
        "protocol",
        description="How the final windows are calculated. Where the chosen basis gives no window, "
        "`protocol` is used",
    )
    ipr_opr: Literal["auto", "pooled", "separate"] = Field(
        "auto",
        description="Whether IPR and OPR results are pooled for their windows. `auto` pools "
        "them unless more than half of the labs have four OPR results of the analyte in the medium",
    )
    negative_lower_limit: Literal["detected", "log"] = Field(
        "detected",
        description="What to do when a lower limit of recovery is not above zero: require "
        "only that "
        "the analyte is detected, or make the window again from logarithms",
    )
    blank_limit: Literal["ml", "mean_plus_2sd"] = Field(
        "ml",
        description="How the limit for blanks is set. `ml` takes the higher of the ML and a "
        "third of "
        "any compliance level. `mean_plus_2sd` takes the mean of the method blanks plus "
        "two SDs, where two or more have a numerical result",
    )
    simultaneous_failure_pct: float | None = Field(
        None,
        ge=0.01,
        le=50,
        strict=True,
        description="Widens the final windows until a competent lab has only this chance, in "
        "percent, "
        "of failing at least one analyte of a test",
    )
    bootstrap_resamples: int = Field(
        500,
        ge=100,
        le=20_000,
        strict=True,
        description="How many random draws give each confidence interval in `Window_evidence`",
    )
    bootstrap_seed: int = Field(
        1633,
        ge=0,
        strict=True,
        description="The number from which the random draws for `Window_evidence` start",
    )
    override: tuple[Override, ...] = Field((), description="Final limits that you set by judgement")
    compliance_level: tuple[ComplianceLevel, ...] = Field(
        (), description="Regulatory limits, for the windows of blanks"
    )
    reference_sample: tuple[ReferenceSample, ...] = Field(
        (), description="Certified values, for the windows of SRM results"
    )

    @model_validator(mode="after")
    def _criteria_agree(self) -> Self:
        if self.simultaneous_failure_pct is not None and self.basis == "percentile":
            raise ValueError(
                "`simultaneous_failure_pct` needs the `protocol`, `satterthwaite` or `calibrated` "
                "basis: percentiles cannot reach beyond the results that were seen."
            )
        _refuse_repeats("compliance_level", ((c.analyte, c.medium) for c in self.compliance_level))
        _refuse_repeats(
            "reference_sample", ((r.analyte, r.material) for r in self.reference_sample)
        )
        return self


def _refuse_repeats(section: str, subjects: Iterable[tuple[str, str]]) -> None:
    for (analyte, place), times in Counter(subjects).items():
        if times > 1:
            raise ValueError(f"[[{section}]] gives {analyte} in {place} {times} times. Keep one.")
