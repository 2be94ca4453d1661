"""Columns of numbers that are not read, judged by how they stand to the numbers that are."""

import polars as pl

from mlv.reading.layout.column_contents import Unread
from mlv.reading.layout.doubts import IS_SPIKED, NUMBER, Doubt, Evidence, share
from schemas.vocabulary import MATRIX_SPIKES

_X, _RESULT = pl.col("_x"), pl.col("result")
_CURVE = ("lab", "calibration", "analyte")
_OF_A_PEAK = r"area|height|resp|\brt\b|time|ratio|noise|\bs n\b|width|signal|intens|count"


def doubt_numbers(column: Unread, evidence: Evidence) -> Doubt | None:
    if evidence.is_instruments or column.is_descriptive or not column.is_numeric:
        return None
    rows = evidence.sample(column).with_columns(_x=NUMBER)
    if evidence.block.kind == "calibration_points":
        return _of_standards(column, rows, evidence)
    if evidence.block.kind != "results":
        return None
    if evidence.lacks("storage_days") and not column.is_limit:
        stored, others = (rows.filter((pl.col("sample_type") == "STABILITY") == b) for b in (1, 0))
        is_own = column.says("day|stor|hold|age") or not others["_x"].count()
        if is_own and stored["_x"].drop_nulls().n_unique() > 1 and share(stored, _X % 1 == 0) > 0.8:
            return Doubt("storage_days", "a whole number for each stability sample")
    if column.says(_OF_A_PEAK):
        return None
    return _limit(column, rows, evidence) or (
        None if column.is_limit else _amount(column, rows, evidence)
    )


def _limit(column: Unread, rows: pl.DataFrame, evidence: Evidence) -> Doubt | None:
    limits = ("reporting_limit", "quantitation_limit", "detection_limit")
    if not all(map(evidence.lacks, limits)) or share(rows, _X == _RESULT) > 0.9:
        return None
    if rows.select((_X.drop_nulls().n_unique().over("analyte") > 2).any()).item():
        return None
    unspiked = rows.filter(~IS_SPIKED)
    if (
        unspiked.filter(_X == _RESULT, _X > 0)
        .select(pl.len().over("analyte") > 1)
        .to_series()
        .any()
    ):
        return Doubt("reporting_limit", "limits that some results equal, as non-detects would")
    undetected = rows.filter(pl.col("reporting_limit").is_null(), status="non_detect")
    is_low = share(rows.drop_nulls("result"), _RESULT > _X) >= 0.5
    if not column.is_limit and is_low and share(undetected, _X > 0) == 1:
        return Doubt("reporting_limit", "a low number for each non-detect that has no limit")
    return None


def _amount(column: Unread, rows: pl.DataFrame, evidence: Evidence) -> Doubt | None:
    spiked, others = rows.filter(IS_SPIKED), rows.filter(~IS_SPIKED)
    is_matrix_spike = pl.col("sample_type").is_in(MATRIX_SPIKES)
    is_copy = share(rows.drop_nulls("_x"), _X == _RESULT) == 1
    lacking = rows.filter(pl.col("status") == "ignored")
    if share(lacking, _X.is_not_null()) > 0.5 and not share(
        rows.drop_nulls("result"), _X != _RESULT
    ):
        name = "recovery_pct" if evidence.lacks("recovery_pct") else "result"
        return Doubt(name, "numbers for the rows that have no result")
    if evidence.lacks("dilution") and column.says(r"\bdil|\bdf\b") and share(rows, _X > 1):
        return Doubt("dilution", "dilutions, which the results are taken to include")
    only_in_spikes = share(spiked, _X > 0) > 0 and not share(others, _X > 0)
    if evidence.lacks("native") and not is_copy:
        own, rest = rows.filter(is_matrix_spike), rows.filter(~is_matrix_spike)
        gives_recovery = ((_RESULT - _X) / pl.col("spike")).is_between(0.5, 1.5)
        stands_apart = not rest["_x"].sum() and (rest.height or share(own, gives_recovery) > 0.5)
        is_named = column.says("nativ|parent|source|orig|backgr|unspik|sample (res|conc)")
        own = own.drop_nulls("_x")
        is_below = share(own, _X.is_between(0, _RESULT, "left")) > 0.5
        if own.height and (is_named or (stands_apart and is_below and not evidence.lacks("spike"))):
            return Doubt("native", "what may be the background of each matrix spike")
    if evidence.lacks("spike") and share(spiked, _X > 0) and not is_copy:
        filled = spiked.filter(_X > 0)
        is_level = filled.select(
            _X.n_unique().over("analyte") <= (pl.len().over("analyte") + 1) / 2
        )
        is_near = share(filled, (_RESULT / _X).is_between(0.5, 2)) > 0.6
        is_named = column.says("spik|added|true|fortif|nominal|expect|theor|target|known|assign")
        is_recovery = column.says("rec|%") or share(filled, pl.col("recovery_pct") == _X) > 0.5
        is_apart = only_in_spikes and others.height > 0
        fits = is_near and is_level.to_series().all() and not share(others, _X > 0)
        if not is_recovery and (is_named or is_apart or fits):
            return Doubt("spike", "what may be the amount added to each spiked sample")
    if evidence.lacks("recovery_pct"):
        filled = spiked.drop_nulls("_x")
        is_named = column.says(r"\brec(ov|\b)|accura")
        numbers = filled["_x"].unique(maintain_order=True)
        is_serial = len(numbers) > 3 and (numbers.diff().drop_nulls() == 1).all()
        varies = len(numbers) > 1 and not is_serial
        are_percent = only_in_spikes and varies and share(filled, _X.is_between(40, 160)) > 0.7
        gross = 100 * _RESULT / pl.col("spike")
        net = gross - 100 * pl.col("native").fill_null(0) / pl.col("spike")
        agrees = ((_X - net).abs() <= 2 + 0.03 * net) | (is_matrix_spike & (gross >= _X - 2))
        if others.is_empty() and share(filled, gross.is_not_null()) == 1:
            # With no unspiked row to set it apart, any number near 100 would pass for a recovery.
            are_percent = are_percent and share(filled, agrees) >= 0.5
        if filled.height and (is_named or are_percent) and share(filled, agrees) < 1:
            return Doubt("recovery_pct", "what may be recoveries that the results do not give")
    return None


def _of_standards(column: Unread, rows: pl.DataFrame, evidence: Evidence) -> Doubt | None:
    rows = rows.filter(pl.col("concentration") > 0, pl.col("response") > 0, _X > 0)
    if rows.is_empty() or evidence.is_vendors or column.says(r"\brr?t\b|time|ratio|factor|\brr?f"):
        return None
    factor = pl.col("response") / pl.col("concentration")
    curves = rows.group_by(_CURVE).agg(
        before=factor.std() / factor.mean(),
        after=(factor / _X).std() / (factor / _X).mean(),
        is_factor=((factor / _X - 1).abs() < 0.01).all(),
        spread=_X.max() / _X.min(),
        size=_X.median(),
        lowest=pl.col("response").min(),
    )
    spread, size = pl.col("spread"), pl.col("size")
    if evidence.lacks("is_response"):
        is_area = (size > 200) & (size * 10 > pl.col("lowest"))
        steadies = (pl.col("after") < 0.7 * pl.col("before")) & ~pl.col("is_factor")
        if share(curves, (spread > 1) & (spread < 5) & (is_area | steadies)) >= 0.5:
            return Doubt("is_response", "what may be the responses of an internal standard")
    elif evidence.lacks("is_concentration") and share(curves, spread == 1) == 1:
        return Doubt("is_concentration", "what may be the amount of the internal standard")
    return None
