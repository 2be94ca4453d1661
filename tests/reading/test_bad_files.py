"""Damaged, oversized and unknown files get a clear error, and `mlv validate` shows it."""

import io
import random
import re
import zipfile

import polars as pl
import pytest

from mlv.reading.files import problems
from mlv.reading.standalone import read_input
from tests.reading.helpers import EPA, HEADER, codes, only, source, values, workbook

CLEAN = HEADER + "s1,OPR,PFOA,19,ng/L,,20\ns2,MB,PFOA,<0.5,ng/L,U,\n"
ROWS = [line.split(",") for line in CLEAN.splitlines()]
TEXTS = [
    CLEAN,
    "calibration,analyte,concentration,response,used,unit\nc,PFOA,1,10,y,ng/L\nc,PFOA,2,21,n,ug/L\n",
    "calibration,analyte,n_points,rsd_pct\nc,PFOA,7,5\n",
    "matrix,analyte,existing_mdl,unit\nRW,PFOA,1,ng/L\n",
    "lab,analyzed,PFOA,PFOS\nA,2025-01-02,1,2\nA,1/13/25,3,ND\n",
    "Sample,,,,PFOA Results,,M8PFOA (ISTD) Results\nName,Type,Level,Dil.,Final Conc.,Resp.,Resp.\n"
    "c1,Cal,L1,1,1.1,10,99\ns1,Sample,,1,2,20,98\n",
    "Compound 1:  PFOA\n\n,Name,Type,Std. Conc,Area,Conc.\n1,a,Standard,1,9,1\n2,b,Analyte,,8,2\n",
    "Sample Name,Sample Type,Component Name,Actual Concentration,Area,Calculated Concentration\n"
    "c1,Standard,PFOA,1,10,1.1\ns1,Unknown,PFOA,N/A,N/A,N/A\n",
    "LAB_SAMPLE_ID,SAMPLE_TYPE,ANALYTE,RESULT,RESULTFLAG,REPDL\n1,MB,PFOA,0,U ,1\n",
    "sys_sample_code,sample_type_code,chemical_name,result_value,detect_flag\n1,LB,PFOA,,N\n",
    "SampleCode,Sample_Type,ChemCode,OriginalChemName,Prefix,Result\n1,MB,x,PFOA,<,1\n",
]
SPLINTERS = [
    b'"',
    b",",
    b";",
    b"\n",
    b"\r",
    b"\0",
    b"\xff",
    b"%",
    b"<",
    b"1e400",
    b"-",
    b"{}",
    b" ",
]
SPLINTERS += [b"1e-320", b"9" * 30, b"result", b"\n\n,,,\n", b"#", b"nan", b"^a$", b"*"]


def parquet():
    buffer = io.BytesIO()
    pl.read_csv(CLEAN.encode()).write_parquet(buffer)
    return buffer.getvalue()


def damaged(rng, data):
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(data) + 1)
        end = start + rng.choice([0, 0, 1, 5, 20, len(data)])
        data[start:end] = rng.choice([*SPLINTERS, b"", data[start:end] * 2, rng.randbytes(2)])
    return bytes(data)


def damaged_inside(rng, book):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as old, zipfile.ZipFile(buffer, "w") as new:
        target = rng.choice(["sheet1", "sheet1", "styles", "workbook", "sharedStrings"])
        for name in old.namelist():
            new.writestr(name, damaged(rng, old.read(name)) if target in name else old.read(name))
    return buffer.getvalue()


def fuzzed_files(seed):
    rng, book = random.Random(seed), workbook({"S": ROWS})
    contents = [damaged(rng, data) for data in [*map(str.encode, TEXTS * 2), book, parquet()]]
    return {
        f"{n % 3}/{n}.csv": data for n, data in enumerate([*contents, damaged_inside(rng, book)])
    }


@pytest.mark.parametrize("seed", range(8))
def test_damaged_files_give_an_error_or_a_result(read, seed):
    files = fuzzed_files(seed)
    found = read(files, EPA * (seed % 2))
    assert set(found.source_files["source_file"]) == set(files)
    errors = found.findings.filter(severity="error")
    assert errors.drop_nulls(["source_file", "message", "remedy"]).height == errors.height
    for table in (found.measurements, found.calibration_points, found.limits_in_force):
        rejected = set(table.filter(status="rejected")["source_file", "source_row"].rows())
        assert rejected <= set(errors["source_file", "source_row"].rows())


def test_the_undamaged_samples_are_read(read):
    found = read({f"{n}/a.csv": text for n, text in enumerate(TEXTS)})
    assert not codes(found, "error")
    assert found.source_files["format"].n_unique() == 8


