"""What a lab is judged against."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from mlv.errors import StudyError
from mlv.release import open_release
from mlv.windows.published import methods_with_limits, published_limits
from schemas.criteria import ACCEPTANCE_WINDOWS
from schemas.settings import Settings


@dataclass(frozen=True)
class Standard:
    """What a lab is judged against: the `final` rows of `limits`, as in `Acceptance_windows`."""

    name: str
    limits: pl.DataFrame
    reading: Mapping[str, object] = field(default_factory=dict)
    accepts_rse: bool = False

    def settings_for(self, own: Settings) -> Settings:
        """Gives the lab's own settings, with the standard's where it gives none."""
        # A lab may well report compounds that the standard lacks. They come out as not judged.
        lent = {**self.reading, **({} if own.method else {"unknown_analytes": "keep"})}
        given = own.model_fields_set
        return own.model_copy(update={k: v for k, v in lent.items() if k not in given})


def open_standard(against: Path | str) -> Standard:
    """Opens a built-in method by name, a study's newest release, or a release's folder."""
    method = against.strip().lower() if isinstance(against, str) else None
    if method is not None and method in methods_with_limits():
        return Standard(method, published_limits(method), {"method": method}, accepts_rse=True)
    if not Path(against).is_dir():
        raise StudyError(
            f"{against} is neither a folder nor a built-in method. Name a study, one of its "
            f"releases, or {' or '.join(methods_with_limits())}."
        )
    release = open_release(against)
    manifest = release.manifest
    shared = ("method", "matrices", "recovery", "reanalyses")
    reading = {key: manifest.settings[key] for key in shared if manifest.settings.get(key)}
    if "method" in reading:
        # A study's own catalogue is named from its folder, two levels above a release.
        catalogue = release.folder.resolve().parent.parent / reading["method"]
        reading["method"] = str(catalogue) if catalogue.is_file() else reading["method"]
    label = " [SIMULATED DATA]" if manifest.simulated else ""
    return Standard(
        f"{manifest.study}{label}, release {manifest.release}",
        ACCEPTANCE_WINDOWS.pad(release.read(ACCEPTANCE_WINDOWS)),
        reading,
    )
