"""Numbers as laboratories write them: decimal commas, `<0.5`, `ND`, `4.8 J`, `96%`."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from mlv.reading.cells.codes import LIMIT_NAME, is_missing, is_non_detect_word
from mlv.reading.cells.flags import is_non_detect_flag
from mlv.reading.files.problems import CellError
from mlv.reading.files.sheet import UNCALCULATED
from mlv.units import PERCENT, parse_unit

_CELL = re.compile(
    r"'?(?P<below>(?:nd|u)? ?(?:<=?|≤)|less than|nd(?= ?\()|u(?= \d))? ?\(?(?P<sign>[+-]?)"
    r"(?P<digits>(?:\d|[.,]\d)(?:[\d.,]|[ '’]\d{3}(?!\d))*)(?P<power>e[+-]?\d+)?\)? ?(?P<rest>.*)",
    re.IGNORECASE | re.ASCII,
)
_GROUPED = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}([, '’]\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}([. '’]\d{3})+)(,\d*)?"),
}
_FLAG = r"(?:[UJBEDHIQMNRXKLPTF*]{1,3}[+-]?|[JBMQF]\d|EMPC)"
_FLAGS = re.compile(rf"[(\[]?({_FLAG}(?:(?:, ?|[ ;/]){_FLAG})*)[)\]]?")
# A limit that is named as well as given: `<LOD (0.5)`, `BDL (<0.5)`, `<0.5 (MDL)`.
_NAMED_LIMIT = re.compile(
    rf"(?:(?:<=?|≤) ?{LIMIT_NAME}|n\.? ?[dn]\.?|b[dqr]l|not detected)(?: at)? ?[(\[=:@ ] ?"
    rf"(?:<|{LIMIT_NAME} ?=?)? ?(?P<after>[\d.,][^()\[\]]*)[)\]]?"
    rf"|(?:<=?|≤) ?(?P<before>[\d.,]+) ?\(?(?:{LIMIT_NAME}(?<!ml)|nd)\)?",
    re.IGNORECASE,
)
# In place of a number, `<` before any name of a limit is a non-detect: `< d.l.`, `<NG`.
_BELOW_ANY_LIMIT = re.compile(r"(<=?|≤) ?[^\W\d_]+([. ]+[^\W\d_]+)*[.*]?")
_DILUTION = re.compile(
    r"(?:1 ?(?::|/|in) ?|[x×] ?|df[ =:]*)(?P<after>[\d.,]+)"
    r"|(?P<before>[\d.,]+)(?: ?[x×]|[ -]?fold)",
    re.IGNORECASE,
)
_TIMES_TEN = re.compile(r"(?<=\d) ?[xX×*·] ?10(?:\^|(?=[⁻⁰¹²³⁴-⁹]))([-+−⁻]?[\d⁰¹²³⁴-⁹]+)")
_UNCERTAINTY = re.compile(r"^(±|\+/-) ?\d[\d.,]*( ?%$| ?)")
_NOT_CALCULATED = {"nc", "n/c", "n.c.", "not calculated"}
# Beyond these, the square of a recovery would overflow.
SMALLEST, LARGEST = 1e-50, 1e50
AMBIGUOUS_POINT = r"^[+-]?[1-9]\d{0,2}\.\d{3}$"


class Reading(NamedTuple):
    """What a cell of a number says. With `below`, `value` is the limit that it is under."""

    value: float | None = None
    below: bool = False
    flags: str | None = None
    unit: str | None = None


def _plain(cell: str) -> str:
    cell = _TIMES_TEN.sub(lambda power: f"e{unicodedata.normalize('NFKC', power[1])}", cell)
    if cell.isascii():
        return cell
    if re.search("[⁰¹²³⁴-⁹]", cell):
        return cell  # Normalised, 10³ would become 103.
    return unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")


def _limit_alone(cell: str) -> str:
    named = _NAMED_LIMIT.fullmatch(cell)
    return f"<{(named['after'] or named['before']).strip()}" if named else cell


def marks_shown(cells: Iterable[str]) -> Counter[str]:
    """Counts the cells that can only be read with a decimal point, and with a comma."""
    shown: Counter[str] = Counter()
    for cell in cells:
        if match := _CELL.fullmatch(_plain(_limit_alone(cell))):
            fitting = [mark for mark, form in _GROUPED.items() if form.fullmatch(match["digits"])]
            if len(fitting) == 1:
                shown[fitting[0]] += 1
    return shown


def parse_number(cell: str, decimal: str | None, *, stated: bool = False) -> Reading:
    """Reads a cell as a number.

    `decimal` settles 1,234 and 1.234. If it was `stated`, the other mark is never decimal.
    """
    if is_missing(cell) or cell.lower() in _NOT_CALCULATED:
        return Reading()
    if is_non_detect_word(cell) or _BELOW_ANY_LIMIT.fullmatch(cell):
        return Reading(below=True)
    match = _CELL.fullmatch(_plain(_limit_alone(cell)))
    if not match or (cell.startswith("(") and not match["below"]):
        raise _not_a_number(cell)
    values = {
        mark: float(
            match["sign"]
            + re.sub(rf"[^\d{mark}]", "", match["digits"]).replace(",", ".")
            + (match["power"] or "")
        )
        for mark, form in _GROUPED.items()
        if form.fullmatch(match["digits"]) and (mark == decimal or not stated)
    }
    if len(set(values.values())) > 1 and decimal is None:
        raise CellError(
            "ambiguous_number",
            f"This is either {values['.']:g} or {values[',']:g}, and the file does not show which.",
            'Set decimal = "." or "," in a [[source]] block for this file.',
        )
    value = values.get(decimal or ".", next(iter(values.values()), math.nan))
    if value and not SMALLEST < abs(value) < LARGEST:
        raise _not_a_number(cell)
    below, rest = bool(match["below"]), _UNCERTAINTY.sub("", match["rest"])
    if not rest:
        return Reading(value, below)
    if flags := _FLAGS.fullmatch(rest):
        return Reading(value, below or is_non_detect_flag(flags[1]), flags[1])
    unit = parse_unit(rest, "aqueous")
    if unit is None or not (unit.known or unit.name == PERCENT):
        raise _not_a_number(cell)
    return Reading(value, below, unit=rest)


def dilution_factor(cell: str) -> str:
    """Gives the 10 of `10x`, `1:10` or `10-fold`, and any other cell as it is."""
    if cell.lower() in ("neat", "undiluted"):
        return "1"
    match = _DILUTION.fullmatch(cell)
    return match["after"] or match["before"] if match else cell


def is_result(cell: str) -> bool:
    try:
        reading = parse_number(cell, ".")
    except CellError:
        return False
    return reading.below or reading.value is not None


def plain_number(cell: str, decimal: str = ".") -> float | None:
    """Gives a cell's number, or None for a non-detect and for anything that is no number."""
    try:
        reading = parse_number(cell, decimal)
    except CellError:
        return None
    return None if reading.below else reading.value


def written_number(cell: str) -> float | None:
    """Gives a cell's number before the file's decimal mark is known. A lone comma is decimal."""
    return plain_number(cell, "," if "," in cell and "." not in cell else ".")


def _not_a_number(cell: str) -> CellError:
    if cell == UNCALCULATED:
        return CellError(
            "not_a_number",
            "The cell holds a formula with no saved value: it was never calculated.",
            "Open the workbook in Excel and save it, or ask the lab to.",
        )
    if cell.startswith((">", "≥")):
        message = "A result above the range is not a number."
    elif cell.startswith("#"):
        message = "The cell holds a spreadsheet error."
    else:
        message = "This is not a number."
    return CellError(
        "not_a_number",
        message,
        "Ask the lab for the value, map it under `values` in [[source]] (to a number, `ND` or "
        '""), or leave the row out with [[exclude]].',
    )
