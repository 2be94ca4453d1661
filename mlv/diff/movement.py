"""Which limits and verdicts differ between two sets of tables, without the figures behind them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import polars as pl

from mlv.diff.releases import IS_ROUNDING, LIMITS, VERDICTS, compare_tables
from mlv.release import Release, list_releases
from mlv.release.tables import damage_explained, release_tables
from mlv.rounding import significant
from schemas.inputs import SOURCE_COLUMNS
from schemas.table import Table

_JUDGEMENTS = (*VERDICTS, "complete", "needs_review")
# A row that comes or goes with one of these is no news.
_UNREMARKABLE = r"( pass| ok|^complete true|^needs_review false)$"
_NONE = "(none)"


@dataclass(frozen=True)
class Movement:
    """Both frames have `table`, `row`, `column`, `old` and `new`. A row that came or went has no
    `old` or no `new`. `limits` has `unit` and `change_pct` too, and the largest change first."""

    limits: pl.DataFrame
    verdicts: pl.DataFrame

    def __str__(self) -> str:
        if self.limits.is_empty() and self.verdicts.is_empty():
            return "No limit or verdict moved."
        return f"{self.limits.height:,} limit(s) and {self.verdicts.height:,} verdict(s) moved."


def has_outcomes(table: Table) -> bool:
    """Whether the table holds limits or verdicts."""
    if table.name == SOURCE_COLUMNS.name:  # Its `outcome` only says how a column was read.
        return False
    return table.name in LIMITS or any(name in table.schema for name in (*VERDICTS, "complete"))


def movement(
    old: Release, tables: Iterable[Table], read: Callable[[Table], pl.DataFrame]
) -> Movement:
    """Compares a release with other tables, which `read` gives."""
    limits, verdicts = [], []
    with damage_explained(old):
        before = release_tables(old)
        for table in tables:
            if has_outcomes(table) and table.name in before:
                versions = old.read(table), read(table)
                values, texts = _moved(table, *versions)
                limits.append(values)
                verdicts.append(texts)
    values, texts, _ = compare_tables([])
    largest_first = pl.col("change_pct").abs()
    return Movement(
        pl.concat([values, *limits]).sort(
            largest_first, descending=True, nulls_last=True, maintain_order=True
        ),
        pl.concat([texts, *verdicts]).sort(
            pl.col("new").ne_missing("fail"), pl.col("new").is_null(), maintain_order=True
        ),
    )


def since_previous(release: Release) -> tuple[Release, Movement] | None:
    """The release before this one and what moved since, or None for a study's first."""
    previous = release.manifest.previous
    for old in list_releases(release.folder.parent.parent):
        if previous and old.folder.name == previous.release:
            return old, movement(old, release_tables(release).values(), release.read)
    return None


def readable(values: pl.DataFrame, figures: int) -> pl.DataFrame:
    """Moved numbers as text, each with the figures that it takes to tell old from new."""
    pairs = [_apart(old, new, figures) for old, new in values.select("old", "new").rows()]
    changes = [None if pct is None else _percent(pct) for pct in values["change_pct"]]
    return values.select(
        "table",
        "row",
        "column",
        old=pl.Series([old for old, _ in pairs], dtype=pl.String),
        new=pl.Series([new for _, new in pairs], dtype=pl.String),
        unit="unit",
        change=pl.Series(changes, dtype=pl.String),
    )


def readable_verdicts(verdicts: pl.DataFrame) -> pl.DataFrame:
    return verdicts.select("table", "row", "column", pl.col("old", "new").fill_null(_NONE))


def _moved(table: Table, old: pl.DataFrame, new: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    wanted = {*table.key, "unit", *LIMITS.get(table.name, ()), *_JUDGEMENTS}
    columns = [name for name in new.columns if name in wanted and name in old.columns]
    old, new = old[columns], new[columns]
    if "basis" in table.key:
        old, new = old.filter(basis="final"), new.filter(basis="final")
    values, texts, _ = compare_tables([(table, old, new)], lone_rows_as_cells=True)
    is_lone = pl.col("old").is_null() | pl.col("new").is_null()
    is_quiet = pl.format("{} {}", "column", pl.coalesce("old", "new")).str.contains(_UNREMARKABLE)
    limits = values.filter(~IS_ROUNDING, kind="limit")
    return limits, texts.filter(~(is_lone & is_quiet), kind="verdict")


def _percent(change: float) -> str:
    return f"{'+' if change > 0 else ''}{significant(change, 3)}%"


def _apart(old: float | None, new: float | None, figures: int) -> tuple[str, str]:
    is_whole = all(
        value is None or (value.is_integer() and abs(value) < 1e15) for value in (old, new)
    )

    def shown(value: float | None, figures: int) -> str:
        if value is None:
            return _NONE
        return f"{value:.0f}" if is_whole else significant(value, figures)

    texts = ((shown(old, n), shown(new, n)) for n in range(figures, 16))
    return next((pair for pair in texts if pair[0] != pair[1]), (repr(old), repr(new)))
