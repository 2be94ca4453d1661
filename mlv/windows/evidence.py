"""`Window_evidence`: how each window treats the study's own results, and how firm it is."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from mlv.catalogue import Catalogue
from mlv.stats.grouped import Floats, floats, integers, to_series
from mlv.stats.true_values import FEWEST_LABS_TO_DRAW, Draws
from mlv.stats.weights import Weights, leaving_one_out
from mlv.windows.batches import Batch, Versions, batches
from mlv.windows.calibrated import with_errors
from mlv.windows.design import Design, design_windows
from mlv.windows.failing import least_failing, least_passing, non_detect_fails
from mlv.windows.final import final_choices
from mlv.windows.formulas import PROTOCOL_ALPHA
from mlv.windows.published import published_limits
from schemas.criteria import BASES, WINDOW_EVIDENCE, WINDOW_KEY
from schemas.settings import DEFAULT_SETTINGS, Settings

_ID = ["window", "basis"]
_INTERVAL = {"lcl": 0.025, "ucl": 0.975}
_SIDES = ("lower", "upper")
_LABS_TO_RELY_ON = 6


def window_evidence(
    windows: pl.DataFrame,
    qc_sets: pl.DataFrame,
    calibrations: pl.DataFrame,
    detection_limits: pl.DataFrame,
    laboratories: pl.DataFrame,
    settings: Settings = DEFAULT_SETTINGS,
    catalogue: Catalogue | None = None,
) -> pl.DataFrame:
    """Makes `Window_evidence` for `windows` that came from the same tables and settings."""
    if windows.is_empty():
        return WINDOW_EVIDENCE.empty()
    design = design_windows(
        qc_sets, calibrations, detection_limits, laboratories, settings, catalogue
    )
    design = with_errors(design, settings)
    rows = windows.join(
        design.windows.select("window", *WINDOW_KEY), on=WINDOW_KEY, nulls_equal=True
    )
    left_out = leaving_one_out(design.most_labs)
    draws = Draws(settings.bootstrap_resamples, settings.bootstrap_seed)
    without_labs, intervals = [], []
    for batch, bases in _work(design, final_choices(design.windows, windows, settings), settings):
        without_labs += _without_each_lab(batch, bases, left_out)
        intervals += [
            batch.windows.select("window", *_intervals(*sides), basis=pl.lit(basis))
            for basis, sides in _variants(batch, bases, draws).items()
        ]
    without = pl.concat(without_labs)
    limits = rows.drop_nulls("upper").select(*_ID, "test", "metric", "lower", "upper")
    found = (
        limits.select(_ID)
        .join(_failures(design, limits, without), on=_ID, how="left")
        .join(_influence(limits, without), on=_ID, how="left")
        .join(pl.concat(intervals), on=_ID, how="left")
    )
    rows = _with_worth(rows.join(found, on=_ID, how="left"))
    return WINDOW_EVIDENCE.conform(_with_published(rows, published_limits(settings.method)))


def _work(
    design: Design, choices: pl.DataFrame, settings: Settings
) -> Iterator[tuple[Batch, Sequence[str]]]:
    """Gives each batch with its bases. A borrowed final window has other results than the rest."""
    borrows = pl.col("lender") != pl.col("window")
    for batch in batches(design, choices.filter(~borrows), settings):
        yield batch, (*batch.bases, "final")
    for batch in batches(design, design.windows.filter(borrows), settings):
        yield batch, batch.bases
    for batch in batches(design, choices.filter(borrows), settings):
        yield batch, ("final",)


def _variants(
    batch: Batch, bases: Sequence[str], weights: Versions
) -> dict[str, tuple[Floats, Floats]]:
    """Computes each basis's lower and upper limits under these weights. Zero is `detected`."""
    exists = np.where(batch.pooled(weights).n_labs > 0, 0, np.nan)
    floor = np.where((batch.windows["metric"] == "recovery").to_numpy(), 0, -np.inf)[:, None]

    def sides(basis: str, alpha: Floats | None = None) -> tuple[Floats, Floats]:
        limits = batch.limits(basis, weights, alpha)
        lower, upper = np.maximum(limits.lower, floor) + exists, limits.upper + exists
        return np.broadcast_to(lower, upper.shape), upper

    found = {basis: sides(basis) for basis in bases if basis != "final"}
    if "final" not in bases:
        return found
    lower, upper = batch.column("set_lower") + exists, batch.column("set_upper") + exists
    alpha = batch.column("alpha")
    for basis in batch.windows["derived_from"].unique():
        is_known = basis in found and (alpha == PROTOCOL_ALPHA).all()
        low, high = found[basis] if is_known else sides(basis, alpha)
        rows = (batch.windows["derived_from"] == basis).to_numpy()[:, None]
        lower = np.where(rows & np.isnan(lower), low, lower)
        upper = np.where(rows & np.isnan(upper), high, upper)
    return found | {"final": (lower, upper)}


def _without_each_lab(batch: Batch, bases: Sequence[str], left_out: Weights) -> list[pl.DataFrame]:
    """Makes each window again, on each basis, without each of its labs in turn."""
    labs = batch.members.select("window", "lab", "row", "slot").unique()
    cell = integers(labs["row"]), integers(labs["slot"])
    return [
        labs.select(
            "window",
            "lab",
            basis=pl.lit(basis),
            took_part=True,
            lower_without=to_series(lower[cell]),
            upper_without=to_series(upper[cell]),
        )
        for basis, (lower, upper) in _variants(batch, bases, left_out).items()
    ]


