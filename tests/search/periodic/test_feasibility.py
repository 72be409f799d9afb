"""Tests of the exact feasibility search."""

import pytest

from clockface import check
from clockface.search.decider import Answer
from clockface.search.periodic import feasibility
from clockface.search.periodic.feasibility import FeasibilitySearch
from clockface.search.settings import RunSettings
from tests.support.problems import (
    build_pigeonhole_problem,
    build_small_problem,
    create_run,
    solve_by_brute_force,
)


def run_feasibility_search(problem):
    """Return a run of `problem` after its feasibility search has ended."""
    run = create_run(problem, RunSettings())
    with FeasibilitySearch(run) as search:
        search.wait()
    return run


@pytest.mark.slow
def test_feasibility_agrees_with_brute_force():
    for problem in map(build_small_problem, range(1000)):
        run = run_feasibility_search(problem)
        assert (
            run.is_infeasible == (run.solution is None) == (solve_by_brute_force(problem) is None)
        )


@pytest.mark.slow
def test_cp_sat_agrees_with_brute_force():
    for problem in map(build_small_problem, range(150)):
        answer = feasibility.decide_with_cp_sat(problem, problem.events[:1], {}, 0)
        if solve_by_brute_force(problem) is None:
            assert answer is Answer.REFUTED
        else:
            assert check(problem, answer).feasible


@pytest.mark.slow
@pytest.mark.parametrize("max_clauses", [0, 10**6], ids=["cp-sat", "sat"])
@pytest.mark.parametrize(("event_count", "status"), [(5, "feasible"), (6, "infeasible")])
def test_large_problem_is_decided_in_worker_process(max_clauses, event_count, status, monkeypatch):
    monkeypatch.setattr(
        feasibility, "FEASIBILITY", feasibility.FeasibilityParameters(max_in_process_clauses=0)
    )
    monkeypatch.setattr(feasibility, "MAX_SAT_CLAUSES", max_clauses)
    assert run_feasibility_search(build_pigeonhole_problem(event_count, 11, 2)).status == status


@pytest.mark.parametrize("decider", [feasibility.decide_with_sat, feasibility.decide_with_cp_sat])
def test_conflict_limit_returns_unknown(decider):
    assert decider(build_pigeonhole_problem(13, 37, 3), [0], {}, 10) is Answer.UNKNOWN
