"""Tests of a railway's report, on a trunk A-B-C with a single-track branch C-Halt-D."""

import itertools
import math
from pathlib import Path

import pytest

from clockface import read
from clockface.reports.html.network_layout import compute_station_positions, get_known_positions
from clockface.reports.html.report import create_path_redactor
from tests.support.browser import SCRIPT_INJECTION, create_report_opener, launch_browser

__all__ = ["create_report_opener", "launch_browser"]  # Imported fixtures.

PLAN_TABLES = {
    "lines": """line,frequency,mode,stop,run,dwell,turnaround
        S,1,rail,A,,,4\n,,,B,5,1,\n,,,C,15,,4
        X,1,rail,A,,,4\n,,,C,16,,4
        R,1,rail,C,,,4\n,,,Halt,4,1,\n,,,D,5,,4
        Bus,1,bus,D,,,4\n,,,E,7,,4""",
    "headways": "from,to,headway,single track\nA,B,2,no\nB,C,2,no\nC,Halt,2,yes\nHalt,D,2,yes",
    "stations": "station,platforms,loop\nC,3,\nHalt,,no",
    "demand": "from,to,passengers\nA,D,100\nB,E,10",
}
# The (stop, arrival, departure) rows by (line, destination), in minutes after the first departure.
STOP_TIMES = {
    ("S", "C"): [("A", None, 0), ("B", 5, 6), ("C", 21, None)],
    ("S", "A"): [("C", None, 0), ("B", 15, 16), ("A", 21, None)],
    ("X", "C"): [("A", None, 0), ("B", 4, 4), ("C", 16, None)],
    ("X", "A"): [("C", None, 0), ("B", 12, 12), ("A", 16, None)],
    ("R", "D"): [("C", None, 0), ("Halt", 4, 5), ("D", 10, None)],
    ("R", "C"): [("D", None, 0), ("Halt", 5, 6), ("C", 10, None)],
    ("Bus", "E"): [("D", None, 0), ("E", 7, None)],
    ("Bus", "D"): [("E", None, 0), ("D", 7, None)],
}
FIRST_DEPARTURES = dict(zip(STOP_TIMES, [0, 30, 25, 55, 28, 45, 50, 10], strict=True))


def write_plan(**tables):
    """Write `PLAN_TABLES` with the overrides in `tables`, and return the absolute directory."""
    Path("plan").mkdir(exist_ok=True)
    for name, text in (PLAN_TABLES | tables).items():
        Path("plan", f"{name}.csv").write_text("\n".join(map(str.strip, text.splitlines())))
    return Path("plan").resolve()


def write_timetable(name, first_departures):
    """Write the timetable with `first_departures` to the file `name`, and return its path."""
    rows = ["line,going to,stop,arrival,departure"]
    for line_direction, start in first_departures.items():
        for stop, *times in STOP_TIMES[line_direction]:
            cells = ("" if time is None else str(start + time) for time in times)
            rows.append(",".join([*line_direction, stop, *cells]))
    Path(name).write_text("\n".join(rows))
    return Path(name).resolve()


@pytest.fixture(name="render_report")
def create_report_renderer(clockface, open_report):
    """Return a function that runs `check --report` on the plan and returns the page."""

    def render_report(first_departures=FIRST_DEPARTURES, *options, **tables):
        plan = write_plan(**tables)
        times = write_timetable("times.csv", first_departures)
        result = clockface("check", plan, times, *options, "--report", "report.html")
        assert result.exit_code in (0, 1), result.stderr
        return open_report()

    return render_report


def select_corridor(page, start, end):
    """Select the corridor from `start` to `end`, and return the locator of its diagram."""
    page.get_by_label("Corridor", exact=True).select_option(index=1)
    page.get_by_label("From", exact=True).select_option(start)
    page.get_by_label("To", exact=True).select_option(end)
    return page.locator("#corridors .canvas")


def get_svg_titles(parent, selector):
    """Return the SVG titles of the elements in `parent` that match `selector`."""
    return set(parent.locator(f"{selector} > title").all_text_contents())


@pytest.mark.browser
@pytest.mark.slow
def test_feasible_report_has_no_violations_and_ordered_sections(render_report):
    page = render_report()
    assert page.inner_text(".verdict strong") == "Feasible: no violations"
    assert page.locator("h2").all_inner_texts() == [
        *("Figures", "Time and distance", "Network", "Platform occupation", "Station clocks"),
        *("Worst connections", "Timetable"),
    ]
    assert page.locator(".before, .earlier, .fault").count() == 0
    assert "min" in page.locator(".figures dl > div", has_text="Mean journey").inner_text()


