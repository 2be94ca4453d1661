"""Each export's cleaned rows, kept in DuckDB until the file or the way to read it changes."""

import json
from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field, fields
from itertools import groupby
from pathlib import Path
from typing import Any

import polars as pl

from mlv.findings import gather
from mlv.fingerprint import code_fingerprint, fingerprint
from mlv.reading.cleaning.exclusions import exclusion_key, may_apply
from mlv.reading.files.globs import blocks_for
from mlv.reading.kinds import TABLES
from mlv.reading.parsing import Neighbours, Parsed, parse_export
from mlv.reading.reconcile.study_units import take_census
from mlv.study import Study
from mlv.study.exports import Export
from mlv.warehouse.database import Database
from mlv.warehouse.tables import in_order_of
from mlv.workers import batches, map_in_threads, n_workers
from schemas.findings import FINDINGS
from schemas.input_fields import Kind

_FILES, _FINDINGS = "mlv.raw_files", "mlv.raw_findings"
# A table of rows gains a column when a file fills it, as an empty column is dear to store.
_NO_ROWS = pl.DataFrame(schema={"source_file": pl.String, "lab": pl.String})
_EMPTY = {
    **{f"raw_{kind}": _NO_ROWS for kind in TABLES},
    _FILES: pl.DataFrame(schema={"source_file": pl.String, "summary": pl.String}),
    _FINDINGS: FINDINGS.empty(),
}
RAW_TABLES = tuple(_EMPTY)

# Files are read side by side up to this size in all, which bounds memory.
_BYTES_AT_ONCE = 256 << 20
_JOB_BYTES = 40 << 20

# A lab, its rows in a file, how many of those are excluded, and a digest of them.
_LabRows = tuple[str | None, int, int, str]


@dataclass(frozen=True)
class RawFile:
    """What is known of an export without loading its rows.

    `key` changes with all that bears on reading the file. `content` is the same, except that it
    ignores an [[exclude]] that changes none of the file's rows or findings. `lab_spellings` tell
    which [[exclude]] could, and are None for a file that was not read whole.
    """

    name: str
    key: str
    content: str
    neighbours: str | None
    records: list[dict[str, Any]]
    matched: list[str]
    labs: dict[Kind, list[_LabRows]]
    census: list[list[Any]]
    has_findings: bool
    columns: list[dict[str, Any]] = field(default_factory=list)
    lab_spellings: list[str] | None = None


class RawLayer:
    """The tables `raw_results`, `raw_limits` and so on, with a summary of each file."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self.has_changed = False

    def update(
        self,
        study: Study,
        exports: Sequence[Export],
        *,
        reuse: bool,
        beside: Sequence[Export] = (),
    ) -> list[RawFile]:
        """Stores these exports and no others. With `reuse`, only those that changed are read.

        `beside` is where companion files are looked for, if not among `exports` alone.
        """
        reader = _Reader(study, beside or exports)
        stored = self._summaries() if reuse else {}
        raws = {e.name: raw for e in exports if reader.is_current(raw := stored.get(e.name), e)}
        unread = [export for export in exports if export.name not in raws]
        if unread or len(raws) < len(stored) or not stored:
            self.has_changed = True
            for name, empty in _EMPTY.items():
                self._database.keep(name, {"source_file": list(raws)}, empty)
        large = [export for export in unread if export.size * n_workers() > _BYTES_AT_ONCE]
        jobs = batches({e: e.size for e in unread if e not in large}, _JOB_BYTES, _JOB_BYTES // 40)
        with closing(map_in_threads(reader.read, jobs, alone=[[e] for e in large])) as read:
            for files, tables in read:
                raws |= {raw.name: raw for raw in files}
                for name, rows in tables.items():
                    self._database.add_columns(name, rows)
                    self._database.insert(name, rows)
        return [raw for export in exports if (raw := raws[export.name])]

    def rows(
        self, kind: Kind, files: Sequence[RawFile], labs: Sequence[str | None] | None = None
    ) -> pl.DataFrame:
        """The rows of these files, or these labs' rows in them, ordered by file name."""
        where: dict[str, Sequence[str | None]] = {"source_file": [raw.name for raw in files]}
        if labs is not None:
            where["lab"] = labs
        return in_order_of("source_file", self._database.select(f"raw_{kind}", where))

    def findings(self, files: Sequence[RawFile]) -> pl.DataFrame:
        """What reading these files raised."""
        names = [raw.name for raw in files if raw.has_findings]
        return self._database.select(_FINDINGS, {"source_file": names}) if names else gather([])

    def _summaries(self) -> dict[str, RawFile]:
        """The stored summaries, less those of another form, whose files are read again."""
        keys = {own.name for own in fields(RawFile)}
        listed = map(json.loads, self._database.select(_FILES, {})["summary"])
        return {own["name"]: RawFile(**own) for own in listed if own.keys() == keys}


