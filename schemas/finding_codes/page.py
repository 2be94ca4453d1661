"""Writes docs/reference/findings.md from the declared codes."""

from collections.abc import Iterator
from importlib import resources

from schemas.finding_codes import Stage, load_stages
from schemas.glossary import with_abbreviations

_NOTICE = "<!-- Written by `make docs` from schemas/finding_codes/. -->"
_SEVERITY_WORDS = {"error": "error", "warning": "warning", "info": "note"}


def _paragraphs(stage: Stage) -> Iterator[str]:
    yield f"## {stage.title}"
    yield stage.about
    for name, code in sorted(stage.codes.items()):
        severity = " or ".join(_SEVERITY_WORDS[severity] for severity in code.severities)
        yield f"### `{name}`"
        yield f"**{severity.capitalize()}.** {code.meaning}"
        yield f"*Remedy:* {code.remedy}"


def findings_page() -> str:
    """Gives the introduction, and then each stage's codes in alphabetical order."""
    introduction = resources.files("schemas.finding_codes") / "introduction.md"
    paragraphs = [
        f"{_NOTICE}\n{introduction.read_text(encoding='utf-8').strip()}",
        *(paragraph for stage in load_stages() for paragraph in _paragraphs(stage)),
    ]
    return with_abbreviations("\n\n".join(paragraphs) + "\n")
