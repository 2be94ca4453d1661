"""Adds the report's files to a release."""

import operator
import shutil
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain

from mlv.fingerprint import code_fingerprint, fingerprint
from mlv.release import Release
from mlv.release.publish import Report
from mlv.report.blocks import Document
from mlv.report.contents import Contents
from mlv.report.feedback import write_feedback
from mlv.report.figures import store
from mlv.report.html import write_html
from mlv.report.narrative import Section, read_narrative
from mlv.report.overview import statuses
from mlv.report.pdf import write_pdf
from mlv.report.sections.calculations import example_calculations
from mlv.report.sections.document import report_document, separate_forms
from mlv.report.tables import StudyTables
from mlv.study import Study
from mlv.warehouse import Warehouse
from mlv.workbook import write_workbook
from mlv.workers import map_in_processes

PDF_FILE = "report.pdf"
WORD_FILE = "report.docx"
WORKBOOK_FILE = "results.xlsx"


def plan_report(study: Study, warehouse: Warehouse) -> Report:
    """Plans the report for `publish`, whose own fingerprint covers the tables and the settings."""
    narrative = read_narrative(study)

    def write(release: Release) -> None:
        drawn = store.draw_figures(store.FIGURE_SETS, study, warehouse)
        write_report(release, study, drawn, narrative)

    texts = {key: part.text for key, part in narrative.items()}
    made_from = code_fingerprint(), store.drawing_fingerprint(), texts, study.catalogue.fingerprint
    return Report(fingerprint(*made_from), write)


def write_report(
    release: Release, study: Study, drawn: Sequence[store.Drawn], narrative: dict[str, Section]
) -> None:
    """Copies the figures and the narrative into the release, and has its documents written."""
    folder = release.folder
    tables = StudyTables(release.scan, release.manifest.row_counts, study.settings, study.catalogue)
    figures = [figure for figure_set in drawn for figure in figure_set.figures]
    contents = Contents(release, tables, figures, narrative)
    for figure_set in drawn:
        for figure in figure_set.figures:
            for kind in store.IMAGE_FORMATS:
                target = folder / contents.figure_file(figure, kind)
                target.parent.mkdir(exist_ok=True)
                shutil.copyfile(figure_set.image(figure, kind), target)
    for key, part in narrative.items():
        if part.text:
            (folder / "narrative").mkdir(exist_ok=True)
            (folder / "narrative" / f"{key}.md").write_bytes(part.text.encode())
    examples = example_calculations(contents)
    verdicts = [status.sentences for status in statuses(tables)]
    jobs: list[Callable[[], None]] = [
        partial(write_workbook, release, folder / WORKBOOK_FILE, verdicts),
        partial(write_html, contents, study.scratch),
        partial(write_feedback, contents),
    ]
    forms: Iterator[Callable[[], None]] = (
        partial(write_pdf, release, f"forms/{name}.pdf", form)
        for name, form in separate_forms(contents)
    )
    written = map_in_processes(operator.call, chain(jobs, forms))
    document = report_document(contents, examples)
    in_word = map_in_processes(partial(write_word, release), [document])
    write_pdf(release, PDF_FILE, document)
    list(chain(written, in_word))


def write_word(release: Release, document: Document) -> None:
    """Writes the Word report. Only the worker that does so loads its library."""
    from mlv.report.word import write_docx

    write_docx(release, WORD_FILE, document)


def warm_up() -> None:
    """Loads the libraries that draw a figure, so that a worker is ready for its first."""
    store.render({"data": {"values": [{}]}, "mark": "point"})
