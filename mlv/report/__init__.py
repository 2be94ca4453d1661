"""The validation report: figures, the HTML, PDF and Word reports, and each lab's feedback sheet."""

HTML_FILE = "report.html"
