"""ESdat deliverables: a Chemistry file, with its Sample file in the same folder."""

import polars as pl

from mlv.reading.files.sheet import Sheet
from mlv.reading.formats._companions import add_samples, require_sample_types
from mlv.reading.formats._headed import Fields, Headed
from mlv.reading.formats._measured import take_measured
from mlv.reading.layout.block import Block, Context, Origin

NAME = "ESdat"
_SAMPLES = "ESdat samples"
_CODES = {
    "sample_type": {
        "SB": "storage blank",
        "Field_T": "field duplicate",
        "Interlab_D": "field duplicate",
    },
    "role": {"leached_REG": "target", "leached_SUR": "surrogate", "SPK": "target"},
    "result": {"-999": ""},  # Not determined, as when the background swamps a spike.
}


def _samples(sheet: Sheet) -> Headed | None:
    return Headed.find(sheet, "SampleCode", "Sample_Type", "Matrix_Type", "Field_ID")


def _results(sheet: Sheet) -> Headed | None:
    return Headed.find(sheet, "SampleCode", "ChemCode", "OriginalChemName", "Result")


def companion(sheet: Sheet) -> str | None:
    return _SAMPLES if _samples(sheet) and not _results(sheet) else None


def _of_sample(table: Headed) -> dict[str, pl.Expr]:
    return {
        "sample_id": table.text("SampleCode"),
        "sample_type": table.text("Sample_Type"),
        "matrix": table.text("Matrix_Type"),
        "parent_sample": table.text("Parent_Sample"),
    }


def companion_origin(sheet: Sheet) -> Origin:
    table = _samples(sheet) or Headed(sheet, 0, [])
    return table.origin(_of_sample(table))


def read(sheet: Sheet, context: Context) -> list[Block] | None:
    table = _results(sheet)
    if table is None:
        return None
    prefix = table.text("Prefix")
    fields: Fields = {
        "sample_id": "SampleCode",
        "sample_type": "Sample_Type",
        "matrix": "Matrix_Type",
        "analyte": "OriginalChemName",
        "cas": "ChemCode",
        "role": "Result_Type",
        "result": "Result",
        "unit": "Result_Unit",
        "detected": pl.when(prefix == "<").then(pl.lit("false")),
        "qualifier": pl.concat_str(
            prefix, table.text("Lab_Qualifier"), separator=" ", ignore_nulls=True
        ),
        "fraction": "Total_or_Filtered",
        "method": "Method_Name",
        "prepared": "Extraction_Date",
        "analyzed": "Analysed_Date",
        "reporting_limit": "EQL",
        "limit_unit": ("EQL_Units", "Detection_Limit_Units"),
        # ESdat's own heading is spelt with an e.
        "batch": ("Lab_Preperation_Batch_ID", "Lab_Preparation_Batch_ID", "Lab_Analysis_Batch_ID"),
        "dilution": "Dilution_Factor",
        "spike": "Spike_Concentration",
        "spike_unit": "Spike_Units",
        "_measured": "Spike_Measurement",
    }
    block = table.block(NAME, fields, context, essential="Result_Unit")
    tables = filter(None, map(_samples, context.companions(_SAMPLES)))
    samples = [beside.select(**_of_sample(beside)) for beside in tables]
    add_samples(block, samples)
    require_sample_types(block, context, "Sample")
    # The format does not say whether a matrix spike's measurement includes the background.
    kind = pl.col("sample_type") if "sample_type" in block.cells.columns else pl.lit("")
    is_clean = ~kind.str.contains("(?i)^(ms|matrix)").fill_null(False)
    take_measured(block, "spike_unit", is_clean & (pl.col("result") != "-999"))
    block.defaults = {"material": pl.col("parent_sample")} if samples else {}
    block.codes, block.date_order = _CODES, "dmy"
    return [block]
