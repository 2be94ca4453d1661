"""Hashes that tell whether inputs, settings or code have changed."""

import hashlib
import json
from functools import cache
from importlib import resources
from importlib.metadata import version
from pathlib import Path

SOURCE_ROOT = Path(str(resources.files("mlv"))).parent
_PACKAGES = ("assets", "mlv", "schemas")
_NUMERICAL_LIBRARIES = ("numpy", "polars", "scipy")


def fingerprint(*parts: object) -> str:
    """A SHA-256 of values that JSON can hold."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def code_fingerprint() -> str:
    """A hash of every source and data file of mlv, and of the numerical libraries' versions."""
    files = {
        path.relative_to(SOURCE_ROOT).as_posix(): file_sha256(path)
        for package in _PACKAGES
        for path in (SOURCE_ROOT / package).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    return fingerprint(files, [version(library) for library in _NUMERICAL_LIBRARIES])
