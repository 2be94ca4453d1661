"""Variations of the deliverables, with made-up rows."""

import pytest

from tests.reading.helpers import codes, source, values


def test_element_samples_and_quality_control(read):
    found = read(
        {
            "A/samp.csv": "SAMPLENAME,LABSAMPID,ANADATE,ANALYTE,SURROGATE,Result,UNITS\n"
            "Outfall,24K1-01,11/19/2024,Pyrene,FALSE,4,ug/L\n",
            "A/qc.csv": "LABSAMPID,QCTYPE,ANALYTE,SURROGATE,RESULT,UNITS,SOURCEID,SPIKELEVEL\n"
            "K-BLK1,Blank,Pyrene,FALSE,ND,ug/L,,\nK-BSD1,LCS Dup,Pyrene,FALSE,36,ug/L,,40\n"
            "K-MSD1,Matrix Spike Dup,Pyrene,FALSE,42,ug/L,24K1-01,40\n",
        }
    )
    assert values(found, "sample_type", "used_recovery_pct") == [
        ("MB", None),
        ("OPR", 90),
        ("MSD", 95),
        ("FIELD", None),
    ]
    assert not codes(found)


def test_eim(read):
    found = read(
        "Sample ID,Result Parameter Name,Lab Analysis Date,Lab Analysis Time,Result Value,"
        "Result Value Units,Result Data Qualifier,Fraction Analyzed\n"
        "1,Zinc,04/05/2024,13:10:00,5,ug/L,UJ,Dissolved\n"
    )
    assert values(found, "status", "unit", "fraction") == [("non_detect", "µg/L", "dissolved")]
    assert str(values(found, "analyzed")[0]) == "2024-04-05 13:10:00"


def test_an_equis_duplicate_is_told_by_its_type_in_the_sample_file(read):
    found = read(
        {
            "A/r.csv": "sys_sample_code,chemical_name,result_value,result_unit,qc_spike_added,"
            "qc_spike_measured,qc_dup_spike_added,qc_dup_spike_measured\n"
            "a,Tin,,ug/L,50,41,50,47\nb,Tin,,ug/L,50,41,50,47\n",
            "A/s.csv": "sys_sample_code,sample_type_code,sampler\na,BS,\nb,BD,\n",
        }
    )
    assert values(found, "used_recovery_pct") == [82, 94]
    beside = found.source_columns.filter(source_file="A/s.csv")
    assert beside["read_as"].to_list() == ["sample_id", "sample_type", None]


def test_esdat_amounts_types_and_twin_columns(read):
    found = read(
        {
            "A/c.csv": "SampleCode,ChemCode,OriginalChemName,Result,Result_Unit,EQL,"
            "Detection_Limit_Units,Spike_Concentration,Spike_Measurement,Spike_Units\n"
            "a,,Tin,8.8,%,0.001,mg/L,50,44,ug/L\nb,,Tin,91,%,,,50,75,ug/L\nc,,Tin,2,ug/L,,,,,\n",
            "A/s.csv": "Sample_Code,SampleCode,Field_ID,Matrix_Type,Sample_Type,Sample Type\n"
            ",a,,Water,,LCS\n,b,,Water,,MS\n,c,,Water,,Field_T\n",
        }
    )
    assert values(found, "used_recovery_pct", "reporting_limit", "status") == [
        (88, 1, "used"),
        (91, None, "used"),
        (None, None, "ignored"),
    ]
    assert codes(found) == ["recovery_mismatch"]


def test_sgs_matrix_numbers_are_told_by_their_units(read):
    found = read(
        "LAB_SAMPLE_ID,SAMPLE_TYPE,MATRIX,ANALYTE,RESULT,RESULTFLAG,REPDL,UNITS,AMOUNT_SPIKED\n"
        "1,CVC,4,Tin,19,=,1,ug/L,20\n2,LCS,2,Tin,4.5,=,1,mg/kg,5\n"
    )
    assert values(found, "medium") == ["aqueous", "solid"]
    assert values(found, "used_recovery_pct") == pytest.approx([95, 90])


def test_equis_with_its_result_column_turned_off(read):
    text = (
        "sys_sample_code,sample_type_code,chemical_name,result_value,result_unit,qc_spike_recovery\n"
        "L1,BS,Tin,19,ng/L,95\n"
    )
    found = read(text, source('columns.result = ""'))
    assert values(found, "result", "used_recovery_pct") == [(None, 95)]
