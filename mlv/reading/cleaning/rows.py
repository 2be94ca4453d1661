"""Turns a block's text into typed rows, each with a status."""

import re
from dataclasses import dataclass

import polars as pl

from mlv.coding import coded
from mlv.reading.cells import codes
from mlv.reading.cleaning.analytes import name_analytes
from mlv.reading.cleaning.arithmetic import check_arithmetic
from mlv.reading.cleaning.draft import Draft
from mlv.reading.cleaning.exclusions import apply_exclusions, lab_spellings
from mlv.reading.cleaning.garbled_text import check_text
from mlv.reading.cleaning.marked_cells import leave_out_marked, review_marked
from mlv.reading.cleaning.moments import read_dates
from mlv.reading.cleaning.number_columns import read_numbers
from mlv.reading.cleaning.odd_analytes import check_odd_analytes
from mlv.reading.cleaning.odd_rows import check_odd_rows
from mlv.reading.cleaning.quantities import settle_quantities
from mlv.reading.cleaning.sample_rules import apply_sample_rules
from mlv.reading.kinds import TABLES
from mlv.reading.layout.block import Block, Context
from schemas.input_fields import FIELDS, NUMBER_FIELDS, REQUIRED
from schemas.qc_tests import CONTROL_SAMPLES
from schemas.vocabulary import ALL_LEVELS, DEFAULT_MATRIX, SAMPLE_TYPES

_LABELS = ("material", "spike_level", "batch", "instrument", "method", "cas", "parent_sample")

_ELEMENTS = {
    *("LI", "BE", "B", "MG", "AL", "SI", "P", "S", "CL", "K", "CA", "TI", "V", "CR", "MN", "FE"),
    *("CO", "NI", "CU", "ZN", "AS", "SE", "BR", "SR", "MO", "AG", "CD", "SN", "SB", "BA", "HG"),
    *("TL", "PB", "U", "F", "RB", "CS"),
    *("SO4", "NO3", "NO2", "NH4", "PO4", "HCO3"),
}
_IF_SODIUM = ' If NA is sodium, set values.analyte.NA = "Sodium".'


@dataclass(frozen=True)
class Cleaned:
    """A block once it is cleaned. `matched` names the settings that applied to some row."""

    rows: pl.DataFrame
    findings: list[pl.DataFrame]
    notes: list[str]
    matched: set[str]
    lab_spellings: set[str]


def clean(block: Block, context: Context, sheet: str | None) -> Cleaned:
    draft = Draft(block, context)
    _fill(draft)
    check_text(draft)
    matched = apply_sample_rules(draft)
    draft.set_aside(pl.col("ignore").is_not_null(), "ignored", pl.col("ignore"))
    leave_out_marked(draft)
    draft.refuse(
        pl.col("fault").is_not_null(),
        None,
        "row_length",
        pl.col("fault"),
        "Look for a delimiter inside a cell without quotes, a stray quote, or a file that is cut "
        "off. Ask the lab to resend it, or leave the row out with [[exclude]].",
    )
    _require(draft)
    _read_codes(draft)
    name_analytes(draft)
    read_dates(draft)
    read_numbers(draft)
    settle_quantities(draft)
    check_odd_rows(draft)
    check_odd_analytes(draft)
    labs = lab_spellings(draft)
    matched |= apply_exclusions(draft, sheet)
    found = draft.finish(sheet)
    rows = draft.rows
    found += review_marked(draft, sheet)
    differences, notes = check_arithmetic(block, rows, context, sheet)
    found += differences
    draft.notes += notes
    if block.kind == "calibration_points":
        removed = ~pl.col("used") & (pl.col("status") == "excluded")
        rows = rows.with_columns(reason=pl.when(removed).then("_lab_reason").otherwise("reason"))
    as_written = {
        f"{name}_as_written": draft.written[name]
        for name in ("analyte", "result", "unit")
        if name in draft.written.columns
    }
    return Cleaned(
        TABLES[block.kind].pad(rows.with_columns(**as_written)), found, draft.notes, matched, labs
    )


def _fill(draft: Draft) -> None:
    """Fills in every input column, trimmed, with the user's `values` and `constants` applied."""
    block, source = draft.block, draft.context.source
    names = [*FIELDS[block.kind], "ignore", "fault"]
    absent = {name: pl.lit(None, pl.String) for name in names if name not in block.cells.columns}
    draft.set(**absent, status=pl.lit("used"))
    for name in names:
        renames = {**block.codes.get(name, {}), **source.values.get(name, {})}
        constant = source.constants.get(name)
        if name not in absent and (renames or constant or name not in NUMBER_FIELDS):
            draft.tidy(name, renames)
        if constant:
            draft.set(**{name: pl.col(name).fill_null(constant)})
    draft.set(**{name: pl.coalesce(name, value) for name, value in block.defaults.items()})


