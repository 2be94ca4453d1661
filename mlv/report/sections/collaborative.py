"""The tables of a collaborative trial and of reporting levels, for the report and the sheets."""

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from mlv.report.blocks import Block, Grid, Paragraph, grid
from mlv.report.tables import StudyTables
from schemas.collaborative import (
    ACCURACY_PROFILE,
    COLLABORATIVE_RESULTS,
    LAB_SCORES,
    PRECISION_BY_LEVEL,
    ROBUST_RESULTS,
    UNCERTAINTY_RESULTS,
    YOUDEN_PAIRS,
)
from schemas.reporting_levels import LCMRL_RESULTS, MRL_CONFIRMATION
from schemas.table import Table

_MOST_ROWS = 400
_ORDER = ("analyte", "matrix", "unit", "lab", "reference", "spike", "mean", "robust_mean")
_LEVEL = {"analyte": "Analyte", "material": "Material", "shown_matrix": "Matrix", "unit": "Unit"}
_SCORE = {"mean": "Mean", "assigned_value": "Assigned value", "z": "z", "z_prime": "z′"}
_SCORE |= {"performance": "Performance"}
_MRL = {"analyte": "Analyte", "shown_matrix": "Matrix", "unit": "Unit", "spike": "MRL"}
_MRL |= {"n_results": "Results", "mean": "Mean", "sd": "SD"}
_MRL |= {"lower_pct": "Interval (%)|From", "upper_pct": "Interval (%)|To", "passes": "Confirmed"}
_LCMRL = {"analyte": "Analyte", "shown_matrix": "Matrix", "unit": "Unit", "lcmrl": "LCMRL"}
_LCMRL |= {"n_levels": "Spikes|Levels", "lowest_spike": "Spikes|Lowest"}
_LCMRL |= {"highest_spike": "Spikes|Highest", "ending": "Outcome"}
_MRL_RULE = (
    "An MRL is confirmed if the prediction interval of seven fortified blanks lies within 50 to "
    "150% of the spike (EPA Method 537.1, section 9.2.6)."
)
_LCMRL_RULE = "The LCMRL is the lowest concentration with a 99% chance of 50 to 150% recovery."
_NOT_CONFIRMED = pl.col("passes").fill_null(False).not_()
_NOT_VALID = pl.col("outcome") != "valid"
_STANDS_OUT = (pl.col("performance") != "satisfactory").fill_null(False)
_MODELS = {
    "proportional": "s = b m",
    "linear": "s = a + b m",
    "quadrature": "s² = a² + (b m)²",
    "power": "log s = a + b log m",
}


def _read(tables: StudyTables, table: Table) -> pl.DataFrame:
    """Reads a table by analyte and then by level. The matrix is shown only if there are several."""
    rows = tables.read(table)
    by = [name for name in _ORDER if name in rows.columns]
    matrix = pl.when(pl.col("matrix").n_unique() > 1).then("matrix")
    rows = tables.ordered(rows, *by).with_columns(shown_matrix=matrix)
    if table is LCMRL_RESULTS:
        return rows.with_columns(ending=pl.col("outcome").str.replace_all("_", " "))
    return rows


def _grid(
    tables: StudyTables,
    title: str,
    rows: pl.DataFrame,
    columns: Mapping[str, str],
    note: str,
    flagged: pl.Expr | None = None,
) -> list[Grid]:
    """Makes a table whose rows' notes stand under it, each once, keyed by number."""
    notes = rows["note"].head(_MOST_ROWS).drop_nulls().unique(maintain_order=True).to_list()
    if len(notes) == 1 and not rows["note"].null_count():
        note += f" {notes[0]}"
    elif notes:
        marks = {text: f"({number})" for number, text in enumerate(notes, start=1)}
        rows = rows.with_columns(mark=pl.col("note").replace_strict(marks, default=None))
        columns = {**columns, "mark": "Note"}
        note += "".join(f" {mark} {text}" for text, mark in marks.items())
    prose = ("removed", "kept_by_limit")
    options: dict[str, Any] = {"note": note, "prose": prose, "most": _MOST_ROWS, "flagged": flagged}
    return grid(title, rows, columns, tables.figures, **options)


def trial_blocks(tables: StudyTables) -> Iterator[Block]:
    """Yields the trial's tables. One lab's replicates are no trial, unless they are scored."""
    results, scores = _read(tables, COLLABORATIVE_RESULTS), _read(tables, LAB_SCORES)
    if not (results["n_labs_before"] > 1).any() and not scores["z"].count():
        return
    yield Paragraph(
        "The replicate results are analysed by the harmonised protocol of AOAC and IUPAC. For each "
        "material, Cochran's test and the single and pair Grubbs tests are made at 2.5%, and "
        "repeated after each removal, until none flags a laboratory or more than 2/9 of the "
        "laboratories would be gone. A removal has no effect outside this section."
    )
    yield from _performance(tables, results)
    yield from _youden_pairs(tables)
    yield from _scores(tables, scores)
    yield from _by_level(tables)
    yield from _accuracy(tables)
    yield from _uncertainty(tables)


