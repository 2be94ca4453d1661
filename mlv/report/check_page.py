"""The QA officer's page: one HTML file with no script, which needs no network."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from mlv.atomic import atomically
from mlv.catalogue.method_folder import read_method_file
from mlv.judging.batches.placing import BATCH, IS_PREPARED, RUN, SEQUENCE
from mlv.judging.check import Checked, Standard
from mlv.judging.check.summary import REACH, by_batch
from mlv.judging.check.wording import requirement, requirements
from mlv.report.check_charts import control_charts
from mlv.report.pages import render_page
from mlv.rounding import apart_from
from mlv.rules.rule import Rule
from mlv.rules.sets import method_of
from schemas.columns import SOURCE_KEY
from schemas.settings import Settings

# The tables beside the page hold every row.
_MOST_ROWS = 8
_MOST_NAMES = 12
_VERDICT = pl.col("verdict")
_ORDER = {"fail": 0, "not judged": 1, "incomplete": 1, "pass": 2}
_FIGURES = ("value", "lower", "upper")
_SHOWN = ("sample_id", "analyte", "metric", *_FIGURES, "unit", "reason", *SOURCE_KEY)
_COUNTED = ("count", "size", "order", "media")
_ACTIONS = {
    "reextract": "Extract again",
    "reanalyse": "Analyse again",
    "qualify": "Report with a qualifier",
    "not_judged": "Hold until the evidence is sent",
    "report": "Report",
}

_Row = dict[str, Any]


def write_check_page(
    path: Path, checked: Checked, standard: Standard, settings: Settings, title: str
) -> Path:
    folder = method_of(standard.method or "")
    batches = list(_batches(checked, standard, settings.significant_figures))
    page = render_page(
        "check.html",
        title=title,
        against=standard.name,
        simulated=settings.simulated,
        counts=dict(checked.summary["verdict"].value_counts().rows()),
        batches=batches,
        charts=control_charts(checked.results, standard.catalogue.order),
        passed_over=checked.passed_over.to_dicts(),
        unreported=checked.unreported.group_by("lab", "test", maintain_order=True)
        .agg("analyte")
        .rows(),
        not_checked=read_method_file(folder).not_checked if folder else (),
    )
    with atomically(path) as draft:
        draft.write_text(page, encoding="utf-8")
    return path


def _batches(checked: Checked, standard: Standard, figures: int) -> Iterator[_Row]:
    """Lists the batches, those that fail first and the newest first among those."""
    rules = _of_each(_rules(checked), BATCH)
    actions = _of_each(_actions(checked), BATCH)
    runs = _of_each(_runs(checked), SEQUENCE)
    sequences = _of_each(
        checked.placed.runs.filter(IS_PREPARED)
        .select(*BATCH, "sequence")
        .unique(maintain_order=True),
        BATCH,
    )
    own_rules = standard.rules
    for run in (run for sequence in runs.values() for run in sequence):
        run.update({name: _sentences(run[name], own_rules) for name in ("failed", "open")})
    summary = checked.summary.sort(
        _VERDICT.replace_strict(_ORDER), "analyzed", descending=[False, True], maintain_order=True
    )
    for batch in summary.to_dicts():
        key = (batch["lab"], batch["batch"])
        for rule in rules.get(key, ()):
            rule["says"] = requirement(rule["rule"], own_rules)
            rule["rows"] = [_worded(row, figures) for row in rule["rows"]]
        for action in actions.get(key, ()):
            action["rules"] = _sentences(_calling_for(action, own_rules), own_rules)
        yield batch | {
            "failed": requirements(batch["failed"], own_rules),
            "missing": requirements(batch["missing"], own_rules),
            "rules": rules.get(key, []),
            "actions": actions.get(key, []),
            "sequences": [
                (row["sequence"], runs[key[0], row["sequence"]]) for row in sequences.get(key, ())
            ],
        }


def _calling_for(action: _Row, rules: Mapping[str, Rule]) -> list[str]:
    """Names the rules behind an action, without those that call for a milder one."""
    names = {name for listed in action["decided_by"] for name in listed.split(", ")}
    if (outcome := action["outcome"]) != "not_judged":
        names = {name for name in names if name in rules and rules[name].action == outcome}
    return sorted(names.union(action["rules"]))


def _sentences(names: list[str] | None, rules: Mapping[str, Rule]) -> list[str]:
    return list(dict.fromkeys(requirement(name, rules) for name in names or ()))


def _of_each(rows: pl.DataFrame, key: tuple[str, ...]) -> dict[tuple[Any, ...], list[_Row]]:
    groups: dict[tuple[Any, ...], list[_Row]] = {}
    for row in rows.to_dicts():
        groups.setdefault(tuple(row[name] for name in key), []).append(row)
    return groups


def _rules(checked: Checked) -> pl.DataFrame:
    """Counts each batch's verdicts by rule, with the first few failures and one of the others."""
    same = ("test", "rule", "verdict")
    results = checked.results.filter("required")
    groups = (
        results.with_row_index("index")
        .group_by(*REACH, *same)
        .agg(pl.col("index").head(_MOST_ROWS), n=pl.len())
    )
    first = pl.col("index").explode().sort()
    kept = (
        by_batch(groups, checked.placed)
        .group_by(*BATCH, *same)
        .agg(pl.col("n").sum(), index=first.head(_MOST_ROWS))
        .with_columns(
            index=pl.col("index").list.head(pl.when(verdict="fail").then(_MOST_ROWS).otherwise(1))
        )
        .explode("index")
    )
    return (
        kept.hstack(results.select("clause", "action", *_SHOWN)[kept["index"]])
        .sort(_VERDICT.replace_strict(_ORDER), "test", "rule", "index")
        .group_by(*BATCH, *same, maintain_order=True)
        .agg(
            pl.col("n", "clause").first(),
            pl.col("action").first().replace(_ACTIONS),
            rows=pl.struct(_SHOWN),
        )
    )


