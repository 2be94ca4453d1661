"""The working of outlier screens, and of a study's completeness."""

import polars as pl

from mlv.explain.calibration import calibration_sources, pooled_calibrations
from mlv.explain.case import Case, Sources, Working, share_pct
from mlv.explain.explanation import Equation
from mlv.explain.generic import meanings
from mlv.explain.precision import replicate_sources
from mlv.explain.recovery import recovery_sources
from mlv.explain.sources import miscount
from mlv.screening.completeness import analysis_counts
from mlv.screening.outliers import rsds_pooled_by_lab, screening_cells
from mlv.stats.grouped import moments
from mlv.windows.formulas import NO_SPREAD
from schemas.calibration import ICAL_CALIBRATION
from schemas.criteria import QC_SETS
from schemas.detection import MDL_LAB_RESULTS
from schemas.recovery import RECOVERY_LAB_RESULTS
from schemas.screening import REPLICATE_LAB_RESULTS

_ALPHA = {"critical_5pct": 0.05, "critical_1pct": 0.01, "critical_half_pct": 0.005}
_DEVIATE = "({n_labs} - 1) / sqrt({n_labs} × (1 + ({n_labs} - 2) / t(P; {n_labs} - 2)^2))"
_F = "F(P; {n_replicates} - 1, ({n_labs} - 1) × ({n_replicates} - 1))"
_CRITICAL = {
    "mandel_h": _DEVIATE.replace("P", "1 - {alpha}/2"),
    "grubbs": _DEVIATE.replace("P", "1 - {alpha}/(2 × {n_labs})"),
    "mandel_k": f"sqrt({{n_labs}} / (1 + ({{n_labs}} - 1) / {_F}))".replace("P", "1 - {alpha}"),
    "cochran": f"1 / (1 + ({{n_labs}} - 1) / {_F})".replace("P", "1 - {alpha}/{n_labs}"),
    "bartlett": "chi2(1 - {alpha}; {n_variances} - 1)",
}


def outlier_flag(case: Case) -> Working:
    row, statistic = case.row, case.row["statistic"]
    cells, sources = _screened(case)
    labs = cells.select("lab", lab_n="n", lab_mean="mean", lab_sd="sd")
    if statistic in ("mandel_h", "grubbs", "grubbs_pair"):
        labs = labs.drop_nulls("lab_mean")
        equations = _on_means(case, labs)
    else:
        varies = pl.col("lab_sd") > NO_SPREAD * pl.col("lab_mean").fill_null(0).abs()
        labs = labs.filter(varies) if statistic == "bartlett" else labs.drop_nulls("lab_sd")
        labs = labs.with_columns(variance_share_pct=share_pct(pl.col("lab_sd") ** 2))
        equations = _on_variances(case, labs)
    equations += [
        case.equation(name, _CRITICAL.get(statistic, ""), alpha=alpha, n_variances=labs.height)
        for name, alpha in _ALPHA.items()
        if row[name] is not None
    ]
    notes = [
        f"The verdict is {row['verdict']}. A flag removes nothing.",
        *(["For calibrations, lab_sd is an RSD."] if row["test"] == "ICAL" else []),
        *miscount(labs["lab"].n_unique(), row["n_labs"], "labs"),
    ]
    compared = pl.col("lab").is_in(labs["lab"].implode())
    sources = [
        Sources(part.used.filter(compared), part.considered, part.columns) for part in sources
    ]
    return Working(equations, [case.listing("The labs compared", labs)], sources, notes)


def _screened(case: Case) -> tuple[pl.DataFrame, list[Sources]]:
    test = case.row["test"]
    if test == "ICAL":
        curves, _ = pooled_calibrations(case)
        cells = screening_cells(curves, n="n_points", sd="rsd_pct")
        cells = (
            cells if case.row["statistic"] == "bartlett" else rsds_pooled_by_lab(cells).sort("lab")
        )
        return cells, calibration_sources(case, curves)
    if test == "REPLICATE":
        key = case.key("matrix", "material", "unit")
        cells = screening_cells(case.read(REPLICATE_LAB_RESULTS, **key), n="n_results")
        return cells, [replicate_sources(case, **key)]
    labs = case.read(RECOVERY_LAB_RESULTS, **case.key("test", "matrix"))
    cells = screening_cells(labs, n="n_results", mean="mean_pct", sd="sd_pct")
    return cells, [recovery_sources(case, test, case.row["matrix"])]


