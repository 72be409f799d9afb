"""Construction of the event-activity network of a line concept, in the same order as LinTim."""

import itertools
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from ...cancellation import checkpoint
from ...errors import InputError, format_value
from ...io.columns import Column
from ...io.lintim_config import LintimConfig
from ...io.table_reader import open_numeric_table
from ...limits import MAX_ACTIVITIES, MAX_EVENTS
from .. import RoutingProblem, StopEvent
from ..problem import validate_duration

_EDGE_COLUMNS = (
    *(Column(name, "integer") for name in ("edge", "left stop", "right stop")),
    Column("length", "number"),
    *(Column(name, "integer") for name in ("least time", "most time")),
)
_CONCEPT_COLUMNS = tuple(
    Column(name, "integer") for name in ("line", "edge order", "edge", "frequency")
)
_HEADWAY_COLUMNS = (Column("edge", "integer"), Column("headway", "integer"))

# The supported values of each network setting. The first value is the default.
_SUPPORTED_SETTINGS = {
    "ean_construction_target_model_frequency": ("FREQUENCY_AS_MULTIPLICITY",),
    "ean_construction_target_model_change": ("SIMPLE",),
    "ean_construction_target_model_headway": (
        "NO_HEADWAYS",
        "SIMPLE",
        "LCM_REPRESENTATION",
        "PRODUCT_OF_FREQUENCIES",
    ),
    "ptn_is_undirected": ("TRUE", "FALSE"),
    "ean_individual_station_limits": ("FALSE",),
    "ean_use_walking": ("FALSE",),
    "ean_discard_unused_change_activities": ("FALSE",),
}


class _Leg(NamedTuple):
    """A directed traversal of an edge, with its travel time bounds."""

    edge: int
    start: int
    end: int
    min_time: int
    max_time: int

    def reverse(self) -> _Leg:
        return self._replace(start=self.end, end=self.start)


def get_line_concept_path(config: LintimConfig) -> Path:
    return config.get_path("default_lines_file", "line-planning/Line-Concept.lin")


def build_network(problem: RoutingProblem, config: LintimConfig) -> list[Path]:
    """Add the events and activities to `problem`, and return the paths of the files read."""
    settings = {key: _read_setting(config, key) for key in _SUPPORTED_SETTINGS}
    files = [config.get_path("default_edges_file", "basis/Edge.giv"), get_line_concept_path(config)]
    is_undirected = settings["ptn_is_undirected"] == "TRUE"
    wait_bounds = _read_bounds(config, "waiting")
    legs: dict[int, _Leg] = {}  # Keyed by event.
    for line, (frequency, forward_legs) in _read_lines(files[0], files[1], is_undirected).items():
        _add_runs(problem, legs, line, ">", forward_legs, frequency, wait_bounds)
        if is_undirected:
            _add_runs(
                problem,
                legs,
                line,
                "<",
                [leg.reverse() for leg in forward_legs[::-1]],
                frequency,
                wait_bounds,
            )
    departures = list(legs)[::2]
    _add_changes(problem, legs, departures, _read_bounds(config, "change"))
    if settings["ean_construction_target_model_headway"] != "NO_HEADWAYS":
        files.append(config.get_path("default_headways_file", "basis/Headway.giv"))
        _add_headways(problem, legs, departures, files[-1])
    return files


def _read_setting(config: LintimConfig, key: str) -> str:
    """Return the value of the setting `key`, or raise `InputError` if it is unsupported."""
    if (
        value := config.get_text(key).upper() or _SUPPORTED_SETTINGS[key][0]
    ) not in _SUPPORTED_SETTINGS[key]:
        choices = ", ".join(_SUPPORTED_SETTINGS[key])
        raise InputError(
            f"{config.dataset_directory}: {key} must be one of {choices}, got {format_value(value)}"
        )
    return value


def _read_bounds(config: LintimConfig, activity_kind: str) -> tuple[int, int]:
    """Return the minimum and maximum duration that `config` sets for `activity_kind`."""
    keys = [f"ean_default_{end}_{activity_kind}_time" for end in ("minimal", "maximal")]
    min_time, max_time = (
        config.get_number(key, lambda value: validate_duration(value, "the time")) for key in keys
    )
    if min_time is None or max_time is None or max_time < min_time:
        raise InputError(
            f"{config.dataset_directory}: the settings must define {keys[0]} <= {keys[1]}"
        )
    return min_time, max_time


