"""Tables of spike amounts and calibration levels, which fill what an export leaves empty."""

from collections.abc import Callable, Sequence

import polars as pl

from mlv.reading.cells import codes
from mlv.reading.cells.numbers import marks_shown, parse_number
from mlv.reading.cleaning.analytes import catalogue_name
from mlv.reading.cleaning.draft import Draft
from mlv.reading.files.containers import read_sheets
from mlv.reading.files.problems import CellError, FileError
from mlv.reading.files.sheet import Sheet, squash, tidy
from mlv.reading.layout.block import Context
from mlv.reading.layout.headings import split_unit
from schemas.settings.reading import Source
from schemas.vocabulary import SPIKED_CHECKS, SPIKED_SAMPLE_TYPES

LEVEL_TABLE = "calibration level table"

_COMMON = {"analyte": "compound, component", "unit": "units", "lab": ""}
_SPIKES = codes.spellings(
    _COMMON
    | {"spike": "amount, spike amount, amount added, concentration, conc"}
    | dict.fromkeys(("sample_type", "matrix", "material", "spike_level", "role"), "")
)
_LEVELS = codes.spellings(
    _COMMON | {"level": "", "concentration": "nominal, conc, nominal concentration"}
)


def is_level_table(sheet: Sheet) -> bool:
    _, headings = next(sheet.top(), (0, []))
    names = {_LEVELS.get(squash(split_unit(heading)[0])) for heading in headings if heading}
    return None not in names and names >= {"analyte", "level", "concentration"}


def fill_spikes(draft: Draft) -> None:
    """Fills in the amounts added, for targets in spiked samples and for labelled compounds."""
    name = draft.context.source.spikes
    if name is None:
        return
    table = _read(_open(name, draft.context), name, _SPIKES, "spike", draft.context)
    found = _match(draft.rows, table, "spike")
    spiked = (pl.col("role") != "target") | pl.col("sample_type").is_in(
        [*SPIKED_SAMPLE_TYPES, *SPIKED_CHECKS]
    )
    takes = pl.col("spike").is_null() & spiked
    draft.set(
        spike=pl.when(takes).then(found["spike"]).otherwise("spike"),
        spike_unit=pl.when(takes).then(found["unit"]).otherwise("spike_unit"),
    )


def fill_levels(draft: Draft) -> None:
    context, name = draft.context, draft.context.source.levels
    if name is not None:
        sheet = _open(name, context)
    elif draft.has("level") and draft.rows["concentration"].has_nulls():
        beside = context.companions(LEVEL_TABLE)
        if len(beside) != 1:
            return
        sheet, name = beside[0], "the level table beside it"
    else:
        return
    table = _read(sheet, name, _LEVELS, "concentration", context)
    rows = draft.rows.with_columns(level=pl.coalesce("level", "sample_id"))
    found = _match(rows, table, "concentration")
    rows = rows.with_columns(analyte="internal_standard")
    reference = _match(rows, table.drop_nulls("analyte"), "concentration")
    draft.notes.append(f"concentrations from {name}")
    draft.set(
        concentration=pl.coalesce("concentration", found["concentration"]),
        is_concentration=pl.coalesce("is_concentration", reference["concentration"]),
        _concentration_unit=pl.when(pl.col("concentration").is_null()).then(found["unit"]),
        _is_concentration_unit=pl.when(pl.col("is_concentration").is_null()).then(
            reference["unit"]
        ),
    )


def _faulty(name: str, message: str) -> FileError:
    return FileError(
        "unreadable_table",
        f"{name}: {message}",
        "Correct the table that `spikes` or `levels` names in [[source]]. Its path starts from the "
        "study folder.",
    )


def _open(name: str, context: Context) -> Sheet:
    try:
        return read_sheets(context.root / name, Source(files=name))[0]
    except FileError as error:
        raise _faulty(name, error.message) from error


