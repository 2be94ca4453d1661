"""Judges a lab's QC against a release's final windows, or against a method's rules and limits."""

from mlv.judging.check.standard import Standard, open_standard
from mlv.judging.check.unreported import unreported_analytes
from mlv.judging.check.verdicts import check_qc
from mlv.judging.check.whole import Checked, check_batches

__all__ = [
    "Checked",
    "Standard",
    "check_batches",
    "check_qc",
    "open_standard",
    "unreported_analytes",
]
