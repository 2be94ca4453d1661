"""Simulated routine batches of Method 1633A, with all the QC and evidence that it asks for."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from mlv.catalogue import load_catalogue
from mlv.simulation.model import METHOD

SETTINGS = f"""name = "Simulated batches"
method = "{METHOD}"
simulated = true

[[sop]]
concentration_factor = 100
"""

# Standards are in ng/mL, and 100 mL of water make 1 mL of extract.
_LEVELS = (0.2, 0.5, 1.25, 2.5, 5.0, 12.5, 62.5)
_LOQ, _MDL, _AREA = 2.0, 0.5, 50_000.0
_SPIKES = {"ISC": 0.2, "CCV": 2.5, "ISOMER": 2.5, "LLOPR": 4.0, "OPR": 25.0}
_OPENING = ("IB", "ISC", "CCV", "ISOMER", "IB", "MB", "LLOPR", "OPR", "BILE")
_SOLUTIONS = ("IB", "ISC", "CCV", "ISOMER", "BILE")
_START = datetime(2025, 1, 6, 8)
_BATCHES_PER_CALIBRATION = 20


def simulate_batches(
    n_batches: int = 1, n_samples: int = 10, seed: int = 1
) -> dict[str, pl.DataFrame]:
    """Gives a lab's exports by file name: one batch a day, all of which meet every rule."""
    random, compounds = np.random.default_rng(seed), _compounds()
    targets = compounds.filter(role="target")
    limits = targets.select("analyte", existing_mdl=_MDL, loq=_LOQ, unit=pl.lit("ng/L"))
    return {
        "results.csv": _results(_runs(n_batches, n_samples), compounds, random),
        "calibrations.csv": _points(n_batches, compounds, random),
        "limits.csv": limits,
    }


def write_batches(folder: Path, exports: dict[str, pl.DataFrame]) -> Path:
    """Writes a study folder with these exports."""
    lab = folder / "exports" / "Lab1"
    lab.mkdir(parents=True)
    (folder / "study.toml").write_text(SETTINGS, encoding="utf-8")
    for name, rows in exports.items():
        rows.write_csv(lab / name, datetime_format="%Y-%m-%d %H:%M")
    return folder


def _compounds() -> pl.DataFrame:
    """Lists the method's compounds. A target elutes with the EIS that it is quantified by."""
    listed = load_catalogue(METHOD).analytes
    labelled = listed.filter(pl.col("role") != "target")["analyte"]
    times = {name: 2 + 0.25 * place for place, name in enumerate(labelled)}
    reference = pl.col("quantification_reference").str.split(";").list.first()
    own = pl.when(role="target").then(reference).otherwise("analyte")
    return listed.select("analyte", "role", time=own.replace_strict(times))


def _runs(n_batches: int, n_samples: int) -> pl.DataFrame:
    kinds = list(_OPENING)
    for done in range(0, n_samples, 10):
        kinds += [*["FIELD"] * min(10, n_samples - done), "CCV", "IB"]
    return pl.DataFrame(
        {
            "sample_id": f"{kind}-{day + 1}-{kinds[: place + 1].count(kind)}",
            "sample_type": kind,
            "batch": None if kind in _SOLUTIONS else f"B{day + 1:03}",
            "matrix": "WW" if kind == "FIELD" else "RW",
            "collected": (_START + timedelta(day - 5)).date() if kind == "FIELD" else None,
            "prepared": None if kind in _SOLUTIONS else (_START + timedelta(day - 1)).date(),
            "analyzed": _START + timedelta(day, minutes=15 * place),
        }
        for day in range(n_batches)
        for place, kind in enumerate(kinds)
    )


def _about_one(random: np.random.Generator, rows: pl.DataFrame, spread: float) -> pl.Series:
    return pl.Series(random.uniform(1 - spread, 1 + spread, rows.height))


def _results(
    runs: pl.DataFrame, compounds: pl.DataFrame, random: np.random.Generator
) -> pl.DataFrame:
    kind, role = pl.col("sample_type"), pl.col("role")
    is_target = role == "target"
    rows = runs.join(compounds, how="cross").filter(
        (kind != "BILE") | (pl.col("analyte") == "PFOS"), is_target | ~kind.is_in(["IB", "ISOMER"])
    )
    is_salt = kind == "BILE"
    spike = pl.when(is_target).then(kind.replace_strict(_SPIKES, default=None))
    in_sample = pl.when(kind == "FIELD", pl.lit(_about_one(random, rows, 1)) < 0.6).then(40.0)
    found = (pl.coalesce(spike, in_sample) * _about_one(random, rows, 0.1)).round(3)
    has_peak = ~is_target | found.is_not_null()
    return rows.select(
        *runs.columns,
        analyte=pl.when(is_salt).then(pl.lit("TDCA")).otherwise("analyte"),
        result=pl.when(is_target & ~is_salt).then(found.cast(pl.String).fill_null("ND")),
        unit=pl.when(kind.is_in(_SOLUTIONS)).then(pl.lit("ng/mL")).otherwise(pl.lit("ng/L")),
        spike=spike,
        recovery_pct=pl.when(role == "EIS").then((90 * _about_one(random, rows, 0.1)).round(1)),
        peak_area=pl.when(role == "NIS").then((_AREA * _about_one(random, rows, 0.2)).round()),
        retention_time=pl.when(is_salt)
        .then(pl.col("time") - 2)
        .when(has_peak)
        .then((pl.col("time") + _about_one(random, rows, 0.02) - 1).round(3)),
        ion_ratio=pl.when(is_target & has_peak).then((3 * _about_one(random, rows, 0.1)).round(2)),
        signal_to_noise=pl.when(has_peak).then((100 * _about_one(random, rows, 0.5)).round()),
    )


def _points(n_batches: int, compounds: pl.DataFrame, random: np.random.Generator) -> pl.DataFrame:
    rows = pl.DataFrame(
        {
            "calibration": f"ICAL-{day + 1}",
            "level": f"CS{place + 1}",
            "analyzed": _START + timedelta(day, minutes=15 * (place - len(_LEVELS))),
            "nominal": level,
        }
        for day in range(0, n_batches, _BATCHES_PER_CALIBRATION)
        for place, level in enumerate(_LEVELS)
    ).join(compounds, how="cross")
    concentration = pl.when(role="target").then("nominal").otherwise(2.5)
    return rows.select(
        "calibration",
        "level",
        "analyzed",
        "analyte",
        concentration=concentration,
        unit=pl.lit("ng/mL"),
        response=(concentration * _AREA / 2.5 * _about_one(random, rows, 0.08)).round(),
        retention_time="time",
        ion_ratio=pl.when(role="target").then(3.0),
        signal_to_noise=100 * concentration,
    )
