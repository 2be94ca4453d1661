"""The report as a Word document, from the same blocks as the PDF."""

from mlv.report.word.document import write_docx

__all__ = ["write_docx"]
