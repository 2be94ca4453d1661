import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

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