def _performance(tables: StudyTables, results: pl.DataFrame) -> Iterator[Grid]:
    recoveries = _read(tables, UNCERTAINTY_RESULTS).select(*COLLABORATIVE_RESULTS.key, "reference")
    reference = pl.when(pl.col("reference") > 0).then("reference")
    rows = results.join(
        recoveries,
        on=COLLABORATIVE_RESULTS.key,
        how="left",
        nulls_equal=True,
        maintain_order="left",
    ).with_columns(
        labs=pl.format("{} ({})", "n_labs", "n_labs_removed"),
        recovery=100 * pl.col("mean") / reference,
    )
    yield from _grid(
        tables,
        "Method performance",
        rows,
        {**_LEVEL, "labs": "Labs", "mean": "Mean", "recovery": "Recovery (%)"}
        | {"sd_repeatability": "Repeatability|SD", "rsd_repeatability_pct": "Repeatability|RSD (%)"}
        | {"repeatability_limit": "Repeatability|r", "sd_reproducibility": "Reproducibility|SD"}
        | {"rsd_reproducibility_pct": "Reproducibility|RSD (%)"}
        | {"reproducibility_limit": "Reproducibility|R"}
        | {"horrat_aoac": "HorRat|AOAC", "horrat": "HorRat|Modified"},
        "Labs are those retained, with those removed in brackets. The limits r and R are 2.8 SD. "
        "AOAC's HorRat is against the Horwitz curve, and the modified one against the curve that "
        "stays at 22% below 120 ppb. Shaded: AOAC's HorRat is above 2.",
        pl.col("horrat_aoac") > 2,
    )
    flagged = results.filter(
        pl.col("removed").is_not_null() | pl.col("kept_by_limit").is_not_null()
    )
    yield from _grid(
        tables,
        "Outliers, and precision with all laboratories",
        flagged.with_columns(note=pl.lit(None, pl.String)),
        {**_LEVEL, "removed": "Removed", "kept_by_limit": "Flagged but kept"}
        | {"mean_before": "All labs|Mean"}
        | {"rsd_repeatability_pct_before": "All labs|Repeatability RSD (%)"}
        | {"rsd_reproducibility_pct_before": "All labs|Reproducibility RSD (%)"}
        | {"horrat_aoac_before": "All labs|HorRat (AOAC)"},
        "Only materials in which a test flagged a laboratory.",
    )


def _youden_pairs(tables: StudyTables) -> list[Grid]:
    pair = pl.format("{} and {}", "material", "second_material")
    return _grid(
        tables,
        "Youden pairs",
        _read(tables, YOUDEN_PAIRS).with_columns(material=pair),
        {**_LEVEL, "n_labs": "Labs", "mean_x": "Mean|First", "mean_y": "Mean|Second"}
        | {"t": "t", "pooled": "Pooled", "rsd_repeatability_pct": "RSD (%)|Repeatability"}
        | {"rsd_reproducibility_pct": "RSD (%)|Reproducibility"},
        f"A pair is pooled only if t finds no difference in variance. {_labs_used(tables)}",
    )


def _scores(tables: StudyTables, scores: pl.DataFrame) -> Iterator[Grid]:
    yield from _grid(
        tables,
        "Robust statistics, and the basis of the scores",
        _read(tables, ROBUST_RESULTS),
        {**_LEVEL, "n_labs": "Labs", "robust_mean": "Robust|Mean", "robust_sd": "Robust|SD"}
        | {"robust_sd_within": "Robust|SD within labs", "assigned_value": "Scoring|Assigned value"}
        | {"assigned_uncertainty": "Scoring|Uncertainty", "scoring_sd": "Scoring|SD"},
        "Algorithms A and S of ISO 13528, on all laboratories. They are the basis of the scores, "
        "except where the study gives its own values.",
    )
    yield from _grid(
        tables,
        "Scores that are not satisfactory",
        scores.filter(_STANDS_OUT),
        {"lab": "Lab", **_LEVEL, **_SCORE},
        f"Of {scores['z'].count():,} scores, these are beyond ±2. Chance puts about one in twenty "
        "there. Shaded: ±3 or beyond.",
        pl.col("performance") == "unsatisfactory",
    )


