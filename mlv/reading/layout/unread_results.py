"""Columns that are not read, and that may hold other values for the same results."""

import polars as pl

from mlv.reading.layout.column_contents import Unread, heading_words
from mlv.reading.layout.doubts import CELL, IS_SPIKED, NUMBER, Doubt, Evidence, share

_X, _RESULT = pl.col("_x"), pl.col("result")
_OF_A_RESULT = (
    r"result|\bconc|\bvalue|(?<!un)correct|\bnet\b|adjust|amend|revis|subtract"
    r"|\bre ?(run|test|anal|peat)"
)
# A step on the way to the result, or a figure of another sample.
_OF_SOMETHING_ELSE = (
    r"\braw|instr|\bun ?(corr|adj|round)|initial|reading|column|extract|digest|sol(utio)?n|mean"
    r"|\bav(g|erage)|median|\b(min|max|low|high|upper)|parent|source|orig|nativ|\bdup|\bref|prev"
    r"|spik|true|expect|nominal|target|cert|\bs(t|tan)d|\bph\b|%|recov"
    r"|\b(id|no|nr|number|key|count)\b|#"
)
_IS_FINAL = {"final", "reported", "corrected", "net"}
_SAME = 0.005
_FEWEST_TO_CORRELATE = 5


def doubt_second_results(column: Unread, evidence: Evidence) -> Doubt | None:
    """Finds numbers that are close to the results but not the same, as corrected ones would be."""
    if evidence.block.kind != "results" or evidence.is_vendors or not column.is_numeric:
        return None
    chosen = evidence.block.headings.get("result")
    if not chosen or "result" in evidence.context.source.columns:
        return None
    if _IS_FINAL.intersection(heading_words(chosen).split()):
        return None
    is_named = column.says(_OF_A_RESULT)
    if column.is_limit or column.says(_OF_SOMETHING_ELSE):
        return None
    if column.is_descriptive and not column.says(r"result|\bconc"):
        return None
    results = evidence.sample(column).filter(_RESULT > 0).with_columns(_x=NUMBER)
    rows = results.filter(_X.is_not_null(), ~CELL.str.starts_with("<"))
    # Subtracting a blank changes the blanks themselves beyond recognition.
    rows = rows.filter(IS_SPIKED | ~IS_SPIKED.any())
    is_other_amount = pl.any_horizontal(pl.col(n) == _X for n in ("spike", "recovery_pct"))
    if share(rows, (_X / _RESULT).is_between(0.5, 2)) < 0.8 or share(rows, is_other_amount) > 0.5:
        return None
    if share(rows, _X % 1 == 0) == 1 and share(rows, _RESULT % 1 == 0) < 0.5:
        return None  # Whole numbers beside finer results are counts or codes.
    if not share(rows, ~_is_rounded()) or not (is_named or _follows_results(rows)):
        return None
    if results["_x"].has_nulls():
        return Doubt(
            "result",
            "what may be other values for some of the results",
            advice="If those values should count, ask the lab for one column of final results.",
        )
    return Doubt("result", "what may be the same results after a correction")


def _is_rounded() -> pl.Expr:
    """Whether the two numbers are one, written with more figures and with fewer."""
    tests = [(_X - _RESULT).abs() <= _SAME * _RESULT]
    for short, long in ((_X, _RESULT), (_RESULT, _X)):
        # A half may have been rounded either way.
        tests += [
            ((long * nudge).round_sig_figs(figures) / short - 1).abs() < 1e-9
            for figures in (1, 2)
            for nudge in (1 - 1e-9, 1 + 1e-9)
        ]
    return pl.any_horizontal(tests)


def _follows_results(rows: pl.DataFrame) -> bool:
    """Tells whether the numbers keep close to high and low results, or rise and fall with them."""
    alike = ("analyte", "sample_type", "spike")
    is_close = (_X / _RESULT).is_between(0.8, 1.25) & (_X.n_unique().over(alike) > 1)
    if share(rows, is_close & (_RESULT.max() > 3 * _RESULT.min())) > 0.8:
        return True
    x, result = (value / value.mean().over(alike) for value in (_X, _RESULT))
    agreement = rows.select(pl.corr(x, result).fill_nan(None)).item() or 0
    n_groups = rows.select(alike).n_unique()
    return rows.height - n_groups + 1 >= _FEWEST_TO_CORRELATE and agreement > 0.97
