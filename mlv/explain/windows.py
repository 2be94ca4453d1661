"""The working of acceptance windows."""

import numpy as np
import polars as pl

from mlv.explain import calibrated
from mlv.explain.case import ROW_ID, Case, Series, Working, cell, share_pct
from mlv.explain.explanation import Equation
from mlv.explain.recovery import backgrounds, combined, pooling
from mlv.explain.sources import miscount
from mlv.explain.window_data import WindowData, set_sources, window_data
from mlv.stats.mdl import CONFIDENCE, ML_FACTOR
from mlv.windows.formulas import IPR_REPLICATES, MAX_CALIBRATION_RSD_PCT, PROTOCOL_ALPHA
from mlv.windows.multipliers import INTERLAB_VARIANCE_RATIO
from mlv.windows.percentiles import STEP_PCT, TAIL, TIGHTEST
from schemas.criteria import DETECTED, POOLED_QC_RESULTS

_PROTOCOL_DF = {"initial_recovery": "{n_labs}", "matrix_recovery": "{n_labs} + 2"}
_IN_SETS = ("calibration", "verification", "duplicate_precision")


def window(case: Case) -> Working:
    row, data = case.row, window_data(case)
    basis = row["derived_from"] or row["basis"]
    working = Working(sources=set_sources(case, data.sets))
    if data.form == "certified":
        working.equations += _limits(case, "{centre} - {spread}", "{centre} + {spread}")
    elif data.sets.is_empty():
        working.equations += _limits(case, "", "", data.given("third_of_compliance"))
    elif basis == "percentile":
        _percentiles(case, data, working)
    elif data.form == "minimum_level":
        _minimum_level(case, data, working)
    elif data.form in _IN_SETS:
        _within_sets(case, data, working)
    else:
        _over_labs(case, data, working, basis)
    working.notes += [f"In words: {row['formula']}."]
    if row["note"] not in (None, DETECTED):
        working.notes.append(row["note"])
    if row.get("needs_review"):
        working.notes.append(f"It needs review: {row['review_reasons']}.")
    table, matrix = data.batch.windows.select("pooled_table", "pooled_matrix").row(0)
    if row["scale"] == "log":
        table, matrix = POOLED_QC_RESULTS.name, row["matrix"]
    if table and POOLED_QC_RESULTS.name in case.release.manifest.row_counts:
        place = f", matrix {matrix}" if matrix else ""
        working.notes.append(f"Its pooled statistics are read from {table}{place}.")
    working.notes += miscount(int(data.sets["n_results"].sum()), row["n_results"], "results")
    if working.sources and data.sets["test"][0] not in ("ICAL", "MDL"):
        working.notes += miscount(
            working.sources[0].used.unique(ROW_ID).height, row["n_results"], "source rows"
        )
        if data.sets["metric"][0] == "recovery":
            working.details += backgrounds(case, working.sources[0].used)
    return working


def pooled_qc(case: Case) -> Working:
    """Works out a row of `Pooled_QC_results`."""
    data, of_logs = window_data(case), case.row["scale"] == "log"
    labs = _labs(data, of_logs=of_logs)
    equations, shares = pooling(case, labs, "mean")
    working = Working([*equations, _sd_of_all(case, labs, "sd", "mean")], [shares])
    if not of_logs:
        df = case.row["n_results"] - case.row["n_sets"]
        squares = _pooled_sets(case.knowing(df=df), data, working)
        pooled = case.equation("sd_within_sets", "sqrt({squares} / {df})", squares=squares, df=df)
        working.equations.append(pooled)
    working.sources = set_sources(case, data.sets)
    working.notes += miscount(int(data.sets["n_results"].sum()), case.row["n_results"], "results")
    return working


def _labs(data: WindowData, *, of_logs: bool = False) -> pl.DataFrame:
    members, labs = data.batch.members, data.batch.labs
    if of_logs:
        logs = data.design.logarithms
        labs = data.batch.labs_with(mean=logs["mean"], sd=logs["sd"])
    n = labs.n
    return pl.DataFrame(
        {
            "lab": members["lab"].unique(maintain_order=True),
            "lab_n": n.astype(int),
            "lab_mean": labs.mean,
            "lab_sd": np.where(n > 1, np.sqrt(labs.squares / np.maximum(n - 1, 1)), np.nan),
        }
    ).fill_nan(None)


