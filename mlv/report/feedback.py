"""Writes each lab's sheet: its results and findings beside the pooled values, naming no other."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from mlv.report import overview
from mlv.report.anonymity import hider_of_other_labs
from mlv.report.blocks import Grid, grid
from mlv.report.contents import Contents
from mlv.report.pages import render_page
from mlv.report.sections.collaborative import sheet_parts
from mlv.report.sections.results import RESULT_TABLES
from mlv.report.sections.study import rows_left_out
from mlv.report.tables import StudyTables, split, widest_scope
from mlv.report.text import TEST_NAMES, lab_file_names, lab_in_prose, visible, window_text
from mlv.stats.grouped import moments
from schemas.calibration import AVERAGE_RF_ICAL_RESULTS, ICAL_CALIBRATION
from schemas.detection import MB_RESULTS, MDL_LAB_RESULTS, MDL_RESULTS
from schemas.findings import FINDINGS
from schemas.qc_tests import RECOVERY_TESTS
from schemas.recovery import LOQVER_RESULTS, RECOVERY_LAB_RESULTS
from schemas.screening import COMPLETENESS, OUTLIER_FLAGS, PRECISION_RESULTS, REPLICATE_LAB_RESULTS
from schemas.vocabulary import ALL_LEVELS

FEEDBACK_FOLDER = "feedback"
_ROWS_A_TABLE = 500
_PLACE = {"matrix": "Matrix", "analyte": "Analyte"}
_SCREEN_NAMES = {"mandel_h": "h", "mandel_k": "k", "cochran": "Cochran", "grubbs": "Grubbs"}
_SCREEN_NAMES |= {"grubbs_pair": "Grubbs pair"}
_SCREENS_EXPLAINED = "Mandel's h flags a mean that stands apart, and k a wide scatter."


@dataclass(frozen=True)
class _Part:
    """One table of the sheets, with the rows of all labs. `prose` columns may name other labs."""

    title: str
    rows: pl.DataFrame
    columns: dict[str, str]
    note: str = ""
    prose: Sequence[str] = ()
    flagged: pl.Expr | None = None


def write_feedback(contents: Contents) -> None:
    tables = contents.tables
    folder = contents.release.folder / FEEDBACK_FOLDER
    parts = [
        (part, {lab: rows for (lab,), rows in split(part.rows.drop_nulls("lab"), "lab")})
        for part in (*_problems(tables), *_comparisons(tables))
    ]
    for lab, name in lab_file_names(tables.labs).items():
        hide = hider_of_other_labs(lab, tables.labs)
        own = tables.read(COMPLETENESS).filter(lab=lab)
        grids = overview.owed(tables, own)
        for part, by_lab in parts:
            grids += _grid(tables, part, by_lab[lab], hide) if lab in by_lab else []
        labels = {**contents.labels, "study": hide(contents.labels["study"])}
        page = render_page("feedback.html", **labels, lab=visible(lab_in_prose(lab)), grids=grids)
        folder.mkdir(exist_ok=True)
        (folder / f"{name}.html").write_text(page, encoding="utf-8")


def _grid(
    tables: StudyTables, part: _Part, rows: pl.DataFrame, hide: Callable[[str], str]
) -> list[Grid]:
    # Rows beyond the first few hundred are counted and never shown, so they need no work.
    hidden = [
        pl.Series(
            name, [text and hide(text) for text in rows[name][:_ROWS_A_TABLE]], pl.String
        ).extend_constant(None, max(rows.height - _ROWS_A_TABLE, 0))
        for name in part.prose
    ]
    return grid(
        part.title,
        rows.with_columns(hidden),
        part.columns,
        tables.figures,
        note=part.note,
        prose=part.prose,
        right=["window"],
        most=_ROWS_A_TABLE,
        flagged=part.flagged,
    )


def _problems(tables: StudyTables) -> Iterator[_Part]:
    """Yields the tables of rows left out, findings and failed rules."""
    columns = {"status": "Status", "len": "Rows", "reason": "Reason"}
    yield _Part("Your rows that do not count", rows_left_out(tables), columns, prose=["reason"])
    where = pl.concat_str(
        "source_file", "source_sheet", "row " + pl.col("source_row").cast(pl.String),
        separator=", ", ignore_nulls=True,
    )  # fmt: skip
    yield _Part(
        "Findings on your data",
        tables.read(FINDINGS)
        .with_columns(where=where.replace("", None))
        .sort(pl.col("severity") == "info", maintain_order=True),
        {"severity": "Severity", **_PLACE, "message": "Finding", "where": "Where"},
        prose=["message", "where"],
        flagged=pl.col("severity") != "info",
    )
    failed = pl.concat(tables.scan(table) for table in overview.VERDICT_TABLES).filter(
        outcome="fail"
    )
    columns = {**_PLACE, "subject": "Of", "quantity": "Quantity", "value": "Value", "unit": "Unit"}
    yield _Part(
        "Rules that your data fails",
        tables.ordered(failed.collect(), "rule_set", "rule", "analyte"),
        columns | {"limit": "Limit", "clause": "Clause"},
        prose=["subject", "quantity", "limit", "clause"],
    )


def _comparisons(tables: StudyTables) -> Iterator[_Part]:
    """Yields a table for each test, with each lab's results beside those of all labs."""

    def beside(rows: pl.DataFrame, others: pl.DataFrame, on: list[str], **add: str) -> pl.DataFrame:
        other = others.select(*on, **add)
        return rows.join(other, on=on, how="left", nulls_equal=True, maintain_order="left")

    place = list(_PLACE)
    rows = tables.ordered(tables.read(ICAL_CALIBRATION), "analyte", "calibration")
    yield _Part(
        TEST_NAMES["ICAL"],
        beside(rows, tables.read(AVERAGE_RF_ICAL_RESULTS), ["analyte"], pooled="pooled_rsd_pct"),
        {"analyte": "Analyte", "calibration": "Yours|Calibration", "n_points": "Yours|Standards"}
        | {"rsd_pct": "Yours|RSD (%)", "rsd_zscore": "Yours|z", "pooled": "Pooled RSD (%)"},
        "Shaded: more than 2 standard deviations above the mean RSD of all calibrations.",
        flagged=pl.col("rsd_zscore") > 2,
    )
    yield _Part(
        TEST_NAMES["MDL"],
        beside(
            tables.read(MDL_LAB_RESULTS),
            tables.read(MDL_RESULTS),
            [*place, "unit"],
            pooled="pooled_mdl",
            ml="ml",
        ),
        {**_PLACE, "unit": "Unit", "mdl_s": "Yours|From spikes", "mdl_b": "Yours|From blanks"}
        | {"mdl": "Yours|MDL", "pooled": "All labs|Pooled MDL", "ml": "All labs|ML"},
        "Shaded: your MDL is above the study's minimum level (ML).",
        flagged=pl.col("mdl") > pl.col("ml"),
    )
    rows = tables.read(LOQVER_RESULTS)
    yield _Part(
        TEST_NAMES["LOQVER"],
        # A median would be one lab's own figure.
        beside(rows, moments(rows, place, "bias_pct"), place, of_all="mean"),
        {**_PLACE, "n_results": "Yours|Results", "bias_pct": "Yours|Bias (%)"}
        | {"rsd_pct": "Yours|RSD (%)", "of_all": "Mean bias of all labs (%)"},
        "Bias is positive where you read low.",
    )
    for test in RECOVERY_TESTS:
        pooled = tables.read(RESULT_TABLES[test])
        pooled = pooled.filter(spike_level=ALL_LEVELS) if test == "MS" else pooled
        rows = widest_scope(tables.read(RECOVERY_LAB_RESULTS).filter(test=test))
        rows = beside(rows, pooled, place, pooled_mean="mean_pct", pooled_rsd="rsd_pct")
        windows = tables.final_windows.filter(test=test, metric="recovery")
        windows = windows.with_columns(window=window_text(tables.figures))
        rows = beside(rows, windows, place, window="window", lower="lower", upper="upper")
        yield _recovery_part(
            test, beside(rows, _flags(tables, test, place), [*place, "lab"], flags="flags")
        )
    yield _Part(
        TEST_NAMES["MB"],
        widest_scope(tables.read(MB_RESULTS)).filter(pl.col("n_detected") > 0),
        {**_PLACE, "unit": "Unit", "n_blanks": "Blanks", "n_detected": "Detected"}
        | {"max_result": "Highest result"},
        "Only analytes that you detected in a blank.",
    )
    key = list(PRECISION_RESULTS.key)
    flags = _flags(tables, "REPLICATE", key)
    yield _Part(
        TEST_NAMES["REPLICATE"],
        beside(
            beside(tables.read(REPLICATE_LAB_RESULTS), flags, [*key, "lab"], flags="flags"),
            tables.read(PRECISION_RESULTS),
            key,
            pooled="mean",
            sr="sd_repeatability",
            sR="sd_reproducibility",
        ),
        {"material": "Material", "analyte": "Analyte", "unit": "Unit", "mean": "Yours|Mean"}
        | {"sd": "Yours|SD", "pooled": "All labs|Mean", "sr": "All labs|Repeatability SD"}
        | {"sR": "All labs|Reproducibility SD", "flags": "Screens"},
        f"Shaded: a screen flags your results. {_SCREENS_EXPLAINED}",
        flagged=pl.col("flags").is_not_null(),
    )
    yield from (_Part(**part) for part in sheet_parts(tables))


