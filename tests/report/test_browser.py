"""The HTML report in headless Chromium, with no network."""

import csv
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.report import hostile

pytestmark = pytest.mark.browser
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "These tests need Chromium on the PATH."
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium)


@pytest.fixture
def page(browser, release, tmp_path):
    """The report alone in a folder. Any console message, dialog or request fails the test."""
    address = shutil.copyfile(release.folder / "report.html", tmp_path / "report.html").as_uri()
    context = browser.new_context(offline=True)
    page, faults = context.new_page(), []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda sent: sent.url.startswith(address) or faults.append(sent.url))
    page.goto(address)
    yield page
    context.close()
    assert faults == []


def settle(page):
    expect(page.locator("body")).to_have_attribute("data-showing", page.url.partition("#")[2])


def open_table(page, name):
    page.get_by_role("link", name="Tables", exact=True).click()
    page.select_option("#table", name)
    page.wait_for_url(f"**table={name}*")
    settle(page)


def column(page, name):
    place = page.locator(f"#sort-{name}").evaluate("button => button.parentNode.cellIndex")
    return page.locator(f"#table-rows tbody td:nth-child({place + 1})")


def test_it_opens_on_completeness_the_summary_and_what_needs_attention(page):
    expect(page.locator("h1")).to_have_text(hostile.HOSTILE_STUDY)
    statuses = page.locator("#view-overview .status")
    expect(statuses).to_contain_text(["omplete for tier 2", "Limits not ready to adopt"])
    expect(page.locator("table").first.get_by_role("cell", name="PFOA")).to_be_visible()
    expect(page.get_by_role("cell", name="pooled MDL")).to_be_visible()
    expect(page.get_by_role("link", name="7 written sections missing")).to_be_visible()


def test_filtering_to_an_analyte_finds_the_parquets_number(page, release):
    stored = release.read("MDL_results").filter(analyte="PFOA")["pooled_mdl"].item()
    open_table(page, "MDL_results")
    expect(column(page, "analyte")).to_have_count(3)
    page.select_option("#filter-analyte", "PFOA")
    expect(column(page, "pooled_mdl")).to_have_text([f"{stored:#.3g}"])
    assert float(column(page, "pooled_mdl").get_attribute("title")) == stored


def test_numbers_are_rounded_as_in_the_csv_and_sort_as_numbers(page, release):
    open_table(page, "LOQVER_results")
    path = next(release.folder.glob("RW_LOQVER_results_*.csv"))
    rows = list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))
    page.click("#sort-bias_pct")
    ascending = sorted((row["bias_pct"] for row in rows), key=float)
    expect(column(page, "bias_pct")).to_have_text(ascending)
    page.click("#sort-bias_pct")
    expect(column(page, "bias_pct")).to_have_text(ascending[::-1])
    page.fill("#search", "lab3 13c8-pfos")
    expect(column(page, "lab")).to_have_text(["Lab3"])


def test_an_analytes_view_runs_from_the_labs_to_the_final_window(page):
    page.get_by_role("link", name="Analytes", exact=True).click()
    ongoing = page.locator("[data-test=OPR]")
    expect(ongoing.locator("tr.chosen")).to_contain_text("61.0 to 139")
    expect(ongoing).to_contain_text(hostile.OVERRIDE_REASON)
    expect(ongoing.locator("svg")).to_have_count(2)
    expect(ongoing).to_contain_text("no tighter than 70 to 130")
    blanks = page.locator("[data-test=MB]")
    expect(blanks.locator("tr.chosen")).to_contain_text("<")
    expect(blanks.locator("svg")).to_contain_text("Band: the final window")
    page.click("#next-analyte")
    expect(page.locator("#analyte-view > h2")).to_have_text(hostile.HOSTILE_ANALYTE)
    expect(page.locator("#x")).to_have_count(0)


def test_a_feedback_sheet_keeps_the_case_of_the_studys_name(browser, release):
    """In capitals, µg/L would read as MG/L."""
    page = browser.new_page()
    page.goto((release.folder / "feedback/Lab1.html").as_uri())
    assert hostile.HOSTILE_STUDY in page.inner_text("header")
    page.close()


def test_every_figure_draws_and_a_point_has_a_tooltip(page, release):
    page.get_by_role("link", name="Figures", exact=True).click()
    links = page.locator("#figure-list a").all()
    assert len(links) == len(list(release.folder.glob("figures/*.svg")))
    for link in links:
        link.click()
        expect(page.locator("figure:visible svg")).to_contain_text(link.inner_text()[:30])
    page.get_by_role("link", name="Method detection limits, RW").click()
    page.locator("figure:visible .mark-symbol.role-mark path").last.hover(force=True)
    expect(page.locator("#vg-tooltip-element")).to_contain_text("MDL")
