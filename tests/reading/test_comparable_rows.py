"""Rows meet only if they are comparable. All data is made up."""

import pytest

from mlv.windows.pairs import duplicate_pairs
from mlv.windows.qc_sets import qc_sets
from tests.reading.helpers import codes, only, values

SPIKES = "sample_id,sample_type,analyte,result,spike,matrix,fraction,material,parent_sample\n"


def test_each_fraction_has_its_own_background_and_partner(read):
    found = read(
        SPIKES + "P,UNSPIKED,Tin,30,,SW,T,,\nP,UNSPIKED,Tin,10,,SW,D,,\n"
        "A,MS,Tin,80,50,SW,T,,\nB,MS,Tin,58,50,SW,D,,\nC,MSD,Tin,62,50,SW,D,,\nD,MSD,Tin,80,50,SW,T,,\n"
    )
    assert values(found, "used_recovery_pct")[2:] == [100, 96, 104, 100]
    pairs = duplicate_pairs(found.measurements.drop_nulls("spike"))
    assert sorted(pairs["sample_id"]) == ["A / D", "B / C"]
    rpds = qc_sets(found.measurements).filter(metric="rpd")["values"][0]
    assert sorted(rpds) == pytest.approx([0, 200 * 4 / 120])


def test_a_parent_wins_over_the_material_and_may_be_a_field_sample(read):
    found = read(
        {
            "A/samples.csv": SPIKES + "P,FIELD,Tin,5,,SW,,river,\nQ,UNSPIKED,Tin,25,,SW,,river,\n",
            "A/qc.csv": SPIKES + "A,MS,Tin,50,50,SW,,river,P\nB,MS,Tin,80,50,SW,,river,Q\n"
            "C,MSD,Tin,75,50,SW,,river,B\nD,MSD,Tin,55,50,SW,,river,P\n",
        }
    )
    spikes = found.measurements.drop_nulls("spike")
    assert spikes["used_recovery_pct"].to_list() == [90, 110, 100, 100]
    assert sorted(duplicate_pairs(spikes)["sample_id"]) == ["A / D", "B / C"]


def test_a_parent_that_is_absent_is_reported(read):
    found = read(SPIKES + "P,UNSPIKED,Tin,5,,SW,,,\nA,MS,Tin,50,50,SW,,,Z\n")
    assert "Z" in only(found, "parent_not_found")["message"]


def test_variants_are_compared_across_sample_types(read):
    found = read(
        "sample_type,analyte,result,method\nMDL_SPIKE,Tin,2,200.8\nMDL_BLANK,Tin,1,200.7\n"
    )
    assert codes(found) == ["mixed_method"]


def test_a_control_sample_and_its_duplicate_are_two_samples(read):
    text = "sample_id,sample_type,analyte,result,spike\nQ,LFB,Tin,31,50\nQ,LFB Dup,Tin,49,50\n"
    found = read(text, 'reanalyses = "first"')
    assert (values(found, "used_recovery_pct"), codes(found)) == ([62, 98], [])


def test_labs_that_differ_by_zeros(read):
    def spellings(*labs):
        rows = "".join(f"{lab},MB,Tin,{n}\n" for n, lab in enumerate(labs))
        return codes(read("lab,sample_type,analyte,result\n" + rows))

    assert spellings("Lab 007", "Lab 7", "3.0", "3") == ["spellings_differ"] * 2
    assert not spellings("1", "10", "100", "0.5", "0.05")


def standards(*series):
    """Each series is a name, a day, a factor and its levels."""
    return "calibration,analyte,analyzed,concentration,response\n" + "".join(
        f"{name},Tin,2025-{day} 09:{level:02},{level},{factor * level}\n"
        for name, day, factor, levels in series
        for level in levels
    )


LEVELS = (1, 3, 9, 27, 54)


@pytest.mark.parametrize(
    ("second", "names", "code"),
    [
        (("K", "08-20", 70, LEVELS), {"K (2025-02-11)", "K (2025-08-20)"}, "calibration_parted"),
        (("K", "02-13", 41, LEVELS), {"K"}, "standard_repeated"),
        (("K", "02-11", 70, LEVELS), {"K"}, "standard_repeated"),
        (("K", "08-20", 40, (9,)), {"K"}, "calibration_mixed"),
    ],
)
def test_two_calibrations_are_never_merged_in_silence(read, second, names, code):
    found = read(standards(("K", "02-11", 40, LEVELS), second))
    assert (set(found.calibration_points["calibration"]), codes(found)) == (names, [code])


def test_a_calibration_under_two_names_is_reported(read):
    found = read(standards(("low", "02-11", 40, LEVELS[:3]), ("high", "02-11", 40, LEVELS[3:])))
    assert codes(found) == ["calibration_split"]


def test_a_curve_gives_way_only_to_one_that_holds_it_whole(read):
    first = standards(("K", "02-11", 40, LEVELS))

    def counts(second):
        points = read({"A/1.csv": first, "A/2.csv": second}).calibration_points
        return dict(points.filter(status="used")["calibration"].value_counts().rows())

    assert counts(first.replace("K,", "L,")) == {"K": 5}
    assert counts(first.replace("K,", "L,").replace(",120", ",125")) == {"K": 5, "L": 5}
    assert counts(standards(("L", "02-11", 40, (*LEVELS, 58)))) == {"L": 6}
