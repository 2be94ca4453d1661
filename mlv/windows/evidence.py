"""`Window_evidence`: how each window treats the study's own results, and how firm it is."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from mlv.catalogue import Catalogue, load_catalogue
from mlv.stats.grouped import Floats
from mlv.stats.tier import study_tier
from mlv.windows.batches import Batch, batches, to_series
from mlv.windows.design import Design, design_windows
from mlv.windows.failing import least_failing, least_passing, non_detect_fails
from mlv.windows.final import final_choices
from mlv.windows.pooling import floats, integers
from mlv.windows.published import published_limits
from mlv.windows.weights import Weights, leaving_one_out, resampling
from schemas.criteria import WINDOW_EVIDENCE, WINDOW_KEY
from schemas.settings import DEFAULT_SETTINGS, Settings

_ID = ["window", "basis"]
_INTERVAL = {"lcl": 0.025, "ucl": 0.975}
_SIDES = ("lower", "upper")


def window_evidence(
    windows: pl.DataFrame,
    qc_sets: pl.DataFrame,
    calibrations: pl.DataFrame,
    detection_limits: pl.DataFrame,
    laboratories: pl.DataFrame,
    settings: Settings = DEFAULT_SETTINGS,
    catalogue: Catalogue | None = None,
) -> pl.DataFrame:
    """For the `windows` that `acceptance_windows` made from the same tables and settings."""
    if windows.is_empty():
        return WINDOW_EVIDENCE.empty()
    tier = study_tier(laboratories, settings)
    catalogue = catalogue or load_catalogue(None)
    design = design_windows(qc_sets, calibrations, detection_limits, tier, settings, catalogue)
    rows = windows.join(
        design.windows.select("window", *WINDOW_KEY), on=WINDOW_KEY, nulls_equal=True
    )
    with_limits = rows.drop_nulls("upper").select(*_ID, "test", "metric", "lower", "upper")
    schemes = _Schemes(
        leaving_one_out(int(integers(design.members["slot"]).max(initial=0)) + 1),
        resampling(settings.bootstrap_resamples, settings.bootstrap_seed),
    )
    found = pl.concat(
        _of_batch(design, batch, with_limits, schemes, settings)
        for batch in batches(design, final_choices(design.windows, windows, settings), settings)
    )
    return WINDOW_EVIDENCE.conform(
        _with_published(rows.join(found, on=_ID, how="left"), published_limits(settings.method))
    )


@dataclass(frozen=True)
class _Schemes:
    left_out: Weights
    bootstrap: Weights


def _of_batch(
    design: Design, batch: Batch, limits: pl.DataFrame, schemes: _Schemes, settings: Settings
) -> pl.DataFrame:
    left_out = _variants(batch, schemes.left_out, settings, coarse=False)
    resampled = _variants(batch, schemes.bootstrap, settings, coarse=True)
    ids = batch.windows.select("window").with_row_index("row")
    labs = batch.members.select("window", "lab", "slot").unique()
    judged = design.judged.join(ids, on="window", how="semi")
    judged = judged.hstack(design.sets.select("lab", "n_non_detects")[judged["set"]]).join(
        labs, on=["window", "lab"], how="left"
    )
    parts = []
    for basis in left_out:
        own = limits.filter(basis=basis).join(ids, on="window")
        intervals = ids.select("window").with_columns(_intervals(*resampled[basis]))
        parts.append(
            own.select(_ID)
            .join(_failures(design, judged, own, *left_out[basis]), on="window", how="left")
            .join(_influence(labs, own, *left_out[basis]), on="window", how="left")
            .join(intervals, on="window", how="left")
        )
    return pl.concat(parts)


def _variants(
    batch: Batch, weights: Weights, settings: Settings, *, coarse: bool
) -> dict[str, tuple[Floats, Floats]]:
    """For each basis, the lower and upper limits under these weights. Zero is `detected`."""
    exists = np.where(batch.pooled(weights).m > 0, 0, np.nan)
    floor = np.where((batch.windows["metric"] == "recovery").to_numpy(), 0, -np.inf)[:, None]

    def sides(basis: str, alpha: Floats | None = None) -> tuple[Floats, Floats]:
        limits = batch.limits(basis, weights, alpha, coarse=coarse)
        return np.maximum(limits.lower, floor) + exists, limits.upper + exists

    found = {basis: sides(basis) for basis in batch.bases}
    lower, upper = (side.copy() for side in found["protocol"])
    for basis in batch.windows["derived_from"].unique():
        rows = (batch.windows["derived_from"] == basis).to_numpy()
        widened = settings.simultaneous_failure_pct is not None
        chosen = sides(basis, batch.column("alpha")) if widened else found[basis]
        lower[rows], upper[rows] = chosen[0][rows], chosen[1][rows]
    set_lower, set_upper = batch.column("set_lower"), batch.column("set_upper")
    found["final"] = (
        np.where(np.isnan(set_lower), lower, set_lower + exists),
        np.where(np.isnan(set_upper), upper, set_upper + exists),
    )
    return found


def _without_lab(rows: pl.DataFrame, lower: Floats, upper: Floats) -> list[pl.Series]:
    """The limits made without the lab in each row's `slot`."""
    cell = integers(rows["row"]), integers(rows["slot"].fill_null(0))
    return [
        to_series(f"{name}_without", side[cell][:, None], (rows.height, 1))
        for name, side in zip(_SIDES, (lower, upper), strict=True)
    ]


