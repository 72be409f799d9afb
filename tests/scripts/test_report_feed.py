"""Browser tests of the report of a retimed feed."""

import pytest

from tests.support.browser import SCRIPT_INJECTION, create_report_opener, launch_browser
from tests.support.retiming_reports import (
    MISSED_CONNECTION_SHIFTS,
    STOPS,
    generate_shifted_feed,
    read_town_feed,
    write_report,
)

__all__ = ["create_report_opener", "launch_browser"]  # Imported fixtures.

pytestmark = [
    pytest.mark.browser,
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::clockface.InputWarning"),
]

GAIN_HEADINGS = ["Who gains and who loses", "Gains and losses", "Pairs that lose most"]


@pytest.fixture(autouse=True)
def use_temporary_directory(tmp_path, monkeypatch):
    """Run each test in `tmp_path`, where the feed and the report are written."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture(name="render_report")
def create_report_renderer(open_report):
    """Return a function that writes the report of a solution and returns its page."""

    def render_report(problem, solution):
        write_report(problem, solution)
        page = open_report()
        # Wait until the diagrams have been redrawn for the final viewport width.
        page.wait_for_function("() => document.querySelector('#vehicles svg').clientWidth < 375")
        assert "NaN" not in page.inner_html("body")
        return page

    return render_report


def locate_stop(page, name):
    """Return the locator of the map marker of the stop `name`."""
    return page.locator(f'.stop[aria-label^="{name}:"]')


def get_headings(page):
    """Return the section headings of `page`, in order."""
    return page.locator("h2").all_inner_texts()


def test_report_starts_with_summary_and_shows_losses(render_report):
    page = render_report(read_town_feed(), dict.fromkeys(MISSED_CONNECTION_SHIFTS, -300))
    assert page.inner_text("header + .answer strong").endswith("longer.")
    assert get_headings(page)[1:6] == [
        *GAIN_HEADINGS,
        "Shifts through the day",
        "Vehicles in service",
    ]
    assert "Worst connections" not in get_headings(page)
    assert "loss" in locate_stop(page, "Abbey").get_attribute("class")
    assert "same" in locate_stop(page, "Castle").get_attribute("class")
    assert locate_stop(page, "Dock").count() == 0
    page.get_by_label("Journeys", exact=True).select_option("To each stop")
    assert "loss" in locate_stop(page, "Dock").get_attribute("class")
    assert page.locator("#shifts .direction .trip.moved").count() == 4
    page.get_by_label("Route", exact=True).select_option("All routes")
    assert page.locator("#shifts .direction .trip").count() == 9


def test_violations_precede_summary(render_report):
    page = render_report(read_town_feed(), {"1-480": 60})
    assert page.inner_text("header + .verdict strong").startswith("Not feasible")
    assert page.locator(".answer.neutral").count() == 1


def test_map_scale_is_uniform_on_screen_and_in_print(render_report):
    page = render_report(read_town_feed(), MISSED_CONNECTION_SHIFTS)
    for media in "screen", "print":
        page.emulate_media(media=media)
        boxes = (locate_stop(page, name).bounding_box() for name in ("Bridge", "Hub", "Castle"))
        bridge, hub, castle = (
            (box["x"] + box["width"] / 2, box["y"] + box["height"] / 2) for box in boxes
        )
        assert hub[0] - bridge[0] == pytest.approx(hub[1] - castle[1], rel=0.01)
        assert page.text_content(".scale text").startswith("500 m")
        scale_bar_width = page.eval_on_selector(
            ".scale polyline", "e => e.getBoundingClientRect().width"
        )
        assert scale_bar_width / (hub[0] - bridge[0]) == pytest.approx(500 / 1112, rel=0.05)


def test_tooltip_shows_escaped_stop_name_on_hover_focus_and_selection(render_report):
    page = render_report(
        read_town_feed(STOPS | {"C": f"{SCRIPT_INJECTION},60.01,10.04"}), MISSED_CONNECTION_SHIFTS
    )
    tooltip = page.locator(".tip strong")
    locate_stop(page, "Hub").hover()
    assert tooltip.inner_text() == "Hub"
    page.get_by_label("Find a stop").select_option(SCRIPT_INJECTION)
    assert tooltip.inner_text() == SCRIPT_INJECTION
    page.mouse.move(0, 0)
    page.locator('.stop[tabindex="0"]').focus()
    first_stop_name = tooltip.inner_text()
    page.keyboard.press("ArrowRight")
    assert {first_stop_name, tooltip.inner_text()} == {"Abbey", "Bridge"}


def test_bar_heights_are_proportional_to_shares(render_report):
    page = render_report(*generate_shifted_feed(2, single_trips=True))
    heights = page.eval_on_selector_all(".bar", "all => all.map(e => e.height.baseVal.value)")
    shares = page.evaluate("data.feed.bars.map(([, share]) => share)")
    assert [height / sum(heights) for height in heights] == pytest.approx(shares, abs=0.001)


def test_report_without_coordinates_omits_only_map(render_report):
    page = render_report(
        read_town_feed({stop_id: f"{stop_id},," for stop_id in STOPS}), MISSED_CONNECTION_SHIFTS
    )
    assert set(GAIN_HEADINGS) < set(get_headings(page))
    assert page.locator(".stop").count() == 0
    assert "There is no map" in page.inner_text("body")


def test_collinear_stops_are_mapped(render_report):
    page = render_report(
        read_town_feed(
            {stop_id: f"{stop_id},60,10.{index}" for index, stop_id in enumerate(STOPS)}
        ),
        MISSED_CONNECTION_SHIFTS,
    )
    assert page.locator(".map .stop").count() == 4


def test_report_states_that_no_trip_moves(render_report):
    page = render_report(read_town_feed(), {})
    assert page.inner_text(".answer strong").startswith("No trip moves.")
    assert set(GAIN_HEADINGS).isdisjoint(get_headings(page))
    assert "Vehicles in service" in get_headings(page)
    assert "Shifts through the day" not in get_headings(page)