def _worded(row: _Row, figures: int) -> _Row:
    value, lower, upper = apart_from(row["value"], row["lower"], row["upper"], figures)
    if row["metric"] in _COUNTED or row["unit"] == "samples":
        value, lower, upper = ("" if row[n] is None else f"{row[n]:g}" for n in _FIGURES)
    if lower and upper:
        limit = f"{lower} to {upper}"
    else:
        limit = f"lower limit {lower}" if lower else f"upper limit {upper}" if upper else ""
    return row | {"value": f"{value} {row['unit'] or ''}" if value else "", "limit": limit}


def _actions(checked: Checked) -> pl.DataFrame:
    def some(name: str) -> pl.Expr:
        return pl.col(name).drop_nulls().unique(maintain_order=True).head(_MOST_NAMES)

    return (
        checked.outcomes.sort("analyzed", "source_row")
        .group_by(*BATCH, "outcome")
        .agg(
            n=pl.len(),
            samples=some("sample_id"),
            n_samples=pl.col("sample_id").drop_nulls().n_unique(),
            analytes=some("analyte"),
            n_analytes=pl.col("analyte").n_unique(),
            rules=pl.col("rule").filter(pl.col("rule") != "in_control").unique().sort(),
            decided_by=pl.col("decided_by").drop_nulls().unique(),
        )
        .sort(pl.col("outcome").cast(pl.Enum(list(_ACTIONS))))
        .with_columns(action=pl.col("outcome").replace(_ACTIONS))
    )


def _runs(checked: Checked) -> pl.DataFrame:
    """Marks each run with the gravest of the verdicts on it."""
    rule = pl.col("rule")
    marks = (
        checked.results.filter("required", _VERDICT != "pass")
        .group_by(RUN)
        .agg(
            failed=rule.filter(_VERDICT == "fail").unique().sort(),
            open=rule.filter(_VERDICT != "fail").unique().sort(),
        )
    )
    return (
        checked.placed.runs.select(*RUN, "sequence", "kind", "sample_id", "analyzed", "is_ordered")
        .join(marks, on=RUN, how="left")
        .sort(RUN)
    )
