"""The schedules and the sensor, evaluated as Dagster's daemon evaluates them."""

import os
import time
from contextlib import suppress
from datetime import UTC, datetime
from itertools import combinations_with_replacement, product
from types import SimpleNamespace

import dagster as dg
import duckdb
import pytest
import yaml

from mlv.errors import StudyError
from mlv.release import list_releases
from mlv.study import Study, input_state
from pipelines import instance as service_instance
from pipelines.build import STUDY_JOB, build_definitions
from pipelines.execute import run_study
from pipelines.sensor import SENSOR
from pipelines.study_list import find_studies, listed_places, partition_keys
from schemas.settings.service import Schedule
from tests.tiny_study import CHECKOUT, RESULTS, add_settings, made_at, make_study, scale_in, submit

pytestmark = pytest.mark.slow

DAILY = '[schedule]\ncron = "30 6 * * *"\ntimezone = "Asia/Tokyo"\n'


class Daemon:
    """Keeps the sensor's cursor and clock, and executes what is requested."""

    def __init__(self, folders, monkeypatch, **options):
        self.definitions = build_definitions(folders, **options)
        self.repository = self.definitions.get_repository_def()
        self.instance = dg.DagsterInstance.ephemeral()
        self.cursor, self.ahead = None, 0
        clock = SimpleNamespace(time=lambda: time.time() + self.ahead, monotonic=time.monotonic)
        monkeypatch.setattr("pipelines.sensor.time", clock)

    def sense(self, after=0):
        self.ahead += after
        context = dg.build_sensor_context(
            self.instance, self.cursor, repository_def=self.repository
        )
        self.tick = self.repository.get_sensor_def(SENSOR).evaluate_tick(context)
        self.cursor = self.tick.cursor
        return [request.partition_key for request in self.tick.run_requests]

    def strike(self, name):
        context = dg.build_schedule_context(
            self.instance, datetime.now(UTC), repository_def=self.repository
        )
        self.tick = self.repository.get_schedule_def(name).evaluate_tick(context)
        return [request.partition_key for request in self.tick.run_requests]

    def execute(self):
        (request,) = self.tick.run_requests
        keyed = {"dagster/run_key": request.run_key} if request.run_key else {}
        return self.repository.get_job(STUDY_JOB).execute_in_process(
            {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
            self.instance,
            request.partition_key,
            raise_on_error=False,
            tags={**request.tags, **keyed},
        )


def test_each_study_has_its_schedule_and_a_broken_one_harms_none(tmp_path, monkeypatch):
    make_study(tmp_path / "étude-1 b", DAILY)
    make_study(tmp_path / "hourly", 'schedule.cron = "@hourly"')
    make_study(tmp_path / "plain")
    make_study(tmp_path / "bad-path", r'method = "\u0000"')
    make_study(tmp_path / "bad-cron", 'schedule.cron = "61 * * * *"')
    make_study(tmp_path / "bad-toml", "[schedule")
    daemon = Daemon(find_studies([tmp_path]), monkeypatch)
    assert {
        schedule.name: (schedule.cron_schedule, schedule.execution_timezone)
        for schedule in daemon.repository.schedule_defs
    } == {"run_etude_1_b": ("30 6 * * *", "Asia/Tokyo"), "run_hourly": ("0 * * * *", "UTC")}
    assert daemon.strike("run_etude_1_b") == ["etude-1_b"]
    assert daemon.sense() == []
    assert "bad-toml is passed over" in daemon.tick.skip_message
    assert sorted(daemon.sense(after=31)) == ["etude-1_b", "hourly", "plain"]

    (tmp_path / "hourly/study.toml").write_text('name = "No longer"')
    assert daemon.strike("run_hourly") == []
    (tmp_path / "bad-toml/study.toml").write_text('name = "Mended"')
    daemon.sense()
    assert sorted(daemon.sense(after=31)) == ["bad-toml", "hourly"]


def test_neither_makes_a_release_when_nothing_changed(whole_study, monkeypatch):
    """Nor do they add the report, or stop at the bad row, that the last run left out."""
    with (whole_study / RESULTS).open("a") as file:
        file.write("MB,B1,PFOA,oops,,ng/L\n")
    run_study(whole_study, skip_bad_rows=True, report=False)
    add_settings(whole_study, DAILY)
    before = made_at(whole_study)
    daemon = Daemon([whole_study], monkeypatch)
    assert daemon.strike("run_study") == ["study"]
    assert daemon.execute().success
    daemon.sense()
    (whole_study / RESULTS).touch()
    assert daemon.sense() == ["study"]
    assert daemon.execute().success
    assert len(list_releases(whole_study)) == 2
    assert made_at(whole_study) == before


def test_the_sensor_publishes_a_change_once(whole_study, monkeypatch):
    daemon = Daemon([whole_study], monkeypatch, report=False)
    assert daemon.sense() == ["study"]
    assert daemon.sense() == []
    submit(whole_study, 10)
    assert daemon.sense() == ["study"]
    assert daemon.execute().success
    assert scale_in(whole_study / "out/latest") == 10
    assert daemon.sense(after=10_000) == []


def test_the_sensor_waits_until_copying_has_ended(tmp_path, monkeypatch):
    study = make_study(tmp_path / "study")
    daemon = Daemon([study], monkeypatch)
    daemon.sense()
    assert daemon.sense(after=31) == ["study"]
    late = study / "exports/A/late.csv"
    for size in (1, 2, 3):
        late.write_text("x" * size)
        os.utime(late, (0, 0))  # A copy may keep the old time.
        assert daemon.sense(after=20) == []
    assert daemon.sense(after=20) == []
    assert daemon.sense(after=20) == ["study"]

    download = late.rename(late.with_suffix(".csv.part"))
    assert daemon.sense() == daemon.sense(after=600) == []
    assert "late.csv.part has not finished" in daemon.tick.skip_message
    download.unlink()
    daemon.sense()
    assert daemon.sense(after=31) == ["study"]

    (study / "exports/A/~$open in Excel.xlsx").touch()
    assert daemon.sense() == daemon.sense(after=31) == []
    add_settings(study, 'method = "mine.csv"\n')
    for _ in range(2):
        daemon.sense()
        assert daemon.sense(after=31) == ["study"]
        (study / "mine.csv").touch()
    (study / "narrative").mkdir()
    daemon.sense()
    assert daemon.sense(after=31) == ["study"]
    (study / "narrative/conclusions.md").touch()
    daemon.sense()
    assert daemon.sense(after=31) == ["study"]
    add_settings(study, "watch.enabled = false\n")
    assert daemon.sense() == daemon.sense(after=31) == []


def test_the_sensor_retries_a_passing_fault_but_not_bad_data(tmp_path, monkeypatch):
    study = make_study(tmp_path / "study", "watch.quiet_seconds = 0")
    (study / RESULTS).write_text("sample_type,analyte,result,unit\nMB,PFOA,oops,ng/L\n")
    daemon = Daemon([study], monkeypatch)
    (study / ".mlv").mkdir()
    duckdb.connect(study / ".mlv/warehouse.duckdb").close()
    with duckdb.connect(study / ".mlv/warehouse.duckdb", read_only=True):
        daemon.sense()
        assert "held open" in str(daemon.execute().failure_data_for_node("ingest").error)
    assert daemon.sense() == []
    assert daemon.sense(after=61) == ["study"]
    failure = daemon.execute().failure_data_for_node("validation").user_failure_data
    assert failure.metadata["problems"].records[0].data["value"] == "oops"
    assert daemon.sense(after=10_000) == []


def test_an_unattended_run_waits_for_a_copy_that_began_after_its_request(tmp_path, monkeypatch):
    study = make_study(tmp_path / "study")
    waits = []

    def copying_goes_on(seconds):
        waits.append(seconds)
        if len(waits) < 3:
            submit(study, 10 ** len(waits))

    clock = SimpleNamespace(time=time.time, monotonic=time.monotonic, sleep=copying_goes_on)
    monkeypatch.setattr(input_state, "time", clock)
    (study / "exports/A/big.xlsx.crdownload").touch()
    add_settings(study, DAILY)
    daemon = Daemon([study], monkeypatch)
    daemon.strike("run_study")
    assert "has not finished copying" in str(daemon.execute().failure_data_for_node("ingest").error)
    assert len(waits) == 3
    assert all(0 < seconds <= 30 for seconds in waits)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('cron = "6am"', "wrong number of fields"),
        ('cron = "0 0 6 * * *"', "wrong number of fields"),
        ('cron = "0 25 * * *"', "bad hour"),
        ('cron = "0 0 30 2 *"', "bad day-of-month"),
        ('cron = "0 6 * * 5L"', "because of `5L`"),
        ('cron = "0 6 LW * *"', "because of `LW`"),
        ('cron = "0 6 * * 1,5#2"', "because of `1,5#2`"),
        ('cron = "0 6 1 * 5#2"', "because of `5#2`"),
        ('cron = "0 6-6 * * *"', "because of `6-6`"),
        ('cron = "@daily"\ntimezone = "Berlin"', "nearest is 'Europe/Berlin'"),
        ('timezone = "UTC"', "`cron` is required"),
    ],
)
def test_a_wrong_schedule_is_explained(tmp_path, settings, message):
    with pytest.raises(StudyError, match=message):
        Study.open(make_study(tmp_path, f"[schedule]\n{settings}"))


