"""Text and JSON formats of journey query results."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence

from ..instances.io.times import format_short_time, format_time
from ..instances.schedule.journey import (
    SECONDS_PER_DAY,
    Journey,
    JourneyEndpoint,
    JourneyQuery,
    JourneyQueryResult,
    Leg,
)
from ..instances.values import JsonObject
from .text import escape_unprintable

_DOMINATED_WINDOW_MESSAGE = "No journey leaves in that window, unless a later one is as good."


def format_query_results(
    query: JourneyQuery, results: Sequence[JourneyQueryResult]
) -> Iterator[str]:
    """Yield the text lines of `results`, one result per feed, and a comparison if several."""
    first_result = results[0]
    departure_text = f"at {_format_clock_time(query.earliest_departure)} or later"
    if query.latest_departure is not None:
        departure_text = (
            f"from {_format_clock_time(query.earliest_departure)} "
            f"to {_format_clock_time(query.latest_departure)}"
        )
    yield (
        f"From {escape_unprintable(first_result.origin.name)} "
        f"to {escape_unprintable(first_result.destination.name)}"
    )
    yield f"{first_result.date:%A} {first_result.date}, leaving {departure_text}"
    for result in results:
        if len(results) > 1:
            title = escape_unprintable(str(result.feed_path))
            yield from ("", title, "=" * len(title))
        yield from _format_result(result)
    if len(results) > 1:
        yield from ("", *_format_comparison(query, results))


def serialise_query_result(result: JourneyQueryResult) -> JsonObject:
    """Return `result` as a JSON object. Numeric times are in seconds."""
    return {
        "feed": str(result.feed_path),
        "status": "optimal" if result.is_reachable else "infeasible",
        "date": result.date.isoformat(),
        "origin": _serialise_endpoint(result.origin),
        "destination": _serialise_endpoint(result.destination),
        "walking_time": result.walk_seconds,
        "journeys": list(map(_serialise_journey, result.journeys)),
        "message": None if result.journeys else " ".join(_explain_empty_result(result)),
    }


def _format_result(result: JourneyQueryResult) -> Iterator[str]:
    """Yield the text lines of `result`, omitting journeys that are slower than walking."""
    listed_journeys = result.journeys
    if (walk_seconds := result.walk_seconds) is not None:
        yield from ("", f"On foot alone: {_format_duration(walk_seconds)}")
        listed_journeys = [
            journey
            for journey in listed_journeys
            if journey.arrival - journey.departure <= walk_seconds
        ]
    for journey in listed_journeys:
        yield from ("", _format_journey_summary(journey), *_format_legs(journey))
    if omitted_count := len(result.journeys) - len(listed_journeys):
        yield from (
            "",
            f"Journeys that take longer than the walk: {omitted_count:,}. --json lists them.",
        )
    if not result.journeys:
        yield from ("", *_explain_empty_result(result))


def _format_journey_summary(journey: Journey) -> str:
    changes_text = {0: "direct", 1: "1 change"}.get(journey.changes, f"{journey.changes} changes")
    times_text = f"{_format_clock_time(journey.departure)} to {_format_clock_time(journey.arrival)}"
    return f"{times_text}, {_format_duration(journey.arrival - journey.departure)}, {changes_text}"


def _format_legs(journey: Journey) -> Iterator[str]:
    """Yield a line for each stop of `journey`, and for each ride, walk or wait between them."""
    legs = journey.legs
    time_width = max(
        len(_format_clock_time(time)) for leg in legs for time in (leg.departure, leg.arrival)
    )

    def format_stop_line(time: int, name: str, stop_id: str) -> str:
        id_suffix = f" [{escape_unprintable(stop_id)}]" if stop_id != name else ""
        return f"  {_format_clock_time(time):<{time_width}}  {escape_unprintable(name)}{id_suffix}"

    for previous_leg, leg in zip((None, *legs), legs, strict=False):
        if previous_leg and leg.departure > previous_leg.arrival:
            wait_text = _format_duration(leg.departure - previous_leg.arrival)
            yield f"  {'':<{time_width}}    wait {wait_text}"
        if not previous_leg or leg.departure > previous_leg.arrival:
            yield format_stop_line(leg.departure, leg.from_name, leg.from_stop)
        yield f"  {'':<{time_width}}    {_format_leg_mode(leg)}"
        yield format_stop_line(leg.arrival, leg.to_name, leg.to_stop)


def _format_leg_mode(leg: Leg) -> str:
    duration = _format_duration(leg.arrival - leg.departure)
    if leg.trip is None:
        return f"walk {duration}"
    return (
        f"ride {duration} on route {escape_unprintable(leg.route_name or '')}, "
        f"trip {escape_unprintable(leg.trip)}"
    )


def _explain_empty_result(result: JourneyQueryResult) -> Iterator[str]:
    """Yield sentences that explain why `result` has no journeys."""
    days_text = "on this day or the next"
    radius_text = f"or any stop within {result.max_walk_metres:g} m of it"
    if result.previous_journey or result.next_journey:
        yield _DOMINATED_WINDOW_MESSAGE if result.next_journey else "No journey leaves that late."
        if result.previous_journey:
            yield f"The last one before is {_format_journey_summary(result.previous_journey)}."
        if result.next_journey:
            yield f"The next one is {_format_journey_summary(result.next_journey)}."
        return
    if not result.origin.is_served:
        yield (
            f"No trip picks up at {escape_unprintable(result.origin.name)}, "
            f"{radius_text}, {days_text}."
        )
    elif not result.destination.is_served:
        yield (
            f"No trip sets down at {escape_unprintable(result.destination.name)}, "
            f"{radius_text}, {days_text}."
        )
    else:
        yield (
            f"No trips connect the two {days_text}, "
            f"with walks of up to {result.max_walk_metres:g} m."
        )
    if result.walk_seconds is None:
        yield "Try a longer --walk, or another --date."


def _format_comparison(query: JourneyQuery, results: Sequence[JourneyQueryResult]) -> Iterator[str]:
    """Yield the lines of a table with one metric per row and one of `results` per column."""

    def list_durations(journeys: list[Journey]) -> list[int]:
        return [journey.arrival - journey.departure for journey in journeys]

    formatters: dict[str, Callable[[list[Journey]], str]]
    if query.latest_departure is None:
        formatters = {
            "earliest arrival": lambda journeys: _format_clock_time(journeys[0].arrival),
            "its departure": lambda journeys: _format_clock_time(journeys[0].departure),
            "its duration": lambda journeys: _format_duration(list_durations(journeys)[0]),
            "its changes": lambda journeys: str(journeys[0].changes),
        }
    else:
        formatters = {
            "journeys": lambda journeys: str(len(journeys)),
            "quickest": lambda journeys: _format_duration(min(list_durations(journeys))),
            "mean duration": lambda journeys: (
                f"{sum(list_durations(journeys)) / len(journeys) / 60:.1f} min"
            ),
            "fewest changes": lambda journeys: str(min(journey.changes for journey in journeys)),
        }
    rows = [["", *(escape_unprintable(str(result.feed_path)) for result in results)]]
    for name, format_value in formatters.items():
        rows.append(
            [
                name,
                *(
                    format_value(result.journeys) if result.journeys else "none"
                    for result in results
                ),
            ]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(map(str.ljust, row, widths, strict=True)).rstrip()


def _serialise_endpoint(endpoint: JourneyEndpoint) -> JsonObject:
    return {"name": endpoint.name, "stops": endpoint.stops}


def _serialise_journey(journey: Journey) -> JsonObject:
    legs = [
        dataclasses.asdict(leg)
        | {"service_date": leg.service_date and leg.service_date.isoformat()}
        | _serialise_times(leg)
        for leg in journey.legs
    ]
    return {**_serialise_times(journey), "changes": journey.changes, "legs": legs}


def _serialise_times(journey_or_leg: Journey | Leg) -> JsonObject:
    return {
        "departure": journey_or_leg.departure,
        "arrival": journey_or_leg.arrival,
        "departure_time": format_time(journey_or_leg.departure),
        "arrival_time": format_time(journey_or_leg.arrival),
    }


def _format_clock_time(time: int) -> str:
    """Format `time`, in seconds, as 08:15, 08:15:30 or, on the next day, 00:10+1."""
    days, seconds = divmod(time, SECONDS_PER_DAY)
    return format_short_time(seconds) + (f"+{days}" if days else "")


def _format_duration(seconds: int) -> str:
    parts = (seconds // 3600, "h"), (seconds // 60 % 60, "min"), (seconds % 60, "s")
    return " ".join(f"{amount} {unit}" for amount, unit in parts if amount) or "0 min"
