"""Parse today's timetable, whose lines, stops, frequencies and run times are its own.

All times are in seconds.
"""

import itertools
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..cancellation import checkpoint
from ..diagnostics import Diagnostics
from ..errors import InputError, format_value
from ..io.duration_grammar import parse_duration_text
from ..io.row_parser import ParsedRow
from ..io.time_meanings import TIMETABLE_TIME
from ..io.times import SECONDS_PER_DAY
from .lines import LinePlanLine

_TIME_COLUMNS = "arrival", "departure"
_SECONDS_PER_HOUR = 3600


class BaselineCall(NamedTuple):
    """A station of a train, with its times counted from the train's first departure.

    `is_passed` is None if the row does not say whether passengers can board.
    """

    station: str
    arrival: int
    departure: int
    is_passed: bool | None


class BaselineService(NamedTuple):
    """The trains of `line` that make the same `calls`, and leave every `interval` from `start`."""

    line: str
    calls: tuple[BaselineCall, ...]
    start: int
    interval: int
    location: str

    @property
    def durations_seconds(self) -> list[int]:
        """The times that must be multiples of the tick."""
        return [self.start, self.interval, *(time for call in self.calls for time in call[1:3])]


class BaselineParser:
    """A parser of the `rows` of today's timetable.

    Args:
        rows: The rows of the table `today`.
        lines: The plan's lines, which supply only what `rows` leave open.
        period_seconds: The plan's period.
        has_seconds: True if a time in the plan is not a full minute.
    """

    def __init__(
        self,
        rows: Sequence[ParsedRow],
        lines: Sequence[LinePlanLine],
        period_seconds: int,
        *,
        has_seconds: bool,
    ) -> None:
        self._rows = [row for row in rows if any(map(row.get_text, _TIME_COLUMNS))]
        self._lines = {line.name: line for line in lines}
        self._period_seconds = period_seconds
        self._has_seconds = has_seconds

    def parse_services(self, diagnostics: Diagnostics) -> list[BaselineService]:
        """Return the services, with a train that is listed several times counted once.

        `diagnostics` receives a warning for each row that belongs to no train.

        Raises:
            InputError: If a cell is invalid, or the cells of one train contradict each other.
        """
        trains = []
        for rows in self._split_trains():
            if len(rows) > 1:
                trains.append(rows)
            else:
                diagnostics.add_warning(
                    f"{rows[0].location}: the row is left out, as a train needs two stops or more"
                )
        route_counts = Counter(map(_get_route_key, trains))
        services_by_pattern = defaultdict(list)
        for rows in trains:
            checkpoint()
            is_listed_once = route_counts[_get_route_key(rows)] == 1
            for service in self._parse_train(rows, is_listed_once):
                services_by_pattern[service.line, service.calls].append(service)
        period_seconds = self._period_seconds
        for service in itertools.chain(*services_by_pattern.values()):
            period_seconds = math.lcm(period_seconds, service.interval)
            if period_seconds > SECONDS_PER_DAY:
                row = next(row for row in self._rows if row.location == service.location)
                raise row.create_error(
                    f"with a train every {service.interval / 60:g} min, today's timetable and the "
                    "plan do not repeat together within a day"
                )
        return [
            merged_service
            for services in services_by_pattern.values()
            for merged_service in _merge_services(services, period_seconds)
        ]

    def _split_trains(self) -> list[list[ParsedRow]]:
        """Return the rows of each train, in running order."""
        trains_by_line = defaultdict[str, list[list[ParsedRow]]](list)
        for row in self._rows:
            trains = trains_by_line[row.get_text("line", required=True)]
            if not trains or _is_first_row(row, trains[-1]):
                trains.append([])
            elif self._is_reversal([*trains[-1][-2:], row]):
                trains.append([trains[-1][-1]])
            trains[-1].append(row)
        return list(itertools.chain(*trains_by_line.values()))

    def _is_reversal(self, rows: list[ParsedRow]) -> bool:
        """Return whether the second of three `rows` is a terminus, with both of its times."""
        names = [row.get_text("stop") for row in rows]
        line = self._lines.get(rows[0].get_text("line"))
        plan_names = [stop.name for stop in line.stops] if line else []
        return (
            len(names) == 3
            and names[0] == names[2]
            and (names[0], names[0]) not in zip(plan_names, plan_names[2:], strict=False)
        )

    def _parse_train(self, rows: list[ParsedRow], is_listed_once: bool) -> list[BaselineService]:
        """Return a service for each departure of `rows` within its interval.

        Without `every` and `departures`, a route that `is_listed_once` has the plan's frequency.
        """
        line_name = rows[0].get_text("line")
        start, calls = self._parse_calls(rows)
        interval = _parse_interval(rows)
        starts = [start]
        for row, call in zip(rows[:-1], calls, strict=False):
            if call.is_passed or not (departures := self._parse_departures(row)):
                continue
            period_seconds = math.lcm(self._period_seconds, interval or 1)
            if max(departures) >= period_seconds:
                period_seconds = math.lcm(period_seconds, _SECONDS_PER_HOUR)
            listed_starts = {(time - call.departure) % period_seconds for time in departures}
            if interval is None and start % period_seconds in listed_starts:
                starts, interval = sorted(listed_starts), period_seconds
            step = interval or period_seconds
            if listed_starts != {
                time for first in starts for time in range(first % step, period_seconds, step)
            }:
                raise row.get_field("departures").error(
                    f"{format_value(row.get_text('departures'))} does not agree with the departure "
                    f"at {row.get_text('departure')} and the train's interval: correct one, or "
                    "clear this cell"
                )
        if interval is None:
            line = self._lines.get(line_name)
            interval = self._period_seconds // (line.frequency if line and is_listed_once else 1)
        return [
            BaselineService(line_name, calls, time % interval, interval, rows[0].location)
            for time in starts
        ]

    def _parse_departures(self, row: ParsedRow) -> list[int]:
        """Return the minutes in the cell `departures` of `row`, in seconds."""
        texts = re.findall(r"[^\s,;/]+", row.get_text("departures"))
        try:
            return [round(parse_duration_text(text, TIMETABLE_TIME, "(m:ss)")) for text in texts]
        except InputError:
            raise row.get_field("departures").error(
                f"must be minutes such as '05 35', got {format_value(row.get_text('departures'))}"
            ) from None

    def _parse_calls(self, rows: list[ParsedRow]) -> tuple[int, tuple[BaselineCall, ...]]:
        """Return the first departure of `rows`, and their calls. One time stands for both."""
        times = []
        for row in rows:
            arrival, departure = (self._parse_time(row, name) for name in _TIME_COLUMNS)
            known_times = [time for time in (arrival, departure) if time is not None]
            times += [known_times[0], known_times[-1]]
        times[0], times[-1] = times[1], times[-2]
        may_wrap = max(times) < self._period_seconds
        offsets = [0]
        for index, (previous_time, time) in enumerate(itertools.pairwise(times), 1):
            row = rows[index // 2]
            is_run = index % 2 == 0
            duration = time - previous_time
            if duration < 0:
                duration %= self._find_wrap_seconds(previous_time)
                if 2 * duration > max(self._period_seconds, _SECONDS_PER_HOUR) and not (
                    is_run and max(times) < max(self._period_seconds, _SECONDS_PER_HOUR)
                ):
                    name = "arrival" if is_run else "departure"
                    raise row.create_error(
                        f"the {name}, {row.get_text(name)}, is earlier than the time before it"
                    )
            if is_run and may_wrap:
                duration = self._unwrap_run(rows[index // 2 - 1], row, duration)
            offsets.append(offsets[-1] + duration)
        calls = []
        for index, row in enumerate(rows):
            text = row.get_text("departures")
            is_passed = not any(map(str.isdigit, text)) if text else None
            calls.append(
                BaselineCall(
                    row.get_text("stop", required=True),
                    arrival=offsets[2 * index],
                    departure=offsets[2 * index + 1],
                    is_passed=is_passed if 0 < index < len(rows) - 1 else False,
                )
            )
        return times[0], tuple(calls)

    def _parse_time(self, row: ParsedRow, column_name: str) -> int | None:
        """Return the minute or the time of day in `column_name`, or None for an empty cell."""
        return row.parse_timetable_time(column_name, has_seconds=self._has_seconds)

    def _find_wrap_seconds(self, time: int) -> int:
        """Return the modulus of a column in which `time` is followed by a smaller time."""
        if time < self._period_seconds:
            return self._period_seconds
        return _SECONDS_PER_HOUR if time < _SECONDS_PER_HOUR else SECONDS_PER_DAY

    def _unwrap_run(self, previous_row: ParsedRow, row: ParsedRow, duration: int) -> int:
        """Return `duration` plus the full periods that minutes of the period cannot show.

        Periods are added only if the sum is within a quarter period of the plan's run.
        """
        line = self._lines.get(row.get_text("line"))
        names = {previous_row.get_text("stop"), row.get_text("stop")}
        for previous_stop, stop in itertools.pairwise(line.stops if line else ()):
            if {previous_stop.name, stop.name} == names:
                excess = stop.run_seconds[0] - duration
                added_seconds = round(excess / self._period_seconds) * self._period_seconds
                if added_seconds > 0 and 4 * abs(excess - added_seconds) <= self._period_seconds:
                    return duration + added_seconds
        return duration


def _get_route_key(rows: list[ParsedRow]) -> tuple[str, ...]:
    """Return the line and the stations of the train in `rows`."""
    return rows[0].get_text("line"), *(row.get_text("stop") for row in rows)


def _is_first_row(row: ParsedRow, previous_rows: list[ParsedRow]) -> bool:
    """Return whether `row` starts a train, and does not continue that of `previous_rows`."""
    last_row = previous_rows[-1]
    if not last_row.get_text("departure") or row.get_text("stop") == last_row.get_text("stop"):
        return True
    return not row.get_text("arrival") and any(
        previous_row.get_text("stop") == row.get_text("stop") for previous_row in previous_rows
    )


def _parse_interval(rows: list[ParsedRow]) -> int | None:
    """Return the value of `every` that `rows` share, or None if all of these cells are empty."""
    interval = None
    for row in rows:
        seconds = row.parse_duration("every")
        if seconds is None:
            continue
        if seconds < 60:
            raise row.get_field("every").error(
                f"must be a minute or more, got {format_value(row.get_text('every'))}"
            )
        if interval not in (None, seconds):
            raise row.get_field("every").error(
                f"is {seconds / 60:g} min here, but differs at an earlier stop of this train"
            )
        interval = seconds
    return interval


def _merge_services(
    services: list[BaselineService], period_seconds: int
) -> Iterator[BaselineService]:
    """Yield the trains of `services`, which make the same calls, at their shortest interval."""
    starts = {
        time
        for service in services
        for time in range(service.start, period_seconds, service.interval)
    }
    first_start = min(starts)
    interval = min(
        (
            shift
            for shift in (start - first_start for start in starts - {first_start})
            if all((start + shift) % period_seconds in starts for start in starts)
        ),
        default=period_seconds,
    )
    for start in sorted(starts):
        if start < interval:
            yield services[0]._replace(start=start, interval=interval)
