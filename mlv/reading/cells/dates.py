"""Dates as laboratories write them. The order of day and month is decided per column."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Literal

from mlv.reading.files.problems import CellError

# In English, German, French, Spanish and Dutch.
_MONTHS = [
    "january januar jänner janvier enero januari",
    "february februar février febrero februari",
    "march märz mrz mars marzo maart mrt",
    "april avril abril",
    "may mai mayo mei",
    "june juni juin junio",
    "july juli juillet julio",
    "august août agosto augustus",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
]
_TIME = re.compile(
    r"(?:[ T,_@]+|(?<=\d{4}):)(?:at )?(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?"
    r" ?(?:([ap])\.?m\.?)? ?(?:z|utc|gmt|[a-z]{1,3}t)? ?(?:[+-]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_NUMERIC = re.compile(r"(\d{1,2})([-/. ]) ?(\d{1,2})\2 ?(\d{4}|\d\d)\.?(?!\d)")
_YEAR_FIRST = re.compile(r"(\d{4})[-/. 年]+(\d{1,2})[-/. 月]+(\d{1,2})[.日]?")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[,. ]+", re.IGNORECASE)
_SERIAL = re.compile(r"\d{5}(\.\d+)?")
_EXCEL_EPOCH = datetime(1899, 12, 30)
_YEARS = range(1950, 2101)


def order_shown(cells: Iterable[str]) -> set[str]:
    """Finds the orders that dates prove, by a day above 12 or by dots, which put the day first."""
    proven, dotted = set(), False
    for cell in cells:
        if match := _NUMERIC.match(_WEEKDAY.sub("", cell)):
            first, second = int(match[1]), int(match[3])
            dotted |= match[2] == "."
            if first <= 12 < second <= 31:
                proven.add("mdy")
            elif second <= 12 < first <= 31:
                proven.add("dmy")
    return proven or ({"dmy"} if dotted else set())


def year_place(cells: Iterable[str]) -> Literal["first", "last", "either"]:
    """Tells where the year stands in dates such as 25-03-04, by which reading keeps them close.

    A lab's dates differ in their days far more than in their years.
    """
    short = [m for cell in cells if (m := _NUMERIC.match(cell)) and len(m[4]) == 2]
    try:
        first, last = ({_day(m[0], order) for m in short} for order in ("ymd", "dmy"))
    except ValueError:
        return "last"
    if not short or any(len(m[1]) == 1 or len(m[3]) == 1 for m in short):
        return "last"
    near, far = ((max(days) - min(days)).days for days in (first, last))
    if len(first) > 2 and far > max(10 * near, 700):
        return "first"
    is_old = max(first).year - max(last).year > 8
    return "either" if near < far or (near == far and (short[0][2] == "-" or is_old)) else "last"


def parse_time(cell: str) -> timedelta:
    """Reads a time of day: `14:30`, `2:30 PM`, `1430`, or a spreadsheet's fraction of a day."""
    if re.fullmatch(r"0?\.\d+", cell):
        return timedelta(seconds=round(float(cell) * 86400))
    text = re.sub(r"^(\d\d?)(?: ?[hH] ?|\.)?(\d\d)$", r"\1:\2", cell)
    clock = _TIME.search(f" {text}")
    if not clock or int(clock[1]) > 23 or int(clock[2]) > 59 or int(clock[3] or 0) > 59:
        raise CellError(
            "not_a_time",
            "This is not a time of day.",
            "Write it as 14:30, or map it under `values` in [[source]].",
        )
    return timedelta(hours=_hour(clock), minutes=int(clock[2]), seconds=int(clock[3] or 0))


def _hour(clock: re.Match[str]) -> int:
    hour = int(clock[1])
    if clock[5] and hour <= 12:
        return hour % 12 + (12 if clock[5].lower() == "p" else 0)
    return hour


def is_ambiguous(cell: str) -> bool:
    match = _NUMERIC.match(cell)
    return match is not None and int(match[1]) != int(match[3])


def parse_date(cell: str, order: str | None) -> datetime:
    """Reads the time on the lab's clock. A time zone is dropped, so the day stays the lab's."""
    try:
        parsed = _parse(cell, order)
        if parsed.year in _YEARS:
            return parsed
    except (ValueError, OverflowError):
        pass
    raise CellError(
        "not_a_date",
        "This is not a date"
        + (f" in the order {order}." if order and _NUMERIC.match(cell) else "."),
        "Write it as 2025-03-04 or 2025-03-04 14:30, or map it under `values` in [[source]].",
    )


def _parse(cell: str, order: str | None) -> datetime:
    if _SERIAL.fullmatch(cell):
        return _EXCEL_EPOCH + timedelta(seconds=round(float(cell) * 86400))
    if len(cell) in (12, 14) and cell.isdecimal():
        cell = f"{cell[:8]}T{cell[8:]}"
    try:
        return datetime.fromisoformat(cell).replace(tzinfo=None)
    except ValueError:
        cell = _WEEKDAY.sub("", cell)
    clock = _TIME.search(cell)
    day = _day(cell[: clock.start()] if clock else cell, order)
    if not clock:
        return day
    microsecond = int((clock[4] or "").ljust(6, "0")[:6])
    return day.replace(
        hour=_hour(clock), minute=int(clock[2]), second=int(clock[3] or 0), microsecond=microsecond
    )


def _day(text: str, order: str | None) -> datetime:
    if match := _YEAR_FIRST.fullmatch(text):
        return datetime(int(match[1]), int(match[2]), int(match[3]))
    if match := _NUMERIC.fullmatch(text):
        first, second, last = match.group(1, 3, 4)
        if order == "ymd" and len(last) == 2:
            return datetime(_year(first), int(second), int(last))
        if order not in ("mdy", "dmy") and int(first) != int(second):
            if min(int(first), int(second)) not in range(1, 13):
                raise ValueError(text)
            raise CellError(
                "ambiguous_date",
                "The column does not show whether the month or the day comes first.",
                'Set date_order = "mdy" or "dmy" in a [[source]] block for this file.',
            )
        month, day = (second, first) if order == "dmy" else (first, second)
        return datetime(_year(last), int(month), int(day))
    [word] = re.findall(r"[^\W\d_]{3,}", text.lower())
    [number] = {
        index
        for index, names in enumerate(_MONTHS, start=1)
        if any(name.startswith(word) for name in names.split())
    }
    day, year = re.findall(r"\d+", text)
    if len(day) == 4:
        day, year = year, day
    return datetime(_year(year), number, int(day))


def _year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) > 2 else year + (2000 if year < 69 else 1900)
