"""The question that each table answers, grouped as the manual's page of tables lists them."""

from typing import Final

from schemas.qc_tests import CONTROL_SAMPLES, QC_TESTS

_CONTROL_SAMPLES = {
    str(test.table): f"What do the labs achieve together in {test.title.lower()}?"
    for test in (QC_TESTS[name] for name in CONTROL_SAMPLES)
}

QUESTIONS: Final = {
    "The study as a whole": {
        "Method_criteria": "Which limits go into the method, and do any need review?",
        "Findings": "What did the automatic checks find?",
        "Completeness": "Is the study complete, and what does each lab still owe?",
        "Summary": "What is the range of each result over the analytes?",
    },
    "The labs' data": {
        "Laboratories": "How many of each lab's rows were used?",
        "Measurements": "How was each result read, and does it count?",
        "Calibration_points": "How was each calibration standard read?",
        "Calibration_summaries": "Which calibrations did the labs report only as a summary?",
        "Limits_in_force": "With which detection and quantitation limits does each lab report?",
        "Source_files": "Which files were read, and in which layout?",
        "Source_columns": "What was each column of a file taken to mean?",
        "Analytes": "What are each compound's full name, role and class?",
        "Matrices": "What does each matrix code stand for?",
        "SOP_in_force": "Which of the labs' own limits and choices were given in the settings?",
    },
    "Calibration": {
        "AverageRF_ICAL_results": "How much do response factors vary, over all labs?",
        "ICAL_calibration": "How much do the response factors of each calibration vary?",
        "ICAL_fits": "How well does each form of curve fit each calibration?",
        "ICAL_readback": "What concentration does each curve give for its own standards?",
        "ICAL_curves": "Which curve was judged, and over what range may it be used?",
        "ICAL_verdicts": "Which rules on calibration pass or fail?",
        "CCV_checks": "Did each calibration still hold when it was checked?",
    },
    "Detection and reporting limits": {
        "MDL_results": "What are the method's detection limits and minimum levels?",
        "MDL_lab_results": "What is each lab's own detection limit?",
        "MDL_rounds": "What did each round of spikes give, under Revision 1.11?",
        "MDL_verification": "May a lab keep its detection limit for another year?",
        "MDL_verification_samples": "Which spikes went into that yearly verification?",
        "MDL_verdicts": "Which rules on detection and quantitation limits pass or fail?",
        "MDL_schedule": "What must a lab do next to keep its limits, and by when?",
        "LOQVER_results": "How accurate is each lab at its limit of quantitation?",
        "MB_results": "What did each lab find in its method blanks?",
        "MRL_confirmation": "Is a proposed minimum reporting level confirmed?",
        "LCMRL_results": "What is the lowest level that a lab can measure reliably?",
    },
    "Recovery": {
        **_CONTROL_SAMPLES,
        "Recovery_lab_results": "What does each lab recover in each test?",
        "Matrix_compiled_results": "What is recovered from matrix spikes of all materials?",
        "Matrix_compiled_lab_results": "What does each lab recover from all its matrix spikes?",
        "Matrix_sample_results": "What is recovered from each spiked material?",
        "Matrix_sample_lab_results": "What does each lab recover from each spiked material?",
        "Matrix_EIS_results": "How well are extracted internal standards recovered?",
        "Matrix_NIS_results": "How well are non-extracted internal standards recovered?",
        "Outlier_flags": "Does any lab stand apart from the others?",
    },
    "Acceptance windows": {
        "Acceptance_windows": "What are the limits on each basis, and how were they calculated?",
        "Window_evidence": "How many of the study's results fail, and how certain are the limits?",
        "Simultaneous_failure": "How likely is a good lab to fail at least one analyte?",
        "Further_matrices": "At tier 1, do further matrices meet the windows of the first?",
        "QC_sets": "From which values were the windows made?",
        "Pooled_QC_results": "Which statistics serve the windows that have no table of their own?",
    },
    "Collaborative trials": {
        "Precision_results": "How repeatable and reproducible is the method, with every lab?",
        "Collaborative_results": "How precise is the method without the outlying labs?",
        "Replicate_lab_results": "What are each lab's mean and spread for each material?",
        "Youden_pairs": "What precision does a pair of nearly equal materials show?",
        "Precision_by_level": "How does precision change with concentration?",
        "Robust_results": "What are the mean and spread if outliers are given little weight?",
        "Lab_scores": "How did each lab do?",
        "Accuracy_profile": "Over what range is the method accurate enough?",
        "Uncertainty_results": "How uncertain is a result?",
    },
    "Method development": {
        "DPR_verdicts": "Does the method meet California's guide to method development?",
        "Storage_stability": "For how long may samples be stored?",
    },
    "Checking a lab's batches": {
        "Check_summary": "Does each batch pass?",
        "Check_results": "Which requirements pass or fail, and on what evidence?",
        "Sample_outcomes": "May each field result be reported?",
        "Check_unreported": "Which analytes are missing from a test?",
        "Check_passed_over": "Which rows did no rule look at?",
    },
}
