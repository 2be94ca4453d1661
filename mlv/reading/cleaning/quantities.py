"""What a row's numbers mean: non-detects, recoveries, and one unit for the whole row."""

import re

import polars as pl

from mlv.reading.cells.codes import is_missing
from mlv.reading.cells.flags import is_detected, is_detection_flag, is_non_detect_flag
from mlv.reading.cells.numbers import LARGEST, SMALLEST
from mlv.reading.cleaning.doubtful_numbers import (
    check_dilutions,
    check_recovery_scale,
    check_spiked_blanks,
    percent_by_mass,
    settle_codes,
    settle_spread_scale,
)
from mlv.reading.cleaning.draft import Draft, lookup
from mlv.reading.cleaning.side_tables import fill_levels, fill_spikes
from mlv.reading.kinds import amounts
from mlv.reading.layout.doubts import quoted
from mlv.stats.scopes import IS_BLANK, is_among
from mlv.units import PERCENT, convert, parse_unit, power_between
from schemas.vocabulary import (
    AREA_ALONE,
    RESULT_IS_CODE,
    RESULT_MISSING,
    SPIKED_CHECKS,
    SPIKED_SAMPLE_TYPES,
)

_ASK_OR_EXCLUDE = "Ask the lab for the value, or leave the row out with [[exclude]]."
_OTHER_LIMITS = ("quantitation_limit", "detection_limit")
_UNIT_COLUMNS = {
    "spike": "spike_unit",
    **dict.fromkeys(("reporting_limit", *_OTHER_LIMITS), "limit_unit"),
}


def settle_quantities(draft: Draft) -> None:
    kind = draft.block.kind
    if kind == "results":
        _results(draft)
    elif kind == "calibration_points":
        _points(draft)
    elif kind == "calibration_summaries":
        _summaries(draft)
    else:
        _limits(draft)


def _said(draft: Draft, name: str, part: str) -> pl.Expr:
    """Gives what a column's cells said beside their numbers."""
    dtype = pl.Boolean if part == "below" else pl.String
    column = f"_{name}_{part}"
    said = pl.col(column) if column in draft.rows.columns else pl.lit(None, dtype)
    return said.fill_null(False) if part == "below" else said


def _is_below(draft: Draft, name: str) -> pl.Expr:
    return _said(draft, name, "below")


def _spell_units(draft: Draft, column: str) -> None:
    """Respells units: `ug/l` becomes `µg/L`, and `ng/g dry` becomes `ng/g` on a dry basis."""
    written = draft.rows[column]
    units = {cell: parse_unit(cell) for cell in draft.distinct(column)}
    names = {cell: unit and unit.name for cell, unit in units.items()}
    if any(cell != name for cell, name in names.items()):
        draft.set(**{column: lookup(written, names, pl.String())})
    bases = {cell: unit.basis for cell, unit in units.items() if unit and unit.basis}
    if bases and "basis" in draft.rows.columns:
        draft.set(basis=pl.coalesce(lookup(written, bases, pl.String()), "basis"))
    relative = [cell for cell in units if cell.lower().startswith("pp")]
    for medium in draft.distinct("medium") if relative else ():
        for cell in relative:
            if unit := parse_unit(cell, medium):
                here = (pl.col("medium") == medium) & (written == cell)
                draft.set(**{column: pl.when(here).then(pl.lit(unit.name)).otherwise(column)})


def _own_unit(draft: Draft, name: str) -> list[pl.Expr]:
    """Finds the unit that an amount states: in its cell, a column of its own, or its heading."""
    places = [pl.col(c) for c in (f"_{name}_unit", _UNIT_COLUMNS.get(name, "")) if draft.has(c)]
    return places + ([pl.lit(unit)] if (unit := draft.block.units.get(name)) else [])


