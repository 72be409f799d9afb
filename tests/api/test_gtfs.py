"""Tests of reading, solving, checking and writing GTFS feeds through the public functions."""

import csv
import io
import itertools
import zipfile
from collections import Counter, defaultdict

import gtfs_guru
import pytest

import clockface
from clockface import InputError
from clockface.instances.gtfs import table as gtfs_table
from tests.support.problems import require_shared_path

pytestmark = pytest.mark.slow

CALENDAR_HEADER = (
    "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
)


def write_small_feed(directory, **overrides):
    """Write a feed in which a bus connects to a tram at a two-platform station around midnight.

    One tram trip is outside the regular headway. `overrides` replaces or adds files, by table name.
    """
    trips = [(f"b{index}", "bus", "week", 1400 + 20 * index, ["A", "H1"]) for index in range(3)]
    trips += [
        (f"t{index}", "tram", "week", time, ["H2", "Z"])
        for index, time in enumerate([1409, 1429, 1449, 1485])
    ]
    trips += [("s", "tram", "sunday", 1409, ["H2", "Z"])]
    calls = [
        (trip_id, "{}:{:02}:00".format(*divmod(start + 10 * sequence, 60)), stop, sequence)
        for trip_id, _, _, start, stops in trips
        for sequence, stop in enumerate(stops)
    ]
    texts = {
        "stops": "stop_id,stop_name,parent_station\nA,A,\nH,Hub,\nH1,One,H\nH2,Two,H\nZ,Z,\n",
        "routes": "route_id\nbus\ntram\n",
        "calendar": CALENDAR_HEADER
        + "week,1,1,1,1,1,0,0,20260105,20261231\nsunday,0,0,0,0,0,0,1,20260105,20261231\n",
        "trips": "trip_id,route_id,service_id\n"
        + "".join(f"{','.join(trip[:3])}\n" for trip in trips),
        "stop_times": "trip_id,arrival_time,departure_time,stop_id,stop_sequence,note\n"
        + "".join(
            f'{trip_id},{time},{time},{stop},{sequence},"a, b"\n'
            for trip_id, time, stop, sequence in calls
        ),
    }
    directory.mkdir()
    for name, text in (texts | overrides).items():
        (directory / f"{name}.txt").write_text(text)
    return directory


def read_feed_table(path, name):
    """Return the rows of the file `name` in the feed directory or archive at `path`."""
    text = (path / name).read_bytes() if path.is_dir() else zipfile.ZipFile(path).read(name)
    return list(csv.DictReader(io.StringIO(text.decode("utf-8-sig"))))


def test_solve_finds_optimal_shifts_and_preserves_other_cells(tmp_path):
    feed = write_small_feed(tmp_path / "in")
    problem = clockface.read(feed, window="23:00-25:00", max_shift=2)
    result = clockface.solve(problem, iterations=100, workers=1)
    groups = ["b0", "b1", "b2"], ["t0", "t1", "t2"], ["t3"]
    candidates = (
        {trip: shift for trips, shift in zip(groups, shifts, strict=True) for trip in trips}
        for shifts in itertools.product(range(-120, 121, 60), repeat=len(groups))
    )
    checks = (clockface.check(problem, candidate) for candidate in candidates)
    assert result.objective == min(check.objective for check in checks if check.feasible)
    assert result.objective < result.figures["baseline"]
    clockface.write(result, tmp_path / "out")
    original_rows, retimed_rows = (
        read_feed_table(feed, "stop_times.txt"),
        read_feed_table(tmp_path / "out", "stop_times.txt"),
    )
    assert retimed_rows[-2:] == original_rows[-2:]
    assert {row["note"] for row in retimed_rows} == {"a, b"}
    assert retimed_rows[10]["departure_time"] == f"24:{9 + result.solution['t2'] // 60:02}:00"
    assert clockface.read_solution(problem, tmp_path / "out") == result.solution


@pytest.mark.parametrize(
    ("rule", "expected_seconds"),
    [("H,H,2,1140", [1140]), ("H,H,3,", []), ("H,H,3,\nH1,H2,1,", [0])],
)
def test_transfers_txt_is_honoured(tmp_path, rule, expected_seconds):
    feed = write_small_feed(
        tmp_path / "in",
        transfers=f"from_stop_id,to_stop_id,transfer_type,min_transfer_time\n{rule}\n",
    )
    problem = clockface.read(feed, window="23-25")
    platforms = [problem.trip_instances.feed.stop_index_by_id[stop_id] for stop_id in ("H1", "H2")]
    footpaths = problem.evaluator.network.footpaths.tolist()
    assert [seconds for *stops, seconds in footpaths if stops == platforms] == expected_seconds


