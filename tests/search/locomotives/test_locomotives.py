"""Tests of the locomotive problem, its checker and its solvers."""

import csv
import functools
import itertools
import json

import numpy as np
import pytest

import clockface as library
from clockface import InputError, LocomotiveProblem, check, explain, read, solve
from clockface.instances import Duty, Task, random_locomotives
from clockface.instances.locomotives.network import ConsistPlan, TimeSpaceNetwork
from clockface.search.locomotives.master import MasterProblem
from clockface.search.locomotives.necessary_conditions import iter_violated_conditions
from clockface.search.locomotives.relaxation import MasterRelaxation
from clockface.search.locomotives.rounding import solve_consist_flow_mip
from tests.support.locomotives import compute_min_cost, generate_locomotive_case
from tests.support.problems import EXAMPLE_NETWORK_PATH, require_shared_path

TEMPLATE_PATH = EXAMPLE_NETWORK_PATH.parent / "locomotives.json"


@functools.cache
def solve_by_brute_force(seed):
    """Return the random problem for `seed`, and its optimum or None."""
    case = generate_locomotive_case(seed)
    return LocomotiveProblem(**case), compute_min_cost(case)


def load_template_arguments(**overrides):
    """Return the constructor arguments of the template problem, with `overrides` applied."""
    document = json.loads(TEMPLATE_PATH.read_text()) | overrides
    metadata_keys = "problem", "version", "comment"
    return {key: value for key, value in document.items() if key not in metadata_keys}


@pytest.mark.slow
def test_default_method_matches_brute_force(no_processes):
    feasible_count = 0
    for problem, optimum in map(solve_by_brute_force, range(220)):
        result = solve(problem, workers=1)
        assert result.status == ("infeasible" if optimum is None else "optimal")
        assert result.objective == optimum
        feasible_count += optimum is not None
    assert 110 <= feasible_count <= 190


@pytest.mark.parametrize("method", ["column-generation", "flow"])
@pytest.mark.slow
def test_relaxation_gives_valid_bound_and_usually_optimal_solution(method, no_processes):
    matches = []
    for problem, optimum in map(solve_by_brute_force, range(40)):
        result = solve(problem, method=method, iterations=1, workers=1)
        if optimum is None:
            assert result.solution is None
        else:
            assert result.bound <= optimum
            matches.append(result.objective == optimum)
    assert sum(matches) >= 0.85 * len(matches)


@pytest.mark.slow
def test_dual_bound_is_valid_for_perturbed_prices():
    rng = np.random.default_rng(0)
    for problem, optimum in map(solve_by_brute_force, range(120)):
        if optimum is not None:
            relaxation = MasterRelaxation(TimeSpaceNetwork(problem))
            relaxation.run_round(200)
            for noise in 0, 0.5, 30:
                relaxation.duals = relaxation.duals + rng.normal(0, noise, len(relaxation.duals))
                assert problem.grid.to_objective(relaxation.compute_bound()) <= optimum


@pytest.mark.slow
def test_explanation_has_conflict_only_if_infeasible(no_processes):
    for problem, optimum in map(solve_by_brute_force, range(80)):
        explanation = explain(problem)
        assert explanation.status == ("infeasible" if optimum is None else "feasible")
        assert bool(explanation.conflict and explanation.reason) == (optimum is None)


@pytest.mark.slow
def test_reachability_condition_rejects_only_infeasible_problems():
    optima = [
        optimum
        for problem, optimum in map(solve_by_brute_force, range(200))
        for _, reason in iter_violated_conditions(problem)
        if "by then" in reason
    ]
    assert len(optima) > 10
    assert set(optima) == {None}


@pytest.mark.parametrize(
    ("departure", "power", "reason"),
    [
        (69, 1, "No locomotive can be at 'B' by then: start one there, or allow hiring."),
        (70, 5, "The strongest consist that can be at 'B' by then has a power of 4."),
    ],
)
def test_unreachable_train_is_reported_as_conflict(departure, power, reason):
    keys = "id", "from", "to", "departure", "arrival", "power"
    trains = ("out", "A", "B", 0, 60, 1), ("back", "B", "A", departure, 200, power)
    problem = LocomotiveProblem(
        [dict(zip(keys, train, strict=True)) for train in trains],
        [{"id": "small", "power": 2, "cost": 1}, {"id": "large", "power": 9, "cost": 1}],
        [{"station": "A", "type": "small", "count": 2}, {"station": "C", "type": "large"}],
        turn_time=10,
    )
    explanation = explain(problem)
    assert ([requirement.path for requirement in explanation.conflict], explanation.reason) == (
        ["trains[1]"],
        reason,
    )


@pytest.mark.slow
@pytest.mark.subprocess
def test_generated_problem_is_solved_with_small_gap():
    result = solve(random_locomotives(70, 3, days=4), iterations=1, workers=2)
    assert (result.status, result.bound_kind) == ("feasible", "derived")
    assert result.gap < 6
    assert result.figures["shop_visit_count"] > 5


@pytest.mark.slow
def test_consist_flow_mip_with_all_consists_is_optimal():
    for problem, optimum in map(solve_by_brute_force, range(200)):
        network = TimeSpaceNetwork(problem)
        master = MasterProblem(network)
        master.program.costs[master.artificial_columns] *= 100
        plans = [
            ConsistPlan((train_index,), consist)
            for train_index, train in enumerate(problem.trains)
            for size in range(problem.min_consist_size, problem.max_consist_size + 1)
            for consist in itertools.combinations_with_replacement(range(len(network.powers)), size)
            if sum(network.powers[commodity] for commodity in consist) >= train.power
        ]
        if flows := solve_consist_flow_mip(master, np.arange(master.flow_columns_end), plans, 60):
            check_result = check(problem, network.decompose_flows(flows))
            assert (check_result.objective, list(check_result.violations)) == (optimum, [])
        else:
            assert optimum is None


