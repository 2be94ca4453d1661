"""Stores a table lab by lab, so that one lab's resubmission recomputes that lab alone."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Protocol

import polars as pl

from mlv.batching import batches, shares
from mlv.findings import gather
from mlv.parquet.files import write_parquet
from mlv.warehouse import Warehouse
from mlv.warehouse.stored import Part
from mlv.workers import map_jobs, n_workers
from schemas.table import Table

# Labs are loaded together up to this many rows, which bounds memory.
BATCH_ROWS = 600_000


class Work(Protocol):
    """A calculation that can be sent to a worker."""

    def load(self, labs: Sequence[str]) -> dict[str, pl.DataFrame]: ...

    def compute(self, inputs: Mapping[str, pl.DataFrame]) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Rows and findings."""


@dataclass
class _Made:
    """A table too long for CSV has a file for each lab, in `parts`. Any other has `rows`."""

    rows: list[pl.DataFrame] = field(default_factory=list)
    parts: list[Part] = field(default_factory=list)
    findings: list[pl.DataFrame] = field(default_factory=list)


def store_by_lab(
    table: Table,
    wanted: Sequence[Part],
    work_for: Callable[[Sequence[str]], Work],
    warehouse: Warehouse,
    made_from: str,
    *,
    reuse: bool,
) -> None:
    """`wanted` has each lab's fingerprint and input rows."""
    stored = warehouse.stored(table) if reuse else None
    current = {part.fingerprint for part in wanted}
    kept = [part for part in stored.parts if part.fingerprint in current] if stored else []
    kept_labs = [part.lab for part in kept if part.lab is not None]
    found = [warehouse.findings(table).filter(pl.col("lab").is_in(kept_labs))] if kept else []
    changed = {p.lab: p for p in wanted if p.lab is not None and p.lab not in kept_labs}
    jobs = (
        (work_for(labs), {lab: changed[lab] for lab in labs})
        for labs in shares(_sizes(changed), n_workers(), BATCH_ROWS / 2)
    )
    made = map_jobs(partial(_make, table, warehouse.folder), jobs)
    found += [raised for share in made for raised in share.findings]

    if table.csv != "none":
        frames = [warehouse.scan(table, kept_labs).collect()] if kept else []
        frames += [rows for share in made for rows in share.rows]
        whole = table.conform(pl.concat([table.empty(), *frames]))
        warehouse.write(table, whole, gather(found), made_from, wanted)
        return
    parts = [*kept, *(part for share in made for part in share.parts)]
    parts.sort(key=lambda part: part.lab or "")
    warehouse.write_parts(table, parts, gather(found), made_from)
    files = {warehouse.folder / part.file for part in parts if part.file}
    for path in set((warehouse.folder / "tables" / table.name).glob("*")) - files:
        path.unlink()


def _sizes(parts: Mapping[str, Part]) -> dict[str, int]:
    return {lab: part.n_rows for lab, part in parts.items()}


def _make(table: Table, folder: Path, job: tuple[Work, Mapping[str, Part]]) -> _Made:
    work, parts = job
    made = _Made()
    for labs, inputs in _loaded(work, _sizes(parts)):
        rows, raised = work.compute(inputs)
        made.findings.append(raised)
        if table.csv != "none":
            made.rows.append(rows)
            continue
        by_lab = rows.partition_by("lab", as_dict=True)
        made.parts += [_written(table, parts[lab], by_lab.get((lab,)), folder) for lab in labs]
    return made


def _loaded(
    work: Work, sizes: Mapping[str, int]
) -> Iterator[tuple[list[str], dict[str, pl.DataFrame]]]:
    """Most steps need few of a lab's rows, and then many more labs fit in one batch."""
    labs: list[str] = []
    inputs: dict[str, pl.DataFrame] = {}
    for batch in batches(sizes, BATCH_ROWS):
        labs += batch
        for name, rows in work.load(batch).items():
            inputs[name] = pl.concat([inputs[name], rows]) if name in inputs else rows
        if 2 * max(rows.height for rows in inputs.values()) >= BATCH_ROWS:
            yield labs, inputs
            labs, inputs = [], {}
    if labs:
        yield labs, inputs


def _written(table: Table, part: Part, rows: pl.DataFrame | None, folder: Path) -> Part:
    if rows is None:
        return replace(part, n_rows=0)
    file = f"tables/{table.name}/{part.fingerprint[:32]}.parquet"
    write_parquet(rows, folder / file)
    return replace(part, n_rows=rows.height, file=file)
