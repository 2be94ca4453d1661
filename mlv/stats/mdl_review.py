"""Findings on MDL studies that fall short of 40 CFR 136 Appendix B."""

import polars as pl

from mlv.findings import findings, gather, merge_analytes, shown
from mlv.stats.mdl import MDL_GROUP, mdl_samples
from mlv.stats.mdl_rounds import REVISION_1_11, in_rounds, iterate
from mlv.stats.months import WINDOW_MONTHS, months_between
from mlv.stats.scopes import IS_NON_DETECT, counted
from mlv.stats.spike_levels import levels_differ
from mlv.stats.tier import LABS_FOR_TIER, TOO_FEW_LABS_REMEDY, study_tier
from schemas.settings import DEFAULT_SETTINGS, Settings

REPLICATES = 7
OCCASIONS = 3


def review_lab_mdl(
    table: pl.DataFrame, measurements: pl.DataFrame, settings: Settings = DEFAULT_SETTINGS
) -> pl.DataFrame:
    """Finds where each lab's MDL study falls short of Appendix B."""
    spikes, blanks = mdl_samples(measurements)
    if settings.mdl_procedure == REVISION_1_11:
        # That revision asks for no blanks and no separate batches, and changes level by design.
        found = [_counts(table), _spikes(in_rounds(spikes), "round"), _withheld(iterate(spikes))]
        return merge_analytes(gather([*found, _without_concentration(measurements)]))
    return merge_analytes(
        gather(
            [
                _counts(table),
                _spikes(spikes),
                _occasions(spikes, "spikes"),
                _occasions(blanks, "blanks"),
                _age(pl.concat([spikes, blanks])),
                _without_concentration(measurements),
            ]
        )
    )


def _counts(table: pl.DataFrame) -> pl.DataFrame:
    too_few = [
        findings(
            table.filter(pl.col(f"n_{kind}") < REPLICATES),
            "warning",
            f"mdl_too_few_{kind}",
            pl.format(f"The MDL has {{}} {kind}, and needs {REPLICATES}.", f"n_{kind}"),
            f"mlv uses the results that there are. Ask the lab for the missing {kind}.",
        )
        for kind in ("spikes", "blanks")
    ]
    return gather(
        [
            *too_few,
            findings(
                table.filter(pl.col("spike_sd") == 0),
                "warning",
                "no_variation",
                "The MDL spikes all gave the same result, so they give no limit.",
                "Ask the lab for results with more significant figures.",
            ),
            findings(
                table.filter(blank_type="MB"),
                "info",
                "mdl_from_method_blanks",
                "There are no MDL_BLANK results, so the method blanks of this medium are used.",
            ),
        ]
    )


def _withheld(rounds: pl.DataFrame) -> pl.DataFrame:
    return findings(
        rounds.filter("is_last", pl.col("withheld").is_not_null()),
        "warning",
        "mdl_withheld",
        pl.format("Under Revision 1.11 no MDL may be reported, because {}.", "withheld"),
        "Spike a further round at one to five times the last MDL in MDL_rounds.",
    )


