"""Tests of the arrival-routes extension."""

import csv
import functools
import json
import math
from itertools import pairwise

import pytest

from clockface import InputError, check, explain, read, solve, write
from clockface.extensions.arrival_routes import (
    KIND,
    ArrivalRoutesProblem,
    ArrivalTree,
    lower_bounds,
    random_arrival_routes,
    relaxation,
    solver,
)
from clockface.extensions.arrival_routes.network import STRAIGHT_LENGTH, GridNetwork
from tests.support.arrival_routes import enumerate_pareto_front, generate_small_case
from tests.support.problems import require_shared_path

pytestmark = pytest.mark.usefixtures("no_processes")

OBJECTIVES = "paths-length", "tree-weight", "front"
CONFLICT_SEEDS = 14, 59, 62, 69, 104, 194  # The relaxed trees of these seeds are infeasible.
AREA = {
    "grid": [5, 5],
    "runway": [2, 0],
    "entries": [{"id": "A", "at": [0, 3], "aircraft": 2}, {"id": "B", "at": [2, 4]}],
}
ROUTES = {"A": [(0, 3), (1, 2), (2, 1), (2, 0)], "B": [(2, 4), (2, 3), (2, 2), (2, 1), (2, 0)]}
THREE_ENTRIES = {"entries": [*AREA["entries"], {"id": "C", "at": [3, 2]}]}
NO_TURN_LIMIT = {"min_angle": 0}


@functools.cache
def get_expected_front(seed):
    return enumerate_pareto_front(generate_small_case(seed))


def assert_matches_brute_force(seed, objective, **options):
    problem = ArrivalRoutesProblem(**generate_small_case(seed), objective=objective)
    expected_front = get_expected_front(seed)
    result = solve(problem, workers=1, **options)
    assert result.status == ("optimal" if expected_front else "infeasible"), seed
    if expected_front:
        optimum = expected_front[-1][1] if objective == "tree-weight" else expected_front[0][0]
        assert result.objective == pytest.approx(optimum), seed
    if expected_front and objective == "front":
        front = KIND.details(problem, result.solution)["front"]
        assert front == [pytest.approx(costs) for costs in expected_front], seed


@pytest.mark.slow
def test_default_method_matches_brute_force():
    for seed in range(200):
        assert_matches_brute_force(seed, "front")
    for seed in *range(30), *CONFLICT_SEEDS:
        assert_matches_brute_force(seed, "paths-length")
        assert_matches_brute_force(seed, "tree-weight")
    front_sizes = [len(get_expected_front(seed)) for seed in range(200)]
    assert front_sizes.count(0) >= 20
    assert sum(size > 1 for size in front_sizes) >= 30


@pytest.mark.slow
@pytest.mark.parametrize(("flows", "first_seed"), [("shared", 1), ("separate", 0)])
def test_integer_program_matches_brute_force(flows, first_seed):
    for seed in range(first_seed, 14, 2):
        objective = OBJECTIVES[seed % 3]
        assert_matches_brute_force(seed, objective, method="integer-program", flows=flows)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "attribute", "value"),
    [
        (solver, "PARAMETERS", solver.PARAMETERS._replace(max_relaxations=0)),
        (solver, "compute_max_entries", lambda _: 2),
        (relaxation, "PARAMETERS", relaxation.PARAMETERS._replace(max_labels=50)),
    ],
    ids=["relaxations", "entries", "labels"],
)
def test_default_method_falls_back_to_integer_program(monkeypatch, module, attribute, value):
    monkeypatch.setattr(module, attribute, value)
    for seed in CONFLICT_SEEDS[:4]:
        assert_matches_brute_force(seed, OBJECTIVES[seed % 3])


@pytest.mark.slow
def test_lower_bounds_are_valid_and_tight_on_average(monkeypatch):
    parameters = lower_bounds.PARAMETERS._replace(max_entries_per_sector=2)
    monkeypatch.setattr(lower_bounds, "PARAMETERS", parameters)
    weight_ratios = []
    for seed in filter(get_expected_front, range(100)):
        problem = ArrivalRoutesProblem(**generate_small_case(seed))
        front = get_expected_front(seed)
        network = GridNetwork(problem)
        scale = problem.spacing / STRAIGHT_LENGTH
        paths_length_bound = lower_bounds.compute_paths_length_bound(network, lambda: False)
        assert paths_length_bound * scale * problem.aircraft_unit <= front[0][0] + 1e-6
        weight_bound = lower_bounds.compute_tree_weight_bound(network, lambda: False)
        weight_ratios.append(weight_bound * scale / front[-1][1])
    assert max(weight_ratios) < 1 + 1e-6
    assert sum(weight_ratios) > 0.9 * len(weight_ratios)


@pytest.mark.slow
def test_rerouting_usually_finds_optimum_and_reports_no_bound():
    is_optimal = []
    for seed in filter(get_expected_front, range(20)):
        problem = ArrivalRoutesProblem(**generate_small_case(seed))
        result = solve(problem, method="rerouting", iterations=10)
        assert result.bound is None
        is_optimal.append(result.objective == pytest.approx(get_expected_front(seed)[0][0]))
    assert sum(is_optimal) >= 0.7 * len(is_optimal)


