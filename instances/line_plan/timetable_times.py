"""Parse the arrivals and departures of a timetable file, which are minutes or clock times."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

from ..errors import format_value
from ..io.row_parser import ParsedRow
from ..io.times import find_title_unit, parse_colon_time
from ..railway.model import Railway, RailwayActivity, RailwayEvent, RailwayTiming, Ticks


class TimeReadings(NamedTuple):
    """The ticks of a cell in both notations. They differ only for a text such as 7:30."""

    as_m_ss: Fraction
    as_h_mm: Fraction


def parse_time_readings(railway: Railway, row: ParsedRow, column_name: str) -> TimeReadings:
    """Return the possible values of the non-empty cell `column_name` of `row`."""
    time = parse_colon_time(row.get_text(column_name, required=True))
    unit = find_title_unit(row.table.titles[column_name])
    if time and not time.has_am_pm and time.to_seconds(unit) is None:
        seconds = time.seconds_if_m_ss, time.seconds_if_h_mm
    else:
        seconds = (row.parse_timetable_time(column_name, has_seconds=True) or 0,) * 2
    return TimeReadings(*(value / (60 * railway.minutes_per_tick) for value in seconds))


def parse_event_times(railway: Railway, rows: Mapping[RailwayEvent, ParsedRow]) -> RailwayTiming:
    """Return the time of each event from its row in `rows`.

    A text such as 7:30 is m:ss, as Clockface writes it, unless the running and dwell times of
    `railway` fit the table better with h:mm.
    """
    readings = {event: parse_time_readings(railway, row, event.kind) for event, row in rows.items()}
    spans = list(_iter_spans(railway, rows))
    candidates: list[RailwayTiming] = [
        {event: reading.as_m_ss for event, reading in readings.items()},
        {event: reading.as_h_mm for event, reading in readings.items()},
    ]
    times = min(
        candidates,
        key=lambda candidate: (
            sum(_compute_deviation(span, candidate) for span in spans),
            any(time.denominator > 1 for time in candidate.values()),
        ),
    )
    for event, time in times.items():
        if time.denominator > 1:
            field = rows[event].get_field(event.kind)
            raise field.error(
                f"{format_value(field.value)} is finer than the plan's own times, in steps of "
                f"{railway.format_minutes(1)} min"
            )
    for span in spans:
        _validate_span(railway, span, times, rows)
    return {event: int(time) for event, time in times.items()}


def _iter_spans(
    railway: Railway, rows: Mapping[RailwayEvent, ParsedRow]
) -> Iterator[RailwayActivity]:
    """Yield an activity between each two consecutive events of `rows`, with the summed bounds."""
    for direction in railway.directions:
        source = direction.first_event
        lower: Ticks = 0
        upper: Ticks = 0
        for activity in direction.iter_activities():
            lower += activity.lower
            upper += activity.upper
            if activity.target in rows:
                yield RailwayActivity(source, activity.target, lower, upper, railway.period)
                source, lower, upper = activity.target, 0, 0


def _compute_deviation(span: RailwayActivity, times: RailwayTiming) -> Ticks:
    """Return the distance, modulo the period, of the duration of `span` from its bounds."""
    slack = (times[span.target] - times[span.source] - span.lower) % span.interval
    return max(0, min(slack - (span.upper - span.lower), span.interval - slack))


def _validate_span(
    railway: Railway,
    span: RailwayActivity,
    times: RailwayTiming,
    rows: Mapping[RailwayEvent, ParsedRow],
) -> None:
    """Raise `InputError` if `span` is too long by full periods, which a timetable cannot store."""
    duration = times[span.target] - times[span.source]
    notations = {":" in rows[event].get_text(event.kind) for event in span[:2]}
    is_reducible = duration > span.upper and duration >= span.lower + railway.period
    # A clock time and a minute count from different origins, so their difference means nothing.
    if is_reducible and len(notations) == 1:
        field = rows[span.target].get_field(span.target.kind)
        raise field.error(
            f"it is {railway.format_minutes(duration)} min after the {span.source.kind} at "
            f"{railway.get_stop(span.source).name}, "
            f"not {railway.format_duration_range(span.lower, span.upper)}"
        )
