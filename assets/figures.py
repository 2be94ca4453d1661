"""The report's figures, one asset for each set."""

from collections.abc import Iterator

import dagster as dg

from assets.graph import STEPS
from assets.stage import is_partial_run
from assets.studies import Studies, progress
from mlv.report.figures.store import FIGURE_SETS, draw_figures


def figure_assets(partitions: dg.PartitionsDefinition[str]) -> dg.AssetsDefinition:
    made = {step.table for step in STEPS}

    @dg.multi_asset(
        name="figures",
        group_name="report",
        specs=[
            dg.AssetSpec(
                figure_set.name,
                deps=[table.name for table in figure_set.tables if table in made],
                description=figure_set.description,
                kinds={"svg", "png"},
                skippable=True,
            )
            for figure_set in FIGURE_SETS
        ],
        partitions_def=partitions,
        can_subset=True,
    )
    def figures(
        context: dg.AssetExecutionContext, studies: Studies
    ) -> Iterator[dg.MaterializeResult[None]]:
        selected = [s for s in FIGURE_SETS if dg.AssetKey(s.name) in context.selected_asset_keys]
        if not studies.report:
            # Dagster would skip the release if these gave nothing.
            for figure_set in selected:
                yield dg.MaterializeResult(asset_key=figure_set.name, metadata={"skipped": True})
            return
        force = is_partial_run(context)
        progress.info("Drawing the figures")
        with studies.use(context.partition_key) as (study, warehouse):
            drawn_sets = draw_figures(selected, study, warehouse, force=force)
            for figure_set, drawn in zip(selected, drawn_sets, strict=True):
                yield dg.MaterializeResult(
                    asset_key=figure_set.name,
                    data_version=dg.DataVersion(drawn.fingerprint),
                    metadata={
                        "figures": len(drawn.figures),
                        "drawn": len(drawn.redrawn),
                        "recomputed": drawn.is_new,
                        "folder": dg.MetadataValue.path(drawn.folder),
                    },
                )

    return figures
