"""Section 3.6.6: how the acceptance criteria were developed, and what they are."""

from collections.abc import Iterator

import polars as pl

from mlv.report.blocks import Block, Grid, Heading, Paragraph, grid
from mlv.report.tables import StudyTables, split, widest_scope
from mlv.report.text import METRIC_NAMES, NO_UNIT, listed, rounded, window_text
from mlv.report.wording import reworded, with_signs, without_advice
from schemas.criteria import (
    ACCEPTANCE_WINDOWS,
    DETECTED,
    FURTHER_MATRICES,
    SIMULTANEOUS_FAILURE,
    WINDOW_EVIDENCE,
    WINDOW_KEY,
)

_BASES = {
    "protocol": "the formulas of EPA 821-B-98-003, section 9.3",
    "satterthwaite": "the protocol's formulas with Satterthwaite's degrees of freedom",
    "percentile": "the 1st and 99th percentiles of the observed recoveries",
    "calibrated": "the protocol's means and SDs, with multipliers from the study's own errors",
}
_COUNTS = ("n_judged", "n_failing")
_WHAT = pl.format("{} {}", "test", pl.col("metric").replace(METRIC_NAMES))


def development(tables: StudyTables) -> list[Block]:
    settings, final = tables.settings, tables.final_windows
    text = f"The final windows rest on {_BASES[settings.basis]}, at tier {tables.tier}."
    if settings.basis != "protocol":
        text += " Where that basis gives no window, the protocol's window is used."
    text += " Each multiplier is computed from its distribution"
    text += ", and rounded to one decimal." if settings.multipliers == "printed" else "."
    if settings.simultaneous_failure_pct:
        text += (
            " The windows are widened, for a chance of "
            f"{settings.simultaneous_failure_pct:g}% that a competent lab fails any analyte."
        )
    text += " Acceptance_windows holds every basis and matrix, with the figures behind each limit."
    low, high = (rounded(end, tables.figures) for end in ("low", "high"))
    forms = (
        final.group_by("test", "metric", "formula", maintain_order=True)
        .agg(n=pl.len(), low=pl.min("multiplier"), high=pl.max("multiplier"))
        .with_columns(
            what=_WHAT, multiplier=pl.when(low == high).then(low).otherwise(low + " to " + high)
        )
    )
    columns = {"what": "Window", "formula": "Formula", "multiplier": "Multiplier", "n": "Windows"}
    notes = (
        tables.read(ACCEPTANCE_WINDOWS)
        .filter(pl.col("note") != DETECTED, basis="final")
        .group_by("note", maintain_order=True)
        .agg(what=_WHAT.unique(maintain_order=True).str.join(", "), n=pl.len())
    )
    notes = reworded(notes, "note", without_advice)
    forms = reworded(forms, "formula", with_signs)
    note_columns = {"what": "Window", "note": "Note", "n": "Windows"}
    figures = tables.figures
    by_judgement: list[Block] = [*overrides(tables)]
    return [
        Paragraph(text),
        *grid("How each window is made", forms, columns, figures, prose=["formula"], most=80),
        *grid(
            "Notes on the windows", notes, note_columns, figures, prose=["what", "note"], most=60
        ),
        Heading("Overrides", 2),
        *(by_judgement or [Paragraph("No limit was set by judgement.")]),
    ]


def overrides(tables: StudyTables) -> list[Grid]:
    figures = tables.figures
    rows = (
        tables.final_windows.drop_nulls("override_reason")
        .with_columns(what=_WHAT, final=window_text(figures))
        .with_columns(upper="raw_upper", lower="raw_lower")
        .with_columns(computed=window_text(figures))
    )
    columns = {"what": "Window", "matrix": "Matrix", "analyte": "Analyte", "unit": "Unit"}
    columns |= {"computed": "As computed", "final": "Final", "override_reason": "Reason"}
    return grid("Limits set by judgement", rows, columns, figures, prose=["override_reason"])


