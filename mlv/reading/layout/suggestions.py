"""A [[source]] block to start from, for a layout that was not recognised."""

import difflib
import json
import re
from collections.abc import Sequence

from mlv.reading.cells import codes
from mlv.reading.cells.numbers import is_result
from mlv.reading.files.problems import PASS_OVER, FileError
from mlv.reading.files.sheet import TOP_ROWS, Sheet, squash, tidy
from mlv.reading.layout.block import Context
from mlv.reading.layout.headings import Match
from mlv.reading.layout.wide import holds_results
from mlv.safe_text import for_terminal
from schemas.input_fields import REQUIRED

_HINTS = {
    "analyte": "analyt|compound|cmpd|param|chem|subst|component|target",
    "result": "result|conc|amount|amt|value|found|meas|reading",
    "sample_type": "type|qc|kind|purpose|categ",
    "unit": "unit|uom",
    "sample_id": "sample|specimen",
    "qualifier": "qual|flag",
    "spike": "spik|added|true|fortif",
}
_USEFUL = ("unit", "sample_id", "qualifier", "spike")
_MOST_WORDS = 5


class UnknownLayoutError(FileError):
    """A sheet has no known layout. `resembles_data` is false for a sheet of notes."""

    resembles_data = True


def _quoted(text: str) -> str:
    return json.dumps(for_terminal(text), ensure_ascii=False)


def unknown_layout(
    sheet: Sheet,
    seen: Sequence[tuple[int, list[str], list[Match]]],
    supplied: set[str],
    context: Context,
) -> UnknownLayoutError:
    def likeness(row: tuple[int, list[str], list[Match]]) -> tuple[int, int]:
        words = sum(bool(re.search(r"[^\W\d]", cell)) for cell in row[1])
        matched = max(len(match.positions) for match in row[2]) if words > 1 else 0
        return matched + words, -row[0]

    number, headings, matches = max(seen, key=likeness)
    match = max(
        matches,
        key=lambda m: (
            m.kind != "limits" and len(REQUIRED[m.kind]) - len(m.lacking(supplied)) > 1,
            len(m.positions) if m.kind == "results" or len(m.lacking(supplied)) == 1 else 0,
        ),
    )
    lacking = [need[0] for need in match.lacking(supplied)]
    wanted = [
        *lacking,
        *(n for n in _USEFUL if match.kind == "results" and n not in match.positions),
    ]
    free = [h for index, h in enumerate(headings) if h and index not in match.positions.values()]
    guesses = {}
    for name in wanted:
        hinted = [h for h in free if re.search(_HINTS.get(name, name), squash(h))]
        if guess := hinted or difflib.get_close_matches(name, free, n=1, cutoff=0.7):
            guesses[name] = guess[0]
            free.remove(guess[0])
    lines = ["[[source]]", f"files = {_quoted(context.file)}"]
    lines += [f"sheets = {_quoted(sheet.name)}"] if sheet.name else []
    lines += [f"columns.{name} = {_quoted(guess)}" for name, guess in guesses.items()]
    for name in lacking:
        if name not in guesses:
            lines.append(f'# columns.{name} = "its heading", or constants.{name} = "its value"')
    sample = sheet.cells.slice(number, TOP_ROWS)
    numeric = [name for name in free if holds_results(sample[f"c{headings.index(name)}"])]
    if "analyte" in lacking and "analyte" not in guesses and len(numeric) > 1:
        lines.append("# Or, if these columns are each an analyte:")
        lines.append(f"# analyte_columns = [{', '.join(map(_quoted, numeric))}]")
    if "sample_type" in guesses:
        column = sheet.cells[f"c{headings.index(guesses['sample_type'])}"]
        for code in _unknown_types([tidy(cell) for cell in column.slice(number, 50 * TOP_ROWS)]):
            lines.append(f'# values.sample_type.{_quoted(code)} = "IPR, OPR, MB, MS or another"')
    error = UnknownLayoutError(
        "unknown_layout",
        f"The layout is not recognised: there is no column for {', '.join(lacking) or 'the data'}. "
        f"Row {number} has: {', '.join(filter(None, headings))[:400]}.",
        f"{PASS_OVER} Otherwise paste this into study.toml, and check each guess:\n\n"
        + "\n".join(lines)
        + "\n",
    )
    # Commas split a letter into cells too, but its cells are phrases, with no numbers under them.
    named = len(match.positions) + sum(len(h.split()) <= _MOST_WORDS for h in guesses.values())
    has_numbers = any(is_result(tidy(cell)) for row in sample.iter_rows() for cell in row)
    is_table = len(match.positions) > 1 or has_numbers
    error.resembles_data = named > 1 and is_table and sum(map(bool, headings)) > 1
    return error


def _unknown_types(cells: Sequence[str]) -> list[str]:
    return [
        cell for cell in sorted(set(filter(None, cells)))[:20] if not codes.is_sample_type(cell)
    ]
