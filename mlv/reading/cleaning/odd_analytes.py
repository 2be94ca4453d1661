"""A worksheet's rows or columns that stand among the analytes, but hold no analyte's results."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from mlv.reading.cells.numbers import written_number
from mlv.reading.cleaning.draft import Draft
from mlv.reading.files.sheet import squash, tidy
from mlv.reading.layout.derived_series import Relation, derived_series
from mlv.reading.layout.doubts import quoted
from mlv.reading.layout.headers import unit_in
from mlv.reading.layout.replicates import NAME as ACROSS

_MOST_SERIES, _MOST_CELLS = 300, 8
_HOLDS = {
    "sum": "its numbers are the sum of those next to it",
    "mean": "its numbers are the mean of the others",
    "recovery": "its numbers are those before it as a percentage",
}
_WEIGHT_OR_VOLUME = re.compile(r"(?i)[(\[]?(k?g|[mµμu]?l)[)\]]?")


@dataclass
class _Series:
    """The `cells` of one row of a worksheet, or of one column, by their places along it."""

    place: int
    name: str
    unit: str
    spike: float | None
    cells: dict[int, str] = field(default_factory=dict)

    @property
    def has_concentrations(self) -> bool:
        return unit_in(self.unit) not in (None, "%")


def check_odd_analytes(draft: Draft) -> None:
    """Leaves out a row that is plainly a total or a recovery, and warns of what may be one."""
    is_across, source = draft.block.format == ACROSS, draft.context.source
    is_wide = draft.block.format == "one column per analyte" and source.analyte_columns is None
    if not (is_across or is_wide) or not {"analyte", "result"} <= {*draft.written.columns}:
        return
    if draft.distinct("sample_type") == ["FIELD"]:
        return  # No statistic uses them, and many of their analytes are calculated from others.
    by, along = ("source_row", "_position") if is_across else ("_position", "source_row")
    series = _series(draft, by, along)
    if len(series) < 2:
        return
    settled = {squash(name) for name in source.values.get("analyte", {})}
    places = sorted({place for one in series for place in one.cells})
    relations = derived_series([[one.cells.get(place, "") for place in places] for one in series])
    for at, one in enumerate(series):
        relation, rows = relations.get(at), pl.col(by) == one.place
        if squash(one.name) in settled:
            continue
        if is_across and (figure := _certain_figure(one, series[:at], relation)):
            draft.set_aside(rows, "ignored", f"The lab's own {figure}, which is not a result")
            continue
        doubt = _doubt(one, series, relation) or (is_across and _unlike_unit(one, series))
        if doubt and not draft.context.catalogue.resolve(one.name):
            name = quoted(one.name)
            draft.remark(
                rows,
                "analyte",
                "row_may_be_summary" if is_across else "column_may_not_be_analyte",
                f"{one.name!r} counts as an analyte, but {doubt}.",
                f"If it is an analyte, say so in [[source]]: values.analyte.{name} = {name}. If "
                "it is not, leave it out with [[exclude]].",
            )


def _series(draft: Draft, by: str, along: str) -> list[_Series]:
    """Gives the first cells of each row or column, as the lab wrote them."""
    written = draft.written.head(_MOST_SERIES * _MOST_CELLS)
    written = written.with_columns(
        pl.lit("").alias(name) for name in ("unit", "spike") if name not in written.columns
    ).filter(pl.col(along).rank("dense") <= _MOST_CELLS)
    found: dict[int, _Series] = {}
    for place, at, *texts in written.select(by, along, "analyte", "unit", "spike", "result").rows():
        name, unit, spike, cell = map(tidy, texts)
        if place not in found:
            found[place] = _Series(place, name, unit, written_number(spike))
        found[place].cells[at] = cell
    return [found[place] for place in sorted(found)][:_MOST_SERIES]


def _certain_figure(
    one: _Series, above: Sequence[_Series], relation: Relation | None
) -> str | None:
    if relation == "sum" and (_is_called_total(one) or not one.name):
        return "total"
    sources = [*above[-1:], *(other for other in above if other.name == one.name)]
    return "recovery" if any(_is_recovery(one, other) for other in sources) else None


def _is_recovery(one: _Series, other: _Series) -> bool:
    """Tells whether a row gives another's results as percentages of their spike."""
    if not other.spike or (one.has_concentrations and one.spike):
        return False
    pairs = [
        (stated, 100 * result / other.spike)
        for place, cell in one.cells.items()
        if (stated := written_number(cell))
        and (result := written_number(other.cells.get(place, "")))
    ]
    is_copy = other.spike == 100 and one.unit != "%"
    agree = all(math.isclose(*pair, rel_tol=0.006) for pair in pairs)
    return len(set(pairs)) > 2 and agree and not is_copy


def _is_called_total(one: _Series) -> bool:
    return bool(re.fullmatch("(sub|grand)?totals?|sum", squash(one.name)))


def _doubt(one: _Series, series: Sequence[_Series], relation: Relation | None) -> str | None:
    if relation == "recovery":
        return None if one.has_concentrations or one.spike else _HOLDS[relation]
    if relation == "mean" or (relation and not _is_measured_sum(one, series)):
        return _HOLDS[relation]
    return "it is named as a total is" if _is_called_total(one) else None


def _unlike_unit(one: _Series, series: Sequence[_Series]) -> str | None:
    """Judges a row by its unit, as `review_analytes` judges a column by its heading."""
    if _WEIGHT_OR_VOLUME.fullmatch(one.unit) and any(s.has_concentrations for s in series):
        return f"its unit, {one.unit}, is that of a weight or a volume"
    are_usual = 2 * sum(s.has_concentrations for s in series) >= len(series)
    is_stated = any(s.unit or s.spike for s in series if s.name == one.name)
    # A unit may stand in the name, and pH has none.
    if are_usual and not (is_stated or re.search(r"[(\[/]|^pH\b", one.name)):
        return "it has no spike, and lacks the unit that the others have"
    return None


def _is_measured_sum(one: _Series, series: Sequence[_Series]) -> bool:
    """Tells a sum that labs report, as `Total PCBs`, `BTEX` or `Xylenes`, from a word for `sum`."""
    if _is_called_total(one):
        return False
    is_word = one.name.rstrip(":.").isalpha() and not (one.name.isupper() and len(one.name) < 5)
    root = squash(one.name)[:5]
    return bool(one.spike) or not is_word or sum(root in squash(s.name) for s in series) > 1
