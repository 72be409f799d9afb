"""Builders of small GTFS feeds and line plans."""

import random

from clockface.instances.io.times import format_time

GTFS_HEADERS = {
    "agency": "agency_id,agency_name,agency_url,agency_timezone",
    "stops": "stop_id,stop_name,stop_lat,stop_lon",
    "routes": "route_id,route_short_name,route_type",
    "calendar": "service_id,monday,tuesday,wednesday,thursday,"
    "friday,saturday,sunday,start_date,end_date",
    "trips": "route_id,service_id,trip_id",
    "stop_times": "trip_id,arrival_time,departure_time,stop_id,stop_sequence",
}
BRANCH_LINE_TABLES = {
    "lines": "line,frequency,stop,run,max run,dwell,max dwell,turnaround\n"
    "Slow,2,A,,,,,4\n,,B,5,6,1,4,\n,,C,6,7,1,4,\n,,D,5,6,1,4,\n,,E,7,8,,,4\n"
    "Fast,1,A,,,,,5\n,,C,9,10,,,5\n"
    "Ring,2,C,,,1,6,\n,,F,4,5,1,2,\n,,G,5,6,1,2,\n,,C,12,16,1,6,\n",
    "headways": "from,to,headway,single track\nA,B,2,no\nB,C,2,no\nC,D,1,yes\nD,E,1,yes\n",
    "stations": "station,platforms\nA,2\nC,4\n",
    "demand": "from,to,passengers\nA,E,30\nE,F,20\nG,A,25\nF,B,10\nG,F,5\nB,G,15\n",
}
HOURLY_TRIPS = [
    trip
    for start in range(360, 1260, 60)
    for trip in [
        ("1", ("A", start), ("B", start + 20)),
        ("R", ("B", start + 25), ("C", start + 45)),
    ]
]


def write_feed(directory, trips, /, **file_overrides):
    """Write a feed to `directory`, with stops A to E spaced 5 km apart.

    Each of `trips` is a route id followed by (stop, minute) pairs.
    """
    rows = {
        "agency": ["A,Buses,https://example.com,Europe/Zurich"],
        "stops": [
            f"{stop_id},Stop {stop_id},{47 + 0.045 * index},8"
            for index, stop_id in enumerate("ABCDE")
        ],
        "routes": ["1,One,3", "2,Two,3", "R,Rail,2"],
        "calendar": ["all,1,1,1,1,1,1,1,20260101,20271231"],
        "trips": [f"{route},all,T{index}" for index, (route, *_) in enumerate(trips)],
        "stop_times": [
            f"T{index},{format_time(60 * minute)},{format_time(60 * minute)},{stop},{sequence}"
            for index, (_, *calls) in enumerate(trips)
            for sequence, (stop, minute) in enumerate(calls, 1)
        ],
    }
    directory.mkdir(exist_ok=True)
    texts = {
        name: "\n".join([GTFS_HEADERS[name], *lines, ""]) for name, lines in rows.items()
    } | file_overrides
    for name, text in texts.items():
        (directory / f"{name}.txt").write_bytes(text.encode())
    return directory


def generate_trips(seed):
    """Return two to seven random trips in the format of `write_feed`."""
    rng = random.Random(seed)
    departures = rng.choices(range(480, 580), k=rng.randint(2, 7))
    return [
        (
            rng.choice("12R"),
            (rng.choice("ABC"), departure),
            (rng.choice("ABC"), departure + rng.randint(1, 25)),
        )
        for departure in departures
    ]


def write_plan(directory, **tables):
    """Write each of `tables` to `directory` as a CSV file."""
    directory.mkdir(exist_ok=True)
    for name, text in tables.items():
        (directory / f"{name}.csv").write_text(text)
    return directory
