"""Reject a line plan whose network would exceed the size limits, before it is built."""

from collections import Counter
from collections.abc import Iterable

from ..errors import InputError, format_truncated_list
from ..limits import MAX_ACTIVITIES, MAX_EVENTS
from ..railway.model import Railway, RailwayEvent

_MAX_LINES_PER_ERROR = 5


def validate_network_size(
    railway: Railway, links: Iterable[tuple[RailwayEvent, RailwayEvent]]
) -> None:
    """Raise `InputError` if the runs of `railway` and its `links` exceed a size limit.

    Each of `links` is a transfer or a ring seam, which takes one activity per pair of runs.
    """
    event_counts = Counter[str]()
    activity_counts = Counter[str]()
    for direction in railway.directions:
        events_per_run = 2 * (len(direction.stops) - 1)
        event_counts[direction.line] += direction.frequency * events_per_run
        # Each run is a chain of activities, and each later run is synchronised with the first.
        activity_counts[direction.line] += direction.frequency * (events_per_run - 1)
        activity_counts[direction.line] += (direction.frequency - 1) * events_per_run
    for link in links:
        feeder, onward = map(railway.get_direction, link)
        # Both lines get a share, so that the message names both.
        pair_count = feeder.frequency * onward.frequency
        activity_counts[feeder.line] += pair_count // 2
        activity_counts[onward.line] += pair_count - pair_count // 2
    for counts, limit, noun in (
        (event_counts, MAX_EVENTS, "arrivals and departures"),
        (activity_counts, MAX_ACTIVITIES, "runs, dwells and changes between trains"),
    ):
        if counts.total() > limit:
            direction_by_line = {
                direction.line: direction for direction in railway.directions[::-1]
            }
            directions = [direction_by_line[line] for line, _ in counts.most_common()]
            line_texts = [
                f"line {direction.line} (frequency {direction.frequency})"
                for direction in directions
            ]
            raise InputError(
                f"{directions[0].stops[0].location}: the plan has {counts.total():,} {noun} per "
                f"period, and the limit is {limit:,}. The most are those of "
                f"{format_truncated_list(line_texts, _MAX_LINES_PER_ERROR)}: a frequency is the "
                "number of runs per period"
            )
