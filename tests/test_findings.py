"""Numbers in the messages of findings."""

import polars as pl
import pytest

from mlv.findings import shown


@pytest.mark.parametrize(
    ("value", "figures", "text"),
    [
        (999_999.7, 1, "1000000"),
        (123_456, 1, "100000"),
        (2_345_678, 2, "2300000"),
        (0.12345, 3, "0.123"),
    ],
)
def test_a_number_is_shown_without_the_noise_of_rounding(value, figures, text):
    assert pl.select(shown(pl.lit(value), figures)).item() == text
