"""The step that reads every export, and makes `Source_files`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import ClassVar

import polars as pl

from mlv.errors import StudyError
from mlv.findings import finding, gather
from mlv.fingerprint import fingerprint
from mlv.reading.exclusions import exclusion_key
from mlv.reading.exports import Export, list_exports
from mlv.reading.globs import matches
from mlv.reading.kinds import TABLES
from mlv.reading.raw_layer import RAW_FOLDER, RawFile, load_raw, remove_others
from mlv.reading.resubmissions import plan_resubmissions
from mlv.reading.sample_rules import rule_key
from mlv.study import Study
from mlv.table_check import validate_table
from mlv.warehouse import Warehouse
from mlv.workers import hand_over
from schemas.inputs import SOURCE_FILES
from schemas.settings.reading import ReadingSettings
from schemas.table import Table


def study_exports(study: Study) -> list[Export]:
    return list_exports(study.exports, study.scratch / "hashes.json")


@dataclass(frozen=True)
class Ingest:
    table: Table = SOURCE_FILES
    dependencies: Sequence[Table] = ()
    reads_exports: ClassVar[bool] = True

    def own_fingerprint(self, study: Study) -> str:
        tables = ReadingSettings.referenced_files(study.settings)
        return fingerprint(
            [(export.name, export.sha256) for export in study_exports(study)],
            study.settings.only(ReadingSettings),
            study.catalogue.fingerprint,
            [study.referenced_files[name] for name in tables],
        )

    def make(self, study: Study, warehouse: Warehouse, made_from: str, *, reuse: bool) -> None:
        exports = study_exports(study)
        raws = load_raw(study, exports, warehouse.folder, reuse=reuse)
        files = source_files(exports, raws)
        hand_over(partial(validate_table, SOURCE_FILES, files))
        found = gather(
            [*file_findings(study, exports, raws, warehouse.folder), *unused_settings(study, raws)]
        )
        require_data(study, files, found)
        for kind in TABLES:
            warehouse.write_view(
                f"raw_{kind}", [raw.file(kind) for raw in raws if kind in raw.labs]
            )
        warehouse.write(SOURCE_FILES, files, found, made_from)
        remove_others(warehouse.folder / RAW_FOLDER, {raw.key for raw in raws})


def source_files(exports: Sequence[Export], raws: Sequence[RawFile]) -> pl.DataFrame:
    records = [
        {"source_file": export.name, "size_bytes": export.size, "sha256": export.sha256, **record}
        for export, raw in zip(exports, raws, strict=True)
        for record in raw.records
    ]
    return SOURCE_FILES.conform(pl.DataFrame(records, schema=SOURCE_FILES.schema))


def require_data(study: Study, files: pl.DataFrame, found: pl.DataFrame) -> None:
    if not files["n_rows"].sum() and "error" not in found["severity"]:
        notes = [f"\n  {name}: {note}" for name, note in files["source_file", "note"].rows()]
        raise StudyError(
            f"{study.exports} holds no data. Put each lab's files in a folder of its own there, "
            f"such as exports/Lab1/.{''.join(notes[:20])}"
        )


def file_findings(
    study: Study, exports: Sequence[Export], raws: Sequence[RawFile], folder: Path
) -> Iterator[pl.DataFrame]:
    """Findings on whole files. Those on rows go with the rows' table."""
    plan = plan_resubmissions(raws, study.settings.supersede)
    yield from plan.findings
    first: dict[str, RawFile] = {}
    for export, raw in zip(exports, raws, strict=True):
        if raw.name in plan.replaced or not (raw.labs or raw.has_findings):
            continue
        if raw.has_findings:
            yield raw.findings(folder).filter(pl.col("source_row").is_null())
        twin = first.setdefault(export.sha256, raw)
        if _labs(twin) != _labs(raw):
            yield finding(
                "warning",
                "same_file_two_labs",
                f"It is the same file as {twin.name}, and counts for both labs.",
                "If it was filed under the wrong lab, pass over it with `ignore` in [[source]].",
                source_file=raw.name,
            )


def _labs(raw: RawFile) -> set[str | None]:
    return {share[0] for shares in raw.labs.values() for share in shares}


def unused_settings(study: Study, raws: Sequence[RawFile]) -> Iterator[pl.DataFrame]:
    matched = {key for raw in raws for key in raw.matched}
    for number, rule in enumerate(study.settings.exclude, start=1):
        if exclusion_key(rule) not in matched:
            terms = ", ".join(f"{key} = {' or '.join(v)}" for key, v in rule.conditions.items())
            yield finding(
                "warning",
                "exclude_unused",
                f"[[exclude]] #{number} ({terms}) matches no row.",
                "Compare it with the rows in Measurements, and correct or remove it.",
            )
    for number, block in enumerate(study.settings.source, start=1):
        files = [raw for raw in raws if matches(block.files, raw.name)]
        sheets = [record["source_sheet"] or "" for raw in files for record in raw.records]
        if not any(matches(glob, sheet) for glob in block.sheets or ["**"] for sheet in sheets):
            yield finding(
                "warning",
                "source_unused",
                f"[[source]] #{number} (files = {block.files}) matches no "
                f"{'worksheet' if files else 'file'}.",
                "`files` starts under exports/, and `*` stays within a folder: "
                '"Lab3/*.csv", "**/*.xlsx".',
            )
            continue
        for sample in block.samples:
            if rule_key(sample) not in matched:
                yield finding(
                    "warning",
                    "sample_rule_unused",
                    f"[[source]] #{number}: the rule for {sample.name or sample.pattern} applies "
                    "to no sample.",
                    "Compare it with `sample_id` in Measurements. The first matching rule wins.",
                )
