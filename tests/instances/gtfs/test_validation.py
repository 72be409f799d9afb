"""Validation of feeds: an invalid row emits a warning and is preserved, and the rest is usable."""

import math
import random

import pytest

import clockface
from clockface import InputError, InputWarning
from clockface.instances.gtfs.footpaths import Footpaths
from clockface.instances.retiming.writer import write_feed
from tests.support.hub_feed import (
    BASELINE_MINUTES,
    CALENDAR_HEADER,
    DEPARTURE_HOURS,
    FIRST_SHIP_CALL,
    FREQUENCIES_HEADER,
    LAST_SHIP_CALL,
    TRAM_SHIFTS,
    TRANSFERS_HEADER,
    build_feed_tables,
    build_ship_trip,
    capture_warnings,
    get_trip_ids,
    load_feed,
    write_files,
)

EXCLUDED_TRIP_CASES = {
    "line 19: the time '12h30' is not H:MM:SS (trip 'x')": build_ship_trip(
        FIRST_SHIP_CALL, "12h30,,farm,2"
    ),
    "the time '12:61:00'": build_ship_trip(FIRST_SHIP_CALL, "12:30:00,12:61:00,farm,2"),
    "line 19: stop 'gone' is not in stops.txt": build_ship_trip(
        FIRST_SHIP_CALL, "12:30:00,,gone,2"
    ),
    "stop_sequence must be an integer >= 0, got '-2'": build_ship_trip(
        FIRST_SHIP_CALL, "12:30:00,,farm,-2"
    ),
    "stop_sequence must be an integer >= 0, got ''": build_ship_trip(FIRST_SHIP_CALL, "12:30:00"),
    "write 24:00:00 and on (trip 'x')": build_ship_trip("23:50:00,,lake,1", "00:10:00,,farm,2"),
    "line 20: the times decrease from '12:00:00' to '11:00:00'": build_ship_trip(
        FIRST_SHIP_CALL, ",,hub,2", "11:00:00,,farm,3"
    ),
    "from '12:31:00' to '12:30:00'": build_ship_trip(FIRST_SHIP_CALL, "12:31:00,12:30:00,farm,2"),
    "stop_sequence 1 occurs twice": build_ship_trip(FIRST_SHIP_CALL, "11:00:00,,farm,1"),
    "more cells than the header": build_ship_trip(FIRST_SHIP_CALL, "12:30:00,,the,farm,2"),
    "trip 'x' has no fixed stops and times": build_ship_trip(FIRST_SHIP_CALL, ",,farm,2"),
    "line 10: trip 'x' has no fixed": build_ship_trip(),
    "headway_secs > 0, got '12:00:00', '13:00:00' and '0'": build_ship_trip(
        FIRST_SHIP_CALL, LAST_SHIP_CALL
    )
    | {"frequencies": [FREQUENCIES_HEADER, "x,12:00:00,13:00:00,0,"]},
    "the time 'noon'": build_ship_trip(FIRST_SHIP_CALL, LAST_SHIP_CALL)
    | {"frequencies": [FREQUENCIES_HEADER, "x,noon,13:00:00,600,"]},
}
HELD_TRIP_CASES = {
    "route 'gone' is not in routes.txt": build_ship_trip(
        FIRST_SHIP_CALL, LAST_SHIP_CALL, trip="x,gone,week,"
    ),
    "service 'gone' has no days": build_ship_trip(
        FIRST_SHIP_CALL, LAST_SHIP_CALL, trip="x,ship,gone,"
    ),
    "trips.txt, line 10: the row has more cells": build_ship_trip(
        FIRST_SHIP_CALL, LAST_SHIP_CALL, trip="x,ship,week,,more"
    ),
    "trip 'x' occurs twice": build_ship_trip(FIRST_SHIP_CALL, LAST_SHIP_CALL)
    | {"trips": ["x,ship,week,"] * 2},
    "line 19: stop_sequence 1 occurs twice": build_ship_trip(FIRST_SHIP_CALL, "12:30:00,,farm,1"),
    "line 20: stop_sequence 2 occurs twice": build_ship_trip(
        FIRST_SHIP_CALL, *["12:30:00,12:31:00,farm,2"] * 2
    ),
    "line 19: the row has more cells": build_ship_trip(FIRST_SHIP_CALL, f"{LAST_SHIP_CALL},more"),
    "two rows of trip 'x' overlap": build_ship_trip(FIRST_SHIP_CALL, LAST_SHIP_CALL)
    | {"frequencies": [FREQUENCIES_HEADER, "x,12:00:00,13:00:00,600,", "x,12:30:00,14:00:00,600,"]},
    "exact_times must be from 0 to 1": build_ship_trip(FIRST_SHIP_CALL, LAST_SHIP_CALL)
    | {
        "frequencies": [FREQUENCIES_HEADER, "x,12:00:00,13:00:00,600,", "x,14:00:00,15:00:00,600,2"]
    },
}
WARNING_ONLY_CASES = {
    "line 18: trip 'x' is not in trips.txt": {
        "stop_times": [f"x,{FIRST_SHIP_CALL}", f"x,{LAST_SHIP_CALL}"]
    },
    "stop_times.txt, line 18: the trip_id is empty": {"stop_times": [f",{FIRST_SHIP_CALL}"]},
    "trips.txt, line 10: the trip_id is empty": {"trips": [",ship,week,"]},
    "the stop_id is empty": {"stops": [",Nameless,47,8,"]},
    "stop 'hub' occurs twice": {"stops": ["hub,Other,47.0,8.0,"]},
    "parent_station 'gone' of stop 'y'": {"stops": ["y,Y,46,8,gone"]},
    "stops.txt, line 5: the row has more cells": {"stops": ["y,Y, North,46,8,hub"]},
    "route 'bus' occurs twice": {"routes": ["bus,Other"]},
    "routes.txt, line 5: the row has more cells": {"routes": ["y,Y,Z"]},
    "service 'week' occurs twice": {"calendar": ["week,0,0,0,0,0,0,0,20260105,20260630"]},
    "the date '20260231'": {"calendar": ["y,1,1,1,1,1,0,0,20260231,20260630"]},
    "before the start_date": {"calendar": ["y,1,1,1,1,1,0,0,20260630,20260105"]},
    "got 'yes'": {"calendar": ["y,yes,1,1,1,1,0,0,20260105,20260630"]},
    "exception_type must be from 1 to 2": {
        "calendar_dates": ["service_id,date,exception_type", "week,20260105,3"]
    },
    "has the date '20260105' twice": {
        "calendar_dates": ["service_id,date,exception_type", "week,20260105,1", "week,20260105,2"]
    },
    "frequencies.txt, line 2: trip 'x' is not in": {
        "frequencies": [FREQUENCIES_HEADER, "x,7:00,8:00,600,"]
    },
    "transfers.txt, line 2: stop 'gone' is not in": {
        "transfers": [TRANSFERS_HEADER, "hub,gone,2,600"]
    },
    "transfers.txt, line 2: route 'gone' is not in": {
        "transfers": [TRANSFERS_HEADER, "hub,hub,3,,gone"]
    },
    "transfers.txt, line 2: trip 'gone' is not in": {
        "transfers": [TRANSFERS_HEADER, ",,4,,,bus7,gone"]
    },
    "transfer_type must be from 0 to 5": {"transfers": [TRANSFERS_HEADER, "hub,hub,9,600"]},
    "min_transfer_time must be an integer >= 0": {"transfers": [TRANSFERS_HEADER, "hub,hub,2,-60"]},
    "needs two stops or two trips": {"transfers": [TRANSFERS_HEADER, "hub,,3"]},
    "got only 'bus7'": {"transfers": [TRANSFERS_HEADER, "hub,hub,3,,,bus7"]},
    "from 'hub' to 'hub' occurs twice": {
        "transfers": [TRANSFERS_HEADER, "hub,hub,2,120", "hub,hub,3"]
    },
}


