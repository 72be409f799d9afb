"""Select the arrivals and departures that a row of a line plan refers to."""

from collections import defaultdict

from ..errors import format_value
from ..io.row_parser import ParsedRow
from ..railway.model import Railway, RailwayEvent, RailwayStop


class StationEventIndex:
    """An index of the first run's arrivals and departures by station.

    It has the events at which passengers can board or alight, or with `includes_operational`, also
    those of freight paths and at every other station that a line lists.
    """

    def __init__(self, railway: Railway, *, includes_operational: bool = False) -> None:
        self._railway = railway
        self.line_names = dict.fromkeys(direction.line for direction in railway.directions)
        self._ring_direction_indices = {
            turnaround.activity.source.direction_index
            for turnaround in railway.turnarounds
            if turnaround.kind == "seam"
        }
        self._events: dict[tuple[str, str], list[RailwayEvent]] = defaultdict(list)
        for direction in railway.directions:
            for event in direction.iter_events():
                stop = direction.stops[event.stop_index]
                is_served = direction.carries_passengers and not stop.is_passed
                if is_served or (includes_operational and stop.is_listed):
                    self._events[stop.name, event.kind].append(event)

    def get_events(self, station: str, kind: str) -> list[RailwayEvent]:
        """Return the events at `station` of `kind`, which is "arrival" or "departure"."""
        return self._events[station, kind]

    def select_events(
        self, row: ParsedRow, station: str, kind: str, line_column: str, stop_column: str
    ) -> list[RailwayEvent]:
        """Return the events of `kind` at `station` that match the optional filters in `row`.

        `line_column` names the line. `stop_column` names a stop before the arrival, or after the
        departure.

        Raises:
            InputError: If a filter matches no event.
        """
        events = self.get_events(station, kind)
        get_direction = self._railway.get_direction
        if row.get_text(line_column):
            line_name = row.get_field(line_column).among("line", self.line_names)
            events = [event for event in events if get_direction(event).line == line_name]
            if not events:
                raise row.create_error(
                    f"line {format_value(line_name)} has no {kind} at {format_value(station)}"
                )
        if row.get_text(stop_column):
            stop_name = row.get_field(stop_column).among("stop", self._railway.stations)
            names_by_event = {
                event: [stop.name for stop in self.list_stops_beyond(event)] for event in events
            }
            stop_distances = {
                event: names.index(stop_name)
                for event, names in names_by_event.items()
                if stop_name in names
            }
            if not stop_distances:
                raise row.create_error(
                    f"no such {kind} at {format_value(station)} is {stop_column} "
                    f"{format_value(stop_name)}"
                )
            # Both directions of a ring reach the stop, so select the one with fewer stations to it.
            events = [
                event
                for event in stop_distances
                if not any(
                    get_direction(other_event).line == get_direction(event).line
                    and other_event.direction_index != event.direction_index
                    and stop_distances[other_event] < stop_distances[event]
                    for other_event in stop_distances
                )
            ]
        return events

    def list_stops_beyond(self, event: RailwayEvent) -> list[RailwayStop]:
        """Return the stops before the arrival or after the departure `event`, nearest first.

        The list includes passed stations, and on a ring it wraps around.
        """
        stops = self._railway.get_direction(event).stops
        is_ring = event.direction_index in self._ring_direction_indices
        previous_stops = stops[: event.stop_index]
        next_stops = stops[event.stop_index + 1 :]
        if event.kind == "arrival":
            ordered_stops = previous_stops[::-1]
            if is_ring:
                ordered_stops += next_stops[-2::-1]
        else:
            ordered_stops = next_stops
            if is_ring:
                ordered_stops += previous_stops[1:]
        return ordered_stops
