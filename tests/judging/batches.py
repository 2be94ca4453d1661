"""A small simulated batch, and ways to spoil it. Each variant is a lab, so one check judges all."""

from datetime import timedelta

import polars as pl

import mlv
from mlv.simulation.batches import simulate_batches
from tests.judging.builders import study

RESULTS, POINTS, LIMITS = "results.csv", "calibrations.csv", "limits.csv"
KEPT = (
    *("PFOA", "13C8-PFOA", "13C4-PFOA", "PFOS", "13C8-PFOS", "13C4-PFOS", "PFBA", "13C4-PFBA"),
    *("13C3-PFBA", "NMeFOSAA", "D3-NMeFOSAA", "NFDHA", "13C5-PFHxA", "13C2-PFHxA", "9Cl-PF3ONS"),
    *("13C3-HFPO-DA", "TDCA"),
)
KIND, NAME, ANALYTE = pl.col("sample_type"), pl.col("sample_id"), pl.col("analyte")
PFOA, SAMPLE = ANALYTE == "PFOA", NAME == "FIELD-1-1"


def small_batch(n_samples=10):
    """Every target is detected in the first sample."""
    exports = {
        name: rows.filter(ANALYTE.is_in(KEPT))
        for name, rows in simulate_batches(1, n_samples).items()
    }
    found = exports[RESULTS].filter(NAME == "OPR-1-1")
    first = (
        exports[RESULTS]
        .filter(SAMPLE)
        .with_columns(found["result", "retention_time", "ion_ratio", "signal_to_noise"])
    )
    return exports | {RESULTS: pl.concat([exports[RESULTS].filter(~SAMPLE), first])}


def put(where, file=RESULTS, **values):
    def change(exports):
        new = {k: v if isinstance(v, pl.Expr) else pl.lit(v) for k, v in values.items()}
        rows = exports[file].with_columns(
            pl.when(where).then(v).otherwise(k).alias(k) for k, v in new.items()
        )
        return exports | {file: rows}

    return change


def drop(where, file=RESULTS):
    return lambda exports: exports | {file: exports[file].filter(~where.fill_null(False))}


def move(where, minutes):
    return put(where, analyzed=pl.col("analyzed") + timedelta(minutes=minutes))


def older(column, days):
    return put(SAMPLE, **{column: pl.col(column) - timedelta(days)})


def copy(name, new_name, minutes=1, **values):
    """Adds a run like the one of this name, a little after it."""

    def change(exports):
        rows = (
            exports[RESULTS]
            .filter(name == NAME)
            .with_columns(
                sample_id=pl.lit(new_name),
                analyzed=pl.col("analyzed") + timedelta(minutes=minutes),
                **{k: v if isinstance(v, pl.Expr) else pl.lit(v) for k, v in values.items()},
            )
        )
        return exports | {RESULTS: pl.concat([exports[RESULTS], rows], how="diagonal_relaxed")}

    return change


def changed(exports, *changes):
    for change in changes:
        exports = change(exports)
    return exports


def checked(folder, variants, against="epa-1633", **settings):
    """Writes the variants, by lab, as exports, and reads and checks them as `mlv check` does."""
    from mlv.criteria.check import check_batches, open_standard

    for name in (RESULTS, POINTS, LIMITS):
        rows = (own[name].with_columns(lab=pl.lit(lab)) for lab, own in variants.items())
        pl.concat(rows, how="diagonal_relaxed").write_csv(
            folder / name, datetime_format="%Y-%m-%d %H:%M"
        )
    standard = open_standard(against)
    others = [name for name in standard.catalogue.order if name not in KEPT]
    sop = [{"concentration_factor": 100}, {"analyte": others, "of_concern": False}]
    own = standard.settings_for(study(**settings | {"sop": [*sop, *settings.get("sop", [])]}))
    read = mlv.read_input(folder, own)
    assert read.findings.filter(severity="error")["message"].to_list() == []
    return check_batches(read, standard, own)
