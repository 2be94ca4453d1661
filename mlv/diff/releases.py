"""Compares two releases, whichever versions of mlv made them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import polars as pl

from mlv.diff.causes import changed_causes, changed_source_rows, changed_status_counts
from mlv.diff.rows import NEW, Compared, as_text, compare, label
from mlv.release import Release
from mlv.release.tables import damage_explained, release_tables
from mlv.units import power_between
from schemas.columns import SOURCE_KEY
from schemas.findings import FINDINGS
from schemas.inputs import SOURCE_COLUMNS, SOURCE_FILES
from schemas.star import ANALYTES, MATRICES
from schemas.table import ROW_UNIT, Table

LIMITS = {
    "MDL_results": ("pooled_mdl", "pooled_mdl_ida", "ml"),
    "MDL_lab_results": ("mdl",),
    "MDL_verification": ("verified_mdl",),
    "LCMRL_results": ("lcmrl",),
    "Acceptance_windows": ("lower", "upper"),
}
# Shifts and screens lie about zero, where a change in percent would crowd out the results.
_EVIDENCE = ("Window_evidence", "Simultaneous_failure", "Outlier_flags", "Lab_scores")
VERDICTS = ("verdict", "outcome")
# Libraries and processors differ in a number's last digits: by up to 1e-10% between two versions.
_ROUNDING_PCT = 1e-7
IS_ROUNDING = (pl.col("change_pct").abs() < _ROUNDING_PCT).fill_null(False)
# A value that came, went or left zero has no size and is listed first. One only converted is last.
_SIZE = pl.coalesce(
    pl.col("change_pct").abs(), pl.when(pl.col("unit").str.contains(", then ")).then(0.0)
)
_NOT_RESULTS = {t.name for t in (SOURCE_FILES, SOURCE_COLUMNS, FINDINGS, ANALYTES, MATRICES)}
_INPUT_COLUMNS = {*SOURCE_KEY, "lab", "status", "reason"}


def _texts(*names: str) -> dict[str, pl.DataType]:
    return dict.fromkeys(names, pl.String())


_PLACE = _texts("table", "row", "analyte")
_NUMBERS = dict.fromkeys(("old", "new", "change_pct"), pl.Float64())
_VALUES = _texts("kind") | _PLACE | _texts("column") | _NUMBERS | _texts("unit")
_TEXTS = _texts("kind") | _PLACE | _texts("column", "old", "new")
_ROWS = _PLACE | _texts("change", "verdict")


@dataclass(frozen=True)
class ReleaseDiff:
    """How two releases differ. A frame has a row per change, whose `row` is a key in words."""

    old: Release
    new: Release
    causes: pl.DataFrame
    source_rows: pl.DataFrame
    status_counts: pl.DataFrame
    layout: pl.DataFrame
    values: pl.DataFrame
    texts: pl.DataFrame
    rows: pl.DataFrame
    findings: pl.DataFrame


def diff_releases(old: Release, new: Release) -> ReleaseDiff:
    """Compares two releases.

    Values are compared at full precision, so `values` holds every change, however small.
    `IS_ROUNDING` picks out those that are only rounding.
    """
    with damage_explained(old, new):
        return _diff(old, new)


def _diff(old: Release, new: Release) -> ReleaseDiff:
    before, after = release_tables(old), release_tables(new)
    shared = [name for name in after if name in before]
    inputs = [
        name for name in shared if {*before[name].schema} & {*after[name].schema} >= _INPUT_COLUMNS
    ]
    # The causes cover the others. An input table of another layout is too large to match blindly.
    results = [n for n in shared if n not in _NOT_RESULTS and "status" not in after[n].schema]
    values, texts, rows = compare_tables((after[n], old.read(n), new.read(n)) for n in results)
    return ReleaseDiff(
        old,
        new,
        causes=changed_causes(old.manifest, new.manifest),
        source_rows=changed_source_rows(old, new, inputs),
        status_counts=changed_status_counts(old, new, inputs),
        layout=_layout(before, after),
        values=values.sort(_SIZE, descending=True, nulls_last=False, maintain_order=True),
        texts=texts,
        rows=rows,
        findings=changed_findings(*(findings_of(release) for release in (old, new))),
    )


def compare_tables(
    versions: Iterable[tuple[Table, pl.DataFrame, pl.DataFrame]],
    *,
    lone_rows_as_cells: bool = False,
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """The numbers and texts that moved, and the rows that came or went, from old rows to new.

    With `lone_rows_as_cells`, each cell of such a row also counts as moved from or to nothing.
    """
    values: list[pl.DataFrame] = []
    texts: list[pl.DataFrame] = []
    rows: list[pl.DataFrame] = []
    for table, old, new in versions:
        if old.equals(new):
            continue
        key = [column for column in table.key if column in old.columns]
        compared = _compare_results(old, new, key)
        rows += _came_and_went(table.name, key, compared)
        for cells in _moved_cells(
            table, key, compared.paired() if lone_rows_as_cells else compared
        ):
            (values if "change_pct" in cells.columns else texts).append(cells)
    return _stacked(_VALUES, values), _stacked(_TEXTS, texts), _stacked(_ROWS, rows)


def _compare_results(old: pl.DataFrame, new: pl.DataFrame, key: list[str]) -> Compared:
    """Compares a result table's rows.

    A verdict's `subject` ends in its row number, which a row added above it changes.
    """
    if "subject" not in key:
        return compare(old, new, key, ignore=["source_row"])
    bare = pl.col("subject").str.replace(r", row \d+\)$", ")")
    old, new = (rows.with_columns(bare, _whole="subject") for rows in (old, new))
    found = compare(old, new, key, ignore=["source_row", "_whole"])
    return replace(
        found,
        pairs=found.pairs.with_columns(subject="_whole" + NEW),
        removed=found.removed.with_columns(subject="_whole"),
        added=found.added.with_columns(subject="_whole"),
    )


def _stacked(schema: Mapping[str, pl.DataType], parts: Iterable[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat([pl.DataFrame(schema=schema), *(part.select(*schema) for part in parts)])


def _place(table: str, key: list[str]) -> dict[str, pl.Expr]:
    analyte = as_text("analyte") if "analyte" in key else pl.lit(None, pl.String)
    return {"table": pl.lit(table), "row": label(key), "analyte": analyte}


def _moved_cells(table: Table, key: list[str], compared: Compared) -> Iterator[pl.DataFrame]:
    units = {column.name: column.unit for column in table.columns}
    for name in compared.columns:
        moved, dtype = compared.moved(name), compared.pairs.schema[name]
        place = _place(table.name, key) | {"column": pl.lit(name)}
        if moved.is_empty():
            continue
        if not dtype.is_numeric():
            kind = "verdict" if dtype == pl.Boolean or name in VERDICTS else "text"
            yield moved.select(
                **place, kind=pl.lit(kind), old=as_text(name), new=as_text(name + NEW)
            )
            continue
        old, new = pl.col(name).cast(pl.Float64), pl.col(name + NEW).cast(pl.Float64)
        unit = unit_before = pl.lit(units[name], pl.String)
        if units[name] == ROW_UNIT:
            unit_before = pl.col("unit") if "unit" in moved.columns else pl.lit(None, pl.String)
            unit = pl.col("unit" + NEW) if "unit" in compared.columns else unit_before
        same_unit = (unit == unit_before).fill_null(True)
        change = pl.when(old != 0).then(
            100 * (new * _scale(moved, unit, unit_before) - old) / old.abs()
        )
        yield moved.select(
            **place,
            kind=_kind(table.name, key, name),
            old=old,
            new=new,
            change_pct=pl.when(same_unit | (change.abs() >= _ROUNDING_PCT)).then(change),
            unit=pl.when(same_unit)
            .then(pl.coalesce(unit, unit_before))
            .otherwise(pl.format("{}, then {}", unit_before, unit)),
        )


def _scale(rows: pl.DataFrame, unit: pl.Expr, unit_before: pl.Expr) -> pl.Series:
    """The factor that puts each row's new value in its old unit, or null if none does."""
    pairs = rows.with_columns(_now=unit, _before=unit_before).select("_now", "_before")

    def factor(now: str | None, before: str | None) -> float | None:
        power = 0 if None in (now, before) or now == before else power_between(now, before)
        return None if power is None else 10.0**power

    known = pairs.unique()
    factors = pl.Series("factor", [factor(*pair) for pair in known.rows()], pl.Float64)
    known = known.with_columns(factors)
    return pairs.join(known, pairs.columns, nulls_equal=True, maintain_order="left")["factor"]


