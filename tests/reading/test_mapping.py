"""Any table can be mapped, and the block that `mlv validate` drafts has been tried."""

import pytest

from tests.reading.helpers import codes, only, source, values, workbook
from tests.reading.layout_cases import problems, read_case

TYPED = 'constants.sample_type = "REPLICATE"'
STACKED = (
    "Sample,Zinc,,Iron,\nName,Result,Flag,Result,Flag\n,mg/L,,ug/L,\nS1,1.5,,20,U\nS2,1.7,J,31,\n"
)
BLOCKS = (
    "Sample:,IPR-1\nOperator,7\nCmpd,RT,Amt\nZinc,1.1,1.5\nIron,2.2,30\n\n"
    "Sample:,IPR-2\nOperator,7\nCmpd,RT,Amt\nZinc,1.1,1.7\nIron,2.2,31\n"
)


def draft(found):
    remedy = found.findings.filter(code="unknown_layout")["remedy"].item()
    return remedy[remedy.index("\n[[source]]\n") :]


def test_the_case_of_a_table_without_a_header(shared, tmp_path):
    block = draft(read_case(shared, tmp_path / "before", "headerless-table"))
    found = read_case(shared, tmp_path, "headerless-table", block)
    assert values(found, "analyte", "result", "spike", "unit") == [
        ("PFBA", result, 3, "ng/L") for result in (3.4, 2.9, 3.1)
    ]
    assert problems(found) == []


@pytest.mark.parametrize(
    ("header", "keys"),
    [
        ("", ("header_row = 0", 'columns = { analyte = "B", result = 3 }')),
        ("", ('columns = { analyte = "column B", result = "column 3" }',)),
        ("Run 7\n,,x\n", ('columns = { analyte = "column B", result = "column 3" }',)),
    ],
)
def test_columns_by_position(read, keys, header):
    found = read(header + "a,Zinc,1.5\nb,Zinc,<0.2\n", source(TYPED, *keys))
    assert (values(found, "analyte", "result"), codes(found)) == (
        [("Zinc", 1.5), ("Zinc", None)],
        [],
    )


def test_a_bare_letter_is_a_heading_where_there_is_a_header(read):
    found = read("analyte,result,note\nZinc,1,U\n", source(TYPED, 'columns.batch = "C"'))
    assert (values(found, "batch"), "mapped_column_absent" in codes(found)) == ([None], True)


def test_a_header_of_several_rows(read):
    found = read(STACKED, source(TYPED, "header_rows = [1, 2, 3]"))
    assert values(found, "sample_id", "analyte", "result", "unit", "qualifier") == [
        ("S1", "Zinc", 1.5, "mg/L", None),
        ("S1", "Iron", None, "µg/L", "U"),
        ("S2", "Zinc", 1.7, "mg/L", "J"),
        ("S2", "Iron", 31, "µg/L", None),
    ]
    assert codes(found) == []


def test_stacked_headings_are_mapped_whole_or_by_a_part(read):
    text = "Test,Amount,\nsubstance,put in,got out\nZinc,2,1.9\n"
    mapped = 'columns = { analyte = "Test substance", spike = "Amount put in", result = "got out" }'
    found = read(text, source(TYPED, "header_rows = [1, 2]", mapped))
    assert values(found, "analyte", "spike", "result") == [("Zinc", 2, 1.9)]


def test_blocks_with_the_sample_in_their_head(read):
    keys = source(
        TYPED, 'columns = { analyte = "Cmpd", result = "Amt" }', 'heads.sample_id = "Sample"'
    )
    found = read(BLOCKS + "\nOperator,8\nCmpd,RT,Amt\nZinc,1.1,1.9\n", keys)
    assert values(found, "sample_id", "result") == [
        ("IPR-1", 1.5), ("IPR-1", 30), ("IPR-2", 1.7), ("IPR-2", 31), (None, 1.9),
    ]  # fmt: skip
    assert codes(found) == []
    assert codes(read(BLOCKS, keys.replace('"Sample"', '"Probe"'))) == ["mapped_column_absent"]


def test_lines_of_one_cell_as_heads_under_one_header(read):
    text = "Sample ID,Result\nZinc\nA,1.5\nB,1.7\nIron\nA,30\n"
    found = read(text, source(TYPED, 'heads.analyte = "*"'))
    assert values(found, "analyte", "result") == [("Zinc", 1.5), ("Zinc", 1.7), ("Iron", 30)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            BLOCKS,
            [
                ("IPR-1", "Zinc", 1.5),
                ("IPR-1", "Iron", 30),
                ("IPR-2", "Zinc", 1.7),
                ("IPR-2", "Iron", 31),
            ],
        ),
        (
            "Q-1;Zinc;0,51;mg/L\nQ-2;Zinc;0,48;mg/L\n",
            [("Q-1", "Zinc", 0.51), ("Q-2", "Zinc", 0.48)],
        ),
        ("Cmpd,Conc Units,Conc Limit,Amt\nZinc,mg/L,0.1,1.5\n", [(None, "Zinc", 1.5)]),
        ("Probe,Zink,Eisen\nA,1.5,30\n", [("A", "Zink", 1.5), ("A", "Eisen", 30)]),
        (
            "Stoff,Amt,Spiked by\nZinc,1.5,AB\nZinc,1.6,CD\n",
            [(None, "Zinc", 1.5), (None, "Zinc", 1.6)],
        ),
        (",Zinc,Iron\nProbe,Amount,Amount\nA,1.5,30\n", [("A", "Zinc", 1.5), ("A", "Iron", 30)]),
    ],
)
def test_a_draft_reads_the_file_as_it_says(read, text, expected):
    before = read(text)
    assert f"it reads {len(expected)} row(s):" in only(before, "unknown_layout")["remedy"]
    found = read(text, draft(before))
    assert (values(found, "sample_id", "analyte", "result"), codes(found, "error")) == (
        expected,
        [],
    )


def test_no_draft_is_offered_that_would_not_read_the_sheet(read):
    data = [["sample_type", "analyte", "result"], ["MB", "Zinc", 0.1]]
    notes = [["Who", "What", "Where"], ["AB", "Weighed", "Bench"], ["CD", "Checked", "Desk"]]
    found = read({"A/a.xlsx": workbook({"Data": data, "Log": notes})})
    assert "paste" not in only(found, "passed_over")["remedy"]
    assert "paste" not in only(read("Cmpd,Amt\nZinc,high\nIron,low\n"), "unknown_layout")["remedy"]


def test_the_remedy_for_two_columns_of_one_name_works(read):
    text = "sample_type,analyte,result,result\nMB,PFOA,1,2\n"
    remedy = only(read(text), "ambiguous_column")["remedy"]
    line = remedy.partition(": ")[2].removesuffix(".")
    assert values(read(text, f'[[source]]\nfiles = "A/*"\n{line}'), "result") == [1]
