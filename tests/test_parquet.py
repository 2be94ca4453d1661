"""Files that mlv puts together must read, in every library, as the frames that they came from."""

import io
import math
from datetime import datetime

import duckdb
import polars as pl
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from polars.testing.parametric import column, dataframes

from mlv.parquet import chunks, files, thrift
from mlv.parquet.files import Original, join_files, write_parquet

FLAT = {
    "text": pl.String,
    "other_text": pl.String,
    "number": pl.Float64,
    "count": pl.Int64,
    "flag": pl.Boolean,
    "day": pl.Date,
    "moment": pl.Datetime("us"),
}
NESTED = {**FLAT, "values": pl.List(pl.Float64), "names": pl.List(pl.String)}


def frames(schema, **options):
    columns = [column(name, dtype) for name, dtype in schema.items()]
    return dataframes(columns, max_size=12, allow_nan=False, **options)


def assert_reads_as(path, expected):
    assert_frame_equal(pl.read_parquet(path), expected, check_exact=True)
    assert_frame_equal(pl.DataFrame(pq.read_table(path)), expected, check_exact=True)
    with duckdb.connect() as connection:
        found = connection.read_parquet(str(path)).to_arrow_table()
    assert_frame_equal(pl.DataFrame(found), expected, check_exact=True)


@pytest.fixture(scope="module", autouse=True)
def _short_row_groups():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chunks, "ROW_GROUP_ROWS", 5)
        patch.setattr(files, "_FEWEST_REUSED", 1)
        yield


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("parquet")


@given(st.lists(frames(NESTED), max_size=4))
def test_joined_files_hold_every_row_in_order(folder, parts):
    paths = [folder / f"{number}.parquet" for number in range(len(parts))]
    for part, path in zip(parts, paths, strict=True):
        write_parquet(part, path)
    join_files(paths, pl.Schema(NESTED), folder / "joined.parquet", {"study": "µ"})
    assert_reads_as(folder / "joined.parquet", pl.concat([pl.DataFrame(schema=NESTED), *parts]))
    assert pl.read_parquet_metadata(folder / "joined.parquet")["study"] == "µ"


@given(frames(FLAT), frames(FLAT, min_size=1), frames(FLAT), st.data())
def test_a_revised_table_holds_its_own_values_not_the_originals(folder, above, raw, below, data):
    kept = data.draw(st.lists(st.sampled_from(list(FLAT)), min_size=1, unique=True))
    write_parquet(raw.select(kept), folder / "raw.parquet")
    revised = raw.with_columns(
        data.draw(st.sampled_from([pl.col(name), pl.col(name).shift(), pl.lit(None, dtype)])).alias(
            name
        )
        for name, dtype in FLAT.items()
    )
    table = pl.concat([above, revised, below])
    original = Original(folder / "raw.parquet", raw.select(kept), above.height)
    write_parquet(table, folder / "revised.parquet", [original])
    assert_reads_as(folder / "revised.parquet", table)


def test_only_changed_columns_are_encoded_again(tmp_path, monkeypatch):
    raw = pl.DataFrame({"analyte": ["PFOA", "PFOS"], "result": [1.0, 2.0]})
    write_parquet(raw, tmp_path / "raw.parquet")
    seen = []
    monkeypatch.setattr(files, "encoded", lambda f: seen.append(f.columns) or chunks.encoded(f))
    table = raw.with_columns(result=pl.Series([1.0, 2000.0]), analyzed=datetime(2025, 3, 4))
    write_parquet(table, tmp_path / "new.parquet", [Original(tmp_path / "raw.parquet", raw, 0)])
    assert seen == [["result", "analyzed"]]
    assert_reads_as(tmp_path / "new.parquet", table)


def test_a_dictionary_keeps_every_bit_of_a_number(tmp_path):
    values = [0.0, -0.0, 5e-324, 0.1, math.nextafter(0.1, 1)]
    write_parquet(pl.DataFrame({"x": values}), tmp_path / "x.parquet")
    found = pl.read_parquet(tmp_path / "x.parquet")["x"]
    assert [x.hex() for x in found] == [x.hex() for x in values]


@pytest.mark.parametrize("other", [{"b": [1.0], "a": [2.0]}, {"a": [1], "b": [2.0]}, {"a": [1.0]}])
def test_a_file_with_other_columns_is_never_joined(tmp_path, other):
    write_parquet(pl.DataFrame(other), tmp_path / "other.parquet")
    schema = pl.Schema({"a": pl.Float64, "b": pl.Float64})
    with pytest.raises(ValueError, match="other columns"):
        join_files([tmp_path / "other.parquet"], schema, tmp_path / "joined.parquet", {})


def test_a_footer_is_written_back_byte_for_byte():
    wide = pl.DataFrame({f"column {n}": [n - 2**40, None, n] for n in range(20)})
    file = io.BytesIO()
    pq.write_table(
        wide.to_arrow(), file, write_page_index=True, bloom_filter_options={"column 1": True}
    )
    content = file.getvalue()
    footer = content[-8 - int.from_bytes(content[-8:-4], "little") : -8]
    assert thrift.encode(thrift.decode(footer)) == footer


def test_thrift_as_its_specification_spells_it():
    """Field 1 is -3 as a zigzag, field 2 a true flag, and field 300 needs the long form."""
    spelt = bytes([0x15, 0x05, 0x11, 0x08, 0xD8, 0x04, 0x02, *b"hi", 0x00])
    fields = {1: (thrift.I32, -3), 2: (thrift.TRUE, None), 300: (thrift.BINARY, b"hi")}
    assert (thrift.decode(spelt), thrift.encode(fields)) == (fields, spelt)
