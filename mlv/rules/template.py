"""Writes a folder from which a user makes a method of their own."""

import shutil
from pathlib import Path

from mlv.catalogue.method_folder import FILES, METHODS, built_in_methods
from mlv.errors import StudyError

TEMPLATE = Path(__file__).parent / "template_files"


def write_template(folder: Path, like: str | None = None) -> None:
    """Copies the commented template, or the built-in method `like`. No file is overwritten."""
    if like is not None and like.lower() not in built_in_methods():
        raise StudyError(
            f"{like} is not a built-in method. Name one of {', '.join(built_in_methods())}."
        )
    if present := [name for name in FILES if (folder / name).exists()]:
        raise StudyError(f"{folder} already has {', '.join(present)}. Name a new folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for name in FILES:
        shutil.copyfile((METHODS / like.lower() if like else TEMPLATE) / name, folder / name)
