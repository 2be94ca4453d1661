"""Selects the rows that rules judge: those that count, and the QC that no statistic uses."""

import polars as pl

from mlv.reading.cells import codes
from mlv.reading.cells.flags import is_non_detect_flag
from mlv.stats.scopes import IS_NON_DETECT
from schemas.vocabulary import AREA_ALONE, COUNTED_STATUSES, JUDGED_ONLY_TYPES

JUDGED_STATUSES = (*COUNTED_STATUSES, "ignored")
CALIBRATION_CHECKS = ("CCV", "ISC", "ICV")
INSTRUMENT_QC = (*CALIBRATION_CHECKS, "IB", "BILE", "ISOMER")

_REJECTION = r"(?i)\b(U?J?R|R[UJ]|rej(ect(ed)?)?)\b"
IS_REJECTED = pl.col("qualifier").str.contains(_REJECTION).fill_null(False)

_IS_SPARE = (pl.col("status") == "ignored") & (
    pl.col("sample_type").is_in(list(JUDGED_ONLY_TYPES))
    & pl.col("reason").str.starts_with("No statistic")
    | (pl.col("reason") == AREA_ALONE)
)


def types_as_stored(*kinds: str) -> list[str]:
    """Gives the `sample_type` that `Measurements` has for each of these codes."""
    stored = {code: name for name, code in JUDGED_ONLY_TYPES.items()}
    return [stored.get(kind, kind) for kind in kinds]


def judged_rows(measurements: pl.DataFrame) -> pl.DataFrame:
    """Gives every such row a code as its `sample_type`, a counted status and a recovery."""
    counted = measurements.filter(pl.col("status").is_in(COUNTED_STATUSES))
    spare = measurements.filter(_IS_SPARE).drop_nulls(["lab", "analyte", "role"])
    if spare.is_empty():
        return counted
    kind, result = pl.col("sample_type"), pl.col("result")
    has_value = pl.coalesce(result, "recovery_pct", "peak_area").is_not_null()
    computed = pl.when(pl.col("spike") > 0).then(100 * result / pl.col("spike"))
    spare = spare.with_columns(
        kind.replace(JUDGED_ONLY_TYPES),
        status=pl.when(_undetected(spare)).then(pl.lit("non_detect")).otherwise(pl.lit("used")),
        used_recovery_pct=pl.coalesce(computed, "recovery_pct"),
    ).filter(has_value | IS_NON_DETECT | kind.is_in(["BILE", "ISOMER"]))
    return pl.concat([counted, spare])


def _undetected(rows: pl.DataFrame) -> pl.Expr:
    """Tells a non-detect from an empty or unreadable cell, which `ignored` alone does not."""
    written, flags = pl.col("result_as_written"), pl.col("qualifier")
    cells, qualifiers = (
        rows[name].drop_nulls().unique() for name in ("result_as_written", "qualifier")
    )
    words = [cell for cell in cells if "<" in cell or codes.is_non_detect_word(cell.strip())]
    flagged = [cell for cell in qualifiers if is_non_detect_flag(cell)]
    # A number that was read and then taken out of `result` was marked as not detected.
    was_number = written.str.strip_chars().cast(pl.Float64, strict=False).is_finite()
    is_marked = written.is_in(words) | flags.is_in(flagged) | was_number
    return pl.coalesce("result", "recovery_pct").is_null() & is_marked.fill_null(False)
