"""Each shipped rule has a case that passes, one that fails and one without its evidence."""

import pytest

from mlv.catalogue.method_folder import built_in_methods
from mlv.rules.sets import RULE_SETS, rule_set
from schemas.measures import LISTED_MEASURES
from tests.judging import test_batches
from tests.judging.batches import changed, checked
from tests.judging.builders import one
from tests.judging.rule_cases import batches, curves, detection, dpr
from tests.judging.rule_cases.table import NoCase, Silent

pytestmark = pytest.mark.slow

TABLE = {
    (name, rule): (family, cases)
    for family in (curves, batches, detection, dpr)
    for name, rules in family.CASES.items()
    for rule, cases in rules.items()
}


@pytest.mark.parametrize(
    "name", [*built_in_methods(), *sorted(p.stem for p in RULE_SETS.iterdir())]
)
def test_no_rule_is_without_its_cases(name):
    # An entry with no limit names a sample's outcome or a choice, and gives no verdict.
    rules = {
        rule: entry
        for rule, entry in rule_set(name).items()
        if entry.limits or ((entry.measure or rule) in LISTED_MEASURES and not entry.no_limit)
    }
    covered = {rule for own, rule in TABLE if own == name}
    if name in built_in_methods():
        included = rule_set("appendix-b")
        covered |= {rule for rule, entry in rules.items() if included.get(rule) == entry}
    if name == "epa-1633":
        # That file holds each of these to all three outcomes.
        covered |= {*test_batches.BROKEN, *test_batches.ABSENT}
    assert set(rules) == covered


@pytest.mark.parametrize(("name", "rule"), TABLE)
def test_a_rule_passes_fails_and_is_not_judged_without_evidence(name, rule):
    family, cases = TABLE[name, rule]
    verdicts = family.verdicts(name).filter(rule=rule)
    found, expected = {}, {}
    for outcome, case in zip(("pass", "fail", "not_judged"), cases, strict=True):
        if isinstance(case, NoCase):
            continue
        lab = case.lab if isinstance(case, Silent) else case
        outcomes = set(verdicts.filter(lab=lab)["outcome"])
        # A spoilt lab keeps the samples and compounds that were not spoilt.
        is_partly_spoilt = outcome == "fail" or lab == rule
        found[lab] = outcomes - {"pass"} if is_partly_spoilt else outcomes
        expected[lab] = set() if isinstance(case, Silent) else {outcome}
        if isinstance(case, Silent) and case.instead:
            other = family.verdicts(name).filter(lab=lab, rule=case.instead)
            assert set(other["outcome"]) - {"pass"} == {"not_judged"}
    assert found == expected


@pytest.mark.parametrize("method", ["epa-537.1", "epa-8327"])
def test_without_an_loq_a_standard_fails_only_beyond_both_limits(method):
    verdicts = curves.verdicts(method).filter(rule="re_above_loq")
    assert one(verdicts, lab="off by 35, no LOQ")["outcome"] == "not_judged"
    assert one(verdicts, lab="off by 51, no LOQ")["outcome"] == "fail"


def test_no_option_fails_while_another_may_be_met():
    assert "fail" not in curves.verdicts("epa-8327").filter(lab="off by 35, no LOQ")["outcome"]


def test_an_undated_spike_leaves_open_only_a_quarter_that_it_could_fill():
    def second_quarter(name, rule):
        where = {"lab": "one undated spike", "subject": "2025 Q2", "rule": rule}
        return one(detection.verdicts(name), **where)["outcome"]

    assert second_quarter("tni", "quarterly_spikes") == "not_judged"
    assert second_quarter("tni", "quarterly_blanks") == "fail"
    assert second_quarter("appendix-b", "quarterly_spikes") == "fail"


def test_a_1633_calibration_without_responses_leaves_its_batch_incomplete(tmp_path):
    batch = changed(test_batches.BATCH, *batches.NO_CURVE["has_calibration"])
    row = one(checked(tmp_path, {"A": batch}).summary, lab="A", batch="B001")
    assert (row["verdict"], row["failed"]) == ("incomplete", None)
    assert "has_calibration" in row["missing"]
