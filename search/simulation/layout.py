"""Conversion of a service day and its passengers to the arrays of the simulation kernel."""

import graphlib
from collections import defaultdict
from itertools import pairwise

import numpy as np

from ...instances.arrays import Int32Array, Int64Array
from ...instances.operations.results import (
    MAX_PASSENGER_DELAY_SECONDS,
    PUNCTUALITY_THRESHOLD_SECONDS,
)
from ...instances.railway.delay_model import DelaySource, format_section_name
from ...instances.schedule.from_line_plan import LinePlanServiceDay
from ...instances.schedule.service_day import PassengerGroup, PrecedenceConstraint, ServiceDay
from ..csr import build_record_array, compute_offsets
from ..kernels.arrays import RecordArray
from .kernels import arrays
from .kernels.arrays import NO_VALUE, SimulationArrays


class SimulationLayout:
    """The kernel arrays of a service day, and the data needed to interpret their results.

    Attributes:
        site_indices: The index that the kernels use for each site.
        reserves: By event, the seconds that a late train can recover before it.
        exposure_seconds: By event, the running time during which a primary delay can occur.
    """

    def __init__(
        self,
        service_day: ServiceDay,
        constraints: list[PrecedenceConstraint],
        groups: list[PassengerGroup],
        reserve_percent: float,
    ) -> None:
        self._service_day = service_day
        self.site_indices: dict[DelaySource, int] = {}
        times = service_day.event_times
        first_events = 2 * service_day.schedule.call_offsets[:-1]
        self.reserves = service_day.compute_reserves(reserve_percent)
        min_durations = np.diff(times, prepend=0) - self.reserves
        min_durations[first_events] = NO_VALUE
        self.exposure_seconds = np.where(
            np.arange(len(times)) % 2, 0, service_day.compute_min_durations()
        )
        self.exposure_seconds[first_events] = 0
        if isinstance(service_day, LinePlanServiceDay):
            leaders = {follower: leader for leader, follower in service_day.iter_coupled_events()}
            constraints = self._add_couplings(constraints, leaders, min_durations)
        order, constraints = _sort_events_topologically(times, min_durations, constraints)
        constraints.sort(key=lambda constraint: constraint.head_event)
        link_offsets = compute_offsets(
            np.array([constraint.head_event for constraint in constraints], np.int64), len(times)
        )
        is_counted = np.zeros(len(times), np.int64)
        is_counted[::2] = service_day.schedule.can_alight
        is_counted[first_events] = 0
        events = build_record_array(
            arrays.EVENT_DTYPE,
            event=np.arange(len(times)),
            planned_time=times,
            earliest_time=times,
            min_duration=min_durations,
            links_start=link_offsets[:-1],
            links_end=link_offsets[1:],
            is_counted=is_counted,
        )
        links = [
            (tail, seconds, self._register_site(site)) for tail, _, seconds, site in constraints
        ]
        self.simulation_arrays = SimulationArrays(
            events[order],
            np.array(links, arrays.LINK_DTYPE),
            *self._build_passenger_arrays(groups),
            self._build_call_sites(),
            MAX_PASSENGER_DELAY_SECONDS,
            PUNCTUALITY_THRESHOLD_SECONDS,
        )

    def _register_site(self, site: DelaySource) -> int:
        """Return the index of `site`, assigning the next index if it is new."""
        return self.site_indices.setdefault(site, len(self.site_indices))

    def _add_couplings(
        self,
        constraints: list[PrecedenceConstraint],
        leaders: dict[int, int],
        min_durations: Int64Array,
    ) -> list[PrecedenceConstraint]:
        """Return `constraints`, adapted so that coupled portions run at the same times.

        `leaders` maps an event to the same event of the leading portion. The leader takes over
        the constraints of its follower, which then waits only for the leader.
        """

        def find_leader(event: int) -> int:
            visited_events = {event}
            while event in leaders and leaders[event] not in visited_events:
                event = leaders[event]
                visited_events.add(event)
            return event

        coupled_constraints = [
            constraint._replace(head_event=find_leader(constraint.head_event))
            for constraint in constraints
        ]
        for event in leaders:
            leader = find_leader(event)
            if leader == event:
                continue
            site = DelaySource("coupling", f"at {self._service_day.get_stop_name(event // 2)}")
            coupled_constraints.append(PrecedenceConstraint(leader, event, 0, site))
            if min_durations[event] != NO_VALUE and event - 1 not in leaders:
                coupled_constraints.append(
                    PrecedenceConstraint(event - 1, leader, int(min_durations[event]), site)
                )
            self.exposure_seconds[event] = 0
        return coupled_constraints

    def _build_passenger_arrays(
        self, groups: list[PassengerGroup]
    ) -> tuple[RecordArray, RecordArray]:
        """Return the group records and the transfer records of `groups`."""
        service_day = self._service_day
        group_rows = []
        transfer_rows: list[tuple[int, ...]] = []
        transfer_sites: dict[tuple[int, int], int] = {}
        for passenger_count, legs, _ in groups:
            transfers_start = len(transfer_rows)
            for (_, feeder_call, _), (onward_call, _, transfer_seconds) in pairwise(legs):
                if transfer_seconds is None:
                    continue
                calls = feeder_call, onward_call
                if calls not in transfer_sites:
                    location = (
                        f"at {service_day.get_stop_name(feeder_call)}, "
                        f"from {service_day.format_trip_name(feeder_call)} "
                        f"into {service_day.format_trip_name(onward_call)}"
                    )
                    transfer_sites[calls] = self._register_site(DelaySource("connection", location))
                transfer_rows.append((*calls, transfer_seconds, transfer_sites[calls]))
            group_rows.append(
                (transfers_start, len(transfer_rows), legs[-1].alighting_call, passenger_count)
            )
        return (
            np.array(group_rows, arrays.GROUP_DTYPE),
            np.array(transfer_rows, arrays.TRANSFER_DTYPE),
        )

    def _build_call_sites(self) -> Int32Array:
        """Return the site of the section before each call, or after it for a trip's first call."""
        schedule = self._service_day.schedule
        stop_names = self._service_day.stop_names
        first_calls = schedule.call_offsets[:-1]
        call_sections = np.stack([np.roll(schedule.stops, 1), schedule.stops], axis=1)
        call_sections[first_calls] = call_sections[first_calls + 1]
        sections, section_indices = np.unique(call_sections, axis=0, return_inverse=True)
        sites = (
            DelaySource("running", format_section_name(stop_names[from_stop], stop_names[to_stop]))
            for from_stop, to_stop in sections
        )
        return np.array(list(map(self._register_site, sites)), np.int32)[section_indices.ravel()]


