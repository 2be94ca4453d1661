"""Tables as IDA delivers them: rounded CSV, split by dataset, each with a TXT companion."""

import textwrap
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from mlv.release.manifest import Manifest
from mlv.rounding import significant_texts
from mlv.safe_text import for_csv, for_file_name, for_terminal
from schemas.findings import FINDINGS
from schemas.table import Table

SIMULATED_NOTICE = "SIMULATED DATA: no laboratory measured these values."


def write_csv_tables(
    table: Table, frame: pl.DataFrame, manifest: Manifest, order: Sequence[str], folder: Path
) -> None:
    """Writes nothing for an empty table, except that no findings is worth a file."""
    if frame.is_empty() and table.name != FINDINGS.name:
        return
    figures = manifest.settings["significant_figures"]
    frame = in_method_order(table, frame, order)
    cells = _as_cells(frame, figures)
    datasets = {"": cells}
    if table.csv == "by_matrix":
        parts = cells.with_columns(_dataset=frame["matrix"]).partition_by(
            "_dataset", as_dict=True, include_key=False
        )
        datasets = {
            f"{for_file_name(name)}_" if name else "": rows for (name,), rows in parts.items()
        }
    for prefix, rows in datasets.items():
        stem = f"{prefix}{table.name}_{manifest.release}"
        text = rows.write_csv(datetime_format="%Y-%m-%d %H:%M:%S")
        # Excel needs a byte-order mark for a micro sign. Other readers are better off without.
        (folder / f"{stem}.csv").write_bytes(
            text.encode("utf-8" if text.isascii() else "utf-8-sig")
        )
        (folder / f"{stem}.txt").write_text(_companion(table, stem, manifest), encoding="utf-8")


def in_method_order(table: Table, frame: pl.DataFrame, order: Sequence[str]) -> pl.DataFrame:
    """Sorted by the table's key, with analytes as the method lists them."""
    if "analyte" not in table.key or not order:
        return frame
    place = pl.col("analyte").replace_strict(list(order), range(len(order)), default=len(order))
    before = table.key[: table.key.index("analyte")]
    return frame.sort(*before, place, nulls_last=True, maintain_order=True)


def _as_cells(frame: pl.DataFrame, figures: int) -> pl.DataFrame:
    cells = frame.with_columns(for_csv(pl.col(pl.String)))
    numbers = [column for column in frame if column.dtype == pl.Float64]
    if not numbers:
        return cells
    # End to end, as a call for each column costs more than the rounding.
    texts = significant_texts(pl.concat(numbers, rechunk=True), figures)
    return cells.with_columns(
        texts.slice(place * frame.height, frame.height).alias(column.name)
        for place, column in enumerate(numbers)
    )


def _companion(table: Table, stem: str, manifest: Manifest) -> str:
    def section(title: str, body: str) -> list[str]:
        wrapped = textwrap.fill(body, 100, initial_indent="  ", subsequent_indent="  ")
        return ["", title, wrapped] if body else []

    width = max(len(name) for name in table.schema)
    skipped = f"{manifest.skipped_rows:,} unreadable row(s) were skipped. Findings lists them."
    lines = [
        f"{stem}.csv",
        *([SIMULATED_NOTICE] if manifest.simulated else []),
        *([skipped] if manifest.skipped_rows else []),
        "",
        f"Study: {manifest.study}",
        f"Release {manifest.number}, made {manifest.created_at:%Y-%m-%d %H:%M:%S} UTC "
        f"by mlv {manifest.software_version}",
        *section("Content", table.description),
        *section("Formula", table.formula),
        *section("Source", table.citation),
        *section(
            "Rounding",
            f"{manifest.settings['significant_figures']} significant figures, half away from zero. "
            f"{table.name}.parquet keeps every digit. An empty cell has no value.",
        ),
        "",
        "Columns",
        *(
            f"  {column.name:{width}}  {column.description}"
            + (f" [{column.unit}]" if column.unit else "")
            for column in table.columns
        ),
        "",
        "Input files (SHA-256)",
        *(f"  {record.sha256}  {name}" for name, record in manifest.inputs.items()),
    ]
    return for_terminal("\n".join(lines)) + "\n"
