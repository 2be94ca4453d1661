"""Reads a user's own catalogue: a CSV file with one row per compound."""

import codecs
import csv
import difflib
import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from mlv.catalogue import compound_names as names
from mlv.errors import StudyError
from schemas.vocabulary import ROLES

COLUMNS = ("analyte", "role", "name", "cas", "anion_cas", "class", "quantification_reference")

_HEADINGS = {name.replace("_", ""): name for name in (*COLUMNS, "synonyms")} | {
    "compound": "analyte",
    "fullname": "name",
    "synonym": "synonyms",
    **dict.fromkeys(("casno", "casnumber", "casrn"), "cas"),
}
_ROLES = {role.lower(): role for role in ROLES}
_NO_CAS = ("-", "--", "na", "n/a", "none")
_DATE = re.compile(r"\d{1,4}([/.])\d{1,2}\1\d{1,4}|\d{1,4}-\d\d-\d{2,4}( .*)?")

_TOO_MANY_CELLS = (
    "there are more cells than headings. If a cell holds a comma or a semicolon, as 1,2-DCA does, "
    "put it in double quotes."
)

_Row = dict[str, str]


def read_catalogue_file(path: Path) -> tuple[pl.DataFrame, dict[str, str]]:
    """The compounds in the file's order, and each synonym's analyte. Lists every fault at once."""
    rows = dict(_rows(path))
    if not rows:
        raise StudyError(f"{path} lists no compound. Add a row for each under the header.")
    analytes = {row["analyte"] for row in rows.values()}
    owners: dict[str, int] = {}
    faults = []
    for number, row in rows.items():
        problems = list(_problems(row, analytes))
        for name in filter(None, (row["analyte"], *_listed(row["synonyms"]))):
            if (first := owners.setdefault(name, number)) != number:
                problems.append(f"{name!r} is in row {first} too. Keep it in only one row.")
        faults += [f"{path}, row {number}: {problem}" for problem in problems]
    if faults:
        raise StudyError("\n".join(faults))
    for row in rows.values():
        row["role"] = _ROLES[row["role"].lower() or "target"]
        row["quantification_reference"] = ";".join(_listed(row["quantification_reference"]))
        for column in ("cas", "anion_cas"):
            row[column] = "" if row[column].lower() in _NO_CAS else row[column]
    frame = pl.DataFrame(
        {column: [row[column] or None for row in rows.values()] for column in COLUMNS},
        schema=dict.fromkeys(COLUMNS, pl.String),
    )
    return frame, {s: row["analyte"] for row in rows.values() for s in _listed(row["synonyms"])}


def read_lines(path: Path, needed: Sequence[str], optional: Sequence[str]) -> dict[int, _Row]:
    """Reads another CSV file of a method's folder: each row's cells, by its line."""
    table, header = _table(path)
    columns = [cell.lower() for cell in table[header]]
    known = [*needed, *optional]
    if set(needed) - set(columns) or set(columns) - {*known, ""}:
        raise StudyError(
            f"{path}, line {header + 1}: the header needs {', '.join(needed)}, and has "
            f"{', '.join(columns)}. Use only these headings: {', '.join(known)}."
        )
    rows = {}
    for number, cells in enumerate(table[header + 1 :], header + 2):
        if any(cells[len(columns) :]):
            raise StudyError(f"{path}, line {number}: {_TOO_MANY_CELLS}")
        if any(cells):
            rows[number] = dict.fromkeys(known, "") | dict(zip(columns, cells, strict=False))
    return rows


def read_synonyms(path: Path, analytes: set[str], known: dict[str, str]) -> dict[str, str]:
    """Adds the lines of a synonyms.csv to the synonyms that are known."""
    synonyms, faults = dict(known), []
    for number, row in read_lines(path, ("synonym", "analyte"), ()).items():
        name, analyte = row["synonym"], row["analyte"]
        owner = name if name in analytes else synonyms.setdefault(name, analyte)
        if analyte not in analytes:
            faults.append(
                f"line {number}: {analyte!r} is not in analytes.csv. Spell it as that file does, "
                "or delete this line."
            )
        elif owner != analyte:
            faults.append(
                f"line {number}: {name!r} already means {owner}. Keep it for only one compound."
            )
    if faults:
        raise StudyError("\n".join(f"{path}, {fault}" for fault in faults))
    return synonyms


