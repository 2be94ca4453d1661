"""A lab's own worksheet: its replicates are read, and its arithmetic is a checksum."""

import statistics

import pytest

from tests.reading.helpers import codes, only, source, values, workbook
from tests.reading.layout_cases import counted, mdl, problems, read_case

ZINC = [2.11, 1.87, 2.04, 1.95, 2.22, 1.79, 2.08, 1.98]
MEAN, SD = statistics.mean(ZINC), statistics.stdev(ZINC)
ROW = ",".join(map(str, ZINC))


def across(heading="Aliquot {}", figures=f"{MEAN:.3f},{SD:.4f},2.998,{2.998 * SD:.3f}"):
    headings = ",".join(heading.format(n) for n in range(1, 9))
    return (
        f"Parameter,UOM,Fortified,{headings},Average,Std. Dev. (n-1),Student's t,Calculated MDL\n"
        f"Zinc,mg/L,2,{ROW},{figures}\n"
    )


def down(*summary, name="Run {}"):
    rows = [f"{name.format(n)},{value},{10 * value:.1f}" for n, value in enumerate(ZINC, 1)]
    lines = [
        f"{label},{value:.3f},{value * (1 if label[0] == 't' else 10):.3f}"
        for label, value in summary
    ]
    return "\n".join(["Sample,Zinc (mg/L),Iron (mg/L)", *rows, *lines, ""])


@pytest.mark.parametrize("name", ["replicates-across-columns", "summary-rows-counted"])
def test_the_cases_of_an_mdl_worksheet(shared, tmp_path, name):
    found = read_case(shared, tmp_path, name)
    assert values(found, "sample_type") == ["MDL_SPIKE"] * 14
    assert (mdl(found, "Lead"), mdl(found, "Cadmium")) == pytest.approx(
        (0.12036, 0.06789), rel=2e-4
    )
    assert set(counted(found, "analyte", "spike")) == {("Lead", 0.5), ("Cadmium", 0.2)}
    assert (codes(found), found.limits_in_force.height) == ([], 0)


def test_the_case_of_an_idc_worksheet(shared, tmp_path):
    found = read_case(shared, tmp_path, "idc-mean-as-one-result")
    assert values(found, "sample_type") == ["IPR"] * 8
    for analyte, rsd in (("Lead", 7.729), ("Cadmium", 11.178)):
        results = found.measurements.filter(analyte=analyte)["used_recovery_pct"]
        assert 100 * results.std() / results.mean() == pytest.approx(rsd, abs=1e-3)
    assert codes(found) == []


@pytest.mark.parametrize("heading", ["Aliquot {}", "#{}", "{}", "MDL-0{}", "Prøve {}", "25031{}X"])
def test_replicates_across_under_any_heading(read, heading):
    found = read(across(heading))
    assert counted(found, "sample_type", "result", "spike", "unit") == [
        ("MDL_SPIKE", value, 2, "mg/L") for value in ZINC
    ]
    assert codes(found) == []
    assert "4 of the lab's 4 figures agree" in found.source_files["note"][0]


@pytest.mark.parametrize(
    ("heading", "figure"),
    [("SD", f"{SD:.3f}"), ("MDL", f"{2.998 * SD:.2f}"), ("Rec %", f"{50 * MEAN:.1f}")],
)
def test_any_figure_gives_its_replicates_away(read, heading, figure):
    text = f"Analyte,Spike,Ma,Ti,On,To,Fr,Lø,Sø,Ekstra,{heading}\nZinc,2,{ROW},{figure}\n"
    assert values(read(text), "result") == ZINC


def test_a_figure_that_differs_is_reported_beside_mlvs_own(read):
    found = read(across(figures=f"{MEAN:.3f},{SD:.4f},1.895,{1.895 * SD:.3f}"))
    message = only(found, "lab_figure_differs")["message"]
    assert "Student's t is 1.895 in row 2" in message
    assert f"give {2.998 * SD:.3f}"[:-1] in message
    assert "Average" not in message
    assert values(found, "result") == ZINC


