"""Tries guessed [[source]] blocks on a sheet, and offers the one that reads it best."""

import json
import re
import tomllib
from dataclasses import dataclass, replace

import polars as pl

from mlv.findings import gather
from mlv.reading.cleaning.rows import clean
from mlv.reading.files.globs import merged_source
from mlv.reading.files.problems import PASS_OVER, FileError
from mlv.reading.files.sheet import Sheet
from mlv.reading.formats import read_blocks
from mlv.reading.layout.block import Context
from mlv.reading.layout.column_guesses import UNSURE, Guess
from mlv.reading.layout.inferred_columns import infer_columns
from mlv.reading.layout.source_columns import origin_of
from mlv.reading.layout.suggestions import UnknownLayoutError
from mlv.safe_text import for_terminal
from schemas.settings.reading import Source

_ROWS_TRIED = 5_000
_MOST_CODES = 20
# A draft leaves these to the user, who alone knows what the lab's words mean.
_UNKNOWN_WORDS = ["unknown_sample_type", "unknown_analyte"]
_OPTIONAL = ("unit", "spike", "qualifier", "lab", "sample_id")
_BY_HAND = (
    f"{PASS_OVER} Otherwise name its columns under `columns` in [[source]], such as "
    'columns = { analyte = "its heading", result = "column D" }. None of the mappings that mlv '
    "tried could read it."
)


@dataclass(frozen=True)
class _Trial:
    """What a block reads. `n_waiting` rows lack only the meaning of a word in `unknown_types`."""

    guess: Guess
    n_read: int
    n_waiting: int
    n_failed: int
    unknown_types: list[str]

    @property
    def rank(self) -> tuple[float, int]:
        n_rows = self.n_read + self.n_waiting + self.n_failed
        return -self.n_failed / max(n_rows, 1), len(self.guess.keys)


def drafted_remedy(
    error: UnknownLayoutError, sheet: Sheet, context: Context, *, stops: bool
) -> str:
    """Words a remedy. Unless the sheet `stops` the run now, a block with any error is no remedy."""
    if not error.guesses:
        return error.remedy
    is_cut = sheet.cells.height > _ROWS_TRIED
    if is_cut:
        widths = None if sheet.widths is None else sheet.widths.head(_ROWS_TRIED)
        sheet = replace(sheet, cells=sheet.cells.head(_ROWS_TRIED), widths=widths)
    trials = [t for guess in error.guesses if (t := _best_form(guess, sheet, context))]
    best = max(trials, key=lambda trial: trial.rank, default=None)
    if best is None or best.n_failed >= best.n_read + best.n_waiting:
        return _BY_HAND
    if not stops and (best.n_failed or best.n_waiting):
        return _BY_HAND
    outcome = f"it reads {best.n_read:,} row(s)"
    if best.n_waiting:
        outcome += f", and {best.n_waiting:,} more once their sample types or names are mapped"
    if best.n_failed:
        outcome += f", and rejects {best.n_failed:,}"
    lines = [
        *_lines(best.guess, sheet, context),
        *(
            f'# values.sample_type.{_toml(code)} = "IPR, OPR, MB, MS or another"'
            for code in best.unknown_types
        ),
    ]
    tried = f"the first {_ROWS_TRIED:,} rows" if is_cut else "the file"
    unsure = [key for key in best.guess.keys if UNSURE in best.guess.comments.get(key, "")]
    doubt = f" The file does not settle {', '.join(unsure)}: see the comments." if unsure else ""
    return (
        f"{PASS_OVER} Otherwise paste this into study.toml, and check each guess.{doubt} Tried on "
        f"{tried}, {outcome}:\n\n" + "\n".join(lines) + "\n"
    )


def _toml(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(for_terminal(value) if isinstance(value, str) else value, ensure_ascii=False)


def _lines(guess: Guess, sheet: Sheet, context: Context) -> list[str]:
    def glob(name: str) -> str:
        return _toml(re.sub(r"[*\\]", "?", name))

    return [
        "[[source]]",
        f"files = {glob(context.file)}",
        *([f"sheets = {glob(sheet.name)}"] if sheet.name else []),
        *(
            f"{key} = {_toml(value)}"
            + (f"  # {guess.comments[key]}" if key in guess.comments else "")
            for key, value in guess.keys.items()
        ),
    ]


def _best_form(guess: Guess, sheet: Sheet, context: Context) -> _Trial | None:
    """Tries a guess, and drops each column from it that does more harm than good."""
    best = _try(guess, sheet, context)
    for key in [f"columns.{name}" for name in _OPTIONAL]:
        if best and best.n_failed and key in best.guess.keys:
            fewer = replace(guess, keys={k: v for k, v in best.guess.keys.items() if k != key})
            trial = _try(fewer, sheet, context)
            best = trial if trial and trial.n_failed < best.n_failed else best
    return best


def _try(guess: Guess, sheet: Sheet, context: Context) -> _Trial | None:
    try:
        [keys] = tomllib.loads("\n".join(_lines(guess, sheet, context)))["source"]
        source = merged_source([context.source, Source(**keys)], sheet.name)
    except ValueError:
        return None
    context = replace(context, source=source)
    try:
        blocks = [block for block in read_blocks(sheet, context) if block.cells.height]
        for block in blocks:
            infer_columns(block, origin_of(block, sheet), context)
        cleaned = [clean(replace(b, typed=sheet.typed), context, sheet.name) for b in blocks]
    except FileError:
        return None
    if not cleaned:
        return None
    statuses = pl.concat(one.rows["status"] for one in cleaned)
    errors = gather(part for one in cleaned for part in one.findings).filter(severity="error")
    failed = errors.filter(~pl.col("code").is_in(_UNKNOWN_WORDS))["source_row"].implode()
    rejected = pl.concat(one.rows.filter(status="rejected")["source_row"] for one in cleaned)
    n_failed = int(rejected.is_in(failed).sum())
    types = errors.filter(code="unknown_sample_type")["value"].drop_nulls().unique().sort()
    return _Trial(
        guess,
        int(statuses.is_in(["used", "non_detect"]).sum()),
        len(rejected) - n_failed,
        n_failed,
        types.head(_MOST_CODES).to_list(),
    )
