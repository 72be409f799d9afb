"""Small random locomotive problems, and a brute-force solver for them."""

import collections
import functools
import itertools
import math
import random
from typing import NamedTuple


def generate_locomotive_case(seed):
    """Return the arguments of a `LocomotiveProblem` with up to four trains."""
    rng = random.Random(seed)
    stations = "AB" if seed % 3 else "ABC"
    types = [
        {"id": type_id, "power": power, "cost": rng.choice([0, 7, 20, 30.5])}
        | {"deadhead_cost": rng.choice([0, 1, 6])}
        | ({"hire_cost": rng.choice([0, 15, 40])} if rng.random() < 0.7 else {})
        | ({"limit": rng.randint(1, 4)} if rng.random() < 0.3 else {})
        for type_id, power in [("weak", 2), ("strong", 3)][: rng.randint(1, 2)]
    ]
    trains = [
        {"id": index, "from": rng.choice(stations), "to": rng.choice(stations)}
        | {"departure": start, "arrival": start + rng.randint(1, 3), "power": rng.randint(0, 4)}
        | ({"turn_time": (start + index) % 4} if seed % 2 else {})
        for index, start in enumerate(rng.choices(range(12), k=rng.randint(1, 4)))
    ]
    shops = [
        {"station": rng.choice(stations), "start": start, "end": start + rng.randint(0, 4)}
        | {"capacity": rng.randint(1, 2)}
        for start in rng.choices(range(14), k=rng.randint(0, 3))
    ]
    stock = [
        {"station": rng.choice(stations), "type": rng.choice(types)["id"], "count": 1}
        | {"critical": bool(shops) and rng.random() < 0.25}
        for _ in range(rng.randint(1, 3))
    ]
    return {
        "trains": trains,
        "types": types,
        "stock": stock,
        "shops": shops,
        "consist_size": rng.choice([[1, 2], [1, 2], [1, 1], [2, 2]]),
        "turn_time": rng.randint(0, 2),
        "rebuild_time": rng.randint(0, 4),
        "plan_cost": rng.choice([0, 5]),
        "coupling_cost": rng.choice([0, 2]),
    }


class _LocomotiveState(NamedTuple):
    """A locomotive during the search. `station` is empty if no later task can use it."""

    type_id: str
    is_critical: bool
    is_used: bool
    station: str
    free_time: int


def _find_subsets(items, max_size):
    sizes = range(min(max_size, len(items)) + 1)
    return {subset for size in sizes for subset in itertools.combinations(items, size)}


def _remove_items(items, removed_items):
    """Return the multiset difference of `items` and `removed_items`, as a tuple."""
    remainder = list(items)
    for item in removed_items:
        remainder.remove(item)
    return tuple(remainder)


def compute_min_cost(case):
    """Return the optimal cost of `case` by memoised enumeration, or None if it is infeasible."""
    types = {row["id"]: row for row in case["types"]}
    min_size, max_size = case["consist_size"]
    events = [(slot["start"], 0, slot["end"], index) for index, slot in enumerate(case["shops"])]
    events += [(train["departure"], 1, 0, index) for index, train in enumerate(case["trains"])]
    events.sort()
    demand_times = collections.defaultdict(list)
    for train in case["trains"]:
        demand_times[train["from"]].append(train["departure"])
    for slot in case["shops"]:
        demand_times[slot["station"]].append(slot["start"])
    hirable_types = [type_id for type_id in types if "hire_cost" in types[type_id]]

    def sum_attribute(key, locomotives):
        # The values are multiples of 0.5, so the float sum is exact.
        return sum(types[state.type_id].get(key, 0) for state in locomotives)

    def move_locomotives(locomotives, station, free_time):
        """Release `locomotives` at the next demand from `free_time`, to merge equivalent states."""
        times = [time for time in demand_times[station] if time >= free_time]
        position = (station, min(times)) if times else ("", 99)
        return tuple(_LocomotiveState(*state[:2], True, *position) for state in locomotives)

    @functools.cache
    def compute_remaining_cost(event_index, singles, consists):
        """Return the minimum cost from `event_index`. `consists` stay coupled for a next train."""
        if event_index == len(events):
            fleet = [state for state in singles if state.is_used]
            usage = collections.Counter(state.type_id for state in fleet)
            exceeds_limit = any(usage[key] > types[key].get("limit", 99) for key in types)
            if consists or exceeds_limit or any(state.is_critical for state in singles):
                return math.inf
            return sum_attribute("cost", fleet)
        return min(
            (
                cost
                + compute_remaining_cost(
                    event_index + 1, tuple(sorted(next_singles)), tuple(sorted(next_consists))
                )
                for cost, next_singles, next_consists in iter_transitions(
                    event_index, singles, consists
                )
            ),
            default=math.inf,
        )

    def iter_transitions(event_index, singles, consists):
        """Yield the cost, `singles` and `consists` after each way to serve event `event_index`."""
        time, is_train, _, index = events[event_index]
        station = case["trains"][index]["from"] if is_train else case["shops"][index]["station"]

        def is_available(state):
            return state.station == station and state.free_time <= time

        pool = tuple(filter(is_available, singles))
        if not is_train:
            slot = case["shops"][index]
            critical_pool = [state for state in pool if state.is_critical]
            for visitors in _find_subsets(critical_pool, slot["capacity"]):
                repaired_states = tuple(
                    _LocomotiveState(state.type_id, False, True, station, slot["end"])
                    for state in visitors
                )
                yield 0, _remove_items(singles, visitors) + repaired_states, consists
            return
        train = case["trains"][index]
        options = [
            (0, consist, (), _remove_items(consists, [consist]))
            for consist in consists
            if is_available(consist[0])
        ]
        for members in _find_subsets(pool, max_size):
            for type_ids in _find_subsets(
                sorted(hirable_types * max_size), max_size - len(members)
            ):
                hires = tuple(
                    _LocomotiveState(type_id, False, True, station, time) for type_id in type_ids
                )
                consist = members + hires
                if len(consist) >= min_size:
                    cost = case["plan_cost"] + case["coupling_cost"] * len(consist)
                    cost += sum_attribute("hire_cost", hires)
                    options.append((cost, consist, members, consists))
        for cost, consist, members, other_consists in options:
            if sum_attribute("power", consist) >= train["power"]:
                release = train["to"], train["arrival"] + case["rebuild_time"]
                ready_time = train["arrival"] + train.get("turn_time", case["turn_time"])
                turned_consist = move_locomotives(consist, train["to"], ready_time)
                released_consist = move_locomotives(consist, *release)
                max_deadheads = 9 if released_consist[0].station else 0
                for deadheads in _find_subsets(_remove_items(pool, members), max_deadheads):
                    total_cost = cost + sum_attribute("deadhead_cost", deadheads)
                    next_singles = _remove_items(singles, members + deadheads)
                    next_singles += move_locomotives(deadheads, *release)
                    yield total_cost, next_singles + released_consist, other_consists
                    if turned_consist[0].station:
                        yield total_cost, next_singles, (*other_consists, turned_consist)

    stock = [
        _LocomotiveState(row["type"], row["critical"], False, row["station"], 0)
        for row in case["stock"]
    ]
    min_cost = compute_remaining_cost(0, tuple(sorted(stock)), ())
    return None if min_cost == math.inf else min_cost
