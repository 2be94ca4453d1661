import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mlv.batching import batches, shares

from mlv import coding

CELLS = st.sampled_from([None, "", "a", "A", "over twelve bytes", "over twelve byteS"])


@pytest.mark.parametrize("fewest_for_runs", [1, 10**6])
@given(runs=st.lists(st.tuples(CELLS, st.integers(1, 20)), max_size=12), cut=st.integers(0, 9))
def test_a_coded_column_gives_its_rows_back(fewest_for_runs, runs, cut):
    cells = [cell for cell, length in runs for _ in range(length)][cut:]
    column = pl.concat(
        [pl.Series([], dtype=pl.String), *(pl.Series([c] * n, dtype=pl.String) for c, n in runs)]
    ).slice(cut)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(coding, "_FEWEST_FOR_RUNS", fewest_for_runs)
        found = coding.coded(column)
    assert found.column(pl.String()).to_list() == cells
    assert sorted(found.values, key=repr) == sorted(set(cells), key=repr)


@given(st.lists(st.integers(0, 50), max_size=20), st.integers(1, 60), st.integers(1, 5))
def test_work_is_cut_in_order_with_nothing_lost(lengths, limit, most):
    sizes = dict(enumerate(lengths))
    cut, shared = list(batches(sizes, limit)), shares(sizes, most, limit)
    for pieces in (cut, shared):
        assert all(pieces)
        assert [item for piece in pieces for item in piece] == list(sizes)
    assert all(len(piece) == 1 or sum(map(sizes.get, piece)) <= limit for piece in cut)
    assert len(shared) <= most


def test_shares_are_even_but_little_work_stays_whole():
    sizes = {"A": 30, "B": 10, "C": 10, "D": 10}
    assert shares(sizes, 2, 30) == [["A"], ["B", "C", "D"]]
    assert shares(sizes, 2, 31) == [["A", "B", "C", "D"]]
