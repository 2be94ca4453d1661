"""The MDL of 40 CFR 136 Appendix B, Revision 1.11: spikes alone, in one or more rounds."""

from collections.abc import Sequence

import polars as pl

from mlv.rules.evaluator import Check, rule_set
from mlv.stats.distributions import f_quantile, t_quantile
from mlv.stats.grouped import moments
from mlv.stats.scopes import IS_NON_DETECT
from mlv.stats.spike_levels import levels_differ
from schemas.verification import MDL_ROUNDS

REVISION_1_11 = "revision-1.11"
GROUP = ("matrix", "medium", "analyte", "lab")

# Reagent water, and what stands for it in the other media.
_CLEAN_MATRICES = ("RW", "SS", "RT")
_IS_LAST = pl.col("is_last")
_NO_MDL = "The round gives no MDL."

ROUND_CHECKS = (
    Check("round_replicates", "Spikes with a result", pl.col("n_spikes")),
    Check(
        "f_ratio",
        "The larger variance of the last two rounds, divided by the smaller",
        pl.col("f_ratio"),
        "One of the rounds has no variance.",
        _IS_LAST & (pl.col("round") > 1),
        on_failure="the variances of the last two rounds differ",
    ),
    Check(
        "level_above_mdl",
        "The spike level divided by the MDL",
        pl.col("level_over_mdl"),
        _NO_MDL,
        _IS_LAST,
        on_failure="the level is below the MDL",
    ),
    Check(
        "level_near_mdl",
        "The spike level divided by the MDL in the clean matrix",
        pl.col("level_over_reference_mdl"),
        _NO_MDL,
        _IS_LAST,
        on_failure="the level is more than 10 times the MDL",
    ),
)


def with_levels(rows: pl.DataFrame, by: Sequence[str]) -> pl.DataFrame:
    """Numbers each group's spike levels as `level`, which label and amount both tell apart."""
    spike, label = pl.col("spike"), pl.col("spike_level")
    is_new = label.ne_missing(label.shift()) | levels_differ(spike, spike.shift())
    return rows.sort("spike_level", "spike").with_columns(
        level=is_new.fill_null(False).cum_sum().over(by)
    )


def in_rounds(spikes: pl.DataFrame) -> pl.DataFrame:
    """Numbers each level as a `round`: by date, else from the highest down, else by label."""
    spikes = with_levels(spikes, GROUP)
    order = (
        spikes.group_by(*GROUP, "level")
        .agg(pl.coalesce("analyzed", "prepared").max(), pl.col("spike").max())
        .sort("analyzed", "spike", "level", descending=[False, True, False])
        .select(*GROUP, "level", round=pl.int_range(1, pl.len() + 1).over(GROUP))
    )
    return spikes.join(order, on=[*GROUP, "level"])


def iterate(spikes: pl.DataFrame) -> pl.DataFrame:
    """Computes each round's MDL = t(0.99; n - 1) s, pooled with the round before (steps 6, 7).

    If the larger variance over the smaller is below F(0.90; dA, dB), then
    s^2 = (dA sA^2 + dB sB^2) / (dA + dB), and t has dA + dB degrees of freedom.
    """

    def before(value: pl.Expr) -> pl.Expr:
        return value.shift().over(GROUP)

    d, variance = (
        pl.col("n_spikes") - 1,
        pl.when(pl.col("spike_sd") > 0).then(pl.col("spike_sd") ** 2),
    )
    is_larger = variance >= before(variance)

    def of_larger(value: pl.Expr, is_it: pl.Expr = is_larger) -> pl.Expr:
        return pl.when(is_it).then(value).when(~is_it).then(before(value))

    pooled, mdl = pl.col("pooled"), pl.col("mdl")
    level = pl.coalesce(pl.when(pl.col("spike") > 0).then("spike"), "spike_mean")
    levels = (level, pl.when(pooled).then(before(level)))
    rules = rule_set(REVISION_1_11)
    rounds = (
        moments(
            in_rounds(spikes),
            [*GROUP, "round"],
            "result",
            IS_NON_DETECT.sum().alias("n_spike_non_detects"),
            pl.col("spike").median(),
            pl.col("unit").min(),
        )
        .rename({"n": "n_spikes", "mean": "spike_mean", "sd": "spike_sd"})
        .sort("round")
        .with_columns(
            f_ratio=of_larger(variance) / of_larger(variance, ~is_larger),
            f_critical=f_quantile(0.90, of_larger(d), of_larger(d, ~is_larger)),
            is_last=pl.col("round") == pl.col("round").max().over(GROUP),
            mean_recovery_pct=pl.when(pl.col("spike") > 0).then(
                100 * pl.col("spike_mean") / pl.col("spike")
            ),
        )
        .with_columns(pooled=rules["f_ratio"].holds(pl.col("f_ratio")))
        .with_columns(
            df=pl.when(pooled).then(d + before(d)).when(d >= 0).then(d),
            sd=pl.when(pooled)
            .then(((d * variance + before(d * variance)) / (d + before(d))).sqrt())
            .otherwise("spike_sd"),
        )
        .with_columns(t=t_quantile(0.99, pl.col("df")))
        .with_columns(mdl=pl.when(pl.col("sd") > 0).then(pl.col("t") * pl.col("sd")))
    )
    is_clean = pl.col("matrix").is_in(_CLEAN_MATRICES)
    clean_mdl = mdl.filter(_IS_LAST & is_clean).min().over("medium", "analyte", "lab")
    reasons = [
        pl.when(check.where & ~rules[check.rule].holds(check.value)).then(pl.lit(check.on_failure))
        for check in ROUND_CHECKS
        if check.on_failure is not None
    ]
    return MDL_ROUNDS.conform(
        rounds.with_columns(
            level_over_mdl=pl.max_horizontal(levels) / mdl,
            level_over_reference_mdl=pl.min_horizontal(levels)
            / pl.coalesce(pl.when(~is_clean).then(clean_mdl), mdl),
        ).with_columns(withheld=pl.coalesce(reasons))
    )