def _read_lines(
    edge_file: Path, path: Path, is_undirected: bool
) -> dict[int, tuple[int, list[_Leg]]]:
    """Map each line in the line concept `path` to its frequency and its consecutive legs."""
    edges = {}
    table = open_numeric_table(edge_file, MAX_ACTIVITIES)
    for row, (edge, left, right, _, min_time, max_time) in table.iter_records(
        _EDGE_COLUMNS, allow_extra_columns=True
    ):
        if edge in edges or not 0 <= min_time <= max_time:
            raise table.create_error(
                row,
                f"edge {edge} " + ("occurs twice" if edge in edges else "has invalid time bounds"),
            )
        edges[edge] = _Leg(edge, left, right, min_time, max_time)
    rows = defaultdict[int, list[tuple[int, int, _Leg, int]]](list)
    table = open_numeric_table(path, MAX_ACTIVITIES)
    for row, (line, order, edge, frequency) in table.iter_records(_CONCEPT_COLUMNS):
        if edge not in edges or frequency < 0:
            raise table.create_error(
                row,
                "the frequency is negative"
                if edge in edges
                else f"edge {edge} is not in {edge_file.name}",
            )
        rows[line] += [(order, row, edges[edge], frequency)]
    lines = {}
    for line, line_rows in sorted(rows.items()):
        _, line_numbers, legs, frequencies = map(list, zip(*sorted(line_rows), strict=True))
        if len(set(frequencies)) > 1:
            raise table.create_error(line_numbers[0], f"line {line} has more than one frequency")
        if is_undirected and len(legs) > 1 and legs[0].end not in legs[1][1:3]:
            legs[0] = legs[0].reverse()
        for index in range(1, len(legs)) if frequencies[0] else ():
            legs[index] = (
                legs[index].reverse()
                if is_undirected and legs[index].start != legs[index - 1].end
                else legs[index]
            )
            if legs[index].start != legs[index - 1].end:
                raise table.create_error(
                    line_numbers[index],
                    f"edge {legs[index].edge} does not continue from stop {legs[index - 1].end}",
                )
        lines[line] = frequencies[0], legs
    if (
        not 0
        < sum(4 * frequency * len(legs) for frequency, legs in lines.values())
        <= 2 * MAX_EVENTS
    ):
        raise InputError(f"{path}: the lines must have from 1 to {MAX_EVENTS:,} events")
    return lines


def _add_runs(
    problem: RoutingProblem,
    legs: dict[int, _Leg],
    line: int,
    direction: str,
    route: list[_Leg],
    frequency: int,
    wait_bounds: tuple[int, int],
) -> None:
    """Add `frequency` evenly spaced runs of `line` along `route`, and record them in `legs`."""
    add_activity, remainder = problem.network.add_activity, 0.0
    for repetition in range(1, frequency + 1):
        checkpoint()
        # LinTim accumulates the remainder as a float, whose rounding selects the longer intervals.
        if repetition > 1:
            remainder += problem.period % frequency / frequency
        interval, remainder = problem.period // frequency + int(remainder), remainder % 1
        for index, leg in enumerate(route):
            event = len(legs) + 1
            for id, kind, stop in (event, "departure", leg.start), (event + 1, "arrival", leg.end):
                problem.add_stop_event(id, StopEvent(kind, stop, line, direction, repetition))
                problem.network.event_labels[id] = (
                    f"{kind} of line {line} at {problem.get_stop_name(stop)}"
                )
                legs[id] = leg
            if repetition > 1:
                add_activity(event - 2 * len(route), event, interval, interval, kind="sync")
            if index:
                add_activity(event - 1, event, *wait_bounds, kind="wait")
            add_activity(event, event + 1, leg.min_time, leg.max_time, kind="drive")


def _add_changes(
    problem: RoutingProblem, legs: dict[int, _Leg], departures: list[int], bounds: tuple[int, int]
) -> None:
    """Add changes between different line directions at each stop, except for U-turns."""
    stop_events = problem.stop_events
    departures_by_stop = defaultdict(list)
    for event in departures:
        departures_by_stop[stop_events[event].stop].append(event)
    for arrival in (event + 1 for event in departures):
        checkpoint()
        for event in departures_by_stop[stop_events[arrival].stop]:
            if (
                stop_events[event][2:4] != stop_events[arrival][2:4]
                and legs[event].end != legs[arrival].start
            ):
                problem.network.add_activity(arrival, event, *bounds, kind="change")


def _add_headways(
    problem: RoutingProblem, legs: dict[int, _Leg], departures: list[int], path: Path
) -> None:
    """Add the headways in `path` between departures of different line directions on one leg."""
    records = open_numeric_table(path, MAX_ACTIVITIES).iter_records(_HEADWAY_COLUMNS)
    headways = {edge: headway for _, (edge, headway) in records}
    departures_by_leg = defaultdict(list)
    for event in departures:
        departures_by_leg[legs[event]].append(event)
    for first_event, second_event in sorted(
        pair for group in departures_by_leg.values() for pair in itertools.combinations(group, 2)
    ):
        headway = headways.get(legs[first_event].edge, 0)
        if not 0 <= 2 * headway <= problem.period:
            raise InputError(
                f"{path}: the headway of edge {legs[first_event].edge} must be from 0 to "
                f"half the period, got {headway}"
            )
        if problem.stop_events[first_event][2:4] != problem.stop_events[second_event][2:4]:
            problem.network.add_activity(
                first_event, second_event, headway, problem.period - headway, kind="headway"
            )
