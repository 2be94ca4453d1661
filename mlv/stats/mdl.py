"""Method detection limits (40 CFR 136 Appendix B) and their pooling."""

from collections.abc import Sequence

import polars as pl

from mlv.stats.distributions import chi2_quantile, t_quantile
from mlv.stats.grouped import moments, sums
from mlv.stats.mdl_rounds import REVISION_1_11, iterate
from mlv.stats.scopes import IS_NON_DETECT, counted, per_matrix
from mlv.stats.spike_levels import levels_differ
from schemas.detection import MDL_LAB_RESULTS, MDL_RESULTS
from schemas.settings import DEFAULT_SETTINGS, Settings

CONFIDENCE = 0.99
BLANKS_FOR_PERCENTILE = 100
ML_FACTOR = 3.18
MDL_SAMPLE_TYPES = ("MDL_SPIKE", "MDL_BLANK", "MB")
MDL_GROUP = ("matrix", "medium", "analyte", "lab")

_IN_MEDIUM = ("medium", "analyte", "lab")


def mdl_samples(measurements: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Selects the spikes and the blanks of each lab's MDL, both under the matrix of that MDL.

    The blanks are the MDL_BLANK of that matrix, else those of its medium, else the medium's MB.
    MDL_BLANK with no spikes in their medium give an MDL from blanks alone.
    """
    rows = counted(measurements, *MDL_SAMPLE_TYPES).filter(
        pl.col("role") == "target", pl.col("result").is_not_null() | IS_NON_DETECT
    )
    spikes = per_matrix(rows.filter(sample_type="MDL_SPIKE"))
    mdl_blanks = rows.filter(sample_type="MDL_BLANK")
    unspiked = per_matrix(mdl_blanks).join(spikes, on=_IN_MEDIUM, how="anti")
    wanting = pl.concat([spikes, unspiked]).select(MDL_GROUP).unique()
    blanks = []
    for candidates in (
        per_matrix(mdl_blanks),
        mdl_blanks.drop("matrix"),
        rows.filter(sample_type="MB").drop("matrix"),
    ):
        found = candidates.join(wanting, on=[key for key in MDL_GROUP if key in candidates.columns])
        blanks.append(found.select(rows.columns))
        wanting = wanting.join(found, on=MDL_GROUP, how="anti")
    return spikes, pl.concat(blanks)


def mdl_by_lab(measurements: pl.DataFrame, settings: Settings = DEFAULT_SETTINGS) -> pl.DataFrame:
    """Makes `MDL_lab_results`: each lab's MDL for each matrix and target, by `mdl_procedure`."""
    if settings.mdl_procedure == REVISION_1_11:
        return MDL_LAB_RESULTS.conform(_from_last_round(mdl_rounds(measurements)))
    return MDL_LAB_RESULTS.conform(
        detection_limits(*mdl_samples(measurements), MDL_GROUP, settings)
    )


def mdl_rounds(measurements: pl.DataFrame) -> pl.DataFrame:
    """Makes `MDL_rounds`: each round of a lab's spikes by Revision 1.11, which uses no blanks."""
    return iterate(mdl_samples(measurements)[0])


def _from_last_round(rounds: pl.DataFrame) -> pl.DataFrame:
    mdl, df = pl.when(pl.col("withheld").is_null()).then("mdl"), pl.col("df")

    def with_pooled_round(name: str) -> pl.Expr:
        earlier = pl.when("pooled").then(pl.col(name).shift().over(MDL_GROUP)).otherwise(0)
        return pl.col(name) + earlier

    return MDL_LAB_RESULTS.pad(
        rounds.with_columns(
            n_spikes=with_pooled_round("n_spikes"),
            n_spike_non_detects=with_pooled_round("n_spike_non_detects"),
            spike_sd="sd",
            spike_t="t",
            mdl_s=mdl,
            blank_rule=pl.lit("not_used"),
            mdl=mdl,
            mdl_source=pl.when(mdl.is_not_null()).then(pl.lit("spikes")),
            n_replicates=df + 1,
            mdl_lcl=mdl * confidence_factor(0.975, df),
            mdl_ucl=mdl * confidence_factor(0.025, df),
        ).filter("is_last")
    )


def detection_limits(
    spikes: pl.DataFrame,
    blanks: pl.DataFrame,
    by: Sequence[str],
    settings: Settings = DEFAULT_SETTINGS,
) -> pl.DataFrame:
    """Computes MDL = max(MDL_s, MDL_b) for each group, with the values behind it."""
    from_spikes, from_blanks = pl.col("mdl_s"), pl.col("mdl_b")
    blanks_win = (
        pl.when(from_spikes.is_null())
        .then((from_blanks > 0) & (pl.col("n_blanks") > 1))
        .otherwise(from_blanks > from_spikes)
        .fill_null(False)
    )
    by_formula = pl.col("blank_rule") == "mean_plus_ts"
    mdl, df = pl.col("mdl"), pl.col("n_replicates") - 1
    # Chi-square limits are those of an SD, and a ranked blank involves none.
    has_limits = ~blanks_win | by_formula
    return (
        _spike_limit(spikes, by)
        .join(
            _blank_limit(blanks, by, settings), on=by, how="full", coalesce=True, nulls_equal=True
        )
        .with_columns(
            pl.col("n_spikes", "n_spike_non_detects", "n_blanks", "n_numerical_blanks").fill_null(
                0
            ),
            pl.col("blank_rule").fill_null("no_blanks"),
            unit=pl.coalesce("unit", "blank_unit"),
        )
        .with_columns(mdl=pl.when(blanks_win).then(from_blanks).otherwise(from_spikes))
        .with_columns(
            mdl_source=pl.when(blanks_win)
            .then(pl.lit("blanks"))
            .when(mdl.is_not_null())
            .then(pl.lit("spikes")),
            n_replicates=pl.when(blanks_win & (by_formula | from_spikes.is_null()))
            .then("n_blanks")
            .otherwise("n_spikes"),
        )
        .with_columns(
            mdl_lcl=pl.when(has_limits).then(mdl * confidence_factor(0.975, df)),
            mdl_ucl=pl.when(has_limits).then(mdl * confidence_factor(0.025, df)),
        )
        .drop("blank_unit")
    )


def confidence_factor(p: float, df: pl.Expr) -> pl.Expr:
    """Computes sqrt(df / chi-square(p; df)): 0.64 and 2.20 for the limits of seven replicates."""
    return (df / chi2_quantile(p, df)).sqrt()


def _spike_limit(spikes: pl.DataFrame, by: Sequence[str]) -> pl.DataFrame:
    """Computes MDL_s = t(0.99; n - 1) s. Equal results give no limit, rather than one of zero."""
    lowest, highest = pl.col("lowest_spike"), pl.col("highest_spike")
    return (
        moments(
            spikes,
            by,
            "result",
            IS_NON_DETECT.sum().alias("n_spike_non_detects"),
            pl.col("spike").min().alias("lowest_spike"),
            pl.col("spike").max().alias("highest_spike"),
            pl.col("spike").median().alias("spike"),
            pl.col("unit").min(),
        )
        .with_columns(spike_t=t_quantile(CONFIDENCE, pl.col("n") - 1))
        .select(
            *by,
            "unit",
            "n_spike_non_detects",
            "spike_t",
            n_spikes="n",
            spike=pl.when(~levels_differ(lowest, highest)).then("spike"),
            spike_mean="mean",
            spike_sd="sd",
            mdl_s=pl.when(pl.col("sd") > 0).then(pl.col("spike_t") * pl.col("sd")),
        )
    )


def _blank_limit(blanks: pl.DataFrame, by: Sequence[str], settings: Settings) -> pl.DataFrame:
    """Computes MDL_b, by a rule that depends on how many blanks have a numerical result."""
    n, numerical, rule = pl.col("n_blanks"), pl.col("n"), pl.col("blank_rule")
    # Appendix B ranks 100 blanks or more, and TNI's guidance (2.6.1) more than 100.
    may_rank = n >= BLANKS_FOR_PERCENTILE + ("tni" in (settings.rule_sets or ()))
    rank_99 = (99 * n + 50) // 100
    return (
        moments(
            blanks,
            by,
            "result",
            pl.len().cast(pl.Int64).alias("n_blanks"),
            pl.col("result").alias("results"),
            pl.col("sample_type").max().alias("blank_type"),
            pl.col("unit").min().alias("blank_unit"),
        )
        .with_columns(
            blank_rule=pl.when(numerical == 0)
            .then(pl.lit("none_numerical"))
            .when((numerical == n) & (n > 1) & ~(may_rank & settings.blank_percentile))
            .then(pl.lit("mean_plus_ts"))
            .when(may_rank)
            .then(pl.lit("percentile_99"))
            .otherwise(pl.lit("highest"))
        )
        .with_columns(blank_t=pl.when(rule == "mean_plus_ts").then(t_quantile(CONFIDENCE, n - 1)))
        .select(
            *by,
            "n_blanks",
            "blank_type",
            "blank_unit",
            "blank_rule",
            "blank_t",
            n_numerical_blanks="n",
            blank_mean="mean",
            blank_sd="sd",
            mdl_b=pl.when(rule == "mean_plus_ts")
            .then(pl.col("mean").clip(lower_bound=0) + pl.col("blank_t") * pl.col("sd"))
            .when(rule == "percentile_99")
            # Non-detects are nulls, and rank lowest.
            .then(pl.col("results").list.sort(nulls_last=False).list.get(rank_99 - 1))
            .otherwise("max"),
        )
    )


def pool_mdl(lab_results: pl.DataFrame) -> pl.DataFrame:
    """Makes `MDL_results` from `MDL_lab_results`.

        pooled MDL = t(0.99; D) sqrt(sum(d (MDL / t(0.99; d))^2) / D), with D = sum(d)

    For a lab with n replicates, d = n - 1 (EPA 821-B-98-003, section 9.3.3.1). `pooled_mdl_ida`
    takes d = n, as IDA's Equation 5 prints it.
    """
    mdl = pl.col("mdl")
    n = pl.when(mdl.is_not_null()).then("n_replicates")

    def weighted_variance(d: pl.Expr) -> pl.Expr:
        return d * (mdl / t_quantile(CONFIDENCE, d)) ** 2

    totals = sums(
        lab_results,
        MDL_RESULTS.key,
        pl.col("medium", "unit").min(),
        mdl.count().alias("n_labs"),
        mdl.min().alias("min_mdl"),
        mdl.max().alias("max_mdl"),
        pl.col("mdl_b").max().alias("max_mdl_b"),
        (pl.col("mdl_source") == "blanks").sum().alias("n_labs_using_mdl_b"),
        (n - 1).sum().alias("df"),
        n.sum().alias("n"),
        protocol=weighted_variance(n - 1),
        ida=weighted_variance(n),
    )
    df, total = pl.col("df"), pl.col("n")
    return MDL_RESULTS.conform(
        totals.with_columns(
            pooled_sd=(pl.col("protocol") / df).sqrt(),
            pooled_t=t_quantile(CONFIDENCE, df),
            pooled_mdl_ida=(pl.col("ida") / total).sqrt() * t_quantile(CONFIDENCE, total),
        )
        .with_columns(pooled_mdl=pl.col("pooled_sd") * pl.col("pooled_t"))
        .with_columns(ml=minimum_level(pl.col("pooled_mdl")))
    )


def minimum_level(mdl: pl.Expr) -> pl.Expr:
    """Rounds 3.18 MDL to the nearest 1, 2 or 5 x 10^k, a tie going up (protocol 9.3.1.1)."""
    level = pl.when(mdl > 0).then(ML_FACTOR * mdl)
    k = level.log10().floor()
    mantissa = (level / 10.0**k).round(12)
    up_to_two = pl.when(mantissa < 1.5).then(1).when(mantissa < 3.5).then(2)
    digit = up_to_two.when(mantissa < 7.5).then(5).otherwise(10)
    # Parsed from text, because 5 * 10.0**-6 is not the double nearest to 5e-6.
    return pl.format("{}e{}", digit, k.cast(pl.Int64)).cast(pl.Float64)
