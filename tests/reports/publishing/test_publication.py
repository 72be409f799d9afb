"""Tests of line tables, posters and their XLSX and HTML output."""

import datetime
import re

import openpyxl

from clockface.reports.publishing.publication import build_booklet
from clockface.reports.publishing.times import format_clock_time
from clockface.reports.publishing.xlsx_writer import generate_sheet_names
from tests.support.publications import (
    COUPLED_LINES,
    RING_LINES,
    build_fastest_timing,
    create_plan,
    create_town_plan,
    export_timetable,
    format_settings_csv,
)

SPECIAL_CHARACTER_LINES = (
    "line,frequency,stop,run\n=1+1,1,<b>Bold</b>\n,,=SUM(A1),5\n,,@home,5\n,,It's [a/b],5\n"
)


def create_booklet(plan, starts=()):
    return build_booklet(plan.railway, build_fastest_timing(plan.railway, starts), "")


def list_first_trip_times(table):
    """Return the station, row kind and clock time of each row of the first trip in `table`."""
    return [
        (row.station, row.kind, row.minutes[0] and format_clock_time(row.minutes[0]))
        for row in table.rows
    ]


def list_departures(booklet, station):
    """Return the time, destination, stops and note of each departure on `station`'s poster."""
    (poster,) = (poster for poster in booklet.posters if poster.station == station)
    return [
        (
            format_clock_time(departure.minute),
            departure.destination,
            departure.stops.replace("\xa0", " "),
            departure.note,
        )
        for departure in poster.departures
    ]


def test_line_table_marks_passes_and_lists_distinct_arrivals(tmp_path):
    booklet = create_booklet(create_town_plan(tmp_path), [50])
    assert list_first_trip_times(booklet.tables[0]) == [
        ("West", "dep", "05:50"),
        ("Mill", "pass", None),
        ("Hub", "arr", "06:02"),
        ("Hub", "dep", "06:04"),
        ("East", "arr", "06:24"),
    ]
    assert list_first_trip_times(booklet.tables[2])[1:] == [
        ("Mill", "dep", "05:06"),
        ("Hub", "arr", "05:14"),
    ]
    assert {row[1] for row in list_departures(booklet, "Mill")} == {"Hub", "West"}
    assert len(list_departures(booklet, "Mill")) == 2 * 37
    assert not any(section.has_platforms for section in [*booklet.tables, *booklet.posters])


def test_platforms_appear_only_at_stations_with_platform_count(tmp_path):
    booklet = create_booklet(create_town_plan(tmp_path, stations="station,platforms\nHub,4\n"))
    (poster,) = (poster for poster in booklet.posters if poster.has_platforms)
    assert poster.station == "Hub"
    assert all(
        bool(departure.platform) == departure.direction.is_on_rails
        for departure in poster.departures
    )


def test_poster_lists_stops_with_highest_line_count(tmp_path):
    lines_csv = "line,frequency,stop,run\nL,1,A\n" + "".join(f",,{name},2\n" for name in "BCDEFGH")
    booklet = create_booklet(create_plan(tmp_path, lines_csv + "M,1,G\n,,Z,3\n"))
    assert list_departures(booklet, "A")[0][1:3] == (
        "H",
        "B 05:02 · C 05:04 · D 05:06 · G 05:12 · H 05:14",
    )


def test_ring_poster_continues_into_next_lap_except_on_last_lap(tmp_path):
    departures_from_c = list_departures(create_booklet(create_plan(tmp_path, RING_LINES)), "C")
    assert departures_from_c[0] == ("05:20", "Ring via A", "A 05:29 · B 05:39", "")
    assert departures_from_c[-1] == ("23:20", "A", "A 23:29", "")


def test_coupled_portions_have_note(tmp_path):
    booklet = create_booklet(
        create_plan(tmp_path, COUPLED_LINES, couplings="line,with\nP,Q\n"), [0, 20, 0, 16]
    )
    assert booklet.tables[0].notes == ["Runs as one train with line Q to D from A to B."]
    assert list_departures(booklet, "A")[0][3] == "One train with Q as far as B."
    assert not any(row[3] for row in list_departures(booklet, "B") if row[1] == "C")


def test_departures_round_down_and_arrivals_round_up(tmp_path):
    lines_csv = "line,frequency,stop,run,dwell\nL,1,A\n,,B,2:10,0:30\n,,C,2:00,2\n,,D,2:00\n"
    booklet = create_booklet(create_plan(tmp_path, lines_csv))
    assert [row[2] for row in list_first_trip_times(booklet.tables[0])] == [
        *("05:00", "05:02", "05:05", "05:06", "05:09")
    ]
    assert "rounded" in booklet.notes[0]


def test_workbook_time_cells_sort_past_midnight(tmp_path):
    plan = create_town_plan(tmp_path, settings=format_settings_csv(service_day="23:00-00:30"))
    workbook = openpyxl.load_workbook(export_timetable(plan, tmp_path / "day.xlsx", [20]))
    assert workbook.sheetnames[:3] == ["Contents", "X to East", "X to West"]
    sheet = workbook["X to East"]
    assert [cell.value for cell in sheet[4]] == [
        *("West", "dep", datetime.time(23, 20), datetime.datetime(1900, 1, 1, 0, 20))
    ]
    assert (sheet["D4"].number_format, sheet["C5"].value, sheet.freeze_panes) == (
        "hh:mm",
        "|",
        "C4",
    )
    assert workbook["Farm"]["C4"].value == "Hub"


def test_workbook_stores_names_as_text_and_links_to_sheets(tmp_path):
    workbook = openpyxl.load_workbook(
        export_timetable(create_plan(tmp_path, SPECIAL_CHARACTER_LINES), tmp_path / "day.xlsx")
    )
    cells = [cell for sheet in workbook for row in sheet.rows for cell in row]
    assert {"=1+1", "=SUM(A1)", "@home"} <= {cell.value for cell in cells}
    assert not any(cell.data_type in "fe" for cell in cells)
    links = [cell.hyperlink.location for cell in cells if cell.hyperlink]
    assert links == ["'" + name.replace("'", "''") + "'!A1" for name in workbook.sheetnames[1:]]


def test_sheet_names_are_valid_and_unique():
    titles = ["a/b", "A:B", "History", "'?'", "x" * 40, "x" * 41, "🚆" * 20]
    assert list(generate_sheet_names(titles)) == [
        *("a b", "A B (2)", "History (2)", "Sheet", "x" * 31, "x" * 27 + " (2)", "🚆" * 15)
    ]


def test_html_escapes_names_and_links_to_sections(tmp_path):
    page = export_timetable(
        create_plan(tmp_path, SPECIAL_CHARACTER_LINES), tmp_path / "day.html"
    ).read_text("utf-8")
    assert "&lt;b&gt;Bold" in page
    assert "<b>Bold" not in page
    assert "<script" not in page
    ids = re.findall(r' id="(.*?)"', page)
    assert set(re.findall(r'href="#(.*?)"', page)) == set(ids)
    assert len(ids) == 1 + 2 + 4
    assert all(f"<td>{hour:02}:15</td>" in page for hour in range(5, 24))


def test_line_without_trips_has_explanatory_note(tmp_path):
    plan = create_town_plan(tmp_path, settings=format_settings_csv(service_day="05:10-05:20"))
    assert "No run starts" in export_timetable(plan, tmp_path / "day.html").read_text("utf-8")
    sheet = openpyxl.load_workbook(export_timetable(plan, tmp_path / "day.xlsx"))["X to East"]
    assert sheet["A5"].value.startswith("No run starts")
