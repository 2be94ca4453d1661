"""What the Dagster UI shows about a table."""

from base64 import b64encode

import dagster as dg
import polars as pl

from mlv.safe_text import for_terminal
from schemas.table import Table

_LONGEST_CELL = 500
_PROBLEMS_SHOWN = 200
_PROBLEM_COLUMNS = (
    "source_file",
    "source_sheet",
    "source_row",
    "source_column",
    "value",
    "message",
    "remedy",
)


def column_schema(table: Table) -> dg.TableSchema:
    return dg.TableSchema(
        [
            dg.TableColumn(
                column.name,
                str(column.dtype.base_type()).lower(),
                column.description + (f" [{column.unit}]" if column.unit else ""),
                dg.TableColumnConstraints(nullable=column.nullable),
            )
            for column in table.columns
        ]
    )


def frame_metadata(frame: pl.DataFrame) -> dg.TableMetadataValue:
    """As records and not as Markdown, in which a lab's text could become a link or an image."""
    return dg.MetadataValue.table(
        [
            dg.TableRecord({name: _cell(value) for name, value in row.items()})
            for row in frame.iter_rows(named=True)
        ],
        dg.TableSchema([dg.TableColumn(name) for name in frame.columns]),
    )


def problems_metadata(problems: pl.DataFrame) -> dg.TableMetadataValue:
    """The first few, with only the columns that say where and what."""
    return first_rows(problems.select(_PROBLEM_COLUMNS), _PROBLEMS_SHOWN)


def first_rows(rows: pl.DataFrame, most: int = 25) -> dg.TableMetadataValue:
    """The first few rows, without the columns that are empty in them."""
    first = rows.head(most)
    return frame_metadata(first.select(c.name for c in first if c.null_count() < first.height))


def plain_text(text: object) -> dg.TextMetadataValue:
    """For whatever may quote a lab. A description would be shown as Markdown."""
    return dg.MetadataValue.text(for_terminal(text))


def image_metadata(png: bytes) -> dg.MarkdownMetadataValue:
    return dg.MetadataValue.md(f"![figure](data:image/png;base64,{b64encode(png).decode()})")


def _cell(value: object) -> str | float | None:
    if value is None or isinstance(value, int | float):
        return value
    text = for_terminal(value)
    return text if len(text) <= _LONGEST_CELL else text[:_LONGEST_CELL] + "…"