def _unify_units(draft: Draft, leading: str) -> None:
    """Brings each amount that states a unit of its own to the row's."""
    if places := _own_unit(draft, leading):
        draft.set(_unit=pl.coalesce(places))
        _spell_units(draft, "_unit")
        draft.set(_column_unit=pl.col("unit"), unit=pl.coalesce("_unit", "unit"))
        _spell_units(draft, "_column_unit")
    _spell_units(draft, "unit")
    if places and leading == "result":
        draft.refuse(
            (pl.col("_unit") != pl.col("_column_unit")) & (pl.col("unit") != PERCENT),
            "unit",
            "unit_mismatch",
            pl.format("The result is in {}, but its unit column says {}.", "_unit", "_column_unit"),
            "Ask the lab which is right. To disregard the unit column, set columns = "
            '{ unit = "" } in [[source]].',
        )
    for name in (*amounts(draft.block.kind), *_OTHER_LIMITS):
        if name != leading and draft.has(name) and (places := _own_unit(draft, name)):
            draft.set(_unit=pl.coalesce(places))
            _spell_units(draft, "_unit")
            _bring_to_row_unit(draft, name)


def _bring_to_row_unit(draft: Draft, name: str) -> None:
    own = pl.when(pl.col(name).is_not_null()).then("_unit")
    draft.set(_unit=own, unit=pl.coalesce("unit", own))
    pairs = draft.rows.select("_unit", "unit").unique().drop_nulls()
    powers = pl.Series([power_between(*pair) for pair in pairs.iter_rows()], dtype=pl.Int64)
    draft.rows = draft.rows.drop("_power", strict=False).join(
        pairs.with_columns(_power=powers), on=["_unit", "unit"], how="left", maintain_order="left"
    )
    clash = pl.col("_unit").is_not_null() & pl.col("_power").is_null()
    # Beside a recovery, a limit or a spike in another unit takes part in no calculation.
    is_idle = (pl.col("unit") == PERCENT) | (pl.col("_unit") == PERCENT) & (name != "spike")
    if name == "spike":
        is_idle |= (pl.col("role") != "target") & pl.col("recovery_pct").is_not_null()
    draft.refuse(
        clash & ~is_idle,
        name,
        "unit_mismatch",
        pl.format(
            f"`{name}` is in {{}}, which does not convert to the row's {{}}.", "_unit", "unit"
        ),
        "Ask the lab for both in one kind of unit, or correct the unit under `values` in "
        "[[source]].",
    )
    draft.set(**{name: pl.when(~clash).then(name)})
    draft.set(**{name: convert(draft.rows, [name], pl.col("_power"))[name]})


def _apply_dilution(draft: Draft) -> None:
    """Turns what an instrument found, and expected, in a diluted sample into the sample's own."""
    if draft.has("_lacks_dilution") and draft.has("dilution"):
        is_diluted = pl.col("_lacks_dilution") & (pl.col("dilution") > 0)
        factor = pl.when(is_diluted).then("dilution").otherwise(1.0)
        draft.set(result=pl.col("result") * factor)
        if draft.has("concentration"):
            is_expected = pl.col("concentration").is_not_null() & (pl.col("concentration") != "0")
            draft.set(spike=pl.col("spike") * pl.when(is_expected).then(factor).otherwise(1.0))


