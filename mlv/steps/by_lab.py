"""Stores a table lab by lab, so that one lab's resubmission recomputes that lab alone."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import polars as pl

from mlv.findings import gather
from mlv.warehouse import Part, Stored, Warehouse
from schemas.table import Table


def current_parts(table: Table, wanted: Sequence[Part], warehouse: Warehouse) -> list[Part]:
    """The stored parts of a table that have one of the wanted fingerprints."""
    stored, current = warehouse.stored(table), {part.fingerprint for part in wanted}
    return [part for part in stored.parts if part.fingerprint in current] if stored else []


def store_by_lab(
    table: Table,
    wanted: Sequence[Part],
    kept: Sequence[Part],
    made: Iterable[tuple[pl.DataFrame, pl.DataFrame]],
    warehouse: Warehouse,
    made_from: str,
) -> None:
    """Replaces all labs but the `kept` ones with the rows and findings in `made`."""
    labs = {"lab": [part.lab for part in kept]}
    found = [warehouse.findings(table).filter(pl.col("lab").is_in(labs["lab"]))] if kept else []
    if table.csv != "none":
        # Such a table is short, and sorted by more than its labs.
        pieces = [warehouse.read(table, labs) if kept else table.empty()]
        for rows, raised in made:
            pieces.append(rows)
            found.append(raised)
        warehouse.write(table, table.conform(pl.concat(pieces)), gather(found), made_from, wanted)
        return
    with warehouse.transaction():
        warehouse.database.keep(table.name, labs, table.empty())
        for rows, raised in made:
            warehouse.database.insert(table.name, rows)
            found.append(raised)
        sizes = warehouse.database.count_by(table.name, "lab", {})
        parts = [replace(part, n_rows=sizes.get(part.lab, 0)) for part in wanted]
        warehouse.record(table.name, Stored(made_from, sum(sizes.values()), parts), gather(found))
