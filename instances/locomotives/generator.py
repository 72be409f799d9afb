"""A generator of random locomotive assignment problems on a freight railway."""

import math
import random
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from ..values import JsonObject, convert_numpy_arguments
from .problem import LocomotiveProblem

_MINUTES_PER_DAY = 1440


class _FreightRailwayParameters(NamedTuple):
    """The fixed properties of a generated problem."""

    turn_time: int = 45
    """The minimum minutes between two trains of a plan."""
    rebuild_time: int = 120
    """The minutes after a plan or a deadhead until a locomotive is free."""
    max_consist_size: int = 4
    """The maximum number of locomotives that pull a train."""
    critical_share: float = 0.2
    """The probability that a locomotive that can reach a shop is critical."""
    shop_minutes: int = 16 * 60
    """The duration of a shop slot."""
    main_line_days: int = 5
    """The running time between the two ends of the main line."""


_PARAMETERS = _FreightRailwayParameters()


@convert_numpy_arguments
def random_locomotives(
    trains: int, types: int = 9, *, days: int = 7, spare: float = 0.4, seed: int = 0
) -> LocomotiveProblem:
    """Generate a main line with branches, whose trains run about daily and are heavier one way.

    A fifth of the stock is critical. Every third type can be hired, and the others have a limit.

    Args:
        trains: The number of trains.
        types: The number of locomotive types.
        days: The number of days over which the trains depart.
        spare: The fraction by which the power of a yard's stock exceeds the minimum that its trains
            need. A lower value gives a harder problem.
        seed: The random seed. The same seed gives the same problem.
    """
    rng = random.Random(seed)
    yard_count = max(2, round(3.6 * math.sqrt(trains / days)))
    yards = {
        f"Yard {index + 1}": (rng.random(), rng.random() ** 3 / 6) for index in range(yard_count)
    }
    yard_sizes = {yard: 1 + 6 * rng.random() ** 3 for yard in yards}
    train_stream = _generate_trains(rng, yards, yard_sizes, days)
    train_rows = [{"id": f"T{index + 1}"} | next(train_stream) for index in range(trains)]
    powers = [100 * round(20 + 24 * (index + 1) / types) for index in range(types)]
    type_weights = [rng.uniform(0.5, 1.5) * power**2 for power in powers]
    stock: Counter[tuple[str, int, bool]] = Counter()
    shops: list[JsonObject] = [
        {"station": yard, "start": start, "end": start + _PARAMETERS.shop_minutes, "capacity": 1}
        for yard in sorted(yard_sizes, key=yard_sizes.__getitem__)[-max(1, yard_count // 6) :]
        for start in _draw_daily_times(rng, days)
    ]
    for yard, power in _compute_power_deficits(train_rows).items():
        free_times = _compute_earliest_free_times(train_rows, yard)
        missing_power = power * (1 + spare) * rng.uniform(0.8, 1.2)
        slots = [
            slot for slot in shops if free_times.get(slot["station"], math.inf) <= slot["start"]
        ]
        while missing_power > 0:
            (type_index,) = rng.choices(range(types), type_weights)
            is_critical = bool(slots) and rng.random() < _PARAMETERS.critical_share
            if is_critical:
                rng.choice(slots)["capacity"] += 1
            stock[yard, type_index, is_critical] += 1
            missing_power -= powers[type_index]
    type_rows: list[JsonObject] = []
    for index, power in enumerate(powers):
        counts_by_criticality = Counter[bool]()
        for (_, type_index, is_critical), locomotive_count in stock.items():
            if type_index == index:
                counts_by_criticality[is_critical] += locomotive_count
        cost = round((200 + power / 10) * rng.uniform(0.92, 1.08))
        row: JsonObject = {"id": f"L{power}-{index + 1}", "power": power, "cost": cost}
        row["deadhead_cost"] = round(cost / 12)
        if (types - 1 - index) % 3:
            regular_limit = math.ceil(0.95 * counts_by_criticality[False])
            row["limit"] = counts_by_criticality[True] + regular_limit
        else:
            row["hire_cost"] = round(cost * 0.6)
        type_rows.append(row)
    stock_rows = [
        {
            "station": yard,
            "type": type_rows[type_index]["id"],
            "count": locomotive_count,
            "critical": is_critical,
        }
        for (yard, type_index, is_critical), locomotive_count in sorted(stock.items())
    ]
    max_power = _PARAMETERS.max_consist_size * powers[-1]
    return LocomotiveProblem(
        [train | {"power": min(train["power"], max_power)} for train in train_rows],
        type_rows,
        stock_rows,
        shops,
        consist_size=(1, _PARAMETERS.max_consist_size),
        turn_time=_PARAMETERS.turn_time,
        rebuild_time=_PARAMETERS.rebuild_time,
        plan_cost=40,
        coupling_cost=10,
    )


def _draw_daily_times(rng: random.Random, days: int) -> range:
    """Return the same random time of day on each of `days` days, in minutes."""
    return range(rng.randrange(_MINUTES_PER_DAY), days * _MINUTES_PER_DAY, _MINUTES_PER_DAY)


def _generate_trains(
    rng: random.Random,
    yards: dict[str, tuple[float, float]],
    yard_sizes: dict[str, float],
    days: int,
) -> Iterator[JsonObject]:
    """Yield trains indefinitely. `yards` holds each position on the main line and branch length."""
    main_line_minutes = _PARAMETERS.main_line_days * _MINUTES_PER_DAY
    while True:
        first_yard, second_yard = rng.choices(list(yards), list(yard_sizes.values()), k=2)
        if first_yard == second_yard:
            continue
        main_line_distance = abs(yards[first_yard][0] - yards[second_yard][0])
        distance = main_line_distance + yards[first_yard][1] + yards[second_yard][1]
        loaded_power = rng.uniform(5000, 14_000)
        return_power = loaded_power * rng.uniform(0.45, 1)
        directions = [(first_yard, second_yard, loaded_power)]
        if rng.random() < 0.85:
            directions.append((second_yard, first_yard, return_power))
        for origin, destination, power in directions:
            minutes = round(180 + main_line_minutes * distance * rng.uniform(0.85, 1.15))
            for departure in _draw_daily_times(rng, days):
                if rng.random() < 0.85:
                    yield {
                        "from": origin,
                        "to": destination,
                        "departure": departure,
                        "arrival": departure + minutes,
                        "power": 100 * round(power * rng.uniform(0.85, 1.15) / 100),
                    }


def _compute_power_deficits(trains: list[JsonObject]) -> dict[str, int]:
    """Return the initial power that each yard needs, with divisible power and no deadheads."""
    events = [(train["departure"], train["power"], train["from"]) for train in trains]
    events += [
        (train["arrival"] + _PARAMETERS.rebuild_time, -train["power"], train["to"])
        for train in trains
    ]
    deficits, max_deficits = Counter[str](), Counter[str]()
    for _, power, yard in sorted(events):
        deficits[yard] += power
        max_deficits[yard] = max(max_deficits[yard], deficits[yard])
    return max_deficits


def _compute_earliest_free_times(trains: list[JsonObject], origin: str) -> dict[str, int]:
    """Return the earliest minute at which a locomotive from `origin` is free at each yard."""
    free_times = {origin: 0}
    for train in sorted(trains, key=lambda train: train["departure"]):
        if free_times.get(train["from"], math.inf) <= train["departure"]:
            time = train["arrival"] + _PARAMETERS.rebuild_time
            free_times[train["to"]] = min(free_times.get(train["to"], time), time)
    return free_times
