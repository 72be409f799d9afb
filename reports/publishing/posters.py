"""Station posters, which list all departures of a station in time order."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ...instances.cancellation import checkpoint
from ...instances.railway.model import LineDirection
from ...instances.railway.trip_expansion import RailwayStopTime, RailwayTrip
from .coupled_sections import CoupledSection
from .times import (
    compute_arrival_minute,
    compute_departure_minute,
    format_clock_time,
    format_weekday_note,
)

MAX_MAIN_STOPS = 4


class PosterDeparture(NamedTuple):
    """A departure on a poster. `minute` counts from midnight."""

    minute: int
    direction: LineDirection
    destination: str
    stops: str  # The main stops and the last stop, each with its arrival time.
    platform: int | None
    note: str


class Poster(NamedTuple):
    """The departures of one station, in time order."""

    station: str
    departures: list[PosterDeparture]

    @property
    def has_platforms(self) -> bool:
        return any(departure.platform for departure in self.departures)

    def iter_hours(self) -> Iterator[tuple[int, list[PosterDeparture]]]:
        """Yield each hour that has departures, with those departures."""
        for hour, departures in itertools.groupby(
            self.departures, lambda departure: departure.minute // 60
        ):
            yield hour, list(departures)


class _DeparturePattern(NamedTuple):
    """The poster content shared by all departures of a line direction from one stop."""

    destination: str
    call_indices: list[int]  # Indices into the calls of the trip and its next lap.
    note: str


def build_posters(
    trips: list[list[RailwayTrip]], coupled_sections: Mapping[LineDirection, list[CoupledSection]]
) -> list[Poster]:
    """Return the poster of each station with a departure in `trips`, sorted by station name."""
    lines_by_station: dict[str, set[str]] = defaultdict(set)
    for trip in (direction_trips[0] for direction_trips in trips if direction_trips):
        for call in trip.stop_times:
            lines_by_station[call.station].add(trip.direction.line)
    patterns: dict[tuple[LineDirection, int, bool], _DeparturePattern] = {}
    departures_by_station: dict[str, list[PosterDeparture]] = defaultdict(list)
    for trip in itertools.chain(*trips):
        checkpoint()
        direction = trip.direction
        laps = [trip, *filter(None, [trip.next_lap])]
        calls = [trip.stop_times[0], *(call for lap in laps for call in lap.stop_times[1:])]
        call_labels = [""] + [
            f"{call.station}\N{NO-BREAK SPACE}"
            f"{format_clock_time(compute_arrival_minute(lap, call))}"
            for lap in laps
            for call in lap.stop_times[1:]
        ]
        for call_index, call in enumerate(trip.stop_times[:-1]):
            key = direction, call_index, len(laps) > 1
            if key not in patterns:
                notes = (
                    format_weekday_note(direction.operating_times.weekdays),
                    _format_coupling_note(direction, call, coupled_sections.get(direction, [])),
                )
                note = " ".join(filter(None, notes))
                patterns[key] = _DeparturePattern(
                    *_select_onward_calls(calls, call_index, len(laps) > 1, lines_by_station), note
                )
            destination, call_indices, note = patterns[key]
            stops = " · ".join([call_labels[index] for index in call_indices])
            departures_by_station[call.station].append(
                PosterDeparture(
                    compute_departure_minute(call),
                    direction,
                    destination,
                    stops,
                    call.platform,
                    note,
                )
            )
    return [
        Poster(name, sorted(departures_by_station[name], key=lambda departure: departure.minute))
        for name in sorted(departures_by_station, key=str.casefold)
    ]


def _select_onward_calls(
    calls: list[RailwayStopTime],
    call_index: int,
    is_ring: bool,
    lines_by_station: Mapping[str, set[str]],
) -> tuple[str, list[int]]:
    """Return the destination text and the indices of the `calls` to list after `call_index`.

    These are the stops served by the most lines, and the last stop.
    """
    names = [call.station for call in calls]
    last_index = len(names) - 1
    destination = names[-1]
    if is_ring and names[call_index] in names[call_index + 2 :]:
        last_index = names.index(names[call_index], call_index + 2) - 1
        destination = f"Ring via {names[call_index + 1]}"
    elif destination == names[call_index]:
        destination += f" via {names[call_index + 1]}"
    ranked_indices = sorted(
        range(call_index + 1, last_index), key=lambda index: -len(lines_by_station[names[index]])
    )
    return destination, [*sorted(ranked_indices[:MAX_MAIN_STOPS]), last_index]


def _format_coupling_note(
    direction: LineDirection, call: RailwayStopTime, coupled_sections: list[CoupledSection]
) -> str:
    return " ".join(
        f"One train with {partner.line} as far as {direction.stops[last_index].name}."
        for partner, first_index, last_index in coupled_sections
        if first_index <= call.stop_index < last_index
    )
