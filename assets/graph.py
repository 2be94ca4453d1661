"""The stages of a run, in order."""

from assets import (
    collaborative,
    ingest,
    per_lab,
    pooled,
    screening,
    single_lab,
    validation,
    windows,
)
from mlv.steps.all_findings import AllFindings
from mlv.steps.dimension import dimension_steps
from mlv.steps.step import Step

STAGES: dict[str, list[Step]] = {
    "ingest": ingest.STEPS,
    "validation": validation.STEPS,
    "per_lab": per_lab.STEPS,
    "pooled": pooled.STEPS,
    "windows": windows.STEPS,
    "screening": [*screening.STEPS, *collaborative.STEPS],
    "single_lab": single_lab.STEPS,
}
STAGES["findings"] = [AllFindings([step.table for steps in STAGES.values() for step in steps])]
STAGES["findings"] += dimension_steps([step.table for steps in STAGES.values() for step in steps])

STEPS = [step for steps in STAGES.values() for step in steps]
INPUT_TABLES = [step.table for step in (*ingest.STEPS, *validation.STEPS)]
