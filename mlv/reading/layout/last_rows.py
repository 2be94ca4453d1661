"""Last rows under a name such as SD or Max, which may be a lab's or a sample's as well."""

import statistics
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field

from mlv.reading.cells.numbers import written_number
from mlv.reading.files.sheet import squash, tidy
from mlv.reading.layout.body import Body
from mlv.reading.layout.lab_figures import last_digit

_Figure = Callable[[Sequence[float]], float]
_FIGURES: dict[str, tuple[_Figure, ...]] = {
    **dict.fromkeys(("sd", "std"), (statistics.stdev, statistics.pstdev)),
    **dict.fromkeys(("sum", "total"), (sum, len)),
    "min": (min,),
    "max": (max,),
}
_MOST_ROWS = 200_000


@dataclass
class LastRows:
    """`data` holds the cells of the rows that are results after all."""

    data: list[list[str]] = field(default_factory=list)
    remarks: list[tuple[str, str, str]] = field(default_factory=list)


def weigh_last_rows(
    body: Body, positions: Mapping[str, int], values: Sequence[int], named: Collection[str]
) -> LastRows:
    """Tells by their numbers whether a footer's rows sum up the rows above, or are more of them.

    `named` are the squashed names that study.toml gives to labs and samples.
    """
    found = LastRows()
    if "analyte" in positions:  # A row of results would have named one.
        return found
    for number, cells in sorted(body.footer.items(), reverse=True):
        for name in ("lab", "sample_id"):
            label = cells[positions[name]] if name in positions else ""
            if squash(label) in named:
                found.data.append(cells)
            if squash(label) in named or label.lower() not in _FIGURES:
                continue
            columns = _columns(body, cells, values)
            if not columns or _is_figure(label, columns):
                continue
            counts = all(_lies_among(text, above) for text, above in columns)
            if counts:
                found.data.append(cells)
            # An SD as large as the results is none, but a Max may only be out of date.
            if not counts or label.lower() in ("min", "max"):
                found.remarks.append(_remark(number, name, label, counts))
        if found.data:
            break
    return found


def _columns(
    body: Body, cells: Sequence[str], values: Sequence[int]
) -> list[tuple[str, list[float]]]:
    """Pairs each of a row's results with the numbers above it."""
    columns = []
    for index in values:
        texts = body.rows[f"c{index}"].tail(_MOST_ROWS)
        above = [n for text in texts if (n := written_number(tidy(text))) is not None]
        if len(above) > 1 and written_number(cells[index].lstrip("<")) is not None:
            columns.append((cells[index], above))
    return columns


def _is_figure(label: str, columns: Sequence[tuple[str, list[float]]]) -> bool:
    n_agreeing = sum(
        (stated := written_number(text)) is not None
        and any(
            abs(stated - figure(above)) <= 0.51 * last_digit(text) + 1e-9 * abs(stated)
            for figure in _FIGURES[label.lower()]
        )
        for text, above in columns
    )
    return 2 * n_agreeing > len(columns)


def _lies_among(text: str, above: Sequence[float]) -> bool:
    stated, middle = written_number(text), statistics.median(above)
    return stated is None or abs(stated - middle) <= abs(middle) / 3


def _remark(number: int, name: str, label: str, counts: bool) -> tuple[str, str, str]:
    what = "lab" if name == "lab" else "sample"
    outcome = f"It counts as a {what}." if counts else "It is left out."
    remedy = f'If it is a {what}, say so in [[source]]: values.{name}."{label}" = "{label}".'
    return (
        "row_may_be_summary",
        f"Row {number} is named {label}, but is not the {label} of the rows above it. {outcome}",
        remedy + (" If it is not, leave it out with [[exclude]]." if counts else ""),
    )
