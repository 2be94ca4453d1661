"""Whatever scraps a study holds, every table is valid and no empty window goes unexplained."""

import random

import polars as pl
import pytest

from mlv.judging.check import Standard, check_qc
from mlv.screening.completeness import completeness, review_completeness
from mlv.screening.outliers import outlier_flags, review_outliers
from mlv.screening.precision import interlab_precision, replicates_by_lab, review_precision
from mlv.stats.lab_recovery import recovery_by_lab
from mlv.stats.mdl import pool_mdl
from mlv.windows.further_matrices import further_matrices, review_further_matrices
from mlv.windows.method_criteria import method_criteria
from mlv.windows.notes import NO_WINDOW
from mlv.windows.simultaneous import simultaneous_failure
from schemas import checks, criteria, screening
from schemas.method_criteria import METHOD_CRITERIA
from schemas.vocabulary import SAMPLE_TYPES
from tests.windows.studies import Study, curves


def scraps(seed):
    pick = random.Random(seed).choice
    types = [
        pick([*SAMPLE_TYPES, "IPR", "IPR", "OPR", "MS", "MSD"]) for _ in range(pick([1, 3, 8]))
    ]
    labs, matrices = "ABCD"[: pick([1, 2, 4])], pick([["RW"], ["RW", "WW", "SW;GW", "SS"]])
    values = pick([[None, 0.0, -3.0, 9.0, 9.0, 11.0, 1e9], [10.0], [8.0, 9.5, 12.0, 30.0]])
    given = []
    for _ in range(pick([1, 6, 40, 150])):
        result, role = pick(values), pick(["target", "target", "target", "EIS", "NIS"])
        given.append(
            {
                "lab": pick(labs),
                "sample_type": pick(types),
                "matrix": pick(matrices),
                "material": pick([None, "M"]),
                "analyte": role,
                "role": role,
                "result": result,
                "status": "non_detect" if result is None else "used",
                "spike": 10.0,
                "native": 0.0,
                "retention_time": pick([None, None, 5.0, 5.1]),
            }
        )
    return Study(
        given,
        calibrations=curves(*[(pick([1, 2, 7]), pick([0, 5, 80]))] * pick([0, 1, 3])),
        tier=pick([None, 1, 3]),
        ipr_opr=pick(["auto", "pooled", "separate"]),
        negative_lower_limit=pick(["detected", "log"]),
        blank_limit=pick(["ml", "mean_plus_2sd"]),
        bootstrap_resamples=100,
        **pick(
            [{}, {"basis": "percentile"}, {"basis": "satterthwaite", "simultaneous_failure_pct": 1}]
        ),
    )


@pytest.mark.parametrize("seed", range(8))
def test_scraps(seed):
    study = scraps(seed)
    data, windows = study.measurements, study.windows
    replicates = replicates_by_lab(data)
    tables = {
        criteria.QC_SETS: study.sets,
        criteria.ACCEPTANCE_WINDOWS: windows,
        METHOD_CRITERIA: method_criteria(windows, pool_mdl(study.mdl)),
        criteria.WINDOW_EVIDENCE: study.evidence,
        criteria.SIMULTANEOUS_FAILURE: simultaneous_failure(windows, study.evidence),
        criteria.FURTHER_MATRICES: further_matrices(data, windows),
        checks.CHECK_RESULTS: check_qc(data, Standard("Itself", windows), retention=True),
        screening.PRECISION_RESULTS: interlab_precision(replicates),
        screening.OUTLIER_FLAGS: outlier_flags(
            recovery_by_lab(data), replicates, study.calibrations
        ),
        screening.COMPLETENESS: completeness(
            study.sets, study.mdl, study.labs, study.calibrations, study.settings
        ),
    }
    for table, frame in tables.items():
        table.pandera.validate(frame)
    found = [
        study.findings,
        review_further_matrices(tables[criteria.FURTHER_MATRICES]),
        review_precision(tables[screening.PRECISION_RESULTS]),
        review_outliers(tables[screening.OUTLIER_FLAGS]),
        review_completeness(tables[screening.COMPLETENESS]),
    ]
    assert not pl.concat(found)["message"].has_nulls()
    empty = windows.filter(pl.col("upper").is_null())
    assert empty["note"].str.starts_with("No window").all(ignore_nulls=False)
    assert empty.is_empty() != study.findings["code"].is_in(list(NO_WINDOW)).any()
