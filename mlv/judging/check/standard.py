"""What a lab is judged against."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from mlv.catalogue import Catalogue, load_catalogue
from mlv.catalogue.method_folder import METHOD_FILE, METHODS, built_in_methods, find_method
from mlv.errors import StudyError
from mlv.release import open_release
from mlv.rules.rule import Rule
from mlv.rules.sets import rule_set, set_name
from mlv.study import SETTINGS_FILE
from mlv.windows.published import published_limits
from schemas.criteria import ACCEPTANCE_WINDOWS
from schemas.settings import Settings


@dataclass(frozen=True)
class Standard:
    """What a lab is judged against: the `final` rows of `limits`, as in `Acceptance_windows`.

    `method` names the rule set of a method, whose rules are judged too.
    """

    name: str
    limits: pl.DataFrame
    reading: Mapping[str, object] = field(default_factory=dict)
    accepts_rse: bool = False
    method: str | None = None

    @property
    def rules(self) -> dict[str, Rule]:
        return rule_set(self.method) if self.method else {}

    @property
    def catalogue(self) -> Catalogue:
        return load_catalogue(self.method)

    def settings_for(self, own: Settings) -> Settings:
        """Gives the lab's own settings, with the standard's where it gives none."""
        # A lab may well report compounds that the standard lacks. They come out as not judged.
        lent = {**self.reading, **({} if own.method else {"unknown_analytes": "keep"})}
        given = own.model_fields_set
        settings = own.model_copy(update={k: v for k, v in lent.items() if k not in given})
        theirs = (own.method or "").strip().lower()
        if self.method and theirs in built_in_methods() and theirs != self.method:
            # Two methods may spell one compound differently, and the limits go by this one's.
            return settings.model_copy(update={"method": self.method, "unknown_analytes": "keep"})
        return settings


def method_standard(folder: Path) -> Standard:
    """Opens a method's folder. Every mistake in its files is reported at once."""
    method = folder.name if folder.parent == METHODS else str(folder)
    rule_set(method)
    limits = published_limits(folder)
    return Standard(set_name(method), limits, {"method": method}, accepts_rse=True, method=method)


def open_standard(against: Path | str) -> Standard:
    """Opens a method by its name or folder, a study's newest release, or a release's folder."""
    named = against if isinstance(against, str) else str(against.absolute())
    if folder := find_method(named):
        return method_standard(folder)
    if not Path(against).is_dir():
        raise StudyError(
            f"{against} is neither a folder nor a built-in method. Name a study, one of its "
            f"releases, a method's folder, or one of {', '.join(built_in_methods())}."
        )
    if (Path(against) / "qc_limits.csv").is_file() and not (Path(against) / SETTINGS_FILE).exists():
        raise StudyError(f"{against} has no {METHOD_FILE}. `mlv method` writes a template for it.")
    release = open_release(against)
    manifest = release.manifest
    shared = ("method", "matrices", "recovery", "reanalyses")
    reading = {key: manifest.settings[key] for key in shared if manifest.settings.get(key)}
    if "method" in reading:
        # A study's own catalogue is named from its folder, two levels above a release.
        catalogue = release.folder.resolve().parent.parent / reading["method"]
        reading["method"] = str(catalogue) if catalogue.exists() else reading["method"]
    label = " [SIMULATED DATA]" if manifest.simulated else ""
    return Standard(
        f"{manifest.study}{label}, release {manifest.release}",
        ACCEPTANCE_WINDOWS.pad(release.read(ACCEPTANCE_WINDOWS)),
        reading,
    )