@pytest.mark.browser
@pytest.mark.slow
def test_warning_replaces_no_violations_claim_and_hides_directory(render_report, tmp_path):
    page = render_report(demand="from,to,passengers", budget="year,amount")
    assert "with 1 warning" in page.inner_text(".verdict")
    assert "budget.csv" in page.inner_text(".warnings")
    assert "no demand" in page.inner_text(".messages.notes")
    assert "no violations" not in page.inner_text("body")
    assert tmp_path.name not in Path("report.html").read_text()


@pytest.mark.browser
@pytest.mark.slow
def test_tolerated_violation_is_not_reported_as_satisfied(render_report, monkeypatch):
    monkeypatch.setattr(
        "clockface.instances.line_plan.checker.iter_railway_violations", lambda *_: []
    )
    page = render_report(FIRST_DEPARTURES | {("R", "C"): 30})
    assert "stay broken" in page.inner_text(".verdict")
    assert "no violations" not in page.inner_text("body")


@pytest.mark.browser
@pytest.mark.slow
def test_single_track_conflict_is_listed_and_marked(render_report, tmp_path):
    page = render_report(FIRST_DEPARTURES | {("R", "C"): 30})
    assert page.inner_text(".verdict strong").startswith("Not feasible")
    assert "between C and D (headways.csv, row" in page.inner_text(".violations")
    assert tmp_path.name not in Path("report.html").read_text()
    assert any(
        "meet" in title for title in get_svg_titles(select_corridor(page, "C", "D"), ".fault")
    )
    assert select_corridor(page, "A", "B").locator(".fault").count() == 0


@pytest.mark.browser
@pytest.mark.slow
def test_corridor_shows_all_trains_and_stations_to_scale(render_report):
    canvas = select_corridor(render_report(), "A", "D")
    assert {title.split()[0] for title in get_svg_titles(canvas, ".run")} == {"S", "X", "R"}
    assert canvas.locator("figure > svg rect.single").count() == 2
    assert get_svg_titles(canvas, ".station.halt") == {"Halt"}
    y_positions = {
        name: float(canvas.locator(f"text:has(> title:text-is('{name}'))").get_attribute("y"))
        for name in "ABC"
    }
    assert (y_positions["C"] - y_positions["B"]) / (
        y_positions["B"] - y_positions["A"]
    ) == pytest.approx(3)


@pytest.mark.browser
@pytest.mark.slow
def test_corridor_needs_distinct_stations_and_includes_bus_lines(render_report):
    page = render_report()
    assert "two different" in select_corridor(page, "A", "A").inner_text()
    assert select_corridor(page, "E", "A").locator(".run.road").count() > 0


@pytest.mark.browser
@pytest.mark.slow
def test_baseline_appears_in_diagram_and_metrics(render_report):
    page = render_report(
        FIRST_DEPARTURES,
        "--today",
        write_timetable("today.csv", FIRST_DEPARTURES | {("R", "D"): 31}),
    )
    assert "Today" in page.inner_text(".figures .before >> nth=0")
    assert page.locator("#changes td").all_inner_texts() == [
        "moved",
        "R",
        "D",
        "C",
        "D",
        "31",
        "28",
        "-3",
    ]
    assert "Today: R from C to D" in get_svg_titles(select_corridor(page, "C", "D"), ".earlier")


@pytest.mark.browser
@pytest.mark.slow
def test_baseline_with_fewer_lines_is_not_rated(render_report):
    page = render_report(
        FIRST_DEPARTURES, "--today", write_timetable("today.csv", {("X", "C"): 50})
    )
    assert page.inner_text(".figures .before >> nth=0") == "Today 0 for other passengers"
    assert "line added" in page.inner_text("#changes")
    assert get_svg_titles(select_corridor(page, "A", "D"), ".earlier") == {"Today: X from A to C"}


@pytest.mark.browser
@pytest.mark.slow
def test_report_draws_and_compares_baseline_trains(render_report):
    Path("today.csv").write_text(
        "line,stop,arrival,departure,every\nOld,A,,0,30\nOld,Gone,7,8\nOld,C,15,16\nOld,D,25"
    )
    page = render_report(
        FIRST_DEPARTURES,
        *("--today", "today.csv"),
        demand="from,to,passengers\nA,D,100",
        settings="setting,value\nvehicle price,7",
    )
    cards = dict(
        text.split("\n", 1) for text in page.locator(".figures dl > div").all_inner_texts()
    )
    assert "Today 4,000 +" in cards["Passenger minutes"]
    assert "Today 25 " in cards["Mean journey"]
    assert "Today 7 +" in cards["Price of vehicles"]
    assert "line withdrawn" in page.inner_text("#changes")
    assert get_svg_titles(select_corridor(page, "A", "D"), ".earlier") == {"Today: Old from A to D"}


