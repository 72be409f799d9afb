"""Symmetry constraints between the two directions of a line."""

from collections import defaultdict
from collections.abc import Hashable

from ..errors import InputError, format_value
from .problem import RoutingProblem


def add_line_symmetries(
    problem: RoutingProblem, axis: float, lines: list[str] | None = None
) -> None:
    """Make `lines` symmetric about `axis`, or all lines with two directions if `lines` is None.

    Symmetry reverses time, so the first run of one direction pairs with the last of the other.
    """
    runs = _group_events_by_run(problem)
    for line in runs if lines is None else lines:
        directions = [
            direction_runs for _, direction_runs in sorted(runs.get(line, {}).items(), reverse=True)
        ]
        if len(directions) < 2 and lines is None:
            continue
        if len(directions) != 2:
            raise InputError(
                f"line {format_value(line)} cannot be symmetric: it needs two directions"
            )
        forward_events, backward_events = (
            [event for _, run in sorted(direction_runs.items()) for event in run]
            for direction_runs in directions
        )
        stops = [
            [problem.stop_events[event].stop for event in events]
            for events in (forward_events, backward_events)
        ]
        if stops[0] != stops[1][::-1]:
            raise InputError(
                f"line {format_value(line)} cannot be symmetric: its directions differ in their "
                "stops or frequency. List the symmetric lines in symmetric_lines"
            )
        for event, mirror_event in zip(forward_events, reversed(backward_events), strict=True):
            problem.add_symmetry(event, mirror_event, axis)


def _group_events_by_run(
    problem: RoutingProblem,
) -> dict[str, dict[str, dict[int, list[Hashable]]]]:
    """Return the events in running order, keyed by line, direction and repetition."""
    stop_events = problem.stop_events
    successors = {
        activity.source: activity.target
        for activity in problem.network.activities
        if activity.kind.lower() in ("drive", "wait")
        and stop_events[activity.source][2:] == stop_events[activity.target][2:]
    }
    runs: dict[str, dict[str, dict[int, list[Hashable]]]] = defaultdict(lambda: defaultdict(dict))
    unvisited_events = dict.fromkeys(stop_events)
    successor_events = set(successors.values())
    for event in sorted(stop_events, key=successor_events.__contains__):
        _, _, line, direction, repetition = stop_events[event]
        while event in unvisited_events:
            del unvisited_events[event]
            runs[str(line)][direction].setdefault(repetition, []).append(event)
            event = successors.get(event)
    return runs