def _labs_used(tables: StudyTables) -> str:
    is_all = tables.settings.trial.labs == "all"
    return "From all laboratories." if is_all else "From the retained laboratories."


def _by_level(tables: StudyTables) -> list[Grid]:
    rows = _read(tables, PRECISION_BY_LEVEL).filter("selected")
    return _grid(
        tables,
        "Precision as a function of level",
        rows.with_columns(pl.col("model").replace(_MODELS)),
        {"analyte": "Analyte", "shown_matrix": "Matrix", "unit": "Unit", "precision": "Precision"}
        | {"n_levels": "Levels", "model": "Model", "a": "a", "b": "b"}
        | {"residual_pct": "Scatter (%)"},
        "Of the four models in ISO 5725-2 for an SD, s, at a level, m, this is the one that leaves "
        f"the least scatter. {_labs_used(tables)}",
    )


def _accuracy(tables: StudyTables) -> list[Grid]:
    options = tables.settings.accuracy_profile
    is_log = options.scale == "log10"
    error = "Error (log10)" if is_log else "Error (%)"
    limit = f"{options.limit_log10:g} log10" if is_log else f"{options.limit_pct:g}%"
    return _grid(
        tables,
        "Accuracy profile",
        _read(tables, ACCURACY_PROFILE),
        {**_LEVEL, "reference": "Reference", "bias": f"{error}|Bias"}
        | {"lower_error": f"{error}|From", "upper_error": f"{error}|To"}
        | {"within_limits": "Within limits", "valid_from": "Valid range|From"}
        | {"valid_to": "Valid range|To"},
        f"{100 * options.beta:g}% of future results are expected within each interval. Shaded: it "
        f"is beyond the acceptance limits of ±{limit}. {_labs_used(tables)}",
        ~pl.col("within_limits"),
    )


def _uncertainty(tables: StudyTables) -> list[Grid]:
    return _grid(
        tables,
        "Measurement uncertainty",
        _read(tables, UNCERTAINTY_RESULTS),
        {**_LEVEL, "mean": "Mean", "bias": "Bias", "adjusted_sd": "Standard uncertainty|Precision"}
        | {"bias_uncertainty": "Standard uncertainty|Bias"}
        | {"other_uncertainty": "Standard uncertainty|Other"}
        | {"standard_uncertainty": "Standard uncertainty|Combined"}
        | {"expanded_uncertainty": "Expanded|U", "expanded_uncertainty_pct": "Expanded|U (%)"},
        f"By ISO 21748, with a coverage factor of 2. {_labs_used(tables)}",
    )


def reporting_level_blocks(tables: StudyTables) -> Iterator[Block]:
    rows, columns = _read(tables, MRL_CONFIRMATION), {"lab": "Lab", **_MRL}
    title = "Confirmation of minimum reporting levels (MRL)"
    yield from _grid(tables, title, rows, columns, _MRL_RULE, _NOT_CONFIRMED)
    rows, columns = _read(tables, LCMRL_RESULTS), {"lab": "Lab", **_LCMRL}
    title = "Lowest concentration minimum reporting levels (LCMRL)"
    yield from _grid(tables, title, rows, columns, _LCMRL_RULE, _NOT_VALID)


# Each section's title and tables, by the topic of its figures.
SECTIONS = {
    "collaborative": ("Collaborative trial", trial_blocks),
    "reporting levels": ("Reporting levels", reporting_level_blocks),
}


def sheet_parts(tables: StudyTables) -> Iterator[dict[str, Any]]:
    """Yields the feedback sheets' tables, each with the rows of all labs. No cell names a lab."""
    remark = {"note": "Note"}
    scores = _read(tables, LAB_SCORES)
    is_scored = pl.col("assigned_value").is_not_null() | pl.col("removed_by").is_not_null()
    parts = [
        (
            "Scores in the collaborative trial",
            scores.filter(is_scored),
            _LEVEL | _SCORE | {"removed_by": "Removed by"},
            "Shaded: your score is beyond ±2, or the harmonised protocol leaves your results of "
            "the material out of the method's precision.",
            _STANDS_OUT | pl.col("removed_by").is_not_null(),
        ),
        ("MRL confirmation", _read(tables, MRL_CONFIRMATION), _MRL, _MRL_RULE, _NOT_CONFIRMED),
        ("LCMRL", _read(tables, LCMRL_RESULTS), _LCMRL, _LCMRL_RULE, _NOT_VALID),
    ]
    for title, rows, columns, note, flagged in parts:
        about = {"title": title, "note": note, "prose": ["note"], "flagged": flagged}
        yield {"rows": rows, "columns": columns | remark, **about}