def window_grids(tables: StudyTables, test: str) -> Iterator[Grid]:
    # Three figures would print a window of 0.9969 to 1.003 as 0.997 to 1.00.
    figures = max(tables.figures, 4) if test in ("RT", "RRT") else tables.figures
    evidence = tables.read(WINDOW_EVIDENCE).filter(basis="final")
    evidence = evidence.with_columns(pl.when(pl.col("n_judged") > 0).then(pl.col(_COUNTS)))
    shown = [*_COUNTS, "left_out_failing_pct", "published_lower", "published_upper"]
    rows = widest_scope(tables.final_windows.filter(test=test)).join(
        evidence.select(*WINDOW_KEY, *shown),
        on=WINDOW_KEY,
        how="left",
        nulls_equal=True,
        maintain_order="left",
    )
    star = pl.when(pl.col("override_reason").is_not_null()).then(pl.lit("* "))
    rows = rows.with_columns(
        window=pl.concat_str(star, window_text(figures), ignore_nulls=True),
        unit=pl.col("unit").fill_null("ratio" if test == "RRT" else NO_UNIT),
    ).with_columns(lower="published_lower", upper="published_upper")
    rows = rows.with_columns(published=window_text(figures))
    columns = {
        "analyte": "Analyte",
        "n_labs": "Labs",
        "centre": "Centre",
        "spread": "Spread",
        "multiplier": "Multiplier",
        "window": "Final window",
        "n_judged": "The study's results|Judged",
        "n_failing": "The study's results|Fail",
        "left_out_failing_pct": "The study's results|Fail if left out (%)",
        "published": "Published",
    }
    keys = ("metric", "matrix", "unit")
    lacking = tables.read(ACCEPTANCE_WINDOWS).filter(
        pl.all_horizontal(pl.col("lower", "upper").is_null()), test=test, basis="final"
    )
    for (metric, matrix, unit), part in split(rows, *keys):
        without = lacking.filter(pl.col("matrix").fill_null("") == matrix, metric=metric)["analyte"]
        notes = [
            f"No window could be made for {listed(without, 20)}." * bool(without.len()),
            "* Set by judgement." * bool(part["override_reason"].count()),
            "A shaded window needs review." * part["needs_review"].any(),
            "If left out: against a window that is made without the result's own lab."
            * bool(part["left_out_failing_pct"].count()),
            "Centre and spread are of ln(recovery) where the scale in Acceptance_windows is log."
            * ("log" in part["scale"]),
        ]
        title = (
            f"Final windows: {test} {METRIC_NAMES[metric]}{', ' * bool(matrix)}{matrix} ({unit})"
        )
        note, doubted = " ".join(filter(None, notes)), pl.col("needs_review")
        right = ["window", "published"]
        yield from grid(title, part, columns, figures, right=right, note=note, flagged=doubted)


def consequences(tables: StudyTables) -> list[Grid]:
    chances = widest_scope(tables.read(SIMULTANEOUS_FAILURE).filter(basis="final"), "test")
    chances = chances.filter(pl.any_horizontal(pl.col("^(nominal|left_out)_chance_pct$") >= 0))
    chance_columns = {
        "test": "Test",
        "matrix": "Matrix",
        "n_analytes": "Analytes",
        "n_windows": "Windows",
        "nominal_chance_pct": "Chance of failing some analyte (%)|Nominal",
        "left_out_chance_pct": "Chance of failing some analyte (%)|With each lab left out",
    }
    further_columns = {
        "matrix": "Matrix",
        "material": "Material",
        "analyte": "Analyte",
        "lab": "Lab",
        "min_pct": "Recovery (%)|Lowest",
        "max_pct": "Recovery (%)|Highest",
        "lower": "Window (%)|Lower",
        "upper": "Window (%)|Upper",
        "rpd_pct": "RPD (%)|Found",
        "rpd_upper": "RPD (%)|Limit",
        "verdict": "Verdict",
    }
    return [
        *grid(
            "The chance that a competent lab fails a test",
            chances,
            chance_columns,
            tables.figures,
            note="Analytes are taken as independent, which overstates it where they fail together.",
        ),
        *grid(
            "Further matrices against the windows from the matrix IPR",
            tables.read(FURTHER_MATRICES),
            further_columns,
            tables.figures,
            flagged=pl.col("verdict") == "fail",
        ),
    ]
