"""Property tests: each output of a random line plan reads back as the same timetable."""

import csv
import html
import io
import random
import re

import openpyxl
import pytest
from openpyxl.utils.escape import unescape

import clockface
from clockface.instances.io.csv_writer import format_text_cell, parse_text_cell
from clockface.instances.io.times import parse_time_of_day
from clockface.instances.io.workbook_writer import serialize_workbook
from clockface.instances.line_plan.timetable_io import build_timetable
from clockface.instances.railway.gtfs_export import create_stable_id
from clockface.instances.railway.trip_expansion import expand_trips
from tests.support.publications import build_fastest_timing, read_feed_table

AWKWARD_NAMES = [
    *("=SUM(A1)", "+41 Nord", "-Süd", "@home", "#7", "<r>x</r>", 'The "Halt"', "'t Zand", "'Mill'"),
    *("a,b", "c;d", "e|f", "g\th", "two\nlines", "three\r\nlines", "back\\slash", "'q\\n'"),
    *(
        "می\u200cرود",
        "soft\xadhyphen",
        "\u202eright",
        "left\u200e",
        "zero\u200bwidth",
        "w\ufeffj",
    ),
    *("007", "1e3", "12", "7:30", "1/2", "_x000D_", "k_x0041_", "bell\x07", "csi\x9b", "🚆"),
]


def format_seconds(seconds):
    return f"{seconds} s"


def create_random_plan(directory, rng):
    """Return a plan of two lines from one hub, read from a workbook, and a timetable of it."""
    period = rng.choice([20, 60, 90, 120, 1440])
    step = rng.choice([1, 15, 30, 60]) if period < 1440 else rng.choice([30, 60])
    hub, *names = rng.sample(AWKWARD_NAMES, 5)
    lines = [["line", "frequency", "stop", "run", "dwell", "turnaround"]]
    for line, stops in zip(rng.sample(AWKWARD_NAMES, 2), (names[:2], names[2:]), strict=True):
        runs = [step * rng.randint(60 // step, 30 * period // step) for _ in stops]
        lines += [
            [line, rng.choice([1, 2]), hub, "", "", rng.randint(1, period // 2)],
            ["", "", stops[0], format_seconds(runs[0]), format_seconds(step), ""],
            ["", "", stops[1], format_seconds(runs[1]), "", 3],
        ]
    settings = {"period": period, "headway": 0, "time zone": "Asia/Tehran", "service day": "0-24"}
    sheets = {
        "lines": lines,
        "stations": [
            ["station", "platforms", "latitude", "longitude"],
            *([name, 9, 47 + index / 100, 9] for index, name in enumerate([hub, *names])),
        ],
        "settings": [["setting", "value"], *settings.items()],
    }
    (path := directory / "plan.xlsx").write_bytes(serialize_workbook(sheets))
    plan = clockface.read(path)
    starts = [rng.randrange(direction.interval) for direction in plan.railway.directions]
    return plan, build_timetable(plan, build_fastest_timing(plan.railway, starts))


def list_trips(plan, timetable):
    trips = expand_trips(plan.railway, plan.compute_timing(timetable))
    return [trip for direction_trips in trips for trip in direction_trips]


def clean_name(name):
    """Return `name` as a publication shows it, which has no control characters."""
    return re.sub(r"[\x00-\x1f]", " ", name).strip()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_timetable_file_round_trip(tmp_path, seed):
    plan, timetable = create_random_plan(tmp_path, random.Random(seed))
    for name, format in ("t.csv", None), ("t.xlsx", None), ("t.out", "xlsx"), ("t.txt", None):
        clockface.write(timetable, tmp_path / name, problem=plan, format=format)
        parsed_timetable = clockface.read_solution(plan, tmp_path / name)
        assert parsed_timetable == timetable
        assert clockface.check(plan, parsed_timetable).feasible
        assert clockface.tables(plan, parsed_timetable) == clockface.tables(plan, timetable)
    for name in "t.csv", "t.xlsx":
        next_plan = clockface.read(tmp_path / "plan.xlsx", today=tmp_path / name)
        assert next_plan.railway.baseline_timing == plan.compute_timing(timetable)
    cells = csv.reader(io.StringIO((tmp_path / "t.csv").read_text("utf-8-sig")))
    assert not any(cell.startswith(("=", "+", "-", "@")) for row in cells for cell in row)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_published_files_have_the_timetable(tmp_path, seed):
    plan, timetable = create_random_plan(tmp_path, random.Random(seed))
    for name, format in ("f.zip", "gtfs"), ("p.xlsx", "publish"), ("p.html", "publish"):
        clockface.write(timetable, tmp_path / name, problem=plan, format=format)
    trips = list_trips(plan, timetable)
    assert [
        (row["stop_id"], *map(parse_time_of_day, (row["arrival_time"], row["departure_time"])))
        for row in read_feed_table(tmp_path / "f.zip", "stop_times")
    ] == [
        (f"{create_stable_id(call.station)}:{call.platform}", call.arrival, call.departure)
        for trip in trips
        for call in trip.stop_times
    ]
    assert len(clockface.read(tmp_path / "f.zip", window="0-48").run_index_by_key) == len(trips)
    expected_departures = sorted(
        (clean_name(call.station), call.departure // 60 % 1440, str(call.platform))
        for trip in trips
        for call in trip.stop_times[:-1]
    )
    assert sorted(iter_workbook_departures(tmp_path / "p.xlsx")) == expected_departures
    assert sorted(iter_page_departures(tmp_path / "p.html")) == expected_departures


def iter_workbook_departures(path):
    """Yield the station, minute of the day and platform of each departure on a poster sheet."""
    for worksheet in openpyxl.load_workbook(path):
        title = unescape(worksheet["A1"].value)
        if title.startswith("Departures from "):
            station = title.removeprefix("Departures from ").strip()
            for time, _, _, _, platform in worksheet.iter_rows(min_row=4, values_only=True):
                if platform:
                    yield station, 60 * time.hour + time.minute, platform


def iter_page_departures(path):
    """Yield the station, minute of the day and platform of each departure on a poster page."""
    for poster in path.read_text("utf-8").split('<section class="poster"')[1:]:
        station = clean_name(html.unescape(re.search("<h2>(.*)</h2>", poster)[1]))
        for hour, minute, platform in re.findall(
            r'<tr><th>(\d+):(\d+)</th>.*"platform">(\d+)<', poster
        ):
            yield station, 60 * int(hour) + int(minute), platform


def test_text_cell_round_trip():
    rng = random.Random(0)
    for _ in range(5000):
        text = "".join(rng.choices("''\"\\nx= -1\n\x01\u200c", k=rng.randint(1, 6)))
        assert parse_text_cell(format_text_cell(text)) == text


def test_joiner_is_written_as_typed():
    assert format_text_cell("می\u200cرود") == "می\u200cرود"
