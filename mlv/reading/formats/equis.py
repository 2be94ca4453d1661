"""EQuIS deliverables: results, with sample and batch tables in the same folder or workbook."""

import re

import polars as pl

from mlv.reading.files.sheet import Sheet
from mlv.reading.formats._companions import add_from, add_samples, require_sample_types
from mlv.reading.formats._headed import Fields, Headed
from mlv.reading.formats._measured import take_measured
from mlv.reading.layout.block import Block, Context, Origin

NAME = "EQuIS"
_SAMPLES, _BATCHES = "EQuIS samples", "EQuIS batches"

# The order of columns in a version 3 file that comes without its header.
_TEST = "sys_sample_code lab_anl_method_name analysis_date fraction column_number test_type"
_RESULT_COLUMNS = f"""{_TEST} lab_matrix_code analysis_location basis container_id dilution_factor
    prep_method prep_date leachate_method leachate_date lab_name_code qc_level lab_sample_id
    percent_moisture subsample_amount subsample_amount_unit analyst_name instrument_id comment
    preservative final_volume final_volume_unit cas_rn chemical_name result_value
    result_error_delta result_type_code reportable_result detect_flag lab_qualifiers
    validator_qualifiers interpreted_qualifiers validated_yn method_detection_limit
    reporting_detection_limit quantitation_limit result_unit detection_limit_unit
    tic_retention_time minimum_detectable_conc counting_error uncertainty critical_value
    validation_level result_comment qc_original_conc qc_spike_added qc_spike_measured
    qc_spike_recovery qc_dup_original_conc qc_dup_spike_added qc_dup_spike_measured
    qc_dup_spike_recovery qc_rpd qc_spike_lcl qc_spike_ucl qc_rpd_cl qc_spike_status
    qc_dup_spike_status qc_rpd_status lab_sdg"""
_BATCH_COLUMNS = f"{_TEST} test_batch_type test_batch_id"
_SAMPLE_COLUMNS = (
    "data_provider sys_sample_code sample_name sample_matrix_code sample_type_code sample_source "
    f"parent_sample_code {'other ' * 22}"
)
_SHAPES = {
    _RESULT_COLUMNS: {3: "T|D|N", 31: "TRG|SC|SUR|IS|TIC|CAL", 32: "Yes|No|Y|N", 33: "Y|N|TR|<"},
    _BATCH_COLUMNS: {3: "T|D|N", 6: "Analysis|Prep|Leach"},
    _SAMPLE_COLUMNS: {3: "[A-Z]{2,4}", 4: "[A-Z]{1,4}", 5: "Field|Lab"},
}
_CODES = {
    "sample_type": {
        "RB": "equipment blank",
        "AB": "field blank",
        "FR": "field duplicate",
        "RM": "SRM",
        "KD": "SRM",
        "SB": "storage blank",
    },
    "role": {"TIC": "target", "CAL": "target"},
}
_QUALITY = {
    "spike": "spike_added",
    "native": "original_conc",
    "recovery_pct": "spike_recovery",
    "_measured": "spike_measured",
}
_DUPLICATES = r"(?i)^(BD|SD|KD|BSD|MSD|LCSD|LFBD)$|dup"
_TEST_KEY = ("sample_id", "method", "analyzed", "fraction", "_test_type")


def _table(sheet: Sheet, columns: str, *required: str) -> Headed | None:
    if table := Headed.find(sheet, "sys_sample_code", *required):
        return table
    _, first = next(sheet.top(), (0, []))
    fits = len(first) == len(columns.split()) and all(
        re.fullmatch(form, first[index], re.IGNORECASE) for index, form in _SHAPES[columns].items()
    )
    return Headed(sheet, 0, columns.split()) if fits else None


def _results(sheet: Sheet) -> Headed | None:
    return _table(sheet, _RESULT_COLUMNS, "chemical_name", "result_value")


def _samples(sheet: Sheet) -> Headed | None:
    return _table(sheet, _SAMPLE_COLUMNS, "sample_type_code")


def _batches(sheet: Sheet) -> Headed | None:
    return _table(sheet, _BATCH_COLUMNS, "test_batch_id")


def companion(sheet: Sheet) -> str | None:
    if _results(sheet):
        return None
    return _SAMPLES if _samples(sheet) else _BATCHES if _batches(sheet) else None


def _test(table: Headed) -> dict[str, pl.Expr]:
    day, time = table.text("analysis_date"), table.text("analysis_time")
    return {
        "sample_id": table.text("sys_sample_code"),
        "method": table.text("lab_anl_method_name", "analytic_method"),
        "analyzed": pl.coalesce(day + " " + time, day),
        "fraction": table.text("fraction", "total_or_dissolved"),
        "_test_type": table.text("test_type").str.to_lowercase(),
    }


