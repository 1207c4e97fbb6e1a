"""The page in headless Chromium, served by the real command."""

import csv
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest
from CoolProp.CoolProp import PropsSI
from playwright.sync_api import expect, sync_playwright

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
PATIENCE = 300_000  # ms; the first use compiles
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser():
    found = filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]))
    if not (program := next(found, None)):
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("the browser tests need Chromium on PATH")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=program, args=OFFLINE, chromium_sandbox=not is_root
        )


@pytest.fixture(scope="module")
def address(browser):
    command = [sys.executable, "-m", "feos_jax", "app", "--port", "0", "--no-browser"]
    with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE, text=True) as server:
        try:
            found = (re.search(r"http://127\.0\.0\.1:\d+/", line) for line in server.stderr)
            yield next(filter(None, found))[0]
        finally:
            server.terminate()


@pytest.fixture
def page(browser, address):
    """Also checks that no script fails and that nothing is asked of another address."""
    page, errors, asked = browser.new_page(), [], []
    page.set_default_timeout(PATIENCE)
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: asked.append(request.url.removeprefix("blob:")))
    page.goto(address)
    yield page
    page.close()
    assert errors == []
    assert all(url.startswith(address) for url in asked)


def downloaded_rows(page, button):
    with page.expect_download() as download:
        page.get_by_role("button", name=button, exact=True).click()
    return list(csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines()))


def test_the_result_comes_first_and_then_its_diagram(page):
    held = []
    page.route("**/diagram", lambda route: held.append(route), times=1)
    page.route("**/activity", lambda route: route.fulfill(json={"compiling": True}))
    expect(page.locator("#form [name=model]")).to_have_value("geofluid")
    page.select_option("[name=model]", "vdw")
    page.select_option("[name=procedure]", "critical")
    expect(page.locator("#form [name=T]")).to_be_hidden()
    page.locator("#form").get_by_role("button", name="Calculate").click()
    page.wait_for_selector("#result > :not(.note)")
    # Bakker (2009), recomputed independently.
    figures = [float(re.match(r"[\d.]+", text)[0]) for text in page.locator("dd").all_inner_texts()]
    assert figures == pytest.approx([338.083, 21.392, 90.229], abs=2e-3)

    expect(page.locator("#diagram-status")).to_contain_text("Compiling", timeout=PATIENCE)
    held[0].continue_()
    page.wait_for_selector("#diagram > *")
    expect(page.locator("#diagram img")).not_to_have_js_property("naturalWidth", 0)
    expect(page.locator("#diagram-status")).to_be_hidden()
    rows = downloaded_rows(page, "CSV")
    assert any(float(row["T_K"]) == pytest.approx(611.233, abs=2e-3) for row in rows)

    page.fill("[name=x]", "H2O=0.8, CO2=0.2")
    expect(page.locator("#result")).to_have_class("stale")


def test_a_flash_at_a_vapour_fraction_from_the_chooser(page):
    page.select_option("[name=model]", "multifluid")
    chips = page.locator("#components button")
    assert {"O2", "Ar", "H2", "CO", "SO2", "C2H6", "C3H8"} <= set(chips.all_inner_texts())
    page.fill("[name=x]", "")
    page.get_by_title("propane", exact=True).click()
    page.keyboard.type("1")
    page.select_option("[name=procedure]", "equilibrium")
    page.select_option("[name=given]", "T-fraction")
    expect(page.locator("#form [name=p]")).to_be_hidden()
    page.route("**/diagram", lambda route: route.abort())  # to spare its compilation
    page.fill("#form [name=T]", "300 K")
    page.fill("[name=vapor_fraction]", "25 %")
    page.keyboard.press("Enter")
    page.wait_for_selector("#result > dl")
    figures = [float(re.match(r"[\d.]+", text)[0]) for text in page.locator("dd").all_inner_texts()]
    assert figures == pytest.approx(
        [2, PropsSI("P", "T", 300, "Q", 0, "propane") / 1e6, 0.25], 1e-5
    )
    expect(page.get_by_role("row", name="Liquid")).to_have_text(re.compile(r"yes\s*no"))


def test_bad_input_is_marked_and_stays_text(page):
    field = page.locator("#form [name=T]")
    field.fill(MARKUP)
    field.press("Enter")
    expect(page.locator("#error")).to_contain_text(MARKUP, timeout=PATIENCE)
    expect(field).to_have_attribute("aria-invalid", "true")
    assert page.locator("img").count() == 0


