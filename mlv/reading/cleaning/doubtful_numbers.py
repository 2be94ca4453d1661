"""Numbers that may not be what their column says: codes, fractions and percentages by mass."""

import polars as pl

from mlv.findings import shown
from mlv.reading.cleaning.draft import Draft
from mlv.reading.cleaning.repeated_digits import lone_repeated_digits
from mlv.reading.files.sheet import tidy
from mlv.stats.scopes import IS_BLANK, is_among
from mlv.units import PERCENT

_NO_VALUE = [-(10.0**n - 1) - tenths for n in range(2, 10) for tenths in (0, 0.9, 0.99)]
_HIGH_CODES = [10.0**n - 1 + tenths for n in range(3, 10) for tenths in (0, 0.9, 0.99)]
_HIGH_CODES += [float(digit * n) for digit in "78" for n in range(3, 10)]
_NO_MEASUREMENT = 1e20
_LOW_CODES = [-round(d * n, 3) for d in (7, 8, 9) for n in (1.1, 1.11, 1.111, 11.1, 11.11, 11.111)]
# Some labs write a non-detect as minus its limit.
_LOW_CODES += [-0.5, -0.25, -0.2, -0.1, -0.05, -0.02, -0.01, -0.005, -0.002, -0.001]
_FAR = 20
_HIGHEST_FRACTION = 2.5
_LOW_RECOVERY = 20
_IS_TARGET = pl.col("role") == "target"


def settle_codes(draft: Draft, name: str) -> None:
    """Empties a -999 that no measurement could be, and warns of other numbers like codes.

    A value that study.toml maps to itself is a number.
    """
    column = draft.rows[name]
    if not draft.has(name):
        return
    mapped = pl.Series(list(draft.context.source.values.get(name, {}).values()), dtype=pl.String)
    meant = mapped.cast(pl.Float64, strict=False).drop_nulls().to_list()
    found = []
    if ((column < 0) | (column >= min(_HIGH_CODES))).any():
        found.append(_suspects(draft, name, meant))
    if name == "result":
        lone = lone_repeated_digits(draft.rows, meant)
        found.append(lone.to_frame().with_columns(is_code=False, is_odd=True))
    if not (found := [part for part in found if part.height]):
        return
    suspects = pl.concat(found)
    value, row = pl.col(name), pl.int_range(pl.len(), dtype=pl.UInt32)
    is_code, is_odd = (
        row.is_in(suspects.filter(test)["index"].implode()) for test in ("is_code", "is_odd")
    )
    remedy = (
        f'Say what it is in [[source]], as in values.{name}."-999" = "" for no value, "ND" for a '
        'non-detect or "-999" for the number.'
    )
    for where, code, message in (
        (is_code, "code_for_no_value", "{} is taken as a code for no value, and is left out."),
        (is_odd, "number_may_be_code", "{} may be a code or a limit, but counts as a number."),
    ):
        draft.remark(where, name, code, pl.format(message, shown(value, 9)), remedy)
    draft.set(**{name: pl.when(~is_code).then(value)})


def _suspects(draft: Draft, name: str, meant: list[float]) -> pl.DataFrame:
    """Finds the rows whose value `is_code` or `is_odd`, beside the analyte's other values."""
    value, own = pl.col(name), ["lab", "analyte", "unit"]
    is_nines = value.is_in(_NO_VALUE)
    is_round = (value <= -1) & (value % 1 == 0) | is_nines | value.is_in(_HIGH_CODES + _LOW_CODES)
    is_round |= value >= _NO_MEASUREMENT
    is_limit = (value < 0) & (value == -pl.col("reporting_limit")) if name == "result" else False
    # A blank is weighed against the other blanks, as the spikes would hide a code among them.
    is_blank = IS_BLANK if name == "result" else pl.lit(False)
    # Only a matrix spike, less its background, can recover less than nothing.
    is_spiked = pl.lit(False)
    if name in ("result", "recovery_pct"):
        is_spiked = is_among("sample_type", ["IPR", "OPR", "SRM", "CCV"])
    rows = draft.rows.select(
        *own, name, is_round=is_round, is_limit=is_limit, is_blank=is_blank, is_spiked=is_spiked
    ).with_row_index()
    suspects = rows.filter(pl.col("is_round") | pl.col("is_limit"), ~value.is_in(meant))
    if suspects.is_empty():
        return suspects
    lowest = value.min()
    is_measured_blank = pl.col("is_blank") & ~pl.col("is_round")
    groups = (
        rows.filter(pl.col("analyte").is_in(suspects["analyte"].unique().implode()))
        .group_by(own)
        .agg(
            largest=value.filter(~pl.col("is_round")).abs().max().fill_null(0),
            of_blanks=value.filter(is_measured_blank).abs().max(),
            n_blanks=is_measured_blank.sum(),
            are_finer=(value.round(1) != value).filter(is_measured_blank).mean() > 0.6,
            n_lowest=(value == lowest).sum(),
            noise=value.filter(~is_nines).min().fill_null(0).clip(upper_bound=0),
            lowest=lowest,
            second=value.filter(value > lowest).min(),
        )
    )
    largest = pl.col("largest")
    # A -99 beside a -80 is the noise of a blank.
    is_code = (
        is_nines & (value < _FAR * pl.col("noise")) & ((value < -900) | (-value > _FAR * largest))
    )
    is_lone = (value == pl.col("lowest")) & (3 * pl.col("second") > value)
    usual = (
        pl.when(pl.col("is_blank"), pl.col("n_blanks") >= 3).then("of_blanks").otherwise(largest)
    )
    is_repeated = pl.col("n_lowest") > 1
    is_far = is_lone & (pl.col("is_limit") | (-value > 3 * usual))
    # Among blanks with two decimals, a whole number need not lie so far out to be suspect.
    is_apart = is_repeated | (pl.col("second") > 0)
    is_too_even = (
        pl.col("is_blank")
        & pl.col("are_finer")
        & (pl.col("n_blanks") >= 3)
        & (value == pl.col("lowest"))
        & (-value > pl.when(is_apart).then(1).otherwise(1.5) * usual)
    )
    is_odd = (
        pl.when(value > 0)
        .then((value > (5 if name == "recovery_pct" else _FAR) * largest) & (largest > 0))
        .when(value > -1, ~pl.col("is_limit").fill_null(False))
        .then(is_far & (pl.col("second") > 0) & (is_repeated | (-value > 10 * usual)))
        .otherwise(is_far | is_too_even | pl.col("is_spiked"))
    )
    return (
        suspects.join(groups, on=own, nulls_equal=True)
        .select("index", is_code=is_code, is_odd=is_odd & ~is_code)
        .filter(pl.col("is_code") | pl.col("is_odd"))
    )