class _Reader:
    """Parses exports into the rows of the raw tables."""

    def __init__(self, study: Study, beside: Sequence[Export]) -> None:
        self._study = study
        self._folders: dict[Path, list[Export]] = defaultdict(list)
        for export in beside:
            self._folders[export.path.parent].append(export)
        settings = study.settings.model_dump(mode="json", include={"matrices", "unknown_analytes"})
        self._common = fingerprint(code_fingerprint(), study.catalogue.fingerprint, settings)
        self._referenced = study.referenced_files

    def is_current(self, raw: RawFile | None, export: Export) -> bool:
        """Whether reading the export now would give what is stored."""
        if raw is None or raw.key != self._key(export, raw.lab_spellings):
            return False
        return raw.neighbours is None or raw.neighbours == self._surroundings(export)

    def read(self, exports: Sequence[Export]) -> tuple[list[RawFile], dict[str, pl.DataFrame]]:
        """Each export's summary, and the rows that the exports add to each raw table."""
        files, pieces = [], defaultdict(list)
        # Companion files are opened once for each folder.
        for folder, own in groupby(exports, lambda export: export.path.parent):
            neighbours = Neighbours(self._study, self._folders[folder])
            for export in own:
                raw, tables = self._summarise(export, parse_export(self._study, export, neighbours))
                files.append(raw)
                for name, rows in tables.items():
                    pieces[name].append(rows)
        return files, {name: pl.concat(rows, how="diagonal") for name, rows in pieces.items()}

    def _summarise(self, export: Export, parsed: Parsed) -> tuple[RawFile, dict[str, pl.DataFrame]]:
        frames = {kind: pl.concat(pieces) for kind, pieces in parsed.rows.items()}
        filled = {kind: _filled_columns(rows) for kind, rows in frames.items()}
        found = gather(parsed.findings)
        is_whole = all("kind" in record for record in parsed.records)
        labs = sorted(parsed.lab_spellings) if is_whole else None
        raw = RawFile(
            export.name,
            self._key(export, labs),
            fingerprint(self._way_to_read(export), [_hash(f) for f in (*filled.values(), found)]),
            self._surroundings(export) if parsed.used_neighbours else None,
            parsed.records,
            sorted(parsed.matched),
            {kind: _digests(rows) for kind, rows in filled.items()},
            [line for kind, rows in frames.items() for line in take_census(kind, rows)],
            has_findings=found.height > 0,
            columns=parsed.columns,
            lab_spellings=labs,
        )
        summary = pl.DataFrame({"source_file": [raw.name], "summary": [json.dumps(vars(raw))]})
        rows = {f"raw_{kind}": rows for kind, rows in filled.items()}
        return raw, {**rows, _FILES: summary, _FINDINGS: found}

    def _key(self, export: Export, labs: Sequence[str] | None) -> str:
        rules = [r for r in self._study.settings.exclude if may_apply(r, export.name, labs)]
        return fingerprint(self._way_to_read(export), [exclusion_key(rule) for rule in rules])

    def _way_to_read(self, export: Export) -> str:
        """A hash of the file, and of the code and settings that read it, but for [[exclude]]."""
        blocks = blocks_for(self._study.settings, export.name)
        tables = [name for block in blocks for name in (block.spikes, block.levels) if name]
        return fingerprint(
            self._common,
            [export.name, export.lab, export.sha256, export.sha256 in self._referenced.values()],
            [block.model_dump(mode="json", exclude_unset=True) for block in blocks],
            [self._referenced[name] for name in tables],
        )[:32]

    def _surroundings(self, export: Export) -> str:
        """A hash of the files among which the export's companions are looked for."""
        sources = [block.model_dump(mode="json") for block in self._study.settings.source]
        beside = self._folders[export.path.parent]
        return fingerprint([(other.name, other.sha256) for other in beside], sources)


def _hash(rows: pl.DataFrame) -> str:
    """A hash of a frame's columns and of its rows in their order."""
    return fingerprint(rows.columns, rows.with_row_index("_place").hash_rows().bitwise_xor())


def _filled_columns(rows: pl.DataFrame) -> pl.DataFrame:
    return pl.DataFrame([c for c in rows if c.null_count() < len(c) or c.name == "lab"])


def _digests(rows: pl.DataFrame) -> list[_LabRows]:
    """Sums up each lab's rows. The same rows give the same digest in any order or format."""
    content = [
        name
        for name in rows.columns
        if not name.startswith("source_")
        and not name.endswith("_as_written")
        and name not in ("status", "reason")
    ]
    is_blank = pl.col("result_as_written").is_null() if "result_as_written" in rows else True
    hashes = rows.select(*content, is_blank=is_blank).hash_rows()
    sums = (
        rows.select(
            "lab",
            high=hashes // (1 << 32),
            low=hashes % (1 << 32),
            out=pl.col("status") == "excluded",
        )
        .group_by("lab")
        .agg(pl.len(), pl.col("out", "high", "low").sum())
        .sort("lab")
    )
    return [(lab, n, out, fingerprint(content, n, *halves)) for lab, n, out, *halves in sums.rows()]
