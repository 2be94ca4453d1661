"""A workbook is read as its author sees it."""

import io

import pytest
import xlwt

from tests.reading.helpers import codes, only, source, values, workbook
from tests.reading.layout_cases import counted, mdl, read_case

HEADER = ["sample_id", "sample_type", "analyte", "result", "Comment"]


def blanks(*cells):
    return [HEADER, *([f"B{n}", "MB", "Zinc", cell, "fine"] for n, cell in enumerate(cells))]


def xls(rows, finish=lambda sheet: None):
    book, buffer = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Data", cell_overwrite_ok=True)
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            value, form = cell if isinstance(cell, tuple) else (cell, "General")
            sheet.write(row, column, value, xlwt.easyxf(num_format_str=form))
    finish(sheet)
    book.save(buffer)
    return buffer.getvalue()


def test_the_case_of_a_format_that_shows_non_detects(shared, tmp_path):
    found = read_case(shared, tmp_path, "excel-format-shows-non-detect")
    assert values(found, "status") == ["used"] * 7 + ["non_detect"] * 7
    assert mdl(found, "PFOA") == pytest.approx(0.198, abs=5e-4)


@pytest.mark.parametrize("write", [lambda rows: workbook({"Data": rows}), xls])
def test_number_formats(read, write):
    shown = {
        (0.512, '"<"0.0'): ("non_detect", None, 0.512),
        (0.3, r"\<\ 0.00"): ("non_detect", None, 0.3),
        (0.7, '0.00" U"'): ("non_detect", None, 0.7),
        (0.9, r"General\ \U"): ("non_detect", None, 0.9),
        (0.8, '"ND"'): ("non_detect", None, None),
        (0, '0.00;-0.00;"ND"'): ("non_detect", None, None),
        (1.25, '0.00;-0.00;"ND"'): ("used", 1.25, None),
        (0.2, '[<0.5]"<0.5";0.00'): ("non_detect", None, 0.5),
        (0.625, '[<0.5]"<0.5";0.00'): ("used", 0.625, None),
        ("0.4", '"<"@'): ("non_detect", None, 0.4),
        (1.5, '0.0" J"'): ("used", 1.5, None),
        (0.0012, "0.00E+00"): ("used", 0.0012, None),
        (2.5, '_(* #,##0.00_);[Red]_(* (#,##0.00);_(* "-"??_);_(@_)'): ("used", 2.5, None),
    }
    found = read({"A/a.xlsx": write(blanks(*shown))})
    assert values(found, "status", "result", "reporting_limit") == list(shown.values())
    assert codes(found) == []


def test_words_that_a_format_adds_are_put_to_the_user(read):
    found = read({"A/a.xlsx": workbook({"Data": blanks(0.1, (0.5, '0.0" geschätzt"'))})})
    assert "cell D3" in only(found, "format_not_read")["message"]
    assert values(found, "result") == [0.1, 0.5]


def test_a_conditional_format_that_adds_text_is_put_to_the_user(read):
    def finish(book):
        rule = {"type": "cell", "criteria": "<", "value": 0.2}
        form = book.add_format({"num_format": '"<"0.0'})
        book.worksheets()[0].conditional_format("D2:D9", {**rule, "format": form})

    assert codes(read({"A/a.xlsx": workbook({"Data": blanks(0.1)}, finish)})) == ["format_not_read"]


def test_the_case_of_hidden_and_struck_rows(shared, tmp_path):
    found = read_case(shared, tmp_path, "excel-hidden-and-struck-rows")
    hidden, struck = only(found, "hidden_cells"), only(found, "struck_cells")
    assert "row 3" in hidden["message"]
    assert 'hidden_cells = "ignore"' in hidden["remedy"]
    assert "E4" in struck["message"]


def hide_and_strike(book):
    sheet, struck = book.worksheets()[0], book.add_format({"font_strikeout": True})
    sheet.set_row(1, None, None, {"hidden": True})
    sheet.write(2, 3, 0.2, struck)
    sheet.write(3, 4, "an old comment", struck)


def hide_and_strike_xls(sheet):
    struck = xlwt.easyxf("font: struck_out on")
    sheet.row(1).hidden = True
    sheet.write(2, 3, 0.2, struck)
    sheet.write(3, 4, "an old comment", struck)


@pytest.mark.parametrize("old", [False, True])
def test_hidden_and_struck_results_count_until_the_user_decides(read, old):
    rows = blanks(0.1, 0.2, 0.3)
    files = {
        "A/a.xls": xls(rows, hide_and_strike_xls) if old else workbook({"D": rows}, hide_and_strike)
    }
    found = read(files)
    assert "cell D3," in only(found, "struck_cells")["message"]
    assert "row 2," in only(found, "hidden_cells")["message"]
    for choice, results in (("ignore", [(0.3,)]), ("read", [(0.1,), (0.2,), (0.3,)])):
        told = read(files, source(f'hidden_cells = "{choice}"', f'struck_cells = "{choice}"'))
        assert (counted(told, "result"), codes(told)) == (results, [])
    assert codes(read(files, '[[exclude]]\nsample_id = ["B0", "B1"]\nreason = "Void"')) == []


