"""Find the departures of several lines on the legs between the stops that they all serve."""

import itertools
from collections import defaultdict
from collections.abc import Sequence

from ..cancellation import checkpoint
from ..railway.model import RailwayEvent

# The stops of one direction in running order, each as its station name and its departure.
type DirectionCalls = Sequence[tuple[str, RailwayEvent]]


def list_shared_departure_pairs(
    calls_by_line: Sequence[Sequence[DirectionCalls]],
) -> list[tuple[RailwayEvent, RailwayEvent]]:
    """Return the pairs of departures of two lines on each leg that all lines run.

    `calls_by_line` has the calls of each direction of each line. A leg joins two consecutive
    shared stops. Each direction of the first line has its own shared stops, because a line may
    serve a station in one direction only.
    """
    pairs: list[tuple[RailwayEvent, RailwayEvent]] = []
    for reference_calls in calls_by_line[0]:
        checkpoint()
        parallel_calls_by_line = [[reference_calls]] + [
            [calls for calls in line_calls if _is_parallel(reference_calls, calls)]
            for line_calls in calls_by_line[1:]
        ]
        shared_names = set.intersection(
            *(
                {name for calls in line_calls for name, _ in calls}
                for line_calls in parallel_calls_by_line
            )
        )
        departure_maps = [
            _group_departures_by_leg(line_calls, shared_names)
            for line_calls in parallel_calls_by_line
        ]
        for leg in departure_maps[0]:
            if all(leg in departures_by_leg for departures_by_leg in departure_maps):
                for first_map, second_map in itertools.combinations(departure_maps, 2):
                    pairs += itertools.product(first_map[leg], second_map[leg])
    return list(dict.fromkeys(pairs))


def _is_parallel(first_calls: DirectionCalls, second_calls: DirectionCalls) -> bool:
    """Return whether `first_calls` and `second_calls` visit some two stations in the same order."""
    first_pairs, second_pairs = (
        itertools.combinations((name for name, _ in calls), 2)
        for calls in (first_calls, second_calls)
    )
    return not set(first_pairs).isdisjoint(second_pairs)


def _group_departures_by_leg(
    line_calls: Sequence[DirectionCalls], shared_names: set[str]
) -> dict[tuple[str, str], list[RailwayEvent]]:
    """Return one departure per direction in `line_calls` for each leg between `shared_names`."""
    departures_by_leg = defaultdict(list)
    for calls in line_calls:
        shared_calls = (call for call in calls if call[0] in shared_names)
        departure_by_leg = {
            (name, next_name): departure
            for (name, departure), (next_name, _) in itertools.pairwise(shared_calls)
        }
        for leg, departure in departure_by_leg.items():
            departures_by_leg[leg].append(departure)
    return departures_by_leg
