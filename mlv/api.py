"""What `import mlv` offers."""

from functools import partial

from mlv.catalogue import load_catalogue
from mlv.collaborative.accuracy import accuracy_profile
from mlv.collaborative.by_level import precision_by_level
from mlv.collaborative.harmonised import collaborative_results
from mlv.collaborative.scores import lab_scores, robust_results
from mlv.collaborative.uncertainty import uncertainty_results
from mlv.collaborative.youden import youden_pairs
from mlv.diff import diff_releases
from mlv.errors import StudyError
from mlv.judging.calibration.fits import calibration_fits, calibration_readback
from mlv.judging.check import check_qc, open_standard
from mlv.judging.detection.verification import mdl_verification
from mlv.judging.stability import storage_stability
from mlv.planning.designs import Precision, plan_study
from mlv.reading.standalone import read_input
from mlv.release import list_releases, open_release, scan_history, verify_releases
from mlv.reporting_levels.lcmrl import lcmrl_results
from mlv.reporting_levels.mrl import mrl_confirmation
from mlv.screening.outliers import outlier_flags
from mlv.screening.precision import interlab_precision, replicates_by_lab
from mlv.simulation import simulate_study
from mlv.simulation.trial import simulate_trial
from mlv.stats.blanks import method_blanks
from mlv.stats.ical import calibrations, pool_calibrations
from mlv.stats.lab_recovery import (
    loq_verification,
    matrix_levels_by_lab,
    matrix_samples_by_lab,
    recovery_by_lab,
)
from mlv.stats.mdl import mdl_by_lab, pool_mdl
from mlv.stats.overview import laboratories
from mlv.stats.pooled_recovery import pool_matrix_levels, pool_matrix_samples, pool_test
from mlv.windows.acceptance import acceptance_windows
from mlv.windows.evidence import window_evidence
from mlv.windows.method_criteria import method_criteria
from mlv.windows.qc_sets import qc_sets
from schemas.settings import Settings

pool_ipr = partial(pool_test, "IPR")
pool_opr = partial(pool_test, "OPR")
pool_llopr = partial(pool_test, "LLOPR")
pool_eis = partial(pool_test, "EIS")
pool_nis = partial(pool_test, "NIS")

__all__ = [
    "Precision",
    "Settings",
    "StudyError",
    "acceptance_windows",
    "accuracy_profile",
    "calibration_fits",
    "calibration_readback",
    "calibrations",
    "check_qc",
    "collaborative_results",
    "diff_releases",
    "interlab_precision",
    "lab_scores",
    "laboratories",
    "lcmrl_results",
    "list_releases",
    "load_catalogue",
    "loq_verification",
    "matrix_levels_by_lab",
    "matrix_samples_by_lab",
    "mdl_by_lab",
    "mdl_verification",
    "method_blanks",
    "method_criteria",
    "mrl_confirmation",
    "open_release",
    "open_standard",
    "outlier_flags",
    "plan_study",
    "pool_calibrations",
    "pool_eis",
    "pool_ipr",
    "pool_llopr",
    "pool_matrix_levels",
    "pool_matrix_samples",
    "pool_mdl",
    "pool_nis",
    "pool_opr",
    "pool_test",
    "precision_by_level",
    "qc_sets",
    "read_input",
    "recovery_by_lab",
    "replicates_by_lab",
    "robust_results",
    "scan_history",
    "simulate_study",
    "simulate_trial",
    "storage_stability",
    "uncertainty_results",
    "verify_releases",
    "window_evidence",
    "youden_pairs",
]
