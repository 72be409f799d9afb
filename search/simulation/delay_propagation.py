"""Knock-on delays through the turnarounds and headways of a service day."""

import warnings
from collections.abc import Collection

import numpy as np

from ...instances.dispatching.evaluation import evaluate_holds
from ...instances.errors import InputNote
from ...instances.operations.dispatching_export import DispatchingExport
from ...instances.operations.vehicle_rules import VehicleRules, build_trip_requirements
from ...instances.railway.delay_model import DelayModel, DelaySource
from ...instances.schedule.service_day import PassengerGroup, PrecedenceConstraint, ServiceDay
from ..vehicles.blocks import build_min_fleet_blocks
from .simulator import DelaySimulator


def build_precedence_constraints(service_day: ServiceDay) -> list[PrecedenceConstraint]:
    """Return the constraints of `service_day`, using minimum-fleet blocks if it has no blocks."""
    blocks = service_day.blocks
    unassigned_count = len(service_day.trips) - sum(map(len, blocks))
    if not blocks:
        rules = VehicleRules(build_trip_requirements(service_day, None, None), {})
        blocks = build_min_fleet_blocks(service_day, rules)
        note = f"The feed has no block_id, so its turns are those of {len(blocks):,} vehicles."
        warnings.warn(note, InputNote, stacklevel=3)
    elif unassigned_count:
        note = (
            f"{unassigned_count:,} trips have no block_id, and so start on time: "
            "see `clockface vehicles`."
        )
        warnings.warn(note, InputNote, stacklevel=3)
    return list(service_day.iter_precedence_constraints(blocks))


def compute_knock_on_delay(
    export: DispatchingExport,
    groups: list[PassengerGroup],
    constraints: list[PrecedenceConstraint],
    model: DelayModel,
    holds: Collection[int],
) -> int:
    """Return the total delay under `holds`, in passenger minutes, including knock-on delays.

    The dispatching problem itself ignores the `constraints` between trains.
    """
    data = export.problem.data
    calls = np.array(export.service_day_calls)
    earliest_times = export.service_day.event_times.copy()
    for event, minutes in export.event_delays.items():
        earliest_times[event] += 60 * minutes
    required_waits = (
        evaluate_holds(data, holds).arrivals[data.feeder_calls]
        + data.change_times
        - data.schedule.departures[data.onward_calls]
    )
    is_standard_wait = (required_waits > 0) & (required_waits <= data.standard_wait)
    constraints = list(constraints)
    for transfer in {*holds, *np.flatnonzero(is_standard_wait).tolist()}:
        feeder_call = int(calls[data.feeder_calls[transfer]])
        onward_call = int(calls[data.onward_calls[transfer]])
        min_seconds = export.transfer_seconds[feeder_call, onward_call]
        constraints.append(
            PrecedenceConstraint(
                2 * feeder_call, 2 * onward_call + 1, min_seconds, DelaySource("connection", "")
            )
        )
    simulator = DelaySimulator(export.service_day, constraints, groups, model)
    return round(simulator.compute_passenger_delay(earliest_times))