def _read(
    sheet: Sheet, name: str, known: dict[str, str], amount: str, context: Context
) -> pl.DataFrame:
    number, headings = next(sheet.top(), (0, []))
    ours = {
        i: known.get(squash(split_unit(text)[0]), "") for i, text in enumerate(headings) if text
    }
    names = list(ours.values())
    if amount not in names or "" in names or len(set(names)) < len(names):
        allowed = ", ".join(sorted(set(known.values()) - {amount}))
        raise _faulty(name, f"it needs the column `{amount}`, and may have one each of {allowed}.")
    lines = [
        (row[-2], {field: tidy(row[index]) for index, field in ours.items()}, row[len(ours) : -2])
        for row in sheet.below(number).iter_rows()
    ]
    marks = marks_shown(line[amount] for _, line, _ in lines)
    mark = None if len(marks) != 1 else next(iter(marks))
    readers: dict[str, Callable[[str], object]] = {
        amount: lambda cell: _amount(cell, mark if "," in cell or marks[","] else "."),
        "analyte": lambda cell: catalogue_name(cell, context),
        "sample_type": codes.sample_type,
        "role": codes.role,
        "matrix": codes.Matrices(context.settings.matrices).parse,
    }
    unit = next(split_unit(headings[i])[1] for i, field in ours.items() if field == amount)
    schema = {
        **dict.fromkeys([*names, "analyte", "role", "unit"], pl.String()),
        amount: pl.Float64(),
    }
    records = []
    for row, line, beyond in lines:
        if max(ours) < len(ours) and any(map(tidy, beyond)):
            raise _faulty(name, f"row {row} has more cells than the header.")
        try:
            read = {key: readers.get(key, str)(cell) for key, cell in line.items() if cell}
        except CellError as error:
            raise _faulty(name, f"row {row}: {error.message}") from error
        # An amount for "every analyte" is never meant for the labelled compounds.
        records.append({"unit": unit, "role": None if "analyte" in read else "target", **read})
    table = pl.DataFrame(records, schema=schema).drop_nulls(amount).unique(maintain_order=True)
    repeated = table.filter(table.drop(amount, "unit").select(_loosely(pl.all())).is_duplicated())
    if repeated.height:
        subject = ", ".join(filter(None, repeated.drop(amount, "unit").row(0)))
        raise _faulty(name, f"it gives two amounts for {subject or 'every row'}.")
    return table


def _amount(cell: str, mark: str | None) -> float | None:
    reading = parse_number(cell, mark)
    if reading.below or reading.unit or reading.flags:
        raise CellError("not_a_number", f"{cell!r} is not a plain number.", "")
    return reading.value


def _loosely(text: pl.Expr) -> pl.Expr:
    """Drops case and spaces, so that "6:2 FTS" matches "6:2FTS" even without a catalogue."""
    return text.str.replace_all(" ", "").str.to_lowercase()


def _match(rows: pl.DataFrame, table: pl.DataFrame, amount: str) -> pl.DataFrame:
    """Finds each row's amount and unit: in its analyte's line, or another, that states most."""
    keys = [name for name in table.columns if name not in (amount, "unit")]
    loose = _loosely(pl.col(keys))
    rows, table = rows.select(loose), table.with_columns(loose)
    found = rows.with_columns(pl.lit(None, pl.Float64).alias(amount), unit=pl.lit(None, pl.String))
    stated = [pl.col(key).is_not_null().alias(f"has_{key}") for key in keys]
    groups = table.with_columns(stated).partition_by([f"has_{key}" for key in keys], as_dict=True)

    def detail(pattern: Sequence[object]) -> tuple[bool, int, Sequence[object]]:
        return bool(pattern[keys.index("analyte")]), sum(map(bool, pattern)), pattern

    for pattern in sorted(groups, key=detail, reverse=True):
        on = [key for key, has in zip(keys, pattern, strict=True) if has]
        lines = groups[pattern].select(*on, _amount=amount, _unit="unit")
        joined = found.join(
            lines, on=on or None, how="left" if on else "cross", maintain_order="left"
        )
        found = joined.with_columns(
            pl.coalesce(amount, "_amount"),
            unit=pl.when(pl.col(amount).is_null()).then("_unit").otherwise("unit"),
        ).drop("_amount", "_unit")
    return found
