"""Builders of small feeds, and naive reference implementations of journey times and fleets."""

import heapq
import itertools
import random
from typing import NamedTuple

import networkx as nx

from clockface.instances.io.times import format_time
from tests.support.gtfs import write_feed_tables

DATE = "2026-03-17"
MAX_JOURNEY_SECONDS = 180 * 60


class RetimingTrip(NamedTuple):
    """A trip of a test feed. Times are in seconds."""

    id: str
    route: str
    calls: list  # tuples of (stop, arrival, departure, may_board, may_alight)
    block: str = ""
    service: str = "daily"

    def shift_times(self, seconds):
        calls = [
            (stop, arrival + seconds, departure + seconds, *flags)
            for stop, arrival, departure, *flags in self.calls
        ]
        return self._replace(calls=calls)


def build_trip(trip_id, route, stops, minutes, **fields):
    """Return a trip that calls at `stops` at `minutes` past midnight, without dwell times."""
    calls = [
        (stop, 60 * minute, 60 * minute, True, True)
        for stop, minute in zip(stops, minutes, strict=True)
    ]
    return RetimingTrip(trip_id, route, calls, **fields)


def write_feed(directory, trips, walks=None, types=None, **extra_tables):
    """Write a feed of `trips` to `directory`. `types` has the route_type by route (default: bus).

    The stops have no coordinates, so `walks` are the only footpaths. A value of None forbids one.
    """
    stops = sorted({call[0] for trip in trips for call in trip.calls})
    tables = {
        "stops": ["stop_id,stop_name", *(f"{stop},Stop {stop}" for stop in stops)],
        "routes": ["route_id,route_type"]
        + [
            f"{route_id},{(types or {}).get(route_id, 3)}"
            for route_id in sorted({trip.route for trip in trips})
        ],
        "calendar": [
            "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date",
            "daily,1,1,1,1,1,1,1,20260101,20261231",
            "friday,0,0,0,0,1,0,0,20260101,20261231",
        ],
        "trips": ["trip_id,route_id,service_id,block_id"]
        + [f"{trip.id},{trip.route},{trip.service},{trip.block}" for trip in trips],
        "stop_times": [
            "trip_id,stop_sequence,stop_id,arrival_time,departure_time,pickup_type,drop_off_type"
        ]
        + [
            f"{trip.id},{sequence},{stop},{format_time(arrival)},{format_time(departure)},"
            f"{1 - may_board},{1 - may_alight}"
            for trip in trips
            for sequence, (stop, arrival, departure, may_board, may_alight) in enumerate(trip.calls)
        ],
        "transfers": ["from_stop_id,to_stop_id,transfer_type,min_transfer_time"]
        + [
            (*pair, 3, "") if seconds is None else (*pair, 2, seconds)
            for pair, seconds in (walks or {}).items()
        ],
    }
    return write_feed_tables(directory, tables | extra_tables)


