"""Inference of the format of values such as 1:05, which are valid both as h:mm and as m:ss.

Each function returns None if the evidence is missing or contradictory. The caller then rejects the
value.
"""

from collections.abc import Collection, Iterable, Sequence
from typing import Literal, NamedTuple

from .time_meanings import RUN, DurationMeaning
from .times import HoursAndMinutes, ParsedTime, parse_colon_time

ColonFormat = Literal["h:mm", "m:ss"]
_COLON_FORMATS: tuple[ColonFormat, ...] = "h:mm", "m:ss"


class ClockTimeParameters(NamedTuple):
    """The thresholds that distinguish clock times from minutes and seconds of the period."""

    daytime_hours: range = range(5, 24)
    """The hours in which a planner gives sample departures."""
    service_end_hour: int = 30
    """The exclusive upper bound on the hour of a clock time in a daily service."""
    max_hour: int = 48
    """The exclusive upper bound on the hour of any clock time."""
    round_seconds_step: int = 15
    """The step in which planners usually write seconds."""


_CLOCK_TIMES = ClockTimeParameters()


class DurationSamples(NamedTuple):
    """The cells of a table that share a `meaning`.

    Attributes:
        times: The values with a colon whose format is not stated.
        has_unitless_minutes: True if another cell is a number of minutes. Its author would write 90
            rather than 1:30 for an hour and a half.
    """

    meaning: DurationMeaning
    times: Sequence[ParsedTime]
    has_unitless_minutes: bool = False


class TimetableSamples(NamedTuple):
    """The arrivals and departures of a table.

    Attributes:
        texts: The cells with a colon whose format is not stated.
        runs: Pairs of a departure and the next arrival, both with a colon.
        has_unitless_minutes: True if the table is a timetable in which another time is a number.
        has_written_layout: True if the table has the columns of a timetable that Clockface wrote.
    """

    texts: Sequence[str]
    runs: Sequence[tuple[ParsedTime, ParsedTime]] = ()
    has_unitless_minutes: bool = False
    has_written_layout: bool = False


def convert_to_seconds(time: ParsedTime, colon_format: ColonFormat) -> int:
    """Return `time` in seconds, read in `colon_format`."""
    return time.seconds_if_h_mm if colon_format == "h:mm" else time.seconds_if_m_ss


def infer_duration_format(
    samples: DurationSamples, other_samples: Iterable[DurationSamples] = ()
) -> ColonFormat | None:
    """Return the format of `samples`. `other_samples` are the other columns of the same table.

    If only one format makes all of `samples` plausible, it applies. Otherwise, all evidence in the
    table must favour the same format.
    """
    if plausible_format := _find_plausible_format(samples):
        return plausible_format
    favoured_formats = _find_favoured_formats(samples)
    if samples.has_unitless_minutes:
        favoured_formats.add("m:ss")
    for other in other_samples:
        other_format = _find_plausible_format(other)
        favoured_formats |= {other_format} if other_format else _find_favoured_formats(other)
    return _get_only_format(favoured_formats)


def _find_plausible_format(samples: DurationSamples) -> ColonFormat | None:
    """Return the only format in which all of `samples` are plausible, or None."""
    plausible_seconds = samples.meaning.plausible_seconds
    return _get_only_format(
        [
            colon_format
            for colon_format in _COLON_FORMATS
            if all(
                convert_to_seconds(time, colon_format) in plausible_seconds
                for time in samples.times
            )
        ]
    )


def _find_favoured_formats(samples: DurationSamples) -> set[ColonFormat]:
    """Return each format that is the only one in which some value of `samples` is typical."""
    return _compare_readings(
        ((time.seconds_if_h_mm, time.seconds_if_m_ss) for time in samples.times), samples.meaning
    )


def _compare_readings(
    readings: Iterable[tuple[int, int]], meaning: DurationMeaning
) -> set[ColonFormat]:
    """Return the formats that `readings` favour. A reading is the seconds as h:mm and as m:ss."""
    typical_seconds = meaning.typical_seconds
    return {
        "h:mm" if seconds_if_h_mm in typical_seconds else "m:ss"
        for seconds_if_h_mm, seconds_if_m_ss in readings
        if (seconds_if_h_mm in typical_seconds) != (seconds_if_m_ss in typical_seconds)
    }


def _get_only_format(formats: Collection[ColonFormat]) -> ColonFormat | None:
    return next(iter(formats)) if len(formats) == 1 else None


def infer_timetable_format(samples: TimetableSamples, *, has_seconds: bool) -> ColonFormat | None:
    """Return "h:mm" if `samples` are clock times, or "m:ss" if they count from the period's start.

    `has_seconds` is true if some other time in the plan is not a full minute.
    """
    times = list(filter(None, map(parse_colon_time, samples.texts)))
    max_first_part = max(time.first_part for time in times)
    are_round = all(time.second_part % _CLOCK_TIMES.round_seconds_step == 0 for time in times)
    is_zero_padded = any(text[0] == "0" and text[1] != ":" for text in samples.texts)
    # Clockface writes a full minute as a number, and any other time as m:ss with no padding.
    if samples.has_unitless_minutes:
        if has_seconds or (are_round and not is_zero_padded):
            return "m:ss"
        return "h:mm" if is_zero_padded and not are_round else None
    if max_first_part >= _CLOCK_TIMES.max_hour:
        return "m:ss"
    has_clock_notation = (
        is_zero_padded
        or any(isinstance(text, HoursAndMinutes) for text in samples.texts)
        or any(time.third_part is not None or time.second_part == 0 for time in times)
    )
    is_daytime = all(time.first_part in _CLOCK_TIMES.daytime_hours for time in times)
    is_after_service = max_first_part >= _CLOCK_TIMES.service_end_hour
    run_format = _infer_run_format(samples.runs)
    if run_format == "h:mm":
        is_written = has_seconds and samples.has_written_layout and not has_clock_notation
        return "m:ss" if is_written and not is_daytime else "h:mm"
    if has_seconds:
        if has_clock_notation and not is_after_service:
            return None if are_round or run_format else "h:mm"
        has_offset_evidence = run_format or is_after_service or samples.has_written_layout
        return "m:ss" if has_offset_evidence or (are_round and not is_daytime) else None
    if is_after_service and not samples.runs:
        return "m:ss"
    if run_format and are_round and not has_clock_notation:
        return None if is_daytime else "m:ss"
    return "h:mm" if is_daytime or is_zero_padded or not are_round else None


def _infer_run_format(runs: Iterable[tuple[ParsedTime, ParsedTime]]) -> ColonFormat | None:
    """Return the format that gives typical times between the departures and arrivals of `runs`."""
    readings = (
        (end.seconds_if_h_mm - start.seconds_if_h_mm, end.seconds_if_m_ss - start.seconds_if_m_ss)
        for start, end in runs
    )
    return _get_only_format(_compare_readings(readings, RUN))
