"""`Acceptance_windows`: every basis side by side, and the final windows that the study adopts."""

from dataclasses import fields

import polars as pl

from mlv.catalogue import Catalogue, load_catalogue
from mlv.stats.grouped import Floats
from mlv.stats.tier import study_tier
from mlv.windows import notes
from mlv.windows.batches import Batch, batches, to_series
from mlv.windows.design import Design, design_windows
from mlv.windows.final import final_choices, with_overrides
from mlv.windows.formulas import PROTOCOL_ALPHA, Limits
from mlv.windows.percentiles import TAIL
from mlv.windows.weights import every_lab
from schemas.criteria import ACCEPTANCE_WINDOWS
from schemas.settings import DEFAULT_SETTINGS, Settings


def acceptance_windows(
    qc_sets: pl.DataFrame,
    calibrations: pl.DataFrame,
    detection_limits: pl.DataFrame,
    laboratories: pl.DataFrame,
    settings: Settings = DEFAULT_SETTINGS,
    catalogue: Catalogue | None = None,
) -> pl.DataFrame:
    """From `QC_sets`, `ICAL_calibration`, `MDL_lab_results` and `Laboratories`."""
    tier = study_tier(laboratories, settings)
    catalogue = catalogue or load_catalogue(None)
    # Retention times are most of the values, and their windows need only each set's moments.
    qc_sets = qc_sets.with_columns(pl.when(pl.col("metric") != "time").then("values"))
    design = design_windows(qc_sets, calibrations, detection_limits, tier, settings, catalogue)
    if design.windows.is_empty():
        return ACCEPTANCE_WINDOWS.empty()
    computed = pl.concat(
        _rows(batch, basis)
        for batch in batches(design, design.windows, settings)
        for basis in batch.bases
    ).filter((pl.col("basis") != "satterthwaite") | (pl.col("n_labs") > 1))
    rows = pl.concat(
        [computed.filter(pl.col("form") != "by_hand"), _final(design, computed, settings)],
        how="diagonal",
    )
    tiers = pl.when(n_labs=1).then(1).otherwise(tier)
    return ACCEPTANCE_WINDOWS.conform(notes.described(rows.with_columns(tier=tiers), settings))


def _rows(batch: Batch, basis: str, alpha: Floats | None = None) -> pl.DataFrame:
    limits = batch.limits(basis, every_lab, alpha)
    shape = (batch.windows.height, 1)
    rate: pl.Expr
    if basis == "percentile":
        rate = pl.when(pl.col("role") != "NIS").then(2 * TAIL)
    elif batch.form.has_rate:
        rate = pl.lit(PROTOCOL_ALPHA if alpha is None else pl.Series(alpha[:, 0]))
    else:
        rate = pl.lit(None, pl.Float64)
    return batch.windows.select(pl.exclude("derived_from", "alpha")).with_columns(
        *(to_series(f.name, getattr(limits, f.name), shape) for f in fields(Limits)),
        basis=pl.lit(basis),
        n_labs=pl.Series(batch.panel.n_labs),
        n_results=pl.Series(batch.panel.n.sum(axis=1)).cast(pl.Int64),
        nominal_failure_pct=100 * rate,
    )


def _final(design: Design, computed: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    choices = final_choices(design.windows, computed, settings)
    if settings.simultaneous_failure_pct is not None:
        computed = pl.concat(
            _rows(batch, basis, batch.column("alpha"))
            for (basis,), chosen in choices.partition_by("derived_from", as_dict=True).items()
            for batch in batches(design, chosen, settings)
        )
    rows = computed.join(
        choices.select("window", basis="derived_from"), on=["window", "basis"], how="semi"
    )
    derived_from = pl.when(pl.col("form") != "by_hand").then("basis")
    return with_overrides(rows.with_columns(derived_from=derived_from, basis=pl.lit("final")))