def _kind(table: str, key: list[str], column: str) -> pl.Expr:
    other = pl.lit("evidence" if table in _EVIDENCE else "lab" if "lab" in key else "pooled")
    if column not in LIMITS.get(table, ()):
        return other
    is_adopted = pl.col("basis") == "final" if "basis" in key else pl.lit(True)
    return pl.when(is_adopted).then(pl.lit("limit")).otherwise(other)


def _came_and_went(table: str, key: list[str], compared: Compared) -> Iterator[pl.DataFrame]:
    for change, rows in (("removed", compared.removed), ("added", compared.added)):
        verdicts = [as_text(name) for name in VERDICTS if name in rows.columns]
        verdict = pl.coalesce(*verdicts, pl.lit(None, pl.String))
        if rows.height:
            yield rows.with_columns(**_place(table, key), change=pl.lit(change), verdict=verdict)


def _layout(before: Mapping[str, Table], after: Mapping[str, Table]) -> pl.DataFrame:
    changes: list[tuple[str, str | None, str]] = []
    for change, these, others in (("removed", before, after), ("added", after, before)):
        for name, table in these.items():
            if name not in others:
                changes.append((name, None, change))
            else:
                lone = (column for column in table.schema if column not in others[name].schema)
                changes += [(name, column, change) for column in lone]
    return pl.DataFrame(changes, _texts("table", "column", "change"), orient="row")


def findings_of(release: Release) -> pl.DataFrame:
    has_any = FINDINGS.name in release.manifest.row_counts
    return FINDINGS.pad(release.read(FINDINGS)) if has_any else FINDINGS.empty()


def changed_findings(old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    compared = compare(old, new, (), ignore=["source_row", "remedy"])
    return pl.concat(
        FINDINGS.pad(rows).with_columns(change=pl.lit(change)).select("change", *FINDINGS.schema)
        for change, rows in (("added", compared.added), ("removed", compared.removed))
    )
