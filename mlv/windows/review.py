"""Findings on the acceptance windows."""

import polars as pl

from mlv.catalogue import Catalogue
from mlv.findings import finding, findings, gather, listed, shown, warning_if
from mlv.stats.tier import LABS_FOR_TIER, TOO_FEW_LABS_REMEDY, study_tier
from mlv.study.placeholders import override_placeholders
from mlv.windows.adoption_review import review_adoption
from mlv.windows.basis_review import review_basis
from mlv.windows.given import analyte_meant, matching
from mlv.windows.notes import NO_WINDOW, no_window_code
from schemas.criteria import DETECTED, WINDOW_KEY
from schemas.settings import Settings

_RETENTION_SD_RATIO = 3


def review_windows(
    table: pl.DataFrame,
    qc_sets: pl.DataFrame,
    calibrations: pl.DataFrame,
    laboratories: pl.DataFrame,
    settings: Settings,
    catalogue: Catalogue,
    detection_limits: pl.DataFrame,
) -> pl.DataFrame:
    protocol, final = table.filter(basis="protocol"), table.filter(basis="final")
    return gather(
        [
            review_adoption(final, detection_limits),
            review_basis(final, qc_sets, settings),
            _too_few_labs(final, study_tier(laboratories, settings)),
            _without_limits(table),
            _log_impossible(final, settings),
            _too_few_points(protocol, calibrations),
            _retention_differs(protocol),
            _results_without_window(final, qc_sets),
            *_unused_settings(final, settings, catalogue),
            *override_placeholders(settings),
        ]
    )


def _by_cause(rows: pl.DataFrame, *cause: str) -> pl.DataFrame:
    """Makes one row per test, matrix and cause, with the analytes `concerned` in words."""
    names = pl.col("names")
    return (
        rows.group_by("test", "matrix", *cause)
        .agg(names=pl.col("analyte").unique())
        .with_columns(
            analyte=pl.when(names.list.len() == 1).then(names.list.first()),
            concerned=listed(names),
        )
    )


def _too_few_labs(final: pl.DataFrame, tier: int) -> pl.DataFrame:
    n_labs, needed = pl.col("n_labs"), LABS_FOR_TIER[tier]
    # CCV windows rest on the calibrations, which have their finding.
    short = final.filter("for_medium", n_labs.is_between(1, needed - 1), pl.col("test") != "CCV")
    one_lab = (
        pl.when(n_labs == 1).then(pl.lit(" They use the formulas of tier 1.")).otherwise(pl.lit(""))
    )
    return findings(
        _by_cause(short, "n_labs"),
        "warning",
        "too_few_labs",
        pl.format(
            f"Tier {tier} asks for {needed} labs, and the {{}} windows of {{}} rest on {{}}.{{}}",
            "test",
            "concerned",
            n_labs,
            one_lab,
        ),
        TOO_FEW_LABS_REMEDY,
    )


def _without_limits(table: pl.DataFrame) -> pl.DataFrame:
    """Says why windows are empty. That is a fault only where it leaves no final window."""
    is_final = pl.col("basis") == "final"
    is_fault = (is_final & pl.col("upper").is_null()).any().over(WINDOW_KEY)
    lacking = table.with_columns(code=no_window_code(), is_fault=is_fault).filter(~is_final)
    lacking = lacking.drop_nulls("code").with_columns(
        bases=pl.col("basis")
        .sort()
        .str.join(", ")
        .over("test", "metric", "matrix", "analyte", "code")
    )
    causes = _by_cause(lacking, "metric", "bases", "code", "is_fault")
    return gather(
        findings(
            causes.filter(code=code),
            warning_if(pl.col("is_fault")),
            code,
            pl.format(
                f"There is no {{}} {{}} window ({{}}) for {{}}, because {why}.",
                "test",
                "metric",
                "bases",
                "concerned",
            ),
            "Check the results, add more, or give the limits with [[override]].",
        )
        for code, why in NO_WINDOW.items()
    )


