"""A study's windows before any arithmetic: what each is made from, and what it is tried on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from mlv.catalogue import Catalogue, load_catalogue
from mlv.stats.distributions import t_quantile
from mlv.stats.grouped import Floats, integers, moments, rsd_pct
from mlv.stats.mdl import CONFIDENCE
from mlv.stats.scopes import per_matrix_and_medium
from mlv.stats.tier import study_tier
from mlv.windows.borrowing import with_lenders
from mlv.windows.given import with_given_limits
from mlv.windows.pooled_tables import with_pooled_rows
from mlv.windows.sorted_values import SortedValues
from mlv.windows.sources import window_sources
from schemas.criteria import QC_SETS, WINDOW_KEY
from schemas.settings import Settings


@dataclass(frozen=True)
class Design:
    """A study's windows, and the sets of results that they are made from and tried on.

    `windows` and `sets` number their rows in `window` and `set`. A window's `source` is the window
    whose results it is made from: itself, until `as_lent` points a final window elsewhere.
    `members` joins the two, for sets that have results. Its `slot` is the lab's place among the
    window's labs, in order of name. `value_lists` is too long to sort or filter with `sets`, whose
    `listed_at` points into it. `stored` holds each window's statistics from the pooled tables,
    and `errors` the sorted pool of each window that can be calibrated.
    """

    windows: pl.DataFrame
    sets: pl.DataFrame
    members: pl.DataFrame
    value_lists: pl.Series
    tier: int
    stored: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    errors: Mapping[int, Floats] = field(default_factory=dict)

    def with_values(self, sets: pl.Series) -> pl.DataFrame:
        rows = self.sets[sets]
        return rows.with_columns(self.value_lists.gather(rows["listed_at"]))

    @property
    def most_labs(self) -> int:
        """The labs of the window that has most."""
        return int(integers(self.members["slot"]).max(initial=0)) + 1

    @cached_property
    def values(self) -> SortedValues:
        return SortedValues.of(self.value_lists).reordered(integers(self.sets["listed_at"]))

    @cached_property
    def logarithms(self) -> pl.DataFrame:
        """Each set's `mean` and `sd` of ln(recovery), and whether it is `lacking` a logarithm."""
        value = pl.col("values")
        rows = self.with_values(self.sets.filter(metric="recovery")["set"]).select("set", value)
        found = moments(rows.explode("values"), ["set"], pl.when(value > 0).then(value.log()))
        return self.sets.join(found, on="set", how="left", maintain_order="left").select(
            mean=pl.col("mean_right").fill_null(0),
            sd=pl.col("sd_right").fill_null(0),
            lacking=pl.col("n").fill_null(0) < pl.col("n_results"),
        )

    @cached_property
    def judged(self) -> pl.DataFrame:
        """Pairs each `window` with each `set` of the study's own results that it applies to."""
        test = pl.col("test")
        sets = self.sets.filter("is_judged").select("set", *WINDOW_KEY, "medium", "material")
        scoped = pl.concat(
            [
                per_matrix_and_medium(sets.filter(~test.is_in(["ICAL", "CCV", "SRM"]))),
                sets.filter(test.is_in(["ICAL", "CCV"])).with_columns(
                    matrix=pl.lit(None, pl.String)
                ),
                sets.filter(test="SRM").with_columns(matrix="material"),
            ]
        )
        # The ML of a reference matrix is the limit for all the blanks of its medium.
        scope = pl.when(form="minimum_level").then("medium").otherwise("matrix")
        windows = self.windows.with_columns(matrix=scope).select("window", *WINDOW_KEY)
        return (
            windows.join(scoped, on=WINDOW_KEY, nulls_equal=True).select("window", "set").unique()
        )


