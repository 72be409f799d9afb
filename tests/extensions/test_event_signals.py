"""Tests of the event-signals extension."""

import csv
import functools
import json
import math
import time

import pytest

import clockface as library
from clockface import InputError, InputWarning, check, explain, read, solve
from clockface.extensions.event_signals import (
    KIND,
    Assignment,
    Draining,
    EventPlan,
    EventSignalsProblem,
    assignment,
    kernels,
    random_event_signals,
)
from clockface.extensions.event_signals.checker import simulate_plan
from clockface.extensions.event_signals.network import RoadArrays
from clockface.extensions.event_signals.plan_builder import build_plan
from clockface.extensions.event_signals.relaxation import solve_relaxation
from tests.support.event_signals import (
    compute_flow_cost,
    compute_min_cost,
    expand_green,
    generate_small_case,
)
from tests.support.problems import require_shared_path

pytestmark = pytest.mark.usefixtures("no_processes")


@functools.cache
def build_reference_case(seed):
    """Return the random problem of `seed`, and its brute-force optimum or None."""
    return EventSignalsProblem(**generate_small_case(seed)), compute_min_cost(
        generate_small_case(seed)
    )


def load_example_arguments(**overrides):
    """Return the constructor arguments of the example problem, updated by `overrides`."""
    document = json.loads(KIND.example.read_text()) | overrides
    return {key: value for key, value in document.items() if key not in ("problem", "comment")}


@pytest.mark.slow
def test_default_method_matches_brute_force():
    feasible_count = optimal_drain_count = 0
    for seed in range(200):
        problem, optimum = build_reference_case(seed)
        result = solve(problem)
        assert result.status == ("infeasible" if optimum is None else "optimal"), seed
        assert result.objective == pytest.approx(optimum, abs=1e-5), seed
        feasible_count += optimum is not None
        alpha = result.figures.get("alpha", 0)
        if 1 < alpha < 6:
            greens = {
                arc_id: expand_green(green, problem.cycle)
                for arc_id, green in result.solution.greens.items()
            }
            _, _, simulation = simulate_plan(problem, result.solution)
            cost = sum(flow_result.cost for flow_result in simulation.flow_results.values())
            assert cost == pytest.approx(
                compute_flow_cost(generate_small_case(seed), greens, alpha)
            ), seed
            optimal_drain_count += result.solution.draining.is_least
    assert 110 <= feasible_count <= 180
    assert optimal_drain_count >= 30


@pytest.mark.slow
def test_column_generation_reaches_optimum_from_empty_arc_sets(monkeypatch):
    parameters = assignment.AssignmentParameters(max_full_model_size=-1)
    monkeypatch.setattr(assignment, "ASSIGNMENT_PARAMETERS", parameters)
    feasible_count = 0
    for seed in range(30):
        case = generate_small_case(seed) | {"vary": "nothing", "intergreens": []}
        case["arcs"] = [arc | {"min_green": 1} if "green" in arc else arc for arc in case["arcs"]]
        problem = EventSignalsProblem(**case)
        network = RoadArrays(problem)
        if (optimum := compute_min_cost(case)) is not None:
            empty_masks = [commodity.arc_mask & False for commodity in network.commodities]
            deadline = time.monotonic() + 600
            results = list(
                assignment.iter_assignments(network, network.baseline_greens, empty_masks, deadline)
            )
            assert all(result.bound <= optimum + 1e-6 for result in results)
            check_result = check(problem, build_plan(network, results[-1]))
            assert check_result.feasible
            assert check_result.objective == pytest.approx(optimum, abs=1e-5)
            feasible_count += 1
    assert feasible_count >= 18


@pytest.mark.slow
def test_static_relaxation_is_lower_bound():
    for problem, optimum in map(build_reference_case, range(50)):
        if optimum is not None:
            assert (
                solve_relaxation(RoadArrays(problem), time.monotonic() + 600).bound
                <= optimum + 1e-6
            )


@pytest.mark.slow
def test_local_search_reaches_example_optimum_and_reduces_draining_time():
    kernels.warm_up_kernels()
    result = solve(read(KIND.example), method="local-search", iterations=1)
    assert result.bound < result.objective == pytest.approx(935.75, rel=0.005)
    town = random_event_signals(4, 2, 1, cycle=44, cars=12)
    town = town.changed(traffic=[flow | {"demand": 1} for flow in town.to_dict()["traffic"]])
    baseline = solve(town.changed(vary="nothing"))
    for vary, max_cost_ratio in ("offsets", 1), ("splits", 0.8):
        result = solve(town.changed(vary=vary), method="local-search", iterations=1)
        assert result.bound <= result.objective < max_cost_ratio * baseline.objective
    assert result.figures["draining_time"] < baseline.figures["draining_time"] / 2


