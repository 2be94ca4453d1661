"""Columns of numbers that stand among those of analytes, but measure something else."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

import polars as pl

from mlv.catalogue import Catalogue
from mlv.reading.cells.numbers import plain_number
from mlv.reading.files.sheet import TOP_ROWS, squash, tidy
from mlv.reading.layout.doubts import quoted
from mlv.reading.layout.headings import split_unit
from mlv.reading.layout.lab_figures import statistic
from mlv.units import is_money

_HANDLING = {
    *("weight", "weighed", "wt", "mass", "vol", "volume", "aliquot", "temp", "temperature"),
    *("vial", "pos", "position", "rack", "tube"),
}
# Any other word may make a measurand of it, as in `molecular weight`.
_OF_HANDLING = {
    *("sample", "initial", "final", "extract", "digest", "injection", "dry", "wet", "net"),
    *("taken", "used", "of", "no"),
}
# A weight, a volume, a temperature, a time or a depth.
_PLAIN_UNIT = re.compile(
    r"(?i)[(\[ ,_]([km]?g|[mµμu]?l|°\s?[cf]|deg ?[cf]|min|h|hours|[cm]?m|ft)[)\]]?$"
)
_INTERNAL_STANDARD = re.compile(r"\b(IS|ISTD|(?i:int(ernal|\.)? ?st(andar)?d))\b")
_OF_A_RESULT = re.compile(r"(?i)±|\+/-|(peak )?(area|height)|rt|cps|counts|unc(\.|ertainty)?|error")
# Properties of a sample, which have no unit or one that goes without saying.
_PROPERTY = re.compile(
    r"^(pH|SAR|ORP)\b|(?i:salinit|turbidit|conductiv|conductance|specific gravity|absorbance"
    r"|^colou?r|(saturation|refractive|langelier) index|^langelier)"
)
_FEWEST_ROWS = 5


def _words(heading: str) -> set[str]:
    return set(re.findall(r"[^\W_]+|%", heading.casefold()))


def _has_concentrations(heading: str) -> bool:
    return bool(re.search(r"/|^pp|M$", split_unit(heading)[1] or ""))


def is_handling(label: str) -> bool:
    """Tells whether a label, such as `Sample weight (g)`, can only be a record of the analysis."""
    words = _words(_PLAIN_UNIT.sub("", label))
    return bool(words & _HANDLING) and words <= _HANDLING | _OF_HANDLING


def other_measures(headings: Mapping[int, str], sample: pl.DataFrame) -> set[int]:
    """Finds those of these columns that plainly hold no analyte's results."""
    names = {squash(split_unit(text)[0]) for text in headings.values()}
    has_units = any(map(_has_concentrations, headings.values()))

    def is_other(index: int, heading: str) -> bool:
        name, unit = split_unit(heading)
        if _is_figure_of_another(name, names) or _OF_A_RESULT.fullmatch(name):
            return True
        if _has_concentrations(heading):
            return False
        if is_money(re.split(r"[ (\[]", heading)[-1]):
            return True
        counts_up = not unit and _steps(sample[f"c{index}"]) == {1}
        return is_handling(heading) or (has_units and counts_up)

    found = {index for index, heading in headings.items() if is_other(index, heading)}
    # Where nothing else was measured, a weight or a volume is the result.
    return found if len(found) < len(headings) else set()


def _is_figure_of_another(name: str, names: set[str]) -> bool:
    """Tells whether a heading is another's with a statistic or a limit added, as `Zinc RSD` is."""
    parts = [(name[: gap.start()], name[gap.end() :]) for gap in re.finditer(r"[ _]+", name)]
    return any(
        squash(own) in names
        and len(word) > 1
        and (statistic(word) or _OF_A_RESULT.fullmatch(word))
        and squash(word) != "total"
        for pair in parts
        for own, word in (pair, pair[::-1])
    )


def _steps(cells: pl.Series) -> set[int]:
    """Gives the differences from row to row in a column of whole numbers, and none in another."""
    texts = [text for text in map(tidy, cells.head(TOP_ROWS)) if text]
    if len(texts) < _FEWEST_ROWS or not all(text.isdecimal() and len(text) < 10 for text in texts):
        return set()
    return {int(after) - int(before) for before, after in pairwise(texts)}


def _only_rises(cells: pl.Series) -> bool:
    return len(cells) > _FEWEST_ROWS and min(_steps(cells), default=0) > 0


def doubtful_analytes(headings: Sequence[str], catalogue: Catalogue) -> list[str]:
    """Gives the headings that suggest another measure, or lack the unit that the others have."""
    n_plain = sum(bool(_PLAIN_UNIT.search(heading)) for heading in headings)
    n_with_unit = sum(map(_has_concentrations, headings))
    are_usual = 2 * n_with_unit > len(headings)

    def is_doubtful(heading: str) -> bool:
        name, unit = split_unit(heading)
        if _has_concentrations(heading) or catalogue.resolve(name):
            return False
        if _words(heading) & _HANDLING and "%" not in heading:
            return True
        if _INTERNAL_STANDARD.search(name) or (
            2 * n_plain < len(headings) and _PLAIN_UNIT.search(heading)
        ):
            return True
        # A unit that mlv does not know stays in the name.
        return are_usual and not (unit or re.search(r"[(\[/]", name) or _PROPERTY.search(name))

    doubtful = list(filter(is_doubtful, headings))
    return doubtful if len(doubtful) < len(headings) else []


def review_analytes(
    headings: Mapping[int, str], rows: pl.DataFrame, catalogue: Catalogue
) -> list[tuple[str, str, str]]:
    """Warns of the columns that were taken for analytes, and may be something else."""
    reasons = dict.fromkeys(
        doubtful_analytes(list(headings.values()), catalogue),
        "its heading gives no unit of concentration",
    )
    constant = [text for index, text in headings.items() if _is_constant(rows[f"c{index}"])]
    if len(constant) < len(headings):
        unknown = [text for text in constant if not catalogue.resolve(split_unit(text)[0])]
        reasons |= dict.fromkeys(unknown, "it holds the same number on every row")
    rising = [text for index, text in headings.items() if _only_rises(rows[f"c{index}"])]
    for text in rising if len(rising) == 1 < len(headings) else ():
        if not (_has_concentrations(text) or catalogue.resolve(split_unit(text)[0])):
            reasons[text] = "it alone holds whole numbers that rise from row to row"
    others = ", ".join(quoted(text) for text in headings.values() if text not in reasons)
    return [
        (
            "column_may_not_be_analyte",
            f"The column {heading!r} is read as an analyte, but {reason}. It may be a weight, a "
            "volume, a spike or another record of the analysis.",
            f"List the analytes in [[source]]: analyte_columns = [{others}]. If this column is an "
            "analyte, add it to that list.",
        )
        for heading, reason in reasons.items()
    ]


def _is_constant(cells: pl.Series) -> bool:
    if len(cells) < _FEWEST_ROWS or not plain_number(tidy(cells[0])):
        return False
    return cells.n_unique() == 1
