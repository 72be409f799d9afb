"""Fixtures that open an HTML report in Chromium."""

import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

SCRIPT_INJECTION = "</script><script>alert(1)</script>"


@pytest.fixture(name="browser", scope="module")
def launch_browser():
    """Yield a headless Chromium, or skip the test if none is installed."""
    executable_path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not executable_path:
        pytest.skip("needs Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable_path)


@pytest.fixture(name="open_report")
def create_report_opener(browser):
    """Yield a function that opens report.html and checks that it fits desktop and phone widths.

    At teardown, the page must have caused no console message, error, dialog or network request.
    """
    page = browser.new_page()
    unexpected_events = []

    def record_network_request(request):
        if not request.url.startswith(("file:", "data:")):
            unexpected_events.append(request.url)

    for event_name in "console", "pageerror", "dialog":
        page.on(event_name, lambda event: unexpected_events.append(event))
    page.on("request", record_network_request)

    def open_report():
        page.goto(Path("report.html").resolve().as_uri())
        for width in 1200, 375:
            page.set_viewport_size({"width": width, "height": 800})
            page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
        return page

    yield open_report
    page.close()
    assert not unexpected_events