@pytest.mark.slow
def test_warm_start_is_completed_to_full_front():
    problem = read(KIND.example)
    front = solve(problem).solution
    assert len(front) > 2
    result = solve(problem, start=front[:1])
    assert KIND.details(problem, result.solution) == KIND.details(problem, front)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["crossing", "front", "no-room"])
def test_reference_case_reaches_known_result(clockface, name):
    with require_shared_path("cases", "networks", "optima.csv").open() as file:
        optimum = dict(csv.reader(file))[f"arrival-routes-{name}"]
    path = require_shared_path("cases", "networks", f"arrival-routes-{name}.json")
    fields = clockface("solve", path, "--json").fields
    if optimum == "infeasible":
        assert fields["status"] == optimum
    else:
        assert fields["status"] == "optimal"
        assert fields["objective"] == pytest.approx(float(optimum), abs=1e-6)
    if name == "front":
        expected_front = json.loads(json.loads(path.read_text())["comment"].split(" is ")[1][:-1])
        assert fields["front"] == [pytest.approx(costs) for costs in expected_front]


def test_checker_computes_paths_length_and_tree_weight():
    check_result = check(ArrivalRoutesProblem(**AREA, spacing=3), [ArrivalTree(ROUTES)])
    assert check_result.feasible
    assert check_result.objective == pytest.approx(3 * (2 * (2 * math.sqrt(2) + 1) + 4))
    assert check_result.figures["tree_weight"] == pytest.approx(3 * (2 * math.sqrt(2) + 4))


@pytest.mark.parametrize(
    ("overrides", "routes", "requirement"),
    [
        (THREE_ENTRIES, {}, "route"),
        ({}, {"B": ROUTES["B"][1:]}, "route"),
        ({}, {"B": [(2, 4), (2, 1), (2, 0)]}, "edge"),
        ({"min_angle": 136}, {}, "turn"),
        ({"heading": 226}, {}, "heading"),
        (THREE_ENTRIES, {"C": [(3, 2), (2, 1), (2, 0)]}, "merge"),
        ({}, {"A": [(0, 3), (0, 2), (1, 1), (2, 0)]}, "merge"),
        (NO_TURN_LIMIT, {"A": [(0, 3), (1, 3), (2, 3), (1, 2), (2, 1), (2, 0)]}, "split"),
        (NO_TURN_LIMIT, {"B": [(2, 4), (1, 3), (0, 2), (1, 1), (2, 1), (2, 0)]}, "crossing"),
        ({"obstacles": [[[0.3, 2.7], [1, 3], [0.5, 4]]]}, {}, "obstacle"),
        ({"obstacles": [[[-9, -9], [30, -9], [-9, 30]]]}, {}, "obstacle"),
        ({"departures": [{"points": [[2, 0], [2, 3]], "clear": 0.1}]}, {}, "departure"),
        ({"departures": [{"points": [[2, 0], [3, 0], [0, 4]], "clear": 2.67}]}, {}, "departure"),
    ],
)
def test_checker_reports_violated_requirement(overrides, routes, requirement):
    check_result = check(ArrivalRoutesProblem(**AREA | overrides), [ArrivalTree(ROUTES | routes)])
    assert {violation.requirement for violation in check_result.violations} == {requirement}


def test_checker_rejects_dominated_trees_and_unknown_entries():
    problem = ArrivalRoutesProblem(**AREA, objective="front")
    violations = check(problem, [ArrivalTree(ROUTES)] * 2).violations
    assert [violation.requirement for violation in violations] == ["front"]
    with pytest.raises(InputError, match="no entry 'Z'"):
        check(problem, [ArrivalTree(ROUTES | {"Z": []})])


