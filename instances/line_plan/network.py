"""Build the event-activity network of a line plan.

The network has an arrival and a departure for each direction, run and station. Times are in ticks.
"""

import itertools
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from ..cancellation import checkpoint
from ..errors import InputError
from ..explanation import Requirement
from ..io.row_parser import ParsedRow
from ..railway.constraint_builder import RailwayConstraintBuilder
from ..railway.model import LineDirection, RailwayActivity, RailwayEvent, RequiredConnection
from ..railway.plan import ORIGIN_EVENT
from ..routing import RoutingProblem, StopEvent
from ..routing.problem import SymmetricPeriodicProblem
from .baseline import add_baseline_constraints
from .lines import parse_passengers
from .network_size import validate_network_size
from .problem import LinePlan
from .settings import LinePlanSettings


class _PassengerLink(NamedTuple):
    """A transfer or a ring seam. `kind` is its activity kind, and `min_duration` is in ticks."""

    arrival: RailwayEvent
    departure: RailwayEvent
    min_duration: int
    passenger_count: Fraction
    kind: str


def build_line_plan_network(
    plan: LinePlan,
    settings: LinePlanSettings,
    onboard_passengers: Mapping[RailwayEvent, Fraction],
    demand_rows: list[ParsedRow],
) -> None:
    """Fill the network, the side constraints and the core problem of `plan` from its railway.

    If there are no `demand_rows`, `onboard_passengers` weights the activity that ends at each
    event.
    """
    railway = plan.railway
    links = _list_passenger_links(plan, onboard_passengers)
    validate_network_size(railway, (link[:2] for link in links))
    constraint_builder = RailwayConstraintBuilder(plan)
    for connection in railway.connections:
        _add_connection(plan, connection)
    _validate_intervals(plan)
    constraint_builder.add_track_constraints()
    _add_pins(plan)
    _add_turnarounds(plan, constraint_builder)
    weight_scale = _compute_weight_scale(plan, onboard_passengers)
    plan.objective_scale /= weight_scale or 1
    _add_run_activities(plan, onboard_passengers, weight_scale)
    _add_transfer_activities(plan, links, weight_scale)
    for coupling in railway.couplings:
        constraint_builder.add_coupling(coupling)
    for spacing in railway.spacings:
        constraint_builder.add_spacing(spacing)
    constraint_builder.add_platform_constraints()
    constraint_builder.add_fleet_constraints(settings.vehicle_price / plan.objective_scale)
    add_baseline_constraints(plan, settings)
    plan.side_constraints.counts_origin_wait = (
        plan.has_demand and settings.counts_origin_wait is not False
    )
    change_penalty = int(settings.change_penalty_seconds / (60 * plan.minutes_per_tick))
    _set_core_problem(plan, change_penalty, demand_rows)


def _validate_intervals(plan: LinePlan) -> None:
    """Raise `InputError` if a direction's interval is below the headway of one of its sections."""
    for direction in plan.railway.directions:
        for activity in direction.iter_activities():
            section = plan.railway.get_section(activity)
            if section and direction.interval < section.headway:
                raise InputError(
                    f"{section.location}: {direction} runs more often than this headway allows: "
                    f"its interval is {plan.format_minutes(direction.interval)} min, and the "
                    f"headway is {plan.format_minutes(section.headway)} min"
                )


def _add_connection(plan: LinePlan, connection: RequiredConnection) -> None:
    """Require `connection` for every run of the less frequent of its two directions."""
    arrival, departure, (lower, upper), location = connection
    feeder_direction = plan.railway.get_direction(arrival)
    onward_direction = plan.railway.get_direction(departure)
    requirement = Requirement(
        location,
        f"at {plan.railway.get_stop(arrival).name}, {onward_direction} leaves "
        f"{plan.format_minutes(lower)} to {plan.format_minutes(upper)} min after "
        f"{feeder_direction} arrives",
    )
    if feeder_direction.interval >= onward_direction.interval:
        event_pairs = [(event, departure) for event in feeder_direction.list_event_runs(arrival)]
    else:
        event_pairs = [(arrival, event) for event in onward_direction.list_event_runs(departure)]
    min_interval, max_interval = sorted((feeder_direction.interval, onward_direction.interval))
    if max_interval % min_interval == 0:
        # All runs have the same gap, so the first constraint implies the others.
        event_pairs = event_pairs[:1]
    for event_pair in event_pairs:
        plan.add_periodic_constraint(
            *event_pair, int(lower), int(upper), min_interval, "connection", requirement
        )


