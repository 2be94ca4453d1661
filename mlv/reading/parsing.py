"""Reads one export: every sheet is recognised, passed over with a reason, or reported."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher
from functools import partial

import polars as pl

from mlv.findings import Severity, finding, gather
from mlv.reading.cleaning.exclusions import exclusion_key, exclusion_of_file
from mlv.reading.cleaning.rows import clean
from mlv.reading.drafting import drafted_remedy
from mlv.reading.files.containers import Content, read_contents
from mlv.reading.files.globs import blocks_for, merged_source
from mlv.reading.files.problems import PASS_OVER, FileError, InputError
from mlv.reading.files.sheet import Sheet
from mlv.reading.formats import companion_kind, companion_origin, read_blocks
from mlv.reading.kinds import TABLES
from mlv.reading.layout.block import Context, Origin
from mlv.reading.layout.doubts import Evidence
from mlv.reading.layout.inferred_columns import infer_columns
from mlv.reading.layout.notes import is_cover, review_notes
from mlv.reading.layout.source_columns import column_records, origin_of, plain_origin
from mlv.reading.layout.stated_units import find_stated_units
from mlv.reading.layout.suggestions import UnknownLayoutError
from mlv.reading.layout.unread_columns import review_unread
from mlv.study import Study
from mlv.study.exports import Export
from schemas.input_fields import Kind

_DOCUMENTS = {".pdf", ".doc", ".docx", ".rtf", ".md", ".ppt", ".pptx", ".msg", ".eml", ".log"}
_DOCUMENTS |= {".png", ".jpg", ".jpeg", ".gif", ".tif", ".tiff", ".bmp", ".svg", ".toml"}
_DATA = {".csv", ".tsv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet"}
_OF_THE_FORMAT = ["samples_untyped", "standard_without_peak", "date_order_assumed"]


@dataclass
class Parsed:
    """`records` are the file's rows of `Source_files`, and `columns` of `Source_columns`."""

    rows: dict[Kind, list[pl.DataFrame]] = field(default_factory=dict)
    findings: list[pl.DataFrame] = field(default_factory=list)
    records: list[dict[str, object]] = field(default_factory=list)
    columns: list[dict[str, object]] = field(default_factory=list)
    matched: set[str] = field(default_factory=set)
    lab_spellings: set[str] = field(default_factory=set)
    used_neighbours: bool = False


class Neighbours:
    """Finds supporting tables among the exports of one folder, opening each file once at most."""

    def __init__(self, study: Study, exports: Sequence[Export]) -> None:
        self._study, self._exports = study, exports
        self._found: dict[str, list[tuple[str, Sheet]]] = {}

    def companions(self, export: Export, member: str, kind: str) -> list[Sheet]:
        """Gives the tables of this kind, nearest name first. An archive's own exclude others."""

        def distance(other: Export, sheet: Sheet) -> tuple[float, float]:
            names = ((export.path.name, other.path.name), (member, sheet.member))
            outer, inner = (-SequenceMatcher(None, *pair).ratio() for pair in names)
            return outer, inner

        tables = [
            (e, sheet) for e in self._exports for found, sheet in self._in(e) if found == kind
        ]
        own = [pair for pair in tables if member and pair[0] == export]
        return [sheet for _, sheet in sorted(own or tables, key=lambda pair: distance(*pair))]

    def _in(self, export: Export) -> list[tuple[str, Sheet]]:
        if export.name not in self._found:
            blocks, sheets = blocks_for(self._study.settings, export.name), []
            skip = merged_source(blocks).ignore or export.path.suffix.lower() in _DOCUMENTS
            # What cannot be read is reported when its own turn comes.
            with suppress(FileError):
                for content in [] if skip else read_contents(export.path):
                    source = merged_source(blocks, content.member)
                    if not source.ignore and content.suffix not in _DOCUMENTS:
                        with suppress(FileError):
                            sheets += content.sheets(source)
            self._found[export.name] = [
                (k, sheet) for sheet in sheets if (k := companion_kind(sheet))
            ]
        return self._found[export.name]


