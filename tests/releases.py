"""Releases made from inline frames, without a warehouse or Dagster."""

from datetime import UTC, datetime

import polars as pl

from assets.graph import STEPS
from mlv.catalogue import load_catalogue
from mlv.findings import gather
from mlv.release import Manifest, Release
from mlv.release.store import release_name
from mlv.steps.calculation import Calculation, Rows, call
from mlv.version import __version__
from schemas.inputs import CALIBRATION_POINTS, CALIBRATION_SUMMARIES, LIMITS_IN_FORCE, MEASUREMENTS
from schemas.settings import DEFAULT_SETTINGS


def release_of(study, tables, number=1, settings=DEFAULT_SETTINGS, **manifest):
    """Writes these frames, by name, as a release of the study folder."""
    created_at = datetime(2026, 1, number, tzinfo=UTC)
    folder = study / "out" / release_name(number, created_at)
    folder.mkdir(parents=True)
    for name, frame in tables.items():
        frame.write_parquet(folder / f"{name}.parquet")
    usual = {
        "software_version": __version__,
        "libraries": {},
        "study": settings.name,
        "simulated": settings.simulated,
        "release": folder.name,
        "number": number,
        "created_at": created_at,
        "fingerprint": "",
        "skipped_rows": 0,
        "settings": settings.model_dump(mode="json", by_alias=True),
        "inputs": {},
        "row_counts": {name: frame.height for name, frame in tables.items()},
    }
    Manifest(**usual | manifest).write(folder)
    return Release(folder)


def computed(settings=DEFAULT_SETTINGS, without=(), **inputs):
    """Every table of a run, from input tables given by name. Those in `without` are skipped."""
    sources = (MEASUREMENTS, CALIBRATION_POINTS, CALIBRATION_SUMMARIES, LIMITS_IN_FORCE)
    tables = {table.name: table.pad(inputs.get(table.name, pl.DataFrame())) for table in sources}
    found = []
    for step in STEPS:
        if not isinstance(step, Calculation) or step.table.name in (*tables, *without):
            continue
        offered = {"settings": settings, "catalogue": load_catalogue(settings.method)}
        for name, source in step.inputs.items():
            if isinstance(source, Rows):
                offered[name] = _rows(source, tables[MEASUREMENTS.name])
            else:
                offered[name] = tables.get(source.name, source.empty())
        frame = tables[step.table.name] = step.table.conform(call(step.compute, offered))
        if step.review:
            raised = call(step.review, offered | {"table": frame})
            found.append(raised.with_columns(table_name=pl.lit(step.table.name)))
    return tables | {"Findings": gather(found)}


def _rows(source, measurements):
    wanted = (pl.col(column).is_in(values) for column, values in source.where.items())
    return measurements.filter(True, *wanted).select(source.columns or pl.all())
