"""Tests of the order and direct encodings against brute force."""

import pytest
from pysat.examples.rc2 import RC2
from pysat.solvers import Solver

from clockface import PeriodicProblem, check
from clockface.encoders import DirectEncoding, OrderEncoding
from tests.support.problems import build_small_problem, build_solved_problems, iter_all_timetables

pytestmark = pytest.mark.parametrize("encoding", [OrderEncoding, DirectEncoding])


@pytest.mark.parametrize("period", range(1, 9))
@pytest.mark.slow
def test_single_activity_allows_exactly_its_durations(encoding, period):
    for lower in range(period):
        for span in range(period):
            problem = PeriodicProblem(period)
            problem.add_activity("a", "b", lower, lower + span)
            formula = encoding(problem)
            with Solver(bootstrap_with=formula.clauses()) as solver:
                for timetable in iter_all_timetables(problem):
                    literals = formula.literals(timetable)
                    assert solver.solve(literals) == check(problem, timetable).feasible
                    assert formula.decode(literals) == timetable


@pytest.mark.slow
def test_feasibility_agrees_with_brute_force(encoding):
    for problem, optimum in build_solved_problems():
        formula = encoding(problem)
        with Solver(bootstrap_with=formula.to_cnf()) as solver:
            assert solver.solve() == (optimum is not None)
            if optimum is not None:
                assert formula.is_satisfied_by(solver.get_model() or [])
                assert check(problem, formula.decode(solver.get_model() or [])).feasible


@pytest.mark.slow
def test_objective_limit_allows_exactly_the_timetables_within_it(encoding):
    for problem in map(build_small_problem, range(0, 120, 2)):
        if problem.period ** len(problem.events) <= 200:
            formula = encoding(problem)
            guards = {
                limit: formula.objective_at_most(limit) for limit in (-1, 0, 2.45, 7, 90, 1e9)
            }
            with Solver(bootstrap_with=formula.clauses()) as solver:
                for timetable in iter_all_timetables(problem):
                    check_result = check(problem, timetable)
                    for limit, guard in guards.items():
                        expected = check_result.feasible and check_result.objective <= limit
                        assert solver.solve([guard, *formula.literals(timetable)]) == expected


def test_second_objective_limit_adds_few_clauses(encoding):
    problem = build_small_problem(1)
    formula = encoding(problem)
    formula.objective_at_most(100)
    initial_clause_count = formula.clause_count
    formula.objective_at_most(50)
    assert formula.clause_count - initial_clause_count < 20 + len(problem.activities)


@pytest.mark.slow
def test_wcnf_cost_equals_objective(encoding):
    for problem, optimum in build_solved_problems()[:200:2]:
        formula = encoding(problem)
        formula.add_objective()
        with RC2(formula.to_wcnf()) as solver:
            if (model := solver.compute()) is None:
                assert optimum is None
            else:
                assert solver.cost * formula.unit == pytest.approx(optimum)
                assert check(problem, formula.decode(model)).objective == optimum
