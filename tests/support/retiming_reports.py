"""Feeds and solutions for the tests of a retimed feed's report."""

import random
from pathlib import Path

import pytest

from clockface import read
from clockface._kinds.gtfs import GTFS
from clockface._write import write_export
from clockface.instances.gtfs.generator import generate_feed
from clockface.instances.io.times import format_time

# Name, latitude and longitude by stop id. At 60° N, a degree of longitude is half one of latitude.
STOPS = {
    "A": "Abbey,60,10",
    "B": "Bridge,60,10.02",
    "H": "Hub,60,10.04",
    "C": "Castle,60.01,10.04",
    "D": "Dock,60.02,10.04",
}
# Stops (5 minutes apart) and start minutes by route. Route 2 departs just after route 1 arrives.
ROUTES = {"1": ("ABH", [480, 510, 540, 570, 600]), "2": ("HCD", [495, 525, 555, 585, 597, 615])}
# These shifts make route 1 miss its connection to route 2.
MISSED_CONNECTION_SHIFTS = {f"1-{start}": 600 for start in ROUTES["1"][1][:4]}
WINDOW = "07:30-10:00"


@pytest.fixture(name="temporary_working_directory", autouse=True)
def temporary_working_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read_town_feed(stops=STOPS, routes=ROUTES, **options):
    """Write a feed of `stops` and `routes` to the directory "town", and read it with `options`."""
    trips = [(route, start) for route, (_, starts) in routes.items() for start in starts]
    stop_time_rows = ["trip_id,arrival_time,departure_time,stop_id,stop_sequence"]
    for route, start in trips:
        for sequence, stop in enumerate(routes[route][0]):
            time = format_time(60 * start + 300 * sequence)
            stop_time_rows.append(f"{route}-{start},{time},{time},{stop},{sequence}")
    files = {
        "agency": ["agency_name,agency_url,agency_timezone", "A,https://example.com,UTC"],
        "stops": ["stop_id,stop_name,stop_lat,stop_lon", *map(",".join, stops.items())],
        "routes": [
            "route_id,route_short_name,route_type",
            *(f"{route},{route},3" for route in routes),
        ],
        "calendar_dates": ["service_id,date,exception_type", "S,20260105,1"],
        "trips": [
            "route_id,service_id,trip_id",
            *(f"{route},S,{route}-{start}" for route, start in trips),
        ],
        "stop_times": stop_time_rows,
    }
    Path("town").mkdir(exist_ok=True)
    for name, rows in files.items():
        Path("town", f"{name}.txt").write_text("\n".join(rows))
    return read("town", **{"window": WINDOW} | options)


def generate_shifted_feed(seed, **options):
    """Return a random feed's problem and random shifts, which may be infeasible."""
    Path("feed.zip").write_bytes(generate_feed(8, stops_per_trip=8, seed=seed))
    problem = read("feed.zip", window="07:00-09:00", **options)
    rng = random.Random(seed)
    group_shifts = [(runs, 60 * rng.randint(-9, 9)) for runs in problem.group_runs]
    return problem, {
        problem.trip_instances.get_run_key(run): seconds
        for runs, seconds in group_shifts
        if seconds
        for run in runs
    }


def write_report(problem, solution):
    """Write the HTML report of `solution`, and return its text."""
    write_export(GTFS, problem, solution, "report", Path("report.html"), None)
    return Path("report.html").read_text("utf-8")
