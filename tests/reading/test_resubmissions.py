"""Rows and files that come more than once."""

import pytest

from mlv import read_input
from tests.reading.helpers import codes, only, values, workbook

HEADER = "sample_id,analyzed,sample_type,matrix,analyte,result\n"
NO_IDS = "sample_type,analyte,result\n"


def supersede(old, new, scope="file"):
    return f'[[supersede]]\nold = "{old}"\nnew = "{new}"\nscope = "{scope}"\nreason = "Fixed"\n'


def test_a_superseded_file_stays_visible_and_raises_no_error(read):
    files = {
        "A/v0.xlsx": b"PK\x03\x04junk",
        "A/v1.csv": HEADER + "1,,MB,RW,PFOA,oops\n2,,MB,RW,PFOA,2\n",
        "A/v2.csv": HEADER + "1,,MB,RW,PFOA,1\n",
    }
    found = read(files, supersede("A/v*", "A/v2.csv"))
    assert values(found, "status") == ["superseded", "superseded", "used"]
    assert values(found, "reason")[0] == "Superseded by A/v2.csv: Fixed"
    assert codes(found) == ["file_superseded"]
    assert 'scope = "rows"' in only(found, "file_superseded")["remedy"]


def test_part_of_a_study_follows_the_rules_whose_files_it_holds(write_study):
    files = {f"{lab}/v{n}.csv": HEADER + f"1,,MB,RW,PFOA,{n}\n" for lab in "AB" for n in (1, 2)}
    root = write_study(files, "".join(supersede(f"{lab}/v1.csv", f"{lab}/v2.csv") for lab in "AB"))
    one_lab = read_input(root / "exports/A")
    assert values(one_lab, "status") == ["superseded", "used"]
    assert codes(one_lab) == ["file_superseded"]
    assert not codes(read_input(root / "exports/A/v1.csv"))


def test_resent_rows_replace_their_own_even_where_the_type_was_wrong(read):
    files = {
        "A/1.csv": HEADER + "1,,IPR,RW,PFOA,9\n2,,MB,RW,PFOA,2\n2,,OPR,RW,PFOA,oops\n",
        "A/2.csv": HEADER + "1,,MB,RW,PFOA,1\n2,,OPR,RW,PFOA,3\n",
    }
    found = read(files, supersede("A/1.csv", "A/2.csv", "rows"))
    assert values(found, "status") == ["superseded", "used", "superseded", "used", "used"]
    assert not codes(found, "error")


def test_only_the_resent_batch_of_a_recurring_id_gives_way(read):
    header = "sample_id,batch,sample_type,analyte,result\n"
    files = {
        "A/1.csv": header + "MB,B1,MB,PFOA,1\nMB,B2,MB,PFOA,2\n",
        "A/2.csv": header + "MB,B2,MB,PFOA,3\n",
    }
    found = read(files, supersede("A/1.csv", "A/2.csv", "rows"))
    assert values(found, "status") == ["used", "superseded", "used"]


def test_a_superseded_unit_has_no_say(read):
    header = "sample_id,sample_type,analyte,result,unit\n"
    files = {"A/1.csv": header + "s,MB,x,1,ng/g\n", "A/2.csv": header + "s,MB,x,1,µg/L\n"}
    found = read(files, supersede("A/1.csv", "A/2.csv", "rows"))
    assert values(found, "unit", "status") == [("ng/g", "superseded"), ("µg/L", "used")]


def test_a_rule_that_cannot_hold_stops_the_run(read):
    files = {"A/1.csv": NO_IDS + "MB,PFOA,1\n", "A/2.csv": NO_IDS + "MB,PFOA,2\n"}
    assert codes(read(files, supersede("A/1.csv", "A/typo.csv")), "error") == [
        "supersede_unmatched"
    ]
    circle = supersede("A/1.csv", "A/2.csv") + supersede("A/2.csv", "A/1.csv")
    assert codes(read(files, circle), "error") == ["supersede_circle"]


def test_a_second_copy_counts_once_in_any_format_and_equal_replicates_all_count(read):
    rows = [["sample_type", "analyte", "result"], ["MB", "PFOS", 2], *[["MB", "PFOA", 1]] * 2]
    text = NO_IDS + "MB,PFOA,1.0\nMB,PFOA,1\nMB,PFOS,2\n"
    found = read({"A/a.csv": text, "A/a (1).csv": text, "A/a.xlsx": workbook({"S": rows})})
    used = found.measurements.filter(status="used")
    assert used["source_file"].to_list() == ["A/a.csv"] * 3
    assert codes(found) == ["second_copy"] * 2


def test_a_copy_does_not_bring_back_an_excluded_row(read):
    text = NO_IDS + "MB,PFOA,1\nMB,PFOA,2\n"
    rule = '[[exclude]]\nsource_file = "A/b.csv"\nsource_row = 2\nreason = "Spilt"'
    found = read({"A/a.csv": text, "A/b.csv": text}, rule)
    assert found.measurements.filter(status="used")["result"].to_list() == [2]


def test_one_file_under_two_labs_and_mostly_equal_files_are_remarked(read):
    text = NO_IDS + "".join(f"MB,PFOA,{n}\n" for n in range(1, 6))
    assert codes(read({"A/a.csv": text, "B/a.csv": text})) == ["same_file_two_labs"]
    assert codes(read({"A/a.csv": text, "A/b.csv": text.replace("5", "6")})) == ["files_overlap"]


