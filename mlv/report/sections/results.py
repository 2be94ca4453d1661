"""The tables of section 3.6.5, one test after another."""

from collections.abc import Iterator

import polars as pl

from mlv.report.blocks import Grid, grid
from mlv.report.overview import VERDICT_TABLES
from mlv.report.tables import StudyTables, split, widest_scope
from mlv.report.text import NO_UNIT, TEST_NAMES
from mlv.report.wording import reworded, words
from schemas import recovery
from schemas.detection import MB_RESULTS, MDL_LAB_RESULTS, MDL_RESULTS
from schemas.qc_tests import QC_TESTS
from schemas.registry import TABLES
from schemas.table import Table
from schemas.vocabulary import ALL_LEVELS

# The table that holds each test's pooled results.
RESULT_TABLES = {name: TABLES[test.table] for name, test in QC_TESTS.items() if test.table}
POOLED_COLUMNS = {
    "n_labs": "Labs",
    "n_results": "Results",
    "n_non_detects": "Non-detects",
    "mean_pct": "Recovery (%)|Mean",
    "min_pct": "Recovery (%)|Lowest",
    "max_pct": "Recovery (%)|Highest",
    "sb": "SD (% recovery)|sb",
    "sw": "SD (% recovery)|sw",
    "sc": "SD (% recovery)|sc",
    "rsd_pct": "RSD (%)",
}
LAB_MDL_COLUMNS = {
    "spike": "Spikes|Added",
    "n_spikes": "Spikes|n",
    "spike_mean": "Spikes|Mean",
    "spike_sd": "Spikes|SD",
    "mdl_s": "Spikes|MDLs",
    "n_blanks": "Blanks|n",
    "mdl_b": "Blanks|MDLb",
    "mdl": "MDL",
    "mdl_lcl": "95% limits|Lower",
    "mdl_ucl": "95% limits|Upper",
}
_ANALYTE = {"analyte": "Analyte"}
_ICAL_COLUMNS = {
    "n_labs": "Labs",
    "n_calibrations": "Calibrations",
    "mean_points": "Mean standards",
    **{
        f"{name}_rsd_pct": f"RSD of response factors (%)|{heading}"
        for name, heading in zip(
            ("pooled", "median", "min", "max"),
            ("Pooled", "Median", "Lowest", "Highest"),
            strict=True,
        )
    },
}
_MDL_COLUMNS = {
    "n_labs": "Labs",
    "min_mdl": "Lab MDL|Lowest",
    "max_mdl": "Lab MDL|Highest",
    "max_mdl_b": "From blanks|Highest",
    "n_labs_using_mdl_b": "From blanks|Labs using it",
    "pooled_mdl": "Pooled MDL|Protocol",
    "pooled_mdl_ida": "Pooled MDL|Equation 5 as printed",
    "ml": "ML",
}
_PRECISION_COLUMNS = {
    "material": "Material",
    **_ANALYTE,
    "unit": "Unit",
    "n_labs": "Labs",
    "n_results": "Results",
    "mean": "Mean",
    "sd_repeatability": "Repeatability|SD",
    "rsd_repeatability_pct": "Repeatability|RSD (%)",
    "sd_reproducibility": "Reproducibility|SD",
    "rsd_reproducibility_pct": "Reproducibility|RSD (%)",
    "horrat": "HorRat",
}
COLUMN_HEADINGS = POOLED_COLUMNS | _ICAL_COLUMNS | _MDL_COLUMNS | _PRECISION_COLUMNS
_MATRICES_A_TABLE = 4


def result_grids(tables: StudyTables, test: str) -> list[Grid]:
    table = RESULT_TABLES[test]
    rows, figures = tables.read(table), tables.figures
    source = f"From {table.name}."
    match test:
        case "ICAL":
            return grid(TEST_NAMES[test], rows, _ANALYTE | _ICAL_COLUMNS, figures, note=source)
        case "REPLICATE":
            title = "Repeatability and reproducibility"
            return grid(title, rows, _PRECISION_COLUMNS, figures, note=source)
        case "MDL":
            return list(_detection_limits(tables))
        case "LOQVER":
            return list(_loq_bias(tables))
        case "MB":
            return list(_blanks(tables))
        case "MS":
            rows = rows.filter(spike_level=ALL_LEVELS)
            return [*_pooled(tables, test, table, rows), *_by_matrix(tables, rows)]
        case _:
            return list(_pooled(tables, test, table, rows))


def _pooled(tables: StudyTables, test: str, table: Table, rows: pl.DataFrame) -> Iterator[Grid]:
    note = f"From {table.name}. sb is between labs, sw within labs, and sc the two combined."
    for (dataset,), part in split(widest_scope(rows), "matrix"):
        title = f"{TEST_NAMES[test]}, {dataset}"
        yield from grid(title, part, _ANALYTE | POOLED_COLUMNS, tables.figures, note=note)


def _by_matrix(tables: StudyTables, rows: pl.DataFrame) -> Iterator[Grid]:
    parts = list(split(rows.filter(pl.col("matrix") != pl.col("medium")), "matrix"))
    shown = {"n_labs": "Labs", "mean_pct": "Mean (%)", "rsd_pct": "RSD (%)"}
    for start in range(0, len(parts) if len(parts) > 1 else 0, _MATRICES_A_TABLE):
        panels = [(matrix, part, shown) for (matrix,), part in parts[start:][:_MATRICES_A_TABLE]]
        wide, columns = tables.side_by_side(panels)
        yield from grid("Matrix spike recovery by matrix", wide, columns, tables.figures)