def read(sheet: Sheet, context: Context) -> list[Block] | None:
    table = _results(sheet)
    if table is None:
        return None
    text = table.text
    fields: Fields = {
        "sample_type": "sample_type_code",
        "matrix": "sample_matrix_code",
        "parent_sample": "parent_sample_code",
        "_lab_matrix": "lab_matrix_code",
        "prepared": "prep_date",
        "instrument": "instrument_id",
        "basis": "basis",
        "dilution": "dilution_factor",
        "analyte": "chemical_name",
        "cas": "cas_rn",
        "role": "result_type_code",
        "result": "result_value",
        "unit": "result_unit",
        "detected": "detect_flag",
        "qualifier": ("interpreted_qualifiers", "validator_qualifiers", "lab_qualifiers"),
        "reporting_limit": ("reporting_detection_limit", "quantitation_limit"),
        "limit_unit": "detection_limit_unit",
    }
    computed = {
        **{f"_own_{ours}": text(f"qc_{theirs}") for ours, theirs in _QUALITY.items()},
        **{f"_dup_{ours}": text(f"qc_dup_{theirs}") for ours, theirs in _QUALITY.items()},
        "ignore": pl.when(
            table.says("reportable_result", False)
            | text("reportable_result").str.contains("(?i)^n")
        )
        .then(pl.lit("The lab marks the result as not reportable"))
        .when(text("result_type_code").str.to_uppercase() == "TIC")
        .then(pl.lit("A tentatively identified compound")),
    }
    block = table.block(
        NAME, {**_test(table), **fields, **computed}, context, essential="result_unit"
    )
    add_samples(block, _sample_rows(context))
    add_from(block, _batch_rows(context), _TEST_KEY)
    require_sample_types(block, context, "Sample")
    if "result" not in block.cells.columns:  # study.toml has turned the column off.
        block.cells = block.cells.with_columns(result=pl.lit(None, pl.String))
    _choose_quality(block, context)
    # A spike of 100 is the lab's way to state a recovery, and a surrogate's amounts vary in unit.
    is_amount = pl.col("spike").cast(pl.Float64, strict=False) != 100
    is_target = pl.col("role").str.to_uppercase() != "SUR" if "role" in block.cells else True
    take_measured(block, "limit_unit", is_amount & is_target)
    block.cells = block.cells.with_columns(result=pl.coalesce("result", "_measured"))
    columns = block.cells.columns
    block.defaults = {"material": pl.col("parent_sample")} if "parent_sample" in columns else {}
    block.defaults |= {"matrix": pl.col("_lab_matrix")} if "_lab_matrix" in columns else {}
    block.codes, block.date_order = _CODES, "mdy"
    return [block]


def _choose_quality(block: Block, context: Context) -> None:
    """A duplicate keeps its own spike in qc_dup_*, and some labs repeat its twin's beside it."""

    def is_result(name: str) -> pl.Expr:
        first, second = (pl.col(n).cast(pl.Float64, strict=False) for n in (name, "result"))
        return (first == second).fill_null(False)

    own, dup = is_result("_own__measured"), is_result("_dup__measured")
    is_typed = pl.lit(False)
    if "sample_type" in block.cells.columns:
        is_typed = pl.col("sample_type").str.contains(_DUPLICATES).fill_null(False)
    is_duplicate = pl.coalesce("_dup_spike", "_dup_recovery_pct").is_not_null() & (
        pl.col("_own_spike").is_null() | pl.when(own != dup).then(dup).otherwise(is_typed)
    )
    block.cells = block.cells.with_columns(
        pl.when(is_duplicate).then(f"_dup_{name}").otherwise(f"_own_{name}").alias(name)
        for name in _QUALITY
        if name not in context.source.columns
    )
    if block.origin:
        block.origin.read = {
            index: re.sub("^(own|dup)_+", "", name) for index, name in block.origin.read.items()
        }


def _of_sample(table: Headed) -> dict[str, pl.Expr]:
    return {
        "sample_id": table.text("sys_sample_code"),
        "sample_type": table.text("sample_type_code"),
        "matrix": table.text("sample_matrix_code"),
        "parent_sample": table.text("parent_sample_code"),
    }


def companion_origin(sheet: Sheet) -> Origin:
    if table := _samples(sheet):
        return table.origin(_of_sample(table))
    table = _batches(sheet) or Headed(sheet, 0, [])
    return table.origin({**_test(table), "batch": table.text("test_batch_id", "test_batch_type")})


def _sample_rows(context: Context) -> list[pl.DataFrame]:
    tables = filter(None, map(_samples, context.companions(_SAMPLES)))
    return [table.select(**_of_sample(table)) for table in tables]


def _batch_rows(context: Context) -> list[pl.DataFrame]:
    """Gives the tests' batches. The preparation batch comes first, where a test has one."""
    return [
        table.select(
            **_test(table),
            batch=table.text("test_batch_id"),
            other=table.text("test_batch_type").str.to_lowercase() != "prep",
        )
        .sort("other", "batch")
        .drop("other")
        for table in filter(None, map(_batches, context.companions(_BATCHES)))
    ]
