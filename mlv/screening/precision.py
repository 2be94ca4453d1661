"""Repeatability and reproducibility (ISO 5725-2, ASTM E691), and the Horwitz ratio."""

import polars as pl

from mlv.findings import Severity, findings, gather
from mlv.stats.grouped import moments, rsd_pct, sums
from mlv.stats.scopes import IS_NON_DETECT, counted
from mlv.units import PERCENT, parse_unit, power_between
from schemas.screening import PRECISION_RESULTS, REPLICATE_LAB_RESULTS

# 1.96 sqrt(2), as both standards round it: 95% of differences between two results lie within it.
LIMIT_FACTOR = 2.8

_LEVEL = list(PRECISION_RESULTS.key)


def replicates_by_lab(measurements: pl.DataFrame) -> pl.DataFrame:
    """Makes `Replicate_lab_results`: n, mean and SD of each lab's REPLICATE results."""
    rows = counted(measurements, "REPLICATE").filter(pl.col("result").is_not_null() | IS_NON_DETECT)
    cells = moments(
        rows,
        [*REPLICATE_LAB_RESULTS.key, "medium"],
        "result",
        IS_NON_DETECT.sum().alias("n_non_detects"),
    )
    return REPLICATE_LAB_RESULTS.conform(cells.rename({"n": "n_results"}))


def interlab_precision(lab_results: pl.DataFrame) -> pl.DataFrame:
    """Makes `Precision_results`, by one-way analysis of variance with unequal n.

    s_r^2 = sum((n - 1) s^2) / (N - p). s_L^2 = (MS between - s_r^2) / n0, or zero if that is
    negative, with n0 = (N - sum(n^2) / N) / (p - 1). s_R^2 = s_r^2 + s_L^2.
    """
    if lab_results.is_empty():
        return PRECISION_RESULTS.empty()
    n, lab_mean, p = pl.col("n_results"), pl.col("mean"), pl.col("n_labs")
    # Sums about the lowest lab mean lose no digits to a common offset.
    cells = lab_results.with_columns(lowest=lab_mean.min().over(_LEVEL)).with_columns(
        excess=lab_mean - pl.col("lowest")
    )
    totals = sums(
        cells,
        _LEVEL,
        pl.col("medium", "lowest").min(),
        pl.col("n_results", "n_non_detects").sum(),
        (n > 0).sum().alias("n_labs"),
        (n * n).sum().alias("n_squared"),
        total_excess=n * pl.col("excess"),
        within=(n - 1) * pl.col("sd") ** 2,
    ).with_columns(offset=pl.col("total_excess") / n)
    between = sums(
        cells.join(totals.select(*_LEVEL, "offset"), on=_LEVEL, nulls_equal=True),
        _LEVEL,
        between=n * (pl.col("excess") - pl.col("offset")) ** 2,
    )
    repeatability = pl.col("within") / (n - p)
    mean_square = pl.when(p > 1).then(pl.col("between") / (p - 1))
    n0 = (n - pl.col("n_squared") / n) / (p - 1)
    of_labs = ((mean_square - repeatability) / n0).clip(lower_bound=0)
    # Single results cannot tell s_r from s_L, but their own variance is the sum of the two.
    reproducibility = pl.when(n == p).then(mean_square).otherwise(repeatability + of_labs)
    s_r, s_big_r = pl.col("sd_repeatability"), pl.col("sd_reproducibility")
    units = {unit: mass_fraction_of(unit) for unit in totals["unit"].drop_nulls().unique()}
    one_unit = pl.col("unit").replace_strict(units, default=None, return_dtype=pl.Float64)
    return PRECISION_RESULTS.conform(
        totals.join(between, on=_LEVEL, nulls_equal=True)
        .with_columns(
            mean=pl.col("lowest") + pl.col("offset"),
            sd_repeatability=pl.when(repeatability > 0).then(repeatability.sqrt()),
            sd_between_labs=pl.when(reproducibility > 0).then(of_labs.sqrt()),
            sd_reproducibility=pl.when(reproducibility > 0).then(reproducibility.sqrt()),
        )
        .with_columns(
            rsd_repeatability_pct=rsd_pct(s_r, pl.col("mean")),
            rsd_reproducibility_pct=rsd_pct(s_big_r, pl.col("mean")),
            repeatability_limit=LIMIT_FACTOR * s_r,
            reproducibility_limit=LIMIT_FACTOR * s_big_r,
            horwitz_rsd_pct=horwitz_rsd_pct(pl.col("mean") * one_unit),
        )
        .with_columns(horrat=pl.col("rsd_reproducibility_pct") / pl.col("horwitz_rsd_pct"))
    )


def horwitz_rsd_pct(mass_fraction: pl.Expr) -> pl.Expr:
    """Computes the Horwitz RSD in % at a mass fraction c (IDA Product 3000051, Equation 13).

    It is 22 below 120 ppb, 2 c^-0.1505 up to 13.8%, and c^-0.5 above.
    """
    c = pl.when(mass_fraction.is_between(0, 1, closed="right")).then(mass_fraction)
    return pl.when(c < 1.2e-7).then(22.0).when(c <= 0.138).then(2 * c**-0.1505).otherwise(c**-0.5)


def mass_fraction_of(unit: str) -> float | None:
    """Gives one of the unit as a mass fraction, taking a litre of water as a kilogram."""
    parsed = parse_unit(unit)
    if parsed and parsed.dimension == PERCENT:
        return 0.01
    powers = (power_between(unit, whole) for whole in ("g/g", "kg/L"))
    return next((10.0**power for power in powers if power is not None), None)


def _severity(code: str) -> Severity:
    # One result a lab is the design of a Youden pair, and of a proficiency test.
    return "info" if code == "precision_no_replicates" else "warning"


def review_precision(table: pl.DataFrame) -> pl.DataFrame:
    n, p = pl.col("n_results"), pl.col("n_labs")
    causes = {
        "precision_too_few_labs": (
            p < 2,
            "fewer than two labs have results, so there is no reproducibility SD",
        ),
        "precision_no_replicates": (
            (n == p) & (p > 0),
            "no lab has two results, so there is no repeatability SD",
        ),
        "precision_zero_variance": (
            (n > p) & pl.col("sd_repeatability").is_null(),
            "no lab's results vary, so there is no repeatability SD. They may be rounded too far",
        ),
        "precision_mean_not_positive": (
            pl.col("mean") <= 0,
            "the mean is not above zero, so there is no RSD or HorRat",
        ),
        "precision_non_detects": (
            pl.col("n_non_detects") > 0,
            "non-detects are left out, which raises the mean and narrows the SDs",
        ),
    }
    subject = pl.format("In {}, ", pl.col("material").fill_null("the REPLICATE results"))
    no_fraction = table.filter(pl.col("mean") > 0, pl.col("horwitz_rsd_pct").is_null())
    return gather(
        [
            *(
                findings(table.filter(applies), _severity(code), code, subject + f"{words}.")
                for code, (applies, words) in causes.items()
            ),
            findings(
                no_fraction.select("unit").unique(),
                "info",
                "horrat_needs_mass_fraction",
                pl.format(
                    "Results in {} cannot be converted to a mass fraction, so they have no HorRat.",
                    pl.col("unit").fill_null("no stated unit"),
                ),
                "Give a unit of mass per mass or per volume, such as mg/kg, ng/L or %.",
            ),
        ]
    )
