"""Messages, as real mail and HTTP servers on loopback receive them."""

import logging
import os
from datetime import date

import dagster as dg
import polars as pl
import pytest

from mlv.errors import StudyError, UnreadableInputError
from mlv.findings import finding
from mlv.notify import report_due_tasks, report_failure, report_mirror, report_success
from mlv.release import list_releases
from mlv.study import Study
from pipelines.build import STUDY_JOB, build_definitions
from pipelines.news_sensor import NEWS_SENSOR
from schemas.verification import MDL_SCHEDULE
from tests.loopback import SECRET
from tests.releases import release_of
from tests.tiny_study import RESULTS, add_settings, make_study, submit

BOTH = '[notify]\nto = ["MLV_NOTIFY_URL", "MLV_NOTIFY_MAIL"]\n'
BAD_ROW = "MB,B1,PFOA,<b>oops\x1b[2J,,ng/L\n"


def titles(webhook):
    return [message["title"].partition(": ")[2] for message in webhook.received]


def test_one_cause_gives_one_message_until_it_has_passed(tmp_path, webhook):
    study = make_study(tmp_path / "study", "[notify]")
    for cause in ("Held by x (PID 12).", "Held by x (PID 345).", "Another.", "Another."):
        report_failure(study, StudyError(cause), print)
    assert [each["message"] for each in webhook.received] == ["Held by x (PID 12).", "Another."]
    assert webhook.received[0]["title"] == "Tiny [SIMULATED DATA]: the run failed"
    report_success(study, None, print)
    report_failure(study, StudyError("Another."), print)
    assert len(webhook.received) == 3


def test_files_that_differ_only_in_their_date_are_two_causes(tmp_path, webhook):
    study = make_study(tmp_path / "study", "[notify]")
    for name in ("A/20260301.csv", "A/20260301.csv", "A/20260308.csv"):
        problems = finding("error", "not_a_number", "Not a number.", source_file=name)
        report_failure(study, UnreadableInputError("1 row cannot be read.", problems), print)
    assert len(webhook.received) == 2


@pytest.mark.slow
def test_a_fault_that_returns_after_a_good_run_by_hand_is_reported(whole_study, webhook, mlv):
    add_settings(whole_study, '[notify]\n[mirror]\nto = "../mirror"\n')

    def fail():
        report_failure(whole_study, StudyError("The disk is full."), print)
        report_mirror(whole_study, StudyError("The drive is gone."), print)

    fail()
    assert mlv("run", whole_study, "--no-notify", "--no-report").code == 0
    assert len(webhook.received) == 2
    fail()
    assert titles(webhook) == ["the run failed", "the mirror is behind"] * 2


def test_a_server_that_was_down_gets_the_message_later_and_no_other_twice(
    two_releases, webhook, mail, caplog
):
    caplog.set_level(logging.DEBUG, "apprise")
    add_settings(two_releases, BOTH)
    log = []
    report_success(two_releases, list_releases(two_releases)[-1], log.append)
    report_mirror(two_releases, None, log.append)
    assert sum("MLV_NOTIFY_MAIL was not sent" in line for line in log) == 1
    assert SECRET not in caplog.text + "".join(log)
    assert SECRET not in (two_releases / ".mlv/notified.json").read_text()
    mail.start()
    for _ in range(2):
        report_success(two_releases, None, log.append)
    ((posted,), (letter,)) = webhook.received, mail.received
    assert "release V2_" in letter["Subject"]
    # 3.143 times the SD of 1 to 7, and then of twice those.
    moved = "mdl from 6.79 to 13.6 ng/L (+100%)"
    assert moved in posted["message"]
    assert moved in " ".join(letter.get_body(["plain"]).get_content().split())


def test_a_labs_markup_stays_text_in_mail(tmp_path, mail):
    mail.start()
    study = make_study(tmp_path / "study", 'notify.to = "MLV_NOTIFY_MAIL"')
    report_failure(study, StudyError("<img src=x> \x1b[2J"), print)
    (letter,) = mail.received
    assert letter.get_content_type() == "text/plain"
    assert letter.get_content().strip() == r"<img src=x> \x1b[2J"


def test_a_refusal_or_a_missing_variable_is_only_logged(tmp_path, webhook, monkeypatch):
    study = make_study(tmp_path / "study", BOTH)
    webhook.status, log = 500, []
    report_failure(study, StudyError("Bad."), log.append)
    monkeypatch.setenv("MLV_NOTIFY_MAIL", f"nonsense-{SECRET}")
    report_failure(study, StudyError("Bad."), log.append)
    assert [line.rpartition(": ")[2] for line in log[:2]] == [
        "the server cannot be reached, or refused it.",
        "that environment variable is not set.",
    ]
    assert log[3].endswith("not a URL that Apprise knows.")
    webhook.status = 200
    report_success(study, None, log.append)
    assert webhook.received == []  # The fault has passed, and is no longer news.


