"""End-to-end tests of the local search with passenger routing."""

import threading

import pytest

import clockface
from clockface import InputError, InputWarning
from clockface.instances import random_routing
from clockface.instances.routing.symmetry import add_line_symmetries
from tests.support.routing import get_solved_routing_problems

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:there is no route")]


def run_local_search(problem, iterations=30, **options):
    options = {"method": "local-search", "workers": 1, **options}
    return clockface.solve(problem, iterations=iterations, **options)


def test_search_finds_optimum_of_most_small_problems(no_processes):
    results = [
        (run_local_search(problem).objective, optimum)
        for problem, optimum in get_solved_routing_problems()
    ]
    assert all((objective is None) == (optimum is None) for objective, optimum in results)
    assert sum(objective != optimum for objective, optimum in results) <= len(results) // 12


def test_rerouting_outperforms_fixed_loads():
    problem = random_routing(8)
    assert (
        run_local_search(problem, 100).objective
        < run_local_search(problem, 500, method="traditional").objective
    )


def test_seed_makes_run_reproducible():
    problem = random_routing(6)
    assert (
        run_local_search(problem).solution
        == run_local_search(problem).solution
        != run_local_search(problem, seed=1).solution
    )


def test_start_is_preserved_or_repaired():
    problem = random_routing(6)
    baseline = run_local_search(problem, 200)
    assert run_local_search(problem, 2, start=baseline).objective <= baseline.objective
    with pytest.warns(InputWarning, match="start is infeasible"):
        assert (
            run_local_search(problem, 2, start=baseline.solution | {1: baseline.solution[2]}).status
            == "feasible"
        )


@pytest.mark.parametrize("method", ["local-search", "traditional"])
def test_search_respects_pins(method):
    pins = {1: 17, 20: 3, 31: 58}
    assert (
        pins.items()
        <= run_local_search(random_routing(6), fix=pins, method=method).solution.items()
    )


def test_search_improves_symmetric_lines():
    problem = random_routing(6)
    add_line_symmetries(problem, 58.5)
    result = run_local_search(problem)
    initial_objective = next(point.objective for point in result.trace if point.objective)
    assert result.objective - result.bound < (initial_objective - result.bound) / 3
    with pytest.raises(InputError, match="fixed loads does not support symmetry"):
        run_local_search(problem, method="traditional")


def test_stop_event_returns_incumbent():
    stop_event = threading.Event()

    def on_progress(progress):
        if progress.solution:
            stop_event.set()

    result = clockface.solve(
        random_routing(8), time_limit=600, stop=stop_event, callback=on_progress
    )
    assert result.interrupted
    assert result.status == "feasible"
