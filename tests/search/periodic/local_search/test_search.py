"""End-to-end tests of the periodic local search."""

import random
import threading

import pytest

from clockface import InputWarning, PeriodicProblem, check, read, solve
from clockface.instances import random_network
from clockface.search.periodic.presolve.reduction import Reduction
from tests.support.problems import (
    build_pigeonhole_problem,
    build_planted_problem,
    build_small_problem,
    require_shared_path,
    solve_by_brute_force,
)

pytestmark = pytest.mark.slow


def test_search_finds_optimum_of_small_problems():
    search_count = 0
    for problem in map(build_small_problem, range(400)):
        reduction = Reduction(problem)
        if reduction.graph and not reduction.is_infeasible:
            result = solve(problem, method="local-search", iterations=2000, workers=1)
            assert result.objective == solve_by_brute_force(problem)
            search_count += 1
    assert search_count > 50


@pytest.mark.parametrize("period", [60, 120, 600, 3600])
def test_run_ends_when_objective_reaches_bound(period):
    problem, _ = build_planted_problem(period, 30, period, 150)
    result = solve(problem, time_limit=120)
    assert (result.status, result.objective, result.bound) == ("optimal", 0, 0)


def test_seed_and_iteration_limit_make_run_reproducible():
    problem = random_network(400)
    result, repeated_result, other_seed_result = (
        solve(problem, iterations=60, workers=1, seed=seed) for seed in (5, 5, 6)
    )
    assert result.solution == repeated_result.solution != other_seed_result.solution


def test_multiple_workers_improve_with_more_iterations():
    result = solve(random_network(400), iterations=500, workers=3)
    assert result.objective < solve(random_network(400), iterations=1, workers=3).objective


def test_result_is_no_worse_than_start():
    problem = random_network(400)
    baseline = solve(problem, iterations=2000, workers=1)
    for limits in ({"iterations": 1}, {"time_limit": 0}):
        assert solve(problem, start=baseline, seed=1, **limits).objective <= baseline.objective


def test_infeasible_start_is_repaired():
    problem = random_network(1000)
    baseline = solve(problem, iterations=2000, workers=1)
    start = {**baseline.solution, 1: baseline.solution[1] + 20}
    with pytest.warns(InputWarning, match="start is infeasible.*activity 1 "):
        result = solve(problem, start=start, iterations=1, workers=1)
    assert result.objective <= baseline.objective * 1.02


def test_search_solves_tightly_constrained_network():
    result = solve(build_pigeonhole_problem(12, 37, 3), iterations=400, workers=1)
    assert check(result.problem, result).feasible


@pytest.mark.usefixtures("undecided_solvers")
def test_undecided_problem_has_status_unknown():
    result = solve(build_pigeonhole_problem(13, 37, 3), time_limit=1.5)
    assert (result.status, result.solution) == ("unknown", None)


@pytest.mark.parametrize("use_keyboard_interrupt", [False, True])
@pytest.mark.usefixtures("periodic_kernels")
def test_interrupted_run_returns_incumbent_and_joins_threads(use_keyboard_interrupt):
    stop_event = threading.Event()
    thread_count = threading.active_count()
    objectives = []

    def on_progress(progress):
        objectives.append(progress.objective)
        if len(set(objectives)) == 3 and not stop_event.is_set():
            if use_keyboard_interrupt:
                raise KeyboardInterrupt
            stop_event.set()

    result = solve(random_network(400), time_limit=600, callback=on_progress, stop=stop_event)
    assert result.interrupted
    assert result.objective == objectives[-1]
    assert threading.active_count() == thread_count


def test_search_finds_optimum_of_lintim_toy():
    result = solve(read(require_shared_path("data", "lintim", "toy")), iterations=2000, workers=1)
    assert result.figures["weighted_travel_time"] == 19154


def test_r1l1_objective_is_within_3_percent_of_best_known():
    result = solve(
        read(require_shared_path("data", "pesplib", "R1L1.txt")), iterations=5000, workers=1
    )
    assert result.objective < 1.03 * 29824049


def test_search_improves_lines_with_multiple_runs_per_period():
    result = solve(
        read(require_shared_path("data", "lintim", "athens")), iterations=3000, workers=1
    )
    assert result.figures["weighted_travel_time"] < 22902554


@pytest.mark.parametrize(("seed", "optimum"), [(0, 798), (1, 667), (6, 835)])
def test_search_finds_optimum_of_single_stiff_component(seed, optimum):
    """Compare with optima that CP-SAT has proven."""
    rng = random.Random(seed)
    problem = PeriodicProblem(20)
    times = [rng.randrange(20) for _ in range(25)]
    for _ in range(55):
        source, target = rng.sample(range(25), 2)
        span = rng.choice([5, 6, 6, 12, 19])
        lower = (times[target] - times[source] - rng.randint(0, span)) % 20
        problem.add_activity(source, target, lower, lower + span, rng.randint(1, 9))
    assert solve(problem, method="local-search", iterations=3000, workers=1).objective == optimum
