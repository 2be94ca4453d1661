"""An instrument that is added after the initial study (40 CFR 136 Appendix B, 3 e)."""

from collections.abc import Sequence

import polars as pl

from mlv.judging.detection.spikes import IN_MEDIUM, IS_RECENT
from mlv.rules.evaluator import Check, in_force, judge
from mlv.stats.mdl_rounds import GROUP
from schemas.verdicts import MDL_VERDICTS

# Appendix B asks for two of each. Later blanks are the yearly verification's concern.
_FIRST_BLANKS = 2
_NO_MDL = "The limits in force have no `existing_mdl`."
_AGAIN = "Determine the MDL again, with this instrument."
_CHECKS = (
    Check("new_instrument_spikes", "Spikes at the level of the MDL", pl.col("n_own_spikes")),
    Check("new_instrument_blanks", "Blanks", pl.col("n_own_blanks")),
    Check(
        "new_instrument_blank_level",
        "The higher of the instrument's first two blanks (zero for a non-detect)",
        pl.col("highest_blank"),
        _NO_MDL,
        pl.col("n_own_blanks") > 0,
        pl.col("unit"),
        _AGAIN,
    ),
    Check(
        "new_instrument_mdl_ratio",
        "The MDL with the new instrument's spikes, divided by the MDL in force",
        pl.col("mdl_s") / pl.col("existing_mdl"),
        _NO_MDL,
        pl.col("n_own_spikes") > 0,
        on_failure=_AGAIN,
    ),
)


def new_instrument_verdicts(
    rows: pl.DataFrame, spikes: pl.DataFrame, ongoing: pl.DataFrame, sets: Sequence[str]
) -> pl.DataFrame:
    """Judges each instrument first used after `initial_study_end`, where another was in it."""
    if not any(in_force(_CHECKS, sets)):
        return MDL_VERDICTS.empty()
    is_blank = pl.col("sample_type").is_in(["MB", "MDL_BLANK"])
    used = (
        rows.filter(pl.col("instrument_key") != "")
        .sort("day", "analyzed", "source_file", "source_row")
        .group_by(*IN_MEDIUM, "instrument_key")
        .agg(
            pl.col("day").min(),
            n_own_blanks=is_blank.sum(),
            highest_blank=pl.col("result").filter(is_blank).fill_null(0).head(_FIRST_BLANKS).max(),
        )
    )
    own = spikes.filter("verifies_dl").group_by(*GROUP, "instrument_key").len("n_own_spikes")
    is_new = pl.col("day") > pl.col("initial_study_end")
    added = (
        ongoing.join(used, on=IN_MEDIUM)
        .filter(is_new, (~is_new).any().over(GROUP), IS_RECENT)
        .join(own, on=[*GROUP, "instrument_key"], how="left")
        .with_columns(
            pl.col("n_own_spikes").fill_null(0),
            subject="new instrument " + pl.col("instrument_key"),
        )
    )
    return judge(added, _CHECKS, sets)