def test_checker_and_network_block_same_edges():
    area = {"grid": [6, 6], "runway": [2, 1], "entries": [{"id": "A", "at": [5, 0]}]}
    problem = ArrivalRoutesProblem(
        **area,
        obstacles=[[[-1, 2.5], [1, 3], [3.3, 3.3], [4.4, 4.4], [2, 4], [1.5, 7], [-1, 7]]],
        departures=[
            {"points": [[2, 1], [2, 1], [3, 2], [7, 5]], "clear": 3},
            {"points": [[0, 0], [4, 2]], "clear": 2.5},
        ],
    )

    def collect_edges(network):
        endpoints = zip(network.tail.tolist(), network.head_list, strict=True)
        return {(divmod(tail, 6), divmod(head, 6)) for tail, head in endpoints}

    allowed_edges = collect_edges(GridNetwork(problem))
    for edge in collect_edges(GridNetwork(ArrivalRoutesProblem(**area))):
        violations = check(problem, [ArrivalTree({"A": list(edge)})]).violations
        requirements = {violation.requirement for violation in violations}
        assert requirements.isdisjoint({"obstacle", "departure"}) == (edge in allowed_edges)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"grid": [200, 200]}, "grid: has 40,000 points"),
        ({"grid": 5}, "grid: must be a list"),
        ({"runway": [5, 0]}, r"runway\[0\]: must be at most 4"),
        ({"entries": []}, "entries: must have at least 1"),
        ({"entries": [{"id": 1, "at": [2, 0]}]}, "runway's point"),
        ({"entries": [{"id": 1, "at": [0, 0]}, {"id": "1", "at": [0, 1]}]}, "already in use"),
        ({"entries": [{"id": 1, "at": [0, 0]}, {"id": 2, "at": [0, 0]}]}, "already the point"),
        ({"entries": [{"id": 1, "at": [0, 0], "aircarft": 2}]}, "did you mean 'aircraft'"),
        ({"entries": [*AREA["entries"], {"id": 1, "at": [0, 0], "aircraft": 1e-7}]}, "round them"),
        ({"objective": "weight"}, "no objective 'weight'"),
        ({"spacing": 0}, "spacing: must be more than 0, got 0"),
        ({"heading": math.nan}, "heading"),
        ({"min_angle": 1e300}, "min_angle"),
        ({"obstacles": [[[0, 0], [1, 1], [0, 0]]]}, "3 different points, got 2"),
        ({"departures": [{"points": [[0, 0], [1, 1]]}]}, "'clear' is missing"),
    ],
)
def test_invalid_input_raises_error(overrides, message):
    with pytest.raises(InputError, match=message):
        ArrivalRoutesProblem(**AREA | overrides)


def test_entries_are_read_from_csv(tmp_path):
    document = AREA | {"problem": "arrival-routes", "entries": "entries.csv"}
    path = tmp_path / "area.json"
    path.write_text(json.dumps(document))
    (tmp_path / "entries.csv").write_text("id,x,y,aircraft\nA,0,3,2\nB,2,4,\n")
    assert read(path).to_dict() == ArrivalRoutesProblem(**AREA).to_dict()
    (tmp_path / "entries.csv").write_text("id,x,y\nA,0,3\nB,0,3\n")
    with pytest.raises(InputError, match=r"entries\.csv.*3.*already the point"):
        read(path)


@pytest.mark.slow
def test_explanation_has_minimal_conflict():
    blocking_obstacle = [[-1, 1.4], [6, 1.4], [6, 1.6]]
    distant_obstacle = [[9, 9], [9, 8], [8, 8]]
    obstacles = [distant_obstacle, blocking_obstacle]
    explanation = explain(ArrivalRoutesProblem(**AREA, obstacles=obstacles, heading=180))
    conflict_paths = [requirement.path for requirement in explanation.conflict]
    assert conflict_paths == ["entries[1]", "obstacles[1]"]
    assert explanation.conflict_is_minimal
    assert "No route" in explanation.reason
    assert explain(ArrivalRoutesProblem(**AREA)).status == "feasible"


@pytest.mark.slow
def test_shortcuts_preserve_turn_limit_and_objective(tmp_path):
    problem = random_arrival_routes(10, 12, seed=1)
    path = tmp_path / "area.json"
    write(problem, path)
    assert read(path).to_dict() == random_arrival_routes(10, 12, seed=1).to_dict()
    shortcut_problem = read(path, shortcuts=True)
    result = solve(shortcut_problem)
    assert result.objective == solve(problem).objective
    tables = KIND.tables(shortcut_problem, result.solution)
    shortcut_length = sum(row["length"] for row in tables["shortcuts"])
    assert shortcut_length < sum(row["length"] for row in tables["routes"])
    for row in tables["shortcuts"]:
        courses = [
            math.degrees(math.atan2(head[0] - tail[0], head[1] - tail[1]))
            for tail, head in pairwise(row["corners"])
        ]
        for course, next_course in pairwise([*courses, problem.heading]):
            assert abs((next_course - course + 180) % 360 - 180) <= 45 + 1e-6


def test_shortcut_avoids_obstacle():
    area = {"grid": [5, 3], "runway": [4, 2], "entries": [{"id": "A", "at": [0, 0]}]}
    tree = ArrivalTree({"A": [(0, 0), (1, 0), (2, 0), (3, 1), (4, 2)]})
    for obstacles, expected_corner_count in ([], 2), ([[[2, 1], [2, 2], [1, 2]]], 3):
        problem = ArrivalRoutesProblem(**area, obstacles=obstacles, shortcuts=True)
        corners = KIND.tables(problem, [tree])["shortcuts"][0]["corners"]
        assert len(corners) == expected_corner_count


@pytest.mark.slow
def test_example_is_solved_checked_and_reported(clockface, tmp_path):
    assert clockface("example", "arrival-routes").exit_code == 0
    options = "-o", "trees.json", "--report", "report.html", "--shortcuts", "--json"
    solve_fields = clockface("solve", "arrival-routes.json", *options).fields
    check_fields = clockface("check", "arrival-routes.json", "trees.json", "--json").fields
    assert (solve_fields["status"], check_fields["status"]) == ("optimal", "feasible")
    assert solve_fields["objective"] == check_fields["objective"] == solve_fields["front"][0][0]
    assert "Coast" in (tmp_path / "report.html").read_text()
