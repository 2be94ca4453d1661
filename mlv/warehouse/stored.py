"""What the warehouse tells of a table, in forms that need no connection to it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl


@dataclass(frozen=True)
class Part:
    """One lab's share of a table. `file`, under .mlv/, is set where it is kept as Parquet."""

    lab: str | None
    fingerprint: str
    n_rows: int
    file: str | None = None


@dataclass(frozen=True)
class Stored:
    """What the warehouse records about a table. `views` has the files of each view it made."""

    fingerprint: str
    n_rows: int
    parts: Sequence[Part] = field(default_factory=tuple)
    views: Mapping[str, Sequence[str]] = field(default_factory=dict)
    checksum: str = ""

    @property
    def in_files(self) -> bool:
        return any(part.file for part in self.parts)


@dataclass(frozen=True)
class Excerpt:
    """Rows of a table that any process can read: each lab's file, or else the rows themselves."""

    rows: pl.DataFrame
    files: Mapping[str | None, Path] = field(default_factory=dict)

    def scan(self, labs: Sequence[str] | None = None) -> pl.LazyFrame:
        if files := [file for lab, file in self.files.items() if labs is None or lab in labs]:
            return pl.scan_parquet(files, glob=False)
        if labs is None or "lab" not in self.rows.columns:
            return self.rows.lazy()
        return self.rows.lazy().filter(pl.col("lab").is_in(labs))
