"""Reads each export into the warehouse."""

from mlv.steps.ingest import Ingest, ListColumns
from mlv.steps.step import Step

STEPS: list[Step] = [Ingest(), ListColumns()]
