"""Guesses what the lines above each block of an unknown table say."""

import re
from collections.abc import Iterator, Sequence

from mlv.reading.cells.numbers import is_result
from mlv.reading.files.sheet import squash
from mlv.reading.layout.headings import match_headings
from mlv.reading.layout.heads import ANY_LINE, beside
from mlv.reading.layout.lab_figures import numbered
from mlv.reading.layout.unknown_table import HINTS, Table
from schemas.input_fields import NUMBER_FIELDS

_DATE_OR_TIME = re.compile(r"\d{1,4}([-./])\w{1,3}\1\d{2}|\d:\d\d")


def label_of(cells: Sequence[str]) -> str:
    return next(filter(None, cells)).partition(":")[0].strip()


def recurring_labels(rows: dict[int, list[str]], number: int) -> list[str]:
    """Finds labels such as `Sample:` that stand above the header, and again further down."""
    again = {label_of(cells) for n, cells in rows.items() if n > number}
    above = [label_of(cells) for n, cells in rows.items() if n < number]
    return [label for label in dict.fromkeys(above) if label and label in again]


def by_label(labels: Sequence[str]) -> dict[str, str]:
    """Gives our columns the labels whose words name them."""
    found: dict[str, str] = {}
    for label in labels:
        known = match_headings([label], "results", {}).positions
        hinted = [n for n in ("analyte", "sample_id") if re.search(HINTS[n], squash(label))]
        for name in [*known, *hinted][:1]:
            found.setdefault(name, label)
    return {name: label for name, label in found.items() if name not in NUMBER_FIELDS}


def by_values(
    rows: dict[int, list[str]], labels: Sequence[str], table: Table
) -> tuple[str, list[str]] | None:
    """Gives what the heads name, a sample or an analyte, and the labels that could name it."""
    chosen = table.by_heading()
    known = {*table.given, *chosen}
    table.by_content(chosen)
    candidates = dict(_naming(rows, [*labels, ANY_LINE], table.number))
    if not candidates or {"sample_id", "analyte"} <= {*table.given, *chosen}:
        return None
    # Of an operator and a sample, the sample is the one that is new in each block.
    ranked = sorted(
        candidates,
        key=lambda label: (-len({*candidates[label]}), not numbered(candidates[label][0])),
    )
    are_numbered = all(numbered(name) or is_result(name) for name in candidates[ranked[0]])
    has_samples = "sample_id" in known or ("sample_id" in chosen and not are_numbered)
    return "analyte" if has_samples else "sample_id", ranked


def _naming(
    rows: dict[int, list[str]], labels: Sequence[str], number: int
) -> Iterator[tuple[str, list[str]]]:
    """Gives each label that is followed by a new name from block to block, with those names."""
    following = dict(zip(rows, list(rows.values())[1:], strict=False))
    for label in labels:
        lines = {n: name for n, cells in rows.items() if (name := beside(cells, label))}
        if label == ANY_LINE:  # A title or a footnote has no table of its own right under it.
            lines = {
                n: name
                for n, name in lines.items()
                if sum(map(bool, following.get(n, []))) > 1 and label_of(rows[n]) not in labels
            }
        names = list(lines.values())
        starts = min(lines, default=0) <= number + 2
        if len({*names}) > 1 and starts and not any(map(_DATE_OR_TIME.search, names)):
            yield label, names