def test_a_study_that_cannot_be_written_to_is_reported_once(tmp_path, webhook, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    study = make_study(tmp_path / "study", "[notify]")
    (study / ".mlv").touch()
    for _ in range(2):
        report_failure(study, StudyError("The disk is full."), print)
    assert len(webhook.received) == 1


def test_a_task_is_reported_once_when_it_falls_due(tmp_path, webhook):
    study = make_study(tmp_path / "study", "notify.days_ahead = 2")
    tasks = pl.DataFrame(
        {"analyte": ["PFOA", "PFOS", "PFOA"], "due": [date(2026, 3, 31)] * 2 + [date(2026, 6, 30)]}
    )
    same = {"matrix": "RW", "lab": "A", "task": "spikes", "note": "Analyse two spikes."}
    tasks = tasks.with_columns(**{name: pl.lit(text) for name, text in same.items()})
    release_of(study, {"MDL_schedule": MDL_SCHEDULE.pad(tasks)})
    for day, n_messages in ((28, 0), (29, 1), (31, 1)):
        report_due_tasks(study, print, date(2026, 3, day))
        assert len(webhook.received) == n_messages
    assert "By 2026-03-31, lab A, RW: Analyse two spikes. (PFOA, PFOS)" in str(webhook.received)
    report_due_tasks(study, print, date(2026, 7, 1))
    assert "2026-03-31" not in webhook.received[1]["message"]


@pytest.mark.parametrize(
    "settings",
    [
        f'notify.to = "json://host/{SECRET}"',
        f'notify.to = {{ url = "{SECRET}" }}',
        f'notify = "json://host/{SECRET}"',
        'notify.to = "HOME"',
        f'mirror.to = "s3://key:{SECRET}@bucket"',
        f'mirror = {{ to = "s3://b", endpoint = "http://key:{SECRET}@host" }}',
        'mirror = { to = "s3://b", credentials = "AWS" }',
    ],
)
def test_a_secret_in_the_settings_is_refused_and_not_repeated(tmp_path, settings):
    with pytest.raises(StudyError) as refused:
        Study.open(make_study(tmp_path, settings))
    assert SECRET not in str(refused.value)
    assert refused.value.__cause__ is None


def test_the_sensor_reports_a_run_that_died_and_settings_that_broke(tmp_path, webhook):
    study = make_study(tmp_path / "study", "[notify]")
    repository = build_definitions([study]).get_repository_def()
    instance = dg.DagsterInstance.ephemeral()

    def ticks():
        for _ in range(2):
            context = dg.build_sensor_context(instance, repository_def=repository)
            repository.get_sensor_def(NEWS_SENSOR).evaluate_tick(context)
        return [each["message"] for each in webhook.received]

    assert ticks() == []
    tags = {"dagster/partition": "study", "mlv/unattended": "schedule"}
    instance.add_run(dg.DagsterRun(STUDY_JOB, tags=tags, status=dg.DagsterRunStatus.FAILURE))
    (died,) = ticks()
    assert "ended without a result" in died
    add_settings(study, "[broken")
    assert ticks() == [died]
    os.utime(study / "study.toml", (0, 0))
    assert ["not valid TOML" in message for message in ticks()] == [False, True]


@pytest.mark.slow
def test_unattended_runs_report_and_no_other_command_does(whole_study, webhook, mlv):
    add_settings(whole_study, "[notify]")
    with (whole_study / RESULTS).open("a") as file:
        file.write(BAD_ROW)
    for command in (["validate"], ["try"], ["check", "--against", "epa-1633"]):
        assert mlv(*command, whole_study).code != 0
    assert mlv("run", whole_study, "--no-notify").code == 1
    assert webhook.received == []

    job = build_definitions([whole_study], report=False).resolve_job_def(STUDY_JOB)
    instance = dg.DagsterInstance.ephemeral()

    def scheduled():
        quiet = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
        tags = {"mlv/unattended": "schedule"}
        result = job.execute_in_process(quiet, instance, "study", raise_on_error=False, tags=tags)
        assert SECRET not in str(instance.all_logs(result.run_id))
        return result.success

    assert not scheduled()
    assert mlv("run", whole_study, "--notify").code == 1
    (failure,) = webhook.received
    for words in ("A/results.csv, row 9", r"<b>oops\x1b[2J", "Remedy: "):
        assert words in failure["message"]

    submit(whole_study, 2)
    assert scheduled()
    assert titles(webhook) == [
        "the run failed",
        f"release {list_releases(whole_study)[-1].folder.name}",
    ]
    for words in ("mdl from 6.79 to 13.6", "Requirements still owed in Completeness"):
        assert words in webhook.received[1]["message"]
    for path in (whole_study / "out/latest").iterdir():
        assert SECRET.encode() not in path.read_bytes()