@pytest.mark.slow
def test_reference_cases_reach_known_optima():
    case_directory = require_shared_path("cases", "operations")
    with (case_directory / "optima.csv").open() as file:
        optima = {row[0]: row[1] for row in csv.reader(file) if row[0].startswith("event-signals")}
    results = {name: solve(read(case_directory / f"{name}.json")) for name in optima}
    for name, result in results.items():
        assert (result.status, result.objective) == ("optimal", float(optima[name]))
    metrics = results["event-signals-paper-one-signal"].figures
    assert metrics == {"overload": 14, "alpha": 4, "draining_time": 18}


def build_junction_problem(**overrides):
    """Return a problem with one junction and two conflicting signals, updated by `overrides`."""
    signal = {"junction": "v", "min_green": 2, "capacity": 4, "time": 1}
    arguments = {
        "cycle": 4,
        "vary": "nothing",
        "arcs": [
            {"id": "sv", "from": "s", "to": "v", "time": 1, "capacity": 8},
            {"id": "vt", "from": "v", "to": "t", "green": [1, 2], **signal},
            {"id": "ut", "from": "u", "to": "t", "green": [0, 1], **signal, "min_green": 1},
        ],
        "intergreens": [{"from": "vt", "to": "ut", "seconds": 1}],
        "queues": {"v": 0},
        "events": [{"id": "fans", "from": "s", "to": "t", "demand": 4}],
    }
    return EventSignalsProblem(**arguments | overrides)


GREENS = {"vt": (1, 2), "ut": (0, 1)}
EVENT_ASSIGNMENT = Assignment({"sv": [1, 1, 0, 0], "vt": [0, 1, 1, 0]}, {"s": [2, 0, 0, 0]})


def test_checker_computes_cost_and_draining_metrics():
    draining = Draining({"fans": Assignment(EVENT_ASSIGNMENT.arcs, {})})
    check_result = check(
        build_junction_problem(), EventPlan(GREENS, {"fans": EVENT_ASSIGNMENT}, draining)
    )
    assert check_result.feasible
    assert check_result.objective == 2 + 3 + 2 * 6
    assert check_result.figures == {"overload": 2, "alpha": 2, "draining_time": 5}


@pytest.mark.parametrize(
    ("greens", "arcs", "overloads", "expected_requirements"),
    [
        ({"vt": (1, 1)}, {}, {}, {"min green", "red"}),
        ({"ut": (3, 1)}, {}, {}, {"vary", "intergreen"}),
        ({"ut": (1, 1)}, {}, {}, {"vary", "intergreen"}),
        ({}, {"sv": [2, 0, 0, 0]}, {}, {"queue"}),
        ({}, {"sv": [2, 0, 0, 0], "vt": [0, 2, 0, 0]}, {}, {"capacity"}),
        ({}, {}, {"s": [1, 0, 0, 0]}, {"conservation"}),
        ({}, {}, {"t": [1, 0, 0, 0]}, {"overload"}),
    ],
)
def test_checker_reports_violated_requirements(greens, arcs, overloads, expected_requirements):
    flows = {
        "fans": Assignment(EVENT_ASSIGNMENT.arcs | arcs, EVENT_ASSIGNMENT.overloads | overloads)
    }
    check_result = check(build_junction_problem(), EventPlan(GREENS | greens, flows))
    assert {violation.requirement for violation in check_result.violations} == expected_requirements


def test_checker_validates_overload_shares_routes_and_draining():
    endpoints = {"from": "s", "to": "t"}
    problem = build_junction_problem(
        events=[{"id": "fans", "demand": 4, **endpoints}, {"id": "more", "demand": 1, **endpoints}],
        traffic=[{"id": "cars", "demand": 0, "arcs": ["sv"], **endpoints}],
    )
    flows = {"fans": EVENT_ASSIGNMENT, "more": Assignment({}, {"s": [1, 0, 0, 0]})}
    flows["cars"] = Assignment({"ut": [1, 0, 0, 0]}, {})
    requirements = {
        violation.requirement for violation in check(problem, EventPlan(GREENS, flows)).violations
    }
    assert requirements == {"shares", "route", "conservation"}
    check_result = check(
        build_junction_problem(),
        EventPlan(GREENS, {"fans": EVENT_ASSIGNMENT}, Draining({"fans": EVENT_ASSIGNMENT})),
    )
    assert "while draining, flow 'fans' may not overload" in str(check_result.violations[0])
    with pytest.raises(InputError, match="cars must be numbers from 0 to 1e12, got nan"):
        check(
            build_junction_problem(),
            EventPlan(GREENS, {"fans": Assignment({"sv": [math.nan] * 4}, {})}),
        )


