"""Passenger routing by Dijkstra's algorithm, and the term weights that the loads imply."""

from ...kernels.arrays import Record, SolutionVector
from ...kernels.decorators import compiled, inlined, kernel
from ...kernels.heap import pop_heap, push_heap
from .arrays import DijkstraWorkspace, PassengerArrays, RailwayArrays, RailwayWorkspace
from .costs import compute_slack

UNREACHED = 2**40
# A heap entry has the distance in its high bits and the event in this many low bits.
_EVENT_BITS = 22


@kernel
def route_passengers(
    network: RailwayArrays,
    passengers: PassengerArrays,
    workspace: RailwayWorkspace,
    routing: DijkstraWorkspace,
    times: SolutionVector,
) -> float:
    """Return the total passenger cost at `times`, and add the loads to the term weights.

    The cost is in passenger ticks: travel time, delay risks and, if counted, origin wait.
    """
    for index in range(len(passengers.rides)):
        routing.ride_lengths[index] = passengers.rides[index].lower + compute_slack(
            passengers.rides[index], times
        )
    for origin in passengers.origins:
        _sort_departures(network, passengers, routing, times, origin)
    total = 0.0
    for destination in range(len(passengers.demand_offsets) - 1):
        settled_count = _run_dijkstra(passengers, routing, destination)
        start, end = (
            passengers.demand_offsets[destination],
            passengers.demand_offsets[destination + 1],
        )
        for demand in passengers.demands[start:end]:
            origin = passengers.origins[demand.origin]
            if passengers.counts_origin_wait:
                total += _board_uniform_arrivals(
                    network, passengers, workspace, routing, times, origin, demand.passengers
                )
            else:
                event = _find_fastest_departure(passengers, routing, origin)
                routing.flows[event] += demand.passengers
                total += demand.passengers * routing.distances[event]
        total += _load_rides(network, passengers, workspace, routing, settled_count)
    return total


@compiled
def _load_rides(
    network: RailwayArrays,
    passengers: PassengerArrays,
    workspace: RailwayWorkspace,
    routing: DijkstraWorkspace,
    settled_count: int,
) -> float:
    """Propagate flows along the shortest path tree, and return their delay risk cost.

    The first `settled_count` settled events are processed from the farthest to the nearest.
    """
    total = 0.0
    for position in range(settled_count - 1, -1, -1):
        event = routing.settled_events[position]
        flow, index = routing.flows[event], routing.next_rides[event]
        if flow > 0 and index >= 0:
            ride = passengers.rides[index]
            routing.flows[routing.next_events[event]] += flow
            total += flow * ride.risk * network.risk_decay[routing.ride_lengths[index] - ride.lower]
            if ride.term >= 0:
                workspace.linear_weights[ride.term] += flow
                workspace.risk_weights[ride.term] += flow * ride.risk
        routing.flows[event] = 0
    return total


@compiled
def _sort_departures(
    network: RailwayArrays,
    passengers: PassengerArrays,
    routing: DijkstraWorkspace,
    times: SolutionVector,
    origin: Record,
) -> None:
    """Insertion-sort the departures of `origin` by their time in the period."""
    for index in range(origin.departure_start, origin.departure_end):
        departure, position = passengers.departures[index], index
        time = (times[departure.node] + departure.offset) % network.period
        while position > origin.departure_start and routing.departure_times[position - 1] > time:
            routing.departure_times[position], routing.departure_order[position] = (
                routing.departure_times[position - 1],
                routing.departure_order[position - 1],
            )
            position -= 1
        routing.departure_times[position], routing.departure_order[position] = time, index


@inlined
def _find_fastest_departure(
    passengers: PassengerArrays, routing: DijkstraWorkspace, origin: Record
) -> int:
    """Return the departure event of `origin` with the minimum distance to the destination."""
    best_event: int = passengers.departures[origin.departure_start].event
    for departure in passengers.departures[origin.departure_start : origin.departure_end]:
        if routing.distances[departure.event] < routing.distances[best_event]:
            best_event = departure.event
    return best_event


@compiled
def _board_uniform_arrivals(
    network: RailwayArrays,
    passengers: PassengerArrays,
    workspace: RailwayWorkspace,
    routing: DijkstraWorkspace,
    times: SolutionVector,
    origin: Record,
    passenger_count: float,
) -> float:
    """Assign passengers who reach `origin` uniformly, and return their wait plus travel time.

    A departure is efficient if no later one arrives sooner. It carries all passengers who arrived
    since the previous efficient one. The fastest departure is efficient, so the backward scan over
    the period starts and ends there.
    """
    departure_count = origin.departure_end - origin.departure_start
    fastest_event = _find_fastest_departure(passengers, routing, origin)
    start = 0
    while (
        passengers.departures[routing.departure_order[origin.departure_start + start]].event
        != fastest_event
    ):
        start += 1
    boarded_position = origin.departure_start + start
    arrival_rate = passenger_count / network.period
    total = 0.0
    boarded_time = routing.departure_times[boarded_position] + network.period
    for step in range(1, departure_count + 1):
        position = origin.departure_start + (start - step) % departure_count
        time = routing.departure_times[position] + network.period * (step <= start)
        earlier_departure, boarded_departure = (
            passengers.departures[routing.departure_order[position]],
            passengers.departures[routing.departure_order[boarded_position]],
        )
        travel_time = routing.distances[boarded_departure.event]
        if (
            step == departure_count
            or time + routing.distances[earlier_departure.event] < boarded_time + travel_time
        ):
            gap = boarded_time - time
            routing.flows[boarded_departure.event] += arrival_rate * gap
            total += arrival_rate * gap * (gap / 2 + travel_time)
            term = passengers.departure_pair_terms[
                origin.pair_start
                + earlier_departure.group * origin.group_count
                + boarded_departure.group
            ]
            if term >= 0:
                # The slack is reduced modulo the term's interval, so it omits full intervals.
                full_interval_ticks = gap - compute_slack(network.terms[term], times)
                workspace.quadratic_weights[term] += arrival_rate / 2
                workspace.linear_weights[term] += arrival_rate * (
                    full_interval_ticks + travel_time - routing.distances[fastest_event]
                )
            boarded_position, boarded_time = position, time
    return total


@compiled
def _run_dijkstra(passengers: PassengerArrays, routing: DijkstraWorkspace, destination: int) -> int:
    """Run Dijkstra's algorithm backwards from `destination`. Return the settled event count."""
    for event in range(len(routing.distances)):
        routing.distances[event] = UNREACHED
    heap_size, settled_count, arrivals = 0, 0, passengers.arrival_events
    for event in arrivals.items[arrivals.offsets[destination] : arrivals.offsets[destination + 1]]:
        routing.distances[event], routing.next_rides[event] = 0, -1
        push_heap(routing.heap, heap_size, event)
        heap_size += 1
    while heap_size:
        heap_size -= 1
        entry = pop_heap(routing.heap, heap_size)
        distance, event = entry >> _EVENT_BITS, entry & (2**_EVENT_BITS - 1)
        if distance > routing.distances[event]:
            continue
        routing.settled_events[settled_count] = event
        settled_count += 1
        for index in range(passengers.ride_offsets[event], passengers.ride_offsets[event + 1]):
            tail = passengers.rides[index].tail
            new_distance = distance + routing.ride_lengths[index]
            if new_distance < routing.distances[tail]:
                routing.distances[tail] = new_distance
                routing.next_rides[tail], routing.next_events[tail] = index, event
                push_heap(routing.heap, heap_size, (new_distance << _EVENT_BITS) + tail)
                heap_size += 1
    return settled_count
