"""A generator of random GTFS feeds."""

import io
import math
import random
import zipfile

from ..io.times import format_time
from ..values import convert_numpy_arguments


@convert_numpy_arguments
def generate_feed(routes: int, *, stops_per_trip: int = 30, seed: int = 0) -> bytes:
    """Return a zipped feed with `routes` straight bus routes on a square grid of stops.

    A route runs in both directions, every 10 to 30 minutes from 05:00 to 24:30.
    """
    rng = random.Random(seed)
    grid_size = max(stops_per_trip, math.isqrt(10 * routes))
    trip_rows = ["route_id,service_id,trip_id,direction_id"]
    call_rows = ["trip_id,arrival_time,departure_time,stop_id,stop_sequence"]
    for route in range(routes):
        grid_line = rng.randrange(grid_size)
        first_position = rng.randint(0, grid_size - stops_per_trip)
        cells = [(grid_line, first_position + step) for step in range(stops_per_trip)]
        if route % 2:
            cells = [(column, row) for row, column in cells]
        headway = 60 * rng.choice([10, 15, 20, 30])
        run_seconds = 60 * rng.randint(1, 3)
        for direction, trip_cells in enumerate([cells, cells[::-1]]):
            first_start = 5 * 3600 + 60 * rng.randrange(headway // 60)
            for start in range(first_start, 24 * 3600 + 1800, headway):
                trip_id = f"T{len(trip_rows)}"
                trip_rows.append(f"R{route},all,{trip_id},{direction}")
                for index, (row, column) in enumerate(trip_cells):
                    time = format_time(start + index * run_seconds)
                    call_rows.append(f"{trip_id},{time},{time},S{row}_{column},{index + 1}")
    stop_rows = (
        f"S{row}_{column},Stop {row}/{column},{47 + row / 200:.4f},{8 + column / 140:.4f}"
        for row in range(grid_size)
        for column in range(grid_size)
    )
    tables = {
        "agency": [
            "agency_id,agency_name,agency_url,agency_timezone",
            "A,Example,https://example.com,Europe/Zurich",
        ],
        "stops": ["stop_id,stop_name,stop_lat,stop_lon", *stop_rows],
        "routes": [
            "route_id,agency_id,route_short_name,route_type",
            *(f"R{route},A,{route + 1},3" for route in range(routes)),
        ],
        "calendar": [
            "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date",
            "all,1,1,1,1,1,1,1,20260101,20271231",
        ],
        "trips": trip_rows,
        "stop_times": call_rows,
    }
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, rows in tables.items():
            archive.writestr(f"{name}.txt", "\n".join(rows) + "\n")
    return buffer.getvalue()
