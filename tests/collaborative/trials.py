"""Small trials as frames."""

import polars as pl

from mlv.collaborative.accuracy import accuracy_profile
from mlv.collaborative.by_level import precision_by_level
from mlv.collaborative.harmonised import collaborative_results
from mlv.collaborative.scores import lab_scores, robust_results
from mlv.collaborative.uncertainty import uncertainty_results
from mlv.collaborative.youden import youden_pairs
from mlv.screening.precision import replicates_by_lab
from schemas.inputs import MEASUREMENTS
from schemas.settings import Settings


def settings(**keys):
    return Settings(name="Trial", **keys)


def results(frame, **shared):
    """Measurements from some of their columns. A missing result is a non-detect."""
    usual = {"sample_type": "REPLICATE", "analyte": "X", "matrix": "RW", "medium": "aqueous"}
    usual |= {"role": "target", "unit": "mg/kg", "material": "M", "lab": "A", **shared}
    status = pl.when(pl.col("result").is_null()).then(pl.lit("non_detect"))
    return MEASUREMENTS.pad(
        frame.with_columns(
            **{name: pl.lit(value) for name, value in usual.items() if name not in frame.columns},
            status=status.otherwise(pl.lit("used")),
        )
    )


def material(labs, **shared):
    """One material from a list of each lab's results. The labs are L1, L2 and so on."""
    rows = [(f"L{n}", value) for n, values in enumerate(labs, start=1) for value in values]
    schema = {"lab": pl.String, "result": pl.Float64}
    return results(pl.DataFrame(rows, schema=schema, orient="row"), **shared)


def trial_tables(rows, **keys):
    """Every table of a trial, by a short name."""
    chosen, labs = settings(**keys), replicates_by_lab(rows)
    robust = robust_results(labs, chosen)
    return {
        "harmonised": collaborative_results(labs),
        "youden": youden_pairs(labs, chosen),
        "by_level": precision_by_level(labs, chosen),
        "robust": robust,
        "scores": lab_scores(labs, robust),
        "accuracy": accuracy_profile(rows, chosen),
        "uncertainty": uncertainty_results(rows, chosen),
    }