def _spikes(spikes: pl.DataFrame, *within: str) -> pl.DataFrame:
    groups = spikes.group_by(*MDL_GROUP, *within).agg(
        lowest=pl.col("spike").min(),
        highest=pl.col("spike").max(),
        n_labels=pl.col("spike_level").drop_nulls().n_unique(),
        unknown=(pl.col("spike").is_null() | (pl.col("spike") <= 0)).any(),
        n_failed=(IS_NON_DETECT | (pl.col("result") <= 0)).sum(),
    )
    amounts_differ = levels_differ(pl.col("lowest"), pl.col("highest"))
    levels = (
        pl.when(amounts_differ)
        .then(pl.format("from {} to {}", shown("lowest"), shown("highest")))
        .otherwise(pl.format("{} labels", "n_labels"))
    )
    return gather(
        [
            findings(
                groups.filter("unknown"),
                "warning",
                "mdl_spike_level_unknown",
                "The spike level of the MDL samples is unknown. If levels are mixed, the MDL is "
                "too high.",
                "Give the amount added as `spike`.",
            ),
            findings(
                groups.filter(amounts_differ | (pl.col("n_labels") > 1)),
                "warning",
                "mdl_spike_levels_mixed",
                pl.format(
                    "The MDL spikes are at mixed levels ({}), which inflates the MDL.", levels
                ),
                "Keep one level, and remove the others with [[exclude]].",
            ),
            findings(
                groups.filter(pl.col("n_failed") > 0),
                "warning",
                "mdl_spike_not_positive",
                pl.format("{} MDL spike(s) were not detected, or not above zero.", "n_failed"),
                "Appendix B asks the lab to repeat the study at a higher level.",
            ),
        ]
    )


def _occasions(rows: pl.DataFrame, kind: str) -> pl.DataFrame:
    occasions = {
        "batches": pl.col("batch"),
        "preparation dates": pl.col("prepared").dt.date(),
        "analysis dates": pl.col("analyzed").dt.date(),
    }
    groups = rows.group_by(MDL_GROUP).agg(
        value.drop_nulls().n_unique().alias(name) for name, value in occasions.items()
    )
    too_few = [
        findings(
            groups.filter(pl.col(name).is_between(1, OCCASIONS - 1)),
            "warning",
            "mdl_too_few_batches" if name == "batches" else "mdl_too_few_dates",
            pl.format(f"The MDL {kind} span {{}} of the {OCCASIONS} {name} required.", name),
            "The MDL may be too low. Ask the lab for results from further batches and days.",
        )
        for name in occasions
    ]
    unknown = findings(
        groups.filter((pl.col("batches") == 0) | (pl.col("analysis dates") == 0)),
        "info",
        "mdl_occasions_unknown",
        f"The data do not show whether the MDL {kind} span {OCCASIONS} batches on separate dates.",
        "Give `batch` and `analyzed`.",
    )
    return gather([*too_few, unknown])


def _age(rows: pl.DataFrame) -> pl.DataFrame:
    day = pl.coalesce("analyzed", "prepared").dt.date()
    spans = rows.group_by(MDL_GROUP).agg(first=day.min(), last=day.max())
    return findings(
        spans.filter(months_between(pl.col("first"), pl.col("last")) > WINDOW_MONTHS),
        "warning",
        "mdl_data_too_old",
        f"The MDL's spikes and blanks span more than the {WINDOW_MONTHS} months allowed.",
        "MDL_lab_results uses them all, and MDL_verification only the recent ones. Remove the "
        "older ones with [[exclude]].",
    )


def _without_concentration(measurements: pl.DataFrame) -> pl.DataFrame:
    lacking = counted(measurements, "MDL_SPIKE", "MDL_BLANK").filter(
        pl.col("result").is_null(), ~IS_NON_DETECT, role="target"
    )
    return findings(
        lacking.group_by(MDL_GROUP).len(),
        "warning",
        "mdl_result_missing",
        pl.format("{} MDL result(s) give only a recovery, so they are left out.", "len"),
        "Give the measured concentration as `result`.",
    )


def review_pooled_mdl(
    table: pl.DataFrame, laboratories: pl.DataFrame, settings: Settings
) -> pl.DataFrame:
    """Finds the pooled MDLs that have fewer labs than the tier asks for."""
    tier = study_tier(laboratories, settings)
    needed = LABS_FOR_TIER[tier]
    return merge_analytes(
        findings(
            table.filter(pl.col("n_labs") < needed),
            "warning",
            "too_few_labs",
            pl.format(
                f"The pooled MDL has {{}} lab(s), and tier {tier} asks for {needed}.", "n_labs"
            ),
            TOO_FEW_LABS_REMEDY,
        )
    )