class _Reader:
    def __init__(self, study: Study, export: Export, neighbours: Neighbours) -> None:
        self.study, self.export, self.neighbours = study, export, neighbours
        self.blocks = blocks_for(study.settings, export.name)
        self.parsed = Parsed()

    def read(self) -> Parsed:
        source, suffix = merged_source(self.blocks), self.export.path.suffix.lower()
        tables = {(self.study.root / n).resolve() for n in self.study.settings.referenced_files()}
        if source.ignore:
            self._record(None, note=f"Passed over: {source.ignore}")
        elif tables and self.export.path.resolve() in tables:
            self._record(None, note="A table that study.toml names")
        elif suffix in _DOCUMENTS:
            self._record(None, note=f"Passed over: a {suffix} file is not a table")
        else:
            try:
                self._read_contents(read_contents(self.export.path))
            except FileError as error:
                self._fail(None, error)
        if len(self.parsed.records) > 2:
            self.parsed.findings = [_once_a_file(gather(self.parsed.findings))]
        return self.parsed

    def _read_contents(self, contents: list[Content]) -> None:
        if not contents:
            self._pass_over(None, "It is empty.", "Ask the lab whether it should hold data.")
        while contents:
            content = contents.pop(0)
            source, name = merged_source(self.blocks, content.member), content.member or None
            if source.ignore:
                self._record(name, note=f"Passed over: {source.ignore}")
            elif content.suffix in _DOCUMENTS:
                self._record(name, note=f"Passed over: a {content.suffix} file is not a table")
            else:
                try:
                    sheets, suffix = content.sheets(source), content.suffix
                except FileError as error:
                    self._fail(name, error)
                    continue
                del content  # A large file's bytes are not kept while its rows are cleaned.
                self._read_sheets(sheets, suffix, name)

    def _read_sheets(self, sheets: list[Sheet], suffix: str, member: str | None) -> None:
        unknown: list[tuple[Sheet, UnknownLayoutError]] = []
        filled = [sheet for sheet in sheets if next(sheet.top(), None)]
        if not filled:
            self._pass_over(member, "It is empty.", "Ask the lab whether it should hold data.")
        for sheet in filled:
            try:
                self._read_sheet(sheet)
            except UnknownLayoutError as error:
                unknown.append((sheet, error))
            except FileError as error:
                self._fail(sheet.name, error)
        is_data_file = len(unknown) == len(filled) and suffix in _DATA
        for sheet, problem in unknown:
            stops = problem.resembles_data or is_data_file
            if not stops and len(unknown) < len(filled) and is_cover(sheet):
                self._record(sheet.name, note="Passed over: It holds only a few lines of text.")
                continue
            problem.remedy = drafted_remedy(problem, sheet, self._context(sheet), stops=stops)
            if stops:
                self._fail(sheet.name, problem)
            else:
                self._pass_over(sheet.name, "It has none of the known columns.", problem.remedy)
        accounted = {column["source_sheet"] for column in self.parsed.columns}
        for sheet in filled:
            if sheet.name not in accounted:
                self._account([plain_origin(sheet)], sheet, "The table is not read")

    def _read_sheet(self, sheet: Sheet) -> None:
        source = merged_source(self.blocks, sheet.name)
        if source.ignore:
            self._record(sheet.name, note=f"Passed over: {source.ignore}")
            return
        if sheet.hidden and not source.sheets:
            remedy = "To read it, name it under `sheets` in [[source]]."
            self._pass_over(sheet.name, "The worksheet is hidden.", remedy)
            return
        if source.format == "auto" and (kind := companion_kind(sheet)):
            note = f"{sheet.below(0).height} lines that support the results beside it"
            self._record(sheet.name, format=kind, note=note)
            self._account([companion_origin(sheet)], sheet, "The results need nothing from it")
            return
        context = self._context(sheet)
        blocks = read_blocks(sheet, context)
        origins = []
        for block in [block for block in blocks if block.cells.height]:
            block.origin = origin = origin_of(block, sheet)
            origins.append(origin)
            unread = infer_columns(block, origin, context)
            find_stated_units(block, sheet, context)
            cleaned = clean(
                replace(
                    block, typed=sheet.typed, guessed_text=sheet.guessed_text, marks=sheet.marks
                ),
                context,
                sheet.name,
            )
            evidence = Evidence(block, cleaned.rows, context)
            self.parsed.findings += review_unread(unread, evidence, sheet.name)
            self.parsed.findings += review_notes(sheet, evidence)
            self.parsed.rows.setdefault(block.kind, []).append(cleaned.rows)
            self.parsed.findings += cleaned.findings
            self.parsed.matched |= cleaned.matched
            self.parsed.lab_spellings |= cleaned.lab_spellings
            self._record(
                sheet.name,
                kind=TABLES[block.kind].name,
                format=block.format,
                n_rows=cleaned.rows.height,
                note="; ".join([*sheet.notes, *cleaned.notes]),
            )
        self._note_code_page(sheet)
        self._account(origins, sheet, "Nothing in it affects a result")
        if not any(block.cells.height for block in blocks):
            remedy = "Ask the lab whether it should hold data."
            self._pass_over(sheet.name, "It has a header and no rows.", remedy)

    def _context(self, sheet: Sheet) -> Context:
        study, export = self.study, self.export
        return Context(
            export.name,
            export.lab,
            study.root,
            merged_source(self.blocks, sheet.name),
            study.settings,
            study.catalogue,
            partial(self._companions, sheet.member),
            sheet.member,
        )

    def _companions(self, member: str, kind: str) -> list[Sheet]:
        self.parsed.used_neighbours = True
        return self.neighbours.companions(self.export, member, kind)

    def _note_code_page(self, sheet: Sheet) -> None:
        """Reports a guessed code page that no cell which is read has shown."""
        if not sheet.guessed_text or any(
            "encoding_assumed" in f["code"] for f in self.parsed.findings
        ):
            return
        message = f"The file is not UTF-8. Read as Windows-1252, it gives {sheet.guessed_text!r}."
        remedy = "If that is garbled, set `encoding` in [[source]]."
        # Western languages have a few accents. A word of them is in another alphabet.
        severity: Severity = "warning" if re.search(r"[^ -~]{3}", sheet.guessed_text) else "info"
        self._report(severity, sheet.name, InputError("encoding_assumed", message, remedy))

    def _account(self, origins: Sequence[Origin], sheet: Sheet, otherwise: str) -> None:
        self.parsed.columns += column_records(origins, sheet.name, otherwise)

    def _record(self, sheet: str | None, **columns: object) -> None:
        self.parsed.records.append({"source_sheet": sheet, "n_rows": 0, **columns})

    def _report(self, severity: Severity, sheet: str | None, error: InputError) -> None:
        place = {"lab": self.export.lab, "source_file": self.export.name, "source_sheet": sheet}
        self.parsed.findings.append(
            finding(severity, error.code, error.message, error.remedy, **place)
        )

    def _pass_over(self, sheet: str | None, message: str, remedy: str = PASS_OVER) -> None:
        self._record(sheet, note=f"Passed over: {message}")
        self._report(
            "warning",
            sheet,
            InputError("passed_over", f"This file or worksheet was not read. {message}", remedy),
        )

    def _fail(self, sheet: str | None, error: FileError) -> None:
        if rule := exclusion_of_file(self.study.settings, self.export.name, self.export.lab):
            self.parsed.matched.add(exclusion_key(rule))
            self._record(sheet, note=f"Unreadable, and excluded: {rule.reason}")
        else:
            self._record(sheet, note=f"Unreadable: {error.message}")
            self._report("error", sheet, error)


def _once_a_file(found: pl.DataFrame) -> pl.DataFrame:
    """Says once what holds for the whole of several sheets, such as one for each compound."""
    alike = pl.struct(pl.exclude("source_sheet"))
    is_general = pl.col("code").is_in(_OF_THE_FORMAT) & pl.col("source_row").is_null()
    sheet = pl.when(~(is_general & alike.is_duplicated())).then("source_sheet")
    return found.with_columns(source_sheet=sheet).filter(~is_general | alike.is_first_distinct())


def parse_export(study: Study, export: Export, neighbours: Neighbours) -> Parsed:
    return _Reader(study, export, neighbours).read()
