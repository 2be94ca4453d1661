"""What a document is made of. Every string is plain text, which the templates only ever print."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from mlv.report.text import cell

_USERS_COLUMNS = {
    *("analyte", "batch", "calibration", "file", "instrument", "lab", "material", "matrix"),
    *("medium", "override_reason", "peak", "qualifier", "sample_id", "sheet", "spike_level"),
}
# Pieces of text, each with whether it is a subscript.
Spans = list[tuple[str, bool]]


@dataclass(frozen=True)
class Heading:
    """Level 0 is a chapter without a number."""

    text: str
    level: int = 1
    new_page: bool = False
    kind: str = "heading"


@dataclass(frozen=True)
class Paragraph:
    """Other kinds: `lead` stays with what follows, `missing` marks unwritten text, and
    `appendices` starts them."""

    text: str
    kind: str = "paragraph"


@dataclass(frozen=True)
class Grid:
    """A table. `groups` holds headings that span columns, each with its count of columns.

    `flagged` lists the rows to shade, and `verbatim` the columns that hold the users' own names.
    """

    title: str
    headings: list[str]
    rows: list[list[str]]
    aligns: list[str]
    note: str = ""
    groups: list[tuple[str, int]] = field(default_factory=list)
    flagged: list[int] = field(default_factory=list)
    numbered: bool = True
    verbatim: list[int] = field(default_factory=list)
    kind: str = "grid"


@dataclass(frozen=True)
class Picture:
    """`stem` is the image's path in the release, without `.svg` or `.png`."""

    stem: str
    caption: str
    alt: str
    kind: str = "picture"


@dataclass(frozen=True)
class Markdown:
    nodes: list[dict[str, Any]]
    kind: str = "markdown"


@dataclass(frozen=True)
class Equations:
    """Each line is a name, the steps that lead to its value, and a note."""

    lines: list[tuple[str, list[str], str]]
    kind: str = "equations"


@dataclass(frozen=True)
class Formula:
    """A test's equations, and a sentence on their terms."""

    equations: list[Spans]
    terms: Spans
    citation: str
    kind: str = "formula"


Block = Heading | Paragraph | Grid | Picture | Markdown | Equations | Formula


@dataclass(frozen=True)
class Status:
    """The answer to a question about the whole study."""

    is_good: bool
    headline: str
    detail: str

    @property
    def sentences(self) -> str:
        return f"{self.headline}. {self.detail}"


@dataclass(frozen=True)
class Cover:
    details: list[tuple[str, str]]
    statuses: list[Status]
    facts: list[tuple[str, str]]


@dataclass(frozen=True)
class Document:
    """All that a PDF or Word file says. `labels` are the names and notices on every page."""

    labels: dict[str, str]
    paper: str
    blocks: list[Block]
    cover: Cover | None = None


def verbatim_columns(names: Sequence[str]) -> list[int]:
    """Finds the columns whose cells a lab or the coordinator wrote."""
    return [place for place, name in enumerate(names) if name in _USERS_COLUMNS]


def grid(
    title: str,
    frame: pl.DataFrame,
    columns: Mapping[str, str],
    figures: int,
    *,
    note: str = "",
    prose: Sequence[str] = (),
    right: Sequence[str] = (),
    most: int | None = None,
    flagged: pl.Expr | None = None,
    numbered: bool = True,
) -> list[Grid]:
    """A table of these columns under these headings, or nothing if the frame has no rows.

    A column with no values is left out. `prose` columns wrap, and `right` ones hold numbers that
    are already text. A heading `Group|Name` puts neighbouring columns under one group.
    """
    if frame.is_empty():
        return []
    if most is not None and frame.height > most:
        note = f"The first {most:,} of {frame.height:,} rows. {note}".strip()
        frame = frame.head(most)
    names = [name for name in columns if frame[name].null_count() < frame.height]
    parts = [columns[name].rpartition("|") for name in names]
    groups: list[tuple[str, int]] = []
    for group, _, _ in parts:
        n_before = groups.pop()[1] if groups and groups[-1][0] == group else 0
        groups.append((group, n_before + 1))

    def align(name: str) -> str:
        is_number = name in right or frame[name].dtype.is_numeric()
        return "prose" if name in prose else "right" if is_number else "left"

    marks = [] if flagged is None else frame.select(flagged.arg_true()).to_series().to_list()
    return [
        Grid(
            cell(title, figures),
            [cell(heading, figures) for _, _, heading in parts],
            [[cell(value, figures) for value in row] for row in frame.select(names).iter_rows()],
            [align(name) for name in names],
            cell(note, figures),
            [(cell(name, figures), n) for name, n in groups] if groups[-1][0] or groups[1:] else [],
            marks,
            numbered,
            verbatim_columns(names),
        )
    ]
