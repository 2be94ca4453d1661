"""Times each part of the example's report in one process, and how fast its page opens.

python -m benchmarks.report_time [--labs N] [--scale N]

benchmarks/speed.py times whole runs. This shows where their time goes.
"""

import argparse
import shutil
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from benchmarks.speed import python
from mlv.release import Release
from mlv.report.contents import Contents
from mlv.report.feedback import write_feedback
from mlv.report.figures.store import FIGURE_SETS, render
from mlv.report.html import vega_script, write_html
from mlv.report.narrative import read_narrative
from mlv.report.pdf import write_pdf
from mlv.report.sections.calculations import example_calculations
from mlv.report.sections.document import report_document, separate_forms
from mlv.report.tables import StudyTables
from mlv.report.write import PDF_FILE, write_word
from mlv.study import Study
from mlv.workbook import write_workbook


def time_parts(study, release):
    """Writes the report into a copy of a release, and returns each part's processor time."""
    seconds = {}

    @contextmanager
    def timed(part):
        started = time.process_time()
        yield
        seconds[part] = time.process_time() - started

    tables = StudyTables(release.scan, release.manifest.row_counts, study.settings, study.catalogue)
    with timed("Specifying the figures"):
        figures = [figure for figure_set in FIGURE_SETS for figure in figure_set.draw(tables)]
    contents = Contents(release, tables, figures, read_narrative(study))
    (release.folder / "figures").mkdir()
    with timed(f"Drawing {len(figures)} figures"):
        for figure in figures:
            for kind, image in render(figure.spec).items():
                (release.folder / contents.figure_file(figure, kind)).write_bytes(image)
    with timed("Bundling the chart library"):
        vega_script(study.scratch)
    with timed("The example calculations"):
        examples = list(example_calculations(contents))
    with timed("The report's tables"):
        document = report_document(contents, examples)
    with timed("Typesetting the PDF"):
        write_pdf(release, PDF_FILE, document)
        for name, form in separate_forms(contents):
            write_pdf(release, f"forms/{name}.pdf", form)
    with timed("The Word report"):
        write_word(release, document)
    with timed("The HTML report"):
        write_html(contents, study.scratch)
    with timed("The feedback sheets"):
        write_feedback(contents)
    with timed("The workbook"):
        write_workbook(release, release.folder / "results.xlsx")
    return seconds


def seconds_to_open(report):
    """Times the page until its overview is up, in a browser that is already running."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_context(offline=True).new_page()
        started = time.perf_counter()
        page.goto(report.as_uri())
        page.wait_for_selector("body[data-showing]")
        return time.perf_counter() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--labs", type=int, default=10)
    parser.add_argument("--scale", type=int, default=1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        study, copy = Path(folder) / "study", Path(folder) / "release"
        size = ("--labs", options.labs, "--scale", options.scale)
        python("-m", "pipelines", "example", study, *size)
        python("-m", "pipelines", "run", study, "--no-report")
        shutil.copytree(study / "out/latest", copy)
        seconds = time_parts(Study.open(study), Release(copy))
        report = copy / "report.html"
        megabytes, opening = report.stat().st_size / 1e6, seconds_to_open(report)
    total = sum(seconds.values())
    print(f"{'':32}{'processor (s)':>14}{'share':>8}")
    for part, spent in {**seconds, "All": total}.items():
        print(f"{part:32}{spent:14.1f}{spent / total:8.0%}")
    print(f"report.html has {megabytes:.1f} MB and opens in {opening:.2f} s.")


if __name__ == "__main__":
    main()
