"""The model of study.toml. Each area declares its top-level keys in a module of its own."""

from typing import Any, Literal

from pydantic import Field

from schemas.settings.collaborative import CollaborativeSettings
from schemas.settings.criteria import CriteriaSettings
from schemas.settings.reading import ReadingSettings
from schemas.settings.report import ReportSettings
from schemas.settings.section import Section
from schemas.settings.service import ServiceSettings
from schemas.settings.single_lab import SingleLabSettings

_AREAS = (ReadingSettings, CriteriaSettings, SingleLabSettings, ReportSettings, ServiceSettings)


class Settings(
    CollaborativeSettings,
    ReadingSettings,
    CriteriaSettings,
    SingleLabSettings,
    ReportSettings,
    ServiceSettings,
):
    """Everything in a study.toml."""

    name: str = Field(min_length=1, description="The study's title")
    method: str | None = Field(
        None,
        description="The name of a [built-in method](methods.md), or the path of your own method "
        "folder or catalogue file",
    )
    simulated: bool = Field(False, description="Labels every output as simulated data")
    significant_figures: int = Field(
        3,
        ge=1,
        le=15,
        strict=True,
        description="How many significant figures the CSV files and reports show. Parquet "
        "files keep "
        "every digit",
    )
    recovery: Literal["computed", "reported"] = Field(
        "computed",
        description="Which recovery counts where a row has both: the one that mlv computes, or the "
        "one that the lab reported",
    )

    def referenced_files(self) -> list[str]:
        return sorted({name for area in _AREAS for name in area.referenced_files(self)})

    def only(self, *areas: type[Section]) -> dict[str, Any]:
        """The values of these areas' keys, as JSON."""
        keys = {key for area in areas for key in area.model_fields}
        return self.model_dump(mode="json", include=keys)

    def without(self, *areas: type[Section]) -> dict[str, Any]:
        """The values of all other keys, as JSON."""
        keys = {key for area in areas for key in area.model_fields}
        return self.model_dump(mode="json", exclude=keys)


DEFAULT_SETTINGS = Settings(name="Untitled study")
