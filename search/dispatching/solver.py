"""Solvers for the dispatching objectives `delay`, `coupled` and `sensitivity`."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...instances.arrays import Int64Array
from ...instances.cancellation import checkpoint
from ...instances.dispatching import Decision, DispatchingProblem
from ...instances.dispatching.criteria import is_vote_winner
from ...instances.errors import InputError
from ...instances.throttle import Throttle, ThrottlePolicy
from ..run import Run
from ..runtime.kernel_loader import load_kernels
from ..simulation.kernel_loader import warm_up_kernels
from .branch_and_bound import compute_criteria_bounds, enumerate_hold_plans
from .local_search import improve_holds
from .scenario import HoldScenario, acquire_scenario
lazy from .sensitivity import find_min_passenger_changes

type DispatchingRun = Run[DispatchingProblem, Decision]

_MAX_SENSITIVITY_SECONDS = 10**6
# Checking a plan is much slower than finding one, so it gets at most 10% of the time.
_PUBLISH_POLICY = ThrottlePolicy(pause_factor=9)


def solve_dispatching(run: DispatchingRun) -> None:
    """Solve `run.problem` for its objective, and publish the solutions and bounds to `run`."""
    problem = run.problem
    if problem.objective == "coupled" and run.start is not None:
        # The winner of the vote may have less delay than the coupled plan that beats it.
        raise InputError("the objective coupled takes no start: it begins from the vote")
    load_kernels(run, warm_up_kernels)
    with acquire_scenario(problem.data) as scenario:
        if problem.objective == "delay" or problem.transfer_index is None:
            _minimise_delay(run, scenario)
        elif problem.objective == "coupled":
            _solve_coupled(run, scenario, problem.transfer_index)
        else:
            _solve_sensitivity(run, scenario, problem.transfer_index)


class _IncumbentPlan:
    """The holds with the minimum total delay so far, with throttled publishing."""

    def __init__(self, run: DispatchingRun, scenario: HoldScenario) -> None:
        self._run = run
        self._scenario = scenario
        self._throttle = Throttle(_PUBLISH_POLICY)
        self._published_holds: frozenset[int] | None = None
        self.holds = scenario.holds
        self.delay = np.inf

    def update(self) -> None:
        """Adopt the scenario's current plan if it has less delay."""
        if self._scenario.total_delay < self.delay:
            self.holds = self._scenario.find_binding_holds()
            self.delay = self._scenario.total_delay

    def publish(self, *, if_due: bool = False) -> None:
        """Publish the holds if they changed. With `if_due`, skip this during a throttle pause."""
        if self.holds != self._published_holds and (not if_due or self._throttle.is_due):
            self._throttle.run_now(self._publish_holds)

    @contextmanager
    def publish_on_exit(self) -> Iterator[None]:
        """Publish the holds when the block exits, even by an exception."""
        try:
            yield
        finally:
            self.publish()

    def _publish_holds(self) -> None:
        data = self._run.problem.data
        self._run.publish(
            Decision(tuple(map(data.get_connection, data.sort_by_departure(self.holds))))
        )
        self._published_holds = self.holds


def _minimise_delay(run: DispatchingRun, scenario: HoldScenario) -> None:
    """Minimise the total delay by local search, followed by branch and bound."""
    data = run.problem.data
    incumbent = _IncumbentPlan(run, scenario)
    start_seconds = run.seconds
    incumbent.update()
    incumbent.publish()
    # The reserved time covers the final check.
    run.reserve(min(2 * (run.seconds - start_seconds), run.seconds_left / 2))
    missed_transfers = np.flatnonzero(scenario.compute_missed_mask())
    if len(missed_transfers):
        first_event = min(
            2 * data.onward_calls[missed_transfers] + 1, key=scenario.event_ranks.__getitem__
        )
        run.raise_cost_bound(int(compute_criteria_bounds(data, scenario, int(first_event))[0]))
    with incumbent.publish_on_exit():
        for _ in improve_holds(data, scenario):
            incumbent.update()
            incumbent.publish(if_due=True)
        scenario.undo_to_depth(0)
        may_hold = np.ones(len(data.feeder_calls), np.bool_)
        plans = enumerate_hold_plans(
            data, scenario, may_hold, lambda criteria: bool(criteria[0] >= incumbent.delay)
        )
        for plan_count, _ in enumerate(plans, 1):
            incumbent.update()
            incumbent.publish(if_due=True)
            if plan_count == run.iterations:
                return
    run.raise_cost_bound(incumbent.delay)


def _solve_coupled(run: DispatchingRun, scenario: HoldScenario, transfer: int) -> None:
    """Find the best plan that holds `transfer` and outvotes both WAIT and NO-WAIT.

    If no such plan exists, publish the result of the vote between those two.
    """
    no_wait_criteria = scenario.criteria
    may_hold = ~scenario.compute_missed_mask()
    incumbent = _IncumbentPlan(run, scenario)
    scenario.toggle_hold(transfer)
    wait_criteria = scenario.criteria
    if is_vote_winner(wait_criteria, no_wait_criteria):
        incumbent.holds = scenario.holds

    def should_prune(criteria: Int64Array) -> bool:
        return not (
            criteria[0] < incumbent.delay
            and is_vote_winner(criteria, wait_criteria)
            and is_vote_winner(criteria, no_wait_criteria)
        )

    with incumbent.publish_on_exit():
        plans = enumerate_hold_plans(run.problem.data, scenario, may_hold, should_prune)
        for plan_count, _ in enumerate(plans, 1):
            if not should_prune(scenario.criteria):
                incumbent.update()
            if plan_count == run.iterations:
                return
    run.raise_cost_bound(run.objective or 0)


def _solve_sensitivity(run: DispatchingRun, scenario: HoldScenario, transfer: int) -> None:
    """Publish the minimum passenger changes that reverse the vote on `transfer`, if any do."""
    # Resolving the lazy import first keeps the load time of OR-Tools out of `time_limit`.
    find_changes = find_min_passenger_changes
    checkpoint()
    time_limit = min(run.seconds_left, _MAX_SENSITIVITY_SECONDS)
    changes = find_changes(run.problem.data, scenario, transfer, time_limit)
    if changes is None:
        run.publish_infeasible()
    else:
        run.raise_cost_bound(run.publish(Decision(changes=changes)).objective, "solver")
