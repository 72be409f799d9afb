"""The seed varies the search of the SAT solvers, but not their answers."""

import random
from itertools import product

import pytest
from pysat.solvers import Solver

import clockface
from clockface.encoders import Formula, OrderEncoding
from clockface.search.method_options import SAT_SOLVERS
from clockface.search.solvers.sat import SatSolver, solve_maxsat

pytestmark = pytest.mark.slow


def build_ring():
    problem = clockface.PeriodicProblem(20)
    for event in range(8):
        problem.add_activity(event, (event + 1) % 8, 3, 12, weight=1 + event)
    return problem


@pytest.mark.parametrize("solver_name", SAT_SOLVERS)
def test_seed_varies_the_model_and_zero_keeps_the_default(solver_name):
    problem = build_ring()
    formula = OrderEncoding(problem)
    models = []
    for seed in 0, 1, 2, 2:
        solver = SatSolver(formula, solver_name, seed)
        assert solver.solve()
        models.append(tuple(solver.get_model()))
        assert clockface.check(problem, formula.decode(models[-1])).status == "feasible"
    assert len(set(models)) == 3
    assert models[2] == models[3]
    with Solver(name=solver_name, bootstrap_with=formula.clauses()) as default_solver:
        assert default_solver.solve()
        assert tuple(default_solver.get_model()) == models[0]


@pytest.mark.parametrize("seed", range(1, 21))
def test_seeded_answers_match_brute_force(seed):
    rng = random.Random(seed)
    formula = Formula()
    variables = formula.new_variables(6).tolist()

    def sample_literals(count):
        return [rng.choice([-1, 1]) * variable for variable in rng.sample(variables, count)]

    clauses = [sample_literals(3) for _ in range(12)]
    formula.add_clauses(clauses)
    formula.soft = [(literal, rng.randint(1, 9)) for literal in sample_literals(6)]
    models = [
        set(model)
        for model in product(*((variable, -variable) for variable in variables))
        if all(set(clause) & set(model) for clause in clauses)
    ]
    solver, assumptions = SatSolver(formula, seed=seed), sample_literals(3)
    if solver.solve(assumptions):
        assert any(set(assumptions) | set(solver.get_model()) <= model for model in models)
    else:
        core = set(solver.get_unsat_core())
        assert core <= set(assumptions)
        assert not any(core <= model for model in models)

    def compute_cost(model):
        return sum(weight for literal, weight in formula.soft if literal not in model)

    reported_models, bounds = [], []
    assert solve_maxsat(formula, "cadical195", reported_models.append, bounds.append, seed)
    assert compute_cost(reported_models[-1]) == bounds[-1] == min(map(compute_cost, models))


def test_run_seed_reaches_the_sat_solver(no_processes):
    problem = clockface.PeriodicProblem(20)
    for event in range(8):
        problem.add_activity(event, (event + 1) % 8, 3, 12, weight=0)
    timetables = [
        clockface.solve(problem, method="sat", reduction="off", first="sat", seed=seed).solution
        for seed in range(3)
    ]
    assert len({tuple(timetable.values()) for timetable in timetables}) == 3
