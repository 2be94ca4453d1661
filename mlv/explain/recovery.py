"""The working of recoveries, within a lab and pooled over labs."""

from fractions import Fraction
from typing import Any

import polars as pl

from mlv.explain.case import WHY, Case, Sources, Working, matching, share_pct
from mlv.explain.explanation import Equation, Listing
from mlv.explain.generic import meanings
from mlv.explain.sources import having, in_scope, measured, miscount
from mlv.stats.comparable import SAME_MATERIAL, background_links, background_rows
from mlv.stats.lab_recovery import recoveries_by_test
from mlv.stats.scopes import IS_NON_DETECT, counted
from schemas import recovery
from schemas.columns import SOURCE_KEY
from schemas.inputs import MEASUREMENTS
from schemas.qc_tests import QC_TESTS, RECOVERY_TESTS
from schemas.table import Table
from schemas.vocabulary import ALL_LEVELS, MATRIX_SPIKES

RECOVERY_COLUMNS = ("sample_id", "result", "native_used", "spike", "recovery", "recovery_source")

# Each pooled table's test, and the table of its labs.
POOLED: dict[str, tuple[str, Table]] = {
    **{
        table.name: (test, recovery.RECOVERY_LAB_RESULTS)
        for test, table in recovery.POOLED_BY_TEST.items()
    },
    recovery.MATRIX_SAMPLE_RESULTS.name: ("MS", recovery.MATRIX_SAMPLE_LAB_RESULTS),
    recovery.MATRIX_COMPILED_RESULTS.name: ("MS", recovery.MATRIX_COMPILED_LAB_RESULTS),
}


def recovery_sources(case: Case, test: str, matrix: str | None, **key: Any) -> Sources:
    """Finds a test's rows in a matrix or medium. `key` may name a lab, material and level."""
    if "material" not in key and key.get("spike_level") == ALL_LEVELS:
        del key["spike_level"]
    sample_types = QC_TESTS[test].sample_types if test in RECOVERY_TESTS else [test]
    considered = measured(case, sample_types, in_scope(matrix), having(**key))
    if test in RECOVERY_TESTS:
        chosen = recoveries_by_test(considered).filter(test=test)
    else:
        chosen = counted(considered, test)
    used = chosen.drop_nulls("used_recovery_pct").with_columns(recovery="used_recovery_pct")
    why = (
        pl.when(IS_NON_DETECT)
        .then(pl.lit("Not detected"))
        .when(pl.col("used_recovery_pct").is_null())
        .then(pl.lit("No recovery: its spike or its background is unknown"))
    )
    return Sources(used, considered.with_columns(why.alias(WHY)), RECOVERY_COLUMNS)


def lab_recovery(case: Case) -> Working:
    row = case.row
    test = row.get("test") or ("LOQVER" if "bias_pct" in row else "MS")
    sources = recovery_sources(
        case, test, row["matrix"], **case.key("lab", "material", "spike_level")
    )
    equations = [
        *first_recovery(case, sources.used),
        *case.mean_and_sd("mean_pct", "sd_pct", "n_results", sources.used["recovery"]),
        case.equation("rsd_pct", "100 × {sd_pct} / {mean_pct}"),
    ]
    if test == "LOQVER":
        equations.append(case.equation("bias_pct", "100 - {mean_pct}"))
    return Working(
        equations,
        backgrounds(case, sources.used),
        [sources],
        miscount(sources.used.height, row["n_results"], "results"),
    )


def pooled_recovery(case: Case) -> Working:
    row = case.row
    test, lab_table = POOLED[case.table.name]
    grain = case.key("material", "spike_level")
    labs = case.read(lab_table, matrix=row["matrix"], **grain)
    if "test" in labs.columns:
        labs = labs.filter(test=test)
    labs = labs.select(
        "lab", "n_non_detects", lab_n="n_results", lab_mean="mean_pct", lab_sd="sd_pct"
    )
    sources = recovery_sources(case, test, row["matrix"], **grain)
    equations, shares = pooling(case, labs, "mean_pct")
    weight = str(Fraction(1, QC_TESTS[test].n_averaged))
    n = row["n_results"] / row["n_labs"] if row["n_labs"] else None
    equations += [
        case.equation("n", "{n_results} / {n_labs}", n=n),
        combined(case, weight, n=n),
        case.equation("rsd_pct", "100 × {sw} / {mean_pct}"),
    ]
    return Working(
        [*first_recovery(case, sources.used), *equations],
        [shares, *backgrounds(case, sources.used)],
        [sources],
        miscount(sources.used.height, row["n_results"], "results"),
        [lab_table.name],
    )