@pytest.mark.parametrize("message", [*EXCLUDED_TRIP_CASES, *HELD_TRIP_CASES, *WARNING_ONLY_CASES])
def test_invalid_row_warns_once_and_is_preserved(tmp_path, message):
    files = build_feed_tables(
        **(EXCLUDED_TRIP_CASES | HELD_TRIP_CASES | WARNING_ONLY_CASES)[message]
    )
    problem, messages = capture_warnings(
        lambda: clockface.read(write_files(tmp_path / "in", files))
    )
    assert len(messages) == 1
    assert message in messages[0]
    feed = problem.trip_instances.feed
    assert get_trip_ids(feed, ~feed.is_timed) == (
        {"x"} if message in EXCLUDED_TRIP_CASES else set()
    )
    assert get_trip_ids(feed, feed.is_held) == ({"x"} if message in HELD_TRIP_CASES else set())
    assert str(problem.date) == "2026-01-05"
    if message not in HELD_TRIP_CASES:  # A held ship trip adds demand.
        assert clockface.check(problem, {}).objective == BASELINE_MINUTES

    write_feed(problem, TRAM_SHIFTS, tmp_path / "out", None)
    files["stop_times.txt"] = files["stop_times.txt"].replace(":35:", ":30:").replace(":45", ":40")
    assert {file.name: file.read_text() for file in (tmp_path / "out").iterdir()} == files
    assert capture_warnings(lambda: clockface.read_solution(problem, tmp_path / "out")) == (
        TRAM_SHIFTS,
        [],
    )


