"""Browser tests of the HTML reports of each kind and of comparisons."""

import pytest

from tests.support.browser import SCRIPT_INJECTION, create_report_opener, launch_browser
from tests.support.problems import EXAMPLE_NAMES_BY_KIND, require_shared_path

pytestmark = [pytest.mark.browser, pytest.mark.slow]

__all__ = ["create_report_opener", "launch_browser"]  # Imported fixtures.


@pytest.mark.parametrize("name", EXAMPLE_NAMES_BY_KIND)
def test_example_solves_and_renders_report(clockface, no_processes, open_report, name):
    assert clockface("example", name).exit_code == 0
    assert "already exists" in clockface("example", name).stderr
    assert (
        clockface(
            "solve", EXAMPLE_NAMES_BY_KIND[name], "--iterations", 3, "--report", "report.html"
        ).exit_code
        == 0
    )
    page = open_report()
    assert page.locator(".verdict").count() == 1
    assert page.locator(".figures dt").count() > 0
    assert page.locator("#corridors polyline, img").count() > 0
    assert "first found" not in page.inner_text(".figures").lower()
    if page.locator("#search").count():
        assert page.locator("section").last.get_attribute("id") == "search"


def test_national_report_draws_only_selected_corridor(clockface, open_report):
    directory = require_shared_path("data", "timpasslib", "Schweiz_Fernverkehr")
    clockface("check", directory, directory / "Timetable.csv", "--report", "report.html")
    page = open_report()
    initial_html = page.inner_html("#corridors .canvas")
    page.get_by_label("Corridor", exact=True).select_option(index=30)
    assert page.inner_html("#corridors .canvas") != initial_html
    assert page.locator("#clocks option").count() == 2 + 140
    assert page.locator("*").count() < 5000


@pytest.mark.subprocess
def test_comparison_report_has_plots_and_escapes_names(clockface, open_report, tmp_path):
    name = "<b>$x_$&.json"
    clockface("example", "platoons", "-o", name)
    method_options = "--method", f"auto --name '{SCRIPT_INJECTION}'", "--method", "first-come"
    assert clockface("compare", name, *method_options, "--share-cores", "-o", ".").exit_code == 0
    page = open_report()
    assert page.locator("td").all_inner_texts()[:2] == ["<b>$x_$&", SCRIPT_INJECTION]
    image_labels = page.evaluate(
        "[...document.images].filter(img => img.naturalWidth).map(img => img.alt)"
    )
    assert image_labels == ["Cactus plot", "Performance profile", "Objective over time of <b>$x_$&"]
