"""Turns the names that mlv uses in its tables and settings into words for an outside reader."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache

import polars as pl
from pydantic import BaseModel

from mlv.report.blocks import Block, Equations, Formula, Grid, Heading, Paragraph, Picture
from schemas.qc_tests import QC_TESTS
from schemas.registry import TABLES
from schemas.settings import Settings
from schemas.vocabulary import SAMPLE_TYPES

_ACRONYMS = {
    *("cas", "dl", "dpr", "ida", "lcl", "lcmrl", "loq", "mdl", "ml", "mrl", "qc", "rf", "rpd"),
    *("rsd", "rse", "sd", "sop", "tni", "ucl", "id", "epa", "msd"),
    *(name.lower() for name in QC_TESTS if len(name) <= 6),
}
# Names that their own parts would not explain.
_PHRASES = {
    "pooled_mdl_ida": "pooled MDL by Equation 5 as printed",
    "nearest_1_2_5": "nearest 1, 2 or 5 times a power of ten to ",
    "used_recovery_pct": "recovery",
    "recovery_pct": "reported recovery",
    "native_used": "background",
    "is_concentration": "IS concentration",
    "is_response": "IS response",
    "mean_plus_ts": "mean + t s",
    "rsd_zscore": "z-score of the RSD",
    "mdl_lcl": "lower confidence limit",
    "mdl_ucl": "upper confidence limit",
    "horrat": "HorRat",
    "calibration_rsds_unequal": "calibration RSDs unequal",
    "non_detect": "non-detect",
    "n_non_detects": "number of non-detects",
}
# A name stands alone: within a path or a file's name it is part of that.
_NAME = r"(?<![\w/\\.-])[A-Za-z][A-Za-z0-9]*(?:_[A-Za-z0-9]+)+(?![\w\\]|[/.-]\w)"
_QUOTED = r"(?<!\w)'[^']*'(?!\w)|\"[^\"]*\""
_MARKUP = r"`(?P<code>[^`]+)`|\[\[(?P<section>\w+)\]\]|(?P<file>\b[Ii]n study\.toml\b)|(?P<odd>`)"
_MAY_NEED_WORDS = re.compile(r"[_`]|\[\[|study\.toml")
_SENTENCE_END = re.compile(r"(?<=[.;])\s+(?=[A-Z`\[])")
_ADVICE = re.compile(
    r"(Add|Ask|Check|Choose|Compare|Consider|Correct|Exclude|Give|Keep|Leave|Look|Map|Name|Put"
    r"|Remove|Run|See|Set|Try|Use|Write) |.*(\[\[\w+\]\]|`mlv |`\w+ = )"
)
_SIGNS = {
    "sqrt(": "√(",
    "sum(": "Σ(",
    "chi2(": "χ²(",
    "^2": "²",
    "^4": "⁴",
    "+/-": "±",
    " - ": " − ",
}


def words(name: str) -> str:
    """Writes a name as words: `n_labs` is "number of labs", and `pooled_rsd_pct` "pooled RSD"."""
    if name in _PHRASES:
        return _PHRASES[name]
    parts = name.removesuffix("_pct").split("_")
    if parts[0] == "n" and parts[1:]:
        parts[0] = "number of"
    shown = [part.upper() if part in _ACRONYMS else part for part in parts]
    # A last single letter is a subscript, as in MDLs and td.
    is_symbol = len(parts) == 2 and len(parts[1]) == 1 and (parts[0] == "mdl" or len(parts[0]) == 1)
    return ("" if is_symbol else " ").join(shown)


def heading(name: str) -> str:
    """Writes a column's name as its heading: `bias_pct` is "Bias (%)", and `n_labs` "Labs"."""
    text = words(name).removeprefix("number of ")
    is_symbol = len(text.split(" ")[0]) <= 2
    return (text if is_symbol else capitalised(text)) + (" (%)" if name.endswith("_pct") else "")


def reworded(frame: pl.DataFrame, column: str, rewrite: Callable[[str], str]) -> pl.DataFrame:
    """Rewrites each text of a column."""
    texts = [text and rewrite(text) for text in frame[column]]
    return frame.with_columns(pl.Series(column, texts, pl.String))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def without_advice(text: str) -> str:
    """Drops the sentences of one of mlv's messages that tell the user what to do.

    The first sentence states what was found, and always stays.
    """
    first, *rest = _SENTENCE_END.split(text)
    return " ".join([first, *(sentence for sentence in rest if not _ADVICE.match(sentence))])


