"""Tests of the cycle MIP model, its export, and branch and bound on the flip bound."""

import random

import numpy as np
import pytest
from ortools.linear_solver.python import model_builder

from clockface import PeriodicProblem, check, read, solve, write
from clockface.cp.mip_model import CycleMipModel
from clockface.instances.periodic.cycle_basis import compute_short_cycle_basis
from clockface.search.periodic.bound.branch_bound import BranchBound
from clockface.search.periodic.bound.cycle_bound import CycleBound
from clockface.search.periodic.exact import branch_and_cut, optimality_proof
from clockface.search.periodic.exact.branch_and_bound import run_branch_and_bound
from clockface.search.periodic.presolve.convex_core import ConvexCore
from clockface.search.settings import RunSettings
from tests.support.problems import (
    EXAMPLE_NETWORK_PATH,
    build_solved_problems,
    create_run,
    iter_all_timetables,
    require_shared_path,
    solve_by_brute_force,
)


def build_dense_problem(seed, weights=(1, 2, 7, 30), event_count=6, period=7):
    """Return a complete graph whose linear relaxation is far below its optimum."""
    rng = random.Random(seed)
    problem = PeriodicProblem(period)
    for source in range(event_count):
        for target in range(source):
            lower, span = rng.randrange(period), period - rng.choice([1, 1, 1, 2])
            problem.add_activity(source, target, lower, lower + span, rng.choice(weights))
    return problem


@pytest.mark.slow
def test_cycle_basis_is_integral():
    """Verify that the cycles' first activities form a submatrix with determinant 1 or -1."""
    for problem, _ in build_solved_problems()[:150]:
        basis = compute_short_cycle_basis(problem)
        event_indices = {event: index for index, event in enumerate(problem.events)}
        cycles = np.zeros((len(basis), len(problem.activities)))
        incidence = np.zeros((len(problem.activities), len(event_indices)))
        for row, cycle in zip(cycles, basis, strict=True):
            for activity_index, sign in cycle:
                row[activity_index] += sign
        for row, activity in zip(incidence, problem.activities, strict=True):
            endpoints = [event_indices[activity.source], event_indices[activity.target]]
            np.add.at(row, endpoints, [-1, 1])
        assert not (cycles @ incidence).any()
        assert len(basis) == len(incidence) - (
            np.linalg.matrix_rank(incidence) if len(incidence) else 0
        )
        assert round(abs(np.linalg.det(cycles[:, [cycle[0][0] for cycle in basis]]))) == 1


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_feasible_timetables_satisfy_all_model_constraints(seed):
    problem = build_dense_problem(seed, event_count=4, period=6)
    cycle_bound = CycleBound(problem, seed)
    for round_index in range(40):
        cycle_bound.run_round_and_certify(round_index / 40)
    program = CycleMipModel(problem, cycle_bound.certificate.walks)
    model = program.to_proto()
    entries, rows = model.linear_constraint_matrix, model.linear_constraints
    matrix = np.zeros((len(rows.ids), len(program.variable_bounds)))
    matrix[entries.row_ids, entries.column_ids] = entries.coefficients
    timetables = [
        timetable
        for timetable in iter_all_timetables(problem)
        if timetable[1] == 0 and check(problem, timetable).feasible
    ]
    values = np.array(list(map(program.encode_solution, timetables)))
    assert program.cut_count > 0
    assert (values @ matrix.T >= np.array(rows.lower_bounds) - 1e-9).all()
    assert (values @ matrix.T <= rows.upper_bounds).all()
    assert (values >= model.variables.lower_bounds).all()
    assert (values <= model.variables.upper_bounds).all()


@pytest.mark.usefixtures("no_processes")
@pytest.mark.parametrize(
    "weights", [(1, 2, 7, 30), (1, 3, 10**9), (0.1, 10**12, 10**12 + 1)], ids=str
)
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_mip_with_cuts_and_large_weights_matches_brute_force(monkeypatch, seed, weights):
    parameters = branch_and_cut.BranchAndCutParameters(min_events_for_cuts=0)
    monkeypatch.setattr(branch_and_cut, "BRANCH_AND_CUT", parameters)
    problem = build_dense_problem(seed, weights, event_count=5)
    result = solve(problem, method="mip", workers=1)
    assert result.bound <= solve_by_brute_force(problem) == result.objective
    assert result.status == "optimal" or 0.1 in weights


