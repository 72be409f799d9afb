"""Line tables, with one row per stop and one column per trip of a line direction."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from ...instances.cancellation import checkpoint
from ...instances.railway.model import LineDirection
from ...instances.railway.trip_expansion import RailwayTrip
from .coupled_sections import CoupledSection
from .times import compute_arrival_minute, compute_departure_minute, format_weekday_note

PASS_MARK = "|"


class LineTableRow(NamedTuple):
    """The arrivals, departures or passes of all trips at one station."""

    station: str
    kind: Literal["arr", "dep", "pass"]
    platforms: str
    minutes: list[int | None]  # Minutes after midnight by trip, or None for a pass.
    is_continuation: bool = False  # True for departures below the same station's arrivals.


class LineTable(NamedTuple):
    """The published timetable of one line direction."""

    direction: LineDirection
    trip_count: int
    rows: list[LineTableRow]
    notes: list[str]

    @property
    def heading(self) -> str:
        return f"{self.direction.stops[0].name} to {self.direction.destination}"

    @property
    def has_platforms(self) -> bool:
        return any(row.platforms for row in self.rows)


def build_line_table(
    direction: LineDirection, trips: list[RailwayTrip], coupled_sections: list[CoupledSection]
) -> LineTable:
    """Return the table of `trips`, which all belong to `direction`."""
    if not trips:
        return LineTable(direction, 0, [], ["No run starts within the service day."])
    rows = list(_iter_rows(direction, trips))
    return LineTable(
        direction, len(trips), rows, list(_iter_notes(direction, trips, coupled_sections, rows))
    )


def _iter_rows(direction: LineDirection, trips: list[RailwayTrip]) -> Iterator[LineTableRow]:
    """Yield one row per stop of `direction`, or two if its arrivals and departures differ."""
    call_index_by_stop = {
        call.stop_index: call_index for call_index, call in enumerate(trips[0].stop_times)
    }
    for stop_index, stop in enumerate(direction.stops):
        checkpoint()
        if stop_index not in call_index_by_stop:
            yield LineTableRow(stop.name, "pass", "", [None] * len(trips))
            continue
        calls = [trip.stop_times[call_index_by_stop[stop_index]] for trip in trips]
        arrivals: list[int | None] = list(map(compute_arrival_minute, trips, calls, strict=True))
        departures: list[int | None] = list(map(compute_departure_minute, calls))
        platforms = ", ".join(map(str, sorted({call.platform for call in calls if call.platform})))
        if stop_index == direction.last_event.stop_index:
            yield LineTableRow(stop.name, "arr", platforms, arrivals)
        elif arrivals == departures:
            yield LineTableRow(stop.name, "dep", platforms, departures)
        else:
            yield LineTableRow(stop.name, "arr", platforms, arrivals)
            yield LineTableRow(stop.name, "dep", "", departures, is_continuation=True)


def _iter_notes(
    direction: LineDirection,
    trips: list[RailwayTrip],
    coupled_sections: list[CoupledSection],
    rows: list[LineTableRow],
) -> Iterator[str]:
    """Yield the footnotes on weekdays, passes, platforms, ring laps and `coupled_sections`."""
    if weekday_note := format_weekday_note(direction.operating_times.weekdays):
        yield weekday_note
    if any(row.kind == "pass" for row in rows):
        yield f"{PASS_MARK} Passes without stopping."
    if any("," in row.platforms for row in rows):
        yield "Where there are several platforms, the station's poster has that of each departure."
    if any(trip.next_lap for trip in trips):
        yield (
            f"A ring: at {direction.stops[-1].name}, passengers can stay aboard for the next lap, "
            "until the service ends."
        )
    for partner, first_index, last_index in coupled_sections:
        section_text = (
            f"from {direction.stops[first_index].name} to {direction.stops[last_index].name}"
        )
        yield f"Runs as one train with {partner} {section_text}."
