"""A check says in words what it requires."""

from mlv.judging.check import open_standard
from mlv.judging.check.wording import requirements


def test_a_studys_limits_are_worded_although_they_have_no_rule():
    assert requirements("IPR ipr_recovery; OPR opr_recovery", {}) == [
        "The mean recovery of the IPR is within its limits",
        "The recovery of the OPR is within its limits",
    ]


def test_a_methods_rule_keeps_its_own_words_and_can_be_cited():
    assert requirements("LLOPR has_llopr", open_standard("epa-1633").rules, cited=True) == [
        "A batch has an LLOPR (Method 1633A, 11.2.3, Table 11; has_llopr)"
    ]


def test_an_entry_that_is_in_words_already_is_kept():
    assert requirements("a QC result that has a limit", {}) == ["a QC result that has a limit"]
    assert requirements(None, {}) == []