def _log_impossible(final: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    kept = final.filter(
        pl.lit(settings.negative_lower_limit == "log"),
        pl.col("override_reason").is_null(),
        pl.col("derived_from").is_in(["protocol", "satterthwaite"]),
        pl.col("test") != "CCV",
        note=DETECTED,
    )
    return findings(
        _by_cause(kept),
        "warning",
        "log_window_impossible",
        pl.format(
            "The {} recoveries of {} give no window on the log scale, as happens when one is not "
            "above zero. The lower limit is `detected`.",
            "test",
            "concerned",
        ),
        "Check those results, or accept `detected`.",
    )


def _too_few_points(protocol: pl.DataFrame, calibrations: pl.DataFrame) -> pl.DataFrame:
    asked = protocol.filter(test="ICAL").select("analyte", "min_points", "spread")
    short = (
        calibrations.join(asked, on="analyte")
        .filter(pl.col("n_points") < pl.col("min_points"))
        .group_by("lab", "min_points")
        .agg(pl.col("n_points", "spread").min(), names=pl.col("analyte").unique())
    )
    return findings(
        short,
        "warning",
        "too_few_points_for_rsd",
        pl.format(
            "At a pooled RSD of {}% or more, Table D-1 asks for {} calibration points. This lab "
            "has as few as {}, for {}.",
            shown("spread", 3),
            "min_points",
            "n_points",
            listed(pl.col("names")),
        ),
        "Ask the lab for a calibration with more standards.",
    )


def _retention_differs(protocol: pl.DataFrame) -> pl.DataFrame:
    is_wide = pl.col("spread") > _RETENTION_SD_RATIO * pl.col("sw")
    return findings(
        _by_cause(protocol.filter(is_wide, metric="time")),
        "info",
        "retention_differs_between_labs",
        pl.format(
            f"The SD of {{}} over all labs is more than {_RETENTION_SD_RATIO} times that within a "
            "lab, for {}. The labs' conditions differ, so these windows are too wide for each lab.",
            "test",
            "concerned",
        ),
        "Have the labs use the same conditions, or let each set windows from its own data.",
    )


def _results_without_window(final: pl.DataFrame, qc_sets: pl.DataFrame) -> pl.DataFrame:
    def lacking(test: str, place: str, in_windows: str) -> pl.DataFrame:
        sets = qc_sets.filter(test=test).select("test", "analyte", matrix=place)
        windows = final.filter(test=test).select("analyte", matrix=in_windows)
        return _by_cause(sets.join(windows, on=["matrix", "analyte"], how="anti"))

    return gather(
        [
            findings(
                lacking("MB", "medium", "medium"),
                "info",
                "blank_limit_missing",
                pl.format("The blanks of {} have no limit, as there is no ML.", "concerned"),
                "Add an MDL study or a [[compliance_level]], or set `blank_limit`.",
            ),
            findings(
                lacking("SRM", "material", "matrix"),
                "info",
                "reference_value_missing",
                pl.format("The SRM results of {} have no certified value.", "concerned"),
                "Give the rows a `material`, and its certificate as [[reference_sample]].",
            ),
        ]
    )


def _unused_settings(
    final: pl.DataFrame, settings: Settings, catalogue: Catalogue
) -> list[pl.DataFrame]:
    def of(analyte: str, **where: str) -> pl.DataFrame:
        return final.filter(analyte=analyte_meant(analyte, catalogue), **where)

    overridden = final.drop_nulls("override_reason")
    used = {
        "override": [overridden.filter(matching(one, catalogue)) for one in settings.override],
        "compliance_level": [
            of(level.analyte, test="MB", medium=level.medium) for level in settings.compliance_level
        ],
        "reference_sample": [
            of(one.analyte, test="SRM", matrix=one.material) for one in settings.reference_sample
        ],
    }
    unused = [
        finding(
            "warning",
            f"{section}_unused",
            f"[[{section}]] #{number} in study.toml matches no window, and has no effect.",
            "Check its names against Acceptance_windows. Where the data give no window, an "
            "override must name the analyte and matrix and give every limit.",
        )
        for section, matches in used.items()
        for number, windows in enumerate(matches, start=1)
        if windows.is_empty()
    ]
    return unused + [
        finding(
            "info",
            "override_of_one_matrix",
            f"[[override]] #{number} in study.toml sets a limit in {windows['matrix'][0]} only. "
            f"Method_criteria keeps the window of {windows['medium'][0]}.",
            "To change the method's limit too, give the medium as its `matrix`.",
        )
        for number, windows in enumerate(used["override"], start=1)
        if windows.height and not windows["for_medium"].any() and windows["test"][0] != "SRM"
    ]
