"""Published times in integer minutes after midnight, rounded so that no train is missed."""

from ...instances.railway.operating_times import ALL_WEEKDAYS
from ...instances.railway.trip_expansion import RailwayStopTime, RailwayTrip

# `calendar.day_name` depends on the locale, whereas the pages are in English.
_WEEKDAY_NAMES = "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"


def compute_departure_minute(call: RailwayStopTime) -> int:
    """Return the departure of `call`, rounded down to the minute."""
    return call.departure // 60


def compute_arrival_minute(trip: RailwayTrip, call: RailwayStopTime) -> int:
    """Return the arrival of `call`, rounded up but at most its departure, unless it ends `trip`."""
    minute = -(-call.arrival // 60)
    return minute if call is trip.stop_times[-1] else min(minute, compute_departure_minute(call))


def format_clock_time(minute: int) -> str:
    """Format `minute`, counted from midnight, as HH:MM modulo 24 hours."""
    return f"{minute // 60 % 24:02}:{minute % 60:02}"


def format_weekday_note(weekdays: frozenset[int]) -> str:
    """Return the note for a train that runs on the ISO `weekdays`, or "" if it runs daily."""
    if weekdays == ALL_WEEKDAYS:
        return ""
    names = [_WEEKDAY_NAMES[weekday - 1] for weekday in sorted(weekdays)]
    if len(names) > 2 and max(weekdays) - min(weekdays) == len(names) - 1:
        return f"{names[0]} to {names[-1]} only."
    return f"{', '.join(names) or 'On certain days'} only."
