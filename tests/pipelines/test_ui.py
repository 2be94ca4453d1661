"""The real UI, in Chromium."""

import os
import re

import dagster as dg
import pytest

from assets.graph import STEPS
from mlv.release import list_releases
from mlv.steps.step import stale_tables
from mlv.study import Study
from mlv.warehouse.access import open_warehouse
from pipelines.execute import run_study
from pipelines.service import choose_port
from tests.pipelines.servers import serving, until
from tests.tiny_study import CHECKOUT, RESULTS, add_settings, copy, made_at, make_study, submit

pytestmark = pytest.mark.browser

MARKUP = "<img src=x onerror=alert(1)> [link](x) **bold**"


def materialise(page, server, asset, study):
    """Clicks as an analyst does, and gives the run once it has ended."""
    page.goto(f"{server.url}/assets/{asset}?view=partitions&partition={study}")
    return launch_from(page, server, "Materialize")


def launch_from(page, server, button):
    n_runs = len(server.runs())
    page.get_by_role("button", name=button).first.click()
    # Dagster asks first, as its history does not hold the runs of the command line.
    confirm = page.get_by_role("button", name="Confirm")
    launch = page.get_by_role("button", name="Launch 1 run")
    confirm.or_(launch).first.wait_for()
    if confirm.is_visible():
        confirm.click()
    launch.click()
    return server.finished(n_runs + 1)[-1]


@pytest.fixture
def studies(tmp_path):
    """Run before the browser starts, as its driver takes over this thread's event loop."""
    water = make_study(tmp_path / "studies/water", "watch.enabled = false")
    (water / RESULTS).write_text((water / RESULTS).read_text().replace("PFOA", MARKUP))
    run_study(water, report=False)
    copy(water, water.with_name("soil"))
    make_study(water.with_name("broken"), "[schedule")
    return water.parent


def test_an_analyst_rematerialises_one_asset_of_one_study(tmp_path, studies, page, mlv):
    water, soil = studies / "water", studies / "soil"
    before = {study: made_at(study) for study in (water, soil)}

    with serving(tmp_path / "ui.log", "-m", "pipelines", "ui", studies, "--port", 0) as server:
        assert "Another `mlv ui`" in mlv("ui", studies, "--port", 0).text
        assert "is in use" in mlv("ui", water, "--port", server.port).text
        assert re.search(
            r"telemetry:\s+enabled: false", server.ask("{ instance { info } }")["info"]
        )

        page.goto(f"{server.url}/assets/MDL_results")
        for text in ("One row per matrix and analyte", "pooled_mdl"):
            page.get_by_text(text).first.wait_for()
        page.get_by_role("link", name="pooled", exact=True).wait_for()

        run = materialise(page, server, "MDL_results", "water")
        assert (run["status"], run["dagster/partition"]) == ("SUCCESS", "water")
        after = made_at(water)
        assert {name for name in after if after[name] != before[water][name]} == {"MDL_results"}
        assert made_at(soil) == before[soil]

        page.goto(f"{server.url}/assets/MDL_results?view=partitions&partition=water")
        page.get_by_role("row", name="dagster/row_count 1").wait_for()
        page.get_by_text(MARKUP, exact=True).wait_for()
        assert page.locator("img[src=x], a[href$='/x']").count() == 0
        page.goto(f"{server.url}/assets/MDL_results?view=checks")
        page.get_by_text("Succeeded").first.wait_for()

        with open_warehouse(Study.open(water)) as warehouse:
            assert stale_tables(STEPS, Study.open(water), warehouse) == []

        submit(soil, 2)
        refused = materialise(page, server, "Release", "soil")
        assert refused["status"] == "FAILURE"
        page.goto(f"{server.url}/runs/{refused['id']}")
        page.get_by_text(re.compile("stale.*Measurements")).first.wait_for()
        assert len(list_releases(soil)) == 1

        assert "Traceback" not in server.log.read_text()