def test_blank_and_short_rows_emit_no_warning(tmp_path):
    files = build_feed_tables(stops=["y,Y,46,8", ",,,,", " "], stop_times=["", ",,,,,,", "\x1a"])
    feed, messages = load_feed(tmp_path, files)
    assert not messages
    assert feed.is_timed.all()
    assert not feed.is_held.any()


def test_issues_of_one_type_are_aggregated(tmp_path):
    rows = [f"hub,gone{index},2,60" for index in range(1200)]
    _, messages = load_feed(
        tmp_path, build_feed_tables(transfers=[TRANSFERS_HEADER, *rows, "hub,hub,7"])
    )
    assert len(messages) == 2
    assert "line 1202: transfer_type" in messages[1]
    assert "line 4: stop 'gone2' is not in stops.txt; and 1,197 more" in messages[0]
    assert "these 1,200 cases" in messages[0]


def test_read_solution_warns_of_new_issue(tmp_path):
    problem = clockface.read(write_files(tmp_path / "in", build_feed_tables()))
    output_path = write_files(tmp_path / "out", build_feed_tables(routes=["bus,Other"]))
    with pytest.warns(InputWarning, match="route 'bus' occurs twice"):
        assert clockface.read_solution(problem, output_path) == {}


@pytest.mark.parametrize(
    "coordinates", ["0,0", "0.000000,-0.0", ",", "47.1,", "91,8", "47,181", "nan,inf", "north,east"]
)
def test_invalid_coordinates_create_no_footpath(tmp_path, coordinates):
    files = build_feed_tables(stops=[f"one,One,{coordinates},", f"two,Two,{coordinates},"])
    feed, messages = load_feed(tmp_path, files)
    assert len(messages) == 1
    assert "stop 'one'" in messages[0]
    assert "stop 'two'" in messages[0]
    assert math.isnan(feed.stops[3].latitude)
    assert math.isnan(feed.stops[3].longitude)
    assert Footpaths(feed, [3, 4], 250).walk_seconds == {3: {3: 120}, 4: {4: 120}}


@pytest.mark.parametrize(
    ("names", "parent", "is_placeholder"),
    [
        (["Mill", "Oak", "Pier", "Quarry", "Ridge"], "", True),
        ([f"Stop {index}" for index in range(20)], "", True),
        (["Mill", "Oak", "Pier", "Quarry", "Ridge"], "hub", False),
        ([f"Bay {index}" for index in range(12)], "", False),
    ],
)
def test_placeholder_coordinates_are_detected(tmp_path, names, parent, is_placeholder):
    feed, messages = load_feed(
        tmp_path, build_feed_tables(stops=[f"{name},{name},46.5,7.5,{parent}" for name in names])
    )
    assert (len(messages), 4 in Footpaths(feed, [3, 4], 250).walk_seconds[3]) == (
        is_placeholder,
        not is_placeholder,
    )


def test_zero_latitude_or_longitude_is_valid(tmp_path):
    feed, messages = load_feed(tmp_path, build_feed_tables(stops=["y,Y,0,32.5,", 'z,Z,"51,5",0,']))
    assert not messages
    assert [stop[3:] for stop in feed.stops[3:]] == [(0, 32.5), (51.5, 0)]


def test_unknown_parent_station_links_no_stops(tmp_path):
    feed, _ = load_feed(tmp_path, build_feed_tables(stops=["y,Y,46,8,NULL", "z,Z,45,8,NULL"]))
    assert Footpaths(feed, [3, 4], 250).walk_seconds[3] == {3: 120}


