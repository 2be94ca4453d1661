"""Titles, footnotes and notes on cells, which may say that a number is not a detection."""

import re
from collections.abc import Iterator

import polars as pl

from mlv.findings import finding
from mlv.reading.cells import codes
from mlv.reading.cells.flags import is_non_detect_flag
from mlv.reading.cells.numbers import is_result
from mlv.reading.files.sheet import TOP_ROWS, Sheet, column_letters, tidy
from mlv.reading.layout.column_contents import says_rejected, says_undetected
from mlv.reading.layout.doubts import Evidence
from mlv.reading.layout.replicates import NAME as REPLICATES_ACROSS

_LAST_ROWS = 20
_MOST_CELLS = 2
_LONGEST_SHOWN = 120
# `J = estimated`, or `* below the detection limit`.
_LEGEND = re.compile(r"(?i:notes?: *)?((?P<mark>[A-Z]{1,2}) ?[=:-]|(?P<sign>[*#]+))")
_KNOWN_MARK = re.compile(r"<|\b(N\.?D|U|BDL)\b")
_LOOKS = re.compile(
    r"(?i)\b(red|blue|green|yellow|orange|gr[ae]y(ed)?|colou?red|shaded|highlighted|bold|italics?"
    r"|italici[sz]ed|underlined)\b"
)
_REMEDY = (
    "Ask the lab to flag such results, map their values to `ND` under `values.result` in "
    "[[source]], or leave them out with [[exclude]]."
)


def review_notes(sheet: Sheet, evidence: Evidence) -> Iterator[pl.DataFrame]:
    """Warns of the first note that speaks of non-detects or rejected results which still count."""
    context = evidence.context
    if evidence.block.kind != "results" or evidence.rows.is_empty():
        return
    notes = [*_on_cells(sheet, evidence), *_around_table(sheet, evidence)]
    if notes and "used" in evidence.rows["status"]:
        place, text = notes[0]
        more = f" {len(notes) - 1:,} more note(s) are like it." if len(notes) > 1 else ""
        yield finding(
            "warning",
            "note_not_read",
            f"The note in {place} says {text[:_LONGEST_SHOWN]!r}. Notes are not read, so the "
            f"numbers that it speaks of count as detections.{more}",
            _REMEDY,
            lab=context.lab,
            source_file=context.file,
            source_sheet=sheet.name,
        )


def is_cover(sheet: Sheet) -> bool:
    """Tells whether a worksheet is a few lines of words that cannot change what a result means."""
    lines = [[cell for cell in cells if cell] for _, cells in sheet.top()]
    return sheet.cells.height <= TOP_ROWS and all(
        len(line) <= _MOST_CELLS and not any(is_result(c) or _is_telling(c) for c in line)
        for line in lines
    )


def _is_telling(text: str) -> bool:
    return says_undetected(text) or says_rejected(text)


def _on_cells(sheet: Sheet, evidence: Evidence) -> Iterator[tuple[str, str]]:
    rows = evidence.rows
    for (row, column), written in sheet.cell_notes.items():
        text = tidy(written)
        # Excel starts a note with its author's name and a colon.
        if not (_is_telling(text) or codes.is_non_detect_word(text.rpartition(":")[2].strip())):
            continue
        own = rows.filter(source_row=row + 1)["status"]
        is_heeded = "non_detect" in own and not says_rejected(text)
        if ("used" in own and not is_heeded) or (own.is_empty() and _is_unheeded(text, rows)):
            yield f"cell {column_letters(column)}{row + 1}", text


def _around_table(sheet: Sheet, evidence: Evidence) -> Iterator[tuple[str, str]]:
    if evidence.is_instruments and evidence.block.format != REPLICATES_ACROSS:
        return
    for number, line in lines_around(sheet, evidence.rows["source_row"]):
        if _is_unheeded(line, evidence.rows):
            yield f"row {number}", line


def lines_around(sheet: Sheet, table_rows: pl.Series) -> Iterator[tuple[int, str]]:
    """Gives the titles above these rows and the footnotes below them, each with its number."""
    filled = sheet.below(0)
    first, last = table_rows[0], table_rows[-1]
    ends = [*filled.head(min(first - 1, TOP_ROWS)).rows(), *filled.tail(_LAST_ROWS).rows()]
    for *cells, number, _ in dict.fromkeys(ends):
        texts = [] if first <= number <= last else [text for text in map(tidy, cells) if text]
        if 0 < len(texts) <= _MOST_CELLS:
            yield number, " ".join(texts)


def _is_unheeded(note: str, rows: pl.DataFrame) -> bool:
    """Tells whether a note on the whole table speaks of non-detects that were not read as such."""
    if _LOOKS.search(note) and says_rejected(note):
        return True  # A cell's colour or font is never read.
    legend = _LEGEND.match(note)
    mark = legend and (legend["mark"] or legend["sign"])
    if not (says_undetected(note) or (legend and legend["sign"] and says_rejected(note))):
        return False
    if mark and not is_non_detect_flag(mark):
        # The legend of a mark matters only where a detection bears that mark.
        return rows.filter(status="used")["qualifier"].str.contains(mark, literal=True).any()
    return not _KNOWN_MARK.search(note) and "non_detect" not in rows["status"]
