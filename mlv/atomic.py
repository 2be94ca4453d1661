"""Puts a file in place whole, or not at all."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mlv.paths import require_text


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` only once it is whole."""
    require_text(path).parent.mkdir(parents=True, exist_ok=True)
    # polars would take a leading ~ for the home folder.
    draft = path.absolute().with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