def test_overlapping_frequencies_yield_each_departure_once(tmp_path):
    rows = ["x,12:00:00,13:00:00,1800,"] * 2 + ["x,12:20:00,13:30:00,1200,"]
    feed, _ = load_feed(
        tmp_path,
        build_feed_tables(
            **build_ship_trip(FIRST_SHIP_CALL, LAST_SHIP_CALL),
            frequencies=[FREQUENCIES_HEADER, *rows],
        ),
    )
    starts = [start // 60 - 720 for row in feed.frequencies[8] for start in row.departures]
    assert starts == [0, 30, 60, 80]


@pytest.mark.parametrize(
    ("calls", "trip", "expected_held_ids"),
    [
        (["08:30:00,,hub,1", "08:50:00,,gone,2"], "x,bus,week,b", {"bus8", "bus9"}),
        (["08:30:00,,hub,1", "late,,farm,2"], "x,bus,week,b", {"bus8", "bus9"}),
        (["23:50:00,,hub,1", "00:10:00,,farm,2"], "x,bus,week,b", {"bus10"}),
        (
            ["early,,hub,1", "late,,farm,2"],
            "x,bus,week,b",
            {f"bus{hour}" for hour in DEPARTURE_HOURS},
        ),
        (["08:30:00,,hub,1", "08:50:00,,farm,2"], "x,bus,gone,b", {"x", "bus8", "bus9"}),
        (["08:30:00,,hub,1", "08:50:00,,gone,2"], "x,bus,sunday,b", set()),
        (["08:30:00,,hub,1", "08:50:00,,gone,2"], "x,bus,week,other", set()),
    ],
)
def test_excluded_trip_holds_block_neighbours(tmp_path, calls, trip, expected_held_ids):
    sunday = "sunday,0,0,0,0,0,0,1,20260105,20260630"
    feed, messages = load_feed(
        tmp_path, build_feed_tables(**build_ship_trip(*calls, trip=trip), calendar=[sunday])
    )
    assert get_trip_ids(feed, feed.is_held) == expected_held_ids
    assert any("of block 'b'" in message for message in messages) == bool(expected_held_ids)


def test_invalid_service_holds_block_neighbours(tmp_path):
    files = build_feed_tables(
        **build_ship_trip("08:30:00,,hub,1", "08:50:00,,farm,2", trip="x,bus,school,b"),
        calendar=["school,1,1,1,1,1,0,0,20260105,summer"],
        calendar_dates=["service_id,date,exception_type", "school,20260406,2"],
    )
    feed, _ = load_feed(tmp_path, files)
    assert get_trip_ids(feed, feed.is_held) == {"x", "bus8", "bus9"}


def test_duplicate_trip_holds_neighbours_in_second_block(tmp_path):
    feed, _ = load_feed(tmp_path, build_feed_tables(trips=["bus8,bus,week,t"]))
    assert get_trip_ids(feed, feed.is_held) == {"bus8", "tram7", "tram8"}


def test_transfer_to_excluded_trip_holds_feeder(tmp_path):
    files = build_feed_tables(
        **build_ship_trip(FIRST_SHIP_CALL, "late,,farm,2"),
        transfers=[TRANSFERS_HEADER, ",,4,,,tram10,x"],
    )
    feed, _ = load_feed(tmp_path, files)
    assert get_trip_ids(feed, feed.is_held) == {"tram10"}


def add_header_columns(files, name, columns):
    """Return `files` with `columns` appended to the header of the file `name`."""
    return files | {name: files[name].replace("\n", f",{columns}\n", 1)}


def build_on_demand_feed(window, columns="start_pickup_drop_off_window,end_pickup_drop_off_window"):
    """Return a feed in which tram8 has an extra call with the cells `window` in `columns`."""
    files = build_feed_tables(stop_times=[f"tram8,,,farm,2,{window}"])
    return add_header_columns(files, "stop_times.txt", columns)


def test_on_demand_window_shifts_with_its_trip(tmp_path):
    problem = clockface.read(
        write_files(tmp_path / "in", build_on_demand_feed("08:37:00,08:43:00"))
    )
    output_path = tmp_path / "out"
    write_feed(problem, TRAM_SHIFTS, output_path, None)
    text = (output_path / "stop_times.txt").read_text()
    assert text.endswith("tram8,,,farm,2,08:32:00,08:38:00\n")
    assert clockface.read_solution(problem, output_path) == TRAM_SHIFTS
    (output_path / "stop_times.txt").write_text(text.replace("08:38:00", "08:43:00"))
    with pytest.raises(InputError, match="trip 'tram8' has other"):
        clockface.read_solution(problem, output_path)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (build_on_demand_feed("soon,08:43:00"), "the time 'soon'"),
        (build_on_demand_feed("00:00:00,08:43:00"), "a window opens before"),
        (build_on_demand_feed("08:40:00", "passing_time"), "the column 'passing_time' has a time"),
        (build_on_demand_feed("9", "pickup_type"), "pickup_type must be from 0 to 3"),
        (
            add_header_columns(
                build_feed_tables()
                | {
                    "trips.txt": build_feed_tables()["trips.txt"].replace("t\nbus9", "t,8:35\nbus9")
                },
                "trips.txt",
                "start_time",
            ),
            "the column 'start_time' has a time",
        ),
    ],
)
def test_trip_with_unshiftable_cell_is_held(tmp_path, files, message):
    feed, messages = load_feed(tmp_path, files)
    assert len(messages) == 1
    assert message in messages[0]
    assert get_trip_ids(feed, feed.is_held) == {"tram8"}
    assert feed.can_board.all()


