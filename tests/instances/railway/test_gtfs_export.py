"""Tests of the GTFS export of a line plan."""

import shutil
import warnings

import gtfs_guru
import pytest

import clockface
from clockface import InputError
from clockface.instances.errors import InputNote
from clockface.instances.railway.gtfs_export import create_stable_id
from tests.support.problems import require_shared_path
from tests.support.publications import (
    RING_LINES,
    create_plan,
    create_town_plan,
    export_timetable,
    format_settings_csv,
    format_stations_csv,
    read_feed_table,
)


def assert_valid_feed(feed):
    """Assert that `feed` passes an independent validator, and reads back without violations."""
    assert [error.code for error in gtfs_guru.validate(str(feed)).errors()] == []
    problem = clockface.read(feed, window="00:00-48:00")
    assert set(problem.run_index_by_key) == {
        row["trip_id"] for row in read_feed_table(feed, "trips")
    }
    assert not clockface.check(problem, feed).violations


def read_stop_times(feed, trip_id):
    """Return the stop id, arrival and departure of each call of `trip_id` in `feed`."""
    rows = (row for row in read_feed_table(feed, "stop_times") if row["trip_id"] == trip_id)
    return [(row["stop_id"], row["arrival_time"], row["departure_time"]) for row in rows]


@pytest.mark.slow
def test_regional_feed_is_valid_and_has_one_block_per_vehicle(tmp_path):
    source = require_shared_path("faults", "railway", "regional-plan")
    directory = shutil.copytree(source, tmp_path / "plan", copy_function=shutil.copyfile)
    directory.chmod(0o755)
    (directory / "stations.csv").write_text(
        format_stations_csv(*clockface.read(directory).railway.stations, platforms=9)
    )
    with (directory / "settings.csv").open("a") as settings:
        settings.write("time zone,Europe/Zurich\nturnaround,0\n")
    plan, timetable = clockface.read(directory), source / "valid" / "timetable.csv"
    clockface.write(timetable, feed := tmp_path / "feed.zip", problem=plan, format="gtfs")
    assert_valid_feed(feed)
    blocks = {row["block_id"] for row in read_feed_table(feed, "trips")}
    assert len(blocks) == clockface.check(plan, timetable).figures["vehicles"]


def test_feed_has_modes_and_times_past_midnight_but_omits_passes(tmp_path):
    plan = create_town_plan(tmp_path, settings=format_settings_csv(service_day="20:00-01:00"))
    assert_valid_feed(feed := export_timetable(plan, tmp_path / "feed.zip", [50]))
    assert read_stop_times(feed, "X:0:2350") == [
        ("West", "23:50:00", "23:50:00"),
        ("Hub", "24:02:00", "24:04:00"),
        ("East", "24:24:00", "24:24:00"),
    ]
    route_types = {row["route_id"]: row["route_type"] for row in read_feed_table(feed, "routes")}
    assert route_types == {"X": "2", "S": "2", "Bus_1": "3"}
    assert export_timetable(plan, tmp_path / "again.zip", [50]).read_bytes() == feed.read_bytes()


def test_platforms_are_child_stops_of_their_station(tmp_path):
    assert_valid_feed(
        feed := export_timetable(create_town_plan(tmp_path, platforms=5), tmp_path / "feed.zip")
    )
    stops = {row["stop_id"]: row for row in read_feed_table(feed, "stops")}
    assert stops["Hub"]["location_type"] == "1"
    assert (stops["Hub:1"]["parent_station"], stops["Hub:1"]["platform_code"]) == ("Hub", "1")
    assert read_stop_times(feed, "Bus_1:0:0500")[0][0] == "Hub:road"


def test_ring_line_exports_in_seat_transfers(tmp_path):
    plan = create_plan(tmp_path, RING_LINES, stations=format_stations_csv(*"ABC"))
    assert_valid_feed(feed := export_timetable(plan, tmp_path / "feed.zip"))
    first_transfer = read_feed_table(feed, "transfers")[0]
    assert list(first_transfer.values()) == ["A", "A", "O:0:0500", "O:0:0530", "4", ""]


def test_required_connection_exports_trip_transfers(tmp_path):
    rule = "station,from line,coming from,to line,time,max wait\nHub,S,Mill,Bus 1,4,3\n"
    feed = export_timetable(
        create_town_plan(tmp_path, transfers=rule), tmp_path / "feed.zip", [0, 0, 0, 0, 20]
    )
    assert_valid_feed(feed)
    rows = [list(row.values()) for row in read_feed_table(feed, "transfers")]
    assert rows[0] == ["Hub", "Hub", "S:0:0500", "Bus_1:0:0520", "2", "240"]
    assert len(rows) == 18


def test_export_preserves_seconds_and_non_ascii_names(tmp_path):
    names = "Zürich, HB", "Zurich HB", "東京"
    lines = 'line,frequency,stop,run\nThe Long Coast Line,1,"{}"\n,,{},2:30\n,,{},4:15\n'
    plan = create_plan(tmp_path, lines.format(*names), stations=format_stations_csv(*names))
    assert_valid_feed(feed := export_timetable(plan, tmp_path / "feed.zip"))
    assert {row["stop_name"] for row in read_feed_table(feed, "stops")} == set(names)
    assert read_stop_times(feed, "The_Long_Coast_Line:0:0500")[1][:2] == ("Zurich_HB", "05:02:30")


def test_similar_names_get_distinct_ids():
    ids = {create_stable_id(name) for name in ("A B", "A_B", "A-B", "A:B", "Ä B", "東", "京")}
    assert len(ids) == 7
    assert all(stable_id.isascii() for stable_id in ids)
    assert all(stable_id.replace("-", "_").isidentifier() for stable_id in ids)


def test_export_lists_defaulted_settings_in_one_note(tmp_path):
    plan = create_town_plan(
        tmp_path, settings=format_settings_csv(agency="Town Rail", last_day="2020-05-01")
    )
    with pytest.warns(InputNote) as notes:
        feed = export_timetable(plan, tmp_path / "feed.zip")
    (note,) = notes
    assert str(note.message).endswith(
        "has: agency url https://example.org/placeholder, first day 2020-05-01"
    )
    assert_valid_feed(feed)


def test_settings_populate_agency_and_calendar(tmp_path):
    agency = {"agency": "Town Rail", "agency_url": "https://example.org", "time_zone": "Asia/Tokyo"}
    plan = create_town_plan(
        tmp_path,
        settings=format_settings_csv(**agency, first_day="2030-01-01", last_day="2030-06-30"),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error", InputNote)
        feed = export_timetable(plan, tmp_path / "feed.zip")
    assert list(read_feed_table(feed, "agency")[0].values())[1:] == list(agency.values())
    assert list(read_feed_table(feed, "calendar")[0].values())[-2:] == ["20300101", "20300630"]


def test_export_rejects_service_day_without_trips(tmp_path):
    plan = create_town_plan(tmp_path, settings=format_settings_csv(service_day="05:10-05:20"))
    with pytest.raises(InputError, match="no run starts within the service day"):
        export_timetable(plan, tmp_path / "feed.zip")


def test_gtfs_format_writes_solution_of_feed_problem(tmp_path):
    problem = clockface.read(
        feed := export_timetable(create_town_plan(tmp_path), tmp_path / "feed.zip")
    )
    clockface.write(feed, tmp_path / "output", problem=problem, format="gtfs")
    assert (tmp_path / "output" / "trips.txt").exists()
