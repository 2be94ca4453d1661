"""Keys of study.toml that say how exports are read."""

import codecs
import difflib
import re
from collections.abc import Iterable
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    field_validator,
    model_validator,
)

from schemas.input_fields import ALL_FIELDS, Kind
from schemas.settings.section import Section
from schemas.vocabulary import MEDIUM_OF_MATRIX, SHARED_MATRIX_SEPARATOR


def _as_cell(value: object) -> object:
    """`lab = 8` means what `lab = "8"` does."""
    if isinstance(value, bool):
        return str(value).lower()
    return str(value) if isinstance(value, int | float | date) else value


def _as_list(value: object) -> object:
    return value if isinstance(value, list) else [value]


def _check_columns(names: Iterable[str], known: Iterable[str] = ALL_FIELDS) -> None:
    for name in names:
        if name not in known:
            nearest = difflib.get_close_matches(name.lower(), list(known), n=1, cutoff=0)[0]
            raise ValueError(f"unknown key `{name}`. The nearest known key is `{nearest}`.")


def _under_exports(glob: str) -> str:
    return glob.replace("\\", "/").removeprefix("./").removeprefix("exports/")


_Cell = Annotated[str, BeforeValidator(_as_cell)]
_Cells = Annotated[list[_Cell], BeforeValidator(_as_list), Field(min_length=1)]
_Glob = Annotated[str, Field(min_length=1), AfterValidator(_under_exports)]
_Reason = Annotated[str, Field(pattern=r"\S")]


class SampleRule(Section):
    """Fills in columns from a sample's name. The first rule that matches applies."""

    name: _Cell | None = Field(None, description="The `sample_id`, with `*` and `?`, in any case")
    pattern: str | None = Field(
        None, description="Or a regular expression, whose named groups fill columns of that name"
    )
    set: dict[str, _Cell] = Field({}, description="Columns to set, such as `sample_type`")
    ignore: _Reason | None = Field(None, description="Leaves these samples out, for this reason")

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if (self.name is None) == (self.pattern is None):
            raise ValueError("give either `name` or `pattern`.")
        try:
            groups = re.compile(self.pattern or "").groupindex
        except re.error as error:
            raise ValueError(f"`pattern` is not a regular expression: {error}.") from error
        _check_columns([*self.set, *groups])
        if not (self.set or groups or self.ignore):
            raise ValueError("the rule does nothing. Give `set` or `ignore`.")
        return self


class Source(Section):
    """How to read some files. Where several blocks match a file, later ones add and override."""

    files: _Glob = Field(description="A glob under exports/. `**` crosses folders")
    sheets: _Cells | None = Field(None, description="Applies the block to these worksheets only")
    ignore: _Reason | None = Field(
        None, description="Passes over these files or worksheets, for this reason"
    )
    columns: dict[str, _Cell] = Field(
        {}, description='Ours = theirs, or `"column C"`. `""` says that there is no such column'
    )
    ignore_columns: Annotated[list[_Cell], BeforeValidator(_as_list)] = Field(
        [], description="Headings of columns that are rightly not read, and need no warning"
    )
    values: dict[str, dict[str, _Cell]] = Field(
        {}, description='For each of our columns, theirs = ours. `""` is an empty cell'
    )
    constants: dict[str, _Cell] = Field(
        {}, description="Values for columns that the file lacks or leaves empty"
    )
    analyte_columns: _Cells | None = Field(
        None, description='Columns that each hold one analyte. `"*"` is all that are not ours'
    )
    replicate_columns: _Cells | None = Field(
        None, description="Columns that each hold one replicate of the row's analyte"
    )
    heads: dict[str, _Cell] = Field(
        {}, description="Ours = the label before it in each block's head. `*` is a line of one cell"
    )
    samples: list[SampleRule] = Field([], description="Rules on sample names")
    spikes: str | None = Field(None, description="A table of amounts added, in the study folder")
    levels: str | None = Field(
        None, description="A table of the calibration levels' concentrations, in the study folder"
    )
    kind: Kind | None = Field(None, description="What the rows are. Default: told from the columns")
    format: Literal["auto", "table"] = Field(
        "auto", description="`table` turns off the recognition of vendors' formats"
    )
    header_row: int | None = Field(
        None, ge=0, description="The row of column names, or 0 if there is none"
    )
    header_rows: list[Annotated[int, Field(ge=1)]] | None = Field(
        None, min_length=1, description="Or several rows, which together name the columns"
    )
    hidden_cells: Literal["read", "ignore"] | None = Field(
        None, description="For results that a workbook hides. Default: read, with a warning"
    )
    struck_cells: Literal["read", "ignore"] | None = Field(
        None, description="For results that are struck through. Default: read, with a warning"
    )
    encoding: str | None = Field(None, description="Such as `cp1250` or `shift_jis`")
    delimiter: str | None = Field(
        None, pattern=r"^[\t !#-~]$", description="The character between cells"
    )
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark")
    date_order: Literal["mdy", "dmy", "ymd"] | None = Field(
        None, description="The order of month, day and year in dates such as 03/04/2025"
    )

    @field_validator("columns", "values", "constants", "heads")
    @classmethod
    def _names_our_columns(cls, mapping: dict[str, object]) -> dict[str, object]:
        _check_columns(mapping)
        return mapping

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, encoding: str) -> str:
        try:
            "a".encode(encoding)
        except (LookupError, ValueError) as error:
            raise ValueError(f"{encoding!r} is not a known encoding. Try `cp1252`.") from error
        return codecs.lookup(encoding).name


