"""Conversion of a railway's line directions to diagram runs, with times in minutes."""

from ..instances.railway.model import LineDirection, Railway, RailwayEvent, RailwayTiming
from .timetable_view import DiagramCall, DiagramRun


def build_diagram_runs(railway: Railway, timing: RailwayTiming) -> list[DiagramRun]:
    """Return one run per line direction of `railway`, with the times of `timing`."""
    return [_build_run(railway, direction, timing) for direction in railway.directions]


def _build_run(railway: Railway, direction: LineDirection, times: RailwayTiming) -> DiagramRun:
    """Return the run of `direction` at `times`."""
    minutes_per_tick = float(railway.minutes_per_tick)

    def get_minute(stop_index: int, kind: str) -> float | None:
        time = times.get(RailwayEvent(direction.index, stop_index, kind))
        return None if time is None else round(minutes_per_tick * float(time), 3)

    calls = [
        DiagramCall(
            stop.name,
            get_minute(stop_index, "arrival"),
            get_minute(stop_index, "departure"),
            stop.is_passed,
        )
        for stop_index, stop in enumerate(direction.stops)
    ]
    return DiagramRun(
        direction.line,
        calls,
        minutes_per_tick * direction.interval,
        not direction.is_on_rails,
        direction.destination,
    )
