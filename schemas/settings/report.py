"""Keys of study.toml for the report."""

from pathlib import PurePosixPath, PureWindowsPath
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from schemas.settings.section import Section


def _in_study_folder(name: str) -> str:
    # A release copies the file, so a study.toml from elsewhere must not reach beyond its folder.
    paths = PurePosixPath(name), PureWindowsPath(name)
    if not name or "\0" in name or any(path.anchor or ".." in path.parts for path in paths):
        raise ValueError(f"{name!r} is not inside the study folder. Give a path from that folder.")
    return name


_StudyFile = Annotated[str, AfterValidator(_in_study_folder)]


class Narrative(Section):
    """These keys name the Markdown file behind each written section of the report. If a file is
    absent, its section is marked as missing.
    """

    background: _StudyFile = Field(
        "narrative/background.md",
        description="The file with the background to the method (the protocol's section 3.6.1)",
    )
    design: _StudyFile = Field(
        "narrative/design.md",
        description="The file with the study's design and objectives (section 3.6.2)",
    )
    implementation: _StudyFile = Field(
        "narrative/implementation.md",
        description="The file that says how the study was carried out (section 3.6.3)",
    )
    data_validation: _StudyFile = Field(
        "narrative/data_validation.md",
        description="The file that says how the data was reported and validated (section 3.6.4)",
    )
    discussion: _StudyFile = Field(
        "narrative/discussion.md",
        description="The file with the data analysis and discussion (section 3.6.7)",
    )
    conclusions: _StudyFile = Field(
        "narrative/conclusions.md", description="The file with the conclusions (section 3.6.8)"
    )
    method: _StudyFile = Field(
        "narrative/method.md", description="The file with the text of the method, for Appendix A"
    )
    study_plan: _StudyFile = Field(
        "narrative/study_plan.md",
        description="The file with the validation study plan, for Appendix B",
    )


class ReportOptions(Section):
    """These keys give the details that the report cannot take from the data."""

    organization: str | None = Field(
        None, description="The organisation that managed the study, which is named on the cover"
    )
    method_title: str | None = Field(
        None, description="The method's title, number and revision, for the cover and the forms"
    )
    revision_date: str | None = Field(None, description="The method's revision date, for the forms")
    example_analyte: str | None = Field(
        None, description="The analyte that the example calculations use. Default: the first target"
    )
    paper: Literal["letter", "a4"] = Field("letter", description="The PDF's page size")
    narrative: Narrative = Field(Narrative(), description="The files of the written sections")


class ReportSettings(Section):
    """These change no table."""

    report: ReportOptions = Field(
        ReportOptions(),
        description="The details on the report's cover, and the files of its written sections",
    )