def _over_labs(case: Case, data: WindowData, working: Working, basis: str) -> None:
    row, form = case.row, data.form
    labs = _labs(data, of_logs=row["scale"] == "log")
    (centre, sb, sw), shares = pooling(case, labs, "centre")
    working.equations.append(centre)
    if form in ("retention", "blank_level"):
        working.details.append(case.listing("Each lab's results", labs))
        _about_all_results(case, labs, working)
        return
    working.details.append(shares)
    if form == "initial_precision":
        working.equations += [
            sw,
            case.equation("spread", "100 × {sw} / {centre}"),
            case.equation("df", "{n_results} - {n_labs}"),
            _multiplier(case, "sqrt(F({p}; {df_numerator}, {df}))", sides=1),
            *_limits(case, "", "{multiplier} × {spread}"),
        ]
        return
    weight = f"1/{IPR_REPLICATES}" if form == "initial_recovery" else "1"
    n = case.equation("n", "{n_results} / {n_labs}")
    if row["n_labs"] == 1:
        allowance = f"sqrt({INTERLAB_VARIANCE_RATIO} × (1 + 1) + {weight} + 1/{{n}})"
        working.equations += [
            case.equation("spread", "{sw}", "With one lab, this is the SD of its results."),
            n,
            case.equation("df", "{n} - 1"),
            _multiplier(case, f"t({{p}}; {{df}}) × {allowance}"),
        ]
    elif basis == "calibrated":
        working.equations += [sb, sw, n, combined(case, weight, "spread")]
        calibrated.multipliers(case, data, failure_rate(case), working)
    else:
        working.equations += [
            *(sb, sw, n),
            combined(case, weight, "spread"),
            _degrees_of_freedom(case, form, basis, weight),
            _multiplier(case, "t({p}; {df})"),
        ]
    working.equations += _two_sided(case)


def _degrees_of_freedom(case: Case, form: str, basis: str, weight: str) -> Equation:
    if basis != "satterthwaite":
        ongoing = "2 × {n_labs} - 1" if case.row["n_labs"] <= 3 else "2 × {n_labs}"
        return case.equation("df", _PROTOCOL_DF.get(form, ongoing))
    terms = "((1 + 1/{n_labs}) × {sb}^2)^2 / ({n_labs} - 1)"
    if case.row["sw"] is not None:
        terms += f" + (({weight} - 1/{{n}}) × {{sw}}^2)^2 / ({{n_results}} - {{n_labs}})"
    return case.equation("df", f"{{spread}}^4 / ({terms})", "Satterthwaite's approximation.")


def _sd_of_all(case: Case, labs: pl.DataFrame, name: str, mean: str) -> Equation:
    squares = case.total(
        f"({{lab_n}} - 1) × {{lab_sd}}^2 + {{lab_n}} × ({{lab_mean}} - {{{mean}}})^2",
        labs.with_columns(pl.col("lab_sd").fill_null(0)),
        **{mean: case.row[mean]},
    )
    note = "The SD of all the results together."
    return case.equation(name, "sqrt({squares} / ({n_results} - 1))", note, squares=squares)


def _about_all_results(case: Case, labs: pl.DataFrame, working: Working) -> None:
    working.equations.append(_sd_of_all(case, labs, "spread", "centre"))
    if case.row["test"] == "MB":
        working.equations += _limits(case, "", "{centre} + {multiplier} × {spread}")
    else:
        working.equations += [
            case.equation("df", "{n_results} - 1"),
            _multiplier(case, "t({p}; {df}) × sqrt(1 + 1/{n_results})"),
            *_two_sided(case),
        ]


def _pooled_sets(case: Case, data: WindowData, working: Working) -> Series:
    """Adds df and each lab's share, and gives the sum of squares within the sets."""
    n_sets = pl.col("n_replicate_sets").fill_null(1)
    sets = data.sets.select(
        "lab", n_sets=n_sets, set_df=pl.col("n_results") - n_sets, set_sd=pl.coalesce("sw", "sd")
    ).with_columns(set_sd=pl.when(pl.col("set_df") > 0).then("set_sd"))
    squares = pl.col("set_df") * pl.col("set_sd") ** 2
    shares = (
        sets.group_by("lab", maintain_order=True)
        .agg(pl.col("n_sets").sum(), df=pl.col("set_df").sum(), squares=squares.sum())
        .with_columns(share_pct=share_pct(pl.col("squares")))
    )
    working.details.append(case.listing("Each lab's share of the pooled variance", shares))
    total = int(sets["n_sets"].sum())
    working.equations.append(case.equation("df", "{n_results} - {n_sets}", n_sets=total))
    return case.total("{set_df} × {set_sd}^2", sets)


def _within_sets(case: Case, data: WindowData, working: Working) -> None:
    squares = _pooled_sets(case, data, working)
    root_f = "sqrt(F({p}; {df_numerator}, {df}))"
    if data.form == "duplicate_precision":
        note = (
            "A set is one lab's spikes of a material at one level. set_sd is the sw of QC_sets, "
            "which pools a lab's sets in a matrix."
        )
        working.equations += [
            pooling(case, _labs(data), "centre")[0][0],
            case.equation("sw", "sqrt({squares} / {df})", note, squares=squares),
            case.equation("spread", "100 × {sw} / {centre}"),
            _multiplier(case, f"sqrt(2) × {root_f}", sides=1),
            *_limits(case, "", "{multiplier} × {spread}"),
        ]
        return
    note = "A set is one calibration, and set_sd its RSD."
    working.equations += [
        case.equation("spread", "sqrt({squares} / {df})", note, squares=squares),
        case.equation("n", "{n_results} / {n_sets}", n_sets=data.sets.height),
    ]
    if data.form == "calibration":
        working.equations += [
            case.equation("df_numerator", "{n} - 1"),
            _multiplier(case, root_f, sides=1),
            *_limits(case, "", f"min({MAX_CALIBRATION_RSD_PCT}, {{multiplier}} × {{spread}})"),
        ]
    else:
        working.equations.append(_multiplier(case, "t({p}; {df}) × sqrt(1 + 1/{n})"))
        working.equations += _two_sided(case)


