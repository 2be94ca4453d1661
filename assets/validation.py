"""Reconciles and validates the rows that were read."""

from mlv.reading.kinds import TABLES
from mlv.steps.step import Step
from mlv.steps.validation import Validation

STEPS: list[Step] = [Validation(kind) for kind in TABLES]
