"""The mirror, in a folder and on an S3-compatible server on loopback."""

import shutil
import signal
from types import SimpleNamespace

import pytest

from mlv.release import list_releases, verify_releases
from mlv.release.mirror import MirrorError, update_mirror, verify_mirror
from mlv.study import Study
from tests.loopback import SECRET, free_port
from tests.tiny_study import add_settings, copy, flip_a_bit, python, run_few, scale_in, submit

# Dies as it is about to copy one file of the folder that is named.
KILLED = """
import os, signal, sys
from mlv.release import mirror
from mlv.study import Study

put = mirror._Store.put
def dying(store, source, folder, name):
    if folder.startswith(sys.argv[2]) and name == "Source_files.parquet":
        os.kill(os.getpid(), signal.SIGKILL)
    put(store, source, folder, name)
mirror._Store.put = dying
mirror.update_mirror(Study.open(sys.argv[1]))
"""


@pytest.fixture(params=["folder", pytest.param("s3", marks=pytest.mark.slow)])
def mirror(request, study, tmp_path):
    """Gives the study a mirror, and reads and writes that without mlv's help."""
    if request.param == "s3":
        bucket = request.getfixturevalue("bucket")
        add_settings(study, bucket.settings)
        return SimpleNamespace(
            read=lambda name: bucket.ask("GET", f"/pfas/{name}"),
            write=lambda name, content: bucket.ask("PUT", f"/pfas/{name}", content),
        )
    root = tmp_path / "BI [1]?*"
    add_settings(study, f'mirror.to = "../{root.name}"')
    return SimpleNamespace(
        read=lambda name: (root / name).read_bytes() if (root / name).exists() else None,
        write=lambda name, content: (root / name).write_bytes(content),
    )


def update(study):
    return update_mirror(Study.open(study))


def problems(study):
    return verify_mirror(study).select("release", "file", "problem").rows()


def test_each_release_is_copied_once_and_verified(study, mirror):
    (first,) = (release.folder for release in list_releases(study))
    assert problems(study) == [(first.name, None, "missing"), ("latest", None, "missing")]
    assert update(study) == [first.name]
    submit(study, 2)
    second = run_few(study).release.folder
    assert ("latest", "manifest.json", "outdated") in problems(study)
    assert (update(study), update(study), problems(study)) == ([second.name], [], [])
    for folder, name in ((first, first.name), (second, second.name), (second, "latest")):
        for path in folder.iterdir():
            assert mirror.read(f"{name}/{path.name}") == path.read_bytes()
    assert mirror.read(f"latest/Laboratories_{first.name}.csv") is None

    mirror.write(f"{first.name}/Measurements.parquet", b"other")
    mirror.write("latest/notes.txt", b"mine")
    assert problems(study) == [
        (first.name, "Measurements.parquet", "altered"),
        ("latest", "notes.txt", "added"),
    ]


@pytest.mark.slow
@pytest.mark.parametrize("during", ["V2", "latest"])
def test_a_killed_copy_has_no_manifest_and_is_finished_next_time(study, mirror, during):
    update(study)
    submit(study, 2)
    release = run_few(study).release.folder
    killed = python("-c", KILLED, study, during)
    assert killed.wait() == -signal.SIGKILL, killed.stdout.read()
    folder = release.name if during == "V2" else "latest"
    assert mirror.read(f"{folder}/manifest.json") is None
    assert (folder, "manifest.json", "missing") in problems(study)
    update(study)
    assert problems(study) == []
    assert verify_releases(study).is_empty()


def test_a_damaged_release_or_another_study_never_reaches_the_mirror(study, tmp_path):
    add_settings(study, 'mirror.to = "../bi"')
    other = copy(study, tmp_path / "other")
    submit(study, 2)
    run_few(study)
    first = list_releases(study)[0].folder
    flip_a_bit(first / "Measurements.parquet")
    with pytest.raises(MirrorError, match=f"damaged release .* not mirrored: {first.name}"):
        update(study)
    assert not (tmp_path / "bi" / first.name).exists()
    with pytest.raises(MirrorError, match="not a release of this study"):
        update(other)
    assert scale_in(tmp_path / "bi/latest") == 2


@pytest.mark.parametrize(
    ("to", "message"),
    [("exports/bi", "study's own folders"), ("../unmounted/bi", "Connect its drive")],
)
def test_a_wrong_folder_is_refused(study, to, message):
    add_settings(study, f'mirror.to = "{to}"')
    with pytest.raises(MirrorError, match=message):
        update(study)
    assert not (study / to).exists()


def test_no_client_is_made_without_the_named_credentials(study, offline):
    add_settings(study, f'[mirror]\nto = "s3://bi"\nendpoint = "http://127.0.0.1:{free_port()}"')
    with pytest.raises(MirrorError, match="MLV_MIRROR_KEY and MLV_MIRROR_SECRET"):
        update(study)


@pytest.mark.slow
def test_a_run_stands_while_the_server_is_down_and_the_next_catches_up(
    whole_study, bucket, webhook, mlv
):
    settings = whole_study / "study.toml"
    shutil.copy(settings, before := whole_study.with_name("before.toml"))
    down = bucket.settings.replace(f":{bucket.port}", f":{free_port()}")
    add_settings(whole_study, f"{down}[notify]\non = 'failure'")
    submit(whole_study, 2)
    for _ in range(2):
        ran = mlv("run", whole_study, "--no-report", "--notify")
        assert (ran.code, scale_in(whole_study / "out/latest")) == (0, 2)
        assert "cannot be used" in ran.text
        assert SECRET not in ran.text
    (message,) = webhook.received
    assert message["title"].endswith("the mirror is behind")

    settings.write_text(before.read_text() + bucket.settings)
    assert mlv("verify", whole_study, "--mirror").code == 1
    assert "Every release has been copied" in mlv("run", whole_study, "--no-report").text
    assert len(list_releases(whole_study)) == 2
    assert mlv("verify", whole_study, "--mirror").code == 0


@pytest.mark.slow
def test_a_release_with_its_report_is_mirrored_and_explained(whole_study, tmp_path, mlv):
    add_settings(whole_study, 'mirror.to = "../copy"\nschedule.cron = "@daily"\n[notify]')
    submit(whole_study, 2)
    ran = mlv("run", whole_study, "--no-notify")
    assert ran.code == 0, ran.text
    assert (whole_study.parent / "copy/latest/report.pdf").is_file()
    assert problems(whole_study) == []
    assert mlv("explain", whole_study, "MDL_results", "PFOA").code == 0