def generate_trips_and_walks(seed, hour=7, routes=4, repeats=4):
    """Return random trips and footpaths, with blocks, boarding limits and forbidden transfers."""
    rng = random.Random(seed)
    trips = []
    stops = "ABCDEFGH"[: rng.randint(4, 8)]
    unit = rng.choice([1, 60, 60])
    for route in range(routes):
        time = 0
        calls = []
        for stop in rng.sample(stops, rng.randint(2, 4)):
            dwell = rng.choice([0, 0, 60])
            calls.append((stop, time, time + dwell, rng.random() < 0.9, rng.random() < 0.9))
            time += dwell + unit * (rng.randint(60, 700) // unit)
        return_calls = [
            (mirrored_call[0], *call[1:])
            for call, mirrored_call in zip(calls, calls[::-1], strict=True)
        ]
        start = 3600 * hour + unit * (rng.randrange(1800) // unit)
        headway = rng.choice([20, 30])
        has_blocks, is_regular = rng.random() < 0.5, rng.random() < 0.6
        for index in range(repeats):
            jitter = rng.randint(0, 8)
            departure = start + 60 * (index * headway + (0 if is_regular else jitter))
            block = f"{route}-{index}" if has_blocks else ""
            trips.append(
                RetimingTrip(f"{route}o{index}", f"r{route}", calls, block).shift_times(departure)
            )
            if route % 2:
                trips.append(
                    RetimingTrip(f"{route}b{index}", f"r{route}", return_calls, block).shift_times(
                        departure + time
                    )
                )
    served_stops = sorted({call[0] for trip in trips for call in trip.calls})
    walks = {
        (from_stop, to_stop): rng.choice([30, 60, 200, 400, None if from_stop == to_stop else 90])
        for from_stop, to_stop in itertools.product(served_stops, repeat=2)
        if rng.random() < 0.12
    }
    return trips, walks


def build_footpaths(trips, walks):
    """Return seconds by pair of stops: `walks`, and default transfers at the stops of `trips`."""
    stops = {call[0] for trip in trips for call in trip.calls}
    durations = {(stop, stop): 120 for stop in stops} | walks
    return {pair: seconds for pair, seconds in durations.items() if seconds is not None}


def compute_journey_cost(
    trips, walks, origin, destination, start, wait_weight=1, walk_weight=1, change_penalty=0
):
    """Return the minimum weighted seconds, by Dijkstra's algorithm on (trip, arrival) states."""
    footpaths = build_footpaths(trips, walks)
    queue = []
    visited = set()
    min_cost = MAX_JOURNEY_SECONDS

    def board_trips(stop, time, cost):
        for trip_index, trip in enumerate(trips):
            for call_index, (call_stop, _, departure, may_board, _) in enumerate(trip.calls[:-1]):
                if call_stop == stop and may_board and departure >= time:
                    ride_seconds = trip.calls[call_index + 1][1] - departure
                    heapq.heappush(
                        queue,
                        (
                            cost + wait_weight * (departure - time) + ride_seconds,
                            trip_index,
                            call_index + 1,
                        ),
                    )

    board_trips(origin, start, 0)
    for (from_stop, to_stop), seconds in footpaths.items():
        if from_stop == origin != to_stop:
            board_trips(to_stop, start + seconds, walk_weight * seconds)
    while queue and queue[0][0] < min_cost:
        cost, trip_index, call_index = heapq.heappop(queue)
        if (trip_index, call_index) in visited:
            continue
        visited.add((trip_index, call_index))
        trip = trips[trip_index]
        stop, arrival, _, _, may_alight = trip.calls[call_index]
        if call_index + 1 < len(trip.calls):
            heapq.heappush(
                queue, (cost + trip.calls[call_index + 1][1] - arrival, trip_index, call_index + 1)
            )
        elif (
            trip.block and trip_index + 1 < len(trips) and trips[trip_index + 1].block == trip.block
        ):
            onward_calls = trips[trip_index + 1].calls
            if onward_calls[0][0] == stop and onward_calls[0][2] >= arrival:
                heapq.heappush(queue, (cost + onward_calls[1][1] - arrival, trip_index + 1, 1))
        if may_alight:
            min_cost = min(min_cost, cost) if stop == destination else min_cost
            for (from_stop, to_stop), seconds in footpaths.items():
                if from_stop == stop:
                    transfer_cost = (
                        cost + (wait_weight if from_stop == to_stop else walk_weight) * seconds
                    )
                    min_cost = min(min_cost, transfer_cost) if to_stop == destination else min_cost
                    board_trips(to_stop, arrival + seconds, transfer_cost + change_penalty)
    return min_cost


def is_linked(trips, walks, origin, destination):
    """Return whether up to three rides, but no walk, lead from `origin` to `destination`."""

    def add_walkable_stops(stops):
        return stops | {
            to_stop for from_stop, to_stop in build_footpaths(trips, walks) if from_stop in stops
        }

    reachable_stops = add_walkable_stops({origin})
    if destination in reachable_stops:
        return False
    for _ in range(3):
        reachable_stops |= add_walkable_stops(
            {
                end[0]
                for trip in trips
                for start, end in itertools.combinations(trip.calls, 2)
                if start[0] in reachable_stops and start[3] and end[4]
            }
        )
    return destination in reachable_stops


def count_max_concurrent_trips(trips):
    """Return the maximum number of `trips` that are in service simultaneously."""
    spans = [(trip.calls[0][2], trip.calls[-1][1]) for trip in trips]
    return max(
        sum(departure <= start < arrival for departure, arrival in spans) for start, _ in spans
    )


def count_min_vehicles(trips, walks, layover=0):
    """Return the blocks plus the unblocked `trips`, minus a maximum matching of turnarounds."""
    terminals = nx.Graph(list(build_footpaths(trips, walks)))
    unblocked_trips = [trip for trip in trips if not trip.block]
    turnarounds = nx.Graph()
    turnarounds.add_nodes_from((trip.id, "ends") for trip in unblocked_trips)
    for first_trip, second_trip in itertools.permutations(unblocked_trips, 2):
        from_stop, to_stop = first_trip.calls[-1][0], second_trip.calls[0][0]
        is_same_terminal = from_stop == to_stop or (
            from_stop in terminals
            and to_stop in terminals
            and nx.has_path(terminals, from_stop, to_stop)
        )
        if is_same_terminal and first_trip.calls[-1][1] + layover <= second_trip.calls[0][2]:
            turnarounds.add_edge((first_trip.id, "ends"), (second_trip.id, "starts"))
    matching = nx.bipartite.maximum_matching(
        turnarounds, [(trip.id, "ends") for trip in unblocked_trips]
    )
    return len({trip.block for trip in trips} - {""}) + len(unblocked_trips) - len(matching) // 2


def apply_shifts(trips, solution):
    """Return `trips` shifted by `solution`, in seconds by trip ID."""
    return [trip.shift_times(solution.get(trip.id, 0)) for trip in trips]