def test_a_wrong_mdl_is_reported_under_its_usual_heading(read):
    found = read(
        f"Analyte,Spike,{','.join(f'Rep {n}' for n in range(1, 9))},MDL\nZinc,2,{ROW},0.25\n"
    )
    assert "MDL is 0.25 in row 2" in only(found, "lab_figure_differs")["message"]


def test_a_difference_that_rounding_explains_is_a_note(read):
    found = read(across(figures=f"{MEAN + 0.002:.3f},{SD:.4f},2.998,{2.998 * SD:.3f}"))
    assert (codes(found, "info"), problems(found)) == (["lab_figure_rounded"], [])


def test_a_replicate_that_the_lab_dropped_shows_until_it_is_excluded(read):
    kept = ZINC[:-1]
    mean, sd = statistics.mean(kept), statistics.stdev(kept)
    text = across(figures=f"{mean:.4f},{sd:.4f},3.143,{3.143 * sd:.3f}")
    assert codes(read(text), "warning") == ["lab_figure_differs"]
    assert codes(read(text, '[[exclude]]\nsample_id = "Aliquot 8"\nreason = "Spilled"')) == []


def test_spikes_and_blanks_side_by_side_with_their_dates(read):
    rows = [
        ["Method detection limit study"],
        ["Units:", "ug/L", "Spike level:", 2],
        [],
        [None, "Spikes", None, None, "Blanks", None, None],
        ["Compound", *["Rep 1", "Rep 2", "Rep 3"] * 2],
        ["Date analyzed", *["2025-03-03", "2025-03-04", "2025-03-05"] * 2],
        ["Benzene", 2.1, 1.9, 2.05, "ND", 0.02, "<0.1"],
    ]
    found = read({"A/a.xlsx": workbook({"Q1": rows})})
    assert counted(found, "sample_type", "result", "spike", "unit") == [
        *(("MDL_SPIKE", value, 2, "µg/L") for value in (2.1, 1.9, 2.05)),
        *(("MDL_BLANK", value, None, "µg/L") for value in (None, 0.02, None)),
    ]
    assert [moment.day for moment in values(found, "analyzed")] == [3, 4, 5] * 2
    assert codes(found) == []


def test_each_replicate_keeps_its_flag_and_recoveries_are_no_results(read):
    text = "Analyte,True,IDC 1,Q,IDC 2,Q,%Rec 1,%Rec 2\nZinc,2,1.9,J,0.5,U,95,0\n"
    found = read(text)
    assert values(found, "sample_type", "result", "qualifier") == [
        ("IPR", 1.9, "J"),
        ("IPR", None, "U"),
    ]


def test_decimal_commas_and_an_unknown_test(read):
    found = read("Element;1;2;3;Mittelwert\nCu;4,312;4,290;4,301;4,301\nMn;0,79;0,81;0,80;0,80\n")
    assert values(found, "result") == [4.312, 4.29, 4.301, 0.79, 0.81, 0.8]
    assert codes(found) == ["sample_type_assumed"]


def test_replicate_columns_can_be_named(read):
    toml = source('replicate_columns = ["Mon", "column C"]', 'constants.sample_type = "IPR"')
    assert values(read("Analyte,Mon,Tue\nZinc,1.5,1.7\n", toml), "sample_id", "result") == [
        ("Mon", 1.5),
        ("Tue", 1.7),
    ]