def _minimum_level(case: Case, data: WindowData, working: Working) -> None:
    note = f"The pooled MDL. A set is a lab, and set_sd its MDL / t({CONFIDENCE}; set_df)."
    squares = _pooled_sets(case, data, working)
    pooled = f"sqrt({{squares}} / {{df}}) × t({CONFIDENCE}; {{df}})"
    ml = f"nearest_1_2_5({ML_FACTOR} × {{spread}})"
    working.equations += [
        case.equation("spread", pooled, note, squares=squares),
        *_limits(case, "", ml, data.given("third_of_compliance")),
    ]


def _percentiles(case: Case, data: WindowData, working: Working) -> None:
    row = case.row
    values = data.sets.select("lab", "values").explode("values").sort("values")
    for name, p in (("raw_lower", TAIL), ("raw_upper", 1 - TAIL)):
        position = round((values.height - 1) * p, 9)
        below = int(position)
        above = min(below + 1, values.height - 1)
        working.equations.append(
            case.equation(
                name,
                "{below} + {part} × ({above} - {below})",
                f"Percentile {100 * p:g}: ranks {below + 1} and {above + 1} of {values.height}.",
                below=values["values"][below],
                above=values["values"][above],
                part=position - below,
            )
        )
    low, high = TIGHTEST[row["role"]]
    lower = f"min({low}, {STEP_PCT} × floor({{raw_lower}} / {STEP_PCT}))"
    upper = f"max({high}, {STEP_PCT} × ceil({{raw_upper}} / {STEP_PCT}))"
    if row["role"] == "NIS":
        lower, upper = str(low), str(high)
    working.equations += _limits(case, lower, upper)
    recovery = pl.col("values")
    ranges = values.group_by("lab").agg(
        n=pl.len(),
        lowest=recovery.min(),
        highest=recovery.max(),
        n_in_tails=((recovery <= row["raw_lower"]) | (recovery >= row["raw_upper"])).sum(),
    )
    working.details.append(case.listing("Each lab's recoveries", ranges.sort("lab")))


def failure_rate(case: Case) -> float | None:
    """Gives the alpha that the window was built with. An override wipes a widened one."""
    if case.row["nominal_failure_pct"] is not None:
        return float(case.row["nominal_failure_pct"] / 100)
    widened = case.row["basis"] == "final" and case.settings.simultaneous_failure_pct is not None
    return None if widened else PROTOCOL_ALPHA


def _multiplier(case: Case, template: str, sides: int = 2) -> Equation:
    if case.settings.multipliers == "printed":
        template = f"round({template}, 1)"
    alpha = failure_rate(case)
    if alpha is None:
        return case.equation("multiplier", template, "p allows for simultaneous testing.", p=None)
    # Near 1, the digits of p that matter are those of 1 - p.
    p = 1 - float(cell(alpha / sides, case.figures))
    return case.equation("multiplier", template.replace("{p}", cell(p, 15)))


def _two_sided(case: Case) -> list[Equation]:
    below = "multiplier" if case.row.get("multiplier_lower") is None else "multiplier_lower"
    sides = [f"{{centre}} - {{{below}}} × {{spread}}", "{centre} + {multiplier} × {spread}"]
    lower, upper = (f"exp({side})" if case.row["scale"] == "log" else side for side in sides)
    return _limits(case, lower, upper)


def _limits(case: Case, lower: str, upper: str, third: float | None = None) -> list[Equation]:
    """Writes out the limits, unless study.toml replaced them or the lower is `detected`."""
    row, data, equations = case.row, window_data(case), []
    if third is not None:
        upper = f"max({upper}, {{third_of_compliance}})" if upper else "{third_of_compliance}"
    for side, template in (("lower", lower), ("upper", upper)):
        is_detected = side == "lower" and row["note"] == DETECTED
        by_hand = row["override_reason"] is not None and data.given(f"set_{side}") is not None
        is_percentile = (row["derived_from"] or row["basis"]) == "percentile"
        if (by_hand or is_detected) and not is_percentile and row[f"raw_{side}"] is not None:
            is_whole = "max(" not in template and "min(" not in template
            equations.append(case.equation(f"raw_{side}", template if is_whole else ""))
        note = f"Set in study.toml: {row['override_reason']}" if by_hand else ""
        if is_detected:
            note = note or "The formula's limit is not above zero."
            equations.append(Equation(side, "", "", DETECTED, None, note))
        elif by_hand:
            equations.append(case.equation(side, note=note))
        elif template or side == "upper":
            equations.append(case.equation(side, template, third_of_compliance=third))
    return equations
