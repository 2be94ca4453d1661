"""The assets' checks in the Dagster UI. Each costs every run some events, so they are few."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import dagster as dg

from assets.graph import INPUT_TABLES, STAGES
from assets.metadata import first_rows, plain_text, problems_metadata
from mlv.diff.attention import Concern, concerns_of, warnings_by_code
from mlv.steps.gate import unreadable
from mlv.steps.staleness import Stale
from mlv.warehouse import Warehouse
from schemas.findings import FINDINGS
from schemas.inputs import SOURCE_COLUMNS
from schemas.table import Table

SCHEMA_CHECK = "matches_schema"
READABLE_CHECK = "all_rows_readable"
# The schema and staleness share a check, as a second one on every table would slow each run.
CURRENT_CHECK = "valid_and_up_to_date"
_AS_DECLARED = "the table has its declared columns, types and key, and every number is in range"
_DESCRIPTIONS = {
    SCHEMA_CHECK: f"Passes if {_AS_DECLARED}.",
    CURRENT_CHECK: f"Passes if {_AS_DECLARED}. It fails if this table, or one that it is "
    "computed from, is stale.",
}

Outcome = tuple[bool, Mapping[str, Any]]


@dataclass(frozen=True)
class Check:
    """A question about a stored table. `judge` gives whether it passes, and what to show."""

    name: str
    description: str
    judge: Callable[[Warehouse], Outcome]


def check_spec(
    asset: str, name: str, description: str, partitions: dg.PartitionsDefinition[str]
) -> dg.AssetCheckSpec:
    """Declares a check by partition, or one study's pass would hide another's failure."""
    with warnings.catch_warnings(action="ignore", category=dg.PreviewWarning):
        return dg.AssetCheckSpec(
            name, asset=asset, description=description, partitions_def=partitions
        )


def check_specs(table: Table, partitions: dg.PartitionsDefinition[str]) -> list[dg.AssetCheckSpec]:
    own = own_check(table)
    described = {own: _DESCRIPTIONS[own]} | {c.name: c.description for c in further_checks(table)}
    return [check_spec(table.name, *each, partitions) for each in described.items()]


def own_check(table: Table) -> str:
    """The check that every table has. An input table is always made from today's exports."""
    return SCHEMA_CHECK if table in INPUT_TABLES else CURRENT_CHECK


def further_checks(table: Table) -> list[Check]:
    if table in INPUT_TABLES and table is not SOURCE_COLUMNS:
        return [
            Check(READABLE_CHECK, "Passes if no file or row was rejected.", partial(_read, table))
        ]
    if table is FINDINGS:
        return [
            Check(
                f"no_warnings_in_{stage}",
                f"Passes if no table of the stage `{stage}` raised a warning.",
                partial(_no_warnings, [step.table for step in steps]),
            )
            for stage, steps in STAGES.items()
            if stage != "findings"
        ]
    return [
        Check(concern.check, f"Passes if there are no {concern.words}.", partial(_none, concern))
        for concern in concerns_of(table)
    ]


def stale_metadata(asset: str, stale: Stale | None) -> dict[str, dg.TextMetadataValue]:
    if stale is None:
        return {}
    return {
        "stale": plain_text(f"{asset} is out of date. {stale}"),
        "to_refresh": plain_text(
            "Open Lineage, choose Upstream and the graph depth All, and press Materialize all. "
            f"Or run `mlv run DIR --select +{asset}`."
        ),
    }


def _read(table: Table, warehouse: Warehouse) -> Outcome:
    warehouse.require(table)
    problems = unreadable(warehouse.findings(table))
    return problems.is_empty(), {"problems": problems.height, "first": problems_metadata(problems)}


def _no_warnings(tables: Sequence[Table], warehouse: Warehouse) -> Outcome:
    found = warehouse.read(FINDINGS, {"table_name": [table.name for table in tables]})
    kinds = warnings_by_code(found)
    shown = {"kinds": first_rows(kinds)} if kinds.height else {}
    return kinds.is_empty(), {"warnings": int(kinds["n"].sum()), **shown}


def _none(concern: Concern, warehouse: Warehouse) -> Outcome:
    rows = warehouse.scan(concern.table)
    found = concern.among(rows).collect()
    shown = {"first": first_rows(found)} if found.height else {}
    counts = {concern.words: found.height, "rows": warehouse.require(concern.table).n_rows}
    if concern.undecided is not None:
        counts["not judged"] = rows.select(concern.undecided.sum()).collect().item()
    return found.is_empty(), {**counts, **shown}
