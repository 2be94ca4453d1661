"""What holds for any trial, however thin."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from schemas import collaborative
from schemas.table import ROW_UNIT
from tests.collaborative.trials import material, trial_tables

TABLES = {
    "harmonised": collaborative.COLLABORATIVE_RESULTS,
    "youden": collaborative.YOUDEN_PAIRS,
    "by_level": collaborative.PRECISION_BY_LEVEL,
    "robust": collaborative.ROBUST_RESULTS,
    "scores": collaborative.LAB_SCORES,
    "accuracy": collaborative.ACCURACY_PROFILE,
    "uncertainty": collaborative.UNCERTAINTY_RESULTS,
}
MAIN_VALUES = {
    "harmonised": ["sd_repeatability", "sd_reproducibility", "horrat", "horrat_aoac"],
    "youden": ["sd_repeatability"],
    "by_level": ["b"],
    "robust": ["robust_mean", "robust_sd", "robust_sd_within"],
    "scores": ["z", "z_prime", "performance"],
    "accuracy": ["lower", "within_limits"],
    "uncertainty": ["expanded_uncertainty_pct"],
}


def random_trial(seed):
    """Heavy tails give outliers, and rounding gives ties."""
    random = np.random.default_rng(seed)
    biases = 0.05 * random.standard_t(2, random.integers(5, 14))
    levels = {"A": (2.0, 3), "B": (10.0, 3), "C": (50.0, 2), "P": (20.0, 1), "Q": (20.2, 1)}

    def results(level, n, bias):
        return (level * (1 + bias + 0.02 * random.standard_t(3, random.integers(1, n + 1)))).round(
            2
        )

    return pl.concat(
        material([results(level, n, bias) for bias in biases], material=name, spike=level)
        for name, (level, n) in levels.items()
    )


@settings(max_examples=4)
@given(st.integers(0, 1000))
def test_order_and_names_do_not_matter_and_values_scale_with_the_unit(seed):
    rows = random_trial(seed)
    names = {f"L{n}": f"L{20 - n}" for n in range(1, 20)}
    other = rows.sample(fraction=1, shuffle=True, seed=seed).with_columns(
        pl.col("lab").replace(names), pl.col("result", "spike") * 1000, unit=pl.lit("ug/kg")
    )
    first, second = (trial_tables(each, trial={"labs": "retained"}) for each in (rows, other))
    second["scores"] = second["scores"].with_columns(pl.col("lab").replace(names))
    for name, table in TABLES.items():
        scaled = [column.name for column in table.columns if column.unit == ROW_UNIT]
        if name == "accuracy":
            scaled += ["mean", "lower", "upper", *(x for x in table.schema if x.startswith("sd_"))]
        back = table.conform(second[name].with_columns(pl.col(scaled) / 1000))
        unlike = ["unit", "removed", "kept_by_limit", "a"]
        frames = (frame.drop(unlike, strict=False) for frame in (first[name], back))
        assert_frame_equal(*frames, rel_tol=1e-7, abs_tol=1e-9)


THIN = {
    "one lab": [[1.0, 1.1]],
    "one result": [[1.0]],
    "two labs": [[1.0, 1.1], [1.3, 1.2]],
    "four labs": [[1.0, 1.1], [1.3, 1.2], [1.1, 1.2], [9.0, 9.1]],
    "single results": [[1.0], [1.2], [0.9], [1.4], [1.1]],
    "all equal": [[0.1, 0.1, 0.1]] * 9,
    "equal but for rounding": [[0.1, 0.2]] * 5 + [[0.15, 0.15]] * 4,
    "no spread within": [[value, value] for value in (1.0, 1.2, 0.9, 1.4, 1.1)],
    "most tie": [[1.0, 1.0]] * 8 + [[1.2, 1.3]],
    "zeros": [[0.0, 0.0]] * 5,
    "negative": [[-1.0, -1.1], [-1.3, -1.2], [0.2, 0.1], [-0.5, -0.7], [-1.0, -0.8]],
    "nothing detected": [[None, None]] * 5,
    "some not detected": [[None, None], [1.0, None], [1.1, 1.2], [0.9, 1.0, 1.2], [1.0, 1.3]],
}


@pytest.mark.parametrize("scale", ["linear", "log10"])
def test_thin_data_gives_a_finite_value_or_a_reason(scale):
    rows = pl.concat(
        material(labs, analyte=name, material=copy, spike=1.0)
        for name, labs in THIN.items()
        for copy in "ABC"
    )
    for name, frame in trial_tables(rows, accuracy_profile={"scale": scale}).items():
        TABLES[name].validate(frame)
        lacking = frame.filter(pl.any_horizontal(pl.col(MAIN_VALUES[name]).is_null()))
        assert lacking.height
        assert not lacking["note"].null_count(), name


def test_algorithm_a_starts_from_the_sd_where_just_over_half_tie():
    values = np.array([5, 5, 5, 5, 5, 3, 4, 6, 8.0])
    (row,) = trial_tables(material(values[:, None]))["robust"].to_dicts()
    mean, sd = row["robust_mean"], row["robust_sd"]
    clipped = values.clip(mean - 1.5 * sd, mean + 1.5 * sd)
    assert sd > 0.5
    assert (clipped.mean(), 1.134 * clipped.std(ddof=1)) == pytest.approx((mean, sd))
