"""Reads the columns under unknown headings whose cells and heading together leave no doubt."""

import re
from collections.abc import Sequence

import polars as pl

from mlv.reading.cells import codes
from mlv.reading.cells.dates import parse_time
from mlv.reading.cells.flags import is_detection_flag, is_non_detect_flag
from mlv.reading.files.problems import CellError
from mlv.reading.files.sheet import squash, tidy
from mlv.reading.layout.block import Block, Context, Origin
from mlv.reading.layout.column_contents import (
    Unread,
    dismissed,
    given_fields,
    heading_words,
    is_concentration_unit,
    unread_columns,
)
from schemas.input_fields import FIELDS

_OF_ANOTHER = r"parent|source|orig|native|blank|spik|\bdup|surr|\bis (?!det|cens|non|nd)|istd|prev"
_OF_ANOTHER += r"|\brpd|\brec"
_STANDARD = r"\b(internal|int) ?(standard|std)|\bistd|\bi ?s\b"
_WHEN = {"analyzed": r"anal|\brun\b|\bacq|inject|measur", "prepared": r"prep|extract|digest"}
_SAMPLE_NUMBER = re.compile(r"(?=(?:\D*\d){6}).+")


def infer_columns(block: Block, origin: Origin, context: Context) -> list[Unread]:
    """Adds such columns to the block, and returns those that are still not read."""
    for index in dismissed(origin, context):
        name = origin.read.pop(index, None)
        origin.notes[index] = "study.toml names it under `ignore_columns`"
        if name and block.headings.get(name) == origin.headings[index]:
            block.cells = block.cells.with_columns(pl.lit(None, pl.String).alias(name))
    if block.kind == "results":
        _sample_numbers_as_labs(block, origin, context)
    columns = list(unread_columns(origin))
    if columns:
        _Inference(block, origin, context).read(columns)
    return [column for column in columns if column.index not in origin.read]


class _Inference:
    def __init__(self, block: Block, origin: Origin, context: Context) -> None:
        self.block, self.origin, self.context = block, origin, context
        self.wanted = {*FIELDS[block.kind]} - given_fields(block, context)

    def read(self, columns: Sequence[Unread]) -> None:
        plain = [column for column in columns if not column.is_descriptive]
        for name in _WHEN:
            self._only(f"{name}_time", [c for c in plain if self._is_time_of(name, c)], "times")
        # Where each analyte has its own column, another column cannot speak for a row's results.
        if "heading" in self.block.cells.columns:
            return
        units = [c for c in plain if not c.is_limit and c.holds_units and self._is_unit(c)]
        self._only("unit", [c for c in units if not c.says(_OF_ANOTHER)], "units")
        if self.block.kind == "calibration_points":
            self._internal_standard([c for c in plain if c.says(_STANDARD) and c.is_numeric])
        if self.block.kind != "results":
            return
        parents = [c for c in plain if c.says("parent|source|orig") and self._names_samples(c)]
        self._only("parent_sample", parents, "the names of other samples")
        surrogates = [c for c in plain if c.says(r"^(is )?surr\w*( flag)?$") and c.is_yes_or_no]
        if self._only("role", surrogates, "a yes for each surrogate"):
            yes = surrogates[0].answering(True)
            self._put("role", pl.when(pl.col("role").is_in(yes)).then(pl.lit("surrogate")))
        if "" not in (self.context.source.columns.get(n) for n in ("qualifier", "detected")):
            for column in columns:
                if not column.says(_OF_ANOTHER):
                    self._non_detects(column)

    def _put(self, name: str, cells: pl.Series | pl.Expr) -> None:
        self.block.cells = self.block.cells.with_columns(cells.alias(name))

    def _only(self, name: str, candidates: Sequence[Unread], holds: str) -> bool:
        """Reads a column as `name`, if that is wanted and no other column could be it."""
        if name not in self.wanted or len(candidates) != 1:
            return False
        [column] = candidates
        self._put(name, column.beside(self.block.cells))
        self.block.headings = {**self.block.headings, name: column.heading}
        for index in [index for index, ours in self.origin.read.items() if ours == name]:
            del self.origin.read[index]
        self._note(column, name, holds)
        return True

    def _note(self, column: Unread, name: str, holds: str) -> None:
        self.origin.read[column.index] = name
        self.origin.notes[column.index] = f"It was recognised by its contents, as it holds {holds}"
        self.block.notes.append(f"{name} = {column.heading}, as it holds {holds}")

    def _is_unit(self, column: Unread) -> bool:
        """Tells whether a column of units is headed so, or stands right after the results."""
        follows_result = self.origin.read.get(column.index - 1) == "result"
        return column.says("unit|uom|einheit|unidad|eenheid") or (
            follows_result and not column.is_nameless and column.all_are(is_concentration_unit)
        )

    def _is_time_of(self, name: str, column: Unread) -> bool:
        if name in self.wanted or name not in FIELDS[self.block.kind] or not column.holds_times:
            return False
        follows_date = self.origin.read.get(column.index - 1) == name
        is_bare = column.says("^time( of day)?$") and (
            follows_date or (name == "analyzed" and "prepared" in self.wanted)
        )
        if not (column.says(_WHEN[name]) or is_bare):
            return False
        if (
            self.block.cells.get_column(name, default=pl.Series([""]))
            .str.contains(r"[1-9]\d?:\d\d|:0?[1-9]")
            .any()
        ):
            return False
        try:
            for cell in column.written(lambda text: not codes.is_missing(text)):
                parse_time(tidy(cell))
        except CellError:
            return False
        return True

    def _names_samples(self, column: Unread) -> bool:
        ids = self.block.cells.get_column("sample_id", default=pl.Series(dtype=pl.String))
        known = set(ids.filter(ids.is_in(column.values)).unique())
        return column.mostly(known.__contains__) and not column.is_numeric

    def _internal_standard(self, columns: Sequence[Unread]) -> None:
        columns = [c for c in columns if not c.says(r"ratio|\brel|%|rec|expect|mean|av[eg]")]
        responses = [column for column in columns if column.says("resp|area|count|signal|intens")]
        self._only("is_response", responses, "the internal standard's responses")
        amounts = [column for column in columns if column.says("conc|amount|amt")]
        if "is_response" in self.block.cells.columns:
            self._only("is_concentration", amounts, "the internal standard's amounts")

    def _non_detects(self, column: Unread) -> None:
        cells = self.block.cells
        if column.answer_for_non_detect is not None:
            marks = column.answering(column.answer_for_non_detect)
            name, holds = "detected", "a yes or no on detection"
        elif self._holds_flags(column):
            name, holds = "qualifier", "flags of non-detects"
            earlier = cells.get_column("_more_flags", default=None)
            flags = pl.lit(column.beside(cells)).str.strip_chars().replace("", None)
            self._put(
                "_more_flags", pl.concat_str(earlier, flags, separator=" ", ignore_nulls=True)
            )
            marks = column.written(is_non_detect_flag)
        else:
            return
        earlier = cells.get_column("_undetected", default=None)
        marked = column.beside(cells).is_in(marks).fill_null(False)
        self._put("_undetected", marked if earlier is None else marked | earlier)
        self._note(column, name, holds)

    def _holds_flags(self, column: Unread) -> bool:
        if not column.marks or column.is_descriptive:
            return False
        is_spelt_out = all("detect" in squash(mark) for mark in column.marks)
        is_named = column.says(r"qual|flag|detect|cens|prefix|\bsign\b|operand|symbol|modifier")
        return (is_spelt_out or is_named) and column.all_are(
            lambda cell: is_non_detect_flag(cell) or is_detection_flag(cell)
        )