def _counts(design: Design, limits: pl.DataFrame, without: pl.DataFrame) -> pl.DataFrame:
    """Counts the results that fail each window, and that fail the one made without their lab."""
    judged = design.judged.hstack(design.sets.select("lab", "n_non_detects")[design.judged["set"]])
    rows = judged.join(limits, on="window").join(without, on=[*_ID, "lab"], how="left")
    sets = integers(rows["set"])
    sizes = design.values.sizes[sets]

    def failing(limits: pl.DataFrame) -> pl.Expr:
        bounds = limits.select(low=least_passing(), high=least_failing())
        low, high = (design.values.count_below(sets, floats(bound)) for bound in bounds)
        outside = pl.Series(sizes - np.maximum(high - low, 0))
        return pl.when(non_detect_fails()).then("n_non_detects").otherwise(0) + outside

    # A lab that had no part in a window is already left out of it.
    left_out = rows.with_columns(
        pl.when("took_part").then(f"{side}_without").otherwise(side).alias(side) for side in _SIDES
    )
    has_window, n = pl.col("upper").is_not_null(), pl.col("n_non_detects") + pl.Series(sizes)
    return (
        left_out.select(
            *_ID,
            n_judged=n,
            n_failing=failing(rows),
            n_judged_left_out=pl.when(has_window).then(n),
            n_failing_left_out=pl.when(has_window).then(failing(left_out)),
        )
        .group_by(_ID)
        .sum()
    )


def _failures(design: Design, limits: pl.DataFrame, without: pl.DataFrame) -> pl.DataFrame:
    # One basis at a time, which bounds memory.
    counts = pl.concat(
        _counts(design, limits.filter(basis=basis), without.filter(basis=basis))
        for basis in BASES
        if basis != "calibrated" or design.errors
    )

    def percent(part: str, whole: str) -> pl.Expr:
        return pl.when(pl.col(whole) > 0).then(100 * pl.col(part) / pl.col(whole))

    return (
        limits.select(_ID)
        .join(counts, on=_ID, how="left")
        .fill_null(0)
        .with_columns(
            failing_pct=percent("n_failing", "n_judged"),
            left_out_failing_pct=percent("n_failing_left_out", "n_judged_left_out"),
        )
    )


def _influence(limits: pl.DataFrame, without: pl.DataFrame) -> pl.DataFrame:
    """Finds the lab whose removal moves a limit furthest."""
    from_lower = pl.when(metric="recovery").then(pl.col("lower").fill_null(0)).otherwise("lower")
    move = pl.max_horizontal(pl.col("lower_shift").abs(), pl.col("upper_shift").abs())
    moves = (
        without.join(limits, on=_ID)
        .drop_nulls("upper_without")
        .select(
            *_ID,
            "lab",
            lower_shift=pl.col("lower_without") - from_lower,
            upper_shift=pl.col("upper_without") - pl.col("upper"),
        )
    )
    furthest = moves.filter(move == move.max().over(_ID)).sort("lab")
    return furthest.unique(_ID, keep="first").select(
        *_ID, "lower_shift", "upper_shift", influential_lab=pl.when(move > 0).then("lab")
    )


def _intervals(lower: Floats, upper: Floats) -> list[pl.Series]:
    """Computes percentile intervals over the draws that gave a window, if at least half did."""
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
            columns.append(to_series(value).alias(f"{name}_{end}"))
    return columns


def _with_worth(rows: pl.DataFrame) -> pl.DataFrame:
    """Says what each interval is worth, and stretches one that misses its own window's limit."""
    n_labs, basis = pl.col("n_labs"), pl.coalesce("derived_from", "basis")
    has_interval = pl.col("upper_ucl").is_not_null()
    remarks = {
        f"There is no interval with fewer than {FEWEST_LABS_TO_DRAW} labs. Another lab could move "
        "this limit by any amount.": n_labs.is_between(1, FEWEST_LABS_TO_DRAW - 1),
        f"This is a rough guide. With fewer than {_LABS_TO_RELY_ON} labs the interval is very "
        "wide, and there are too few labs to check the normal distribution that it "
        "assumes.": has_interval & (n_labs < _LABS_TO_RELY_ON),
        "The interval assumes normal errors, and is rounded as the limits are.": has_interval
        & (basis == "percentile"),
        "The interval leaves out the uncertainty of the calibrated multipliers.": has_interval
        & (basis == "calibrated"),
    }
    is_computed = pl.col("upper").is_not_null() & pl.col("override_reason").is_null()
    sentences = (
        pl.when(is_computed, holds).then(pl.lit(words)) for words, holds in remarks.items()
    )
    own = {"lower": pl.col("lower").fill_null(0), "upper": pl.col("upper")}
    return rows.with_columns(
        *(
            pl.when(pl.col(f"{side}_{end}").is_not_null()).then(
                furthest(f"{side}_{end}", own[side])
            )
            for side in _SIDES
            for end, furthest in (("lcl", pl.min_horizontal), ("ucl", pl.max_horizontal))
        ),
        interval_note=pl.concat_str(sentences, separator=" ", ignore_nulls=True).replace("", None),
    )


def _with_published(rows: pl.DataFrame, published: pl.DataFrame) -> pl.DataFrame:
    """Adds the published limit for the window's own matrix, else the one for its medium."""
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
