"""`Source_files` and `Source_columns`, and the findings on whole files and unused settings."""

from collections.abc import Iterator, Sequence

import polars as pl

from mlv.findings import finding
from mlv.reading.cleaning.exclusions import exclusion_key
from mlv.reading.cleaning.sample_rules import rule_key
from mlv.reading.files.globs import matches
from mlv.reading.reconcile.raw_layer import RawFile, RawLayer
from mlv.reading.reconcile.resubmissions import plan_resubmissions
from mlv.study import Study
from mlv.study.exports import Export
from mlv.study.placeholders import reading_placeholders
from schemas.inputs import SOURCE_COLUMNS, SOURCE_FILES


def source_files(exports: Sequence[Export], raws: Sequence[RawFile]) -> pl.DataFrame:
    records = [
        {"source_file": export.name, "size_bytes": export.size, "sha256": export.sha256, **record}
        for export, raw in zip(exports, raws, strict=True)
        for record in raw.records
    ]
    return SOURCE_FILES.conform(pl.DataFrame(records, schema=SOURCE_FILES.schema))


def source_columns(raws: Sequence[RawFile]) -> pl.DataFrame:
    records = [{"source_file": raw.name, **column} for raw in raws for column in raw.columns]
    return SOURCE_COLUMNS.conform(pl.DataFrame(records, schema=SOURCE_COLUMNS.schema))


def file_findings(
    study: Study, exports: Sequence[Export], raws: Sequence[RawFile], layer: RawLayer
) -> Iterator[pl.DataFrame]:
    """Findings on whole files. Those on rows go with the rows' table."""
    plan = plan_resubmissions(raws, study.settings.supersede)
    yield from plan.findings
    standing = [raw for raw in raws if raw.name not in plan.replaced]
    yield layer.findings(standing).filter(pl.col("source_row").is_null())
    first: dict[str, RawFile] = {}
    for export, raw in zip(exports, raws, strict=True):
        if raw.name in plan.replaced or not (raw.labs or raw.has_findings):
            continue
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
    return {lab for of_kind in raw.labs.values() for lab, *_ in of_kind}


def unused_settings(study: Study, raws: Sequence[RawFile]) -> Iterator[pl.DataFrame]:
    yield from reading_placeholders(study.settings)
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
                "The path in `files` starts under exports/, and `*` matches within one folder. "
                "Examples are "
                '"Lab3/*.csv" and "**/*.xlsx".',
            )
            continue
        for sample in block.samples:
            if rule_key(sample) not in matched:
                yield finding(
                    "warning",
                    "sample_rule_unused",
                    f"[[source]] #{number}: the rule for {sample.name or sample.pattern} applies "
                    "to no sample.",
                    "Compare it with `sample_id` in Measurements. Only the first rule that "
                    "matches a sample applies.",
                )
