"""The public names of `mlv.judging.check`."""

from mlv.judging.check import Standard, check_batches, check_qc, open_standard, unreported_analytes

__all__ = ["Standard", "check_batches", "check_qc", "open_standard", "unreported_analytes"]
