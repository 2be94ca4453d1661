"""The working of detection limits and method blanks."""

import polars as pl

from mlv.explain.case import WHY, Case, Sources, Working, matching, share_pct
from mlv.explain.explanation import Equation
from mlv.explain.rounds import last_round, round_sources
from mlv.explain.sources import having, in_scope, measured, miscount
from mlv.stats.distributions import t_quantile
from mlv.stats.mdl import CONFIDENCE, ML_FACTOR, mdl_samples
from mlv.stats.scopes import IS_NON_DETECT, counted
from schemas.detection import MDL_LAB_RESULTS
from schemas.inputs import MEASUREMENTS
from schemas.verification import MDL_ROUNDS

RESULT_COLUMNS = ("sample_id", "sample_type", "result", "qualifier", "spike", "status")
_SPIKES_ALONE = "not_used"
_BLANK_RULES = {
    "no_blanks": "The lab has no blanks.",
    "none_numerical": "No blank gave a numerical result, so the limit from blanks does not apply.",
    "highest": "The highest blank, since some are non-detects or there is only one.",
    "percentile_99": "The blank at rank 0.99 n_blanks, rounded half up, non-detects ranked lowest.",
    "mean_plus_ts": "Every blank gave a numerical result.",
}


def mdl_equations(case: Case, spikes: pl.DataFrame, blanks: pl.DataFrame) -> list[Equation]:
    """Writes out the MDL of a row with the columns that `detection_limits` gives."""
    row, rule = case.row, case.row["blank_rule"]
    same = "The spikes are all equal, so they give no limit." if row["spike_sd"] == 0 else ""
    equations = [
        *case.mean_and_sd("spike_mean", "spike_sd", "n_spikes", spikes["result"]),
        case.equation("spike_t", f"t({CONFIDENCE}; {{n_spikes}} - 1)"),
        case.equation("mdl_s", "{spike_t} × {spike_sd}", same),
    ]
    from_blanks = ""
    if rule == "mean_plus_ts":
        from_blanks = "max({blank_mean}, 0) + {blank_t} × {blank_sd}"
        equations += case.mean_and_sd("blank_mean", "blank_sd", "n_blanks", blanks["result"])
        equations.append(case.equation("blank_t", f"t({CONFIDENCE}; {{n_blanks}} - 1)"))
    elif rule == "highest":
        from_blanks = "max({results})"
    results = case.each("{result}", blanks.sort("result"))
    equations.append(case.equation("mdl_b", from_blanks, _BLANK_RULES[rule], results=results))
    limits = [f"{{{name}}}" for name in ("mdl_s", "mdl_b") if row[name] is not None]
    greater = f"max({', '.join(limits)})" if len(limits) > 1 else "".join(limits)
    source = f"It comes from the {row['mdl_source']}." if row["mdl_source"] else ""
    return [*equations, case.equation("mdl", greater, source)]


def lab_mdl(case: Case) -> Working:
    row = case.row
    if row["blank_rule"] == _SPIKES_ALONE:
        working = last_round(case)
    else:
        spikes, blanks, sources = _spikes_and_blanks(case, [])
        stored = row["n_spikes"] + row["n_blanks"]
        notes = miscount(sources.used.height, stored, "spikes and blanks")
        working = Working(mdl_equations(case, spikes, blanks), sources=[sources], notes=notes)
    if row["mdl_lcl"] is not None:
        working.equations += [
            case.equation(
                name, f"{{mdl}} × sqrt({{df}} / chi2({p}; {{df}}))", df=row["n_replicates"] - 1
            )
            for name, p in (("mdl_lcl", 0.975), ("mdl_ucl", 0.025))
        ]
    if row["blank_type"] == "MB":
        working.notes.append("The lab has no MDL_BLANK in this medium, so its MB samples serve.")
    return working


