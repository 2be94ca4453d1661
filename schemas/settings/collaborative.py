"""Keys of study.toml for collaborative trials and reporting levels."""

from collections import Counter
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, StringConstraints, model_validator

from schemas.settings.section import Section

_Words = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
_Positive = Annotated[float, Field(gt=0, strict=True)]
_NotNegative = Annotated[float, Field(ge=0, strict=True)]
_FortifiedBlank = Literal["MRL_SPIKE", "LCMRL", "LOQVER", "MDL_SPIKE", "LLOPR", "OPR", "IPR"]
_Blank = Literal["MDL_BLANK", "MB"]

FORTIFIED_BLANKS: tuple[str, ...] = get_args(_FortifiedBlank)
BLANKS: tuple[str, ...] = get_args(_Blank)


class AssignedValue(Section):
    """What is known of a material apart from the labs' results."""

    material: _Words | None = Field(
        None, description="The `material` of its REPLICATE rows. Omit it if they name none"
    )
    analyte: _Words = Field(description="The compound")
    value: Annotated[float, Field(strict=True)] | None = Field(
        None, description="The assigned value. Default: the labs' robust mean"
    )
    uncertainty: _NotNegative | None = Field(
        None, description="The standard uncertainty of `value`, which z' needs"
    )
    sd: _Positive | None = Field(
        None, description="The standard deviation for scoring. Default: the labs' robust SD"
    )
    unit: _Words | None = Field(None, description="The unit of all three. Default: the results'")

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.value is None and self.sd is None:
            raise ValueError("give `value`, `sd` or both.")
        if self.value is None and self.uncertainty is not None:
            raise ValueError("`uncertainty` is that of `value`. Give `value` too.")
        return self


class UncertaintyBudget(Section):
    """What a laboratory adds to the trial's precision for its own measurement uncertainty."""

    material: _Words | None = Field(None, description="The material. Default: all")
    analyte: _Words | None = Field(None, description="The compound. Default: all")
    n_averaged: int = Field(1, ge=1, strict=True, description="Results in a reported mean")
    repeatability_pct: _Positive | None = Field(
        None, description="The laboratory's own repeatability RSD. Default: the trial's"
    )
    other_terms_pct: tuple[_NotNegative, ...] = Field(
        (), description="Relative standard uncertainties that the trial left out, as of sampling"
    )


class AccuracyProfile(Section):
    """The tolerance interval at each level, and the limits that it must lie within."""

    beta: float = Field(
        0.8, gt=0, lt=1, strict=True, description="The share of results that the interval holds"
    )
    scale: Literal["linear", "log10"] = Field("linear", description="`log10` is usual for counts")
    limit_pct: _Positive = Field(20.0, description="The acceptance limit on the linear scale, +/-")
    limit_log10: _Positive = Field(0.3, description="The acceptance limit on the log scale, +/-")


class Trial(Section):
    """Choices in the analysis of REPLICATE results."""

    labs: Literal["all", "retained"] = Field(
        "all",
        description="The labs behind Youden pairs, precision by level, the accuracy profile, "
        "uncertainty and `mlv plan`. `retained` "
        "leaves out those that the harmonised protocol removes from a material",
    )
    youden_pairs: tuple[tuple[_Words, _Words], ...] | None = Field(
        None,
        description='Pairs of materials, as in `[["A", "B"]]`. Default: materials with one '
        "result a lab whose means are within 5%",
    )

    @model_validator(mode="after")
    def _pairs_differ(self) -> Self:
        pairs = [frozenset(pair) for pair in self.youden_pairs or ()]
        if any(len(pair) < 2 for pair in pairs) or len(set(pairs)) < len(pairs):
            raise ValueError("give each of `youden_pairs` once, with two different materials.")
        return self


class ReportingLevels(Section):
    """Which rows confirm an MRL, and which give an LCMRL."""

    mrl_sample_types: tuple[_FortifiedBlank, ...] = Field(
        ("MRL_SPIKE",), description="The sample types of the fortified blanks that confirm an MRL"
    )
    lcmrl_sample_types: tuple[_FortifiedBlank | _Blank, ...] = Field(
        ("LCMRL",), description="The sample types behind an LCMRL. Blanks are its level zero"
    )
    lcmrl_distribution: Literal["auto", "gamma", "t"] = Field(
        "auto", description="`auto` is gamma, or t for an analyte of a lab with a negative result"
    )


class CollaborativeSettings(Section):
    """Collaborative trials and reporting levels."""

    trial: Trial = Field(Trial(), description="Youden pairs, and which labs count")
    assigned_value: tuple[AssignedValue, ...] = Field(
        (), description="Given values, for the labs' scores, the accuracy profile and bias"
    )
    accuracy_profile: AccuracyProfile = Field(
        AccuracyProfile(), description="The accuracy profile's interval and limits"
    )
    uncertainty: tuple[UncertaintyBudget, ...] = Field(
        (), description="Terms of the measurement uncertainty. Where several match, the last holds"
    )
    reporting_levels: ReportingLevels = Field(
        ReportingLevels(), description="The rows behind MRL confirmation and the LCMRL"
    )

    @model_validator(mode="after")
    def _assigned_once(self) -> Self:
        subjects = Counter((given.analyte, given.material) for given in self.assigned_value)
        for (analyte, material), times in subjects.items():
            if times > 1:
                place = f" in {material}" if material else ""
                raise ValueError(
                    f"[[assigned_value]] gives {analyte}{place} {times} times. Keep one."
                )
        return self
