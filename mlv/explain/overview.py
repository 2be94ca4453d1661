"""The working of the tables that sum up a study."""

import polars as pl

from mlv.explain.case import Case, Working
from mlv.explain.generic import meanings
from mlv.explain.sources import miscount
from mlv.stats.overview import SUMMARISED_TABLES
from schemas.inputs import CALIBRATION_POINTS, CALIBRATION_SUMMARIES, MEASUREMENTS
from schemas.registry import TABLES
from schemas.vocabulary import ALL_LEVELS


def summary(case: Case) -> Working:
    row, metric = case.row, case.row["metric"]
    table = TABLES[SUMMARISED_TABLES[row["test"]]]
    wanted = {"matrix": row["dataset"], "role": row["role"], "spike_level": ALL_LEVELS}
    wanted |= {} if metric.endswith("_pct") else {"unit": row["unit"]}
    values = case.read(table, **{name: v for name, v in wanted.items() if name in table.schema})
    if row["test"] == "MB":
        values = values.filter(pl.col("n_detected") > 0)
        values = values.filter(pl.col(metric) == pl.col(metric).max().over("analyte"))
    labs = ["lab"] if "lab" in table.key else ["n_labs"]
    values = values.drop_nulls(metric).sort(metric, "analyte").select("analyte", *labs, metric)
    every = case.each(f"{{{metric}}}", values)
    ends = values if case.every_row or values.height <= 10 else pl.concat([values[:5], values[-5:]])
    title = f"From {table.name}"
    if ends.height < values.height:
        title += ": the lowest and highest five"
    return Working(
        [
            case.equation(end, f"{end}({{every}})", row[f"{end}_analyte"], every=every)
            for end in ("min", "max")
        ],
        [case.listing(title, ends)],
        notes=[
            f"Explain {table.name} for an analyte's own working and source rows.",
            *miscount(values["analyte"].n_unique(), row["n_analytes"], "analytes"),
        ],
    )


def laboratory(case: Case) -> Working:
    by = ["source_file", "source_sheet", "status", "reason"]
    counts = pl.concat(
        case.release.scan(table).filter(lab=case.row["lab"]).group_by(by).agg(n=pl.len()).collect()
        for table in (MEASUREMENTS, CALIBRATION_POINTS, CALIBRATION_SUMMARIES)
    ).sort(*by, "n")
    return Working(
        [case.equation("n_rows", "{all}", all=case.total("{n}", counts))],
        [case.listing("The lab's rows", counts), meanings(case)],
    )
