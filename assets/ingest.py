"""Reads each export into the warehouse."""

from mlv.steps.ingest import Ingest
from mlv.steps.step import Step

STEPS: list[Step] = [Ingest()]
