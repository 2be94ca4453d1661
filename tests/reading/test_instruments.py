# ruff: noqa: E501
"""Instruments' exports: each shared case, and a sibling with other words and numbers."""

import pytest

from mlv.judging.calibration.fits import calibration_fits, review_fits
from mlv.stats.ical import calibrations
from tests.reading.helpers import codes, only, source, values
from tests.reading.layout_cases import counted, problems, read_case


@pytest.fixture
def case(shared, tmp_path):
    return lambda name: read_case(shared, tmp_path, name)


def points(found, *columns):
    return found.calibration_points.filter(status="used")[columns].rows()


def test_the_chromeleon_case(case):
    found = case("chromeleon-summary")
    assert counted(found, "analyte", "sample_type", "result") == [
        ("Chloride", "MB", None), ("Sulfate", "MB", 0.02), ("Chloride", "OPR", 9.96),
        ("Sulfate", "OPR", 10.1), ("Chloride", "OPR", 10.2), ("Sulfate", "OPR", 9.85),
    ]  # fmt: skip
    assert codes(found) == []


def test_chromeleon_with_areas_two_channels_and_a_summary(read):
    text = (
        "Inj. No.;Injection Name;Type;Area;Amount;Amount\n;;;µS*min;mg/l;mg/l\n;;;ECD_1;ECD_1;UV_1\n"
        ";;;Nitrite;Nitrite;Nitrite\n1;A;Unknown;0,3;1,50;1,52\n2;B;Unknown;0,4;2,10;n.a.\n"
        "3;W;Blank;n.a.;n.a.;n.a.\n;Average:;;0,35;1,800;1,520\n"
    )
    found = read(text)
    assert counted(found, "sample_id", "analyte", "result", "unit") == [
        ("A", "Nitrite ECD_1", 1.5, "mg/L"), ("A", "Nitrite UV_1", 1.52, "mg/L"),
        ("B", "Nitrite ECD_1", 2.1, "mg/L"), ("B", "Nitrite UV_1", None, "mg/L"),
    ]  # fmt: skip
    assert codes(found) == ["samples_untyped"]


def test_the_icpms_case(case):
    found = case("icpms-masshunter")
    assert counted(found, "sample_id", "analyte", "result", "unit") == [
        ("MDL-1", "Pb", 0.48, "µg/L"),
        ("MDL-2", "Pb", 0.52, "µg/L"),
    ]
    assert found.calibration_points.filter(analyte="Pb")["calculated_concentration"].to_list() == [
        0,
        10.1,
    ]
    assert set(found.measurements.filter(analyte="Lu")["role"]) == {"NIS"}
    assert not codes(found, "error")


def test_icpms_with_counts_two_isotopes_and_a_rejected_standard(read):
    text = (
        "Sample,,,,,111  Cd  [ No Gas ] ,,114  Cd  [ No Gas ] ,,115  In ( ISTD )  [ No Gas ] \n"
        "Rjct,Type,Level,Sample Name,Total Dil.,Meas. Conc. [ ug/l ],CPS,Conc. [ ug/l ],CPS,CPS\n"
        "False,CalStd,2,Low,1,1.02,510,0.99,700,9000\nTrue,CalStd,3,High,1,7,3500,7,4900,9100\n"
        "False,LFB,,LFB 1,5,2.0,1000,10.5,1500,8900\nFalse,Sample,,Tap,1,<0.000,3,0.01,9,8800\n"
    )
    found = read({"A/a.csv": text, "A/levels.csv": "analyte,level,concentration\n,2,1\n,3,10\n"})
    assert counted(found, "sample_type", "analyte", "result") == [
        ("OPR", "Cd 111", 10), ("OPR", "Cd 114", 10.5), ("FIELD", "Cd 111", None), ("FIELD", "Cd 114", 0.01),
    ]  # fmt: skip
    assert points(found, "concentration", "response", "internal_standard", "is_response") == [
        (1, 510, "In", 9000),
        (1, 700, "In", 9000),
    ]


def test_the_labsolutions_case(case):
    found = case("labsolutions-ascii")
    assert counted(found, "sample_id", "sample_type", "result") == [
        ("MDL-1", "MDL_SPIKE", 0.48), ("MDL-1", "MDL_SPIKE", 0.51),
        ("MDL-2", "MDL_SPIKE", 0.52), ("MDL-2", "MDL_SPIKE", 0.47),
    ]  # fmt: skip
    assert codes(found) == []


def test_labsolutions_with_commas_a_peak_table_and_a_chromatogram(read):
    def injection(name, kind, area, amount):
        return (
            f"[Header]\nData File Name,D:\\{name}.gcd\n\n[Sample Information]\nSample Type,{kind}\n"
            f"Level,1\nSample Name,{name}\n\n[Peak Table(Ch1)]\n# of Peaks,1\n"
            f"Peak#,R.Time,Area,Conc.,Name\n1,3.2,{area},{amount},Toluene\n\n"
            "[Compound Results(Ch1)]\n# of IDs,2\nID#,Name,R.Time,Area,Conc.,Unit\n"
            f"1,Toluene,3.2,{area},{amount},mg/L\n2,Xylene,0.000,0,0.000,mg/L\n\n"
            "[Chromatogram (Ch1)]\nR.Time (min),Intensity\n0.00067,12\n0.00133,14\n\n"
        )

    text = injection("Cal", "1:Standard", 900, 4.9) + injection("W7", "0:Unknown", 300, 1.63)
    found = read({"A/a.txt": text, "A/levels.csv": "analyte,level,concentration\n,1,5\n"})
    assert values(found, "sample_id", "analyte", "status", "result") == [
        ("W7", "Toluene", "used", 1.63),
        ("W7", "Xylene", "non_detect", None),
    ]
    assert points(found, "analyte", "concentration", "response") == [("Toluene", 5, 900)]
    assert problems(found) == ["samples_untyped", "standard_without_peak"]


