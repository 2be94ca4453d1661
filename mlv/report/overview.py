"""What a coordinator reads first: completeness, the range of results, and what needs attention."""

from dataclasses import dataclass

import polars as pl

from mlv.report.blocks import Grid, Status, grid
from mlv.report.contents import Contents
from mlv.report.limits import readiness
from mlv.report.tables import StudyTables
from mlv.report.text import (
    TEST_NAMES,
    counted,
    lab_in_prose,
    listed,
    naturally_sorted,
    rounded,
    visible,
)
from mlv.report.wording import capitalised, words
from schemas.findings import FINDINGS
from schemas.overview import LABORATORIES, SUMMARY
from schemas.screening import COMPLETENESS, OUTLIER_FLAGS
from schemas.verdicts import DPR_VERDICTS, ICAL_VERDICTS, MDL_VERDICTS
from schemas.vocabulary import SEVERITIES

VERDICT_TABLES = (ICAL_VERDICTS, MDL_VERDICTS, DPR_VERDICTS)
REQUIREMENT_NAMES = {
    "labs": "Laboratories",
    "matrix_types": "Matrix types",
    "ipr_reference": "IPR in a reference matrix",
    "ipr_matrix": "IPR in a sample matrix",
    "ms_msd": "MS/MSD",
    "mdl": "MDL study",
    "calibration": "Calibration",
}
_SUMMARY_METRICS = {
    "pooled_rsd_pct": "pooled RSD",
    "pooled_mdl": "pooled MDL",
    "bias_pct": "bias",
    "mean_pct": "mean recovery",
    "rsd_pct": "RSD",
    "max_result": "highest result",
}


@dataclass(frozen=True)
class Concern:
    """`table` and `search` lead to the rows behind it, and `advice` says what to do about it.

    Only the HTML report shows these three.
    """

    headline: str
    detail: str
    table: str = ""
    search: str = ""
    advice: str = ""


def statuses(tables: StudyTables) -> list[Status]:
    """Says whether the study is complete, and then whether its limits are ready to adopt."""
    complete = completeness(tables)
    return [complete, readiness(tables, is_complete=complete.is_good)]


def completeness(tables: StudyTables) -> Status:
    requirements = tables.read(COMPLETENESS)
    if requirements.is_empty():
        return Status(False, "Completeness was not judged", "The study has no results that count.")
    owed = requirements.filter(~pl.col("complete"))
    of_all = f"the {counted(requirements.height, 'requirement')} of EPA 821-B-98-003, section 3.2"
    if owed.is_empty():
        return Status(True, f"Complete for tier {tables.tier}", f"The study meets {of_all}.")
    headline = f"Not complete for tier {tables.tier}"
    return Status(False, headline, f"The study falls short on {owed.height:,} of {of_all}.")


def facts(tables: StudyTables) -> list[tuple[str, str]]:
    labs = tables.read(LABORATORIES)
    n_targets = sum(role == "target" for role in tables.roles.values())
    n_counting, n_rows = len(tables.participants), labs.select(pl.sum("n_rows")).item()
    n_counted = labs.select(pl.sum("n_used") + pl.sum("n_non_detect")).item()
    of_all = f" of {labs.height:,}" if n_counting < labs.height else ""
    n_others = len(tables.roles) - n_targets
    found = {
        "Laboratory" if labs.height == 1 else "Laboratories": f"{n_counting:,}{of_all}",
        "Target analyte" if n_targets == 1 else "Target analytes": f"{n_targets:,}",
        "Other compound" if n_others == 1 else "Other compounds": f"{n_others:,}",
        "Rows that count": f"{n_counted:,}",
        "Rows left out": f"{n_rows - n_counted:,}",
    }
    return [(name, value) for name, value in found.items() if value != "0"]


def owed(tables: StudyTables, rows: pl.DataFrame | None = None) -> list[Grid]:
    rows = tables.read(COMPLETENESS) if rows is None else rows
    names = {name: capitalised(words(name)) for name in rows["requirement"]} | REQUIREMENT_NAMES
    short = rows.filter(~pl.col("complete")).with_columns(
        pl.col("requirement").replace(names), pl.col("lab").fill_null("Whole study")
    )
    columns = {"medium": "Medium", "lab": "Lab", "requirement": "Requirement"}
    columns |= {"n_required": "Required", "n_found": "Found", "owed": "Still owed"}
    note = "The table Completeness has every row." if short.height > 40 else ""
    return grid(
        "What is still owed", short, columns, tables.figures, prose=["owed"], most=40, note=note
    )


