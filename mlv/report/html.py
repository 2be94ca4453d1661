"""The HTML report: one file that holds its data, charts and scripts, and needs no network."""

import base64
import gzip
import json
import logging
import zlib
from collections.abc import Iterator
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import polars as pl

from mlv.atomic import atomically
from mlv.report import HTML_FILE, limits, overview
from mlv.report.contents import Contents
from mlv.report.figures.style import CONFIG, lab_colour, lab_shape
from mlv.report.figures.windows import in_order_of_analysis
from mlv.report.pages import render_page
from mlv.report.sections import collaborative, criteria, results, study
from mlv.report.tables import StudyTables, widest_scope
from mlv.report.text import METRIC_NAMES, TEST_NAMES, lab_file_names, visible
from mlv.report.typesetting import TEMPLATES
from schemas.calibration_fits import ICAL_FITS
from schemas.method_criteria import METHOD_CRITERIA
from schemas.qc_tests import charted_in
from schemas.registry import TABLES
from schemas.screening import OUTLIER_FLAGS
from schemas.table import ROW_UNIT, Table

MOST_ROWS = 30_000
_SCRIPTS = ("page", "tables", "analytes", "views")
_MOST_CONTROL_POINTS = 60_000
_ALWAYS_NARROWED = {
    ICAL_FITS: (pl.col("selected"), "Only the selected fits are here."),
    OUTLIER_FLAGS: (pl.col("verdict") != "ok", "Only the flagged rows are here."),
}
_KINDS: dict[pl.DataType, str] = {pl.Float64(): "number", pl.Int64(): "count"}
_TOPICS = {
    **TEST_NAMES,
    **{f"{test} windows": "Acceptance windows" for test in TEST_NAMES},
    **{topic: title for topic, (title, _) in collaborative.SECTIONS.items()},
    "screens": "Consistency between laboratories",
    "overview": "The range of the study",
    "Horwitz": "The range of the study",
}


def write_html(contents: Contents, scratch: Path) -> None:
    """Writes report.html into the release. `scratch` keeps the chart library between runs."""
    tables = contents.tables
    listed = list(_listed_tables(contents))
    figures = sorted(contents.figures, key=lambda figure: list(_TOPICS).index(figure.topic))
    packed = {
        "study": json.dumps(_about(tables, [about for about, _ in listed])),
        "control": _as_columns(_control_points(tables)),
        **{f"table-{about['name']}": _as_columns(rows) for about, rows in listed},
        **{f"figure-{n}": json.dumps(figure.spec) for n, figure in enumerate(figures)},
    }
    page = render_page(
        "report.html",
        **contents.labels,
        statuses=overview.statuses(tables),
        facts=overview.facts(tables),
        limits=list(limits.limit_grids(tables)),
        reviews=limits.review_grids(tables),
        owed=overview.owed(tables),
        summary=overview.summary(tables),
        concerns=overview.concerns(contents),
        figures=[(_TOPICS[f.topic], f, contents.figure_file(f, "")) for f in figures],
        narrative=contents.narrative.values(),
        decisions=[*study.exclusions(tables), *criteria.overrides(tables)],
        sheets={visible(lab): name for lab, name in lab_file_names(tables.labs).items()},
        packed={name: _pack(text) for name, text in packed.items()},
        vega=vega_script(scratch),
        scripts=[(TEMPLATES / f"{name}.js").read_text("utf-8") for name in _SCRIPTS],
    )
    (contents.release.folder / HTML_FILE).write_text(page, encoding="utf-8")


def vega_script(scratch: Path) -> str:
    """Returns the chart library as one script. Bundling it takes over a second, so it is kept."""
    kept = scratch / f"vega-{version('vl-convert-python')}.js.gz"
    with suppress(OSError, EOFError, zlib.error):  # The checksum of gzip shows any damage.
        if script := gzip.decompress(kept.read_bytes()).decode():
            return script
    import vl_convert

    # The bundler logs its progress as errors.
    logging.getLogger("swc_ecma_transforms_optimization").setLevel(logging.CRITICAL)
    script = str(vl_convert.javascript_bundle())
    with atomically(kept) as draft:
        draft.write_bytes(gzip.compress(script.encode(), compresslevel=1))
    return script


def _pack(text: str) -> str:
    """Compresses text into base 64, where no text of a lab's can end the element that holds it."""
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=4, mtime=0)).decode()


def _as_columns(rows: pl.DataFrame) -> str:
    texts = rows.with_columns(pl.selectors.datetime().dt.to_string("%Y-%m-%d %H:%M"))
    return texts.select(pl.all().implode()).write_ndjson()


def _about(tables: StudyTables, listed: list[dict[str, object]]) -> dict[str, object]:
    return {
        "figures": tables.figures,
        "config": CONFIG,
        "tests": TEST_NAMES,
        "pooled": {name: t.name for name, t in results.RESULT_TABLES.items() if "lab" not in t.key},
        "metrics": METRIC_NAMES,
        "labs": [(lab, lab_colour(n), lab_shape(n)) for n, lab in enumerate(tables.labs)],
        "analytes": list(tables.roles.items()),
        "catalogue": tables.catalogue.analytes.to_dicts(),
        "headings": results.COLUMN_HEADINGS,
        "media": tables.media,
        "tables": listed,
    }


def _listed_tables(contents: Contents) -> Iterator[tuple[dict[str, object], pl.DataFrame]]:
    counts = contents.release.manifest.row_counts
    for name in sorted(counts, key=lambda name: name != METHOD_CRITERIA.name):
        table, n_rows = TABLES[name], counts[name]
        if table.csv == "none" or not n_rows:
            continue
        rows, note = bounded_rows(contents.tables, table)
        columns = [
            {
                "name": column.name,
                "description": column.description,
                "unit": None if column.unit == ROW_UNIT else column.unit,
                "kind": _KINDS.get(column.dtype, "text"),
            }
            for column in table.columns
        ]
        about = {key: getattr(table, key) for key in ("name", "description", "formula", "citation")}
        if rows.height < n_rows:
            note += f" {table.name}.parquet and the CSV files have all {n_rows:,} rows."
        yield {**about, "columns": columns, "note": note.strip(), "rows": rows.height}, rows


def bounded_rows(tables: StudyTables, table: Table) -> tuple[pl.DataFrame, str]:
    """Returns the rows that the page has room for, and a note on which those are."""
    keep, note = _ALWAYS_NARROWED.get(table, (pl.lit(True), ""))
    rows = tables.scan(table).filter(keep).collect()
    if rows.height > MOST_ROWS and "outcome" in rows.columns:
        rows, note = rows.filter(outcome="fail"), "Only the failed rules are here."
    if rows.height > MOST_ROWS and {"matrix", "medium"} <= set(rows.columns):
        wide = widest_scope(rows, *({"test"} & set(rows.columns)))
        if wide.height < rows.height:
            rows, note = wide, "Only the rows of whole media are here."
    rows = tables.ordered(rows, *table.key)
    if rows.height > MOST_ROWS:
        rows, note = rows.head(MOST_ROWS), f"{note} Only the first {MOST_ROWS:,} rows are here."
    return rows, note


def _control_points(tables: StudyTables) -> pl.DataFrame:
    points = pl.concat(
        in_order_of_analysis(tables, test).with_columns(test=pl.lit(test)).drop("role")
        for test in charted_in("control_charts")
    )
    series = ("test", "medium", "analyte", "lab")
    latest = max(2, _MOST_CONTROL_POINTS // max(1, points.n_unique(series)))
    n_later = pl.col("x").max().over(series) - pl.col("x")
    return tables.ordered(points.filter(n_later < latest), *series, "x")
