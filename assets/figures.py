"""The report's figures, one asset for each set."""

from collections.abc import Iterator

import dagster as dg

from assets.checks import stale_metadata
from assets.graph import STEPS
from assets.metadata import image_metadata, plain_text
from assets.selection import is_forced, is_partial_run
from assets.studies import Studies, progress
from mlv.report.figures.store import FIGURE_SETS, Drawn, draw_figures
from mlv.steps.staleness import Staleness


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
        force = any(is_forced(context, figure_set.name) for figure_set in selected)
        progress.info("Drawing the figures")
        with studies.use(context.partition_key) as (study, warehouse):
            staleness = Staleness(STEPS, study, warehouse)
            drawn_sets = draw_figures(selected, study, warehouse, force=force)
            for figure_set, drawn in zip(selected, drawn_sets, strict=True):
                stale = staleness.behind(figure_set.tables) if is_partial_run(context) else None
                if stale:
                    studies.warn_of_stale(figure_set.name, stale)
                yield dg.MaterializeResult(
                    asset_key=figure_set.name,
                    data_version=dg.DataVersion(drawn.fingerprint),
                    metadata={
                        **stale_metadata(figure_set.name, stale),
                        **_first_figure(drawn),
                        "figures": len(drawn.figures),
                        "drawn": len(drawn.redrawn),
                        "recomputed": drawn.is_new,
                        "folder": dg.MetadataValue.path(drawn.folder),
                    },
                )

    return figures


def _first_figure(drawn: Drawn) -> dict[str, dg.TextMetadataValue | dg.MarkdownMetadataValue]:
    if not drawn.figures:
        return {"title": plain_text("This study has no data for these figures.")}
    first = drawn.figures[0]
    image = image_metadata(drawn.image(first, "png").read_bytes())
    return {"title": plain_text(first.title), "figure": image}
