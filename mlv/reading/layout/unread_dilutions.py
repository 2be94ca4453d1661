"""Columns that are not read, and that may hold dilutions or the results with them applied."""

import re

import polars as pl

from mlv.reading.cells.numbers import dilution_factor, plain_number
from mlv.reading.layout.column_contents import MOST_CODES, Unread
from mlv.reading.layout.doubts import CELL, IS_SPIKED, NUMBER, Doubt, Evidence, as_toml, share

_USUAL = [1.0, *(step * 10.0**power for power in range(5) for step in (2, 2.5, 4, 5, 10))]
_FACTOR, _RESULT = pl.col("_factor"), pl.col("result")
_TAKEN = "dilutions, which the results are taken to include"
_LACKING = "what may be dilutions that the results do not include"
_FOLDS = {"two": 2, "four": 4, "five": 5, "ten": 10, "twenty": 20, "fifty": 50, "hundred": 100}
_WITHIN_TEXT = re.compile(
    rf"(?:\b1 ?(?::|/|in) ?|\b[x×] ?|\bdf\W*)(\d+)"
    rf"|\b(\d+|{'|'.join(_FOLDS)})(?: ?[x×]\b|[ -]?fold)",
    re.IGNORECASE,
)


def _is_eligible(column: Unread, evidence: Evidence) -> bool:
    is_plain = not (evidence.is_instruments or column.is_descriptive or column.is_limit)
    return evidence.block.kind == "results" and is_plain


def doubt_dilutions(column: Unread, evidence: Evidence) -> Doubt | None:
    """Finds dilution factors by the way they are written, or by their sizes."""
    if not _is_eligible(column, evidence) or not evidence.lacks("dilution"):
        return None
    if not column.all_are(lambda cell: plain_number(dilution_factor(cell))):
        return None
    factors = {cell: plain_number(dilution_factor(cell)) or 1 for cell in column.values}
    if max(factors.values()) == 1 and all(factor > 0 for factor in factors.values()):
        # Some labs give the share of sample in the dilution: 0.1 for tenfold.
        factors = {cell: round(1 / factor, 6) for cell, factor in factors.items()}
    if max(factors.values()) <= 1:
        return None
    are_usual = all(factor in _USUAL for factor in factors.values())
    are_written_so = any(dilution_factor(cell) != cell for cell in factors)
    if are_written_so and (are_usual or column.says(r"\bdil")):
        return Doubt("dilution", _TAKEN)
    if evidence.is_vendors:
        return None
    rows = evidence.sample(column).with_columns(
        _factor=CELL.replace_strict(factors, default=None, return_dtype=pl.Float64)
    )
    if are_usual and _mends_recoveries(rows):
        return Doubt("dilution", _LACKING)
    # Most samples are run as they are. Under a heading that says something, 1 and 2 are counts.
    are_most_neat = share(rows.drop_nulls("_factor"), _FACTOR == 1) >= 0.5
    is_large = share(rows, _FACTOR >= 5) > 0
    if are_usual and are_most_neat and (is_large or (column.is_nameless and not _counts(rows))):
        is_amount = share(rows.filter(_FACTOR > 1), (_RESULT == _FACTOR) | _is_stated()) == 1
        is_of_analyte = (
            rows.select((_FACTOR.n_unique().over("analyte") == 1).all()).item()
            and rows["analyte"].n_unique() < rows.height
        )
        return None if is_amount or is_of_analyte else Doubt("dilution", f"what may be {_TAKEN}")
    return None


def doubt_lost_dilutions(column: Unread, evidence: Evidence) -> Doubt | None:
    """Finds factors, volumes or remarks, under any heading, that explain very low recoveries."""
    if evidence.block.kind != "results" or evidence.is_instruments or column.is_limit:
        return None
    if not evidence.lacks("dilution") or len(column.distinct) > MOST_CODES:
        return None
    if not evidence.has_low_recoveries:
        return None
    rows = evidence.sample(column).filter(IS_SPIKED, pl.col("spike") > 0, role="target")
    for factors in _possible_factors(column):
        factor = CELL.replace_strict(factors, default=1.0, return_dtype=pl.Float64)
        tried = rows.with_columns(_factor=factor)
        others_are_low = share(tried.filter(_FACTOR < 2), 0.6 * pl.col("spike") > _RESULT) > 0.2
        if share(tried, _FACTOR >= 4) and _mends_recoveries(tried) and not others_are_low:
            written = {cell: f"{factor:g}" for cell, factor in factors.items()}
            return Doubt("dilution", _LACKING, as_toml(written))
    return None


def _possible_factors(column: Unread) -> list[dict[str, float]]:
    """Reads the cells as factors, as amounts of sample taken, or as remarks that name a factor."""
    numbers = {cell: n for cell in column.values if (n := plain_number(cell) or 0) > 0}
    if not column.is_numeric or not numbers:
        return [{cell: _factor_within(cell) for cell in column.values}]
    least, most = min(numbers.values()), max(numbers.values())
    readings = (
        numbers,
        {cell: _nominal(most / number) for cell, number in numbers.items()},
        {cell: _nominal(number / least) for cell, number in numbers.items()},
    )
    # Among the numbers of vials, say, some would fit by chance.
    return [own for own in readings if all(factor in _USUAL for factor in own.values())]


def _nominal(ratio: float) -> float:
    """Gives the usual factor that a ratio of two weighed amounts is close to, or else the ratio."""
    return next((usual for usual in _USUAL if abs(ratio / usual - 1) < 0.06), ratio)


def _factor_within(text: str) -> float:
    match = _WITHIN_TEXT.search(text.lower())
    factor = match[1] or match[2] if match else "1"
    return float(_FOLDS.get(factor, factor))


def _mends_recoveries(rows: pl.DataFrame) -> bool:
    """Tells whether the factors would bring low recoveries near 100%."""
    diluted = rows.filter(IS_SPIKED, _FACTOR >= 2, pl.col("spike") > 0)
    recovered = _RESULT / pl.col("spike")
    return share(diluted, (recovered < 0.6) & (recovered * _FACTOR).is_between(0.7, 1.3)) > 0.8


def _counts(rows: pl.DataFrame) -> bool:
    """Tells whether the numbers count each sample's results, or its duplicate is the second."""
    place = pl.int_range(1, pl.len() + 1).over("lab", "sample_id", "analyte")
    is_second = (pl.col("sample_type") == "MSD") | pl.col("is_duplicate").fill_null(False)
    return share(rows, place == _FACTOR) == 1 or share(rows, is_second == (_FACTOR == 2)) == 1


def _is_stated() -> pl.Expr:
    return (pl.col("spike") == _FACTOR) | (pl.col("reporting_limit") == _FACTOR)


def doubt_diluted_results(column: Unread, evidence: Evidence) -> Doubt | None:
    """Finds a column that repeats some results, and gives the others times a usual dilution."""
    if not _is_eligible(column, evidence) or evidence.is_vendors:
        return None
    if not column.is_numeric or len(column.values) < 3:
        return None
    rows = evidence.sample(column).with_columns(_factor=(NUMBER / _RESULT).round_sig_figs(2))
    rows = rows.filter(_FACTOR.is_finite())
    if share(rows, _FACTOR.is_in(_USUAL)) < 1:
        return None
    if 0 < share(rows, _FACTOR == 1) < 1 or _mends_recoveries(rows):
        return Doubt("result", "what may be the results with their dilutions applied")
    return None
