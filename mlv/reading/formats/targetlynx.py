"""The Compound Summary Report of Waters TargetLynx: a block of injections per compound."""

import re
from dataclasses import replace

import polars as pl

from mlv.reading.files.problems import FileError
from mlv.reading.files.sheet import Sheet, is_filled, tidy
from mlv.reading.formats._headed import Fields, Headed
from mlv.reading.formats._injections import INSTRUMENTS_OWN, known_columns, part_injections
from mlv.reading.layout.block import Block, Context
from mlv.reading.layout.headers import unit_in

NAME = "TargetLynx"
_TITLE = r"^\s*Compound \d+:\s+(.*\S)"
_DIAGNOSTICS = "#, Height, Response, Coeff. Of Determination, %Dev, S/N, Vial, ID, Trace, Pred.RT"


def read(sheet: Sheet, context: Context) -> list[Block] | None:
    # A report may have been pasted at any column of a worksheet.
    starts = (
        (number, next(i for i, cell in enumerate(row) if cell), row) for number, row in sheet.top()
    )
    first, left = next(((n, i) for n, i, row in starts if re.match(_TITLE, row[i])), (None, 0))
    if first is None:
        return None
    names = sheet.cells.columns[left:]
    rows = sheet.below(first - 1)
    # Saved with commas, a name such as 1,4-Dioxane may lie in several cells.
    line = pl.concat_str(names[:6], separator=",", ignore_nulls=True)
    title = line.str.strip_chars_end(",").str.extract(_TITLE)
    is_text = ~pl.any_horizontal(False, *map(is_filled, names[1:]))
    rows = rows.with_columns(
        _title=title, _compound=title.forward_fill(), _block=title.is_not_null().cum_sum()
    ).filter(pl.col("_title").is_null(), ~is_text | pl.col(names[0]).str.contains(r"^\s*\d+\s*$"))
    headers = rows.unique("_block", keep="first", maintain_order=True)
    if headers.is_empty():
        return None
    table = Headed(sheet, headers["source_row"][0], sheet.row(headers["source_row"][0]))
    # The column of concentrations may be headed by its unit, which each compound has its own of.
    named = [context.source.columns.get("result", ""), "Conc."]
    result = next(
        (h for h in named if h and table.has(h)), next(filter(unit_in, table.headings), "")
    )
    column = f"c{table.position(result)}" if result else names[0]
    units = [unit_in(tidy(cell)) for cell in headers[column]]
    alike = headers.select(sheet.cells.columns).drop([column] if all(units) else [])
    if not result or alike.n_unique() > 1:
        raise FileError(
            "unknown_layout",
            "This TargetLynx report lacks the column `Conc.`, or its blocks differ in columns.",
            "Ask the lab to export it again with Name, Sample Text, Type, Std. Conc, Area, IS Area "
            "and Conc. for every compound.",
        )
    if all(units):
        heading = pl.when(pl.int_range(1, pl.len() + 1).is_in(headers["source_row"].implode()))
        cells = sheet.cells.with_columns(
            heading.then(pl.lit(result)).otherwise(column).alias(column)
        )
        table = Headed(replace(sheet, cells=cells), table.number, table.headings)
    fields: Fields = {
        "sample_id": ("Sample Text", "Name"),
        "injection": "Name",
        "sample_type": table.text("Type"),
        "analyzed": pl.coalesce(
            table.text("Acq.Date") + " " + table.text("Acq.Time"), table.text("Acq.Date")
        ),
        "result": result,
        "recovery_pct": "%Rec",
        "retention_time": "RT",
        "relative_retention_time": "RRT",
        "concentration": "Std. Conc",
        "response": "Area",
        "is_response": "IS Area",
        # X marks a point that was taken out of the curve.
        "used": pl.when(table.text("Primary Flags").str.contains("X")).then(pl.lit("false")),
    }
    block = table.block(NAME, fields, context, essential=result)
    known_columns(block, _DIAGNOSTICS)
    columns = {"analyte": pl.col("_compound")}
    if all(units) and "unit" not in block.cells.columns:
        columns["unit"] = pl.col("_block").replace_strict(headers["_block"], pl.Series(units))
    injections = rows.join(headers, on="source_row", how="anti").select("source_row", **columns)
    if block.origin:
        block.origin.rows = block.origin.rows.join(
            injections, on="source_row", how="semi", maintain_order="left"
        )
        block.origin.notes |= {left: INSTRUMENTS_OWN} if not table.headings[left] else {}
    block.cells = block.cells.join(injections, on="source_row", maintain_order="left")
    block.notes, block.remarks = [f"{headers.height} compounds"], []
    return part_injections(block, context)