def design_windows(
    qc_sets: pl.DataFrame,
    calibrations: pl.DataFrame,
    detection_limits: pl.DataFrame,
    laboratories: pl.DataFrame,
    settings: Settings,
    catalogue: Catalogue | None,
) -> Design:
    """Decides which windows a study has, and which sets of results each is made from."""
    tier, catalogue = study_tier(laboratories, settings), catalogue or load_catalogue(None)
    qc_sets = QC_SETS.select(qc_sets).drop("replicate_materials", "replicate_sizes")
    kinds = [
        qc_sets.with_columns(is_source=True, is_judged=pl.col("test") != "IPR"),
        _calibration_sets(calibrations).with_columns(is_source=True, is_judged=True),
        _detection_sets(detection_limits).with_columns(is_source=True, is_judged=False),
        _ipr_outcomes(qc_sets).with_columns(is_source=False, is_judged=True),
    ]
    listed = pl.concat(kinds, how="diagonal_relaxed").with_row_index("listed_at")
    sets = (
        listed.drop("values").sort(*QC_SETS.key, "listed_at", nulls_last=True).with_row_index("set")
    )
    labels = ["set", *WINDOW_KEY, "medium", "role", "lab", "n_results", "matrix_ipr"]
    links = window_sources(sets.filter("is_source").select(labels), tier, settings)
    grouped = links.group_by(WINDOW_KEY).agg(
        pl.col("medium", "form", "source_table", "note").min(), pl.col("set").unique()
    )
    described = sets.select("role", "unit")[grouped["set"].list.min()]
    is_percent = pl.col("metric").is_in(["recovery", "rsd", "rpd"])
    computed = grouped.hstack(described).with_columns(
        unit=pl.when(is_percent).then(pl.lit("%")).otherwise("unit")
    )
    windows = (
        with_given_limits(computed, sets, settings, catalogue)
        .sort(WINDOW_KEY, nulls_last=True)
        .with_row_index("window")
    )
    behind = windows.select("window", "set").explode("set")
    members = (
        behind.join(sets.filter(pl.col("n_results") > 0).select("set", "lab"), on="set")
        .sort("window", "lab", "set")
        .with_columns(slot=pl.col("lab").rle_id().over("window"))
    )
    missed = (
        behind.join(sets.select("set", "n_non_detects"), on="set")
        .group_by("window")
        .agg(pl.sum("n_non_detects"))
    )
    windows = windows.drop("set").join(missed, on="window", how="left", maintain_order="left")
    windows = with_pooled_rows(windows, members, sets).with_columns(
        source="window", n_errors=pl.lit(None, pl.Int64)
    )
    windows = with_lenders(windows, members, sets, int(laboratories["participates"].sum()))
    return Design(windows, sets, members, listed["values"], tier)


def _calibration_sets(calibrations: pl.DataFrame) -> pl.DataFrame:
    """Treats each calibration as a set of response factors, scaled to a mean of 100."""
    return (
        calibrations.filter(pl.col("rsd_pct").is_not_null(), pl.col("n_points") > 1)
        .sort("lab", "calibration", "analyte")
        .select(
            "lab",
            "analyte",
            "role",
            test=pl.lit("ICAL"),
            metric=pl.lit("rsd"),
            n_results="n_points",
            n_non_detects=0,
            mean=100,
            sd="rsd_pct",
            values=pl.concat_list("rsd_pct"),
        )
    )


def _detection_sets(detection_limits: pl.DataFrame) -> pl.DataFrame:
    return (
        detection_limits.filter(pl.col("n_replicates") > 1)
        .drop_nulls("mdl")
        .sort("matrix", "analyte", "lab")
        .select(
            "matrix",
            "medium",
            "analyte",
            "lab",
            "unit",
            test=pl.lit("MDL"),
            role=pl.lit("target"),
            n_results="n_replicates",
            mean=0,
            sd=pl.col("mdl") / t_quantile(CONFIDENCE, pl.col("n_replicates") - 1),
        )
    )


def _ipr_outcomes(qc_sets: pl.DataFrame) -> pl.DataFrame:
    """Gives each IPR's two values to judge: its mean, which a non-detect fails, and its RSD."""
    missed = pl.col("n_non_detects") > 0
    runs = qc_sets.drop("values").filter(
        pl.col("n_results") + pl.col("n_non_detects") > 1, test="IPR"
    )
    rsd = pl.when(~missed).then(rsd_pct(pl.col("sd"), pl.col("mean")))

    def outcome(value: pl.Expr) -> pl.Expr:
        return pl.concat_list(value).list.drop_nulls().alias("values")

    return pl.concat(
        [
            runs.with_columns(
                outcome(pl.when(~missed).then("mean")), n_non_detects=missed.cast(pl.Int64)
            ),
            runs.with_columns(
                outcome(rsd), metric=pl.lit("rsd"), n_non_detects=pl.lit(0, pl.Int64)
            ),
        ]
    )
