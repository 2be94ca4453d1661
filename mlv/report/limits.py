"""The study's product: its limits as a method prints them, and whether they can be adopted."""

from collections.abc import Iterator

import polars as pl

from mlv.report.blocks import Grid, Status, grid
from mlv.report.tables import StudyTables, split
from mlv.report.text import NO_UNIT, rounded, visible
from mlv.report.wording import reworded, without_advice
from mlv.windows.adoption import ml_below_mdl
from mlv.windows.method_criteria import medium_mdls
from mlv.windows.readiness import readiness_of
from schemas.criteria import ACCEPTANCE_WINDOWS
from schemas.detection import MDL_RESULTS
from schemas.method_criteria import METHOD_CRITERIA, PRECISION_LIMITS, RECOVERY_LIMITS

_ROW = list(METHOD_CRITERIA.key)
_HEADINGS = {
    "ical_rsd_max": "Calibration (%)|RSD",
    "ccv": "Calibration (%)|CCV",
    "ipr": "IPR (%)|Mean",
    "ipr_rsd_max": "IPR (%)|RSD",
    "opr": "Recovery (%)|OPR",
    "llopr": "Recovery (%)|LLOPR",
    "labelled": "Recovery (%)|In samples",
    "ms": "MS/MSD (%)|Recovery",
    "ms_rpd_max": "MS/MSD (%)|RPD",
}
_CONCENTRATIONS = {"mdl": "MDL", "ml": "ML", "blank_max": "Blank"}
# The tests and the metric of the windows behind each printed column.
_WINDOWS = {
    **{name: ((test,), metric) for name, (test, metric, _) in PRECISION_LIMITS.items()},
    **{stem: (tests, "recovery") for stem, (tests, _) in RECOVERY_LIMITS.items()},
    "blank_max": (("MB",), "concentration"),
}
_LEGEND = {
    "D–": "D: the analyte must be detected.",
    "†": "† Needs review before it is adopted.",
    "*": "* Set by judgement.",
}


def readiness(tables: StudyTables, *, is_complete: bool) -> Status:
    """Says whether the limits can go into a method."""
    rows, windows = tables.read(METHOD_CRITERIA), tables.read(ACCEPTANCE_WINDOWS)
    limits = readiness_of(rows, windows, is_complete=is_complete)
    return Status(limits.is_ready, f"Limits {limits.state}", visible(limits.why))


def limit_grids(tables: StudyTables) -> Iterator[Grid]:
    """Yields a table for each medium's targets, and one for its labelled compounds."""
    is_target = pl.col("role").fill_null("target") == "target"
    rows = _as_printed(tables).with_columns(
        kind=pl.when(is_target)
        .then(pl.lit("target analytes"))
        .otherwise(pl.lit("labelled compounds and surrogates")),
        role=pl.when(~is_target).then("role"),
        review=pl.when("needs_review").then(pl.lit("yes")),
    )
    in_order = rows.sort("medium", ~is_target, maintain_order=True)
    for (medium, kind), part in split(in_order, "medium", "kind"):
        columns = {"analyte": "Analyte", "role": "Role"}
        units = part.filter(pl.any_horizontal(pl.col(*_CONCENTRATIONS).is_not_null()))["unit"]
        if units.n_unique() == 1:
            group = f"Concentration ({units[0] or NO_UNIT})"
        else:
            group, columns["unit"] = "Concentration", "Unit"
        columns |= {name: f"{group}|{heading}" for name, heading in _CONCENTRATIONS.items()}
        columns |= {**_HEADINGS, "review": "Review"}
        limits = [*_CONCENTRATIONS, *_HEADINGS]
        printed = " ".join(text for name in limits for text in part[name].drop_nulls())
        notes = [meaning for mark, meaning in _LEGEND.items() if mark in printed]
        yield from grid(
            f"Limits for the method: {', '.join(filter(None, (medium, kind)))}",
            part,
            columns,
            tables.figures,
            right=limits,
            flagged=pl.col("needs_review"),
            note=" ".join([f"From {METHOD_CRITERIA.name}.", *notes]),
        )


def review_grids(tables: StudyTables) -> list[Grid]:
    """Lists why limits need review."""
    certified = tables.read(ACCEPTANCE_WINDOWS).filter("needs_review", test="SRM")
    rows = pl.concat(
        [
            tables.read(METHOD_CRITERIA).filter("needs_review").select(*_ROW, "review_reasons"),
            certified.select(
                *_ROW, review_reasons=pl.format("{}: {}.", "matrix", "review_reasons")
            ),
        ]
    )
    columns = {"medium": "Medium", "analyte": "Analyte", "review_reasons": "Which limits, and why"}
    rows = reworded(rows, "review_reasons", without_advice)
    return grid("Limits that need review", rows, columns, tables.figures, prose=["review_reasons"])


def _as_printed(tables: StudyTables) -> pl.DataFrame:
    """Writes each limit as text, after a mark if it needs review or was set by judgement."""
    figures = tables.figures
    texts = {name: rounded(name, figures) for name in ("mdl", "ml")}
    texts["blank_max"] = "<" + rounded("blank_max", figures)
    texts |= {name: "≤" + rounded(name, figures) for name in PRECISION_LIMITS}
    for stem in RECOVERY_LIMITS:
        lower, upper = (rounded(f"{stem}_{side}", figures) for side in ("lower", "upper"))
        texts[stem] = pl.coalesce(lower.fill_null("D") + "–" + upper, "≥" + lower)
    highest = medium_mdls(tables.read(MDL_RESULTS)).select(*_ROW, "max_mdl")
    is_low = ml_below_mdl(pl.col("ml"), pl.col("max_mdl")).is_not_null() & pl.col("needs_review")
    texts["ml"] = pl.when(is_low).then("† " + texts["ml"]).otherwise(texts["ml"])
    rows = tables.read(METHOD_CRITERIA).join(highest, on=_ROW, how="left", maintain_order="left")
    rows = rows.with_columns(**texts)
    windows = tables.read(ACCEPTANCE_WINDOWS).filter("for_medium", basis="final")
    mark = pl.concat_str(
        pl.when("needs_review").then(pl.lit("†")),
        pl.when(pl.col("override_reason").is_not_null()).then(pl.lit("*")),
        ignore_nulls=True,
    )
    marked = windows.with_columns(mark=mark).filter(pl.col("mark") != "")
    for name, (tests, metric) in _WINDOWS.items():
        own = marked.filter(pl.col("test").is_in(tests), metric=metric)
        marks = {(row[0], row[1]): row[2] for row in own.select(*_ROW, "mark").iter_rows()}
        cells = []
        for medium, analyte, text in rows.select(*_ROW, name).iter_rows():
            # A window of calibration has no medium, and serves them all.
            found = marks.get((medium, analyte)) or marks.get((None, analyte))
            cells.append(f"{found} {text or 'none'}" if found else text)
        rows = rows.with_columns(pl.Series(name, cells, pl.String))
    return rows