class Exclude(Section):
    """Leaves out the rows that match every other key: an input column, `medium`, `source_file`,
    `source_sheet` or `source_row`, each with a value or a list of values."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, _Cells] = Field(init=False)

    reason: _Reason = Field(description="Why. It is shown with each row and in the release")

    @property
    def conditions(self) -> dict[str, list[str]]:
        return self.__pydantic_extra__

    @model_validator(mode="after")
    def _names_columns(self) -> Self:
        origin = ("source_file", "source_sheet", "source_row")
        _check_columns(self.conditions, (*ALL_FIELDS, "medium", *origin))
        if not self.conditions:
            raise ValueError('name at least one column to match, such as lab = "8".')
        if "source_row" in self.conditions and "source_file" not in self.conditions:
            raise ValueError("`source_row` needs `source_file`.")
        return self


class Supersede(Section):
    """A resubmission. The old rows stay in the tables, as `superseded`."""

    old: _Glob = Field(description="The earlier file, or a glob, under exports/")
    new: _Glob = Field(description="The file that replaces it, or a glob")
    scope: Literal["file", "rows"] = Field(
        "file", description="All of the old file, or only the rows that the new one repeats"
    )
    reason: _Reason | None = Field(None, description="Why the lab resubmitted")


class ReadingSettings(Section):
    """These reach the statistics through the rows alone."""

    source: list[Source] = Field([], description="How to read files that need telling")
    exclude: list[Exclude] = Field([], description="Rows to leave out, each with a reason")
    supersede: list[Supersede] = Field([], description="Files that replace others")
    matrices: dict[str, str] = Field(
        {}, description='Further matrix codes, each with its medium: `SE = "serum"`'
    )
    units: dict[str, str] = Field(
        {}, description='The unit that results are converted to, by medium: `aqueous = "ng/L"`'
    )
    unknown_analytes: Literal["error", "keep", "ignore"] = Field(
        "error", description="What becomes of a name that the method's catalogue does not have"
    )
    reanalyses: Literal["all", "first", "latest"] = Field(
        "all", description="Which analyses count where one sample was analysed more than once"
    )

    @model_validator(mode="after")
    def _matrices_are_distinct(self) -> Self:
        media = {*MEDIUM_OF_MATRIX.values(), *self.matrices.values()}
        for code, medium in self.matrices.items():
            if not (re.fullmatch(r"\w[\w .-]*", code) and re.fullmatch(r"\w[\w .-]*", medium)):
                raise ValueError(
                    f"[matrices] {code!r} = {medium!r}: use letters, digits, spaces, `.` and `-`. "
                    f"`{SHARED_MATRIX_SEPARATOR}` joins the matrices of a shared sample."
                )
        codes = [code.casefold() for code in {**MEDIUM_OF_MATRIX, **self.matrices}]
        names = codes + [medium.casefold() for medium in media]
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise ValueError(
                f"[matrices]: `{repeated[0]}` names two things. Matrix codes and media need "
                'different names, in more than case: SE = "serum".'
            )
        _check_columns(self.units, sorted(media))
        return self

    def referenced_files(self) -> list[str]:
        return [name for block in self.source for name in (block.spikes, block.levels) if name]
