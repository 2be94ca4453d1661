"""A column as its distinct values and a number for each row, which is far quicker to work on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

_SHORTEST_RUN = 4
_FEWEST_FOR_RUNS = 20_000


@dataclass(frozen=True)
class Coded:
    """Each run of rows holds the one of `values` that its code names. Null is a value too."""

    values: Sequence[Any]
    codes: NDArray[np.int32]
    lengths: NDArray[np.int64] | None

    def mapped(self, function: Callable[[Any], object]) -> Self:
        return replace(self, values=[function(value) for value in self.values])

    def per_row(self, entries: NDArray[Any]) -> NDArray[Any]:
        """Expands an entry for each of `values` to one for each row."""
        of_runs = entries.take(self.codes)
        return of_runs if self.lengths is None else np.repeat(of_runs, self.lengths)

    def column(self, dtype: pl.DataType) -> pl.Series:
        places = self.per_row(np.arange(len(self.values), dtype=np.uint32))
        return pl.Series(self.values, dtype=dtype).gather(pl.Series(places))


def coded(column: pl.Series) -> Coded:
    """Codes a column. A run of equal values, as over a sample's analytes, is coded once."""
    array, lengths = column.to_arrow(compat_level=pl.CompatLevel.newest()), None
    if len(array) > _FEWEST_FOR_RUNS:
        starts = np.flatnonzero(_starts_a_run(array))
        if len(starts) * _SHORTEST_RUN < len(array):
            array, lengths = column[starts].to_arrow(), np.diff(starts, append=len(array))
    # Asked to encode nulls too, pyarrow makes empty text of them.
    encoded = array.dictionary_encode()
    values, codes = pl.Series(encoded.dictionary).to_list(), encoded.indices
    if codes.null_count:
        values, codes = [*values, None], codes.fill_null(len(values))
    return Coded(values, codes.to_numpy(), lengths)


def _starts_a_run(array: pa.Array) -> NDArray[np.bool_]:
    differs = pc.not_equal(array[1:], array[:-1])
    if array.null_count:
        is_null = array.is_null()
        differs = pc.or_kleene(pc.xor(is_null[1:], is_null[:-1]), differs).fill_null(False)
    return np.concatenate([[True], differs.to_numpy(zero_copy_only=False)])
