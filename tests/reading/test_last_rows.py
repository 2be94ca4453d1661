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


@pytest.mark.parametrize(
    "header", ["Lab,Zinc (mg/L),Iron (mg/L)\n", "Lab,Rep 1,Rep 2\n"], ids=["down", "across"]
)
@pytest.mark.parametrize(
    ("rows", "is_lab", "is_doubted"),
    [
        ("Mean,19,44\nA,15,42\nB,16,38\nC,17,40\n", True, True),
        ("A,15,42\nMean,19,44\nB,16,38\nC,17,40\n", True, True),
        ("A,15,42\nB,16,38\nMean,19,44\nMean,18,45\n", True, True),
        ("A,15,42\nB,16,38\nC,17,40\nMean,19,44\n", False, True),
        ("A,15,42\nB,16,38\nC,17,40\nMean,16,40\n", False, False),
        ("Mean,16,40\nA,15,42\nB,16,38\nC,17,40\n", False, False),
    ],
)
def test_a_lab_may_be_named_mean(read, header, rows, is_lab, is_doubted):
    lines = [TYPED, *(['constants.analyte = "Zinc"'] if "Rep" in header else [])]
    found = read(header + rows, source(*lines))
    assert ("Mean" in values(found, "lab")) == is_lab
    assert ("row_may_be_summary" in codes(found)) == is_doubted
    if is_doubted and not is_lab:
        settled = read(header + rows, source(*lines, 'values.lab."Mean" = "Mean"'))
        assert (values(settled, "lab").count("Mean"), codes(settled, "warning")) == (2, [])