def summary(tables: StudyTables) -> list[Grid]:
    """IDA's Table 2. A medium stands for its matrices, except for the matrix spikes."""
    is_medium = pl.col("dataset").is_in(tables.media)
    in_spikes = (pl.col("test") == "MS") & ~is_medium
    rows = tables.read(SUMMARY).filter(is_medium | in_spikes | ~is_medium.any().over("test"))
    low, high = rounded("min", tables.figures), rounded("max", tables.figures)
    span = pl.when(low == high).then(low).otherwise(low + " to " + high)
    is_target = pl.col("role") == "target"
    named = pl.when(pl.col("role").filter(~is_target).len() > 1).then(
        pl.format("{} ({})", "span", "role")
    )
    lines = (
        rows.with_columns(span=span)
        .sort(~is_medium, "dataset", "metric", "unit", "role")
        .group_by("test", "dataset", "metric", "unit", maintain_order=True)
        .agg(
            pl.col("n_labs").max(),
            targets=pl.col("span").filter(is_target).first(),
            labelled=named.otherwise("span").filter(~is_target).str.join("; "),
        )
    )
    lines = tables.ordered(lines, "test")
    first = pl.when(pl.col("test").is_first_distinct())
    lines = lines.with_columns(
        name=first.then(pl.col("test").replace(TEST_NAMES)).otherwise(pl.lit("")),
        dataset=pl.when(pl.col("test") != "ICAL").then("dataset"),
        metric=pl.col("metric").replace(_SUMMARY_METRICS),
        labelled=pl.col("labelled").replace("", None),
    )
    columns = {"name": "Test", "dataset": "Dataset", "metric": "Metric", "unit": "Unit"}
    columns |= {"n_labs": "Labs", "targets": "Target analytes", "labelled": "Labelled compounds"}
    title = "The range of each result over the analytes"
    return grid(title, lines, columns, tables.figures, right=["targets", "labelled"])


def findings_by_code(tables: StudyTables) -> pl.DataFrame:
    """A row for each kind of finding, with its first as an example. The gravest come first."""
    lab = pl.col("lab").replace({name: lab_in_prose(name) for name in tables.labs})
    where = pl.concat_str(lab, "matrix", "analyte", separator=", ", ignore_nulls=True)
    # The list of analytes that ends some messages would bury the next matter.
    message = pl.col("message").str.replace(r"(?s)(This holds for \d+ analytes): .*$", "$1.")
    example = pl.when(where == "").then(message).otherwise(where + ": " + message)
    kinds = (
        tables.read(FINDINGS)
        .group_by("severity", "code", maintain_order=True)
        .agg(
            pl.col("remedy").first(),
            n=pl.len(),
            labs=lab.drop_nulls().unique(),
            example=example.first().str.replace(r"(?s)^(.{400}).+$", "$1…"),
        )
        .sort(pl.col("severity").cast(pl.Enum(SEVERITIES)), "n", "code")
    )
    labs = [listed(naturally_sorted(names), 4) or None for names in kinds["labs"]]
    names = [capitalised(words(code)) for code in kinds["code"]]
    return kinds.with_columns(
        pl.Series("labs", labs, pl.String), pl.Series("name", names, pl.String)
    )


def concerns(contents: Contents) -> list[Concern]:
    tables, found = contents.tables, []
    if n_skipped := contents.release.manifest.skipped_rows:
        headline = f"{counted(n_skipped, 'unreadable row')} skipped"
        found.append(Concern(headline, "No result includes them.", FINDINGS.name, "error"))
    for row in findings_by_code(tables).filter(pl.col("severity") != "info").iter_rows(named=True):
        labs = f" ({row['labs']})" if row["labs"] and row["n"] > 1 else ""
        headline = f"{row['name']}: {counted(row['n'], row['severity'])}{labs}"
        example = f"{'For example, ' * (row['n'] > 1)}{row['example']}"
        shown = visible(headline), visible(example)
        found.append(Concern(*shown, FINDINGS.name, row["code"], visible(row["remedy"] or "")))
    # A pair's flag does not say that either lab alone stands apart.
    of_one_lab = tables.distinct_screens.filter(pl.col("statistic") != "grubbs_pair")
    if flagged := of_one_lab.filter(verdict="outlier")["lab"].to_list():
        by_lab = _commonest(pl.Series(map(lab_in_prose, flagged)))
        detail = f"By lab: {by_lab}. A flag removes nothing."
        headline = counted(len(flagged), "distinct outlier flag")
        found.append(Concern(headline, detail, OUTLIER_FLAGS.name, "outlier"))
    for table in VERDICT_TABLES:
        failed = tables.scan(table).filter(outcome="fail").select("rule").collect()
        if failed.height:
            headline = f"{counted(failed.height, 'failed check')} in {table.name}"
            by_rule = _commonest(pl.Series(map(words, failed["rule"])))
            found.append(Concern(headline, f"By rule: {by_rule}.", table.name))
    if missing := [part for part in contents.narrative.values() if part.text is None]:
        headline = f"{counted(len(missing), 'written section')} missing"
        found.append(Concern(headline, "; ".join(part.title for part in missing) + "."))
    return found


def _commonest(names: pl.Series) -> str:
    counts = names.drop_nulls().rename("name").value_counts()
    ranked = counts.sort("count", "name", descending=[True, False]).iter_rows()
    return visible(listed((f"{name} ({n:,})" for name, n in ranked), 3))