def pooled_mdl(case: Case) -> Working:
    n, mdl = pl.col("n_replicates"), pl.col("mdl")
    labs = case.read(MDL_LAB_RESULTS, matrix=case.row["matrix"]).with_columns(
        d=pl.when(mdl.is_not_null()).then(n - 1),
        n=pl.when(mdl.is_not_null()).then(n),
        t_d=t_quantile(CONFIDENCE, n - 1),
        t_n=t_quantile(CONFIDENCE, n),
    )
    equations = [
        case.equation("df", "{d}", "d is a lab's n_replicates - 1.", d=case.total("{d}", labs)),
        case.equation(
            "pooled_sd",
            "sqrt({terms} / {df})",
            f"t_d is t({CONFIDENCE}; d).",
            terms=case.total("{d} × ({mdl} / {t_d})^2", labs),
        ),
        case.equation("pooled_t", f"t({CONFIDENCE}; {{df}})"),
        case.equation("pooled_mdl", "{pooled_sd} × {pooled_t}"),
        case.equation("ml", f"nearest_1_2_5({ML_FACTOR} × {{pooled_mdl}})"),
        case.equation(
            "pooled_mdl_ida",
            f"sqrt({{terms}} / {{N}}) × t({CONFIDENCE}; {{N}})",
            "Equation 5 as printed, with each lab's n for d. N is the sum of n. IDA's own "
            "published MDLs follow pooled_mdl instead.",
            terms=case.total("{n} × ({mdl} / {t_n})^2", labs),
            N=labs["n"].sum(),
        ),
    ]
    shares = labs.select(
        *("lab", "n_spikes", "n_blanks", "mdl_s", "mdl_b", "mdl", "d", "t_d"),
        share_pct=share_pct(pl.col("d") * (mdl / pl.col("t_d")) ** 2),
    )
    sources = mdl_sources(case)
    pooled = labs.drop_nulls("mdl")
    stored = int(pooled["n_spikes"].sum()) + int(pooled["n_blanks"].sum())
    return Working(
        equations,
        [case.listing("Each lab's share of the pooled variance", shares)],
        [sources],
        miscount(sources.used.height, stored, "spikes and blanks"),
        [MDL_LAB_RESULTS.name],
    )


def mdl_sources(case: Case) -> Sources:
    """Finds the rows behind the pooled MDL of the row's matrix."""
    labs = case.read(MDL_LAB_RESULTS, matrix=case.row["matrix"])
    if _SPIKES_ALONE in labs["blank_rule"]:
        last = case.read(MDL_ROUNDS, matrix=case.row["matrix"], is_last=True)
        return round_sources(case, last.join(labs.drop_nulls("mdl"), on="lab", how="semi"))
    return _spikes_and_blanks(case, labs.filter(pl.col("mdl").is_null())["lab"].to_list())[2]


def _spikes_and_blanks(
    case: Case, without_mdl: list[str]
) -> tuple[pl.DataFrame, pl.DataFrame, Sources]:
    key = case.key("matrix", "lab")
    spikes, blanks = (rows.filter(matching(key)) for rows in mdl_samples(case.read(MEASUREMENTS)))
    has_no_mdl = pl.col("lab").is_in(without_mdl)
    used = pl.concat([spikes.filter(~IS_NON_DETECT), blanks]).filter(~has_no_mdl)
    lab, medium = having(**case.key("lab")), in_scope(case.row["medium"])
    own_blanks = blanks.filter(sample_type="MDL_BLANK")["lab"].implode()
    considered = pl.concat(
        [
            measured(case, ["MDL_SPIKE", "MDL_BLANK"], lab, in_scope(key["matrix"])),
            measured(case, ["MB"], lab, medium, ~pl.col("lab").is_in(own_blanks)).join(
                spikes, on="lab", how="semi"
            ),
        ]
    )
    why = (
        pl.when(has_no_mdl)
        .then(pl.lit("The lab's results give no MDL"))
        .when(IS_NON_DETECT)
        .then(pl.lit("A spike that was not detected"))
    )
    return spikes, blanks, Sources(used, considered.with_columns(why.alias(WHY)), RESULT_COLUMNS)


def method_blanks(case: Case) -> Working:
    row = case.row
    considered = measured(case, ["MB"], in_scope(row["matrix"]), having(lab=row["lab"]))
    used = counted(considered, "MB").filter(pl.col("result").is_not_null() | IS_NON_DETECT)
    equations = [
        case.equation("n_blanks", note="Non-detects included."),
        case.equation("n_detected", note="Results above zero."),
        case.equation("max_result", "max({all})", all=case.each("{result}", used.sort("result"))),
        *case.mean_and_sd("mean_result", "sd_result", "n_numerical", used["result"]),
    ]
    return Working(
        equations,
        sources=[Sources(used, considered, RESULT_COLUMNS)],
        notes=miscount(used.height, row["n_blanks"], "blanks"),
    )
