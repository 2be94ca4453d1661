"""Columns that are not read, and whose marks may say that a result is not what it seems."""

import polars as pl

from mlv.reading.cells import codes
from mlv.reading.cells.flags import is_detection_flag
from mlv.reading.layout.column_contents import REJECTED, Unread, says_rejected
from mlv.reading.layout.doubts import (
    CELL,
    IS_SPIKED,
    NUMBER,
    Doubt,
    Evidence,
    as_toml,
    share,
)
from mlv.stats.scopes import IS_BLANK

_ASKS_OF_USE = r"\buse|valid|reportab|includ|exclu|reject|outlier|omit|\bkeep|accept|dropp|remov"
_RESULT = pl.col("result")
_IS_LIMIT = (
    (_RESULT.fill_null(0) == 0)
    | (pl.col("reporting_limit") == _RESULT)
    | (pl.len().over("analyte", "result") > 1)
)
_RARE = 0.2
_MOST_WORDS = 12
_MOST_VERDICTS = 3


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
    rejections = list(filter(says_rejected, column.matching(REJECTED)))
    if column.is_flag and "R" in column.values:
        rejections.append("R")
    above = column.matching(r"^\s*(>=?|≥)\s*$") if not column.is_limit else []
    if above and evidence.marked(column, above).height:
        advice = "Ask the lab for the values, or leave those rows out with [[exclude]]."
        return Doubt("qualifier", "the sign of a result above the range", advice=advice)
    if rejections and (rows := evidence.marked(column, rejections)).height:
        return Doubt("qualifier", f"{rows['_cell'][0].strip()[:60]!r}, on a result that counts")
    return None


def doubt_answers(column: Unread, evidence: Evidence) -> Doubt | None:
    """Finds a yes or no that may mark non-detects, surrogates or rows that are not to be used."""
    kind = evidence.block.kind
    if not column.is_yes_or_no or column.is_descriptive or evidence.is_instruments:
        return None
    if column.values == ["0"]:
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
        values = as_toml(mapping)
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
        is_few = rows.height <= n_rows / 3
        is_pointed = column.says(_ASKS_OF_USE) or (is_few and _are_extreme(rows, evidence))
        if is_pointed and evidence.context.source.columns.get("qualifier") != "":
            return Doubt("qualifier", "a yes or no that sets some results apart")
    return None


def doubt_constant_answer(column: Unread, evidence: Evidence) -> Doubt | None:
    """Finds one yes or no on every row, in a file where nothing else marks a non-detect."""
    if len(column.values) != 1 or not column.is_yes_or_no or column.is_descriptive:
        return None
    if not evidence.lacks("detected") or evidence.is_vendors or column.is_limit:
        return None
    rows = evidence.marked(column, column.distinct.to_list())
    if rows.height < evidence.is_open.sum() or "non_detect" in rows["status"]:
        return None
    [answer] = column.values
    rows = rows.filter(role="target")
    may_be_undetected = share(rows, IS_SPIKED) == 0
    is_doubtful = may_be_undetected and share(rows, _IS_LIMIT) == 1
    if column.is_nameless and not column.is_numeric:
        is_doubtful = may_be_undetected or not codes.truth(answer)
    if not is_doubtful:
        return None
    return Doubt(
        "detected",
        "one yes or no for every row, which may mark them all as non-detects",
        as_toml({answer: "false"}),
    )


def doubt_words(column: Unread, evidence: Evidence) -> Doubt | None:
    """Finds a word, in any language, that stands only beside results which look like limits."""
    mapped = evidence.context.source.columns
    if evidence.block.kind != "results" or "" in (mapped.get("qualifier"), mapped.get("detected")):
        return None
    if "heading" in evidence.block.cells.columns or evidence.is_instruments:
        return None
    if (column.is_descriptive and not column.is_remark) or len(column.distinct) > _MOST_WORDS:
        return None
    if evidence.is_vendors and not column.is_flag:  # A deliverable has its own column for that.
        return None
    if column.is_yes_or_no or column.is_numeric or column.holds_dates or column.holds_times:
        return None
    unknown = column.written(
        lambda cell: not (codes.is_missing(cell) or (column.is_flag and is_detection_flag(cell)))
    )
    rows = evidence.rows.select(
        "analyte",
        "result",
        _cell=column.beside(evidence.rows),
        is_blank=IS_BLANK,
        is_limit=(pl.col("reporting_limit") == _RESULT).fill_null(False),
        is_open=pl.lit(evidence.is_open)
        & (pl.col("status") != "non_detect")
        & pl.col("recovery_pct").is_null(),
    ).filter("is_open")
    of_analytes = rows.group_by("_cell", "analyte").agg(
        pl.len(),
        pl.col("is_blank", "is_limit").all(),
        is_level=_RESULT.min().eq_missing(_RESULT.max()),
    )
    n = pl.col("len")
    repeats = pl.col("is_level").all() & (2 * n.filter(n > 1).sum() > n.sum())
    # A word that every result of an analyte has says something of the analyte.
    words = (
        of_analytes.filter(pl.len().over("analyte") > 1, CELL.is_in(unknown))
        .group_by("_cell")
        .agg(
            n.sum(),
            (pl.col("is_blank") & pl.col("is_level")).all(),
            are_limits=pl.col("is_limit").all() | repeats,
        )
        .sort(~pl.col("are_limits"), "len", "_cell")
    )
    high = _of_high_blanks(rows)
    for word, n_rows, in_blanks, are_limits in words.rows():
        is_rare = n_rows <= _RARE * rows.height and len(column.values) <= 2
        is_telling = are_limits or column.is_flag or word in high
        if is_telling or (is_rare and in_blanks and not column.is_remark):
            return _as_non_detects(word, column)
    return None


