"""Puts the report's sections in order, in words for a regulator."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import polars as pl

from mlv.report import limits, overview
from mlv.report.blocks import Block, Cover, Document, Grid, Heading, Markdown, Paragraph, Picture
from mlv.report.contents import Contents
from mlv.report.narrative import MISSING_NOTICE
from mlv.report.sections import collaborative, criteria, results, study
from mlv.report.sections.forms import bound_forms, forms
from mlv.report.sections.formulas import formula_of
from mlv.report.text import TEST_NAMES, lab_file_names, visible
from mlv.report.wording import Wording, without_advice
from schemas.findings import FINDINGS

# The forms of more labs would bury the report, so each then has a file of its own.
MOST_FORMS_BOUND_IN = 12


def report_document(contents: Contents, examples: Iterable[Block]) -> Document:
    """Makes the report, as the PDF and the Word file both give it."""
    bound_in = bound_forms(contents.tables) if _binds_forms_in(contents) else None
    document = _document(contents, _wording(contents), _blocks(contents, examples, bound_in))
    return replace(document, cover=_cover(contents))


def separate_forms(contents: Contents) -> Iterator[tuple[str, Document]]:
    """Yields each form that is not bound into the report, after a name for its file."""
    if not _binds_forms_in(contents):
        names, wording = lab_file_names(contents.tables.labs), _wording(contents)
        for form in forms(contents.tables):
            yield names[form.lab], _document(contents, wording, form.blocks)


def _binds_forms_in(contents: Contents) -> bool:
    return len(contents.tables.participants) <= MOST_FORMS_BOUND_IN


def _document(contents: Contents, wording: Wording, blocks: Iterable[Block]) -> Document:
    paper = contents.tables.settings.report.paper
    return Document(contents.labels, paper, [wording.block(block) for block in blocks])


def _wording(contents: Contents) -> Wording:
    tables, settings = contents.tables, contents.tables.settings
    own_words = [*tables.labs, *tables.analytes, *contents.release.manifest.inputs]
    own_words += [rule.reason for rule in settings.exclude]
    own_words.append(settings.report.method_title or "")
    rules = pl.concat(
        tables.scan(table).select("rule").unique() for table in overview.VERDICT_TABLES
    )
    return Wording(
        map(visible, own_words), [*rules.collect()["rule"], *tables.read(FINDINGS)["code"]]
    )


def _cover(contents: Contents) -> Cover:
    options, labels = contents.tables.settings.report, contents.labels
    named = {
        "Method": options.method_title,
        "Organization": options.organization,
        "Release": f"{labels['release']}, made {labels['made']} by {labels['software']}",
        "Protocol": "EPA 821-B-98-003, section 3.6",
    }
    details = [(name, visible(value)) for name, value in named.items() if value]
    return Cover(details, overview.statuses(contents.tables), overview.facts(contents.tables))


def _blocks(
    contents: Contents, examples: Iterable[Block], bound_in: Sequence[Block] | None
) -> Iterator[Block]:
    tables = contents.tables
    if printed := list(limits.limit_grids(tables)):
        yield Heading("Limits for the method", 0, new_page=True)
        yield Paragraph(" ".join(each.sentences for each in overview.statuses(tables)))
        yield from (*printed, *limits.review_grids(tables))
    yield Heading("Summary", 0, new_page=not printed)
    yield from overview.summary(tables)
    yield from overview.owed(tables)
    if noted := [[c.headline, without_advice(c.detail)] for c in overview.concerns(contents)]:
        yield Grid("Matters to note", ["Matter", "Detail"], noted, ["prose", "prose"])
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
        yield from bound_in or ()


def _section(
    title: str, level: int, blocks: Iterable[Block], new_page: bool = False
) -> list[Block]:
    """Puts a heading over the blocks. A section with no data is left out."""
    body = list(blocks)
    return [Heading(title, level, new_page), *body] if body else []


def _written(contents: Contents, key: str) -> list[Block]:
    part = contents.narrative[key]
    body = Markdown(part.nodes) if part.text else Paragraph(MISSING_NOTICE, kind="missing")
    return [Heading(part.title), body]


def _pictures(contents: Contents, *topics: str) -> list[Block]:
    return [
        Picture(contents.figure_stem(figure), figure.caption, figure.title)
        for figure in contents.figures
        if figure.topic in topics
    ]


def _results(contents: Contents) -> Iterator[Block]:
    tables = contents.tables
    for test, table in results.RESULT_TABLES.items():
        if body := [*results.result_grids(tables, test), *_pictures(contents, test)]:
            yield from _section(TEST_NAMES[test], 2, [formula_of(test, table.citation), *body])
    for topic, (title, blocks) in collaborative.SECTIONS.items():
        yield from _section(title, 2, [*blocks(tables), *_pictures(contents, topic)])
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
