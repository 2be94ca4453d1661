"""Sets each placed row beside the lab's limits, its calibration and the method's compounds."""

from dataclasses import dataclass

import polars as pl

from mlv.catalogue import Catalogue
from mlv.catalogue import compound_names as names
from mlv.judging.batches.placing import Placed
from mlv.judging.limits import with_limits
from mlv.judging.sop import with_sop
from mlv.rules.rule import exceeds
from schemas.settings import Settings

DILUTION = pl.when(pl.col("dilution") > 0).then("dilution").otherwise(1)
# A sample's own reporting limit already allows for its dilution.
SAMPLE_LOQ = pl.max_horizontal(pl.col("loq") * DILUTION, "reporting_limit")
IS_DETECTED = (pl.col("status") == "used") & (
    (pl.col("role") != "target") | (pl.coalesce("result", "used_recovery_pct") > 0)
).fill_null(False)
IS_BELOW_LOQ = exceeds(SAMPLE_LOQ, pl.col("result")).fill_null(False)


@dataclass(frozen=True)
class Context:
    """All that the rules on single results look at. `peaks` are `reference_peaks`."""

    placed: Placed
    curves: pl.DataFrame
    peaks: pl.DataFrame
    checks: pl.DataFrame
    catalogue: Catalogue
    settings: Settings


def with_lab_limits(rows: pl.DataFrame, limits: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Adds `loq`, `existing_mdl` and `concentration_factor`.

    Where no LOQ is in force, the lowest reporting limit beside a detected result serves.
    """
    key = ["lab", "analyte", "matrix", "medium", "unit"]
    stated = (pl.col("reporting_limit") / DILUTION).filter(pl.col("status") == "used").min()
    rows = rows.with_columns(_kind=pl.struct(key).hash())
    kinds = rows.group_by("_kind").agg(pl.col(key).first(), stated=stated)
    kinds = with_sop(
        with_limits(kinds, limits, "loq", "existing_mdl"), settings, "concentration_factor"
    )
    usual = pl.col("stated").min().over("lab", "analyte", "medium", "unit")
    found = kinds.select(
        "_kind", "existing_mdl", "concentration_factor", loq=pl.coalesce("loq", usual)
    )
    return rows.join(found, on="_kind", how="left", maintain_order="left").drop("_kind")


def references(catalogue: Catalogue) -> pl.DataFrame:
    """Lists each `analyte` with each labelled `reference` that it rests on, directly or not.

    `is_analogue` marks the analyte itself with an isotope label.
    """
    analytes = catalogue.analytes
    direct = {
        analyte: cell.split(";")
        for analyte, cell in zip(
            analytes["analyte"],
            analytes.get_column("quantification_reference", default=[None] * analytes.height),
            strict=True,
        )
        if cell
    }

    def is_analogue(analyte: str, reference: str) -> bool:
        labels, rest = names.split_labels(names.plain(reference))
        return bool(labels) and names.spelling(rest) == names.spelling(analyte)

    pairs = {
        (analyte, reference, reference in near and is_analogue(analyte, reference))
        for analyte, near in direct.items()
        for reference in (*near, *(far for one in near for far in direct.get(one, ())))
    }
    schema = {"analyte": pl.String, "reference": pl.String, "is_analogue": pl.Boolean}
    return pl.DataFrame(sorted(pairs), schema, orient="row")
