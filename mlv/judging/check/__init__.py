"""Judges a lab's QC results against a release's final windows or a method's published limits."""

from mlv.judging.check.standard import Standard, open_standard
from mlv.judging.check.unreported import unreported_analytes
from mlv.judging.check.verdicts import check_qc

__all__ = ["Standard", "check_qc", "open_standard", "unreported_analytes"]