def test_an_analyst_sees_that_an_asset_is_stale_and_refreshes_it(tmp_path, whole_study, page):
    (tmp_path / "final? 100%").mkdir()
    whole_study = whole_study.rename(tmp_path / "final? 100%/study")
    add_settings(whole_study, "watch.enabled = false\n")
    with serving(tmp_path / "ui.log", "-m", "pipelines", "ui", whole_study, "--port", 0) as server:
        add_settings(whole_study, '[[exclude]]\nsample_id = "S7"\nreason = "Spilt"\n')
        run = materialise(page, server, "MDL_results", "study")
        assert (run["status"], run["mlv/stale"]) == ("SUCCESS", "true")
        partition = f"{server.url}/assets/MDL_results?view=partitions&partition=study"
        warning = re.compile("out of date.*`exclude` in study.toml changed.*Measurements")
        page.goto(partition)
        page.get_by_text(warning).first.wait_for()
        assert page.get_by_text("pooled_mdl", exact=True).count() == 0
        page.goto(f"{server.url}/assets/MDL_results?view=checks")
        page.get_by_text("Failed").first.wait_for()

        page.goto(
            f"{server.url}/assets/MDL_results?view=lineage&lineageScope=upstream&partition=study"
        )
        page.get_by_role("button", name="All", exact=True).click()
        page.get_by_text("Source_files").first.wait_for()
        refreshed = launch_from(page, server, "Materialize all")
        assert (refreshed["status"], "mlv/stale" in refreshed) == ("SUCCESS", False)
        page.goto(partition)
        # 3.365 times the SD of 1 to 6. With all seven results it was 6.79.
        page.get_by_text(re.compile(r"^6\.29")).first.wait_for()
        assert page.get_by_text(warning).count() == 0

        server.launch("study")
        assert server.finished(3)[-1]["status"] == "SUCCESS"
        page.goto(f"{server.url}/assets/Release?view=partitions&partition=study")
        page.get_by_role(
            "row", name=re.compile("^MDL_results.*pooled_mdl 6.79 6.30")
        ).first.wait_for()
        page.get_by_text(re.compile(r"report\.html$")).wait_for()
        page.goto(f"{server.url}/assets/Detection_figures?view=partitions&partition=study")
        page.get_by_text("[Show Markdown]").click()
        figure = page.get_by_role("img", name="figure")
        until(lambda: figure.evaluate("image => image.naturalWidth") > 300, "the figure")


def test_the_daemon_takes_up_a_mended_study_and_history_outlasts_a_restart(tmp_path):
    study = make_study(tmp_path / "study", "[schedule")
    command = ("-m", "pipelines", "ui", study, "--port", 0)
    with serving(tmp_path / "first.log", *command) as server:
        (study / "study.toml").write_text(
            'name = "Mended"\nwatch.quiet_seconds = 0\nschedule.cron = "* * * * *"'
        )

        def started_by():
            return {run["mlv/unattended"] for run in server.runs() if run["status"] == "SUCCESS"}

        until(lambda: started_by() == {"sensor", "schedule"}, "the schedule and the sensor")
        history = [run["id"] for run in server.runs()]
        assert len(list_releases(study)) == 1
    with serving(tmp_path / "second.log", *command) as server:
        assert [run["id"] for run in server.runs()][: len(history)] == history


def test_dagster_dev_needs_no_variable_and_keeps_its_history(tmp_path):
    checkout = tmp_path / "checkout"
    make_study(checkout / "data/generated/tiny", "watch.quiet_seconds = 0")
    for name in ("workspace.yaml", "dagster.yaml", "assets", "mlv", "pipelines", "schemas"):
        (checkout / name).symlink_to(CHECKOUT / name)
    command = ("-m", "dagster", "dev", "-w", "workspace.yaml", "-p", choose_port(0))
    # The last only stops uploads, should dagster.yaml fail. Events would still be written in HOME.
    bare = {"PATH": os.environ["PATH"], "HOME": str(tmp_path), "DAGSTER_DISABLE_TELEMETRY": "1"}
    with serving(tmp_path / "dev.log", *command, cwd=checkout, env=bare) as server:
        (run,) = server.finished(1)
        assert (run["status"], run["dagster/partition"]) == ("SUCCESS", "tiny")
        assert re.search(
            r"telemetry:\s+enabled: false", server.ask("{ instance { info } }")["info"]
        )
    assert not list(tmp_path.glob(".dagster/logs/*"))
    storage = {"storage": {"sqlite": {"base_dir": str(checkout / ".mlv/dagster")}}}
    with dg.DagsterInstance.local_temp(overrides=storage) as history:
        assert [kept.run_id for kept in history.get_runs()] == [run["id"]]
