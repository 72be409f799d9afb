"""Tests of the exact presolve and of bucket elimination against brute force."""

import itertools
import math

import pytest

from clockface import PeriodicProblem, check, read
from clockface.search.periodic.presolve.elimination import solve_by_elimination
from clockface.search.periodic.presolve.reduction import Reduction
from tests.support.periodic_costs import compute_graph_cost
from tests.support.problems import (
    build_planted_problem,
    build_small_problem,
    require_shared_path,
    solve_by_brute_force,
)


@pytest.mark.slow
def test_reduction_and_elimination_preserve_the_optimum():
    nonempty_graph_count = 0
    for problem in map(build_small_problem, range(1000)):
        reduction = Reduction(problem)
        optimum = solve_by_brute_force(problem)
        min_cost, times = (None, {}) if reduction.is_infeasible else solve_by_elimination(reduction)
        assert (min_cost is None) == (optimum is None)
        if optimum is not None:
            nonempty_graph_count += bool(reduction.graph)
            check_result = check(problem, reduction.expand(times))
            assert check_result.feasible
            assert check_result.objective == reduction.to_objective(min_cost) == optimum
    assert nonempty_graph_count > 30


@pytest.mark.slow
def test_expanded_timetable_has_the_cost_of_its_node_times():
    for problem in map(build_small_problem, range(400)):
        reduction = Reduction(problem)
        assignments = itertools.product(range(reduction.period), repeat=len(reduction.graph))
        for values in itertools.islice(assignments, 0 if reduction.is_infeasible else 60):
            times = dict(zip(reduction.graph, values, strict=True))
            if (cost := compute_graph_cost(reduction, times)) < math.inf:
                timetable = reduction.expand(times)
                check_result = check(problem, timetable)
                assert (check_result.feasible, check_result.objective) == (
                    True,
                    reduction.to_objective(cost),
                )
                assert compute_graph_cost(reduction, reduction.project(timetable)) == cost


def test_period_is_divided_by_the_coarsest_tick():
    problem = PeriodicProblem(3600)
    problem.add_activity(1, 2, 120, 300, 1)
    problem.add_activity(2, 1, 180, 3779, 1)
    assert Reduction(problem).period == 60


def test_elimination_returns_none_for_a_dense_graph():
    assert solve_by_elimination(Reduction(build_planted_problem(0, 30, 60, 200)[0])) is None


def test_r1l1_reduces_to_a_third_of_its_events():
    assert len(Reduction(read(require_shared_path("data", "pesplib", "R1L1.txt"))).graph) <= 1214
