import math
import random
import statistics
from collections import defaultdict

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mlv.stats.grouped import aggregated, moments, sums

VALUES = st.lists(st.integers(-(10**6), 10**6).map(lambda x: x / 997), min_size=2, max_size=40)


@given(VALUES, VALUES, st.integers(0, 1000))
def test_a_groups_bits_depend_on_neither_row_order_nor_other_groups(ours, others, seed):
    alone = pl.DataFrame({"group": "a", "x": ours})
    mixed = pl.concat([alone, pl.DataFrame({"group": "b", "x": [*others, None]})])
    mixed = mixed.sample(fraction=1, shuffle=True, seed=seed)
    found = moments(mixed, ["group"], "x").filter(group="a")
    assert found.equals(moments(alone, ["group"], "x"))
    assert found["mean"].item() == pytest.approx(statistics.mean(ours), abs=1e-10)
    assert found["sd"].item() == pytest.approx(statistics.stdev(ours))
    total = sums(mixed, ["group"], total=pl.col("x")).filter(group="a")
    assert total.equals(sums(alone, ["group"], total=pl.col("x")))
    assert total["total"].item() == pytest.approx(math.fsum(ours), abs=1e-9)


def test_a_large_offset_costs_no_digits():
    frame = pl.DataFrame({"group": "a", "x": [1e12 + 1, 1e12 + 2, 1e12 + 3]})
    assert moments(frame, ["group"], "x")["sd"].item() == 1


def test_long_frames_are_grouped_as_a_plain_loop_groups_them():
    """Past some thousands of rows, labels are hashed. Swapped and empty ones must stay apart."""
    draw, labels = random.Random(1), [None, "", "a", "b", "ab", "longer than twelve bytes"]
    rows = [
        (draw.choice(labels), draw.choice(labels), draw.choice([None, 0.0, 7.0]), draw.gauss(0, 1))
        for _ in range(12_000)
    ]
    expected = defaultdict(list)
    for *key, x in rows:
        expected[tuple(key)].append(x)
    frame, by = pl.DataFrame(rows, ["a", "b", "c", "x"], orient="row"), ["a", "b", "c"]
    positive = aggregated(frame, by, "x", where=pl.col("x") > 0).rows()
    assert {tuple(key): x for *key, x in positive} == {
        key: [x for x in values if x > 0] for key, values in expected.items()
    }
    found = moments(frame, by, "x")
    assert found.height == len(expected)
    for *key, n, mean, sd, lowest, highest in found.rows():
        values = expected[tuple(key)]
        assert (n, lowest, highest) == (len(values), min(values), max(values))
        assert (mean, sd) == pytest.approx((statistics.mean(values), statistics.stdev(values)))
