"""A generator of random cities with a stadium, modelled on the paper's case study of Cottbus."""

import math
import random
from itertools import permutations
from typing import NamedTuple

from clockface.instances import Field

from .problem import EventSignalsProblem

SIDE_NAMES = "NESW"
SIDE_OFFSETS = (-1, 0), (0, 1), (1, 0), (0, -1)  # (row, column), parallel to `SIDE_NAMES`

GridPosition = tuple[int, int]  # (row, column)
Movement = tuple[int, int]  # (entry side, exit side) at a junction


class CityParameters(NamedTuple):
    """Traffic engineering values of a generated city."""

    lane_capacity: float = 0.5
    """Cars per second on one lane."""
    min_green: int = 5
    """Minimum green time of each signal, in seconds."""
    min_intergreen: int = 3
    """Lower limit of the random intergreen times, in seconds."""
    max_intergreen: int = 6
    """Upper limit of the random intergreen times, in seconds."""
    mean_flow_rate: float = 100 / 60 / 17
    """Mean demand of an everyday flow, in cars per second."""


CITY_PARAMETERS = CityParameters()


def random_event_signals(
    junctions: int = 30,
    traffic: int = 17,
    events: int = 3,
    *,
    cycle: int = 90,
    cars: int = 300,
    seed: int = 0,
) -> EventSignalsProblem:
    """Generate a street grid in which each movement at a junction has a separate signal.

    Every third street has two through lanes. The stadium is on a central side street, and each
    event sends its cars from there out of the city. The baseline greens give each approach of a
    junction the same time, which may be too short for the traffic.

    Args:
        junctions: The number of junctions, from 4 to 400.
        traffic: The number of everyday flows, up to 200.
        events: The number of events, up to 200.
        cycle: The cycle time in seconds, from 44 to 600.
        cars: The approximate demand of each event.
        seed: The random seed.
    """
    min_green, max_intergreen = CITY_PARAMETERS.min_green, CITY_PARAMETERS.max_intergreen
    Field(junctions, "junctions").whole(4, 400)
    Field(cycle, "cycle").whole(4 * (min_green + max_intergreen), 600)
    rng = random.Random(seed)
    width = math.ceil(math.sqrt(junctions))
    positions = [divmod(index, width) for index in range(junctions)]
    movements = list(permutations(range(4), 2))
    arcs: list[dict[str, object]] = []
    intergreens: list[dict[str, object]] = []
    queues: dict[str, float] = {}
    travel_times: dict[frozenset[GridPosition], int] = {}
    gates = []  # (position, entry node, exit node) of each street at the city boundary
    for position in positions:
        junction = _format_junction(position)
        offset = rng.randrange(cycle)
        for entry_side, exit_side in movements:
            row_offset, column_offset = SIDE_OFFSETS[exit_side]
            neighbour = position[0] + row_offset, position[1] + column_offset
            street = frozenset((position, neighbour))
            travel_time = travel_times.setdefault(street, rng.randint(15, 45))
            head = f"{_format_junction(neighbour)}{SIDE_NAMES[exit_side - 2]}"
            is_straight = (exit_side - entry_side) % 4 == 2
            lane_count = 2 if is_straight and _is_main_street(position, entry_side) else 1
            if neighbour in positions:
                queues[head] = travel_time * (2 if _is_main_street(position, exit_side) else 1)
            else:
                head = f"{junction}{SIDE_NAMES[exit_side]} out"
                gates.append((position, f"{junction}{SIDE_NAMES[exit_side]}", head))
            green_start = (offset + entry_side * (cycle // 4)) % cycle
            arcs.append(
                {
                    "id": _format_movement(position, (entry_side, exit_side)),
                    "from": f"{junction}{SIDE_NAMES[entry_side]}",
                    "to": head,
                    "time": travel_time,
                    "capacity": lane_count * CITY_PARAMETERS.lane_capacity * cycle,
                    "junction": junction,
                    "min_green": min_green,
                    "green": [green_start, cycle // 4 - max_intergreen],
                }
            )
        intergreens += [
            {
                "from": _format_movement(position, from_movement),
                "to": _format_movement(position, to_movement),
                "seconds": rng.randint(CITY_PARAMETERS.min_intergreen, max_intergreen),
            }
            for from_movement, to_movement in permutations(movements, 2)
            if _are_conflicting(from_movement, to_movement)
        ]
    gates = sorted(set(gates))
    centre = positions[-1][0] // 2, (width - 1) // 2
    minor_sides = [side for side in range(4) if not _is_main_street(centre, side)]
    stadium_side = rng.choice(minor_sides or range(4))
    stadium = f"{_format_junction(centre)}{SIDE_NAMES[stadium_side]}"
    queues.pop(stadium, None)
    distant_pairs = [
        (entry_gate[1], exit_gate[2])
        for entry_gate, exit_gate in permutations(gates, 2)
        if math.dist(entry_gate[0], exit_gate[0]) >= (width - 1) * 0.6
    ]
    od_pairs = rng.choices(distant_pairs, k=Field(traffic, "traffic").whole(0, 200))
    if od_pairs:  # The stadium's street also carries everyday traffic.
        od_pairs[0] = stadium, od_pairs[0][1]
    weights = [rng.uniform(0.4, 1.6) for _ in od_pairs]
    demand_scale = CITY_PARAMETERS.mean_flow_rate * cycle * traffic / (sum(weights) or 1)
    main_exits = [
        exit_node
        for position, entry_node, exit_node in gates
        if _is_main_street(position, SIDE_NAMES.index(entry_node[-1]))
    ]
    rng.shuffle(main_exits)
    traffic_rows = [
        {"id": f"traffic {index + 1}", "from": origin, "to": destination}
        | {"demand": round(demand_scale * weights[index], 1)}
        for index, (origin, destination) in enumerate(od_pairs)
    ]
    event_rows = [
        {"id": f"fans {index + 1}", "from": stadium, "to": main_exits[index % len(main_exits)]}
        | {"demand": round(cars * rng.uniform(0.9, 1.1))}
        for index in range(Field(events, "events").whole(0, 200))
    ]
    return EventSignalsProblem(cycle, arcs, intergreens, queues, traffic_rows, event_rows)


def _format_junction(position: GridPosition) -> str:
    return f"{chr(ord('a') + position[0])}{position[1] + 1}"


def _format_movement(position: GridPosition, movement: Movement) -> str:
    return f"{_format_junction(position)} {SIDE_NAMES[movement[0]]}-{SIDE_NAMES[movement[1]]}"


def _is_main_street(position: GridPosition, side: int) -> bool:
    return position[1 - side % 2] % 3 == 1


def _are_conflicting(first_movement: Movement, second_movement: Movement) -> bool:
    """Return True if the two movements merge or cross.

    The movements are chords between 8 points on a circle: clockwise, each side has an entry point
    and then an exit point.
    """
    first_entry, first_exit = first_movement
    second_entry, second_exit = second_movement
    if first_entry == second_entry or first_exit == second_exit:
        return first_entry != second_entry
    start = 2 * first_entry
    span = (2 * first_exit + 1 - start) % 8
    return ((2 * second_entry - start) % 8 < span) != ((2 * second_exit + 1 - start) % 8 < span)
