"""Tests of both LNS methods and their neighbourhood solvers."""

import itertools
import random
import threading

import numpy as np
import psutil
import pytest

from clockface import PeriodicProblem, check, solve
from clockface.instances import random_network
from clockface.search.periodic.lns.codec import LnsCodec
from clockface.search.periodic.lns.cp_sat_solver import CpSatNeighbourhoodSolver
from clockface.search.periodic.lns.maxsat_solver import MaxSatNeighbourhoodSolver
from clockface.search.periodic.lns.neighbourhood_generator import NeighbourhoodGenerator
from clockface.search.periodic.lns.network import LnsNetwork
from clockface.search.periodic.lns.steps import LnsSolution, LnsStep
from clockface.search.periodic.presolve.reduction import Reduction
from tests.support.problems import (
    build_pigeonhole_problem,
    build_planted_problem,
    build_solved_problems,
    iter_all_timetables,
)

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("method", ["cp-sat-lns", "maxsat-lns"])]


def test_optimum_matches_brute_force(method, no_processes):
    for problem, optimum in build_solved_problems()[:200]:
        result = solve(problem, method=method, workers=1)
        assert result.status == ("infeasible" if optimum is None else "optimal")
        assert result.objective == result.bound == optimum


def test_optimum_is_exact_with_mixed_weight_magnitudes(method, no_processes):
    for seed in range(12):
        rng = random.Random(seed)
        problem = PeriodicProblem(5)
        for pair in itertools.combinations(range(4), 2):
            weight = rng.choice([1, 3, 10**15, 10**15 - rng.randint(1, 9)])
            lower = rng.randrange(5)
            problem.add_activity(*pair, lower, lower + 3, weight)
        check_results = (
            check(problem, times) for times in iter_all_timetables(problem) if times[0] == 0
        )
        optimum = min(
            check_result.objective for check_result in check_results if check_result.feasible
        )
        result = solve(problem, method=method, workers=1)
        assert (result.status, result.objective) == ("optimal", optimum)


@pytest.mark.parametrize("period", [12, 600])
@pytest.mark.parametrize("move", ["shift", "straighten", "regroup", "carry", "stretch"])
def test_fusion_solution_matches_brute_force(method, move, period):
    for seed in range(4):
        problem, planted_timetable = build_planted_problem(seed, 9, period, 26)
        rng = random.Random(seed)
        problem = problem.copy_with_activities(
            activity._replace(lower=activity.lower - rng.randint(0, period // 6))
            for activity in problem.activities
        )
        reduction = Reduction(problem)
        codec = LnsCodec(reduction)
        network = LnsNetwork(reduction)
        times = codec.encode_solution(planted_timetable)
        step = LnsStep(LnsSolution(times), move, 6, 1000, 0, seed)
        fusion = NeighbourhoodGenerator(network, step, codec.rule_prices).generate_fusion()
        costs = [
            network.compute_total_cost(
                fusion.apply_shifts(times, np.array([0, *choice]), network.period)
            )
            for choice in itertools.product([0, 1], repeat=fusion.block_count - 1)
        ]
        solver = CpSatNeighbourhoodSolver if method == "cp-sat-lns" else MaxSatNeighbourhoodSolver
        solution, is_solved = solver(network).solve_fusion(step, fusion)
        tolerance = (
            0.02 * max(filter(np.isfinite, costs)) if solver is MaxSatNeighbourhoodSolver else 0
        )
        assert is_solved
        assert network.compute_total_cost(solution.times) <= min(costs) + tolerance


def test_large_network_improves_deterministically_without_an_optimality_claim(method, no_processes):
    problem = random_network(300)
    result, repeated_result = (
        solve(problem, method=method, iterations=20, workers=1) for _ in range(2)
    )
    assert result.solution == repeated_result.solution
    assert result.status == "feasible"
    initial_objective = next(point.objective for point in result.trace if point.objective)
    assert result.objective < 0.7 * initial_objective


def test_search_is_no_worse_than_its_warm_start(method, no_processes):
    problem = random_network(300)
    options = {"iterations": 2, "workers": 1}
    warm_start = solve(problem, method="local-search", **options)
    assert (
        solve(problem, method=method, start=warm_start, **options).objective <= warm_start.objective
    )
    result = solve(problem, method=method, first="local-search", **options)
    assert result.objective <= warm_start.objective


def test_iteration_limit_gives_status_feasible(method, no_processes):
    result = solve(build_pigeonhole_problem(12, 40, 3), method=method, iterations=2)
    assert result.status == "feasible"


@pytest.mark.subprocess
def test_stop_returns_the_incumbent_and_terminates_workers(method):
    stop = threading.Event()
    objectives = set()

    def on_progress(progress):
        objectives.add(progress.objective)
        if len(objectives - {None}) > 1:
            stop.set()

    initial_children = psutil.Process().children()
    result = solve(random_network(300), method=method, workers=2, callback=on_progress, stop=stop)
    assert result.interrupted
    assert result.objective == min(objectives - {None})
    assert psutil.Process().children() == initial_children
