"""The solver, which answers all queries of a run and publishes their routes and lower bound."""

import math
import time
from typing import NamedTuple

from clockface import Run
from clockface.instances import checkpoint
from clockface.search.jit import load_kernels

from .branch_and_bound import RELATIVE_TOLERANCE, PathBranchAndBound
from .network import AirwayNetwork, PotentialType, warm_up_kernels
from .problem import AirwayProblem, Routes


class RoundRobinParameters(NamedTuple):
    """Tuning values for sharing the time among the queries that need branching."""

    nodes_per_iteration: int = 20
    """The number of nodes that one query expands before the next query runs."""
    min_publish_interval: float = 0.2
    """The minimum number of seconds between two publications."""
    publish_interval_factor: int = 10
    """The minimum ratio of the time between publications to the duration of one."""


PARAMETERS = RoundRobinParameters()


def solve_queries(
    run: Run[AirwayProblem, Routes], potential_type: PotentialType, use_branching: bool
) -> None:
    """Run A* for each query, and with `use_branching` close any gap by branch and bound."""
    load_kernels(run, warm_up_kernels)
    network = AirwayNetwork(run.problem, potential_type)
    queries = run.problem.queries
    search_by_index = {}
    # Grouping by destination computes each potential once, even if the cache cannot hold them all.
    for index in sorted(range(len(queries)), key=lambda index: queries[index].destination):
        checkpoint()
        if (search := PathBranchAndBound.solve_root(network, queries[index])) is None:
            return run.publish_infeasible()
        search_by_index[index] = search
    searches = [search_by_index[index] for index in range(len(queries))]
    start_time = time.monotonic()
    _publish_routes(run, searches)
    publish_seconds = time.monotonic() - start_time
    if run.status == "optimal":
        return
    if not use_branching:
        run.say("On some arcs a later entry may mean an earlier exit, so this proves no optimum.")
        return
    run.reserve(publish_seconds)
    publish_interval = max(
        PARAMETERS.min_publish_interval, PARAMETERS.publish_interval_factor * publish_seconds
    )
    # Round-robin scheduling prevents a hard query from starving the others.
    queue = [search for search in searches if not search.is_optimal]
    iterations_left = run.iterations
    while queue and iterations_left != 0 and not run.should_stop():
        deadline = time.monotonic() + publish_interval
        while (
            queue and iterations_left != 0 and time.monotonic() < deadline and not run.should_stop()
        ):
            search = queue.pop(0)
            _run_iteration(run, search)
            if not search.is_optimal:
                queue.append(search)
            if iterations_left is not None:
                iterations_left -= 1
        _publish_routes(run, searches)


def _run_iteration(run: Run[AirwayProblem, Routes], search: PathBranchAndBound) -> None:
    for _ in range(PARAMETERS.nodes_per_iteration):
        if not (search.is_optimal or run.should_stop()):
            search.expand_node()


def _publish_routes(run: Run[AirwayProblem, Routes], searches: list[PathBranchAndBound]) -> None:
    """Publish the incumbent routes of `searches`, and the sum of their lower bounds."""
    run.publish([search.route for search in searches])
    assert run.objective is not None
    if all(search.is_optimal for search in searches):
        run.publish_bound(run.objective)
    else:
        lower_bound = math.fsum(search.lower_bound for search in searches)
        run.publish_bound(min(lower_bound, run.objective) * (1 - RELATIVE_TOLERANCE))