@pytest.mark.parametrize("weights", [(1, 2, 7, 30), (1, 3, 10**9)], ids=str)
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.slow
def test_branch_and_bound_reaches_but_never_exceeds_the_optimum(monkeypatch, seed, weights):
    """Start from a poor incumbent. With widely varying weights, the prices need not converge."""
    problem = ConvexCore(build_dense_problem(seed, weights)).problem
    optimum = solve_by_brute_force(problem)
    run = create_run(problem, RunSettings(iterations=1, workers=1 + seed % 2))
    unweighted_problem = problem.copy_with_activities(
        activity._replace(weight=0) for activity in problem.activities
    )
    run.publish(solve(unweighted_problem).solution)
    solve_child = BranchBound.solve_child
    calls = []

    def solve_child_with_limit(*arguments):
        calls.append(1)
        if len(calls) > (30 if max(weights) > 100 else 2000):
            run.interrupt()
        return solve_child(*arguments)

    monkeypatch.setattr(BranchBound, "solve_child", solve_child_with_limit)
    run_branch_and_bound(run, lambda: None, run.workers)
    assert run.bound <= optimum
    assert run.bound == run.objective or max(weights) > 100


@pytest.mark.parametrize(
    ("workers", "branching_share", "bound_kind"),
    [(1, 0.9, "derived"), (2, 0, "solver"), (1, 0, "solver")],
)
@pytest.mark.slow
@pytest.mark.subprocess
def test_auto_proves_25_cycles_by_branching_or_highs(
    monkeypatch, workers, branching_share, bound_kind
):
    parameters = optimality_proof.ProofParameters(
        seconds_before_highs=1e-9, branching_share_with_highs=branching_share
    )
    monkeypatch.setattr(optimality_proof, "PROOF", parameters)
    result = solve(
        read(require_shared_path("data", "ladder", "R1L1-25.txt")), time_limit=300, workers=workers
    )
    assert (result.status, result.objective, result.bound_kind) == (
        "optimal",
        1_469_763,
        bound_kind,
    )


@pytest.mark.parametrize("options", [["net.mps"], ["net.mps", "--no-cuts"]], ids=str)
@pytest.mark.slow
def test_external_solver_finds_the_optimum_of_the_mps_file(clockface, tmp_path, options):
    fields = clockface("encode", EXAMPLE_NETWORK_PATH, "--json", "-o", *options).fields
    model = model_builder.Model()
    model.import_from_mps_file("net.mps")
    solver = model_builder.Solver("scip")
    solver.solve(model)
    assert solver.objective_value == pytest.approx(4697)
    assert bool(fields["cuts"]) == ("--no-cuts" not in options)
    values = {
        variable.name: solver.value(variable)
        for variable in map(model.var_from_index, range(model.num_variables))
    }
    for text in (
        "# Objective value = 4697\n"
        + "".join(f"{name} {value}\n" for name, value in values.items() if value),
        "".join(
            f'<variable name="{name}" index="3" value="{value:e}"/>'
            for name, value in values.items()
        ),
    ):
        (tmp_path / "net.sol").write_text(text)
        decoded_fields = clockface("decode", EXAMPLE_NETWORK_PATH, "net.sol", "--json").fields
        assert (decoded_fields["status"], decoded_fields["objective"]) == ("feasible", 4697)


@pytest.mark.slow
def test_lp_file_has_exact_weights_and_integer_variables(clockface, tmp_path):
    problem = PeriodicProblem(10)
    problem.add_activity(1, 2, 3, 5, 0.123456789012)
    problem.add_activity(2, 1, 4, 6, 10**14 + 1)
    write(problem, "net.txt")
    assert clockface("encode", "net.txt", "--period", 10, "-o", "net.lp").exit_code == 0
    text = (tmp_path / "net.lp").read_text()
    assert "0.123456789012 slack_1" in text
    assert "100000000000001 slack_2" in text
    assert "periods_1" in text.partition("Bounds")[2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            [EXAMPLE_NETWORK_PATH, "-o", "net.mps", "--at-most", 0],
            "--at-most is for .cnf and .wcnf files",
        ),
        (
            [EXAMPLE_NETWORK_PATH, "-o", "net.cnf", "--no-cuts"],
            "--no-cuts is for .mps and .lp files",
        ),
        (
            [EXAMPLE_NETWORK_PATH.with_name("platoons.json"), "-o", "net.lp"],
            "requires a periodic network, got a platoons problem",
        ),
    ],
)
def test_encode_rejects_unsupported_option_combinations(clockface, arguments, message):
    result = clockface("encode", *arguments)
    assert result.exit_code == 2
    assert message in result.stderr
