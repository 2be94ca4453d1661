"""A worked calculation, ready to print. Every string is plain text, and may hold a lab's words."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Equation:
    """One step, `name = formula = numbers = result`. Either of the middle two may be empty."""

    name: str
    formula: str
    numbers: str
    result: str
    value: float | None
    note: str = ""


@dataclass(frozen=True)
class Listing:
    """A small table. `n_omitted` further rows were left off to keep it readable."""

    title: str
    headings: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    n_omitted: int = 0


@dataclass(frozen=True)
class Explanation:
    """How one row of a table came about.

    `published` is the row as the CSV file rounds it, and `details` holds each lab's share and the
    like. `sources` names the files and rows that counted, and `source_rows` gives their values
    where they are few or were asked for. A listing with nothing to say has no rows.
    """

    table: str
    key: dict[str, str]
    title: str
    citation: str
    published: dict[str, str]
    equations: tuple[Equation, ...]
    notes: tuple[str, ...]
    details: tuple[Listing, ...]
    sources: Listing
    source_rows: Listing
    left_out: Listing
    findings: Listing

    @property
    def listings(self) -> tuple[Listing, ...]:
        """Every listing that has rows, in reading order."""
        listings = (*self.details, self.sources, self.source_rows, self.left_out, self.findings)
        return tuple(listing for listing in listings if listing.rows)