def check_spiked_blanks(draft: Draft) -> None:
    """Warns of a target that a blank recovers as it would a surrogate."""
    if not (draft.has("spike") or draft.has("recovery_pct")):
        return
    recovery = pl.coalesce(100 * pl.col("result") / pl.col("spike"), "recovery_pct")
    index = draft.rows.select(IS_BLANK & _IS_TARGET & recovery.is_between(50, 150)).to_series()
    if not index.any():
        return
    # Beside MDL spikes, a blank may carry their level and now and then come near it.
    is_usual = recovery.is_between(50, 150).filter(IS_BLANK).fill_null(False).all()
    draft.remark(
        pl.lit(index) & is_usual.over("lab", "analyte"),
        "result",
        "blank_looks_spiked",
        "This blank has a spike and recovers it, as a surrogate would. It counts as a detection of "
        "a target.",
        "If the compound is a surrogate or a labelled standard, give its `role` in a column or in "
        "the catalogue. If the sample is a spiked blank, map its `sample_type` to OPR.",
    )


def check_dilutions(draft: Draft) -> None:
    """Warns of a spiked sample whose recovery is low by just the factor of its dilution."""
    if not (draft.has("dilution") and draft.has("spike")):
        return
    factor, recovered = pl.col("dilution"), pl.col("result") / pl.col("spike")
    is_diluted = (factor >= 2) & _IS_TARGET & (recovered > 0) & ~IS_BLANK
    is_lacking = is_diluted & (recovered < 0.6) & (recovered * factor).is_between(0.7, 1.3)
    if not draft.rows.select(is_lacking.any()).item():
        return
    # One recovery of a half is as likely to be a poor one.
    is_usual = (is_lacking.sum() > 0.8 * is_diluted.sum()) & (factor.filter(is_lacking).sum() > 2)
    draft.remark(
        is_lacking & is_usual.over("lab"),
        "dilution",
        "dilution_not_applied",
        "The result is far below its spike, and would be near it if multiplied by the dilution. "
        "It counts as it stands, because results are taken to include their dilutions.",
        "Ask the lab for corrected results, or leave the rows out with [[exclude]]. If the results "
        'are right, set columns.dilution = "" in [[source]].',
    )


def percent_by_mass(draft: Draft, spike_unit: pl.Expr) -> pl.Expr:
    """Finds the results in % that the file shows to be concentrations, and warns where they may be.

    It shows that by a spike in %, or by a recovery that is the result over the spike.
    """
    result, spike, recovery = pl.col("result"), pl.col("spike"), pl.col("recovery_pct")
    written = draft.written.get_column("unit", default=pl.Series(dtype=pl.String))
    mapped = draft.context.source.values.get("unit", {})
    named = [
        cell
        for cell in written.drop_nulls().unique()
        if "r" in mapped.get(tidy(cell), cell).lower().replace("percent", "").replace("dry", "")
    ]
    in_percent = (pl.col("unit") == PERCENT) & _IS_TARGET
    if named:
        draft.set(_named_recovery=written.is_in(named).fill_null(False))
        in_percent &= ~pl.col("_named_recovery")
    computed = 100 * (result - pl.col("native").fill_null(0)) / spike
    is_borne_out = ((computed - recovery).abs() < 0.03 * recovery) & (
        (result - recovery).abs() > 0.05 * recovery
    )
    is_shown = in_percent & (spike > 0) & (spike != 100) & ((spike_unit == PERCENT) | is_borne_out)
    draft.set(_by_mass=is_shown.fill_null(False))
    has_spike = in_percent & (spike > 0) & spike_unit.is_null()
    near = (result / spike).is_between(0.7, 1.3) & (
        (spike < 60) | (pl.col("sample_type") == "SRM") & (spike < 100)
    )
    is_low = result.is_between(0, _LOW_RECOVERY, "none") & (pl.col("sample_type") == "SRM")
    own = ("lab", "analyte")
    draft.remark(
        ~pl.col("_by_mass")
        & recovery.is_null()
        & (
            has_spike & near.filter(has_spike).all().over(own)
            | in_percent & is_low & spike.is_null()
        ),
        "result",
        "percent_may_be_concentration",
        "A result in % counts as a recovery here, but it looks like a concentration.",
        'If it is one, give `spike` and set constants.spike_unit = "%" in [[source]]. If it is a '
        'recovery, set values.unit."%" = "% recovery".',
    )
    return pl.col("_by_mass")


