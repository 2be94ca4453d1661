"""What two releases were made from: files, their rows, settings and software."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from mlv.diff.rows import NEW, as_text, compare, label
from mlv.release import Manifest, Release
from schemas.inputs import RECOVERY_COLUMNS

CAUSES = pl.Schema(dict.fromkeys(("kind", "name", "change", "old", "new"), pl.String()))
SOURCE_ROWS = pl.Schema(
    {"source_file": pl.String(), "source_sheet": pl.String(), "source_row": pl.Int64()}
    | dict.fromkeys(("row", "change", "column", "old", "new"), pl.String())
)
_STATUS_KEY = ("table", "lab", "status", "reason")
STATUS_COUNTS = pl.Schema(
    dict.fromkeys(_STATUS_KEY, pl.String()) | {"old": pl.Int64(), "new": pl.Int64()}
)

_EXPORTS = "exports/"
_SUBJECT = ("sample_id", "sample_type", "calibration", "analyte", "peak", "concentration")
_NOT_THE_LABS = ("source_row", *(column.name for column in RECOVERY_COLUMNS))


def changed_causes(old: Manifest, new: Manifest) -> pl.DataFrame:
    before, after = _made_from(old), _made_from(new)
    # Only a release with a report has read the narrative.
    if old.report_fingerprint and new.report_fingerprint:
        before, after = before | _narrative(old), after | _narrative(new)
    rows = [
        (*name, _change(before.get(name), after.get(name)), before.get(name), after.get(name))
        for name in sorted(before | after)
        if before.get(name) != after.get(name)
    ]
    return pl.DataFrame(rows, CAUSES, orient="row")


def _change(old: str | None, new: str | None) -> str:
    return "added" if old is None else "removed" if new is None else "changed"


def _made_from(manifest: Manifest) -> dict[tuple[str, str], str]:
    software = {"mlv": manifest.software_version, **manifest.libraries}
    return {
        **{("file", name): record.sha256 for name, record in manifest.inputs.items()},
        **{("setting", name): value for name, value in _flattened(manifest.settings)},
        **{("software", name): version for name, version in software.items()},
    }


def _narrative(manifest: Manifest) -> dict[tuple[str, str], str]:
    copies = manifest.outputs.items()
    return {("file", name): copy.sha256 for name, copy in copies if name.startswith("narrative/")}


def _flattened(settings: Mapping[str, Any], within: str = "") -> Iterator[tuple[str, str]]:
    """Flattens settings. Each `[[table]]` is numbered, since order can decide which applies."""
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{within}{key}.")
        elif isinstance(value, list) and all(isinstance(item, dict) for item in value):
            for number, item in enumerate(value, start=1):
                pairs = (f"{name} = {text}" for name, text in _flattened(item))
                yield f"{within}{key}[{number}]", ", ".join(pairs)
        elif value is not None:
            yield within + key, json.dumps(value, ensure_ascii=False)


def changed_source_rows(old: Release, new: Release, tables: Sequence[str]) -> pl.DataFrame:
    """Finds the changed rows of files that both releases read. One that only moved is the same."""
    before, after = old.manifest.inputs, new.manifest.inputs
    files = [
        name.removeprefix(_EXPORTS)
        for name in sorted(before.keys() & after.keys())
        if name.startswith(_EXPORTS) and before[name].sha256 != after[name].sha256
    ]
    parts = [pl.DataFrame(schema=SOURCE_ROWS)]
    for file in files:
        for table in tables:
            versions = [each.scan(table).filter(source_file=file).collect() for each in (old, new)]
            parts += [part.select(*SOURCE_ROWS) for part in _changes_in_file(*versions)]
    return pl.concat(parts).sort("source_file", "source_sheet", "source_row", maintain_order=True)


def _changes_in_file(old: pl.DataFrame, new: pl.DataFrame) -> Iterator[pl.DataFrame]:
    subject = [name for name in _SUBJECT if name in old.columns and name in new.columns]
    key = ["source_file", "source_sheet", "lab", *subject]
    compared = compare(old, new, key, _NOT_THE_LABS)
    nothing = dict.fromkeys(("column", "old", "new"), pl.lit(None, pl.String))
    for change, rows in (("removed", compared.removed), ("added", compared.added)):
        yield rows.with_columns(row=label(subject), change=pl.lit(change), **nothing)
    for column in compared.columns:
        yield compared.moved(column).with_columns(
            source_row="source_row" + NEW,
            row=label(subject),
            change=pl.lit("changed"),
            column=pl.lit(column),
            old=as_text(column),
            new=as_text(column + NEW),
        )


def changed_status_counts(old: Release, new: Release, tables: Sequence[str]) -> pl.DataFrame:
    """Counts each lab's rows that were used, excluded and so on, where that changed."""

    def counts(release: Release, name: str) -> pl.DataFrame:
        empty = pl.DataFrame(schema=STATUS_COUNTS).select(*_STATUS_KEY, name)
        per_table = (
            release.scan(table)
            .group_by(_STATUS_KEY[1:])
            .agg(pl.len().cast(pl.Int64).alias(name))
            .select(pl.lit(table).alias("table"), pl.all())
            .collect(engine="streaming")
            for table in tables
        )
        return pl.concat([empty, *per_table])

    return (
        counts(old, "old")
        .join(counts(new, "new"), on=_STATUS_KEY, how="full", coalesce=True, nulls_equal=True)
        .with_columns(pl.col("old", "new").fill_null(0))
        .filter(pl.col("old") != pl.col("new"))
        .sort(_STATUS_KEY)
    )