@pytest.mark.parametrize(
    ("overrides", "reason"),
    [
        ({"traffic": [{"id": 1, "from": "t", "to": "s", "demand": 1}]}, "no route"),
        (
            {"traffic": [{"id": 1, "from": "u", "to": "t", "demand": 2}]},
            "insufficient capacity for '1'",
        ),
        ({"traffic": [{"id": 1, "from": "v", "to": "t", "demand": 1}]}, "longer than `queues`"),
        ({"intergreens": [{"from": "vt", "to": "ut", "seconds": 2}]}, "violate their intergreen"),
        ({"intergreens": [{"from": "vt", "to": "ut", "seconds": 2}], "vary": "splits"}, "not fit"),
    ],
)
def test_explain_reports_infeasibility_reason(overrides, reason):
    explanation = explain(build_junction_problem(**overrides))
    assert explanation.status == "infeasible"
    assert reason in explanation.reason


ARC = {"id": "a", "from": "Arena", "to": "North", "time": 1, "capacity": 1}
FLOW = {"id": "f", "from": "Arena", "to": "North", "demand": 1}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"cycle": 10**6}, "cycle: must be at most 600"),
        ({"vary": "split"}, "did you mean 'splits'"),
        ({"arcs": []}, "arcs: must have at least 1"),
        ({"arcs": [ARC, ARC]}, r"arcs\[1\].id: the id 'a' is already in use"),
        ({"arcs": [ARC | {"capacity": math.nan}]}, r"arcs\[0\].capacity"),
        ({"arcs": [ARC | {"green": [0, 1]}]}, "only an arc with a `junction`"),
        ({"arcs": [ARC | {"junction": 1}], "vary": "offsets"}, "`green` is missing"),
        ({"intergreens": [{"from": "quay", "to": "slip road", "seconds": 1}]}, "no signalled arc"),
        ({"queues": {"Brige": 1}}, "did you mean 'Bridge'"),
        ({"events": [FLOW | {"arcs": ["quay"]}]}, "no key 'arcs'"),
        ({"events": [FLOW | {"to": "Arena"}]}, "to: must differ from `from`, got 'Arena'"),
        ({"events": [], "traffic": []}, "`traffic` or `events` must have at least 1 row"),
    ],
)
def test_invalid_problem_raises_input_error(overrides, message):
    with pytest.raises(InputError, match=message):
        EventSignalsProblem(**load_example_arguments(**overrides))


def test_queue_limit_at_event_origin_is_ignored_with_warning():
    with pytest.warns(InputWarning, match="an event's origin"):
        assert build_junction_problem(queues={"s": 0}).queues == {}


def test_problem_round_trips_through_json_and_csv(tmp_path):
    city = random_event_signals(6, seed=3)
    path = tmp_path / "city.json"
    assert city.to_dict() == random_event_signals(6, seed=3).to_dict()
    library.write(city, path)
    assert read(path).to_dict() == city.to_dict()
    header = "id,from,to,time,capacity,junction,min_green,green_start,green_seconds"
    rows = "sv,s,v,1,8,,,,", "vt,v,t,1,4,v,2,1,2", "ut,u,t,1,4,v,1,0,1"
    (tmp_path / "arcs.csv").write_text("\n".join([header, *rows]))
    document = build_junction_problem().to_dict()
    path.write_text(json.dumps(document | {"problem": "event-signals", "arcs": "arcs.csv"}))
    assert read(path).to_dict() == document


@pytest.mark.slow
def test_cli_solves_checks_and_reports_example(clockface, tmp_path):
    clockface("example", "event-signals")
    arguments = "event-signals.json", "--vary", "nothing"
    solve_output = clockface(
        "solve", *arguments, "-o", "plan.json", "--report", "r.html", "--json"
    ).fields
    assert (solve_output["status"], solve_output["alpha"], len(solve_output["greens"])) == (
        "optimal",
        18,
        4,
    )
    assert solve_output["draining_is_least"]
    assert solve_output["events"][0]["draining_time"] > 100
    check_output = clockface("check", *arguments, "plan.json", "--json").fields
    assert (check_output["objective"], check_output["events"]) == (
        solve_output["objective"],
        solve_output["events"],
    )
    assert "home fans" in (tmp_path / "r.html").read_text()
