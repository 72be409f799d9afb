"""Tests of the dispatching solver and checker against a brute-force oracle."""

import functools
import itertools
import json
import random

import numpy as np
import pytest

import clockface as library
from clockface import DispatchingProblem, InputError, check, explain, read, solve
from clockface.instances import Connection, Decision, random_dispatching
from clockface.instances.dispatching.criteria import UNREACHABLE_TIME
from clockface.instances.dispatching.evaluation import evaluate_holds
from clockface.search.dispatching import branch_and_bound
from clockface.search.dispatching.scenario import acquire_scenario
from clockface.search.journeys.router import TripBasedRouter
from tests.support.dispatching import DispatchingOracle, generate_dispatching_case
from tests.support.problems import EXAMPLE_NETWORK_PATH

EXAMPLE_PATH = EXAMPLE_NETWORK_PATH.parent / "dispatching.json"
TRANSFER_KEYS = "from", "to", "station"


@functools.cache
def generate_conflict_cases():
    """Return 200 oracles with a missed transfer, and 12 rare ones in which a coupled plan wins."""
    oracles = (DispatchingOracle(generate_dispatching_case(seed)) for seed in itertools.count())
    cases = (
        (oracle, transfer)
        for oracle in oracles
        for transfer in oracle.find_missed_transfers(())[:1]
    )
    coupled_cases = (
        (oracle, transfer) for oracle, transfer in cases if oracle.find_winning_plans(transfer)
    )
    return [*itertools.islice(cases, 200), *itertools.islice(coupled_cases, 12)]


def build_problem(oracle, objective, transfer):
    connection = dict(zip(TRANSFER_KEYS, transfer, strict=True))
    return DispatchingProblem(**oracle.document, objective=objective, transfer=connection)


@pytest.mark.parametrize(
    "min_plan_count", [0, branch_and_bound.CONFLICT_TREE_PARAMETERS.min_plans_for_bounding]
)
@pytest.mark.parametrize("objective", ["delay", "coupled"])
@pytest.mark.slow
def test_optimal_plan_matches_brute_force(objective, min_plan_count, monkeypatch):
    parameters = branch_and_bound.ConflictTreeParameters(min_plans_for_bounding=min_plan_count)
    monkeypatch.setattr(branch_and_bound, "CONFLICT_TREE_PARAMETERS", parameters)
    multi_hold_count = 0
    for oracle, transfer in generate_conflict_cases():
        result = solve(build_problem(oracle, objective, transfer))
        optimum = (
            oracle.compute_min_delay()
            if objective == "delay"
            else oracle.compute_coupled_delay(transfer)
        )
        assert (result.status, result.objective) == ("optimal", optimum)
        multi_hold_count += len(result.solution.holds) > 1
    assert multi_hold_count >= 10


@pytest.mark.slow
def test_sensitivity_matches_brute_force():
    sensitivities = set()
    for oracle, transfer in generate_conflict_cases():
        problem = build_problem(oracle, "sensitivity", transfer)
        result = solve(problem)
        expected_sensitivity = oracle.compute_sensitivity(transfer)
        assert result.objective == expected_sensitivity
        assert result.status == ("infeasible" if expected_sensitivity is None else "optimal")
        assert (explain(problem).status == "infeasible") == (expected_sensitivity is None)
        sensitivities.add(expected_sensitivity)
    assert {None, 0, 1, 2, 3} <= sensitivities


@pytest.mark.slow
def test_checker_matches_oracle_on_every_plan():
    for oracle, _ in generate_conflict_cases()[:60]:
        problem = DispatchingProblem(**oracle.document)
        for plan in oracle.enumerate_plans(oracle.transfers):
            check_result = check(
                problem, Decision(tuple(Connection(*transfer) for transfer in plan))
            )
            criteria = oracle.compute_criteria(plan)
            assert check_result.objective == criteria[0]
            assert check_result.figures["stranded_passengers"] == criteria[6]


@pytest.mark.slow
def test_scenario_checker_and_journey_planner_agree_on_large_problem():
    data = random_dispatching(1500, 6000, seed=1).data
    rng = random.Random(0)
    with acquire_scenario(data) as scenario:
        for _ in range(12):
            missed_transfers = np.flatnonzero(scenario.compute_missed_mask()).tolist()
            scenario.toggle_hold(rng.choice([*scenario.holds, *rng.sample(missed_transfers, 4)]))
            evaluation = evaluate_holds(data, scenario.holds)
            assert (scenario.destination_arrivals == evaluation.destination_arrivals).all()
            assert (scenario.criteria == evaluation.criteria).all()
    assert (scenario.criteria == evaluate_holds(data).criteria).all()
    actual_times = {
        "arrivals": evaluation.arrivals.astype("i4"),
        "departures": evaluation.departures.astype("i4"),
    }
    router = TripBasedRouter(data.schedule._replace(**actual_times))
    stops = data.schedule.stops
    comparison_count = 0
    for group in np.flatnonzero(evaluation.first_missed_transfers >= 0):
        call = data.feeder_calls[evaluation.first_missed_transfers[group]]
        destination = stops[data.last_calls[group]]
        # The planner starts on the platform, so it cannot stay aboard.
        if call + 1 in data.schedule.call_offsets and stops[call] != destination:
            itineraries = router.find_earliest_arrivals(
                [stops[call]], [destination], evaluation.arrivals[call] + 5
            )
            assert evaluation.destination_arrivals[group] == (
                itineraries[0][-1].arrival if itineraries else UNREACHABLE_TIME
            )
            comparison_count += 1
    assert comparison_count >= 10