def _require(draft: Draft) -> None:
    if draft.has("cas") and not draft.context.catalogue.is_empty:
        draft.set(analyte=pl.coalesce("analyte", "cas"))
    folder = draft.context.lab
    # An empty cell in a column of "3"s must not become a second lab, "Lab3".
    if folder and set(draft.distinct("lab")) <= {folder}:
        draft.set(lab=pl.lit(folder))
    _restore_zeros(draft)
    draft.refuse(
        pl.col("lab").is_null(),
        "lab",
        "lab_missing",
        "The row names no lab.",
        'Put the file in a folder named for its lab, or set constants = { lab = "..." } in '
        "[[source]].",
    )
    for name, *others in REQUIRED[draft.block.kind]:
        if not others and name not in NUMBER_FIELDS:
            blanks = [cell for cell in draft.distinct(name) if codes.is_missing(cell)]
            if name == "analyte" and _has_sodium(draft):
                blanks = [cell for cell in blanks if cell.upper() != "NA"]
            if not (blanks or draft.rows[name].has_nulls()):
                continue
            draft.refuse(
                pl.col(name).is_null() | pl.col(name).is_in(blanks),
                name,
                "value_missing",
                f"The row has no {name}.",
                f"Ask the lab for it, give `{name}` under `constants` or `samples` in [[source]], "
                "or leave the row out with [[exclude]]."
                + (_IF_SODIUM if name == "analyte" and "NA" in blanks else ""),
            )


def _restore_zeros(draft: Draft) -> None:
    """Reads lab 1 as lab 01, where one file has both and no sample is under both."""
    labs = draft.distinct("lab")
    padded = [lab for lab in labs if re.fullmatch(r"0+[1-9]\d*", lab)]
    if not padded or not draft.has("sample_id"):
        return
    settled = draft.context.source.values.get("lab", {}).values()
    for lab in padded:
        short = lab.lstrip("0")
        is_only = [other.lstrip("0") for other in padded].count(short) == 1
        if short not in labs or not is_only or short in settled or lab in settled:
            continue
        both = draft.rows.filter(pl.col("lab").is_in([lab, short]))
        if both.select("lab", "sample_id").unique()["sample_id"].is_duplicated().any():
            continue
        draft.remark(
            pl.col("lab") == short,
            "lab",
            "lab_zero_restored",
            f"The lab {short} is read as {lab}, as a spreadsheet drops the zeros before a number.",
            f'If they are two labs, set values.lab."{short}" = "{short}" in [[source]].',
            "info",
        )
        draft.set(lab=pl.col("lab").replace(short, lab))


def _has_sodium(draft: Draft) -> bool:
    """Tells whether `NA` stands among the symbols of other elements, or has sodium's CAS number."""
    names = {name.upper() for name in draft.distinct("analyte")}
    if "NA" not in names:
        return False
    numbers = draft.rows.filter(pl.col("analyte").str.to_uppercase() == "NA")["cas"]
    symbols = names & _ELEMENTS
    return len(symbols) >= min(2, max(len(names) - 1, 1)) or "7440-23-5" in numbers


def _read_codes(draft: Draft) -> None:
    fields = FIELDS[draft.block.kind]
    for name in _LABELS:
        if draft.has(name):
            draft.translate(name, str)
    if "matrix" in fields:
        matrices = codes.Matrices(draft.context.settings.matrices)
        if draft.block.kind == "results":
            _default_matrix(draft)
        draft.translate("matrix", matrices.parse)
        draft.translate("matrix", matrices.medium, into="medium")
    if "role" in fields:
        draft.translate("role", codes.role)
    if "used" in fields:
        draft.translate("used", codes.truth, pl.Boolean())
        draft.set(used=pl.col("used").fill_null(True), _lab_reason=pl.col("reason"))
    if draft.block.kind != "results":
        return
    draft.translate("fraction", codes.fraction)
    draft.translate("basis", codes.basis)
    draft.translate("sample_type", codes.sample_type)
    _mark_duplicates(draft)
    if unused := [kind for kind in draft.distinct("sample_type") if kind not in SAMPLE_TYPES]:
        is_unused = pl.col("sample_type").is_in(unused)
        draft.set_aside(
            is_unused, "ignored", pl.format("No statistic uses this QC type: {}", "sample_type")
        )
    if reserved := [
        level for level in draft.distinct("spike_level") if level.lower() == ALL_LEVELS
    ]:
        draft.refuse(
            pl.col("spike_level").is_in(reserved),
            "spike_level",
            "reserved_spike_level",
            f"The result tables use `{ALL_LEVELS}` for every level together.",
            "Map it to another label under `values` in [[source]].",
        )


def _mark_duplicates(draft: Draft) -> None:
    """Keeps an LCSD apart from its LCS, as both become OPR and may have one `sample_id`."""
    written = draft.written.get_column("sample_type", default=None)
    if written is None or not {*CONTROL_SAMPLES} & {*draft.distinct("sample_type")}:
        return
    types = coded(written)
    if any(codes.is_duplicate(cell or "") for cell in types.values):
        is_second = types.mapped(lambda cell: codes.is_duplicate(cell or "")).column(pl.Boolean())
        is_control = pl.col("sample_type").is_in(CONTROL_SAMPLES)
        draft.set(is_duplicate=pl.when(is_control & pl.lit(is_second)).then(True))


def _default_matrix(draft: Draft) -> None:
    blanks = [cell for cell in draft.distinct("matrix") if codes.is_missing(cell)]
    if not (blanks or draft.rows["matrix"].has_nulls()):
        return
    is_blank = pl.col("matrix").is_null() | pl.col("matrix").is_in(blanks)
    if set(draft.distinct("matrix")) - {DEFAULT_MATRIX, *blanks}:
        draft.remark(
            is_blank,
            "matrix",
            "matrix_assumed",
            f"Other rows name a matrix and this one does not, so it is taken as {DEFAULT_MATRIX}.",
            'If that is wrong, set constants = { matrix = "..." } in [[source]].',
            "info",
        )
    draft.set(matrix=pl.when(is_blank).then(pl.lit(DEFAULT_MATRIX)).otherwise("matrix"))
