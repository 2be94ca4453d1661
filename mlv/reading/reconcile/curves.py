"""Which standards make one calibration. None is split, and no two are merged, without a finding."""

import polars as pl

from mlv.findings import gather
from mlv.reading.reconcile.statuses import is_counted, summarised, with_values
from mlv.reading.reconcile.two_slopes import slope_ratio

CURVE = ["lab", "calibration", "analyte"]
_FEWEST_LEVELS = 3
_USUAL_LEVELS = 5
# Standards further apart than this are on different occasions, which one run cannot explain.
_SAME_RUN, _SAME_CALIBRATION = pl.duration(hours=20), pl.duration(days=7)
_N_LEVELS = pl.col("concentration").n_unique()
_TABLE = ["source_file", "source_sheet"]
_N_TABLES = pl.struct(_TABLE).n_unique()
_NAME_APART = (
    "Give each calibration its own name in `calibration`, or leave one out with [[exclude]]."
)


def _standards(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.filter(is_counted, pl.col("role") == "target", pl.col("concentration") > 0)


def _occasion(gap: pl.Expr, *within: str) -> pl.Expr:
    """Numbers the runs of standards that no gap of this length breaks."""
    is_new = (pl.col("analyzed").diff() > gap).fill_null(False)
    return is_new.cum_sum().over(*within, order_by="analyzed")


def part_curves(rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Names apart the whole curves that share a name but not an instrument, or lie weeks apart."""
    named, found = ["lab", "calibration"], []
    if rows["instrument"].drop_nulls().n_unique() > 1:
        rows, on_parts = _part(rows.with_columns(_part="instrument"), "on several instruments")
        found.append(on_parts)
    if rows.select((pl.col("analyzed").diff().abs() > _SAME_CALIBRATION).any()).item() or (
        rows["analyzed"].has_nulls() and rows["analyzed"].count()
    ):
        dated = rows.with_columns(_part=_occasion(_SAME_CALIBRATION, *named))
        first_day = pl.col("analyzed").min().over(*named, "_part").dt.to_string("%Y-%m-%d")
        rows, on_parts = _part(dated.with_columns(_part=first_day), "more than a week apart")
        found.append(on_parts)
    return rows, gather(found)


def _part(rows: pl.DataFrame, how: str) -> tuple[pl.DataFrame, pl.DataFrame]:
    named = ["lab", "calibration"]
    mixed = _standards(rows).filter(pl.col("_part").drop_nulls().n_unique().over(CURVE) > 1)
    if mixed.is_empty():
        return rows.drop("_part"), gather([])
    is_whole = (_N_LEVELS.over(*CURVE, "_part") >= _FEWEST_LEVELS) & pl.col("_part").is_not_null()
    overlaps = pl.col("_part").n_unique().over(*CURVE, "concentration") > 1
    is_other = overlaps.any().over(CURVE) | pl.lit("instrument" in how)
    mixed = mixed.with_columns(_whole=is_whole & is_other).with_columns(
        pl.col("_whole").all().over(named),
        _parts=pl.col("_part").unique().sort().str.join(", ").over(named),
    )
    whole = mixed.filter("_whole")
    renamed = rows.join(whole, on=named, how="semi").drop_nulls("_part")
    renamed = renamed.with_columns(calibration=pl.format("{} ({})", "calibration", "_part"))
    were_run = pl.format(f"The standards of {{}} were run {how} ({{}}). ", "calibration", "_parts")
    found = [
        summarised(
            whole,
            ["calibration"],
            "info",
            "calibration_parted",
            were_run + "Each set is a whole curve, and counts as a calibration of its own.",
            "Nothing needs doing.",
        ),
        summarised(
            mixed.filter(~pl.col("_whole")),
            ["calibration"],
            "warning",
            "calibration_mixed",
            were_run + "They count as one curve.",
            _NAME_APART,
        ),
    ]
    return with_values(rows, renamed, "calibration").drop("_part"), gather(found)


def review_curves(rows: pl.DataFrame) -> pl.DataFrame:
    standards = _standards(rows)
    if standards.is_empty():
        return gather([])
    return gather(find(standards) for find in (_repeated, _joined, _two_slopes, _shared, _pieces))


def _repeated(standards: pl.DataFrame) -> pl.DataFrame:
    """Finds levels that one curve has from two files, from two days, or in two series."""
    level = [*CURVE, "peak", "concentration"]
    twice = standards.filter(pl.len().over(level) > 1)
    if twice.is_empty():
        return gather([])
    in_two_files = _N_TABLES.over(level) > 1
    by_file, others = twice.filter(in_two_files), twice.filter(~in_two_files)
    others = others.with_columns(_run=_occasion(_SAME_RUN, *CURVE))
    is_series = _N_LEVELS.over(*CURVE, "_run") >= _FEWEST_LEVELS
    on_two_days = is_series & (pl.col("_run").n_unique().over(level) > 1)
    # Replicates of a level agree. Two curves under one name differ by a common factor.
    factor = pl.col("response") / pl.col("is_response").fill_null(1)
    step = (factor.last() / factor.first()).over(level, order_by="_row").log()
    others = others.with_columns(_step=step, _days=on_two_days, _series=is_series)
    shift = pl.col("_step").median().abs().over(CURVE)
    is_shifted = (
        pl.col("_series") & (shift > 0.25) & (shift > 2 * pl.col("_step").std().over(CURVE))
    )
    remedy = "If one file replaces the other, say so with [[supersede]]. If they are two "
    return gather(
        summarised(
            own,
            ["calibration"],
            "warning",
            "standard_repeated",
            pl.format(
                f"{{}} points of {{}} {what}. They all count as one curve.", "len", "calibration"
            ),
            advice,
        )
        for own, what, advice in (
            (
                by_file,
                "are at a level that another file or worksheet also gives",
                remedy + "calibrations, give them different names.",
            ),
            (
                others.filter(pl.col("_days") | is_shifted),
                "repeat a series of levels, on another day or with other responses",
                f"{_NAME_APART} If one sequence ran them at its start and at its end, and the lab "
                "fitted them together, nothing needs doing.",
            ),
        )
    )


def _joined(standards: pl.DataFrame) -> pl.DataFrame:
    """Finds one name over whole curves from several files, whose levels lie among each other's."""
    tables = standards.select("lab", "calibration", *_TABLE).unique()
    if not tables.select("lab", "calibration").is_duplicated().any():
        return gather([])
    level, file = pl.col("concentration"), [*CURVE, *_TABLE]
    whole = standards.filter(_N_TABLES.over(CURVE) > 1).filter(
        _N_LEVELS.over(file) >= _FEWEST_LEVELS
    )
    joined = whole.with_columns(
        _low=level.min().over(file),
        _high=level.max().over(file),
        _files=_N_TABLES.over(*CURVE, "concentration"),
    ).filter(
        _N_TABLES.over(CURVE) > 1,
        pl.col("_low").max().over(CURVE) < pl.col("_high").min().over(CURVE),
        pl.col("_files").max().over(CURVE) == 1,  # A shared level has a finding of its own.
    )
    return summarised(
        joined,
        ["calibration"],
        "warning",
        "calibration_mixed",
        pl.format(
            "Several files or worksheets each give a series of standards for {}, over the same "
            "range. They count as one curve.",
            "calibration",
        ),
        _NAME_APART,
    )


def _two_slopes(standards: pl.DataFrame) -> pl.DataFrame:
    """Finds one table's curve whose standards, at different levels, lie on two separate lines."""
    level, factor = pl.col("concentration"), pl.col("_factor")
    own = pl.col("response") / level
    factors = standards.lazy().with_columns(
        _factor=(
            own * pl.col("is_concentration").fill_null(1) / pl.col("is_response").fill_null(1)
        ).log()
    )
    curves = (
        factors.filter(factor.is_finite())
        .group_by(*CURVE, "peak", *_TABLE)
        .agg(pl.col("_row").first(), level, factor)
        .filter(
            level.list.n_unique() >= 2 * _FEWEST_LEVELS,
            # A repeated series of levels has a finding of its own.
            level.list.len() - level.list.n_unique() < _FEWEST_LEVELS,
        )
        .select("_row", level, factor)
        .collect()
    )
    ratios = {row: ratio for row, *curve in curves.iter_rows() if (ratio := slope_ratio(*curve))}
    if not ratios:
        return gather([])
    mixed = standards.filter(pl.col("_row").is_in(list(ratios)))
    return summarised(
        mixed.with_columns(_ratio=pl.col("_row").replace_strict(ratios).round(2)),
        ["calibration"],
        "warning",
        "calibration_mixed",
        pl.format(
            "The standards of {} fall into two sets, and the response factors of one are {} times "
            "those of the other. They may be two calibrations, but count as one curve.",
            "calibration",
            "_ratio",
        ),
        f"{_NAME_APART} If they are one, check their concentrations and units.",
    )


def _shared(standards: pl.DataFrame) -> pl.DataFrame:
    """Finds two curves that have injections in common, as when some were integrated again."""
    injection = ["lab", "instrument", "analyte", "peak", "concentration", "analyzed"]
    timed = standards.filter(pl.col("analyzed") != pl.col("analyzed").dt.truncate("1d"))
    first = pl.col("calibration").first().over(injection)
    later = timed.with_columns(_first=first).filter(pl.col("calibration") != pl.col("_first"))
    return summarised(
        later,
        ["calibration", "_first"],
        "warning",
        "standards_shared",
        pl.format(
            "{} points of {} are injections that {} has too. The curves differ, so both count.",
            "len",
            "calibration",
            "_first",
        ),
        "If one curve is a new integration of the other, name the earlier `calibration` in "
        "[[exclude]].",
    )


def _pieces(standards: pl.DataFrame) -> pl.DataFrame:
    """Finds short curves of one day that share no level, and so may be one under several names."""
    if standards.select(_N_LEVELS.over(CURVE).min()).item() >= _USUAL_LEVELS:
        return gather([])
    run = ["lab", "instrument", "analyte", "_day"]
    short = standards.with_columns(_day=pl.col("analyzed").dt.date()).filter(
        _N_LEVELS.over(CURVE) < _USUAL_LEVELS
    )
    names = pl.col("calibration").n_unique()
    pieces = short.filter((names.over(run) > 1) & (names.over(*run, "concentration") == 1)).filter(
        names.over(run) > 1, _N_LEVELS.over(run) >= _FEWEST_LEVELS
    )
    listed = pl.col("calibration").unique().sort().head(5).str.join(", ").over(run)
    return summarised(
        pieces.with_columns(_names=listed),
        ["_names"],
        "warning",
        "calibration_split",
        pl.format(
            "{} each have a few levels that the others lack. They count as separate curves.",
            "_names",
        ),
        "If they are one calibration, give them one name: "
        'columns.calibration = "" and constants.calibration = "its name" in [[source]].',
    )
