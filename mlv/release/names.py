"""Finds the table or analyte that a person means in a release, or says what is nearest."""

import difflib
import re
from collections.abc import Iterable, Sequence

import polars as pl

from mlv.errors import StudyError
from mlv.release.store import Release
from mlv.release.tables import release_catalogue, stored_table
from schemas.table import Table

_MOST_NAMED = 12


def find_table(release: Release, name: str) -> Table:
    """Takes `MDL_results`, `mdl`, or the name of one of the table's files."""
    names = list(release.manifest.row_counts)
    bare = re.sub(r"(_V\d+_\d{6}_\d{6})?(\.(csv|txt|parquet))?$", "", name.strip())
    folded = {known.casefold(): known for known in names}
    for wanted in (bare, f"{bare}_results"):
        if found := folded.get(wanted.casefold()):
            return stored_table(release, found)
    within = [known for known in names if bare.casefold().endswith(f"_{known.casefold()}")]
    hint = f"Did you mean {within[0]}, with --matrix? " if within else nearest(bare, names)
    raise StudyError(
        f"Release {release.manifest.release} has no table {name!r}. {hint}"
        f"It has {', '.join(names)}."
    )


def find_analyte(release: Release, tables: Sequence[Table], name: str) -> str:
    """The analyte as these tables spell it, from any name that the catalogue knows."""
    scans = (release.scan(table) for table in tables if "analyte" in table.schema)
    present = sorted({found for rows in scans for found in distinct(rows, pl.col("analyte"))})
    if name in present:
        return name
    catalogue = release_catalogue(release)
    compound = catalogue.resolve(name)
    if found := as_spelt(compound.analyte if compound else name, present):
        return found
    if compound:
        hint = f"{compound.analyte} is in the method as {compound.role}. "
    else:
        near = [analyte for analyte in catalogue.suggest(name) if analyte in present]
        hint = f"Did you mean {' or '.join(near)}? " if near else nearest(name, present)
    where = tables[0].name if len(tables) == 1 else f"Release {release.manifest.release}"
    raise StudyError(f"{where} has no row for {name!r}. {hint}It has {some_of(present)}.")


def distinct(rows: pl.LazyFrame, text: pl.Expr) -> list[str]:
    return rows.select(text.drop_nulls().unique().sort()).collect().to_series().to_list()


def as_spelt(value: str, present: list[str]) -> str | None:
    """The value as the table spells it, if case alone differs and only one is meant."""
    alike = [known for known in present if known.casefold() == value.strip().casefold()]
    return value if value in present else alike[0] if len(alike) == 1 else None


def nearest(name: str, known: Iterable[str]) -> str:
    folded = {candidate.casefold(): candidate for candidate in known}
    near = difflib.get_close_matches(name.casefold(), folded, n=2)
    return f"Did you mean {' or '.join(folded[key] for key in near)}? " if near else ""


def some_of(values: list[str]) -> str:
    more = f" and {len(values) - _MOST_NAMED:,} more" if len(values) > _MOST_NAMED else ""
    return (", ".join(value or "(empty)" for value in values[:_MOST_NAMED]) or "none") + more