def _with_units(rows: pl.DataFrame) -> Iterator[tuple[tuple[str, ...], pl.DataFrame]]:
    return split(rows.with_columns(pl.col("unit").fill_null(NO_UNIT)), "matrix", "unit")


def _detection_limits(tables: StudyTables) -> Iterator[Grid]:
    labs, pooled = tables.read(MDL_LAB_RESULTS), tables.read(MDL_RESULTS)
    if labs["lab"].n_unique() == 1:
        ml = pooled.select("matrix", "analyte", "ml")
        rows = labs.join(ml, on=["matrix", "analyte"], how="left", maintain_order="left")
        columns = LAB_MDL_COLUMNS | {"ml": "ML"}
        note = f"From {MDL_LAB_RESULTS.name}. The MDL is the greater of MDLs and MDLb."
    else:
        rows, columns = pooled, _MDL_COLUMNS
        note = (
            f"From {MDL_RESULTS.name}. The protocol pools with n − 1 degrees of freedom a lab. "
            "Equation 5 of IDA's report is printed with n, though IDA's published tissue MDLs "
            "follow n − 1. The ML follows from the protocol's value."
        )
    for (matrix, unit), part in _with_units(rows):
        title = f"Method detection limits, {matrix} ({unit})"
        yield from grid(title, part, _ANALYTE | columns, tables.figures, note=note)


def _loq_bias(tables: StudyTables) -> Iterator[Grid]:
    bias = pl.col("bias_pct")
    columns = {"n_labs": "Labs", "n_results": "Results", "n_non_detects": "Non-detects"}
    columns |= {name: f"A lab's bias (%)|{name}" for name in ("Lowest", "Median", "Highest")}
    for (matrix,), rows in split(tables.read(recovery.LOQVER_RESULTS), "matrix"):
        spread = rows.group_by("analyte", maintain_order=True).agg(
            pl.sum("n_results", "n_non_detects"),
            n_labs=bias.count(),
            Lowest=bias.min(),
            Median=bias.median(),
            Highest=bias.max(),
        )
        title = f"Bias at the limit of quantitation, {matrix}"
        note = "Over the labs of LOQVER_results. Bias is positive where a lab reads low."
        yield from grid(title, spread, _ANALYTE | columns, tables.figures, note=note)


def _blanks(tables: StudyTables) -> Iterator[Grid]:
    columns = {"n_labs": "Labs", "n_blanks": "Blanks", "n_detected": "Detected"}
    columns |= {"labs_detecting": "Labs with a detection", "max_result": "Highest result"}
    for (matrix, unit), rows in _with_units(widest_scope(tables.read(MB_RESULTS))):
        totals = rows.group_by("analyte", maintain_order=True).agg(
            pl.sum("n_blanks", "n_detected"),
            pl.max("max_result"),
            n_labs=pl.len(),
            labs_detecting=(pl.col("n_detected") > 0).sum(),
        )
        title, note = f"Method blanks, {matrix} ({unit})", "Over the labs of MB_results."
        yield from grid(title, totals, _ANALYTE | columns, tables.figures, note=note)


def verdict_grids(tables: StudyTables) -> list[Grid]:
    outcomes = {"pass": "Checks|Pass", "fail": "Checks|Fail", "not_judged": "Checks|Not judged"}
    n_checked = pl.col("n_checked").fill_null(1)
    rows = (
        pl.concat(tables.scan(table) for table in VERDICT_TABLES)
        .group_by("rule_set", "rule")
        .agg(
            pl.col("clause").unique().sort().str.join("; "),
            *(n_checked.filter(outcome=name).sum().alias(name) for name in outcomes),
        )
        .sort("rule_set", "rule")
        .collect()
    )
    return grid(
        "Verdicts on each lab's own work, by rule",
        reworded(rows, "rule", words),
        {"rule_set": "Rule set", "rule": "Rule", "clause": "Clause", **outcomes},
        tables.figures,
        prose=["clause"],
        flagged=pl.col("fail") > 0,
        note="The verdict tables give each value and its limit. Shaded rules have a failure.",
    )


def screen_grids(tables: StudyTables) -> list[Grid]:
    verdict, statistics = pl.col("verdict"), {"mandel_h": "Mandel's h", "mandel_k": "Mandel's k"}
    statistics |= {"cochran": "Cochran", "grubbs": "Grubbs", "grubbs_pair": "Grubbs pair"}
    columns = {
        f"{statistic} {kind}": f"{name}|{kind.capitalize()}s"
        for statistic, name in statistics.items()
        for kind in ("straggler", "outlier")
    }
    counts = tables.distinct_screens.group_by("lab").agg(
        *((pl.format("{} {}", "statistic", verdict) == key).sum().alias(key) for key in columns),
        n=pl.len(),
    )
    note = (
        "From Outlier_flags, which screens each matrix and each medium. A screen that two of them "
        "share counts once. By chance alone about 5% of a consistent lab's values of h and k lie "
        "beyond the 5% critical value."
    )
    columns = {"lab": "Lab", "n": "Screens", **columns}
    return grid("Flags by lab", tables.ordered(counts, "lab"), columns, tables.figures, note=note)
