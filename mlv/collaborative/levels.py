"""A trial's materials one at a time, and the rows that are made from them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import multimode
from typing import Any

import polars as pl

from schemas.collaborative import LEVEL_KEY
from schemas.table import Table

Row = dict[str, Any]
# Equal results can differ in their last bits once they are averaged or converted.
NO_SPREAD = 1e-12
NON_DETECTS_LEFT_OUT = "Non-detects are left out, which raises the mean and narrows the SDs."


@dataclass(frozen=True)
class Cell:
    """One lab's results of one material. `sd` needs two results."""

    lab: str
    n: int
    mean: float
    sd: float | None


def cells_of(lab_results: pl.DataFrame) -> list[Cell]:
    """Lists the labs that have a result by their values, so that no sum depends on their names."""
    rows = lab_results.drop_nulls("mean").sort("mean", "sd", "n_results", "lab")
    return [
        Cell(lab, n, mean, sd if sd is None or sd > NO_SPREAD * abs(mean) else 0.0)
        for lab, n, mean, sd in rows.select("lab", "n_results", "mean", "sd").iter_rows()
    ]


def groups(
    rows: pl.DataFrame, key: Sequence[str] = LEVEL_KEY
) -> Iterator[tuple[Row, pl.DataFrame]]:
    """Yields each group's key and rows. By default a group is one analyte in one material."""
    for values, group in rows.group_by(key, maintain_order=True):
        yield dict(zip(key, values, strict=True)), group


def level_of(row: Mapping[str, Any]) -> tuple[Any, ...]:
    return tuple(row[name] for name in LEVEL_KEY)


def commonest_n(cells: Iterable[Cell]) -> int | None:
    """Gives the commonest count of results among labs with an SD, or the least of several."""
    return min(multimode(cell.n for cell in cells if cell.sd is not None), default=None)


def note(*reasons: tuple[object, str]) -> str | None:
    """Joins the sentences whose conditions hold."""
    return " ".join(sentence for applies, sentence in reasons if applies) or None


def percent_of(value: float | None, whole: float | None) -> float | None:
    return 100 * value / whole if value is not None and whole and whole > 0 else None


def table_of(table: Table, rows: Iterable[Row]) -> pl.DataFrame:
    """Makes a table from rows, each of which may omit its empty values."""
    filled = [[row.get(name) for name in table.schema] for row in rows]
    return table.conform(pl.DataFrame(filled, schema=table.schema, orient="row"))
