"""Vehicle blocks that minimise the fleet size first and the deadhead time second.

A minimum-cost flow selects the deadheads. A sweep over time then assigns the vehicles at each
terminal to its departures.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ...instances.arrays import Int64Array
from ...instances.errors import InputError
from ...instances.operations.block_checker import iter_block_violations
from ...instances.operations.vehicle_rules import VehicleRules
from ...instances.schedule.service_day import ServiceDay, VehicleBlocks
from ..run import WrongAnswer
lazy from .deadheads import find_optimal_deadheads  # Importing this module loads numba.

# Simultaneous events are processed in this order.
_VEHICLE_READY, _DEADHEAD_DEPARTURE, _DEADHEAD_ARRIVAL, _TRIP_DEPARTURE = range(4)


def build_min_fleet_blocks(service_day: ServiceDay, rules: VehicleRules) -> VehicleBlocks:
    """Return optimal blocks under `rules`, checked and sorted by vehicle type and departure."""
    requirements = rules.trip_requirements
    chains_by_type = defaultdict(list)
    for chain in service_day.iter_through_chains():
        if len({requirements[trip].vehicle_type for trip in chain}) > 1:
            raise InputError(
                f"passengers stay aboard after trip {service_day.trips[chain[0]].id}, so the lines "
                "that it runs into need the same type of vehicle"
            )
        chains_by_type[requirements[chain[0]].vehicle_type].append(chain)
    blocks = [
        block
        for chains in chains_by_type.values()
        for block in _assign_chains(service_day, rules, chains)
    ]
    for violation in iter_block_violations(service_day, rules, blocks):
        raise WrongAnswer(f"the vehicle blocks fail the checker: {violation}")
    return sorted(
        blocks,
        key=lambda block: (
            requirements[block[0]].vehicle_type,
            service_day.trip_endpoints[block[0]][2],
        ),
    )


def _assign_chains(
    service_day: ServiceDay, rules: VehicleRules, chains: list[list[int]]
) -> VehicleBlocks:
    """Assign `chains`, which all need the same vehicle type, to the minimum number of blocks."""
    terminals = service_day.stop_terminals
    chain_endpoints = []
    events = []
    for index, chain in enumerate(chains):
        first_stop, _, departure, _ = service_day.trip_endpoints[chain[0]]
        _, last_stop, _, arrival = service_day.trip_endpoints[chain[-1]]
        layover_seconds = rules.trip_requirements[chain[-1]].min_layover_seconds
        ready_time = max(arrival + layover_seconds, departure + 1)
        chain_endpoints.append((terminals[first_stop], departure, terminals[last_stop], ready_time))
        events.append((departure, _TRIP_DEPARTURE, index, terminals[first_stop]))
        events.append((ready_time, _VEHICLE_READY, index, terminals[last_stop]))
    deadheads = _iter_deadheads(np.array(chain_endpoints, np.int64), rules)
    for index, (from_terminal, departure, to_terminal) in enumerate(deadheads):
        arrival = departure + rules.deadhead_times[from_terminal, to_terminal]
        events.append((departure, _DEADHEAD_DEPARTURE, index, from_terminal))
        events.append((arrival, _DEADHEAD_ARRIVAL, index, to_terminal))

    blocks = VehicleBlocks()
    block_by_chain: dict[int, list[int]] = {}
    block_by_deadhead: dict[int, list[int]] = {}
    idle_after_trip = defaultdict[int, VehicleBlocks](list)
    idle_after_deadhead = defaultdict[int, VehicleBlocks](list)
    for _, event_type, index, terminal in sorted(events):
        if event_type == _VEHICLE_READY:
            idle_after_trip[terminal].append(block_by_chain[index])
        elif event_type == _DEADHEAD_DEPARTURE:
            block_by_deadhead[index] = idle_after_trip[terminal].pop()
        elif event_type == _DEADHEAD_ARRIVAL:
            idle_after_deadhead[terminal].append(block_by_deadhead[index])
        else:
            # Consecutive deadheads are not allowed, so a vehicle that arrived empty has priority.
            idle_blocks = idle_after_deadhead[terminal] or idle_after_trip[terminal]
            if idle_blocks:
                block = idle_blocks.pop(_select_vehicle(service_day, idle_blocks, chains[index][0]))
            else:
                block = []
                blocks.append(block)
            block += chains[index]
            block_by_chain[index] = block
    return blocks


def _select_vehicle(service_day: ServiceDay, idle_blocks: VehicleBlocks, trip: int) -> int:
    """Return the index in `idle_blocks` for `trip`: by same route, same stop, then longest wait."""
    trips, endpoints = service_day.trips, service_day.trip_endpoints

    def compute_mismatch(index: int) -> tuple[bool, bool]:
        last_trip = idle_blocks[index][-1]
        is_different_route = trips[last_trip].route_id != trips[trip].route_id
        return is_different_route, endpoints[last_trip][1] != endpoints[trip][0]

    return min(range(len(idle_blocks)), key=compute_mismatch)


def _iter_deadheads(trips: Int64Array, rules: VehicleRules) -> Iterator[tuple[int, int, int]]:
    """Yield the optimal deadheads for `trips`, without loading numba if `rules` allows none."""
    if rules.deadhead_times:
        yield from find_optimal_deadheads(trips, rules.deadhead_times)
