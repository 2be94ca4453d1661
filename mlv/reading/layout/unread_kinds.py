"""Columns that are not read, and that describe a fraction, basis or matrix in their own words."""

import re

import polars as pl

from mlv.reading.cells import codes
from mlv.reading.layout.column_contents import MOST_CODES, Unread, heading_words
from mlv.reading.layout.doubts import CELL, Doubt, Evidence, as_toml, quoted, share
from schemas.vocabulary import DEFAULT_MATRIX, MATRIX_SPIKES

_DISSOLVED = re.compile(
    r"(?<!un)(?<!not )(?<!non-)(filt(er|r)|dissol|solub)|\b0[.,](45|22?) ?[uµμ]", re.IGNORECASE
)
_DRY = re.compile(r"\bdr(y|ied)\b|lyophil|trocken|\bsec\b|\bd[mw]\b", re.IGNORECASE)
_WET = re.compile(r"\b(wet|moist|fresh|undried|as (is|rec|sampled)|frisch|feucht)", re.IGNORECASE)
_SAYS_MATRIX = r"matri[xcz]|^((sample|test) )?medi(um|a)( (type|tested))?$|substrat|commodity"
_MOST_PORTIONS = 4
_MOST_WORDS = 3


def doubt_kinds(column: Unread, evidence: Evidence) -> Doubt | None:
    """Finds phrases such as `Field filtered`, `oven dried` or `Sandy soil`."""
    if evidence.block.kind != "results" or evidence.is_vendors:
        return None
    if len(column.distinct) > MOST_CODES or column.is_numeric or column.is_remark:
        return None
    for name, find in (("fraction", _fractions), ("basis", _bases)):
        if evidence.lacks(name) and 1 < len(column.values) <= _MOST_PORTIONS:
            ours = find(column)
            if len(set(ours.values())) > 1 and _divides_results(column, evidence):
                holds = f"words that may give the {name} of each result"
                return Doubt(name, holds, as_toml(ours))
    if column.is_descriptive or column.is_yes_or_no or not evidence.lacks("matrix"):
        return None
    matrices = codes.Matrices(evidence.context.settings.matrices)
    ours = {cell: code for cell in column.values if (code := _matrix_within(cell, matrices))}
    if column.says(_SAYS_MATRIX) and not column.says("spik|interf|effect|modif|match"):
        is_doubtful = not column.all_are(lambda cell: _is_clean_water(cell, matrices))
    else:
        is_doubtful = 1 < len(column.values) <= 2 * len(ours)
    if is_doubtful and _describes_spikes(column, evidence):
        unknown = [cell for cell in column.values if cell not in ours and not matrices.knows(cell)]
        advice = (
            f"To read it, set columns.matrix = {quoted(column.heading)} there, and map each of its "
            "values to a matrix under `values.matrix`."
        )
        return Doubt("matrix", "what may be matrices", as_toml(ours), advice if unknown else "")
    return None


def _fractions(column: Unread) -> dict[str, str]:
    def is_dissolved(cell: str) -> bool:
        if column.is_yes_or_no:
            return column.says(r"(?<!un)filt|dissol") and codes.truth(cell)
        return not column.is_descriptive and bool(_DISSOLVED.search(cell))

    return {cell: "dissolved" if is_dissolved(cell) else "total" for cell in column.values}


def _bases(column: Unread) -> dict[str, str]:
    # A cooler has wet ice or dry ice.
    if not column.all_are(lambda c: (_DRY.search(c) or _WET.search(c)) and "ice" not in c.lower()):
        return {}
    return {cell: "dry" if _DRY.search(cell) else "wet" for cell in column.values}


def _matrix_within(cell: str, matrices: codes.Matrices) -> str | None:
    """Gives the matrix that a word of a short phrase names. Codes such as `SO` are too common."""
    words = heading_words(cell).split()
    if len(words) > _MOST_WORDS:
        return None
    found = [matrices.parse(word) for word in words if len(word) > 3 and matrices.knows(word)]
    return next((code for code in found if code != DEFAULT_MATRIX), None)


def _is_clean_water(cell: str, matrices: codes.Matrices) -> bool:
    words = heading_words(cell).split()
    is_water = any(matrices.knows(w) and matrices.parse(w) == DEFAULT_MATRIX for w in words)
    return is_water and not _matrix_within(cell, matrices)


def _divides_results(column: Unread, evidence: Evidence) -> bool:
    """Tells whether results that would be pooled or subtracted have different cells."""
    rows = evidence.sample(column).drop_nulls("_cell")
    kind = pl.col("sample_type").replace(dict.fromkeys(("UNSPIKED", *MATRIX_SPIKES), "FIELD"))
    return share(rows, CELL.n_unique().over("lab", "analyte", kind, "method") > 1) > 0


def _describes_spikes(column: Unread, evidence: Evidence) -> bool:
    """Tells whether the cells are on samples that a statistic uses, and that name no material."""
    is_used = (pl.col("sample_type") != "FIELD") & pl.col("material").is_null()
    return share(evidence.sample(column), is_used & CELL.is_not_null()) > 0
