"""Generator of random transfer problems."""

import itertools
import math
import random
from collections import defaultdict

from ..values import JsonRows, convert_numpy_arguments
from .problem import TransferProblem

HEADWAYS = (4, 5, 6, 8, 10, 10, 12, 12, 15, 15, 20, 20, 30, 40, 60)
MAX_TRANSFERS_PER_STATION = 14


@convert_numpy_arguments
def random_transfers(
    lines: int, stations: int, *, extra_dwell: bool = True, seed: int = 0
) -> TransferProblem:
    """Generate pairs of opposite lines on a grid of stations. Headways may change by 10%.

    Args:
        lines: Number of lines, counting each direction separately.
        stations: Number of stations.
        extra_dwell: If true, allow a quarter of the headway as extra dwell per stop, at most 4.
        seed: Random seed. Equal seeds give equal problems.
    """
    rng = random.Random(seed)
    grid_width = math.isqrt(stations - 1) + 1
    coordinates = [divmod(station, grid_width) for station in range(stations)]
    lines_by_station: dict[int, list[int]] = defaultdict(list)
    line_records: JsonRows = []
    for line in range(lines):
        if line % 2 == 0:
            route = _generate_route(rng, coordinates, lines_by_station)
            headway = rng.choice(HEADWAYS)
        route = route[::-1]
        stops = []
        time = 0
        for station in route:
            time += rng.randint(2, 4)
            max_dwell = min(4, headway // 4) if extra_dwell else 0
            stop = {"arrival": time, "dwell": rng.randint(0, 1), "max_extra_dwell": max_dwell}
            stops.append(
                {"station": f"S{station + 1}", "aboard": rng.randint(0, 600 // headway), **stop}
            )
            lines_by_station[station].append(line)
        line_records.append(
            {
                "id": f"{line // 2 + 1}{'ab'[line % 2]}",
                "headway": headway,
                "headway_range": [headway - headway // 10, headway + headway // 10],
                "passengers": rng.randint(1000, 4000) // headway,
                "max_total_extra_dwell": min(8, headway // 2) if extra_dwell else 0,
                "stops": stops,
            }
        )
    transfers = []
    for station, station_lines in sorted(lines_by_station.items()):
        pairs = [
            (feeder_line, onward_line)
            for feeder_line, onward_line in itertools.permutations(station_lines, 2)
            if feeder_line // 2 != onward_line // 2
        ]
        for feeder_line, onward_line in rng.sample(
            pairs, min(len(pairs), MAX_TRANSFERS_PER_STATION)
        ):
            endpoints = {
                "station": f"S{station + 1}",
                "from": line_records[feeder_line]["id"],
                "to": line_records[onward_line]["id"],
            }
            passengers = min(200, int(2 * rng.paretovariate(1.3)))
            transfers.append({**endpoints, "walk": rng.randint(0, 3), "passengers": passengers})
    return TransferProblem(line_records, transfers)


def _generate_route(
    rng: random.Random, coordinates: list[tuple[int, int]], lines_by_station: dict[int, list[int]]
) -> list[int]:
    """Return a random walk towards a distant station, preferring stations with few lines."""
    route = [
        min(
            rng.sample(range(len(coordinates)), len(coordinates)),
            key=lambda station: len(lines_by_station[station]),
        )
    ]
    target = max(
        rng.choices(coordinates, k=3), key=lambda point: math.dist(point, coordinates[route[0]])
    )
    for _ in range(rng.randint(12, 30)):
        neighbours = [
            station
            for station, point in enumerate(coordinates)
            if math.dist(point, coordinates[route[-1]]) < 2.3
        ]
        scores = {
            station: math.dist(coordinates[station], target)
            + 2 * min(len(lines_by_station[station]), 5)
            + 2 * rng.random()
            for station in neighbours
            if station not in route
        }
        if scores:
            route.append(min(scores, key=scores.__getitem__))
    return route
