"""The working of repeatability and reproducibility."""

import polars as pl

from mlv.explain.case import WHY, Case, Sources, Working, share_pct
from mlv.explain.sources import having, measured, miscount
from mlv.screening.precision import LIMIT_FACTOR
from mlv.stats.scopes import IS_NON_DETECT, counted
from schemas.screening import PRECISION_RESULTS, REPLICATE_LAB_RESULTS


def replicate_sources(case: Case, **key: object) -> Sources:
    rows = measured(case, ["REPLICATE"], having(**key))
    used = counted(rows, "REPLICATE").drop_nulls("result")
    why = pl.when(IS_NON_DETECT).then(pl.lit("Not detected")).alias(WHY)
    return Sources(used, rows.with_columns(why), ("sample_id", "result", "qualifier"))


def lab_replicates(case: Case) -> Working:
    sources = replicate_sources(case, **case.key(*REPLICATE_LAB_RESULTS.key))
    return Working(
        case.mean_and_sd("mean", "sd", "n_results", sources.used["result"]),
        sources=[sources],
        notes=miscount(sources.used.height, case.row["n_results"], "results"),
    )


def precision(case: Case) -> Working:
    key = case.key(*PRECISION_RESULTS.key)
    labs = case.read(REPLICATE_LAB_RESULTS, **key)
    return precision_of(case, labs, replicate_sources(case, **key))


def precision_of(case: Case, lab_results: pl.DataFrame, sources: Sources) -> Working:
    """Works out the row's precision from these rows of `Replicate_lab_results`."""
    row = case.row
    labs = lab_results.select(
        "lab", "n_non_detects", lab_n="n_results", lab_mean="mean", lab_sd="sd"
    )
    case = case.knowing(
        all=case.total("{lab_n} × {lab_mean}", labs),
        within=case.total("({lab_n} - 1) × {lab_sd}^2", labs),
        between=case.total("{lab_n} × ({lab_mean} - {mean})^2", labs, mean=row["mean"]),
        n_squared=case.total("{lab_n}^2", labs),
    )
    mean_square = "{between} / ({n_labs} - 1)"
    n0 = "({n_results} - {n_squared} / {n_results}) / ({n_labs} - 1)"
    # Where no lab's results vary, s_r is not published, and is zero in the other two.
    s_r = "0" if row["sd_repeatability"] is None else "{sd_repeatability}"
    is_single = row["n_results"] == row["n_labs"]
    equations = [
        case.equation("mean", "{all} / {n_results}"),
        case.equation("sd_repeatability", "sqrt({within} / ({n_results} - {n_labs}))"),
        case.equation("sd_between_labs", f"sqrt(max(0, ({mean_square} - {s_r}^2) / ({n0})))"),
        case.equation(
            "sd_reproducibility",
            f"sqrt({mean_square})" if is_single else f"sqrt({s_r}^2 + {{sd_between_labs}}^2)",
        ),
    ]
    for kind in ("repeatability", "reproducibility"):
        equations += [
            case.equation(f"rsd_{kind}_pct", f"100 × {{sd_{kind}}} / {{mean}}"),
            case.equation(f"{kind}_limit", f"{LIMIT_FACTOR} × {{sd_{kind}}}"),
        ]
    horwitz = (
        "22% below 120 ppb, 2 c^-0.1505 up to 13.8%, else c^-0.5, at the mean's mass fraction c."
    )
    equations += [
        case.equation("horwitz_rsd_pct", note=horwitz),
        case.equation("horrat", "{rsd_reproducibility_pct} / {horwitz_rsd_pct}"),
    ]
    n, mean = pl.col("lab_n"), pl.lit(row["mean"], pl.Float64)
    shares = labs.with_columns(
        between_share_pct=share_pct(n * (pl.col("lab_mean") - mean) ** 2),
        within_share_pct=share_pct((n - 1) * pl.col("lab_sd") ** 2),
    )
    return Working(
        equations,
        [case.listing("Each lab's share of the sums of squares", shares)],
        [sources],
        miscount(sources.used.height, row["n_results"], "results"),
    )
