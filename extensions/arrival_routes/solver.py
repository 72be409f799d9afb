"""The default method: branch and bound if there are few entries, then the integer program."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from clockface.search.jit import load_kernels

from .archive import (
    PARETO_FRONT,
    PATHS_LENGTH,
    TREE_WEIGHT,
    ArrivalRun,
    TreeArchive,
    publish_proof,
)
from .branch_and_bound import TreeBranchAndBound
from .lower_bounds import compute_paths_length_bound, compute_tree_weight_bound
from .network import BoolArray, GridNetwork
from .relaxation import LabelLimitError, SteinerRelaxation, compute_max_entries, warm_up_kernels
from .rerouting import ReroutingAnnealer

# Importing OR-Tools takes half a second, and most runs finish without it.
lazy from .integer_program import solve_restricted_program


class ArrivalSolverParameters(NamedTuple):
    """Tuning values of the default method. Deadlines are fractions of the time limit."""

    initial_rerouting_deadline: float = 0.2
    """The end of the search for initial trees."""
    lower_bound_deadline: float = 0.5
    """The end of the lower bound computation, if there are too many entries for branching."""
    branching_deadline: float = 0.6
    """The end of the branch and bound."""
    rerouting_deadline: float = 0.7
    """The end of the rerouting that precedes the integer program."""
    max_initial_iterations: int = 500
    """The maximum number of rerouting iterations for the initial trees."""
    size_per_initial_iteration: int = 200
    """The product of edges and entries that justifies one such iteration."""
    max_relaxations: int = 100_000
    """The maximum number of relaxations that the branch and bound solves."""
    max_separate_flow_variables: int = 80_000
    """The maximum number of flow variables with which each entry gets a separate flow."""


PARAMETERS = ArrivalSolverParameters()


def solve_to_optimality(run: ArrivalRun) -> None:
    """Solve `run` by rerouting and branch and bound, and then by CP-SAT if a gap remains."""
    load_kernels(run, warm_up_kernels)
    network = GridNetwork(run.problem)
    archive = TreeArchive(network, run, run.solution or [])
    annealer = ReroutingAnnealer(archive, run.seed)
    entry_count = len(network.entries)
    is_candidate = np.ones(len(network), bool)  # An improving tree uses only candidate edges.
    time_limit = 0 if run.iterations else run.seconds_left

    def make_deadline_check(fraction: float) -> Callable[[], bool]:
        return lambda: run.seconds_left < (1 - fraction) * time_limit

    # Initial trees prune labels, and give a short run a solution. The 3^entries term keeps their
    # cost below that of the relaxation.
    iterations = min(
        len(network) * entry_count // PARAMETERS.size_per_initial_iteration,
        3**entry_count // 4 + 1,
        run.iterations or PARAMETERS.max_initial_iterations,
    )
    annealer.improve_archive(iterations, make_deadline_check(PARAMETERS.initial_rerouting_deadline))
    with suppress(LabelLimitError):
        if entry_count > compute_max_entries(network):
            should_stop = make_deadline_check(PARAMETERS.lower_bound_deadline)
            if archive.objective == TREE_WEIGHT:
                bound = compute_tree_weight_bound(network, should_stop)
            else:
                bound = compute_paths_length_bound(network, should_stop)
            is_candidate[:] = not _apply_bound(archive, bound)
        elif (relaxation := _solve_root_relaxation(archive)) is not None:
            should_stop = make_deadline_check(PARAMETERS.branching_deadline)
            is_candidate = _run_branch_and_bound(run, archive, relaxation, should_stop)
        else:
            is_candidate[:] = False
    if not is_candidate.any():
        return publish_proof(run)
    if run.iterations is not None:
        return annealer.improve_archive(run.iterations)
    # The integer program seldom finds good trees, so rerouting continues while it improves.
    previous_staircase = None
    while previous_staircase != archive.staircase:
        previous_staircase = archive.staircase
        iterations *= 2
        annealer.improve_archive(iterations, make_deadline_check(PARAMETERS.rerouting_deadline))
    variable_count = int(is_candidate.sum()) * entry_count
    has_separate_flows = variable_count <= PARAMETERS.max_separate_flow_variables
    solve_restricted_program(run, network, is_candidate, has_separate_flows)


def _solve_root_relaxation(archive: TreeArchive) -> SteinerRelaxation | None:
    """Return the relaxation of all entries with its completion bounds, or None if infeasible."""
    network, objective = archive.network, archive.objective
    relaxation = SteinerRelaxation(network, range(len(network.entries)))
    for criterion in (PATHS_LENGTH, TREE_WEIGHT) if objective == PARETO_FRONT else (objective,):
        if (optimum := relaxation.minimise_cost(criterion)) is None:
            return None
        if not any(network.find_conflicts(optimum.edges)):
            archive.add_trees(network.build_tree(optimum.edges))
        if (criterion == TREE_WEIGHT) == (objective == TREE_WEIGHT):
            archive.publish_bound(optimum.costs[criterion])
        relaxation.compute_completion_bounds(criterion)
    return relaxation


def _run_branch_and_bound(
    run: ArrivalRun,
    archive: TreeArchive,
    relaxation: SteinerRelaxation,
    should_stop: Callable[[], bool],
) -> BoolArray:
    """Return a mask of the edges that an improving tree may use: none if the search completes."""
    is_candidate = relaxation.find_candidate_edges(archive.staircase)
    if not is_candidate.any():
        return is_candidate
    search = TreeBranchAndBound(relaxation, archive)
    max_relaxations = run.iterations or PARAMETERS.max_relaxations
    while search.open_nodes and not _apply_bound(archive, search.open_nodes[0].bound):
        if search.relaxation_count > max_relaxations or should_stop():
            return relaxation.find_candidate_edges(archive.staircase)
        search.expand_node()
    return np.zeros(len(archive.network), bool)


def _apply_bound(archive: TreeArchive, bound: int) -> bool:
    """Return True if the lower bound `bound` proves `archive` optimal, and otherwise publish it."""
    if archive.is_dominated((0, bound) if archive.objective == TREE_WEIGHT else (bound, 0)):
        return True
    archive.publish_bound(bound)
    return False
