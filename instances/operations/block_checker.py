"""Feasibility checker for vehicle blocks, independent of the solver."""

from collections.abc import Iterator
from itertools import pairwise

from ..schedule.service_day import ServiceDay, VehicleBlocks
from .vehicle_rules import VehicleRules


def iter_block_violations(
    service_day: ServiceDay, rules: VehicleRules, blocks: VehicleBlocks
) -> Iterator[str]:
    """Yield a message for each violation of `rules`, through running or trip coverage."""
    trips = service_day.trips
    if sorted(trip for block in blocks for trip in block) != list(range(len(trips))):
        yield "not every trip has exactly one vehicle"
    successors = {trip: next_trip for block in blocks for trip, next_trip in pairwise(block)}
    for trip, next_trip in service_day.through_successors.items():
        if successors.get(trip) != next_trip:
            yield f"passengers cannot stay aboard after trip {trips[trip].id}"
    for trip, next_trip in successors.items() - service_day.through_successors.items():
        _, _, _, arrival = service_day.trip_endpoints[trip]
        _, _, departure, _ = service_day.trip_endpoints[next_trip]
        deadhead_seconds = get_deadhead_seconds(service_day, rules, trip, next_trip)
        requirements = rules.trip_requirements[trip]
        if (
            deadhead_seconds is None
            or arrival + requirements.min_layover_seconds + deadhead_seconds > departure
        ):
            yield f"trip {trips[next_trip].id} departs before its vehicle is available"
        if requirements.vehicle_type != rules.trip_requirements[next_trip].vehicle_type:
            yield f"trip {trips[next_trip].id} has a vehicle of the wrong type"


def get_deadhead_seconds(
    service_day: ServiceDay, rules: VehicleRules, trip: int, next_trip: int
) -> int | None:
    """Return the deadhead time from `trip` to `next_trip`, or None if `rules` allows none."""
    from_terminal = int(service_day.stop_terminals[service_day.trip_endpoints[trip][1]])
    to_terminal = int(service_day.stop_terminals[service_day.trip_endpoints[next_trip][0]])
    if from_terminal == to_terminal or service_day.through_successors.get(trip) == next_trip:
        return 0
    return rules.deadhead_times.get((from_terminal, to_terminal))
