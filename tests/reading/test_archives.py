"""A zip of a deliverable is read in place, within its limits."""

import io
import zipfile

import pytest

from mlv.reading.files import problems
from mlv.reading.standalone import read_input
from tests.reading.helpers import HEADER, codes, only, source, values, workbook
from tests.reading.layout_cases import read_case

TABLE = HEADER + "a,OPR,Zinc,4.5,mg/L,,5\n"


def zipped(members, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def test_the_case(shared, tmp_path):
    found = read_case(shared, tmp_path, "zip-deliverable")
    assert values(found, "sample_type", "used_recovery_pct") == [("OPR", pytest.approx(96))]
    assert codes(found) == []


def test_every_member_is_accounted_for(read):
    rows = [HEADER.strip().split(","), ["b", "OPR", "Zinc", 4.6]]
    archive = zipped(
        {
            "job/a.csv": TABLE,
            "job/b.xlsx": workbook({"QC": rows}),
            "job/broken.xlsx": b"PK\x03\x04",
            "job/inner.zip": zipped({"c.txt": TABLE.replace("a,", "c,")}),
            "job/report.pdf": b"%PDF",
            "job/raw.csv": "1,2\n",
            "__MACOSX/job/._a.csv": b"\0\5",
        }
    )
    found = read({"A/job.zip": archive}, source('sheets = "**/raw.csv"', 'ignore = "Raw"'))
    assert values(found, "source_sheet", "sample_id") == [
        ("job/a.csv", "a"),
        ("job/b.xlsx/QC", "b"),
        ("job/inner.zip/c.txt", "c"),
    ]
    assert found.source_files.height == 6
    assert only(found, "unreadable_file")["source_sheet"] == "job/broken.xlsx"


def test_a_real_deliverable_finds_its_sample_file_in_the_archive(read, shared):
    files = {path.name: path.read_bytes() for path in (shared / "real/esdat").iterdir()}
    loose, packed = (
        read({f"A/{n}": raw for n, raw in files.items()}),
        read({"A/a.zip": zipped(files)}),
    )
    columns = ("sample_id", "sample_type", "analyte", "result", "status")
    assert values(packed, *columns) == values(loose, *columns) != []


def test_nothing_is_written_whatever_a_member_is_called(write_study, tmp_path):
    root = write_study({"A/a.zip": zipped({"../../../out.csv": TABLE})})
    before = set(tmp_path.rglob("*"))
    assert values(read_input(root), "source_sheet") == ["out.csv"]
    assert set(tmp_path.rglob("*")) == before


@pytest.mark.parametrize(
    ("members", "what"),
    [
        ({f"{n}.csv": "" for n in range(1001)}, "1,001 files"),
        ({"a.zip": zipped({"b.zip": zipped({"c.csv": TABLE})})}, "3 levels"),
        ({"a.csv": "0" * 60_000, "b.zip": zipped({"c.csv": "0" * 60_000})}, "bytes when unpacked"),
    ],
)
def test_limits(read, monkeypatch, members, what):
    monkeypatch.setattr(problems, "MAX_UNPACKED_BYTES", 100_000)
    assert what in only(read({"A/a.zip": zipped(members)}), "limit_exceeded")["message"]


def test_archives_that_cannot_be_read_say_that_they_are_archives(read):
    locked = bytearray(zipped({"a.csv": TABLE}))
    locked[locked.index(b"PK\x01\x02") + 8] |= 1
    for archive, words in (
        (zipped({"a.csv": TABLE})[:60], "cut off"),
        (bytes(locked), "password"),
        (zipped({"a.csv": TABLE}, zipfile.ZIP_BZIP2), "Deflate"),
    ):
        message = only(read({"A/a.zip": archive}), "unreadable_file")["message"]
        assert "zip archive" in message
        assert words in message
