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


class AssignedValue(Section):
    """Each entry gives what is known about a material apart from the labs' results."""

    material: _Words | None = Field(
        None,
        description="The `material` that the `REPLICATE` rows name. Leave this out if they "
        "name none",
    )
    analyte: _Words = Field(description="The compound")
    value: Annotated[float, Field(strict=True)] | None = Field(
        None, description="The value that is taken as true. Default: the labs' robust mean"
    )
    uncertainty: _NotNegative | None = Field(
        None, description="The standard uncertainty of `value`. Without it there is no z' score"
    )
    sd: _Positive | None = Field(
        None, description="The standard deviation for scoring. Default: the labs' robust SD"
    )
    unit: _Words | None = Field(
        None,
        description="The unit of `value`, `uncertainty` and `sd`. Default: the unit of the results",
    )

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.value is None and self.sd is None:
            raise ValueError("give `value`, `sd` or both.")
        if self.value is None and self.uncertainty is not None:
            raise ValueError("`uncertainty` is that of `value`. Give `value` too.")
        return self


class UncertaintyBudget(Section):
    """Each entry gives a laboratory's own terms of the measurement uncertainty. Where several
    entries match, the last one holds.
    """

    material: _Words | None = Field(None, description="The material. Default: all")
    analyte: _Words | None = Field(None, description="The compound. Default: all")
    n_averaged: int = Field(
        1,
        ge=1,
        strict=True,
        description="How many results the laboratory averages for each value that it reports",
    )
    repeatability_pct: _Positive | None = Field(
        None, description="The laboratory's own repeatability RSD. Default: the trial's"
    )
    other_terms_pct: tuple[_NotNegative, ...] = Field(
        (),
        description="Relative standard uncertainties that the trial left out, such as that "
        "of sampling",
    )


class AccuracyProfile(Section):
    """These keys set the interval of future results at each level, and the limits that it must lie
    within.
    """

    beta: float = Field(
        0.8,
        gt=0,
        lt=1,
        strict=True,
        description="The share of future results that the interval is expected to hold",
    )
    scale: Literal["linear", "log10"] = Field(
        "linear",
        description="The scale on which results are compared. `log10` is usual for counts of "
        "microbes",
    )
    limit_pct: _Positive = Field(
        20.0,
        description="On the linear scale, how far a result may lie from the true value, in percent",
    )
    limit_log10: _Positive = Field(
        0.3, description="On the `log10` scale, how far a result may lie from the true value"
    )


class Trial(Section):
    """These keys choose how the `REPLICATE` results of a collaborative trial are analysed."""

    labs: Literal["all", "retained"] = Field(
        "all",
        description="Which labs count for Youden pairs, precision by level, the accuracy profile, "
        "uncertainty and `mlv plan`. `retained` leaves out those that the outlier tests "
        "of the harmonised protocol remove from a material",
    )
    youden_pairs: tuple[tuple[_Words, _Words], ...] | None = Field(
        None,
        description='The pairs of materials, as in `[["A", "B"]]`. Default: materials that '
        "have one "
        "result from each lab, and whose means are within 5% of each other",
    )

    @model_validator(mode="after")
    def _pairs_differ(self) -> Self:
        pairs = [frozenset(pair) for pair in self.youden_pairs or ()]
        if any(len(pair) < 2 for pair in pairs) or len(set(pairs)) < len(pairs):
            raise ValueError("give each of `youden_pairs` once, with two different materials.")
        return self


class ReportingLevels(Section):
    """These keys choose the rows that confirm an MRL, and those that give an LCMRL."""

    mrl_sample_types: tuple[_FortifiedBlank, ...] = Field(
        ("MRL_SPIKE",), description="The sample types of the fortified blanks that confirm an MRL"
    )
    lcmrl_sample_types: tuple[_FortifiedBlank | _Blank, ...] = Field(
        ("LCMRL",),
        description="The sample types from which an LCMRL is calculated. Blanks serve as the "
        "level zero",
    )
    lcmrl_distribution: Literal["auto", "gamma", "t"] = Field(
        "auto",
        description="The distribution that is assumed for a result. `auto` takes gamma, or t "
        "if the "
        "lab has a negative result for the analyte",
    )


class CollaborativeSettings(Section):
    """Collaborative trials and reporting levels."""

    trial: Trial = Field(
        Trial(),
        description="Which labs count in a collaborative trial, and which materials are "
        "Youden pairs",
    )
    assigned_value: tuple[AssignedValue, ...] = Field(
        (),
        description="The true values of materials, for the labs' scores, the accuracy "
        "profile and the "
        "bias",
    )
    accuracy_profile: AccuracyProfile = Field(
        AccuracyProfile(), description="The accuracy profile's interval and limits"
    )
    uncertainty: tuple[UncertaintyBudget, ...] = Field(
        (), description="A laboratory's own terms of the measurement uncertainty"
    )
    reporting_levels: ReportingLevels = Field(
        ReportingLevels(), description="Which rows confirm an MRL, and which give an LCMRL"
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