def test_flow_method_rejects_too_many_consists():
    with pytest.raises(InputError, match="more than its limit of 300,000: use column-generation"):
        solve(random_locomotives(100, 9), method="flow")


@pytest.mark.slow
def test_dual_bound_proves_insufficient_fleet_infeasible(no_processes):
    """The fleet covers the peak demand, but most of it is at an unreachable station."""
    document = random_locomotives(70, 2, days=6, spare=-0.6).to_dict()
    for type_row in document["types"]:
        type_row.pop("hire_cost", None)
    document["stock"].append({"station": "Far away", "type": type_row["id"], "count": 999})
    problem = LocomotiveProblem(**document)
    assert (
        solve(problem, method="column-generation", iterations=1, workers=1).status == "infeasible"
    )
    assert "cannot all be there in time" in explain(problem).reason


@pytest.mark.slow
@pytest.mark.subprocess
def test_reference_cases_reach_recorded_optima(clockface):
    with require_shared_path("cases", "operations", "optima.csv").open() as file:
        cases = [row for row in csv.DictReader(file) if row["case"].startswith(("loco", "disp"))]
    assert len(cases) == 6
    for case in cases:
        command_result = clockface(
            "solve", require_shared_path("cases", "operations", case["case"] + ".json"), "--json"
        )
        if case["objective"] == "infeasible":
            assert command_result.exit_code == 3
            assert command_result.fields["reason"]
        else:
            assert command_result.fields["status"] == "optimal"
            assert command_result.fields["objective"] == int(case["objective"])


@pytest.mark.parametrize("file_name", ["duties.json", "duties.csv"])
@pytest.mark.slow
def test_problem_and_solution_round_trip(file_name, tmp_path, no_processes):
    problem = read(TEMPLATE_PATH)
    result = solve(problem)
    library.write(result, tmp_path / file_name)
    library.write(problem, tmp_path / "copy.json")
    assert (
        library.read_solution(read(tmp_path / "copy.json"), tmp_path / file_name) == result.solution
    )
    assert read(tmp_path / "copy.json").to_dict() == problem.to_dict()


def build_pull_task(*trains):
    return Task("pull", trains)


@pytest.mark.parametrize(
    ("duties", "requirement", "fragment"),
    [
        ([], "plan", "train '101' has no locomotive"),
        ([], "shop", "1 critical 'Class 44' at 'Port' visit no shop"),
        (
            [("Class 30", "stock", [build_pull_task("101")])],
            "power",
            "needs a power of 6000, and has 3000",
        ),
        (
            [("Class 30", "hired", [build_pull_task("101")])] * 4,
            "consist size",
            "has 4 locomotives",
        ),
        (
            [("Class 30", "stock", [build_pull_task("101")])] * 3,
            "stock",
            "3 'Class 30' start at 'Port'",
        ),
        ([("Class 44", "hired", [build_pull_task("101")])], "hire", "cannot be"),
        ([("Class 44", "stock", [build_pull_task("201")])] * 5, "limit", "5 'Class 44' are in use"),
        (
            [("Class 30", "stock", [build_pull_task("101", "201")])],
            "turn time",
            "is ready at 'Yard' at 525",
        ),
        (
            [("Class 30", "stock", [build_pull_task("101"), build_pull_task("103")])],
            "rebuild time",
            "'Yard' at 600",
        ),
        ([("Class 44", "stock", [Task("shop", shop=0)])] * 2, "capacity", "which holds 1"),
        ([("Class 44", "critical", [build_pull_task("101")])], "shop", "must take one"),
        (
            [
                ("Class 30", "stock", [build_pull_task("101")]),
                ("Class 30", "stock", [build_pull_task("101", "103")]),
            ],
            "plan",
            "is in 2 plans",
        ),
    ],
)
def test_checker_reports_violation(duties, requirement, fragment):
    check_result = check(read(TEMPLATE_PATH), [Duty(*duty) for duty in duties])
    messages = [
        violation.message
        for violation in check_result.violations
        if violation.requirement == requirement
    ]
    assert any(fragment in message for message in messages)


TRAIN = {"id": 1, "from": "Port", "to": "Yard", "departure": 9, "arrival": 20}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (
            {"trains": [TRAIN | {"arrival": 9}]},
            r"trains\[0\].arrival: train 1 must arrive after .* minute 9, got 9",
        ),
        ({"trains": [TRAIN, TRAIN]}, r"trains\[1\].id: the id 1 is already in use"),
        ({"trains": [TRAIN | {"powr": 1}]}, "did you mean 'power'"),
        ({"stock": [{"station": "Port", "type": "class 30"}]}, "did you mean 'Class 30'"),
        ({"stock": [{"station": "A", "type": "Class 30", "critical": "no"}]}, "true or false"),
        ({"consist_size": [3, 2]}, r"consist_size\[1\]: must be at least 3"),
        ({"shops": [{"station": "A", "start": 5, "end": 4, "capacity": 1}]}, "at least 5"),
        ({"plan_cost": 1e-9}, "round them"),
        (
            {"consist_size": [1, 12], "stock": []}
            | {"types": [{"id": index, "power": 1, "cost": 1} for index in range(12)]},
            "more than the limit of 150,000",
        ),
    ],
)
def test_invalid_input_is_rejected_with_location(overrides, message):
    with pytest.raises(InputError, match=message):
        LocomotiveProblem(**load_template_arguments(**overrides))