def _on_means(case: Case, labs: pl.DataFrame) -> list[Equation]:
    among = moments(labs.with_columns(all=0), ["all"], "lab_mean").row(0, named=True)
    own = labs.filter(lab=case.row["lab"])["lab_mean"].first()
    case = case.knowing(mean_of_means=among["mean"], sd_of_means=among["sd"], lab_mean=own)
    if case.row["statistic"] == "grubbs_pair":
        return _on_pair(case, labs)
    deviation = "({lab_mean} - {mean_of_means})"
    if case.row["statistic"] == "grubbs":
        deviation = f"abs{deviation}"
    return [
        *case.mean_and_sd("mean_of_means", "sd_of_means", "n_labs", labs["lab_mean"]),
        case.equation("value", f"{deviation} / {{sd_of_means}}"),
    ]


def _on_pair(case: Case, labs: pl.DataFrame) -> list[Equation]:
    labs = labs.sort("lab_mean", "lab")
    is_low = case.row["lab"] in labs["lab"].head(2)
    others = labs.tail(-2) if is_low else labs.head(-2)
    pair = " and ".join((labs.head(2) if is_low else labs.tail(2))["lab"])
    case = case.knowing(n_others=others.height, sd_of_others=others["lab_mean"].std())
    return [
        *case.mean_and_sd("mean_of_means", "sd_of_means", "n_labs", labs["lab_mean"]),
        case.equation(
            "value",
            "({n_others} - 1) × {sd_of_others}^2 / (({n_labs} - 1) × {sd_of_means}^2)",
            f"The others are all but {pair}. A value below the tabulated ones is significant.",
        ),
    ]


def _on_variances(case: Case, labs: pl.DataFrame) -> list[Equation]:
    if case.row["statistic"] != "bartlett":
        own = labs.filter(lab=case.row["lab"])["lab_sd"].first()
        is_k = case.row["statistic"] == "mandel_k"
        template = "{lab_sd} / sqrt({all} / {n_labs})" if is_k else "{lab_sd}^2 / {all}"
        return [case.equation("value", template, lab_sd=own, all=case.total("{lab_sd}^2", labs))]
    labs = labs.with_columns(d=pl.col("lab_n") - 1)
    return [
        case.equation(
            "value",
            "({D} × ln({squares} / {D}) - {logs}) / "
            "(1 + ({inverses} - 1/{D}) / (3 × ({n_variances} - 1)))",
            "d is lab_n - 1, and D its sum.",
            D=labs["d"].sum(),
            squares=case.total("{d} × {lab_sd}^2", labs),
            logs=case.total("{d} × ln({lab_sd}^2)", labs),
            inverses=case.total("1/{d}", labs),
            n_variances=labs.height,
        )
    ]


def completeness(case: Case) -> Working:
    row = case.row
    counts = case.remembered(
        "analyses",
        lambda: analysis_counts(*map(case.read, (QC_SETS, MDL_LAB_RESULTS, ICAL_CALIBRATION))),
    ).filter(medium=row["medium"])
    if row["lab"] is not None:
        own = counts.filter(lab=row["lab"], requirement=row["requirement"])
        largest = own.group_by("analyte").agg(largest_set=pl.col("n").max())
        shown = counts.select("analyte").unique().join(largest, on="analyte", how="left")
        title, shown = (
            "The lab's analyses, fewest first",
            shown.fill_null(0).sort("largest_set", "analyte"),
        )
    else:
        done = counts.filter(pl.col("n") > 0, pl.col("requirement") != "calibration")
        is_types = row["requirement"] == "matrix_types"
        in_sample = pl.col("requirement").is_in(["ms_msd", "ipr_matrix"])
        shown = (
            done.filter(in_sample).select("matrix", "material") if is_types else done.select("lab")
        )
        title, shown = "Found", shown.unique().sort(pl.all())
    return Working(
        [case.equation("n_owed", "max(0, {n_required} - {n_found})")],
        [meanings(case), case.listing(title, shown, most=10)],
        notes=[f"{case.table.formula}.", "QC_sets and MDL_lab_results trace the analyses to rows."],
    )