def _add_pins(plan: LinePlan) -> None:
    """Require one run of each pinned departure to leave at the pinned time."""
    railway = plan.railway
    pinned_direction_indices = set()
    for event, time, location in railway.pins:
        direction = railway.get_direction(event)
        station_name = railway.get_stop(event).name
        requirement = Requirement(
            location, f"{direction} leaves {station_name} at minute {plan.format_minutes(time)}"
        )
        # Runs are interchangeable, so one pin per direction can select the first run. Removing
        # that choice makes the problem much easier to solve.
        can_pin_first_run = (
            railway.symmetry_axis is None and direction.index not in pinned_direction_indices
        )
        interval = railway.period if can_pin_first_run else direction.interval
        plan.add_periodic_constraint(
            ORIGIN_EVENT, event, int(time), int(time), interval, "pin", requirement
        )
        pinned_direction_indices.add(direction.index)


def _add_turnarounds(plan: LinePlan, constraint_builder: RailwayConstraintBuilder) -> None:
    """Bound the duration of each turnaround, and of the dwell that closes each ring."""
    railway = plan.railway
    for activity, kind, location in railway.turnarounds:
        direction = railway.get_direction(activity.source)
        successor = railway.get_direction(activity.target)
        station_name = direction.stops[-1].name
        duration_text = railway.format_duration_range(activity.lower, activity.upper)
        if kind == "seam":
            text = f"{direction} stops at {station_name} for {duration_text}"
            constraint_builder.add_periodic_constraint(
                *activity, "wait", Requirement(location, text)
            )
        else:
            successor_text = (
                "" if successor.line == direction.line else f" into line {successor.line}"
            )
            text = (
                f"line {direction.line} turns{successor_text} at {station_name} in {duration_text}"
            )
            constraint_builder.add_periodic_constraint(
                *activity, "turnaround", Requirement(location, text)
            )


def _compute_weight_scale(
    plan: LinePlan, onboard_passengers: Mapping[RailwayEvent, Fraction]
) -> int:
    """Return a factor that makes passenger counts integers per run and per pair of runs.

    The factor is 0 if `plan` has demand, because the routes then determine the weights.
    """
    if plan.has_demand:
        return 0
    passenger_counts = [
        *(transfer.passenger_count for transfer in plan.transfers),
        *onboard_passengers.values(),
    ]
    common_frequency = math.lcm(*(direction.frequency for direction in plan.railway.directions))
    denominators = {passenger_count.denominator for passenger_count in passenger_counts}
    return common_frequency**2 * math.lcm(*denominators)


def _add_run_activities(
    plan: LinePlan, onboard_passengers: Mapping[RailwayEvent, Fraction], weight_scale: int
) -> None:
    """Add the `drive` and `wait` activities of each run, and `sync` activities between runs."""
    network = plan.network
    for direction in plan.railway.directions:
        checkpoint()
        activity_requirements = [
            (activity, _build_requirement(plan, direction, activity))
            for activity in direction.iter_activities()
        ]
        for run_index, (activity, requirement) in itertools.product(
            range(direction.frequency), activity_requirements
        ):
            source, target = (event._replace(run_index=run_index) for event in activity[:2])
            load = onboard_passengers.get(activity.target, 0)
            weight = int(weight_scale * load / direction.frequency)
            kind = "drive" if activity.target.kind == "arrival" else "wait"
            network_activity = network.add_activity(
                source, target, int(activity.lower), int(activity.upper), weight, kind=kind
            )
            plan.requirements[network_activity.id] = requirement
        interval_requirement = Requirement(
            direction.stops[0].location,
            f"{direction} runs every {plan.format_minutes(direction.interval)} min",
        )
        for run_index, event in itertools.product(
            range(1, direction.frequency), direction.iter_events()
        ):
            offset = run_index * direction.interval
            sync_activity = network.add_activity(
                event, event._replace(run_index=run_index), offset, offset, kind="sync"
            )
            plan.requirements[sync_activity.id] = interval_requirement


