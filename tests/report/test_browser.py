"""The page in Chromium. These are skipped without a browser, unless QDEP_NEEDS_BROWSER is set."""

import importlib.util
import os
import shutil

import numpy as np
import pytest

import qdep  # noqa: F401
from support import noise

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
LABELS = ["<b>", "{{x}}", "$a$", "<img src=x onerror=alert(1)>"]

pytestmark = [
    pytest.mark.xdist_group("browser"),
    pytest.mark.skipif(
        not (
            os.environ.get("QDEP_NEEDS_BROWSER")
            or (CHROMIUM and importlib.util.find_spec("playwright"))
        ),
        reason="It needs Chromium and playwright.",
    ),
]


@pytest.fixture(scope="module")
def report():
    x, e, f, g = noise(300, 4).to_numpy().T
    columns = x, x**2 + e / 2, f - 2 * x, np.where(x + g > 0, "<i>", "&amp;")
    return noise(300, 0).assign(**dict(zip(LABELS, columns, strict=True))).qdep.explore()


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    assert CHROMIUM, "Install Chromium."
    with sync_playwright() as driver:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        yield driver.chromium.launch(executable_path=CHROMIUM, args=quiet)


@pytest.fixture
def page(browser, report, tmp_path):
    """Open the report, and fail if it makes any request or any error."""
    report.to_html(path := tmp_path / "report.html")
    own, faults = browser.new_page(), []
    own.on(
        "request",
        lambda request: (
            request.url == path.as_uri()
            or request.url.startswith("data:")
            or faults.append(request.url)
        ),
    )
    own.on("console", lambda message: faults.append(message.text))
    own.on("pageerror", faults.append)
    own.goto(path.as_uri())
    yield own
    own.close()
    assert faults == []


def column(page, place):
    return page.locator(f"#findings tbody tr:visible td:nth-child({place})").all_inner_texts()


def test_sorting(page, report):
    strengths = [f"{value:.2f}" for value in report.findings["strength"]]
    assert len(set(strengths)) > 1
    assert column(page, 4) == strengths
    page.get_by_role("button", name="strength").click()
    assert column(page, 4) == strengths[::-1]
    page.get_by_role("button", name="pattern").click()
    assert column(page, 3) == sorted(report.findings["pattern"])
    page.get_by_role("button", name="Spearman").click()
    expected = report.findings["spearman"].sort_values(ascending=False)
    assert column(page, 5) == [
        "" if np.isnan(own) else f"{own:.2f}".replace("-", "−") for own in expected
    ]


def test_filtering(page, report):
    page.fill("#filter", "{{X}}")
    assert (
        len(column(page, 1))
        == (report.findings[["x", "y"]] == "{{x}}").any(axis=1).sum()
        < len(report.findings)
    )
    page.fill("#filter", "<b>")
    page.select_option("#pattern", "u-shaped")
    assert (column(page, 1), column(page, 2)) == (["<b>"], ["{{x}}"])
    assert page.inner_text("#shown") == f"1 of {len(report.findings)} shown"


def test_labels_stay_text(page):
    assert page.locator("#columns tbody td:first-child").all_inner_texts() == LABELS
    assert page.locator("b, img").count() == 0
    assert {"<i>", "&amp;", "$a$"} <= set(page.locator("svg text").all_text_contents())


@pytest.mark.parametrize("width", [400, 1400])
def test_it_fits_the_screen_in_light_and_dark(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    papers = []
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        papers.append(page.evaluate("getComputedStyle(document.body).backgroundColor"))
    assert papers == ["rgb(255, 255, 255)", "rgb(21, 24, 28)"]


def test_a_notebook_keeps_its_own_style(page, report):
    page.set_content(f"<h1>Notebook</h1>{report._repr_html_()}")
    assert page.frame_locator("iframe").locator("#shown").inner_text().endswith("shown")
    assert page.evaluate("getComputedStyle(document.querySelector('h1')).fontSize") == "32px"
