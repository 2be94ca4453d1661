"""Keys of study.toml for one laboratory's own studies."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from schemas.settings.section import Section

RuleSetName = Literal["tni", "dpr", "method", "epa-1633", "epa-537.1", "epa-8327", "epa-624.1"]
Model = Literal["average", "linear_origin", "linear", "quadratic_origin", "quadratic"]
Weighting = Literal["none", "1/x", "1/x2"]


def _listed(value: object) -> object:
    items = value if isinstance(value, list | tuple) else [value]
    return [str(item) if type(item) is int else item for item in items]


def _not_a_number(value: object) -> object:
    # pydantic would take a bare year for seconds since 1970.
    if isinstance(value, int | float) or (isinstance(value, str) and value.isdigit()):
        raise ValueError("give a date, such as 2025-06-30.")
    return value


_Names = Annotated[tuple[str, ...], BeforeValidator(_listed), Field(min_length=1)]
_RuleSets = Annotated[tuple[RuleSetName, ...], BeforeValidator(_listed), Field(min_length=1)]
_Date = Annotated[date, BeforeValidator(_not_a_number), Field(ge=date(1900, 1, 1))]
_Positive = Annotated[float, Field(gt=0, strict=True)]

_OF_ALL_MEDIA = (
    "model",
    "weighting",
    "calibration_design",
    "calibration_unit",
    "max_rse_pct",
    "max_re_low_pct",
    "max_re_mid_pct",
)


class Sop(Section):
    """Each entry gives limits and choices that the rules leave to the lab's own procedure.

    If several entries give the same key, mlv uses the one that names most of `lab`, `analyte` and
    `medium`. If two are equal in that, it uses the later one.
    """

    lab: _Names | None = Field(
        None, description="The lab or labs that this entry is for. Default: all"
    )
    analyte: _Names | None = Field(None, description="The analyte or analytes. Default: all")
    medium: _Names | None = Field(None, description="The medium or media. Default: all")

    model: Model | None = Field(
        None,
        description="The form of calibration curve that the lab quantifies with. Default: the one "
        "that mlv recommends",
    )
    weighting: Weighting | None = Field(
        None, description="How the standards are weighted when `model` is fitted"
    )
    calibration_design: Literal["single_point", "multi_peak", "threshold"] | None = Field(
        None,
        description="The kind of a calibration that has only one level. Default: "
        "`multi_peak` if its "
        "points name several peaks, and otherwise `single_point`",
    )
    calibration_unit: str | None = Field(
        None, description="The unit of calibration standards whose file gives none"
    )
    concentration_factor: _Positive | None = Field(
        None,
        description="How many mL or g of sample are in 1 mL of final extract. Give 1 for "
        "direct injection",
    )
    max_rse_pct: _Positive | None = Field(None, description="Highest %RSE of a calibration")
    max_re_low_pct: _Positive | None = Field(
        None, description="Highest %RE, of either sign, at the calibration level closest to the LOQ"
    )
    max_re_mid_pct: _Positive | None = Field(
        None, description="Highest %RE, of either sign, at the middle calibration level"
    )

    min_ccv_pct: _Positive | None = Field(None, description="Lowest recovery of a CCV")
    max_ccv_pct: _Positive | None = Field(None, description="Highest recovery of a CCV")
    ccv_basis: Literal["solution", "sample"] | None = Field(
        None,
        description="Whether a CCV's `spike` is the concentration in the solution injected (the "
        "default), or what that stands for in a sample",
    )
    bracketing: bool | None = Field(
        None, description="Whether a sample needs a CCV after it as well as before. Default: no"
    )
    ccv_valid_hours: _Positive | None = Field(
        None, description="How long a CCV covers later samples. Default: until its sequence ends"
    )
    decision_level: _Positive | None = Field(
        None, description="The regulatory limit or decision level, in `unit`"
    )

    min_ipr_pct: _Positive | None = Field(None, description="Lowest mean recovery of an IPR")
    max_ipr_pct: _Positive | None = Field(None, description="Highest mean recovery of an IPR")
    max_ipr_scatter_pct: _Positive | None = Field(
        None, description="Highest RSD of an IPR, or highest SD if the method limits that instead"
    )
    min_opr_pct: _Positive | None = Field(None, description="Lowest recovery of an OPR or LCS")
    max_opr_pct: _Positive | None = Field(None, description="Highest recovery of an OPR or LCS")
    min_ms_pct: _Positive | None = Field(None, description="Lowest recovery of a matrix spike")
    max_ms_pct: _Positive | None = Field(None, description="Highest recovery of a matrix spike")
    max_rpd_pct: _Positive | None = Field(None, description="Highest RPD of duplicates")
    min_surrogate_pct: _Positive | None = Field(None, description="Lowest recovery of a surrogate")
    max_surrogate_pct: _Positive | None = Field(None, description="Highest recovery of a surrogate")
    frozen: bool | None = Field(None, description="Whether samples are kept at -20 °C or below")
    acidified: bool | None = Field(None, description="Whether samples are preserved with acid")
    of_concern: bool | None = Field(
        None,
        description="Set this to false for those of the method's analytes that your project "
        "does not need",
    )

    min_loq_recovery_pct: _Positive | None = Field(
        None, description="Lowest recovery of LOQ spikes and sensitivity checks"
    )
    max_loq_recovery_pct: _Positive | None = Field(
        None, description="Highest recovery of LOQ spikes and sensitivity checks"
    )
    initial_study_end: _Date | None = Field(
        None, description="The last day of the initial DL study. Default: all spikes belong to it"
    )
    last_verified: _Date | None = Field(
        None, description="When the DL was last calculated. Default: `initial_study_end`"
    )
    analytical_method: str | None = Field(
        None, description="The analytical method, as the yearly record of spikes should name it"
    )
    preparation_method: str | None = Field(
        None, description="The preparation method, as the yearly record of spikes should name it"
    )
    technology: str | None = Field(
        None, description="The technology, as the yearly record of spikes should name it"
    )

    lc50: _Positive | None = Field(
        None,
        description="The lowest acute LC50, in `unit`. The `dpr` rules compare the reporting limit "
        "with it",
    )
    unit: str | None = Field(None, description="The unit of `decision_level` and `lc50`")

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.decision_level or self.lc50) and not self.unit:
            raise ValueError('`decision_level` and `lc50` need a `unit`, such as "ug/L".')
        if self.model not in (None, "average") and self.weighting is None:
            raise ValueError('a regression needs its `weighting`: "none", "1/x" or "1/x2".')
        if self.model in (None, "average") and self.weighting not in (None, "none"):
            raise ValueError("`weighting` needs a `model` that is a regression.")
        for test in ("ccv", "loq_recovery", "ipr", "opr", "ms", "surrogate"):
            limit = f"{test}_pct"
            low, high = getattr(self, f"min_{limit}"), getattr(self, f"max_{limit}")
            if (low is None) != (high is None) or (low is not None and low >= high):
                raise ValueError(f"give `min_{limit}` and a higher `max_{limit}` together.")
        for key in _OF_ALL_MEDIA:
            if self.medium and getattr(self, key) is not None:
                raise ValueError(
                    f"a calibration has no medium. Put `{key}` in an entry without `medium`."
                )
        return self


class SingleLabSettings(Section):
    """Rule sets, and the lab's own limits."""

    rule_sets: _RuleSets | None = Field(
        None,
        description="The rules by which each lab's work is judged. `method` stands for the "
        "rules of "
        "the study's own method. Default: that method's rules if it has any, and "
        "otherwise `tni`",
    )
    mdl_procedure: Literal["revision-2", "revision-1.11"] = Field(
        "revision-2", description="The revision of 40 CFR 136 Appendix B that gives each lab's MDL"
    )
    blank_percentile: bool = Field(
        False,
        description="Takes the MDL from blanks as their 99th percentile whenever there are 100 or "
        "more, even if all have a numerical result",
    )
    verification_blanks: Literal["all", "recent"] = Field(
        "all",
        description="Which blanks the yearly verification of the MDL uses. `all` takes those "
        "of the "
        "last 24 months. `recent` takes those of the last 6 months or the last 50, "
        "whichever are more",
    )
    as_of: _Date | None = Field(
        None,
        description="The date of the yearly verification of the MDL. Default: the date of "
        "the lab's "
        "newest analysis",
    )
    sop: tuple[Sop, ...] = Field(
        (), description="The limits and choices of the lab's own standard operating procedure"
    )