@cache
def _declared_names() -> frozenset[str]:
    """Every name of a column, of an allowed value, and of a key of study.toml."""
    names = {*_PHRASES, *SAMPLE_TYPES, *_keys(Settings)}
    for table in TABLES.values():
        names.update(name for column in table.columns for name in (column.name, *column.allowed))
    return frozenset(names)


def _keys(model: type[BaseModel]) -> set[str]:
    schema = model.model_json_schema()
    parts = (schema, *schema.get("$defs", {}).values())
    return {key for part in parts for key in part.get("properties", ())}


class Wording:
    """Rewrites blocks so that they hold no backtick and no raw name.

    `own_words` are the users' texts, such as names and reasons, which stay as they are written.
    So do quoted text and the narrative. `names` are those of mlv's that no table declares.
    """

    def __init__(self, own_words: Iterable[str] = (), names: Iterable[str] = ()) -> None:
        self._names = _declared_names().union(names)
        at_risk = {text for text in own_words if _MAY_NEED_WORDS.search(text)}
        longest_first = sorted(at_risk, key=lambda text: (-len(text), text))
        kept = [rf"(?<!\w){re.escape(text)}(?!\w)" for text in longest_first]
        self._pattern = re.compile("|".join([*kept, _QUOTED, _MARKUP, f"(?P<name>{_NAME})"]))

    def text(self, text: str, also: frozenset[str] = frozenset()) -> str:
        """Rewrites a text. `also` holds further names, of this text alone."""
        if not _MAY_NEED_WORDS.search(text):
            return text
        return self._pattern.sub(lambda found: self._replacement(found, also), text)

    def _replacement(self, found: re.Match[str], also: frozenset[str]) -> str:
        before, name = found.string[: found.start()], found["name"] or found["code"]
        if found["odd"]:
            return ""
        if found["file"]:
            new = "in the study's settings"
        elif found["section"]:
            new = f"the {words(found['section'])} setting"
        elif name in TABLES:
            new = f"“{name.replace('_', ' ')}”"
            new = new if before.endswith(("table ", "tables ")) else f"the table {new}"
        elif found["code"]:
            new = "“" + re.sub(r"\b[a-z]\w*", lambda part: words(part[0]), name) + "”"
        elif name in also or name in self._names:
            return words(name)
        else:
            return found[0]
        return capitalised(new) if not before or before.endswith(". ") else new

    def block(self, block: Block) -> Block:
        match block:
            case Heading() | Paragraph():
                return replace(block, text=self.text(block.text))
            case Picture():
                return replace(block, caption=self.text(block.caption), alt=self.text(block.alt))
            case Formula():
                return replace(block, citation=self.text(block.citation))
            case Equations():
                return self._equations(block)
            case Grid():
                return self._grid(block)
        return block

    def _grid(self, grid: Grid) -> Grid:
        return replace(
            grid,
            title=self.text(grid.title),
            headings=[self.text(name) for name in grid.headings],
            groups=[(self.text(name), span) for name, span in grid.groups],
            rows=[
                [cell if x in grid.verbatim else self.text(cell) for x, cell in enumerate(row)]
                for row in grid.rows
            ],
            note=self.text(grid.note),
        )

    def _equations(self, block: Equations) -> Equations:
        """Every name in a formula is one of mlv's, and its note may use them too."""
        written = " ".join(" ".join((name, *steps)) for name, steps, _ in block.lines)
        names = frozenset(re.findall(r"[a-z]\w*", written))
        return Equations(
            [
                (words(name), [_formula(step) for step in steps], self.text(note, names))
                for name, steps, note in block.lines
            ]
        )


def _formula(text: str) -> str:
    """Writes a formula of mlv's with words for its names, and with mathematical signs."""
    names = r"\b[a-z]\w*_\w+|(?<![\w/])[a-z]+\b"
    return with_signs(re.sub(names, lambda name: words(name[0]), text))


def with_signs(text: str) -> str:
    """Puts mathematical signs for those that plain text makes do with."""
    for plain, sign in _SIGNS.items():
        text = re.sub(re.escape(plain) + (r"(?![\d.])" if plain[0] == "^" else ""), sign, text)
    return text
