"""The format-independent content of a published timetable."""

from typing import NamedTuple

from ...instances.railway.model import Railway, RailwayTiming, ServiceSettings
from ...instances.railway.operating_times import MINUTES_PER_DAY
from ...instances.railway.trip_expansion import expand_trips
from .coupled_sections import find_coupled_sections
from .line_tables import LineTable, build_line_table
from .posters import Poster, build_posters
from .times import format_clock_time


class Booklet(NamedTuple):
    """The line tables and station posters of one service day."""

    title: str
    validity: str
    notes: list[str]
    tables: list[LineTable]
    posters: list[Poster]


def build_booklet(railway: Railway, timing: RailwayTiming, name: str) -> Booklet:
    """Return the booklet of `railway` under `timing`. `name` is the title if it has no agency."""
    trips = expand_trips(railway, timing)
    coupled_sections = find_coupled_sections(railway)
    calls = [
        call for direction_trips in trips for trip in direction_trips for call in trip.stop_times
    ]
    notes = []
    if any(call.arrival % 60 or call.departure % 60 for call in calls):
        notes.append("Departures are rounded down to the minute, and arrivals up.")
    if any(call.arrival >= 60 * MINUTES_PER_DAY for call in calls):
        notes.append("Times after midnight come at the end of the day on which the service began.")
    return Booklet(
        railway.service.agency or name or "Timetable",
        _format_validity(railway.service),
        notes,
        [
            build_line_table(direction, trips[direction.index], coupled_sections.get(direction, []))
            for direction in railway.directions
            if direction.carries_passengers
        ],
        build_posters(trips, coupled_sections),
    )


def _format_validity(service: ServiceSettings) -> str:
    date_limits = (("from", service.first_day), ("until", service.last_day))
    dates = " ".join(
        f"{preposition} {day.day} {day:%B %Y}" for preposition, day in date_limits if day
    )
    start_time, end_time = map(format_clock_time, service.day_range_minutes)
    hours = "all day" if start_time == end_time else f"from {start_time} to {end_time}"
    return f"Runs start {hours}." + (f" Valid {dates}." if dates else "")
