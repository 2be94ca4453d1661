# ruff: noqa: E501
"""Damages files of every layout at random, and expects findings rather than a traceback or a hang.

`make fuzz` runs many more. MLV_FUZZ_FILES says how many, and MLV_FUZZ_SEED which.
"""

import faulthandler
import io
import os
import random
import re
import zipfile

import pytest

from mlv.reading.parsing import Neighbours, parse_export
from mlv.study import Study
from mlv.study.exports import list_exports
from tests.reading.helpers import HEADER, source, workbook

N_FILES = int(os.environ.get("MLV_FUZZ_FILES", "100"))
SEED = int(os.environ.get("MLV_FUZZ_SEED", "1"))
SECONDS_A_FILE = 60
TABLES = [
    HEADER + "a,IPR,Zn,1.5,ng/L,,2\nb,MB,Zn,<0.1,ng/L,U,\nc,MS,Zn,96%,,,2\n",
    "calibration,analyte,concentration,response,used\nC,Zn,1,10,true\nC,Zn,2,21,false\n",
    "calibration,analyte,level,concentration\nC,Zn,L1,1\nC,Zn,L2,2\n",
    "Sample,Zn (mg/L),Zn Q,Fe\nR1,1.1,,2\nR2,1.2,J,3\nR3,1.0,,4\nSpike,1,,3\nMean,1.1,,3\nSD,0.1,,1\nMDL,0.7,,7\n",
    "sample_id,sample_type,analyte,result,Mean\nR1,IPR,Zn,1,2\nR2,IPR,Zn,2,\nR3,IPR,Zn,3,\nAverage,,Zn,2,\n",
    "MDL study\nUnits:,ug/L\nAnalyte,Spike,Rep 1,Q,Rep 2,Q,Blank 1,Blank 2,Mean,%RSD,t,MDL\n"
    "Date,,2025-01-02,,2025-01-03,,,,,,,\nZn,1,1.1,J,0.9,,ND,0.1,1.0,14,31.82,4.5\n",
    "Analyte,Mon,Tue,Wed,Mean\nZn,1.0,1.2,1.4,1.2\n",
    "Sample:,A\nCmpd,RT,Amt\nZn,1.1,1.5\n\nSample:,B\nCmpd,RT,Amt\nZn,1.1,1.7\n",
    "Zn,LabA,3,3.4,ng/l\nZn,LabA,3,2.9,ng/l\n",
    "No.,Name,Amount,Amount\n,,ppm,ppm\n,,CD,CD\n,,Cl,Br\n1,A,1.5,n.a.\n2,B,1.7,2\n,Average:,1.6,2\n",
    "Sample,,,,Zn Results,,,Y (ISTD) Results\nName,Type,Level,Dil.,Exp. Conc.,Calc. Conc.,Resp.,Resp.\n"
    "c,Cal,L1,1,1,1.1,10,50\ns,Sample,,5,,2,20,51\n",
    "Sample,,,,66 Zn [ He ],,89 Y ( ISTD ) [ He ]\nRjct,Type,Level,Sample Name,Conc. [ ppb ],CPS,CPS\n"
    "False,CalStd,2,c,1,10,50\nFalse,Sample,,s,<0.000,2,51\n",
    "Compound,Filename,Sample Type,Peak Label,Area,Calculated Amt,Theoretical Amt\n"
    "Zn,c,Cal Std,,10,1.1,1\nZn,c,Cal Std,T1,10,N/A,N/A\nZn,s,Unknown,T1,N/F,N/F,N/A\n",
    "[Header]\nData File Name,a.lcd\n[Sample Information]\nSample Type,0:Unknown\nSample Name,s\n"
    "[Compound Results(A)]\nID#,Name,R.Time,Area,Conc.\n1,Zn,1.1,10,1.5\n2,Fe,0.000,0,0.000\n",
    "Compound 1:  Zn\n\n,#,Name,Type,Area,Std. Conc,nM\n1,1,c,Standard,10,1,1.1\n2,2,s,Analyte,20,,2\n",
    "Sample Name,Component Name,Sample Type,Area,Calculated Concentration,Actual Concentration\n"
    "c,Zn,Standard,10,1.1,1\ns,Zn,Unknown,N/A,N/A,N/A\n",
    "LAB_SAMPLE_ID,SAMPLE_TYPE,ANALYTE,RESULT,RESULTFLAG,REPDL,UNITS\na,MB,Zn,0,U,1,mg/L\n",
    "sys_sample_code,sample_type_code,chemical_name,cas_rn,result_value,result_unit,detect_flag,"
    "lab_anl_method_name\na,LB,Zn,7440-66-6,,mg/L,N,6020\n",
    "SampleCode,ChemCode,OriginalChemName,Prefix,Result,Result_Unit,EQL\na,1,Zn,<,1,mg/L,1\n",
]
CELLS = [
    *(
        "",
        " ",
        "0",
        "-1",
        "1e308",
        "1e-400",
        "nan",
        "inf",
        "1,5",
        "9" * 40,
        "<",
        "ND",
        "N/F",
        "%",
        "²",
    ),
    *(
        "Mean",
        "SD",
        "MDL",
        "Rep 1",
        "Rep 2",
        "Amount",
        "result",
        "Name",
        "Type",
        "ng/L",
        "[Header]",
    ),
    *('"', "{}", "#REF!", "^.*$", "\\", "\u202e", "2025-13-45", "column B", "Compound 2: X", "c0"),
]
KEYS = [
    *("", "", "", "", "", 'constants.sample_type = "IPR"', "header_row = 0", "header_row = 3"),
    *(
        "header_rows = [1, 2]",
        "header_rows = [2, 40]",
        'heads.sample_id = "Sample"',
        'heads.analyte = "*"',
    ),
    *('columns = { analyte = "column A", result = "column C" }', 'columns.result = ""'),
    *('columns = { analyte = "Name", concentration = "Type" }', 'columns.sample_type = ""'),
    *('replicate_columns = "*"', 'analyte_columns = "*"', 'kind = "limits"', 'decimal = ","'),
    'hidden_cells = "ignore"\nstruck_cells = "ignore"',
]
FORMATS = ['"<"0.0', '0" U"', '[<1]"ND";0', "0%", ";;;", '"', "[>x]0", "d-mmm", '0" m"', "@"]