def _list_passenger_links(
    plan: LinePlan, onboard_passengers: Mapping[RailwayEvent, Fraction]
) -> list[_PassengerLink]:
    """Return the transfers and ring seams of `plan` that have passengers or that demand can use."""
    links = [_PassengerLink(*transfer, "change") for transfer in plan.transfers]
    links += [
        _PassengerLink(
            *activity[:2], int(activity.lower), onboard_passengers[activity.target], "wait"
        )
        for activity, turnaround_kind, _ in plan.railway.turnarounds
        if turnaround_kind == "seam"
    ]
    return [link for link in links if link.passenger_count or plan.has_demand]


def _add_transfer_activities(
    plan: LinePlan, links: list[_PassengerLink], weight_scale: int
) -> None:
    """Add an activity for each pair of runs of `links`, and split the passengers evenly."""
    railway = plan.railway
    network = plan.network
    for arrival, departure, lower, passenger_count, kind in links:
        checkpoint()
        onward_direction = railway.get_direction(departure)
        event_pairs = list(
            itertools.product(
                railway.get_direction(arrival).list_event_runs(arrival),
                onward_direction.list_event_runs(departure),
            )
        )
        weight = int(weight_scale * passenger_count / len(event_pairs))
        for event_pair in event_pairs:
            network.add_activity(*event_pair, lower, lower + network.period - 1, weight, kind=kind)
        if weight:
            # The mean wait over all onward runs exceeds the wait for the next run by a constant.
            excess_wait = Fraction(network.period - onward_direction.interval, 2)
            plan.objective_offset -= passenger_count * excess_wait * plan.minutes_per_tick


def _build_requirement(
    plan: LinePlan, direction: LineDirection, activity: RailwayActivity
) -> Requirement:
    """Describe the row that specifies `activity`: a dwell, or a run between two listed stops."""
    stops = direction.stops
    stop_index = activity.target.stop_index
    stop = stops[stop_index]
    if activity.target.kind == "departure" and stop.is_listed:
        duration_text = plan.railway.format_duration_range(activity.lower, activity.upper)
        return Requirement(stop.location, f"{direction} stops at {stop.name} for {duration_text}")
    start_index = max(index for index in range(stop_index) if stops[index].is_listed)
    end_index = min(index for index in range(stop_index, len(stops)) if stops[index].is_listed)
    run_times = [run_stop.run_time for run_stop in stops[start_index + 1 : end_index + 1]]
    lower, upper = map(sum, zip(*run_times, strict=True))
    text = (
        f"{direction} runs from {stops[start_index].name} to {stops[end_index].name} in "
        f"{plan.railway.format_duration_range(lower, upper)}"
    )
    return Requirement(stop.run_location, text)


def _set_core_problem(plan: LinePlan, change_penalty: int, demand_rows: list[ParsedRow]) -> None:
    """Set `plan.core_problem` to the network, extended with any demand and symmetry."""
    railway = plan.railway
    if not demand_rows and not railway.symmetric_pairs:
        plan.core_problem = plan.network
        return
    problem_type = RoutingProblem if demand_rows else SymmetricPeriodicProblem
    plan.core_problem = problem = problem_type(plan.network, change_penalty=change_penalty)
    for direction in railway.directions:
        for run_index in range(direction.frequency):
            for event in direction.iter_events(run_index):
                stop = direction.stops[event.stop_index]
                if direction.carries_passengers and not stop.is_passed:
                    problem.add_stop_event(event, StopEvent(event.kind, stop.name, direction.line))
                    problem.stop_names[stop.name] = stop.name
    served_stops = dict.fromkeys(problem.stop_names.values())
    for row in demand_rows:
        origin = row.get_field("from").among("stop", served_stops)
        destination = row.get_field("to").among("stop", served_stops)
        passenger_count = parse_passengers(row, "passengers")
        if passenger_count is None:
            raise row.create_error("the passengers are missing: write 0 if nobody travels")
        problem.add_demand(origin, destination, passenger_count)
    axis = railway.symmetry_axis or 0
    for event, mirror_event in railway.symmetric_pairs:
        problem.add_symmetry(event, mirror_event, axis)
        text = (
            f"line {railway.get_direction(event).line} is symmetric about minute "
            f"{plan.format_minutes(axis)} at {railway.get_stop(event).name}"
        )
        plan.requirements[event, mirror_event] = Requirement("settings", text)
