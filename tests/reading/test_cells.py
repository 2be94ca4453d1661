"""Numbers, dates, units and codes, one cell at a time."""

from datetime import datetime
from decimal import Decimal

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mlv.reading.cells import codes
from mlv.reading.cells.dates import order_shown, parse_date
from mlv.reading.cells.numbers import parse_number
from mlv.reading.files.problems import CellError
from mlv.units import parse_unit, power_between, shift_decimal


@pytest.mark.parametrize(
    ("cell", "decimal", "value"),
    [
        ("0,5", None, 0.5),
        ("0,123", None, 0.123),
        ("1234,567", None, 1234.567),
        ("1,234.5", None, 1234.5),
        ("1.234,5", None, 1234.5),
        ("1 234,5", None, 1234.5),
        ("1'234.5", None, 1234.5),
        ("1,234,567", None, 1234567),
        ("1,234", ".", 1234),
        ("1,234", ",", 1.234),
        ("1.234", ",", 1234),
        ("−1,5E-3", None, -0.0015),
        (".48", None, 0.48),
        ("'12", None, 12),
    ],
)
def test_numbers(cell, decimal, value):
    assert parse_number(cell, decimal).value == value


@pytest.mark.parametrize(
    "cell",
    [
        "1,234",
        "1.2.3",
        "1,23,4",
        "12 5",
        "1-2",
        ">100",
        "inf",
        "1e999",
        "1e-320",
        "10³",
        "(5)",
        "4 x",
    ],
)
def test_what_is_not_plainly_a_number_is_refused(cell):
    with pytest.raises(CellError):
        parse_number(cell, None)


@pytest.mark.parametrize(
    ("cell", "order"),
    [
        ("2025-03-04T14:30:00+02:00", None),
        ("2025/3/4 14:30", None),
        ("3/4/25 2:30 PM", "mdy"),
        ("04.03.2025 14:30:00", "dmy"),
        ("25-03-04 14:30", "ymd"),
        ("4-Mar-25 14:30", None),
        ("Tuesday, March 4th, 2025 at 2:30 p.m.", None),
        ("04MAR2025:14:30:00", None),
        ("45720.604166667", None),
        ("202503041430", None),
    ],
)
def test_dates(cell, order):
    assert parse_date(cell, order) == datetime(2025, 3, 4, 14, 30)


@pytest.mark.parametrize("cell", ["03/04/2025", "2025-02-30", "13/13/2025", "March", "7", "14:30"])
def test_what_is_not_plainly_a_date_is_refused(cell):
    with pytest.raises(CellError):
        parse_date(cell, None)


def test_a_column_shows_its_order():
    assert order_shown(["03/04/2025", "13/04/2025"]) == {"dmy"}
    assert order_shown(["03/04/2025", "04/13/2025"]) == {"mdy"}
    assert order_shown(["03/04/2025"]) == set()


@pytest.mark.parametrize(
    ("unit", "target", "power"),
    [
        *[(unit, "ng/L", 3) for unit in ("µg/L", "μg/l", "UG/L", "ng/mL", "mcg/L", "ug L-1")],
        ("Âµg/L", "ng/L", 3),
        ("pg/mL", "ng/L", 0),
        ("MG/L", "ng/L", 6),
        ("µg/kg dry", "ng/g", 0),
        ("mg/Kg", "ng/g", 3),
        ("uM", "nmol/L", 3),
        ("ntu", "NTU", 0),
        ("ng/g", "ng/L", None),
        ("nM", "ng/L", None),
        ("ng", "ng/g", None),
    ],
)
def test_units(unit, target, power):
    assert power_between(unit, target) == power


def test_parts_per_billion_depend_on_the_medium():
    assert [parse_unit("ppb", medium).name for medium in ("aqueous", "solid")] == ["µg/L", "µg/kg"]


@given(st.lists(st.integers(-(10**9), 10**9), min_size=1), st.integers(-12, 3), st.integers(-9, 9))
def test_conversion_gives_the_double_of_the_decimal(digits, exponent, power):
    written = [Decimal(n).scaleb(exponent) for n in digits]
    frame = pl.DataFrame({"x": [float(number) for number in written]})
    shifted = frame.select(shift_decimal(pl.col("x"), pl.lit(power))).to_series()
    assert shifted.to_list() == [float(number.scaleb(power)) for number in written]


def test_sample_type_codes():
    ours = [codes.sample_type(code) for code in ("LCS", "lfb", "BS", "LB", "LRB", "mdl spike")]
    assert ours == ["OPR", "OPR", "OPR", "MB", "MB", "MDL_SPIKE"]
    with pytest.raises(CellError, match="nearest is OPR"):
        codes.sample_type("OPRR")


def test_shared_matrices_take_the_order_of_the_vocabulary():
    matrices = codes.Matrices({"SE": "serum"})
    assert [matrices.parse(cell) for cell in ("gw; sw", "Groundwater", "SE")] == [
        "SW;GW",
        "GW",
        "SE",
    ]
    with pytest.raises(CellError, match="one medium"):
        matrices.parse("SW;TS")
