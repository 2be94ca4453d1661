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
    """Each entry fills in columns from a sample's name. The first entry that matches applies."""

    name: _Cell | None = Field(
        None,
        description="The `sample_id` to match. `*` stands for any characters and `?` for one, and "
        "capitals do not matter",
    )
    pattern: str | None = Field(
        None,
        description="A regular expression to match instead of `name`. Each named group in it fills "
        "the column of that name",
    )
    set: dict[str, _Cell] = Field(
        {}, description='The values to give the matching samples, as in `set.sample_type = "OPR"`'
    )
    ignore: _Reason | None = Field(
        None, description="Leaves these samples out. Give your reason as the value"
    )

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
    """Each entry tells mlv how to read some files. Where several entries match a file, later ones
    add to the earlier ones and override them.
    """

    files: _Glob = Field(
        description="The files that this entry is for, as a path under exports/. `*` stands "
        "for any "
        "characters in a name, and `**` for any depth of folders"
    )
    sheets: _Cells | None = Field(None, description="Applies the entry to these worksheets only")
    ignore: _Reason | None = Field(
        None, description="Leaves these files or worksheets unread. Give your reason as the value"
    )
    columns: dict[str, _Cell] = Field(
        {},
        description="The lab's heading for each of mlv's columns, as in `result = \"Amt\"`, or its "
        'position, as in `"column C"`. `""` says that the file has no such column',
    )
    ignore_columns: Annotated[list[_Cell], BeforeValidator(_as_list)] = Field(
        [], description="The headings of columns that mlv should neither read nor warn about"
    )
    values: dict[str, dict[str, _Cell]] = Field(
        {},
        description="What the lab's values mean in mlv's terms, for each column, as in "
        '`values.sample_type.QC1 = "OPR"`. `""` stands for an empty cell',
    )
    constants: dict[str, _Cell] = Field(
        {}, description="Values for columns that the file lacks or leaves empty"
    )
    analyte_columns: _Cells | None = Field(
        None,
        description='The columns that each hold one analyte. `"*"` means every column that '
        "is not one "
        "of mlv's own",
    )
    replicate_columns: _Cells | None = Field(
        None, description="Columns that each hold one replicate of the row's analyte"
    )
    heads: dict[str, _Cell] = Field(
        {},
        description="For a file of repeated blocks, the label above each block that gives one of "
        'mlv\'s columns, as in `heads.sample_id = "Sample"`. `"*"` takes a line that has '
        "only one cell",
    )
    samples: list[SampleRule] = Field(
        [], description="Rules that fill in columns from a sample's name"
    )
    spikes: str | None = Field(
        None, description="A file in the study folder that lists the amounts added to the samples"
    )
    levels: str | None = Field(
        None,
        description="A file in the study folder that lists the concentration of each "
        "calibration level",
    )
    kind: Kind | None = Field(
        None, description="The kind of data in the rows. Default: recognised from the columns"
    )
    format: Literal["auto", "table"] = Field(
        "auto",
        description="`table` reads the file as a plain table, even if it looks like a "
        "vendor's format",
    )
    header_row: int | None = Field(
        None,
        ge=0,
        description="The number of the row that holds the column headings, or 0 if there is none",
    )
    header_rows: list[Annotated[int, Field(ge=1)]] | None = Field(
        None,
        min_length=1,
        description="The numbers of several rows that together hold the headings, instead of "
        "`header_row`",
    )
    hidden_cells: Literal["read", "ignore"] | None = Field(
        None,
        description="What to do with results that a workbook hides. Default: read, with a warning",
    )
    struck_cells: Literal["read", "ignore"] | None = Field(
        None,
        description="What to do with results that are struck through. Default: read, with a "
        "warning",
    )
    encoding: str | None = Field(
        None, description="The character encoding of a text file, such as `cp1250` or `shift_jis`"
    )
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
    def _is_an_encoding(cls, encoding: str | None) -> str | None:
        if encoding is None:
            return None
        try:
            "a".encode(encoding)
        except (LookupError, ValueError) as error:
            raise ValueError(f"{encoding!r} is not a known encoding. Try `cp1252`.") from error
        return codecs.lookup(encoding).name


class Exclude(Section):
    """Each entry leaves out the rows that match all its keys other than `reason`. A key is an input
    column, `medium`, `source_file`, `source_sheet` or `source_row`, and takes one value or a
    list of values.
    """

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, _Cells] = Field(init=False)

    reason: _Reason = Field(
        description="Why the rows are left out. It is shown with each row and in the release"
    )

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
    """Each entry says that one file replaces another. The old rows stay in the tables, with the
    status `superseded`.
    """

    old: _Glob = Field(
        description="The path of the earlier file under exports/. It may have `*` to match "
        "several files"
    )
    new: _Glob = Field(description="The path of the file that replaces it, written in the same way")
    scope: Literal["file", "rows"] = Field(
        "file",
        description="Whether the whole old file is replaced, or only the rows that the new "
        "one repeats",
    )
    reason: _Reason | None = Field(None, description="Why the lab resubmitted")


class ReadingSettings(Section):
    """These reach the statistics through the rows alone."""

    source: list[Source] = Field(
        [], description="How to read files whose layout mlv does not recognise by itself"
    )
    exclude: list[Exclude] = Field([], description="Rows to leave out, each with a reason")
    supersede: list[Supersede] = Field([], description="Files that replace others")
    matrices: dict[str, str] = Field(
        {}, description='Your own matrix codes, each with its medium, as in `SE = "serum"`'
    )
    units: dict[str, str] = Field(
        {},
        description="The unit that each medium's results are converted to, as in `aqueous = "
        '"ng/L"`',
    )
    unknown_analytes: Literal["error", "keep", "ignore"] = Field(
        "error",
        description="What to do with a compound that is not in the method's catalogue: stop "
        "the run, "
        "keep the name as written, or leave its rows out",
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
