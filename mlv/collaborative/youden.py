"""Precision from Youden pairs: two nearly equal materials, each analysed once by every lab."""

from collections.abc import Iterator
from math import sqrt
from statistics import covariance, fmean, variance

import polars as pl

from mlv.collaborative.harmonised import with_removals
from mlv.collaborative.levels import NO_SPREAD, Row, groups, note, percent_of, table_of
from mlv.stats.distributions import t_quantile
from schemas.collaborative import YOUDEN_PAIRS
from schemas.settings import DEFAULT_SETTINGS, Settings

MOST_DIFFERENCE_PCT = 5
FEWEST_LABS = 3
_SERIES = ("analyte", "matrix", "unit")
_OUTLIERS = {
    "all": "{} lab(s) that the harmonised protocol removes are counted here. To leave them out, "
    'set labs = "retained" in [trial].',
    "retained": "{} lab(s) that the harmonised protocol removes are left out.",
}


def youden_pairs(lab_results: pl.DataFrame, settings: Settings = DEFAULT_SETTINGS) -> pl.DataFrame:
    """Makes `Youden_pairs` from `Replicate_lab_results`."""
    named, rows = settings.trial.youden_pairs, []
    for key, series in groups(lab_results.drop_nulls("material"), _SERIES):
        if named is None and series.filter(n_results=1)["material"].n_unique() < 2:
            continue
        present = set(series["material"])
        # An outlier in one material must not hide that two materials are a pair.
        labs = with_removals(series)
        kept = labs.filter(pl.col("removed_by").is_null())
        for first, second in _close_pairs(kept) if named is None else named:
            if {first, second} & present:
                every = paired_results(labs.filter(n_results=1), first, second)
                clean = paired_results(kept.filter(n_results=1), first, second)
                both = clean if settings.trial.labs == "retained" else every
                n_either = labs.filter(pl.col("material").is_in([first, second]))["lab"].n_unique()
                about = {"material": first, "second_material": second}
                about["paired_by"] = "level" if named is None else "study.toml"
                x, y = both["x"].to_list(), both["y"].to_list()
                found = pair_precision(x, y, n_either - every.height, is_named=named is not None)
                outliers = every.height - clean.height
                fate = _OUTLIERS[settings.trial.labs].format(outliers)
                found["note"] = note((found["note"], found["note"]), (outliers, fate))
                rows.append(key | about | found)
    return table_of(YOUDEN_PAIRS, rows)


def paired_results(labs: pl.DataFrame, first: str, second: str) -> pl.DataFrame:
    """Gives the means `x` and `y` of each lab that has both materials."""
    x, y = (
        labs.filter(material=material).select("lab", pl.col("mean").alias(name)).drop_nulls()
        for material, name in ((first, "x"), (second, "y"))
    )
    return x.join(y, on="lab").sort("x", "y", "lab")


def _difference_pct(x: float, y: float) -> float | None:
    found = percent_of(abs(x - y), max(x, y))
    return found and round(found, 9)


def _close_pairs(labs: pl.DataFrame) -> Iterator[tuple[str, str]]:
    """Pairs the materials with one result a lab whose means are within 5%, closest first."""
    means = {
        key["material"]: fmean(rows["mean"])
        for key, rows in groups(labs.drop_nulls("mean"), ["material"])
        if rows["n_results"].max() == 1 and rows.height >= FEWEST_LABS
    }
    gaps = [
        (gap, first, second)
        for first in means
        for second in means
        if first < second and (gap := _difference_pct(means[first], means[second])) is not None
    ]
    free = set(means)
    for gap, first, second in sorted(gaps):
        if gap <= MOST_DIFFERENCE_PCT and {first, second} <= free:
            free -= {first, second}
            yield first, second


def pair_precision(
    x: list[float], y: list[float], n_left_out: int = 0, *, is_named: bool = False
) -> Row:
    """Computes the precision of a pair from L labs' results x and y.

        s_r^2 = var(x - y) / 2;  s_R^2 = (var x + var y) / 2

    They hold only if the means are within 5% or the study names the pair, and if the variances do
    not differ at 5% by

        t = (var x - var y) sqrt(L - 2) / (2 sqrt(var x var y - cov^2)), on L - 2 df

    Reference:
        AOAC Official Methods of Analysis, Appendix D.
    """
    labs = len(x)
    if labs < FEWEST_LABS:
        return {"n_labs": labs, "note": "A pair needs three labs with one result of each material."}
    mean_x, mean_y, var_x, var_y = fmean(x), fmean(y), variance(x), variance(y)
    difference, critical = _difference_pct(mean_x, mean_y), t_quantile(0.975, labs - 2)
    determinant = var_x * var_y - covariance(x, y) ** 2
    t = None
    if determinant > NO_SPREAD * var_x * var_y:
        t = (var_x - var_y) * sqrt(labs - 2) / (2 * sqrt(determinant))
    is_apart = difference is None or difference > MOST_DIFFERENCE_PCT
    is_unequal = t is not None and abs(t) > critical
    row: Row = {
        "n_labs": labs,
        "mean_x": mean_x,
        "mean_y": mean_y,
        "difference_pct": difference,
        "sd_x": sqrt(var_x),
        "sd_y": sqrt(var_y),
        "t": t,
        "t_critical": critical,
        "pooled": t is not None and (is_named or not is_apart) and not is_unequal,
        "note": note(
            (is_apart, "The means are not within 5% of each other."),
            (is_unequal, "The variances differ, so each material stands alone."),
            (t is None, "The results tie or lie on one line, so their variances cannot be tested."),
            (n_left_out, f"{n_left_out} lab(s) without just one result of each are left out."),
        ),
    }
    if row["pooled"]:
        differences = [first - second for first, second in zip(x, y, strict=True)]
        variances = {"repeatability": variance(differences), "reproducibility": var_x + var_y}
        for kind, twice in variances.items():
            row[f"sd_{kind}"] = sqrt(twice / 2)
            row[f"rsd_{kind}_pct"] = percent_of(sqrt(twice / 2), (mean_x + mean_y) / 2)
    return row
