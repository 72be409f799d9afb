"""The reader of stops.txt."""

import math
from collections import defaultdict
from typing import NamedTuple

from .table import FeedFiles, FeedTable
from .validation import FIRST_ROW_USED, ROW_IGNORED, CellError

_NO_COORDINATES = math.nan, math.nan
_COORDINATES_IGNORED = "the stop's coordinates are ignored, so no walks lead there"
_TYPES_WITHOUT_COORDINATES = "3", "4"  # the location_type of generic nodes and boarding areas


class PlaceholderParameters(NamedTuple):
    """Thresholds for detecting placeholder coordinates.

    The bays of a bus station may also share a point, but they are fewer and have similar names.
    """

    zero_tolerance_degrees: float = 1e-4
    """The distance from (0, 0) below which a point is a placeholder, about 11 m."""
    max_stations: int = 19
    """The maximum number of stations at a genuine point."""
    max_name_prefixes: int = 4
    """The maximum number of distinct station name prefixes at a genuine point."""
    name_prefix_length: int = 3
    """The number of characters in a name prefix."""


PLACEHOLDER_PARAMETERS = PlaceholderParameters()


class FeedStop(NamedTuple):
    """A row of stops.txt. Missing or invalid coordinates are NaN."""

    id: str
    name: str
    station_id: str  # the parent_station, or `id` if there is none
    latitude: float
    longitude: float


def read_stops(files: FeedFiles) -> list[FeedStop]:
    """Return the stops in file order, and record invalid rows in `files.issues`."""
    optional_columns = "stop_name parent_station location_type stop_lat stop_lon"
    table = files.open_table("stops.txt", "stop_id", optional_columns)
    has_coordinates = not table.column_indices.keys().isdisjoint(["stop_lat", "stop_lon"])
    stops: dict[str, FeedStop] = {}
    line_numbers: dict[str, int] = {}
    for line, cells, shape_error in table.iter_rows():
        stop_id, name, parent_id, location_type, latitude, longitude = cells
        if not stop_id:
            table.record_issue(line, CellError("the stop_id is empty"), ROW_IGNORED)
        elif stop_id in stops:
            table.record_issue(line, CellError("stop {} occurs twice", stop_id), FIRST_ROW_USED)
        elif shape_error:
            issue = shape_error.with_subject("stop", stop_id)
            table.record_issue(line, issue, "the stop's coordinates and station are ignored")
            stops[stop_id] = FeedStop(stop_id, name or stop_id, stop_id, *_NO_COORDINATES)
            line_numbers[stop_id] = line
        else:
            coordinates = _NO_COORDINATES
            needs_coordinates = has_coordinates and location_type not in _TYPES_WITHOUT_COORDINATES
            try:
                if latitude or longitude or needs_coordinates:
                    coordinates = _parse_coordinates(stop_id, latitude, longitude)
            except CellError as error:
                table.record_issue(line, error, _COORDINATES_IGNORED)
            stops[stop_id] = FeedStop(stop_id, name or stop_id, parent_id or stop_id, *coordinates)
            line_numbers[stop_id] = line
    _clear_unknown_parents(stops, line_numbers, table)
    _clear_placeholder_coordinates(stops, line_numbers, table)
    return list(stops.values())


def _parse_coordinates(stop_id: str, stop_lat: str, stop_lon: str) -> tuple[float, float]:
    """Parse `stop_lat` and `stop_lon` into degrees. A decimal comma is accepted."""
    if not (stop_lat and stop_lon):
        raise CellError("stop {} lacks its stop_lat or stop_lon", stop_id)
    try:
        latitude, longitude = (float(text.replace(",", ".")) for text in (stop_lat, stop_lon))
    except ValueError:
        latitude, longitude = _NO_COORDINATES
    if not (abs(latitude) < 90 and abs(longitude) <= 180):
        raise CellError(
            "stop {} needs a stop_lat in (-90, 90) and a stop_lon in [-180, 180], got {}, {}",
            stop_id,
            stop_lat,
            stop_lon,
        )
    if max(abs(latitude), abs(longitude)) < PLACEHOLDER_PARAMETERS.zero_tolerance_degrees:
        raise CellError("stop {} is at 0,0", stop_id)
    return latitude, longitude


def _clear_unknown_parents(
    stops: dict[str, FeedStop], line_numbers: dict[str, int], table: FeedTable
) -> None:
    """Clear each undefined parent_station, so that a value such as NULL does not join `stops`."""
    for stop_id, stop in stops.items():
        if stop.station_id not in stops:
            error = CellError(
                "the parent_station {} of stop {} is not in stops.txt", stop.station_id, stop_id
            )
            table.record_issue(line_numbers[stop_id], error, "the parent_station is ignored")
            stops[stop_id] = stop._replace(station_id=stop_id)


def _clear_placeholder_coordinates(
    stops: dict[str, FeedStop], line_numbers: dict[str, int], table: FeedTable
) -> None:
    """Clear coordinates that many unrelated `stops` share, as unsurveyed stops do in some feeds."""
    parameters = PLACEHOLDER_PARAMETERS
    stops_by_point = defaultdict(list)
    for stop in stops.values():
        if not math.isnan(stop.latitude):
            stops_by_point[stop.latitude, stop.longitude].append(stop)
    for point, colocated_stops in stops_by_point.items():
        station_ids = {stop.station_id for stop in colocated_stops}
        prefixes = {
            stops[station_id].name[: parameters.name_prefix_length].casefold()
            for station_id in station_ids
        }
        if (
            len(station_ids) > parameters.max_stations
            or len(prefixes) > parameters.max_name_prefixes
        ):
            for stop in colocated_stops:
                error = CellError("stop {} is one of many unrelated stops at {}", stop.id, point)
                table.record_issue(line_numbers[stop.id], error, _COORDINATES_IGNORED)
                stops[stop.id] = stop._replace(latitude=math.nan, longitude=math.nan)
