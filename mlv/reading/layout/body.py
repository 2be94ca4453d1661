"""The rows under a header, told apart from notes, footers and rows of the wrong length."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from mlv.reading.cells.numbers import is_result
from mlv.reading.files.problems import FileError
from mlv.reading.files.sheet import TOP_ROWS, Sheet, is_filled, squash, tidy

_TOTAL = re.compile(
    r"((grand |sub)?totals?( (rows|records))?|sum|average|mean|median|st?d ?(dev)?|%?rsd|min|max"
    r"|(row |record )?count|rows|records|page|end|notes?) ?:?|.*:",
    re.IGNORECASE,
)
# A deliverable's template gives each column's type under its heading, as in `#Text(40)`.
_DATA_TYPE = re.compile(r"(?i)(#? ?(text|numeric|number|date ?(time)?|time) ?(\([\d, ]+\))?)?")


@dataclass
class Body:
    """The part of a sheet under its header. `rows` has the cells, `source_row` and `fault`."""

    rows: pl.DataFrame
    notes: list[str] = field(default_factory=list)
    remarks: list[tuple[str, str, str]] = field(default_factory=list)
    footer: dict[int, list[str]] = field(default_factory=dict)


def read_body(
    sheet: Sheet,
    header_row: int,
    headings: Sequence[str],
    needed: Collection[int],
    numeric: Collection[int],
    is_data: Callable[[Sequence[str]], bool] = lambda _: False,
    asides: Mapping[int, list[str]] | None = None,
) -> Body:
    """Reads the rows under a header.

    `needed` are the positions that no row may stop short of, and `numeric` hold numbers.

    A row for which `is_data` holds is never taken for a footer. `asides` are the cells of rows
    that are already known not to be data.
    """
    body = Body(sheet.below(header_row))
    if asides:
        body.rows = body.rows.filter(~pl.col("source_row").is_in(list(asides)))
    names = sheet.cells.columns
    first = next((index for index, heading in enumerate(headings) if heading), 0)
    suspects = body.rows.filter(
        pl.col(names[first]).is_in(
            [*filter(None, headings), sheet.cells[max(header_row - 1, 0), first] or ""]
        )
        | pl.col(names[0]).str.starts_with("#")
    )
    body.footer = _footer(body.rows, names, numeric, is_data)
    asides = {**(asides or {}), **body.footer}
    under = sheet.row(header_row + 1)
    if header_row and any(under) and not "".join(under).strip("-=–—"):
        asides[header_row + 1] = under
    if suspects.height <= max(body.rows.height // 2, TOP_ROWS):
        for *cells, number, _ in suspects.iter_rows():
            texts = [tidy(cell) for cell in cells]
            is_comment = texts[0].startswith("#") and not any(texts[2:]) and not is_data(texts)
            gives_types = number == header_row + 1 and all(map(_DATA_TYPE.fullmatch, texts))
            if is_comment or gives_types or _repeats_header(number, texts, headings):
                asides[number] = texts
    if asides:
        body.rows = body.rows.filter(~pl.col("source_row").is_in(list(asides)))
        shown = [f"{n} ({' '.join(filter(None, asides[n]))[:40]})" for n in sorted(asides)[:5]]
        more = f" and {len(asides) - 5} more" if len(asides) > 5 else ""
        body.notes.append(f"not data: row {', '.join(shown)}{more}")
    if sheet.widths is None:
        body.rows = body.rows.with_columns(fault=pl.lit(None, pl.String))
    else:
        named = max((index + 1 for index, text in enumerate(headings) if text), default=0)
        header_width = max(sheet.widths[header_row - 1] if header_row else len(headings), named)
        _check_widths(body, names, headings, header_width, needed, numeric)
    return body


def _repeats_header(number: int, texts: Sequence[str], headings: Sequence[str]) -> bool:
    """Tells whether a row repeats the header.

    Another header is refused: skipped as a bad row, it would leave those below it misread.
    """
    found, known = ([squash(text) for text in row] for row in (texts, headings))
    if found != known and len({*found} & {*known} - {""}) >= max(sum(map(bool, found)) * 0.75, 3):
        raise FileError(
            "second_table",
            f"Row {number} starts another table, whose columns differ from the first's.",
            "Ask the lab for one table in each file or worksheet.",
        )
    return found == known


def _footer(
    rows: pl.DataFrame,
    names: Sequence[str],
    numeric: Collection[int],
    is_data: Callable[[Sequence[str]], bool],
) -> dict[int, list[str]]:
    """Finds the last rows, while they are a total, or a few words that no row above shares."""
    found: dict[int, list[str]] = {}
    for height in range(rows.height - 1, max(rows.height - TOP_ROWS, -1), -1):
        *cells, number, _ = rows.row(height)
        texts = [tidy(cell) for cell in cells]
        filled = [index for index, text in enumerate(texts) if text]
        words = [index for index in filled if not (index in numeric and is_result(texts[index]))]
        label = texts[words[0]] if words else ""
        if len(words) < len(filled):
            all_numbers = all(is_result(texts[index]) for index in words[1:])
            is_footer = all_numbers and bool(_TOTAL.fullmatch(label))
        else:
            is_prose = " " in label or not squash(label) or bool(_TOTAL.fullmatch(label))
            is_sparse = len(filled) <= max(len(names) // 2, 1)
            stands_apart = height > 0 and rows["source_row"][height - 1] < number - 1
            is_footer = is_sparse and (is_prose or stands_apart)
        above = rows.head(height)
        if not is_footer or is_data(texts) or any(cells[i] in above[names[i]] for i in words):
            break
        found[number] = texts
    return found


def _check_widths(
    body: Body,
    names: Sequence[str],
    headings: Sequence[str],
    header_width: int,
    needed: Collection[int],
    numeric: Collection[int],
) -> None:
    width = pl.col("width")
    named = max((index + 1 for index, text in enumerate(headings) if text), default=0)
    if named == len(names) and (body.rows["width"] == header_width).all():
        body.rows = body.rows.with_columns(fault=pl.lit(None, pl.String))
        return
    spills = pl.any_horizontal(False, *(is_filled(name) for name in names[header_width:]))
    # 4,8 without quotes is two cells, and pushes an empty last cell over the edge.
    split_number = pl.any_horizontal(
        False,
        *(
            pl.col(names[index]).str.contains(r"^[<\s-]*\d+$")
            & pl.col(names[index + 1]).str.contains(r"^\d+(\.\d+)?\s*$")
            for index in numeric
            if index + 1 < len(names)
        ),
    ).fill_null(False)
    uneven = width != width.min()
    faulty = (
        spills
        | ((width > header_width) & uneven & split_number)
        | (width <= max(needed, default=0))
    )
    message = pl.format(f"The row has {{}} cells, and the header has {header_width}.", width)
    body.rows = body.rows.with_columns(fault=pl.when(faulty).then(message))
    short = body.rows.filter(width < named, pl.col("fault").is_null())["source_row"]
    if len(short):
        body.remarks.append(
            (
                "short_rows",
                f"{len(short)} row(s), the first being row {short[0]}, have fewer cells than the "
                "header. The last cells are taken as empty.",
                "Check that no cell is missing from the middle, and that the file is not cut off.",
            )
        )
