"""Each export's cleaned rows, kept as Parquet until the file or the way to read it changes."""

import json
import shutil
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from mlv.atomic import atomically
from mlv.batching import shares
from mlv.findings import gather
from mlv.fingerprint import code_fingerprint, fingerprint
from mlv.parquet.files import write_parquet
from mlv.reading.files.globs import blocks_for
from mlv.reading.parsing import Neighbours, Parsed, parse_export
from mlv.reading.reconcile.study_units import take_census
from mlv.study import Study
from mlv.study.exports import Export
from mlv.workers import hand_over, map_jobs, n_workers
from schemas.input_fields import Kind

RAW_FOLDER = "raw"
# Files are read side by side up to this size in all, which bounds memory.
_BYTES_AT_ONCE = 256 << 20
_JOB_BYTES = 8 << 20


_Share = tuple[str | None, int, int, str]


@dataclass(frozen=True)
class RawFile:
    """What is known of an export without opening its rows.

    `labs` has, for each kind, every lab with its rows, its excluded rows, and a digest of them.
    """

    name: str
    key: str
    neighbours: str | None
    records: list[dict[str, Any]]
    matched: list[str]
    labs: dict[Kind, list[_Share]]
    census: list[list[Any]]
    has_findings: bool

    def file(self, part: str) -> str:
        """Under .mlv/."""
        return f"{RAW_FOLDER}/{self.key}.{part}.parquet"

    def files(self) -> list[str]:
        return [self.file(part) for part in (*self.labs, *["findings"] * self.has_findings)]

    def findings(self, folder: Path) -> pl.DataFrame:
        return pl.read_parquet(folder / self.file("findings"), glob=False)


def load_raw(
    study: Study,
    exports: Sequence[Export],
    folder: Path,
    *,
    reuse: bool = True,
    beside: Sequence[Export] = (),
) -> list[RawFile]:
    """Parses the exports that have no good copy under `folder`.

    `beside` is where companion files are looked for, if not among `exports` alone.
    """
    layer = _RawLayer(study, folder)
    folders = _by_folder(beside or exports)
    raws = {
        export.name: layer.recall(export, folders[export.path.parent]) if reuse else None
        for export in exports
    }
    unread = [export for export in exports if not raws[export.name]]
    large = [export for export in unread if export.size * n_workers() > _BYTES_AT_ONCE]
    # A job opens a folder's companion files once, so a folder is cut into few jobs.
    jobs = [
        (share, folders[parent])
        for parent, own in _by_folder([e for e in unread if e not in large]).items()
        for share in shares({export: export.size for export in own}, n_workers(), _JOB_BYTES)
    ]
    read = [hand_over(partial(layer.read, ([e], folders[e.path.parent]))) for e in large]
    raws |= {raw.name: raw for share in (*read, *map_jobs(layer.read, jobs)) for raw in share}
    return [raw for raw in raws.values() if raw]


def _by_folder(exports: Sequence[Export]) -> dict[Path, list[Export]]:
    folders = defaultdict(list)
    for export in exports:
        folders[export.path.parent].append(export)
    return folders


class _RawLayer:
    def __init__(self, study: Study, folder: Path) -> None:
        self._study, self._folder = study, folder
        settings = study.settings.model_dump(
            mode="json", include={"exclude", "matrices", "unknown_analytes"}
        )
        self._common = fingerprint(code_fingerprint(), study.catalogue.fingerprint, settings)
        self._referenced = study.referenced_files

    def recall(self, export: Export, beside: Sequence[Export]) -> RawFile | None:
        try:
            raw = RawFile(**json.loads(self._record(self._key(export)).read_text()))
        except (OSError, ValueError, TypeError):
            return None
        is_whole = all((self._folder / file).exists() for file in raw.files())
        is_current = raw.neighbours is None or raw.neighbours == self._surroundings(beside)
        return raw if is_whole and is_current else None

    def read(self, job: tuple[Sequence[Export], Sequence[Export]]) -> list[RawFile]:
        """Some exports of one folder, given with all that the folder holds."""
        exports, beside = job
        neighbours = Neighbours(self._study, beside)
        return [
            self._store(export, parse_export(self._study, export, neighbours), beside)
            for export in exports
        ]

    def _store(self, export: Export, parsed: Parsed, beside: Sequence[Export]) -> RawFile:
        frames = {kind: pl.concat(pieces) for kind, pieces in parsed.rows.items()}
        filled = {kind: _filled_columns(rows) for kind, rows in frames.items()}
        found = [part for part in parsed.findings if part.height]
        raw = RawFile(
            export.name,
            self._key(export),
            self._surroundings(beside) if parsed.used_neighbours else None,
            parsed.records,
            sorted(parsed.matched),
            {kind: _digests(rows) for kind, rows in filled.items()},
            [line for kind, rows in frames.items() for line in take_census(kind, rows)],
            bool(found),
        )
        self._record(raw.key).unlink(missing_ok=True)
        for kind, rows in filled.items():
            write_parquet(rows, self._folder / raw.file(kind))
        if raw.has_findings:
            write_parquet(gather(found), self._folder / raw.file("findings"))
        with atomically(self._record(raw.key)) as path:
            path.write_text(json.dumps(vars(raw)))
        return raw

    def _key(self, export: Export) -> str:
        blocks = blocks_for(self._study.settings, export.name)
        tables = [name for block in blocks for name in (block.spikes, block.levels) if name]
        return fingerprint(
            self._common,
            [export.name, export.lab, export.sha256, export.sha256 in self._referenced.values()],
            [block.model_dump(mode="json", exclude_unset=True) for block in blocks],
            [self._referenced[name] for name in tables],
        )[:32]

    def _surroundings(self, beside: Sequence[Export]) -> str:
        sources = [block.model_dump(mode="json") for block in self._study.settings.source]
        return fingerprint([(other.name, other.sha256) for other in beside], sources)

    def _record(self, key: str) -> Path:
        return self._folder / RAW_FOLDER / f"{key}.json"


def _filled_columns(rows: pl.DataFrame) -> pl.DataFrame:
    return pl.DataFrame([c for c in rows if c.null_count() < len(c) or c.name == "lab"])


def remove_others(folder: Path, wanted: Collection[str]) -> None:
    """Empties a cache folder of all but the files whose names start with a wanted key."""
    for path in folder.iterdir() if folder.is_dir() else ():
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        elif path.name.partition(".")[0] not in wanted:
            path.unlink(missing_ok=True)


def _digests(rows: pl.DataFrame) -> list[_Share]:
    """Equal for two files that hold the same rows, in any order or format."""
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
