"""Section 3.6.11.2: example calculations, as `mlv explain` gives them."""

from collections.abc import Iterator
from functools import partial
from itertools import chain

import polars as pl

from mlv.errors import StudyError
from mlv.explain import Explanation, explain
from mlv.release import Release
from mlv.report.blocks import Block, Equations, Grid, Heading, Paragraph, verbatim_columns
from mlv.report.contents import Contents
from mlv.report.tables import StudyTables
from mlv.report.text import visible
from mlv.report.wording import heading, with_signs, without_advice, words
from mlv.workers import map_in_processes
from schemas import recovery
from schemas.calibration import AVERAGE_RF_ICAL_RESULTS, ICAL_CALIBRATION
from schemas.criteria import ACCEPTANCE_WINDOWS
from schemas.detection import MDL_LAB_RESULTS, MDL_RESULTS
from schemas.screening import PRECISION_RESULTS
from schemas.table import Table

_FINAL = {"metric": "recovery", "basis": "final"}
# Each example's title, its table, the column that it leads to, and which rows it takes.
_EXAMPLES: tuple[tuple[str, Table, str, dict[str, str]], ...] = (
    ("One calibration's linearity", ICAL_CALIBRATION, "rsd_pct", {}),
    ("The pooled RSD of the calibrations", AVERAGE_RF_ICAL_RESULTS, "pooled_rsd_pct", {}),
    ("One lab's MDL", MDL_LAB_RESULTS, "mdl", {}),
    ("The pooled MDL and the ML", MDL_RESULTS, "pooled_mdl", {}),
    ("One lab's IPR", recovery.RECOVERY_LAB_RESULTS, "mean_pct", {"test": "IPR"}),
    ("The IPR over all labs", recovery.IPR_RESULTS, "mean_pct", {}),
    ("The OPR over all labs", recovery.OPR_RESULTS, "mean_pct", {}),
    ("One lab's matrix spikes", recovery.MATRIX_SAMPLE_LAB_RESULTS, "mean_pct", {}),
    ("Repeatability and reproducibility", PRECISION_RESULTS, "sd_repeatability", {}),
    ("The window for OPR recovery", ACCEPTANCE_WINDOWS, "upper", {"test": "OPR", **_FINAL}),
    ("The window for MS recovery", ACCEPTANCE_WINDOWS, "upper", {"test": "MS", **_FINAL}),
)
_ROWS_A_LISTING = 16
_LONGEST_UNBROKEN_CELL = 24


def example_analyte(tables: StudyTables) -> str | None:
    wanted = tables.settings.report.example_analyte
    if wanted is None:
        targets = (name for name, role in tables.roles.items() if role == "target")
        return next(targets, next(iter(tables.roles), None))
    compound = tables.catalogue.resolve(wanted)
    name = compound.analyte if compound else wanted
    if name not in tables.roles:
        raise StudyError(
            f"`example_analyte` in study.toml is {wanted!r}, which has no results. "
            f"Name an analyte of the study, such as {', '.join(tables.analytes[:3])}."
        )
    return name


def chosen_examples(tables: StudyTables) -> Iterator[tuple[str, Table, str, dict[str, str]]]:
    """Yields each example with its analyte: the chosen one, else the first that has a result."""
    analyte = example_analyte(tables)
    for title, table, result, where in _EXAMPLES:
        rows = tables.scan(table).filter(pl.col(result).is_not_null(), **where)
        present = tables.ordered(rows.select("analyte").unique().collect(), "analyte")["analyte"]
        if present.len():
            yield title, table, analyte if analyte and analyte in present else present[0], where


def example_calculations(contents: Contents) -> Iterator[Block]:
    """Has the workers explain each example, and returns the blocks of them all."""
    examples = chosen_examples(contents.tables)
    jobs = [(title, table.name, analyte, where) for title, table, analyte, where in examples]
    return chain.from_iterable(map_in_processes(partial(_example, contents.release), jobs))


def _example(release: Release, job: tuple[str, str, str, dict[str, str]]) -> list[Block]:
    title, table, analyte, where = job
    (worked,) = explain(release, table, analyte, where=where, limit=1)
    return [Heading(title, 3), *_blocks(worked)]


def _blocks(worked: Explanation) -> Iterator[Block]:
    source = f" Source: {worked.citation}." if worked.citation else ""
    place = ", ".join(f"{words(name)} {value}" for name, value in worked.key.items())
    yield Paragraph(visible(f"From {worked.table}, for {place}.{source}"), kind="lead")
    lines = []
    for equation in worked.equations:
        steps = filter(None, (equation.formula, equation.numbers, equation.result))
        lines.append((visible(equation.name), list(map(visible, steps)), visible(equation.note)))
    if lines:
        yield Equations(lines)
    yield from (Paragraph(visible(with_signs(without_advice(note)))) for note in worked.notes)
    # The rows name their file only where there are several.
    names_files = "file" in worked.source_rows.headings and worked.source_rows.rows
    files = () if names_files else (worked.sources,)
    for listing in (*worked.details, *files, worked.source_rows, worked.left_out):
        if not listing.rows:
            continue
        rows = [[visible(text) for text in row] for row in listing.rows[:_ROWS_A_LISTING]]
        n_more = listing.n_omitted + len(listing.rows) - len(rows)
        yield Grid(
            visible(with_signs(listing.title)),
            [visible(heading(name)) for name in listing.headings],
            rows,
            [_align(column) for column in zip(*rows, strict=True)],
            f"And {n_more:,} more." if n_more else "",
            numbered=False,
            verbatim=verbatim_columns(listing.headings),
        )


def _align(cells: tuple[str, ...]) -> str:
    if all(set(text) <= set("0123456789.,+-e%") for text in cells):
        return "right"
    return "prose" if max(map(len, cells)) > _LONGEST_UNBROKEN_CELL else "left"
