"""Expand each line into directions that include every station passed, linked by turnarounds."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Literal, NamedTuple

from ..errors import format_value
from ..railway.model import (
    FREIGHT_MODE,
    RAIL_MODES,
    DurationRange,
    LineDirection,
    RailwayActivity,
    RailwayEvent,
    RailwayStop,
    Turnaround,
)
from ..railway.passing_times import split_run_time
from .lines import LinePlanLine, LinePlanStop, SecondsRange
from .track_graph import TrackGraph

# The passengers per period on a line that has no `aboard` value, in a plan without demand.
DEFAULT_ONBOARD_PASSENGERS = Fraction(10)
_TURN_COLUMNS = "turnaround", "max turnaround", "turns into"
_DWELL_COLUMNS = "dwell", "max dwell", "dwell back", "max dwell back"


class TurnaroundParameters(NamedTuple):
    """The default minimum turnaround in minutes, with one field per mode. Other modes have 0."""

    rail: int = 5
    metro: int = 3
    tram: int = 2


TURNAROUND_PARAMETERS = TurnaroundParameters()


class LineDirectionBuilder:
    """A builder of the directions and turnarounds of `lines`. `period` is in ticks.

    Attributes:
        directions: The outbound direction of each line, followed by its inbound one, if any.
        onboard_passengers: By event, the passengers per period on the run, dwell or ring seam that
            ends at the event.
    """

    def __init__(
        self, lines: list[LinePlanLine], tracks: TrackGraph, period: int, tick_seconds: int
    ) -> None:
        self._tick_seconds = tick_seconds
        self.directions: list[LineDirection] = []
        self.onboard_passengers: dict[RailwayEvent, Fraction] = {}
        # The first and the last stop, by direction index.
        self._terminals: list[tuple[LinePlanStop, LinePlanStop]] = []
        for line in lines:
            paths = [
                tracks.find_run_path(line, stop_index)
                if line.mode in RAIL_MODES
                else [line.stops[stop_index - 1].name, stop.name]
                for stop_index, stop in enumerate(line.stops[1:], 1)
            ]
            weighted_paths = [(path, tracks.compute_section_weights(path)) for path in paths]
            self._add_direction(line, weighted_paths, period, is_inbound=False)
            if not line.is_one_way:
                self._add_direction(line, weighted_paths, period, is_inbound=True)

    def build_turnarounds(
        self, add_note: Callable[[str], None], default_seconds: int | None = None
    ) -> list[Turnaround]:
        """Return one turnaround per passenger direction, and report assumptions to `add_note`.

        The successor of a direction is the first of these that exists: the line in `turns into`,
        the direction itself if it is a ring, a direction of the same line, or the first unassigned
        direction that starts at the terminal. A terminal without a `turnaround` takes
        `default_seconds`, or the default of its mode if that is None.
        """
        directions = [direction for direction in self.directions if direction.carries_passengers]
        freight_names = {
            direction.line: None
            for direction in self.directions
            for stop in self._terminals[direction.index]
            if not direction.carries_passengers and any(map(stop.row.get_text, _TURN_COLUMNS))
        }
        if freight_names:
            add_note(
                f"freight paths do not turn, so {', '.join(freight_names)} needs no turnaround"
            )
        successors = {
            direction: direction for direction in directions if self._find_seam_stop(direction)
        }
        for direction in directions:
            row = self._terminals[direction.index][1].row
            if row.get_text("turns into"):
                line_names = dict.fromkeys(candidate.line for candidate in self.directions)
                line_name = row.get_field("turns into").among("line", line_names)
                successors.pop(direction, None)
                candidates = [
                    candidate
                    for candidate in self._iter_unassigned_successors(direction, successors)
                    if candidate.line == line_name
                ]
                if not candidates:
                    raise row.create_error(
                        f"line {format_value(line_name)} has no departure left that starts at "
                        f"{format_value(direction.stops[-1].name)} with the same frequency and mode"
                    )
                successors[direction] = candidates[0]
        for requires_same_line in True, False:
            for direction in directions:
                if direction in successors:
                    continue
                candidates = [
                    candidate
                    for candidate in self._iter_unassigned_successors(direction, successors)
                    if candidate.line == direction.line or not requires_same_line
                ]
                if len(candidates) > 1 and not requires_same_line:
                    add_note(
                        f"{direction} is taken to turn into {candidates[0]}: for another, give "
                        "'turns into'"
                    )
                # A line that ends at its first stop prefers its opposite direction to itself.
                if candidates:
                    successors[direction] = min(
                        candidates, key=lambda candidate: candidate is direction
                    )
        unmatched_names = [
            str(direction) for direction in directions if direction not in successors
        ]
        if unmatched_names:
            add_note(
                f"no line takes on the vehicles of {', '.join(unmatched_names)}: they are counted "
                "as if they were back at once"
            )
        return self._build_assigned_turnarounds(
            {direction: successors.get(direction) for direction in directions},
            default_seconds,
            add_note,
        )

    def _build_assigned_turnarounds(
        self,
        successors: dict[LineDirection, LineDirection | None],
        default_seconds: int | None,
        add_note: Callable[[str], None],
    ) -> list[Turnaround]:
        """Return the turnarounds into `successors`, with one note of the mode defaults in use."""
        turnarounds = []
        defaulted_modes = set()
        mode_minutes = TURNAROUND_PARAMETERS._asdict()
        for direction, successor in successors.items():
            mode_seconds = 60 * mode_minutes.get(direction.mode, 0)
            turnaround, uses_default = self._build_turnaround(
                direction,
                successor,
                mode_seconds if default_seconds is None else default_seconds,
            )
            turnarounds.append(turnaround)
            if uses_default and default_seconds is None:
                defaulted_modes.add(direction.mode)
        if default_texts := [
            f"{minutes} min for {mode}"
            for mode, minutes in mode_minutes.items()
            if mode in defaulted_modes
        ]:
            add_note(
                f"where a line has no turnaround, it is {', '.join(default_texts)}: for another "
                "value, give the column or the setting 'turnaround'"
            )
        return turnarounds

    def _iter_unassigned_successors(
        self, direction: LineDirection, successors: dict[LineDirection, LineDirection]
    ) -> Iterator[LineDirection]:
        """Yield the directions that can follow `direction` and are not values of `successors`."""
        required_key = direction.stops[-1].name, direction.interval, direction.mode
        for candidate in self.directions:
            candidate_key = candidate.stops[0].name, candidate.interval, candidate.mode
            if candidate_key == required_key and candidate not in successors.values():
                yield candidate

    def _find_seam_stop(self, direction: LineDirection) -> LinePlanStop | None:
        """Return the stop whose dwell closes the ring `direction`, or None if it is not a ring.

        A ring ends at its first stop, and has a dwell but no turnaround there.
        """
        terminals = self._terminals[direction.index]
        if terminals[0].name != terminals[1].name or any(
            stop.min_turnaround_seconds or stop.max_turnaround_seconds for stop in terminals
        ):
            return None
        # Both directions use the same row: the last one, if both terminals have a dwell.
        terminals_in_row_order = terminals[::-1] if self._is_inbound(direction) else terminals
        for stop in terminals_in_row_order[::-1]:
            if any(map(stop.row.get_text, _DWELL_COLUMNS)):
                return stop
        return None

    def _is_inbound(self, direction: LineDirection) -> bool:
        return direction.index > 0 and self.directions[direction.index - 1].line == direction.line

    def _build_turnaround(
        self, direction: LineDirection, successor: LineDirection | None, default_seconds: int
    ) -> tuple[Turnaround, bool]:
        """Return the turnaround from `direction`, and whether its minimum is `default_seconds`.

        `successor` is None if no direction continues with the vehicle.
        """
        kind: Literal["turn", "seam", "away"] = "turn" if successor else "away"
        terminals = [self._terminals[direction.index][1]]
        if successor:
            # A one-way line may specify its turnaround in the row of the departure.
            terminals.append(self._terminals[successor.index][0])
        terminals_with_turnaround = (
            terminal
            for terminal in terminals
            if (terminal.min_turnaround_seconds, terminal.max_turnaround_seconds) != (None, None)
        )
        stop = next(terminals_with_turnaround, terminals[0])
        min_seconds = stop.min_turnaround_seconds
        max_seconds = stop.max_turnaround_seconds if successor else None
        seam_stop = self._find_seam_stop(direction) if successor is direction else None
        if seam_stop:
            kind = "seam"
            stop = seam_stop
            min_seconds, max_seconds = seam_stop.get_dwell(self._is_inbound(direction)).seconds
        uses_default = min_seconds is None
        if min_seconds is None:
            # An explicit maximum takes precedence over the default minimum.
            min_seconds = (
                default_seconds if max_seconds is None else min(default_seconds, max_seconds)
            )
        lower = min_seconds // self._tick_seconds
        # After a longer turnaround, the vehicle could have taken the previous departure.
        upper = lower + direction.interval - 1
        if max_seconds is not None:
            upper = min(upper, max_seconds // self._tick_seconds)
        departure = (successor or direction).first_event
        activity = RailwayActivity(
            direction.last_event, departure, lower, upper, direction.interval
        )
        return Turnaround(activity, kind, stop.row.location), uses_default

    def _add_direction(
        self,
        line: LinePlanLine,
        weighted_paths: list[tuple[list[str], list[Fraction]]],
        period: int,
        is_inbound: bool,
    ) -> None:
        """Append one direction of `line`, and record its passenger loads.

        `weighted_paths` has the stations and section weights of each run, in outbound order.
        """
        direction_index = len(self.directions)
        stride = -1 if is_inbound else 1
        default_load = next(
            (stop.onboard_passengers for stop in line.stops if stop.onboard_passengers is not None),
            Fraction(0) if line.mode == FREIGHT_MODE else DEFAULT_ONBOARD_PASSENGERS,
        )
        listed_stops = line.stops[::stride]
        stops = [
            self._build_stop(listed_stops[0], DurationRange(0, 0), listed_stops[0], is_inbound)
        ]

        def record_load(event_kind: str, stop: LinePlanStop) -> None:
            """Assign the load in the row of `stop` to an event of the last stop appended."""
            event = RailwayEvent(direction_index, len(stops) - 1, event_kind)
            self.onboard_passengers[event] = (
                default_load if stop.onboard_passengers is None else stop.onboard_passengers
            )

        record_load("departure", listed_stops[0])
        for (path, weights), run_stop, stop in zip(
            weighted_paths[::stride], line.stops[1:][::stride], listed_stops[1:], strict=True
        ):
            run_seconds = run_stop.return_run_seconds if is_inbound else run_stop.run_seconds
            # Both directions split a run in outbound order, so that rounding preserves symmetry.
            run_times = split_run_time(self._to_tick_range(run_seconds), weights)[::stride]
            location = run_stop.row.location
            for station_name, run_time in zip(path[::stride][1:-1], run_times, strict=False):
                stops.append(
                    RailwayStop(
                        station_name,
                        run_time,
                        DurationRange(0, 0),
                        location,
                        location,
                        is_passed=True,
                        is_listed=False,
                    )
                )
                record_load("arrival", run_stop)
            stops.append(self._build_stop(stop, run_times[-1], run_stop, is_inbound))
            record_load("arrival", run_stop)
            record_load("departure", stop)
        interval = period // line.frequency
        self.directions.append(
            LineDirection(
                direction_index, line.name, stops, interval, line.frequency, line.mode or "rail"
            )
        )
        self._terminals.append((listed_stops[0], listed_stops[-1]))

    def _build_stop(
        self, stop: LinePlanStop, run_time: DurationRange, run_stop: LinePlanStop, is_inbound: bool
    ) -> RailwayStop:
        """Convert `stop` to ticks. The row of `run_stop` specifies the run that leads to it."""
        dwell = stop.get_dwell(is_inbound)
        return RailwayStop(
            stop.name,
            run_time,
            self._to_tick_range(dwell.seconds),
            stop.row.location,
            run_stop.row.location,
            dwell.is_passed,
        )

    def _to_tick_range(self, seconds_range: SecondsRange) -> DurationRange:
        return DurationRange(*(seconds // self._tick_seconds for seconds in seconds_range))
