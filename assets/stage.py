"""Turns a stage's steps into Dagster assets, one for each table, with their checks."""

from collections.abc import Iterator, Sequence

import dagster as dg

from assets.checks import (
    READABLE_CHECK,
    Outcome,
    check_specs,
    further_checks,
    own_check,
    stale_metadata,
)
from assets.graph import INPUT_TABLES, STEPS
from assets.metadata import column_schema, frame_metadata, plain_text
from assets.selection import is_forced, is_partial_run
from assets.studies import Studies, progress
from mlv.errors import InvalidTableError
from mlv.steps.gate import require_readable
from mlv.steps.staleness import Stale, Staleness
from mlv.steps.step import Step, run_step
from mlv.steps.table_check import validate_table
from mlv.warehouse import Warehouse
from schemas.table import Table

_PREVIEW_ROWS = 5

Event = dg.MaterializeResult[None] | dg.AssetCheckResult


def stage_assets(
    stage: str, steps: Sequence[Step], partitions: dg.PartitionsDefinition[str]
) -> dg.AssetsDefinition:
    """The assets of one stage. They share an op, which costs more than most tables take to make."""

    @dg.multi_asset(
        name=stage,
        group_name=stage,
        specs=[_asset_spec(step) for step in steps],
        check_specs=[spec for step in steps for spec in check_specs(step.table, partitions)],
        partitions_def=partitions,
        can_subset=True,
    )
    def materialise(context: dg.AssetExecutionContext, studies: Studies) -> Iterator[Event]:
        progress.info(stage)
        with studies.use(context.partition_key) as (study, warehouse):
            staleness = Staleness(STEPS, study, warehouse)
            for step in steps:
                table = step.table
                key = dg.AssetKey(table.name)
                checks = {c.name for c in context.selected_asset_check_keys if c.asset_key == key}
                is_picked = key in context.selected_asset_keys
                if not (is_picked or checks):
                    continue
                try:
                    if is_picked:
                        force = is_forced(context, table.name)
                        computed = run_step(step, study, warehouse, force=force)
                    elif own_check(table) in checks:
                        validate_table(table, warehouse.read(table))
                except InvalidTableError as error:
                    if own_check(table) in checks:
                        yield dg.AssetCheckResult(
                            passed=False,
                            asset_key=key,
                            check_name=own_check(table),
                            metadata={"fault": plain_text(error)},
                        )
                    raise
                is_alone = is_partial_run(context) or not is_picked
                may_be_stale = is_alone and table not in INPUT_TABLES
                stale = staleness.behind([table]) if may_be_stale else None
                if stale:
                    studies.warn_of_stale(table.name, stale)
                if is_picked:
                    yield _materialisation(table, warehouse, studies, stale, computed=computed)
                yield from _check_results(table, checks, warehouse, studies, stale)
            if stage == "validation":
                found = warehouse.findings(*INPUT_TABLES)
                require_readable(found, skip_bad_rows=studies.skip_bad_rows)

    return materialise


def _asset_spec(step: Step) -> dg.AssetSpec:
    table = step.table
    formula = f"Formula: `{table.formula}`" if table.formula else ""
    return dg.AssetSpec(
        table.name,
        deps=[dependency.name for dependency in step.dependencies],
        description="\n\n".join(filter(None, [table.description, formula, table.citation])),
        metadata={"dagster/column_schema": column_schema(table)},
        kinds={"duckdb"},
        skippable=True,
    )


def _materialisation(
    table: Table, warehouse: Warehouse, studies: Studies, stale: Stale | None, *, computed: bool
) -> dg.MaterializeResult[None]:
    stored = warehouse.require(table)
    # A wide preview would push the warning off the page, and show numbers that no longer hold.
    first = warehouse.head(table, _PREVIEW_ROWS) if studies.overview and not stale else None
    return dg.MaterializeResult(
        asset_key=table.name,
        data_version=dg.DataVersion(stored.fingerprint),
        metadata={
            **stale_metadata(table.name, stale),
            "dagster/row_count": stored.n_rows,
            "recomputed": computed,
            **({} if first is None else {"preview": frame_metadata(first)}),
        },
    )


def _check_results(
    table: Table, checks: set[str], warehouse: Warehouse, studies: Studies, stale: Stale | None
) -> Iterator[dg.AssetCheckResult]:
    warning = stale_metadata(table.name, stale)
    # A table that pandera refuses is never stored, and is reported above.
    outcomes: dict[str, Outcome] = (
        {own_check(table): (True, {})} if own_check(table) in checks else {}
    )
    outcomes |= {c.name: c.judge(warehouse) for c in further_checks(table) if c.name in checks}
    for name, (passed, shown) in outcomes.items():
        stops_run = name == READABLE_CHECK and not studies.skip_bad_rows
        yield dg.AssetCheckResult(
            passed=passed and not stale,  # Stale rows earn no pass.
            asset_key=table.name,
            check_name=name,
            severity=dg.AssetCheckSeverity.ERROR if stops_run else dg.AssetCheckSeverity.WARN,
            metadata={**warning, **shown},
        )
