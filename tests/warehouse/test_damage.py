"""Whatever befalls .mlv/, the next run gives the right tables or says what is in the way."""

import errno
import os
import shutil
import signal
import subprocess

import duckdb
import pytest

from mlv.errors import NewerFormatError
from mlv.release import list_releases, verify_releases
from mlv.study import Study
from mlv.warehouse.access import StorageError, open_warehouse, storage_faults
from schemas.detection import MDL_LAB_RESULTS
from tests.tiny_study import (
    MDL,
    copy,
    flip_a_bit,
    make_study,
    python,
    query,
    run_few,
    scale_in,
    submit,
)

WAREHOUSE = ".mlv/warehouse.duckdb"
RIGHT = pytest.approx(MDL, rel=1e-3)


def damage_blocks(study):
    """Past the three headers, so that the file may still open."""
    with (study / WAREHOUSE).open("r+b") as file:
        file.seek((study / WAREHOUSE).stat().st_size // 2)
        file.write(b"\xaa" * ((study / WAREHOUSE).stat().st_size // 2))


HARMS = {
    "all deleted": lambda study: shutil.rmtree(study / ".mlv"),
    "database deleted": lambda study: (study / WAREHOUSE).unlink(),
    "database emptied": lambda study: (study / WAREHOUSE).write_bytes(b""),
    "database overwritten": lambda study: (study / WAREHOUSE).write_bytes(b"junk" * 5000),
    "database cut short": lambda study: os.truncate(study / WAREHOUSE, 20_000),
    "blocks damaged": damage_blocks,
    "log damaged": lambda study: (study / f"{WAREHOUSE}.wal").write_bytes(b"junk" * 100),
    "row edited": lambda study: query(study, "UPDATE MDL_lab_results SET mdl = 9", False),
    "table dropped": lambda study: query(study, "DROP TABLE MDL_lab_results", False),
    "columns swapped": lambda study: query(
        study,
        "ALTER TABLE MDL_lab_results RENAME mdl TO other;"
        "ALTER TABLE MDL_lab_results RENAME spike_sd TO mdl;"
        "ALTER TABLE MDL_lab_results RENAME other TO spike_sd",
        False,
    ),
    "table made a view": lambda study: query(
        study,
        "ALTER TABLE MDL_lab_results RENAME TO mine; CREATE VIEW MDL_lab_results AS FROM mine",
        False,
    ),
    "table replaced": lambda study: query(
        study, "DROP TABLE Measurements; CREATE TABLE measurements AS SELECT 1 AS result", False
    ),
    "record deleted": lambda study: query(
        study, "DELETE FROM mlv.tables WHERE name = 'Measurements'", False
    ),
    "findings altered": lambda study: query(
        study, "ALTER TABLE mlv.findings RENAME remedy TO advice", False
    ),
    "older format": lambda study: query(
        study, "UPDATE mlv.warehouse SET format_version = 0", False
    ),
    "long table edited": lambda study: query(study, "UPDATE Measurements SET result = 1", False),
    "raw rows edited": lambda study: query(study, "UPDATE raw_results SET analyte = NULL", False),
    "raw rows dropped": lambda study: query(study, "DROP TABLE raw_results", False),
    "helper dropped": lambda study: query(study, "DROP TABLE mlv.result_profiles", False),
    "header damaged": lambda study: flip_a_bit(study / WAREHOUSE, 0),
    "checksum damaged": lambda study: (study / ".mlv/warehouse.crc").write_text("[1"),
    "hashes damaged": lambda study: (study / ".mlv/hashes.json").write_text('[{"A": []}, "x"]'),
}


@pytest.mark.parametrize("harm", HARMS)
def test_a_damaged_warehouse_is_mended(study, harm):
    HARMS[harm](study)
    assert not run_few(study).is_new
    assert query(study, "SELECT mdl FROM MDL_lab_results") == [(RIGHT,)]
    assert query(study, "SELECT sum(result) FROM Measurements") == [(28,)]
    assert query(study, "SELECT count(analyte) FROM raw_results") == [(7,)]
    told = []
    run_few(study, told.append)
    assert told == []
    submit(study, 2)
    assert scale_in(run_few(study).release.folder) == 2


def test_every_table_is_in_the_database_itself(study):
    kinds = dict(query(study, "SELECT table_name, table_type FROM information_schema.tables"))
    assert {"Measurements", "raw_results"} <= kinds.keys()
    assert set(kinds.values()) == {"BASE TABLE"}
    assert not list(study.glob(".mlv/**/*.parquet"))


def test_a_users_own_table_outlives_a_repair(study):
    query(study, "CREATE TABLE notes AS SELECT 7; DROP TABLE MDL_lab_results", False)
    run_few(study)
    assert query(study, "FROM notes") == [(7,)]


def test_a_repair_is_announced_and_spares_the_other_tables(study):
    others = "SELECT name, made_at FROM mlv.tables WHERE name <> 'Measurements' ORDER BY name"
    before, told = query(study, others), []
    HARMS["long table edited"](study)
    run_few(study, told.append)
    assert [message.rpartition(": ")[2] for message in told] == ["Measurements"]
    assert query(study, others) == before


def test_a_newer_warehouse_is_refused_and_left_alone(study, mlv):
    query(study, "UPDATE mlv.warehouse SET format_version = 99", read_only=False)
    unknown = study / ".mlv/of-a-later-version.parquet"
    unknown.touch()
    outcome = mlv("run", study, "--no-report")
    assert outcome.code == 1
    assert "format version 99" in outcome.text
    assert query(study, "SELECT format_version FROM mlv.warehouse") == [(99,)]
    assert unknown.exists()


def test_a_newer_release_is_refused(study):
    manifest = study / "out/latest/manifest.json"
    manifest.chmod(0o644)
    manifest.write_text('{"format_version": 99}')
    for use in (run_few, verify_releases):
        with pytest.raises(NewerFormatError, match="format version 99"):
            use(study)
    assert len(list_releases(study)) == 1


def test_a_copy_never_shows_the_rows_of_its_original(tmp_path):
    original = make_study(tmp_path / "original")
    run_few(original)
    twin = copy(original, tmp_path / "lab=B" / "it's [2]*")
    submit(original, 2)
    run_few(original)
    assert query(twin, "SELECT sum(result) FROM Measurements") == [(28,)]
    shutil.rmtree(original)
    assert not run_few(twin).is_new
    assert query(twin, "SELECT lab, sum(result) FROM Measurements GROUP BY lab") == [("A", 28)]
    assert query(twin, "SELECT count(analyte) FROM raw_results") == [(7,)]


def test_a_warehouse_held_by_another_process_is_named_and_kept(study, mlv):
    hold = "import duckdb, sys; c = duckdb.connect(sys.argv[1], True); print(flush=True); input()"
    with python("-c", hold, study / WAREHOUSE, stdin=subprocess.PIPE) as holder:
        holder.stdout.readline()
        before = (study / WAREHOUSE).read_bytes()
        outcome = mlv("run", study, "--no-report")
        holder.communicate("\n")
    assert outcome.code == 1
    assert "is held open by" in outcome.text
    assert f"PID {holder.pid}" in outcome.text
    assert (study / WAREHOUSE).read_bytes() == before
    assert not run_few(study).is_new


def test_a_warehouse_held_in_the_same_notebook_is_named(study):
    with (
        duckdb.connect(study / WAREHOUSE, read_only=True),
        pytest.raises(StorageError, match="held open"),
    ):
        run_few(study)


def test_a_read_only_study_is_explained(study, mlv, monkeypatch):
    """Simulated, as file modes do not bind the superuser."""
    real_open = os.open

    def refuse(path, flags, *rest, **named):
        if str(path).startswith(str(study)) and flags & (os.O_WRONLY | os.O_RDWR):
            raise OSError(errno.EROFS, os.strerror(errno.EROFS), str(path))
        return real_open(path, flags, *rest, **named)

    monkeypatch.setattr(os, "open", refuse)
    outcome = mlv("run", study, "--no-report")
    assert outcome.code == 1
    assert "is read-only" in outcome.text


@pytest.mark.parametrize("largest_file", [0, 3_000, 13_000])
def test_a_full_disk_is_explained_and_the_next_run_succeeds(study, largest_file):
    """A limit on file size makes real writes fail, in Python, polars or DuckDB."""
    resource = pytest.importorskip("resource")
    submit(study, 2)
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(StorageError, match="is full"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, usual[1]))
        try:
            run_few(study)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert verify_releases(study).is_empty()
    assert scale_in(study / "out/latest") == 1
    assert run_few(study).is_new
    assert scale_in(study / "out/latest") == 2


def test_a_run_killed_inside_a_transaction_is_followed_by_a_good_one(study):
    submit(study, 2)
    dying = """if True:
        import os, signal, sys
        from mlv.warehouse import Warehouse
        from tests.tiny_study import run_few
        checksum = Warehouse._checksum
        def die(self, name, record):
            if name == "MDL_lab_results":
                os.kill(os.getpid(), signal.SIGKILL)
            return checksum(self, name, record)
        Warehouse._checksum = die
        run_few(sys.argv[1])
    """
    with python("-c", dying, study) as run:
        assert run.wait() == -signal.SIGKILL, run.stdout.read()
    assert (study / f"{WAREHOUSE}.wal").exists()
    with open_warehouse(Study.open(study)) as warehouse:
        assert warehouse.read(MDL_LAB_RESULTS)["mdl"].item() == RIGHT
    release = run_few(study).release
    assert release.read(MDL_LAB_RESULTS)["mdl"].item() / 2 == RIGHT


def test_ctrl_c_within_duckdb_is_an_interrupt(tmp_path):
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    with duckdb.connect(config={"threads": 1}) as db:  # Another thread would see the query out.
        try:
            with pytest.raises(KeyboardInterrupt), storage_faults(tmp_path):
                signal.setitimer(signal.ITIMER_REAL, 0.1)
                db.execute("SELECT sum(hash(n)) FROM range(2_000_000_000) AS numbers(n)")
        finally:
            signal.signal(signal.SIGALRM, previous)
