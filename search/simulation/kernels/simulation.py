"""Simulation of one day: delay propagation, passenger rerouting and delay attribution."""

from ....instances.arrays import Int32Array
from ...kernels.arrays import Record
from ...kernels.decorators import compiled, inlined, kernel
from .a_star import find_earliest_arrival
from .arrays import (
    LATE_PASSENGERS_INDEX,
    LATENESS_INDEX,
    NO_VALUE,
    PASSENGER_DELAY_INDEX,
    PUNCTUAL_ARRIVALS_INDEX,
    STRANDED_PASSENGERS_INDEX,
    UNREACHABLE_TIME,
    ReroutingArrays,
    ReroutingLabels,
    SimulatedDayState,
    SimulationArrays,
    SimulationTotals,
)


@kernel
def simulate_day(
    network: ReroutingArrays,
    simulation: SimulationArrays,
    planned_times: Int32Array,
    state: SimulatedDayState,
    labels: ReroutingLabels,
    totals: SimulationTotals,
) -> None:
    """Simulate a day with `state.disturbances`, and add its metrics to `totals`."""
    max_delay = _propagate_delays(simulation, state, totals)
    for group in simulation.groups:
        _simulate_group(network, simulation, planned_times, state, labels, totals, group, max_delay)
    _attribute_delays(simulation, state, totals)


@compiled
def _propagate_delays(
    simulation: SimulationArrays, state: SimulatedDayState, totals: SimulationTotals
) -> int:
    """Fill in the times of `state`, and return the maximum delay in seconds. No event is early."""
    max_delay = 0
    for record in simulation.events:
        event = record.event
        ready_time = (
            record.planned_time
            if record.min_duration == NO_VALUE
            else state.actual_times[event - 1] + record.min_duration
        )
        state.inherited_times[event] = max(record.planned_time, ready_time)
        time = state.disturbed_times[event] = max(
            record.earliest_time, ready_time + state.disturbances[event]
        )
        for link in range(record.links_start, record.links_end):
            release_time = (
                state.actual_times[simulation.links[link].tail_event]
                + simulation.links[link].min_duration
            )
            if release_time > time:
                time, state.binding_links[event] = release_time, link
        state.actual_times[event], max_delay = time, max(max_delay, time - record.planned_time)
        if record.is_counted:
            totals.metrics[PUNCTUAL_ARRIVALS_INDEX] += (
                time - record.planned_time < simulation.punctuality_threshold_seconds
            )
            totals.metrics[LATENESS_INDEX] += time - record.planned_time
    return max_delay


@inlined
def _simulate_group(
    network: ReroutingArrays,
    simulation: SimulationArrays,
    planned_times: Int32Array,
    state: SimulatedDayState,
    labels: ReroutingLabels,
    totals: SimulationTotals,
    group: Record,
    max_delay: int,
) -> None:
    """Add the delay of `group` to `totals`, rerouting it at its first missed connection.

    The entire delay of a rerouted group is attributed to that connection.
    """
    last_event = 2 * group.last_call
    delay, site = state.actual_times[last_event] - planned_times[last_event], NO_VALUE
    for transfer in simulation.transfers[group.transfers_start : group.transfers_end]:
        if (
            state.actual_times[2 * transfer.feeder_call] + transfer.min_duration
            > state.actual_times[2 * transfer.onward_call + 1]
        ):
            destination, site = network.calls[group.last_call].stop, transfer.site
            arrival = find_earliest_arrival(
                network, labels, state.actual_times, max_delay, transfer.feeder_call, destination
            )
            totals.metrics[STRANDED_PASSENGERS_INDEX] += group.passenger_count * (
                arrival == UNREACHABLE_TIME
            )
            delay = max(0, min(arrival - planned_times[last_event], simulation.max_delay_seconds))
            break
    totals.metrics[PASSENGER_DELAY_INDEX] += group.passenger_count * delay
    totals.metrics[LATE_PASSENGERS_INDEX] += group.passenger_count * (
        delay >= simulation.punctuality_threshold_seconds
    )
    if site == NO_VALUE:
        state.unattributed_delays[last_event] += group.passenger_count * delay
    else:
        totals.missed_by_site[site] += group.passenger_count
        totals.delay_by_site[site] += group.passenger_count * delay


@compiled
def _attribute_delays(
    simulation: SimulationArrays, state: SimulatedDayState, totals: SimulationTotals
) -> None:
    """Split `state.unattributed_delays` proportionally among the sites where trains lost time."""
    for position in range(len(simulation.events) - 1, -1, -1):
        record = simulation.events[position]
        event = record.event
        if state.unattributed_delays[event]:
            weight = state.unattributed_delays[event] / (
                state.actual_times[event] - record.planned_time
            )
            if state.actual_times[event] > state.disturbed_times[event]:
                site = simulation.links[state.binding_links[event]].site
                totals.delay_by_site[site] += weight * (
                    state.actual_times[event] - state.disturbed_times[event]
                )
            site = simulation.call_sites[event // 2]
            totals.delay_by_site[site] += weight * (
                state.disturbed_times[event] - state.inherited_times[event]
            )
            if state.inherited_times[event] > record.planned_time:
                state.unattributed_delays[event - 1] += weight * (
                    state.inherited_times[event] - record.planned_time
                )
            state.unattributed_delays[event] = 0