def _has_percent_sign(draft: Draft, name: str) -> pl.Expr:
    written = draft.written.get_column(name, default=None)
    return pl.lit(False if written is None else written.str.contains("%").fill_null(False))


def check_recovery_scale(draft: Draft) -> None:
    """Warns where a file's recoveries, or all those of one kind of sample, are fractions."""
    recovery = pl.col("recovery_pct")
    if not (draft.rows["recovery_pct"] < _HIGHEST_FRACTION).any():
        return
    are_fractions = (recovery.max() < _HIGHEST_FRACTION) & ((recovery > 0.2).mean() >= 0.5)
    are_many = are_fractions & (recovery.count() > 2) & (recovery.median() > 0.5)
    is_signed = _has_percent_sign(draft, "recovery_pct")
    draft.remark(
        ~is_signed & is_signed.any() & recovery.is_between(0.2, _HIGHEST_FRACTION) & ~are_fractions,
        "recovery_pct",
        "recovery_looks_fractional",
        "This recovery is below 2.5 and lacks the % sign that others have. It looks like a "
        "fraction, but counts as a percentage.",
        "Ask the lab for percentages: 96 or 96%, not 0.96.",
    )
    own = ("lab", "sample_type", "analyte")
    is_near_one = recovery.is_between(0.6, 1.4)
    are_mixed = (is_near_one.sum() > 1) & (is_near_one | (recovery > 50)).all()
    draft.remark(
        (is_near_one & _IS_TARGET & pl.col("result").is_null() & ~is_signed.any())
        & (are_mixed & (recovery.max() > 50)).over(own),
        "recovery_pct",
        "recovery_looks_fractional",
        "This recovery is near 1, while others of its kind are near 100. It looks like a fraction, "
        "but counts as a percentage.",
        "Ask the lab for percentages: 96 or 96%, not 0.96.",
    )
    draft.remark(
        recovery.is_not_null() & (are_fractions | are_many.over("lab", "sample_type", "role")),
        "recovery_pct",
        "recovery_looks_fractional",
        "These recoveries are all below 2.5%. They look like fractions, but count as %.",
        "Ask the lab for percentages: 96 or 96%, not 0.96.",
    )


def settle_spread_scale(draft: Draft, name: str) -> None:
    """Finds an RSD or RSE that was saved as a fraction. The SD and mean may settle it."""
    if not (draft.rows[name] < 1).any():
        return
    value = pl.col(name)
    has_sign = _has_percent_sign(draft, name)
    ratio = value / (pl.col("sd_rf") / pl.col("mean_rf")) if name == "rsd_pct" else pl.lit(None)
    ratio = ratio.cast(pl.Float64)
    is_fraction = (ratio.is_between(0.8, 1.25) & ~has_sign).fill_null(False)
    is_percent = ratio.is_between(80, 125).fill_null(False) | has_sign
    # One curve in a file of fractions may be over 100%.
    are_small = ((value < 1).mean() > 0.8) & (value.max() < _HIGHEST_FRACTION)
    are_many = (are_small & (value.count() > 2)).over("lab", "calibration")
    is_open = (value > 0) & ~is_fraction & ~is_percent
    are_fractions = are_small.over("lab") | are_many
    draft.remark(
        is_open & ~are_fractions & (value < 1) & has_sign.any(),
        name,
        "rsd_looks_fractional",
        f"This `{name}` is below 1 and lacks the % sign that others have. It looks like a "
        "fraction, 0.35 for 35%, but counts as a percentage.",
        "Ask the lab for percentages with their sign: 35% or 0.35%.",
    )
    draft.remark(
        is_open & are_fractions,
        name,
        "rsd_looks_fractional",
        f"These values of `{name}` are nearly all below 1%. They look like fractions, 0.35 for "
        "35%, but count as %.",
        "Ask the lab for percentages with their sign: 35% or 0.35%.",
    )
    draft.remark(
        is_fraction,
        name,
        "rsd_was_fraction",
        "The RSD equals sd_rf / mean_rf, so it is a fraction and is multiplied by 100.",
        "Nothing needs doing.",
        "info",
    )
    draft.set(**{name: pl.when(is_fraction).then((100 * value).round(10)).otherwise(value)})