def _results(draft: Draft) -> None:
    _apply_dilution(draft)
    fill_spikes(draft)
    if more := list(filter(draft.has, ("_result_flags", "_more_flags"))):
        both = pl.concat_str("qualifier", *more, separator=" ", ignore_nulls=True)
        draft.set(qualifier=both.str.strip_chars().replace("", None))
    draft.translate("detected", is_detected, pl.Boolean())
    draft.set(_spike_unit_given=pl.coalesce(*_own_unit(draft, "spike"), pl.lit(None, pl.String)))
    _unify_units(draft, "result")
    qualifiers = draft.distinct("qualifier")
    flagged = [cell for cell in qualifiers if is_non_detect_flag(cell)]
    result, recovery = pl.col("result"), pl.col("recovery_pct")
    below = _is_below(draft, "result")
    undetected = (
        below
        | is_among("qualifier", flagged).fill_null(False)
        | ~pl.col("detected").fill_null(True)
        | (pl.col("_undetected") if draft.has("_undetected") else False)
        | (_is_below(draft, "recovery_pct") & result.is_null())
    )
    in_percent = (pl.col("unit") == PERCENT).fill_null(False)
    # Moisture or solids in % stay results: nothing was added to them.
    is_recovery = in_percent & (
        (pl.col("role") != "target")
        | pl.col("sample_type").is_in([*SPIKED_SAMPLE_TYPES, *SPIKED_CHECKS])
        | (pl.col("spike") > 0)
    ).fill_null(False)
    if PERCENT not in draft.distinct("unit"):
        is_recovery = pl.lit(False)
    else:
        _spell_units(draft, "_spike_unit_given")
        is_recovery &= ~percent_by_mass(draft, pl.col("_spike_unit_given"))
    limit = pl.when(undetected & (result > 0)).then(result)
    stated_limit = pl.coalesce(
        "reporting_limit", "quantitation_limit", pl.when(undetected).then("detection_limit")
    )
    stated_recovery = pl.when(~_is_below(draft, "recovery_pct")).then(recovery)
    draft.set(
        status=pl.when(undetected).then(pl.lit("non_detect")).otherwise("status"),
        result=pl.when(~undetected & ~is_recovery).then(result),
        recovery_pct=pl.when(is_recovery & ~undetected)
        .then(pl.coalesce(result, stated_recovery))
        .otherwise(stated_recovery),
        reporting_limit=pl.when(~is_recovery).then(
            pl.when(below)
            .then(pl.coalesce(limit, stated_limit))
            # `5` flagged U shows no more than that it is below 5, whatever the usual limit.
            .otherwise(pl.max_horizontal(stated_limit, limit))
        ),
        native=pl.when(_is_below(draft, "native")).then(0.0).otherwise("native"),
        retention_time=pl.when(~_is_below(draft, "retention_time")).then("retention_time"),
        unit=pl.when(~is_recovery).then("unit"),
    )
    is_empty = (pl.col("status") == "used") & result.is_null() & recovery.is_null()
    if draft.has("peak_area"):
        has_area = (pl.col("role") != "target") & pl.col("peak_area").is_not_null()
        draft.set_aside(is_empty & has_area, "ignored", AREA_ALONE)
    if draft.set_aside(is_empty, "empty", RESULT_MISSING):
        draft.remark(
            is_empty,
            "result",
            "result_missing",
            "The result is empty and has no U flag, so it is taken as missing and not as a "
            "non-detect.",
            'If this lab leaves non-detects empty, set values = { result = { "" = "ND" } } in '
            "[[source]].",
        )
    for name in ("native", "reporting_limit", "recovery_pct", "result"):
        settle_codes(draft, name)
    draft.set_aside(is_empty, "empty", RESULT_IS_CODE)
    _refuse_negative(draft, "spike")
    check_recovery_scale(draft)
    check_spiked_blanks(draft)
    check_dilutions(draft)
    _check_flags(draft, qualifiers)
    if digits := [cell for cell in qualifiers if cell.isdigit()]:
        draft.remark(
            pl.col("qualifier").is_in(digits) & (result % 1 == 0),
            "qualifier",
            "qualifier_is_number",
            "The result is a whole number and its flag is a number too. A decimal comma may have "
            "split a value such as 4,8 into two cells.",
            "If so, ask the lab for a file with quotes or semicolons.",
        )
    if doubted := [cell for cell in qualifiers if re.search(r"\bR\b|>", cell)]:
        draft.remark(
            pl.col("qualifier").is_in(doubted),
            "qualifier",
            "doubtful_result",
            pl.format("The flag {} often marks a rejected or over-range result.", "qualifier"),
            "The result counts in the statistics. To leave such rows out, name the `qualifier` "
            "in [[exclude]].",
        )


def _check_flags(draft: Draft, qualifiers: list[str]) -> None:
    """Warns of a flag that is not known, on a result that counts as a detection."""
    mapped = draft.context.source.values.get("qualifier", {})
    settled = {*mapped.values(), *(own for own, ours in mapped.items() if own == ours)}
    unknown = [
        cell
        for cell in qualifiers
        if not (cell in settled or is_non_detect_flag(cell) or is_detection_flag(cell))
    ]
    signs = [cell for cell in qualifiers if cell not in settled and not cell.strip("*#^~!")]
    if not (unknown or signs):
        return
    # A yes in `detected` settles it, whatever else the flag says.
    flag = pl.col("qualifier")
    shown = lookup(draft.rows["qualifier"], {c: quoted(c) for c in unknown + signs}, pl.String())
    draft.set(_quoted=shown)
    draft.remark(
        (flag.is_in(unknown) | _marks_limits(signs))
        & (pl.col("status") == "used")
        & pl.col("detected").is_null()
        # NR beside an empty cell only says that it is empty.
        & (pl.col("result").is_not_null() | ~flag.is_in(list(filter(is_missing, unknown)))),
        "qualifier",
        "unknown_qualifier",
        pl.format("The flag {} is not known. The result counts as a detection.", "_quoted"),
        pl.format(
            'Say what it means in [[source]]: values.qualifier.{} = "U" for a non-detect, or '
            "values.qualifier.{} = {} for a detection.",
            *["_quoted"] * 3,
        ),
    )


