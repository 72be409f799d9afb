"""Export of a railway's service day as a GTFS feed, with stable identifiers."""

import csv
import datetime
import functools
import hashlib
import io
import re
import unicodedata
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..cancellation import checkpoint
from ..errors import InputError, InputNote, format_truncated_list, format_value
from ..io.atomic_write import save_bytes
from ..io.times import format_short_time, format_time
from .model import LineDirection, Railway, RailwayEvent, RailwayTiming, ServiceSettings
from .trip_expansion import (
    RailwayStopTime,
    RailwayTrip,
    expand_trips,
    iter_vehicle_blocks,
    list_served_stop_indices,
    validate_service_day_size,
)


@functools.lru_cache(maxsize=4096)
def create_stable_id(name: str) -> str:
    """Return an identifier for `name` of ASCII letters, digits, `_` and `-`.

    It depends on no other name, so it is stable when the plan changes. A lossy conversion appends a
    digest, which distinguishes similar names.
    """
    if re.fullmatch("[A-Za-z0-9 ]+", name):
        return name.replace(" ", "_")
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    digest = hashlib.sha256(name.encode(errors="backslashreplace")).hexdigest()[:8]
    return f"{'_'.join(re.findall('[A-Za-z0-9]+', letters)) or 'x'}-{digest}"


Row = tuple[str | int, ...]

ROUTE_TYPES = {"tram": 0, "metro": 1, "rail": 2, "bus": 3, "ferry": 4}
_AGENCY_ID = "agency"
_SERVICE_ID = "daily"
_UNDETERMINED_LANGUAGE = "und"
# Values of `transfer_type` in transfers.txt.
_MIN_TIME_TRANSFER = 2
_IN_SEAT_TRANSFER = 4
_MAX_SHORT_NAME_LENGTH = 12
_MAX_STATIONS_PER_MESSAGE = 10
_UNPRINTABLE = re.compile(r"[\x00-\x1f\ud800-\udfff]+")


def validate_gtfs_export(railway: Railway) -> None:
    """Raise `InputError` for too large a service day, or missing coordinates or time zone."""
    validate_service_day_size(railway)
    served_stations = dict.fromkeys(
        direction.stops[stop_index].name
        for direction in railway.directions
        if direction.carries_passengers
        for stop_index in list_served_stop_indices(direction)
    )
    if unlocated_stations := [
        name for name in served_stations if railway.stations[name].coordinates is None
    ]:
        names = format_truncated_list(
            list(map(format_value, unlocated_stations)), _MAX_STATIONS_PER_MESSAGE
        )
        raise InputError(
            f"a feed needs each station's latitude and longitude, and there are none for {names}"
        )
    if not railway.service.time_zone:
        raise InputError(
            "a feed needs the setting 'time zone', such as Europe/Zurich: "
            "add it to the table 'settings'"
        )


def export_gtfs_feed(railway: Railway, timing: RailwayTiming, path: Path) -> None:
    """Write the service day of `timing` to `path` as a GTFS zip archive."""
    export_gtfs_trips(railway, timing, expand_trips(railway, timing), path)


def export_gtfs_trips(
    railway: Railway, timing: RailwayTiming, trips: list[list[RailwayTrip]], path: Path
) -> None:
    """Write `trips`, grouped by direction, to `path`. Warn about settings that got defaults."""
    if not any(trips):
        raise InputError(f"{path}: no run starts within the service day, so there is no feed")
    service, applied_defaults = _apply_service_defaults(railway.service)
    feed = _GtfsTableBuilder(railway, timing, trips)
    tables = {
        **_build_service_tables(service),
        "stops": feed.iter_stop_rows(),
        "routes": feed.iter_route_rows(),
        "trips": feed.iter_trip_rows(),
        "stop_times": feed.iter_stop_time_rows(),
    }
    transfers = list(feed.iter_transfer_rows())
    if len(transfers) > 1:
        tables["transfers"] = transfers
    save_bytes(path, [_build_archive(tables)])
    if applied_defaults:
        message = (
            f"{path}: for settings that are not given, the feed has: {', '.join(applied_defaults)}"
        )
        warnings.warn(message, InputNote, stacklevel=2)


def _apply_service_defaults(settings: ServiceSettings) -> tuple[ServiceSettings, list[str]]:
    """Fill in the `settings` that GTFS requires. Also return a text for each default applied."""
    current_date = datetime.date.today()
    year = datetime.timedelta(364)
    first_day = settings.first_day or min(current_date, settings.last_day or current_date)
    service = ServiceSettings(
        settings.day_range_minutes,
        settings.agency or "Placeholder Agency",
        settings.agency_url or "https://example.org/placeholder",
        settings.time_zone,
        first_day,
        settings.last_day or min(max(first_day, current_date), datetime.date.max - year) + year,
    )
    return service, [
        f"{name.replace('_', ' ')} {value}"
        for name, original_value, value in zip(
            ServiceSettings._fields, settings, service, strict=True
        )
        if not original_value
    ]


