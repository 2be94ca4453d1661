"""Holds a blank against the greatest of the limits that its rule names."""

import polars as pl

from mlv.judging.amounts import unit_factor
from mlv.judging.batches.context import IS_DETECTED, Context
from mlv.judging.batches.evidence import SHOWS_NOTHING
from mlv.judging.batches.placing import BATCH, IS_FIELD, IS_TARGET, KIND, SEQUENCE
from mlv.judging.batches.verdicts import Measured
from mlv.judging.limits import standard_to_sample
from mlv.judging.sop import with_sop, with_sop_pair
from mlv.rules.rule import Rule, exceeds
from mlv.stats.scopes import IS_NON_DETECT

_UNIT, _THEIRS = pl.col("unit"), pl.col("sample_unit")
_IS_SOLUTION = KIND == "IB"


def blank(context: Context, rule: Rule) -> Measured:
    rows = context.placed.rows.filter(IS_TARGET)
    blanks = with_sop(
        rows.filter(KIND.is_in(rule.types), rule.applies), context.settings, "ccv_basis"
    )
    samples = rows.filter(IS_FIELD)
    blanks = pl.concat(
        [
            _beside_samples(blanks.filter(~_IS_SOLUTION), samples, BATCH, rule),
            _as_in_sample(_beside_samples(blanks.filter(_IS_SOLUTION), samples, SEQUENCE, rule)),
        ]
    )
    blanks = with_sop_pair(blanks, context.settings, "decision_level", "unit")
    own = pl.max_horizontal(_share("loq", rule.loq_share), _share("existing_mdl", rule.mdl_share))
    others = pl.max_horizontal(
        _share("decision_level", rule.decision_share)
        * unit_factor(pl.col("decision_level_unit"), _UNIT),
        _share("lowest", rule.sample_share) * unit_factor(_THEIRS, _UNIT),
    )
    blanks = blanks.with_columns(
        blank_limit=pl.when(own.is_not_null()).then(pl.max_horizontal(own, others))
    )
    result, limit = pl.col("result"), rule.upper
    # A method that looks to the samples lets a blank pass if they hold none of the analyte.
    is_harmless = pl.col("none_detected") & ("non_detect" in rule.spares) & bool(rule.sample_share)
    is_harmless &= result.is_not_null() & (rule.below is not None)
    # Where the limit may rest on the samples, it is unknown if none of them has a result.
    is_open = pl.col("none_known").fill_null(False) & bool(rule.sample_share) & ~rule.holds(result)
    hides = exceeds(pl.col("reporting_limit"), limit).fill_null(False)
    holds = (
        pl.when(IS_NON_DETECT)
        .then(pl.when(limit.is_not_null() & ~hides).then(True))
        .when(is_open)
        .then(None)
        .otherwise(rule.holds(result) | is_harmless.fill_null(False))
    )
    needed = "`loq`" if rule.loq_share else "`existing_mdl`"
    lacking = (
        pl.when(limit.is_null())
        .then(pl.lit(f"The blank has no limit. Give {needed} in the lab's limits in force."))
        .when(IS_NON_DETECT)
        .then(pl.lit("Nothing was detected, but the reporting limit is above the blank's limit."))
        .when(is_open)
        .then(pl.lit("The blank's limit depends on the samples, which have no result."))
        .otherwise(
            pl.lit(
                "The blank cannot be converted to the samples' unit. Give `concentration_factor` "
                "in [[sop]]."
            )
        )
    )
    spared = result / rule.sample_share if rule.sample_share else pl.lit(None)
    columns = {"spares_from": pl.when(~holds).then(spared)}
    return Measured(
        blanks, KIND, "concentration", result, _UNIT, lacking, holds=holds, columns=columns
    )


def _share(column: str, share: float | None) -> pl.Expr:
    return pl.col(column) * pl.lit(share, pl.Float64)


def _beside_samples(
    blanks: pl.DataFrame, samples: pl.DataFrame, by: tuple[str, ...], rule: Rule
) -> pl.DataFrame:
    """Adds the `lowest` result of the samples that a blank goes with, and their limits."""
    found = pl.when(IS_DETECTED).then("result")
    facts = samples.group_by(*by, "analyte").agg(
        pl.col("loq", "existing_mdl", "concentration_factor", "unit")
        .first()
        .name.prefix("sample_"),
        lowest=(found if "non_detect" in rule.spares else found.fill_null(0))
        .filter(~SHOWS_NOTHING)
        .min(),
        none_known=SHOWS_NOTHING.all(),
        none_detected=~IS_DETECTED.any(),
    )
    return blanks.join(
        facts, on=[*by, "analyte"], how="left", nulls_equal=True, maintain_order="left"
    )


def _as_in_sample(blanks: pl.DataFrame) -> pl.DataFrame:
    """Restates an instrument blank as its equivalent in the samples of its sequence.

    It is taken to be a solution if it is per mL and they are not, or if `ccv_basis` says so.
    """
    has_samples = _THEIRS.is_not_null()
    blanks = blanks.with_columns(
        pl.when(has_samples).then(f"sample_{name}").otherwise(name).alias(name)
        for name in ("loq", "existing_mdl", "concentration_factor")
    )
    basis, unit = pl.col("ccv_basis"), pl.coalesce(_THEIRS, _UNIT)
    is_per_ml = _UNIT.str.contains("/[mµ]L$") & (_UNIT != _THEIRS).fill_null(True)
    is_solution = pl.coalesce(basis == "solution", is_per_ml, False)
    # With no sample beside it, the limits came in the blank's own unit, as if it were a sample.
    from_solution = (
        pl.when(has_samples)
        .then(standard_to_sample(_UNIT, unit))
        .otherwise(1 / pl.col("concentration_factor"))
    )
    factor = (
        pl.when(is_solution)
        .then(from_solution)
        .when(_UNIT.is_null())
        .then(1)
        .otherwise(unit_factor(_UNIT, unit))
    )
    return blanks.with_columns(
        pl.col("result") * factor,
        # One that does not convert may hide anything.
        reporting_limit=pl.col("reporting_limit") * factor.fill_null(float("inf")),
        unit=unit,
    )