def test_dagster_takes_every_cron_line_that_the_settings_accept():
    terms = "* 1 5 7 0 L l LW 5L L5 5#2 fri#1 7#5 1-5 mon-fri jan-mar */2 1-5/2 5/2 L/2 5#2/2 */2/2"
    accepted = set()
    for place, pair in product(range(5), combinations_with_replacement(terms.split(), 2)):
        fields = ["0", "6", "*", "*", "*"]
        fields[place] = ",".join(dict.fromkeys(pair))
        with suppress(ValueError):
            accepted.add(Schedule(cron=" ".join(fields)).cron)
    for cron in accepted:
        dg.ScheduleDefinition(name="any", job_name="any", cron_schedule=cron)
    assert accepted >= {"0 6 L * *", "0 6 * * 5#2", "0 6 * * mon-fri", "*/2 6 * * *"}


def test_studies_of_one_name_stay_apart(tmp_path, monkeypatch):
    folders = [make_study(tmp_path / parent / "pfas") for parent in ("a:1", "b")]
    places = [folders[0], tmp_path / "b", folders[0]]
    monkeypatch.setenv("MLV_STUDIES", service_instance.environment(tmp_path, places)["MLV_STUDIES"])
    assert list(partition_keys(find_studies(listed_places())).values()) == folders


def test_schedules_of_like_names_stay_apart(tmp_path):
    folders = [make_study(tmp_path / name, DAILY) for name in ("a-b", "a_b", "a b")]
    assert len(build_definitions(folders).get_repository_def().schedule_defs) == 3


def test_the_checkout_and_mlv_ui_set_dagster_alike():
    checkout = yaml.safe_load((CHECKOUT / "dagster.yaml").read_text())
    del checkout["storage"], checkout["compute_logs"]
    assert checkout == service_instance.SETTINGS
    assert checkout["telemetry"] == {"enabled": False}
