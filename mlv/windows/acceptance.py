"""`Acceptance_windows`: every basis side by side, and the final windows that the study adopts."""

from collections.abc import Mapping
from dataclasses import fields, replace

import numpy as np
import polars as pl

from mlv.catalogue import Catalogue
from mlv.stats.grouped import Floats, to_series
from mlv.stats.weights import every_lab
from mlv.windows import notes
from mlv.windows.adoption import with_review
from mlv.windows.batches import Batch, batches
from mlv.windows.calibrated import with_errors
from mlv.windows.design import Design, design_windows
from mlv.windows.final import final_choices, with_overrides
from mlv.windows.formulas import PROTOCOL_ALPHA, Limits
from mlv.windows.gross_results import gross_results
from mlv.windows.percentiles import TAIL
from mlv.windows.pooled_qc import pool_remaining, pool_tests
from mlv.windows.pooled_tables import read_statistics
from schemas.criteria import ACCEPTANCE_WINDOWS, POOLED_QC_RESULTS
from schemas.settings import DEFAULT_SETTINGS, Settings


def acceptance_windows(
    qc_sets: pl.DataFrame,
    calibrations: pl.DataFrame,
    detection_limits: pl.DataFrame,
    laboratories: pl.DataFrame,
    settings: Settings = DEFAULT_SETTINGS,
    catalogue: Catalogue | None = None,
) -> pl.DataFrame:
    """Makes `Acceptance_windows` from `QC_sets`, `ICAL_calibration`, `MDL_lab_results` and
    `Laboratories`. It pools them first, as the pipeline does."""
    design = design_windows(
        qc_sets, calibrations, detection_limits, laboratories, settings, catalogue
    )
    tables = pool_tests(qc_sets, calibrations, detection_limits)
    tables[POOLED_QC_RESULTS.name] = pool_remaining(design, settings)
    return _windows(design, tables, detection_limits, settings)


def pooled_qc_results(
    qc_sets: pl.DataFrame,
    calibrations: pl.DataFrame,
    detection_limits: pl.DataFrame,
    laboratories: pl.DataFrame,
    settings: Settings,
    catalogue: Catalogue | None,
) -> pl.DataFrame:
    """Makes `Pooled_QC_results`."""
    design = design_windows(
        qc_sets, calibrations, detection_limits, laboratories, settings, catalogue
    )
    return pool_remaining(design, settings)


def windows_from_tables(
    qc_sets: pl.DataFrame,
    calibrations: pl.DataFrame,
    detection_limits: pl.DataFrame,
    laboratories: pl.DataFrame,
    settings: Settings,
    catalogue: Catalogue | None,
    **pooled: pl.DataFrame,
) -> pl.DataFrame:
    """Makes `Acceptance_windows` from the `pooled` tables, which are given by name.

    The per-lab tables say only which row serves which window, and give the percentiles.
    """
    # Retention times are most of the values, and their windows need only each set's moments.
    qc_sets = qc_sets.with_columns(pl.when(pl.col("metric") != "time").then("values"))
    design = design_windows(
        qc_sets, calibrations, detection_limits, laboratories, settings, catalogue
    )
    return _windows(design, pooled, detection_limits, settings)


def _windows(
    design: Design,
    pooled: Mapping[str, pl.DataFrame],
    detection_limits: pl.DataFrame,
    settings: Settings,
) -> pl.DataFrame:
    if design.windows.is_empty():
        return ACCEPTANCE_WINDOWS.empty()
    design = replace(design, stored=read_statistics(design.windows, pooled))
    design = with_errors(design, settings)
    computed = pl.concat(
        _rows(batch, basis)
        for batch in batches(design, design.windows, settings)
        for basis in batch.bases
    ).filter(
        (pl.col("basis") != "satterthwaite") | (pl.col("n_labs") > 1),
        (pl.col("basis") != "calibrated") | pl.col("upper").is_not_null(),
    )
    finals = with_review(_final(design, computed, settings), detection_limits, design.tier)
    rows = pl.concat([computed.filter(pl.col("form") != "by_hand"), finals], how="diagonal")
    tiers = pl.when(n_labs=1).then(1).otherwise(design.tier)
    return ACCEPTANCE_WINDOWS.conform(notes.described(rows.with_columns(tier=tiers), settings))


def _rows(batch: Batch, basis: str, alpha: Floats | None = None) -> pl.DataFrame:
    limits, pooled = batch.limits(basis, every_lab, alpha), batch.pooled(every_lab)
    shape = (batch.windows.height, 1)
    rate: pl.Expr
    if basis == "percentile":
        rate = pl.when(pl.col("role") != "NIS").then(2 * TAIL)
    elif batch.form.has_rate:
        rate = pl.lit(PROTOCOL_ALPHA if alpha is None else pl.Series(alpha[:, 0]))
    else:
        rate = pl.lit(None, pl.Float64)
    return batch.windows.select(pl.exclude("derived_from", "alpha")).with_columns(
        *(
            to_series(np.broadcast_to(getattr(limits, f.name), shape)).alias(f.name)
            for f in fields(Limits)
        ),
        basis=pl.lit(basis),
        n_errors=pl.when(basis == "calibrated").then("n_errors"),
        n_labs=to_series(pooled.n_labs).cast(pl.Int64),
        n_results=to_series(pooled.n_results).cast(pl.Int64),
        nominal_failure_pct=100 * rate,
    )


def _final(design: Design, computed: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    choices = final_choices(design.windows, computed, settings)
    rows = pl.concat(
        _rows(batch, basis, batch.column("alpha"))
        for (basis,), chosen in choices.partition_by("derived_from", as_dict=True).items()
        for batch in batches(design, chosen, settings)
    )
    gross = gross_results(design, choices, rows, settings)
    rows = rows.join(gross, on="window", how="left")
    derived_from = pl.when(pl.col("form") != "by_hand").then("basis")
    return with_overrides(rows.with_columns(derived_from=derived_from, basis=pl.lit("final")))