def _failures(
    design: Design, judged: pl.DataFrame, own: pl.DataFrame, lower: Floats, upper: Floats
) -> pl.DataFrame:
    rows = judged.join(own, on="window")
    sets = integers(rows["set"])
    sizes = design.values.sizes[sets]

    def failing(limits: pl.DataFrame) -> pl.Expr:
        bounds = limits.select(low=least_passing(), high=least_failing())
        low, high = (design.values.count_below(sets, floats(bound)) for bound in bounds)
        outside = pl.Series(sizes - np.maximum(high - low, 0))
        return pl.when(non_detect_fails()).then("n_non_detects").otherwise(0) + outside

    # A lab that had no part in a window is already left out of it.
    took_part = pl.col("slot").is_not_null()
    left_out = rows.with_columns(_without_lab(rows, lower, upper)).with_columns(
        pl.when(took_part).then(f"{side}_without").otherwise(side).alias(side) for side in _SIDES
    )
    has_window, n = pl.col("upper").is_not_null(), pl.col("n")
    counts = (
        left_out.with_columns(
            n=pl.col("n_non_detects") + pl.Series(sizes),
            n_failing=failing(rows),
            unseen=failing(left_out),
        )
        .group_by("window")
        .agg(
            pl.col("n_failing").sum(),
            pl.col("unseen").filter(has_window).sum(),
            n_judged=n.sum(),
            n_judged_left_out=n.filter(has_window).sum(),
        )
    )

    def share(part: str, whole: str) -> pl.Expr:
        return pl.when(pl.col(whole) > 0).then(100 * pl.col(part) / pl.col(whole))

    return (
        own.select("window")
        .join(counts, on="window", how="left")
        .fill_null(0)
        .with_columns(
            failing_pct=share("n_failing", "n_judged"),
            left_out_failing_pct=share("unseen", "n_judged_left_out"),
        )
    )


def _influence(labs: pl.DataFrame, own: pl.DataFrame, lower: Floats, upper: Floats) -> pl.DataFrame:
    rows = labs.join(own, on="window")
    from_lower = pl.when(metric="recovery").then(pl.col("lower").fill_null(0)).otherwise("lower")
    move = pl.max_horizontal(pl.col("lower_shift").abs(), pl.col("upper_shift").abs())
    moves = (
        rows.with_columns(_without_lab(rows, lower, upper))
        .drop_nulls("upper_without")
        .select(
            "window",
            "lab",
            lower_shift=pl.col("lower_without") - from_lower,
            upper_shift=pl.col("upper_without") - pl.col("upper"),
        )
    )
    furthest = moves.filter(move == move.max().over("window")).sort("window", "lab")
    return furthest.unique("window", keep="first").select(
        "window", "lower_shift", "upper_shift", influential_lab=pl.when(move > 0).then("lab")
    )


def _intervals(lower: Floats, upper: Floats) -> list[pl.Series]:
    """Percentile intervals over the resamples that gave a window, if at least half did."""
    n = np.isfinite(upper).sum(axis=1, keepdims=True)
    enough = np.where(2 * n >= upper.shape[1], 0, np.nan)
    last = np.maximum(n - 1, 0)
    columns = [pl.Series("n_resamples", n[:, 0])]
    for name, side in zip(_SIDES, (lower, upper), strict=True):
        ranked = np.sort(np.where(np.isfinite(upper), side, np.nan), axis=1)
        for end, p in _INTERVAL.items():
            rank = np.floor(p * last).astype(int)
            below = np.take_along_axis(ranked, rank, axis=1)
            above = np.take_along_axis(ranked, np.minimum(rank + 1, last), axis=1)
            value = below + (p * last - rank) * (above - below) + enough
            columns.append(to_series(f"{name}_{end}", value, value.shape))
    return columns


def _with_published(rows: pl.DataFrame, published: pl.DataFrame) -> pl.DataFrame:
    """The limit for the window's own matrix, else the one for its medium."""
    key = ["test", "metric", "analyte"]
    for place in ("matrix", "medium"):
        limits = published.select(
            *key, pl.col("matrix").alias(place), pl.col(_SIDES).name.prefix(f"{place}_")
        )
        rows = rows.join(limits, on=[*key, place], how="left", nulls_equal=True)
    return rows.with_columns(
        pl.coalesce(f"matrix_{side}", f"medium_{side}").alias(f"published_{side}")
        for side in _SIDES
    )