def _build_service_tables(service: ServiceSettings) -> dict[str, Iterable[Row]]:
    """Return the agency, feed_info and calendar tables of `service`."""
    dates = [str(day).replace("-", "") for day in (service.first_day, service.last_day)]
    weekdays = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
    publisher = _sanitise_text(service.agency), service.agency_url
    return {
        "agency": [
            ("agency_id", "agency_name", "agency_url", "agency_timezone"),
            (_AGENCY_ID, *publisher, service.time_zone),
        ],
        "feed_info": [
            (
                *("feed_publisher_name", "feed_publisher_url", "feed_contact_url", "feed_lang"),
                *("feed_start_date", "feed_end_date", "feed_version"),
            ),
            (*publisher, service.agency_url, _UNDETERMINED_LANGUAGE, *dates, dates[0]),
        ],
        "calendar": [
            ("service_id", *weekdays, "start_date", "end_date"),
            (_SERVICE_ID, *(1 for _ in weekdays), *dates),
        ],
    }


class _GtfsTableBuilder:
    """Generates the rows of the GTFS tables. The first row of each table is its header."""

    def __init__(
        self, railway: Railway, timing: RailwayTiming, trips: list[list[RailwayTrip]]
    ) -> None:
        self._railway = railway
        self._timing = timing
        self._trips_by_direction = trips
        self._directions_by_line: dict[str, list[LineDirection]] = defaultdict(list)
        for direction in railway.directions:
            self._directions_by_line[direction.line].append(direction)
        self._trip_ids = {
            trip: self._format_trip_id(trip)
            for direction_trips in trips
            for trip in direction_trips
        }
        self._parent_stations = {
            name for name, station in railway.stations.items() if station.platform_count
        } | {call.station for trip in self._trip_ids for call in trip.stop_times if call.platform}

    def iter_stop_rows(self) -> Iterator[Row]:
        """Yield stops.txt. A station is the parent of its platforms and of one stop for buses."""
        yield (
            *("stop_id", "stop_name", "stop_lat", "stop_lon"),
            *("location_type", "parent_station", "platform_code"),
        )
        stop_times_by_station: dict[str, dict[int, RailwayStopTime]] = defaultdict(dict)
        for stop_time in (stop_time for trip in self._trip_ids for stop_time in trip.stop_times):
            stop_times_by_station[stop_time.station][stop_time.platform or 0] = stop_time
        for name, stop_times in sorted(stop_times_by_station.items()):
            station = self._railway.stations[name]
            name_and_coordinates = (
                _sanitise_text(name),
                *(f"{degrees:.6f}" for degrees in station.coordinates or ()),
            )
            parent_id = create_stable_id(name) if name in self._parent_stations else ""
            if parent_id:
                yield parent_id, *name_and_coordinates, 1, "", ""
            for platform, stop_time in sorted(stop_times.items()):
                yield (
                    self._format_stop_id(stop_time),
                    *name_and_coordinates,
                    0,
                    parent_id,
                    platform or "",
                )

    def iter_route_rows(self) -> Iterator[Row]:
        """Yield routes.txt, with one route per line that has trips."""
        yield "route_id", "agency_id", "route_short_name", "route_long_name", "route_type"
        for line, directions in self._directions_by_line.items():
            if any(self._trips_by_direction[direction.index] for direction in directions):
                long_name = f"{directions[0].stops[0].name} \u2013 {directions[0].destination}"
                names = (line, long_name) if len(line) <= _MAX_SHORT_NAME_LENGTH else ("", line)
                yield (
                    create_stable_id(line),
                    _AGENCY_ID,
                    *map(_sanitise_text, names),
                    ROUTE_TYPES[directions[0].mode],
                )

    def iter_trip_rows(self) -> Iterator[Row]:
        """Yield trips.txt. A block is named after its first trip."""
        yield "route_id", "service_id", "trip_id", "trip_headsign", "direction_id", "block_id"
        first_trip_of_block = {
            trip: block[0]
            for block in iter_vehicle_blocks(self._trips_by_direction)
            for trip in block
        }
        for direction, direction_trips in zip(
            self._railway.directions, self._trips_by_direction, strict=True
        ):
            directions = self._directions_by_line[direction.line]
            headsign = _sanitise_text(direction.destination)
            direction_id = directions.index(direction) if len(directions) <= 2 else ""
            for trip in direction_trips:
                block = f"block:{self._trip_ids[first_trip_of_block[trip]]}"
                yield (
                    create_stable_id(direction.line),
                    _SERVICE_ID,
                    self._trip_ids[trip],
                    headsign,
                    direction_id,
                    block,
                )

    def iter_stop_time_rows(self) -> Iterator[Row]:
        """Yield stop_times.txt."""
        yield "trip_id", "arrival_time", "departure_time", "stop_id", "stop_sequence"
        for trip, trip_id in self._trip_ids.items():
            checkpoint()
            for stop_sequence, stop_time in enumerate(trip.stop_times, 1):
                yield (
                    trip_id,
                    format_time(stop_time.arrival),
                    format_time(stop_time.departure),
                    self._format_stop_id(stop_time),
                    stop_sequence,
                )

    def iter_transfer_rows(self) -> Iterator[Row]:
        """Yield transfers.txt: required connections, and in-seat transfers on ring lines."""
        yield (
            *("from_stop_id", "to_stop_id", "from_trip_id", "to_trip_id"),
            *("transfer_type", "min_transfer_time"),
        )
        rules: dict[Row, Row] = {
            transfer_key: (_MIN_TIME_TRANSFER, time)
            for transfer_key, time in self._iter_connections()
        }
        for trip in self._trip_ids:
            if next_lap := trip.next_lap:
                rules[
                    self._build_transfer_key(
                        trip, trip.stop_times[-1], next_lap, next_lap.stop_times[0]
                    )
                ] = (
                    _IN_SEAT_TRANSFER,
                    "",
                )
        yield from (transfer_key + rule for transfer_key, rule in rules.items())

    def _iter_connections(self) -> Iterator[tuple[Row, int]]:
        """Yield the transfer key and minimum seconds of each connecting trip pair."""
        railway = self._railway
        timing = self._timing

        def find_stop_time(trip: RailwayTrip, event: RailwayEvent) -> RailwayStopTime:
            return next(
                stop_time
                for stop_time in trip.stop_times
                if stop_time.stop_index == event.stop_index
            )

        for arrival, departure, (lower, upper), _ in railway.connections:
            feeder, receiver = railway.get_direction(arrival), railway.get_direction(departure)
            departure_offset = timing[departure] - timing[receiver.first_event]
            trip_by_departure = {
                trip.start_tick + departure_offset: trip
                for trip in self._trips_by_direction[receiver.index]
            }
            seconds = round(60 * railway.minutes_per_tick * lower)
            for trip in self._trips_by_direction[feeder.index]:
                ready_tick = trip.start_tick + timing[arrival] - timing[feeder.first_event] + lower
                wait = (timing[departure] - ready_tick) % receiver.interval
                receiving_trip = trip_by_departure.get(ready_tick + wait)
                if wait <= upper - lower and receiving_trip:
                    stop_times = (
                        find_stop_time(trip, arrival),
                        find_stop_time(receiving_trip, departure),
                    )
                    yield (
                        self._build_transfer_key(
                            trip, stop_times[0], receiving_trip, stop_times[1]
                        ),
                        seconds,
                    )

    def _build_transfer_key(
        self,
        from_trip: RailwayTrip,
        arrival: RailwayStopTime,
        to_trip: RailwayTrip,
        departure: RailwayStopTime,
    ) -> Row:
        """Return the from_stop_id, to_stop_id, from_trip_id and to_trip_id of a transfer."""
        return (
            self._format_stop_id(arrival),
            self._format_stop_id(departure),
            self._trip_ids[from_trip],
            self._trip_ids[to_trip],
        )

    def _format_trip_id(self, trip: RailwayTrip) -> str:
        direction = self._directions_by_line[trip.direction.line].index(trip.direction)
        start = format_short_time(trip.stop_times[0].departure).replace(":", "")
        return f"{create_stable_id(trip.direction.line)}:{direction}:{start}"

    def _format_stop_id(self, stop_time: RailwayStopTime) -> str:
        station_id = create_stable_id(stop_time.station)
        if stop_time.station not in self._parent_stations:
            return station_id
        # Without a platform count, a train has a platform only if the timetable states it.
        is_numbered = self._railway.stations[stop_time.station].platform_count
        return f"{station_id}:{stop_time.platform or ('road' if is_numbered else 'other')}"


def _sanitise_text(name: str) -> str:
    """Replace control characters in `name`: GTFS forbids tabs and line breaks even in quotes."""
    return _UNPRINTABLE.sub(" ", name).strip()


def _build_archive(tables: dict[str, Iterable[Row]]) -> bytes:
    """Return `tables` as a zip archive. Fixed entry dates make the output reproducible."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, rows in tables.items():
            text = io.StringIO()
            csv.writer(text).writerows(rows)
            entry = zipfile.ZipInfo(f"{name}.txt")
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, text.getvalue(), zipfile.ZIP_DEFLATED)
    return file.getvalue()
