"""Paths that the libraries below mlv cannot take."""

from pathlib import Path

from mlv.errors import StudyError


def require_text(path: Path) -> Path:
    """Refuses a path whose bytes are not UTF-8, which neither DuckDB nor polars can open."""
    try:
        str(path).encode()
    except UnicodeEncodeError:
        raise StudyError(
            f"The path {path} has a character that is not UTF-8. Rename that folder."
        ) from None
    return path
