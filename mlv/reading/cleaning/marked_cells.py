"""Results in a workbook's cells that are hidden, struck out or otherwise in doubt."""

import polars as pl

from mlv.findings import finding
from mlv.reading.cleaning.draft import Draft
from mlv.reading.files.sheet import column_letters
from schemas.input_fields import NUMBER_FIELDS

_SHOWN = 8
_HIDDEN = (
    'In a [[source]] block for this file, hidden_cells = "ignore" leaves them out, and '
    'hidden_cells = "read" counts them without this warning.'
)
_CONVERT = "Ask the lab for the worksheet as CSV, which holds what each cell shows."
_WARNINGS = {
    "hidden_row": (
        "hidden_cells",
        "The workbook hides {}, but the results there count.",
        _HIDDEN,
    ),
    "hidden_column": (
        "hidden_cells",
        "The workbook hides {}, but the results there count.",
        _HIDDEN,
    ),
    "invisible": (
        "hidden_cells",
        "A number format or the colour of the text hides {}, but the results there count.",
        _HIDDEN,
    ),
    "struck": (
        "struck_cells",
        "The workbook strikes through {}, but the results there count.",
        _HIDDEN.replace("hidden_cells", "struck_cells"),
    ),
    "uncalculated": (
        "formula_not_calculated",
        "The workbook was saved without being calculated, so {} may be out of date.",
        "Open the workbook in Excel, press F9 and save it, or ask the lab to.",
    ),
    "worded": (
        "format_not_read",
        "A number format shows words or signs beside the value in {}, and they are not read.",
        f"Check that they do not change its meaning. {_CONVERT}",
    ),
    "raised": (
        "format_not_read",
        "The number in {} ends in a superscript, which is not read.",
        "Check that it marks a footnote which changes nothing, and is not a power.",
    ),
    "scaled": (
        "format_scales_value",
        "A number format shows {} in thousands or millions. The value is read as it is shown, "
        "and not as it is stored.",
        f"Check that the unit is that of the value shown. {_CONVERT}",
    ),
    "conditional": (
        "format_not_read",
        "A conditional format may add text to {}, hide it or strike it through. Such formats "
        "are not read.",
        f"Check that it marks no non-detect or rejected result. {_CONVERT}",
    ),
}
_NOUNS = {"hidden_row": "row", "hidden_column": "column"}
_VALUES = ("result", "recovery_pct", "response")


def _marked(draft: Draft) -> pl.DataFrame:
    """Pairs each row, by `index`, with the marks on the cells that it was read from."""
    block = draft.block
    if block.marks is None or block.origin is None:
        return pl.DataFrame()
    read = pl.DataFrame(
        list(block.origin.read.items()), {"position": pl.Int64, "field": pl.String}, orient="row"
    )
    own = pl.col("_position") if "_position" in draft.written.columns else pl.lit(None, pl.Int64)
    rows = draft.written.with_columns(own=own).select("source_row", "own").with_row_index()
    marks = block.marks.join(read, on="position").join(rows, on="source_row")
    # Where a row holds many analytes or replicates, each has the columns from its own to the next.
    starts = rows["own"].drop_nulls().unique().sort()
    owner = (starts.search_sorted(marks["position"], "right").cast(pl.Int64) - 1).clip(0)
    is_shared = pl.col("own").is_null() | pl.col("position").is_in(block.shared_columns)
    marks = marks.filter(
        is_shared | (pl.col("own") == starts.gather(owner)) if len(starts) else True
    )
    mark, field = pl.col("mark"), pl.col("field")
    return marks.filter(
        ~mark.is_in(["hidden_column", "invisible"]) | field.is_in(_VALUES),
        (mark != "scaled") | field.is_in(list(NUMBER_FIELDS)),
        ~mark.is_in(["worded", "conditional"]) | field.is_in([*_VALUES, "spike", "native"]),
    )


def leave_out_marked(draft: Draft) -> None:
    """Leaves out the hidden or struck-through results, if study.toml says to."""
    source = draft.context.source
    if "ignore" not in (source.hidden_cells, source.struck_cells):
        return
    marks = _marked(draft)
    for choice, names, reason in (
        (
            source.hidden_cells,
            ["hidden_row", "hidden_column", "invisible"],
            "Hidden in the workbook",
        ),
        (source.struck_cells, ["struck"], "Struck through in the workbook"),
    ):
        if choice == "ignore" and marks.height:
            index = marks.filter(pl.col("mark").is_in(names))["index"]
            draft.set_aside(pl.int_range(pl.len()).is_in(index.implode()), "ignored", reason)


def review_marked(draft: Draft, sheet: str | None) -> list[pl.DataFrame]:
    """Remarks on marked cells in the rows that count, once each row has its status."""
    marks, source = _marked(draft), draft.context.source
    if marks.is_empty():
        return []
    marks = marks.filter(draft.rows["status"].gather(marks["index"]).is_in(["used", "non_detect"]))
    settled = {"hidden_cells": source.hidden_cells, "struck_cells": source.struck_cells}
    place = {"lab": draft.context.lab, "source_file": draft.context.file, "source_sheet": sheet}
    found = []
    for mark, (code, message, remedy) in _WARNINGS.items():
        cells = marks.filter(mark=mark).select("source_row", "position").unique().sort(pl.all())
        if cells.is_empty() or settled.get(code):
            continue
        places = list(dict.fromkeys(_place(mark, *cell) for cell in cells.iter_rows()))
        more = f" and {len(places) - _SHOWN:,} more" if len(places) > _SHOWN else ""
        noun = _NOUNS.get(mark, "cell") + ("s" if len(places) > 1 else "")
        text = message.format(f"{noun} {', '.join(places[:_SHOWN])}{more}")
        found.append(finding("warning", code, text, remedy, **place))
    return found


def _place(mark: str, row: int, position: int) -> str:
    if mark == "hidden_row":
        return str(row)
    return column_letters(position) + ("" if mark == "hidden_column" else str(row))
