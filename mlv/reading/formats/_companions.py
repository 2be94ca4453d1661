"""What a deliverable's results take from its tables of samples and of batches."""

from collections.abc import Sequence

import polars as pl

from mlv.reading.files.problems import FileError
from mlv.reading.layout.block import Block, Context

_CODE = pl.col("sample_id")


def add_from(block: Block, tables: Sequence[pl.DataFrame], on: Sequence[str]) -> None:
    """Fills the block's gaps from supporting tables, the first that has a row's key winning."""
    if not tables:
        return
    known = pl.concat(tables).unique(on, keep="first", maintain_order=True)
    known = pl.concat([known, _respelt(known, block.cells["sample_id"])])
    cells = block.cells.join(
        known, on=on, how="left", nulls_equal=True, maintain_order="left", suffix="_beside"
    )
    both = [name for name in known.columns if f"{name}_beside" in cells.columns]
    block.cells = cells.with_columns(pl.coalesce(name, f"{name}_beside") for name in both).drop(
        f"{name}_beside" for name in both
    )


def _respelt(known: pl.DataFrame, codes: pl.Series) -> pl.DataFrame:
    """Repeats a table's rows under the codes that differ from just one of its own in capitals."""
    absent = codes.unique().drop_nulls().to_frame().join(known, on="sample_id", how="anti")
    folded = _CODE.str.to_lowercase()
    if absent.is_empty():
        return known.clear()
    return (
        known.filter(_CODE.n_unique().over(folded) == 1)
        .with_columns(_folded=folded)
        .drop("sample_id")
        .join(absent.with_columns(_folded=folded), on="_folded")
        .select(known.columns)
    )


def add_samples(block: Block, tables: Sequence[pl.DataFrame]) -> None:
    """Fills in what the tables of samples say, and warns where one of them contradicts itself."""
    add_from(block, tables, ["sample_id"])
    unsettled = block.cells["sample_id"].unique().str.to_lowercase()
    for table in tables:
        listed = table.filter(_CODE.str.to_lowercase().is_in(unsettled.implode()))
        said = pl.exclude("sample_id").str.to_lowercase().drop_nulls().n_unique().over(_CODE)
        twice = listed.filter(_CODE.is_duplicated()).filter(pl.any_horizontal(said > 1))
        if twice.height:
            names = ", ".join(twice["sample_id"].unique(maintain_order=True).head(5))
            block.remarks.append(
                (
                    "sample_listed_twice",
                    f"The table of samples lists {names} more than once, with different types, "
                    "matrices or parents. The first line is used.",
                    "Ask the lab which line is right. A rule under `samples` in [[source]] can "
                    "set the sample's type and matrix.",
                )
            )
        unsettled = unsettled.filter(
            ~unsettled.is_in(listed["sample_id"].str.to_lowercase().implode())
        )


def require_sample_types(block: Block, context: Context, sample_file: str) -> None:
    source = context.source
    has_types = "sample_type" in block.cells.columns and block.cells["sample_type"].count()
    if block.cells.height and not (
        has_types or source.samples or "sample_type" in source.constants
    ):
        raise FileError(
            "companion_missing",
            f"{block.format} results take their sample types from the {sample_file} file, and "
            "none beside this file lists its samples.",
            "Put that file in the same folder, or give `samples` rules in [[source]].",
        )
