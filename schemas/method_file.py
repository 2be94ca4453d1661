"""The model of method.toml, and of a rule wherever it is written."""

from typing import Annotated, Final, Literal

from pydantic import Field, StrictBool, StrictStr

from schemas.settings.section import Section

Number = Annotated[float, Field(strict=True)]
Limit = Number | StrictStr | tuple[Number | StrictStr, ...] | None
Action = Literal["qualify", "reanalyse", "reextract"]
_Share = Annotated[float, Field(gt=0, strict=True)]

# Where a rule lists types of injection, ICAL is the calibration and MIDPOINT its middle standard.
CALIBRATION_TYPES: Final = ("ICAL", "MIDPOINT")


class RuleEntry(Section):
    """One requirement. A limit is a number, a name, or a list in which the first known counts."""

    says: str = Field("", description="The requirement, in a sentence")
    section: str = Field("", description="Where the method states it")
    clause: str = Field("", description="The whole citation, in place of `section`")
    measure: str | None = Field(None, description="What is measured. Default: the rule's name")
    at_least: Limit = Field(None, description="The lowest value that passes")
    above: Limit = Field(None, description="The value must be above this")
    at_most: Limit = Field(None, description="The highest value that passes")
    below: Limit = Field(None, description="The value must be below this")
    action: Action = Field("qualify", description="What a failure calls for")
    spares: tuple[Literal["high_non_detect", "non_detect"], ...] = Field(
        (), description="The results that a failure leaves alone: all non-detects, or under a high"
    )
    no_limit: StrictBool = Field(False, description="The method sets no limit, and needs none")
    assumed: StrictBool = Field(False, description="The number is a default for the lab's own")
    unconfirmed: StrictBool = Field(False, description="Not checked against the source's own text")
    when: str | None = Field(None, description="A condition under which alone it applies")
    unless: Literal["frozen", "acidified"] | None = Field(
        None, description="A key of [[sop]] that lifts a holding time"
    )
    option: str | None = Field(
        None, description="Of a fit's rules that have one, it is enough to meet those of one option"
    )
    analytes: tuple[str, ...] = Field((), description="The compounds that it is for. Default: all")
    except_analytes: tuple[str, ...] = Field((), description="Compounds that it is not for")
    media: tuple[str, ...] = Field((), description="The media that a holding time is for")
    types: tuple[str, ...] = Field((), description="The sample types that are counted or judged")
    against: tuple[str, ...] = Field((), description="The sample types that they are set against")
    matrices: tuple[str, ...] = Field((), description="Matrices that need a batch of their own")
    up_to_loqs: _Share | None = Field(
        None, description="These limits replace the usual ones up to this many times the LOQ"
    )
    times_dilution: StrictBool = Field(
        False, description="An internal standard is diluted with the extract, so its area is scaled"
    )
    loq_share: _Share | None = Field(None, description="A blank's limit, as a share of the LOQ")
    mdl_share: _Share | None = Field(None, description="The same, of the MDL")
    decision_share: _Share | None = Field(None, description="The same, of the `decision_level`")
    sample_share: _Share | None = Field(None, description="The same, of the samples' results")


class NotChecked(Section):
    """A requirement that mlv does not judge."""

    says: str
    section: str


class MethodFile(Section):
    """Everything in a method.toml."""

    title: str = Field(min_length=1)
    cited_as: str = Field(min_length=1)
    units: dict[str, str] = Field(default_factory=dict)
    open_list: StrictBool = False
    includes: tuple[Literal["appendix-b"], ...] = ()
    rules: dict[str, RuleEntry] = Field(default_factory=dict)
    not_checked: tuple[NotChecked, ...] = ()