def test_the_tracefinder_case(case):
    found = case("tracefinder")
    assert points(found, "concentration", "response") == [(1, 1050), (2, 1900), (5, 5000)]
    assert values(found, "sample_id", "status", "result") == [
        ("S1", "used", 3),
        ("S2", "non_detect", None),
    ]
    assert codes(found) == []


def test_tracefinder_with_a_dilution_and_an_excluded_standard(read):
    text = (
        "Filename,Compound,Peak Label,Sample Type,Area,Theoretical Amt,Calculated Amt,Sample Amt,Excluded\n"
        "c1,Atrazine,T1,Cal Std,400,4,4.1,4.1,False\nc1,Atrazine,T1C1,Cal Std,90,N/A,N/A,N/A,False\n"
        "c2,Atrazine,T1,Cal Std,500,8,5,5,True\nw,Atrazine,T1,Unknown,200,N/A,2.05,20.5,False\n"
    )
    found = read(text)
    assert points(found, "concentration", "calculated_concentration") == [(4, 4.1)]
    assert (values(found, "result"), codes(found)) == ([20.5], ["samples_untyped"])


def test_the_targetlynx_case(case):
    found = case("targetlynx-unit-heading")
    assert points(found, "concentration", "unit") == [(1, "nM"), (2, "nM"), (5, "nM")] * 2
    assert counted(found, "result", "unit") == [(3.01, "nM")] * 2


def test_targetlynx_with_a_unit_for_each_compound(read):
    text = "".join(
        f"Compound {n}:  {name}\n\n\t#\tName\tType\tArea\t{unit}\n1\t1\tw1\tAnalyte\t70\t{amount}\n\n"
        for n, (name, unit, amount) in enumerate(
            [("Diuron", "ng/mL", 0.8), ("Linuron", "ppb", 6)], 1
        )
    )
    found = read({"A/a.txt": text})
    assert values(found, "analyte", "result", "unit") == [
        ("Diuron", 0.8, "ng/mL"),
        ("Linuron", 6, "µg/L"),
    ]


def test_the_masshunter_case_of_a_dilution(case):
    assert values(case("masshunter-dilution-lost"), "result") == [20, 20]


def test_masshunter_applies_a_dilution_once(read):
    text = (
        "Sample,,,Diuron Results,,Linuron Method,Linuron Results\n"
        "Name,Type,Dil.,Calc. Conc.,Final Conc.,Exp. Conc.,Calc. Conc.\nQ,Sample,4,1.5,6,2,1.75\n"
    )
    assert values(read(text), "result", "spike") == [(6, None), (7, 8)]


def test_the_masshunter_case_of_a_mapped_concentration(case):
    found = case("masshunter-mapping-crash")
    assert points(found, "concentration", "unit", "is_response") == [
        (n, "nM", 5000) for n in (1, 2, 5)
    ]
    assert codes(found) == []


def test_masshunter_maps_a_heading_for_each_compound(read):
    text = "Sample,,A Results,,B Results,\nName,Type,Height,Amt,Height,Amt\nc,Cal,30,3,50,5\n"
    found = read(text, source('columns = { response = "Height", concentration = "Amt" }'))
    assert points(found, "analyte", "concentration", "response") == [("A", 3, 30), ("B", 5, 50)]


def test_the_masshunter_case_without_responses(case):
    found = case("masshunter-no-response")
    assert "`Resp.`" in only(found, "responses_absent")["remedy"]
    fits = calibration_fits(found.calibration_points)
    assert fits.filter(model="linear")["reported_rse_pct"].unique().to_list() == [
        pytest.approx(7.906, abs=5e-4)
    ]
    assert not fits["passes"].any()


def test_the_case_of_concentrations_without_responses(case):
    found = case("ida-concentrations-file")
    assert points(found, "level", "concentration") == [("CS0", 0.2), ("CS1", 0.5), ("CS2", 1.25)]
    assert (codes(found), review_fits(found.calibration_points).height) == ([], 0)


def test_concentrations_give_the_range_of_a_summarised_calibration(read):
    found = read(
        {
            "A/levels.csv": "Curve,Compound,Nominal (ug/L)\nC7,Zinc,2\nC7,Zinc,10\nC7,Zinc,80\n",
            "A/summary.csv": "calibration,analyte,n_points,rsd_pct\nC7,Zinc,3,4.5\n",
        }
    )
    made = calibrations(found.calibration_points, found.calibration_summaries)
    assert made["rsd_pct", "min_concentration", "max_concentration"].rows() == [(4.5, 2, 80)]


def test_responses_under_an_unknown_heading_are_not_taken_for_absent(read):
    found = read("Curve,Compound,Nominal,Signal\nC7,Zinc,2,410\nC7,Zinc,10,2100\n")
    assert 'columns.response = "Signal"' in only(found, "unknown_layout")["remedy"]
