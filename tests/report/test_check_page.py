"""The page that `mlv check` writes."""

import html
import re

import mlv
from mlv.criteria.check import check_batches, open_standard
from mlv.report.check_page import write_check_page

BATCH = """sample_type,sample_id,batch,matrix,analyte,result,spike,unit,analyzed
MB,MB-1,B1,WW,PFOA,50,,ng/L,2025-08-01 07:00
OPR,OPR-1,B1,WW,PFOA,2,10,ng/L,2025-08-01 08:00
FIELD,F-1,B1,WW,PFOA,5,,ng/L,2025-08-01 09:00
"""


def test_rules_are_given_in_words_and_columns_without_backticks(tmp_path):
    (tmp_path / "batch.csv").write_text(BATCH)
    (tmp_path / "limits.csv").write_text("analyte,existing_mdl,loq,unit\nPFOA,0.5,2,ng/L\n")
    standard, settings = open_standard("epa-1633"), mlv.Settings(name="A", method="epa-1633")
    checked = check_batches(mlv.read_input(tmp_path, settings), standard, settings)
    page = write_check_page(tmp_path / "page.html", checked, standard, settings, "A").read_text()
    actions = re.search('(?s)<table class="actions">.*?</table>', page)[0]
    pointed_at = re.search('title="([^"]*)"><b>✕ OPR', page)[1]
    for text in (actions, pointed_at):
        assert f"Not met: {standard.rules['opr_recovery'].says}" in html.unescape(text)
        assert "opr_recovery" not in text
    assert standard.rules["method_blank"].says in html.unescape(actions)
    assert "<code>collected</code>" in page and "`" not in page


def test_control_characters_in_a_labs_text_are_spelt_out(tmp_path):
    (tmp_path / "batch.csv").write_text(BATCH.replace("B1", "B\x1b[7m1").replace("F-1", "F\x07"))
    standard, settings = open_standard("epa-1633"), mlv.Settings(name="A", method="epa-1633")
    checked = check_batches(mlv.read_input(tmp_path, settings), standard, settings)
    page = write_check_page(tmp_path / "p.html", checked, standard, settings, "\x1b").read_text()
    assert r"B\x1b[7m1" in page
    assert not {"\x1b", "\x07"} & set(page)