def _sample_numbers_as_labs(block: Block, origin: Origin, context: Context) -> None:
    """Finds a `Lab Code` that is the lab's code for each sample, and not a code for the lab."""
    heading, cells = block.headings.get("lab", ""), block.cells
    is_code = re.search(r"\b(code|id|no|number)\b", heading_words(heading))
    if not heading or "lab" in context.source.columns or "analyte" not in cells.columns:
        return
    if not is_code and not _SAMPLE_NUMBER.fullmatch(cells["lab"][0] or ""):
        return
    labs = cells["lab"].drop_nulls().unique()
    sample = [name for name in ("sample_id", "sample_type") if name in cells.columns]
    if sample and cells.select("lab", *sample).drop_nulls("lab").n_unique() > len(labs):
        return
    are_numbers = all(_SAMPLE_NUMBER.fullmatch(lab) for lab in labs)
    if len(labs) < 2 or not (is_code and are_numbers):
        if len(labs) > 2 and not cells.select("lab", "analyte").is_duplicated().any():
            block.remarks.append(
                (
                    "lab_may_be_sample",
                    f"{heading!r} is read as the lab, which gives {len(labs)} labs of one sample "
                    f"each, such as {labs.min()!r}.",
                    f'If these are samples, set columns = {{ lab = "", sample_id = "{heading}" }} '
                    f'in [[source]]. If they are labs, set columns = {{ lab = "{heading}" }}.',
                )
            )
        return
    # The lab's number tells samples apart where their names, such as "Method Blank", do not.
    takes_over = (
        "sample_id" not in context.source.columns
        and not context.source.samples
        and ("sample_id" not in cells.columns or cells["sample_id"].n_unique() < len(labs))
    )
    headings = {ours: theirs for ours, theirs in block.headings.items() if ours != "lab"}
    for index, name in list(origin.read.items()):
        if name == "lab" or (name == "sample_id" and takes_over):
            del origin.read[index]
            origin.notes[index] = "It names the samples, as another column does"
        if name == "lab" and takes_over:
            origin.read[index] = "sample_id"
            origin.notes[index] = (
                "It was recognised by its contents, as it holds a number for each sample"
            )
    if takes_over:
        cells, headings["sample_id"] = cells.with_columns(sample_id="lab"), heading
    block.cells, block.headings = cells.drop("lab"), headings
    block.notes = [re.sub(rf"lab = {re.escape(heading)}(, )?", "", note) for note in block.notes]
    block.notes.append(f"{heading} numbers the samples, and does not name the lab")
