"""What a release holds, described as well as this version of mlv can, whichever one made it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import polars as pl

from mlv.catalogue import Catalogue, load_catalogue
from mlv.errors import StudyError
from mlv.release.store import Release
from schemas.registry import TABLES
from schemas.star import as_published
from schemas.table import Column, Table


@contextmanager
def damage_explained(*releases: Release) -> Iterator[None]:
    """Turns a fault in reading their Parquet files into a message."""
    try:
        yield
    except (OSError, pl.exceptions.ComputeError) as error:
        folders = " or ".join(str(release.folder) for release in releases)
        raise StudyError(
            f"A table of {folders} cannot be read: {error}. `mlv verify` checks releases."
        ) from error


def release_tables(release: Release) -> dict[str, Table]:
    """The release's tables in run order, each with the columns that its file has."""
    return {name: stored_table(release, name) for name in release.manifest.row_counts}


def stored_table(release: Release, name: str) -> Table:
    """A table that is not declared today is keyed by its text columns."""
    with damage_explained(release):
        schema = release.scan(name).collect_schema()
    texts = tuple(column for column, dtype in schema.items() if dtype == pl.String)
    table = as_published(TABLES.get(name) or Table(name, "", texts, (), unique=False))
    declared = {column.name: column for column in table.columns}
    key = tuple(column for column in table.key if column in schema)
    return replace(
        table,
        key=key,
        unique=table.unique and key == table.key,
        columns=tuple(
            replace(declared.get(column) or Column(column, dtype, ""), dtype=dtype)
            for column, dtype in schema.items()
        ),
    )


def release_catalogue(release: Release) -> Catalogue:
    """For synonyms and order alone. Empty if the study's own catalogue is no longer beside it."""
    try:
        return load_catalogue(release.manifest.settings.get("method"), release.folder.parent.parent)
    except StudyError:
        return load_catalogue(None)
