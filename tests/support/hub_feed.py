"""Builders of a small GTFS feed in which a bus feeds a tram at a hub."""

import warnings

from clockface import InputWarning
from clockface.instances.errors import InputNote
from clockface.instances.gtfs.feed import Feed
from clockface.instances.gtfs.table import FeedFiles
from tests.support.gtfs import format_table, write_feed_tables, write_file

DEPARTURE_HOURS = 7, 8, 9, 10
BASELINE_MINUTES = 141.6389  # the mean journey time of the unshifted feed, in minutes
STOP_TIMES_HEADER = "trip_id,arrival_time,departure_time,stop_id,stop_sequence"
CALENDAR_HEADER = (
    "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date"
)
FREQUENCIES_HEADER = "trip_id,start_time,end_time,headway_secs,exact_times"
TRANSFERS_HEADER = "from_stop_id,to_stop_id,transfer_type,min_transfer_time,from_route_id"
TRANSFERS_HEADER += ",from_trip_id,to_trip_id"
TRAM_SHIFTS = {f"tram{hour}": -300 for hour in DEPARTURE_HOURS}


def build_feed_tables(**extra_rows):
    """Return the text of each file. `extra_rows` extends tables or adds new ones, by name."""
    rows = {
        "stops": [
            "stop_id,stop_name,stop_lat,stop_lon,parent_station",
            "farm,Farm,47.0,8.0,",
            "hub,Hub,47.1,8.0,",
            "lake,Lake,47.2,8.0,",
        ],
        "routes": ["route_id,route_short_name", "bus,B", "tram,T", "ship,S"],
        "calendar": [CALENDAR_HEADER, "week,1,1,1,1,1,0,0,20260105,20260630"],
        "trips": ["trip_id,route_id,service_id,block_id"],
        "stop_times": [STOP_TIMES_HEADER],
    }
    for hour in DEPARTURE_HOURS:
        rows["trips"] += [f"bus{hour},bus,week,b", f"tram{hour},tram,week,t"]
        for route, minute, stop, sequence in [
            ("bus", 10, "farm", 1),
            ("bus", 20, "hub", 3),
            ("tram", 35, "hub", 1),
            ("tram", 45, "lake", 3),
        ]:
            time = f"{hour:02}:{minute}:00"
            rows["stop_times"].append(f"{route}{hour},{time},{time},{stop},{sequence}")
    for name, table_rows in extra_rows.items():
        rows[name] = [*rows.get(name, []), *table_rows]
    return {f"{name}.txt": format_table(table_rows) for name, table_rows in rows.items()}


def write_files(directory, files):
    """Write `files` under their exact relative paths in `directory`, and return `directory`."""
    for name, data in files.items():
        write_file(directory / name, data)
    return directory


def capture_warnings(action):
    """Return the result of `action` and its warning messages, without `InputNote`s."""
    with warnings.catch_warnings(record=True) as records:
        warnings.simplefilter("always", InputWarning)
        warnings.simplefilter("ignore", InputNote)
        return action(), [str(record.message) for record in records]


def load_feed(directory, files):
    """Write `files` to `directory`, and return the parsed feed and its warning messages."""
    return capture_warnings(lambda: Feed(FeedFiles(write_feed_tables(directory, files))))


def get_trip_ids(feed, mask):
    """Return the IDs of the trips of `feed` that `mask` selects."""
    return {trip.id for trip, is_selected in zip(feed.trips, mask, strict=True) if is_selected}


def build_ship_trip(*calls, trip="x,ship,week,"):
    """Return the extra rows of trip x, with `trip` for trips.txt and `calls` for stop_times.txt."""
    return {"trips": [trip], "stop_times": [f"x,{call}" for call in calls]}


FIRST_SHIP_CALL, LAST_SHIP_CALL = "12:00:00,12:00:00,lake,1", "12:30:00,12:30:00,farm,2"
