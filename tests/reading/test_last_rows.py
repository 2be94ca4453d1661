"""A last row named like a statistic is told by its numbers. All data is made up."""

import pytest

from tests.reading.helpers import codes, source, values

# Zinc has an SD of 1 and iron of 2.
TABLE = "Lab,Zinc (mg/L),Iron (mg/L)\nND,15.0,42.0\nMN,16.0,38.0\nWY,17.0,40.0\n"
TYPED = 'constants.sample_type = "REPLICATE"'


@pytest.mark.parametrize(
    ("last", "n_labs", "expected"),
    [
        ("SD,16.4,39.1", 4, []),
        ("SD,<16,39.1", 4, []),
        ("Total,16.4,39.1", 4, []),
        ("Max,16.4,39.1", 4, ["row_may_be_summary"]),
        ("SD,3.5,7.7", 3, ["row_may_be_summary"]),
        ("Max,17,42\nSD,1.0,2.0\nTotal,48,120", 3, []),
        ("SD,16.4,39.1\nEnd of report", 4, []),
    ],
)
def test_a_last_row_is_a_lab_or_a_figure(read, last, n_labs, expected):
    found = read(f"{TABLE}{last}\n", source(TYPED))
    assert (len(set(values(found, "lab"))), codes(found, "warning")) == (n_labs, expected)


@pytest.mark.parametrize("table", [TABLE, "Lab,Zinc,Iron\nL1,15,42\nL2,16,38\nL3,17,40\n"])
def test_a_name_mapped_to_itself_is_a_lab(read, table):
    found = read(f"{table}SD,3.5,7.7\n", source(TYPED, 'values.lab."SD" = "SD"'))
    assert (values(found, "lab").count("SD"), codes(found, "warning")) == (2, [])
