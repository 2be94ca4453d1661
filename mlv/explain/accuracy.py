"""The working of the accuracy profile and of measurement uncertainty."""

from dataclasses import replace

import polars as pl

from mlv.collaborative.accuracy import profile_labs, variance_components
from mlv.collaborative.harmonised import labs_used
from mlv.explain.case import Case, Working
from mlv.explain.collaborative import own_note, trial_sources
from mlv.explain.precision import precision_of, replicate_sources
from mlv.screening.precision import interlab_precision
from schemas.collaborative import ACCURACY_PROFILE, LEVEL_KEY
from schemas.screening import PRECISION_RESULTS, REPLICATE_LAB_RESULTS

_COMPONENTS = ("mean", "sd_repeatability", "sd_between_labs", "sd_reproducibility")
_OF_MEANS = "({s_L}^2 + {s_r}^2 / {n})"


def _from_precision(case: Case, labs: pl.DataFrame) -> tuple[Case, Working]:
    """Works out the labs' precision, and gives a case that knows `s_L`, `s_r` and `n`."""
    is_retained = case.row["labs_used"] == "retained"
    sources = trial_sources(case, without_removed=is_retained, **case.key(*LEVEL_KEY))
    precision = interlab_precision(labs).row(0, named=True)
    if case.row.get("scale") == "log10":
        sources = replace(sources, used=sources.used.filter(pl.col("result") > 0))
        precision["unit"] = "(log10)"
    working = precision_of(case.about(PRECISION_RESULTS, precision), labs, sources)
    working.equations = [each for each in working.equations if each.name in _COMPONENTS]
    working.notes += own_note(case)
    if precision["sd_reproducibility"] is None:
        return case, working
    between, within = variance_components(precision)
    n = precision["n_results"] / precision["n_labs"]
    working.notes.append("s_L and s_r are the trial's SDs above, and n is its results a lab.")
    return case.knowing(s_L=between**0.5, s_r=within**0.5, n=n), working


def accuracy(case: Case) -> Working:
    row = case.row
    rows = replicate_sources(case, **case.key(*LEVEL_KEY)).considered
    case, working = _from_precision(case, profile_labs(rows, case.settings))
    if row["df"] is None:
        return working
    half_width = "t((1 + {beta}) / 2; {df}) × {sd_interval}"
    error = "{X} - ln({reference}) / ln(10)"
    if row["scale"] == "linear":
        error = "100 × ({X} / {reference} - 1)"
    errors = {"bias": "mean", "lower_error": "lower", "upper_error": "upper"}
    working.equations += [
        case.equation(
            "df",
            f"{{sd_reproducibility}}^4 / ({_OF_MEANS}^2 / ({{n_labs}} - 1) "
            "+ (1 - 1/{n}) × {s_r}^4 / {n_results})",
        ),
        case.equation("sd_interval", f"sqrt({{sd_reproducibility}}^2 + {_OF_MEANS} / {{n_labs}})"),
        case.equation("lower", f"{{mean}} - {half_width}"),
        case.equation("upper", f"{{mean}} + {half_width}"),
        *(case.equation(name, error.replace("X", of)) for name, of in errors.items()),
    ]
    profile = case.read(ACCURACY_PROFILE, **case.key("matrix", "unit")).sort("reference")
    shown = profile.select("material", "reference", *errors, "limit", "within_limits")
    working.details.append(case.listing("The whole profile", shown))
    working.notes.append(
        "A valid range ends at the outermost level, or where the straight line to the next level's "
        "interval crosses a limit."
    )
    return working


def uncertainty(case: Case) -> Working:
    row = case.row
    labs = labs_used(case.read(REPLICATE_LAB_RESULTS, **case.key(*LEVEL_KEY)), case.settings)
    case, working = _from_precision(case, labs)
    if row["standard_uncertainty"] is None:
        return working
    terms = [name for name in ("adjusted_sd", "bias_uncertainty", "other_uncertainty") if row[name]]
    working.equations += [
        case.equation(
            "adjusted_sd",
            "sqrt({s_L}^2 + {s_lab}^2 / {n_averaged})",
            "s_lab is the laboratory's own repeatability if study.toml gives it, else s_r.",
            s_lab=row["sd_repeatability"] or 0.0,
        ),
        case.equation("bias", "{mean} - {reference}"),
        case.equation(
            "bias_uncertainty",
            f"sqrt({_OF_MEANS} / {{n_labs}} + {{u_ref}}^2)",
            u_ref=row["reference_uncertainty"] or 0.0,
        ),
        case.equation("standard_uncertainty", f"sqrt({' + '.join(f'{{{x}}}^2' for x in terms)})"),
        case.equation("expanded_uncertainty", "2 × {standard_uncertainty}"),
        case.equation("expanded_uncertainty_pct", "100 × {expanded_uncertainty} / {mean}"),
    ]
    return working
