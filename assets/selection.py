"""Which of a run's assets are made again although they are fresh."""

import dagster as dg

from assets.graph import STEPS

# The command line lists them in this tag, separated by commas.
RECOMPUTE_TAG = "mlv/recompute"


def is_partial_run(context: dg.AssetExecutionContext) -> bool:
    """Whether single assets were picked, so that what is above them may be stale."""
    picked = context.run.asset_selection
    # The selection of a whole job may be empty as well as None.
    return bool(picked and not picked >= {dg.AssetKey(step.table.name) for step in STEPS})


def is_forced(context: dg.AssetExecutionContext, name: str) -> bool:
    """In the UI, those picked assets on which no other picked one depends."""
    if (listed := context.run.tags.get(RECOMPUTE_TAG)) is not None:
        return name in listed.split(",")
    if not is_partial_run(context):
        return False
    picked = {key.to_user_string() for key in context.run.asset_selection or ()}
    below = (step for step in STEPS if step.table.name in picked)
    return not any(table.name == name for step in below for table in step.dependencies)
