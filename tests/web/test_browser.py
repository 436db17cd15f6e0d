"""The page in a browser, served by the command. Any error or outside request fails a test."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

from planner.cli.main import main
from planner.report import approval
from planner.report.plan_views import cards

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=60_000)

LISTING = Path(__file__).resolve().parents[2] / "tests/listing.csv"
ANSWERS = {
    "Year of the inspection": ("--inspection-year", "2025"),
    "Outside diameter": ("--diameter-mm", "508"),
    "Operating pressure": ("--pressure-mpa", "6.3"),
    "Steel grade": ("--grade", "X52"),
    "Year laid": ("--install-year", "1978"),
    "First year of the plan": ("--start-year", "2027"),
}
DROP = """([name, text]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  const event = new DragEvent("drop", {dataTransfer, bubbles: true});
  document.querySelector("#drop").dispatchEvent(event);
}"""
WORK = "[data-title='Work list'] tr[data-target]"


@pytest.fixture(scope="module")
def served(tmp_path_factory, browser):
    folder = tmp_path_factory.mktemp("cases")
    command = [sys.executable, "-m", "planner", "serve", "--no-browser", "--folder", str(folder)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as process:
        try:
            yield process.stdout.readline().split()[-1], folder
        finally:
            process.terminate()
        assert process.communicate(timeout=60)[1] == ""
    assert os.name == "nt" or not list(folder.glob(".page-*"))


@pytest.fixture(scope="module")
def tab(browser, served):
    """One tab for all the tests, since loading the chart library takes most of their time."""
    context, faults = browser.new_context(viewport={"width": 1366, "height": 700}), []
    page = context.new_page()
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda sent: sent.url.startswith(served[0]) or faults.append(sent.url))
    page.goto(served[0])
    yield page, faults
    context.close()


@pytest.fixture
def page(tab):
    page, faults = tab
    faults.clear()
    yield page
    assert faults == []


def to_cases(page):
    page.evaluate("location.hash = `#${encodeURIComponent(JSON.stringify({at: Date.now()}))}`")
    expect(page.locator("h1")).to_have_text("Cases")


def run(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def expect_figures_of(page, *arguments):
    summary = json.loads(run("plan", *arguments, "--json"))
    for card in cards(summary):
        expect(page.locator(f"[data-key={card.key}]")).to_have_text(card.style(summary[card.key]))
    return summary


def test_from_a_dropped_listing_to_the_workbook_with_the_command_line_s_figures(page, tmp_path):
    case, out, listing = tmp_path / "line", tmp_path / "out", tmp_path / "listing.csv"
    lines = LISTING.read_text(encoding="utf-8").splitlines()
    text = "\n".join(lines[:3] + lines[62:80])  # a stretch with two digs keeps the test quick
    listing.write_text(text, encoding="utf-8")
    run("import", "ili", listing, "--out", case, *(w for pair in ANSWERS.values() for w in pair))

    expect(page.locator("#drop")).to_be_visible()
    page.evaluate(DROP, [listing.name, text])
    expect(page.locator(".preview")).to_contain_text("Girth weld")
    for label, (_, value) in ANSWERS.items():
        page.get_by_label(label, exact=True).fill(value)
    page.keyboard.press("Enter")
    expect(page.get_by_label("Name of the case")).to_be_focused()
    page.keyboard.press("Enter")
    first = expect_figures_of(page, case, "--out", out)

    expect(page.locator("#job h2")).to_have_text(approval.section(first).title)

    budget = round(0.7 * max(first["spend_by_year"]), -3)
    page.get_by_label("the yearly budget is").fill(f"{budget:,.0f}")
    page.keyboard.press("Enter")
    cut = expect_figures_of(page, case, "--out", out, "--budget", budget)
    assert cut["total_cost"] > first["total_cost"]
    expect(page.locator("[data-key=total_cost] + .was")).to_have_text(
        f"was {first['total_cost']:,.0f}"
    )

    # The last job is chosen and moved by the keyboard alone.
    job = pd.read_csv(out / "plan.csv", dtype={"target": str}).iloc[-1]
    page.locator(f"{WORK} button").first.focus()
    for key in ["ArrowDown"] * (cut["jobs"] - 1) + ["Enter"]:
        page.keyboard.press(key)
    expect(page.locator("#job h2")).to_have_text(f"Site {job['target']}")
    profile = page.locator("[data-title='Risk along the line']")
    profile.scroll_into_view_if_needed()
    expect(profile.locator(".scatterlayer .trace")).to_have_count(2)  # the sites, and the ring
    for key in ("Tab", "Tab", "ArrowUp", "Tab"):
        page.keyboard.press(key)
    expect(page.locator(":focus")).to_have_text("Move")
    page.keyboard.press("Enter")
    pin = f"{job['target']}:repair:{job['year'] - 1}"
    pinned = expect_figures_of(page, case, "--out", out, "--budget", budget, "--commit", pin)
    assert pinned["total_cost"] > cut["total_cost"]
    expect(page.locator("#job")).to_contain_text(f"Repair in {job['year'] - 1}")
    expect(page.locator(f"{WORK}.chosen")).to_have_count(1)

    page.get_by_role("button", name="What to approve").press("Enter")
    expect(page.locator(":focus")).to_have_text(approval.section(pinned).title)
    expect(page.locator("#job")).to_contain_text("Committed")
    expect(page.locator("#job")).not_to_contain_text("Compulsory under your rules")

    with page.expect_download() as download:
        page.get_by_text("Workbook", exact=True).click()
    assert download.value.suggested_filename == "plan.xlsx"
    ours, theirs = (
        pd.read_excel(file, None, engine="calamine")
        for file in (download.value.path(), out / "plan.xlsx")
    )
    pd.testing.assert_frame_equal(ours["plan"], theirs["plan"])

    page.evaluate("history.go(-2)")
    expect(page.locator("[data-key=total_cost]")).to_have_text(f"{first['total_cost']:,.0f}")


def test_users_text_stays_text(page, served, hostile):
    names, _, folder = hostile
    shutil.copytree(folder / "case", served[1] / "a&b 'c'")
    to_cases(page)
    page.get_by_role("button", name="a&b 'c'").click()
    expect(page.locator("h1")).to_have_text("</title><img src=x onerror=alert(1)>")
    assert set(page.locator(f"{WORK} button").all_text_contents()) == set(names)
    page.locator(f"{WORK}[data-action=overhaul]", has_text=names[0]).first.click()
    expect(page.locator("#job h2")).to_have_text(f"Section {names[0]}")
    expect(page.locator("#job h3").first).to_contain_text(f"On the link {names[0]}")
    page.get_by_role("button", name="Forbid", exact=True).click()
    expect(page.locator(".changes")).to_contain_text(f"Forbidden: overhaul at {names[0]}")
    expect(page.locator("#job")).to_contain_text("No work in the plan")
    assert page.locator("#view :is(img, b, script:not([type]))").count() == 0


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a named pipe")
def test_work_that_never_ends_shows_its_stage_and_can_be_cancelled(page, served):
    (case := served[1] / "stuck").mkdir()
    (case / "sections.csv").touch()
    os.mkfifo(case / "case.toml")  # reading it waits for ever
    to_cases(page)
    page.click("[data-case=stuck]")
    expect(page.locator("#progress")).to_contain_text("Reading the case")
    page.click("#progress button")
    expect(page.locator("#notice")).to_contain_text("Cancelled")
    (case / "case.toml").unlink()
    page.click("[data-case=stuck]")
    expect(page.locator("#problem")).to_contain_text("sections.csv")
