"""The working of robust statistics and of the labs' scores."""

import polars as pl

from mlv.collaborative.robust import CLIP, SD_FACTOR, algorithm_s_factors
from mlv.collaborative.scores import UNCERTAINTY_FACTOR
from mlv.explain.case import Case, Working
from mlv.explain.collaborative import own_note
from mlv.explain.precision import replicate_sources
from schemas.collaborative import LEVEL_KEY, ROBUST_RESULTS
from schemas.screening import REPLICATE_LAB_RESULTS

_SOURCES = {
    "robust": "From the labs' results: see Robust_results.",
    "study.toml": "From study.toml.",
}


def robust(case: Case) -> Working:
    row, key = case.row, case.key(*LEVEL_KEY)
    labs = case.read(REPLICATE_LAB_RESULTS, **key).select("lab", lab_mean="mean", lab_sd="sd")
    labs = labs.drop_nulls("lab_mean")
    mean, sd, within = row["robust_mean"], row["robust_sd"], row["robust_sd_within"]
    equations = [case.equation("robust_mean")]
    if sd is not None:
        labs = labs.with_columns(
            clipped=pl.col("lab_mean").clip(mean - CLIP * sd, mean + CLIP * sd)
        )
        equations = [
            case.equation(
                "robust_mean",
                "{all} / {n_labs}",
                f"Algorithm A's last step. Means are clipped to robust_mean ± {CLIP} robust_sd.",
                all=case.total("{clipped}", labs),
            ),
            case.equation(
                "robust_sd",
                f"{SD_FACTOR} × sqrt({{squares}} / ({{n_labs}} - 1))",
                squares=case.total("({clipped} - {robust_mean})^2", labs, robust_mean=mean),
            ),
            case.equation(
                "robust_mean_uncertainty",
                f"{UNCERTAINTY_FACTOR} × {{robust_sd}} / sqrt({{n_labs}})",
            ),
        ]
    if within is not None:
        eta, xi = algorithm_s_factors(row["n_replicates"] - 1)
        labs = labs.with_columns(clipped_sd=pl.col("lab_sd").clip(upper_bound=eta * within))
        equations += [
            case.equation(
                "robust_sd_within",
                "{xi} × sqrt({squares} / {n_sds})",
                f"Algorithm S's last step. SDs are clipped to {eta:.3f} robust_sd_within.",
                xi=xi,
                squares=case.total("{clipped_sd}^2", labs),
                n_sds=labs["lab_sd"].count(),
            ),
            case.equation(
                "robust_sd_reproducibility",
                "sqrt(max(0, {robust_sd}^2 - {robust_sd_within}^2 / {n_replicates}) "
                "+ {robust_sd_within}^2)",
            ),
        ]
    sources = [replicate_sources(case, **key)]
    return Working(equations, [case.listing("The labs", labs)], sources, own_note(case))


def lab_score(case: Case) -> Working:
    basis = case.read(ROBUST_RESULTS, **case.key(*LEVEL_KEY)).row(0, named=True)
    sources = replicate_sources(case, **case.key(*LEVEL_KEY, "lab"))
    deviation = "({mean} - {assigned_value})"
    equations = [
        case.equation("mean", "{all} / {n_results}", all=case.total("{result}", sources.used)),
        case.equation("assigned_value", note=_SOURCES.get(basis["assigned_from"], "")),
        case.equation("scoring_sd", note=_SOURCES.get(basis["scoring_sd_from"], "")),
        case.equation("z", f"{deviation} / {{scoring_sd}}"),
        case.equation(
            "z_prime", f"{deviation} / sqrt({{scoring_sd}}^2 + {{assigned_uncertainty}}^2)"
        ),
    ]
    return Working(equations, sources=[sources], notes=own_note(case))