def _sort_events_topologically(
    times: Int64Array, min_durations: Int64Array, constraints: list[PrecedenceConstraint]
) -> tuple[Int64Array, list[PrecedenceConstraint]]:
    """Return the events sorted by time and then topologically, and the remaining `constraints`.

    Constraints that point backwards in time, or form a cycle within one second, are dropped.
    """
    zero_gap_constraints = []
    forward_constraints = []
    for constraint in constraints:
        if times[constraint.tail_event] == times[constraint.head_event]:
            zero_gap_constraints.append(constraint)
        elif times[constraint.tail_event] < times[constraint.head_event]:
            forward_constraints.append(constraint)
    is_tied = np.isin(times, [times[constraint.head_event] for constraint in zero_gap_constraints])
    zero_duration_events = np.flatnonzero(
        is_tied & (min_durations != NO_VALUE) & (np.diff(times, prepend=-1) == 0)
    ).tolist()
    while True:
        predecessors = defaultdict(list, {event: [event - 1] for event in zero_duration_events})
        for constraint in zero_gap_constraints:
            predecessors[constraint.head_event].append(constraint.tail_event)
        try:
            order = list(graphlib.TopologicalSorter(predecessors).static_order())
            break
        except graphlib.CycleError as error:
            cycle = set(error.args[1])
            zero_gap_constraints = [
                constraint
                for constraint in zero_gap_constraints
                if not {constraint.tail_event, constraint.head_event} <= cycle
            ]
    ranks = np.zeros(len(times), np.int64)
    ranks[order] = np.arange(len(order))
    return np.lexsort((ranks, times)), forward_constraints + zero_gap_constraints
