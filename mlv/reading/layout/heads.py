"""Tables in blocks, each under a head that names its sample, its analyte or anything else."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from mlv.reading.cells.numbers import is_result
from mlv.reading.files.problems import FileError
from mlv.reading.files.sheet import Sheet, squash, tidy
from mlv.reading.layout.block import Block

ANY_LINE = "*"
# These belong to one block. Any other value holds until a head gives the next.
_OF_ONE_BLOCK = ("sample_id", "injection", "analyzed", "dilution")


@dataclass(frozen=True)
class Heads:
    """`values` has each row of data with what its head says. `lines` are all the other rows."""

    values: pl.DataFrame
    lines: dict[int, list[str]]


def beside(cells: Sequence[str], label: str) -> str | None:
    """Gives what follows a label, in its own cell or the next. None if the row lacks the label."""
    filled = [cell for cell in cells if cell]
    if label == ANY_LINE:
        return filled[0] if len(filled) == 1 else None
    for index, cell in enumerate(filled):
        if squash(cell) == squash(label):
            return "".join(filled[index + 1 : index + 2])
        name, mark, _ = cell.replace("=", ":", 1).partition(":")
        if mark and squash(name) == squash(label):
            return cell[len(name) + 1 :].strip()
    return None


def read_heads(
    sheet: Sheet, header_row: int, numeric: Sequence[int], labels: Mapping[str, str]
) -> Heads:
    """Parts the heads from the rows of data. `labels` gives each of our columns its label."""
    header = sheet.row(header_row)
    rows = [(row[-2], [tidy(cell) for cell in row[:-2]]) for row in sheet.below(0).iter_rows()]
    repeats = sum(cells == header for _, cells in rows) > 1
    width = sum(map(bool, header))
    said: dict[str, str] = {}
    seen: set[str] = set()
    records, lines = [], {}
    in_head, previous = True, 0
    for number, cells in rows:
        has_number = any(is_result(cells[index]) for index in numeric)
        is_full = sum(map(bool, cells)) >= max(width // 2 + 1, min(width, 3))
        is_data = has_number and is_full and number > header_row
        found = {
            name: value
            for name, label in ({} if cells == header else labels).items()
            if (not is_data or beside(cells[:1], label) == "")
            and (value := beside(cells, label)) is not None
        }
        # Where each block has a header of its own, an empty row ends the block.
        is_apart = number > previous + 1 and not is_data and (repeats or not is_full)
        if (found or (is_apart and repeats)) and not in_head:
            said = {name: value for name, value in said.items() if name not in _OF_ONE_BLOCK}
        said |= found
        seen |= set(found)
        if found or (is_apart and (repeats or not has_number)):
            in_head = True
        elif number > header_row and ((is_data and width > 2) or (is_full and not repeats)):
            in_head = False
        if in_head or cells == header:
            lines[number] = cells
        else:
            records.append({"source_row": number, **said})
        in_head, previous = in_head and cells != header, number
    if missing := [name for name in labels if name not in seen]:
        raise FileError(
            "mapped_column_absent",
            f"[[source]] takes `{missing[0]}` from the label {labels[missing[0]]!r}, which this "
            "file does not have.",
            "Correct the label under `heads`, or change `files` so that it does not match this "
            "file.",
        )
    schema = {"source_row": pl.Int64(), **dict.fromkeys(labels, pl.String())}
    return Heads(pl.DataFrame(records, schema=schema), lines)


def add_heads(block: Block, heads: Heads) -> None:
    """Fills in from each block's head what its rows do not say themselves."""
    said = block.cells.select("source_row").join(
        heads.values, on="source_row", how="left", maintain_order="left"
    )
    for name in heads.values.columns[1:]:
        own = [name] if name in block.cells.columns else []
        block.cells = block.cells.with_columns(pl.coalesce(*own, said[name]).alias(name))