def test_a_struck_or_hidden_replicate_leaves_the_rest_of_its_row(read):
    def finish(book):
        book.worksheets()[0].write(1, 2, 9.0, book.add_format({"font_strikeout": True}))
        book.worksheets()[0].set_column(4, 4, None, None, {"hidden": True})

    rows = [["Analyte", "IPR 1", "IPR 2", "IPR 3", "IPR 4"], ["Zinc", 1.0, 9.0, 1.2, 1.3]]
    files = {"A/a.xlsx": workbook({"Data": rows}, finish)}
    assert "column E" in only(read(files), "hidden_cells")["message"]
    told = read(files, source('hidden_cells = "ignore"', 'struck_cells = "ignore"'))
    assert counted(told, "result") == [(1.0,), (1.2,)]


def test_the_case_of_formulas_never_calculated(shared, tmp_path):
    found = read_case(shared, tmp_path, "excel-uncalculated-formula")
    assert values(found, "status") == ["used", "rejected", "rejected"]
    assert all(
        "Open the workbook in Excel and save it" in text for text in found.findings["remedy"]
    )


def test_formulas_with_saved_values_are_read_and_a_zero_among_them_is_doubted(read):
    def finish(book):
        book.worksheets()[0].write_formula(1, 3, "=0.7/2", None, 0.35)
        book.worksheets()[0].write_formula(2, 3, "=0.9/2")

    found = read({"A/a.xlsx": workbook({"Data": blanks(None, None)}, finish)})
    assert values(found, "result") == [0.35, 0]
    assert "cell D3" in only(found, "formula_not_calculated")["message"]


@pytest.mark.parametrize("write", [lambda rows: workbook({"Data": rows}), xls])
def test_a_format_that_hides_a_value(read, write):
    hidden = [(4, ";;;"), (0.3, '[<1]"";0.0'), (5, '"-"'), (0, "0.0;-0.0;;@"), (-2, "0.0;")]
    seen = [(1.5, "0.0;;"), (0, '0.0;-0.0;"-"'), (2, "[Red][<=9];[Blue][>9]"), (-1, "0;\\(0\\)")]
    files = {"A/a.xlsx": write(blanks(*hidden, *seen))}
    assert "cells D2, D3, D4, D5, D6," in only(read(files), "hidden_cells")["message"]
    found = read(files, source('hidden_cells = "ignore"'))
    assert (values(found, "status"), codes(found)) == (["ignored"] * 5 + ["used"] * 4, [])


@pytest.mark.parametrize("write", [lambda rows: workbook({"Data": rows}), xls])
def test_a_format_that_shows_thousands(read, write):
    cells = [(4810, "0.0,"), (2500000, "#,##0.0,,"), (700, '"<"0.0,'), (1234, "#,##0")]
    found = read({"A/a.xlsx": write(blanks(*cells))})
    assert values(found, "result") == [4.81, 2.5, None, 1234]
    assert values(found, "reporting_limit")[2] == 0.7
    assert "cells D2, D3, D4 in" in only(found, "format_scales_value")["message"]


def test_brackets_and_white_text_and_notes_are_put_to_the_user(read):
    def finish(book):
        sheet = book.worksheets()[0]
        sheet.write(2, 3, 0.2, book.add_format({"font_color": "white"}))
        sheet.write(3, 3, 0.3, book.add_format({"font_color": "white", "bg_color": "green"}))
        sheet.write_comment(3, 3, "AB: checked")
        sheet.write_comment(4, 3, "AB: not detected, this is the limit")

    found = read({"A/a.xlsx": workbook({"Data": blanks((0.5, "\\(0.0\\)"), 0, 0, 2)}, finish)})
    assert "cell D2," in only(found, "format_not_read")["message"]
    assert "cell D3," in only(found, "hidden_cells")["message"]
    assert only(found, "note_not_read")["message"].count("note") == 1
    assert "cell D5 " in only(found, "note_not_read")["message"]


@pytest.mark.parametrize(
    ("line", "expected"),
    [("Made for the city", []), ("Non-detects are given as the limit", ["passed_over"])],
)
def test_a_cover_sheet_is_quiet_unless_it_speaks_of_the_results(read, line, expected):
    found = read({"A/a.xlsx": workbook({"Cover": [["Report"], [line]], "Data": blanks(0.1)})})
    assert codes(found) == expected
