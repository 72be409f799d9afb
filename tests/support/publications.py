"""Builders of small line plans, and of timetables for them that need no search."""

import csv
import io
import zipfile

import clockface
from clockface.instances.line_plan.timetable_io import build_timetable

TOWN_LINES = """line,frequency,mode,stop,run,dwell,turnaround
X,1,rail,West,,,40
,,,Hub,12,2,
,,,East,20,,5
S,2,rail,West,,,5
,,,Mill,6,0,
,,,Hub,8,1,5
Bus 1,1,bus,Hub,,,3
,,,Farm,9,,3
"""
RING_LINES = "line,frequency,stop,run,dwell,one way\nO,2,A,,,yes\n,,B,9,1\n,,C,9,1\n,,A,9,1\n"
COUPLED_LINES = """line,frequency,stop,run,dwell,turnaround
P,1,A,,,5
,,B,10,3,
,,C,10,,5
Q,1,A,,,5
,,B,10,5,
,,D,12,,5
"""


def format_stations_csv(*names, platforms=""):
    """Return a stations table of `names`, on a north-south line, with `platforms` each."""
    buffer = io.StringIO()
    rows = [(name, platforms, 47 + index / 500, 9) for index, name in enumerate(names)]
    csv.writer(buffer).writerows([("station", "platforms", "latitude", "longitude"), *rows])
    return buffer.getvalue()


def format_settings_csv(**values):
    """Return a settings table of `values`. Underscores in their names become spaces."""
    rows = (f"{name.replace('_', ' ')},{value}\n" for name, value in values.items())
    return "setting,value\n" + "".join(rows)


def create_plan(directory, lines, **tables):
    """Write the CSV texts `lines` and `tables` under `directory`, and return the parsed plan.

    Unless `tables` sets them, the plan has a time zone, and no default headway or turnaround.
    """
    settings = tables.get("settings", format_settings_csv()).rstrip() + "\n"
    for name, value in ("time zone", "Europe/Zurich"), ("headway", 0), ("turnaround", 0):
        if f"\n{name}," not in settings:
            settings += f"{name},{value}\n"
    tables["settings"] = settings
    plan_directory = directory / "plan"
    plan_directory.mkdir(exist_ok=True)
    for name, text in {"lines": lines, **tables}.items():
        (plan_directory / f"{name}.csv").write_text(text, "utf-8")
    return clockface.read(plan_directory)


def create_town_plan(directory, platforms="", **tables):
    """Return the plan of `TOWN_LINES`, with a stations table unless `tables` has one."""
    names = "West", "Mill", "Hub", "East", "Farm"
    return create_plan(
        directory,
        TOWN_LINES,
        **{"stations": format_stations_csv(*names, platforms=platforms), **tables},
    )


def build_fastest_timing(railway, starts=()):
    """Return the timing with minimum durations. Direction i departs at `starts[i]`, or at 0."""
    timing = {}
    for direction in railway.directions:
        timing[direction.first_event] = dict(enumerate(starts)).get(direction.index, 0)
        for activity in direction.iter_activities():
            timing[activity.target] = timing[activity.source] + activity.lower
    return timing


def export_timetable(plan, path, starts=()):
    """Write the fastest timetable of `plan` in the format of `path`'s suffix. Return `path`."""
    timetable = build_timetable(plan, build_fastest_timing(plan.railway, starts))
    export_format = {".zip": "gtfs", ".csv": None}.get(path.suffix, "publish")
    clockface.write(timetable, path, problem=plan, format=export_format)
    return path


def read_feed_table(feed, name):
    """Return the rows of the table `name` in the GTFS archive `feed`."""
    with zipfile.ZipFile(feed) as archive:
        return list(csv.DictReader(io.StringIO(archive.read(f"{name}.txt").decode())))