def _listed(cell: str) -> list[str]:
    """Chemical names hold commas, so a list is parted by semicolons, bars or line breaks."""
    return [name for part in re.split(r"[;|\r\n]", cell) if (name := part.strip())]


def _problems(row: _Row, analytes: set[str]) -> Iterator[str]:
    if not row["analyte"]:
        yield "`analyte` is empty. Name the compound, or delete the row."
    if row["role"] and row["role"].lower() not in _ROLES:
        yield f"`role` is {row['role']!r}. Use one of {', '.join(ROLES)}."
    for column in ("cas", "anion_cas"):
        cas = names.cas_number(row[column])
        if _DATE.fullmatch(row[column]):
            yield (
                f"`{column}` is {row[column]!r}, a date. Format the column as text, and type the "
                "number again."
            )
        elif cas and "-" in row[column] and not names.has_valid_check_digit(cas):
            yield f"`{column}` is {row[column]!r}, whose check digit is wrong. Correct it."
    for reference in _listed(row["quantification_reference"]):
        if reference not in analytes:
            yield (
                f"`quantification_reference` {reference!r} is not in the column `analyte`. "
                "Correct its spelling, or add a row for it."
            )


def _rows(path: Path) -> Iterator[tuple[int, _Row]]:
    """Each row under the header, with its number in a spreadsheet."""
    table, header = _table(path)
    columns = _columns(path, table[header])
    for number, cells in enumerate(table[header + 1 :], header + 2):
        if any(cells[len(columns) :]):
            raise StudyError(f"{path}, row {number}: {_TOO_MANY_CELLS}")
        row = dict.fromkeys(_HEADINGS.values(), "")
        row |= {column: cell for column, cell in zip(columns, cells, strict=False) if column}
        if any(row.values()):
            yield number, row


def _table(path: Path) -> tuple[list[list[str]], int]:
    """The cells, and the header's place among the rows."""
    text = re.sub(r"\Asep=.\r?\n", "", text_of(path))
    readings = []
    for separator in "\t;,":
        try:
            lines = csv.reader(io.StringIO(text, newline=""), delimiter=separator, strict=True)
            table = [[cell.strip() for cell in line] for line in lines]
        except csv.Error:
            continue
        for place, cells in enumerate(table):
            if "analyte" in (_HEADINGS.get(_heading(cell)) for cell in cells):
                readings.append((table, place))
                break
    if not readings:
        raise StudyError(
            f"{path} is not a table with an `analyte` column. Check that it has that heading and "
            "no open quote, and that it is saved as CSV."
        )
    return max(readings, key=lambda reading: len(reading[0][reading[1]]))


def text_of(path: Path) -> str:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise StudyError(f"{path} cannot be opened: {error.strerror}.") from error
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise StudyError(f"{path} is a workbook. Save it as CSV, and use that file instead.")
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16",) if wide else ("utf-8-sig", "cp1252"):
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise StudyError(f"{path} is not readable text. Save it as CSV UTF-8.")


def _heading(cell: str) -> str:
    return re.sub(r"[\W_]+", "", cell.lower())


def _columns(path: Path, header: list[str]) -> list[str | None]:
    """Other columns are the user's notes, but a misspelt `role` would make every row a target."""
    columns = [_HEADINGS.get(_heading(cell)) for cell in header]
    for cell, column in zip(header, columns, strict=True):
        if column and columns.count(column) > 1:
            raise StudyError(f"{path} has two columns for `{column}`. Remove or rename one.")
        missing = [heading for heading, name in _HEADINGS.items() if name not in columns]
        if not column and (near := difflib.get_close_matches(_heading(cell), missing, 1, 0.85)):
            raise StudyError(
                f"{path}: the column {cell!r} looks like `{_HEADINGS[near[0]]}`. "
                "Correct its spelling, or give it a clearly different name."
            )
    return columns