def test_conflicting_results_stop_the_run_and_name_each_other(read):
    files = {
        "A/1.csv": HEADER + "s,,MB,RW,PFOA,<0.5\ns,,MB,RW,PFOS,1\n",
        "A/2.csv": HEADER + "s,,MB,RW,PFOA,0.8\ns,,MB,RW,PFOS,1\n",
    }
    found = read(files)
    assert values(found, "status") == ["rejected", "used", "rejected", "superseded"]
    errors = found.findings.filter(code="conflicting_results").sort("source_file")
    assert [message[:13] for message in errors["message"]] == ["A/2.csv row 2", "A/1.csv row 2"]


def test_one_timed_analysis_cannot_have_two_results_in_one_file(read):
    rows = "s,2025-01-02 10:00,MB,RW,PFOA,1\ns,2025-01-02 10:00,MB,RW,PFOA,2\n"
    assert codes(read(HEADER + rows)) == ["conflicting_results"] * 2


def test_an_id_that_names_a_set_of_replicates_loses_none(read):
    rows = "".join(f"MB,,MB,RW,PFOA,{x}\nMB,,MB,RW,PFOS,ND\n" for x in (1, 1, 2))
    found = read(HEADER + rows)
    assert set(values(found, "status")) == {"used", "non_detect"}
    assert only(found, "sample_repeated")["message"].startswith("6 MB results")


@pytest.mark.parametrize(
    ("policy", "statuses", "expected"),
    [
        ("all", ["used", "used"], ["sample_repeated"]),
        ("latest", ["superseded", "used"], ["reanalysis_dropped"]),
        ("first", ["used", "superseded"], ["reanalysis_dropped"]),
    ],
)
@pytest.mark.parametrize("rerun", ["s1", "s1-DL", "s1RE"])
def test_reanalyses_are_remarked_or_chosen_between(read, rerun, policy, statuses, expected):
    rows = f"s1,2025-01-02,UNSPIKED,WW,PFOA,1\n{rerun},2025-01-03,UNSPIKED,WW,PFOA,2\n"
    found = read(HEADER + rows, f'reanalyses = "{policy}"')
    assert (values(found, "status"), codes(found)) == (statuses, expected)


def test_another_labs_sample_makes_no_rerun_of_this_labs(read):
    def analyses(*names):
        rows = (f"{name},2025-01-0{day},MB,RW,PFOA,{day}\n" for day, name in enumerate(names, 1))
        return HEADER + "".join(rows)

    files = {"A/a.csv": analyses("s1-RE", "s1-RE2"), "B/b.csv": analyses("s1", "s1-RE")}
    found = read(files, 'reanalyses = "latest"')
    assert values(found, "status") == ["used", "used", "superseded", "used"]


def test_qc_sent_with_two_datasets_counts_once_for_both(read):
    def dataset(matrix, own):
        return HEADER + (
            f"shared,,MB,{matrix},PFOA,1\nshared,,MB,{matrix},PFOS,ND\n"
            f"own,,MB,{matrix},PFOA,{own}\nown,,MB,{matrix},PFOS,ND\n"
        )

    found = read({"A/gw.csv": dataset("GW", 2), "A/sw.csv": dataset("SW", 3)})
    counted = found.measurements.filter(found.measurements["status"] != "superseded")
    assert counted["matrix"].to_list() == ["SW;GW", "SW;GW", "GW", "GW", "SW", "SW"]
    assert codes(found) == ["counted_once"]


def test_summaries_and_limits_have_one_value(read):
    header = "calibration,analyte,n_points,rsd_pct\n"
    found = read(
        {
            "A/1.csv": header + "c,PFOA,7,5\nc,PFOS,7,6\n",
            "A/2.csv": header + "c,PFOA,7,5\nc,PFOS,7,9\n",
            "A/mdl.csv": "analyte,existing_mdl\nPFOA,1\n",
            "A/loq.csv": "analyte,loq\nPFOA,3\n",
        }
    )
    statuses = found.calibration_summaries["status"].to_list()
    assert statuses == ["used", "superseded", "rejected", "rejected"]
    assert found.limits_in_force["status"].to_list() == ["used", "used"]


def test_a_calibration_that_two_exports_repeat_counts_once_in_one_unit(read):
    header = "calibration,analyzed,analyte,concentration,unit,response\n"
    first = "{0},2025-01-02 10:00,PFOA,500,ng/L,10\n{0},2025-01-02 10:30,PFOA,1000,ng/L,21\n"
    extra = "a,2025-01-02 11:00,PFOA,2,µg/L,39\n"
    found = read(
        {"A/a.csv": header + first.format("a") + extra, "A/b.csv": header + first.format("b")}
    )
    used = found.calibration_points.filter(status="used")
    assert used["calibration", "concentration"].rows() == [("a", 500), ("a", 1000), ("a", 2000)]


def test_a_repeated_field_sample_is_a_warning_only_where_it_matters(read):
    def found(more):
        header = "sample_id,analyzed,sample_type,analyte,role,result,spike,parent_sample\n"
        rows = "".join(f"W,2025-01-02 1{n}:00,FIELD,Tin,target,{n},,\n" for n in (1, 2))
        return codes(read(header + rows + more), "warning")

    assert found("") == []
    assert found("M,2025-01-02 13:00,MS,Tin,target,21,20,W\n") == ["sample_repeated"]
    assert found("W,2025-01-02 12:00,FIELD,Tin,target,9,,\n") == ["sample_repeated"]
    labelled = (f"W,2025-01-02 1{n}:00,FIELD,Tin-d4,surrogate,1{n},12,\n" for n in (1, 2))
    assert found("".join(labelled)) == ["sample_repeated"]