def test_broken_timed_transfer_is_violation(tmp_path):
    feed = write_small_feed(
        tmp_path / "in", transfers="from_stop_id,to_stop_id,transfer_type\nH1,H2,1\n"
    )
    problem = clockface.read(feed, window="23-25")
    shifts = dict.fromkeys(["b0", "b1", "b2"], 600) | dict.fromkeys(["t0", "t1", "t2"], -600)
    violations = clockface.check(problem, shifts).violations
    assert "connection" in {violation.requirement for violation in violations}


def test_checker_enforces_layovers_headways_and_shift_limits(tmp_path):
    feed = write_small_feed(tmp_path / "in")
    trips = (feed / "trips.txt").read_text().replace("service_id", "service_id,block_id")
    (feed / "trips.txt").write_text(
        trips.replace("b0,bus,week", "b0,bus,week,x").replace("t1,tram,week", "t1,tram,week,x")
    )
    problem = clockface.read(feed, window="23-25", layover=15)

    def find_violated_requirements(solution):
        return {
            violation.requirement for violation in clockface.check(problem, solution).violations
        }

    assert find_violated_requirements(dict.fromkeys(["b0", "b1", "b2"], 240)) == set()
    assert find_violated_requirements(dict.fromkeys(["b0", "b1", "b2"], 300)) - {"fleet"} == {
        "layover"
    }
    assert (find_violated_requirements({"b1": 60}), find_violated_requirements({"t3": 900})) == (
        {"headway"},
        {"shift"},
    )


@pytest.mark.parametrize("name", ["sample.zip", "caltrain", "cairns.zip"])
def test_real_feed_survives_round_trip(tmp_path, name):
    feed = require_shared_path("data", "gtfs", name)
    output_path = tmp_path / "out.zip"
    problem = clockface.read(feed)
    result = clockface.solve(problem, iterations=10, workers=1)
    clockface.write(result, output_path)
    assert result.objective < result.figures["baseline"]
    assert clockface.check(problem, output_path).objective == result.objective
    assert (
        clockface.check(clockface.read(output_path), output_path).figures["baseline"]
        == result.objective
    )
    input_errors, output_errors = (
        Counter(error.code for error in gtfs_guru.validate(str(path)).errors())
        for path in (feed, output_path)
    )
    assert output_errors <= input_errors

    active_trip_ids = {key for key in problem.run_index_by_key if isinstance(key, str)}
    departures_by_stop_and_route = defaultdict(list)
    route_ids = {row["trip_id"]: row["route_id"] for row in read_feed_table(feed, "trips.txt")}
    for original_row, retimed_row in zip(
        read_feed_table(feed, "stop_times.txt"),
        read_feed_table(output_path, "stop_times.txt"),
        strict=True,
    ):
        if original_row["trip_id"] in active_trip_ids and original_row["departure_time"]:
            departures_by_stop_and_route[
                original_row["stop_id"], route_ids[original_row["trip_id"]]
            ].append([row["departure_time"].zfill(8) for row in (original_row, retimed_row)])
        else:
            assert original_row == retimed_row
    assert all(
        sorted(times) == sorted(times, key=lambda pair: pair[::-1])
        for times in departures_by_stop_and_route.values()
    )


@pytest.mark.parametrize(
    ("overrides", "options", "message"),
    [
        (
            {"stop_times": "trip_id,stop_sequence,stop_id,arrival_time\nb0,1,A,7h"},
            {},
            "line 2: the time '7h'",
        ),
        ({"stop_times": "trip_id,stop_sequence,stop_id\nb0,1,Q"}, {}, "line 2: stop 'Q' is not in"),
        ({"routes": "id\nbus"}, {}, "routes.txt, line 1: the column route_id is missing"),
        ({"stop_times": "trip_id,stop_sequence,stop_id"}, {}, "stop_times.txt has no times for"),
        ({}, {}, "try --window 23:20-24:46"),
        ({}, {"date": "2026-01-10"}, "no trip runs on 2026-01-10"),
        ({}, {"window": "9-noon"}, "the window must be like"),
    ],
)
def test_invalid_feed_error_has_location_and_reason(tmp_path, overrides, options, message):
    with pytest.raises(InputError, match=message):
        clockface.read(write_small_feed(tmp_path / "in", **overrides), **options)


def test_archive_is_read_from_subdirectory_within_size_limit(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "feed.zip", "w") as archive:
        for file in write_small_feed(tmp_path / "in").iterdir():
            archive.writestr(f"../export/{file.name}", file.read_text().encode("utf-8-sig"))
    archive_check, directory_check = (
        clockface.check(clockface.read(tmp_path / name, window="23-25"), {})
        for name in ("feed.zip", "in")
    )
    assert archive_check.objective == directory_check.objective
    monkeypatch.setattr(gtfs_table, "MAX_FEED_BYTES", 100)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        clockface.read(tmp_path / "feed.zip")
