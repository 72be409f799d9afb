"""Generator of random dispatching problems that resemble one day of a national railway."""

import bisect
import math
import random
from collections import defaultdict
from typing import NamedTuple

from ..values import JsonObject, convert_numpy_arguments
from .problem import DispatchingProblem
lazy from .evaluation import compute_actual_times

# By feeder train: the position of the alighting stop, and the onward train with its position.
type _TransfersByFeeder = dict[int, list[tuple[int, tuple[int, int]]]]


class DispatchingGeneratorParameters(NamedTuple):
    """Parameters of the random network, demand and delays."""

    first_departure_minute: int = 330
    """The start of service, in minutes after midnight."""
    trains_per_direction: int = 18
    """The number of hourly trains in each direction of a line."""
    change_minutes: int = 5
    """The minimum time to change trains."""
    max_transfer_minutes: int = 25
    """The exclusive upper bound on the planned duration of a transfer."""
    trains_per_station: int = 11
    """The ratio of trains to grid points."""
    groups_per_transfer: int = 11
    """The ratio of groups to sampled transfers."""
    express_probability: float = 0.06
    """The probability that a line is an express line."""
    express_stride: int = 6
    """The grid distance between express stops."""
    delay_probability: float = 0.2
    """The probability that a train has a primary delay."""
    mean_delay_minutes: int = 7
    """The mean of the exponential distribution of primary delays."""


_PARAMETERS = DispatchingGeneratorParameters()


