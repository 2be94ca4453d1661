"""The sample type of a worksheet that has no column for it."""

import re
from collections.abc import Iterable

import polars as pl

from mlv.reading.cells.numbers import written_number
from mlv.reading.files.sheet import TOP_ROWS, Sheet, tidy
from mlv.reading.layout.block import Block
from mlv.reading.layout.lab_figures import is_blank, numbered
from mlv.reading.layout.replicate_header import ReplicateHeader
from schemas.settings.reading import Source

_TESTS = {
    "MDL": r"mdl[sb]?(rep|spike|blank)?|(method )?detection limits?",
    "IPR": r"(ipr|idc|idoc)(rep)?|demonstration of capability|initial precision",
}
_BLANKS = re.compile(r"(?i)\b(blanks?|mdl ?b)( (results|samples|data|replicates))?\W*$")
_OF_BLANKS = re.compile(r"(?i)(.+?)[ ,(\[_-]+((method|reagent) )?(blanks?|blk|mb)[)\]]?")


def is_typed(source: Source) -> bool:
    """Tells whether study.toml gives sample types."""
    return "sample_type" in {*source.constants, *source.heads} or any(
        "sample_type" in rule.set or "<sample_type>" in (rule.pattern or "")
        for rule in source.samples
    )


def titles(sheet: Sheet, header_row: int) -> list[str]:
    """Gives the worksheet's name, and the first cell of each row above the header."""
    above = [next(filter(None, cells)) for number, cells in sheet.top() if number < header_row]
    return [*above, (sheet.name or "").removeprefix(sheet.member)]


def named_test(texts: Iterable[str]) -> str | None:
    """Gives `MDL` or `IPR` if the texts name that test, and no other."""
    text = " ".join(texts).lower().replace("_", " ")
    named = [test for test, words in _TESTS.items() if re.search(rf"\b({words})\b", text)]
    is_other = re.search(r"verif|\bloq\b|\bmrl\b", text)
    return named[0] if len(named) == 1 and not is_other else None


def rows_of_blanks(sheet: Sheet, header: ReplicateHeader) -> list[int]:
    """Finds the unspiked rows under a title or a subheading such as `Method blanks`."""
    spike = header.match.positions.get("spike")
    titled = titles(sheet, header.first)
    is_in = any(map(_names_blanks, titled)) and not re.search("(?i)spike", " ".join(titled))
    found = []
    for *raw, number, _ in sheet.below(header.last).head(50 * TOP_ROWS).iter_rows():
        cells = [tidy(cell) for cell in raw]
        if len(texts := [cell for cell in cells if cell]) == 1 and re.search(
            "(?i)blank|spike|fortif", texts[0]
        ):
            is_in = _names_blanks(texts[0])
        elif is_in and (spike is None or not written_number(cells[spike])):
            found.append(number)
    return found


def analytes_of_blanks(names: Iterable[str]) -> dict[str, str]:
    """Maps a name such as `Zinc (blank)` to the analyte that another row has under its own name."""
    written = {tidy(name): name for name in names}
    return {
        name: written[match[1]]
        for text, name in written.items()
        if (match := _OF_BLANKS.fullmatch(text)) and match[1] in written
    }


def _names_blanks(title: str) -> bool:
    """Tells `Method blanks` from `Spiked blanks` and `Blank matrix`."""
    is_spiked = re.search(r"(?i)spik|fortif|\bin\b", title)
    return not is_spiked and bool(_BLANKS.search(title.replace("_", " ")))


def type_replicates(block: Block, titled: list[str]) -> None:
    """Types a table with a column for each analyte. Only a lab's own worksheet can tell more."""
    kinds: dict[str, str] = {}
    if block.figures and "sample_id" in block.cells.columns:
        names = block.cells["sample_id"].fill_null("").unique().to_list()
        spiked = [name for name in names if not is_blank(tidy(name))]
        stems = {(numbered(tidy(name)) or (name,))[0] for name in spiked}
        has_mdl = any(figure.statistic == "mdl" for figure in block.figures)
        test = named_test(stems) or named_test(titled) or ("MDL" if has_mdl else None)
        if test and len(stems) == 1:
            kinds = {name: sample_type(test, is_blank=name not in spiked) or "" for name in names}
    if kinds:
        kind = pl.col("sample_id").fill_null("").replace_strict(kinds)
    else:
        kind = pl.lit("REPLICATE")
        block.remarks.append(assume_replicates())
    block.cells = block.cells.with_columns(sample_type=kind)


def sample_type(test: str | None, *, is_blank: bool) -> str | None:
    if is_blank:
        return "MDL_BLANK" if test == "MDL" else "MB"
    return "MDL_SPIKE" if test == "MDL" else test


def assume_replicates() -> tuple[str, str, str]:
    return (
        "sample_type_assumed",
        "The file gives no sample type, so its rows are read as REPLICATE.",
        'State it in [[source]]: constants = { sample_type = "REPLICATE" }.',
    )
