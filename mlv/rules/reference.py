"""Writes the pages that list each built-in method's requirements, and what a rule can measure.

python -m mlv.rules.reference docs
"""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from mlv.catalogue.method_folder import METHODS, built_in_methods, read_method_file
from schemas.measures import MEASURES
from schemas.method_file import RuleEntry

_GENERATED = "`make docs` writes this page.\n"


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "".join(
        "| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |\n" for line in lines
    )


def _codes(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def methods_page() -> str:
    parts = [
        "# The built-in methods\n",
        "Each table lists the requirements, and the rule by which "
        "[`mlv check`](../tasks/check-a-lab.md)\n"
        "and `mlv run` judge each. Limits by compound are in `mlv/methods/NAME/qc_limits.csv`. A\n"
        f"[method of your own](../tasks/own-method.md) has the same form. {_GENERATED}",
    ]
    for name in built_in_methods():
        method = read_method_file(METHODS / name)
        judged = [
            (rule.says, rule.section or "mlv's own", f"Yes: `{own}`")
            for own, rule in method.rules.items()
        ]
        left = [(item.says, item.section, "No") for item in method.not_checked]
        detection = (
            " `mlv run` also holds detection limits to "
            "[Appendix B](../background/detection-rules.md)."
        )
        parts += [
            f"## {name}\n",
            f"{method.title}.{detection if method.includes else ''}\n",
            _table(("Requirement", "Section", "Judged"), [*judged, *left]),
        ]
    return "\n".join(parts)


def measures_page() -> str:
    keys = (
        (f"`{name}`", field.description or "") for name, field in RuleEntry.model_fields.items()
    )
    measures = (
        (f"`{name}`", measure.description, _codes(measure.needs), _codes(measure.conditions))
        for name, measure in MEASURES.items()
    )
    return "\n".join(
        [
            "# The keys and measures of a rule\n",
            "These are for the rules of [a method of your own](../tasks/own-method.md). "
            f"{_GENERATED}",
            "## Keys\n",
            _table(("Key", "Meaning"), keys),
            "## Measures\n",
            _table(("Measure", "What it is", "Needs", "`when` may be"), measures),
        ]
    )


def pages() -> dict[str, str]:
    return {"methods.md": methods_page(), "measures.md": measures_page()}


if __name__ == "__main__":
    for file, text in pages().items():
        (Path(sys.argv[1]) / file).write_text(text, encoding="utf-8")
