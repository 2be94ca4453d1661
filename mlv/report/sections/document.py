"""Puts the PDF's sections in order, and has them typeset."""

import json
import operator
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any

from mlv.release import Release
from mlv.report import overview
from mlv.report.blocks import Block, Formula, Grid, Heading, Markdown, Paragraph, Picture
from mlv.report.contents import Contents
from mlv.report.sections import criteria, results, study
from mlv.report.sections.forms import Form, forms
from mlv.report.text import TEST_NAMES, lab_file_names, visible
from mlv.report.typesetting import typeset
from mlv.workers import map_in_processes

PDF_FILE = "report.pdf"
# The forms of more labs would bury the report, so each then has a file of its own.
MOST_FORMS_BOUND_IN = 12
_PAPERS = {"letter": "us-letter", "a4": "a4"}


def write_pdfs(contents: Contents, examples: Iterable[Block]) -> None:
    """Typesets the report, and each form that is not bound into it."""
    tables = contents.tables
    labels = {**contents.labels, "paper": _PAPERS[tables.settings.report.paper], "cover": None}
    is_bound_in = len(tables.participants) <= MOST_FORMS_BOUND_IN
    names = lab_file_names(tables.labs)
    jobs = (
        partial(_write_pdf, contents.release, f"forms/{names[form.lab]}.pdf", labels, form.blocks)
        for form in (() if is_bound_in else forms(tables))
    )
    written = map_in_processes(operator.call, jobs)
    blocks = list(_blocks(contents, examples, list(forms(tables)) if is_bound_in else None))
    _write_pdf(contents.release, PDF_FILE, {**labels, "cover": _cover(contents)}, blocks)
    list(written)


def _write_pdf(
    release: Release, file: str, labels: dict[str, Any], blocks: Sequence[Block]
) -> None:
    content = json.dumps({**labels, "blocks": blocks}, default=vars, ensure_ascii=False)
    pictures = [block.file for block in blocks if isinstance(block, Picture)]
    images = {name: (release.folder / name).read_bytes() for name in pictures}
    pdf = typeset("report.typ", content, "pdf", images=images, made_at=release.manifest.created_at)
    (release.folder / file).parent.mkdir(exist_ok=True)
    (release.folder / file).write_bytes(pdf)


def _cover(contents: Contents) -> dict[str, object]:
    options = contents.tables.settings.report
    named = [("Method", options.method_title), ("Organization", options.organization)]
    return {
        "status": vars(overview.status(contents.tables)),
        "facts": overview.facts(contents.tables),
        "details": [(name, visible(value)) for name, value in named if value],
    }


def _blocks(
    contents: Contents, examples: Iterable[Block], bound_in: Sequence[Form] | None
) -> Iterator[Block]:
    tables = contents.tables
    yield Heading("Summary", 0, new_page=True)
    yield from overview.summary(tables)
    yield from overview.owed(tables)
    if concerns := [[concern.headline, concern.detail] for concern in overview.concerns(contents)]:
        yield Grid("What needs attention", ["Matter", "Detail"], concerns, ["prose", "prose"])
    yield from _written(contents, "background")
    yield from study.analytes(tables)
    yield from _written(contents, "design")
    yield from _written(contents, "implementation")
    yield from study.implementation(tables)
    yield from _written(contents, "data_validation")
    yield from study.data_validation(tables)
    yield from _section("Results", 1, _results(contents))
    yield from _section(
        "Development of QC acceptance criteria", 1, _criteria(contents), new_page=True
    )
    yield from _written(contents, "discussion")
    yield from _section("The range of the study", 2, _pictures(contents, "overview", "Horwitz"))
    screens = [*results.screen_grids(tables), *_pictures(contents, "screens")]
    yield from _section("Consistency between laboratories", 2, screens)
    yield from _written(contents, "conclusions")
    yield Paragraph("", kind="appendices")
    yield from _written(contents, "method")
    yield from _written(contents, "study_plan")
    yield Heading("Supporting data")
    yield from _section("Raw data", 2, study.raw_data(contents))
    yield from _section("Example calculations", 2, examples)
    if bound_in is None or bound_in:
        where = "follows" if bound_in else "is a file in the folder forms of this release"
        yield Heading("Data forms", 2)
        yield Paragraph(f"Each laboratory's form, as in Appendix E of the protocol, {where}.")
        yield from (block for form in bound_in or () for block in form.blocks)


def _section(
    title: str, level: int, blocks: Iterable[Block], new_page: bool = False
) -> list[Block]:
    """Puts a heading over the blocks. A section with no data is left out."""
    body = list(blocks)
    return [Heading(title, level, new_page), *body] if body else []


def _written(contents: Contents, key: str) -> list[Block]:
    part = contents.narrative[key]
    body = Markdown(part.nodes) if part.text else Paragraph(part.missing_notice, kind="missing")
    return [Heading(part.title), body]


def _pictures(contents: Contents, *topics: str) -> list[Block]:
    return [
        Picture(contents.figure_file(figure, "svg"), figure.caption, figure.title)
        for figure in contents.figures
        if figure.topic in topics
    ]


def _results(contents: Contents) -> Iterator[Block]:
    tables = contents.tables
    for test, table in results.RESULT_TABLES.items():
        if body := [*results.result_grids(tables, test), *_pictures(contents, test)]:
            yield from _section(TEST_NAMES[test], 2, [Formula(test, table.citation), *body])
    yield from _section("Single-laboratory rules", 2, results.verdict_grids(tables))


def _criteria(contents: Contents) -> Iterator[Block]:
    tables = contents.tables
    if tables.final_windows.is_empty():
        return
    yield from criteria.development(tables)
    for test, name in TEST_NAMES.items():
        body = [*criteria.window_grids(tables, test), *_pictures(contents, f"{test} windows")]
        yield from _section(name, 2, body)
    yield from _section("The windows taken together", 2, criteria.consequences(tables))
