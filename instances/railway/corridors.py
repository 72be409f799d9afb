"""Corridors that several lines share, and the regularity of their departures."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction

from ..errors import format_truncated_list
from .model import Railway, RailwayEvent, RailwayTiming, Ticks

_MAX_CORRIDORS_PER_WARNING = 3


def find_shared_departures(railway: Railway) -> dict[tuple[str, str, bool], list[RailwayEvent]]:
    """Return the departures for each pair of consecutive stops that several directions serve.

    A key is the two stop names and `is_on_rails`. Freight paths are excluded.
    """
    departures = defaultdict(list)
    for direction in railway.directions:
        if not direction.carries_passengers:
            continue
        served_indices = [
            stop_index for stop_index, stop in enumerate(direction.stops) if not stop.is_passed
        ]
        for stop_index, next_index in itertools.pairwise(served_indices):
            key = (
                direction.stops[stop_index].name,
                direction.stops[next_index].name,
                direction.is_on_rails,
            )
            departures[key].append(RailwayEvent(direction.index, stop_index, "departure"))
    return {key: events for key, events in departures.items() if len(events) > 1}


def _compute_gaps(
    railway: Railway, events: list[RailwayEvent], timing: RailwayTiming
) -> list[Ticks]:
    """Return the cyclic gaps in ticks between all runs of `events`. Coupled portions count once."""
    times = sorted(
        {
            (timing[event] + run_offset) % railway.period
            for event in events
            for run_offset in range(0, railway.period, railway.get_direction(event).interval)
        }
    )
    return [
        next_time - time
        for time, next_time in itertools.pairwise([*times, times[0] + railway.period])
    ]


def iter_bunching_warnings(railway: Railway, timing: RailwayTiming) -> Iterator[str]:
    """Yield one warning if lines of equal interval leave less than half the even gap apart."""
    worst_by_lines: dict[tuple[str, ...], tuple[Fraction, str]] = {}
    for (start, end, _), events in find_shared_departures(railway).items():
        for interval in sorted({railway.get_direction(event).interval for event in events}):
            interval_events = [
                event for event in events if railway.get_direction(event).interval == interval
            ]
            departure_gaps = _compute_gaps(railway, interval_events, timing)
            mean_wait = Fraction(sum(gap * gap for gap in departure_gaps), 2 * railway.period)
            even_wait = Fraction(railway.period, 2 * len(departure_gaps))
            lines = tuple(
                dict.fromkeys(railway.get_direction(event).line for event in interval_events)
            )
            if (
                min(departure_gaps) < even_wait
                and mean_wait / even_wait > worst_by_lines.get(lines, (0, ""))[0]
            ):
                pattern = "/".join(
                    map(
                        railway.format_minutes,
                        departure_gaps[: len(departure_gaps) * interval // railway.period],
                    )
                )
                wait_texts = [
                    f"{float(ticks * railway.minutes_per_tick):.1f}"
                    for ticks in (mean_wait, even_wait)
                ]
                worst_by_lines[lines] = (
                    mean_wait / even_wait,
                    (
                        f"{' and '.join(lines)} leave {start} for {end} {pattern} min apart, "
                        f"so the mean wait is {wait_texts[0]} min and not {wait_texts[1]}"
                    ),
                )
    if texts := [text for _, text in sorted(worst_by_lines.values(), reverse=True)]:
        yield "lines bunch: " + format_truncated_list(texts, _MAX_CORRIDORS_PER_WARNING, "; ")