def _marks_limits(signs: list[str]) -> pl.Expr:
    """Finds a `*`, which may mean anything, on a reporting limit or on the highest blanks alone."""
    if not signs:
        return pl.lit(False)
    result, is_marked = pl.col("result"), pl.col("qualifier").is_in(signs).fill_null(False)
    is_blank = IS_BLANK & (pl.col("role") == "target")
    rest = result.filter(is_blank & ~is_marked).max()
    are_highest = (result.filter(is_marked).min() > rest) & is_blank.filter(is_marked).all()
    is_limit = result == pl.col("reporting_limit")
    return is_marked & (is_limit | are_highest.over("lab", "analyte")).fill_null(False)


def _refuse_negative(draft: Draft, *names: str) -> None:
    for name in filter(draft.has, names):
        draft.refuse(
            pl.col(name) < 0, name, "out_of_range", f"`{name}` cannot be negative.", _ASK_OR_EXCLUDE
        )


def _set_aside_empty(draft: Draft, is_empty: pl.Expr, name: str) -> None:
    if draft.set_aside(is_empty, "empty", f"`{name}` is missing"):
        draft.remark(
            is_empty,
            name,
            "value_missing",
            f"`{name}` is empty, so the row is left out.",
            "Ask the lab for the value."
            + (
                " You can also give it in the table that `levels` names in [[source]]."
                if name == "concentration"
                else ""
            ),
        )


def _points(draft: Draft) -> None:
    fill_levels(draft)
    _unify_units(draft, "concentration")
    if draft.has("_relative_response"):
        # Where an export gives the ratio to the internal standard, and not that standard's area.
        ratio = pl.col("_relative_response").str.replace(",", ".").cast(pl.Float64, strict=False)
        implied = pl.when(ratio.is_between(SMALLEST, LARGEST)).then(pl.col("response") / ratio)
        draft.set(is_response=pl.coalesce("is_response", implied))
    draft.set(
        **{
            name: pl.when(~_is_below(draft, name)).then(name)
            for name in ("response", "calculated_concentration")
        }
    )
    for name in ("response", "is_response"):
        settle_codes(draft, name)
    draft.set_aside(~pl.col("used"), "excluded", "Removed by the lab")
    _refuse_negative(draft, "concentration", "is_concentration")
    _set_aside_empty(draft, pl.col("concentration").is_null(), "concentration")
    lacks_response = pl.col("response").is_null() & (pl.col("concentration") != 0)
    # A table of the levels alone still says what range was calibrated.
    if draft.has("response") or "response" in draft.block.headings:
        _set_aside_empty(draft, lacks_response.fill_null(False), "response")


def _summaries(draft: Draft) -> None:
    points = pl.col("n_points")
    is_count = (points % 1 == 0) & points.is_between(1, 1e6)
    draft.refuse(
        ~is_count,
        "n_points",
        "out_of_range",
        "`n_points` must be a whole number above zero.",
        _ASK_OR_EXCLUDE,
    )
    _refuse_negative(draft, "sd_rf", "rsd_pct", "rse_pct")
    for name in ("rsd_pct", "rse_pct"):
        settle_spread_scale(draft, name)
    _set_aside_empty(draft, points.is_null(), "n_points")
    stated = pl.coalesce("rsd_pct", "rse_pct", pl.col("sd_rf") + pl.col("mean_rf"))
    _set_aside_empty(draft, stated.is_null(), "rsd_pct")
    draft.set(n_points=pl.when(is_count).then(points))


def _limits(draft: Draft) -> None:
    _unify_units(draft, "existing_mdl")
    _refuse_negative(draft, "existing_mdl", "loq")
    _set_aside_empty(draft, pl.coalesce("existing_mdl", "loq").is_null(), "existing_mdl")