def damage_cells(rng, text):
    rows = [line.split(",") for line in text.splitlines()]
    for _ in range(rng.randrange(4)):
        row, other = rng.choice(rows), rng.choice(rows)
        at, action = rng.randrange(len(row)), rng.randrange(7)
        if action < 2:
            row[at] = rng.choice(CELLS if action else other)
        elif action == 2:
            rows.insert(rng.randrange(len(rows)), list(row))
        elif action == 3:
            rows = [cells for cells in rows if cells is not row] or rows
        elif action == 4:
            rows = [cells[:at] + cells[at + 1 :] or [""] for cells in rows]
        elif action == 5:
            rows = [cells + cells[at : at + 1] for cells in rows]
        else:
            del row[at + 1 :]
    return rows


def damage_bytes(rng, raw):
    at = rng.randrange(len(raw) or 1)
    return rng.choice([raw[:at], raw[:at] + rng.randbytes(3) + raw[at + 3 :], raw[:at] + raw])


def as_workbook(rng, rows):
    def cell(text):
        value = float(text) if re.fullmatch(r"\d{1,9}(\.\d+)?", text) else text or None
        return (value, rng.choice(FORMATS)) if value and rng.random() < 0.1 else value

    def finish(book):
        sheet = book.worksheets()[0]
        sheet.set_row(rng.randrange(5), None, None, {"hidden": True})
        struck = book.add_format({"font_strikeout": True})
        sheet.write(rng.randrange(2, 9), rng.randrange(9), rng.choice([1, "=1+1"]), struck)

    raw = workbook({"Data": [list(map(cell, row)) for row in rows]}, finish)
    if rng.random() < 0.7:
        return raw
    with zipfile.ZipFile(io.BytesIO(raw)) as book:
        members = {name: book.read(name) for name in book.namelist()}
    name = rng.choice(["xl/worksheets/sheet1.xml", "xl/styles.xml", "xl/workbook.xml"])
    spot = rng.choice(list(re.finditer(rb'"[^"]*"', members[name])))
    other = rng.choice([b'""', b'"-1"', b'"A0"', b'"99999999999"', b'"ZZZZ1"'])
    members[name] = members[name][: spot.start()] + other + members[name][spot.end() :]
    return zipped(members)


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, raw in members.items():
            archive.writestr(zipfile.ZipInfo(name), raw)
    return buffer.getvalue()


def damaged_file(rng):
    rows = damage_cells(rng, rng.choice(TABLES))
    text = "\n".join(map(rng.choice(",,;\t").join, rows))
    name, raw = "a.csv", text.encode(rng.choice(["utf-8", "utf-8", "utf-16"]))
    if rng.random() < 0.25:
        name, raw = "a.xlsx", as_workbook(rng, rows)
    if rng.random() < 0.1:
        name, raw = "a.zip", zipped({name: raw})
    return name, damage_bytes(rng, raw) if rng.random() < 0.15 else raw


@pytest.mark.parametrize("start", range(0, N_FILES, 50))
def test_a_damaged_file_is_read_or_reported(write_study, start):
    for number in range(start, start + 50):
        rng = random.Random(f"{SEED} {number}")
        name, raw = damaged_file(rng)
        study = Study.open(write_study({f"A/{name}": raw}, source(rng.choice(KEYS))))
        exports = list_exports(study.exports)
        faulthandler.dump_traceback_later(SECONDS_A_FILE, exit=True, file=2)
        try:
            parsed = parse_export(study, exports[0], Neighbours(study, exports))
        except Exception as error:
            error.add_note(f"File {number} of seed {SEED}, in {study.root}")
            raise
        finally:
            faulthandler.cancel_dump_traceback_later()
        n_rows = sum(rows.height for pieces in parsed.rows.values() for rows in pieces)
        assert parsed.records, study.root
        assert n_rows == sum(record["n_rows"] for record in parsed.records), study.root
        for found in parsed.findings:
            assert found["message"].count() == found["remedy"].count() == found.height, study.root