@pytest.mark.browser
@pytest.mark.slow
def test_start_solution_is_not_labelled_as_baseline(clockface, no_processes, open_report):
    options = "--start", write_timetable("start.csv", FIRST_DEPARTURES), "--iterations", 2
    assert clockface("solve", write_plan(), *options, "--report", "report.html").exit_code == 0
    text = open_report().inner_text("body")
    assert "Start " in text
    assert "today" not in text.lower()


@pytest.mark.browser
@pytest.mark.slow
def test_excess_platforms_get_separate_rows(render_report):
    page = render_report(stations="station,platforms,loop\nC,1,\nHalt,,no")
    figure = page.locator("#platforms figure").first
    assert figure.locator("h3").inner_text() == "C"
    assert "it has 1" in figure.inner_text()
    assert figure.locator(".lane:not(.over)").count() == 1 <= figure.locator(".lane.over").count()
    assert "S to A, 21 to 30" in get_svg_titles(figure, "g")


@pytest.mark.browser
@pytest.mark.slow
def test_station_clock_omits_passing_trains(render_report):
    page = render_report()
    page.locator("#clocks select").select_option("B")
    cells = page.locator("#clocks td").all_inner_texts()
    assert cells == ["S", "to C", "05", "06", "S", "to A", "45", "46"]


@pytest.mark.browser
@pytest.mark.slow
def test_network_map_distinguishes_buses_and_single_track(render_report):
    network = render_report().locator("#network .map")
    assert get_svg_titles(network, ".run.road") == {"Bus: D \N{EN DASH} E"}
    assert network.locator(".single-band").count() == 2
    assert network.locator("text").count() == 6


@pytest.mark.browser
@pytest.mark.slow
def test_print_layout_shows_diagrams_and_collapsed_content(render_report):
    page = render_report()
    assert not page.locator(".more").first.is_visible()
    page.emulate_media(media="print")
    assert page.locator(".more").first.is_visible()
    assert page.locator("select:visible").count() == 0
    for section in "corridors", "network", "platforms", "clocks":
        assert page.locator(f"#{section} svg").first.is_visible()


@pytest.mark.browser
@pytest.mark.slow
def test_markup_in_names_is_escaped(clockface, open_report):
    plan = write_plan()
    times = write_timetable("times.csv", FIRST_DEPARTURES | {("R", "C"): 30})
    for file in [*plan.iterdir(), times]:
        file.write_text(
            file.read_text()
            .replace("Halt", SCRIPT_INJECTION)
            .replace("\nR,", f"\n{SCRIPT_INJECTION}R,")
        )
    assert clockface("check", plan, times, "--report", "report.html").exit_code == 1
    page = open_report()
    assert f"line {SCRIPT_INJECTION}R to D" in page.inner_text(".violations")
    assert SCRIPT_INJECTION in page.locator("#clocks option").all_inner_texts()


@pytest.mark.parametrize("coordinate_rows", ["", "A,47,8\nD,47.2,8.4"])
def test_layout_is_deterministic_and_separates_stations(clockface, coordinate_rows):
    disconnected_line = "\nFerry,1,ferry,F,,,4\n,,,G,9,,4"
    stations = "station,latitude,longitude\n" + coordinate_rows
    railway = read(
        write_plan(lines=PLAN_TABLES["lines"] + disconnected_line, stations=stations)
    ).railway
    names = list(railway.stations)
    known_positions = get_known_positions(list(railway.stations.values()))
    points = compute_station_positions(railway, names, known_positions)
    assert points == compute_station_positions(railway, names, known_positions)
    assert min(itertools.starmap(math.dist, itertools.combinations(points, 2))) > 0.05
    if coordinate_rows:
        (west, south), (east, north) = (points[names.index(name)] for name in "AD")
        assert west < east
        assert north < south


def test_redactor_shortens_relative_paths(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    redact_paths = create_path_redactor([Path("../private/plan/lines.csv").absolute()])
    assert redact_paths("../private/plan/lines.csv, row 2; ../private/plan: a/b") == (
        "lines.csv, row 2; plan: a/b"
    )
