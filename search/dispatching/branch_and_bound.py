"""Branch and bound over the conflict tree.

Each hold can break later transfers, and each of those can be held in turn.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...instances.arrays import BoolArray, Int64Array
from ...instances.cancellation import checkpoint
from ...instances.dispatching.criteria import compute_passenger_criteria
from ...instances.dispatching.data import NO_TRANSFER, DispatchingData
from .scenario import HoldScenario


class ConflictTreeParameters(NamedTuple):
    """Parameters of the conflict tree search."""

    min_plans_for_bounding: int = 1500
    """Plans to enumerate before pruning starts. A bound scans the entire day, so a small tree is
    faster without bounds."""


CONFLICT_TREE_PARAMETERS = ConflictTreeParameters()


def compute_criteria_bounds(
    data: DispatchingData, scenario: HoldScenario, departure_event: int
) -> Int64Array:
    """Bound the criteria of plans that equal `scenario` before the rank of `departure_event`."""
    planned_times = scenario.rerouter.planned_times
    is_final = scenario.event_ranks[1::2] < scenario.event_ranks[departure_event]  # by call
    # The bound assumes no later waits, because a later feeder may exceed even the standard wait.
    departure_delays = np.where(is_final, (scenario.actual_times - planned_times)[1::2], 0)
    arrivals = planned_times[::2] + data.propagate_delays(departure_delays)[0]

    destinations = scenario.destinations
    arrival_bounds = arrivals[data.last_calls]
    travel_time_bounds = scenario.rerouter.compute_travel_time_bounds(destinations)

    def compute_rerouting_bounds(groups: Int64Array, transfers: Int64Array) -> Int64Array:
        calls = data.feeder_calls[transfers]
        remaining_times = travel_time_bounds[destinations[groups], data.schedule.stops[calls]]
        return np.asarray(arrivals[calls] + remaining_times)

    groups, positions = np.nonzero(data.group_transfers != NO_TRANSFER)
    transfers = data.group_transfers[groups, positions]
    is_undecided = ~is_final[data.onward_calls[transfers]]
    np.minimum.at(
        arrival_bounds,
        groups[is_undecided],
        compute_rerouting_bounds(groups[is_undecided], transfers[is_undecided]),
    )
    # A hold can improve the route of a rerouted group, but only from `departure_event` on.
    missed_transfers = scenario.first_missed_transfers
    groups = np.flatnonzero(missed_transfers != NO_TRANSFER)
    groups = groups[is_final[data.onward_calls[missed_transfers[groups]]]]
    best_arrivals = np.maximum(
        compute_rerouting_bounds(groups, missed_transfers[groups]), planned_times[departure_event]
    )
    arrival_bounds[groups] = np.minimum(scenario.destination_arrivals[groups], best_arrivals)
    delays = np.clip(arrival_bounds - scenario.planned_arrivals, 0, data.stranded_delay)
    return np.asarray(
        compute_passenger_criteria(delays, np.zeros(len(delays), np.bool_)) @ data.passenger_counts
    )


def enumerate_hold_plans(
    data: DispatchingData,
    scenario: HoldScenario,
    may_hold: BoolArray,
    should_prune: Callable[[Int64Array], bool],
) -> Iterator[None]:
    """Set `scenario` to each plan that extends its holds with later ones, and yield at each.

    Holds are added in departure order, so that none affects an earlier one, and only for missed
    transfers in `may_hold`. A subtree is skipped if `should_prune` is true for its criteria bounds.
    """
    ranks = scenario.event_ranks[2 * data.onward_calls + 1]
    min_plan_count = CONFLICT_TREE_PARAMETERS.min_plans_for_bounding
    plan_count = 0

    def iter_conflicts() -> Iterator[int]:
        last_rank = max((ranks[transfer] for transfer in scenario.holds), default=-1)
        candidates = np.flatnonzero(may_hold & (ranks > last_rank) & scenario.compute_missed_mask())
        for transfer in candidates[ranks[candidates].argsort(kind="stable")].tolist():
            departure_event = 2 * int(data.onward_calls[transfer]) + 1
            if plan_count >= min_plan_count and should_prune(
                compute_criteria_bounds(data, scenario, departure_event)
            ):
                return
            yield transfer

    root_depth = scenario.depth
    stack = [iter_conflicts()]
    while stack:
        checkpoint()
        scenario.undo_to_depth(root_depth + len(stack) - 1)
        if (transfer := next(stack[-1], None)) is None:
            stack.pop()
        else:
            scenario.toggle_hold(transfer)
            plan_count += 1
            yield
            stack.append(iter_conflicts())