def doubt_high_blanks(column: Unread, evidence: Evidence) -> Doubt | None:
    """Finds a mark, under any heading, that only blanks far above all the others bear."""
    mapped = evidence.context.source.columns
    if evidence.block.kind != "results" or "" in (mapped.get("qualifier"), mapped.get("detected")):
        return None
    if evidence.is_vendors or "heading" in evidence.block.cells.columns or column.is_limit:
        return None
    if len(column.values) > _MOST_VERDICTS or len(column.distinct) > _MOST_WORDS:
        return None
    is_number = column.is_numeric and not column.is_yes_or_no
    if (is_number and not column.all_are(str.isdecimal)) or column.holds_dates:
        return None
    blanks = evidence.blanks.with_columns(_cell=column.beside(evidence.blanks))
    for word in column.written(lambda cell: not codes.is_missing(cell)):
        is_marked = CELL.eq_missing(word)
        rest = _RESULT.filter(~is_marked).abs().max().over("analyte")
        marked = blanks.with_columns(rest=rest).filter(is_marked)
        # Beside one high blank, a remark is likely to explain it, and a number to be chance.
        if marked.height < 1 + (column.is_remark or is_number):
            continue
        is_alone = pl.len().over("analyte", "result") == 1
        far = pl.when(is_alone).then(10).otherwise(2) * pl.col("rest")
        is_limit = (far < _RESULT) & (_RESULT.round_sig_figs(2) / _RESULT - 1).abs().lt(1e-9)
        if share(marked, is_limit) > 0.8 and _count_used(word, column, evidence) == marked.height:
            return _as_non_detects(word, column)
    return None


def _count_used(cell: str, column: Unread, evidence: Evidence) -> int:
    return evidence.marked(column, [cell]).filter(status="used").height


def _as_non_detects(word: str, column: Unread) -> Doubt:
    others = [cell for cell in column.values if cell != word.strip()]
    mapping = {word.strip(): "false"} | dict.fromkeys(others, "true")
    return Doubt("detected", f"{word.strip()[:60]!r}, which may mark non-detects", as_toml(mapping))


def _of_high_blanks(rows: pl.DataFrame) -> list[str]:
    """Finds the words that stand only beside blanks far above the rest, as limits would be."""
    blanks = rows.filter("is_blank", _RESULT.is_not_null())
    if blanks.is_empty():
        return []
    ranges = blanks.group_by("_cell", "analyte").agg(
        pl.len(), low=_RESULT.min(), high=_RESULT.max()
    )
    rest = pl.col("high").sort(descending=True).slice(1, 1).first().over("analyte")
    words = (
        ranges.with_columns(is_above=pl.col("low") > 2 * rest.abs())
        .group_by("_cell")
        .agg(pl.col("len").sum(), pl.col("is_above").drop_nulls().mean())
        .filter(pl.col("len") > 1, pl.col("is_above") > 0.8)
        .join(rows.filter(~pl.col("is_blank")), on="_cell", how="anti")
    )
    return words["_cell"].drop_nulls().to_list()


def _are_extreme(marked: pl.DataFrame, evidence: Evidence) -> bool:
    """Tells whether these results lie far outside the others of their kind, as outliers do."""
    kind = ["analyte", "sample_type"]
    others = evidence.rows.select(*kind, "result", "source_row").join(
        marked, on="source_row", how="anti"
    )
    ranges = others.group_by(kind).agg(low=_RESULT.min(), high=_RESULT.max())
    margin = (pl.col("high") - pl.col("low")) / 2
    is_within = _RESULT.is_between(pl.col("low") - margin, pl.col("high") + margin)
    return share(marked.join(ranges, on=kind), ~is_within) > 0.5


def _marks_compounds(marked: pl.DataFrame, evidence: Evidence) -> bool:
    of_these = evidence.rows["analyte"].is_in(marked["analyte"].unique().implode())
    return marked.height > 1 and (of_these & evidence.is_open).sum() == marked.height


def _look_undetected(rows: pl.DataFrame) -> bool:
    """Tells whether these results are all limits or zeros, or all in samples with nothing added."""
    return share(rows, _IS_LIMIT) == 1 or share(rows, IS_SPIKED) == 0