def test_a_dropped_sheet_comes_back_with_results(page):
    sheet = f"sample,Tm_ice_C,Th_C,mode\n{MARKUP},-5,250,L\n=1+1,15,250,L\n"
    files = page.evaluate_handle(
        "s => { const t = new DataTransfer(); t.items.add(new File([s], 'a.csv')); return t }",
        sheet,
    )
    page.dispatch_event("body", "drop", {"dataTransfer": files})
    page.wait_for_selector("#sheet-result img, #sheet-error:not(:empty)")
    expect(page.locator("#sheet-error")).to_be_empty()
    expect(page.locator("#sheet-summary h2")).to_have_text("a.csv, 2 rows: 1 ok, 1 failed")
    expect(page.locator("#sheet-result td").nth(1)).to_have_text(MARKUP)
    expect(page.locator("tr.failed")).to_contain_text("metastable")

    good, bad = downloaded_rows(page, "Download csv")
    # Bodnar's (1993) equation: 1.78 θ - 0.0442 θ² + 0.000557 θ³ at θ = 5.
    assert float(good["salinity_wt_pct"]) == pytest.approx(7.8646, abs=0.01)
    assert (bad["sample"], bad["salinity_wt_pct"]) == ("'=1+1", "")


def test_a_worksheet_is_chosen_a_column_corrected_and_the_mapping_kept(page, tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    for row in ["Tm ice", "Th"], [-1, 150]:
        book.active.append(row)
    veins = book.create_sheet("Veins")
    veins.append(["FIA", "Ice melts", "Reading B (°C)"])
    for row in ["A", -5, 250], ["A", -5, "240-250"], ["B", -2, 200]:
        veins.append(row)
    book.save(path)
    heading, column = page.locator("#sheet-summary h2"), page.get_by_label("Read Reading B (°C) as")

    def open_veins():
        page.get_by_role("link", name="Inclusions").click()
        page.set_input_files("[name=sheet]", path)
        expect(heading).to_have_text("book.xlsx, 1 row: 1 ok", timeout=PATIENCE)
        page.select_option("[name=worksheet]", "Veins")
        expect(heading).to_have_text("book.xlsx, 3 rows: 3 ok", timeout=PATIENCE)

    open_veins()
    expect(page.locator("tr.doubtful")).to_contain_text("Our best guess is homogenization")
    expect(page.locator("#sheet-result th").nth(2)).to_have_text("Status")
    column.select_option("Th_C")
    expect(page.locator("#sheet-result")).to_contain_text("read as 245 ± 2.9", timeout=PATIENCE)
    expect(page.get_by_role("cell", name="7.86", exact=True)).to_have_count(2)
    page.get_by_label("Figure").select_option("Th")
    expect(page.get_by_alt_text("Histogram of Th")).to_be_visible(timeout=PATIENCE)
    assert sum(int(row["count"]) for row in downloaded_rows(page, "CSV")) == 3
    page.get_by_text("Statistics by assemblage").click()
    means = {
        (r["assemblage"], r["quantity"]): r["mean"]
        for r in downloaded_rows(page, "Statistics as csv")
    }
    assert float(means["A", "Th_total_C"]) == pytest.approx(247.5)
    with page.expect_download() as download:
        page.get_by_role("button", name="Save this mapping").click()
    download.value.save_as(mapping := tmp_path / "mapping.toml")

    page.reload()
    open_veins()
    expect(column).to_have_value("ignore")
    page.set_input_files("[name=mapping]", mapping)
    expect(column).to_have_value("Th_C", timeout=PATIENCE)


def test_one_inclusion_is_typed_in(page):
    page.get_by_role("link", name="Inclusions").click()
    page.get_by_label("One inclusion").check()
    page.get_by_label("Ice melts").fill("0,0")
    page.get_by_label("Total Th").fill("250")
    page.keyboard.press("Enter")
    density = page.get_by_role("row", name="Density").locator("td").last.inner_text()
    assert float(density) == pytest.approx(PropsSI("D", "T", 523.15, "Q", 0, "water"), abs=1)
    expect(page.get_by_alt_text("Isochores")).to_be_visible(timeout=PATIENCE)
