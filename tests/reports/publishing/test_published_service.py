"""Tests of which trips are published, on which platforms, and of interrupted publication."""

import itertools
import json
import random
import re
import tempfile
from collections import defaultdict

import pytest

import clockface
from clockface import InputError, InputWarning
from clockface.instances.cancellation import Stopped, stop_when
from clockface.instances.line_plan.timetable_io import build_timetable
from clockface.instances.railway.operating_times import OperatingTimes
from tests.support.netzgrafik import DrawingBuilder
from tests.support.publications import (
    build_fastest_timing,
    create_plan,
    create_town_plan,
    export_timetable,
    format_settings_csv,
    format_stations_csv,
    read_feed_table,
)

FREIGHT_LINES = """line,frequency,mode,stop,run,dwell,max dwell,turnaround
S,1,rail,Oak,,,,5
,,,Loop,6,pass,4,
,,,Yew,6,,,5
Ore,1,freight,Quarry,,,,
,,,Oak,9,2,,
,,,Loop,9,2,,
"""


def create_hub_plan(directory, run_minutes, platform_count):
    """Return a plan with a shuttle from Hub for each of `run_minutes`."""
    lines = "line,frequency,stop,run,turnaround\n" + "".join(
        f"L{index},1,Hub,,5\n,,End {index},{minutes},5\n"
        for index, minutes in enumerate(run_minutes)
    )
    names = "Hub", *(f"End {index}" for index in range(len(run_minutes)))
    stations = format_stations_csv(*names, platforms=platform_count)
    return create_plan(directory, lines, stations=stations)


def test_feed_needs_a_time_zone(tmp_path):
    create_town_plan(tmp_path)
    (tmp_path / "plan" / "settings.csv").write_text(format_settings_csv(headway=0))
    with pytest.raises(InputError, match="a feed needs the setting 'time zone'"):
        export_timetable(clockface.read(tmp_path / "plan"), tmp_path / "feed.zip")


@pytest.mark.slow
def test_vehicle_turns_at_one_free_platform(tmp_path):
    interworking_count = 0
    for seed in range(12):
        rng = random.Random(seed)
        plan = create_hub_plan(tmp_path, [rng.randint(10, 50) for _ in range(3)], 6)
        starts = [rng.randrange(60) for _ in plan.railway.directions]
        timetable = build_timetable(plan, build_fastest_timing(plan.railway, starts))
        clockface.plan_vehicles(plan, timetable).write_feed(feed := tmp_path / "feed.zip")
        calls, blocks, stays = defaultdict(list), defaultdict(list), defaultdict(list)
        for row in read_feed_table(feed, "stop_times"):
            calls[row["trip_id"]].append((row["departure_time"], row["stop_id"], row["trip_id"]))
        for row in read_feed_table(feed, "trips"):
            blocks[row["block_id"]].append(calls[row["trip_id"]])
        for block in blocks.values():
            block.sort()
            for time, stop_id, _ in block[0][0], block[-1][-1]:
                stays[stop_id].append((time, time))
            for (_, arrival), (departure, _) in itertools.pairwise(block):
                assert arrival[1] == departure[1]
                stays[arrival[1]].append((arrival[0], departure[0]))
                interworking_count += arrival[2][:2] != departure[2][:2]
        for stop_id, times in stays.items():
            assert int(stop_id[-1]) <= 6
            assert all(first[1] <= second[0] for first, second in itertools.pairwise(sorted(times)))
    assert interworking_count > 50


def test_turns_that_exceed_the_platforms_give_no_feed(tmp_path):
    plan = create_hub_plan(tmp_path, [20], 1)
    timetable = build_timetable(plan, build_fastest_timing(plan.railway, [0, 30]))
    message = "the vehicles' turns need more than the 1 platform of Hub at 06:00"
    with pytest.warns(InputWarning) as records:
        vehicle_plan = clockface.plan_vehicles(plan, timetable, layover=15)
    assert any(message in str(record.message) for record in records)
    with pytest.raises(InputError, match="give it a siding"):
        vehicle_plan.write_feed(tmp_path / "feed.zip")


