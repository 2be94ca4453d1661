import hashlib
import json
import shutil

import pytest

from mlv.release import Manifest, list_releases, verify_releases
from tests.tiny_study import RESULTS, copy, flip_a_bit, overwrite, run_few

TABLE = "MDL_lab_results.parquet"


def faults(study):
    found = verify_releases(study).select("release", "file", "problem").rows()
    return [(release.partition("_")[0], file, problem) for release, file, problem in found]


def folder_of(study, number):
    return list_releases(study)[number - 1].folder


def test_untouched_releases_pass(two_releases, latest_kind, mlv):
    (folder_of(two_releases, 1) / ".DS_Store").touch()
    for folder in (two_releases, folder_of(two_releases, 1), two_releases / "out/latest"):
        outcome = mlv("verify", folder)
        assert outcome.code == 0, outcome.text
        assert "files match the manifest" in outcome.text


def test_lock_files_are_passed_over_and_a_saved_copy_is_not(study):
    locks = (
        "~$results.xlsx",
        "~$report.docx",
        "~WRL0001.tmp",
        ".~lock.results.xlsx#",
        "._README.txt",
        ".a.txt.swp",
    )
    for name in (*locks, "results (1).xlsx"):
        (folder_of(study, 1) / name).touch()
    assert faults(study) == [("V1", "results (1).xlsx", "added")]


def test_no_text_file_of_a_release_holds_a_control_character(study):
    hostile = "\x1b[2J\x9b31m\x07\u202e"
    export = study / RESULTS
    export.write_text(export.read_text().replace("PFOA", f"A{hostile}B"))
    export.rename(export.with_name(f"{hostile}.csv"))
    release = run_few(study).release
    texts = [p.read_text("utf-8") for p in release.folder.iterdir() if p.suffix != ".parquet"]
    assert set(hostile) & set("".join(texts)) == set("[2J31m")
    assert any(r"A\x1b[2J" in text for text in texts)
    assert "\x1b" in release.read("MDL_lab_results")["analyte"].item()


def test_one_flipped_bit_in_any_file_is_found(study):
    for path in folder_of(study, 1).iterdir():
        content = path.read_bytes()
        flip_a_bit(path)
        assert ("V1", path.name) in [fault[:2] for fault in faults(study)]
        overwrite(path, content)
    assert faults(study) == []


def test_missing_and_added_files_are_all_listed(two_releases, mlv):
    first, second = (folder_of(two_releases, number) for number in (1, 2))
    (first / TABLE).unlink()
    (second / "extra").mkdir()
    (second / "extra/\x1b[31mnote.txt").touch()
    assert faults(two_releases) == [
        ("V1", TABLE, "missing"),
        ("V2", "extra/\x1b[31mnote.txt", "added"),
    ]
    outcome = mlv("verify", two_releases)
    assert outcome.code == 1
    assert "2 problem(s)" in outcome.text
    assert TABLE in outcome.text
    assert "\x1b" not in outcome.text


def test_the_manifest_checksum_is_as_documented(study):
    content = (folder_of(study, 1) / "manifest.json").read_text()
    checksum = json.loads(content)["checksum"]
    assert hashlib.sha256(content.replace(checksum, "0" * 64).encode()).hexdigest() == checksum


@pytest.mark.parametrize(
    ("edit", "problem"),
    [
        (lambda text: text.replace(b"Tiny", b"Tidy"), "altered"),
        (lambda text: json.dumps(json.loads(text)).encode(), "altered"),
        (lambda text: text[:100], "unreadable"),
        (lambda text: b"[]", "unreadable"),
    ],
)
def test_an_edited_manifest_is_found(study, edit, problem):
    path = folder_of(study, 1) / "manifest.json"
    overwrite(path, edit(path.read_bytes()))
    assert faults(study) == [("V1", "manifest.json", problem)]


def test_a_manifest_rewritten_to_match_is_given_away_by_the_next(two_releases):
    first = folder_of(two_releases, 1)
    manifest = Manifest.read(first)
    del manifest.outputs[TABLE]
    (first / TABLE).unlink()
    (first / "manifest.json").unlink()
    manifest.write(first)
    assert faults(first) == []
    assert faults(two_releases) == [("V1", "manifest.json", "altered")]


@pytest.mark.parametrize(
    ("number", "expected"), [(1, ("V1", None, "missing")), (2, ("latest", None, "missing"))]
)
def test_a_deleted_release_is_found(two_releases, number, expected):
    shutil.rmtree(folder_of(two_releases, number))
    assert faults(two_releases) == [expected]


def test_a_renamed_release_is_found(two_releases):
    folder_of(two_releases, 1).rename(two_releases / "out/V1_200101_000000")
    assert faults(two_releases) == [("V1", None, "altered"), ("V1", None, "missing")]


def test_an_old_latest_is_found_and_renewed(two_releases, latest_kind):
    latest, first = two_releases / "out/latest", folder_of(two_releases, 1)
    if latest_kind == "link":
        latest.unlink()
        latest.symlink_to(first.name)
    else:
        shutil.rmtree(latest)
        copy(first, latest)
    assert faults(two_releases) == [("latest", None, "outdated")]
    run_few(two_releases)
    assert faults(two_releases) == []


@pytest.mark.parametrize("latest_kind", ["copies"], indirect=True)
def test_an_altered_copy_in_latest_is_found_and_renewed(study, latest_kind):
    flip_a_bit(study / "out/latest" / TABLE)
    assert faults(study) == [("latest", TABLE, "altered")]
    run_few(study)
    assert faults(study) == []


def test_a_folder_without_releases_is_no_pass(tmp_path, mlv):
    for folder in (tmp_path, tmp_path / "absent"):
        outcome = mlv("verify", folder)
        assert (outcome.code, "has no release" in outcome.text) == (1, True)