@pytest.mark.parametrize(
    ("limit", "value", "content"),
    [
        ("MAX_FILE_BYTES", 50, CLEAN),
        ("MAX_ROWS", 2, CLEAN),
        ("MAX_ROWS", 2, workbook({"S": ROWS})),
        ("MAX_ROWS", 1, parquet()),
        ("MAX_COLUMNS", 6, CLEAN),
        ("MAX_CELLS", 20, CLEAN),
        ("MAX_CELL_LENGTH", 10, CLEAN),
        ("MAX_UNPACKED_BYTES", 1000, workbook({"S": ROWS})),
    ],
    ids=lambda value: value if isinstance(value, int) else "",
)
def test_each_limit_refuses_and_states_itself(read, monkeypatch, limit, value, content):
    monkeypatch.setattr(problems, limit, value)
    assert f"the limit is {value:,}" in only(read(content), "limit_exceeded")["message"]


def test_a_stray_cell_in_the_far_corner_is_refused_before_it_is_laid_out(read):
    book = workbook({"S": ROWS}, lambda book: book.worksheets()[0].write(1_048_575, 16_383, 1))
    assert codes(read({"A/a.xlsx": book})) == ["limit_exceeded"]


@pytest.mark.parametrize(
    ("member", "old", "new", "code"),
    [
        ("xl/worksheets/sheet1.xml", b'r="A1"', b'r="ZZZZ1"', "limit_exceeded"),
        ("xl/worksheets/sheet1.xml", b'r="A1"', b'r="A999999999"', "limit_exceeded"),
        ("xl/workbook.xml", b'"UTF-8"', b'"A0"', "unreadable_file"),
    ],
)
def test_a_workbook_that_is_damaged_within_is_refused(read, member, old, new, code):
    damaged = io.BytesIO()
    whole = zipfile.ZipFile(io.BytesIO(workbook({"S": ROWS})))
    with whole, zipfile.ZipFile(damaged, "w") as book:
        for name in whole.namelist():
            part = whole.read(name)
            book.writestr(name, part.replace(old, new) if name == member else part)
    assert codes(read({"A/a.xlsx": damaged.getvalue()})) == [code]


def test_every_file_is_listed_and_only_tables_can_fail(read):
    files = {"A/a.csv": CLEAN, "A/report.pdf": b"%PDF\0", "A/notes.txt": "Dear Sam,\nSee the file."}
    files |= {"A/empty.csv": "", "A/raw.d": b"\1\0\0\0\2\3\4\5"}
    found = read(files)
    assert set(found.source_files["source_file"]) == set(files)
    assert codes(found) == ["passed_over", "passed_over", "unreadable_file"]
    assert not codes(read(files, source('ignore = "Raw data"', files="**/*.d")), "error")


def test_the_block_that_validate_offers_reads_the_file(write_study, mlv):
    root = write_study(
        "Run 7\nCmpd,QC Kind,Amt Found,Rpt Units\nPFOA,LCS,19,ng/L\nPFOA,MB,1,ng/L\n"
    )
    outcome = mlv("validate", root)
    assert outcome.code == 1
    block = re.search(r"^\[\[source]]\n(.+\n)+", outcome.text, re.MULTILINE)[0]
    (root / "study.toml").write_text(f'name = "x"\n{block}')
    assert values(read_input(root), "sample_type", "result", "unit") == [
        ("OPR", 19, "ng/L"),
        ("MB", 1, "ng/L"),
    ]
    assert sorted(path.name for path in root.iterdir()) == ["exports", "study.toml"]


def test_validate_checks_one_file_anywhere(tmp_path, mlv):
    file = tmp_path / "mine.csv"
    file.write_text(CLEAN.replace("analyte", "Compound") + "s3,MB,PFAO,1,ng/L,,\n")
    outcome = mlv("validate", file)
    assert outcome.code == 0
    assert "2 used, 1 non_detect" in outcome.text
    assert "analyte = Compound" in outcome.text
    outcome = mlv("validate", file, "--method", "epa-1633")
    assert outcome.code == 1
    assert "mine.csv, row 4, column Compound, value 'PFAO'" in outcome.text
    assert mlv("validate", tmp_path / "absent").code == 1


def test_validate_reads_a_file_in_a_study_with_its_settings(write_study, mlv):
    files = {"A/a.csv": "analyte,result\nPFOA,1\n", "B/bad.csv": "x,y\n1,2\n"}
    root = write_study(files, source('constants.sample_type = "MB"', files="A"))
    assert mlv("validate", root / "exports/A/a.csv").code == 0
    assert mlv("validate", root).code == 1
