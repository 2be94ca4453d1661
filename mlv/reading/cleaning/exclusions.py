"""Applies [[exclude]]. A value matches as the lab wrote it, or as it was cleaned."""

from collections.abc import Callable, Collection
from contextlib import suppress
from datetime import time

import polars as pl

from mlv.reading.cells import codes
from mlv.reading.cells.dates import parse_date
from mlv.reading.cleaning.analytes import catalogue_name
from mlv.reading.cleaning.draft import Draft, lookup
from mlv.reading.files.globs import matches
from mlv.reading.files.problems import CellError
from mlv.reading.files.sheet import tidy
from mlv.units import parse_unit
from schemas.input_fields import FIELDS
from schemas.settings.reading import Exclude, ReadingSettings
from schemas.vocabulary import SHARED_MATRIX_SEPARATOR


def exclusion_key(rule: Exclude) -> str:
    return f"exclude:{rule.model_dump_json()}"


def _names_file(values: list[str], file: str) -> bool:
    return any(matches(glob.removeprefix("exports/"), file) for glob in values)


def exclusion_of_file(settings: ReadingSettings, file: str, lab: str | None) -> Exclude | None:
    """Finds a rule that excludes every row a file could hold, so that it need not be readable."""
    for rule in settings.exclude:
        conditions = rule.conditions
        if (
            conditions.keys() <= {"lab", "source_file"}
            and lab in conditions.get("lab", [lab])
            and _names_file(conditions.get("source_file", ["**"]), file)
        ):
            return rule
    return None


def lab_spellings(draft: Draft) -> set[str]:
    """Every value of `lab` by which a rule could match one of the rows."""
    cleaned = draft.rows["lab"].cast(pl.String).fill_null("").unique()
    written = draft.written.get_column("lab", default=pl.Series(dtype=pl.String))
    return {*cleaned, *map(tidy, written.unique())}


def may_apply(rule: Exclude, file: str, labs: Collection[str] | None) -> bool:
    """Whether a rule could match in a file with these `lab_spellings`. None stands for any."""
    named = rule.conditions.get("lab")
    return _names_file(rule.conditions.get("source_file", ["**"]), file) and (
        labs is None or named is None or any(lab in labs or tidy(lab) in labs for lab in named)
    )


def apply_exclusions(draft: Draft, sheet: str | None) -> set[str]:
    """Applies the [[exclude]] rules, and returns the keys of those that matched a row."""
    matched = set()
    columns = {*FIELDS[draft.block.kind], "source_file", "source_sheet", "source_row"}
    columns |= {"medium"} if "matrix" in columns else set()
    for rule in draft.context.settings.exclude:
        conditions = dict(rule.conditions)
        if not (
            conditions.keys() <= columns
            and _names_file(conditions.pop("source_file", ["**"]), draft.context.file)
            and sheet in conditions.pop("source_sheet", [sheet])
        ):
            continue
        tests = {name: _test(draft, name, values) for name, values in conditions.items()}
        n_rows = draft.set_aside(pl.all_horizontal(True, *tests.values()), "excluded", rule.reason)
        if "matrix" in tests:
            others = [test for name, test in tests.items() if name != "matrix"]
            n_rows += _leave_dataset(draft, rule, pl.all_horizontal(True, *others))
        if n_rows:
            matched.add(exclusion_key(rule))
    return matched


def _cleaned(draft: Draft, name: str, values: list[str]) -> set[str]:
    readers: dict[str, Callable[[str], str | None]] = {
        "analyte": lambda text: catalogue_name(text, draft.context),
        "matrix": codes.Matrices(draft.context.settings.matrices).parse,
        "sample_type": lambda text: text.upper(),
        "role": codes.role,
        "unit": lambda text: unit.name if (unit := parse_unit(text)) else None,
    }
    cleaned = set(values)
    for value in values:
        with suppress(CellError):
            cleaned.add(readers.get(name, tidy)(value) or value)
    return cleaned


def _test(draft: Draft, name: str, values: list[str]) -> pl.Expr:
    column, dtype = pl.col(name), draft.rows.schema[name]
    tests = [column.is_null()] if "" in values and name not in draft.written.columns else []
    if dtype.is_numeric():
        numbers = pl.Series(values).cast(pl.Float64, strict=False).drop_nulls()
        tests.append(column.cast(pl.Float64).is_in(numbers.to_list()))
    elif dtype == pl.Datetime:
        for value in values:
            with suppress(CellError):
                moment = parse_date(value, draft.context.source.date_order)
                whole_day = moment.time() == time()
                tests.append((column.dt.truncate("1d") if whole_day else column) == moment)
    else:
        tests.append(column.cast(pl.String).is_in(list(_cleaned(draft, name, values))))
    if name in draft.written.columns and name != "source_row":
        written = draft.written[name].fill_null("")
        wanted = {tidy(value) for value in values}
        if cells := [cell for cell in written.unique() if tidy(cell) in wanted]:
            tests.append(pl.lit(written.is_in(cells)))
    return pl.any_horizontal(False, *tests)


def _leave_dataset(draft: Draft, rule: Exclude, where: pl.Expr) -> int:
    """Takes rows out of one dataset. Excluding SW from a sample of `SW;GW` leaves it to GW."""
    gone = _cleaned(draft, "matrix", rule.conditions["matrix"])
    left = {
        matrix: SHARED_MATRIX_SEPARATOR.join(code for code in listed if code not in gone)
        for matrix in draft.distinct("matrix")
        if len(listed := matrix.split(SHARED_MATRIX_SEPARATOR)) > 1 and gone.intersection(listed)
    }
    if not left:
        return 0
    draft.set(_left=pl.when(where).then(lookup(draft.rows["matrix"], left, pl.String())))
    draft.set_aside(pl.col("_left") == "", "excluded", rule.reason)
    draft.set(matrix=pl.coalesce(pl.col("_left").replace("", None), "matrix"))
    return draft.rows["_left"].count()