@convert_numpy_arguments
def random_dispatching(trains: int, groups: int, *, seed: int = 0) -> DispatchingProblem:
    """Generate hourly local and express lines on a grid, with a fifth of the trains delayed.

    Groups change up to three times, and always to or from an express if the problem is large
    enough to have one. The objective is `delay`. The `transfer` is the missed one with the most
    passengers, if any is missed.

    Args:
        trains: The number of trains, which have 7 or 8 stops on average.
        groups: The number of groups, which have 10 passengers on average.
        seed: The random seed. The same seed gives the same problem.
    """
    rng = random.Random(seed)
    train_rows: list[JsonObject] = []
    grid_size = max(3, math.isqrt(trains // _PARAMETERS.trains_per_station))
    while len(train_rows) < trains:
        line_number = len(train_rows) // (2 * _PARAMETERS.trains_per_direction) + 1
        train_rows += _generate_line(rng, grid_size, line_number)
    del train_rows[trains:]
    for train in train_rows:
        if rng.random() < _PARAMETERS.delay_probability:
            delay = 1 + int(rng.expovariate(1 / _PARAMETERS.mean_delay_minutes))
            rng.choice(train["stops"])["delay"] = delay
    transfers = _sample_transfers(rng, train_rows, 1 + groups // _PARAMETERS.groups_per_transfer)
    feeders = list(transfers)
    group_rows = [
        {"id": f"G{index + 1}", "passengers": 1 + int(rng.expovariate(0.1))}
        | {"legs": _sample_legs(rng, train_rows, transfers, feeders)}
        for index in range(groups)
    ]
    problem = DispatchingProblem(
        train_rows, group_rows, change_time=_PARAMETERS.change_minutes, standard_wait=3
    )
    data = problem.data
    arrivals, departures = compute_actual_times(data)
    is_missed = arrivals[data.feeder_calls] + data.change_times > departures[data.onward_calls]
    if is_missed.any():
        problem.transfer_index = int((is_missed * data.count_transfer_passengers()).argmax())
    return problem


def _generate_line(rng: random.Random, grid_size: int, line_number: int) -> list[JsonObject]:
    """Return the trains of both directions of a line that follows a monotone random walk."""
    is_express = (
        rng.random() < _PARAMETERS.express_probability
        and grid_size > 3 * _PARAMETERS.express_stride
    )
    stride, dwell, category = (_PARAMETERS.express_stride, 2, "IC") if is_express else (1, 1, "R")
    path: list[tuple[int, int]] = []
    while len(path) < 3:
        path = [(rng.randrange(0, grid_size, stride), rng.randrange(0, grid_size, stride))]
        x_step, y_step = rng.choice([-stride, stride]), rng.choice([-stride, stride])
        for _ in range(rng.randint(4, 10)):
            x, y = path[-1]
            x, y = (x + x_step, y) if rng.random() < 0.5 else (x, y + y_step)
            if 0 <= x < grid_size and 0 <= y < grid_size:
                path.append((x, y))
    running_times = [rng.randint(18, 28) if is_express else rng.randint(4, 9) for _ in path]
    trains = []
    for direction, suffix in (1, "a"), (-1, "b"):
        first_time = _PARAMETERS.first_departure_minute + rng.randrange(60)
        for start_time in range(first_time, first_time + 60 * _PARAMETERS.trains_per_direction, 60):
            stops = []
            departure = start_time
            for (x, y), minutes in zip(
                path[::direction], [0, *running_times[1:][::direction]], strict=True
            ):
                arrival = departure + minutes
                departure = arrival + dwell
                times = {"arrival": arrival, "departure": departure}
                stops.append({"station": f"{x}/{y}", **times, "reserve": minutes // 8})
            trains.append({"id": f"{category} {line_number}{suffix} {start_time}", "stops": stops})
    return trains


def _sample_transfers(
    rng: random.Random, trains: list[JsonObject], transfer_count: int
) -> _TransfersByFeeder:
    """Sample up to `transfer_count` transfers between `trains`, none of them a U-turn."""
    departures_by_station = defaultdict(list)
    for index, train in enumerate(trains):
        for position, stop in enumerate(train["stops"][:-1]):
            departures_by_station[stop["station"]].append((stop["departure"], index, position))
    for departures in departures_by_station.values():
        departures.sort()
    expresses = {index for index, train in enumerate(trains) if train["id"].startswith("IC")}
    express_stations = {stop["station"] for index in expresses for stop in trains[index]["stops"]}
    junctions = express_stations or departures_by_station
    feeder_calls = [
        (index, position)
        for index, train in enumerate(trains)
        for position, stop in enumerate(train["stops"])
        if position and stop["station"] in junctions
    ]
    if not feeder_calls:
        return {}
    transfers = defaultdict(list)
    remaining_count = transfer_count
    for feeder, position in rng.choices(feeder_calls, k=20 * transfer_count):
        stops = trains[feeder]["stops"]
        departures = departures_by_station[stops[position]["station"]]
        start, end = (
            bisect.bisect(departures, (stops[position]["arrival"] + minutes,))
            for minutes in (_PARAMETERS.change_minutes, _PARAMETERS.max_transfer_minutes)
        )
        if remaining_count and start < end:
            _, onward, onward_position = departures[rng.randrange(start, end)]
            next_station = trains[onward]["stops"][onward_position + 1]["station"]
            is_u_turn = next_station == stops[position - 1]["station"]
            if not is_u_turn and (not expresses or {feeder, onward} & expresses):
                transfers[feeder].append((position, (onward, onward_position)))
                remaining_count -= 1
    return dict(transfers)


def _sample_legs(
    rng: random.Random, trains: list[JsonObject], transfers: _TransfersByFeeder, feeders: list[int]
) -> list[JsonObject]:
    """Sample the route of one group, which changes trains only by `transfers`."""
    max_changes = rng.choice([0, 0, 1, 1, 2, 3])
    if max_changes and feeders:
        train = rng.choice(feeders)
        start = rng.randrange(min(transfers[train])[0])
    else:
        train = rng.randrange(len(trains))
        start = rng.randrange(len(trains[train]["stops"]) - 1)
    legs: list[JsonObject] = []
    while True:
        stops = trains[train]["stops"]
        candidates = [transfer for transfer in transfers.get(train, ()) if transfer[0] > start]
        if candidates and len(legs) < max_changes:
            end, onward_call = rng.choice(candidates)
        else:
            end, onward_call = rng.randrange(start + 1, len(stops)), None
        legs.append(
            {
                "train": trains[train]["id"],
                "from": stops[start]["station"],
                "to": stops[end]["station"],
            }
        )
        if onward_call is None:
            return legs
        train, start = onward_call
