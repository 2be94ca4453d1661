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

    says: str = Field("", description="The requirement in a sentence, which verdicts quote")
    section: str = Field("", description="The section of the method that states the requirement")
    clause: str = Field(
        "", description="The whole citation, if `cited_as` and `section` do not suit"
    )
    measure: str | None = Field(
        None, description="One of the measures below. The default is the rule's name"
    )
    at_least: Limit = Field(None, description="The lowest value that passes")
    above: Limit = Field(None, description="A value passes only if it is above this")
    at_most: Limit = Field(None, description="The highest value that passes")
    below: Limit = Field(None, description="A value passes only if it is below this")
    action: Action = Field(
        "qualify",
        description="What a failure calls for: `qualify` (the default), `reanalyse` or `reextract`",
    )
    spares: tuple[Literal["high_non_detect", "non_detect"], ...] = Field(
        (),
        description="The field results that a failure does not affect: `non_detect` for all non-"
        "detects, or `high_non_detect` for non-detects when the value was too high",
    )
    no_limit: StrictBool = Field(
        False,
        description="True if the method sets no limit, so that a batch can pass without this "
        "verdict",
    )
    assumed: StrictBool = Field(
        False,
        description="True if the number is only a default for a limit that the lab should set",
    )
    unconfirmed: StrictBool = Field(
        False, description="True if the limit was not checked against the source's own text"
    )
    when: str | None = Field(
        None, description="A condition that a result must meet for the rule to apply"
    )
    unless: Literal["frozen", "acidified"] | None = Field(
        None,
        description="`frozen` or `acidified`. The holding time does not apply if [[sop]] sets "
        "that key to true",
    )
    option: str | None = Field(
        None,
        description="A name shared by some rules on a fit. Of several options, a fit must meet "
        "only one",
    )
    analytes: tuple[str, ...] = Field(
        (), description="The compounds to which the rule applies. The default is all"
    )
    except_analytes: tuple[str, ...] = Field(
        (), description="The compounds to which the rule does not apply"
    )
    media: tuple[str, ...] = Field((), description="The media to which a holding time applies")
    types: tuple[str, ...] = Field((), description="The sample types that are counted or judged")
    against: tuple[str, ...] = Field(
        (), description="The sample types with which `types` are compared"
    )
    matrices: tuple[str, ...] = Field((), description="The matrices that need a batch of their own")
    up_to_loqs: _Share | None = Field(
        None, description="The rule replaces the usual one at levels up to this many times the LOQ"
    )
    times_dilution: StrictBool = Field(
        False,
        description="True if an NIS is diluted with the extract, so that its area is multiplied "
        "by the dilution",
    )
    loq_share: _Share | None = Field(None, description="A blank's limit, as a fraction of the LOQ")
    mdl_share: _Share | None = Field(None, description="A blank's limit, as a fraction of the MDL")
    decision_share: _Share | None = Field(
        None, description="A blank's limit, as a fraction of the `decision_level`"
    )
    sample_share: _Share | None = Field(
        None,
        description="A blank's limit, as a fraction of the lowest result among its field samples",
    )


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
