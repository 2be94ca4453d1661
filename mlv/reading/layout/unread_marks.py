"""Columns that are not read, and whose marks may say that a result is not what it seems."""

import json
import re

import polars as pl

from mlv.reading.layout.column_contents import Unread
from mlv.reading.layout.doubts import IS_SPIKED, NUMBER, Doubt, Evidence, share

_REJECTED = r"(?i)\b(reject|invalid|void\b|do not (use|report)|exclud|outlier|unusable|discard)"
_DENIED = re.compile(r"\b(no|not|non)\W+(an? )?(reject|exclud|outlier|discard)", re.IGNORECASE)
_ASKS_OF_USE = r"\buse|valid|reportab|includ|exclu|reject|outlier|omit|\bkeep|accept|dropp|remov"
_RESULT = pl.col("result")
_RARE = 0.2


def doubt_marks(column: Unread, evidence: Evidence) -> Doubt | None:
    """Finds marks of non-detects or of rejection, on rows that count as detections."""
    mapped = evidence.context.source.columns
    if evidence.block.kind != "results" or "" in (mapped.get("qualifier"), mapped.get("detected")):
        return None
    if column.marks:
        rows = evidence.marked(column, column.marks)
        # In a table with a column for each analyte, a row's mark may be meant for any of them.
        rows = rows.filter((pl.col("status") != "non_detect").all().over("source_row"))
        # "<20" beside a result of 3 is another limit, or a censored copy of an uncensored result.
        is_own = (NUMBER == _RESULT) | (NUMBER == 2 * _RESULT) | (_RESULT.fill_null(0) == 0)
        if column.is_limit or share(rows, NUMBER.is_not_null() & ~is_own) > _RARE:
            rows = rows.filter(NUMBER.is_null())
        if rows.height:
            name = "qualifier" if evidence.lacks("qualifier") else "detected"
            return Doubt(name, f"{rows['_cell'][0].strip()[:60]!r}, the mark of a non-detect")
    rejections = [cell for cell in column.matching(_REJECTED) if not _DENIED.search(cell)]
    if column.says("qual|flag") and not column.is_descriptive and "R" in column.values:
        rejections.append("R")
    if rejections and (rows := evidence.marked(column, rejections)).height:
        return Doubt("qualifier", f"{rows['_cell'][0].strip()[:60]!r}, on a result that counts")
    return None


def doubt_answers(column: Unread, evidence: Evidence) -> Doubt | None:
    """Finds a yes or no that may mark non-detects, surrogates or rows that are not to be used."""
    kind = evidence.block.kind
    if not column.is_yes_or_no or column.is_descriptive or evidence.is_vendors:
        return None
    cells = {answer: column.answering(answer) for answer in (True, False)}
    sides = {answer: evidence.marked(column, own) for answer, own in cells.items()}
    n_rows = int(evidence.is_open.sum())
    for answer, rows in sorted(sides.items(), key=lambda side: side[1].height):
        if not 0 < rows.height < n_rows:
            continue
        is_pointed = column.says(_ASKS_OF_USE) or rows.height <= _RARE * n_rows
        others = {cell.strip(): "true" for cell in cells[not answer]}
        mapping = {cell.strip(): "false" for cell in cells[answer]} | others
        values = ", ".join(f'{json.dumps(cell)} = "{ours}"' for cell, ours in mapping.items())
        if kind == "calibration_points" and evidence.lacks("used") and is_pointed:
            return Doubt("used", "a yes or no that sets some standards apart", values)
        if kind != "results" or ("non_detect" in rows["status"] and "used" not in rows["status"]):
            return None
        if _marks_compounds(rows, evidence) and evidence.lacks("role"):
            values = values.replace('"false"', '"surrogate"').replace('"true"', '"target"')
            is_known = "target" not in rows["role"]
            return None if is_known else Doubt("role", "a yes or no for each compound", values)
        if evidence.lacks("detected") and _look_undetected(rows):
            return Doubt("detected", "a yes or no that may mark non-detects", values)
        if is_pointed and evidence.context.source.columns.get("qualifier") != "":
            return Doubt("qualifier", "a yes or no that sets some results apart")
    return None


def _marks_compounds(marked: pl.DataFrame, evidence: Evidence) -> bool:
    of_these = evidence.rows["analyte"].is_in(marked["analyte"].unique().implode())
    return marked.height > 1 and (of_these & evidence.is_open).sum() == marked.height


def _look_undetected(rows: pl.DataFrame) -> bool:
    """Tells whether these results are all limits or zeros, or all in samples with nothing added."""
    is_limit = (
        (_RESULT.fill_null(0) == 0)
        | (pl.col("reporting_limit") == _RESULT)
        | (pl.len().over("analyte", "result") > 1)
    )
    return share(rows, is_limit) == 1 or share(rows, IS_SPIKED) == 0
