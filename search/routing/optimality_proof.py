"""Optimality proofs and lower bounds by CP-SAT, on the routes that could improve the incumbent.

If a set of demands has the total loss L under a known timetable, none of them loses more than L
under a better one. Capping each demand's loss at L preserves the optimum, and leaves few routes to
model.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...instances.periodic import Timetable
from ...instances.routing import RoutingProblem
from ...instances.routing.passenger_graph import get_passenger_graph
from ...instances.routing.route_choices import estimate_arc_count
from ..run import Progress
from ..runtime.messages import GridBoundMessage
from ..runtime.worker_process import send_message
from .deciders import RoutingBackend
from .run_type import RoutingRun
lazy from ...cp.routing import RoutingModel
lazy from ..solvers.cp_sat import solve_cp_model


class ProofParameters(NamedTuple):
    """Size and time limits of the CP-SAT subproblems."""

    max_arcs: int = 8000
    """Limit on the estimated number of route variables in a model."""
    max_weighted_activities: int = 400
    """Limit on the number of weighted activities for a proof attempt."""
    initial_group_size: int = 16
    """Number of demands in the first group of the lower bound."""
    min_group_seconds: float = 3.0
    """Minimum time limit for one group."""
    group_time_share: float = 0.2
    """Time limit for one group, as a share of the remaining time."""
    max_horizon_seconds: int = 600
    """Cap on the remaining time to which that share applies."""


PROOF = ProofParameters()


def try_prove_optimality(run: RoutingRun) -> None:
    """Solve the capped problem of `run` exactly, unless it exceeds the size limits."""
    timetable = run.solution or {}
    capped_problem, _ = build_capped_problem(
        run.problem, timetable, range(len(run.problem.demands))
    )
    weighted_activity_count = 0
    if capped_problem.uses_activity_weights:
        weighted_activity_count = sum(
            bool(activity.weight) for activity in capped_problem.network.activities
        )
    if (
        estimate_arc_count(capped_problem) > PROOF.max_arcs
        or weighted_activity_count > PROOF.max_weighted_activities
    ):
        return

    def on_progress(progress: Progress[Timetable]) -> None:
        run.publish(progress.solution or timetable)
        run.raise_cost_bound(progress.bound or 0, "solver")

    with (
        run.open_subrun(capped_problem, run.checker, on_progress) as subrun,
        RoutingBackend(subrun) as backend,
    ):
        subrun.publish(timetable)
        backend.start_cp_sat()
        backend.run_strategy("native")


def compute_lower_bound(run: RoutingRun) -> None:
    """Raise the bound of `run` by the minimum losses of disjoint groups of demands."""
    time_limit = max(
        PROOF.min_group_seconds,
        PROOF.group_time_share * min(run.seconds_left, PROOF.max_horizon_seconds),
    )
    with RoutingBackend(run) as backend:
        problem = backend.solver_arguments[0]
        settings = run.settings
        arguments = (
            problem,
            backend.get_hint() or {},
            time_limit,
            settings.worker_count,
            settings.seed,
        )
        backend.wait_for_result(backend.worker.submit(_compute_group_bounds, *arguments))


def build_capped_problem(
    problem: RoutingProblem, timetable: Timetable, demand_indices: Sequence[int]
) -> tuple[RoutingProblem, int]:
    """Restrict `problem` to `demand_indices`, with travel times capped by their total loss.

    Return that problem, and the loss under `timetable` in steps of the objective grid of `problem`.
    """
    graph = get_passenger_graph(problem)
    min_times = graph.cap_travel_times(graph.min_travel_times).tolist()
    travel_times = graph.cap_travel_times(
        graph.compute_travel_times(graph.compute_arc_lengths(timetable))
    ).tolist()
    loss = sum(
        graph.demand_weights[index] * (travel_times[index] - min_times[index])
        for index in demand_indices
    )
    capped_demands = []
    for index in demand_indices:
        demand = graph.demands[index]
        cap = min_times[index] - (-loss // graph.demand_weights[index])
        is_tighter = graph.min_travel_times[index] <= cap < graph.max_travel_times[index]
        capped_demands.append(demand._replace(longest=cap) if is_tighter else demand)
    return problem.copy_with(demands=capped_demands), loss


def _compute_group_bounds(
    problem: RoutingProblem, timetable: Timetable, time_limit: float, worker_count: int, seed: int
) -> None:
    """Solve groups of demands, by decreasing passenger count, and send the cumulative bound.

    The group size doubles if a group has no loss, and halves if it is not solved in `time_limit`
    seconds.
    """
    graph = get_passenger_graph(problem)
    demand_order = np.argsort(-graph.passenger_counts, kind="stable")
    pending_demands = demand_order[
        (graph.min_travel_times < graph.max_travel_times)[demand_order]
    ].tolist()
    total_bound = graph.compute_total_time(graph.min_travel_times)
    group_size = PROOF.initial_group_size
    max_group_size = len(pending_demands)
    while pending_demands:
        group_problem, loss_upper_bound = build_capped_problem(
            problem, timetable, pending_demands[:group_size]
        )
        step_ratio = int(
            get_passenger_graph(group_problem).objective_grid.step / graph.objective_grid.step
        )
        loss_lower_bound, loss_upper_bound = _compute_loss_bounds(
            group_problem, timetable, loss_upper_bound // step_ratio, time_limit, worker_count, seed
        )
        if loss_upper_bound == 0 and group_size < min(max_group_size, len(pending_demands)):
            group_size *= 2
            continue
        total_bound += loss_lower_bound * step_ratio
        send_message(GridBoundMessage(total_bound))
        del pending_demands[:group_size]
        if loss_lower_bound < loss_upper_bound:
            group_size = max_group_size = max(1, group_size // 2)


def _compute_loss_bounds(
    group_problem: RoutingProblem,
    timetable: Timetable,
    loss: int,
    time_limit: float,
    worker_count: int,
    seed: int,
) -> tuple[int, int]:
    """Return lower and upper bounds on the minimum loss, given `loss` under `timetable`."""
    bounds = [0]
    losses = [loss]
    if loss and estimate_arc_count(group_problem) <= PROOF.max_arcs:
        model = RoutingModel(group_problem, hint=timetable)
        solve_cp_model(
            model.model,
            lambda solution: losses.append(solution.value(model.objective) * model.steps_per_unit),
            lambda bound: bounds.append(bound * model.steps_per_unit),
            workers=worker_count,
            seed=seed,
            time_limit=time_limit,
        )
    return max(bounds), min(losses)