def _flags(tables: StudyTables, test: str, key: Sequence[str]) -> pl.DataFrame:
    words = pl.format("{} {}", pl.col("statistic").replace(_SCREEN_NAMES), "verdict")
    return (
        tables.scan(OUTLIER_FLAGS)
        .filter(pl.col("verdict") != "ok", test=test)
        .group_by(*key, "lab")
        .agg(flags=words.sort().str.join(", "))
        .collect()
    )


def _recovery_part(test: str, rows: pl.DataFrame) -> _Part:
    low, high = ("mean_pct", "mean_pct") if test == "IPR" else ("min_pct", "max_pct")
    is_outside = (pl.col(low) < pl.col("lower")) | (pl.col(high) > pl.col("upper"))
    is_outside |= pl.col("n_non_detects") > 0
    own = {"n_results": "Results", "n_non_detects": "Non-detects", "mean_pct": "Mean (%)"}
    own |= {"min_pct": "Lowest (%)", "max_pct": "Highest (%)", "rsd_pct": "RSD (%)"}
    return _Part(
        TEST_NAMES[test],
        rows,
        {**_PLACE, **{name: f"Yours|{heading}" for name, heading in own.items()}}
        | {"pooled_mean": "All labs|Mean (%)", "pooled_rsd": "All labs|RSD (%)"}
        | {"window": "All labs|Window (%)", "flags": "Screens"},
        f"Shaded: {'your mean' if test == 'IPR' else 'one of your results'} is outside the final "
        f"window, or a spike was not detected. {_SCREENS_EXPLAINED}",
        flagged=is_outside,
    )
