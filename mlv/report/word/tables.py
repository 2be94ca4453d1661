"""Makes a Word table from a grid.

Each table is parsed whole, since python-docx takes many times as long to fill it cell by cell.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Any
from xml.sax.saxutils import escape

from mlv.report.blocks import Grid
from mlv.report.word.markup import parsed
from mlv.report.word.styles import (
    CELL_MARGIN_POINTS,
    HAIRLINE,
    PALE,
    TABLE_POINTS,
    TABLE_STYLE,
    Styles,
)

_SMALLEST_POINTS = 4.5
_MOST_ROWS_KEPT_TOGETHER = 12
# Widths are in ems of the table's font.
_WIDEST_UNBROKEN, _LEAST_PROSE, _MOST_SLACK = 23, 10, 6
_NARROW = frozenset(" .,:;()[]/-ijlftrI'")
_TEXT = '<w:t xml:space="preserve">'
_CENTRED = '<w:jc w:val="center"/>'
_RULE_BELOW = f'<w:tcBorders><w:bottom w:val="single" w:sz="4" w:color="{HAIRLINE}"/></w:tcBorders>'
_SHADED = f'<w:tcPr><w:shd w:val="clear" w:color="auto" w:fill="{PALE}"/></w:tcPr>'


def table(grid: Grid, styles: Styles, room: float) -> Any:
    """Makes a table of at most `room` points across, whose headings repeat on every page."""
    points, widths = _fitted(grid, room)
    twips = [round(20 * width) for width in widths]
    ids = [styles.cell_style(align, points) for align in grid.aligns]
    # Text would run into the numbers on its left.
    indents = [
        '<w:ind w:left="80"/>' if before == "right" != align else ""
        for before, align in zip(["", *grid.aligns], grid.aligns, strict=False)
    ]
    rows = [
        f"<w:tr><w:trPr><w:cantSplit/><w:tblHeader/></w:trPr>{''.join(cells)}</w:tr>"
        for cells in _heading_rows(grid, twips, ids, indents)
    ]
    last_starts, kept_starts = (
        [
            f'<w:p><w:pPr><w:pStyle w:val="{style}"/>{keep}{indent}</w:pPr><w:r>'
            for style, indent in zip(ids, indents, strict=True)
        ]
        for keep in ("", "<w:keepNext/>")
    )
    # A short table stays on one page, with its note.
    is_short = len(grid.rows) <= _MOST_ROWS_KEPT_TOGETHER and "prose" not in grid.aligns
    n_kept = len(grid.rows) - (0 if grid.note else 1) if is_short else 0
    flagged = set(grid.flagged)
    for place, row in enumerate(grid.rows):
        starts = kept_starts if place < n_kept else last_starts
        shade = _SHADED if place in flagged else ""
        cells = "".join(
            f"<w:tc>{shade}{start}{_text(text)}</w:r></w:p></w:tc>"
            for start, text in zip(starts, row, strict=True)
        )
        # A row that may be longer than a page must be free to break.
        whole = "<w:trPr><w:cantSplit/></w:trPr>" if max(map(len, row)) <= 600 else ""
        rows.append(f"<w:tr>{whole}{cells}</w:tr>")
    properties = (
        f'<w:tblStyle w:val="{TABLE_STYLE}"/><w:tblW w:w="{sum(twips)}" w:type="dxa"/>'
        '<w:tblLayout w:type="fixed"/><w:tblLook w:val="0420" w:firstRow="1" w:noVBand="1"/>'
    )
    columns = "".join(f'<w:gridCol w:w="{width}"/>' for width in twips)
    return parsed(
        "tbl", f"<w:tblPr>{properties}</w:tblPr><w:tblGrid>{columns}</w:tblGrid>{''.join(rows)}"
    )


def _text(text: str) -> str:
    lines = escape(text).replace("\n", f"</w:t><w:br/>{_TEXT}")
    return f"{_TEXT}{lines}</w:t>"


def _heading_rows(
    grid: Grid, twips: Sequence[int], ids: Sequence[str], indents: Sequence[str]
) -> Iterator[list[str]]:
    if grid.groups:
        ends = accumulate(span for _, span in grid.groups)
        yield [
            _heading(name, sum(twips[end - n : end]), ids[0], _CENTRED, n, bool(name))
            for (name, n), end in zip(grid.groups, ends, strict=True)
        ]
    yield [_heading(*each) for each in zip(grid.headings, twips, ids, indents, strict=True)]


def _heading(
    text: str, width: int, style: str, layout: str, span: int = 1, ruled: bool = True
) -> str:
    return (
        f'<w:tc><w:tcPr><w:tcW w:w="{width}" w:type="dxa"/><w:gridSpan w:val="{span}"/>'
        f"{_RULE_BELOW if ruled else ''}"
        f'<w:vAlign w:val="bottom"/></w:tcPr><w:p><w:pPr><w:pStyle w:val="{style}"/><w:keepNext/>'
        f"{layout}</w:pPr><w:r><w:rPr><w:b/></w:rPr>{_text(text)}</w:r></w:p></w:tc>"
    )


def _ems(text: str) -> float:
    """Estimates the width of a line in Arial, erring on the wide side."""
    return sum(
        0.33 if char in _NARROW else 0.76 if char.isupper() or char in "mw%" else 0.57
        for char in text
    )


def _needed(name: str, cells: Sequence[str], align: str) -> float:
    """Finds the width of a column's longest line, or of the longest word of its heading."""
    word = 1.1 * max(map(_ems, name.split(" ")))
    if align == "prose":
        return max(word, _LEAST_PROSE)
    lines = sorted({line for cell in cells for line in cell.split("\n")}, key=len)[-6:]
    indent = 0 if align == "right" else 0.7
    return min(max([word, *map(_ems, lines)]) + indent + 0.2, _WIDEST_UNBROKEN)


def _fitted(grid: Grid, room: float) -> tuple[float, list[float]]:
    """Chooses a size of type and the columns' widths. A table that is too wide is set smaller."""
    columns = [[row[x] for row in grid.rows] for x in range(len(grid.headings))]
    needed = [_needed(*each) for each in zip(grid.headings, columns, grid.aligns, strict=True)]
    inner = room - 2 * CELL_MARGIN_POINTS * len(needed)
    scale = min(TABLE_POINTS, inner / sum(needed))
    points = max(math.floor(2 * scale) / 2, _SMALLEST_POINTS)
    spare = inner - scale * sum(needed)
    if "prose" in grid.aligns:
        shares = [
            math.sqrt(min(200, max([1, *map(len, cells)]))) if align == "prose" else 0
            for cells, align in zip(columns, grid.aligns, strict=True)
        ]
    else:
        shares, spare = [1] * len(needed), min(spare, _MOST_SLACK * points * len(needed))
    return points, [
        scale * need + 2 * CELL_MARGIN_POINTS + spare * share / sum(shares)
        for need, share in zip(needed, shares, strict=True)
    ]
