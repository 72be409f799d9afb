"""The sensitivity of a vote: the minimum change in passenger counts that reverses it."""

from collections import defaultdict

import numpy as np

from ...cp.sensitivity import SensitivityModel
from ...instances.cancellation import Stopped
from ...instances.dispatching.criteria import (
    compute_advantages,
    compute_passenger_criteria,
    count_votes,
)
from ...instances.dispatching.data import DispatchingData
from ...instances.io.fields import Id
from ..solvers.cp_sat import solve_cp_model
from .scenario import HoldScenario


def find_min_passenger_changes(
    data: DispatchingData, scenario: HoldScenario, transfer: int, time_limit: float
) -> dict[Id, int] | None:
    """Return the change by group id that reverses the vote on `transfer`, or None if none does.

    `scenario` must have no holds. A tied vote needs no change.

    Raises:
        Stopped: If optimality is not proved within `time_limit` seconds.
    """
    all_groups = np.arange(len(data.passenger_counts))
    no_wait_criteria = scenario.criteria
    no_wait = scenario.compute_group_delays(all_groups)
    scenario.toggle_hold(transfer)
    wait_votes, no_wait_votes = count_votes(scenario.criteria, no_wait_criteria)
    wait = scenario.compute_group_delays(all_groups)
    scenario.undo_to_depth(0)
    if wait_votes == no_wait_votes:
        return {}
    groups = np.flatnonzero((no_wait[0] != wait[0]) | (no_wait[1] != wait[1]))
    outcomes = (wait, no_wait) if wait_votes > no_wait_votes else (no_wait, wait)
    winner_criteria, loser_criteria = (
        compute_passenger_criteria(delays[groups], is_stranded[groups])
        for delays, is_stranded in outcomes
    )
    # Groups with equal advantages are interchangeable, so they share one variable.
    group_classes = defaultdict(list)
    group_advantages = compute_advantages(loser_criteria, winner_criteria).T.tolist()
    for group, advantages in zip(groups.tolist(), group_advantages, strict=True):
        group_classes[tuple(advantages)].append(group)
    if not any(sum(advantages) > 0 for advantages in group_classes):
        return None
    class_sizes = [int(data.passenger_counts[members].sum()) for members in group_classes.values()]
    model = SensitivityModel(list(zip(*group_classes, strict=True)), class_sizes)
    solutions: list[list[int]] = []
    bounds: list[int] = []
    # The model is small enough to solve without a worker process.
    solve_cp_model(
        model.model,
        lambda solution: solutions.append(model.decode(solution)),
        bounds.append,
        time_limit=time_limit,
        parameters=model.SOLVER_PARAMETERS,
    )
    if not (solutions and bounds and sum(map(abs, solutions[-1])) == bounds[-1]):
        raise Stopped
    changes = {}
    for members, remaining_change in zip(group_classes.values(), solutions[-1], strict=True):
        for group in sorted(members, key=lambda group: -data.passenger_counts[group]):
            group_change = max(remaining_change, -int(data.passenger_counts[group]))
            if group_change:
                changes[data.group_ids[group]] = group_change
                remaining_change -= group_change
    return changes
