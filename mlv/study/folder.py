"""A study folder: its settings and where things are kept."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

from mlv.catalogue import Catalogue, load_catalogue
from mlv.catalogue.method_folder import method_files
from mlv.errors import StudyError
from mlv.fingerprint import file_sha256
from mlv.paths import require_text
from mlv.study.settings import load_settings
from schemas.settings import Settings

SETTINGS_FILE = "study.toml"


@dataclass(frozen=True)
class Study:
    root: Path
    settings: Settings
    # Where a trial keeps its warehouse, in place of .mlv/.
    elsewhere: Path | None = None

    @classmethod
    def open(cls, folder: Path | str) -> Self:
        root = require_text(Path(folder).resolve())
        if not (root / SETTINGS_FILE).is_file():
            raise StudyError(
                f"{folder} has no {SETTINGS_FILE}. Name a study's folder, or start a new study "
                "with `mlv init`."
            )
        return cls(root, load_settings(root / SETTINGS_FILE))

    @property
    def exports(self) -> Path:
        return self.root / "exports"

    @property
    def out(self) -> Path:
        return self.root / "out"

    @property
    def scratch(self) -> Path:
        """Everything in here can be rebuilt from the exports."""
        return self.elsewhere or self.root / ".mlv"

    @cached_property
    def catalogue(self) -> Catalogue:
        return load_catalogue(self.settings.method, self.root)

    @cached_property
    def referenced_files(self) -> dict[str, str | None]:
        """The SHA-256 of each file that study.toml names, or None where it is missing."""
        named = [*self.settings.referenced_files(), *method_files(self.settings.method, self.root)]
        paths = {name: self.root / name for name in named}
        return {name: file_sha256(path) if path.is_file() else None for name, path in paths.items()}
