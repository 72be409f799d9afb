"""Tests of the periodic CP-SAT models."""

import pytest
from ortools.sat.python import cp_model

from clockface import PeriodicProblem, check, solve
from clockface.cp import CycleModel, EventTimeModel
from tests.support.problems import build_solved_problems

pytestmark = pytest.mark.parametrize("model_type", [EventTimeModel, CycleModel])


@pytest.mark.slow
def test_hint_sets_every_variable(model_type):
    for problem, optimum in build_solved_problems()[:100]:
        if optimum is not None:
            timetabling = model_type(problem, hint={})
            solver = cp_model.CpSolver()
            timetabling.hint({event: time + 3 for event, time in solve(problem).solution.items()})
            proto = timetabling.model.proto
            assert len(proto.solution_hint.vars) == len(proto.variables)
            solver.parameters.fix_variables_to_their_hinted_value = True
            solver.parameters.num_workers = 1
            assert solver.solve(timetabling.model) == cp_model.OPTIMAL
            assert solver.objective_value * timetabling.unit == pytest.approx(optimum)
            assert check(problem, timetabling.decode(solver)).objective == optimum


def test_model_accepts_user_constraints(model_type):
    problem = PeriodicProblem(10)
    problem.add_activity("a", "b", 2, 9, 1)
    problem.add_activity("b", "a", 2, 9, 3)
    timetabling = model_type(problem)
    solver = cp_model.CpSolver()
    timetabling.model.add(timetabling.slacks[1] <= 4)
    solver.solve(timetabling.model)
    assert check(problem, timetabling.decode(solver)).objective == 4 + 3 * 2


@pytest.mark.slow
def test_optimum_matches_brute_force(model_type):
    for problem, optimum in build_solved_problems():
        timetabling = model_type(problem)
        solver = cp_model.CpSolver()
        solver.parameters.num_workers = 1
        status = solver.solve(timetabling.model)
        assert status == (cp_model.INFEASIBLE if optimum is None else cp_model.OPTIMAL)
        assert optimum is None or check(problem, timetabling.decode(solver)).objective == optimum
