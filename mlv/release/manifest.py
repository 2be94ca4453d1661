"""manifest.json: what a release was made from, and what it holds."""

import hashlib
import json
import re
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ValidationError

from mlv.errors import NewerFormatError, StudyError

MANIFEST_FILE = "manifest.json"
FORMAT_VERSION = 1

_UNSEALED = "0" * 64
_SEAL = re.compile(rb'(?<=\n  "checksum": ")[0-9a-f]{64}')


class FileRecord(BaseModel):
    sha256: str
    size_bytes: int


class Predecessor(BaseModel):
    """The release before this one, and the SHA-256 of its manifest."""

    release: str
    manifest_sha256: str


class Manifest(BaseModel):
    """`inputs` are keyed by their path in the study, and `outputs` by theirs in the release."""

    format_version: int = FORMAT_VERSION
    software_version: str
    libraries: dict[str, str]
    study: str
    simulated: bool
    release: str
    number: int
    created_at: datetime
    fingerprint: str
    report_fingerprint: str | None = None
    skipped_rows: int
    settings: dict[str, Any]
    inputs: dict[str, FileRecord]
    row_counts: dict[str, int]
    outputs: dict[str, FileRecord] = {}
    previous: Predecessor | None = None
    checksum: str = _UNSEALED

    @classmethod
    def read(cls, folder: Path) -> Self:
        path = folder / MANIFEST_FILE
        try:
            content = json.loads(path.read_bytes())
            written_as = content["format_version"]
            if written_as > FORMAT_VERSION:
                raise NewerFormatError(
                    f"{path} has format version {written_as}, and this mlv knows up to "
                    f"{FORMAT_VERSION}. Upgrade mlv."
                )
            return cls.model_validate(content)
        except (OSError, ValueError, KeyError, TypeError, ValidationError) as error:
            raise StudyError(f"{path} is missing or damaged. Restore it from a backup.") from error

    def write(self, folder: Path) -> None:
        text = self.model_dump_json(indent=2, ensure_ascii=True) + "\n"
        (folder / MANIFEST_FILE).write_bytes(_sealed(text.encode()))


def is_sealed(folder: Path) -> bool:
    """Whether the manifest still matches its own checksum."""
    content = (folder / MANIFEST_FILE).read_bytes()
    return bool(_SEAL.search(content)) and content == _sealed(content)


def _sealed(content: bytes) -> bytes:
    """`checksum` is the SHA-256 of the file with 64 zeros in its place."""
    checksum = hashlib.sha256(_SEAL.sub(_UNSEALED.encode(), content)).hexdigest()
    return _SEAL.sub(checksum.encode(), content)
