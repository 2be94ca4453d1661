"""Turns a stage's steps into Dagster assets, one for each table, with their checks."""

import warnings
from collections.abc import Iterator, Sequence

import dagster as dg

from assets.graph import INPUT_TABLES, STEPS
from assets.metadata import column_schema, frame_metadata, problems_metadata
from assets.studies import Studies, progress
from mlv.errors import InvalidTableError
from mlv.steps.gate import require_readable, unreadable
from mlv.steps.step import Step, run_step
from mlv.steps.table_check import validate_table
from mlv.warehouse import Warehouse
from schemas.table import Table

SCHEMA_CHECK = "matches_schema"
READABLE_CHECK = "all_rows_readable"
_CHECKS = {
    SCHEMA_CHECK: "Passes if columns, types, ranges and key are as declared, and all is finite.",
    READABLE_CHECK: "Passes if no file or row was rejected.",
}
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
        check_specs=[spec for step in steps for spec in _check_specs(step.table, partitions)],
        partitions_def=partitions,
        can_subset=True,
    )
    def materialise(context: dg.AssetExecutionContext, studies: Studies) -> Iterator[Event]:
        progress.info(stage)
        force = is_partial_run(context)
        with studies.use(context.partition_key) as (study, warehouse):
            for step in steps:
                table = step.table
                key = dg.AssetKey(table.name)
                checks = {c.name for c in context.selected_asset_check_keys if c.asset_key == key}
                try:
                    if key in context.selected_asset_keys:
                        computed = run_step(step, study, warehouse, force=force)
                        yield _materialisation(table, warehouse, computed=computed)
                    elif SCHEMA_CHECK in checks:
                        validate_table(table, warehouse.read(table))
                except InvalidTableError as error:
                    if SCHEMA_CHECK in checks:
                        yield dg.AssetCheckResult(
                            passed=False,
                            asset_key=key,
                            check_name=SCHEMA_CHECK,
                            # A description is shown as Markdown, and this may quote a cell.
                            metadata={"fault": dg.MetadataValue.text(str(error))},
                        )
                    raise
                yield from _check_results(table, checks, warehouse, studies)
            if stage == "validation":
                found = warehouse.findings(*INPUT_TABLES)
                require_readable(found, skip_bad_rows=studies.skip_bad_rows)

    return materialise


def is_partial_run(context: dg.AssetExecutionContext) -> bool:
    """Whether single assets were picked. They are made again even if they are fresh."""
    # The selection of a whole job may be empty as well as None.
    picked = context.run.asset_selection
    return bool(picked and not picked >= {dg.AssetKey(step.table.name) for step in STEPS})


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


def _check_specs(table: Table, partitions: dg.PartitionsDefinition[str]) -> list[dg.AssetCheckSpec]:
    """A table's checks, by partition, or one study's pass would hide another's failure."""
    names = [SCHEMA_CHECK, READABLE_CHECK] if table in INPUT_TABLES else [SCHEMA_CHECK]
    with warnings.catch_warnings(action="ignore", category=dg.PreviewWarning):
        return [
            dg.AssetCheckSpec(
                name, asset=table.name, description=_CHECKS[name], partitions_def=partitions
            )
            for name in names
        ]


def _materialisation(
    table: Table, warehouse: Warehouse, *, computed: bool
) -> dg.MaterializeResult[None]:
    stored = warehouse.require(table)
    return dg.MaterializeResult(
        asset_key=table.name,
        data_version=dg.DataVersion(stored.fingerprint),
        metadata={
            "dagster/row_count": stored.n_rows,
            "recomputed": computed,
            "preview": frame_metadata(warehouse.head(table, _PREVIEW_ROWS)),
        },
    )


def _check_results(
    table: Table, checks: set[str], warehouse: Warehouse, studies: Studies
) -> Iterator[dg.AssetCheckResult]:
    if SCHEMA_CHECK in checks:
        # A table that pandera refuses is never stored, and is reported above.
        yield dg.AssetCheckResult(passed=True, asset_key=table.name, check_name=SCHEMA_CHECK)
    if READABLE_CHECK in checks:
        warehouse.require(table)
        problems = unreadable(warehouse.findings(table))
        severity = (
            dg.AssetCheckSeverity.WARN if studies.skip_bad_rows else dg.AssetCheckSeverity.ERROR
        )
        yield dg.AssetCheckResult(
            passed=problems.is_empty(),
            asset_key=table.name,
            check_name=READABLE_CHECK,
            severity=severity,
            metadata={"problems": problems.height, "first": problems_metadata(problems)},
        )
