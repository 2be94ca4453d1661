"""Reads the limits that a method lists by compound, in qc_limits.csv."""

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path

import polars as pl

from mlv.catalogue import load_catalogue
from mlv.catalogue.method_folder import FILES, nearest
from mlv.catalogue.user_file import read_lines
from mlv.errors import StudyError
from mlv.fingerprint import file_sha256
from schemas.criteria import DETECTED
from schemas.measures import LISTED_MEASURES
from schemas.vocabulary import EXTRACTED_ROLES, MEDIUM_OF_MATRIX, ROLES

LIMITS_FILE = "qc_limits.csv"

_KEY = ("test", "metric", "matrix", "analyte")
_SCHEMA = {
    **dict.fromkeys((*_KEY, "role", "medium", "unit", "section", "note"), pl.String()),
    **dict.fromkeys(("lower", "upper"), pl.Float64()),
    "min_points": pl.Int64(),
}
_ON_INSTRUMENT = {("ICAL", "rsd"), ("CCV", "recovery")}
_TESTS = _ON_INSTRUMENT | {
    (name.partition("_")[0].upper(), name.partition("_")[2]) for name in LISTED_MEASURES
}
_MEDIA = sorted(set(MEDIUM_OF_MATRIX.values()))
_HIGHEST_FRACTION = 2
_ROLES_OF_TEST = {"EIS": EXTRACTED_ROLES, "NIS": ("NIS",)}

_Row = Mapping[str, str]


def listed_limits(folder: Path | None) -> pl.DataFrame:
    """Gives one row per test, metric, matrix and compound.

    A line may name several tests and matrices. One with no matrix is for every medium, and one
    with no analyte for every compound of its role that has no line of its own.
    """
    if folder is None or not (folder / LIMITS_FILE).is_file():
        return pl.DataFrame(schema=_SCHEMA)
    files = (folder / name for name in FILES)
    return _read(folder, tuple(file_sha256(path) for path in files if path.is_file()))


@lru_cache(maxsize=16)
def _read(folder: Path, _contents: tuple[str, ...]) -> pl.DataFrame:
    path = folder / LIMITS_FILE
    roles = dict(load_catalogue(str(folder)).analytes.select("analyte", "role").iter_rows())
    optional = ("matrix", "role", "lower", "unit", "min_points", "section")
    lines = read_lines(path, ("test", "metric", "analyte", "upper"), optional)
    faults = [(number, fault) for number, row in lines.items() for fault in _faults(row, roles)]
    found: dict[tuple[str | None, ...], int] = {}
    for number, row in () if faults else sorted(lines.items(), key=lambda n: not n[1]["analyte"]):
        for key in _keys(row, roles):
            first = found.setdefault(key, number)
            if first != number and bool(row["analyte"]) == bool(lines[first]["analyte"]):
                faults.append((number, f"line {first} gives this limit too. Keep one of them."))
    if faults:
        raise StudyError("\n".join(f"{path}, line {n}: {why}" for n, why in sorted(set(faults))))
    return pl.DataFrame([_limit(key, lines[n], roles) for key, n in found.items()], _SCHEMA)


def _keys(row: _Row, roles: Mapping[str, str]) -> Iterator[tuple[str | None, ...]]:
    for test in row["test"].split():
        wanted = (row["role"],) if row["role"] else _ROLES_OF_TEST.get(test, ("target",))
        analytes = [row["analyte"]] if row["analyte"] else [a for a in roles if roles[a] in wanted]
        places: list[str | None] = [*(row["matrix"].split() or _MEDIA)]
        if test == "SRM" or (test, row["metric"]) in _ON_INSTRUMENT:
            places = [row["matrix"] or None]
        yield from ((test, row["metric"], place, name) for place in places for name in analytes)


def _limit(key: tuple[str | None, ...], row: _Row, roles: Mapping[str, str]) -> dict[str, object]:
    _, _, matrix, analyte = key
    return dict(zip(_KEY, key, strict=True)) | {
        "role": roles[analyte or ""],
        "medium": MEDIUM_OF_MATRIX.get(matrix or "", matrix),
        "unit": row["unit"] or "%",
        "section": row["section"] or None,
        "note": DETECTED if row["lower"] == DETECTED else None,
        "lower": _number(row["lower"]),
        "upper": _number(row["upper"]),
        "min_points": int(row["min_points"]) if row["min_points"] else None,
    }


def _number(cell: str) -> float | None:
    try:
        return float(cell) if math.isfinite(float(cell)) else None
    except ValueError:
        return None


def _faults(row: _Row, roles: Mapping[str, str]) -> Iterator[str]:
    for test in row["test"].split() or [""]:
        if (test, row["metric"]) not in _TESTS:
            known = ", ".join(sorted(map(" ".join, _TESTS)))
            yield f"{test} {row['metric']} is not a known test and metric. Use one of: {known}."
        elif (test, row["metric"]) in _ON_INSTRUMENT and row["matrix"]:
            yield f"{test} has no matrix. Leave `matrix` empty."
    if row["test"] == "SRM" and not (row["matrix"] and row["unit"]):
        yield "an SRM needs its material as `matrix`, and a `unit`. Add them."
    for place in () if row["test"] == "SRM" else row["matrix"].split():
        if place not in (*_MEDIA, *MEDIUM_OF_MATRIX):
            yield f"{place!r} is not a matrix. Use {', '.join([*_MEDIA, *MEDIUM_OF_MATRIX])}."
    if row["analyte"] and row["analyte"] not in roles:
        near = nearest(row["analyte"], list(roles))
        yield (
            f"{row['analyte']!r} is not in analytes.csv.{near} Spell it as that file does, add it "
            "there, or delete this line."
        )
    if row["role"] and row["role"] not in ROLES:
        yield f"`role` is {row['role']!r}. Use one of {', '.join(ROLES)}."
    elif row["role"] and (own := roles.get(row["analyte"], row["role"])) != row["role"]:
        yield f"`role` is {row['role']}, but analytes.csv has {own}. Correct one of them."
    lower, upper = _number(row["lower"]), _number(row["upper"])
    if row["metric"] == "recovery" and upper is not None and upper <= _HIGHEST_FRACTION:
        yield f"`upper` is {upper:g}, but limits are in %. Write 130, not 1.3."
    if upper is None:
        yield f"`upper` is {row['upper']!r}. Give a plain number, such as 130."
    if lower is None and row["lower"] not in ("", DETECTED):
        yield f"`lower` is {row['lower']!r}. Give a plain number, `{DETECTED}`, or nothing."
    if lower is not None and upper is not None and lower > upper:
        yield f"`lower`, {lower:g}, is above `upper`. Exchange them."
    if row["min_points"] and not row["min_points"].isdecimal():
        yield f"`min_points` is {row['min_points']!r}. Give a whole number."