@pytest.mark.slow
def test_freight_and_operational_stops_are_only_in_the_timetable_file(tmp_path):
    stations = format_stations_csv("Oak", "Loop", "Yew", platforms=2)
    plan = create_plan(tmp_path, FREIGHT_LINES, stations=stations)
    timing = build_fastest_timing(plan.railway, [0, 30, 10, 40])
    for event in list(plan.railway.directions[0].iter_events())[2:]:
        timing[event] += 3
    path = tmp_path / "timetable.csv"
    clockface.write(build_timetable(plan, timing), path, problem=plan)
    assert "S,Yew,Loop,6,9,60,waits,\n" in path.read_text()
    assert "Ore,Loop,Oak,19,21,60,21,\n" in path.read_text()
    clockface.write(path, feed := tmp_path / "feed.zip", problem=plan, format="gtfs")
    assert {row["stop_name"] for row in read_feed_table(feed, "stops")} == {"Oak", "Yew"}
    assert [row["route_id"] for row in read_feed_table(feed, "routes")] == ["S"]
    clockface.write(path, page := tmp_path / "day.html", problem=plan, format="publish")
    assert not re.search(r"\bOre\b|Quarry|station-Loop|Loop\xa0", page.read_text("utf-8"))
    vehicle_plan = clockface.plan_vehicles(plan, path)
    assert vehicle_plan.vehicle_count == 1
    assert all(trip_id.startswith("S ") for trip_id in vehicle_plan.blocks[0])
    path.write_text(path.read_text().replace("waits,", "waits,1"))
    with pytest.raises(InputError, match="line S to Yew takes no platform at Loop"):
        clockface.check(plan, path)


def test_drawing_publishes_only_the_hours_and_days_of_its_time_category(tmp_path):
    builder = DrawingBuilder(A=(0, 0), B=(100, 0))
    builder.add_trainrun("AB", 0, 12)
    builder.trainruns[0]["trainrunTimeCategoryId"] = 7
    document = json.loads((path := builder.save(tmp_path / "drawing.json")).read_text())
    intervals = [{"from": 420, "to": 480}, {"from": 1030, "to": 1130}]
    document["metadata"]["trainrunTimeCategories"] = [
        {"id": 7, "weekday": [1, 2, 3, 4], "dayTimeInterval": intervals}
    ]
    path.write_text(json.dumps(document))
    clockface.write(path, tmp_path / "day.html", problem=clockface.read(path), format="publish")
    tables, poster, _ = (tmp_path / "day.html").read_text("utf-8").split('<section class="poster"')
    assert re.findall(r"<tr><th>([\d:]+)<", poster) == ["07:00", "08:00", "18:00"]
    assert poster.count("Monday to Thursday only.") == 3
    assert tables.count("Monday to Thursday only.") == 2


def test_operating_hours_may_pass_midnight():
    times = OperatingTimes(((1380, 60),))
    minutes = 1379, 1380, 1440, 30, 1500, 1501
    assert list(map(times.allows_start, minutes)) == [False, True, True, True, True, False]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["day.xlsx", "day.html", "day.zip"])
def test_stopped_publication_leaves_no_file(tmp_path, monkeypatch, name):
    """The run stops at the last checkpoint of an undisturbed run, when the writer is at work."""
    plan = create_town_plan(tmp_path)
    (output_directory := tmp_path / "output").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(output_directory))
    calls = []
    export_timetable(plan, tmp_path / name)  # This fills the caches, which have checkpoints too.
    with stop_when(lambda: calls.append(None)):
        export_timetable(plan, tmp_path / name)
    counter = itertools.count(1)
    with stop_when(lambda: next(counter) == len(calls)), pytest.raises(Stopped) as stopped:
        export_timetable(plan, output_directory / name)
    assert stopped.traceback[-2].path.stem in ("workbook_writer", "html_writer", "gtfs_export")
    assert list(output_directory.iterdir()) == []


def test_workbook_reports_an_unusable_temporary_directory(tmp_path, monkeypatch):
    plan = create_town_plan(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    with pytest.raises(InputError, match=r"day\.xlsx: cannot write it: No such file"):
        export_timetable(plan, tmp_path / "day.xlsx")