def pooling(case: Case, labs: pl.DataFrame, mean: str) -> tuple[list[Equation], Listing]:
    """Writes out the stored mean, sb and sw, from labs' `lab_n`, `lab_mean` and `lab_sd`."""
    centre = case.row[mean]
    between = case.total(f"({{lab_mean}} - {{{mean}}})^2", labs, **{mean: centre})
    equations = [
        case.equation(mean, "{all} / {n_results}", all=case.total("{lab_n} × {lab_mean}", labs)),
        case.equation("sb", "sqrt({squares} / ({n_labs} - 1))", squares=between),
        case.equation(
            "sw",
            "sqrt({variances} / {n_labs_with_sd})",
            variances=case.total("{lab_sd}^2", labs),
            n_labs_with_sd=case.row.get("n_labs_with_sd", labs["lab_sd"].count()),
        ),
    ]
    shares = labs.with_columns(
        sb_share_pct=share_pct((pl.col("lab_mean") - pl.lit(centre, pl.Float64)) ** 2),
        sw_share_pct=share_pct(pl.col("lab_sd") ** 2),
    )
    return equations, case.listing("Each lab's share of sb^2 and sw^2", shares)


def combined(case: Case, weight: str, name: str = "sc", **more: Any) -> Equation:
    values = {**case.row, **more}
    between = "(1 + 1/{n_labs}) × {sb}^2"
    if values["sw"] is None and values[name] is not None:
        note = "Each lab has one result, so the term in sw is zero."
        return case.equation(name, f"sqrt({between})", note, **more)
    is_negative = values[name] is None and None not in (values["sb"], values["sw"])
    note = "The sum under the root is negative." if is_negative else ""
    return case.equation(name, f"sqrt({between} + ({weight} - 1/{{n}}) × {{sw}}^2)", note, **more)


def first_recovery(case: Case, used: pl.DataFrame) -> list[Equation]:
    """Writes out the recovery of the first row of each kind."""
    firsts = used.unique("recovery_source", keep="first", maintain_order=True)
    return [
        row_recovery(case.about(MEASUREMENTS, row), "For example {}, row {}.")
        for row in firsts.iter_rows(named=True)
    ]


def row_recovery(case: Case, place: str = "") -> Equation:
    row = case.row
    note = place.format(row["source_file"], row["source_row"])
    if row["recovery_source"] == "reported":
        note = f"The lab's own figure. {note}".strip()
        return case.equation("used_recovery_pct", "{recovery_pct}", note)
    return case.equation("used_recovery_pct", "100 × ({result} - {native_used}) / {spike}", note)


def measurement(case: Case) -> Working:
    """Explains one source row, and its recovery if it has one."""
    working = Working(details=[meanings(case)])
    if case.row["used_recovery_pct"] is not None:
        working.equations.append(row_recovery(case))
        working.details += backgrounds(case, case.read(MEASUREMENTS, **case.key(*SOURCE_KEY)))
    return working


def backgrounds(case: Case, used: pl.DataFrame) -> list[Listing]:
    """Lists the unspiked rows whose mean was taken off these results."""
    same = [*SAME_MATERIAL, "medium"]
    corrected = used.filter(
        pl.col("native").is_null(),
        pl.col("sample_type").is_in(MATRIX_SPIKES) | (pl.col("native_used") != 0),
        matching({"role": "target", "recovery_source": "computed"}),
    )
    key = [*same, *background_links(corrected)]
    spikes = corrected.select(*key, "native_used").unique(key)
    samples = measured(case, ["UNSPIKED", "FIELD"])
    # Rows that were set aside are listed too, with their reason.
    rows = background_rows(spikes, samples.with_columns(_status="status", status=pl.lit("used")))
    rows = rows.with_columns(status="_status").sort(SOURCE_KEY)
    shown = rows.select(
        "lab",
        "material",
        file="source_file",
        sheet="source_sheet",
        row="source_row",
        result="result",
        status="status",
        reason="reason",
        native_used="native_used_of_spike",
    )
    title = "Backgrounds: native_used is the mean of the UNSPIKED rows, a non-detect as zero"
    return [case.listing(title, shown, most=6)]