@pytest.mark.slow
def test_iteration_limit_returns_improved_plan_and_bound():
    result = solve(random_dispatching(1500, 6000, seed=2), iterations=20)
    assert result.status == "feasible"
    assert 0 < result.bound < result.objective < result.figures["delay_with_no_holds"]


@pytest.mark.slow
def test_solve_command_reports_criteria_and_vote(clockface):
    fields = clockface(
        "solve", EXAMPLE_PATH, "--objective", "coupled", "--json", "-o", "plan.json"
    ).fields
    delay_row = fields["criteria"][0]
    assert delay_row == {
        "criterion": "total delay",
        "no_wait": 2100,
        "wait": 2520,
        "plan": 1120,
        "vote": "no wait",
    }
    assert [(row["to"], row["leaves"]) for row in fields["holds"]] == [
        ("Express", 1080),
        ("Bus", 1117),
    ]
    assert clockface("check", EXAMPLE_PATH, "plan.json", "--objective", "coupled").exit_code == 0


@pytest.mark.parametrize("objective", ["delay", "sensitivity"])
@pytest.mark.slow
def test_problem_and_decision_round_trip(objective, tmp_path):
    problem = read(EXAMPLE_PATH, objective=objective)
    result = solve(problem)
    library.write(result, tmp_path / "decision.json")
    library.write(problem, tmp_path / "copy.json")
    copy = read(tmp_path / "copy.json")
    assert library.read_solution(copy, tmp_path / "decision.json") == result.solution
    assert copy.to_dict() == problem.to_dict()


def test_checker_reports_invalid_decisions():
    coupled, sensitivity = (
        read(EXAMPLE_PATH, objective=objective) for objective in ("coupled", "sensitivity")
    )
    violation, *_ = check(coupled, Decision((Connection("Express", "Bus", "City"),))).violations
    assert "does not hold the transfer in question" in violation.message
    assert "not reversed" in check(sensitivity, Decision()).violations[0].message
    excess_violation = check(sensitivity, Decision(changes={"school": -29})).violations[0]
    assert excess_violation.message == "group 'school' has 28 passengers, not 29"
    with pytest.raises(InputError, match="no group changes from 'Regional' to 'Bus'"):
        check(coupled, Decision((Connection("Regional", "Bus", "Junction"),)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            '"arrival": 1062',
            '"arrival": 1019',
            r"trains\[0\].stops\[1\]: times must not decrease, got arrival 1019",
        ),
        ('"arrival": 1062', '"arrival": 1067', r"groups\[0\].legs\[1\]: the train leaves at 1070"),
        ('"delay": 14', '"delai": 14', "did you mean 'delay'"),
        ('"delay": 14', '"delay": -1', r"stops\[1\].delay: must be at least 0"),
        ('"delay": 14', '"reserve": 43', "the running time is 42, with a reserve of 43"),
        ('"delay": 14', '"dwell_reserve": 9', r"stops\[1\]: dwell_reserve must be .* \d, got 9"),
        ('"station": "Valley"', '"station": "Junction"', "calls at 'Junction' twice"),
        ('"train": "Regional"', '"train": "regional"', "did you mean 'Regional'"),
        (
            '"from": "Valley", "to": "Junction"',
            '"from": "Junction", "to": "Valley"',
            "'Valley' after 'Junction'",
        ),
        ('"to": "Express"', '"to": "Bus"', "transfer: no group changes from"),
        ('"stranded_delay": 180', '"stranded_delay": 100', "at least 120"),
        ('"objective": "delay"', '"objective": "delays"', "did you mean 'delay'"),
        ('"id": "holiday"', '"id": "school"', "already in use"),
    ],
)
def test_reader_rejects_invalid_input_with_location(old, new, message, tmp_path):
    path = tmp_path / "day.json"
    path.write_text(EXAMPLE_PATH.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        read(path)


def test_coupled_objective_requires_transfer():
    document = json.loads(EXAMPLE_PATH.read_text())
    with pytest.raises(InputError, match="the objective coupled needs it"):
        DispatchingProblem(
            document["trains"], document["groups"], change_time=4, objective="coupled"
        )