@pytest.mark.parametrize(
    ("text", "kind", "n_rows"),
    [
        (
            "sample_id,sample_type,analyte,result,Rep 1,Rep 2,Mean\nS,OPR,Zn,2,1.9,2.1,2\n",
            "Measurements",
            1,
        ),
        ("analyte,Lab 1,Lab 2,Lab 3,Mean,MDL\nZn,1,2,3,2,2.5\n", "Limits_in_force", 1),
        ("Lab,PCB 1,PCB 2,PCB 3\nA,1,2,3\nB,2,3,4\n", "Measurements", 6),
    ],
)
def test_numbered_columns_that_are_no_replicates(read, text, kind, n_rows):
    assert read(text).source_files["kind", "n_rows"].rows() == [(kind, n_rows)]


@pytest.mark.parametrize(
    "summary",
    [
        [
            ("Average", MEAN),
            ("S", SD),
            ("t (0.99)", 2.998),
            ("Detection limit", 2.998 * SD),
            ("LOQ", 1.4),
        ],
        [("MDL", 2.998 * SD)],
        [("Ave", MEAN), ("s", SD), ("t", 2.998), ("DL", 2.998 * SD)],
        [("SD", SD), ("MDL", 2.998 * SD)],
        [("Keskiarvo", MEAN), ("Hajonta", SD), ("MDL", 2.998 * SD)],
    ],
)
def test_summary_rows_are_never_data(read, summary):
    found = read(down(*summary))
    assert values(found, "sample_type") == ["MDL_SPIKE"] * 16
    assert found.measurements.filter(analyte="Zinc")["result"].to_list() == ZINC
    assert codes(found) == []


def test_a_wrong_summary_row_is_reported(read):
    found = read(
        down(("Mean", MEAN), ("StDev", statistics.pstdev(ZINC))),
        source('constants.sample_type = "IPR"'),
    )
    assert set(found.findings.filter(code="lab_figure_differs")["analyte"]) == {"Zinc", "Iron"}


@pytest.mark.parametrize("name", ["Run {}", "{}th"])
def test_an_unknown_row_after_the_summary_is_put_to_the_user(read, name):
    text = down(("Mean", MEAN), ("Grenze", 0.4), name=name)
    typed = 'constants.sample_type = "REPLICATE"'
    found = read(text, source(typed))
    assert (found.measurements.height, codes(found)) == (16, ["row_after_summary"])
    named = read(text, source(typed, 'samples = [{ name = "Grenze", set.sample_type = "MB" }]'))
    assert (named.measurements.height, codes(named)) == (18, [])


def test_summaries_between_the_analytes_of_a_long_table(read):
    lines = ["sample_id,sample_type,analyte,result"]
    for analyte in ("Zinc", "Iron"):
        lines += [f"R{n},REPLICATE,{analyte},{value}" for n, value in enumerate(ZINC)]
        lines += [
            f"Mean,REPLICATE,{analyte},{MEAN:.3f}",
            f"SD,REPLICATE,{analyte},{SD:.3f}",
            f"%RSD,,,{100 * SD / MEAN:.1f}",
        ]
    found = read("\n".join(lines))
    assert (values(found, "result"), codes(found)) == (ZINC * 2, [])
    assert "6 of the lab's 6 figures agree" in found.source_files["note"][0]


def test_figures_beside_a_column_of_replicates_are_checked(read):
    lines = [f"R{n},IPR,Zinc,{value}," + ("2.5" if n == 0 else "") for n, value in enumerate(ZINC)]
    found = read("\n".join(["sample_id,sample_type,analyte,result,Mean", *lines]))
    assert "Mean is 2.5 in row 2" in only(found, "lab_figure_differs")["message"]


def test_samples_named_like_statistics_are_data(read):
    names = ["S1", "S2", "S3", "MDL", "MDL", "LOQ", "SD", "MAX", "Std", "N"]
    lines = [f"{name},OPR,Zinc,{n + 1}" for n, name in enumerate(names)]
    assert (
        values(read("\n".join(["sample_id,sample_type,analyte,result", *lines])), "sample_id")
        == names
    )
    wide = down(("LCS", 2.0), ("Blank", 0.01), ("Tap", 0.3))
    assert read(wide).measurements.height == 22
