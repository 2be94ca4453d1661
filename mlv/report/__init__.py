"""The validation report: figures, the HTML and PDF reports, and each lab's feedback sheet."""

HTML_FILE = "report.html"