@pytest.mark.parametrize(
    ("replacements", "message"),
    [
        ({"stops.txt": "stop_id\n"}, "stop_times.txt, line 2: stop 'farm' is not in stops.txt"),
        ({"trips.txt": ""}, "stop_times.txt, line 2: trip 'bus7' is not in trips.txt"),
        (
            {"calendar.txt": f"{CALENDAR_HEADER}\nweek,1,1,1,1,1,0,0,soon,20260630"},
            "calendar.txt, line 2: the date 'soon'",
        ),
        ({"calendar.txt": ""}, "no trip runs on any day"),
        ({"trips.txt": "trip_id,route_id\nx,bus"}, "line 1: the column service_id is missing"),
        ({"stops.txt": "stop_id,stop_id\nx,y"}, "line 1: the column 'stop_id' occurs twice"),
        ({"stop_times.txt": bytes(range(256)) * 999}, "the column trip_id is missing"),
    ],
)
def test_unusable_feed_raises_error_without_warnings(tmp_path, replacements, message):
    def read_invalid_feed():
        with pytest.raises(InputError, match=message):
            clockface.read(write_files(tmp_path, build_feed_tables() | replacements))

    assert capture_warnings(read_invalid_feed) == (None, [])


@pytest.mark.parametrize("seed", range(150))
def test_randomly_corrupted_feed_round_trips_or_raises_input_error(tmp_path, seed):
    rng = random.Random(seed)
    frequency_rows = [FREQUENCIES_HEADER, "x,12:00:00,13:00:00,600,1", "x,13:00:00,14:00:00,900,"]
    extra_rows = {
        "frequencies": frequency_rows,
        "transfers": [TRANSFERS_HEADER, "hub,hub,2,180", ",,4,,,bus7,tram7"],
    }
    files = {
        name: text.encode()
        for name, text in build_feed_tables(
            **build_ship_trip(FIRST_SHIP_CALL, LAST_SHIP_CALL), **extra_rows
        ).items()
    }
    for name in rng.choices([*files, "stop_times.txt"], k=rng.randint(1, 8)):
        offset = rng.randrange(len(files[name]))
        inserted_bytes = rng.choice(
            [b"", b",", b'"', b"\n", b"\r", b" ", b"9", b"\x81", b"\0", b"{}"]
        )
        files[name] = (
            files[name][:offset] + inserted_bytes + files[name][offset + rng.randrange(4) :]
        )
    try:
        feed, _ = load_feed(tmp_path / "in", files)
        problem, _ = capture_warnings(lambda: clockface.read(tmp_path / "in"))
    except InputError as error:
        assert "not a valid gtfs problem" not in str(error)
        return
    held_ids = get_trip_ids(feed, feed.is_held)
    shifts = {key: 60 for key in problem.run_index_by_key if held_ids.isdisjoint([key, key[0]])}
    output_path = tmp_path / "out.zip"
    write_feed(problem, shifts, output_path, None)
    assert capture_warnings(lambda: clockface.read_solution(problem, output_path)) == (shifts, [])
